"""`dvbplan whatif` and `dvbplan study`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

import dvbplan
from dvbplan.cli import DEMANDS_NOT_MET, common
from dvbplan.cli.terminal import printable
from dvbplan.progress import ProgressCallback

if TYPE_CHECKING:
    from dvbplan import Plan, Region, Study

Command = TypeVar("Command", bound=Callable[..., Any])

_AREAS_SHOWN = 12
_POSITIVE = click.FloatRange(min=0, min_open=True)


def _as_pairs(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> list[tuple[str, str]]:
    pairs = [text.rpartition("=")[::2] for text in given]  # a name may hold "=", and a number cannot
    for text, (site, value) in zip(given, pairs, strict=True):
        if not site.strip() or not value.strip():
            raise click.BadParameter(f"'{printable(text)}' is not {param.metavar}.")
    return [(site, value) for site, value in pairs]


def _by_site(flag: str, name: str, unit: str, meaning: str) -> Callable[[Command], Command]:
    return click.option(flag, name, multiple=True, metavar=f"SITE={unit}", callback=_as_pairs, help=meaning)


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


_search_options = _all_of(
    click.option(
        "--objective",
        type=click.Choice(["population", "territory"]),
        default="population",
        show_default=True,
        help="What a search covers. A `weight` column takes the place of population.",
    ),
    common.seed_option,
)
_shared_options = _all_of(
    click.option(
        "--powers",
        type=click.Path(path_type=Path),
        metavar="PLAN",
        help="The baseline: a saved plan's folder, or a table of powers.  [default: today]",
    ),
    common.output_option,
    common.multiplex_option,
    common.set_option,
    common.encoding_option,
    common.threads_option,
)
terrain_option = click.option(
    "--terrain",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="Terrain for new fields.  [default: that which the region was predicted with]",
)
_effort_option = click.option(
    "--effort",
    type=_POSITIVE,
    metavar="FACTOR",
    help="Work of each search; 1 is that of `optimize`.  [default: 0.3]",
)
_scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Share the work over the Dask cluster at this address."
)


@click.command("whatif")
@common.region_argument
@click.option("--off", multiple=True, metavar="SITE", help="Switch a site off, with its relays.")
@_by_site("--erp", "erp_dbw", "DBW", "Set a site's ERP, in dBW or with a unit: 40, 10kW, 500W.")
@_by_site("--change", "change_db", "DB", "Change a site's ERP by some decibels.")
@_by_site("--delay", "delay_us", "US", "Set a site's static delay, in microseconds.")
@_by_site("--channel", "channel", "N", "Move a site to a channel, or to a frequency such as 533MHz.")
@_by_site("--polarisation", "polarisation", "H|V", "Set a site's polarisation.")
@_by_site("--height", "height_m", "M", "Set a site's antenna height above the ground.")
@_by_site("--bearing", "bearing_deg", "DEG", "Turn a site's antenna pattern to this bearing.")
@_by_site("--pattern", "pattern", "PATTERN", "Give a site a pattern: a file, 36 attenuations in dB, or omni.")
@click.option(
    "--add",
    multiple=True,
    metavar="NAME=LAT,LON,HEIGHT_M,DBW,CHANNEL",
    callback=_as_pairs,
    help="Add a site. A sixth value, V, makes it vertical.",
)
@click.option(
    "--scenario",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Make the changes in a file with one scenario, such as `study gaps` writes.",
)
@terrain_option
@click.option("--hold-aerials", is_flag=True, help="Viewers keep their antennas on the baseline's server.")
@click.option("--reoptimize", is_flag=True, help="Hold those sites, and choose the powers of all the others.")
@_search_options
@click.option(
    "--time-limit", type=_POSITIVE, metavar="S", help="Search for this long.  [default: fixed work]"
)
@_shared_options
@common.basemap_option
def whatif_command(
    region: Path, output: Path | None, settings: dict[str, str], basemap: str | None, **options: Any
) -> None:
    """Change some sites, and see who gains and loses.

    A SITE is a transmitter's id or name. The options that change sites may be repeated. With -o, the map
    shows the difference.

    \b
    Example:
      dvbplan whatif region.gpkg --off "North Hill" --change 104=-3 -o works
    """
    options = _given(options)
    if output is not None:
        from dvbplan.outputs import check_folder

        check_folder(output, inputs=[region, *_powers_file(options)])
    with common.progress_bar() as progress:
        loaded = _read(region, settings, options, progress)
        plan = dvbplan.whatif(loaded, progress=progress, **options)
        if output is not None:
            progress(dvbplan.Progress("Writing the results", 0.0))
            plan.write(output, basemap=basemap)
    common.print_warnings(plan.summary["warnings"])
    common.print_plan(plan)
    _print_areas(plan)
    if options["reoptimize"]:
        _print_unrepaired(dvbplan.whatif(loaded, **{**options, "reoptimize": False}))
    if output is not None:
        click.echo(printable(f"Results are in {output}; open {output / 'map.html'}"))
    if options["reoptimize"] and not plan.demands_met:
        raise click.exceptions.Exit(DEMANDS_NOT_MET)


def _print_unrepaired(plan: "Plan") -> None:
    summary = plan.summary
    text = f"{summary['plan']['population']:,.0f} people covered"
    if summary["settings"]["prediction_error_db"]:
        text += f" ({summary['plan']['population_under_error']:,.0f} under error)"
    text += f", {summary['lost']['population']:,.0f} lost"
    if summary["outside"]["total"]["test_points"]:
        about = "an estimated " if summary["outside"]["is_estimate"] else ""
        text += f", and {about}{summary['outside']['lost']['population']:,.0f} lost outside"
    click.echo(f"Without re-optimising: {text}.")


def _print_areas(plan: "Plan") -> None:
    from dvbplan.cli.tables import print_table

    areas = plan.areas
    changed = areas[areas["gained_territory_km2"] + areas["lost_territory_km2"] > 0]
    if changed.empty or areas.geometry.isna().all():
        return
    moved = changed["gained_population"] + changed["lost_population"]
    shown = changed.loc[moved.sort_values(ascending=False, kind="stable").index[:_AREAS_SHOWN]]
    rows = [
        (
            area.name,
            *(f"{people:,.0f}" for people in (area.gained_population, area.lost_population)),
            *(f"{round(km2, 2):,.10g}" for km2 in (area.gained_territory_km2, area.lost_territory_km2)),
        )
        for area in shown.itertuples()
    ]
    click.echo()
    print_table(("Area", "People gained", "People lost", "km² gained", "km² lost"), rows)
    if len(changed) > len(shown):
        click.echo(f"Areas that change less: {len(changed) - len(shown):,}. With -o, areas.csv has them all.")


@click.group("study")
def study_command() -> None:
    """Compare many scenarios, in tables and a report.

    Each writes CSV, XLSX and report.html, which needs no network, into the folder NAME-STUDY, after the
    region's name, unless -o gives another.
    """


@study_command.command("outages")
@common.region_argument
@click.option(
    "--hold-aerials", is_flag=True, help="Rank by those who lose service until they turn their aerials."
)
@_shared_options
@_scheduler_option
def _outages_command(**options: Any) -> None:
    """Rank the sites by who loses service when each is off."""
    _run("outages", dvbplan.study_outages, **options)


@study_command.command("tradeoff")
@common.region_argument
@click.option("--points", type=click.IntRange(min=2), metavar="N", help="Budgets on the curve.  [default: 8]")
@click.option(
    "--budget",
    "budgets_kw",
    type=_POSITIVE,
    multiple=True,
    metavar="KW",
    help="Try this total ERP instead. May be repeated.",
)
@_effort_option
@_search_options
@_shared_options
@_scheduler_option
def _tradeoff_command(budgets_kw: tuple[float, ...], **options: Any) -> None:
    """Find the best coverage for each budget of total ERP.

    The powers of every point are saved, ready for --powers.
    """
    if budgets_kw and options["points"] is not None:
        raise click.UsageError("Give --budget or --points, not both.")
    _run("tradeoff", dvbplan.study_tradeoff, budgets_kw=budgets_kw or None, **options)


@study_command.command("channels")
@common.region_argument
@click.option("--channels", metavar="LIST", help="On offer, such as 21-28,33.  [default: those in use]")
@click.option(
    "--count",
    "counts",
    type=click.IntRange(min=1),
    multiple=True,
    metavar="K",
    help="Plan on the lowest K of them. May be repeated.  [default: up to eight numbers]",
)
@terrain_option
@_effort_option
@_search_options
@_shared_options
@_scheduler_option
def _channels_command(counts: tuple[int, ...], **options: Any) -> None:
    """Find the best coverage for each number of channels.

    The channels and powers of every point are saved, ready for `evaluate --powers`.
    """
    _run("channels", dvbplan.study_channels, counts=counts or None, **options)


@study_command.command("scenarios")
@common.region_argument
@click.argument("scenarios", metavar="FILE", type=click.Path(path_type=Path))
@terrain_option
@_search_options
@_shared_options
@_scheduler_option
def _scenarios_command(**options: Any) -> None:
    """Compare named scenarios from a TOML or CSV file.

    \b
    TOML: a table for each scenario.
      [[scenario]]
      name = "Mast works"
      off = ["North Hill"]
      change_db = { "104" = -3 }    # also erp_dbw, channel, height_m, add, ...
      reoptimize = true             # optional

    \b
    CSV or a spreadsheet: a row for each site of each scenario.
      scenario,site,off,erp_dbw,change_db,delay_us
      Mast works,North Hill,yes,,,
      Mast works,104,,,-3,
    """
    _run("scenarios", dvbplan.study_scenarios, **options)


@study_command.command("gaps")
@common.region_argument
@click.option("--sites", type=click.IntRange(min=1), metavar="K", help="The most sites to add.  [default: 5]")
@terrain_option
@click.option("--channels", metavar="LIST", help="For new sites, such as 21-28,33.  [default: those in use]")
@click.option("--max-height", "max_height_m", type=float, metavar="M", help="Highest antenna.  [default: 45]")
@click.option("--max-erp", "max_erp_dbw", type=float, metavar="DBW", help="Highest ERP.  [default: 20]")
@_effort_option
@_search_options
@_shared_options
def _gaps_command(**options: Any) -> None:
    """Rank the holes in coverage, and find new sites that fill them.

    The sites are saved as scenario.toml, ready for `whatif --scenario`.
    """
    _run("gaps", dvbplan.study_gaps, **options)


def _run(
    kind: str,
    make: Callable[..., "Study"],
    region: Path,
    output: Path | None,
    settings: dict[str, str],
    **options: Any,
) -> None:
    from dvbplan.api.study import check_study_folder
    from dvbplan.cli.tables import print_table

    options = _given(options)
    output = output or Path(f"{region.stem}-{kind}")
    check_study_folder(output, kind, [region, *_powers_file(options), options.get("scenarios", region)])
    with common.progress_bar() as progress:
        study = make(_read(region, settings, options, progress), progress=progress, **options)
        progress(dvbplan.Progress("Writing the results", 0.0))
        study.write(output)
    common.print_warnings(study.summary["warnings"])
    lines = study._headlines()
    for table in lines.tables:
        print_table(table.header, table.rows)
    for note in lines.notes:
        click.echo(printable(note))
    click.echo(printable(f"Results are in {output}; open {output / 'report.html'}"))
    for alert in lines.alerts:
        click.secho(printable(alert), fg="red", bold=True, err=True)
    if study._comparison.has_failed_search:
        raise click.exceptions.Exit(DEMANDS_NOT_MET)


def _read(
    path: Path, settings: dict[str, str], options: dict[str, Any], progress: ProgressCallback
) -> "Region":
    progress(dvbplan.Progress("Reading the region", 0.0))
    return dvbplan.read_region(path, settings=settings, threads=options.get("threads"))


def _given(options: dict[str, Any]) -> dict[str, Any]:
    """Without the options that were left out, so that the function's own defaults hold."""
    return {name: value for name, value in options.items() if value is not None}


def _powers_file(options: dict[str, Any]) -> list[Path]:
    return [options["powers"], options["powers"] / "powers.csv"] if "powers" in options else []
