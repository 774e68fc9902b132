"""The randomized thermal relaxation itself: draw a row, and step towards it if it is only just violated."""

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats, Offsets
from dvbplan.compiled import REORDER, kernel
from dvbplan.rtr.layout import Layout


@kernel(fastmath=REORDER)
def relax_in_decibels(
    layout: Layout, x: Floats, order: Offsets, temperature: float, step: float, doubly: bool, rng: Generator
) -> float:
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
        urgency = np.exp(-violation / temperature)
        if doubly:
            urgency = 1.0 if rng.random() < urgency else 0.0
        if urgency < 1e-3:
            continue
        length = min(step * urgency * layout.weights[i], 1.0)
        up, down = length / useful, 0.5 * length / harmful * 2.0 / (1.0 + length)
        for k in range(first, end):
            j = columns[k]
            term = values[k] * x[j]
            moved = x[j] * (1.0 + max(term, 0.0) * up + min(term, 0.0) * down)
            x[j] = min(max(moved, lower[j], floor[j]), upper[j])
    return total / max(violated, 1)
