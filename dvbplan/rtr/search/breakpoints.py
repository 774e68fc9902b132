"""Draw a point from a step function, at a temperature.

Along a line each row changes state at one point, its crossing, so the satisfied weight is a step function.
A step is drawn with a chance that grows as exp(weight / temperature); at temperature 0 the best is taken.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Flag, Floats, Integer, Offsets
from dvbplan.compiled import bare_kernel, inlined_kernel

BINS = 256
# Steps more than this many temperatures below the best are never drawn (e⁻⁷ is under 0.1 %).
REACH = 7.0


class Workspace(NamedTuple):
    """One chain's working arrays."""

    slack: Floats
    slope: Floats
    """How fast each row's slack changes along a direction; all 0 between moves."""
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


def new_workspace(rows: int) -> Workspace:
    size = rows + 2
    return Workspace(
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
    )


@inlined_kernel()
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


@inlined_kernel()
def _fill_bins(
    work: Workspace, count: Integer, bins: Integer, low: float, high: float, in_decibels: Flag
) -> float:
    """Sum the crossings by bin. Returns the best value at a bin's edge, taking the value at `low` as 0."""
    crossing, change, bin_of = work.crossing, work.change, work.bin_of
    edge = work.bin_values[0]  # in the end, the value at each bin's left edge
    gain = work.bin_values[1]  # the most by which the value can rise within the bin
    size = work.bin_places[0]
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


@inlined_kernel()
def _list_steps(
    work: Workspace, count: Integer, low: float, high: float, depth: float, in_decibels: Flag
) -> int:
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
            listed += value >= least  # or else the next step overwrites it; this spares a branch
            left = at[k]
            value += by[k]
    steps[listed, 0], steps[listed, 1], steps[listed, 2] = left, high, value
    return listed + (value >= least)


@bare_kernel()
def draw_point(
    work: Workspace,
    count: Integer,
    here: float,
    low: float,
    high: float,
    temperature: float,
    in_decibels: Flag,
    rng: Generator,
) -> float:
    """Draw a point of [low, high] by a heat-bath move.

    The crossings cut the interval into steps. Step k, with the satisfied weight W_k, is drawn with the chance
    exp(W_k/t) / Σ exp(W/t), whatever its length. The point is then uniform within it, or within its
    logarithm.

    Parameters
    ----------
    work : Workspace
        Its first `count` crossings and changes are those inside the interval, in any order.
    here : float
        The current point, which is returned if there is no room to move.
    temperature : float
        t, in units of weight. At 0 the middle of a best step is taken.
    """
    if high - low > 1e100:  # an unbounded line is cut a little past its outermost crossings
        first = last = here
        for k in range(count):
            first, last = min(first, work.crossing[k]), max(last, work.crossing[k])
        room = 0.1 * (last - first) + 1e-3 * abs(here) + 1e-9
        low, high = max(low, first - room), min(high, last + room)
    if not 0 < high - low < 1e100:
        return here
    # The small extra depth keeps the best step in spite of rounding in the sums of weights.
    listed = _list_steps(work, count, low, high, REACH * temperature + 1e-7, in_decibels)
    if listed == 0:
        return here
    steps = work.steps
    best = -np.inf
    for k in range(listed):
        best = max(best, steps[k, 2])
    total, inverse_temperature = 0.0, 1 / (temperature + 1e-9)
    for k in range(listed):
        total += np.exp((steps[k, 2] - best) * inverse_temperature)
        steps[k, 2] = total
    drawn = rng.random() * total  # the third column now holds cumulative chances
    k = 0
    while k < listed - 1 and steps[k, 2] < drawn:
        k += 1
    left, right = steps[k, 0], steps[k, 1]
    # Stay off the crossings, where rounding would decide; when cold, take the middle.
    share = 0.5 if temperature == 0 else 0.02 + 0.96 * rng.random()
    return left * (right / left) ** share if in_decibels else left + share * (right - left)
