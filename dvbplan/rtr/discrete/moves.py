"""Moves of a chain, each of which keeps its rows, clauses and activities up to date."""

import numpy as np

from dvbplan.arrays import Floats, Indices, Integer, Offsets
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.rtr.discrete.line_search import draw_index, find_events, owners_at_stake
from dvbplan.rtr.discrete.problem import OBJECTIVE, Activities, Domains, Rows
from dvbplan.rtr.discrete.state import Multipliers, Scratch, State


@inlined_kernel()
def _add(activities: Activities, state: State, scratch: Scratch, activity: Integer, amount: float) -> None:
    violation_before = max(activities.bound[activity] - state.activity[activity], 0.0)
    state.activity[activity] += amount
    scratch.trial_activity[activity] = state.activity[activity]
    violation = max(activities.bound[activity] - state.activity[activity], 0.0)
    state.violations[0] += int(violation > 0) - int(violation_before > 0)
    state.violations[1] += (violation - violation_before) / activities.unit[activity]


@inlined_kernel()
def _flip_row(
    rows: Rows, activities: Activities, state: State, scratch: Scratch, row: Integer, holds: bool
) -> None:
    clause, sign = rows.clause[row], 1 if holds else -1
    if len(rows.bundle):
        state.failing[rows.bundle[row]] -= sign
        if state.failing[rows.bundle[row]] != int(not holds):
            return
    state.holding[clause] += sign
    if state.holding[clause] == int(holds):
        for k in range(activities.clause_start[clause], activities.clause_start[clause + 1]):
            _add(
                activities,
                state,
                scratch,
                np.int64(activities.clause_activity[k]),
                sign * activities.clause_amount[k],
            )


@bare_kernel(forceinline=True)
def set_index(
    rows: Rows,
    domains: Domains,
    activities: Activities,
    state: State,
    scratch: Scratch,
    variable: int,
    index: int,
) -> None:
    """Move a variable, and bring rows, clauses and activities up to date."""
    before, x = state.value_index[variable], domains.value[index]
    change = x - domains.value[before]
    entries = slice(rows.start[variable], rows.start[variable + 1])
    column_row, column_value = rows.row[entries], rows.value[entries]
    for entry in range(len(column_row)):
        row = np.uint32(column_row[entry])
        slack, is_open = state.slack[row], state.is_open[row]
        held = (slack >= 0) & is_open
        slack += column_value[entry] * change
        state.slack[row] = slack
        if rows.gate_variable[row] == variable:
            is_open = state.is_open[row] = x >= rows.gate_value[row]
        if held != ((slack >= 0) & is_open):
            _flip_row(rows, activities, state, scratch, np.int64(row), not held)
    for i in range(len(activities.value_activity)):
        amount = activities.value_amount[index, i] - activities.value_amount[before, i]
        _add(activities, state, scratch, np.int64(activities.value_activity[i]), amount)
    leaves = int(before == domains.baseline[variable]) - int(index == domains.baseline[variable])
    moved = float(leaves * owners_at_stake(domains, state, variable))
    _add(activities, state, scratch, np.int64(activities.moved), -moved)
    for k in range(domains.owner_start[variable], domains.owner_start[variable + 1]):
        state.away[domains.owner[k]] += leaves
    state.value_index[variable] = index


@bare_kernel()
def shift_rows(
    rows: Rows, activities: Activities, state: State, scratch: Scratch, shifted: Indices, changes: Floats
) -> None:
    """Add to the slack of rows whose coefficients the caller has changed."""
    for i in range(len(shifted)):
        row = shifted[i]
        held = state.slack[row] >= 0
        state.slack[row] += changes[i]
        if state.is_open[row] and held != (state.slack[row] >= 0):
            _flip_row(rows, activities, state, scratch, np.int64(row), not held)


@bare_kernel(forceinline=True)
def ratchet(state: State) -> None:
    """Keep this state if it is less violated than the best so far, or as little with a better objective."""
    violation = round(state.violations[1], 10) if state.violations[0] > 0 else 0.0
    if violation < state.best[0] or (
        violation == state.best[0] and state.activity[OBJECTIVE] > state.best[1]
    ):
        state.best[0], state.best[1] = violation, state.activity[OBJECTIVE]
        for variable in range(len(state.value_index)):
            state.best_index[variable] = state.value_index[variable]


@bare_kernel()
def sweep(
    rows: Rows,
    domains: Domains,
    activities: Activities,
    multipliers: Multipliers,
    state: State,
    scratch: Scratch,
    variables: Offsets,
    lows: Offsets,
    highs: Offsets,
    temperature: float,
    prefers_least: bool,
) -> None:
    """Draw each of these variables anew, between its low and its high index."""
    for i in range(len(variables)):
        variable, low, high = variables[i], lows[i], highs[i]
        count = find_events(rows, domains, state, scratch, variable, low, high)
        index = draw_index(
            domains,
            activities,
            multipliers,
            state,
            scratch,
            variable,
            low,
            high,
            count,
            temperature,
            prefers_least,
        )
        if index != state.value_index[variable]:
            set_index(rows, domains, activities, state, scratch, variable, index)
            ratchet(state)


@bare_kernel()
def crossover(
    rows: Rows,
    domains: Domains,
    activities: Activities,
    multipliers: Multipliers,
    state: State,
    scratch: Scratch,
    parent: Offsets,
    variables: Offsets,
    groups: Offsets,
) -> None:
    """Give each group, a range of `variables`, the parent's indices; keep them if the Lagrangian rises."""
    for group in range(len(groups)):
        gain = 0.0
        for is_undoing in (False, True):
            for activity in range(len(state.activity)):
                gain -= multipliers.multiplier[activity] * state.activity[activity]
            for variable in variables[groups[group, 0] : groups[group, 1]]:
                index = scratch.kept_index[variable] if is_undoing else parent[variable]
                scratch.kept_index[variable] = state.value_index[variable]
                if index != state.value_index[variable]:
                    set_index(rows, domains, activities, state, scratch, variable, index)
            for activity in range(len(state.activity)):
                gain += multipliers.multiplier[activity] * state.activity[activity]
            if gain >= 0:
                break
        ratchet(state)


@bare_kernel()
def add_products(rows: Rows, x: Floats, slack: Floats) -> None:
    """slack += A x."""
    for variable in range(len(x)):
        for entry in range(rows.start[variable], rows.start[variable + 1]):
            slack[np.uint32(rows.row[np.uint64(entry)])] += rows.value[np.uint64(entry)] * x[variable]
