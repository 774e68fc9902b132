"""`dvbplan init` and `dvbplan check`."""

from pathlib import Path
from typing import Any

import click

import dvbplan
from dvbplan.cli import BAD_INPUT
from dvbplan.cli.common import encoding_option, print_warnings, region_argument, set_option, threads_option
from dvbplan.cli.terminal import printable

_FILE: dict[str, Any] = {"type": click.Path(path_type=Path), "metavar": "FILE"}
_ALL_AREAS = "\0"  # what a bare --clip gives; no argument can hold it


def as_mapping(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals or not name.strip():
            raise click.BadParameter(f"'{printable(pair)}' is not {param.metavar}.")
        if mapping.setdefault(name.strip().lower(), value) != value:
            raise click.BadParameter(f"{printable(name)} is given twice.")
    return mapping


@click.command("init")
@click.option("--transmitters", required=True, **_FILE, help="Site list: CSV, XLSX, ODS, JSON or a GIS file.")
@click.option("--population", required=True, **_FILE, help="People, as a raster, polygons or points.")
@click.option("--areas", **_FILE, help="Boundaries. The region is the land that they cover.")
@click.option("--protected-points", **_FILE, help="Places with a limit on the field: name, max_field_dbuv_m.")
@click.option("-o", "--output", required=True, **_FILE, help="The region file to write, ending in .gpkg.")
@click.option("--cell", "cell_m", type=float, metavar="M", help="Side of a cell in metres.  [default: 1000]")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME=HEADER",
    callback=as_mapping,
    help="Say what a column holds, such as erp_kw=Power. HEADER may be a position, such as #9, or empty.",
)
@click.option(
    "--fill",
    multiple=True,
    metavar="NAME=VALUE",
    callback=as_mapping,
    help="A value for sites that have none, such as height_m=30.",
)
@click.option(
    "--where", multiple=True, metavar="HEADER=VALUE", help="Keep only these sites; or with !=, drop them."
)
@click.option(
    "--sheet", multiple=True, metavar="NAME", help="Sheet or layer of the site list. May be repeated."
)
@click.option(
    "--channel-raster",
    type=click.Choice(["europe", "america", "australia"], case_sensitive=False),
    help="How TV channels are numbered.  [default: by the frequencies, else by the place]",
)
@click.option("--population-layer", metavar="NAME", help="Layer or sheet of the population.")
@click.option(
    "--population-unit",
    type=click.Choice(["people", "per-km2", "per-ha"], case_sensitive=False),
    help="Whether the population holds counts or densities.  [default: people, unless the file says]",
)
@click.option(
    "--population-nodata",
    multiple=True,
    metavar="CODE",
    help="A value that marks missing people, such as -9999. May be repeated.",
)
@click.option(
    "--population-anchor",
    type=click.Choice(["centre", "south-west", "north-west"], case_sensitive=False),
    help="The point of its cell that each row of a census grid gives.  [default: by the coordinates]",
)
@click.option("--inhabited-only", is_flag=True, help="Make no test points for cells where nobody lives.")
@click.option("--areas-layer", metavar="NAME", help="Layer of the boundaries.")
@click.option("--crs", metavar="CRS", help="CRS of coordinates in files that state none, such as EPSG:27700.")
@encoding_option
@click.option(
    "--headroom",
    "headroom_db",
    type=float,
    default=0.0,
    metavar="DB",
    help="Let each site rise this far above its listed ERP.  [default: 0]",
)
@click.option(
    "--clip",
    multiple=True,
    is_flag=False,
    flag_value=_ALL_AREAS,
    metavar="[AREA|FILE]",
    help="Plan only this area, these polygons or, alone, all areas. Sites outside become neighbours, and "
    "the people near by are counted apart.",
)
@click.option("--keep-outside", is_flag=True, help="Keep the people who live outside the areas.")
@click.option("--grids", metavar="TEMPLATE", help="Each site's grid for 50 % of time, such as out/{id}.tif.")
@click.option("--interference-grids", metavar="TEMPLATE", help="The same for 1 % of time.")
@click.option(
    "--grid-unit",
    type=click.Choice(["dbuv", "dbm", "loss"], case_sensitive=False),
    help="What the grids hold: dB(µV/m), received dBm, or path loss.",
)
@click.option(
    "--grid-erp",
    "grid_erp_dbw",
    metavar="DBW|site",
    help="The ERP for which the grids were computed; 'site' is each site's own.",
)
@click.option("--grid-crs", metavar="CRS", help="CRS of grids that state none.  [default: --crs]")
@set_option
def init_command(output: Path, clip: tuple[str, ...], **options: Any) -> None:
    """Build a region from your own files.

    Columns are found by their usual names and units, and it prints how each was read.
    """
    named = [entry for entry in clip if entry != _ALL_AREAS]
    report = dvbplan.init_region(output, clip=named or bool(clip), **options)
    for note in report.notes:
        click.echo(printable(note))
    print_warnings(report.warnings)
    click.echo(f"Wrote {printable(str(output))}")


@click.command("check")
@region_argument
@set_option
@threads_option
@click.pass_context
def check_command(ctx: click.Context, region: Path, settings: dict[str, str], threads: int | None) -> None:
    """List every fault in a region, and whatever looks suspicious.

    The exit status is 2 if there is a fault. Warnings alone leave it 0.
    """
    report = dvbplan.check_region(region, settings=settings, threads=threads)
    for error in report.errors:
        click.echo(click.style("Error: ", fg="red") + printable(error), err=True)
    print_warnings(report.warnings)
    for note in report.notes:
        click.echo(printable(note))
    counts = f"{_count(len(report.errors), 'error')}, {_count(len(report.warnings), 'warning')}"
    click.echo(f"{printable(str(region))}: {counts}")
    if report.errors:
        ctx.exit(BAD_INPUT)


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"
