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
_terrain_option = click.option(
    "--terrain", type=_FILE, metavar="PATH", help="Terrain, if the region's own has moved."
)
_save_region_option = click.option(
    "--save-region",
    type=_FILE,
    metavar="FILE",
    help="Also write a region in which this plan is today's network.",
)


def _checked_export(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    """Refuse a wrong name, or a file of the user's, before the work, not after it."""
    if path is not None:
        from dvbplan.rtr.formats.writing import check_destination

        check_destination(path)
    return path


@click.command("optimize")
@common.region_argument
@common.output_option
@common.multiplex_option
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
@click.option("--channels", metavar="LIST", help="Choose channels too, from a list such as 21-28,33.")
@click.option("--polarisations", is_flag=True, help="Choose polarisations too.")
@click.option("--antennas", is_flag=True, help="Choose horizontal antenna patterns too.")
@click.option("--pattern-points", type=int, metavar="N", help="Control points of a pattern.  [default: 12]")
@click.option("--pattern-depth-db", type=float, metavar="DB", help="Its deepest null.  [default: 15]")
@click.option("--pattern-slope-db", type=float, metavar="DB", help="Its steepest 10 degrees.  [default: 3]")
@click.option("--exceed-patterns", is_flag=True, help="Do not hold a licensed pattern as a mask.")
@_terrain_option
@_save_region_option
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
    save_region: Path | None,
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
        _check_saving(loaded, save_region, has_new_patterns=options["antennas"])
        if export or export_big_m:
            from dvbplan.api.planning import check_export

            check_export(loaded, options["multiplex"])
        plan = dvbplan.optimize(loaded, threads=threads, progress=progress, **options)
        progress(dvbplan.Progress("Writing the results", 0.0))
        with outputs.together():
            plan.write(output, basemap=basemap)
            if save_region is not None:
                plan.save_region(save_region)
            for path, big_m in ((export, False), (export_big_m, True)):
                if path is not None:
                    dvbplan.export_inequalities(plan, path, big_m=big_m)
    _warn_of_unsaved(settings, save_region)
    _show(plan, output)
    if not plan.demands_met:
        raise click.exceptions.Exit(DEMANDS_NOT_MET)


@click.command("evaluate")
@common.region_argument
@click.option(
    "--powers", type=_FILE, metavar="CSV", help="Powers to score: a powers.csv, or a plan's folder."
)
@common.output_option
@common.multiplex_option
@common.encoding_option
@_terrain_option
@_save_region_option
@common.threads_option
@common.set_option
@common.basemap_option
@click.option("--scheduler", metavar="ADDRESS", help="Count a large region's tiles on this Dask cluster.")
def evaluate_command(
    region: Path,
    powers: Path | None,
    output: Path | None,
    multiplex: tuple[str, ...] | None,
    encoding: str | None,
    terrain: Path | None,
    save_region: Path | None,
    threads: int | None,
    settings: dict[str, str],
    basemap: str | None,
    scheduler: str | None,
) -> None:
    """Count the coverage at today's powers, or at given ones.

    With -o it also writes the map and the tables.
    """
    with common.progress_bar() as progress:
        loaded = _read(region, settings, output, threads, progress)
        _check_saving(loaded, save_region, has_new_patterns=False)
        progress(dvbplan.Progress("Counting coverage", 0.0))
        plan = dvbplan.evaluate(
            loaded,
            multiplex=multiplex,
            powers=powers,
            encoding=encoding,
            terrain=terrain,
            threads=threads,
            scheduler=scheduler,
        )
        with outputs.together():
            if output is not None:
                progress(dvbplan.Progress("Writing the results", 0.0))
                plan.write(output, basemap=basemap)
            if save_region is not None:
                plan.save_region(save_region)
    _warn_of_unsaved(settings, save_region)
    _show(plan, output)


def _read(
    path: Path, settings: dict[str, str], output: Path | None, threads: int | None, progress: ProgressCallback
) -> "Region":
    progress(dvbplan.Progress("Reading the region", 0.0))
    region = dvbplan.read_region(path, settings=settings, threads=threads)
    if output is not None:
        outputs.check_folder(output, inputs=region.input_files)
    return region


def _check_saving(region: "Region", path: Path | None, *, has_new_patterns: bool) -> None:
    """Refuse before the work, not after it."""
    if path is not None:
        from dvbplan.io.planned_region import check_planned_region

        check_planned_region(path, region, has_new_patterns=has_new_patterns)


def _warn_of_unsaved(settings: dict[str, str], saved: Path | None) -> None:
    if settings and saved is not None:
        flags = " ".join(f"--set {key}={value}" for key, value in settings.items())
        common.print_warnings(
            [f"{saved} keeps the region's own settings. For this plan's count, give {flags} again."]
        )


def _show(plan: "Plan", output: Path | None) -> None:
    common.print_warnings(plan.summary["warnings"])
    common.print_plan(plan)
    if output is not None:
        click.echo(f"Results are in {printable(str(output))}; open {printable(str(output / 'map.html'))}")
