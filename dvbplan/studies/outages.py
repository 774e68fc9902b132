"""Each site off in turn, with its relays. Only the points whose verdict can change are evaluated again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dvbplan.arrays import Floats, Indices
from dvbplan.coverage.incremental import Tracker
from dvbplan.coverage.links.tile import from_db
from dvbplan.coverage.model import coverage_model
from dvbplan.coverage.parameters import Emission, emission_of
from dvbplan.coverage.samples import Samples
from dvbplan.model import Assignment, Region

_ROUNDING = 1e-9  # relative: it must not hide a point that an outage could lose


def track_points(region: Region, powers: Assignment, threads: int | None) -> Tracker:
    return Tracker(region, Samples.exact(np.arange(len(region.points))), emission_of(region, powers), threads)


def evaluate_outage(tracker: Tracker, sites: Sequence[int]) -> tuple[Indices, Indices]:
    """The samples gained, and those lost, with these sites off and every viewer free to turn to another."""
    emission = _without(tracker.emission, sites)
    if len(sites) == 1:
        gained, lost = tracker.flips(sites[0], emission)
    else:
        hearing = np.unique(np.concatenate([tracker.hearers(site).sample for site in sites]))
        covered, was_covered = tracker.evaluate(emission, hearing).covered, tracker.covered[hearing]
        gained, lost = hearing[covered & ~was_covered], hearing[was_covered & ~covered]
    return gained.astype(np.int32), lost.astype(np.int32)


@dataclass(frozen=True, eq=False)
class HeldAerials:
    """The covered test points, each with its aerial fixed on its best server."""

    region: Region
    emission: Emission
    server: Indices  # for each test point
    spare: Floats  # the useful field, in (µV/m)², that it can surely do without; infinite if not covered

    @classmethod
    def of(cls, region: Region, powers: Assignment, threads: int | None) -> Self:
        model, emission = coverage_model(region), emission_of(region, powers)
        found = model.verdicts(emission, Samples.exact(np.arange(len(region.points))), threads, in_full=True)
        spare = found.carrier * (1 - _ROUNDING) - found.noise_and_interference
        if model.least_probability is not None or model.parameters.has_free_window or model.joint:
            # A weak signal can move the probability's spread, time the receiver, or carry another multiplex.
            spare[:] = 0.0
        return cls(region, emission, found.server, np.where(found.covered, spare, np.inf))

    def lost(self, sites: Sequence[int]) -> Indices:
        """The test points that lose service with these sites off."""
        model = coverage_model(self.region)
        channel, taken = model.parameters.channel, np.full(len(self.server), np.nan)
        for site in sites:
            field = self.region.fields[site]
            is_tuned = (channel[self.server[field.places]] == channel[site]) | (model.joint is not None)
            places, median = field.places[is_tuned], from_db(field.median.dbuv_m()[is_tuned])
            taken[places] = np.nan_to_num(taken[places]) + median * self.emission.power[site]
        is_server_off = np.isin(self.server, sites) & np.isfinite(self.spare)
        at_stake = np.flatnonzero(is_server_off | (taken >= self.spare)).astype(np.int32)
        emission, samples = _without(self.emission, sites), Samples.exact(at_stake)
        return at_stake[~model.verdicts(emission, samples, servers=self.server[at_stake]).covered]


def _without(emission: Emission, sites: Sequence[int]) -> Emission:
    power = emission.power.copy()
    power[list(sites)] = 0.0
    return emission._replace(power=power)
