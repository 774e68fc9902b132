"""The column `parent`: which transmitter feeds each relay."""

from collections.abc import Sequence

import numpy as np

from dvbplan.arrays import Indices
from dvbplan.io.findings import quoted
from dvbplan.io.region.columns import Columns
from dvbplan.model.network import NO_PARENT
from dvbplan.model.settings import Settings


def read_parents(columns: Columns, ids: Sequence[str], names: Sequence[str], settings: Settings) -> Indices:
    """Each transmitter's parent, found by its id or else by a name that only one transmitter has."""
    parent, cells = np.full(len(ids), NO_PARENT, np.int32), columns.texts("parent")
    if settings.format_version < 2:  # there the column is the user's own
        if set(cells) & set(ids):
            columns.findings.warn(
                columns.rows.layer,
                "the column parent is not used in format 1. For relays to go off the air with their "
                "parent, set format_version to 2.",
            )
        return parent
    index_of = {name: index for index, name in enumerate(names) if names.count(name) == 1}
    index_of |= {ident: index for index, ident in enumerate(ids)}
    unknown = []
    for row, cell in enumerate(cells):
        if cell in index_of:
            parent[row] = index_of[cell]
        elif cell is not None:  # clipping may have left the parent behind
            problem = f"parent {quoted(cell)} is no transmitter's id, so no outage takes this relay down."
            unknown.append((row, problem))
    columns.findings.at_rows(columns.rows, unknown, "warning")
    parent[parent == np.arange(len(ids))] = NO_PARENT  # lists give a main station as its own parent
    circular = [
        (row, f"parent {quoted(cells[row])} is fed by this transmitter in turn. Empty one of the cells.")
        for row in range(len(ids))
        if _feeds_itself(parent, row)
    ]
    columns.findings.at_rows(columns.rows, circular)
    return parent


def _feeds_itself(parent: Indices, start: int) -> bool:
    site, seen = start, set()
    while (site := int(parent[site])) != NO_PARENT and site not in seen:
        seen.add(site)
    return start in seen
