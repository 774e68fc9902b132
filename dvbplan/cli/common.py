"""The arguments, options and printing that the commands share. Nothing heavy is imported for `--help`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dvbplan.cli.terminal import printable
from dvbplan.progress import ProgressCallback

if TYPE_CHECKING:
    from dvbplan import Plan


def _as_settings(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise click.BadParameter(f"'{printable(pair)}' is not KEY=VALUE, such as guard=1/8.")
        key, value = key.strip().lower(), value.strip()
        if settings.get(key, value) != value:
            print_warnings([f"--set gives {key} more than once. Only the last value, {value}, is used."])
        settings[key] = value
    return settings


def _checked_basemap(ctx: click.Context, param: click.Parameter, tiles: str | None) -> str | None:
    """Refuse a wrong name before the work, not after it."""
    if tiles is not None:
        from dvbplan.report.map.basemap import find_basemap

        find_basemap(tiles)
    return tiles


region_argument = click.argument("region", type=click.Path(path_type=Path))
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_as_settings,
    help="Override one of the region's settings. May be repeated.",
)
output_option = click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="DIR", help="Folder for the results."
)
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Threads to use.  [default: all cores]"
)
multiplex_option = click.option(
    "--multiplex",
    multiple=True,
    metavar="NAME",
    callback=lambda ctx, param, names: names or None,
    help="Count only this multiplex. May be repeated.  [default: all together]",
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    show_default=True,
    help="Seed of the search.",
)
encoding_option = click.option(
    "--encoding", metavar="NAME", help="Encoding of text files, such as cp1252.  [default: detected]"
)
basemap_option = click.option(
    "--basemap",
    is_flag=False,
    flag_value="osm",
    metavar="[TILES]",
    callback=_checked_basemap,
    help="Show online tiles under the map: OpenStreetMap, a named provider, or a tile URL and its credit.",
)


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """Show progress on standard error: a bar on a terminal, and otherwise a line now and then."""
    from dvbplan.cli.progress import showing_progress

    with showing_progress() as callback:
        yield callback


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        click.echo(click.style("Warning: ", fg="yellow") + printable(warning), err=True)


def print_plan(plan: "Plan") -> None:
    """Today against the plan, what holds coverage back, and any demand that is not met."""
    from dvbplan.cli.tables import print_table

    lines = plan._headlines()
    for table in lines.tables:
        print_table(table.header, table.rows)
    for note in lines.notes:
        click.echo(printable(note))
    for alert in lines.alerts:
        click.secho(printable(alert), fg="red", bold=True, err=True)
