"""Which cells are sea. Land below sea level keeps its height.

Cells at or below 0 m form basins. A basin is sea if it is open: it reaches the edge of the known terrain,
or is too wide or too deep to be land. An open basin that is lived in is a polder or a depression that the
terrain does not show closed off. Of that, only the level water at exactly 0 m is sea.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS
from rasterio.features import rasterize
from rasterio.transform import Affine
from scipy import ndimage

from dvbplan.arrays import Indices, Mask, Singles
from dvbplan.errors import InputError
from dvbplan.io import geometry, limits
from dvbplan.io.formats.gis.vectors import choose_layer, read_layer
from dvbplan.io.local_files import existing_file
from dvbplan.propagation.terrain.bands import marked
from dvbplan.propagation.terrain.mosaic import Extent, Lattice, mosaic
from dvbplan.propagation.terrain.tiles import TILE_SUFFIXES, TileSet, find_tiles

LOWEST_LAND_M = -450.0  # just below the shore of the Dead Sea
LEAST_SEA_KM2 = 7854.0  # a circle 100 km across, from which ITU-R P.1812 counts inland water as sea
LIVED_IN_SHARE = 0.01  # of the inhabited test points, lying wholly within a basin
AREA_STRIDE = 8  # areas are measured on every so many rows and columns


@dataclass(frozen=True)
class SeaMask:
    """The user's sea: rasters that are not 0 there, or polygons."""

    path: Path
    files: list[Path]
    tiles: TileSet | None

    def cells(self, lattice: Lattice, extent: Extent) -> Mask:
        """Which cells have their centre in the sea."""
        if self.tiles is not None:
            wet_share, _ = mosaic(self.tiles.tiles, lattice, extent, smooth=False, convert=_is_set)
            return wet_share >= 0.5
        layer = choose_layer(self.path, None, ("sea",), "a layer called sea")
        frame = read_layer(self.path, layer, limits.FEATURES)
        try:
            crs = geometry.layer_crs(frame)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        place = lattice.transform @ Affine.translation(extent.column, extent.row)
        window = shapely.box(0, 0, extent.width, extent.height).segmentize(16)
        window = shapely.affinity.affine_transform(window, place.to_shapely())
        # Oceans are cut to the extent first, since the lattice's CRS does not reach round the world.
        bounds = geometry.transform_shapes(lattice.crs, crs, np.array([window]))[0].bounds
        shapes = shapely.clip_by_rect(geometry.repaired_polygons(frame.geometry.to_numpy()), *bounds)
        shapes = shapely.segmentize(shapes[shapely.area(shapes) > 0], (bounds[2] - bounds[0]) / 200)
        if not len(shapes):
            return np.zeros((extent.height, extent.width), np.bool_)
        shapes = geometry.transform_shapes(crs, lattice.crs, shapes)
        return rasterize(shapes, (extent.height, extent.width), transform=place, dtype="uint8") > 0


def find_sea_mask(path: Path, fallback_crs: CRS | None) -> SeaMask:
    """A raster or a folder of tiles; any other file is taken for polygons."""
    if path.is_dir() or path.suffix.lower() in set(TILE_SUFFIXES) - {".gpkg"}:
        tiles = find_tiles(path, fallback_crs, may_be_classes=True)
        return SeaMask(path, tiles.files, tiles)
    return SeaMask(path, [existing_file(path)], None)


def _is_set(values: Singles) -> Singles:
    return (np.nan_to_num(values) != 0).astype(np.float32)


def wholly_within(mask: Mask, row: Indices, column: Indices, half_side: int) -> Mask:
    """Which squares around these cells lie in a mask, judged by nine points of each."""
    within = np.ones(len(row), np.bool_)
    for down in (-half_side, 0, half_side):
        rows = (row + down).clip(0, mask.shape[0] - 1)
        for across in (-half_side, 0, half_side):
            within &= mask[rows, (column + across).clip(0, mask.shape[1] - 1)]
    return within


def find_sea(
    heights_m: Singles, on_tile: Mask, step_m: float, homes: tuple[Indices, Indices], half_side: int
) -> Mask:
    """Tell the sea from land that lies at or below its level.

    Parameters
    ----------
    heights_m : ndarray, shape (rows, columns)
        With no gaps; those that were taken for sea are at 0 m.
    on_tile : ndarray of bool, shape (rows, columns)
        Where the terrain is known.
    step_m : float
        The side of a cell.
    homes : tuple of ndarray, each of shape (points,)
        The rows and the columns of the inhabited test points.
    half_side : int
        Of the square that a test point stands for, in cells.

    Returns
    -------
    ndarray of bool, shape (rows, columns)
    """
    is_low = heights_m <= 0
    basins, is_open = _open_basins(is_low, on_tile, step_m)
    is_open[basins[heights_m < LOWEST_LAND_M]] = True
    is_sunken = wholly_within(is_low, *homes, half_side) & (heights_m[homes] < 0)
    home_counts = np.bincount(basins[homes][is_sunken], minlength=len(is_open))
    is_lived_in = is_open & (home_counts >= max(LIVED_IN_SHARE * len(is_sunken), 1))
    sea = marked(is_open & ~is_lived_in, basins)
    if is_lived_in.any():
        # The opening removes the thin line at 0 m that runs along every slope.
        is_level = ndimage.maximum_filter(ndimage.minimum_filter(heights_m == 0, 3), 3)
        waters, is_open_water = _open_basins(is_level, on_tile, step_m)
        sea |= marked(is_open_water, waters) | (heights_m < LOWEST_LAND_M)
    return sea


def _open_basins(cells: Mask, on_tile: Mask, step_m: float) -> tuple[Indices, Mask]:
    """Number the connected parts of `cells` from 1, and say which reach the edge or are as wide as a sea."""
    basins, count = ndimage.label(cells)
    sampled = np.bincount(basins[::AREA_STRIDE, ::AREA_STRIDE].ravel(), minlength=count + 1)
    is_open = sampled * (AREA_STRIDE * step_m / 1000) ** 2 >= LEAST_SEA_KM2
    # A missing tile may have been filled as land, so the known cells beside it count too.
    down, across = on_tile[1:] != on_tile[:-1], on_tile[:, 1:] != on_tile[:, :-1]
    beside = (basins[1:][down], basins[:-1][down], basins[:, 1:][across], basins[:, :-1][across])
    for edge in (basins[0], basins[-1], basins[:, 0], basins[:, -1], *beside):
        is_open[edge] = True
    is_open[0] = False
    return basins, is_open
