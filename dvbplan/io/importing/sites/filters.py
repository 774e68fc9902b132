"""The rows of a table that meet the conditions of `--where`."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dvbplan.errors import InputError
from dvbplan.io.findings import listing, quoted
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.sources import locate_column


def parse_condition(text: str) -> tuple[str, bool, str]:
    """The header, whether the value is wanted rather than unwanted, and the value."""
    match = re.fullmatch(r"(.+?)(!?)=(.*)", text, re.DOTALL)
    if match is None:
        raise InputError(f"--where {quoted(text)} is not HEADER=VALUE or HEADER!=VALUE.")
    return match[1].strip(), not match[2], match[3].strip()


def selected_rows(table: Table, where: Sequence[str]) -> list[int]:
    """Rows that meet the conditions. Several values wanted of one column are alternatives."""
    wanted: dict[int, np.ndarray] = {}
    keep = np.ones(len(table), bool)
    for text in where:
        header, is_equal, value = parse_condition(text)
        index = locate_column(table, header, "--where")
        cells = [cell or "" for cell in table.texts(index)]
        equal = np.array([cell.casefold() == value.casefold() for cell in cells])
        if not is_equal:
            keep &= ~equal
        elif equal.any():
            wanted[index] = wanted.get(index, equal) | equal
        else:
            commonest = listing(cell for cell, _ in Counter(cells).most_common())
            raise InputError(
                f"--where: no row of {table.path} has {quoted(value)} as {header}. It has: {commonest}."
            )
    keep &= np.all([*wanted.values(), keep], axis=0)
    if not keep.any():
        raise InputError(f"--where: no row of {table.path} meets all the conditions.")
    return np.flatnonzero(keep).tolist()
