"""Incremental evaluation: which verdicts a change to one transmitter can flip."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.compiled import bare_kernel
from dvbplan.coverage.evaluator import verdicts
from dvbplan.coverage.network import Emission, Network, network_of
from dvbplan.coverage.rule import Verdicts
from dvbplan.coverage.samples import Samples, field_error
from dvbplan.model import Region

_CAUTION = 1e-9  # relative: rounding must not hide a sample that a change could flip
_PER_DB = math.log(10) / 10


class Hearers(NamedTuple):
    """The samples that hear one transmitter, with its fields there at the ERP of its grids."""

    site: int
    sample: Offsets
    median: Floats
    harm: Floats  # the 1 % field times the protection ratio


@dataclass(frozen=True, eq=False)
class Doubts:
    """What a change to one transmitter can do."""

    sample: Offsets  # no other verdict can flip
    hearers: Hearers
    swing: Floats  # for each hearer, the most that the change can take from its room


class Tracker:
    """The verdicts on some samples, kept up as transmitters change one at a time.

    The rule records, for each verdict, the `room` by which its sums may move and the field `bar` at which
    another server would be tried. A change that reaches neither leaves the verdict as it is.
    """

    def __init__(self, region: Region, samples: Samples, emission: Emission, threads: int | None = 1) -> None:
        self.region, self.samples, self.emission = region, samples, emission
        self._found = verdicts(region, emission, samples, in_full=False, threads=threads)
        self.covered: Mask = self._found.useful >= self._found.needed

    def hearers(self, site: int) -> Hearers:
        region, network = self.region, network_of(self.region)
        fields_db = np.full((2, len(region.points) + len(region.outside)), np.nan)
        for first, fields in ((0, region.fields), (len(region.points), region.outside_fields)):
            if fields:
                field = fields[site]
                fields_db[:, first + field.places] = field.median.dbuv_m(), field.interference.dbuv_m()
        count = len(self.covered)
        out = Hearers(site, np.empty(count, np.int64), np.empty(count), np.empty(count))
        count = _list_hearers(network, self.samples, np.fmax(np.exp(fields_db * _PER_DB), 0.0), out)
        return Hearers(site, out.sample[:count], out.median[:count], out.harm[:count])

    def doubts(self, hearers: Hearers, new: Emission) -> Doubts:
        """The samples whose verdict may differ at `new`, in which only the hearers' transmitter changes."""
        count = len(hearers.sample)
        doubtful, swing, channel = np.empty(count, np.int64), np.empty(count), network_of(self.region).channel
        count = _list_doubts(hearers, self._found, channel, self.emission, new, doubtful, swing)
        return Doubts(doubtful[:count], hearers, swing)

    def judge(self, new: Emission, chosen: Offsets) -> Verdicts:
        return verdicts(self.region, new, self.samples.take(chosen), in_full=False, threads=1)

    def accept(self, new: Emission, doubts: Doubts, judged: list[tuple[Offsets, Verdicts]]) -> None:
        """Make the change, given the verdicts on all its doubtful samples."""
        self._found.room[doubts.hearers.sample] -= doubts.swing
        for chosen, found in judged:
            self.covered[chosen] = found.useful >= found.needed
            for name in found._fields:
                getattr(self._found, name)[chosen] = getattr(found, name)
        self.emission = new


@bare_kernel()
def _list_hearers(network: Network, samples: Samples, fields: Floats, out: Hearers) -> int:
    count = 0
    for i in range(len(samples.place)):
        median, interference = fields[0, samples.place[i]], fields[1, samples.place[i]]
        if median > 0 or interference > 0:
            key, error = samples.key[i], 1.0
            if key != 0:
                error = field_error(network.errors, key, samples.shared_error[i], np.int32(out.site))
            out.sample[count], out.median[count] = i, median * error
            out.harm[count] = interference * error * network.protection[out.site] * samples.least_ratio[i]
            count += 1
    return count


@bare_kernel()
def _list_doubts(
    hearers: Hearers,
    found: Verdicts,
    channel: Indices,
    old: Emission,
    new: Emission,
    doubtful: Offsets,
    swing: Floats,
) -> int:
    site, count = hearers.site, 0
    low, high = min(old.power[site], new.power[site]), max(old.power[site], new.power[site])
    is_rising, is_retimed = new.power[site] > old.power[site], new.delay_us[site] != old.delay_us[site]
    for k in range(len(hearers.sample)):
        i, median, harm = hearers.sample[k], hearers.median[k], hearers.harm[k]
        is_covered = found.useful[i] >= found.needed[i]
        shifts_servers = median > 0 and median * high * (1 + _CAUTION) >= found.bar[i]
        if is_retimed:
            swing[k] = (median + harm) * high
        else:
            # More power costs a sample only by its harm and wins one only by its help; less is the reverse.
            swing[k] = (harm if is_covered == is_rising else median) * (high - low)
            shifts_servers &= median * low * (1 - _CAUTION) <= found.bar[i]
        if is_covered and channel[found.server[i]] != channel[site]:
            swing[k] = 0.0
        doubtful[count] = i
        count += shifts_servers or swing[k] * (1 + _CAUTION) >= found.room[i]
    return count
