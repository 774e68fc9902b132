"""The samples' inequalities, turned from rows into the columns that annealing works on."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dvbplan.arrays import Offsets
from dvbplan.coverage.row_kernels import (
    RowBuffer,
)
from dvbplan.rtr.discrete.problem import NO_BUNDLES, Rows

_LENIENCE = 1 + 1e-6  # as for the test points: float32 must not deny a tie


@dataclass(frozen=True, eq=False)
class Inequalities:
    """The same rows twice: as written, and by columns for the engine."""

    by_row: RowBuffer
    rows: Rows
    entry: (
        Offsets  # where each of the engine's entries stands in `by_row`; empty unless coefficients may change
    )

    def column_entry(self) -> Offsets:
        """The reverse: where each entry of `by_row` stands among the engine's."""
        position = np.empty_like(self.entry)
        position[self.entry] = np.arange(len(self.entry))
        return position


def for_engine(
    by_row: RowBuffer, limits: sparse.csr_array, point_count: int, variable_count: int, bundle_rows: int = 1
) -> Inequalities:
    """Clauses are the points asked for, then the rows `limits @ power <= 1`. Only powers have entries."""
    limit_count = limits.shape[0]
    row_end = np.concatenate([[0], by_row.end, len(by_row.value) + limits.indptr[1:]])
    columns = np.concatenate([by_row.transmitter, limits.indices], dtype=np.int32)
    values = np.concatenate([by_row.value, -limits.data], dtype=np.float32)
    may_change = len(by_row.lag_us) == len(by_row.value)
    carried = np.arange(len(values)) if may_change else values
    shape = (len(row_end) - 1, variable_count)
    index_type = np.int32 if len(values) < 2**31 else np.int64
    by_column = sparse.csr_array((carried, columns, row_end.astype(index_type)), shape).tocsc()
    sizes = np.repeat([bundle_rows, 1], [len(by_row.rhs) // bundle_rows, limit_count])
    rows = Rows(
        start=by_column.indptr.astype(np.int64),
        row=by_column.indices.astype(np.int32, copy=False),
        value=values[by_column.data] if may_change else by_column.data,
        rhs=np.concatenate([by_row.rhs, np.full(limit_count, -_LENIENCE)]),
        clause=np.concatenate([by_row.point, point_count + np.arange(limit_count)], dtype=np.int32),
        gate_variable=np.concatenate([by_row.server, np.full(limit_count, -1)], dtype=np.int32),
        gate_value=np.concatenate([by_row.gate, np.zeros(limit_count)]),
        bundle=np.repeat(np.arange(len(sizes), dtype=np.int32), sizes) if bundle_rows > 1 else NO_BUNDLES,
    )
    return Inequalities(by_row, rows, by_column.data if may_change else np.empty(0, np.int64))
