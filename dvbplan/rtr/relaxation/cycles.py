"""The cycles of the relaxation: cooling, drawing rows, shrinking blocks and local search."""

import math

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats
from dvbplan.rtr.layout import Layout
from dvbplan.rtr.method import Method
from dvbplan.rtr.relaxation.kernels import Rule, relax, relax_in_decibels, search_variables
from dvbplan.rtr.search.breakpoints import new_workspace
from dvbplan.rtr.search.line_search import refresh_slack, satisfied_weight
from dvbplan.rtr.search.schedule import Stage, schedule

_SEGMENTS_FROM = 0.75  # of the cycles: that search accepts no loss, so earlier it would trap x
_PATIENCE_CYCLES = 3  # without improvement, before a local search
_ENTRIES_BETWEEN_YIELDS = 5e6


def cooled(cooling: str, done: float, cycles: int) -> float:
    """The temperature t/t₀, when the share s = `done` of the cycles has run.

    It is 1 − s if linear, 0.001^s if exponential, and ln 2 / ln(2 + s·cycles) if logarithmic.
    """
    if cooling == "linear":
        return 1 - done
    return 1e-3**done if cooling == "exponential" else math.log(2) / math.log(2 + done * cycles)


def run_cycles(
    layout: Layout,
    method: Method,
    x: Floats,
    cycles: int,
    deadline: float,
    rng: Generator,
    *,
    is_opening: bool,
) -> Stage:
    """Run RTR on `x`, in place. A cycle draws as many rows as the system has, at one temperature.

    t₀ is the mean violation at the start, or 1 neper in decibels. With `method.renormalise` it becomes
    t₀/3 + 2·(the cycle's mean violation)/3 after each cycle.

    Parameters
    ----------
    deadline : float
        On the clock of `time.perf_counter`; infinite for fixed work.
    is_opening : bool
        Whether annealing follows. RTR then takes at most a fifth of the time, and recounts no point unless a
        local search needs it.
    """
    rows = len(layout.rhs)
    work, start_temperature = new_workspace(rows), 1.0
    if not layout.in_decibels:
        entry_rows = np.repeat(np.arange(rows), np.diff(layout.row_start).astype(np.int64))
        norms = np.sqrt(np.bincount(entry_rows, layout.row_values**2, rows))
        norms[norms == 0] = np.inf
        refresh_slack(layout, work, x)
        violations = np.maximum(-work.slack, 0) / norms
        start_temperature = float(violations.sum()) / max(int(np.count_nonzero(violations)), 1) or 1.0
    ratchet = np.append(x, -1.0) if method.ratchet == "update" and not layout.in_decibels else np.empty(0)
    best, idle_cycles = -1.0, 0
    for done in schedule(cycles, deadline, 0.2 if is_opening else 1.0):
        share = cooled(method.cooling, done, cycles)
        rule = Rule(
            share * start_temperature,
            share,
            method.step == "thermal",
            method.randomization == "double",
            method.project,
        )
        order = rng.permutation(rows) if method.draw == "without-replacement" else rng.integers(0, rows, rows)
        if layout.in_decibels:
            violation = relax_in_decibels(layout, x, order, rule, rng)
        else:
            block = max(1, round(method.block_share * rows * (1 - 0.9 * done)))
            searches = method.segment_search and done >= _SEGMENTS_FROM
            is_tracked = searches or len(ratchet) > 0
            # Keeping the slacks up may cost a pass over the matrix for each block.
            stride = (
                block * math.ceil(_ENTRIES_BETWEEN_YIELDS / (len(layout.row_values) + rows))
                if is_tracked
                else rows
            )
            violation = 0.0
            for first in range(0, rows, stride):
                if is_tracked:
                    refresh_slack(layout, work, x)
                part = order[first : first + stride]
                mean_violation = relax(layout, work, x, part, norms, rule, block, searches, ratchet, rng)
                violation += mean_violation * len(part) / rows
                yield ratchet[:-1] if len(ratchet) else None
        if method.renormalise:
            start_temperature = start_temperature / 3 + 2 * violation / 3 + 1e-300
        if is_opening and method.local_search == "none":
            yield None
            continue
        refresh_slack(layout, work, x)
        weight = satisfied_weight(layout, work)
        idle_cycles = 0 if weight > best else idle_cycles + 1
        if idle_cycles >= _PATIENCE_CYCLES and method.local_search != "none":
            np.clip(x, layout.lower, layout.upper, out=x)
            refresh_slack(layout, work, x)
            search_variables(layout, work, x, method.local_search == "grouped", rng)
            weight, idle_cycles = satisfied_weight(layout, work), 0
        is_worth_recount = weight > best or method.ratchet == "none" or not method.project
        yield x if is_worth_recount else None
        best = max(best, weight)
