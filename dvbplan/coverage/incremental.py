"""Incremental evaluation: which verdicts a change can affect. Every short cut in dvbplan rests on this.

The rule records what each verdict depends on: the frequencies that it was tuned to, the field `bar` at which
the servers tried would change, and the `room` by which C − (N + I) may move. A transmitter whose signal does
not cross the bar, and is on another frequency, changes nothing at all. One that is on such a frequency, but
moves the sums by less than the room, changes no verdict. Several multiplexes have a bar each and record the
lowest, so there every signal that reaches it counts as crossing.

With one multiplex, a second bound helps with small steps: a power that changes by x dB moves no margin by
more than x dB.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.links.building import powers_of
from dvbplan.coverage.model import CoverageModel, coverage_model
from dvbplan.coverage.parameters import Emission, RuleParameters, emission_of, rule_parameters
from dvbplan.coverage.rule import Verdicts
from dvbplan.coverage.samples import Samples, field_error
from dvbplan.model import Assignment, Region

_CAUTION = 1e-9  # relative: rounding must not hide a sample that a change could flip
# Location probability has no such bound, and is more sensitive to weak signals than the sums are.
_ROOM_SHARE_FOR_PROBABILITY = 0.25
_WORTH_SPARING = 0.9  # once this share of the points is due, listing the rest costs more than it spares
_USUAL_REJECTION = 30.0  # an aerial gets so much less of a signal that it is not aimed at
_RISK_OF_CROSSING = 1e-6  # a signal that crosses the bar seldom pushes the server out of those tried
_SAMPLES_WORTH_THREADS = 4000
_PER_DB = math.log(10) / 10


def points_touched(before: Coverage, powers: Assignment) -> Offsets:
    """Every test point at which anything that the evaluator reports may differ at these powers."""
    region, is_touched = before.region, np.zeros(len(before.covered), np.bool_)
    strongest = np.maximum(emission_of(region, before.powers).power, emission_of(region, powers).power)
    for site in np.flatnonzero(powers.differ_from(before.powers)).tolist():
        field = region.fields[site]
        median = np.exp(field.median.dbuv_m() * _PER_DB) * strongest[site]
        may_be_tried = median * (1 + _CAUTION) >= before.last_tried_field[field.places]
        is_tuned_to = before.channels_tried[field.places] & rule_parameters(region).band_bit[site] != 0
        is_touched[field.places[may_be_tried | is_tuned_to]] = True
        if is_touched.mean() > _WORTH_SPARING:
            return np.arange(len(is_touched))
    return np.flatnonzero(is_touched)


def points_on_changed_frequency(before: Coverage, after: Coverage) -> Offsets:
    """The test points that have another server, or hear a changed transmitter on their server's frequency."""
    region, is_changed = after.region, after.server != before.server
    band = rule_parameters(region).band
    for site in np.flatnonzero(after.powers.differ_from(before.powers)).tolist():
        places = region.fields[site].places
        is_changed[places[band[after.server[places]] == band[site]]] = True
        if is_changed.mean() > _WORTH_SPARING:
            return np.arange(len(is_changed))
    return np.flatnonzero(is_changed)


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
    risk: Floats  # for each of those, a guess from 0 to 1 at its chance of not being covered afterwards
    hearers: Hearers
    swing: Floats  # for each hearer, the most that the change can take from its room


class Tracker:
    """The verdicts on some samples, kept up as transmitters change one at a time.

    Under the probability criterion it passes over small changes only if it `may_approximate`.
    """

    def __init__(
        self,
        region: Region,
        samples: Samples,
        emission: Emission,
        threads: int | None = 1,
        *,
        may_approximate: bool = False,
        model: CoverageModel | None = None,
    ) -> None:
        self.region, self.samples, self.emission = region, samples, emission
        self._own_model, self._threads = model, threads
        self._found = self._model.verdicts(emission, samples, threads)
        self.covered: Mask = self._found.covered
        self._room_at_verdict = self._found.room.copy()
        self._is_linear = self._model.least_probability is None
        self._room_share = 1.0 if self._is_linear else _ROOM_SHARE_FOR_PROBABILITY * may_approximate

    @property
    def _model(self) -> CoverageModel:
        """The region's own is looked up, so that a tracker sent to a worker does not carry its links."""
        return self._own_model or coverage_model(self.region)

    def hearers(self, site: int) -> Hearers:
        region, parameters = self.region, self._model.parameters
        powers = np.zeros((2, len(region.points) + len(region.outside)))
        for first, fields in ((0, region.fields), (len(region.points), region.outside_fields)):
            if fields:
                field = fields[site]
                places = field.places + np.intp(first)
                for row, values in zip(powers, (field.median, field.interference), strict=True):
                    row[places] = powers_of(values)
        count = len(self.covered)
        out = Hearers(site, np.empty(count, np.int64), np.empty(count), np.empty(count))
        count = _list_hearers(parameters, self.samples, powers, out)
        return Hearers(site, out.sample[:count], out.median[:count], out.harm[:count])

    def doubts(self, hearers: Hearers, new: Emission) -> Doubts:
        """The samples whose verdict may differ at `new`, in which only the hearers' transmitter changes."""
        count = len(hearers.sample)
        doubtful, risk, swing = np.empty(count, np.int64), np.empty(count), np.empty(count)
        change = hearers, self._model.parameters.band_bit[hearers.site], self.emission, new
        rule = self._is_linear, self._model.joint is None, self._room_share
        count = _list_doubts(*change, self._found, self._room_at_verdict, *rule, doubtful, risk, swing)
        return Doubts(doubtful[:count], risk[:count], hearers, swing)

    def evaluate(self, new: Emission, chosen: Offsets) -> Verdicts:
        threads = self._threads if len(chosen) >= _SAMPLES_WORTH_THREADS else 1
        return self._model.verdicts(new, self.samples.take(chosen), threads)

    def flips(self, site: int, new: Emission) -> tuple[Offsets, Offsets]:
        """The samples gained and those lost at `new`, in which only this site changes. Changes nothing."""
        doubtful = self.doubts(self.hearers(site), new).sample
        covered, was_covered = self.evaluate(new, doubtful).covered, self.covered[doubtful]
        return doubtful[covered & ~was_covered], doubtful[was_covered & ~covered]

    def accept(self, new: Emission, doubts: Doubts, judged: list[tuple[Offsets, Verdicts]]) -> None:
        """Make the change, given the verdicts on all its doubtful samples."""
        heard = doubts.hearers.sample
        self._found.room[heard] -= doubts.swing
        for chosen, found in judged:
            self._record(chosen, found)
        # Swings are upper bounds. A new verdict gives the room back, which spares later doubts.
        worn = heard[self._found.room[heard] < self._room_at_verdict[heard] / 2]
        if len(worn) and self._is_linear:
            self._record(worn, self.evaluate(new, worn))
        self.emission = new

    def _record(self, chosen: Offsets, found: Verdicts) -> None:
        self.covered[chosen], self._room_at_verdict[chosen] = found.covered, found.room
        for name in found._fields:
            getattr(self._found, name)[chosen] = getattr(found, name)


@bare_kernel()
def _list_hearers(parameters: RuleParameters, samples: Samples, fields: Floats, out: Hearers) -> int:
    count = 0
    for i in range(len(samples.place)):
        median, interference = fields[0, samples.place[i]], fields[1, samples.place[i]]
        if median > 0 or interference > 0:
            key, error = samples.key[i], 1.0
            if key != 0:
                error = field_error(parameters.errors, key, samples.shared_error[i], np.int32(out.site))
            out.sample[count], out.median[count] = i, median * error
            out.harm[count] = interference * error * parameters.protection[out.site] * samples.least_ratio[i]
            count += 1
    return count


@inlined_kernel()
def _outlasts(found: Verdicts, i: int, room_at_verdict: float, step: float) -> bool:
    """Whether a verdict stands if the larger of C and N + I is multiplied by `step`, from 0 to 1.

    With ρ the smaller over the larger, that leaves (step − ρ) / (1 − ρ) of the room. Earlier changes have
    used some already. No other server of an uncovered sample has a higher ρ, or less room.
    """
    carrier, unwanted = found.carrier[i], found.noise_and_interference[i]
    ratio = min(carrier, unwanted) / max(carrier, unwanted) * (1 + _CAUTION)
    used = room_at_verdict - found.room[i]
    return step > ratio and room_at_verdict * (step - ratio) > used * (1 - ratio) * (1 + _CAUTION)


@bare_kernel()
def _list_doubts(
    hearers: Hearers,
    band_bit: np.uint64,
    old: Emission,
    new: Emission,
    found: Verdicts,
    room_at_verdict: Floats,
    is_linear: bool,
    has_one_bar: bool,
    room_share: float,
    doubtful: Offsets,
    risk: Floats,
    swing: Floats,
) -> int:
    site, count = hearers.site, 0
    low, high = min(old.power[site], new.power[site]), max(old.power[site], new.power[site])
    is_rising, is_retimed = new.power[site] > old.power[site], new.delay_us[site] != old.delay_us[site]
    if len(new.pattern_gain):  # the hearers' fields hold neither pattern, so only the most is known
        is_retimed = True
        for azimuth in range(new.pattern_gain.shape[1]):
            gain = max(old.pattern_gain[site, azimuth], new.pattern_gain[site, azimuth])
            high = max(high, gain * old.power[site], gain * new.power[site])
    step = low / high if is_linear and has_one_bar and not is_retimed else 0.0
    for k in range(len(hearers.sample)):
        i, median, harm = hearers.sample[k], hearers.median[k], hearers.harm[k]
        crosses_bar = median > 0 and median * high * (1 + _CAUTION) >= found.bar[i]
        is_covered = found.carrier[i] >= found.noise_and_interference[i]
        if is_retimed:
            swing[k] = (median + harm) * high
        else:
            # More power costs a sample only by its harm and wins one only by its help; less is the reverse.
            by_direction = harm if is_covered == is_rising else median
            swing[k] = (by_direction if is_linear else median + harm) * (high - low)
            crosses_bar &= not has_one_bar or median * low * (1 - _CAUTION) <= found.bar[i]
        if not found.channels[i] & band_bit:
            swing[k] = 0.0
        may_flip = swing[k] > 0 and swing[k] * (1 + _CAUTION) >= room_share * found.room[i]
        may_flip = may_flip and not _outlasts(found, i, room_at_verdict[i], step)
        if crosses_bar or may_flip:
            room = max(found.room[i], 0.0) * (1.0 if found.server[i] == site else _USUAL_REJECTION)
            doubtful[count], risk[count] = i, swing[k] / (swing[k] + room + 1e-300) if is_covered else 1.0
            if is_covered and not may_flip and has_one_bar:
                risk[count] *= _RISK_OF_CROSSING
            count += 1
    return count
