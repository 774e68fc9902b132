"""Exact search along one variable's domain, with the index drawn at a temperature."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Integer, Mask, Offsets
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.rtr.discrete.problem import OBJECTIVE, Activities, Domains, Rows

_NEGLIGIBLE = 20.0  # temperatures below the best score, where an index's odds no longer count
_ROUNDING = 1e-13


class State(NamedTuple):
    """Where a chain stands, and the best place it has seen (the ratchet)."""

    value_index: Offsets
    slack: Floats  # of each row
    is_open: Mask  # each row's gate
    away: Offsets  # for each owner, its variables that are away from their baselines
    holding: Indices  # rows of each clause, or its bundles
    failing: Indices  # rows of each bundle
    activity: Floats
    violations: Floats  # the number of activities below their bound, and their summed violation in units
    best_index: Offsets
    best: Floats  # its violation and its objective
    random: NDArray[np.uint64]


class Multipliers(NamedTuple):
    """A state scores Σ multiplier·activity − penalty·max(0, bound − activity)."""

    multiplier: Floats
    penalty: Floats


class Events(NamedTuple):
    """Going up a domain, clause[i] is won (sign 1) or lost (-1) on arriving at index[i]."""

    value_index: Offsets
    clause: Indices
    sign: Indices


class Scratch(NamedTuple):
    events: Events
    next_event: Indices
    first_event: Indices  # by index; -1 between uses
    is_barred: Mask  # by index: it may not be drawn
    score: Floats  # by index
    trial_activity: Floats  # equal to the state's between uses
    varying: Indices  # entries of one column
    kept_index: Offsets


@inlined_kernel()
def _uniform(random: NDArray[np.uint64]) -> float:
    """SplitMix64."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined_kernel()
def _first_reaching(values: Floats, low: int, high: int, threshold: float) -> int:
    """The first index of low..high at or above the threshold, else high + 1."""
    count = high - low + 1
    while count > 1:
        half = count >> 1
        low += half * (values[np.uint64(low + half - 1)] < threshold)
        count -= half
    return low + (values[low] < threshold)


@inlined_kernel()
def is_decisive(rows: Rows, state: State, row: Integer) -> bool:
    """Whether all the other rows of its bundle hold."""
    if len(rows.bundle) == 0:
        return True
    return state.failing[rows.bundle[row]] == (not (state.slack[row] >= 0 and state.is_open[row]))


@inlined_kernel()
def _bundle_range(
    rows: Rows, state: State, variable: int, now: float, entries: Indices, first: int
) -> tuple[int, float, float]:
    """For the bundle of `entries[first]`: where its entries end, and the values between which it holds."""
    column = rows.start[variable]
    bundle, end = rows.bundle[rows.row[column + entries[first]]], first
    failing, least, most = state.failing[bundle], -np.inf, np.inf
    while end < len(entries) and rows.bundle[rows.row[column + entries[end]]] == bundle:
        row, value = rows.row[column + entries[end]], rows.value[column + entries[end]]
        failing -= not (state.slack[row] >= 0 and state.is_open[row])
        threshold = now - state.slack[row] / value
        if value < 0:
            most = min(most, threshold)
        else:
            least = max(
                least, threshold, rows.gate_value[row] if rows.gate_variable[row] == variable else threshold
            )
        end += 1
    return (end, least, most) if failing == 0 else (end, np.inf, -np.inf)


@inlined_kernel()
def find_events(
    rows: Rows, domains: Domains, state: State, scratch: Scratch, variable: int, low: int, high: int
) -> int:
    """List the clauses won and lost as a variable goes from index `low` to `high`; count the events."""
    now = domains.value[state.value_index[variable]]
    down, up = domains.value[low] - now, domains.value[high] - now
    entries = slice(rows.start[variable], rows.start[variable + 1])
    column_row, column_value, varying = rows.row[entries], rows.value[entries], scratch.varying
    varying_count = 0
    for entry in range(len(column_row)):
        row, value = np.uint32(column_row[entry]), column_value[entry]
        slack = state.slack[row]
        holds_low, holds_high = slack + value * down >= 0, slack + value * up >= 0
        is_gate = rows.gate_variable[row] == variable
        varying[np.uint64(varying_count)] = entry
        varying_count += (is_gate & holds_high) | ((holds_low != holds_high) & state.is_open[row])

    events, count, i = scratch.events, 0, 0
    while i < varying_count:
        clause = rows.clause[column_row[varying[i]]]
        steady, holds_to, holds_from = state.holding[clause], -np.inf, np.inf
        while len(rows.bundle) and i < varying_count and rows.clause[column_row[varying[i]]] == clause:
            steady -= state.failing[rows.bundle[column_row[varying[i]]]] == 0
            i, least, most = _bundle_range(
                rows, state, variable, now, varying[:varying_count], int(np.int64(i))
            )
            # Seldom does a variable both help and harm a bundle. Then only the nearer end is scored.
            if least <= most and (least == -np.inf or (most < np.inf and now * now > least * most)):
                holds_to = max(holds_to, most)
            elif least <= most:
                holds_from = min(holds_from, least)
        while i < varying_count and rows.clause[column_row[varying[i]]] == clause:
            row, value = np.uint32(column_row[varying[i]]), column_value[varying[i]]
            steady -= (state.slack[row] >= 0) & state.is_open[row]
            threshold = now - state.slack[row] / value
            if value < 0:
                holds_to = max(holds_to, threshold)
            elif rows.gate_variable[row] == variable:
                holds_from = min(holds_from, max(threshold, rows.gate_value[row]))
            else:
                holds_from = min(holds_from, threshold)
            i += 1
        if steady > 0 or holds_from <= max(holds_to, domains.value[low]):
            continue
        if holds_to > -np.inf:
            lost = _first_reaching(domains.value, low, high, holds_to)
            lost += lost <= high and domains.value[lost] == holds_to
            if lost <= high:
                events.value_index[count], events.clause[count], events.sign[count] = lost, clause, -1
                count += 1
        if holds_from <= domains.value[high]:
            won = _first_reaching(domains.value, low, high, holds_from)
            events.value_index[count], events.clause[count], events.sign[count] = won, clause, 1
            count += 1
    return count


@inlined_kernel()
def _try_adding(
    activities: Activities, multipliers: Multipliers, trial_activity: Floats, activity: int, amount: float
) -> float:
    """Add to a trial activity, and return the change of score."""
    violation = activities.bound[activity] - trial_activity[activity]
    trial_activity[activity] += amount
    return multipliers.multiplier[activity] * amount - multipliers.penalty[activity] * (
        max(violation - amount, 0.0) - max(violation, 0.0)
    )


@inlined_kernel()
def _owners_at_stake(domains: Domains, state: State, variable: int) -> int:
    """How many of a variable's owners have no other variable away from its baseline."""
    is_away, count = state.value_index[variable] != domains.baseline[variable], 0
    for k in range(domains.owner_start[variable], domains.owner_start[variable + 1]):
        count += state.away[domains.owner[k]] == is_away
    return count


@bare_kernel(forceinline=True)
def draw_index(
    domains: Domains,
    activities: Activities,
    multipliers: Multipliers,
    state: State,
    scratch: Scratch,
    variable: int,
    low: int,
    high: int,
    event_count: int,
    temperature: float,
) -> int:
    """Score every index of low..high from the events, and draw one with odds exp(score / temperature).

    At temperature 0, take the best index that is nearest to baseline.
    """
    events, score, trial_activity = scratch.events, scratch.score, scratch.trial_activity
    for event in range(event_count):
        scratch.next_event[event] = scratch.first_event[events.value_index[event]]
        scratch.first_event[events.value_index[event]] = event
    now = state.value_index[variable]
    baseline, owners = domains.baseline[variable], float(_owners_at_stake(domains, state, variable))
    score[now] = top = 0.0
    for way in (1, -1):
        total = 0.0
        for index in range(now + way, (high if way > 0 else low) + way, way):
            event = scratch.first_event[max(index, index - way)]
            while event >= 0:
                clause, sign = events.clause[event], events.sign[event] * way
                for k in range(activities.clause_start[clause], activities.clause_start[clause + 1]):
                    amount = sign * activities.clause_amount[k]
                    total += _try_adding(
                        activities, multipliers, trial_activity, activities.clause_activity[k], amount
                    )
                event = scratch.next_event[event]
            for i in range(len(activities.value_activity)):
                amount = activities.value_amount[index, i] - activities.value_amount[index - way, i]
                total += _try_adding(
                    activities, multipliers, trial_activity, activities.value_activity[i], amount
                )
            if baseline in (index, index - way):
                total += _try_adding(
                    activities,
                    multipliers,
                    trial_activity,
                    activities.moved,
                    owners if index == baseline else -owners,
                )
            score[index] = -np.inf if scratch.is_barred[index] else total
            top = max(top, score[index])
        trial_activity[activities.moved] = state.activity[activities.moved]
        for activity in activities.value_activity:
            trial_activity[activity] = state.activity[activity]
        for event in range(event_count):
            clause = events.clause[event]
            for k in range(activities.clause_start[clause], activities.clause_start[clause + 1]):
                trial_activity[activities.clause_activity[k]] = state.activity[activities.clause_activity[k]]
    for event in range(event_count):
        scratch.first_event[events.value_index[event]] = -1

    if temperature == 0:
        tie = top - _ROUNDING * abs(state.activity[OBJECTIVE])
        nearest = -1
        for index in range(low, high + 1):
            if score[index] >= tie and (nearest < 0 or abs(index - baseline) < abs(nearest - baseline)):
                nearest = index
        return nearest
    total, odds, last_score = 0.0, 0.0, np.inf
    for index in range(low, high + 1):
        if score[index] != last_score:
            last_score = score[index]
            below = (top - last_score) / temperature
            odds = math.exp(-below) if below < _NEGLIGIBLE else 0.0
        total += odds
        score[index] = total
    return min(_first_reaching(score, low, high, (1 - _uniform(state.random)) * total), high)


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
    moved = float(leaves * _owners_at_stake(domains, state, variable))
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
) -> None:
    """Draw each of these variables anew, between its low and its high index."""
    for i in range(len(variables)):
        variable, low, high = variables[i], lows[i], highs[i]
        count = find_events(rows, domains, state, scratch, variable, low, high)
        index = draw_index(
            domains, activities, multipliers, state, scratch, variable, low, high, count, temperature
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
