"""The rows of a table that meet the conditions that the user sets."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from dvbplan.errors import InputError, option
from dvbplan.io.findings import listing, quoted
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.headers import meaning_of
from dvbplan.io.importing.sources import has_column, locate_column
from dvbplan.io.names import name_key


def parse_condition(text: str) -> tuple[str, bool, str]:
    """The header, whether the value is wanted rather than unwanted, and the value."""
    match = re.fullmatch(r"(.+?)(!?)=(.*)", text, re.DOTALL)
    if match is None:
        raise InputError(f"{option('where')} {quoted(text)} is not HEADER=VALUE or HEADER!=VALUE.")
    return match[1].strip(), not match[2], match[3].strip()


def _column(table: Table, header: str, stated: Mapping[str, str]) -> int:
    """The column with this header, or else the one that fills the region's column of this name."""
    if not has_column(table, header):
        meanings = [(meaning, text) for text in table.headers if (meaning := meaning_of(text))]
        found = [(meaning.rank, text) for meaning, text in meanings if meaning.column == header.lower()]
        likeliest = min(found, key=lambda pair: pair[0])[1] if found else header
        header = stated.get(header.lower()) or likeliest
    return locate_column(table, header, option("where"))


def selected_rows(table: Table, where: Sequence[str], stated: Mapping[str, str]) -> list[int]:
    """The rows that meet the conditions.

    Parameters
    ----------
    table : Table
    where : sequence of str
        HEADER=VALUE or HEADER!=VALUE. Several values wanted of one column are alternatives. Letter case,
        spacing and punctuation do not count.
    stated : mapping of str to str
        The names that the user gave to columns, which may stand for their headers.

    Returns
    -------
    list of int

    Raises
    ------
    InputError
        If a column or a wanted value does not exist, or no row is left.
    """
    wanted: dict[int, np.ndarray] = {}
    keep = np.ones(len(table), bool)
    for text in where:
        header, is_equal, value = parse_condition(text)
        index = _column(table, header, stated)
        cells = [cell or "" for cell in table.texts(index)]
        equal = np.array([name_key(cell) == name_key(value) for cell in cells])
        if not equal.any() and is_equal:
            commonest = listing(cell for cell, _ in Counter(cells).most_common())
            raise InputError(
                f"{option('where')}: no row of {table.path} has {quoted(value)} as {header}. "
                f"It has: {commonest}."
            )
        if is_equal:
            wanted[index] = wanted.get(index, equal) | equal
        else:
            keep &= ~equal
    keep &= np.all([*wanted.values(), keep], axis=0)
    if not keep.any():
        raise InputError(f"{option('where')}: no row of {table.path} meets all the conditions.")
    return np.flatnonzero(keep).tolist()
