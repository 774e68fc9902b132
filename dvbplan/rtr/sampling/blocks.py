"""A system that is read in blocks of rows, so that its matrix may be a memory map."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.errors import InputError
from dvbplan.rtr.system import (
    LinearSystem,
    checked_matrix,
    checked_system,
    checked_vectors,
    csr_view,
    real_array,
)
from dvbplan.threads import map_threads

Value = TypeVar("Value")

_TALL_ENTRIES = 1e7
_MOST_COPIED_ENTRIES = 3e7
_BLOCK_ENTRIES = 500_000  # so that a block stays in the processor's cache between products
_SAMPLE_ROWS_PER_COLUMN = 50
_LEAST_SAMPLE_ROWS = 40_000
_LEAST_SAMPLES = 5


def sample_rows(columns: int) -> int:
    return max(_SAMPLE_ROWS_PER_COLUMN * columns, _LEAST_SAMPLE_ROWS)


def is_tall(A: Any) -> bool:
    """Whether `A` is a large matrix of real numbers, with rows enough for several samples."""
    is_array = sp.issparse(A) or (isinstance(A, np.ndarray) and not np.ma.isMaskedArray(A))
    if not is_array or A.ndim != 2 or A.dtype.kind not in "biuf":
        return False
    return bool(A.size > _TALL_ENTRIES and A.shape[0] >= _LEAST_SAMPLES * sample_rows(A.shape[1]))


class TallSystem:
    """The caller's own arrays, checked. It counts as a `LinearSystem` does, on all threads.

    The blocks do not depend on the number of threads, so neither does any sum.
    """

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        weights: ArrayLike | None,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        threads: int,
    ) -> None:
        self._matrix: Any = A.tocsr() if sp.issparse(A) else np.asarray(A)
        self._threads = threads
        self.rhs, self.weights, self.lower, self.upper = checked_vectors(A.shape, b, weights, lower, upper)
        self.is_small_enough_to_copy = A.size <= _MOST_COPIED_ENTRIES
        rows = len(self.rhs)
        # BLAS takes rows in groups, and must round a block as it does the caller's whole product.
        step = 64 * math.ceil(_BLOCK_ENTRIES * rows / A.size / 64)
        self.blocks = [slice(*ends) for ends in pairwise([*range(0, rows, step), rows])]
        self.map(self._check)

    def map(self, function: Callable[[slice], Value]) -> list[Value]:
        """`function` of each block's rows, in order."""

        def quietly(rows: slice) -> Value:
            with np.errstate(all="ignore"):
                return function(rows)

        return map_threads(quietly, self.blocks, self._threads)

    def block(self, rows: slice) -> Any:
        """These rows of the matrix in float64, dense or sparse as it is."""
        matrix = self._matrix
        if not sp.issparse(matrix):
            return real_array("A", matrix[rows])
        start = np.asarray(matrix.indptr[rows.start : rows.stop + 1])
        entries = slice(start[0], start[-1])
        values, columns = real_array("A", matrix.data[entries]), np.asarray(matrix.indices[entries])
        return csr_view(values, columns, (start - start[0]).astype(columns.dtype), len(self.lower))

    def satisfied(self, x: Floats) -> Mask:
        """The rows that hold in float64, with no tolerance."""
        holds = np.empty(len(self.rhs), np.bool_)
        self.map(lambda rows: np.greater_equal(self.block(rows) @ x, self.rhs[rows], out=holds[rows]))
        return holds

    def weight(self, x: Floats) -> float:
        return self.weigh([x])[0]

    def weigh(self, points: list[Floats]) -> list[float]:
        """The weight that each point satisfies, in one pass over the matrix."""

        def weigh_block(rows: slice) -> list[float]:
            block, rhs, weights = self.block(rows), self.rhs[rows], self.weights[rows]
            return [weights[block @ x >= rhs].sum() for x in points]

        return [math.fsum(parts) for parts in zip(*self.map(weigh_block), strict=True)]

    def take(self, rows: Offsets, weights: Floats) -> LinearSystem:
        """A copy of some rows, given in ascending order, with these weights."""
        parts = np.split(rows, np.searchsorted(rows, [block.start for block in self.blocks[1:]]))
        taken = [
            self.block(block)[part - block.start] for block, part in zip(self.blocks, parts, strict=True)
        ]
        dense = None if sp.issparse(self._matrix) else np.concatenate(taken)
        matrix = checked_matrix(sp.vstack(taken, "csr") if dense is None else dense)
        return LinearSystem(matrix, self.rhs[rows], weights, self.lower, self.upper, dense)

    def whole(self) -> LinearSystem:
        return checked_system(self._matrix, self.rhs, self.weights, self.lower, self.upper)

    def _check(self, rows: slice) -> None:
        block = self.block(rows)
        if np.isfinite(block.data if sp.issparse(block) else block).all():
            return
        entries = sp.coo_array(block)
        first = int(np.argmin(np.isfinite(entries.data)))
        place = f"A[{rows.start + int(entries.row[first])}, {entries.col[first]}]"
        raise InputError(f"{place} is {entries.data[first]}; give a finite number.")
