"""A plan's headline figures on the terminal."""

from collections.abc import Iterable, Sequence

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dvbplan.cli.terminal import printable

_GAP = 2  # between columns
_LEAST_NAME_WIDTH = 6


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Names on the left and figures on the right. All of it is text, never markup, and none is cut off."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    console, rows = Console(), list(rows)
    if not console.is_terminal:  # a file has no edge to wrap at
        console.width = 200
    for title, width in zip(header, _figure_widths(header, rows, console.width), strict=True):
        table.add_column(
            _text(title), justify="right" if table.columns else "left", overflow="fold", width=width
        )
    for row in rows:
        table.add_row(*map(_text, row))
    console.print(table)
    click.echo()


def _figure_widths(header: Sequence[str], rows: Sequence[Sequence[str]], room: int) -> list[int | None]:
    """In a tight table, headings and names wrap so that no figure has to. None leaves a width to rich."""
    columns = list(zip(header, *rows, strict=True))
    if sum(max(map(len, column)) + _GAP for column in columns) - _GAP <= room:
        return [None] * len(header)
    widths = [max(map(len, [*title.split(), *cells])) for title, *cells in columns[1:]]
    if sum(widths) + _GAP * len(widths) + _LEAST_NAME_WIDTH > room:
        return [None] * len(header)
    return [None, *widths]


def _text(cell: str) -> Text:
    return Text(printable(cell).replace("\n", " "))
