"""Delays as variables of the engine. A delay acts on coefficients, so its events are found here."""

from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets, empty_columns
from dvbplan.compiled import REORDER, bare_kernel, inlined_kernel
from dvbplan.coverage.inequalities import Inequalities
from dvbplan.coverage.parameters import Emission, Window
from dvbplan.coverage.row_kernels import RowBuffer
from dvbplan.coverage.rule import echo_weight
from dvbplan.rtr.discrete.chain import Chain
from dvbplan.rtr.discrete.line_search import is_decisive
from dvbplan.rtr.discrete.problem import Rows
from dvbplan.rtr.discrete.state import Events, Multipliers, State


class _Timing(NamedTuple):
    by_row: RowBuffer
    row_start: Offsets
    to_row_entry: Offsets
    to_column_entry: Offsets
    window: Window
    negligible: float
    slack: Floats  # work space from here on: by delay
    holds: Mask
    shifted: Indices  # by entry of a column
    changes: Floats


class Retimer:
    """Draws delays for a chain, and keeps its coefficients in step."""

    def __init__(
        self, chain: Chain, system: Inequalities, count: int, window: Window, negligible: float
    ) -> None:
        self._chain, self._count = chain, count
        indices, entries = int(np.diff(chain.domains.start).max()), len(chain.scratch.varying)
        work = empty_columns(indices, np.float64, np.bool_) + empty_columns(entries, np.int32, np.float64)
        row_start = np.concatenate([[0], system.by_row.end])
        maps = row_start, system.entry, system.column_entry()
        self._timing = _Timing(system.by_row, *maps, window, negligible, *work)

    def sweep(self, variables: Offsets, multipliers: Multipliers, temperature: float) -> None:
        chain, timing = self._chain, self._timing
        rows, state, values = chain.rows, chain.state, chain.domains.value
        emission = Emission(*values[state.value_index[: 2 * self._count]].reshape(2, -1))
        for variable, low, high in zip(*chain.windows(variables), strict=True):
            site = variable - len(emission.power)
            delays_us = values[low : high + 1]
            count = _find_events(rows, state, timing, emission, site, delays_us, low, chain.scratch.events)
            index = chain.draw(variable, low, high, count, multipliers, temperature)
            if index != state.value_index[variable]:
                emission.delay_us[site] = values[index]
                count = _rewrite(rows, timing, emission, site)
                chain.move(variable, index, timing.shifted[:count], timing.changes[:count])


@inlined_kernel()
def _coefficient(window: Window, helpful: float, harmful: float, offset_us: float) -> float:
    share = echo_weight(window, offset_us)
    return share * helpful - (1 - share) * harmful


@inlined_kernel(fastmath=REORDER)
def _add_term(
    timing: _Timing, entry: int, power: float, lag_us: float, way: float, delays_us: Floats
) -> None:
    """Add to the slack at each delay the term that arrives `lag_us + way * delay` after the window opens."""
    helpful, harmful = timing.by_row.helpful[entry] * power, timing.by_row.harmful[entry] * power
    slack, window = timing.slack, timing.window
    for i in range(len(delays_us)):
        slack[i] += _coefficient(window, helpful, harmful, lag_us + way * delays_us[i])


@inlined_kernel()
def _mark_row(
    rows: Rows, state: State, timing: _Timing, emission: Emission, site: int, entry: int, delays_us: Floats
) -> None:
    """Mark the delays of a site at which the row of this entry of its column holds."""
    by_row, row = timing.by_row, rows.row[entry]
    opener, rest = by_row.timing[row], state.slack[row]
    timing.slack[: len(delays_us)] = 0.0
    if opener != site:
        k = timing.to_row_entry[entry]
        rest -= by_row.value[k] * emission.power[site]
        _add_term(
            timing, k, emission.power[site], by_row.lag_us[k] - emission.delay_us[opener], 1.0, delays_us
        )
    else:  # the window moves, and every echo moves against it
        negligible = timing.negligible * abs(by_row.rhs[row])
        for k in range(timing.row_start[row], timing.row_start[row + 1]):
            other = by_row.transmitter[k]
            power = emission.power[other]
            swing = (by_row.helpful[k] + by_row.harmful[k]) * power
            if other != site and by_row.lag_us[k] < np.inf and swing > negligible:
                rest -= by_row.value[k] * power
                _add_term(timing, k, power, by_row.lag_us[k] + emission.delay_us[other], -1.0, delays_us)
    for i in range(len(delays_us)):
        timing.holds[i] |= rest + timing.slack[i] >= 0


@inlined_kernel()
def _may_flip(rows: Rows, state: State, timing: _Timing, site: int, power: float, entry: int) -> bool:
    row = np.uint32(rows.row[entry])
    if not is_decisive(rows, state, np.int64(row)):
        return False
    if rows.gate_variable[row] >= 0 and timing.by_row.timing[row] == site:
        return state.is_open[row]
    k, by_row = np.uint64(timing.to_row_entry[entry]), timing.by_row
    rest = state.slack[row] - rows.value[entry] * power
    is_timed = rows.gate_variable[row] >= 0 and state.is_open[row] and by_row.lag_us[k] < np.inf
    return is_timed and rest - by_row.harmful[k] * power < 0 <= rest + by_row.helpful[k] * power


@bare_kernel()
def _find_events(
    rows: Rows,
    state: State,
    timing: _Timing,
    emission: Emission,
    site: int,
    delays_us: Floats,
    first_index: int,
    events: Events,
) -> int:
    """List the clauses won and lost as a site's delay goes through these values; count the events."""
    power, count = emission.power[site], 0
    entry, end = rows.start[site], rows.start[site + 1]
    while power > 0 and entry < end and count + len(delays_us) <= len(events.value_index):
        first, clause = entry, rows.clause[rows.row[entry]]
        steady, may_change = state.holding[clause], False
        while entry < end and rows.clause[rows.row[entry]] == clause:
            if _may_flip(rows, state, timing, site, power, entry):
                steady -= state.slack[rows.row[entry]] >= 0
                may_change = True
            entry += 1
        if steady > 0 or not may_change:
            continue
        timing.holds[: len(delays_us)] = False
        for varying in range(first, entry):
            if _may_flip(rows, state, timing, site, power, varying):
                _mark_row(rows, state, timing, emission, site, varying, delays_us)
        for i in range(1, len(delays_us)):
            if timing.holds[i] != timing.holds[i - 1]:
                events.value_index[count], events.clause[count] = first_index + i, clause
                events.sign[count] = 1 if timing.holds[i] else -1
                count += 1
    return count


@bare_kernel()
def _rewrite(rows: Rows, timing: _Timing, emission: Emission, site: int) -> int:
    """Renew the coefficients that a site's delay acts on. Lists the changes of slack, and counts them."""
    by_row, count = timing.by_row, 0
    for entry in range(rows.start[site], rows.start[site + 1]):
        row = rows.row[entry]
        if rows.gate_variable[row] < 0:
            continue
        opener = by_row.timing[row]
        first, end = timing.to_row_entry[entry], timing.to_row_entry[entry] + 1
        if opener == site:
            first, end = timing.row_start[row], timing.row_start[row + 1]
        change = 0.0
        for k in range(first, end):
            other = by_row.transmitter[k]
            offset_us = by_row.lag_us[k] + emission.delay_us[other] - emission.delay_us[opener]
            value = np.float32(_coefficient(timing.window, by_row.helpful[k], by_row.harmful[k], offset_us))
            if value != by_row.value[k]:
                change += (np.float64(value) - by_row.value[k]) * emission.power[other]
                by_row.value[k] = rows.value[timing.to_column_entry[k]] = value
        if change != 0:
            timing.shifted[count], timing.changes[count] = row, change
            count += 1
    return count
