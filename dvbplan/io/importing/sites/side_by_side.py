"""Lists with a row for each mast and a group of columns for each multiplex, such as "PSB1 Channel"."""

import re
from collections.abc import Mapping
from dataclasses import replace

from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.headers import LOOSE, NAMES, meaning_of
from dvbplan.io.importing.sites.matching import FREQUENCIES
from dvbplan.io.importing.sources import Source, has_column, locate_column

_HEADER = "Multiplex"
# A name is a letter, or ends in one or in a small number. "New channel" and "Channel 2020" name none.
_NAME = re.compile(r"(?:[^\W\d_]+[ -]?)?\d{1,2}|(?:[^\W\d_]+[ -])?(?![hv]$)[a-z]", re.IGNORECASE)
_NOT_A_MULTIPLEX = re.compile(
    r"phase|stage|step|option|plan|scenario|variant|version|year|alt", re.IGNORECASE
)
_NO_CHANNEL = {None, "-", "–", "0"}


def one_row_each(source: Source, stated: Mapping[str, str]) -> tuple[Source, list[str]]:
    """Give each multiplex of each mast a row of its own.

    Parameters
    ----------
    source : Source
    stated : mapping of str to str
        The user's names and headers. Naming a frequency, a multiplex or any column of a group leaves the list
        as it is.

    Returns
    -------
    source : Source
        Its last column names the multiplex. The others keep their positions.
    names : list of str
        Of the multiplexes; empty if the list has none side by side.
    """
    table = source.table
    channels = {name: index for index, header in enumerate(table.headers) if (name := _multiplex_of(header))}
    groups = {name: _group(table, name) for name in channels}
    grouped = {index for group in groups.values() for index in group.values()}
    is_settled = any(
        (name in NAMES and NAMES[name].column in {*FREQUENCIES, "multiplex"})
        or (header and has_column(table, header) and locate_column(table, header, name) in grouped)
        for name, header in stated.items()
    )
    meanings = (meaning_of(header) for index, header in enumerate(table.headers) if index not in grouped)
    has_own = any(
        each and each.column in {*FREQUENCIES, "multiplex"} and each.rank < LOOSE for each in meanings
    )
    if len(groups) < 2 or is_settled or has_own:
        return source, []

    position: dict[str, int] = {}  # of each of a group's columns, in the first group that has it
    for group in groups.values():
        position = group | position
    headers = ["" if index in grouped else header for index, header in enumerate(table.headers)]
    for header, index in position.items():
        headers[index] = header
    rows, cells = [], []
    for row, old in enumerate(table.cells):
        for name, group in groups.items():
            if text_of(old[channels[name]]) not in _NO_CHANNEL:
                new = [None if index in grouped else cell for index, cell in enumerate(old)]
                for header, index in group.items():
                    new[position[header]] = old[index]
                rows.append(row)
                cells.append([*new, name])
    if not rows:
        return source, []
    source = source.keep(rows)
    return replace(source, table=replace(source.table, headers=[*headers, _HEADER], cells=cells)), list(
        groups
    )


def multiplex_in_column(table: Table, index: int) -> str | None:
    """Whose channels or frequencies this column holds, if the list has several multiplexes side by side."""
    names = list(map(_multiplex_of, table.headers))
    return names[index] if len(set(names) - {None}) > 1 else None


def _multiplex_of(header: str) -> str | None:
    """The name before or after the words of a header that gives a channel or a frequency."""
    parts = _parts(header)
    for size in (1, 2):
        for first in range(len(parts) - size + 1):
            name = " ".join(parts[first : first + size])
            meaning = meaning_of(" ".join(parts[:first] + parts[first + size :]))
            if meaning and meaning.column in FREQUENCIES and meaning.rank < LOOSE and _NAME.fullmatch(name):
                return None if _NOT_A_MULTIPLEX.match(name) else name
    return None


def _group(table: Table, name: str) -> dict[str, int]:
    """The columns that bear a multiplex's name, by the rest of their header."""
    wanted, group = name.casefold().split(), {}
    for index, parts in enumerate(map(_parts, table.headers)):
        for first in range(len(parts)):
            if [part.casefold() for part in parts[first : first + len(wanted)]] == wanted:
                group[" ".join(parts[:first] + parts[first + len(wanted) :])] = index
    return group


def _parts(header: str) -> list[str]:
    return header.replace("_", " ").split()
