"""Land, sea and shaded relief, from a region's terrain."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import contourpy
import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFilter
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.transform import Affine
from rasterio.warp import reproject
from rasterio.windows import Window

from dvbplan.arrays import Floats, Mask, Singles
from dvbplan.errors import InputError
from dvbplan.io.formats.gis.rasters import open_raster
from dvbplan.io.geometry import WGS84, Shapes, parse_crs, transform
from dvbplan.model import Region
from dvbplan.propagation.terrain.tiles import Tile, find_tiles, read_heights_m
from dvbplan.propagation.terrain.voids import Treatment, close_gaps
from dvbplan.report.backdrop.mercator import MercatorBox, from_mercator, to_mercator

# Drawn if it lies beside a region that remembers no terrain, or whose terrain has gone.
TERRAIN_BESIDE = "terrain.tif"
FLAT_GREY = 128
_MOST_CELLS_READ = 400_000_000  # for one sheet; a finer terrain would make writing a plan slow
_GENTLEST_FULL_SHADE = 0.04  # a slope; without this floor the noise of a plain would look like hills
_SHADE_RANGE = 64  # grey levels on either side of flat ground
_SMALLEST_RING_VERTICES = 12


@dataclass(frozen=True)
class ReliefSheet:
    """One rectangle of the map. Rings hold Mercator x and y, and are filled by the even-odd rule."""

    box: MercatorBox
    shade: str  # a grey JPEG as a data address; FLAT_GREY is level ground, sea, or unknown
    known: list[Floats]  # round the ground that the terrain covers
    sea: list[Floats]


@dataclass(frozen=True)
class _PixelGrid:
    """Square pixels over a box."""

    box: MercatorBox
    step: float

    @property
    def shape(self) -> tuple[int, int]:
        return round(self.box.height / self.step), round(self.box.width / self.step)

    def pixels(self, x: Floats, y: Floats) -> Floats:
        return np.column_stack([x - self.box.west, self.box.north - y]) / self.step


def relief_sheets(
    region: Region, boxes: Sequence[tuple[MercatorBox, int]], land: Shapes
) -> list[ReliefSheet]:
    """A sheet for each box that the region's terrain reaches; none if that is gone or unreadable.

    Parameters
    ----------
    region : Region
    boxes : sequence of (MercatorBox, int)
        Each with the most pixels along its longer side.
    land : array of polygons
        In Mercator. Ground in them that lies below sea level is drawn as land.
    """
    record = region.prediction
    paths = [*([record.terrain.path] if record else []), region.path.parent / TERRAIN_BESIDE]
    voids = cast(Treatment, record.voids if record else "auto")
    try:
        path = next(filter(Path.exists, paths), None)
        if path is None:
            return []
        crs = parse_crs(record.terrain_crs, "terrain_crs") if record and record.terrain_crs else None
        tiles = find_tiles(path, crs).tiles
        sheets = [_sheet(tiles, box, most_pixels, voids, land) for box, most_pixels in boxes]
    except (InputError, OSError):  # no figure depends on it, and the map says that it has no relief
        return []
    return [sheet for sheet in sheets if sheet is not None]


def _sheet(
    tiles: list[Tile], box: MercatorBox, most_pixels: int, voids: Treatment, land: Shapes
) -> ReliefSheet | None:
    parts = _tiles_in(tiles, box)
    if not parts or sum(window.width * window.height for _, window, _ in parts) > _MOST_CELLS_READ:
        return None
    step = min(max(box.longer_side / most_pixels, parts[-1][2]), min(box.width, box.height) / 8)
    east, south = box.west + step * round(box.width / step), box.north - step * round(box.height / step)
    grid = _PixelGrid(MercatorBox(box.west, south, east, box.north), step)
    heights_m = np.full(grid.shape, np.nan, np.float32)
    for tile, window, cell_size in parts:
        _draw_tile(heights_m, grid, tile, window, max(round(step / cell_size), 1))

    is_known = _inside(_extents(tiles), grid)
    is_polder = (heights_m < 0) & _inside(land, grid) if (heights_m < 0).any() else False
    heights_m[~is_known] = 0
    close_gaps(heights_m, np.ones(grid.shape, np.bool_), voids)
    is_land = ((heights_m > 0) | is_polder) & is_known
    shade = _shaded(np.maximum(heights_m, 0), is_land, is_known, step * box.ground_scale)
    return ReliefSheet(grid.box, shade, _rings(is_known, grid), _rings(is_known & ~is_land, grid))


def _tiles_in(tiles: list[Tile], box: MercatorBox) -> list[tuple[Tile, Window, float]]:
    """The tiles that meet a box, the finest last: each with its cells there, and their size in the plane."""
    x, y = np.meshgrid(np.linspace(box.west, box.east, 9), np.linspace(box.north, box.south, 9))
    probes = {crs.srs: crs for crs in (tile.crs for tile in tiles)}
    in_crs = {text: transform(WGS84, crs, *from_mercator(x, y)) for text, crs in probes.items()}
    parts = []
    for tile in tiles:
        with np.errstate(invalid="ignore"):
            cells = np.array(~tile.transform @ in_crs[tile.crs.srs])
        if not np.isfinite(cells).all():
            continue
        low = np.maximum(np.floor(cells.min(axis=(1, 2))) - 2, 0).astype(int)
        high = np.minimum(np.ceil(cells.max(axis=(1, 2))) + 2, tile.shape[::-1]).astype(int)
        if (low < high).all():
            cells_down = math.hypot(*(cells[:, -1, 4] - cells[:, 0, 4]))
            parts.append((tile, Window(*low.tolist(), *(high - low).tolist()), box.height / cells_down))
    return sorted(parts, key=lambda part: -part[2])


def _draw_tile(heights_m: Singles, grid: _PixelGrid, tile: Tile, window: Window, shrink: int) -> None:
    with open_raster(tile.path, member=tile.member) as raster:
        source_m = read_heights_m(raster, window, shrink)
    source_place = (
        tile.transform
        @ Affine.translation(window.col_off, window.row_off)
        @ Affine.scale(window.width / source_m.shape[1], window.height / source_m.shape[0])
    )
    # Only the pixels under the tile are warped, since a folder may hold hundreds.
    corners = grid.pixels(*_outline(tile.crs, source_place, source_m.shape).T)
    left, top = np.maximum(np.floor(corners.min(axis=0)) - 1, 0).astype(int)
    right, bottom = np.maximum(np.ceil(corners.max(axis=0)) + 1, 0).astype(int)
    under = heights_m[top:bottom, left:right]
    if not under.size:
        return
    warped_m = np.full(under.shape, np.nan, np.float32)
    west, north = grid.box.west + left * grid.step, grid.box.north - top * grid.step
    reproject(
        source_m,
        warped_m,
        src_transform=source_place,
        src_crs=tile.crs.to_wkt(),
        src_nodata=np.nan,
        dst_transform=Affine(grid.step, 0, west, 0, -grid.step, north),
        dst_crs="EPSG:3857",
        dst_nodata=np.nan,
        resampling=Resampling.bilinear,
        XSCALE=1,
        YSCALE=1,
    )
    np.copyto(under, warped_m, where=~np.isnan(warped_m))


def _outline(crs: CRS, place: Affine, shape: tuple[int, ...]) -> Floats:
    """Places along the edge of a raster, in Mercator."""
    edge = shapely.segmentize(shapely.box(0, 0, shape[1], shape[0]), max(shape) / 64)
    lon, lat = transform(crs, WGS84, *(place @ tuple(shapely.get_coordinates(edge).T)))
    is_on_earth = np.isfinite(lon + lat)
    return np.column_stack(to_mercator(lon[is_on_earth], lat[is_on_earth]))


def _extents(tiles: list[Tile]) -> Shapes:
    """The rectangle round the tiles of each CRS. Publishers ship no tiles for the open sea within it."""
    corners: dict[str, list[tuple[float, float]]] = {}
    for tile in tiles:
        rows, columns = tile.shape
        corners.setdefault(tile.crs.srs, []).extend(
            tile.transform @ corner for corner in ((0, 0), (columns, 0), (0, rows), (columns, rows))
        )
    outlines = []
    for text, places in corners.items():
        low, size = np.min(places, axis=0), np.ptp(places, axis=0)
        outline = _outline(CRS(text), Affine(size[0], 0, low[0], 0, size[1], low[1]), (1, 1))
        outlines += [shapely.Polygon(outline)] if len(outline) > 3 else []
    return np.array(outlines, object)


def _inside(polygons: Shapes, grid: _PixelGrid) -> Mask:
    picture = Image.new("1", grid.shape[::-1])
    pen = ImageDraw.Draw(picture)
    for ring in shapely.get_exterior_ring(shapely.get_parts(polygons)):
        if len(places := shapely.get_coordinates(ring)):
            pen.polygon((grid.pixels(*places.T) - 0.5).ravel().tolist(), fill=1)
    return np.array(picture)


def _shaded(heights_m: Singles, is_land: Mask, is_known: Mask, step_m: float) -> str:
    """Lit from the north-west. The contrast suits the steeper slopes of this sheet, hills or Alps."""
    rise_to_south_east = np.zeros_like(heights_m)
    rise_to_south_east[1:-1, 1:-1] = (heights_m[2:, 2:] - heights_m[:-2, :-2]) / (math.sqrt(8) * step_m)
    is_shaded = is_land.copy()
    is_shaded[1:-1, 1:-1] &= is_known[2:, 2:] & is_known[:-2, :-2]
    slopes = np.abs(rise_to_south_east[::4, ::4][is_shaded[::4, ::4]])
    full_shade = max(1.5 * float(np.quantile(slopes, 0.9)) if len(slopes) else 0, _GENTLEST_FULL_SHADE)
    grey = FLAT_GREY + 0.5 + _SHADE_RANGE * np.tanh(rise_to_south_east * is_shaded / full_shade)
    file = io.BytesIO()
    Image.fromarray(grey.astype(np.uint8)).save(file, "JPEG", quality=80)
    return f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"


def _rings(mask: Mask, grid: _PixelGrid) -> list[Floats]:
    """The mask's outlines. Blurring it first rounds the corners of its pixels."""
    picture = Image.fromarray(mask.astype(np.uint8) * 255).filter(ImageFilter.BoxBlur(0.8))
    tracer = contourpy.contour_generator(z=np.pad(np.asarray(picture), 1), line_type="Separate")
    lines = [line for line in cast(Any, tracer.lines(127.5)) if len(line) >= _SMALLEST_RING_VERTICES]
    simple = shapely.simplify([shapely.linestrings(line) for line in lines], 0.15, preserve_topology=False)
    corner = np.array([grid.box.west, grid.box.north])
    return [corner + (shapely.get_coordinates(line) - 0.5) * [grid.step, -grid.step] for line in simple]
