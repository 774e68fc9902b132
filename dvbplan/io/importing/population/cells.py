"""The square cells that become test points, and how polygons fall on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from dvbplan.arrays import Floats
from dvbplan.errors import option
from dvbplan.io import geometry, limits

Keys = NDArray[np.int64]  # one number for each cell, ascending from north-west to south-east by rows
Batch = tuple[Keys, Floats]  # cells, and the people or the weight in each

_HALF = 1 << 30
_BATCH = 250_000
_MOST_BOX_PER_CELL = 40  # cells looked at, in the boxes round polygons, for each one allowed


@dataclass(frozen=True)
class Cells:
    """Squares of `side_m`, one of which has its corner at (`x0`, `y0`)."""

    crs: CRS
    side_m: float
    x0: float = 0.0
    y0: float = 0.0

    def column_row(self, x: Floats, y: Floats) -> tuple[Keys, Keys]:
        column, row = np.floor((x - self.x0) / self.side_m), np.floor((self.y0 - y) / self.side_m)
        return column.astype(np.int64), row.astype(np.int64)

    def keys(self, column: Keys, row: Keys) -> Keys:
        return (row + _HALF) * (2 * _HALF) + column + _HALF

    def centres(self, keys: Keys) -> tuple[Floats, Floats]:
        row, column = np.divmod(keys, 2 * _HALF)
        return self.x0 + (column - _HALF + 0.5) * self.side_m, self.y0 - (row - _HALF + 0.5) * self.side_m

    def squares(self, keys: Keys, share: float = 1.0) -> geometry.Shapes:
        x, y = self.centres(keys)
        half = share * self.side_m / 2
        return shapely.box(x - half, y - half, x + half, y + half)

    def check_count(self, count: float, inhabited_only: bool = False) -> None:
        """Refuse too many test points, and say what would do. `inhabited_only` says that none is empty."""
        fitting_m = self.side_m * math.sqrt(count / limits.TEST_POINTS.most)
        step = 10 ** math.floor(math.log10(max(fitting_m, 1)))
        remedy = (
            f"{option('cell_m')} is in metres: give {math.ceil(fitting_m / step) * step:g} or more, or keep "
            f"a smaller region with {option('areas')} or {option('clip')}."
        )
        if not inhabited_only:
            remedy += f" If most cells are empty, {option('inhabited_only', True)} leaves those out."
        limits.TEST_POINTS.check(count, f"cells of {self.side_m:g} m would make at least", remedy)

    def around(self, polygons: geometry.Shapes) -> Iterator[tuple[Keys, Keys]]:
        """In batches, each polygon's index with every cell of the box round it."""
        west, south, east, north = shapely.bounds(polygons).T
        left, top = self.column_row(west, north)
        right, bottom = self.column_row(east, south)
        width, height = right - left + 1, bottom - top + 1
        self.check_count((width.astype(float) * height).sum() / _MOST_BOX_PER_CELL, inhabited_only=True)
        ends = np.cumsum(width * height)
        for start in range(0, int(ends[-1]) if len(ends) else 0, _BATCH):
            flat = np.arange(start, min(start + _BATCH, ends[-1]))
            index = np.searchsorted(ends, flat, "right")
            down, across = np.divmod(flat - (ends - width * height)[index], width[index])
            yield index, self.keys(left[index] + across, top[index] + down)

    def centred_in(self, shapes: geometry.Shapes) -> Keys:
        parts = shapely.get_parts(shapes)
        shapely.prepare(parts)
        found = [
            keys[shapely.intersects_xy(parts[index], *self.centres(keys))]
            for index, keys in self.around(parts)
        ]
        return np.unique(np.concatenate(found))

    def shares(self, shapes: geometry.Shapes) -> Iterator[tuple[Keys, Keys, Floats]]:
        """In batches, a shape's index, a cell, and the share of the shape's surface that lies in the cell."""
        parts, owner = shapely.get_parts(shapes, return_index=True)
        whole_m2 = shapely.area(shapes)
        shapely.prepare(parts)
        for index, keys in self.around(parts):
            squares = self.squares(keys)
            meets = shapely.intersects(parts[index], squares)
            index, keys, squares = index[meets], keys[meets], squares[meets]
            area_m2 = np.full(len(keys), self.side_m**2, float)
            cut = ~shapely.contains_properly(parts[index], squares)
            area_m2[cut] = shapely.area(shapely.intersection(parts[index[cut]], squares[cut]))
            real = area_m2 > 0
            yield owner[index[real]], keys[real], area_m2[real] / whole_m2[owner[index[real]]]


def choose_crs(candidates: list[CRS], west: float, south: float, east: float, north: float) -> CRS:
    """The first that is in true metres there, else the UTM zone, else an equal-area projection."""
    lon, lat = (west + east) / 2, (south + north) / 2
    for crs in candidates:
        if geometry.is_true_to_scale(crs, lon, lat) and geometry.writable_crs(crs) is crs:
            return crs
    if east - west > 12 or abs(lat) > 80:
        return geometry.local_crs(lon, lat)
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60)
