"""The test points' inequalities around given powers: a row for each point and server it may use."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from dvbplan.arrays import Mask, Offsets, empty_columns
from dvbplan.coverage.links import links_of
from dvbplan.coverage.network import Emission, network_of
from dvbplan.coverage.row_kernels import (
    MOST_ROWS,
    Candidates,
    Detail,
    Freedom,
    RowBuffer,
    mark_reachable,
    write_rows,
)
from dvbplan.coverage.rule import Receiver
from dvbplan.coverage.samples import Samples
from dvbplan.model import Region
from dvbplan.rtr.discrete.problem import Rows
from dvbplan.threads import blocks, map_threads

_BLOCK_POINTS = 256, 1 << 16  # least and most
_BUFFER_ROWS = 1 << 15
_BUFFER_ENTRIES = 1 << 19
_ROW_TYPES = (np.int64, np.float64, np.int32, np.int32, np.float64)
_ENTRY_TYPES = (np.int32, np.float32, np.float32, np.float32, np.float32)
_LENIENCE = 1 + 1e-6  # as for the test points: float32 must not deny a tie


@dataclass(frozen=True, eq=False)
class Inequalities:
    """The same rows twice: as written, and by columns for the engine."""

    by_row: RowBuffer
    rows: Rows
    entry: Offsets  # where each of the engine's entries stands in `by_row`; empty unless delays may change


def write_inequalities(
    region: Region, emission: Emission, freedom: Freedom, detail: Detail, samples: Samples, threads: int = 1
) -> RowBuffer:
    links, network = links_of(region), network_of(region)
    entry_room = max(_BUFFER_ENTRIES, MOST_ROWS * len(region.transmitters))
    inputs = links, network, emission, emission.power * network.may_serve, freedom, detail

    def write(block: slice) -> list[RowBuffer]:
        rows, entries = empty_columns(_BUFFER_ROWS, *_ROW_TYPES), empty_columns(entry_room, *_ENTRY_TYPES)
        buffer, scratch = RowBuffer(*rows, *entries), (Receiver.for_network(network), _candidates())
        parts, position = [_filled(buffer, 0, freedom.may_delay)], block.start
        while position < block.stop:
            position, row_count = write_rows(
                *inputs, samples.take(slice(block.stop)), position, *scratch, buffer
            )
            parts.append(_filled(buffer, row_count, freedom.may_delay))
        return parts

    shares = blocks(len(samples.place), threads, *_BLOCK_POINTS) or [slice(0, 0)]
    parts, entries_before = list(chain.from_iterable(map_threads(write, shares, threads))), 0
    for part in parts:
        part.end[:] += entries_before
        entries_before += len(part.value)
    return RowBuffer(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def for_engine(by_row: RowBuffer, limits: sparse.csr_array, point_count: int) -> Inequalities:
    """Clauses are the points asked for, then the rows `limits @ power <= 1`. Delays have empty columns."""
    limit_count, transmitter_count = limits.shape
    row_end = np.concatenate([[0], by_row.end, len(by_row.value) + limits.indptr[1:]])
    columns = np.concatenate([by_row.transmitter, limits.indices], dtype=np.int32)
    values = np.concatenate([by_row.value, -limits.data], dtype=np.float32)
    is_timed = len(by_row.lag_us) > 0
    carried = np.arange(len(values)) if is_timed else values
    shape = (len(row_end) - 1, 2 * transmitter_count)
    index_type = np.int32 if len(values) < 2**31 else np.int64
    by_column = sparse.csr_array((carried, columns, row_end.astype(index_type)), shape).tocsc()
    rows = Rows(
        start=by_column.indptr.astype(np.int64),
        row=by_column.indices.astype(np.int32, copy=False),
        value=values[by_column.data] if is_timed else by_column.data,
        rhs=np.concatenate([by_row.rhs, np.full(limit_count, -_LENIENCE)]),
        clause=np.concatenate([by_row.point, point_count + np.arange(limit_count)], dtype=np.int32),
        gate_variable=np.concatenate([by_row.server, np.full(limit_count, -1)], dtype=np.int32),
        gate_value=np.concatenate([by_row.gate, np.zeros(limit_count)]),
    )
    return Inequalities(by_row, rows, by_column.data if is_timed else np.empty(0, np.int64))


def reachable_points(
    region: Region, emission: Emission, freedom: Freedom, covered: Mask, threads: int
) -> Mask:
    """No plan within the limits covers a point outside this mask, whichever servers it leads to."""
    links, network = links_of(region), network_of(region)
    reachable, others = covered.copy(), np.flatnonzero(~covered)

    def mark(block: slice) -> None:
        scratch = Receiver.for_network(network), np.zeros(network.sfn.max() + 1)
        mark_reachable(links, network, emission, freedom, *scratch, others[block], reachable)

    map_threads(mark, blocks(len(others), threads, *_BLOCK_POINTS), threads)
    return reachable


def _candidates() -> Candidates:
    return Candidates(np.empty(MOST_ROWS, np.int64), np.empty((MOST_ROWS, 2)), np.empty(MOST_ROWS))


def _filled(buffer: RowBuffer, row_count: int, is_timed: bool) -> RowBuffer:
    """A copy of the buffer's first rows."""
    entries = int(buffer.end[row_count - 1]) if row_count else 0
    lengths = [row_count] * len(_ROW_TYPES) + [entries] * 2 + [entries * is_timed] * 3
    return RowBuffer._make(
        getattr(buffer, name)[:length].copy() for name, length in zip(buffer._fields, lengths, strict=True)
    )
