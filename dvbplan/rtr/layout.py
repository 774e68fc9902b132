"""A system as the bare arrays that kernels take, stored by row and by column."""

from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.rtr.system import LinearSystem


class Layout(NamedTuple):
    """Indices are unsigned, which spares numba a test for negative ones on every access."""

    row_start: np.ndarray
    row_columns: np.ndarray
    row_values: Floats
    column_start: np.ndarray
    column_rows: np.ndarray
    column_values: Floats
    column_changes: Floats
    """The weight of each entry's row, with the entry's sign."""
    rhs: Floats
    weights: Floats
    """Scaled to a mean of 1, so that temperatures do not depend on their unit."""
    lower: Floats
    upper: Floats
    floor: Floats
    """The power below which a variable matters to no row; 0 unless `in_decibels`."""
    in_decibels: bool


def lay_out(system: LinearSystem, *, in_decibels: bool) -> Layout:
    """The system's arrays for the kernels.

    In decibels, variable j gets the floor 0.1·min_i |b_i / a_ij|, below which its term is under a tenth of
    every right-hand side. The floor is kept between 10⁻³⁰ and 10⁻³ of the upper bound.
    """
    by_row, by_column = system.matrix, system.matrix.tocsc()
    weights = system.weights / (system.weights.mean() or 1.0)
    floor = np.zeros(by_row.shape[1])
    if in_decibels:
        reach = np.abs(system.rhs)[by_column.indices] / np.abs(by_column.data)
        reach[reach == 0] = np.inf
        floor = 0.1 * np.minimum.reduceat(np.append(reach, np.inf), by_column.indptr[:-1])
        floor = np.clip(
            np.where(np.isinf(floor), 1e-6 * system.upper, floor), 1e-30 * system.upper, 1e-3 * system.upper
        )
        floor = np.maximum(floor, 1e-300)
    return Layout(
        *system.arrays(),
        column_start=by_column.indptr.astype(np.uint64),
        column_rows=by_column.indices.astype(np.uint32),
        column_values=by_column.data,
        column_changes=np.copysign(weights[by_column.indices], by_column.data),
        rhs=system.rhs,
        weights=weights,
        lower=system.lower,
        upper=system.upper,
        floor=floor,
        in_decibels=in_decibels,
    )
