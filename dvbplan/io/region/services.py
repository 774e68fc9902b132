"""What each transmitter carries and what feeds it: the columns `multiplex` and `parent`, both of format 2."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dvbplan.arrays import Indices, Mask
from dvbplan.errors import InputError, command, option
from dvbplan.io.findings import listing, quoted
from dvbplan.io.names import name_key
from dvbplan.io.region.columns import Columns
from dvbplan.model.network import NO_PARENT, Network
from dvbplan.model.settings import Settings

# One multiplex shares a few masts too, where each radiates the programmes of two regions.
_FEW_SHARING = 0.1  # of the own transmitters


def read_multiplexes(
    columns: Columns, is_own: Mask, may_serve: Mask, settings: Settings
) -> tuple[str | None, ...]:
    """Each transmitter's multiplex, spelt as it first is. If the own ones name just one, empty means that."""
    spelling: dict[str, str] = {}
    cells = [cell and spelling.setdefault(name_key(cell), cell) for cell in columns.texts("multiplex")]
    own = list(dict.fromkeys(cell for cell, is_so in zip(cells, is_own, strict=True) if cell and is_so))
    if settings.format_version < 2 and len(own) > 1:  # there the column is the user's own
        columns.findings.warn(
            columns.rows.layer,
            f"the column multiplex is not used in format 1, so a viewer counts as covered by any one of "
            f"{listing(own)}. If those are multiplexes, set format_version to 2. If not, rename the column "
            f"before {command('predict')}, which writes format 2.",
        )
    if settings.format_version < 2 or not own:
        return (None,) * len(cells)
    if len(own) == 1:
        return tuple(cell or own[0] for cell in cells)
    is_empty = np.array([cell is None for cell in cells])
    remedy = f"Give it one of {listing(own)}, or another"
    columns.findings.at_rows(
        columns.rows, ((int(j), f"multiplex is empty. {remedy}.") for j in np.flatnonzero(is_empty & is_own))
    )
    idle = np.flatnonzero(is_empty & may_serve & ~is_own)
    problem = f"multiplex is empty, so this neighbour only interferes. {remedy}."
    columns.findings.at_rows(columns.rows, ((int(j), problem) for j in idle), "warning")
    return tuple(cells)


def choose_multiplexes(sites: Network, wanted: Sequence[object]) -> Network:
    """The network with only these multiplexes counted. Letter case and punctuation do not count."""
    if not sites.multiplexes:
        raise InputError(
            f"{option('multiplex')} is given, but the region names none. Give its transmitters the column "
            "multiplex, in format 2, or leave that out."
        )
    name_of = {name_key(name): name for name in sites.multiplexes}
    if unknown := [quoted(str(name)) for name in wanted if name_key(str(name)) not in name_of]:
        raise InputError(
            f"No own transmitter carries the multiplex {listing(unknown)}. "
            f"Choose from {listing(sites.multiplexes, 20)}."
        )
    return sites.only({name_of[name_key(str(name))] for name in wanted})


def warn_of_masts(sites: Network, settings: Settings, columns: Columns) -> None:
    """Warn of multiplexes that seem to lack their names, or that no one aerial can receive."""
    if len(sites.multiplexes) > 1 and not sites.has_all_multiplexes(settings.has_fixed_aerials).any():
        columns.findings.warn(
            columns.rows.layer,
            f"no mast carries all of {listing(sites.multiplexes)} in one polarisation, so nobody gets "
            f"them all with one aerial. Choose some with {option('multiplex')}, or give those that share a "
            "mast one value in the column site.",
        )
    if sites.multiplexes:
        return
    own, mast = np.flatnonzero(sites.is_own & np.isfinite(sites.frequency_mhz)), sites.masts()
    on_mast: dict[int, dict[float, str]] = defaultdict(dict)  # a transmitter for each frequency
    for j in own:
        on_mast[mast[j]].setdefault(sites.frequency_mhz[j], sites.id[j])
    shared = [ids.values() for ids in on_mast.values() if len(ids) > 1]
    if sum(map(len, shared)) > _FEW_SHARING * len(own):
        examples = listing(map(" + ".join, shared), 3)
        version = ", and set format_version to 2" * (settings.format_version < 2)
        columns.findings.warn(
            columns.rows.layer,
            f"own transmitters share a mast on different frequencies ({examples}). "
            "A viewer counts as covered by any one of them, so a plan may switch a whole multiplex off. Name "
            f"what each carries in the column multiplex{version} (in {command('init')}: "
            f"{option('columns', {'multiplex': 'HEADER'})}).",
        )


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
