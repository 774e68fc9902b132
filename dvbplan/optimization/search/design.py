"""The stages that choose channels and antenna patterns.

Both work on approximate fields: those of today's frequencies, and patterns in bins of azimuth. What they
choose is then predicted properly, and the powers are searched for again on the true fields.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from numpy.random import Generator

from dvbplan.arrays import Floats, Mask
from dvbplan.optimization.patterns import PatternChoices
from dvbplan.optimization.problem import Solution
from dvbplan.optimization.search import effort, stages
from dvbplan.optimization.search.annealing import Cooling, quench
from dvbplan.optimization.search.chains import best_first
from dvbplan.optimization.search.sampling import thin
from dvbplan.optimization.search.shaping import SectorRows, shape, shaped_worth, useful_patterns
from dvbplan.optimization.search.state import SearchState


def choose_channels(state: SearchState, time_limit: float | None) -> Solution:
    """Anneal the channels at the baseline's powers; then RTR on the powers and annealing of all in turn."""
    if not len(state.problem.variables.free_variables):
        return state.start
    parameters, usual = state.parameters.channels, state.parameters.annealing
    sweeps = max(round(parameters.sweeps * math.sqrt(state.parameters.effort)), 8)
    repeats = effort.repeats_for(state) - 1  # where a search is cheap, it is worth doing in full
    state.chains.start(parameters.turns * (1 + stages.RELAXING) + repeats * stages.ANNEALING, time_limit)
    size = max(parameters.samples, parameters.samples_per_variable * len(state.problem.variables.free_powers))
    working = thin(state.pool, state.start, size, state.random()).in_memory(state.threads)
    state.chains.forgive_delay()
    opening = Cooling(state.start, 2, sweeps, effort.hottest(state), parameters.detail, moves_powers=False)
    plans = stages.anneal_all(state, working, [opening] * 2, 1) or [state.start]
    for turn in range(parameters.turns):
        if turn:
            coolings = [
                Cooling(plan, 2, sweeps, usual.warm * parameters.warmth, parameters.detail) for plan in plans
            ]
            plans = stages.anneal_all(state, state.near(plans[0], size=size), coolings, 1) or plans
        if state.parameters.method != "annealing" and len(state.problem.variables.free_powers):
            plans = stages.relax_all(state, plans, stages.RELAXING)
    working = state.near(plans[0], size=size)
    plans = best_first([state.count(working, plan) for plan in plans])
    for _ in range(repeats):
        plans = stages.annealing_round(state, working, best_first([*plans, state.count(working, state.best)]))
    if plans[0].rank[0] < -stages.NEAR_MISS:
        plans = best_first([plans[0], state.count(working, state.best)])
    # The next search sees to the powers, and to any bound that is only just missed.
    return quench(
        working, plans[0], usual, parameters.detail, state.random(), state.threads, moves_powers=False
    )


def shape_antennas(
    state: SearchState, plan: Solution, patterns: PatternChoices, time_limit: float | None
) -> tuple[Floats, Mask]:
    """The ERP of each site at its control bearings, and the sites whose pattern is worth building."""
    problem, usual = state.relaxed(plan), effort.relaxation_parameters(state)
    cycles = (
        state.parameters.relaxation.cycles
        * math.sqrt(state.parameters.effort)
        * state.parameters.shaping_length
    )
    parameters = replace(usual, cycles=max(round(cycles), 2))
    runs = [parameters]
    if not problem.is_uncertain.any():
        # With no error the count is rugged, and long steps often lose what annealing has won.
        cooler = state.parameters.cool_shaping
        cool = replace(parameters, step_db=cooler * usual.step_db, hottest_db=cooler * usual.hottest_db)
        runs = [parameters, cool] * effort.repeats_for(state)
    emission, detail = problem.variables.emission(plan.index), state.parameters.relaxation_detail
    threads = max(state.threads // len(runs), 1)
    source = SectorRows(problem, emission, state.influence, detail, patterns=patterns, threads=threads)
    shaped: dict[int, Floats] = {}

    def chain(run: int, random: Generator, time_used: Callable[[], float]) -> Iterator[tuple[float, None]]:
        for done, x in shape(problem, plan, source, runs[run], random, time_used, reopens=run % 2 == 0):
            shaped[run] = x
            yield done, None

    state.chains.start(1, time_limit)
    state.chains.run([partial(chain, run) for run in range(len(runs))], 1)
    if not shaped:
        return emission.power.repeat(patterns.control_count), patterns.is_free & False
    x, *others = (shaped[run] for run in sorted(shaped))
    if others:
        x = max(x, *others, key=partial(shaped_worth, problem, plan, source))
    working = state.near(plan, emission=source.emission(x))
    return x, useful_patterns(working, plan, source, x, state.threads)
