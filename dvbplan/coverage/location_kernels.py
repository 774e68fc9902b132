"""Location probability, compiled: the share of the places in a cell where reception works.

Each transmitter's field fades log-normally, apart from the others. The useful and the interfering share of
an echo are one signal and fade together, so each transmitter either helps or harms on balance:

    net_j = e_j·g_j·x_j·(w_j·F50_j − protection ratio·(1 − w_j)·F1_j)

Reception works where the helpful signals outweigh the harmful ones and the noise. The viewer stays with the
coverage rule's server.
"""

import math

import numpy as np

from dvbplan.arrays import Floats, Indices
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.coverage.links.tile import LinkTile
from dvbplan.coverage.parameters import Emission, RuleParameters
from dvbplan.coverage.rule import Receiver, tune_to
from dvbplan.coverage.samples import Samples
from dvbplan.radio.location import NEPERS_PER_DB, LogNormal, add, around, chance_of_reception, lump

ADDED_SINGLY = 12  # of the helpful signals, and of the harmful ones; weaker ones are lumped


def new_scratch() -> Floats:
    """A row for the helpful signals and one for the harmful: the strongest, then two sums over the rest."""
    return np.empty((2, ADDED_SINGLY + 2))


@inlined_kernel()
def _insert(sizes: Floats, size: float) -> None:
    """Keep the strongest in falling order. Add what drops out to the sum of the rest, and of its squares."""
    slot = ADDED_SINGLY - 1
    left_out = min(size, sizes[slot])
    sizes[ADDED_SINGLY] += left_out
    sizes[ADDED_SINGLY + 1] += left_out * left_out
    if size > left_out:
        while slot > 0 and sizes[slot - 1] < size:
            sizes[slot] = sizes[slot - 1]
            slot -= 1
        sizes[slot] = size


@inlined_kernel()
def _total(sizes: Floats, sigma_db: float) -> LogNormal:
    total = lump(sizes[ADDED_SINGLY], sizes[ADDED_SINGLY + 1], sigma_db)
    for slot in range(ADDED_SINGLY - 1, -1, -1):
        total = add(total, around(sizes[slot], sigma_db))
    return total


@bare_kernel()
def find_probabilities(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    server_power: Floats,
    samples: Samples,
    servers: Indices,
    receiver: Receiver,
    scratch: Floats,
    probability: Floats,
    spread_db: Floats,
) -> None:
    """For each sample and its server: the probability, and the spread of C/(N+I) over the locations."""
    fading = parameters.fading
    for i in range(len(servers)):
        server = np.int64(servers[i])
        count = tune_to(links, parameters, emission, server_power, samples, np.int64(i), server, receiver)
        probability[i], spread_db[i] = 0.0, fading.sigma_db
        if count == 0:
            continue
        scratch[:] = 0.0
        for k in range(count):
            link, weight = receiver.span[0] + k, receiver.weight[k]
            harm = fading.protection[server] * (1 - weight) * links.interference[link]
            net = receiver.gain[k] * receiver.power[k] * (weight * links.median[link] - harm)
            _insert(scratch[0 if net > 0 else 1], abs(net))
        helpful, harmful = _total(scratch[0], fading.sigma_db), _total(scratch[1], fading.sigma_db)
        # A wall weakens all signals alike, which is the same as raising the noise.
        noise = around(fading.min_field[server], fading.building_sigma_db[server])
        probability[i] = chance_of_reception(helpful, harmful, noise)
        spread_db[i] = math.sqrt(max(helpful.variance + add(harmful, noise).variance, 1e-6)) / NEPERS_PER_DB
