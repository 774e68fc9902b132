"""The randomized thermal relaxation itself: draw a row, and step towards it if it is only just violated."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats, Offsets
from dvbplan.compiled import REORDER, bare_kernel, inlined_kernel, kernel
from dvbplan.rtr.layout import Layout
from dvbplan.rtr.search.breakpoints import Workspace
from dvbplan.rtr.search.line_search import move_along, move_variable, satisfied_weight, set_variable


class Rule(NamedTuple):
    """How a violated row moves x. `step` is the temperature over the starting temperature."""

    temperature: float
    step: float
    is_thermal: bool
    """Whether η falls with the temperature and the violation, or is 1."""
    is_doubly_random: bool
    """Whether the violation decides the chance p of an update rather than its length η."""
    projects: bool


@inlined_kernel()
def step_length(rule: Rule, violation: float, rng: Generator) -> float:
    urgency = np.exp(-violation / rule.temperature)
    if not rule.is_doubly_random:
        return rule.step * urgency if rule.is_thermal else 1.0
    if rule.is_thermal:
        return rule.step if rng.random() < urgency else 0.0
    return 1.0 if rng.random() < rule.step * urgency else 0.0


@bare_kernel(fastmath=REORDER)
def relax_in_decibels(layout: Layout, x: Floats, order: Offsets, rule: Rule, rng: Generator) -> float:
    """Visit the rows in `order` with multiplicative steps. Returns the mean violation met.

    A row's violation is ln(harmful / useful). Each power moves in proportion to its share of its side.
    """
    values, columns = layout.row_values, layout.row_columns
    lower, upper, floor = layout.lower, layout.upper, layout.floor
    total, violated = 0.0, 0
    for i in order:
        first, end = layout.row_start[i], layout.row_start[i + 1]
        useful, harmful = max(-layout.rhs[i], 1e-300), max(layout.rhs[i], 0.0)
        for k in range(first, end):
            term = values[k] * x[columns[k]]
            useful += max(term, 0.0)
            harmful += max(-term, 0.0)
        if useful >= harmful:
            continue
        violation = min(np.log(harmful / useful), 50.0)
        total += violation
        violated += 1
        length = min(step_length(rule, violation, rng) * layout.weights[i], 1.0)
        if length < 1e-3 * rule.step:
            continue
        up, down = length / useful, length / harmful / (1.0 + length)
        for k in range(first, end):
            j = columns[k]
            term = values[k] * x[j]
            moved = x[j] * (1.0 + max(term, 0.0) * up + min(term, 0.0) * down)
            x[j] = min(max(moved, lower[j], floor[j]), upper[j]) if rule.projects else min(moved, 1e100)
    return total / max(violated, 1)


@kernel(fastmath=REORDER)
def relax(
    layout: Layout,
    work: Workspace,
    x: Floats,
    order: Offsets,
    norms: Floats,
    rule: Rule,
    block: int,
    searches_segment: bool,
    ratchet: Floats,
    rng: Generator,
) -> float:
    """Visit the rows in `order`, a block at a time, by equations 2.1 and 2.2. Returns the mean violation met.

    `ratchet` is empty, or holds the best point and then its weight, and is checked at each update.
    The slacks in `work` are kept up only for that, or for the search along the segment.
    """
    values, columns = layout.row_values, layout.row_columns
    direction, members, is_member = np.zeros(len(x)), np.empty(len(x), np.int64), np.zeros(len(x), np.bool_)
    total, violated = 0.0, 0
    for first in range(0, len(order), block):
        count, block_weight = 0, 0.0
        for i in order[first : first + block]:
            activity = 0.0
            for k in range(layout.row_start[i], layout.row_start[i + 1]):
                activity += values[k] * x[columns[k]]
            if activity >= layout.rhs[i]:
                continue
            violation = (layout.rhs[i] - activity) / norms[i]
            total, violated = total + violation, violated + 1
            length = step_length(rule, violation, rng) * layout.weights[i] / norms[i]
            if length == 0:
                continue
            block_weight += 1.0
            for k in range(layout.row_start[i], layout.row_start[i + 1]):
                j = columns[k]
                direction[j] += length * values[k]
                if not is_member[j]:
                    is_member[j], members[count] = True, j
                    count += 1
        for j in members[:count]:
            end = x[j] + direction[j] / block_weight
            if rule.projects:
                end = min(max(end, layout.lower[j]), layout.upper[j])
            if searches_segment:
                direction[j] = end - x[j]
            elif len(ratchet):
                set_variable(layout, work, x, j, end)
            else:
                x[j] = end
        if searches_segment and count > 0:
            move_along(layout, work, x, members[:count], direction, rng)
        for j in members[:count]:
            direction[j], is_member[j] = 0.0, False
        if count == 0 or len(ratchet) == 0:
            continue
        weight = satisfied_weight(layout, work)
        if weight > ratchet[-1]:
            for j in range(len(x)):
                ratchet[j] = x[j]
            ratchet[-1] = weight
    return total / max(violated, 1)


@kernel()
def search_variables(layout: Layout, work: Workspace, x: Floats, is_grouped: bool, rng: Generator) -> None:
    """Make the best move of one variable; if `is_grouped`, then search along all other gainful ones."""
    gains, direction, slack = np.zeros(len(x)), np.zeros(len(x)), work.slack
    members, count, best = np.empty(len(x), np.int64), 0, 0
    for j in range(len(x)):
        here = x[j]
        move_variable(layout, work, x, j, 0.0, rng)
        direction[j] = x[j] - here
        for k in range(layout.column_start[j], layout.column_start[j + 1]):
            i = layout.column_rows[k]
            gains[j] += layout.weights[i] * (slack[i] >= 0)
            slack[i] -= direction[j] * layout.column_values[k]
            gains[j] -= layout.weights[i] * (slack[i] >= 0)
        x[j] = here
        best = j if gains[j] > gains[best] else best
    set_variable(layout, work, x, best, x[best] + direction[best])
    for j in range(len(x)):
        if is_grouped and gains[j] > 1e-9 and j != best:
            members[count] = j
            count += 1
    if count:
        move_along(layout, work, x, members[:count], direction, rng)
