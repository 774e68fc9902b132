"""Building a region from a user's files, and checking one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dvbplan.errors import InputError, option
from dvbplan.io.findings import Finding, Findings, quoted
from dvbplan.io.geometry import parse_crs
from dvbplan.io.importing.builder import Request, build_region
from dvbplan.io.importing.headers import AXES
from dvbplan.io.importing.population.options import PopulationOptions
from dvbplan.io.importing.sites.attachments import GridOptions
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.reading import examine_region
from dvbplan.model import Region
from dvbplan.radio.channels import RASTERS

__all__ = ["RegionReport", "check_region", "init_region"]

# The names in `columns` that are about the population, and what its reader calls them.
_POPULATION_COLUMNS = {"population": "population", "weight": "weight"}
_POPULATION_COLUMNS |= {f"population_{axis}": axis for axis in AXES}


@dataclass(frozen=True)
class RegionReport:
    """What `init_region` or `check_region` found.

    Attributes
    ----------
    path : Path
        The region file.
    findings : tuple
        Each has `severity` ("error" or "warning"), `layer`, `row` (from 1, or None) and `message`.
    notes : tuple of str
        Lines for people: how the files were read, and what the region holds.
    """

    path: Path
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]

    @property
    def errors(self) -> tuple[str, ...]:
        """The messages of the faults, which stop any other use of the region."""
        return tuple(finding.message for finding in self.findings if finding.severity == "error")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages about what is legal but suspicious."""
        return tuple(finding.message for finding in self.findings if finding.severity == "warning")


def check_region(
    path: AnyPath, *, settings: Mapping[str, object] | None = None, threads: int | None = None
) -> RegionReport:
    """Find every fault in a region file, and whatever is legal but suspicious.

    Parameters
    ----------
    path : path
        The region file. It need not have field strengths yet.
    settings : dict, optional
        Values that override those in the file.
    threads : int, optional
        All cores by default.

    Returns
    -------
    RegionReport
        With `path`, `errors`, `warnings`, `findings` and `notes`. Faults are returned, not raised.
    """
    findings = Findings()
    region = None
    with findings.catching(""):
        region = examine_region(path, settings, "check", findings, threads)
    return RegionReport(Path(path), tuple(findings.items), () if region is None else _contents(region))


def init_region(
    output: AnyPath,
    *,
    transmitters: AnyPath,
    population: AnyPath,
    areas: AnyPath | None = None,
    protected_points: AnyPath | None = None,
    cell_m: float | None = None,
    columns: Mapping[str, str] | None = None,
    fill: Mapping[str, object] | None = None,
    where: Sequence[str] = (),
    sheet: str | Sequence[str] | None = None,
    channel_raster: str | None = None,
    population_layer: str | None = None,
    population_unit: str | None = None,
    population_nodata: float | str | Sequence[float | str] = (),
    population_anchor: str | None = None,
    inhabited_only: bool = False,
    areas_layer: str | None = None,
    crs: object = None,
    encoding: str | None = None,
    headroom_db: float = 0.0,
    clip: bool | AnyPath | Sequence[AnyPath] = False,
    keep_outside: bool = False,
    grids: str | None = None,
    interference_grids: str | None = None,
    grid_unit: str | None = None,
    grid_erp_dbw: float | str | None = None,
    grid_crs: object = None,
    settings: Mapping[str, object] | None = None,
) -> RegionReport:
    """Write a region file from a site list, a population and, if given, boundaries and grids.

    docs/your-files.md says how each kind of file is read.

    Parameters
    ----------
    output : path
        The file to write. Its name ends in ``.gpkg``.
    transmitters : path
        The site list: a text table, a spreadsheet, JSON or a vector file.
    population : path
        People, as a raster, polygons, points, or a table with coordinates or census cell ids.
    areas : path, optional
        Boundaries. The region is the land that they cover.
    protected_points : path, optional
        Places with a limit on the field, with `name` and `max_field_dbuv_m`.
    cell_m : float, optional
        Side of a test point's cell, in metres; 1,000 by default.
    columns : dict, optional
        The header that holds each quantity, where it is not recognised: ``{"erp_kw": "Power"}``.
    fill : dict, optional
        Values for sites that have none: ``{"height_m": 30}``.
    where : sequence of str, optional
        "HEADER=VALUE" keeps only those sites, and "HEADER!=VALUE" drops them.
    sheet : str or sequence of str, optional
        The sheets or layers of the site list. Their rows are joined.
    channel_raster : {"europe", "america", "australia"}, optional
        How TV channels are numbered. By default it goes by the list's frequencies, else by its place.
    population_layer, areas_layer : str, optional
        The sheet or layer of the population and of the boundaries.
    population_unit : {"people", "per-km2", "per-ha"}, optional
        What the population's values are. By default people, unless the file says otherwise.
    population_nodata : number, str or a sequence of them, optional
        Values that mark missing people.
    population_anchor : {"centre", "south-west", "north-west"}, optional
        The point of its cell that each row of a census grid gives. By default it goes by the coordinates.
    inhabited_only : bool, default False
        Make no test points for cells where nobody lives.
    crs : str or pyproj.CRS, optional
        Of coordinates in files that state none.
    encoding : str, optional
        Of text tables. By default it is detected.
    headroom_db : float, default 0
        How far each site may rise above its listed ERP: 0 to 60 dB.
    clip : bool, str, path or a sequence of them, default False
        Plan only these areas or files of polygons; True is all the areas. Sites outside become neighbours.
    keep_outside : bool, default False
        Keep the people who live outside the areas.
    grids, interference_grids : str, optional
        Each site's grid for 50 % and for 1 % of time, as a template such as "out/{id}.tif".
    grid_unit : {"dbuv", "dbm", "loss"}, optional
        What the grids hold: dB(µV/m), received dBm, or path loss.
    grid_erp_dbw : float or "site", optional
        The ERP for which the grids were computed; "site" is each site's own.
    grid_crs : str or pyproj.CRS, optional
        Of grids that state none; `crs` by default.
    settings : dict, optional
        The region's settings.

    Returns
    -------
    RegionReport
        With `path`, `warnings`, `findings`, and `notes` on how each file was read.

    Raises
    ------
    InputError
        With all that has to be settled. Nothing is written then.
    """
    if Path(output).suffix.lower() != ".gpkg":
        raise InputError(f"{output}: a region is a GeoPackage, so its name must end in .gpkg.")
    if not math.isfinite(headroom_db) or not 0 <= headroom_db <= 60:
        raise InputError(f"{option('headroom_db')} is {headroom_db:g}. Give 0 to 60 dB.")
    if channel_raster is not None and channel_raster not in RASTERS:
        choices = ", ".join(RASTERS)
        raise InputError(f"{option('channel_raster')} is {quoted(channel_raster)}. Give one of {choices}.")
    headers = {name.strip().lower(): str(header).strip() for name, header in (columns or {}).items()}
    area_name = headers.pop("area_name", None)
    is_one_code = isinstance(population_nodata, str) or not isinstance(population_nodata, Sequence)
    codes: Any = [population_nodata] if is_one_code else population_nodata
    population_options = PopulationOptions(
        layer=population_layer,
        columns={
            column: headers.pop(name) for name, column in _POPULATION_COLUMNS.items() if name in headers
        },
        unit=population_unit,
        nodata=tuple(str(code).strip() for code in codes),
        anchor=population_anchor,
        inhabited_only=inhabited_only,
    )
    if not isinstance(clip, bool):
        clip = [clip] if isinstance(clip, str) or not isinstance(clip, Sequence) else list(clip) or False
    given = {str(key).strip().lower(): value for key, value in (settings or {}).items()}
    default_crs = None if crs is None else parse_crs(crs, option("crs"))
    request = Request(
        output=Path(output),
        transmitters=transmitters,
        population=population,
        areas=areas,
        protected_points=protected_points,
        columns=headers,
        fill={name.strip().lower(): value for name, value in (fill or {}).items()},
        where=[where] if isinstance(where, str) else list(where),
        sheets=[sheet] if isinstance(sheet, str) else list(sheet or ()),
        channel_raster=channel_raster,
        population_options=population_options,
        area_name=area_name,
        areas_layer=areas_layer,
        crs=default_crs,
        encoding=encoding,
        headroom_db=headroom_db,
        clip=clip,
        keep_outside=keep_outside,
        grids=GridOptions(
            (grids and str(grids), interference_grids and str(interference_grids)),
            grid_unit,
            grid_erp_dbw,
            default_crs if grid_crs is None else parse_crs(grid_crs, option("grid_crs")),
            encoding,
        ),
        settings=given if cell_m is None else given | {"cell_m": cell_m},
    )
    findings = Findings()
    if areas is None:
        given_for_areas = {"areas_layer": areas_layer, "keep_outside": keep_outside, "columns": area_name}
        for keyword in (keyword for keyword, value in given_for_areas.items() if value):
            what = option(keyword, {"area_name": area_name} if keyword == "columns" else None)
            findings.warn("", f"{what} has no effect without {option('areas')}.")
    region, notes = build_region(request, findings)
    return RegionReport(Path(output), tuple(dict.fromkeys(findings.items)), (*notes, *_contents(region)))


def _contents(region: Region) -> tuple[str, ...]:
    sites, points, settings = region.transmitters, region.points, region.settings
    own, neighbours, foreign = (int((sites.role == role).sum()) for role in ("own", "neighbour", "foreign"))
    roles = f"{own:,} own, {neighbours:,} neighbouring" if neighbours else f"{own:,} own"
    mode = (settings.system, settings.fft, settings.guard, settings.modulation, settings.code_rate)
    counts = {
        "areas": len(region.areas),
        "protected points": len(region.protected),
        "outside points": len(region.outside),
    }
    return (
        f"Transmitters: {roles} and {foreign:,} foreign, "
        f"{'with' if region.fields else 'as yet without'} field strengths",
        f"Test points: {len(points):,} of {settings.cell_m:g} m, with {points.population.sum():,.0f} people",
        *(f"{name.capitalize()}: {count:,}" for name, count in counts.items() if count),
        f"Mode: {' '.join(filter(None, mode))}, {settings.reception} reception",
    )
