"""Coverage obligations: a least share of the whole region, or of each area.

With prediction error, each must hold both by the exact count and under error.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.coverage.coverage import Coverage, Shortfall
from dvbplan.coverage.prediction_error import under_error
from dvbplan.optimization.blocks import ROUNDING, Block, Context, Covering
from dvbplan.optimization.constraints.base import Constraint, Reach
from dvbplan.optimization.wording import rounded_down, rounded_up

_SECOND_PLACE = 1e4  # a violation counts this many times less than those of the demands that are reported


@dataclass(frozen=True, eq=False)
class _Shares:
    """Group k of the test points must have `percent[k]` of its weight covered."""

    context: Context
    point: Offsets
    group: Offsets
    weight: Floats
    percent: Floats

    def sums(self, share_by_point: Floats | Mask) -> Floats:
        covered = self.weight * share_by_point[self.point]
        return np.bincount(self.group, covered, len(self.percent)).astype(np.float64)

    @property
    def total(self) -> Floats:
        return self.sums(np.ones(len(self.context.region.points)))

    @property
    def bound(self) -> Floats:
        return self.percent / 100 * self.total * (1 - ROUNDING)

    def blocks(self) -> Iterator[Block]:
        for way in self.context.ways:
            covering = Covering(self.point, self.weight, self.group, under_error=way)
            yield Block(self.bound, np.where(self.total > 0, self.total, 1.0), covering)

    def shortfalls(
        self, result: Coverage, reach: Reach, demand: str, subjects: list[str]
    ) -> Iterator[Shortfall]:
        """One for each group that falls short, by the lower of its two figures."""
        exact, mean = self.sums(result.covered), self.sums(under_error(result).probability)
        most, total, bound = self.sums(reach.places), self.total, self.bound
        for k in np.flatnonzero(np.minimum(exact, mean) < bound):
            required, achieved = float(self.percent[k]), float(100 * min(exact[k], mean[k]) / total[k])
            place = f"Area '{subjects[k]}'" if subjects[k] else "The region"
            way = " under prediction error" if mean[k] < exact[k] else ""
            finding = (
                f"{place} needs {required:g} % coverage and gets {rounded_down(achieved)} %{way}, "
                f"{required - achieved:.3g} percentage points short."
            )
            upper_bound = rounded_up(100 * most[k] / total[k], below=required)
            proof = f"at most {upper_bound} % can be reached {reach.scope}" if most[k] < bound[k] else None
            yield Shortfall(demand, subjects[k], required, achieved, "%", finding, proof)


class CoverageTarget(Constraint):
    """For a plan of least power: the share of the objective's weight that it must cover."""

    def _shares(self) -> _Shares | None:
        percent, weight = self.context.demands.least_power_percent, self.context.weight
        if percent is None:
            return None
        point = np.flatnonzero(weight > 0)
        return _Shares(self.context, point, np.zeros_like(point), weight[point], np.array([percent], float))

    def blocks(self) -> Iterator[Block]:
        if (shares := self._shares()) is None:
            return
        yield from shares.blocks()
        context = self.context
        if context.weight_with_outside[len(context.weight) :].any():
            # Whoever is lost outside must be made up for inside, as far as that can be done.
            covering = Covering.of_weights(context.weight_with_outside, under_error=context.has_error)
            to_gain = shares.bound - shares.sums(under_error(context.baseline).probability)
            yield Block(to_gain, _SECOND_PLACE * covering.amount.sum(), covering, is_relative=True)

    def shortfalls(self, result: Coverage, reach: Reach) -> Iterator[Shortfall]:
        if (shares := self._shares()) is not None:
            yield from shares.shortfalls(result, reach, "min_coverage", [""])


class AreaObligations(Constraint):
    """Each area's `min_coverage_percent`. It is a share of people whatever the objective, as in a licence."""

    def _shares(self) -> tuple[_Shares, list[str]]:
        points, areas = self.context.region.points, self.context.region.areas
        obliged = np.flatnonzero(areas.min_coverage_percent > 0)
        point = np.flatnonzero(np.isin(points.area, obliged) & (points.population > 0))
        group, percent = np.searchsorted(obliged, points.area[point]), areas.min_coverage_percent[obliged]
        shares = _Shares(self.context, point, group, points.population[point], percent)
        return shares, [areas.name[area] for area in obliged]

    def blocks(self) -> Iterator[Block]:
        shares, names = self._shares()
        if names:
            yield from shares.blocks()

    def shortfalls(self, result: Coverage, reach: Reach) -> Iterator[Shortfall]:
        shares, names = self._shares()
        if names:
            yield from shares.shortfalls(result, reach, "area_floor", names)


def never_worse(context: Context) -> Iterator[Block]:
    """Hold the coverage inside at the baseline's, by each count that is not the objective itself."""
    has_outside = context.weight_with_outside[len(context.weight) :].any()
    for way in context.ways:
        if has_outside or way != context.has_error:
            covering = Covering.of_weights(context.weight, under_error=way)
            total = covering.amount.sum() or 1.0
            yield Block(np.array([-ROUNDING * total]), total, covering, is_relative=True)
