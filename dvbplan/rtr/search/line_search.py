"""Exact search along one variable, or along a direction of several."""

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats, Offsets
from dvbplan.compiled import REORDER, bare_kernel, inlined_kernel
from dvbplan.rtr.layout import Layout
from dvbplan.rtr.search.breakpoints import Workspace, draw_point

_FEW_ROWS = 30


@inlined_kernel()
def set_variable(layout: Layout, work: Workspace, x: Floats, j: int, value: float) -> None:
    """Set x_j, and update the slacks of its rows."""
    step, slack = value - x[j], work.slack
    x[j] = value
    for k in range(layout.column_start[j], layout.column_start[j + 1]):
        slack[layout.column_rows[k]] += step * layout.column_values[k]


@inlined_kernel()
def move_variable(
    layout: Layout, work: Workspace, x: Floats, j: int, temperature: float, rng: Generator
) -> None:
    """Draw a new x_j at this temperature; at 0, take the best.

    Row i changes state where x_j crosses x_j − slack_i / a_ij. It is gained there if a_ij > 0, and else lost.
    """
    first, end = layout.column_start[j], layout.column_start[j + 1]
    rows, values = layout.column_rows[first:end], layout.column_values[first:end]
    changes = layout.column_changes[first:end]
    slack, crossing, change = work.slack, work.crossing, work.change
    # Powers are searched in decibels above a floor, which lets them reach 0.
    shift = layout.floor[j]
    low, high, here = layout.lower[j] + shift, layout.upper[j] + shift, x[j] + shift
    if not layout.in_decibels and temperature > 0 and len(rows) > _FEW_ROWS:
        # Far crossings would crowd the near ones into one bin, so a random row sets how far to look.
        entry = int(rng.random() * len(rows))
        reach = 2 * abs(slack[rows[entry]] / values[entry])
        low, high = max(low, here - reach), min(high, here + reach)
    count = np.uint64(0)  # a crossing outside [low, high] is overwritten by the next, which spares a branch
    for k in range(len(rows)):
        at = here - slack[rows[k]] / values[k]
        crossing[count], change[count] = at, changes[k]
        count += np.uint64((at >= low) & (at <= high))
    point = draw_point(work, np.int64(count), here, low, high, temperature, layout.in_decibels, rng)
    set_variable(layout, work, x, j, min(max(point - shift, layout.lower[j]), layout.upper[j]))


@bare_kernel()
def move_along(
    layout: Layout, work: Workspace, x: Floats, members: Offsets, direction: Floats, rng: Generator
) -> None:
    """Move `members` by t times their `direction`, for the best t from 0 to 1 that keeps the bounds."""
    low, high = 0.0, 1.0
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
    count = np.uint64(0)
    for k in range(rows_touched):
        row = touched[k]
        at = -slack[row] / slope[row]
        crossing[count], change[count] = at, np.copysign(weights[row], slope[row])
        count += np.uint64((at >= low) & (at <= high))
    step = draw_point(work, np.int64(count), 0.0, low, high, 0.0, np.bool_(False), rng)
    for k in range(rows_touched):
        row = touched[k]
        slack[row] += step * slope[row]
        slope[row] = 0.0
    for j in members:
        x[j] = min(max(x[j] + step * direction[j], layout.lower[j]), layout.upper[j])


@bare_kernel(fastmath=REORDER)
def refresh_slack(layout: Layout, work: Workspace, x: Floats) -> None:
    """Recompute every slack, which drops the rounding that moves have piled up."""
    for i in range(len(work.slack)):
        total = 0.0
        for k in range(layout.row_start[i], layout.row_start[i + 1]):
            total += layout.row_values[k] * x[layout.row_columns[k]]
        work.slack[i] = total - layout.rhs[i]


@bare_kernel(fastmath=REORDER)
def satisfied_weight(layout: Layout, work: Workspace) -> float:
    slack, weights = work.slack, layout.weights
    total = 0.0
    for i in range(len(slack)):
        total += weights[i] if slack[i] >= 0 else 0.0
    return total
