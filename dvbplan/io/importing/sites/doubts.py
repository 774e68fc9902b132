"""Checks of how a site list was read: columns that may mean something else, or may have been missed."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from dvbplan.arrays import Floats
from dvbplan.errors import option
from dvbplan.io.findings import Findings, RowLabels
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing import vocabulary
from dvbplan.io.importing.headers import BARE, NAMES, unit_in, words
from dvbplan.io.importing.sites import quantities
from dvbplan.io.importing.sites.matching import Match
from dvbplan.io.importing.sources import column_option, label
from dvbplan.io.importing.unit_words import POWER_UNITS, SCALES, UNIT_SIGNS

_USUAL_MAST_M = 350.0  # few networks have half of their antennas higher
_TALLEST_MAST_M = 650.0
_PEAK_TOLERANCE_DB = 1.0

# For each column of the region: what it holds, and a word that suggests it in a header.
_LOOKALIKES = {
    "height_m": ("the antenna's height above the ground", r"ant|antenn?a?e?|aerial|mast\w*|tower|\w?agl"),
    "ground_m": ("the ground's height above the sea", r"alt|altit\w*|elev\w*|ground|terrain|a?m?sl"),
    "polarisation": ("the polarisation", r"pol|polar\w*"),
    "sfn": ("the SFN", r"sfn\w*|\w*sfn|sync\w*"),
    "multiplex": ("the multiplex", r"mux\w*|multiple[xk]\w*"),
    "parent": ("a relay's parent", r"parent\w*|donor"),
    "delay_us": ("the static delay", r"delay\w*"),
    "tilt_deg": ("the beam's downward tilt", r"\w*tilt"),
    "bearing_deg": ("the antenna's bearing", r"azimut\w*|azim?|bearing|dirdeg"),
}
_TEXTS = {"polarisation", "sfn", "multiplex", "parent"}
_NOT_A_HEIGHT = vocabulary.NOT_THE_MAST | {"id", "no", "nr", "type", "gain", "db", "dbd", "dbi", "code"}
_NOT_A_HEIGHT |= {"tilt", "azimuth", "bearing", "count", "number", "bays"}


def _numbers(table: Table, index: int) -> Floats:
    """A column's numbers, without its empty and faulty cells."""
    values = table.numbers(index, RowLabels("", table.row_numbers), Findings(), "either")[0]
    return values[~np.isnan(values)]


def _looks_like(table: Table, index: int, column: str) -> bool:
    found = set(words(table.headers[index]))
    texts = [text for text in table.texts(index) if text and not quantities.is_blank(text)]
    is_named = any(re.fullmatch(_LOOKALIKES[column][1], word) for word in found)
    if column == "height_m":
        is_named = (is_named or bool(found & {"h", *vocabulary.HEIGHT})) and not found & _NOT_A_HEIGHT
        is_named &= unit_in(table.headers[index]) in ("", *SCALES["height_m"])
    elif column == "ground_m":
        is_named = (is_named or bool(found & vocabulary.HEIGHT)) and not found & vocabulary.ANTENNA
        is_named &= not found & (vocabulary.NOT_THE_MAST - vocabulary.OVER_SEA - {"altitude"})
    elif column == "polarisation":
        is_named |= set(texts) <= {"H", "V"}
    if not texts or not is_named:
        return False
    return column in _TEXTS or column == "bearing_deg" or len(_numbers(table, index)) > len(texts) / 2


def warn_of_lookalikes(table: Table, unused: list[int], settled: Collection[str], findings: Findings) -> None:
    """Name an unused column that looks like one of the region's, for each that is not among `settled`."""
    free = list(unused)
    for column, (content, _) in _LOOKALIKES.items():
        index = next((index for index in free if _looks_like(table, index, column)), None)
        if column in settled or index is None:
            continue
        free.remove(index)
        if column in ("bearing_deg", "tilt_deg") and "pattern" not in settled:
            remedy = "With no pattern, every antenna counts as omnidirectional."
        else:
            unit = unit_in(table.headers[index])
            name = f"{column.rpartition('_')[0]}_{unit}" if unit in SCALES.get(column, ()) else column
            remedy = f"If it is {content}, give {column_option(table, index, name)}."
        findings.warn("", f"{label(table, index)} is not used. {remedy}")


def check_heights(
    table: Table, matches: Mapping[str, Match], frame: pd.DataFrame, unused: list[int], findings: Findings
) -> None:
    """Ask whether the column that was taken for the antenna's height is the ground's."""
    match = matches.get("height_m")
    if match is None or frame["height_m"].isna().all():
        return
    heights_m = frame["height_m"].dropna()
    header, unit = label(table, match.index), match.meaning.unit or "m"
    has_ground = "ground_m" in matches
    is_bare = match.meaning.rank == BARE
    is_tall = heights_m.median() > _USUAL_MAST_M or heights_m.max() > _TALLEST_MAST_M
    rival = next((index for index in unused if _looks_like(table, index, "height_m")), None)
    as_ground = column_option(table, match.index, f"ground_{unit}")
    otherwise = f"Otherwise state the column of antenna heights with {option('columns')}, as height_{unit}."
    if is_bare and rival is not None:
        options = column_option(table, rival, f"height_{unit}") + ("" if has_ground else f" {as_ground}")
        findings.error(
            "",
            f"{header} could be the ground's height above the sea, and {label(table, rival)} the antenna's "
            f"above the ground. If so, give {options}. {otherwise}",
        )
    elif is_bare and is_tall and not has_ground:
        findings.error(
            "",
            f"{header} reaches {heights_m.max():,.0f} m, which is high for a mast. If it is the ground's "
            f"height above the sea, give {as_ground}. {otherwise}",
        )
    elif is_bare and not has_ground:
        findings.warn(
            "",
            f"{header} is read as the antenna's height above the ground. If it is the ground's height above "
            f"the sea, give {as_ground}.",
        )
    elif is_tall or (has_ground and (frame["height_m"] == frame["ground_m"]).mean() > 0.5):
        findings.warn(
            "",
            f"{header} is read as the antenna's height above the ground, but with values up to "
            f"{heights_m.max():,.0f} m it looks like a height above the sea. Check it.",
        )


def warn_of_overruled_units(table: Table, matches: Mapping[str, Match], findings: Findings) -> None:
    """Tell the user where the name that they gave a column has another unit than its header."""
    for column, match in matches.items():
        family = SCALES.get(column) or (POWER_UNITS if column.startswith("erp_") else ())
        stated, written = match.meaning.unit, unit_in(table.headers[match.index])
        if not match.is_stated or match.bearings_deg or written not in family or written == stated:
            continue
        alike = (column, written, match.meaning.is_eirp)
        name = next(name for name, m in NAMES.items() if (m.column, m.unit, m.is_eirp) == alike)
        findings.warn(
            "",
            f"{label(table, match.index)} is read in {UNIT_SIGNS.get(stated, stated)} as you asked, though "
            f"its header says {UNIT_SIGNS.get(written, written)}. If the header is right, give "
            f"{column_option(table, match.index, name)} instead.",
        )


def warn_of_higher_peaks(
    table: Table, pattern: Match | None, frame: pd.DataFrame, rows: RowLabels, findings: Findings
) -> None:
    """Name the rows whose ERP in some direction is above the ERP that is taken as their maximum."""
    if pattern is None or pattern.meaning.unit not in POWER_UNITS:
        return
    peak_dbw = np.fmax(*quantities.read_erp_dbw(table, pattern, rows, Findings()))
    taken_dbw = frame.reindex(columns=["erp_dbw", "erp_max_dbw"]).max(axis=1).to_numpy(float)
    doubts = (
        (i, f"its ERP is {taken_dbw[i]:g} dBW, but its pattern's columns reach {peak_dbw[i]:g}. Check both.")
        for i in np.flatnonzero(peak_dbw > taken_dbw + _PEAK_TOLERANCE_DB).tolist()
    )
    findings.at_rows(rows, doubts, "warning")
