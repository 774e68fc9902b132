"""What a what-if adds to a plan's summary: its changed sites, and the loss with aerials held."""

from typing import Any

import numpy as np

from dvbplan.coverage.coverage import Coverage, Outcome
from dvbplan.coverage.evaluator import covers
from dvbplan.coverage.samples import Samples
from dvbplan.io.findings import listing
from dvbplan.model.network import NO_PARENT
from dvbplan.studies.network_changes import describe_values


def network_changes(outcome: Outcome) -> list[dict[str, Any]]:
    """Each site that is new or whose field was changed, with its new columns."""
    sites = outcome.region.transmitters
    return [
        {"id": sites.id[site], "name": sites.name[site], "description": describe_values(values), **values}
        for site, values in outcome.network_changes.items()
    ]


def aerial_figures(outcome: Outcome) -> dict[str, Any] | None:
    """The people lost if viewers turn their aerials, and if not. Only for a what-if on fixed reception."""
    before, after = outcome.baseline, outcome.result
    if outcome.kind != "whatif" or not outcome.region.settings.has_fixed_aerials:
        return None
    served = np.flatnonzero(before.covered)
    people, is_held = outcome.region.points.population[served], after.aimed_at is not None
    this_way = after.covered[served]
    other_way = covers(after, Samples.exact(served), servers=None if is_held else before.server[served])
    turned, held = (other_way, this_way) if is_held else (this_way, other_way)
    return {
        "held": is_held,
        "lost_population_if_turned": people[~turned].sum(),
        "lost_population_if_held": people[~held].sum(),
    }


def unfed_relays(coverage: Coverage) -> list[str]:
    """A warning if relays are counted as on the air while their parent is off."""
    sites, is_on = coverage.region.transmitters, np.isfinite(coverage.powers.erp_dbw)
    unfed = np.flatnonzero(is_on & (sites.parent != NO_PARENT) & ~is_on[sites.parent])
    if not len(unfed):
        return []
    ids = listing(sites.id[site] for site in unfed)
    return [f"These relays are on while their parent is off, and need another feed: {ids}."]
