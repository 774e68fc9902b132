"""Where the rows of a user's table are: its geometry, or its columns of coordinates."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from dvbplan import errors
from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.angle_columns import angle_layout, cell_fault, read_angles
from dvbplan.io.importing.angles import Axis, parse_degrees, split_pair
from dvbplan.io.importing.headers import AXES, meaning_of
from dvbplan.io.importing.sources import Source, assumed_crs


def position_columns(table: Table) -> dict[str, int]:
    """The best column for each of lon, lat, x and y, in a table that needs nothing else recognised."""
    meanings = [(meaning, index) for index, meaning in enumerate(map(meaning_of, table.headers)) if meaning]
    ranked = sorted(meanings, key=lambda pair: (pair[0].rank, pair[1]), reverse=True)
    return {meaning.column: index for meaning, index in ranked if meaning.column in AXES}


def read_places(
    source: Source,
    columns: dict[str, int],
    crs: CRS | None,
    findings: Findings,
    option: str | None = None,
    *,
    sides: Mapping[str, str] | None = None,
) -> tuple[geometry.Shapes, CRS, tuple[str, ...]]:
    """The place of each row of a table or a vector file.

    Parameters
    ----------
    source : Source
    columns : dict of str to int
        The columns of lon, lat, x, y and position, as far as there are any.
    crs : CRS or None
        For coordinates that state none.
    findings : Findings
        Gets the faults of single rows.
    option : str, optional
        The option that gives `crs`, if it is not the usual one.
    sides : mapping of str to str, optional
        For lon and lat, where angles with no sign lie, such as "west". Given only where the user can say so.

    Returns
    -------
    shapes : ndarray of shapely geometries
        None where a row has no place.
    crs : CRS
    used : tuple of str
        The keys of `columns` that were read.

    Raises
    ------
    InputError
        If there are no positions, or their CRS is not known.
    """
    option = option or errors.option("crs")
    table = source.table
    if source.shapes is not None and source.crs is not None:
        return source.shapes, source.crs, ()
    has_degrees, has_metres = ({*pair} <= columns.keys() for pair in (("lon", "lat"), ("x", "y")))
    if has_degrees and not (has_metres and crs is not None and crs.is_projected):
        used = ("lon", "lat")
        source = _unswapped(source, columns["lon"], columns["lat"], findings)
        layout = angle_layout(table, columns["lon"], columns["lat"], findings)
        x, y = read_angles(source, layout, sides, findings)
        crs = crs if crs is not None and crs.is_geographic else geometry.WGS84
        if len(table) > 2 and (np.array([x, y]) % 1 == 0).all():
            findings.warn(source.rows.layer, "all positions are whole degrees. Are their minutes elsewhere?")
    elif has_metres:
        used = ("x", "y")
        if crs is not None and crs.is_geographic:
            x, y = read_angles(source, ([columns["x"]], [columns["y"]]), None, findings)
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
            faults.append((row, cell_fault(header, text, error)))
    findings.at_rows(source.rows, faults)
    return _points(lon, lat), crs if crs is not None and crs.is_geographic else geometry.WGS84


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
