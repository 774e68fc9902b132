"""Values at test points as GeoTIFFs. Only tiles that hold a point are made, however far apart they lie."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Geod
from rasterio.io import DatasetWriter, MemoryFile
from rasterio.transform import Affine
from rasterio.windows import Window

from dvbplan.arrays import Floats, Offsets
from dvbplan.io import geometry
from dvbplan.model import Points

NODATA = -9999.0
_TILE = 128
_MOST_PIXELS_ACROSS = 2**16  # a file lists even its empty tiles
_PIXELS_PER_CELL = (3, 16)  # off a lattice: the least, and the most for points that lie close together
_LATTICE_SLACK = 0.02  # of a step; published coordinates are rounded
_POINTS_AT_ONCE = 2048


@dataclass(frozen=True)
class Band:
    """One file to write. NaN becomes nodata."""

    path: Path
    values: Floats
    description: str
    unit: str


@dataclass(frozen=True)
class _Canvas:
    """The raster's grid, and where the points lie on it."""

    transform: Affine
    size: Offsets  # columns, rows
    position: Floats  # a column and a row for each point, in pixels from the corner
    reach: Floats  # half of each point's square, in pixels; 0 if its own pixel is that square


def write_rasters(points: Points, cell_m: float, bands: Sequence[Band], tags: Mapping[str, str]) -> None:
    """Write each band in the CRS of the test points.

    On a lattice a point is a pixel. Otherwise it is a square of smaller pixels, and where squares overlap
    the nearer point shows. A pixel that holds several points takes the lowest value.
    """
    canvas = _canvas_for(points, cell_m)
    profile = {
        "driver": "GTiff",
        "width": int(canvas.size[0]),
        "height": int(canvas.size[1]),
        "count": 1,
        "dtype": "float32",
        "crs": points.crs.to_wkt(),
        "transform": canvas.transform,
        "nodata": NODATA,
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "compress": "deflate",
        "sparse_ok": True,
        "bigtiff": "if_safer",
    }
    with ExitStack() as stack:
        files = [stack.enter_context(_new_raster(band.path, profile)) for band in bands]
        for file, band in zip(files, bands, strict=True):
            file.update_tags(**tags)
            file.set_band_description(1, band.description)
            file.set_band_unit(1, band.unit)
        for corner, members in _tiles(canvas):
            width, height = np.minimum(canvas.size - corner, _TILE)
            nearest = _nearest_points(canvas, corner, members)
            pixel = np.floor(canvas.position[members]).astype(np.int64) - corner
            is_inside = ((pixel >= 0) & (pixel < _TILE)).all(axis=1)
            own_pixel = pixel[is_inside, 1], pixel[is_inside, 0]
            for file, band in zip(files, bands, strict=True):
                tile = np.where(nearest >= 0, band.values[nearest], np.nan)
                tile[own_pixel] = np.inf
                with np.errstate(invalid="ignore"):
                    np.minimum.at(tile, own_pixel, band.values[members[is_inside]])
                tile = np.where(np.isnan(tile), NODATA, tile).astype(np.float32)
                file.write(tile[:height, :width], 1, window=Window(*corner, width, height))


@contextmanager
def _new_raster(path: Path, profile: Mapping[str, Any]) -> Iterator[DatasetWriter]:
    """Made in memory, since GDAL raises nothing when a tile cannot be written, and it then reads as empty."""
    with MemoryFile() as memory:
        with memory.open(**profile) as raster:
            yield raster
        path.write_bytes(memory.getbuffer())


def _canvas_for(points: Points, cell_m: float) -> _Canvas:
    place = np.column_stack([points.x, -points.y])  # rows run south
    typical = np.median(_cell_sides(points, cell_m, every=len(points) // 1000 + 1), axis=0)
    span = np.ptp(place, axis=0)
    nominal = cell_m / points.crs.axis_info[0].unit_conversion_factor if points.crs.is_projected else None
    steps = [_lattice_step(place[:, axis], typical[axis], nominal) for axis in (0, 1)]
    pixel = np.array([step or math.nan for step in steps])
    if (span / pixel < _MOST_PIXELS_ACROSS).all():
        corner, reach = place.min(axis=0) - pixel / 2, np.zeros_like(place)
    else:
        pixel = typical / _pixels_per_cell(place / typical)
        pixel *= max(1, (span / pixel).max() / _MOST_PIXELS_ACROSS)
        # The cap is for degrees of longitude near a pole.
        reach = np.minimum(_cell_sides(points, cell_m), 4 * typical) / 2 / pixel
        corner = place.min(axis=0) - np.maximum(reach.max(axis=0), 0.5) * pixel
    position = (place - corner) / pixel
    size = np.maximum(np.ceil((position + reach).max(axis=0) - 1e-6), np.floor(position.max(axis=0)) + 1)
    transform = Affine(pixel[0], 0, corner[0], 0, -pixel[1], -corner[1])
    return _Canvas(transform, size.astype(np.int64), position, reach)


def _cell_sides(points: Points, cell_m: float, every: int = 1) -> Floats:
    """The width and height of each point's square in the units of the CRS, at the scale that it has there."""
    nudge = 1e-4 if points.crs.is_geographic else 10.0
    x, y = points.x[::every], points.y[::every]
    lon, lat = geometry.transform(points.crs, geometry.WGS84, x, y)
    ground_m = [
        Geod(ellps="WGS84").inv(lon, lat, *geometry.transform(points.crs, geometry.WGS84, x + dx, y + dy))[2]
        for dx, dy in ((nudge, 0), (0, -nudge))
    ]
    return cell_m * nudge / np.maximum(np.column_stack(ground_m), 1e-9)


def _lattice_step(coordinates: Floats, cell: float, nominal: float | None) -> float | None:
    """The spacing, if the coordinates lie a whole number of cells apart.

    `nominal` is a cell in the units of a projected CRS. In degrees, cells are only roughly square.
    """
    offsets = np.unique(coordinates) - coordinates.min()
    least, most = (0.95, 1.05) if nominal else (0.5, 1.5)
    gaps = np.diff(offsets)
    gaps = gaps[(gaps > least * cell) & (gaps < most * cell)]
    candidates = [nominal] if nominal and nominal < 1.5 * cell else []
    if len(gaps):
        usual_gap = np.mean(gaps[gaps < gaps.min() * 1.1])
        candidates.append(offsets[-1] / round(offsets[-1] / usual_gap))
    for step in [*candidates, cell]:
        if np.abs(offsets / step - np.round(offsets / step)).max() < _LATTICE_SLACK:
            return float(step)
    return None


def _pixels_per_cell(place_in_cells: Floats) -> int:
    """Enough, within limits, for every point to have a pixel to itself."""
    from scipy.spatial import KDTree

    least, most = _PIXELS_PER_CELL
    distances, _ = KDTree(place_in_cells).query(place_in_cells, k=2, p=np.inf)
    closest = distances[:, 1].min(initial=np.inf, where=distances[:, 1] > 0)
    return int(np.clip(np.floor(1 / closest) + 1, least, most))


def _tiles(canvas: _Canvas) -> Iterator[tuple[Offsets, Offsets]]:
    """The corner of each tile that a square touches, with the points of those squares."""
    sides = (-1, 1) if canvas.reach.any() else (0,)
    ends = [np.clip(canvas.position + side * canvas.reach, 0, canvas.size - 1) for side in sides]
    ends = [(end // _TILE).astype(np.int64) for end in ends]
    count, across = len(canvas.position), int(canvas.size[0]) // _TILE + 1
    # A square is no larger than a tile, so its corners lie in all the tiles that it touches.
    keys = [(y[:, 1] * across + x[:, 0]) * count + np.arange(count) for x in ends for y in ends]
    tile, member = np.divmod(np.unique(keys), count)
    numbers, starts = np.unique(tile, return_index=True)
    for number, members in zip(numbers, np.split(member, starts[1:]), strict=True):
        yield np.array([number % across, number // across]) * _TILE, members


def _nearest_points(canvas: _Canvas, corner: Offsets, members: Offsets) -> Offsets:
    """For each pixel of a tile: the nearest of the points whose squares hold its centre, or -1."""
    nearest, distance = np.full((_TILE, _TILE), -1), np.full((_TILE, _TILE), np.inf)
    radius = math.ceil(canvas.reach[members].max())
    around = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1).T
    for first in range(0, len(members) if radius else 0, _POINTS_AT_ONCE):
        some = members[first : first + _POINTS_AT_ONCE]
        position = canvas.position[some, None] - corner
        pixel = np.floor(position).astype(np.int64) + around
        apart = np.abs(pixel + 0.5 - position)
        # A little over, so that the squares of a slightly turned lattice leave no seams.
        is_drawn = (apart <= canvas.reach[some, None] * 1.06) & (pixel >= 0) & (pixel < _TILE)
        point, offset = np.nonzero(is_drawn.all(axis=2))
        column, row = pixel[point, offset].T
        squared = (apart[point, offset] ** 2).sum(axis=1)
        np.minimum.at(distance, (row, column), squared)
        is_nearest = squared == distance[row, column]
        nearest[row[is_nearest], column[is_nearest]] = some[point[is_nearest]]
    return nearest
