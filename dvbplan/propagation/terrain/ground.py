"""The ground under a region's paths: loaded, mended, checked, and packed for the profile kernel."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.features import geometry_mask
from rasterio.transform import Affine
from scipy import ndimage

from dvbplan.arrays import Floats, Mask, Singles
from dvbplan.errors import InputError, option
from dvbplan.model import Region
from dvbplan.propagation.terrain.mosaic import BLOCK, Extent, Lattice, lattice_for, mosaic
from dvbplan.propagation.terrain.tiles import TileSet
from dvbplan.propagation.terrain.voids import Gap, Treatment, close_gaps

# A cell holds its height in thirds of a metre, shifted up by one bit that says whether the sea is near.
UNITS_PER_M = 3
NEAR_SEA_M = 50_000.0
# Cells are stored in north-south strips, so that a path in any direction stays long on one page of memory.
# Each strip repeats the first column of the next.
STRIP_COLUMNS = 31

HIGHEST_GROUND_M = 9000.0
HIGHEST_CLUTTER_M = 255.0
USUAL_CELLS = 100_000_000  # a default step is widened to stay within this
BELT_ALLOWANCE = 3  # times that with outside points, so that they seldom coarsen the region's own profiles
MOST_CELLS_INTERPOLATED = 400_000_000  # with a step finer than the terrain, which is usually a slip
MOST_CELLS = 2_000_000_000  # with the repeated columns, an int32 can still count them


@dataclass(frozen=True)
class Terrain:
    """Heights on an extent of a lattice, with no gaps."""

    lattice: Lattice
    extent: Extent
    cells: NDArray[np.uint16]  # strip, row, column
    clutter_m: NDArray[np.uint8]  # shaped like `cells`, or empty
    block_digests: NDArray[np.uint64]

    def contains(self, cells: Floats) -> Mask:
        """Which fractional columns and rows lie far enough inside the extent for a profile to end there."""
        extent = self.extent
        column, row = cells[0] - extent.column, cells[1] - extent.row
        return (column >= 1) & (column < extent.width - 2) & (row >= 1) & (row < extent.height - 2)

    def height_m(self, cells: Floats) -> Floats:
        """The ground at fractional columns and rows of the lattice."""
        (column, row), (across, down) = np.floor(cells).astype(np.int64), cells % 1
        strip, column = np.divmod(column - self.extent.column, STRIP_COLUMNS)
        upper, lower = (
            self.cells[strip, row - self.extent.row + i, [column, column + 1]] >> 1 for i in (0, 1)
        )
        left, right = upper * (1 - down) + lower * down
        return (left * (1 - across) + right * across) / UNITS_PER_M

    def digest(self, cells: Floats) -> str:
        """Changes when anything changes that a path between these places could meet."""
        part = Extent.around(cells, 2)
        row, column = (part.row - self.extent.row) // BLOCK, (part.column - self.extent.column) // BLOCK
        blocks = self.block_digests[row : row + part.height // BLOCK, column : column + part.width // BLOCK]
        place = f"{self.lattice.crs.to_wkt()} {self.lattice.transform[:6]} {part}"
        return hashlib.sha256(place.encode() + blocks.tobytes()).hexdigest()


def load_terrain(
    region: Region,
    ground: TileSet,
    clutter: TileSet | None,
    step_m: float | None,
    voids: Treatment,
    further: Floats | None = None,
) -> tuple[Terrain, list[str]]:
    """The terrain under every path of a region, and what the user should know about it."""
    layers = (region.points, region.outside, region.protected, region.transmitters)
    lon, lat = (np.concatenate([getattr(layer, axis) for layer in layers]) for axis in ("lon", "lat"))
    lattice, extent, warnings = _fit_lattice(region, ground, lon, lat, step_m, further)
    cells = lattice.cell_of(lon, lat) - [[extent.column], [extent.row]]
    view = _View(region, lattice, extent, cells)

    heights_m, on_tile = mosaic(ground.tiles, lattice, extent, smooth=True)
    outside = ~view.at_points(on_tile) | np.isnan(heights_m).all()
    if outside.all() or (voids == "auto" and outside.mean() > 0.5):
        raise InputError(
            f"{ground.path} has no heights for {outside.sum():,} of the {len(outside):,} test points, which "
            f"lie in {_box(region.points.lon, region.points.lat)}. Give terrain that covers them, and check "
            "its CRS."
        )
    _refuse_above(heights_m, HIGHEST_GROUND_M, ground.path, "heights above sea level")
    for gap in close_gaps(heights_m, on_tile, voids):
        warnings += _gap_warning(view, gap, ground.path)
    packed = _packed(heights_m, lattice.step_m)

    clutter_m = np.zeros((0, 0), np.uint8)
    if clutter is not None:
        cover_m, on_tile = mosaic(clutter.tiles, lattice, extent, smooth=False)
        if not view.at_points(on_tile).any():
            raise InputError(f"{clutter.path} covers none of the test points. Check its CRS.")
        _refuse_above(cover_m, HIGHEST_CLUTTER_M, clutter.path, "heights of clutter above the ground")
        if where := view.describe(np.isnan(cover_m) & (heights_m > 0)):
            warnings.append(f"{clutter.path} has no value for {where}. That land counts as open.")
        clutter_m = np.rint(np.nan_to_num(cover_m)).astype(np.uint8)
    digests = _block_digests(extent, packed, clutter_m)
    return Terrain(lattice, extent, _in_strips(packed), _in_strips(clutter_m), digests), warnings


def _fit_lattice(
    region: Region, ground: TileSet, lon: Floats, lat: Floats, step_m: float | None, further: Floats | None
) -> tuple[Lattice, Extent, list[str]]:
    finest = lattice_for(ground.tiles, region.points.lon, region.points.lat)
    cells = finest.cell_of(lon, lat)
    if not np.isfinite(cells).all():
        raise InputError(f"The CRS of {ground.path} does not reach every transmitter. Reproject the terrain.")
    belt = np.arange(len(region.outside)) + len(region.points)
    own_count, whole_count = (
        np.prod(np.ptp(some, axis=1) + 2 * NEAR_SEA_M / finest.step_m)
        for some in (np.delete(cells, belt, axis=1), cells)
    )
    count = max(own_count, whole_count / BELT_ALLOWANCE)
    lattice = finest.with_step(step_m or finest.step_m * math.ceil(math.sqrt(count / USUAL_CELLS)))
    if further is not None:
        lon, lat = np.c_[np.array([lon, lat]), further]
    extent = Extent.around(lattice.cell_of(lon, lat), 2 + NEAR_SEA_M / lattice.step_m)
    most = MOST_CELLS_INTERPOLATED if lattice.step_m < finest.step_m else MOST_CELLS
    if extent.width * extent.height > most:
        raise InputError(
            f"A step of {lattice.step_m:g} m needs {extent.width:,} × {extent.height:,} cells of terrain, "
            f"more than the limit of {most:,}. Give a larger {option('step_m')}, in metres, or leave it out."
        )
    if step_m is None and lattice.step_m > finest.step_m:
        text = (
            f"The terrain is averaged to {lattice.step_m:g} m, to save time and memory; "
            f"{option('step_m')} overrides."
        )
        return lattice, extent, [text]
    return lattice, extent, []


class _View:
    """Says how much of a mask lies under the region's paths, and where."""

    def __init__(self, region: Region, lattice: Lattice, extent: Extent, cells: Floats) -> None:
        self.region, self.lattice, self.extent = region, lattice, extent
        self.column, self.row = np.rint(cells).astype(np.int64)
        # Only the ends of each row can be corners of the hull.
        order = np.lexsort((self.column, self.row))
        is_end = np.diff(self.row[order], prepend=-1, append=-1) != 0
        ends = order[is_end[:-1] | is_end[1:]]
        hull = shapely.multipoints(np.c_[self.column[ends], self.row[ends]]).convex_hull.buffer(0.6)
        shape = (extent.height, extent.width)
        self.crossed = geometry_mask([hull], shape, Affine.translation(-0.5, -0.5), invert=True)

    def at_points(self, mask: Mask) -> Mask:
        count = len(self.region.points)
        return mask[self.row[:count], self.column[:count]]

    def describe(self, mask: Mask) -> str:
        mask = mask & self.crossed
        count = np.count_nonzero(mask)
        if not count:
            return ""
        rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
        first, last = mask.argmax(axis=1)[rows], self.extent.width - 1 - mask[:, ::-1].argmax(axis=1)[rows]
        columns, rows = np.r_[first, last] + self.extent.column, np.r_[rows, rows] + self.extent.row
        area_km2 = count * (self.lattice.step_m / 1000) ** 2
        sites = slice(-len(self.region.transmitters), None)
        return (
            f"{area_km2:,.{0 if area_km2 >= 10 else 2}f} km² under the paths, in "
            f"{_box(*self.lattice.lon_lat_of(columns, rows))}, with {self.at_points(mask).sum():,} of the "
            f"test points and {mask[self.row[sites], self.column[sites]].sum():,} of the transmitters"
        )


def _gap_warning(view: _View, gap: Gap, path: Path) -> list[str]:
    where = view.describe(gap.cells)
    fault = "has voids (nodata) over" if gap.is_on_tile else "has no tile for"
    treatment = (
        f"That counts as sea at 0 m; if it is land, add terrain or use {option('voids', 'fill')}."
        if gap.is_sea
        else f"Heights there come from the land around; if it is sea, use {option('voids', 'sea')}."
    )
    return [f"{path} {fault} {where}. {treatment}"] if where else []


def _box(lon: Floats, lat: Floats) -> str:
    return f"longitude {lon.min():.2f} to {lon.max():.2f}, latitude {lat.min():.2f} to {lat.max():.2f}"


def _refuse_above(values_m: Singles, limit_m: float, path: Path, meaning: str) -> None:
    highest_m = np.fmax.reduce(values_m, axis=None)
    if highest_m > limit_m:
        raise InputError(
            f"{path} has a value of {highest_m:g}. Give {meaning} in metres, and declare the nodata value."
        )


def _packed(heights_m: Singles, step_m: float) -> NDArray[np.uint16]:
    height, width = heights_m.shape
    is_land = heights_m > 0
    cells = np.maximum(np.rint(heights_m * UNITS_PER_M), is_land).astype(np.uint16)
    cells <<= 1
    if not is_land.all():
        # The distance to the sea is needed only to a kilometre or two.
        group = 2 ** int(np.clip(math.log2(2000 / step_m), 0, 6))
        is_dry = is_land.reshape(height // group, group, width // group, group).all(axis=(1, 3))
        is_near = ndimage.distance_transform_edt(is_dry) * group * step_m <= NEAR_SEA_M
        cells |= is_near.repeat(group, axis=0).repeat(group, axis=1)
    return cells


def _in_strips(cells: NDArray[Any]) -> NDArray[Any]:
    firsts = range(0, cells.shape[1], STRIP_COLUMNS)
    strips = np.zeros((len(firsts), len(cells), STRIP_COLUMNS + 1), cells.dtype)
    for strip, first in zip(strips, firsts, strict=True):
        part = cells[:, first : first + STRIP_COLUMNS + 1]
        strip[:, : part.shape[1]] = part
    return strips


def _block_digests(
    extent: Extent, cells: NDArray[np.uint16], clutter_m: NDArray[np.uint8]
) -> NDArray[np.uint64]:
    digests = np.zeros((extent.height // BLOCK, extent.width // BLOCK), np.uint64)
    for row, column in np.ndindex(digests.shape):
        block = np.s_[row * BLOCK : (row + 1) * BLOCK, column * BLOCK : (column + 1) * BLOCK]
        content = cells[block].tobytes() + clutter_m[block].tobytes()
        digests[row, column] = int.from_bytes(hashlib.sha256(content).digest()[:8])
    return digests
