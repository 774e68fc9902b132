"""Nobody who is served now loses the service."""

from collections.abc import Iterator

import numpy as np

from dvbplan.arrays import Floats, Offsets
from dvbplan.coverage.coverage import Coverage, Shortfall
from dvbplan.coverage.evaluator import margins_db
from dvbplan.optimization.blocks import Block, Covering
from dvbplan.optimization.constraints.base import Constraint, Reach

GUARD_SIGMAS = 2.0
GUARD_SLACK_DB = 0.5
_ROUNDING_DB = 1e-9


class KeepServed(Constraint):
    """Every inhabited test point and outside point that the baseline covers stays covered.

    The homes in a cell have other fields than its centre, so a cell that is only just kept still loses some.
    With prediction error σ, a place therefore also keeps its margin less `GUARD_SLACK_DB`, or `GUARD_SIGMAS`
    times σ if that is less.
    """

    def _guarded(self) -> tuple[Offsets, Floats]:
        """The places to keep, and the least margin of each."""
        region = self.context.region
        inhabited = np.flatnonzero(np.append(region.points.population, region.outside.population) > 0)
        margin_db = margins_db(self.context.baseline.region, self.context.baseline.powers, inhabited)
        guard_db = np.clip(margin_db - GUARD_SLACK_DB, 0, GUARD_SIGMAS * region.settings.prediction_error_db)
        return inhabited[margin_db >= 0], guard_db[margin_db >= 0]

    def blocks(self) -> Iterator[Block]:
        if self.context.demands.keep_served:
            place, guard_db = self._guarded()
            each = np.ones(len(place))
            yield Block(each, len(place), Covering(place, each, np.arange(len(place)), False, guard_db))

    def shortfalls(self, result: Coverage, reach: Reach) -> Iterator[Shortfall]:
        if not self.context.demands.keep_served:
            return
        place, guard_db = self._guarded()
        margin_db = margins_db(result.region, result.powers, place)
        lost, beyond_reach = int((margin_db < 0).sum()), int((~reach.places[place]).sum())
        thinned = int((margin_db < guard_db - _ROUNDING_DB).sum())
        if lost:
            finding = f"Keep-served: {lost:,} of the inhabited test points covered today would be lost."
            proof = f"no powers {reach.scope} cover {beyond_reach:,} of them" if beyond_reach else None
            yield Shortfall("keep_served", "", 0, lost, "test points lost", finding, proof)
        elif thinned:
            finding = (
                f"Keep-served: {thinned:,} of the inhabited test points covered today stay covered, but "
                "lose margin that guards them against prediction error."
            )
            yield Shortfall("keep_served", "", 0, thinned, "test points with less margin", finding)
