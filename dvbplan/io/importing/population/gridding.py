"""People from a raster, polygons or points, moved onto square cells with none lost."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS
from rasterio.io import DatasetReader
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window, subdivide

from dvbplan.arrays import Floats, Mask
from dvbplan.errors import InputError
from dvbplan.io import geometry, limits
from dvbplan.io.findings import Findings, listing
from dvbplan.io.formats.gis.rasters import RASTER_SUFFIXES, open_raster, zipped_rasters
from dvbplan.io.formats.gis.sampling import RasterLattice, check_holds_values, has_crs, lattice_of, read_cells
from dvbplan.io.formats.tabular.tables import Table, plain
from dvbplan.io.importing.boundaries import Outline
from dvbplan.io.importing.headers import meaning_of
from dvbplan.io.importing.population.cells import Cells, Keys, choose_crs
from dvbplan.io.importing.positions import position_columns, read_places
from dvbplan.io.importing.sources import assumed_crs, label, locate_column, read_source
from dvbplan.io.local_files import AnyPath, existing_file, first_bytes
from dvbplan.io.region import schema
from dvbplan.io.region.columns import within_span
from dvbplan.io.region.geopackage import open_geopackage

Batch = tuple[Keys, Floats]  # cells, and people in them

_PEOPLE_HEADERS = (
    r"population|pop|people",
    r"(tot|total)(p|pop|population)|(pop|population)(tot|total)|inhabitants|residents|persons|einwohner|ewz"
    r"|habitants|abitanti|popolazione|poblacion|inwoners|ludnosc",
    r"(pop|population|totp|einwohner)\d+|.*population",
)
_NOBODY: Batch = (np.empty(0, np.int64), np.empty(0))
_TILE = 1024  # source cells
_MOST_CELLS_COUNTED = 50_000_000
_EDGE_SHARE = 0.96  # of a cell's side, so that merely lying along a border is not overlapping it
_DUST = 1e-9  # of a tile's people: rounding, not a share


@dataclass(frozen=True)
class Population:
    cells: Cells
    keys: Keys
    people: Floats
    outline: Outline | None  # in the CRS of the cells
    total: float | None  # in the whole file; None if it is too large to count
    origin: str
    # Reads the source again: all the people of at least those of the given cells that meet a box.
    people_near: Callable[[shapely.Polygon, Cells], Batch]


def read_population(
    path: AnyPath,
    *,
    layer: str | None,
    header: str | None,
    cell_m: float,
    outline: Outline | None,
    sites_crs: CRS,
    crs: CRS | None,
    encoding: str | None,
    files: list[Path],
    findings: Findings,
) -> Population:
    """Cells within the outline, with or without people; with no outline, all for which there are data."""
    file = existing_file(path)
    is_raster, table = _as_raster(file, layer)
    if is_raster:
        with open_raster(path, table=table, files=files) as raster:
            lattice = _lattice(raster, path, crs)
            cells = _cells(
                lattice.crs, _rim(lattice, Window(0, 0, *lattice.shape[::-1])), outline, sites_crs, cell_m
            )
            cells = _aligned(cells, lattice)
            outline = outline and outline.to_crs(cells.crs)
            keys, people = _gathered(_from_raster(raster, lattice, cells, outline, path), cells, outline)
            total = people.sum() if outline is None else _raster_sum(raster)
            near = partial(_raster_near, path, table, lattice)
            return Population(cells, keys, people, outline, total, "a raster", near)

    source = read_source(
        path,
        layer=layer,
        option="--population-layer",
        usual_layers=("test_points", "population"),
        expected=lambda text: _rank(text) is not None or meaning_of(text) is not None or text == header,
        crs=crs,
        encoding=encoding,
        findings=findings,
    )
    index = (
        locate_column(source.table, header, "--column population") if header else _people_column(source.table)
    )
    people, empty = source.table.numbers(index, source.rows, findings)
    people = within_span(people, schema.TEST_POINTS["population"], source.rows, findings)
    shapes, shapes_crs, _ = read_places(source, position_columns(source.table), crs, findings)
    placeless = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    lost = np.flatnonzero(placeless & (people > 0))
    findings.at_rows(source.rows, ((int(i), "it has people but no place. Give it one.") for i in lost))
    findings.raise_errors(path)
    if empty.any():
        findings.warn(source.rows.layer, f"{empty.sum():,} rows have no population, and count as 0.")
    shapes, people = shapes[~placeless], np.nan_to_num(people[~placeless])
    if not len(shapes):
        raise InputError(f"{path} has no rows with a place.")
    cells = _cells(shapes_crs, shapely.bounds(shapes).reshape(-1, 2).T, outline, sites_crs, cell_m)
    outline = outline and outline.to_crs(cells.crs)
    shapes = geometry.transform_shapes(shapes_crs, cells.crs, shapes)
    keys, kept = _gathered(_from_shapes(shapes, people, cells, outline), cells, outline)
    near = partial(_shapes_near, shapes, people)
    return Population(cells, keys, kept, outline, people.sum(), label(source.table, index), near)


def _raster_near(
    path: AnyPath, table: str | None, lattice: RasterLattice, box: shapely.Polygon, cells: Cells
) -> Batch:
    with open_raster(path, table=table) as raster:
        outline = Outline(cells.crs, np.array([box]), np.empty(0, object))
        return _summed([_NOBODY, *_from_raster(raster, lattice, cells, outline, path)])


def _shapes_near(shapes: geometry.Shapes, people: Floats, box: shapely.Polygon, cells: Cells) -> Batch:
    box = box.buffer(cells.side_m, join_style="mitre")
    near = (people > 0) & np.isfinite(shapely.bounds(shapes)).all(axis=1)
    near[near] = shapely.intersects(shapely.envelope(shapes[near]), box)
    shapes, people = shapes[near], people[near]
    # Polygons are cut to the box, since a large one would make a great many cells beyond it.
    cut = np.flatnonzero((shapely.area(shapes) > 0) & ~shapely.contains(box, shapely.envelope(shapes)))
    whole = geometry.repaired_polygons(shapes[cut])
    shapes[cut] = shapely.intersection(whole, box)
    people[cut] *= shapely.area(shapes[cut]) / np.maximum(shapely.area(whole), 1e-9)
    return _summed([_NOBODY, *_from_shapes(shapes[people > 0], people[people > 0], cells, None)])


def _as_raster(path: Path, layer: str | None) -> tuple[bool, str | None]:
    """Whether it is a raster, and its table if it is in a GeoPackage."""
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


def _rank(header: str) -> int | None:
    return next(
        (rank for rank, names in enumerate(_PEOPLE_HEADERS) if re.fullmatch(names, plain(header))), None
    )


def _people_column(table: Table) -> int:
    ranks = {index: rank for index, header in enumerate(table.headers) if (rank := _rank(header)) is not None}
    best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) != 1:
        choices = [table.headers[index] for index in best] or table.headers
        raise InputError(
            f"{table.path}: it is not clear which column counts the people. Choose with --column "
            f"population=HEADER from: {listing(choices, 40)}."
        )
    return best[0]


def _lattice(raster: DatasetReader, path: AnyPath, crs: CRS | None) -> RasterLattice:
    if not has_crs(raster):
        x, y = np.reshape(raster.bounds, (2, 2)).T
        crs = assumed_crs(path, x, y, crs)
    try:
        check_holds_values(raster, "numbers of people")
        return lattice_of(raster, crs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _rim(lattice: RasterLattice, window: Window) -> Floats:
    """Places across a window of the lattice, its edges included, in the lattice's CRS."""
    across, down = np.meshgrid(*[np.linspace(0, 1, 21)] * 2)
    column, row = (
        window.col_off + window.width * across.ravel(),
        window.row_off + window.height * down.ravel(),
    )
    return np.array(Affine(*lattice.transform) @ (column, row))


def _cells(crs: CRS, xy: Floats, outline: Outline | None, sites_crs: CRS, cell_m: float) -> Cells:
    if outline is None:
        lon, lat = geometry.transform(crs, geometry.WGS84, *xy)
    else:
        lon, lat = geometry.transform(
            outline.crs, geometry.WGS84, *shapely.bounds(outline.shapes).reshape(-1, 2).T
        )
    if not (np.abs(lat) <= 90.001).all():
        raise InputError(
            "the population or the areas reach beyond the Earth in their CRS. Check it; and cut a file of "
            "the whole world down with --areas or --clip."
        )
    lon = np.where(lon > 180, lon - 360, lon)
    geometry.check_longitudes(lon)
    return Cells(choose_crs([crs, sites_crs], lon.min(), lat.min(), lon.max(), lat.max()), cell_m)


def _aligned(cells: Cells, lattice: RasterLattice) -> Cells:
    """Cells shifted by less than one of the raster's, so that their edges fall on its edges."""
    a, b, c, d, e, f = lattice.transform
    if cells.crs is not lattice.crs or b or d:
        return cells
    return Cells(cells.crs, cells.side_m, c % abs(a), f % abs(e))


def _window(lattice: RasterLattice, cells: Cells, outline: Outline | None) -> Window:
    height, width = lattice.shape
    if outline is None:
        return Window(0, 0, width, height)
    west, south, east, north = shapely.total_bounds(outline.shapes) + cells.side_m * np.array([-1, -1, 1, 1])
    x, y = np.meshgrid(np.linspace(west, east, 41), np.linspace(south, north, 41))
    row, column = lattice.cells(*geometry.transform(cells.crs, lattice.crs, x.ravel(), y.ravel()))
    top, bottom = np.clip(np.nan_to_num([row.min() - 2, row.max() + 2]), 0, height).astype(int).tolist()
    left, right = np.clip(np.nan_to_num([column.min() - 2, column.max() + 2]), 0, width).astype(int).tolist()
    return Window(left, top, right - left, bottom - top)


def _people_in(raster: DatasetReader, window: Window) -> tuple[Floats, Mask]:
    raw, valid = read_cells(raster, window)
    return np.where(valid, raw.astype(np.float64) * raster.scales[0] + raster.offsets[0], 0), valid


def _raster_sum(raster: DatasetReader, *, count_cells: bool = False) -> float | None:
    """Its people, or its cells that have data. None if it is too large to be read just for that."""
    if raster.width * raster.height > _MOST_CELLS_COUNTED:
        return None
    tiles = subdivide(Window(0, 0, raster.width, raster.height), _TILE, _TILE)
    read = (_people_in(raster, tile) for tile in tiles)
    return sum((valid if count_cells else people.clip(0)).sum() for people, valid in read)


def _from_raster(
    raster: DatasetReader, lattice: RasterLattice, cells: Cells, outline: Outline | None, path: AnyPath
) -> Iterator[Batch]:
    whole = _window(lattice, cells, outline)
    limits.POPULATION_CELLS.check(whole.width * whole.height, f"{path} has", "Cut it with --areas or --clip.")
    middle = Window(whole.col_off + whole.width // 2, whole.row_off + whole.height // 2, 1, 1)
    x, y = geometry.transform(lattice.crs, cells.crs, *_rim(lattice, middle))
    if not (whole.width and whole.height and np.isfinite([x, y]).all()):
        return  # the raster lies nowhere near the outline
    # How many test points one of the raster's cells makes.
    cells_each = shapely.multipoints(np.column_stack([x, y])).convex_hull.area / cells.side_m**2
    if outline is None and whole.width * whole.height * cells_each > limits.TEST_POINTS.most:
        cells.check_count((_raster_sum(raster, count_cells=True) or 1) * cells_each)
    cells.check_count(cells_each)
    side = max(1, min(_TILE, int(_TILE / math.sqrt(cells_each))))
    for top in range(whole.row_off, whole.row_off + whole.height, side):
        for left in range(whole.col_off, whole.col_off + whole.width, side):
            window = Window(left, top, side, side).intersection(whole)
            people, valid = _people_in(raster, window)
            if people.min() < 0 or people.max() > 1e9:
                value = people.min() if people.min() < 0 else people.max()
                row, column = np.argwhere(people == value)[0] + (top + 1, left + 1)
                raise InputError(
                    f"{path} has a population of {value:g} in row {row}, column {column}. If that marks "
                    f"missing data, declare it as nodata, for example with `gdal_edit -a_nodata {value:g}`."
                )
            if valid.any():
                yield _regridded(people, valid, lattice, window, cells)


def _regridded(people: Floats, valid: Mask, lattice: RasterLattice, window: Window, cells: Cells) -> Batch:
    x, y = geometry.transform(lattice.crs, cells.crs, *_rim(lattice, window))
    column, row = cells.column_row(x, y)
    left, top = int(column.min()) - 1, int(row.min()) - 1
    shape = (int(row.max()) + 2 - top, int(column.max()) + 2 - left)
    side = cells.side_m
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


def _from_shapes(
    shapes: geometry.Shapes, people: Floats, cells: Cells, outline: Outline | None
) -> Iterator[Batch]:
    if outline is not None:
        near = shapely.intersects(
            shapely.envelope(shapes), shapely.box(*shapely.total_bounds(outline.shapes)).buffer(cells.side_m)
        )
        shapes, people = shapes[near], people[near]
    is_polygon = shapely.get_dimensions(shapes) == 2
    surfaces = np.where(is_polygon, shapes, shapely.Polygon())
    surfaces[is_polygon] = geometry.repaired_polygons(surfaces[is_polygon])
    is_spread = ~shapely.is_empty(surfaces)
    cells.check_count(shapely.area(surfaces).sum() / cells.side_m**2)
    x, y = shapely.get_coordinates(shapely.centroid(shapes[~is_spread])).T
    yield cells.keys(*cells.column_row(x, y)), people[~is_spread]
    for index, keys, shares in cells.shares(surfaces[is_spread]):
        yield keys, people[is_spread][index] * shares


def _summed(batches: list[Batch]) -> Batch:
    keys, inverse = np.unique(np.concatenate([keys for keys, _ in batches]), return_inverse=True)
    return keys, np.bincount(inverse, np.concatenate([people for _, people in batches]), len(keys)).astype(
        float
    )


def _gathered(batches: Iterable[Batch], cells: Cells, outline: Outline | None) -> Batch:
    inside = np.empty(0, np.int64)
    if outline is not None:
        cells.check_count(shapely.area(outline.shapes).sum() / cells.side_m**2)
        inside = cells.centred_in(outline.shapes)
    gathered = [(inside, np.zeros(len(inside)))]
    for keys, people in batches:
        if outline is not None:
            keep = np.isin(keys, inside)
            edge = np.flatnonzero(~keep & (people > 0))
            keep[edge] = outline.touched_by(
                cells.squares(keys[edge], _EDGE_SHARE), *cells.centres(keys[edge])
            )
            keys, people = keys[keep], people[keep]
        gathered.append((keys, people))
        if sum(len(keys) for keys, _ in gathered[1:]) > max(1_000_000, len(gathered[0][0]) / 4):
            gathered = [_summed(gathered)]
            cells.check_count(len(gathered[0][0]))
    keys, people = _summed(gathered)
    cells.check_count(len(keys))
    return keys, people
