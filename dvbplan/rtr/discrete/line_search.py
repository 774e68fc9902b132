"""Exact search along one variable's domain, with the index drawn at a temperature."""

import math

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Integer
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.rtr.discrete.problem import OBJECTIVE, Activities, Domains, Rows
from dvbplan.rtr.discrete.state import Multipliers, Scratch, State

_NEGLIGIBLE = 20.0  # temperatures below the best score, where an index's odds no longer count
_ROUNDING = 1e-13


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
def owners_at_stake(domains: Domains, state: State, variable: int) -> int:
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
    prefers_least: bool,
) -> int:
    """Score every index of low..high from the events, and draw one with odds exp(score / temperature).

    At temperature 0, take the best index that is nearest to baseline. If that is not the baseline itself and
    `prefers_least`, take the least of the best.
    """
    events, score, trial_activity = scratch.events, scratch.score, scratch.trial_activity
    for event in range(event_count):
        scratch.next_event[event] = scratch.first_event[events.value_index[event]]
        scratch.first_event[events.value_index[event]] = event
    now = state.value_index[variable]
    baseline, owners = domains.baseline[variable], float(owners_at_stake(domains, state, variable))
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
            is_nearer = (
                index == baseline if prefers_least else abs(index - baseline) < abs(nearest - baseline)
            )
            if score[index] >= tie and (nearest < 0 or is_nearer):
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
