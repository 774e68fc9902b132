"""Simulated annealing on the steps of the powers and delays, with several servers for each sample.

A move scores every value of one variable exactly, on inequalities written around the present plan, and draws
one with odds exp(score / temperature): a heat-bath step. The best servers depend on the plan, so the
inequalities are written again for each round of sweeps.
"""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats, Offsets
from dvbplan.coverage.inequalities import for_engine
from dvbplan.coverage.parameters import rule_parameters
from dvbplan.coverage.row_kernels import MOST_ROWS, Detail, RowBuffer
from dvbplan.optimization.parameters import AnnealingParameters
from dvbplan.optimization.problem import PlanningProblem, Solution
from dvbplan.optimization.search.masts import MastStepper, moves_masts
from dvbplan.optimization.search.retiming import Retimer
from dvbplan.optimization.search.retuning import Retuner
from dvbplan.optimization.search.sampling import thin
from dvbplan.rtr.discrete.chain import Chain
from dvbplan.rtr.discrete.giving_way import give_way
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.rtr.discrete.state import Multipliers

EVERY_TERM = Detail(negligible=0.0, entries=1 << 30, least_rows=MOST_ROWS)
_MOST_QUENCHING_SWEEPS = 30
_GIVING_WAY_AT = 2 / 3  # of a round, which leaves the others some sweeps to follow


@dataclass(frozen=True)
class Cooling:
    """One chain, from a temperature down to the cold end."""

    start: Solution
    rounds: int
    sweeps: int  # in one round
    temperature: float
    detail: Detail
    parents: tuple[Solution, ...] = ()  # for crossover before the first sweep; pairs then give way too
    is_strict: bool = False  # constraints are hard from the start, rather than priced by multipliers
    sample_size: int | None = None  # work on so few samples, and report only the end
    moves_powers: bool = True  # and delays; if not, only channels move
    first_rows: RowBuffer | None = None  # those of the first round, where several chains share them


def anneal(
    problem: PlanningProblem,
    cooling: Cooling,
    parameters: AnnealingParameters,
    random: Generator,
    time_used: Callable[[], float],
) -> Iterator[tuple[float, Solution | None]]:
    """Yield the share done and the best plan of each round. Cooling follows `time_used` if that is ahead."""
    index, dual, done, temperature = cooling.start.index, cooling.start.dual.copy(), 0.0, cooling.temperature
    sample = (
        problem if cooling.sample_size is None else thin(problem, cooling.start, cooling.sample_size, random)
    )
    shared_total = problem.amounts.sum(axis=0) * ~problem.is_must
    has_mast_rounds, haste, hottest_single = cooling.moves_powers and moves_masts(problem), 1.0, np.inf
    if has_mast_rounds:
        rounds, sweeps = 2 * cooling.rounds + bool(cooling.parents), max(cooling.sweeps // 2, 1)
        cooling = replace(cooling, rounds=rounds, sweeps=sweeps)
        # Masts get cold before the last round. Hot single powers drift from their mast, and seldom return.
        haste, hottest_single = rounds / (rounds - 1), parameters.single
        if not cooling.parents and random.random() < parameters.loose_share:
            hottest_single = np.inf
    for round_number in range(cooling.rounds):
        index = problem.within_rows(index)
        stepper: Stepper | MastStepper
        detail, by_row = _affordable(sample, cooling.detail, parameters), cooling.first_rows
        stepper = Stepper(sample, index, detail, random, by_row=None if round_number else by_row)
        if has_mast_rounds and _is_mast_round(problem, cooling, round_number, temperature > hottest_single):
            stepper = MastStepper(sample, stepper.chain.rows, index, random)
        state = stepper.chain.state
        for parent in cooling.parents if round_number == 0 else ():
            stepper.chain.crossover(parent.index, *_neighbourhoods(problem, random), dual.soft)
        for sweep in range(cooling.sweeps):
            done = max((round_number + (sweep + 1) / cooling.sweeps) / cooling.rounds, min(time_used(), 1.0))
            cooled = min(done * haste, 1.0)
            temperature = cooling.temperature * (parameters.cold / cooling.temperature) ** cooled
            is_hard = cooling.is_strict or cooled > 1 - parameters.hard_share / cooling.rounds
            multipliers = dual.hard() if is_hard else dual.soft
            worth = _mean_worth(problem, multipliers.multiplier * shared_total, state.activity)
            with_delays = sweep % parameters.sweeps_per_delay_sweep == 0
            stepper.sweep(
                multipliers,
                temperature * worth,
                with_delays=with_delays and cooling.moves_powers,
                with_powers=cooling.moves_powers and temperature <= hottest_single,
            )
            if (
                cooling.parents
                and sweep == int(cooling.sweeps * _GIVING_WAY_AT)
                and isinstance(stepper, Stepper)
            ):
                give_way(stepper.chain, problem.variables.free_powers, multipliers)
            if temperature <= parameters.warm and not is_hard:
                dual.update(state.activity, sample.activities.bound)
            if done >= 1:
                break
        index = stepper.plan(state.value_index)
        is_counted = done >= 1 or cooling.sample_size is None
        yield done, problem.solution(stepper.plan(state.best_index), dual) if is_counted else None
        if done >= 1:
            break


def with_first_rows(
    problem: PlanningProblem, cooling: Cooling, parameters: AnnealingParameters, threads: int
) -> Cooling:
    """For several chains from one start on the whole problem. A delay or a channel would rewrite the rows."""
    if not problem.variables.are_only_powers:
        return cooling
    emission = problem.variables.emission(problem.within_rows(cooling.start.index))
    detail = _affordable(problem, cooling.detail, parameters)
    return replace(cooling, first_rows=problem.inequalities(emission, detail, threads))


def quench(
    problem: PlanningProblem,
    start: Solution,
    parameters: AnnealingParameters,
    detail: Detail,
    random: Generator,
    threads: int,
    *,
    moves_powers: bool = True,
) -> Solution:
    """Take every gain that is one move away. At no loss, go back to the baseline, or else use less power."""
    stepper = Stepper(problem, start.index, _affordable(problem, detail, parameters), random, threads)
    # Towards the baseline first: sites that were lowered together can return only step by step.
    steps = [
        partial(stepper.sweep, start.dual.hard(), 0.0, with_delays=moves_powers, with_powers=moves_powers)
    ]
    if moves_powers:
        steps.append(partial(stepper.chain.descend, problem.variables.free_powers, start.dual.hard()))
    for step in steps:
        for _ in range(_MOST_QUENCHING_SWEEPS):
            before = stepper.chain.state.value_index.copy()
            step()
            if (stepper.chain.state.value_index == before).all():
                break
    return problem.solution(stepper.chain.state.value_index, start.dual, threads)


class Stepper:
    """The engine's chain on the inequalities around one plan."""

    def __init__(
        self,
        problem: PlanningProblem,
        index: Offsets,
        detail: Detail,
        random: Generator,
        threads: int = 1,
        *,
        by_row: RowBuffer | None = None,
    ) -> None:
        region, variables = problem.region, problem.variables
        emission = variables.emission(index)
        by_row = by_row or problem.inequalities(emission, detail, threads)
        sizes = problem.sample_count, len(index), problem.model.bundle_rows
        system = for_engine(by_row, problem.rows.at(emission), *sizes)
        self.chain = Chain(system.rows, variables.domains, problem.activities, index, random)
        self._powers, self._delays = variables.free_powers, variables.free_delays
        if len(self._delays):
            self.retimer = Retimer(
                self.chain, system, variables.count, rule_parameters(region).window, detail.negligible
            )
        self._channels = variables.free_channels
        if len(self._channels):
            self.retuner = Retuner(self.chain, system, problem)

    def sweep(
        self, multipliers: Multipliers, temperature: float, *, with_delays: bool, with_powers: bool = True
    ) -> None:
        if len(self._channels):
            self.retuner.sweep(self._channels, multipliers, temperature)
        if with_delays and len(self._delays):
            self.retimer.sweep(self._delays, multipliers, temperature)
        if with_powers:
            self.chain.sweep(self._powers, multipliers, temperature)

    def plan(self, index: Offsets) -> Offsets:
        """The chain's variables are the problem's own."""
        return index


def _is_mast_round(problem: PlanningProblem, cooling: Cooling, number: int, is_hot: bool) -> bool:
    """Every other round, and any in which nothing else could move; but neither the last nor a crossover."""
    left = cooling.rounds - number
    if left == 1 or (number == 0 and cooling.parents):
        return False
    return left % 2 == 0 or (is_hot and problem.variables.are_only_powers)


def _affordable(problem: PlanningProblem, detail: Detail, parameters: AnnealingParameters) -> Detail:
    return EVERY_TERM if problem.model.link_count(problem.samples) <= parameters.exact_up_to_links else detail


def _mean_worth(problem: PlanningProblem, priced_totals: Floats, activity: Floats) -> float:
    """What a test point is worth at the present multipliers, in the objective's unit."""
    is_costly = problem.coverage_activity != OBJECTIVE
    worth = max(priced_totals.max(), abs(activity[OBJECTIVE])) if is_costly else priced_totals[OBJECTIVE]
    return float(worth or 1.0) / max(problem.place_count, 1)


def _neighbourhoods(problem: PlanningProblem, random: Generator) -> tuple[Offsets, Offsets]:
    """The free transmitters, halved again and again along random bearings: their order, and the parts."""
    transmitters, sites = problem.region.transmitters, problem.variables.free_powers.tolist()
    # Plain lists, since most parts are tiny.
    places = (transmitters.lat + 1j * transmitters.lon * np.cos(np.radians(transmitters.lat.mean()))).tolist()
    parts, pending = [], [(0, len(sites))]
    while pending:
        first, end = pending.pop()
        if end - first < 2:
            continue
        turn = cmath.rect(1, -math.pi * random.random())
        along = {site: (places[site] * turn).real for site in sites[first:end]}
        sites[first:end] = sorted(along, key=along.__getitem__)
        cut = first + max(int((end - first) * (0.3 + 0.4 * random.random())), 1)
        parts += [(first, cut), (cut, end)]
        pending += parts[-2:]
    return np.array(sites, np.int64), np.array(parts, np.int64).reshape(-1, 2)
