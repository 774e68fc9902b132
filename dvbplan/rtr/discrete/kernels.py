"""Exact search along one variable's ladder, with the level drawn at a temperature."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Integer, Mask, Offsets
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.rtr.discrete.problem import MOVED, OBJECTIVE, Ladders, Rows, Tallies

_NEGLIGIBLE = 20.0  # temperatures below the best score, where a level's odds no longer count
_ROUNDING = 1e-13


class State(NamedTuple):
    """Where a chain stands, and the best place it has seen (the ratchet)."""

    level: Offsets
    slack: Floats  # of each row
    is_open: Mask  # each row's gate
    holding: Indices  # rows of each clause
    tally: Floats
    shortfall: Floats  # the number of tallies below their need, and their summed lack in units
    best_level: Offsets
    best: Floats  # its lack and its objective
    random: NDArray[np.uint64]


class Prices(NamedTuple):
    """A state scores `price * tally - penalty * max(0, need - tally)`, summed over the tallies."""

    price: Floats
    penalty: Floats


class Events(NamedTuple):
    """Going up a ladder, clause[i] is won (sign 1) or lost (-1) on arriving at level[i]."""

    level: Offsets
    clause: Indices
    sign: Indices


class Scratch(NamedTuple):
    events: Events
    next_event: Indices
    first_event: Indices  # by level; -1 between uses
    score: Floats  # by level
    trial_tally: Floats  # equal to the state's between uses
    varying: Indices  # entries of one column
    kept_level: Offsets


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
    """The first level of low..high at or above the threshold, else high + 1."""
    count = high - low + 1
    while count > 1:
        half = count >> 1
        low += half * (values[np.uint64(low + half - 1)] < threshold)
        count -= half
    return low + (values[low] < threshold)


@bare_kernel()
def find_events(
    rows: Rows, ladders: Ladders, state: State, scratch: Scratch, variable: int, low: int, high: int
) -> int:
    """List the clauses won and lost as a variable goes from level `low` to `high`; count the events."""
    now = ladders.value[state.level[variable]]
    down, up = ladders.value[low] - now, ladders.value[high] - now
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
        if steady > 0 or holds_from <= max(holds_to, ladders.value[low]):
            continue
        if holds_to > -np.inf:
            lost = _first_reaching(ladders.value, low, high, holds_to)
            lost += lost <= high and ladders.value[lost] == holds_to
            if lost <= high:
                events.level[count], events.clause[count], events.sign[count] = lost, clause, -1
                count += 1
        if holds_from <= ladders.value[high]:
            won = _first_reaching(ladders.value, low, high, holds_from)
            events.level[count], events.clause[count], events.sign[count] = won, clause, 1
            count += 1
    return count


@inlined_kernel()
def _try_adding(tallies: Tallies, prices: Prices, trial_tally: Floats, tally: int, amount: float) -> float:
    """Add to a trial tally, and return the change of score."""
    lack = tallies.need[tally] - trial_tally[tally]
    trial_tally[tally] += amount
    return prices.price[tally] * amount - prices.penalty[tally] * (max(lack - amount, 0.0) - max(lack, 0.0))


@inlined_kernel()
def _moves_alone(ladders: Ladders, state: State, variable: int) -> bool:
    partner = ladders.partner[variable]
    return ladders.counts_as_moved[variable] and (
        partner < 0 or state.level[partner] == ladders.home[partner]
    )


@bare_kernel()
def draw_level(
    ladders: Ladders,
    tallies: Tallies,
    prices: Prices,
    state: State,
    scratch: Scratch,
    variable: int,
    low: int,
    high: int,
    event_count: int,
    temperature: float,
) -> int:
    """Score every level of low..high from the events, and draw one with odds exp(score / temperature).

    At temperature 0, take the best level that is nearest to home.
    """
    events, score, trial_tally = scratch.events, scratch.score, scratch.trial_tally
    for event in range(event_count):
        scratch.next_event[event] = scratch.first_event[events.level[event]]
        scratch.first_event[events.level[event]] = event
    now = state.level[variable]
    home = ladders.home[variable] if _moves_alone(ladders, state, variable) else -1
    score[now] = top = 0.0
    for way in (1, -1):
        total = 0.0
        for level in range(now + way, (high if way > 0 else low) + way, way):
            event = scratch.first_event[max(level, level - way)]
            while event >= 0:
                clause, sign = events.clause[event], events.sign[event] * way
                for k in range(tallies.clause_start[clause], tallies.clause_start[clause + 1]):
                    amount = sign * tallies.clause_amount[k]
                    total += _try_adding(tallies, prices, trial_tally, tallies.clause_tally[k], amount)
                event = scratch.next_event[event]
            for i in range(len(tallies.level_tally)):
                amount = tallies.level_amount[level, i] - tallies.level_amount[level - way, i]
                total += _try_adding(tallies, prices, trial_tally, tallies.level_tally[i], amount)
            if home in (level, level - way):
                total += _try_adding(tallies, prices, trial_tally, MOVED, 1.0 if level == home else -1.0)
            score[level] = total
            top = max(top, total)
        trial_tally[MOVED] = state.tally[MOVED]
        for tally in tallies.level_tally:
            trial_tally[tally] = state.tally[tally]
        for event in range(event_count):
            clause = events.clause[event]
            for k in range(tallies.clause_start[clause], tallies.clause_start[clause + 1]):
                trial_tally[tallies.clause_tally[k]] = state.tally[tallies.clause_tally[k]]
    for event in range(event_count):
        scratch.first_event[events.level[event]] = -1

    if temperature == 0:
        tie = top - _ROUNDING * abs(state.tally[OBJECTIVE])
        nearest, home = -1, ladders.home[variable]
        for level in range(low, high + 1):
            if score[level] >= tie and (nearest < 0 or abs(level - home) < abs(nearest - home)):
                nearest = level
        return nearest
    total, odds, last_score = 0.0, 0.0, np.inf
    for level in range(low, high + 1):
        if score[level] != last_score:
            last_score = score[level]
            below = (top - last_score) / temperature
            odds = math.exp(-below) if below < _NEGLIGIBLE else 0.0
        total += odds
        score[level] = total
    return min(_first_reaching(score, low, high, (1 - _uniform(state.random)) * total), high)


@inlined_kernel()
def _add(tallies: Tallies, state: State, scratch: Scratch, tally: Integer, amount: float) -> None:
    lack_before = max(tallies.need[tally] - state.tally[tally], 0.0)
    state.tally[tally] += amount
    scratch.trial_tally[tally] = state.tally[tally]
    lack = max(tallies.need[tally] - state.tally[tally], 0.0)
    state.shortfall[0] += int(lack > 0) - int(lack_before > 0)
    state.shortfall[1] += (lack - lack_before) / tallies.unit[tally]


@inlined_kernel()
def _flip_row(
    rows: Rows, tallies: Tallies, state: State, scratch: Scratch, row: Integer, holds: bool
) -> None:
    clause, sign = rows.clause[row], 1 if holds else -1
    state.holding[clause] += sign
    if state.holding[clause] == int(holds):
        for k in range(tallies.clause_start[clause], tallies.clause_start[clause + 1]):
            _add(tallies, state, scratch, np.int64(tallies.clause_tally[k]), sign * tallies.clause_amount[k])


@bare_kernel()
def set_level(
    rows: Rows, ladders: Ladders, tallies: Tallies, state: State, scratch: Scratch, variable: int, level: int
) -> None:
    """Move a variable, and bring rows, clauses and tallies up to date."""
    before, x = state.level[variable], ladders.value[level]
    change = x - ladders.value[before]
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
            _flip_row(rows, tallies, state, scratch, np.int64(row), not held)
    for i in range(len(tallies.level_tally)):
        amount = tallies.level_amount[level, i] - tallies.level_amount[before, i]
        _add(tallies, state, scratch, np.int64(tallies.level_tally[i]), amount)
    if _moves_alone(ladders, state, variable):
        home = ladders.home[variable]
        _add(tallies, state, scratch, np.int64(MOVED), float(int(level == home) - int(before == home)))
    state.level[variable] = level


@bare_kernel()
def shift_rows(
    rows: Rows, tallies: Tallies, state: State, scratch: Scratch, shifted: Indices, changes: Floats
) -> None:
    """Add to the slack of rows whose coefficients the caller has changed."""
    for i in range(len(shifted)):
        row = shifted[i]
        held = state.slack[row] >= 0
        state.slack[row] += changes[i]
        if state.is_open[row] and held != (state.slack[row] >= 0):
            _flip_row(rows, tallies, state, scratch, np.int64(row), not held)


@bare_kernel()
def ratchet(state: State) -> None:
    """Keep this state if it lacks less than the best so far, or as little and has the better objective."""
    lack = round(state.shortfall[1], 10) if state.shortfall[0] > 0 else 0.0
    if lack < state.best[0] or (lack == state.best[0] and state.tally[OBJECTIVE] > state.best[1]):
        state.best[0], state.best[1] = lack, state.tally[OBJECTIVE]
        for variable in range(len(state.level)):
            state.best_level[variable] = state.level[variable]


@bare_kernel()
def sweep(
    rows: Rows,
    ladders: Ladders,
    tallies: Tallies,
    prices: Prices,
    state: State,
    scratch: Scratch,
    variables: Offsets,
    lows: Offsets,
    highs: Offsets,
    temperature: float,
) -> None:
    """Draw each of these variables anew, between its low and its high level."""
    for i in range(len(variables)):
        variable, low, high = variables[i], lows[i], highs[i]
        count = find_events(rows, ladders, state, scratch, variable, low, high)
        level = draw_level(ladders, tallies, prices, state, scratch, variable, low, high, count, temperature)
        if level != state.level[variable]:
            set_level(rows, ladders, tallies, state, scratch, variable, level)
            ratchet(state)


@bare_kernel()
def mix(
    rows: Rows,
    ladders: Ladders,
    tallies: Tallies,
    prices: Prices,
    state: State,
    scratch: Scratch,
    donor: Offsets,
    variables: Offsets,
    groups: Offsets,
) -> None:
    """Give each group, a range of `variables`, the donor's levels; keep them if the priced tallies rise."""
    for group in range(len(groups)):
        gain = 0.0
        for is_undoing in (False, True):
            for tally in range(len(state.tally)):
                gain -= prices.price[tally] * state.tally[tally]
            for variable in variables[groups[group, 0] : groups[group, 1]]:
                level = scratch.kept_level[variable] if is_undoing else donor[variable]
                scratch.kept_level[variable] = state.level[variable]
                if level != state.level[variable]:
                    set_level(rows, ladders, tallies, state, scratch, variable, level)
            for tally in range(len(state.tally)):
                gain += prices.price[tally] * state.tally[tally]
            if gain >= 0:
                break
        ratchet(state)


@bare_kernel()
def add_products(rows: Rows, x: Floats, slack: Floats) -> None:
    """slack += A x."""
    for variable in range(len(x)):
        for entry in range(rows.start[variable], rows.start[variable + 1]):
            slack[np.uint32(rows.row[np.uint64(entry)])] += rows.value[np.uint64(entry)] * x[variable]
