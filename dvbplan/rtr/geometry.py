"""Equilibration: a system scaled so that every row and every column has about the same length."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.compiled import REORDER, bare_kernel
from dvbplan.rtr.system import LinearSystem

NARROW_COLUMNS = 500
"""Up to here, a matrix of columns by columns is cheap to factorise."""
_DENSE_SHARE = 0.1
_EQUALITY_LIFT = 1.5


class Geometry:
    """A system with its scaling, which is found by normalising the rows and the columns in turn.

    Points stay in the system's units. Rows, slacks, bounds and moves are scaled: x = scale · move.

    Attributes
    ----------
    scale : ndarray, shape (columns,)
        The unit of each variable.
    row_scale : ndarray, shape (rows,)
        The factor that gives each scaled row the length 1, so that its slack is a distance.
    in_equality : ndarray of bool, shape (rows,)
        The rows whose negative is a row too. They are found by a fingerprint: the row times a fixed vector.
    lift : ndarray, shape (rows,)
        What `smoothing` adds to the argument of each row's sigmoid.
    """

    def __init__(self, system: LinearSystem) -> None:
        self.system = system
        rows, columns = system.matrix.shape
        self.is_dense = columns <= NARROW_COLUMNS and system.matrix.nnz >= _DENSE_SHARE * rows * columns
        self.row_cost = columns if self.is_dense else 4 * system.matrix.nnz / rows + 1
        self.scale, self.row_scale = np.ones(columns), np.ones(rows)
        arrays = system.arrays()
        fingerprint, probe = np.empty(rows), np.sqrt(np.arange(2.0, columns + 2))
        squares = np.zeros(columns)
        for turn in range(6 if system.matrix.nnz < 2e7 else 2):
            if turn:
                self.scale /= np.sqrt(np.maximum(squares * columns / rows, 1e-60))
            squares[:] = 0.0
            _measure(*arrays, self.scale, probe, self.row_scale, squares, fingerprint)
        self.lower, self.upper = system.lower / self.scale, system.upper / self.scale
        self.weights = system.relative_weights()
        self.offsets = system.rhs * self.row_scale
        fingerprint += np.pi * self.offsets
        self.in_equality: Mask = np.isin(-fingerprint, fingerprint) & (fingerprint != 0)
        # Unless lifted, the sigmoids of an equality's two sides add up to a constant.
        self.lift = _EQUALITY_LIFT * self.in_equality

    def slack(self, x: Floats) -> Floats:
        return (self.system.activity(x) - self.system.rhs) * self.row_scale

    def rows(self, chosen: Offsets) -> Any:
        """Scaled rows: an array of single precision if the system is dense, or else sparse."""
        system, row_scale = self.system, self.row_scale[chosen]
        if not self.is_dense:
            part = system.matrix[chosen]
            part.data *= self.scale[part.indices] * np.repeat(row_scale, np.diff(part.indptr))
            return part
        part = system.matrix[chosen].toarray() if system.dense is None else system.dense[chosen]
        part *= self.scale
        part *= row_scale[:, None]
        return part.astype(np.float32)

    def clip(self, x: Floats) -> Floats:
        return np.clip(x, self.system.lower, self.system.upper)

    def typical_offset(self) -> float:
        """The median distance from the origin of those rows that do not pass through it."""
        offsets = np.abs(self.offsets)
        return float(np.median(offsets[offsets > 0])) if offsets.any() else 1.0

    def random_point(self, rng: Generator) -> Floats:
        """A normal draw around the origin, within the bounds. They set its spread, or else the rows do."""
        typical = self.typical_offset()
        room = float(np.median(self.upper - self.lower))
        reach = 0.05 * room if room < 1e12 * typical else typical
        centre = self.clip(np.zeros(len(self.scale)))
        move = reach * self.scale * rng.standard_normal(len(centre))
        return self.clip(np.where(self.clip(centre + move) == centre, centre - move, centre + move))


@bare_kernel(fastmath=REORDER)
def _measure(
    start: np.ndarray,
    columns: np.ndarray,
    values: Floats,
    scale: Floats,
    probe: Floats,
    row_scale: Floats,
    column_squares: Floats,
    fingerprint: Floats,
) -> None:
    """Scale each row to length 1, and add up the squares of each column after that."""
    for i in range(len(row_scale)):
        square = mark = 0.0
        for k in range(start[i], start[i + 1]):
            entry = values[k] * scale[columns[k]]
            square += entry * entry
            mark += entry * probe[columns[k]]
        row_scale[i] = 1 / np.sqrt(square) if 0 < square < np.inf else 1.0
        fingerprint[i] = mark * row_scale[i]
        for k in range(start[i], start[i + 1]):
            column_squares[columns[k]] += (values[k] * scale[columns[k]] * row_scale[i]) ** 2


def gram(rows: Any, weights: Floats) -> Floats:
    """The Gram matrix Σ_i w_i·a_i·a_iᵀ of some rows; of a wide sparse system, only its diagonal."""
    if not sp.issparse(rows):
        largest = weights.max(initial=1e-300)  # keeps single precision in range
        scaled = rows * np.sqrt(weights / largest + 1e-20).astype(rows.dtype)[:, None]
        return np.asarray(largest * (scaled.T @ scaled).astype(np.float64))
    if rows.shape[1] > NARROW_COLUMNS:
        return np.asarray(rows.power(2).T @ weights)
    return np.asarray((rows.T @ (sp.diags_array(weights) @ rows)).toarray())


def inverse_root(metric: Floats, free: Mask) -> Any:
    """R such that R·Rᵀ inverts the `free` part of `metric`, and is 0 elsewhere.

    It is the inverse of the Cholesky factor, after a small ridge is added. A 1-D `metric` is a diagonal.
    """
    diagonal = metric if metric.ndim == 1 else metric.diagonal()
    ridge = 1e-5 * diagonal + 1e-7 * np.median(diagonal) + 1e-200
    if metric.ndim == 1:
        return sp.diags_array(free / np.sqrt(diagonal + 1e-2 * np.mean(diagonal) + ridge))
    root, part = np.zeros_like(metric), np.ix_(free, free)
    try:
        root[part] = np.linalg.inv(np.linalg.cholesky((metric + np.diag(ridge))[part])).T
    except np.linalg.LinAlgError:  # rounding has left it indefinite
        return np.diag(free / np.sqrt(diagonal + ridge))
    return root
