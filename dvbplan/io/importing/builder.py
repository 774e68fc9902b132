"""The steps from a user's files to a region file that passes its checks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from dvbplan import outputs
from dvbplan.errors import InputError, option
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, listing
from dvbplan.io.formats.tabular.tables import plain
from dvbplan.io.importing import writing
from dvbplan.io.importing.belt import build_belt
from dvbplan.io.importing.boundaries import Outline, clip_outline, read_boundaries
from dvbplan.io.importing.population.gridding import Population, read_population
from dvbplan.io.importing.population.options import PopulationOptions
from dvbplan.io.importing.positions import position_columns, read_places
from dvbplan.io.importing.sites import attachments, services
from dvbplan.io.importing.sites.site_list import SiteList, is_own, read_site_list
from dvbplan.io.importing.sources import read_source
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region import schema, surroundings
from dvbplan.io.region.geopackage import is_as_written, mark_as_written
from dvbplan.io.region.reading import Draft, examine_region
from dvbplan.io.region.transmitters import read_transmitters
from dvbplan.model import Region
from dvbplan.model.settings import FORMAT_VERSION, Settings, parse_settings
from dvbplan.radio.channels import RASTERS

PREDICTION_ERROR_DB = 5  # the part of the error in drive tests that moves whole neighbourhoods
_OFFSHORE_M = 1000.0  # a mast this near a drawn coast is on the land


@dataclass(frozen=True)
class Request:
    """The arguments of `init_region`, checked. `columns` has those of the site list."""

    output: Path
    transmitters: AnyPath
    population: AnyPath
    areas: AnyPath | None
    protected_points: AnyPath | None
    columns: Mapping[str, str]
    fill: Mapping[str, object]
    where: list[str]
    sheets: list[str]
    channel_raster: str | None
    population_options: PopulationOptions
    area_name: str | None
    areas_layer: str | None
    crs: CRS | None
    encoding: str | None
    headroom_db: float
    clip: bool | list[AnyPath]
    keep_outside: bool
    grids: attachments.GridOptions
    settings: Mapping[str, object]


def build_region(request: Request, findings: Findings) -> tuple[Region, list[str]]:
    """Write the region. Returns it as read back, and lines that say how the files were understood."""
    clips = [] if isinstance(request.clip, bool) else request.clip
    named = (request.transmitters, request.population, request.areas, request.protected_points, *clips)
    inputs = [Path(path) for path in named if path is not None]
    outputs.check_file(request.output, inputs=inputs, is_ours=is_as_written)
    if not parse_settings(request.settings).cell_m >= 1:
        raise InputError(
            f"{option('cell_m')} is {request.settings['cell_m']}, but it is in metres. Give one such as 1000."
        )
    folder = request.output.absolute().parent

    sites = _read_sites(request, findings)
    given = {"format_version": FORMAT_VERSION, "prediction_error_db": PREDICTION_ERROR_DB, **request.settings}
    given["system"] = given.get("system") or ("dab" if sites.is_dab else "dvb-t")
    if sites.raster != "europe" and given["system"] != "dab" and not given.get("bandwidth_mhz"):
        raster = RASTERS[sites.raster]
        given["bandwidth_mhz"] = raster.width_mhz
        findings.warn(
            "settings", f"bandwidth_mhz is set to {raster.width_mhz:g}, as the {raster.title} channels have."
        )
    settings = parse_settings(given)
    attachments.link_patterns(sites, folder, findings)
    grid_paths = attachments.find_grids(sites, request.grids, findings)
    # Now, so that faults come before the slow steps. The warnings come again from the finished file.
    early = Findings()
    frequency_mhz = read_transmitters(sites.frame, settings, early, sites.rows).transmitters.frequency_mhz
    findings.items += [finding for finding in early.items if finding.severity == "error"]
    notes = _how_sites_were_read(sites)
    remedy = f"If one was mistaken, name another with {option('columns')}, or ignore it with an empty header."
    findings.raise_errors(request.transmitters, "\n".join([*notes, remedy]))

    areas, outline, left_out = _read_areas(request, notes, findings)
    population = _read_people(request, settings.cell_m, outline, sites, inputs, notes, findings)
    if population.outline is not None:
        _mark_outsiders(sites, population.outline, bool(request.clip), notes, findings)
    outside = _read_belt(request, population, sites, settings, notes, findings) if request.clip else None
    protected = None
    if request.protected_points is not None:
        protected = _read_protected_points(request.protected_points, request, sites.raster, findings)

    with outputs.staged_file(
        request.output, inputs=[*inputs, *grid_paths.values()], is_ours=is_as_written
    ) as path:
        # Only what was chosen is written, so that a later --set system=… brings its own defaults.
        keys = {*given, "cell_m"}
        writing.write_settings(path, {key: text for key, text in settings.as_text().items() if key in keys})
        converted = 0
        for table, grid in attachments.attach_grids(
            sites, grid_paths, frequency_mhz, request.grids, folder, inputs, findings
        ):
            writing.write_grid(path, table, grid)
            converted += 1
        findings.raise_errors(request.transmitters)
        if grid_paths:
            notes.append(
                f"Grids: read as {attachments.GRID_UNITS[request.grids.unit or 'dbuv']}; "
                f"{len(grid_paths) - converted:,} linked, {converted:,} converted and kept inside"
            )
        _write_layers(path, sites, population, areas, protected, outside)
        if left_out is not None:
            _write_surroundings(path, left_out, population)
        region = examine_region(
            path, None, "check", findings, draft=Draft(request.output.absolute(), sites.rows)
        )
        findings.raise_errors(request.output.name)
        assert region is not None
        mark_as_written(path)
    return region, notes


def _read_sites(request: Request, findings: Findings) -> SiteList:
    return read_site_list(
        request.transmitters,
        stated=request.columns,
        fill=request.fill,
        where=request.where,
        sheet=request.sheets,
        crs=request.crs,
        encoding=request.encoding,
        headroom_db=request.headroom_db,
        raster=request.channel_raster,
        system=parse_settings(request.settings).system if request.settings.get("system") else None,
        findings=findings,
    )


def _how_sites_were_read(sites: SiteList) -> list[str]:
    width = max(len(name) for name, _ in sites.reading)
    lines = [f"  {name:{width}}  {origin}" for name, origin in sites.reading]
    unused = [f"  {'not used':{width}}  {listing(sites.unused, 12)}"] if sites.unused else []
    return [f"Columns of {sites.rows.layer}:", *lines, *unused]


def _read_areas(
    request: Request, notes: list[str], findings: Findings
) -> tuple[gpd.GeoDataFrame | None, Outline | None, gpd.GeoDataFrame | None]:
    """The region's areas, its outline, and the areas that clipping left out."""
    if request.clip and request.keep_outside:
        raise InputError(
            f"{option('clip')} leaves out what {option('keep_outside')} keeps. Give only one of them."
        )
    areas = None
    if request.areas is not None:
        areas, origin = read_boundaries(
            request.areas,
            layer=request.areas_layer,
            name_header=request.area_name,
            crs=request.crs,
            encoding=request.encoding,
            findings=findings,
        )
        notes.append(f"Areas of {Path(request.areas).name}: named by {origin}, in {areas.crs.name}")
    if not isinstance(request.clip, bool):
        outline, kept = clip_outline(request.clip, areas, request.crs, findings)
        return kept, outline, None if areas is None or kept is None else areas.drop(kept.index)
    if areas is None and request.clip:
        raise InputError(f"{option('clip')} needs {option('areas')}, or a file of polygons as its value.")
    if areas is None or request.keep_outside:
        return areas, None, None
    return areas, Outline(areas.crs, areas.geometry.to_numpy(), np.empty(0, object)), None


def _read_people(
    request: Request,
    cell_m: float,
    outline: Outline | None,
    sites: SiteList,
    inputs: list[Path],
    notes: list[str],
    findings: Findings,
) -> Population:
    options = request.population_options
    population = read_population(
        request.population,
        replace(options, columns={**sites.passed_on, **options.columns}),
        cell_m=cell_m,
        outline=outline,
        sites_crs=sites.frame.crs,
        crs=request.crs,
        encoding=request.encoding,
        files=inputs,
        findings=findings,
    )
    name = Path(request.population).name
    if not population.people.any():
        where = "" if outline is None else " within the areas. Check that both are in the CRS that they state"
        raise InputError(f"{request.population} has nobody{where}.")
    notes.append(f"People of {name}: from {population.origin}, onto cells in {population.cells.crs.name}")
    left_out = None if population.total is None else population.total - population.people.sum()
    if not request.clip and (left_out is None or left_out >= 0.5):
        count = "any" if left_out is None else f"the {left_out:,.0f}"
        remedy = f"{option('keep_outside', True)} keeps them."
        findings.warn(name, f"{count} people outside the areas are left out. {remedy}")
    return population


def _mark_outsiders(
    sites: SiteList, outline: Outline, clip: bool, notes: list[str], findings: Findings
) -> None:
    frame = sites.frame
    x, y = geometry.transform(frame.crs, outline.crs, frame.geometry.x, frame.geometry.y)
    x, y = np.nan_to_num([x, y], posinf=1e12, neginf=-1e12)
    listed_as_own = is_own(frame)
    outside = listed_as_own & ~outline.touched_by(shapely.buffer(shapely.points(x, y), _OFFSHORE_M), x, y)
    if clip and (outside == listed_as_own).all():
        raise InputError(
            f"{option('clip')} leaves no own transmitter. Check the sites' positions, and the CRS."
        )
    if clip:
        frame["role"] = np.select([outside, listed_as_own], ["neighbour", "own"], frame.get("role", "own"))
        notes.append(f"Clipping: {outside.sum():,} sites lie outside, and are kept as neighbours")
    elif outside.any() and "role" not in frame:
        findings.warn(
            sites.rows.layer,
            f"{outside.sum():,} sites lie outside the areas ({listing(frame['id'][outside], 4)}), "
            f"and are planned as your own. {option('clip', True)} makes them neighbours.",
        )


def _read_belt(
    request: Request,
    population: Population,
    sites: SiteList,
    settings: Settings,
    notes: list[str],
    findings: Findings,
) -> gpd.GeoDataFrame | None:
    name = Path(request.population).name
    uncounted = "what a plan does to people outside the region is not counted"
    transmitters = read_transmitters(sites.frame, settings, Findings(), sites.rows).transmitters
    try:
        belt = build_belt(population, transmitters, settings)
    except InputError as error:  # a fault far from the region need not stop it
        findings.warn(name, f"{uncounted}, since they could not be read: {error}")
        return None
    reach = f"within the own sites' reach of up to {belt.reach_km:,.0f} km"
    if belt.frame.empty:
        findings.warn(
            name, f"it has nobody outside {reach}, so {uncounted}. If any live there, give a wider file."
        )
        return None
    kept = "thinned to" if len(belt.frame) < belt.cells else "as"
    notes.append(f"Belt: {belt.people:,.0f} people {reach}, {kept} {len(belt.frame):,} points")
    return belt.frame


def _read_protected_points(
    path: AnyPath, request: Request, raster: str, findings: Findings
) -> gpd.GeoDataFrame:
    layer = schema.PROTECTED_POINTS
    source = read_source(
        path,
        layer=None,
        option=None,
        usual_layers=(layer.name,),
        expected=lambda header: plain(header) in map(plain, layer.names),
        crs=request.crs,
        encoding=request.encoding,
        findings=findings,
    )
    table = source.table
    shapes, crs, _ = read_places(source, position_columns(table), request.crs, findings)
    frame = gpd.GeoDataFrame(geometry=shapes, crs=crs)
    for column in layer.columns:
        index = table.require(column.name) if column.required else table.find(column.name)
        if index is not None and column.span:
            frame[column.name] = table.numbers(index, source.rows, findings, "either")[0]
        elif index is not None:
            frame[column.name] = table.texts(index)
    services.apply_raster(frame, raster, source.rows, findings)
    findings.raise_errors(path)
    return frame


def _write_layers(
    path: Path,
    sites: SiteList,
    population: Population,
    areas: gpd.GeoDataFrame | None,
    protected: gpd.GeoDataFrame | None,
    outside: gpd.GeoDataFrame | None,
) -> None:
    crs = population.cells.crs
    points = shapely.points(*population.cells.centres(population.keys))
    writing.write_layer(path, "transmitters", sites.frame)
    test_points = gpd.GeoDataFrame({"population": population.people}, geometry=points, crs=crs)
    if population.weight is not None:
        test_points["weight"] = population.weight
    writing.write_layer(path, "test_points", test_points)
    if areas is not None:
        shapes = geometry.repaired_polygons(
            geometry.transform_shapes(areas.crs, crs, areas.geometry.to_numpy())
        )
        writing.write_layer(
            path, "areas", gpd.GeoDataFrame(areas.drop(columns="geometry"), geometry=shapes, crs=crs)
        )
    if protected is not None:
        writing.write_layer(path, "protected_points", protected)
    if outside is not None:
        writing.write_layer(path, "outside_points", outside)


def _write_surroundings(path: Path, left_out: gpd.GeoDataFrame, population: Population) -> None:
    points = gpd.GeoSeries.from_xy(*population.cells.centres(population.keys), crs=population.cells.crs)
    if len(nearby := surroundings.nearby_areas(left_out, points)):
        writing.write_layer(path, surroundings.LAYER.name, nearby)
