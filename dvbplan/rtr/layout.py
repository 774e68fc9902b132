"""A system as the bare arrays that kernels take, stored by row and by column."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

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
    """Relative to a typical one, so that temperatures do not depend on their unit."""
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
    weights = system.relative_weights()
    floor = np.zeros(by_row.shape[1])
    if in_decibels:
        floor = 0.1 * _least_reach(system.rhs, by_column)
        floor = np.clip(
            np.where(np.isinf(floor), 1e-6 * system.upper, floor), 1e-30 * system.upper, 1e-3 * system.upper
        )
        floor = np.maximum(floor, 1e-300)
    changes = weights[by_column.indices]
    return Layout(
        *system.arrays(),
        column_start=by_column.indptr.astype(np.uint64),
        column_rows=by_column.indices.astype(np.int32, copy=False).view(np.uint32),
        column_values=by_column.data,
        column_changes=np.copysign(changes, by_column.data, out=changes),
        rhs=system.rhs,
        weights=weights,
        lower=system.lower,
        upper=system.upper,
        floor=floor,
        in_decibels=in_decibels,
    )


def _least_reach(rhs: Floats, by_column: sp.csc_array) -> Floats:
    """min_i |b_i / a_ij| for each column, over the rows where that is not 0."""
    reach = np.full(by_column.nnz + 1, np.inf)
    np.divide(rhs[by_column.indices], by_column.data, out=reach[:-1])
    np.abs(reach, out=reach)
    reach[reach == 0] = np.inf
    return np.asarray(np.minimum.reduceat(reach, by_column.indptr[:-1]))
