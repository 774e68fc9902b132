"""Exact search along lines: one variable, a group of variables, or a segment.

Along a line each row changes state at one point, its crossing, so the satisfied weight is a step
function. A move draws a point from that function at a temperature; at temperature 0 it takes the best step.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats, Offsets
from dvbplan.compiled import REORDER, kernel
from dvbplan.rtr.layout import Layout

BINS = 256
# Steps more than this many temperatures below the best are never drawn (e⁻⁷ is under 0.1 %).
REACH = 7.0


class Scratch(NamedTuple):
    """One chain's working arrays."""

    slack: Floats
    slope: Floats
    """How fast each row's slack changes along a group's line; all 0 between moves."""
    touched: np.ndarray
    crossing: Floats
    change: Floats
    """The weight gained (or, if negative, lost) at each crossing."""
    bin_of: np.ndarray
    sorted_crossing: Floats
    sorted_change: Floats
    bin_values: Floats
    bin_places: Offsets
    steps: Floats
    par: Floats


def new_scratch(rows: int) -> Scratch:
    size = rows + 2
    return Scratch(
        slack=np.zeros(rows),
        slope=np.zeros(rows),
        touched=np.zeros(size, np.uint32),
        crossing=np.zeros(size),
        change=np.zeros(size),
        bin_of=np.zeros(size, np.uint8),
        sorted_crossing=np.zeros(size),
        sorted_change=np.zeros(size),
        bin_values=np.zeros((2, BINS + 1)),
        bin_places=np.zeros((2, BINS + 1), np.int64),
        steps=np.zeros((size + BINS, 3)),
        par=np.array([1e-9, 0.0, 0.005, 40.0, 30, 2, 8, 0.3, 1000, 0]),
    )


@kernel()
def _sort_crossings(crossing: Floats, change: Floats, first: int, end: int) -> None:
    """Shell sort, since a bin mostly holds a handful. At a tie gains come first: both rows hold there."""
    gap = 1
    while gap * 9 < end - first:
        gap = 3 * gap + 1
    while gap > 0:
        for k in range(first + gap, end):
            at, by = crossing[k], change[k]
            place = k
            while place - gap >= first and (
                crossing[place - gap] > at or (crossing[place - gap] == at and change[place - gap] < by)
            ):
                crossing[place], change[place] = crossing[place - gap], change[place - gap]
                place -= gap
            crossing[place], change[place] = at, by
        gap //= 3


@kernel()
def _fill_bins(work: Scratch, count: int, bins: int, low: float, high: float, in_decibels: bool) -> float:
    """Sum the crossings by bin. Returns the best value at a bin's edge, taking the value at `low` as 0."""
    crossing, change, bin_of = work.crossing, work.change, work.bin_of
    edge, gain, size = work.bin_values[0], work.bin_values[1], work.bin_places[0]
    if in_decibels:  # the bits of a positive float grow as its logarithm does
        crossing[count], crossing[count + 1] = low, high
        bits = crossing.view(np.int64)
        origin = bits[count]
        scale = (bins - 0.001) / max(bits[count + 1] - origin, 1)
        for k in range(count):
            bin_of[k] = np.int32((bits[k] - origin) * scale)
    else:
        scale = (bins - 0.001) / max(high - low, 1e-300)
        for k in range(count):
            bin_of[k] = np.int32((crossing[k] - low) * scale)
    for b in range(bins):
        edge[b], gain[b], size[b] = 0.0, 0.0, 0
    for k in range(count):
        b = bin_of[k]
        edge[b] += change[k]
        gain[b] += max(change[k], 0.0)
        size[b] += 1
    value = best = 0.0
    for b in range(bins):
        edge[b], value = value, value + edge[b]
        best = max(best, value)
    return best


@kernel()
def _list_steps(work: Scratch, count: int, low: float, high: float, depth: float, in_decibels: bool) -> int:
    """List (from, to, value) of every step within `depth` of the best, and perhaps a few lower ones.

    Only the bins that could hold such a step are sorted, which keeps the search linear in the crossings.
    """
    bins = min(BINS, 1 + count // 3)
    least = _fill_bins(work, count, bins, low, high, in_decibels) - depth
    edge, gain = work.bin_values[0], work.bin_values[1]
    size, place = work.bin_places[0], work.bin_places[1]
    crossing, change, bin_of = work.crossing, work.change, work.bin_of
    at, by, steps = work.sorted_crossing, work.sorted_change, work.steps
    kept = 0
    for b in range(bins):
        place[b] = -1
        if edge[b] + gain[b] >= least:
            place[b] = kept
            kept += size[b]
    for k in range(count):
        slot = place[bin_of[k]]
        if slot >= 0:
            at[slot], by[slot] = crossing[k], change[k]
            place[bin_of[k]] = slot + 1
    # A step that reaches into a skipped bin is below `least`, so its ends need not be right.
    listed, left, value = 0, low, 0.0
    for b in range(bins):
        if place[b] < 0:
            value = -np.inf
            continue
        first, end = place[b] - size[b], place[b]
        if end - first > 1:
            _sort_crossings(at, by, first, end)
        value = edge[b]
        for k in range(first, end):
            steps[listed, 0], steps[listed, 1], steps[listed, 2] = left, at[k], value
            listed += value >= least
            left = at[k]
            value += by[k]
    steps[listed, 0], steps[listed, 1], steps[listed, 2] = left, high, value
    return listed + (value >= least)


@kernel()
def draw_point(
    work: Scratch, count: int, low: float, high: float, temperature: float, in_decibels: bool, rng: Generator
) -> float:
    """A point of [low, high], given `count` crossings inside it; NaN if rounding leaves no step."""
    # The small extra depth keeps the best step in spite of rounding in the sums of weights.
    listed = _list_steps(work, count, low, high, REACH * temperature + 1e-7, in_decibels)
    if listed == 0:
        return np.nan
    steps = work.steps
    best = -np.inf
    for k in range(listed):
        best = max(best, steps[k, 2])
    total = 0.0
    for k in range(listed):
        left, right = steps[k, 0], steps[k, 1]
        width = (right - left) / np.sqrt(left * right) if in_decibels else (right - left) / (high - low)
        if in_decibels and width > 1.0:
            width = np.log(right / left)
        total += (width + work.par[0]) ** work.par[1] * np.exp((steps[k, 2] - best) / (temperature + 1e-9))
        steps[k, 2] = total
    ticket = rng.random() * total
    k = 0
    while k < listed - 1 and steps[k, 2] < ticket:
        k += 1
    left, right = steps[k, 0], steps[k, 1]
    # Stay off the crossings, where rounding would decide; when cold, take the middle.
    share = 0.5 if temperature == 0 else 0.02 + 0.96 * rng.random()
    return left * (right / left) ** share if in_decibels else left + share * (right - left)


@kernel()
def _move_variable(
    layout: Layout, work: Scratch, x: Floats, j: int, temperature: float, rng: Generator
) -> None:
    first, end = layout.column_start[j], layout.column_start[j + 1]
    rows, values = layout.column_rows[first:end], layout.column_values[first:end]
    changes = layout.column_changes[first:end]
    slack, crossing, change = work.slack, work.crossing, work.change
    # Powers are searched in decibels above a floor, which lets them reach 0.
    shift = layout.floor[j]
    low, high, here = layout.lower[j] + shift, layout.upper[j] + shift, x[j] + shift
    count = np.uint64(0)
    for k in range(len(rows)):
        at = here - slack[rows[k]] / values[k]
        crossing[count], change[count] = at, changes[k]
        count += np.uint64((at >= low) & (at <= high))
    point = _draw_within(work, np.int64(count), here, low, high, temperature, layout.in_decibels, rng)
    moved = min(max(point - shift, layout.lower[j]), layout.upper[j])
    step = moved - x[j]
    x[j] = moved
    for k in range(len(rows)):
        slack[rows[k]] += step * values[k]


@kernel()
def _draw_within(
    work: Scratch,
    count: int,
    here: float,
    low: float,
    high: float,
    temperature: float,
    in_decibels: bool,
    rng: Generator,
) -> float:
    """`draw_point`, for a line that may be endless: it is cut a little past its outermost crossings."""
    if high - low > 1e100:
        first = last = here
        for k in range(count):
            first, last = min(first, work.crossing[k]), max(last, work.crossing[k])
        room = 0.1 * (last - first) + 1e-3 * abs(here) + 1e-9
        low, high = max(low, first - room), min(high, last + room)
    if not 0 < high - low < 1e100:
        return here
    point = draw_point(work, count, low, high, temperature, in_decibels, rng)
    return here if np.isnan(point) else point


@kernel()
def move_along(
    layout: Layout,
    work: Scratch,
    x: Floats,
    members: Offsets,
    direction: Floats,
    low: float,
    high: float,
    temperature: float,
    scaling: bool,
    rng: Generator,
) -> None:
    """Move `members` by t times their `direction`, for a t in [low, high] that keeps the bounds."""
    slack, slope, touched = work.slack, work.slope, work.touched
    crossing, change, weights = work.crossing, work.change, layout.weights
    rows_touched = np.uint64(0)
    for j in members:
        speed = direction[j]
        if speed == 0:
            continue
        down, up = (layout.lower[j] - x[j]) / speed, (layout.upper[j] - x[j]) / speed
        low, high = max(low, min(down, up)), min(high, max(down, up))
        first, end = layout.column_start[j], layout.column_start[j + 1]
        rows, values = layout.column_rows[first:end], layout.column_values[first:end]
        for k in range(len(rows)):
            row = rows[k]
            touched[rows_touched] = row
            rows_touched += np.uint64(slope[row] == 0)
            total = slope[row] + speed * values[k]
            slope[row] = total if total != 0 else 1e-300  # 0 would list the row again
    here = 1.0 if scaling else 0.0
    low, high = low + here, high + here
    count = np.uint64(0)
    for k in range(rows_touched):
        row = touched[k]
        at = here - slack[row] / slope[row]
        crossing[count], change[count] = at, np.copysign(weights[row], slope[row])
        count += np.uint64((at >= low) & (at <= high) & (abs(at) < 1e50))
    step = _draw_within(work, np.int64(count), here, low, high, temperature, scaling, rng) - here
    for k in range(rows_touched):
        row = touched[k]
        slack[row] += step * slope[row]
        slope[row] = 0.0
    for j in members:
        x[j] = min(max(x[j] + step * direction[j], layout.lower[j]), layout.upper[j])


@kernel(fastmath=REORDER)
def refresh_slack(layout: Layout, work: Scratch, x: Floats) -> None:
    """Recompute every slack, which drops the rounding that moves have piled up."""
    for i in range(len(work.slack)):
        total = 0.0
        for k in range(layout.row_start[i], layout.row_start[i + 1]):
            total += layout.row_values[k] * x[layout.row_columns[k]]
        work.slack[i] = total - layout.rhs[i]


@kernel(fastmath=REORDER)
def satisfied_weight(layout: Layout, work: Scratch) -> float:
    slack, weights = work.slack, layout.weights
    total = 0.0
    for i in range(len(slack)):
        total += weights[i] if slack[i] >= 0 else 0.0
    return total


@kernel()
def _root(parent: Offsets, j: int) -> int:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


@kernel(fastmath=REORDER)
def _couple(layout: Layout, work: Scratch, x: Floats, margin: float, rng: Generator) -> Offsets:
    """Label groups of variables tied by rows that hold by less than `margin` of their useful sum.

    Such a row ties one of its useful terms to one of its harmful terms, each drawn by its share.
    """
    parent = np.arange(len(x))
    values, columns = layout.row_values, layout.row_columns
    for i in range(len(work.slack)):
        useful = harmful = 0.0
        for k in range(layout.row_start[i], layout.row_start[i + 1]):
            term = values[k] * x[columns[k]]
            useful += max(term, 0.0)
            harmful += max(-term, 0.0)
        slack = work.slack[i] = useful - harmful - layout.rhs[i]
        if not 0 <= slack < margin * useful * layout.weights[i]:
            continue
        useful *= rng.random()
        harmful = (harmful + max(layout.rhs[i], 0.0)) * rng.random()
        helper = rival = -1
        for k in range(layout.row_start[i], layout.row_start[i + 1]):
            term = values[k] * x[columns[k]]
            if term > 0 and useful >= 0:
                useful -= term
                helper = columns[k]
            elif term < 0 and harmful >= 0:
                harmful += term
                rival = columns[k]
        if harmful < 0 and helper >= 0 and rival >= 0:
            parent[_root(parent, helper)] = _root(parent, rival)
    for j in range(len(x)):
        parent[j] = _root(parent, j)
    return parent


@kernel()
def _scale_groups(layout: Layout, work: Scratch, x: Floats, temperature: float, rng: Generator) -> None:
    """Scale each group of coupled powers as one, which keeps the ratios that their rows depend on."""
    margin = work.par[2] * work.par[3] ** rng.random()
    group_of = _couple(layout, work, x, margin, rng)
    size = len(x)
    head, following = np.full(size, -1), np.empty(size, np.int64)
    for j in range(size):
        following[j], head[group_of[j]] = head[group_of[j]], j
    members = np.empty(size, np.int64)
    for group in range(size):
        count, j = 0, head[group]
        while j >= 0:
            members[count], j = j, following[j]
            count += 1
        if count > 1:
            move_along(
                layout, work, x, members[:count], x, -0.999, 1000.0, temperature, layout.in_decibels, rng
            )


@kernel()
def anneal(
    layout: Layout,
    work: Scratch,
    x: Floats,
    best_x: Floats,
    best: float,
    temperatures: Floats,
    group_share: float,
    rng: Generator,
) -> float:
    """One sweep over the variables at each temperature. Keeps the best point in `best_x`; returns its weight."""
    refresh_slack(layout, work, x)
    for temperature in temperatures:
        if rng.random() < group_share:
            _scale_groups(layout, work, x, temperature, rng)
        for j in range(len(x)):
            _move_variable(layout, work, x, j, temperature, rng)
        weight = satisfied_weight(layout, work)
        if weight >= best:
            best = weight
            for j in range(len(x)):
                best_x[j] = x[j]
    return best


@kernel()
def _grow(
    layout: Layout, powers: Floats, allowed: np.ndarray, region: Offsets, size: int, goal: int, rng: Generator
) -> int:
    """Add `allowed` neighbours to `region`: variables that share a row with a member, both terms being large."""
    values, columns = layout.row_values, layout.row_columns
    for _ in range(40 * (goal - size)):
        member = region[int(rng.random() * size)]
        first, end = layout.column_start[member], layout.column_start[member + 1]
        entry = first + np.uint64(rng.random() * (end - first))
        row = layout.column_rows[entry]
        own, others = abs(layout.column_values[entry]) * powers[member], 0.0
        for k in range(layout.row_start[row], layout.row_start[row + 1]):
            others += abs(values[k]) * powers[columns[k]]
        others -= own
        if rng.random() * (others + own + abs(layout.rhs[row])) > 3 * min(own, others):
            continue
        others *= rng.random()
        for k in range(layout.row_start[row], layout.row_start[row + 1]):
            j = columns[k]
            others -= abs(values[k]) * powers[j] * (j != member)
            if others < 0:
                if allowed[j]:
                    allowed[j], region[size] = False, j
                    size += 1
                break
        if size == goal:
            break
    return size


@kernel()
def _set_variable(layout: Layout, work: Scratch, x: Floats, j: int, value: float) -> None:
    step = value - x[j]
    x[j] = value
    for k in range(layout.column_start[j], layout.column_start[j + 1]):
        work.slack[layout.column_rows[k]] += step * layout.column_values[k]


@kernel()
def rework(layout: Layout, work: Scratch, x: Floats, donor: Floats, budget: float, mode: int, rng: Generator):
    n = len(x)
    par = work.par
    refresh_slack(layout, work, x)
    weight = satisfied_weight(layout, work)
    region = np.empty(n, np.int64)
    allowed = np.empty(n, np.bool_)
    powers = np.empty(n)
    saved = np.empty(n)
    saved_slack = work.slack.copy()
    trials = 0
    while budget > 0:
        trials += 1
        budget -= 1000
        differ = 1.3 * 3.0 ** rng.random()
        for j in range(n):
            saved[j] = x[j]
            powers[j] = max(x[j], donor[j])
            allowed[j] = mode != 0 or powers[j] > differ * min(x[j], donor[j])
        seed = int(rng.random() * n)
        if not allowed[seed]:
            continue
        region[0], allowed[seed] = seed, False
        core = _grow(layout, powers, allowed, region, 1, min(n, int(2 * (par[4] / 2) ** rng.random())), rng)
        allowed[:] = True
        for k in range(core):
            allowed[region[k]] = False
        size = _grow(layout, powers, allowed, region, core, min(n, int(core * par[5]) + 3), rng)
        factor = np.exp(4 * (2 * rng.random() - 1))
        for k in range(core):
            j = region[k]
            if mode == 0:
                _set_variable(layout, work, x, j, donor[j])
            elif mode == 2:
                _set_variable(layout, work, x, j, min(max(x[j] * factor, layout.lower[j]), layout.upper[j]))
        sweeps = int(par[6])
        T0 = par[7]
        for s in range(sweeps):
            T = T0 * (0.1 / T0) ** (s / (sweeps - 1))
            for k in range(size - 1, -1, -1):
                j = region[k]
                _move_variable(layout, work, x, j, T, rng)
                budget -= layout.column_start[j + 1] - layout.column_start[j] + 200
            new = satisfied_weight(layout, work)
            if new < weight - par[8] * (sweeps - s) / sweeps - 1 and s > 0:
                break
        if new >= weight + par[9] * np.log(rng.random()):
            weight = new
            saved_slack[:] = work.slack
        else:
            x[:] = saved
            work.slack[:] = saved_slack
    return trials
