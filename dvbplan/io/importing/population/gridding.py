"""People from a raster, polygons or points, moved onto square cells with none lost."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from dvbplan.arrays import Floats
from dvbplan.errors import InputError, option
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, listing
from dvbplan.io.formats.gis.rasters import open_raster
from dvbplan.io.importing.boundaries import Outline
from dvbplan.io.importing.population.cells import Batch, Cells, Keys, choose_crs
from dvbplan.io.importing.population.options import PopulationOptions
from dvbplan.io.importing.population.raster import PeopleRaster, as_raster
from dvbplan.io.importing.population.rows import PeopleRows, read_rows
from dvbplan.io.local_files import AnyPath, existing_file
from dvbplan.io.region.places import containing_shape
from dvbplan.model import NO_AREA

# Reads the source again: the whole amount in at least those of the given cells that meet a box.
AmountsNear = Callable[[shapely.Polygon, Cells], Batch]

_NOBODY: Batch = (np.empty(0, np.int64), np.empty(0))
_EDGE_SHARE = 0.96  # of a cell's side, so that merely lying along a border is not overlapping it
_DENSEST_CITIES_PER_KM2 = 150_000


@dataclass(frozen=True)
class Population:
    """The cells that become test points."""

    cells: Cells
    keys: Keys
    people: Floats
    outline: Outline | None  # in the CRS of the cells
    total: float | None  # in the whole file; None if it is too large to count
    origin: str
    people_near: AmountsNear
    weight: Floats | None = None
    weight_near: AmountsNear | None = None


def read_population(
    path: AnyPath,
    options: PopulationOptions,
    *,
    cell_m: float,
    outline: Outline | None,
    sites_crs: CRS,
    crs: CRS | None,
    encoding: str | None,
    files: list[Path],
    findings: Findings,
) -> Population:
    """Read a population, and move it onto cells by overlap.

    Parameters
    ----------
    path : path-like
        A raster, a vector file or a table.
    options : PopulationOptions
    cell_m : float
        The side of a cell.
    outline : Outline or None
        The region. With none, every cell for which there are data is kept.
    sites_crs : CRS
        Is taken for the cells if it is in true metres and the population's is not.
    crs : CRS or None
        For a file that states none.
    encoding : str or None
    files : list of Path
        Gets the files that were read.
    findings : Findings
        Gets the warnings.

    Returns
    -------
    Population

    Raises
    ------
    InputError
        If the file is faulty or unclear, or there would be too many cells.
    """
    is_raster, table = as_raster(existing_file(path), options.layer)
    if not is_raster:
        rows = read_rows(path, options, cell_m, crs, encoding, findings)
        cells = _cells(rows.crs, shapely.bounds(rows.shapes).reshape(-1, 2).T, outline, sites_crs, cell_m)
        return _from_rows(rows, cells, outline and outline.to_crs(cells.crs), options.inhabited_only)

    if named := [header for header in options.columns.values() if header]:
        raise InputError(
            f"{option('columns')} names {listing(named)}, which the site list does not have or use, and "
            f"{path} is a raster, with no columns."
        )
    idle = {"population_anchor": options.anchor, "population_layer": None if table else options.layer}
    for keyword in (keyword for keyword, value in idle.items() if value):
        findings.warn(Path(path).name, f"it is a raster, so {option(keyword)} has no effect.")
    with open_raster(path, table=table, files=files) as raster:
        source = PeopleRaster.of(raster, path, options, crs, findings)
        cells = source.aligned(_cells(source.lattice.crs, source.rim(), outline, sites_crs, cell_m))
        outline = outline and outline.to_crs(cells.crs)
        bounds = None if outline is None else shapely.total_bounds(outline.shapes)
        batches = source.batches(raster, cells, bounds, options.inhabited_only)
        keys, people = _gathered(batches, cells, outline, options.inhabited_only)
        total = people.sum() if outline is None else source.total(raster)
    _warn_of_crowding(people, cells, Path(path).name, findings)
    origin = "a raster of densities" if source.per_m2 else "a raster"
    return Population(cells, keys, people, outline, total, origin, partial(_raster_near, source, table))


def amounts_at(keys: Keys, batch: Batch) -> Floats:
    """The amount of a batch, whose keys are distinct, in each of these cells."""
    amounts = np.zeros(len(keys))
    _, here, there = np.intersect1d(keys, batch[0], assume_unique=True, return_indices=True)
    amounts[here] = batch[1][there]
    return amounts


def _warn_of_crowding(people: Floats, cells: Cells, name: str, findings: Findings) -> None:
    is_crowded = people > _DENSEST_CITIES_PER_KM2 * (cells.side_m / 1000) ** 2
    if people[is_crowded].sum() > people.sum() / 2:
        findings.warn(
            name,
            f"most of its people live at over {_DENSEST_CITIES_PER_KM2:,} to the km². If its values are "
            f"people per km², give {option('population_unit', 'per-km2')}.",
        )


def _from_rows(rows: PeopleRows, cells: Cells, outline: Outline | None, inhabited_only: bool) -> Population:
    shapes = geometry.transform_shapes(rows.crs, cells.crs, rows.shapes)

    def gridded(amounts: Floats) -> Batch:
        wanted = amounts > 0 if inhabited_only else slice(None)
        batches = _from_shapes(shapes[wanted], amounts[wanted], cells, outline)
        return _gathered(batches, cells, outline, inhabited_only)

    keys, people = gridded(rows.people)
    weight, weight_near = None, None
    if rows.weight is not None:
        weighted = gridded(rows.weight)
        all_keys = np.union1d(keys, weighted[0])
        keys, people = all_keys, amounts_at(all_keys, (keys, people))
        weight, weight_near = amounts_at(keys, weighted), partial(_shapes_near, shapes, rows.weight)
    near = partial(_shapes_near, shapes, rows.people)
    return Population(cells, keys, people, outline, rows.people.sum(), rows.origin, near, weight, weight_near)


def _raster_near(source: PeopleRaster, table: str | None, box: shapely.Polygon, cells: Cells) -> Batch:
    with open_raster(source.path, table=table) as raster:
        return _summed([_NOBODY, *source.batches(raster, cells, shapely.bounds(box), inhabited_only=True)])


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


def _cells(crs: CRS, xy: Floats, outline: Outline | None, sites_crs: CRS, cell_m: float) -> Cells:
    if outline is None:
        lon, lat = geometry.transform(crs, geometry.WGS84, *xy)
    else:
        corners = shapely.bounds(outline.shapes).reshape(-1, 2).T
        lon, lat = geometry.transform(outline.crs, geometry.WGS84, *corners)
    if not (np.abs(lat) <= 90.001).all():
        raise InputError(
            "the population or the areas reach beyond the Earth in their CRS. Check it; and cut a file of "
            f"the whole world down with {option('areas')} or {option('clip')}."
        )
    lon = np.where(lon > 180, lon - 360, lon)
    geometry.check_longitudes(lon)
    return Cells(choose_crs([crs, sites_crs], lon.min(), lat.min(), lon.max(), lat.max()), cell_m)


def _from_shapes(
    shapes: geometry.Shapes, people: Floats, cells: Cells, outline: Outline | None
) -> Iterator[Batch]:
    if outline is not None:
        box = shapely.box(*shapely.total_bounds(outline.shapes)).buffer(cells.side_m)
        near = shapely.intersects(shapely.envelope(shapes), box)
        shapes, people = shapes[near], people[near]
    is_polygon = shapely.get_dimensions(shapes) == 2
    surfaces = np.where(is_polygon, shapes, shapely.Polygon())
    surfaces[is_polygon] = geometry.repaired_polygons(surfaces[is_polygon])
    is_spread = ~shapely.is_empty(surfaces)
    cells.check_count(shapely.area(surfaces).sum() / cells.side_m**2, inhabited_only=bool(people.all()))
    x, y = shapely.get_coordinates(shapely.centroid(shapes[~is_spread])).T
    yield cells.keys(*cells.column_row(x, y)), people[~is_spread]
    for index, keys, shares in cells.shares(surfaces[is_spread]):
        yield keys, people[is_spread][index] * shares


def _summed(batches: list[Batch]) -> Batch:
    keys, inverse = np.unique(np.concatenate([keys for keys, _ in batches]), return_inverse=True)
    people = np.concatenate([people for _, people in batches])
    return keys, np.bincount(inverse, people, len(keys)).astype(float)


def _gathered(batches: Iterable[Batch], cells: Cells, outline: Outline | None, inhabited_only: bool) -> Batch:
    """The sum of the batches in the cells of the outline, and in inhabited ones that overlap its edge."""
    inside = np.empty(0, np.int64)
    if outline is not None and not inhabited_only:
        cells.check_count(shapely.area(outline.shapes).sum() / cells.side_m**2)
        inside = cells.centred_in(outline.shapes)
    gathered = [(inside, np.zeros(len(inside)))]
    for keys, people in batches:
        if inhabited_only:
            keys, people = keys[people > 0], people[people > 0]
        if outline is not None:
            x, y = cells.centres(keys)
            keep = (
                containing_shape(outline.shapes, x, y) != NO_AREA if inhabited_only else np.isin(keys, inside)
            )
            edge = np.flatnonzero(~keep & (people > 0))
            keep[edge] = outline.touched_by(cells.squares(keys[edge], _EDGE_SHARE), x[edge], y[edge])
            keys, people = keys[keep], people[keep]
        gathered.append((keys, people))
        # Summing now and then bounds the memory.
        if sum(len(keys) for keys, _ in gathered[1:]) > max(1_000_000, len(gathered[0][0]) / 4):
            gathered = [_summed(gathered)]
            cells.check_count(len(gathered[0][0]), inhabited_only)
    keys, people = _summed(gathered)
    cells.check_count(len(keys), inhabited_only)
    return keys, people
