"""A raster's values at a set of places: the cell that contains each, with no interpolation."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.io import DatasetReader
from rasterio.transform import Affine
from rasterio.windows import Window

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.errors import InputError
from dvbplan.io import geometry, limits
from dvbplan.model import FieldValues

_STRIP_CELLS = 1 << 24
_COLOURS = {ColorInterp.palette, ColorInterp.red, ColorInterp.green, ColorInterp.blue, ColorInterp.alpha}


@dataclass(frozen=True)
class RasterLattice:
    """Where a raster's cells lie."""

    wkt: str
    transform: tuple[float, ...]  # the six numbers of an Affine
    shape: tuple[int, int]

    @property
    def crs(self) -> CRS:
        return _crs(self.wkt)

    def cells(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Fractional rows and columns of places given in this lattice's CRS."""
        a, b, c, d, e, f = self.transform
        if 180.5 < max(c, c + a * self.shape[1]) < 361 and self.crs.is_geographic:
            x = np.where(x < min(c, c + a * self.shape[1]), x + 360, x)  # longitudes from 0 to 360
        if b == 0 and d == 0:  # a division is exact on cell edges, where the inverse matrix may not be
            return (y - f) / e, (x - c) / a
        with np.errstate(invalid="ignore"):
            column, row = ~Affine(*self.transform) @ (x, y)
        return row, column

    def holds(self, row: Floats, column: Floats) -> Mask:
        return (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])

    def lon_lat(self, row: Any, column: Any) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.transform
        row, column = np.asarray(row), np.asarray(column)
        return geometry.transform(
            self.crs, geometry.WGS84, a * column + b * row + c, d * column + e * row + f
        )


@lru_cache(maxsize=256)
def _crs(wkt: str) -> CRS:
    return CRS.from_wkt(wkt).to_2d()


def lattice_of(raster: DatasetReader, crs: CRS | None = None) -> RasterLattice:
    """The raster's lattice. `crs` stands in if the raster names none."""
    wkt = _stated_wkt(raster)
    if wkt is None:
        if crs is None:
            raise InputError(
                "it has no CRS, or an undefined one. Assign the CRS of its coordinates, for example with "
                "`gdal_edit -a_srs EPSG:…` or a .prj file beside it."
            )
        wkt = crs.to_wkt()
    c, a, b, f, d, e = raster.get_transform()
    if (a, b, c, d, e, f) == (1, 0, 0, 0, 1, 0) or not 0 < abs(a * e - b * d) < np.inf:
        raise InputError("it does not say where its cells lie. Export it again with its georeferencing.")
    return RasterLattice(wkt, (a, b, c, d, e, f), raster.shape)


def has_crs(raster: DatasetReader) -> bool:
    return _stated_wkt(raster) is not None


def _stated_wkt(raster: DatasetReader) -> str | None:
    wkt = "" if raster.crs is None else raster.crs.wkt
    return wkt if wkt and _is_defined(wkt) else None


@lru_cache(maxsize=256)
def _is_defined(wkt: str) -> bool:
    return geometry.is_defined(_crs(wkt))


def check_holds_values(raster: DatasetReader, wanted: str) -> None:
    if _COLOURS.intersection(raster.colorinterp) or raster.driver == "JPEG":
        raise InputError(f"it is a picture: its cells hold colours, not {wanted}. Export the values instead.")
    if raster.count > 1:
        raise InputError(f"it has {raster.count} bands. Save the one that holds {wanted} on its own.")
    if "complex" in raster.dtypes[0]:
        raise InputError(f"it holds complex numbers, not {wanted}.")


def read_cells(raster: DatasetReader, window: Window | None = None) -> tuple[NDArray[Any], Mask]:
    """The first band's raw values, and which of them are data."""
    raw = raster.read(1, window=window)
    with np.errstate(over="ignore"):
        valid = np.ones(raw.shape, bool) if raster.nodata is None else raw != _as_cell(raster.nodata, raw)
    if MaskFlags.per_dataset in raster.mask_flag_enums[0]:
        valid &= raster.read_masks(1, window=window) > 0
    if raw.dtype.kind == "f":
        valid &= np.isfinite(raw)
        if raster.nodata is not None and abs(raster.nodata) > 1e30:
            valid &= np.abs(raw) < 1e30  # the extreme float is often declared with a digit lost
    return raw, valid


def _as_cell(value: float, raw: NDArray[Any]) -> float:
    """An integer for integer cells, which numpy would otherwise all convert to compare them."""
    return int(value) if raw.dtype.kind in "iu" and raw.itemsize < 8 and value.is_integer() else value


@dataclass(frozen=True, eq=False)
class _Lookup:
    """The places that fall on a lattice, and their cells within the window that holds them all."""

    places: Indices
    window: Window
    cell: Offsets  # counted row by row


@dataclass(frozen=True, eq=False)
class Sampled:
    """A raster at those places where it has a value."""

    lattice: RasterLattice
    places: Indices
    samples: FieldValues
    holes: int  # places on nodata with data on all four sides, however far
    peak: tuple[float, int, int] | None  # the highest value read, with its row and column


class Sampler:
    """Samples rasters at fixed groups of places, each in its own CRS, numbered one after another."""

    def __init__(self, *groups: tuple[CRS, Floats, Floats]) -> None:
        self._groups = groups
        self._lock = threading.Lock()
        self._projected: Callable[[str], tuple[Floats, Floats]] = lru_cache(8)(self._project)
        self._lookups: Callable[[RasterLattice], _Lookup] = lru_cache(4)(self._look_up)

    def _project(self, wkt: str) -> tuple[Floats, Floats]:
        x, y = zip(*(geometry.transform(crs, _crs(wkt), x, y) for crs, x, y in self._groups), strict=True)
        return np.concatenate(x), np.concatenate(y)

    def _look_up(self, lattice: RasterLattice) -> _Lookup:
        with self._lock:
            x, y = self._projected(lattice.wkt)
        rows, columns = lattice.cells(x, y)
        places = np.flatnonzero(lattice.holds(rows, columns)).astype(np.int32)
        row, column = rows[places].astype(np.int64), columns[places].astype(np.int64)
        if len(places) == 0:
            return _Lookup(places, Window(0, 0, 0, 0), row)
        top, left = int(row.min()), int(column.min())
        window = Window(left, top, int(column.max()) + 1 - left, int(row.max()) + 1 - top)
        return _Lookup(places, window, (row - top) * window.width + column - left)

    def sample(self, raster: DatasetReader) -> Sampled:
        lattice = lattice_of(raster)
        lookup = self._lookups(lattice)
        window = lookup.window
        limits.GRID_CELLS.check(window.width * window.height, "the test points span", "Make it coarser.")
        scale, offset = float(raster.scales[0]), float(raster.offsets[0])
        raw = np.zeros(len(lookup.places), raster.dtypes[0])
        found = np.zeros(len(raw), bool)
        peak, holes = None, 0
        step = max(1, _STRIP_CELLS // max(window.width, 1))
        for top in range(0, window.height, step):
            height = min(step, window.height - top)
            inside: Any = slice(None)
            flat = lookup.cell - top * window.width if top else lookup.cell
            if height < window.height:
                inside = np.flatnonzero((flat >= 0) & (flat < height * window.width))
                flat = flat[inside]
            if len(flat) == 0:
                continue
            cells, valid = read_cells(
                raster, Window(window.col_off, window.row_off + top, window.width, height)
            )
            raw[inside], found[inside] = cells.take(flat), valid.take(flat)
            if valid.any():
                holes += _count_holes(valid, *np.divmod(flat[~found[inside]], window.width))
                at = divmod(_extreme_cell(cells, valid, is_highest=scale > 0), window.width)
                best = (
                    float(cells[at]) * scale + offset,
                    window.row_off + top + at[0],
                    window.col_off + at[1],
                )
                peak = max(peak or best, best)
        if found.all():
            return Sampled(lattice, lookup.places, FieldValues(raw, scale, offset), holes, peak)
        return Sampled(lattice, lookup.places[found], FieldValues(raw[found], scale, offset), holes, peak)


def _extreme_cell(cells: NDArray[Any], valid: Mask, *, is_highest: bool) -> int:
    """The first of the highest, or the lowest, cells that are data."""
    find = np.argmax if is_highest else np.argmin
    cell = find(cells)
    return int(cell if valid.flat[cell] else np.flatnonzero(valid)[find(cells[valid])])


def _count_holes(valid: Mask, row: Offsets, column: Offsets) -> int:
    """How many of these cells are enclosed by data, unlike those beyond the range of a prediction."""
    if len(row) == 0:
        return 0
    enclosed = np.ones(len(row), bool)
    for axis, line, along in ((1, row, column), (0, column, row)):
        first = valid.argmax(axis)
        last = valid.shape[axis] - 1 - np.flip(valid, axis).argmax(axis)
        enclosed &= np.asarray(valid.any(axis))[line] & (along > first[line]) & (along < last[line])
    return int(enclosed.sum())
