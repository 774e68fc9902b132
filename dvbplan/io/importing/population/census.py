"""Census grids that come as tables: square cells, given by an id or by one point of each."""

import re
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from dvbplan.arrays import Floats
from dvbplan.errors import InputError, option
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, quoted
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.headers import words
from dvbplan.io.importing.population.options import ANCHOR_SHIFTS

# INSPIRE's ids name the south-west corner: CRS3035RES1000mN2969000E4692000, or 1kmN2969E4692 for short.
_CELL_ID = re.compile(
    r"(?:[A-Z]{2}_)?(?:CRS(?P<crs>\d{4,5})RES)?(?P<size>\d{1,6})(?P<unit>k?m)"
    r"[N_](?P<north>\d{1,9})[E_](?P<east>\d{1,9})",
    re.IGNORECASE,
)
_CENTRE_WORDS = {"mp", "centre", "center", "centroid", "mid", "mittelpunkt"}
_SIDES_M = (10, 10_000)


@dataclass(frozen=True)
class CensusCells:
    """A square for each row of a table."""

    x: Floats  # of the centre; NaN where the row has no place
    y: Floats
    side_m: Floats
    crs: CRS

    def shapes(self, cell_m: float, *, as_squares: bool) -> geometry.Shapes:
        """The squares. Centres stand for those that divide `cell_m`, which is far quicker."""
        shapes = shapely.points(self.x, self.y)
        whole = as_squares | (cell_m % self.side_m != 0)
        x, y, half_m = self.x[whole], self.y[whole], self.side_m[whole] / 2
        shapes[whole] = shapely.box(x - half_m, y - half_m, x + half_m, y + half_m)
        shapes[np.isnan(self.x)] = None
        return shapes


def cell_id_column(table: Table) -> int | None:
    """The first column in which most rows have the id of a grid cell."""
    sample = table.cells[:: 1 + len(table) // 100]
    for index in range(len(table.headers)):
        if sum(bool(_CELL_ID.fullmatch(text_of(row[index]) or "")) for row in sample) >= len(sample) / 2 > 0:
            return index
    return None


def cells_by_id(table: Table, index: int, crs: CRS | None) -> CensusCells | None:
    """The cells that a column of ids names, or None if neither they nor `crs` give a CRS in metres."""
    x, y, side_m = np.full((3, len(table)), np.nan)
    codes = set()
    for row, text in enumerate(table.texts(index)):
        match = _CELL_ID.fullmatch(text or "")
        if match is None or not int(match["size"]):
            continue
        side = int(match["size"]) * (1000 if match["unit"].lower() == "km" else 1)
        # The short form drops as many zeros from its coordinates as its side has.
        is_short = match["crs"] is None and len(match["north"]) < 7
        scale = side // int(str(side).rstrip("0")) if is_short else 1
        x[row], y[row] = (int(match[axis]) * scale + side / 2 for axis in ("east", "north"))
        side_m[row] = side
        codes.add(match["crs"])
    if len(codes) > 1:
        raise InputError(
            f"{table.path}: the ids in {quoted(table.headers[index])} name several CRSs. Keep one."
        )
    if code := codes.pop():
        crs = geometry.parse_crs(f"EPSG:{code}", f"{table.path}: the CRS of its cell ids")
    return CensusCells(x, y, side_m, crs) if crs is not None and crs.is_projected else None


def _spacing_m(x: Floats, y: Floats) -> float | None:
    """The side of the cells, if the points are distinct, on a square lattice, and mostly next to another."""
    gaps = np.concatenate([np.diff(np.unique(axis)) for axis in (x, y)])
    if (
        len(x) < 3
        or not len(gaps)
        or not _SIDES_M[0] <= gaps.min() <= _SIDES_M[1]
        or (gaps % gaps.min()).any()
    ):
        return None
    side_m, places = float(gaps.min()), np.unique(x + 1j * y)
    has_neighbour = np.any([np.isin(places + side_m * step, places) for step in (1, -1, 1j, -1j)], axis=0)
    return side_m if len(places) == len(x) and has_neighbour.mean() >= 0.5 else None


def cells_by_points(
    points: geometry.Shapes, crs: CRS, headers: list[str], anchor: str | None, name: str, findings: Findings
) -> CensusCells | None:
    """The cells for which points stand, or None if they form no lattice in metres.

    Parameters
    ----------
    points : ndarray of shapely geometries
    crs : CRS
    headers : list of str
        Of the columns of coordinates; none for a vector file, whose points are centres by custom.
    anchor : str or None
        Which point of its cell each is. If None, coordinates that are multiples of the side are corners.
    name : str
        The file's, for messages.
    findings : Findings
    """
    x, y = shapely.get_x(points), shapely.get_y(points)
    known = ~np.isnan(x)
    side_m = _spacing_m(x[known], y[known]) if crs.is_projected else None
    if side_m is None:
        if anchor not in (None, "centre"):
            raise InputError(
                f"{name}: its places are not points on a square lattice in metres, so "
                f"{option('population_anchor')} does not apply. Leave it out."
            )
        return None
    may_be_corners = bool(headers) and not any(_CENTRE_WORDS & set(words(header)) for header in headers)
    if anchor is None and may_be_corners and not (x[known] % side_m).any() and not (y[known] % side_m).any():
        anchor = "south-west"
        findings.warn(
            name,
            f"its coordinates are multiples of {side_m:g} m, so they are read as the south-west corners of "
            f"cells, as in census grids. {option('population_anchor')} names another point.",
        )
    east, north = ANCHOR_SHIFTS[anchor or "centre"]
    return CensusCells(x + east * side_m, y + north * side_m, np.full(len(x), side_m), crs)
