"""Where the rows of a user's table are: its geometry, or its columns of coordinates."""

import re
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing import vocabulary
from dvbplan.io.importing.angles import Axis, parse_degrees, split_pair
from dvbplan.io.importing.headers import AXES, meaning_of, words
from dvbplan.io.importing.sources import Source, assumed_crs

_ANGLE_PARTS = (
    {"min", "minutes", "minute", "minuten", "minuti", "minutos", "m"},
    {"sec", "seconds", "second", "sek", "sekunden", "secondes", "secondi", "segundos", "seg", "s"},
    {"dir", "direction", "hemisphere", "ns", "ew"},
)


def position_columns(table: Table) -> dict[str, int]:
    """The best column for each of lon, lat, x and y, in a table that needs nothing else recognised."""
    meanings = [(meaning, index) for index, meaning in enumerate(map(meaning_of, table.headers)) if meaning]
    ranked = sorted(meanings, key=lambda pair: (pair[0].rank, pair[1]), reverse=True)
    return {meaning.column: index for meaning, index in ranked if meaning.column in AXES}


def read_places(
    source: Source, columns: dict[str, int], crs: CRS | None, findings: Findings, option: str = "--crs"
) -> tuple[geometry.Shapes, CRS, tuple[str, ...]]:
    """Each row's shape, None where it has none; their CRS; and which of `columns` were used."""
    table = source.table
    if source.shapes is not None and source.crs is not None:
        return source.shapes, source.crs, ()
    has_degrees, has_metres = ({*pair} <= columns.keys() for pair in (("lon", "lat"), ("x", "y")))
    if has_degrees and not (has_metres and crs is not None and crs.is_projected):
        used = ("lon", "lat")
        source = _unswapped(source, columns["lon"], columns["lat"], findings)
        x = _angles(source, columns["lon"], "lon", findings)
        y = _angles(source, columns["lat"], "lat", findings)
        crs = crs if crs is not None and crs.is_geographic else geometry.WGS84
        if len(table) > 2 and (np.array([x, y]) % 1 == 0).all():
            findings.warn(source.rows.layer, "all positions are whole degrees. Are their minutes elsewhere?")
    elif has_metres:
        used = ("x", "y")
        if crs is not None and crs.is_geographic:
            x = _angles(source, columns["x"], "lon", findings)
            y = _angles(source, columns["y"], "lat", findings)
        else:
            x, y = (table.numbers(columns[axis], source.rows, findings)[0] for axis in used)
        crs = assumed_crs(table.path, x, y, crs, option)
    elif "position" in columns:
        return *_from_one_column(source, columns["position"], crs, findings, option), ("position",)
    else:
        raise InputError(
            f"{table.path}: no pair of columns gives positions. Head them lon and lat, or x and y with "
            f"{option}. It has: {listing(table.headers, 40)}."
        )
    return _points(x, y), crs, used


def _points(x: Floats, y: Floats) -> geometry.Shapes:
    points = shapely.points(x, y)
    points[np.isnan(x) | np.isnan(y)] = None
    return points


def _from_one_column(
    source: Source, index: int, crs: CRS | None, findings: Findings, option: str
) -> tuple[geometry.Shapes, CRS]:
    """Cells of well-known text, or with both angles."""
    header, texts = source.table.headers[index], source.table.texts(index)
    shapes = shapely.force_2d(shapely.from_wkt(np.array(texts, object), on_invalid="ignore"))
    if not shapely.is_missing(shapes).all():
        unread = (row for row, text in enumerate(texts) if text and shapes[row] is None)
        problem = "is not well-known text; write it as POINT (x y)."
        findings.at_rows(source.rows, ((row, f"{header} {quoted(texts[row])} {problem}") for row in unread))
        x, y = shapely.total_bounds(shapes).reshape(2, 2).T
        return shapes, assumed_crs(source.table.path, x, y, crs, option)
    named = re.findall(r"l(?:at|on|ng)", header.lower())
    first: Axis | None = None if len(named) != 2 else "lat" if named[0] == "lat" else "lon"
    lon, lat = np.full((2, len(texts)), np.nan)
    faults = []
    for row, text in enumerate(texts):
        try:
            east, north = split_pair(text, first) if text else (None, None)
            lon[row], lat[row] = parse_degrees(east, "lon"), parse_degrees(north, "lat")
        except ValueError as error:
            faults.append((row, _fault(header, text, error)))
    findings.at_rows(source.rows, faults)
    return _points(lon, lat), crs if crs is not None and crs.is_geographic else geometry.WGS84


def _fault(header: str, cell: object, error: ValueError) -> str:
    return f"{header} {quoted(cell)} {error}.".replace("?.", "?")


def angle_columns(table: Table, index: int, axis: Axis) -> list[int]:
    """The column of degrees, and any of minutes, seconds and hemisphere that follow it."""
    found = [index]
    for names in _ANGLE_PARTS:
        following = words(table.headers[found[-1] + 1]) if found[-1] + 1 < len(table.headers) else []
        rest = [word for word in following if word not in vocabulary.KEYWORDS[axis]]
        if "".join(rest) in names:
            found.append(found[-1] + 1)
    return found


def reversed_side(header: str, axis: str) -> str | None:
    """West or south, if the header says that positive angles lie there."""
    found = set(words(header))
    if found & {"m", "min"} or words(header)[-1:] != ["s"]:  # as in "Latitude (d m s)" or "Site's latitude"
        found.discard("s")
    side, opposite = {"lon": ("west", "east"), "lat": ("south", "north")}.get(axis, (None, ""))
    return side if side and found & {side, side[0]} and not found & {opposite, opposite[0]} else None


def _unswapped(source: Source, lon: int, lat: int, findings: Findings) -> Source:
    """With the two cells exchanged in rows where both hemispheres show that they are in the wrong columns."""

    def hemispheres(cell: object) -> str:
        return "".join(filter(str.isalpha, cell)).upper() if isinstance(cell, str) else ""

    cells, swapped = list(source.table.cells), []
    for index, row in enumerate(cells):
        if hemispheres(row[lon]) in ("N", "S") and hemispheres(row[lat]) in ("E", "W"):
            cells[index] = list(row)
            cells[index][lon], cells[index][lat] = row[lat], row[lon]
            swapped.append(f"row {source.table.row_numbers[index]}")
    if swapped:
        findings.warn(
            source.rows.layer,
            f"longitude and latitude are swapped in {listing(swapped)}, and were read by their hemispheres.",
        )
    return replace(source, table=replace(source.table, cells=cells))


def _angles(source: Source, index: int, axis: Axis, findings: Findings) -> Floats:
    table = source.table
    parts = angle_columns(table, index, axis)
    header = table.headers[index]
    side = reversed_side(header, axis)
    degrees = np.full(len(table), np.nan)
    faults = []
    for row, cells in enumerate(table.cells):
        cell = cells[index] if len(parts) == 1 else " ".join(text_of(cells[part]) or "" for part in parts)
        try:
            degrees[row] = parse_degrees(cell, axis)
            is_bare = not set(str(cell).upper()) - set("0123456789.,+-")
            if is_bare and "dms" in words(header):
                raise ValueError("could be decimal degrees or DD.MMSS; write it as 43 23 16")
            if side and not set(str(cell).upper()) & set("NSEW"):
                if degrees[row] < 0:
                    raise ValueError(f"is negative under a header that says {side}; rename the column")
                degrees[row] *= -1
        except ValueError as error:
            faults.append((row, _fault(header, cell, error)))
    findings.at_rows(source.rows, faults)
    return degrees
