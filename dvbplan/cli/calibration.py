"""`dvbplan calibrate`."""

from pathlib import Path
from typing import Any

import click

import dvbplan
from dvbplan.cli.common import (
    encoding_option,
    print_warnings,
    progress_bar,
    region_argument,
    set_option,
    threads_option,
)
from dvbplan.cli.inputs import as_mapping
from dvbplan.cli.terminal import printable

_PATH = click.Path(path_type=Path)


@click.command("calibrate", short_help="Fit the prediction model to measurements.")
@region_argument
@click.argument("measurements", nargs=-1, required=True, type=_PATH)
@click.option("--terrain", type=_PATH, help="As for predict.  [default: the one that REGION remembers]")
@click.option(
    "-o", "--output", required=True, type=_PATH, metavar="FILE.json", help="The report goes to FILE.html."
)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME=HEADER",
    callback=as_mapping,
    help="Say what a column holds, such as power_dbm=Level.",
)
@click.option(
    "--fill",
    multiple=True,
    metavar="NAME=VALUE",
    callback=as_mapping,
    help="A value for rows that have none, such as antenna_gain_dbi=2.15, noise_dbm=-110 or id=T1.",
)
@click.option("--sheet", metavar="NAME", help="Sheet or layer of the measurements.")
@click.option("--crs", metavar="CRS", help="CRS of positions that are not in degrees, such as EPSG:27700.")
@encoding_option
@click.option("--clutter", type=_PATH, help="As for predict.")
@click.option(
    "--clutter-kind",
    type=click.Choice(["auto", "heights", "surface", "worldcover", "corine"]),
    default="auto",
    help="As for predict.",
)
@click.option("--clutter-table", type=_PATH, help="As for predict.")
@click.option("--sea", type=_PATH, help="As for predict.")
@click.option("--terrain-crs", metavar="CRS", help="As for predict.")
@click.option("--step", "step_m", type=float, metavar="M", help="As for predict.")
@set_option
@threads_option
def calibrate_command(
    region: Path, measurements: tuple[Path, ...], terrain: Path | None, output: Path, **options: Any
) -> None:
    """Fit a correction to the MEASUREMENTS of the transmitters in REGION, for `predict --calibration`.

    The plainest table has id, lon, lat, field_dbuv_m and perhaps noise_dbuv_m. Ofcom's drive tests are read
    as they are. The fit is judged on squares that it did not see, and is applied only if it does better.
    """
    from dvbplan.cli.tables import print_table
    from dvbplan.report.calibration import wording

    with progress_bar() as progress:
        result = dvbplan.calibrate(region, measurements, terrain, output, progress=progress, **options)
    print_warnings(result.warnings)
    for line in (*result.notes, wording.cells_sentence(result.summary), ""):
        click.echo(printable(line))
    print_table(wording.ERROR_HEADER, wording.error_rows(result.summary["held_out"]))
    for line in wording.conclusions(result.summary):
        click.echo(line)
    click.echo(f"Wrote {printable(str(result.path))} and {printable(str(result.report))}")
