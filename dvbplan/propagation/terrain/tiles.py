"""Height rasters as their publishers ship them: one file, an archive, or a folder of tiles."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS
from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader
from rasterio.transform import Affine
from rasterio.windows import Window

from dvbplan.arrays import Singles
from dvbplan.errors import InputError, option
from dvbplan.io.formats.gis.rasters import RASTER_SUFFIXES, open_raster, zipped_rasters
from dvbplan.io.geometry import is_defined

# Pictures among tiles are previews.
TILE_SUFFIXES = tuple(sorted(RASTER_SUFFIXES - {".png", ".jpg", ".jpeg"}))
# SRTM and its successors ship counts and masks beside the heights, under names like these.
COMPANION_ENDINGS = ("_num", "_msk", "_stk", "_edm", "_flm", "_hem", "_wbm")
# Marks of "no data" that files often use without declaring them.
UNDECLARED_NODATA = (-32768, -32767, -9999, -999, 32767, 65535)
DEEPEST_SEA_M = -11_000.0  # anything lower is such a mark too
FEET = {"ft", "foot", "feet", "us survey foot"}


@dataclass(frozen=True)
class Tile:
    """One raster's place on the Earth."""

    path: Path
    member: str | None  # of a zip file
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    has_palette: bool = False


@dataclass(frozen=True)
class TileSet:
    """A path that the user gave, the tiles found there, and every file that they draw on."""

    path: Path
    tiles: list[Tile]
    files: list[Path]


def find_tiles(path: Path, fallback_crs: CRS | None, *, may_be_classes: bool = False) -> TileSet:
    """The rasters at `path`, in the order of their names. Only classes may have a colour table."""
    paths = [path]
    if path.is_dir():
        paths = sorted(file for file in path.rglob("*") if _is_tile(file.name, ".zip") and file.is_file())
    source = TileSet(path, [], [])
    for file in paths:
        is_zip = file.suffix.lower() == ".zip"
        for member in filter(_is_tile, zipped_rasters(file)) if is_zip else [None]:
            with open_raster(file, member=member, files=source.files) as raster:
                source.tiles.append(_describe(raster, file, member, fallback_crs, may_be_classes))
    if not source.tiles:
        raise InputError(f"{path} holds no raster. Give GeoTIFF, .hgt or .asc tiles, zipped or not.")
    return source


def read_heights_m(raster: DatasetReader, window: Window, shrink: int = 1) -> Singles:
    """Heights in metres, NaN where there are none, from every `shrink`-th cell."""
    shape = (math.ceil(window.height / shrink), math.ceil(window.width / shrink))
    raw = raster.read(1, window=window, out_shape=shape, masked=True)
    values = raw.data.astype(np.float64)
    absent = np.ma.getmaskarray(raw) | np.isin(values, UNDECLARED_NODATA) | ~(np.abs(values) < 1e9)
    unit_m = 0.3048 if (raster.units[0] or "").lower() in FEET else 1.0
    heights_m = (np.where(absent, np.nan, values) * raster.scales[0] + raster.offsets[0]) * unit_m
    return np.where(heights_m < DEEPEST_SEA_M, np.nan, heights_m).astype(np.float32)


def _is_tile(name: str, *other_suffixes: str) -> bool:
    file = Path(name.lower().removesuffix(".gz"))
    is_companion = file.name.startswith(".") or file.stem.endswith(COMPANION_ENDINGS)
    return file.suffix in (*TILE_SUFFIXES, *other_suffixes) and not is_companion


def _describe(
    raster: DatasetReader, file: Path, member: str | None, fallback_crs: CRS | None, may_be_classes: bool
) -> Tile:
    has_palette = raster.colorinterp[0] == ColorInterp.palette
    if raster.colorinterp[0] == ColorInterp.red or (has_palette and not may_be_classes):
        raise InputError(f"{file} is a picture of colours or classes. Give heights in metres.")
    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise InputError(f"{file} does not say where it lies. Give a georeferenced raster.")
    crs = CRS.from_wkt(raster.crs.to_wkt()).to_2d() if raster.crs else None
    crs = crs if is_defined(crs) else fallback_crs
    if crs is None:
        raise InputError(f"{file} has no CRS. Name it with {option('terrain_crs')}, such as EPSG:4326.")
    return Tile(file, member, crs, raster.transform, raster.shape, has_palette)
