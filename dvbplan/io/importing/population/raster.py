"""People from a raster, moved onto square cells tile by tile."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS, Geod
from rasterio.io import DatasetReader
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window, subdivide

from dvbplan.arrays import Floats, Mask
from dvbplan.errors import InputError, option
from dvbplan.io import geometry, limits
from dvbplan.io.findings import Findings
from dvbplan.io.formats.gis.rasters import RASTER_SUFFIXES, zipped_rasters
from dvbplan.io.formats.gis.sampling import RasterLattice, check_holds_values, has_crs, lattice_of, read_cells
from dvbplan.io.importing.population.cells import Batch, Cells
from dvbplan.io.importing.population.options import PopulationOptions, density_area_m2
from dvbplan.io.importing.sources import assumed_crs
from dvbplan.io.local_files import AnyPath, first_bytes
from dvbplan.io.region.geopackage import open_geopackage

_TILE = 1024  # source cells
_MOST_CELLS_COUNTED = 100_000_000
_MOST_PEOPLE_IN_A_CELL = 1e9
_DUST = 1e-9  # of a tile's people: rounding, not a share
_GEOD = Geod(ellps="WGS84")


def as_raster(path: Path, layer: str | None) -> tuple[bool, str | None]:
    """Whether the file is a raster, and its table if it is in a GeoPackage."""
    start = first_bytes(path, 1024)
    if start.startswith(b"SQLite format 3") and path.suffix.lower() == ".gpkg":
        package = open_geopackage(path)
        table = package.rasters.get((layer or "").lower())
        return bool(table) or not package.layers, table
    if path.suffix.lower() == ".zip":
        return bool(zipped_rasters(path)), None
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    is_raster = suffix in RASTER_SUFFIXES or start.lower().startswith((b"ii*\0", b"mm\0*", b"ncols"))
    return is_raster and b"<OGRVRT" not in start, None


@dataclass(frozen=True)
class PeopleRaster:
    """How the values of a raster become people."""

    path: AnyPath
    lattice: RasterLattice
    nodata: list[float]  # beside what the raster declares
    per_m2: float | None  # the area to which its densities refer; None for counts

    @classmethod
    def of(
        cls,
        raster: DatasetReader,
        path: AnyPath,
        options: PopulationOptions,
        crs: CRS | None,
        findings: Findings,
    ) -> "PeopleRaster":
        if not has_crs(raster):
            x, y = np.reshape(raster.bounds, (2, 2)).T
            crs = assumed_crs(path, x, y, crs)
        try:
            check_holds_values(raster, "numbers of people")
            lattice = lattice_of(raster, crs)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        name, units = Path(path).name, raster.tags(1).get("units")
        labels = [text for text in (raster.units[0], units, raster.descriptions[0], name) if text]
        return cls(
            path, lattice, options.nodata_numbers, density_area_m2(options.unit, labels, name, findings)
        )

    def rim(self, window: Window | None = None) -> Floats:
        """Places across a window, or the whole raster, edges included, in the raster's CRS."""
        window = window or Window(0, 0, *self.lattice.shape[::-1])
        across, down = np.meshgrid(*[np.linspace(0, 1, 21)] * 2)
        column = window.col_off + window.width * across.ravel()
        row = window.row_off + window.height * down.ravel()
        return np.array(Affine(*self.lattice.transform) @ (column, row))

    def aligned(self, cells: Cells) -> Cells:
        """Cells shifted by less than one of the raster's, so that their edges fall on its edges."""
        width, skew_x, west, skew_y, height, north = self.lattice.transform
        if cells.crs is not self.lattice.crs or skew_x or skew_y:
            return cells
        return Cells(cells.crs, cells.side_m, west % abs(width), north % abs(height))

    def total(self, raster: DatasetReader) -> float | None:
        """All its people, or None if it is too large to be read just for that."""
        tiles = self._all_tiles(raster)
        return None if tiles is None else sum(people.clip(0).sum() for people, _ in tiles)

    def batches(
        self, raster: DatasetReader, cells: Cells, bounds: Floats | None, inhabited_only: bool
    ) -> Iterator[Batch]:
        """The cells that have data, or people, in and just beyond `bounds` (west, south, east, north)."""
        whole = self._window(cells, bounds)
        remedy = f"Cut it with {option('areas')} or {option('clip')}."
        limits.POPULATION_CELLS.check(whole.width * whole.height, f"{self.path} has", remedy)
        middle = Window(whole.col_off + whole.width // 2, whole.row_off + whole.height // 2, 1, 1)
        x, y = geometry.transform(self.lattice.crs, cells.crs, *self.rim(middle))
        if not (whole.width and whole.height and np.isfinite([x, y]).all()):
            return  # the raster lies nowhere near the bounds
        # How many test points one of the raster's cells makes.
        cells_each = shapely.multipoints(np.column_stack([x, y])).convex_hull.area / cells.side_m**2
        cells.check_count(cells_each, inhabited_only=True)
        if bounds is None and whole.width * whole.height * cells_each > limits.TEST_POINTS.most:
            count = 0.0
            for people, valid in self._all_tiles(raster) or ():
                count += np.count_nonzero(people if inhabited_only else valid) * cells_each
            cells.check_count(count, inhabited_only)
        side = max(1, min(_TILE, int(_TILE / math.sqrt(cells_each))))
        for window in subdivide(whole, side, side):
            people, valid = self._read(raster, window)
            self._check(people, window)
            if inhabited_only:
                valid = people > 0
            if valid.any():
                regrid = self._summed_in_blocks if self._nests_in(cells) else self._warped
                yield regrid(people, valid, window, cells)

    def _window(self, cells: Cells, bounds: Floats | None) -> Window:
        height, width = self.lattice.shape
        if bounds is None:
            return Window(0, 0, width, height)
        west, south, east, north = bounds + cells.side_m * np.array([-1, -1, 1, 1])
        x, y = np.meshgrid(np.linspace(west, east, 41), np.linspace(south, north, 41))
        row, column = self.lattice.cells(
            *geometry.transform(cells.crs, self.lattice.crs, x.ravel(), y.ravel())
        )
        top, bottom = np.clip(np.nan_to_num([row.min() - 2, row.max() + 2]), 0, height).astype(int).tolist()
        left, right = (
            np.clip(np.nan_to_num([column.min() - 2, column.max() + 2]), 0, width).astype(int).tolist()
        )
        return Window(left, top, right - left, bottom - top)

    def _all_tiles(self, raster: DatasetReader) -> Iterator[tuple[Floats, Mask]] | None:
        if raster.width * raster.height > _MOST_CELLS_COUNTED:
            return None
        tiles = subdivide(Window(0, 0, raster.width, raster.height), _TILE, _TILE)
        return (self._read(raster, tile) for tile in tiles)

    def _read(self, raster: DatasetReader, window: Window) -> tuple[Floats, Mask]:
        """The people in each cell of a window, and which cells have data."""
        raw, valid = read_cells(raster, window)
        for code in self.nodata:
            valid &= ~np.isclose(raw, code, rtol=1e-5, atol=0)  # messages show six digits
        people = raw.astype(np.float64)
        if (raster.scales[0], raster.offsets[0]) != (1, 0):
            people = people * raster.scales[0] + raster.offsets[0]
        people[~valid] = 0
        if self.per_m2:
            # A code that was not declared keeps its value, so that the message can show it.
            is_density = (people > 0) & (people <= _MOST_PEOPLE_IN_A_CELL)
            people = np.where(is_density, people * self._row_areas_m2(window)[:, None] / self.per_m2, people)
        return people, valid

    def _row_areas_m2(self, window: Window) -> Floats:
        """The area on the ground of the middle cell of each row."""
        rows = window.row_off + np.arange(window.height)[:, None] + [0, 0, 1, 1]
        columns = np.broadcast_to(window.col_off + window.width // 2 + np.array([0, 1, 1, 0]), rows.shape)
        lon, lat = self.lattice.lon_lat(rows, columns)
        return np.abs([_GEOD.polygon_area_perimeter(*corners)[0] for corners in zip(lon, lat, strict=True)])

    def _check(self, people: Floats, window: Window) -> None:
        if people.min() < 0 or people.max() > _MOST_PEOPLE_IN_A_CELL:
            value = people.min() if people.min() < 0 else people.max()
            row, column = np.argwhere(people == value)[0] + (window.row_off + 1, window.col_off + 1)
            raise InputError(
                f"{self.path} has a population of {value:g} in row {row}, column {column}. If that marks "
                f"missing data, give {option('population_nodata', f'{value:g}')}."
            )

    def _nests_in(self, cells: Cells) -> bool:
        """Whether each of the raster's cells lies wholly in one of `cells`."""
        width, skew_x, west, skew_y, height, north = self.lattice.transform
        if cells.crs is not self.lattice.crs or skew_x or skew_y:
            return False
        rests = (
            cells.side_m % width,
            cells.side_m % height,
            (west - cells.x0) % width,
            (north - cells.y0) % height,
        )
        return not any(rests)

    def _summed_in_blocks(self, people: Floats, valid: Mask, window: Window, cells: Cells) -> Batch:
        width, _, west, _, height, north = self.lattice.transform
        x = west + width * (window.col_off + np.arange(window.width) + 0.5)
        y = north + height * (window.row_off + np.arange(window.height) + 0.5)
        column, row = cells.column_row(x, y)
        lefts, tops = (np.flatnonzero(np.diff(index, prepend=index[0] - 1)) for index in (column, row))
        if people.shape != (len(tops), len(lefts)):
            people = np.add.reduceat(np.add.reduceat(people, lefts, axis=1), tops)
            valid = np.logical_or.reduceat(np.logical_or.reduceat(valid, lefts, axis=1), tops)
        down, across = np.nonzero(valid)
        return cells.keys(column[lefts][across], row[tops][down]), people[down, across]

    def _warped(self, people: Floats, valid: Mask, window: Window, cells: Cells) -> Batch:
        lattice, side = self.lattice, cells.side_m
        column, row = cells.column_row(*geometry.transform(lattice.crs, cells.crs, *self.rim(window)))
        left, top = int(column.min()) - 1, int(row.min()) - 1
        shape = (int(row.max()) + 2 - top, int(column.max()) + 2 - left)
        # A margin of empty cells, because GDAL's sum is not exact along the edge of its source.
        corner = Affine.translation(window.col_off - 1, window.row_off - 1)
        frames = {
            "src_crs": lattice.wkt,
            "src_transform": Affine(*lattice.transform) @ corner,
            "dst_crs": cells.crs.to_wkt(),
            "dst_transform": Affine(side, 0, cells.x0 + left * side, 0, -side, cells.y0 - top * side),
        }
        summed, is_land = np.zeros(shape), np.zeros(shape, np.uint8)
        reproject(np.pad(people, 1), summed, resampling=Resampling.sum, tolerance=0, **frames)
        reproject(np.pad(valid, 1).astype(np.uint8), is_land, resampling=Resampling.nearest, **frames)
        summed[summed < _DUST * people.max()] = 0
        if summed.any():
            summed *= people.sum() / summed.sum()
        row, column = np.nonzero((summed > 0) | (is_land > 0))
        return cells.keys(column + left, row + top), summed[row, column]
