"""The stages of the search, their order, and their threads.

RTR finds the powers from a stream of rows. Simulated annealing then works on the steps of the powers and on
what is discrete: it restarts hot, crosses the plans found, and refines the best. Last, the evaluator itself
polishes the plan. Each chain has its own random stream and results are taken in order, so the number of
threads changes nothing but the time.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from dvbplan.coverage.coverage import Coverage
from dvbplan.optimization.parameters import SearchParameters
from dvbplan.optimization.problem import PlanningProblem, Solution
from dvbplan.optimization.search.annealing import Cooling, anneal, quench
from dvbplan.optimization.search.chains import ChainRunner, best_first
from dvbplan.optimization.search.gradient_ascent import ascend
from dvbplan.optimization.search.polishing import Polisher
from dvbplan.optimization.search.relaxation import CoverageRows, relax
from dvbplan.optimization.search.sampling import draw_pool, place_influence, thin, thin_near
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.rtr.ratchet import Ratchet
from dvbplan.rtr.relaxation.stream import StreamParameters

_MOST_QUENCHES = 3
_MOST_REPAIRS = 3
# Shares of the time, and of the progress bar.
_RELAXING, _RESTARTING, _CROSSING, _REFINING = 0.3, 0.3, 0.25, 0.15
_ANNEALING = _RESTARTING + _CROSSING + _REFINING
_COUNTED_FROM = 0.7  # of an RTR run: before that its steps are too long to leave a good plan


class Search:
    """One run. `best` is a plan that the evaluator has counted, whenever the run ends or is interrupted."""

    def __init__(
        self,
        problem: PlanningProblem,
        baseline: Coverage,
        parameters: SearchParameters,
        seed: int,
        threads: int,
        report: Callable[[str, float, Solution], None],
    ) -> None:
        self._parameters, self._threads, self._seeds = parameters, threads, np.random.SeedSequence(seed)
        self._influence = place_influence(problem, threads)
        self._has_error = bool(problem.is_uncertain.any())
        self._draw_pool = lambda plan: draw_pool(
            problem, baseline, plan, self._influence, parameters.sampling, self._random(), threads
        )
        self.pool = self._draw_pool(None)
        self._problem = problem.with_bounds(self.pool.activities.bound)
        self._start = self.pool.solution(problem.variables.domains.baseline, problem.first_dual(), threads)
        self._ratchet = Ratchet(self._start, self._score(self._start))
        self._chains = ChainRunner(self._seeds, threads, lambda done: report("Searching", done, self.best))
        self._report, self._turn = report, 0
        self._last: Solution | None = None
        self._polished: Solution | None = None

    @property
    def best(self) -> Solution:
        return self._ratchet.best

    @property
    def result(self) -> Solution:
        return self._polished or self.best

    def run(self, time_limit: float | None) -> None:
        """Run the methods that the parameters ask for, with a fixed amount of work or for so many seconds."""
        method, variables = self._parameters.method, self._problem.variables
        relaxes, anneals = method != "annealing" and len(variables.free_powers) > 0, method != "rtr"
        repeats = self._repeats() if time_limit is None else 1
        if time_limit is not None:
            self._compile(relaxes, anneals)
        self._chains.start(relaxes * _RELAXING + anneals * repeats * _ANNEALING, time_limit)
        plans = self._open() if relaxes else [self._start]
        if anneals:
            plans = self._anneal(plans, repeats if time_limit is None else None)
        self._last = plans[0]

    def polish(self) -> None:
        """Meet the constraints exactly, and undo the changes that gain nothing.

        The last stage's plan may rank below the best only because it misses a constraint by a hair.
        """
        self._report("Undoing needless changes", 0.0, self.best)
        plan = self.best
        if self._last is not None and self._last.rank[0] < plan.rank[0]:
            plan = best_first([self._repaired(self.pool, self._last), plan])[0]
        self._polished = plan
        self._polished = self._polish(plan)
        uncertain = self._problem.amounts[np.flatnonzero(self._problem.is_uncertain)]
        if np.isfinite(self._problem.activities.bound[uncertain.indices]).any():
            # The search has fitted the plan to its pool a little, so demands are checked on fresh draws.
            fresh = self._draw_pool(self.pool.variables.emission(self._polished.index))
            self._polished = self._repaired(fresh, self._count(fresh, self._polished))

    def _polish(self, plan: Solution) -> Solution:
        if not self._has_error and self._parameters.method != "rtr":
            plan = self._quenched(plan)
        polisher = Polisher(self._near(plan) if self._has_error else self.pool, plan.index, self._threads)
        polisher.repair(plan.dual.soft.multiplier)
        polisher.run(is_sampled=self._has_error)
        polished = self._count(self.pool, replace(plan, index=polisher.index))
        if polished.rank[0] < polisher.rank[0]:  # the polisher saw only a sample, or approximated
            polished = self._repaired(self.pool, polished)
        return polished if self._has_error or polished.rank >= plan.rank else plan

    def _repaired(self, pool: PlanningProblem, plan: Solution) -> Solution:
        """Repair on a sample of the pool, and again whatever the pool itself then shows."""
        for _ in range(_MOST_REPAIRS):
            if plan.rank[0] == 0:
                break
            polisher = Polisher(self._near(plan, pool), plan.index, self._threads)
            polisher.repair(plan.dual.soft.multiplier)
            plan = self._count(pool, replace(plan, index=polisher.index))
            if polisher.rank[0] < 0:
                break
        return plan

    def _open(self) -> list[Solution]:
        """RTR from the baseline, and from full power."""
        starts = [self._start, self._at_full_power(self._start)]
        return self._relax_all(starts, self._relaxation_parameters(), _RELAXING)

    def _at_full_power(self, plan: Solution) -> Solution:
        """Not yet counted."""
        variables = self._problem.variables
        return replace(plan, index=variables.with_powers(plan.index, variables.freedom.highest))

    def _relaxation_parameters(self) -> StreamParameters:
        parameters, free_count = self._parameters, len(self._problem.variables.free_powers)
        usual = parameters.relaxation
        length = math.sqrt(parameters.effort) * (parameters.lone_length if parameters.method == "rtr" else 1)
        return replace(
            usual,
            cycles=max(round(usual.cycles * length), 2),
            steps_per_cycle=min(usual.steps_per_cycle, parameters.steps_per_variable * free_count + 5),
            block_rows=max(usual.block_rows, parameters.rows_per_variable * free_count),
        )

    def _relax_all(
        self, starts: list[Solution], parameters: StreamParameters, share: float
    ) -> list[Solution]:
        def chain(
            start: Solution, turn: int, random: Generator, time_used: Callable[[], float]
        ) -> Iterator[tuple[float, Solution | None]]:
            problem, delay_us = self._problem, self._problem.variables.emission(start.index).delay_us
            source = CoverageRows(problem, delay_us, self._influence, self._parameters.relaxation_detail)
            for done, index, dual in relax(
                problem, start.index, start.dual, source, parameters, random, time_used
            ):
                # Under error one count costs as much as many cycles.
                is_counted = done >= (1 if self._has_error else _COUNTED_FROM)
                yield done, self._offer(self.pool.solution(index, dual), turn) if is_counted else None

        return (
            self._chains.run([partial(chain, start, self._next_turn()) for start in starts], share) or starts
        )

    def _anneal(self, plans: list[Solution], repeats: int | None) -> list[Solution]:
        """So many rounds of annealing, or with None as many as the time allows."""
        if self._needs_ascent():
            plans = best_first([*plans, self._ascended(self.best)])
        else:  # or one that misses a bound by a hair would rank below any plan that meets it
            repaired = self._offer(self._repaired(self.pool, plans[0]), self._next_turn())
            plans = best_first([repaired, *plans[1:]])
        working = self._near(plans[0])
        plans = best_first([self._count(working, plan) for plan in (*plans, self._start)])
        repeat = 0
        while self._chains.share_left() > 0 if repeats is None else repeat < repeats:
            plans = self._annealing_round(working, plans, repeats is None)
            repeat += 1
        if working is self.pool:
            return plans
        return [self._offer(self._count(self.pool, plans[0]), self._next_turn())]

    def _annealing_round(
        self, working: PlanningProblem, plans: list[Solution], is_timed: bool
    ) -> list[Solution]:
        parameters, scale = self._parameters.annealing, math.sqrt(self._parameters.effort)
        sweeps = max(round(parameters.sweeps * scale), 8)
        restarts = max(2 * round(parameters.restarts / 2 * min(scale, 1)), 2, self._threads * is_timed)
        variables, warm = working.variables, parameters.warm
        hot = max(parameters.hot_shares * working.place_count / len(variables.free_variables), warm)
        # Multipliers and delays take a round longer to settle than powers alone.
        is_plain = working.coverage_activity == OBJECTIVE and not len(variables.free_delays)
        rounds = 2 if is_plain and not np.isfinite(working.activities.bound).any() else 3
        # When timed, a round that ends early leaves the next one only what remains.
        time_scale = self._chains.share_left() / _ANNEALING
        run = partial(self._anneal_all, working, scale=min(time_scale, 1) if is_timed else 1)

        restart = Cooling(
            plans[0], rounds + 1, sweeps, hot, parameters.rough, (), False, parameters.restart_samples
        )
        plans = best_first(plans + run([restart] * restarts, _RESTARTING))
        crossings = [
            Cooling(plan, rounds, sweeps, warm, parameters.rough, tuple(p for p in plans if p is not plan))
            for plan in plans[: max(restarts // 3, 2)]
        ]
        plans = best_first(plans[:2] + run(crossings, _CROSSING))
        refinings = [
            Cooling(plans[0], 2, sweeps, parameters.cool, parameters.fine, tuple(plans[1:]), is_strict)
            for is_strict in (False, True)
        ]
        return best_first(plans[:1] + run(refinings, _REFINING))[:2]

    def _anneal_all(
        self, working: PlanningProblem, coolings: list[Cooling], share: float, *, scale: float = 1
    ) -> list[Solution]:
        def chain(
            cooling: Cooling, turn: int, random: Generator, time_used: Callable[[], float]
        ) -> Iterator[tuple[float, Solution | None]]:
            for done, plan in anneal(working, cooling, self._parameters.annealing, random, time_used):
                yield done, self._offer(plan, turn) if plan is not None and working is self.pool else plan

        return self._chains.run([partial(chain, c, self._next_turn()) for c in coolings], share * scale)

    def _needs_ascent(self) -> bool:
        """It is for samples that must stay covered, and knows no cost of power or of change."""
        pool, activities = self.pool, self.pool.activities
        is_costless = not len(activities.value_activity) and np.isinf(activities.bound[activities.moved])
        has_musts = (pool.amounts @ pool.is_must)[: pool.sample_count].any()
        return bool(is_costless and has_musts and len(pool.variables.free_powers))

    def _ascended(self, plan: Solution) -> Solution:
        """It starts from the best of this plan and the same at full power, which keeps most margins."""
        parameters = self._parameters.ascent
        raised = self._count(self.pool, self._at_full_power(plan))
        plan = best_first([plan, self._offer(raised, self._next_turn())])[0]
        for _ in range(parameters.runs):
            if plan.rank[0] < 0 or self._chains.share_left() <= 0:
                break
            sample = thin(self.pool, plan, parameters.soft_samples, self._random(), keeps_musts=True)
            moved = self._count(self.pool, replace(plan, index=ascend(sample, plan.index, parameters)))
            moved = self._repaired(self.pool, moved)  # wins back the few samples that rounding has cost
            if moved.rank <= plan.rank:
                break
            plan = self._offer(moved, self._next_turn())
        return plan

    def _quenched(self, plan: Solution) -> Solution:
        """The plan, moved as near to the baseline as the inequalities allow without loss."""
        moved = plan
        for _ in range(_MOST_QUENCHES):
            moved = quench(self.pool, moved, self._parameters.annealing, self._random(), self._threads)
            if moved.rank >= plan.rank:
                return moved
        return plan

    def _compile(self, relaxes: bool, anneals: bool) -> None:
        """A token run of each method, so that a time limit is not spent on compiling."""
        self._chains.start(1.0, None)
        if relaxes:
            self._relax_all([self._start], StreamParameters(cycles=1, steps_per_cycle=1), 0.0)
        if anneals:
            parameters = self._parameters.annealing
            token = Cooling(self._start, 1, 2, parameters.warm, parameters.rough, (self._start,), False, 100)
            self._anneal_all(self._near(self._start), [token], 0.0)

    def _repeats(self) -> int:
        parameters = self._parameters.annealing
        repeats = np.clip(
            parameters.small_links // max(self.pool.model.link_count(self.pool.samples), 1),
            1,
            parameters.most_repeats,
        )
        return max(round(math.sqrt(self._parameters.effort) * repeats), 1)

    def _near(self, plan: Solution, pool: PlanningProblem | None = None) -> PlanningProblem:
        sampling = self._parameters.sampling
        return thin_near(pool or self.pool, plan, self._influence, sampling, self._random(), self._threads)

    def _count(self, problem: PlanningProblem, plan: Solution) -> Solution:
        return problem.solution(plan.index, plan.dual, self._threads)

    def _offer(self, plan: Solution, turn: int) -> Solution:
        self._ratchet.offer(plan, self._score(plan), turn)
        return plan

    def _score(self, plan: Solution) -> tuple[float, ...]:
        """Among plans of equal rank, the one with less power."""
        return *plan.rank, -self._problem.variables.total_erp_kw(plan.index)

    def _next_turn(self) -> int:
        self._turn += 1
        return self._turn

    def _random(self) -> Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])
