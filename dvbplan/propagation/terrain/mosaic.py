"""Tiles of any CRS and cell size, brought onto one square lattice in which paths run straight.

The lattice depends on the tiles and the test points alone, and is filled in fixed blocks. So a transmitter
that is added or moved changes no height under the paths of the others.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS, Geod
from rasterio.enums import Resampling
from rasterio.io import DatasetReader
from rasterio.transform import Affine
from rasterio.warp import reproject
from rasterio.windows import Window

from dvbplan.arrays import Floats, Mask, Singles
from dvbplan.errors import InputError
from dvbplan.io.formats.gis.rasters import open_raster
from dvbplan.io.geometry import transform
from dvbplan.propagation.terrain.tiles import Tile, read_heights_m

BLOCK = 256
FINEST_STEP_M = 30.0
MOST_DISTORTION = 0.01  # of a terrain's own projection, for paths to be drawn straight in it
MOST_CELLS_AVERAGED = 8  # along each side of a lattice cell; finer tiles are thinned first
MOST_DISAGREEMENT_M = 30.0  # median, between equally fine tiles of the same ground
WGS84 = CRS.from_epsg(4326)

Conversion = Callable[[Singles], Singles]


@dataclass(frozen=True)
class Lattice:
    """Square cells in a projected CRS. Columns and rows count from the centre of one of them."""

    crs: CRS
    transform: Affine
    step_m: float

    def cell_of(self, lon: Floats, lat: Floats) -> Floats:
        """Fractional columns and rows, stacked."""
        x, y = transform(WGS84, self.crs, lon, lat, to_the_bit=True)
        return np.array(_applied(~self.transform, x, y)) - 0.5

    def lon_lat_of(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        return transform(self.crs, WGS84, *_applied(self.transform, column + 0.5, row + 0.5))

    def with_step(self, step_m: float) -> "Lattice":
        return replace(self, transform=self.transform @ Affine.scale(step_m / self.step_m), step_m=step_m)


@dataclass(frozen=True)
class Extent:
    """Whole blocks of a lattice."""

    column: int
    row: int
    width: int
    height: int

    @classmethod
    def around(cls, cells: Floats, margin: float) -> "Extent":
        low = np.floor((cells.min(axis=1) - margin) / BLOCK).astype(int) * BLOCK
        high = np.ceil((cells.max(axis=1) + margin) / BLOCK).astype(int) * BLOCK
        return cls(*low.tolist(), *(high - low).tolist())


def lattice_for(tiles: Sequence[Tile], lon: Floats, lat: Floats) -> Lattice:
    """Choose the lattice on which paths are drawn straight.

    It is the finest tile's own if its cells are square and within `MOST_DISTORTION` of their size on the
    ground. Otherwise it is a stereographic one, centred on a whole degree so that small edits do not move it.

    Parameters
    ----------
    tiles : sequence of Tile
    lon, lat : ndarray, shape (places,)
        The test points, in degrees.

    Returns
    -------
    Lattice
        With a step of about `FINEST_STEP_M` or more.
    """
    # A mean of directions, which holds across 180° too.
    middle_lon = round(float(np.degrees(np.angle(np.exp(1j * np.radians(lon)).sum()))))
    middle_lat = round(float(lat.min() + lat.max()) / 2)
    outermost = [lon.argmin(), lon.argmax(), lat.argmin(), lat.argmax()]
    sizes_m = [_cell_sides_m(tile, lon[outermost], lat[outermost]) for tile in tiles]
    finest = int(np.argmin([np.round(sides_m[:2].mean()) for sides_m in sizes_m]))
    tile, sides_m = tiles[finest], sizes_m[finest]
    shape = tile.transform
    if tile.crs.is_projected and shape.is_rectilinear and shape.a == -shape.e > 0:
        cell_m = shape.a * tile.crs.axis_info[0].unit_conversion_factor
        if np.abs(sides_m / cell_m - 1).max() <= MOST_DISTORTION:
            merged = math.ceil(0.95 * FINEST_STEP_M / cell_m)
            return Lattice(tile.crs, shape, cell_m).with_step(cell_m * merged)
    step_m = max(float(f"{sides_m[:2].mean(axis=1).min():.2g}"), FINEST_STEP_M)
    crs = CRS.from_dict({"proj": "stere", "lon_0": middle_lon, "lat_0": middle_lat, "datum": "WGS84"})
    return Lattice(crs, Affine.scale(step_m, -step_m), step_m)


def mosaic(
    tiles: Sequence[Tile], lattice: Lattice, extent: Extent, smooth: bool, convert: Conversion | None = None
) -> tuple[Singles, Mask]:
    """Resample tiles onto a lattice. Where they overlap, the finer one wins.

    Parameters
    ----------
    tiles : sequence of Tile
    lattice, extent : Lattice, Extent
        The cells to fill. One that spans two of a tile's or more gets their mean.
    smooth : bool
        Whether smaller cells are interpolated bilinearly, or take the nearest value.
    convert : callable, optional
        Turns a tile's values into heights, before they are resampled.

    Returns
    -------
    ndarray, shape (rows, columns)
        Heights in metres, NaN where unknown.
    ndarray of bool, shape (rows, columns)
        Which cells lie on a tile.

    Raises
    ------
    InputError
        If equally fine tiles of the same ground disagree.
    """
    heights_m = np.full((extent.height, extent.width), np.nan, np.float32)
    on_tile = np.zeros(heights_m.shape, np.bool_)
    corners = np.mgrid[0 : extent.height : BLOCK, 0 : extent.width : BLOCK].reshape(2, -1).T
    outline = np.mgrid[0:3, 0:3].reshape(2, 1, -1) * BLOCK / 2 + corners.T[:, :, None]
    x, y = _applied(lattice.transform, outline[1] + extent.column, outline[0] + extent.row)
    outlines = {crs: transform(lattice.crs, crs, x, y) for crs in {tile.crs for tile in tiles}}

    found = [(tile, _overlaps(tile, *outlines[tile.crs])) for tile in tiles]
    graded = [(round(math.log2(overlaps[0][2]) * 2), tile, overlaps) for tile, overlaps in found if overlaps]
    grades = np.full(heights_m.shape, np.iinfo(np.int8).min, np.int8)  # of the tile that gave each height
    for grade, tile, overlaps in sorted(graded, key=lambda entry: entry[0]):
        with open_raster(tile.path, member=tile.member) as raster:
            for block, window, fineness in overlaps:
                row, column = corners[block]
                place = lattice.transform @ Affine.translation(column + extent.column, row + extent.row)
                block_m, covered = _resampled(
                    raster, tile, window, fineness, lattice.crs, place, smooth, convert
                )
                cells = np.s_[row : row + BLOCK, column : column + BLOCK]
                is_known = ~np.isnan(block_m)
                _check_agreement(tile, (block_m - heights_m[cells])[is_known & (grades[cells] == grade)])
                np.copyto(heights_m[cells], block_m, where=is_known)
                grades[cells][is_known] = grade
                on_tile[cells] |= covered
    return heights_m, on_tile


def _check_agreement(tile: Tile, differences_m: Singles) -> None:
    """A hillshade or a slope map in the folder would otherwise take the place of the heights."""
    is_more_than_a_seam = len(differences_m) > 8 * BLOCK
    if is_more_than_a_seam and (typical_m := np.median(np.abs(differences_m))) > MOST_DISAGREEMENT_M:
        raise InputError(
            f"{tile.path} differs by about {typical_m:.0f} m from another raster of the same ground. Keep "
            "only heights in the folder, and declare each tile's nodata value."
        )


def _overlaps(tile: Tile, x: Floats, y: Floats) -> list[tuple[int, Window, float]]:
    """For each block that meets the tile: its number, the tile's cells that it needs, and how many of
    those lie along one of its own."""
    if not tile.crs.is_geographic:
        return _windows(tile, x, y)
    # A block stays in one piece across 180°, and may meet both edges of a raster of the whole world.
    x = (x - x[:, :1] + 180) % 360 + x[:, :1] - 180
    return [overlap for turn in (-360, 0, 360) for overlap in _windows(tile, x + turn, y)]


def _windows(tile: Tile, x: Floats, y: Floats) -> list[tuple[int, Window, float]]:
    with np.errstate(invalid="ignore"):
        cells = np.array(_applied(~tile.transform, x, y))
        fineness = np.median(np.hypot(*np.diff(cells[:, :, ::4], axis=2)), axis=1) / (BLOCK / math.sqrt(2))
        fineness = np.minimum(fineness, np.ptp(cells, axis=2).min(axis=0) / BLOCK)
        margin = 3 + 2 * fineness
        low = np.maximum(np.floor(cells.min(axis=2) - margin), 0)
        high = np.minimum(np.ceil(cells.max(axis=2) + margin), np.array(tile.shape)[::-1, None])
    return [
        (int(block), Window(*low[:, block].astype(int), *(high - low)[:, block].astype(int)), fineness[block])
        for block in np.flatnonzero((low < high).all(axis=0) & (fineness > 0))
    ]


def _resampled(
    raster: DatasetReader,
    tile: Tile,
    window: Window,
    fineness: float,
    crs: CRS,
    place: Affine,
    smooth: bool,
    convert: Conversion | None,
) -> tuple[Singles, Mask]:
    source_m = read_heights_m(raster, window, math.ceil(fineness / MOST_CELLS_AVERAGED))
    if convert is not None:
        source_m = convert(source_m)
    source_place = (
        tile.transform
        @ Affine.translation(window.col_off, window.row_off)
        @ Affine.scale(window.width / source_m.shape[1], window.height / source_m.shape[0])
    )
    shift = ~source_place @ place
    is_aligned = tile.crs == crs and shift.almost_equals(Affine.translation(round(shift.c), round(shift.f)))

    def warped(source: Singles, resampling: Resampling) -> Singles:
        block = np.full((BLOCK, BLOCK), np.nan, np.float32)
        if is_aligned:
            column, row = round(shift.c), round(shift.f)
            part = source[max(row, 0) : max(row + BLOCK, 0), max(column, 0) : max(column + BLOCK, 0)]
            block[max(-row, 0) :, max(-column, 0) :][: len(part), : part.shape[1]] = part
            return block
        # Left to itself, GDAL widens its kernel by the ratio of the two windows, which flattens ridges.
        reproject(
            source,
            block,
            src_transform=source_place,
            src_crs=tile.crs.to_wkt(),
            src_nodata=np.nan,
            dst_transform=place,
            dst_crs=crs.to_wkt(),
            dst_nodata=np.nan,
            resampling=resampling,
            XSCALE=1,
            YSCALE=1,
        )
        return block

    between = Resampling.bilinear if smooth else Resampling.nearest
    resampling = Resampling.average if fineness > 1.9 else between
    # Depths are resampled apart from heights, or a deep sea bed would pull the shore under.
    block_m = warped(np.maximum(source_m, 0), resampling)
    if (source_m < 0).any():
        block_m = np.where(block_m > 0, block_m, warped(np.minimum(source_m, 0), resampling))
    covered = ~np.isnan(block_m)
    if np.isnan(source_m).any():
        covered |= warped(np.ones_like(source_m), Resampling.nearest) == 1
    return block_m, covered


def _cell_sides_m(tile: Tile, lon: Floats, lat: Floats) -> Floats:
    """On the ground at each place: a cell's width, its height, and its diagonal over √2."""
    x, y = transform(WGS84, tile.crs, lon, lat)
    a, b, _, d, e, _ = tile.transform[:6]
    sides_m = [
        Geod(ellps="WGS84").inv(
            *transform(tile.crs, WGS84, x, y),
            *transform(tile.crs, WGS84, x + a * across + b * down, y + d * across + e * down),
        )[2]
        for across, down in ((1, 0), (0, 1), (math.sqrt(0.5), math.sqrt(0.5)))
    ]
    # A tile whose projection does not reach these places counts as very coarse.
    return np.nan_to_num(np.array(sides_m), nan=1e4, posinf=1e4)


def _applied(t: Affine, x: Floats | float, y: Floats | float) -> tuple[Floats, Floats]:
    x, y = np.asarray(x), np.asarray(y)
    with np.errstate(invalid="ignore"):  # a place that the CRS does not reach is infinite
        return t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f
