"""The steps of randomized thermal relaxation (RTR): draw a row, and step towards it if it is nearly met.

The method, and the numbers of the equations, are those of E. Amaldi, P. Belotti and R. Hauser,
"A Randomized Algorithm for the MaxFS Problem". The variant in decibels is dvbplan's own.
"""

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
    """The length η of the step towards a row that is violated by v, at the temperature t.

    ========  =========================  ===================================
    Step      Singly randomized          Doubly randomized
    ========  =========================  ===================================
    thermal   η = (t/t₀)·exp(−v/t)       η = t/t₀ with the chance exp(−v/t)
    constant  η = 1                      η = 1 with the chance (t/t₀)·exp(−v/t)
    ========  =========================  ===================================

    Where the chance fails, η is 0.
    """
    thermal_factor = np.exp(-violation / rule.temperature)
    if not rule.is_doubly_random:
        return rule.step * thermal_factor if rule.is_thermal else 1.0
    if rule.is_thermal:
        return rule.step if rng.random() < thermal_factor else 0.0
    return 1.0 if rng.random() < rule.step * thermal_factor else 0.0


@bare_kernel(fastmath=REORDER)
def relax_in_decibels(layout: Layout, x: Floats, order: Offsets, rule: Rule, rng: Generator) -> float:
    """Visit the rows in `order`, and change the powers x in place by multiplicative steps.

    A row has the sides U = Σ max(a_j·x_j, 0) + max(−b, 0) and H = Σ max(−a_j·x_j, 0) + max(b, 0). It is
    violated by v = ln(H/U) if that is positive. With η from `step_length`, times the row's weight and at
    most 1, each power moves in proportion to its share of its side::

        x_j ← x_j·(1 + η·a_j·x_j / U)              if a_j > 0
        x_j ← x_j·(1 + η·a_j·x_j / (H·(1 + η)))    if a_j < 0

    Returns
    -------
    float
        The mean v of the violated rows, in nepers.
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
        up = length / useful
        down = length / harmful / (1.0 + length)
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
    """Visit the rows in `order`, and change x in place, by equations 2.1 and 2.2.

    A row is violated by v_i = (b_i − a_i·x)/‖a_i‖. Each block of rows makes one step, the mean over those of
    its rows that pull::

        x ← clip(x + mean_i(η_i·w_i·a_i/‖a_i‖), lower, upper)

    Parameters
    ----------
    norms : ndarray, shape (rows,)
        ‖a_i‖.
    block : int
        Rows in a block.
    searches_segment : bool
        Take the best point between x and the step's end, not the end itself.
    ratchet : ndarray, shape (0,) or (columns + 1,)
        If not empty, the best point and then its weight. It is updated after each step.
    work : Workspace
        Its slacks are kept current only for the ratchet, or for the search along the segment.

    Returns
    -------
    float
        The mean v of the violated rows.
    """
    values, columns = layout.row_values, layout.row_columns
    direction = np.zeros(len(x))
    members = np.empty(len(x), np.int64)  # the variables that the block's step moves
    is_member = np.zeros(len(x), np.bool_)
    total, violated = 0.0, 0
    for first in range(0, len(order), block):
        count, pulling_rows = 0, 0.0
        for i in order[first : first + block]:
            activity = 0.0
            for k in range(layout.row_start[i], layout.row_start[i + 1]):
                activity += values[k] * x[columns[k]]
            if activity >= layout.rhs[i]:
                continue
            violation = (layout.rhs[i] - activity) / norms[i]
            total += violation
            violated += 1
            length = step_length(rule, violation, rng) * layout.weights[i] / norms[i]
            if length == 0:
                continue
            pulling_rows += 1.0
            for k in range(layout.row_start[i], layout.row_start[i + 1]):
                j = columns[k]
                direction[j] += length * values[k]
                if not is_member[j]:
                    is_member[j], members[count] = True, j
                    count += 1
        for j in members[:count]:
            end = x[j] + direction[j] / pulling_rows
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
    """The paper's local search: find each variable's best move by a line search, and make the best one.

    If `is_grouped`, the other moves that gain then form one direction, which is searched too.
    """
    gains, direction = np.zeros(len(x)), np.zeros(len(x))
    slack, members = work.slack, np.empty(len(x), np.int64)
    count, best = 0, 0
    for j in range(len(x)):
        here = x[j]
        move_variable(layout, work, x, j, 0.0, rng)
        direction[j] = x[j] - here
        # Undo the move, and count what it gained.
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
