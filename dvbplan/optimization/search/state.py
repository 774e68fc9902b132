"""What the stages of one search share: the pool of samples, the best plan so far, and the random streams."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Offsets
from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.parameters import Emission
from dvbplan.coverage.rule import Verdicts
from dvbplan.optimization.parameters import SearchParameters
from dvbplan.optimization.problem import PlanningProblem, Solution
from dvbplan.optimization.search.chains import ChainRunner
from dvbplan.optimization.search.polishing import Allowance, Polisher
from dvbplan.optimization.search.sampling import draw_pool, place_influence, thin_near
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.rtr.ratchet import Ratchet

_MOST_REPAIRS = 6  # each meets the bounds on its sample, which leaves about even odds on the pool


class SearchState:
    """`best` is a plan that the evaluator has counted on the pool, whenever a search ends or is interrupted.

    Attributes
    ----------
    problem : PlanningProblem
        With its errors not drawn, as RTR takes it.
    pool : PlanningProblem
        With its errors drawn. Plans are compared on it.
    start : Solution
        The baseline.
    is_sampled : bool
        Whether a count on the pool is so dear that every move is judged on a sample of it.
    polishing : Allowance
        The time that all its polishers share.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        baseline: Coverage,
        parameters: SearchParameters,
        seeds: np.random.SeedSequence,
        threads: int,
        report: Callable[[float, Solution], None],
    ) -> None:
        self.parameters, self.threads, self._seeds = parameters, threads, seeds
        self._as_built, self._baseline, self._turn = problem, baseline, 0
        self._latest: tuple[PlanningProblem, Offsets, Verdicts] | None = None
        self.is_sampled = bool(problem.is_uncertain.any()) or problem.region.is_tiled
        self.polishing = Allowance()
        self.influence = place_influence(problem, threads)
        self.pool = self.draw_pool(None)
        self.problem = problem.with_bounds(self.pool.activities.bound)
        self.start = self.pool.solution(problem.variables.domains.baseline, problem.first_dual(), threads)
        self._ratchet = Ratchet(self.start, self._score(self.start))
        ratchet = self._ratchet  # not `self`, whose links would then outlive the search
        self.chains = ChainRunner(seeds, threads, lambda done: report(done, ratchet.best))

    @property
    def best(self) -> Solution:
        return self._ratchet.best

    def draw_pool(self, plan: Emission | None) -> PlanningProblem:
        sampling = self.parameters.sampling
        return draw_pool(
            self._as_built, self._baseline, plan, self.influence, sampling, self.random(), self.threads
        )

    def count(self, problem: PlanningProblem, plan: Solution, index: Offsets | None = None) -> Solution:
        """The plan, or other values with its multipliers, as the evaluator counts it on these samples."""
        index = plan.index if index is None else index
        activity = problem.count(index, self._verdicts(problem, index).covered)
        return replace(plan, index=index, activity=activity, rank=problem.rank(activity))

    def near(
        self,
        plan: Solution,
        pool: PlanningProblem | None = None,
        *,
        size: int | None = None,
        emission: Emission | None = None,
    ) -> PlanningProblem:
        """A working sample of the pool, for moves around this plan or else around `emission`."""
        pool = pool or self.pool
        if emission is None:
            found = self._verdicts(pool, plan.index)
        else:
            found = pool.model.verdicts(emission, pool.samples, self.threads)
        working = thin_near(pool, plan, found, self.influence, self.parameters.sampling, self.random(), size)
        return working.in_memory(self.threads)

    def relaxed(self, plan: Solution) -> PlanningProblem:
        """What RTR draws its rows from: for a region on disk, a sample of places around a plan."""
        if not self.problem.region.is_tiled:
            return self.problem
        found = self._verdicts(self.problem, plan.index)
        sampling = replace(self.parameters.sampling, near_db=self.parameters.sampling.relaxing_near_db)
        sample = thin_near(self.problem, plan, found, self.influence, sampling, self.random(), None)
        return sample.in_memory(self.threads)

    def polisher(self, problem: PlanningProblem, plan: Solution) -> Polisher:
        return Polisher(problem, plan.index, self.threads, self.polishing)

    def repaired(self, plan: Solution, pool: PlanningProblem | None = None) -> Solution:
        """Repair on a sample of the pool, and again whatever the pool itself then shows."""
        for _ in range(_MOST_REPAIRS):
            if plan.rank[0] == 0 or self.polishing.is_spent:
                break
            polisher = self.polisher(self.near(plan, pool), plan)
            polisher.repair(plan.dual.soft.multiplier)
            plan = self.count(pool or self.pool, plan, polisher.index)
            if polisher.rank[0] < 0:
                break
        is_costly = self.problem.coverage_activity != OBJECTIVE
        return self._raised(plan, pool or self.pool) if plan.rank[0] < 0 and is_costly else plan

    def _raised(self, plan: Solution, pool: PlanningProblem) -> Solution:
        """All powers up together until the bounds hold, if they do. No sample's noise misleads that move."""
        for index in pool.variables.raised(plan.index):
            raised = self.count(pool, plan, index)
            if raised.rank[0] == 0:
                return raised
        return plan

    def offer(self, plan: Solution, turn: int | None = None) -> Solution:
        """Show the ratchet a plan that was counted on the pool. A chain gives the turn that it drew."""
        self._ratchet.offer(plan, self._score(plan), self.next_turn() if turn is None else turn)
        return plan

    def next_turn(self) -> int:
        self._turn += 1
        return self._turn

    def random(self) -> Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def _verdicts(self, problem: PlanningProblem, index: Offsets) -> Verdicts:
        """The latest are kept, since a plan is often counted and then sampled around."""
        if self._latest is None or self._latest[0] is not problem or (self._latest[1] != index).any():
            emission = problem.variables.emission(index)
            self._latest = problem, index, problem.model.verdicts(emission, problem.samples, self.threads)
        return self._latest[2]

    def _score(self, plan: Solution) -> tuple[float, ...]:
        """Among plans of equal rank, the one with less power."""
        return *plan.rank, -self.problem.variables.total_erp_kw(plan.index)
