"""A site list's powers, patterns and other quantities, in the region's units."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from dvbplan.arrays import Floats, Mask
from dvbplan.io.findings import Findings, RowLabels, quoted
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table, plain
from dvbplan.io.importing.headers import Meaning, words
from dvbplan.io.importing.sites.directions import are_like_attenuations, inline_pattern, pattern_text
from dvbplan.io.importing.sites.matching import Match
from dvbplan.io.importing.sources import column_option, label
from dvbplan.io.importing.unit_words import POWER_UNITS, SCALES, UNCLEAR, UNIT_SIGNS, split_unit
from dvbplan.io.region.columns import read_numbers
from dvbplan.radio import units

_TO_DBW: dict[str, Callable[[Floats], Any]] = {
    "dbw": np.asarray,
    "dbm": units.dbm_to_dbw,
    "dbk": lambda dbk: dbk + units.KILOWATT_DBW,
    "kw": units.kw_to_dbw,
    "w": units.w_to_dbw,
}
_NO_VALUE = {"-", "–", "—", "n/a", "#n/a", "na", "n.a.", "nan", "null", "none"}
_WITH_UNIT = re.compile(r"([^a-z]*\d(?:e[+-]?\d+)?)\s*([(\[]?[^\W\d].*)", re.IGNORECASE)
_POLARISATIONS = {
    "H": r"h|hp|hpol|hor\w*|oriz\w*|pozioma|г",
    "V": r"v|vp|vpol|ver\w*|pionowa|в",
    "both": r"[bcdemsx]|[cems]p|[lr]h?cp?|mi[xs]\w*|circ\w*|ellip\w*|slant\w*|dual\w*|both|cross\w*|hv|vh",
}
_OMNIDIRECTIONAL = r"od?|nda?|n|omni\w*|non?dir\w*|rund\w*"
_DIRECTIONAL = r"da?|dir|dire[ckt]+ion+(al|el|elle|ale)|directive|gerichtet"
_NEVER_THOUSANDS = ("dbw", "dbm", "dbk", "mhz", "ghz")


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty, or holds a sign for no value such as n/a."""
    return (text_of(cell) or "-").lower() in _NO_VALUE


def _split_units(cells: list[Any], known: Collection[str], header_unit: str) -> tuple[list[Any], list[str]]:
    """The cells without any unit written in them, and the unit of each."""
    bare, cell_units = [], []
    for cell in cells:
        match = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
        rest, unit = split_unit(words(match[2])) if match else ([], "")
        if match and unit in known and not rest:
            bare.append(match[1])
            cell_units.append(unit)
        else:
            bare.append(None if is_blank(cell) else cell)
            cell_units.append(header_unit)
    return bare, cell_units


def has_power_unit(table: Table, match: Match) -> bool:
    """Whether the header, or else every cell, names a unit of power."""
    if match.meaning.unit:
        return match.meaning.unit in POWER_UNITS
    written = [cell for index in match.all_indices for cell in table.column(index)]
    cells, cell_units = _split_units(written, POWER_UNITS, "")
    return any(cell_units) and all(unit or cell is None for cell, unit in zip(cells, cell_units, strict=True))


def read_erp_dbw(table: Table, match: Match, rows: RowLabels, findings: Findings) -> tuple[Floats, Floats]:
    """Each row's ERP, at its highest over any bearings.

    Returns
    -------
    horizontal_dbw, vertical_dbw : ndarray
        NaN where the cells are empty, and minus infinity for no watts. A power that is not split by
        polarisation is all in the first.
    """

    def highest_dbw(indices: list[int]) -> Floats:
        columns = [_column_dbw(table, index, match.meaning, rows, findings) for index in indices]
        return np.fmax.reduce([np.full(len(table), np.nan), *columns])

    return highest_dbw(match.indices), highest_dbw(match.vertical)


def _column_dbw(table: Table, index: int, meaning: Meaning, rows: RowLabels, findings: Findings) -> Floats:
    header = table.headers[index]
    cells, cell_units = _split_units(table.column(index), POWER_UNITS, meaning.unit)
    others = (i for i, unit in enumerate(cell_units) if meaning.unit and unit != meaning.unit)
    remark = "has a unit of its own, which overrules the header's."
    doubts = ((i, f"{header} {quoted(table.cells[i][index])} {remark}") for i in others)
    findings.at_rows(rows, doubts, "warning")
    in_decibels = all(unit in _NEVER_THOUSANDS for unit in cell_units if unit)
    values = read_numbers(cells, header, rows, findings, "either" if in_decibels else table.decimal_mark)[0]
    negative = (values < 0) & np.isin(cell_units, ("w", "kw"))
    problem = "a negative power. Is it in dBW?"
    findings.at_rows(rows, ((i, f"{header} is {values[i]:g}, {problem}") for i in _where(negative)))
    erp_dbw = np.full(len(values), np.nan)
    for unit in POWER_UNITS:
        here = (np.array(cell_units) == unit) & ~negative
        erp_dbw[here] = _TO_DBW[unit](values[here])
    if meaning.is_eirp:
        erp_dbw = units.eirp_to_erp_dbw(erp_dbw)
    is_converted = meaning.is_eirp or set(cell_units) != {"dbw"}
    return erp_dbw.round(4) if is_converted else erp_dbw


def _where(mask: Mask) -> list[int]:
    return np.flatnonzero(mask).tolist()


def read_scaled(table: Table, match: Match, rows: RowLabels, findings: Findings) -> tuple[Floats, str]:
    """A frequency, height or delay, and the unit that it was taken to be in."""
    column, unit = match.meaning.column, match.meaning.unit
    scales = SCALES[column]
    usual = next(iter(scales))
    cells, cell_units = _split_units(table.column(match.index), scales, unit)
    is_unstated = any(cell is not None and not unit for cell, unit in zip(cells, cell_units, strict=True))
    header, stem = label(table, match.index), column.rpartition("_")[0]
    if (unit and unit not in scales) or (is_unstated and column == "delay_us"):
        remedy = unit_options(table, match.index, stem, list(scales)[:3])
        findings.error("", f"{header} has no unit that dvbplan knows. Give {remedy}.")
    elif is_unstated and column != "frequency_mhz":  # in any other unit, a frequency is out of range
        remedy = column_option(table, match.index, f"{stem}_ft")
        findings.warn("", f"{header} names no unit, and is read as metres. For feet, give {remedy}.")
    mark = "either" if (unit or usual) in _NEVER_THOUSANDS else table.decimal_mark
    values = read_numbers(cells, table.headers[match.index], rows, findings, mark)[0]
    return (values * [scales.get(unit, 1.0) for unit in cell_units]).round(9), unit or usual


def unit_options(table: Table, index: int, stem: str, choices: Collection[str]) -> str:
    """For a message, the option that states each of these units for a column."""
    *others, last = (
        f"{column_option(table, index, f'{stem}_{unit}')} if it is in {UNIT_SIGNS.get(unit, unit)}"
        for unit in choices
    )
    return f"{', '.join(others)}, or {last}"


def read_patterns(
    table: Table, match: Match, is_vertical: Mask, rows: RowLabels, findings: Findings
) -> list[str | None]:
    """Columns by bearing as the region's `pattern`. Of two sets, a row takes that of its polarisation."""
    values, empty = _block(table, match.indices, match.meaning.unit, rows, findings)
    if match.vertical:
        other_values, other_empty = _block(table, match.vertical, match.meaning.unit, rows, findings)
        takes_other = (is_vertical | empty.all(axis=1)) & ~other_empty.all(axis=1)
        values[takes_other], empty[takes_other] = other_values[takes_other], other_empty[takes_other]
    partial = np.asarray(empty.any(axis=1) & ~empty.all(axis=1))
    problem = f"of its {len(match.indices)} pattern cells are empty. Fill them, or empty them all."
    findings.at_rows(rows, ((i, f"{empty[i].sum()} {problem}") for i in _where(partial)))
    whole = np.asarray(~np.isnan(values).any(axis=1))
    unit, first = match.meaning.unit, min(match.indices)
    if whole.any() and (unit == UNCLEAR or not (unit or are_like_attenuations(values[whole]))):
        findings.error("", unclear_pattern(table, match))
    elif unit == "field" and whole.any() and values[whole].max() > 1.02:
        findings.error("", f"the fields from {label(table, first)} on exceed 1. Give them from 0 to 1.")
    return [
        pattern_text(row, match.bearings_deg, unit) if is_whole else None
        for row, is_whole in zip(values, whole, strict=True)
    ]


def _block(
    table: Table, indices: list[int], unit: str, rows: RowLabels, findings: Findings
) -> tuple[Floats, Mask]:
    """The numbers of several columns side by side, and which cells are empty."""
    mark = table.decimal_mark if unit in ("w", "kw") else "either"
    values, empty = [], []
    for index in indices:
        cells = [None if is_blank(cell) else cell for cell in table.column(index)]
        numbers, is_empty = read_numbers(cells, table.headers[index], rows, findings, mark)
        values.append(numbers)
        empty.append(is_empty)
    return np.column_stack(values), np.column_stack(empty)


def unclear_pattern(table: Table, match: Match) -> str:
    """The message for columns by bearing whose headers do not say what they hold."""
    first = min(match.indices)
    subject = f"the {len(match.indices)} columns from {label(table, first)}"
    as_erp = unit_options(table, first, "pattern", ("dbw", "kw", "w"))
    if match.meaning.unit == UNCLEAR:
        return f"{subject} give the ERP by direction, but name no unit. Give {as_erp}."
    return (
        f"{subject} do not look like attenuations in dB. For ERP by direction, give {as_erp}. For relative "
        f"fields from 0 to 1, give {column_option(table, first, 'pattern_field')}; and if they are "
        f"attenuations after all, {column_option(table, first, 'pattern_db')}."
    )


def read_pattern_cells(texts: list[str | None], rows: RowLabels, findings: Findings) -> list[str | None]:
    """One column of patterns: attenuations, names of files, or a register's codes such as OD and DA."""
    patterns: list[str | None] = []
    doubts = []
    for row, text in enumerate(texts):
        code = plain(text or "")
        if re.fullmatch(_DIRECTIONAL, code):
            doubts.append(
                (
                    row,
                    f"its pattern {quoted(text)} is directional but unknown, so it counts as "
                    "omnidirectional. That overstates its coverage and its interference.",
                )
            )
        is_code = re.fullmatch(f"{_OMNIDIRECTIONAL}|{_DIRECTIONAL}", code) and not re.search(
            r"\.\w\w", text or ""
        )
        patterns.append(None if text is None or is_blank(text) or is_code else inline_pattern(text) or text)
    findings.at_rows(rows, (doubt for doubt in doubts if patterns[doubt[0]] is None), "warning")
    return patterns


def polarisation_of(text: str) -> str | None:
    """ "H", "V" or "both", if the text is one of their usual spellings."""
    return next(
        (kind for kind, spelling in _POLARISATIONS.items() if re.fullmatch(spelling, plain(text))), None
    )


def read_polarisations(texts: list[str | None], rows: RowLabels, findings: Findings) -> list[str | None]:
    """H or V. The coverage rule knows no third kind, so one with both parts counts as H."""
    letters = [None if text is None or is_blank(text) else polarisation_of(text) or text for text in texts]
    mixed = (row for row, letter in enumerate(letters) if letter == "both")
    problem = "is neither H nor V, and counts as H."
    findings.at_rows(
        rows, ((row, f"polarisation {quoted(texts[row])} {problem}") for row in mixed), "warning"
    )
    return ["H" if letter == "both" else letter for letter in letters]
