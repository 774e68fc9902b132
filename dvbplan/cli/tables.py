"""A plan's headline figures on the terminal."""

from collections.abc import Iterable, Sequence

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dvbplan.cli.terminal import printable


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Names on the left and figures on the right. All of it is text, never markup, and none is cut off."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(header):
        table.add_column(_text(title), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    console = Console()
    if not console.is_terminal:  # a file has no edge to wrap at
        console.width = 200
    console.print(table)
    click.echo()


def _text(cell: str) -> Text:
    return Text(printable(cell).replace("\n", " "))
