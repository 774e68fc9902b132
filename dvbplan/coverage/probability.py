"""Location probability: the share of the places in a cell where reception works.

Each transmitter's field fades log-normally, apart from the others. The useful and the interfering share of
an echo are one signal and fade together, so each transmitter either helps or harms on balance. The viewer
stays with the coverage rule's server.
"""

from functools import reduce

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.compiled import bare_kernel
from dvbplan.coverage.coverage import NO_TRANSMITTER, Coverage
from dvbplan.coverage.evaluator import Signals, changed_sites, signals
from dvbplan.model import Region
from dvbplan.radio import location
from dvbplan.radio.link_budget import OUTDOOR_SIGMA_DB
from dvbplan.radio.location import LogNormal
from dvbplan.radio.units import from_db

_ADDED_SINGLY = 12  # of the helpful signals, and of the harmful ones; weaker ones are lumped
_BLOCK_POINTS = 1024


def location_probability(coverage: Coverage) -> Floats:
    """From 0 to 1 for every test point; 0 where no own transmitter is heard. Computed once."""
    if coverage.derived.probability is None:
        is_due, probability = coverage.server != NO_TRANSMITTER, np.zeros(len(coverage.server))
        if coverage.origin is not None:
            is_same = _is_received_alike(coverage, coverage.origin)
            probability[is_same] = location_probability(coverage.origin)[is_same]
            is_due &= ~is_same
        needs, due = _needs_by_server(coverage.region), np.flatnonzero(is_due).astype(np.int32)
        for first in range(0, len(due), _BLOCK_POINTS):
            points = due[first : first + _BLOCK_POINTS]
            probability[points] = _probability_at(coverage, points, needs[coverage.server[points]])
        probability.flags.writeable = False
        coverage.derived.probability = probability
    return coverage.derived.probability


def expected_population(coverage: Coverage) -> float:
    return float((coverage.region.points.population * location_probability(coverage)).sum())


def _is_received_alike(coverage: Coverage, other: Coverage) -> Mask:
    """Where the server is the same, and so is every signal on its frequency."""
    region, is_same = coverage.region, coverage.server == other.server
    frequency_mhz = region.transmitters.frequency_mhz
    for site in changed_sites(other.powers, coverage.powers):
        places = region.fields[site].places
        is_same[places[frequency_mhz[coverage.server[places]] == frequency_mhz[site]]] = False
    return is_same


def _needs_by_server(region: Region) -> Floats:
    """Rows of: the field needed at one location, the protection ratio, and the spread of the walls' loss."""
    frequencies_mhz, channel = np.unique(region.transmitters.frequency_mhz, return_inverse=True)
    budgets = [region.settings.link_budget(float(mhz)) for mhz in frequencies_mhz]
    needs = [
        (
            from_db(budget.min_field_dbuv_m - budget.location_correction_db),
            from_db(budget.protection_ratio_db),
            budget.building_sigma_db,
        )
        for budget in budgets
    ]
    return np.array(needs)[channel]


def _probability_at(coverage: Coverage, points: Indices, needs: Floats) -> Floats:
    min_field, protection, building_sigma_db = np.ascontiguousarray(needs.T)
    strongest = np.zeros((len(points), 2, _ADDED_SINGLY))
    rest = np.zeros((len(points), 2, 2))
    _sort_signals(signals(coverage, points), protection, strongest, rest)
    helpful, harmful = (_total(strongest[:, side], rest[:, side]) for side in (0, 1))
    # A wall weakens all signals alike, which is the same as raising the noise.
    return location.chance_of_reception(helpful, harmful, LogNormal.around(min_field, building_sigma_db))


def _total(strongest: Floats, rest: Floats) -> LogNormal:
    fields = [LogNormal.around(median, OUTDOOR_SIGMA_DB) for median in strongest.T if median.any()]
    return reduce(location.add, reversed(fields), location.lump(rest[:, 0], rest[:, 1], OUTDOOR_SIGMA_DB))


@bare_kernel()
def _sort_signals(heard: Signals, protection: Floats, strongest: Floats, rest: Floats) -> None:
    """Net each signal's help against its harm. Both outputs are by point, then helpful (0) or harmful (1).

    `strongest` gets the largest sizes, falling; `rest` the sum of the others and of their squares.
    """
    last = strongest.shape[2] - 1
    for point in range(len(protection)):
        for k in range(heard.start[point], heard.start[point + 1]):
            share = heard.share[k]
            net = share * heard.median[k] - protection[point] * (1 - share) * heard.interference[k]
            side, size = (0 if net > 0 else 1), abs(net)
            left_out = min(size, strongest[point, side, last])
            rest[point, side, 0] += left_out
            rest[point, side, 1] += left_out * left_out
            if size > left_out:
                place = last
                while place > 0 and strongest[point, side, place - 1] < size:
                    strongest[point, side, place] = strongest[point, side, place - 1]
                    place -= 1
                strongest[point, side, place] = size
