"""Each site off in turn. Only the few points whose verdict can change are evaluated again."""

import numpy as np

from dvbplan.arrays import Indices
from dvbplan.coverage.incremental import Tracker
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.samples import Samples
from dvbplan.model import Assignment, Region


def track_points(region: Region, powers: Assignment, threads: int | None) -> Tracker:
    return Tracker(region, Samples.exact(np.arange(len(region.points))), emission_of(region, powers), threads)


def evaluate_outage(tracker: Tracker, site: int) -> tuple[Indices, Indices]:
    """The test points gained, and those lost, with this site off."""
    power = tracker.emission.power.copy()
    power[site] = 0.0
    gained, lost = tracker.flips(site, tracker.emission._replace(power=power))
    return gained.astype(np.int32), lost.astype(np.int32)
