"""A checked system ``A x >= b`` with its weights and bounds, and the recount that judges every answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from dvbplan.arrays import Floats, Mask
from dvbplan.errors import InputError


@dataclass(frozen=True)
class System:
    """Rows ``matrix @ x >= rhs``, each worth its weight, over ``lower <= x <= upper``."""

    matrix: sp.csr_array
    rhs: Floats
    weights: Floats
    lower: Floats
    upper: Floats

    def satisfied(self, x: Floats) -> Mask:
        """The rows that hold in float64, with no tolerance."""
        return np.asarray(self.matrix @ x >= self.rhs)

    def weight(self, x: Floats) -> float:
        return float(self.weights[self.satisfied(x)].sum())

    def take(self, rows: Any) -> "System":
        """The same variables under some of the rows."""
        return System(self.matrix[rows], self.rhs[rows], self.weights[rows], self.lower, self.upper)

    def row_of_entries(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.rhs)), np.diff(self.matrix.indptr))

    def with_entries(self, values: Floats) -> sp.csr_array:
        """A matrix with the same pattern and other values."""
        return sp.csr_array((values, self.matrix.indices, self.matrix.indptr), shape=self.matrix.shape)

    def activity_range(self) -> tuple[Floats, Floats]:
        """The least and the most that each row's left side can be within the bounds."""
        matrix = self.matrix
        at_lower = matrix.data * self.lower[matrix.indices]
        at_upper = matrix.data * self.upper[matrix.indices]
        ones = np.ones(matrix.shape[1])
        least = self.with_entries(np.minimum(at_lower, at_upper)) @ ones
        return least, self.with_entries(np.maximum(at_lower, at_upper)) @ ones


def checked_system(
    A: Any, b: ArrayLike, weights: ArrayLike | None, lower: ArrayLike | None, upper: ArrayLike | None
) -> System:
    """The caller's arrays as a `System`, or an `InputError` that names the first fault."""
    matrix = _checked_matrix(A)
    rows, columns = matrix.shape
    rhs = checked_vector("b", b, rows, "row")
    worth = checked_vector("weights", 1.0 if weights is None else weights, rows, "row")
    least = checked_vector("lower", -np.inf if lower is None else lower, columns, "column", -np.inf)
    most = checked_vector("upper", np.inf if upper is None else upper, columns, "column", np.inf)
    if (worth < 0).any():
        row = int(np.argmax(worth < 0))
        raise InputError(f"weights[{row}] is {worth[row]:g}; a weight must be 0 or more.")
    if (least > most).any():
        column = int(np.argmax(least > most))
        raise InputError(
            f"lower[{column}] is {least[column]:g}, above upper[{column}], which is {most[column]:g}; "
            "swap or widen the bounds."
        )
    return System(matrix, rhs, worth, least, most)


def checked_vector(name: str, values: Any, length: int, unit: str, infinity: float | None = None) -> Floats:
    """A copy with one number for each row or column. A single number stands for all of them."""
    vector = _real_array(name, values)
    if vector.ndim == 0:
        vector = np.full(length, vector)
    if vector.shape != (length,):
        raise InputError(f"{name} has shape {vector.shape}; give {length} numbers, one for each {unit} of A.")
    bad = ~np.isfinite(vector) if infinity is None else ~np.isfinite(vector) & (vector != infinity)
    if bad.any():
        place = int(np.argmax(bad))
        allowed = "a finite number" if infinity is None else f"a finite number or {infinity}"
        raise InputError(f"{name}[{place}] is {vector[place]}; give {allowed}.")
    return vector.copy()


def _real_array(name: str, values: Any) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        if np.ma.is_masked(values):
            raise TypeError("it has masked values")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of real numbers: {error}") from None


def _checked_matrix(A: Any) -> sp.csr_array:
    if not sp.issparse(A):
        A = _real_array("A", A)
    elif np.iscomplexobj(A):
        raise InputError("A is not an array of real numbers: it holds complex numbers")
    if A.ndim != 2:
        raise InputError(f"A has shape {A.shape}; give a matrix with one row for each inequality.")
    matrix = sp.csr_array(A, dtype=np.float64)
    if not matrix.has_canonical_format or not matrix.data.all():
        matrix = matrix.copy()  # it may still share the caller's arrays
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entry = int(np.argmin(np.isfinite(matrix.data)))
        row = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        raise InputError(f"A[{row}, {matrix.indices[entry]}] is {matrix.data[entry]}; give a finite number.")
    return matrix
