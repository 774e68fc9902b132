"""Local search by the evaluator itself: meet the constraints, and undo every change that gains nothing."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dvbplan.arrays import Floats, Offsets
from dvbplan.coverage.incremental import Tracker
from dvbplan.optimization.problem import PlanningProblem, Rank
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.rtr.relaxation.stream import row_entries

_FIRST_BATCH_SAMPLES = 24
_BATCH_GROWTH = 4
_PRICE_GROWTH = 1.6


@dataclass
class Allowance:
    """The time left for trying moves. Once it is spent, every move is refused."""

    left_s: float = math.inf

    @property
    def is_spent(self) -> bool:
        return self.left_s <= 0


class Polisher:
    """Tries one transmitter at a time, evaluating again only the samples whose verdict could change.

    `index` is a whole, recounted plan at every moment, so an interrupted run can still use it.
    """

    def __init__(
        self, problem: PlanningProblem, index: Offsets, threads: int = 1, allowance: Allowance | None = None
    ) -> None:
        self._allowance = allowance or Allowance()
        self.index, self._problem, self._domains = index, problem, problem.variables.domains
        self.tracker = Tracker(
            problem.region,
            problem.samples,
            problem.variables.emission(index),
            threads,
            may_approximate=True,
            model=problem.model,
        )
        self._amounts = problem.amounts[: problem.sample_count]
        self._weight = self._amounts @ (1 / problem.activities.unit)
        self._sample_activity = self.tracker.covered @ self._amounts
        self.rank = problem.rank(problem.count_variables(index) + self._sample_activity)
        self._hearers = self.tracker.hearers(0)
        sites = np.unique(
            np.append(problem.variables.free_powers, problem.variables.free_delays) % problem.variables.count
        )
        erp_kw = problem.variables.own_kw * self.tracker.emission.power
        self._sites = sites[np.argsort(-erp_kw[sites], kind="stable")].tolist()

    def repair(self, multiplier: Floats) -> None:
        """Lessen the violation of the constraints by small steps, taking the cheapest first.

        A step may cost the objective only so much for what it mends. That price starts at the multipliers',
        and rises with each pass over the transmitters, as does the step.
        """
        activities = self._problem.activities
        is_violated = self._problem.count_variables(self.index) + self._sample_activity < activities.bound
        price = float((multiplier * activities.unit)[is_violated].max(initial=0.0))
        stride, longest = 1, np.diff(self._domains.start).max()
        while self.rank[0] < 0 and stride < 2 * longest:
            before = self.rank[0]
            for site in self._sites:
                if self.rank[0] < 0 and np.isfinite(activities.bound[activities.moved]):
                    self._restore(site, partial(self._mends, price))
                first, end = self._domains.start[site : site + 2]
                for target in np.clip(self.index[site] + np.array([stride, -stride]), first, end - 1):
                    if self.rank[0] < 0 and target != self.index[site]:
                        self._try(site, [site], [target], partial(self._mends, price))
            if self.rank[0] < before / 2:
                stride, price = 2 * stride, price * _PRICE_GROWTH

    def _mends(self, price: float, rank: Rank) -> bool:
        return rank[0] > self.rank[0] and rank[1] + price * (rank[0] - self.rank[0]) >= self.rank[1]

    def _is_better(self, rank: Rank) -> bool:
        return rank > self.rank

    def _is_no_worse(self, rank: Rank) -> bool:
        return rank >= self.rank

    def run(self, *, is_sampled: bool = False, explores: bool = True) -> None:
        """Go on until no transmitter can go back to its baseline, nor a changed power down, at no loss.

        With `explores`, other steps that gain are taken too. On a sample of draws those would mostly fit its
        noise, and so would a second pass.
        """
        sites, turn, unchanged_for = self._sites, 0, 0
        is_costly = self._problem.coverage_activity != OBJECTIVE
        while unchanged_for < len(sites) and not (is_sampled and turn >= len(sites) and self.rank[0] == 0):
            site, before = sites[turn % len(sites)], self.index
            # Other steps gain coverage seldom, so they are tried once; they often save cost.
            tries_all = self.rank[0] < 0 or (
                not is_sampled and (is_costly or (explores and turn < len(sites)))
            )
            self._restore(site, self._is_no_worse)
            if turn < len(sites):
                self._switch_off(site)
            for variable in (site, site + self._problem.variables.count):
                self._walk(site, variable, 1, tries_all)
                self._walk(site, variable, -1, tries_all)
            unchanged_for = unchanged_for + 1 if self.index is before else 0
            turn += 1

    def _switch_off(self, site: int) -> None:
        """A power that was lowered can often go all the way, which spares the walk."""
        lowest = self._domains.start[site]
        if lowest < self.index[site] < self._domains.baseline[site]:
            self._try(site, [site], [lowest], self._is_no_worse)

    def _restore(self, site: int, is_wanted: Callable[[Rank], bool]) -> None:
        baseline = self._domains.baseline
        away = [v for v in (site, site + self._problem.variables.count) if self.index[v] != baseline[v]]
        for variables in [away] * (len(away) > 1) + [[variable] for variable in away]:
            if self._try(site, variables, baseline[variables].tolist(), is_wanted):
                return

    def _walk(self, site: int, variable: int, stride: int, explores: bool) -> None:
        """Strides double while they succeed, and then halve."""
        first, end = self._domains.start[variable : variable + 2]
        is_growing = True
        while stride:
            target = self.index[variable] + stride
            is_preferred = self._is_preferred(site, variable, target)
            is_growing &= (
                first <= target < end
                and (is_preferred or explores)
                and self._try(
                    site, [variable], [target], self._is_no_worse if is_preferred else self._is_better
                )
            )
            stride = stride * 2 if is_growing else int(stride / 2)

    def _is_preferred(self, site: int, variable: int, target: int) -> bool:
        """At equal rank: less of a power that changes anyway, or a delay nearer its baseline."""
        now, baseline = self.index[variable], self._domains.baseline[variable]
        if variable == site:
            return bool(now != baseline and target < now)
        return bool(abs(target - baseline) < abs(now - baseline))

    def _try(
        self, site: int, variables: list[int], targets: list[int], is_wanted: Callable[[Rank], bool]
    ) -> bool:
        if self._allowance.is_spent:
            return False
        started = time.monotonic()
        is_taken = self._move_if_wanted(site, variables, targets, is_wanted)
        self._allowance.left_s -= time.monotonic() - started
        return is_taken

    def _move_if_wanted(
        self, site: int, variables: list[int], targets: list[int], is_wanted: Callable[[Rank], bool]
    ) -> bool:
        """Takes every doubtful sample as covered until it is evaluated, and gives up once even that loses."""
        problem, tracker, index = self._problem, self.tracker, self.index.copy()
        index[variables] = targets
        new = problem.variables.emission(index)
        if site != self._hearers.site:
            self._hearers = tracker.hearers(site)
        doubts = tracker.doubts(self._hearers, new)
        doubtful = doubts.sample[np.argsort(-self._weight[doubts.sample] * doubts.risk, kind="stable")]
        own_activity = problem.count_variables(index)
        sample_activity = self._sample_activity + self._activity_of(doubtful[~tracker.covered[doubtful]])
        judged, first, size = [], 0, _FIRST_BATCH_SAMPLES
        while True:
            rank = problem.rank(own_activity + sample_activity)
            if not is_wanted(rank):
                return False
            if first >= len(doubtful):
                break
            batch = doubtful[first : first + size]
            found = tracker.evaluate(new, batch)
            sample_activity -= self._activity_of(batch[~found.covered])
            judged.append((batch, found))
            first, size = first + size, size * _BATCH_GROWTH
        tracker.accept(new, doubts, judged)
        self.index, self.rank, self._sample_activity = index, rank, sample_activity
        return True

    def _activity_of(self, samples: Offsets) -> Floats:
        entries, _ = row_entries(self._amounts, samples)
        activity, amount = self._amounts.indices[entries], self._amounts.data[entries]
        return np.bincount(activity, amount, len(self._sample_activity)).astype(np.float64)
