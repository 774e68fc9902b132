"""The stages of the search, and their order.

RTR finds the powers from a stream of rows. Simulated annealing then works on the steps of the powers and on
what is discrete: it restarts hot, crosses the plans found, and refines the best. Last, the evaluator itself
polishes the plan. Each chain has its own random stream and results are taken in order, so the number of
threads changes nothing but the time.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from dvbplan.coverage.row_kernels import Detail
from dvbplan.optimization.problem import PlanningProblem, Solution
from dvbplan.optimization.search.annealing import Cooling, anneal, quench, with_first_rows
from dvbplan.optimization.search.chains import best_first
from dvbplan.optimization.search.effort import (
    annealing_workload,
    has_only_powers,
    hottest,
    is_plain,
    relaxation_parameters,
    repeats_for,
)
from dvbplan.optimization.search.gradient_ascent import ascend
from dvbplan.optimization.search.relaxation import CoverageRows, relax
from dvbplan.optimization.search.sampling import thin
from dvbplan.optimization.search.state import SearchState
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.rtr.relaxation.stream import StreamParameters

# Shares of the time, and of the progress bar.
RELAXING, _RESTARTING, _CROSSING, _REFINING = 0.3, 0.3, 0.25, 0.15
ANNEALING = _RESTARTING + _CROSSING + _REFINING
_COUNTED_FROM = 0.7  # of an RTR run: before that its steps are too long to leave a good plan
NEAR_MISS = 0.01  # a violation that small steps can be expected to repair
_SLIGHT_MISS = 0.002  # and one that they repair at little cost
_MOST_QUENCHES = 3
_MOST_RESAMPLINGS = 2


def search(state: SearchState, time_limit: float | None, hint: Solution | None = None) -> Solution:
    """Run the methods that the parameters ask for, with a fixed amount of work or for so many seconds.

    `hint` is a plan that is known to be good. Returns the last stage's plan, which may rank below the best
    only because it misses a bound by a hair.
    """
    method, variables = state.parameters.method, state.problem.variables
    relaxes, anneals = method != "annealing" and len(variables.free_powers) > 0, method != "rtr"
    repeats = repeats_for(state) if time_limit is None else None
    if time_limit is not None:
        _compile(state, relaxes, anneals)
        if state.is_sampled:
            state.polishing.left_s = max(time_limit, state.parameters.least_polishing_s)
    state.chains.start(relaxes * RELAXING + anneals * (repeats or 1) * ANNEALING, time_limit)
    plans = [hint or state.start]
    if relaxes:
        starts = [plans[0], _at_full_power(state, plans[0])]
        plans = best_first(relax_all(state, starts, RELAXING) + plans * (hint is not None))
    return _anneal(state, plans, repeats) if anneals else plans[0]


def polish(state: SearchState, last: Solution) -> Solution:
    """Meet the constraints exactly, and undo the changes that gain nothing."""
    pool, best = state.pool, state.best
    uncertain = state.problem.amounts[np.flatnonzero(state.problem.is_uncertain)]
    if np.isfinite(pool.activities.bound[uncertain.indices]).any():
        # The search has fitted its plans to the pool a little, so demands are checked on fresh draws.
        pool = state.draw_pool(pool.variables.emission(last.index))
    contenders = [best] if last.rank[0] >= best.rank[0] else [last] if best is state.start else [last, best]
    plans = [
        state.repaired(plan if pool is state.pool else state.count(pool, plan), pool) for plan in contenders
    ]
    plan = best_first(plans if best is not state.start else [*plans, best])[0]
    if state.is_sampled and pool.coverage_activity != OBJECTIVE and plan.rank[0] == 0:
        return plan  # no change to a plan of least cost is needless
    if is_quenched := not state.is_sampled and state.parameters.method != "rtr":
        plan = quenched(state, pool, plan, state.parameters.annealing.fine)
    polisher = state.polisher(state.near(plan, pool) if state.is_sampled else pool, plan)
    # Quenching has taken the other steps, and on a small problem it costs nothing to make sure.
    polisher.run(is_sampled=state.is_sampled, explores=not is_quenched or repeats_for(state) > 1)
    polished = state.repaired(state.count(pool, plan, polisher.index), pool)
    is_sound = polished.rank[0] >= plan.rank[0] if state.is_sampled else polished.rank >= plan.rank
    return polished if is_sound else plan


def relax_all(
    state: SearchState, starts: list[Solution], share: float, parameters: StreamParameters | None = None
) -> list[Solution]:
    """RTR from each start. Returns the best plan of each, best first."""
    problem, settings = state.relaxed(starts[0]), parameters or relaxation_parameters(state)
    if problem is not state.problem:  # drawing the sample has read the whole region
        state.chains.forgive_delay()

    def chain(
        start: Solution, turn: int, random: Generator, time_used: Callable[[], float]
    ) -> Iterator[tuple[float, Solution | None]]:
        emission = problem.variables.emission(start.index)
        source = CoverageRows(problem, emission, state.influence, state.parameters.relaxation_detail)
        for done, index, dual in relax(problem, start.index, start.dual, source, settings, random, time_used):
            if done < (1 if state.is_sampled else _COUNTED_FROM):
                yield done, None
            elif problem is state.problem:
                yield done, state.offer(state.pool.solution(index, dual), turn)
            else:
                yield done, problem.solution(index, dual)

    plans = state.chains.run([partial(chain, start, state.next_turn()) for start in starts], share)
    if plans and problem is not state.problem:
        # A count on the pool reads the whole region, so only the best plan gets one.
        return [state.offer(state.count(state.pool, plans[0]))]
    return plans or starts[:1]


def anneal_all(
    state: SearchState, working: PlanningProblem, coolings: list[Cooling], share: float
) -> list[Solution]:
    """Run each chain. Returns the best plan of each, as counted on the working sample, best first."""

    def chain(
        cooling: Cooling, turn: int, random: Generator, time_used: Callable[[], float]
    ) -> Iterator[tuple[float, Solution | None]]:
        for done, plan in anneal(working, cooling, state.parameters.annealing, random, time_used):
            yield done, state.offer(plan, turn) if plan is not None and working is state.pool else plan

    return state.chains.run([partial(chain, cooling, state.next_turn()) for cooling in coolings], share)


def annealing_round(state: SearchState, working: PlanningProblem, plans: list[Solution]) -> list[Solution]:
    """Restarts, crossover and refining. Returns the best two plans."""
    parameters, work = state.parameters.annealing, annealing_workload(state)
    # Multipliers and delays take a round longer to settle than powers alone.
    rounds = 2 if has_only_powers(working) else 3
    # When timed, a round that ends early leaves the next one only what remains.
    time_scale = min(state.chains.share_left() / ANNEALING, 1) if state.chains.is_timed else 1

    def run(coolings: list[Cooling], share: float) -> list[Solution]:
        return anneal_all(state, working, coolings, share * time_scale)

    restart = Cooling(
        plans[0],
        rounds + 1,
        work.restart_sweeps,
        hottest(state),
        parameters.rough,
        sample_size=work.restart_samples,
    )
    # A chain forgets its start, but not the servers whose rows were written there. RTR has silenced some.
    afresh = replace(restart, start=state.start) if is_plain(state) else restart
    plans = best_first(plans + run([(afresh, restart)[k % 2] for k in range(work.restarts)], _RESTARTING))
    warm = parameters.warm * work.crossing_warmth
    size = work.crossing_samples and max(
        work.crossing_samples, work.crossing_samples_per_variable * len(working.variables.free_powers)
    )
    crossings = [
        Cooling(
            plan,
            rounds,
            work.sweeps,
            warm,
            parameters.rough,
            tuple(p for p in plans if p is not plan),
            sample_size=size,
        )
        for plan in plans[: max(work.restarts // 3, 2)]
    ]
    plans = best_first(plans[:2] + run(crossings, _CROSSING))
    return _refined(state, working, plans, _REFINING * time_scale)


def _refined(
    state: SearchState, working: PlanningProblem, plans: list[Solution], share: float
) -> list[Solution]:
    """The first plan, annealed coolly with priced constraints and with hard ones. Returns the best two."""
    parameters, work = state.parameters.annealing, annealing_workload(state)
    rounds = work.refining_rounds, work.sweeps
    cooling = Cooling(plans[0], *rounds, parameters.cool, parameters.fine, tuple(plans[1:]))
    if state.chains.share_left() > 0 or not state.chains.is_timed:
        cooling = with_first_rows(working, cooling, parameters, state.threads)
    coolings = [cooling, replace(cooling, is_strict=True)]
    return best_first(plans[:1] + anneal_all(state, working, coolings, share))[:2]


def quenched(state: SearchState, problem: PlanningProblem, plan: Solution, detail: Detail) -> Solution:
    """The plan, moved as near to the baseline as the inequalities allow without loss."""
    moved = plan
    for _ in range(_MOST_QUENCHES):
        moved = quench(problem, moved, state.parameters.annealing, detail, state.random(), state.threads)
        if moved.rank >= plan.rank:
            return moved
    return plan


def _anneal(state: SearchState, plans: list[Solution], repeats: int | None) -> Solution:
    """So many rounds of annealing, or with None as many as the time allows."""
    if _needs_ascent(state.pool):
        plans = [_ascended(state, state.best), *plans]
    if plans[0].rank[0] < -NEAR_MISS or plans[0].rank[1] < state.start.rank[1]:
        plans = best_first([*plans, state.start])
    working = state.near(plans[0])
    if working is not state.pool:
        plans = [state.count(working, plan) for plan in plans]
    plans, repeat = best_first(plans), 0
    state.chains.forgive_delay()
    while state.chains.share_left() > 0 if repeats is None else repeat < repeats:
        plans = annealing_round(state, working, plans)
        repeat += 1
    if working is state.pool:
        return plans[0]
    plan = state.offer(state.count(state.pool, plans[0]))
    # A sample misjudges the demands far from the plan that it was drawn around, so draw a new one.
    for _ in range(_MOST_RESAMPLINGS):
        if plan.rank[0] >= -_SLIGHT_MISS or plans[0].rank[0] < -_SLIGHT_MISS or repeats is None:
            break
        working = state.near(plan)
        plans = _refined(state, working, [state.count(working, plan)], 0.0)
        plan = state.offer(state.count(state.pool, plans[0]))
    return plan


def _at_full_power(state: SearchState, plan: Solution) -> Solution:
    """The plan with every power at its limit. Its activities are still those of `plan`."""
    variables = state.problem.variables
    return replace(plan, index=variables.with_powers(plan.index, variables.freedom.highest))


def _needs_ascent(pool: PlanningProblem) -> bool:
    """It is for samples that must stay covered, and knows no cost of power or of change."""
    activities = pool.activities
    is_costless = not len(activities.value_activity) and np.isinf(activities.bound[activities.moved])
    has_musts = (pool.amounts @ pool.is_must)[: pool.sample_count].any()
    return bool(is_costless and has_musts and len(pool.variables.free_powers))


def _ascended(state: SearchState, plan: Solution) -> Solution:
    """It starts from the better of this plan and the same at full power, which keeps most margins."""
    parameters = state.parameters.ascent
    plan = best_first([plan, state.offer(state.count(state.pool, _at_full_power(state, plan)))])[0]
    for _ in range(parameters.runs):
        if plan.rank[0] < 0 or state.chains.share_left() <= 0:
            break
        sample = thin(state.pool, plan, parameters.soft_samples, state.random(), keeps_musts=True)
        sample = sample.in_memory(state.threads)
        # The repair wins back the few samples that rounding has cost.
        moved = state.repaired(state.count(state.pool, plan, ascend(sample, plan.index, parameters)))
        if moved.rank <= plan.rank:
            break
        plan = state.offer(moved)
    return plan


def _compile(state: SearchState, relaxes: bool, anneals: bool) -> None:
    """A token run of each method, so that a time limit is not spent on compiling."""
    state.chains.start(1.0, None)
    if relaxes:
        relax_all(state, [state.start], 0.0, StreamParameters(cycles=1, steps_per_cycle=1))
    if anneals:
        parameters = state.parameters.annealing
        token = Cooling(state.start, 1, 2, parameters.warm, parameters.rough, (state.start,), sample_size=100)
        anneal_all(state, state.near(state.start), [token], 0.0)
