"""Meet equalities to the last bit, since the recount has no tolerance."""

import numpy as np
from numpy.random import Generator
from scipy.sparse.linalg import lsqr

from dvbplan.arrays import Floats
from dvbplan.rtr.geometry import Geometry
from dvbplan.rtr.search.schedule import Stage
from dvbplan.rtr.system import LinearSystem

_NUDGED_ENTRIES = 2e7
_MOST_NUDGES = 400


def meet_equalities(geometry: Geometry, x: Floats, rng: Generator) -> Stage:
    """Project `x` by least squares onto the equalities that it nearly meets, and then `snap` it."""
    distance = np.abs(geometry.slack(x))
    size = np.abs(x / geometry.scale).mean() + geometry.typical_offset()
    near = np.flatnonzero(geometry.in_equality & (distance < 1e-3 * size))
    if len(near) == 0:
        return
    rows = geometry.rows(near).astype(np.float64)
    for _ in range(3):
        inside = (x > geometry.system.lower) & (x < geometry.system.upper)
        move = lsqr(rows * inside, -geometry.slack(x)[near], atol=1e-10, btol=1e-10, iter_lim=100)[0]
        x = geometry.clip(x + geometry.scale * move)
        yield None
    yield from snap(geometry.system, x, rng)


def snap(system: LinearSystem, x: Floats, rng: Generator) -> Stage:
    """Satisfy the rows that `x` misses only by rounding.

    It tries x rounded to fewer digits. Then it moves one variable of a missed row at a time, by as little as
    one unit in the last place, and keeps each move that loses no weight.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = [np.clip(np.round(x, digits), system.lower, system.upper) for digits in (12, 9, 6, 3, 0)]
    x = max([x, *(point for point in rounded if np.isfinite(point).all())], key=system.weight)
    yield x
    slack = system.activity(x) - system.rhs
    close = system.take(np.abs(slack) <= 1e-12 * (abs(system.matrix) @ np.abs(x)))
    if not close.matrix.nnz:
        return
    missed = ~close.satisfied(x)
    for _ in range(min(_MOST_NUDGES, int(_NUDGED_ENTRIES / close.matrix.nnz))):
        if not missed.any():
            break
        row = rng.choice(np.flatnonzero(missed))
        entry = rng.integers(close.matrix.indptr[row], close.matrix.indptr[row + 1])
        j, value = close.matrix.indices[entry], close.matrix.data[entry]
        shortfall = (close.rhs[row] - close.activity(x)[row]) / value
        trial = x.copy()
        trial[j] += np.copysign(max(abs(shortfall) * rng.random(), abs(np.spacing(x[j]))), value)
        trial = np.clip(trial, system.lower, system.upper)
        trial_missed = ~close.satisfied(trial)
        if close.weights @ trial_missed <= close.weights @ missed:
            x, missed = trial, trial_missed
        yield None
    yield x
