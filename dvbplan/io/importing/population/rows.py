"""People from a table or a vector file: a shape, a number of people and perhaps a weight for each row."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS

from dvbplan.arrays import Floats
from dvbplan.errors import InputError, option
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table, plain
from dvbplan.io.importing.headers import AXES, meaning_of
from dvbplan.io.importing.population import census
from dvbplan.io.importing.population.options import PopulationOptions, density_area_m2
from dvbplan.io.importing.positions import position_columns, read_places
from dvbplan.io.importing.sources import Source, label, locate_column, read_source
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region import schema
from dvbplan.io.region.columns import read_numbers, within_span

_PEOPLE_HEADERS = (
    r"population|pop|people",
    r"(tot|total)(p|pop|population)|(pop|population)(tot|total)|inhabitants|residents|persons|einwohner|ewz"
    r"|habitants|abitanti|popolazione|poblacion|inwoners|ludnosc",
    r"(pop|population|totp|einwohner)\d+|.*population",
)


@dataclass(frozen=True)
class PeopleRows:
    """The rows that have a place."""

    shapes: geometry.Shapes
    crs: CRS
    people: Floats
    weight: Floats | None
    origin: str  # for the account of how the file was read


def read_rows(
    path: AnyPath,
    options: PopulationOptions,
    cell_m: float,
    crs: CRS | None,
    encoding: str | None,
    findings: Findings,
) -> PeopleRows:
    """Read a population that is not a raster. The arguments are those of `read_population`."""
    stated = set(options.columns.values())
    source = read_source(
        path,
        layer=options.layer,
        option=option("population_layer"),
        usual_layers=("test_points", "population"),
        expected=lambda text: _rank(text) is not None or meaning_of(text) is not None or text in stated,
        crs=crs,
        encoding=encoding,
        findings=findings,
    )
    table, name = source.table, source.rows.layer
    located = {
        column: locate_column(table, header, f"{option('columns')} for {column}")
        for column, header in options.columns.items()
        if header
    }
    index = located["population"] if "population" in located else _people_column(table)
    weight_index = located.get("weight") if "weight" in options.columns else table.find("weight")
    per_m2 = density_area_m2(options.unit, [table.headers[index]], name, findings)
    people = _amounts(source, index, "population", options, findings)
    weight = None if weight_index is None else _amounts(source, weight_index, "weight", options, findings)
    axes = {axis: located[axis] for axis in AXES if axis in located}
    shapes, shapes_crs = _places(source, axes, options.anchor, cell_m, crs, per_m2 is not None, findings)
    findings.raise_errors(path)

    placed = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if not placed.any():
        raise InputError(f"{path} has no rows with a place.")
    if len(lost := np.flatnonzero(~placed & (people > 0))):
        which = listing(f"row {table.row_numbers[row]}" for row in lost)
        count = "people" if per_m2 else f"{people[lost].sum():,.0f} people"
        findings.warn(name, f"{count} have no place, and are left out: {which}.")
    shapes, people = shapes[placed], people[placed]
    origin = label(table, index)
    if per_m2:
        people = people * _areas_m2(shapes, shapes_crs, name) / per_m2
        origin += " times each area"
    if weight is not None and weight_index is not None and (weight.any() or "weight" in located):
        origin += f", with {label(table, weight_index)} as the weight"
        return PeopleRows(shapes, shapes_crs, people, weight[placed], origin)
    return PeopleRows(shapes, shapes_crs, people, None, origin)


def _rank(header: str) -> int | None:
    ranks = (rank for rank, names in enumerate(_PEOPLE_HEADERS) if re.fullmatch(names, plain(header)))
    return next(ranks, None)


def _people_column(table: Table) -> int:
    ranks = {index: rank for index, header in enumerate(table.headers) if (rank := _rank(header)) is not None}
    best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) != 1:
        choices = [table.headers[index] for index in best] or table.headers
        raise InputError(
            f"{table.path}: it is not clear which column counts the people. Choose with "
            f"{option('columns', {'population': 'HEADER'})} from: {listing(choices, 40)}."
        )
    return best[0]


def _amounts(
    source: Source, index: int, column: str, options: PopulationOptions, findings: Findings
) -> Floats:
    """A column of people or weights, with 0 where it is empty or has a code for missing data."""
    table, rows = source.table, source.rows
    cells = table.column(index)
    if options.nodata:
        cells = [None if text_of(cell) in options.nodata else cell for cell in cells]
    found = Findings()
    values, empty = read_numbers(cells, table.headers[index], rows, found, table.decimal_mark)
    empty |= np.isin(values, options.nodata_numbers)
    is_odd = ~empty & ~(values >= 0)
    codes = Counter(text_of(cells[row]) for row in np.flatnonzero(is_odd))
    # A few values that hold no digit or are negative are codes. Anything else is a slip in its row.
    if 0 < len(codes) <= 3 and all(re.fullmatch(r"[-−][\d.,]+|\D+", code or "") for code in codes):
        findings.error(
            rows.layer,
            f"{label(table, index)} has {listing(map(quoted, codes))} in {is_odd.sum():,} of its rows, the "
            f"first being row {rows.numbers[int(is_odd.argmax())]}. If that marks missing data, give "
            f"{option('population_nodata', list(codes))}.",
        )
        return np.zeros(len(values))
    findings.items += found.items
    if empty.any() and not empty.all():
        findings.warn(rows.layer, f"{empty.sum():,} rows have no {column}, and count as 0.")
    return within_span(np.where(empty, 0, values), schema.TEST_POINTS[column], rows, findings)


def _places(
    source: Source,
    axes: dict[str, int],
    anchor: str | None,
    cell_m: float,
    crs: CRS | None,
    needs_areas: bool,
    findings: Findings,
) -> tuple[geometry.Shapes, CRS]:
    table, name = source.table, source.rows.layer
    if axes:
        source = replace(source, shapes=None, crs=None)
    found = position_columns(table)
    ids = axes.get("position", census.cell_id_column(table) if source.shapes is None and not axes else None)
    if ids is not None and ids == census.cell_id_column(table):
        if cells := census.cells_by_id(table, ids, crs):
            return cells.shapes(cell_m, as_squares=needs_areas), cells.crs
        if not {"lon", "lat"} <= found.keys():
            raise InputError(
                f"{table.path}: the cell ids in {label(table, ids)} state no CRS. Give {option('crs')}: "
                "EPSG:3035 for the European grid, or else the EPSG code of the national one."
            )
    columns = axes or found
    if source.shapes is None and not any(
        set(pair) <= columns.keys() for pair in (AXES[:2], AXES[2:4], AXES[4:])
    ):
        raise InputError(
            f"{table.path}: no pair of columns gives positions. Name them with "
            f"{option('columns', {'population_lon': 'HEADER', 'population_lat': 'HEADER'})}, or as "
            f"population_x and population_y with {option('crs')}. It has: {listing(table.headers, 40)}."
        )
    shapes, crs, used = read_places(source, columns, crs, findings)
    headers = [table.headers[columns[axis]] for axis in used]
    cells = census.cells_by_points(shapes, crs, headers, anchor, name, findings)
    return shapes if cells is None else cells.shapes(cell_m, as_squares=needs_areas), crs


def _areas_m2(shapes: geometry.Shapes, crs: CRS, name: str) -> Floats:
    if (shapely.get_dimensions(shapes) < 2).any():
        raise InputError(
            f"{name}: a density needs an area, but these places are points on no lattice in metres. Give "
            "polygons, a raster, or numbers of people."
        )
    middle = shapely.total_bounds(shapes).reshape(2, 2).mean(axis=0)
    lon, lat = geometry.transform(crs, geometry.WGS84, *middle)
    equal_area = geometry.local_crs(float(lon), float(lat))
    return np.asarray(
        shapely.area(geometry.repaired_polygons(geometry.transform_shapes(crs, equal_area, shapes)))
    )
