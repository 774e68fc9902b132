"""A site list's powers, patterns and other quantities, in the region's units."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.io.findings import Findings, RowLabels, quoted
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.headers import POWER_UNITS, SCALES
from dvbplan.io.importing.sites.matching import Match
from dvbplan.io.importing.sources import label
from dvbplan.io.region.columns import read_numbers
from dvbplan.radio import units

UNIT_SIGNS = {"dbw": "dBW", "dbm": "dBm", "dbk": "dBk", "kw": "kW", "w": "W", "us": "µs"} | {
    f"{prefix}hz": f"{sign}Hz" for prefix, sign in (("", ""), ("k", "k"), ("m", "M"), ("g", "G"))
}
_TO_DBW: dict[str, Callable[[Floats], Any]] = {
    "dbw": np.asarray,
    "dbm": units.dbm_to_dbw,
    "dbk": lambda dbk: dbk + units.KILOWATT_DBW,
    "kw": units.kw_to_dbw,
    "w": units.w_to_dbw,
}
_NO_VALUE = {"-", "–", "—", "n/a", "#n/a", "na", "n.a.", "nan", "null", "none"}
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-zµμ]+)", re.IGNORECASE)
_POLARISATIONS = {
    "H": r"h|hp|hor\w*|oriz\w*|pozioma|г",
    "V": r"v|vp|ver\w*|pionowa|в",
    "both": r"[mcex]|mi[xs]\w*|circ\w*|ellip\w*|slant|dual|h\W?v|v\W?h",
}
_NEVER_THOUSANDS = ("dbw", "dbm", "dbk", "mhz", "ghz")
_PATTERN_KINDS = {"dbw": "ERP in decibels", "w": "ERP in W or kW", "field": "relative field"}


def is_blank(cell: Any) -> bool:
    return (text_of(cell) or "-").lower() in _NO_VALUE


def _split_units(cells: list[Any], known: Any, header_unit: str) -> tuple[list[Any], list[str]]:
    """The cells without any unit written in them, and the unit of each."""
    bare, cell_units = [], []
    for cell in cells:
        match = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
        unit = re.sub("[µμ]", "u", match[2].lower()) if match else ""
        bare.append(match[1] if match and unit in known else None if is_blank(cell) else cell)
        cell_units.append(unit if unit in known else header_unit)
    return bare, cell_units


def has_power_unit(table: Table, match: Match) -> bool:
    if match.meaning.unit:
        return match.meaning.unit in POWER_UNITS
    cells, cell_units = _split_units(table.column(match.index), POWER_UNITS, "")
    return any(cell_units) and all(unit or cell is None for cell, unit in zip(cells, cell_units, strict=True))


def read_erp_dbw(table: Table, match: Match, rows: RowLabels, findings: Findings) -> Floats:
    """NaN where the cell is empty, and minus infinity for no watts."""
    header = table.headers[match.index]
    cells, cell_units = _split_units(table.column(match.index), POWER_UNITS, match.meaning.unit)
    in_decibels = all(unit in _NEVER_THOUSANDS for unit in cell_units if unit)
    values = read_numbers(cells, header, rows, findings, "either" if in_decibels else table.decimal_mark)[0]
    negative = (values < 0) & np.isin(cell_units, ("w", "kw"))
    findings.at_rows(
        rows,
        (
            (int(i), f"{header} is {values[i]:g}, a negative power. Is it in dBW?")
            for i in np.flatnonzero(negative)
        ),
    )
    erp_dbw = np.full(len(values), np.nan)
    for unit in POWER_UNITS:
        here = (np.array(cell_units) == unit) & ~negative
        erp_dbw[here] = _TO_DBW[unit](values[here])
    if match.meaning.is_eirp:
        erp_dbw = units.eirp_to_erp_dbw(erp_dbw)
    return erp_dbw if set(cell_units) == {"dbw"} and not match.meaning.is_eirp else erp_dbw.round(4)


def read_scaled(table: Table, match: Match, rows: RowLabels, findings: Findings) -> tuple[Floats, str]:
    """A frequency, height or delay, and the unit that it was taken to be in."""
    column, unit = match.meaning.column, match.meaning.unit
    scales = SCALES[column]
    usual = next(iter(scales))
    cells, cell_units = _split_units(table.column(match.index), scales, unit)
    is_unstated = any(cell is not None and not unit for cell, unit in zip(cells, cell_units, strict=True))
    stem = column.rpartition("_")[0]
    remedy = " or ".join(
        f'--column "{stem}_{other}={table.headers[match.index]}"' for other in list(scales)[:2]
    )
    if (unit and unit not in scales) or (is_unstated and column == "delay_us"):
        findings.error("", f"{label(table, match.index)} has no unit that dvbplan knows. State it: {remedy}.")
    elif is_unstated and column != "frequency_mhz":  # in any other unit, a frequency is out of range
        findings.warn(
            "", f"{label(table, match.index)} names no unit, and is read as metres. State it: {remedy}."
        )
    mark = "either" if (unit or usual) in _NEVER_THOUSANDS else table.decimal_mark
    values = read_numbers(cells, table.headers[match.index], rows, findings, mark)[0]
    return (values * [scales.get(unit, 1.0) for unit in cell_units]).round(9), unit or usual


def read_patterns(
    table: Table, match: Match, rows: RowLabels, findings: Findings
) -> tuple[list[str | None], str]:
    """36 columns as the text of the region's `pattern`, and what they were taken to hold."""
    columns = [
        read_numbers(
            [None if is_blank(cell) else cell for cell in table.column(index)],
            table.headers[index],
            rows,
            findings,
            "either",
        )
        for index in match.indices
    ]
    values, empty = (np.column_stack(part) for part in zip(*columns, strict=True))
    partial = empty.any(axis=1) & ~empty.all(axis=1)
    findings.at_rows(
        rows,
        (
            (int(i), f"{empty[i].sum()} of its 36 pattern cells are empty. Fill them, or empty them all.")
            for i in np.flatnonzero(partial)
        ),
    )
    whole = ~np.isnan(values).any(axis=1)
    unit = match.meaning.unit
    if not unit and whole.any() and not _are_like_attenuations(values[whole]):
        header = table.headers[min(match.indices)]
        findings.error(
            "",
            f"the 36 columns from {quoted(header)} do not look like attenuations in dB. "
            f'Say what they hold with --column "NAME={header}", where NAME is pattern_db (attenuation), '
            "pattern_dbw or pattern_w (ERP), or pattern_field (0 to 1).",
        )
    if unit == "dbw":
        values = values.max(axis=1, keepdims=True) - values
    elif unit == "w":
        values = -10 * np.log10(
            np.maximum(values / np.maximum(values.max(axis=1, keepdims=True), 1e-30), 1e-6)
        )
    elif unit == "field":
        values = -20 * np.log10(np.maximum(values, 1e-3))
    else:
        values = np.where((values <= 0).all(axis=1, keepdims=True), -values, values)
    texts = [
        " ".join(f"{value:g}" for value in row.round(3) + 0.0) if ok else None
        for row, ok in zip(values, whole, strict=True)
    ]
    return texts, _PATTERN_KINDS.get(unit, "attenuation in dB")


def _are_like_attenuations(values: Floats) -> bool:
    """An attenuation is 0 somewhere. Relative fields reach 1, and an ERP in each direction is anything."""
    least, most = np.median(np.abs(values).min(axis=1)), values.max()
    return bool(least <= 0.5 * (most > 1)) and not (values.min() >= 0 and 0.99 <= most <= 1)


def read_polarisations(texts: list[str | None], rows: RowLabels, findings: Findings) -> list[str | None]:
    """H or V. The coverage rule knows no third kind, so one with both parts counts as H."""

    def kind(text: str) -> str:
        return next((key for key, words in _POLARISATIONS.items() if re.fullmatch(words, text.lower())), text)

    letters = [None if is_blank(text) else kind(str(text)) for text in texts]
    mixed = (row for row, letter in enumerate(letters) if letter == "both")
    doubts = (
        (row, f"polarisation {quoted(texts[row])} is neither H nor V, and counts as H.") for row in mixed
    )
    findings.at_rows(rows, doubts, "warning")
    return ["H" if letter == "both" else letter for letter in letters]


def inline_pattern(text: str) -> str | None:
    """A cell of 36 numbers, with decimal points; None if it is something else, such as a path."""
    if not re.fullmatch(r"[\s\d.,;|eE+\-\[\]]+", text):
        return None
    numbers = [number.strip(",") for number in re.split(r"[\s;|\[\]]+", text) if number.strip(",")]
    return " ".join(number.replace(",", ".") for number in numbers) if len(numbers) == 36 else text
