"""Simulated annealing from vertex to vertex, by exchanging one tight row for another.

The best region of a small system can be far too thin for a random line to meet, but its vertices are as easy
to reach as any. At a vertex as many rows are tight as there are variables. Releasing one leaves an edge,
along which the count is a step function. A move draws a step, goes to one of its ends, and pivots on the row
there, as the simplex method does.
"""

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats, Integer
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.rtr.geometry import Geometry
from dvbplan.rtr.search.breakpoints import Workspace, draw_point, new_workspace
from dvbplan.rtr.search.schedule import Stage, schedule

_SWEEPS = 30
_COLDEST = 0.15
_MARGIN = 1e-8
_LEAST_PIVOT = 1e-7


def exchange_rows(
    geometry: Geometry, x: Floats, hottest: float, rounds: int, deadline: float, rng: Generator
) -> Stage:
    """Anneal `x` in place, cooling geometrically from the temperature `hottest`.

    Each row is first tightened by a tiny random margin. So a vertex passes the recount in spite of rounding,
    and no more rows meet in it than there are variables. Each round starts from the axes again, which drops
    the rounding that pivots have piled up.
    """
    system, columns = geometry.system, len(x)
    rows = system.matrix.toarray() * geometry.scale * geometry.row_scale[:, None]
    axes, work = np.hstack([rows.T, np.eye(columns)]), new_workspace(len(rows))
    margins, best = _MARGIN * rng.uniform(1, 2, len(rows)), -1.0
    for done in schedule(rounds, deadline):
        here = x / geometry.scale
        size = np.abs(rows) @ np.abs(here) + np.abs(geometry.offsets)
        state, peak = np.append(geometry.slack(x) - margins * size, here), here.copy()
        temperature = hottest * (_COLDEST / hottest) ** done
        bounds = geometry.lower, geometry.upper
        top = _walk(work, axes.copy(), state, geometry.weights, *bounds, peak, temperature, rng)
        if not np.isfinite(state).all():
            return
        x[:] = geometry.clip(state[len(rows) :] * geometry.scale)
        if top > best:
            point = geometry.clip(peak * geometry.scale)
            best = max(best, float(geometry.weights @ system.satisfied(point)))
            yield point
        yield None


@inlined_kernel()
def _pivot(edges: Floats, released: Integer, tight: Integer, rows: Integer) -> None:
    """Make every other edge keep the entry `tight` as it is, and give it the length 1."""
    pivot = edges[released]
    for k in range(len(edges)):
        edge = edges[k]
        if k == released or edge[tight] == 0:
            continue
        factor, square = edge[tight] / pivot[tight], 0.0
        for i in range(rows, len(edge)):
            square += (edge[i] - factor * pivot[i]) ** 2
        scale = 1 / np.sqrt(square)
        for i in range(len(edge)):
            edge[i] = (edge[i] - factor * pivot[i]) * scale
        edge[tight] = 0.0


@bare_kernel()
def _walk(
    work: Workspace,
    edges: Floats,
    state: Floats,
    weights: Floats,
    lower: Floats,
    upper: Floats,
    peak: Floats,
    temperature: float,
    rng: Generator,
) -> float:
    """Move along each edge in turn. Returns the weight of the best point, `peak`.

    `state` holds the rows' slacks and then the variables, and each of the `edges` how fast those change.
    """
    rows, crossing, change = len(weights), work.crossing, work.change
    top = -1.0
    for turn in range(_SWEEPS * len(edges)):
        released = np.int64(turn % len(edges))
        edge = edges[released]
        low, high, low_entry, high_entry = -np.inf, np.inf, -1, -1
        for j in range(len(edges)):
            if abs(edge[rows + j]) > _LEAST_PIVOT:
                down = (lower[j] - state[rows + j]) / edge[rows + j]
                up = (upper[j] - state[rows + j]) / edge[rows + j]
                if min(down, up) > low:
                    low, low_entry = min(down, up), rows + j
                if max(down, up) < high:
                    high, high_entry = max(down, up), rows + j
        # Far crossings would crowd the near ones into one bin, so a random row sets how far to look.
        far = int(rng.random() * rows)
        reach = 2 * abs(state[far] / edge[far])
        if 0 < reach < -low:
            low, low_entry = -reach, -1
        if 0 < reach < high:
            high, high_entry = reach, -1
        count = np.uint64(0)
        for i in range(rows):
            at = -state[i] / edge[i]
            crossing[count], change[count], work.touched[count] = at, np.copysign(weights[i], edge[i]), i
            count += np.uint64((at >= low) & (at <= high) & (abs(edge[i]) > _LEAST_PIVOT))
        inside = draw_point(work, np.int64(count), 0.0, low, high, temperature, np.bool_(False), rng)
        for k in range(count):
            if low <= crossing[k] <= inside:
                low, low_entry = crossing[k], int(np.int64(work.touched[k]))
            elif inside < crossing[k] <= high:
                high, high_entry = crossing[k], int(np.int64(work.touched[k]))
        goes_down = high_entry < 0 or (low_entry >= 0 and rng.random() < 0.5)
        step, tight = (low, low_entry) if goes_down else (high, high_entry)
        if tight < 0:
            continue
        for i in range(len(state)):
            state[i] += step * edge[i]
        if tight < rows:
            state[tight] = 0.0
        _pivot(edges, released, np.int64(tight), np.int64(rows))
        weight = 0.0
        for i in range(rows):
            weight += weights[i] if state[i] >= 0 else 0.0
        if weight > top:
            top = weight
            for j in range(len(peak)):
                peak[j] = state[rows + j]
    return top
