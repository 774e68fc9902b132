"""Grids from other tools, as north-up arrays: rasters, lists of points, and SPLAT! output."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio.transform import Affine

from dvbplan.arrays import Floats, Singles
from dvbplan.errors import InputError, option
from dvbplan.io import geometry, limits
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.gis.rasters import open_raster
from dvbplan.io.formats.gis.sampling import check_holds_values, has_crs, lattice_of, read_cells
from dvbplan.io.formats.tabular.decoding import read_text
from dvbplan.io.formats.tabular.tables import read_table
from dvbplan.io.importing.headers import meaning_of
from dvbplan.io.importing.positions import position_columns, read_places
from dvbplan.io.importing.sources import Source, assumed_crs

_NUMBERS_ONLY = re.compile(r"[\s\d.,;eE+\-]+")
_REACH = 1.5  # how far a scattered point speaks for, in mean spacings
_NODATA_BELOW = -900.0  # lists of points cannot declare their -999 or -9999


@dataclass(frozen=True)
class Grid:
    values: Singles  # NaN is no data
    transform: Affine
    crs: CRS


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def is_splat(path: Path) -> bool:
    return _suffix(path) == ".ano"


def is_point_list(path: Path) -> bool:
    if _suffix(path) == ".txt":  # ESRI ASCII grids are often named so
        with path.open("rb") as file:
            return file.read(5).lower() != b"ncols"
    return _suffix(path) in (".xyz", ".csv", ".tsv", ".dat", ".ano")


def is_ready(path: Path) -> bool:
    """Whether a region can name the file as it is, if it is in dB(µV/m)."""
    if is_point_list(path):
        return False
    with open_raster(path) as raster:
        return has_crs(raster)


def read_grid(path: Path, crs: CRS | None, encoding: str | None, files: list[Path]) -> Grid:
    """`crs` is for a file that states none."""
    if not is_point_list(path):
        return _from_raster(path, crs, files)
    files.append(path)
    text = read_text(path, encoding, [])
    first_line = re.search(r"(?m)^[^#\s].*|^[ \t]+\S.*", text)
    if is_splat(path):
        x, y, values = _splat_points(path, text)
        crs = geometry.WGS84
    elif first_line and _NUMBERS_ONLY.fullmatch(first_line[0]):
        x, y, values = _bare_points(path, text, first_line[0])
        crs = assumed_crs(path, x, y, crs, option("grid_crs"))
    else:
        x, y, values, crs = _headed_points(path, crs, encoding)
    if len(x) < 2 or not np.isfinite([x, y]).all():
        raise InputError(f"{path} needs two coordinates on every line, and more than one line.")
    values = np.where(values < _NODATA_BELOW, np.nan, values)
    return _regular(x, y, values, crs, path) or _scattered(x, y, values, crs, path)


def _check_size(cells: float, path: Path) -> None:
    limits.GRID_CELLS.check(cells, f"{path} has", "Export it with larger cells.")


def _from_raster(path: Path, crs: CRS | None, files: list[Path]) -> Grid:
    with open_raster(path, files=files) as raster:
        check_holds_values(raster, "decibels")
        if not has_crs(raster):
            x, y = np.reshape(raster.bounds, (2, 2)).T
            crs = assumed_crs(path, x, y, crs, option("grid_crs"))
        lattice = lattice_of(raster, crs)
        _check_size(raster.width * raster.height, path)
        raw, valid = read_cells(raster)
        values = (raw * np.float32(raster.scales[0]) + np.float32(raster.offsets[0])).astype(np.float32)
    values[~valid] = np.nan
    a, b, c, d, e, f = lattice.transform
    if b or d or a < 0:
        raise InputError(f"{path} is rotated or mirrored. Warp it so that north is up.")
    if e > 0:
        values, e, f = values[::-1], -e, f + e * len(values)
    return Grid(values, Affine(a, 0, c, 0, e, f), lattice.crs)


def _columns(path: Path, text: str, count: int, **options: object) -> Floats:
    try:
        numbers = pd.read_csv(io.StringIO(text), header=None, dtype=float, **options).to_numpy().T
    except ValueError as error:
        raise InputError(f"{path} is not {count} numbers on each line ({quoted(error)}).") from None
    if len(numbers) != count:
        raise InputError(f"{path} has {len(numbers)} columns, not {count}. Give it a header, or cut it down.")
    return numbers


def _splat_points(path: Path, text: str) -> tuple[Floats, Floats, Floats]:
    lines = text.split("\n", 2)
    if len(lines) < 3 or not all(";" in line for line in lines[:2]):
        raise InputError(f"{path} does not begin with the two lines of bounds that SPLAT! writes with -ano.")
    lat, west, _, _, values = _columns(path, lines[2].replace("*", ""), 5, skipinitialspace=True)
    if np.isnan(values).any():
        raise InputError(f"{path} is cut short at line {np.isnan(values).argmax() + 3}. Run SPLAT! again.")
    lon = (180 - west) % 360 - 180  # SPLAT! counts from 0 to 360 westwards
    geometry.check_longitudes(lon)
    return lon, lat, values


def _bare_points(path: Path, text: str, first_line: str) -> tuple[Floats, Floats, Floats]:
    if ";" in first_line or (len(first_line.split()) == 3 and ", " not in first_line):
        text = text.replace(",", ".")
    x, y, values = _columns(path, text.replace(";", " ").replace(",", " "), 3, sep=r"\s+", comment="#")
    return x, y, values


def _headed_points(path: Path, crs: CRS | None, encoding: str | None) -> tuple[Floats, Floats, Floats, CRS]:
    table = read_table(path, expected=lambda header: meaning_of(header) is not None, encoding=encoding)
    source, findings = Source(table), Findings()
    axes = position_columns(table)
    shapes, crs, _ = read_places(source, axes, crs, findings, option("grid_crs"))
    others = [index for index, header in enumerate(table.headers) if header and index not in axes.values()]
    if len(others) > 1:
        usual = r"(?i)field|db|loss|value|level|signal|strength|^[ez]$"
        others = [index for index in others if re.search(usual, table.headers[index])]
    if len(others) != 1:
        raise InputError(
            f"{path} needs two coordinates and one column of values; it has: {listing(table.headers)}."
        )
    values = table.numbers(others[0], source.rows, findings, "either")[0]
    findings.raise_errors(path)
    return shapely.get_x(shapes), shapely.get_y(shapes), values, crs


def _steps(coordinates: Floats) -> tuple[np.ndarray, float] | None:
    """Each coordinate as a whole number of equal steps from the least, if it is one, and that step."""
    distinct = np.unique(coordinates)
    if len(distinct) < 2:
        return None
    gaps = np.diff(distinct)
    step = np.ptp(distinct) / np.rint(gaps / gaps.min()).sum()
    counts = (coordinates - distinct[0]) / step
    return (np.rint(counts).astype(np.int64), step) if np.abs(counts - np.rint(counts)).max() < 0.1 else None


def _regular(x: Floats, y: Floats, values: Floats, crs: CRS, path: Path) -> Grid | None:
    """The points as the centres of cells, if that is what they are."""
    across, down = _steps(x), _steps(-y)
    if across is None or down is None:
        return None
    (column, width), (row, height) = across, down
    shape = int(row.max()) + 1, int(column.max()) + 1
    if shape[0] * shape[1] > 50 * len(x):
        return None
    _check_size(shape[0] * shape[1], path)
    grid = np.full(shape, np.nan, np.float32)
    grid[row, column] = values
    return Grid(grid, Affine(width, 0, x.min() - width / 2, 0, -height, y.max() + height / 2), crs)


def _scattered(x: Floats, y: Floats, values: Floats, crs: CRS, path: Path) -> Grid:
    """Each cell takes the nearest point, if one is close. Cells are about as many as the points."""
    from scipy.spatial import ConvexHull, KDTree, QhullError

    squeeze = np.cos(np.radians(y.mean())) if crs.is_geographic else 1.0
    points = np.column_stack([x * squeeze, y])
    try:
        step = np.sqrt(ConvexHull(points).volume / len(points))
    except QhullError:
        raise InputError(f"{path} has all its points on one line. Export a whole area.") from None
    (west, south), (east, north) = points.min(axis=0) - step, points.max(axis=0) + step
    _check_size((east - west) * (north - south) / step**2, path)
    centres = np.meshgrid(np.arange(west + step / 2, east, step), np.arange(north - step / 2, south, -step))
    nearest = KDTree(points).query(np.stack(centres, -1), distance_upper_bound=_REACH * step)[1]
    grid = np.append(values, np.nan).astype(np.float32)[nearest]
    return Grid(grid, Affine(step / squeeze, 0, west / squeeze, 0, -step, north), crs)
