"""A checked system ``A x >= b`` with its weights and bounds, and the recount that judges every answer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.errors import InputError


@dataclass(frozen=True)
class LinearSystem:
    """Rows ``matrix @ x >= rhs``, each worth its weight, over ``lower <= x <= upper``."""

    matrix: sp.csr_array
    rhs: Floats
    weights: Floats
    lower: Floats
    upper: Floats
    dense: Floats | None = None
    """The caller's array, if it was dense: its product rounds as the caller's own recount will."""
    typical_weight: float | None = None
    """The unit of temperatures, if it is not the mean weight."""

    def relative_weights(self) -> Floats:
        return self.weights / (self.typical_weight or self.weights.mean() or 1.0)

    def activity(self, x: Floats) -> Floats:
        return np.asarray((self.matrix if self.dense is None else self.dense) @ x)

    def satisfied(self, x: Floats) -> Mask:
        """The rows that hold in float64, with no tolerance."""
        return self.activity(x) >= self.rhs

    def weight(self, x: Floats) -> float:
        return float(self.weights[self.satisfied(x)].sum())

    def arrays(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """Row starts, columns and values, in the one set of types that kernels are compiled for."""
        matrix = self.matrix
        columns = np.require(matrix.indices, np.int32, ["C", "W"]).view(np.uint32)
        return matrix.indptr.astype(np.uint64), columns, np.require(matrix.data, requirements=["C", "W"])

    def entry_rows(self) -> Offsets:
        return np.repeat(np.arange(len(self.rhs)), np.diff(self.matrix.indptr))

    def take(self, rows: Any) -> "LinearSystem":
        """The same variables under some of the rows."""
        dense = None if self.dense is None else self.dense[rows]
        matrix = self.matrix[rows] if dense is None else by_rows(dense)
        return replace(self, matrix=matrix, rhs=self.rhs[rows], weights=self.weights[rows], dense=dense)


def checked_system(
    A: Any, b: ArrayLike, weights: ArrayLike | None, lower: ArrayLike | None, upper: ArrayLike | None
) -> LinearSystem:
    """The caller's arrays as a `LinearSystem`, or an `InputError` that names the first fault."""
    dense = None if sp.issparse(A) else real_array("A", A)
    matrix = checked_matrix(A if dense is None else dense)
    rhs, worth, least, most = checked_vectors(matrix.shape, b, weights, lower, upper)
    return LinearSystem(matrix, rhs.copy(), worth.copy(), least, most, dense)


def checked_vectors(
    shape: tuple[int, int],
    b: ArrayLike,
    weights: ArrayLike | None,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Views of the right-hand sides and the weights, and copies of the bounds."""
    rows, columns = shape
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
    if worth.sum() == np.inf:
        raise InputError("The weights add up to infinity; scale them down.")
    return rhs, worth, least.copy(), most.copy()


def checked_vector(name: str, values: Any, length: int, unit: str, infinity: float | None = None) -> Floats:
    """A view with one number for each row or column. A single number stands for all of them."""
    vector = real_array(name, values)
    if vector.ndim == 0:
        vector = np.broadcast_to(vector, length)
    if vector.shape != (length,):
        raise InputError(f"{name} has shape {vector.shape}; give {length} numbers, one for each {unit} of A.")
    bad = ~np.isfinite(vector) if infinity is None else ~np.isfinite(vector) & (vector != infinity)
    if bad.any():
        place = int(np.argmax(bad))
        allowed = "a finite number" if infinity is None else f"a finite number or {infinity}"
        raise InputError(f"{name}[{place}] is {vector[place]}; give {allowed}.")
    return vector


def real_array(name: str, values: Any) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        if np.ma.is_masked(values):
            raise TypeError("it has masked values")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of real numbers: {error}") from None


def checked_matrix(A: Any) -> sp.csr_array:
    """`A` by rows, with sorted columns and no zeros."""
    if np.iscomplexobj(A):
        raise InputError("A is not an array of real numbers: it holds complex numbers")
    if A.ndim != 2:
        raise InputError(f"A has shape {A.shape}; give a matrix with one row for each inequality.")
    matrix = sp.csr_array(A, dtype=np.float64) if sp.issparse(A) else by_rows(A)
    if not matrix.has_canonical_format or not matrix.data.all():
        matrix = matrix.copy()  # it may still share the caller's arrays
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entry = int(np.argmin(np.isfinite(matrix.data)))
        row = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        raise InputError(f"A[{row}, {matrix.indices[entry]}] is {matrix.data[entry]}; give a finite number.")
    return matrix


def by_rows(dense: Floats) -> sp.csr_array:
    """Several times faster and smaller than scipy's conversion, which lists every coordinate first."""
    present = dense != 0
    index = np.int32 if dense.size < 2**31 else np.int64
    start = np.append(0, np.cumsum(np.count_nonzero(present, axis=1))).astype(index)
    columns = np.broadcast_to(np.arange(dense.shape[1], dtype=index), dense.shape)
    if start[-1] == dense.size:
        return sp.csr_array((dense.ravel(), columns.flatten(), start), shape=dense.shape)
    return sp.csr_array((dense[present], columns[present], start), shape=dense.shape)


def csr_view(values: np.ndarray, columns: np.ndarray, start: np.ndarray, width: int) -> sp.csr_array:
    """A matrix on these very arrays. scipy's constructor would copy slices of a larger one."""
    matrix = sp.csr_array((len(start) - 1, width), dtype=values.dtype)
    matrix.data, matrix.indices, matrix.indptr = values, columns, start
    return matrix
