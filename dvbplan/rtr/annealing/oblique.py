"""Simulated annealing along directions that are not the axes, for strongly coupled variables.

Where many rows are nearly tight, a move of any one variable breaks some. The directions here are the axes of
an ellipsoid that fits between those rows, like the Dikin ellipsoid of interior-point methods, and so run
nearly parallel to them.
"""

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats
from dvbplan.compiled import REORDER, bare_kernel
from dvbplan.rtr.geometry import Geometry, gram, inverse_root
from dvbplan.rtr.search.breakpoints import Workspace, draw_point, new_workspace
from dvbplan.rtr.search.schedule import Stage, schedule

_SWEEPS = 8
_COLDEST = 0.1
_NEAR_ROWS = 1500


def anneal_obliquely(
    geometry: Geometry, x: Floats, hottest: float, rounds: int, deadline: float, rng: Generator
) -> Stage:
    """Anneal `x` in place, cooling geometrically from the temperature `hottest`.

    Each round takes the rows nearest to x, draws a basis that suits them, and makes heat-bath moves along its
    directions. Only those rows are counted during a round, and all rows after it.
    """
    slack, columns = geometry.slack(x), len(x)
    size = min(len(slack), max(_NEAR_ROWS, 10 * columns))
    work, farthest = new_workspace(size), 1e4 * (np.abs(slack).max() + 1)
    best = weight = float(geometry.weights @ (slack >= 0))
    for done in schedule(rounds, deadline):
        temperature = hottest * (_COLDEST / hottest) ** done
        near = np.sort(np.argpartition(np.abs(slack), size - 1)[:size])
        rows, weights = geometry.rows(near), geometry.weights[near]
        here = x / geometry.scale
        basis = _basis(geometry, rows, slack[near], here, rng)
        slopes = np.ascontiguousarray((rows @ basis.T.astype(rows.dtype)).T, np.float64)
        work.slack[:] = slack[near]
        peak = here.copy()
        before = float(weights @ (work.slack >= 0))
        reach = np.abs(work.slack).mean()
        top, last = _sweep(
            work, slopes, basis, weights, here, peak, geometry.lower, geometry.upper, reach, temperature, rng
        )
        if weight + top - before > best + 1e-9:
            point = geometry.clip(peak * geometry.scale)
            best = max(best, float(geometry.weights @ (geometry.slack(point) >= 0)))
            yield point
        # The far rows were not counted, so the round is undone if it has lost many of them.
        moved = geometry.clip(here * geometry.scale)
        moved_slack = geometry.slack(moved)
        moved_weight = float(geometry.weights @ (moved_slack >= 0))
        least_weight = min(weight, weight + last - before) - 2 * temperature
        if moved_weight >= least_weight and np.abs(moved_slack).max() < farthest:
            x[:], slack, weight = moved, moved_slack, moved_weight
        yield None


def _basis(geometry: Geometry, rows: Floats, slack: Floats, here: Floats, rng: Generator) -> Floats:
    """Random conjugate axes, one to a row, of the ellipsoid dᵀ·M·d ≤ 1.

    M = Σ_i a_i·a_iᵀ / (1 + (s_i/σ)²), with s the slacks, plus a like diagonal term for the distances to the
    bounds. σ is the slack of one of the nearest rows, chosen at random.
    """
    columns = len(here)
    distance = np.abs(slack)
    rank = min(int(columns * rng.random()), len(slack) - 1)
    near_slack = np.partition(distance, rank)[rank] + 1e-6 * distance.mean() + 1e-150
    to_bound = np.minimum(here - geometry.lower, geometry.upper - here)
    metric = gram(rows, 1 / (1 + (slack / near_slack) ** 2)) + np.diag(
        1 / (1e-3 + (to_bound / near_slack) ** 2)
    )
    rotation = np.linalg.qr(rng.standard_normal((columns, columns)))[0]
    return np.ascontiguousarray(rotation @ inverse_root(metric, np.ones(columns, np.bool_)).T)


@bare_kernel(fastmath=REORDER)
def _sweep(
    work: Workspace,
    slopes: Floats,
    basis: Floats,
    weights: Floats,
    x: Floats,
    peak: Floats,
    lower: Floats,
    upper: Floats,
    reach: float,
    temperature: float,
    rng: Generator,
) -> tuple[float, float]:
    """Move `x` along each direction in turn. Returns the weights of the best point, `peak`, and the last."""
    slack, crossing, change = work.slack, work.crossing, work.change
    top, weight = -1.0, 0.0
    for turn in range(_SWEEPS * len(basis)):
        direction, slope = basis[turn % len(basis)], slopes[turn % len(basis)]
        steepness = 1e-300
        for i in range(len(slack)):
            crossing[i] = -slack[i] / slope[i]
            steepness += abs(slope[i])
        high = min(reach * len(slack) / steepness, 1e90)
        low = -high
        for j in range(len(x)):
            if direction[j] != 0:
                down, up = (lower[j] - x[j]) / direction[j], (upper[j] - x[j]) / direction[j]
                low, high = max(low, min(down, up)), min(high, max(down, up))
        count = np.uint64(0)  # of the crossings within [low, high], which are moved to the front
        for i in range(len(slack)):
            at = crossing[i]
            crossing[count], change[count] = at, np.copysign(weights[i], slope[i])
            count += np.uint64((at >= low) & (at <= high))
        step = draw_point(work, np.int64(count), 0.0, low, high, temperature, np.bool_(False), rng)
        weight = 0.0
        for i in range(len(slack)):
            slack[i] += step * slope[i]
            weight += weights[i] if slack[i] >= 0 else 0.0
        for j in range(len(x)):
            x[j] += step * direction[j]
        if weight > top:
            top = weight
            for j in range(len(x)):
                peak[j] = x[j]
    return top, weight
