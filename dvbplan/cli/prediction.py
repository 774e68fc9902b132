"""`dvbplan predict` and `dvbplan export-grid`."""

from pathlib import Path
from typing import Any

import click

import dvbplan
from dvbplan.cli.common import print_warnings, progress_bar, region_argument, set_option, threads_option
from dvbplan.cli.terminal import printable

_PATH = click.Path(path_type=Path)


@click.command("predict", short_help="Predict every transmitter's field from terrain.")
@region_argument
@click.option(
    "--terrain", required=True, type=_PATH, help="Heights in metres: a raster, or a folder of tiles."
)
@click.option("-o", "--output", required=True, type=_PATH, metavar="NEW.gpkg", help="The region to write.")
@click.option(
    "--clutter", type=_PATH, help="Buildings and trees: their heights, a surface model, or land cover."
)
@click.option(
    "--clutter-kind",
    type=click.Choice(["auto", "heights", "surface", "worldcover", "corine"]),
    default="auto",
    show_default=True,
    help="What the clutter holds; auto goes by its values, and warns unless they are plainly heights.",
)
@click.option(
    "--clutter-table", type=_PATH, help="Heights of land-cover classes: columns class and height_m."
)
@click.option(
    "--sea", type=_PATH, help="The sea, as polygons or a raster.  [default: found from the terrain]"
)
@click.option("--terrain-crs", metavar="CRS", help="CRS of terrain or clutter files that name none.")
@click.option(
    "--step",
    "step_m",
    type=float,
    metavar="M",
    help="Spacing of profile points.  [default: the terrain's cell, at least 30]",
)
@click.option(
    "--voids",
    type=click.Choice(["auto", "sea", "fill"]),
    default="auto",
    show_default=True,
    help="Gaps in the terrain are sea, or land to fill from around; auto goes by the height of their rim.",
)
@click.option("--keep-weak", is_flag=True, help="Also store fields too weak to matter. Implies --full-paths.")
@click.option(
    "--full-paths", is_flag=True, help="Estimate no weak, distant field: slower, and follows every profile."
)
@click.option(
    "--calibration",
    type=_PATH,
    metavar="FILE.json",
    help="Apply the correction that `calibrate` fitted, and its prediction_error_db.",
)
@set_option
@threads_option
@click.option("--scheduler", metavar="ADDRESS", help="Spread the transmitters over this Dask cluster.")
def predict_command(region: Path, terrain: Path, output: Path, **options: Any) -> None:
    """Write a copy of REGION with its fields inside, predicted by ITU-R P.1812.

    Run it again to resume after an interruption. After an edit, only changed transmitters are repeated.
    """
    try:
        with progress_bar() as progress:
            result = dvbplan.predict(region, terrain, output, progress=progress, **options)
    except KeyboardInterrupt:
        click.echo("Run the same command again to resume.", err=True)
        raise
    print_warnings(result.warnings)
    count = len(result.predicted) + len(result.reused)
    unchanged = f" ({len(result.reused):,} reused)" if result.reused else ""
    click.echo(
        f"Predicted {len(result.predicted):,} of {count:,} transmitters{unchanged}, with receivers at "
        f"{result.receiver_height_m:g} m and profile steps of {result.step_m:g} m."
    )
    click.echo(f"Wrote {printable(str(result.path))}")


@click.command("export-grid", short_help="Write one transmitter's field as a GeoTIFF.")
@region_argument
@click.argument("transmitter", metavar="ID")
@click.option("-o", "--output", required=True, type=_PATH, metavar="FILE.tif", help="The raster to write.")
@click.option(
    "--time-percent",
    type=click.Choice([50, 1]),
    default=50,
    show_default=True,
    help="50 for the wanted field, 1 for the interfering one.",
)
def export_grid_command(region: Path, transmitter: str, output: Path, time_percent: Any) -> None:
    """Write the field of transmitter ID at the test points of REGION, in dB(µV/m).

    It is for the transmitter's grid_erp_dbw, which is 1 kW unless the region says otherwise.
    """
    path = dvbplan.export_grid(region, transmitter, output, time_percent=time_percent)
    click.echo(f"Wrote {printable(str(path))}")
