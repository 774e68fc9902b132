"""`dvbplan optimize` and `dvbplan evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import dvbplan
from dvbplan import outputs
from dvbplan.cli import DEMANDS_NOT_MET, common
from dvbplan.cli.terminal import printable
from dvbplan.progress import ProgressCallback

if TYPE_CHECKING:
    from dvbplan import Plan, Region

_FILE = click.Path(path_type=Path)


def _checked_export(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    """Refuse a wrong name, or a file of the user's, before the work, not after it."""
    if path is not None:
        from dvbplan.rtr.formats.writing import check_destination

        check_destination(path)
    return path


@click.command("optimize")
@common.region_argument
@common.output_option
@click.option(
    "--objective",
    type=click.Choice(["population", "territory"]),
    default="population",
    show_default=True,
    help="What to cover. A `weight` column takes the place of population.",
)
@click.option(
    "--step-db", type=float, default=0.1, show_default=True, metavar="DB", help="Step of the powers."
)
@click.option("--delays", is_flag=True, help="Choose static delays too.")
@click.option(
    "--delay-step-us", type=float, metavar="US", help="Step of the delays.  [default: from the guard]"
)
@click.option(
    "--least-power",
    type=float,
    metavar="PERCENT",
    help="Find the least ERP, or cost, that covers this share.",
)
@click.option("--keep-served", is_flag=True, help="Lose no inhabited test point that is covered today.")
@click.option("--max-total-erp-kw", type=float, metavar="KW", help="Budget for the own transmitters' ERP.")
@click.option("--max-changes", type=int, metavar="K", help="Change at most this many transmitters.")
@click.option(
    "--method",
    type=click.Choice(["rtr", "annealing"]),
    help="Run one method alone.  [default: RTR, then annealing]",
)
@common.seed_option
@click.option("--time-limit", type=float, metavar="S", help="Search for this long.  [default: fixed work]")
@common.threads_option
@common.set_option
@common.basemap_option
@click.option(
    "--export",
    type=_FILE,
    metavar="FILE",
    callback=_checked_export,
    help="Write the inequalities as LP or MPS.",
)
@click.option(
    "--export-big-m", type=_FILE, metavar="FILE", callback=_checked_export, help="Write them as a big-M MIP."
)
def optimize_command(
    region: Path,
    output: Path | None,
    settings: dict[str, str],
    basemap: str | None,
    export: Path | None,
    export_big_m: Path | None,
    threads: int | None,
    **options: Any,
) -> None:
    """Choose the powers that cover the most people, and draw the map.

    The results go into the folder NAME-plan, after the region's name, unless -o gives another. Ctrl-C ends
    the search and writes the best plan so far. If a demand is not met, the nearest plan is written and the
    exit status is 3.
    """
    output = output or Path(f"{region.stem}-plan")
    with common.progress_bar() as progress:
        loaded = _read(region, settings, output, threads, progress)
        plan = dvbplan.optimize(loaded, threads=threads, progress=progress, **options)
        progress(dvbplan.Progress("Writing the results", 0.0))
        with outputs.together():
            plan.write(output, basemap=basemap)
            for path, big_m in ((export, False), (export_big_m, True)):
                if path is not None:
                    dvbplan.export_inequalities(plan, path, big_m=big_m)
    _show(plan, output)
    if not plan.demands_met:
        raise click.exceptions.Exit(DEMANDS_NOT_MET)


@click.command("evaluate")
@common.region_argument
@click.option(
    "--powers", type=_FILE, metavar="CSV", help="Powers to score: a powers.csv, or a plan's folder."
)
@common.output_option
@common.encoding_option
@common.threads_option
@common.set_option
@common.basemap_option
def evaluate_command(
    region: Path,
    powers: Path | None,
    output: Path | None,
    encoding: str | None,
    threads: int | None,
    settings: dict[str, str],
    basemap: str | None,
) -> None:
    """Count the coverage at today's powers, or at given ones.

    With -o it also writes the map and the tables.
    """
    with common.progress_bar() as progress:
        loaded = _read(region, settings, output, threads, progress)
        progress(dvbplan.Progress("Counting coverage", 0.0))
        plan = dvbplan.evaluate(loaded, powers=powers, encoding=encoding, threads=threads)
        if output is not None:
            progress(dvbplan.Progress("Writing the results", 0.0))
            plan.write(output, basemap=basemap)
    _show(plan, output)


def _read(
    path: Path, settings: dict[str, str], output: Path | None, threads: int | None, progress: ProgressCallback
) -> "Region":
    progress(dvbplan.Progress("Reading the region", 0.0))
    region = dvbplan.read_region(path, settings=settings, threads=threads)
    if output is not None:
        outputs.check_folder(output, inputs=region.input_files)
    return region


def _show(plan: "Plan", output: Path | None) -> None:
    common.print_warnings(plan.summary["warnings"])
    common.print_plan(plan)
    if output is not None:
        click.echo(f"Results are in {printable(str(output))}; open {printable(str(output / 'map.html'))}")
