"""`dvbplan point`."""

from pathlib import Path
from typing import Any

import click

import dvbplan
from dvbplan.cli import common
from dvbplan.cli.studies import terrain_option
from dvbplan.cli.terminal import printable


@click.command("point")
@common.region_argument
@click.option("--at", required=True, metavar="LAT,LON", help="Latitude and longitude, or a town's name.")
@terrain_option
@click.option(
    "--powers",
    type=click.Path(path_type=Path),
    metavar="PLAN",
    help="A saved plan's folder, or a table of powers.  [default: today]",
)
@common.output_option
@common.multiplex_option
@common.set_option
@common.encoding_option
@common.threads_option
def point_command(region: Path, output: Path | None, settings: dict[str, str], **options: Any) -> None:
    """Explain reception at one address.

    It is predicted for that very spot. With -o, report.html draws the terrain towards the server.

    \b
    Example:
      dvbplan point region.gpkg --at 50.263,-5.051 -o complaint
    """
    from dvbplan.api.point import POINT_FILES
    from dvbplan.cli.tables import print_table
    from dvbplan.outputs import check_folder

    if output is not None:
        check_folder(output, inputs=[region], names=POINT_FILES, kind="point")
    with common.progress_bar() as progress:
        progress(dvbplan.Progress("Predicting", 0.0))
        loaded = dvbplan.read_region(region, settings=settings, threads=options["threads"])
        reception = dvbplan.point(loaded, **options)
        if output is not None:
            reception.write(output)
    common.print_warnings(reception.summary["warnings"])
    lines = reception._headlines()
    for note in lines.notes:
        click.echo(printable(note))
    click.echo()
    print_table(lines.tables[0].header, lines.tables[0].rows)
    if output is not None:
        click.echo(printable(f"Results are in {output}; open {output / 'report.html'}"))
