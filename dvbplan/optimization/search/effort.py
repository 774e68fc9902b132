"""How much work each stage of the search does, chosen from the problem's structure."""

import math
from dataclasses import replace

import numpy as np

from dvbplan.optimization.parameters import Workload
from dvbplan.optimization.problem import PlanningProblem
from dvbplan.optimization.search.state import SearchState
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.rtr.relaxation.stream import StreamParameters

_LEAST_SWEEPS = 8


def relaxation_parameters(state: SearchState) -> StreamParameters:
    """RTR's work follows the number of free powers."""
    parameters, free_count = state.parameters, len(state.problem.variables.free_powers)
    usual, rows_each = parameters.relaxation, state.problem.model.bundle_rows
    before_annealing = parameters.plain_length if is_plain(state) else 1
    length = parameters.lone_length if parameters.method == "rtr" else before_annealing
    length *= math.sqrt(parameters.effort)
    return replace(
        usual,
        cycles=max(round(usual.cycles * length), 2),
        steps_per_cycle=min(usual.steps_per_cycle, parameters.steps_per_variable * free_count + 5),
        block_rows=max(usual.block_rows, parameters.rows_per_variable * free_count // rows_each),
    )


def annealing_workload(state: SearchState) -> Workload:
    """One round's work at the effort asked for."""
    work, scale = _usual_workload(state), math.sqrt(state.parameters.effort)
    most_restarts = state.parameters.annealing.restart_variables / max(
        len(state.pool.variables.free_powers), 1
    )
    pairs = round(min(work.restarts * min(scale, 1), most_restarts) / 2)
    return replace(
        work,
        restarts=max(2 * pairs, 2, state.threads * state.chains.is_timed),
        restart_sweeps=max(round(work.restart_sweeps * scale), _LEAST_SWEEPS),
        sweeps=max(round(work.sweeps * scale), _LEAST_SWEEPS),
    )


def _usual_workload(state: SearchState) -> Workload:
    parameters, model = state.parameters.annealing, state.pool.model
    if not is_plain(state):
        return parameters.thorough
    if model.bundle_rows > 1 or model.link_count(state.pool.samples) < parameters.small_links:
        work = parameters.thorough  # with no multipliers to settle, longer rounds pay
        return replace(work, restart_sweeps=2 * work.restart_sweeps, sweeps=2 * work.sweeps)
    has_sfn = not model.parameters.is_alone[state.pool.variables.free_powers].all()
    return parameters.brief_with_sfn if has_sfn else parameters.brief


def hottest(state: SearchState) -> float:
    """The first temperature of a restart."""
    parameters, problem = state.parameters.annealing, state.problem
    return max(
        parameters.hot_shares
        * problem.place_count
        * problem.model.bundle_rows
        / len(problem.variables.free_variables),
        parameters.warm,
    )


def repeats_for(state: SearchState) -> int:
    """Rounds of annealing: more than one where they are cheap."""
    parameters, link_count = state.parameters.annealing, state.pool.model.link_count(state.pool.samples)
    repeats = np.clip(parameters.small_links // max(link_count, 1), 1, parameters.most_repeats)
    return max(round(math.sqrt(state.parameters.effort) * repeats), 1)


def has_only_powers(problem: PlanningProblem) -> bool:
    """Whether coverage is the objective, with no constraint or delay."""
    is_free = problem.coverage_activity == OBJECTIVE and not np.isfinite(problem.activities.bound).any()
    return bool(is_free and not len(problem.variables.free_delays))


def is_plain(state: SearchState) -> bool:
    """A bare MaxFS in the powers: no prediction error, constraint, delay or channel."""
    problem = state.problem
    return has_only_powers(problem) and not (state.is_sampled or len(problem.variables.free_channels))
