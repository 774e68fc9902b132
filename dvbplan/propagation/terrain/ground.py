"""The ground under a region's paths: loaded, mended, checked, and packed for the profile kernel."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dvbplan.arrays import Floats, Mask, Singles
from dvbplan.errors import InputError, option
from dvbplan.model import Region
from dvbplan.propagation.terrain.bands import BAND_ROWS, any_in_squares
from dvbplan.propagation.terrain.clutter import ClutterSource, identify_clutter
from dvbplan.propagation.terrain.mosaic import BLOCK, Extent, Lattice, lattice_for, mosaic
from dvbplan.propagation.terrain.sea import LOWEST_LAND_M, SeaMask, find_sea
from dvbplan.propagation.terrain.survey import PathArea, bounds_text, gap_warnings, sea_warnings
from dvbplan.propagation.terrain.tiles import TileSet
from dvbplan.propagation.terrain.voids import SHORE_M, Treatment, close_gaps

# A cell holds its height in thirds of a metre, shifted up by one bit that says whether the sea is near.
UNITS_PER_M = 3
NEAR_SEA_M = 50_000.0
# Cells are stored in north-south strips, so that a path in any direction stays long on one page of memory.
# Each strip repeats the first column of the next.
STRIP_COLUMNS = 31

HIGHEST_GROUND_M = 9000.0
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
    sea_level_units: int  # what `cells` hold for 0 m; above 0 if any land lies below the sea
    clutter: ClutterSource | None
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
        return (left * (1 - across) + right * across - self.sea_level_units) / UNITS_PER_M

    def local_clutter_m(self, cells: Floats) -> Singles:
        """The height of the clutter around each of these places, whatever the step."""
        if self.clutter is None:
            return np.zeros(cells.shape[1], np.float32)
        return self.clutter.local_m(self.lattice, cells)

    def digest(self, cells: Floats, aside: float = 0.0) -> str:
        """Changes with anything on a path between these places, or so many cells `aside` of one."""
        part = Extent.around(cells, 2 + min(aside, NEAR_SEA_M / self.lattice.step_m))
        row, column = (part.row - self.extent.row) // BLOCK, (part.column - self.extent.column) // BLOCK
        blocks = self.block_digests[row : row + part.height // BLOCK, column : column + part.width // BLOCK]
        place = f"{self.lattice.crs.to_wkt()} {self.lattice.transform[:6]} {part}"
        return hashlib.sha256(place.encode() + blocks.tobytes()).hexdigest()


@dataclass(frozen=True)
class CoverOptions:
    """What lies on the ground, as the user gave it."""

    clutter: TileSet | None = None
    clutter_kind: str = "auto"
    clutter_table: dict[int, float] | None = None
    sea: SeaMask | None = None


BARE = CoverOptions()


def load_terrain(
    region: Region,
    ground: TileSet,
    cover: CoverOptions,
    step_m: float | None,
    voids: Treatment,
    further: Floats | None = None,
) -> tuple[Terrain, list[str]]:
    """Load the terrain under every path of a region.

    Parameters
    ----------
    region : Region
    ground : TileSet
        Heights above the sea.
    cover : CoverOptions
        The clutter and the sea mask, if any.
    step_m : float or None
        The side of the lattice's cells. By default the terrain's own, widened to fit in memory.
    voids : {"auto", "sea", "fill"}
        What gaps in the terrain become.
    further : ndarray, shape (2, places), optional
        Longitudes and latitudes of more places to reach.

    Returns
    -------
    Terrain
    list of str
        What the user should know about it.

    Raises
    ------
    InputError
        If a raster misses the region or holds no heights, or the lattice would be too large.
    """
    layers = (region.points, region.outside, region.protected, region.transmitters)
    lon, lat = (np.concatenate([getattr(layer, axis) for layer in layers]) for axis in ("lon", "lat"))
    lattice, extent, warnings = _fit_lattice(region, ground, lon, lat, step_m, further)
    view = PathArea(region, lattice, extent, lattice.cell_of(lon, lat) - [[extent.column], [extent.row]])

    heights_m, on_tile = mosaic(ground.tiles, lattice, extent, smooth=True)
    _check_ground(view, heights_m, on_tile, ground.path, voids)
    gaps = close_gaps(heights_m, on_tile, voids)
    sea, mask_warnings = _sea(view, heights_m, on_tile, cover.sea)
    for gap in gaps:
        warnings += gap_warnings(view, gap, ground.path)
        if gap.is_sea:
            sea |= gap.cells
    warnings += mask_warnings + sea_warnings(view, heights_m, sea, ground.path, cover.sea is not None)
    packed = _packed(heights_m, sea, lattice.step_m)
    lowest_m = max(float(heights_m.min(where=~sea, initial=0)), LOWEST_LAND_M)
    sea_level_units = math.ceil(-lowest_m * UNITS_PER_M)

    clutter, clutter_m = None, np.zeros((0, 0), np.uint8)
    if cover.clutter is not None:
        clutter, doubts = identify_clutter(
            cover.clutter, ground, cover.clutter_kind, cover.clutter_table, lattice, extent
        )
        cover_m, on_tile = clutter.heights_m(lattice, extent)
        if not view.at_points(on_tile).any():
            raise InputError(f"{cover.clutter.path} covers none of the test points. Check its CRS.")
        if where := view.describe(np.isnan(cover_m) & ~sea):
            warnings.append(f"{cover.clutter.path} has no value for {where}. That land counts as open.")
        warnings += doubts
        clutter_m = np.rint(np.nan_to_num(cover_m)).astype(np.uint8)
    cells = _in_strips(_raised(packed, sea_level_units))
    digests = _block_digests(extent, packed, clutter_m)
    return Terrain(lattice, extent, cells, sea_level_units, clutter, _in_strips(clutter_m), digests), warnings


def _check_ground(view: PathArea, heights_m: Singles, on_tile: Mask, path: Path, voids: Treatment) -> None:
    points = view.region.points
    outside = ~view.at_points(on_tile) | np.isnan(heights_m).all()
    if outside.all() or (voids == "auto" and outside.mean() > 0.5):
        raise InputError(
            f"{path} has no heights for {outside.sum():,} of the {len(outside):,} test points, which lie in "
            f"{bounds_text(points.lon, points.lat)}. Give terrain that covers them, and check its CRS."
        )
    highest_m = np.fmax.reduce(heights_m, axis=None)
    if highest_m > HIGHEST_GROUND_M:
        raise InputError(
            f"{path} has a value of {highest_m:g}. Give heights above sea level in metres, and declare the "
            "nodata value."
        )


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


def _sea(view: PathArea, heights_m: Singles, on_tile: Mask, mask: SeaMask | None) -> tuple[Mask, list[str]]:
    """The user's sea or else the guessed one, and warnings about the mask."""
    if mask is None:
        return find_sea(heights_m, on_tile, view.lattice.step_m, view.homes, view.half_side), []
    marked = mask.cells(view.lattice, view.extent)
    if not marked.any():
        return marked, [f"{mask.path} marks no sea near the region, so all counts as land."]
    # A mask's shore seldom meets the terrain's exactly, and a lake in the hills must not become a pit.
    sea = marked & (heights_m <= SHORE_M)
    if np.count_nonzero(sea) < np.count_nonzero(marked) / 2:
        return sea, [
            f"Most of what {mask.path} marks as sea lies above {SHORE_M:g} m, and stays land. Does it mark "
            "the land?"
        ]
    return sea, []


def _packed(heights_m: Singles, sea: Mask, step_m: float) -> NDArray[np.int16]:
    """Each cell's height in units, doubled, plus 1 if the sea is near. Only the sea has a height of 0.

    Above 5,461 m the values wrap round. They are whole again once `_raised` has made them unsigned.
    """
    height, width = heights_m.shape
    units = np.empty((height, width), np.int16)
    # The distance to the sea is needed only to a kilometre or two.
    group = 2 ** int(np.clip(math.log2(2000 / step_m), 0, 6))
    is_wet = np.empty((height // group, width // group), np.bool_)
    for row in range(0, height, BAND_ROWS):
        band = slice(row, row + BAND_ROWS)
        some = np.rint(np.maximum(heights_m[band], LOWEST_LAND_M) * UNITS_PER_M).astype(np.int16)
        some += (some == 0) * np.where(heights_m[band] < 0, np.int16(-1), np.int16(1))
        some *= ~sea[band]
        units[band] = some
        # Polders lie by a sea, even if the terrain does not show it.
        is_polder = (some < 0) & (some >= -SHORE_M * UNITS_PER_M)
        is_wet[row // group : band.stop // group] = any_in_squares(sea[band], group) | ~any_in_squares(
            ~is_polder, group
        )
    units <<= 1
    if is_wet.any():
        is_near = ndimage.distance_transform_edt(~is_wet) * group * step_m <= NEAR_SEA_M
        units |= is_near.repeat(group, axis=0).repeat(group, axis=1)
    return units


def _raised(packed: NDArray[np.int16], sea_level_units: int) -> NDArray[np.uint16]:
    """The same cells counted from the lowest land, as the kernel reads them."""
    return packed.view(np.uint16) + np.uint16(2 * sea_level_units)


def _in_strips(cells: NDArray[Any]) -> NDArray[Any]:
    firsts = range(0, cells.shape[1], STRIP_COLUMNS)
    strips = np.zeros((len(firsts), len(cells), STRIP_COLUMNS + 1), cells.dtype)
    for strip, first in zip(strips, firsts, strict=True):
        part = cells[:, first : first + STRIP_COLUMNS + 1]
        strip[:, : part.shape[1]] = part
    return strips


def _block_digests(
    extent: Extent, cells: NDArray[np.int16], clutter_m: NDArray[np.uint8]
) -> NDArray[np.uint64]:
    digests = np.zeros((extent.height // BLOCK, extent.width // BLOCK), np.uint64)
    for row, column in np.ndindex(digests.shape):
        block = np.s_[row * BLOCK : (row + 1) * BLOCK, column * BLOCK : (column + 1) * BLOCK]
        content = cells[block].tobytes() + clutter_m[block].tobytes()
        digests[row, column] = int.from_bytes(hashlib.sha256(content).digest()[:8])
    return digests
