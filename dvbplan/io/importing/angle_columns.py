"""Longitudes and latitudes in a table: in one column each, or with their parts in columns of their own."""

import re
from collections.abc import Mapping

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing import vocabulary
from dvbplan.io.importing.angles import PACKED, parse_degrees, parse_packed
from dvbplan.io.importing.headers import SIDES, meaning_of, words
from dvbplan.io.importing.sources import Source, column_option, label

Layout = tuple[list[int], list[int]]  # the columns of the longitude, and those of the latitude

_SAME_PLACE_DEG = 0.001
_WHOLE = r"[+-]?\d{1,3}([.,]0*)?°?"
_SIXTIETHS = r"([0-5]?\d([.,]\d*)?|60)['\"]?"


def _all_match(table: Table, index: int, pattern: str) -> bool:
    """Whether the column exists, has cells, and all of them are of this pattern."""
    texts = [text for text in table.texts(index) if text] if 0 <= index < len(table.headers) else []
    return bool(texts) and all(re.fullmatch(pattern, text, re.IGNORECASE) for text in texts)


def angle_columns(table: Table, index: int, axis: str) -> list[int]:
    """The column of degrees, and any that their headers show to hold its minutes, seconds and hemisphere."""
    headers = [set(words(header)) - vocabulary.FILLERS for header in table.headers]
    keywords = vocabulary.KEYWORDS[axis]
    of_this_axis = [other for other, header in enumerate(headers) if header & keywords and other != index]
    found = [index]
    for names in (vocabulary.MINUTES, vocabulary.SECONDS):
        part_of = {
            other: headers[other] - keywords
            for other in (found[-1] + 1, *of_this_axis)
            if other < len(headers)
        }
        parts = [other for other, rest in part_of.items() if rest and rest <= names]
        if not parts or not _all_match(table, index, _WHOLE):
            break
        found.append(parts[0])
    letters = "|".join(f"{side[0]}|{side}" for side in SIDES[axis])
    beside = (found[-1] + 1, *of_this_axis, index - 1)
    return found + [other for other in beside if _all_match(table, other, letters)][:1]


def angle_layout(table: Table, lon: int, lat: int, findings: Findings) -> Layout:
    """The columns of both angles. Minutes and seconds under unknown headers are found by their values."""

    def by_values(degrees: int, axis: str) -> list[int]:
        found = [degrees]
        while len(found) < 3 and (following := found[-1] + 1) not in (lon, lat):
            if not _all_match(table, following, _SIXTIETHS):
                break
            meaning = meaning_of(table.headers[following])
            if meaning and meaning.column != axis:
                break
            found.append(following)
        letters = "|".join(side[0] for side in SIDES[axis])
        has_letter = len(found) > 1 and _all_match(table, found[-1] + 1, letters)
        return [*found, found[-1] + 1] if has_letter else found

    layout = angle_columns(table, lon, "lon"), angle_columns(table, lat, "lat")
    guess = by_values(lon, "lon"), by_values(lat, "lat")
    are_whole = _all_match(table, lon, _WHOLE) and _all_match(table, lat, _WHOLE)
    if not are_whole or any(len(guessed) <= len(known) for guessed, known in zip(guess, layout, strict=True)):
        return layout
    parts = listing(label(table, index) for indices in guess for index in indices[1:])
    findings.warn(table.path.name, f"the degrees are whole, so these are read as their parts: {parts}.")
    return guess


def angles_agree(table: Table, first: int, second: int, axis: str) -> bool:
    """Whether two columns give the same angles, as decimal degrees do beside degrees, minutes and seconds."""
    findings = Findings()
    one, other = (
        _angles(
            Source(table),
            angle_columns(table, index, axis),
            axis,
            side_of(table.headers[index], axis),
            False,
            findings,
        )
        for index in (first, second)
    )
    return not findings.errors and np.allclose(one, other, 0, _SAME_PLACE_DEG, equal_nan=True)


def side_of(header: str, axis: str) -> str:
    """Where a header says that angles with no sign lie, such as "west"; "" if it does not say."""
    found = set(words(header))
    if found & {"m", "min"} or words(header)[-1:] != ["s"]:  # as in "Latitude (d m s)" or "Site's latitude"
        found.discard("s")
    named = [side for side in SIDES[axis] if found & {side, side[0]}]
    return named[0] if len(named) == 1 else ""


def read_angles(
    source: Source, layout: Layout, sides: Mapping[str, str] | None, findings: Findings
) -> tuple[Floats, Floats]:
    """Longitudes and latitudes in degrees east and north.

    Parameters
    ----------
    source : Source
    layout : Layout
    sides : mapping of str to str, or None
        For "lon" and "lat", where the user says that angles with no sign lie. None if there is no way to.
    findings : Findings
        Gets the faults.

    Returns
    -------
    lon, lat : ndarray
        NaN where a cell is empty or faulty.
    """
    table = source.table
    is_packed = _are_packed(table, layout)
    has_signs = any(text and text[0] in "+-" for parts in layout for text in table.texts(parts[0]))
    angles = []
    for axis, parts in zip(SIDES, layout, strict=True):
        side = (sides or {}).get(axis) or side_of(table.headers[parts[0]], axis)
        if is_packed and not side and not has_signs:
            findings.error("", _no_hemisphere(table, parts[0], axis, has_option=sides is not None))
        angles.append(_angles(source, parts, axis, side, is_packed, findings))
    return angles[0], angles[1]


def _are_packed(table: Table, layout: Layout) -> bool:
    """Whether most rows have degrees, minutes and seconds run together, with no letter."""
    if any(len(parts) > 1 for parts in layout):
        return False
    count = 0
    for lon, lat in zip(*(table.texts(parts[0]) for parts in layout), strict=True):
        digits = PACKED.fullmatch(lat or "")
        if lon and lat and digits and len(digits[2]) >= 5:  # four digits could be DDMM
            try:
                count += abs(parse_packed(lat)) <= 90 and abs(parse_packed(lon)) <= 180
            except ValueError:
                continue
    # Metres pass this test about once in eight rows, and so nearly never in most of them.
    return count > 0.8 * sum(map(bool, table.texts(layout[1][0])))


def _no_hemisphere(table: Table, index: int, axis: str, has_option: bool) -> str:
    remedies = (
        f"{column_option(table, index, f'{axis}_{side}') if has_option else f'it the header {axis}_{side}'} "
        f"for {side}"
        for side in SIDES[axis]
    )
    return (
        f"{label(table, index)} looks like degrees, minutes and seconds run together, but names no "
        f"hemisphere. Give {', or '.join(remedies)}."
    )


def cell_fault(header: str, cell: object, error: ValueError) -> str:
    """The message for a cell that `parse_degrees` refused."""
    return f"{header} {quoted(cell)} {error}.".replace("?.", "?")


def _angles(
    source: Source, parts: list[int], axis: str, side: str, is_packed: bool, findings: Findings
) -> Floats:
    table = source.table
    header = table.headers[parts[0]]
    says_dms = "dms" in words(header)
    degrees = np.full(len(table), np.nan)
    faults = []
    for row, cells in enumerate(table.cells):
        cell = cells[parts[0]]
        if len(parts) > 1 and text_of(cell):
            whole, *rest = (text_of(cells[part]) or "0" for part in parts)
            cell = " ".join([re.sub(r"[.,]0*$", "", whole), *rest])
        text = text_of(cell) or ""
        has_letter = bool(set(text.upper()) & set("NSEW"))
        try:
            if is_packed and text and not has_letter:
                cell = parse_packed(text)
            elif says_dms and re.fullmatch(r"[\d.,+-]+", text) and not PACKED.fullmatch(text):
                raise ValueError("could be decimal degrees or DD.MMSS; write it as 43 23 16")
            degrees[row] = parse_degrees(cell, "lon" if axis == "lon" else "lat")
            if side in ("west", "south") and not has_letter:
                if degrees[row] < 0:
                    raise ValueError(f"is negative in a column that counts {side}; rename the column")
                degrees[row] *= -1
        except ValueError as error:
            faults.append((row, cell_fault(header, text, error)))
    findings.at_rows(source.rows, faults)
    return degrees
