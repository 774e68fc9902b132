"""Ascent on a smooth count of the satisfied rows, whose width shrinks until it is the true count.

Row i counts as sigmoid(slack_i / (width · spread)). The spread is the root mean square slack of a sample of
rows, so that a homogeneous system gains nothing from shrinking or stretching x.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.sparse.linalg import lsqr

from dvbplan.arrays import Floats, Mask
from dvbplan.rtr.geometry import Geometry, gram, inverse_root
from dvbplan.rtr.search.schedule import Stage, schedule

WIDEST = 0.5
_NARROWEST = 1e-7
_ITERATIONS = 20
_MEMORY = 8
_SAMPLE_ENTRIES = 1_500_000
_SAMPLE_ROWS_PER_COLUMN = 30


@dataclass(frozen=True)
class _Count:
    """The smooth count, on a sample that favours the rows near their boundary.

    The `gauge` is a second, uniform sample of rows. The norm of its slacks is the spread.
    """

    rows: Any
    slack: Floats
    """At the origin, where the sample was drawn."""
    lift: Floats
    weights: Floats
    gauge: Any
    gauge_slack: Floats
    width: float

    def loss(self, move: Floats) -> tuple[float, Callable[[], Floats]]:
        """The weight lost after a move from the origin, and a function that gives its gradient."""
        gauged = self.gauge_slack + self.gauge @ move
        spread = max(float(np.linalg.norm(gauged)), 1e-150)
        unit = self.width * spread
        depth = (self.slack + self.rows @ move.astype(self.rows.dtype)) / unit
        lost = _lost(depth + self.lift)

        def gradient() -> Floats:
            pull = self.weights * lost * (1 - lost)
            along_rows = self.rows.T @ pull.astype(self.rows.dtype)
            through_spread = (pull @ depth) / spread * (self.gauge.T @ gauged) / spread
            return np.asarray(through_spread - along_rows / unit)

        return float(self.weights @ lost), gradient


def _lost(depth: Floats) -> Floats:
    """The logistic function 1 / (1 + exp(depth)): 1 for a row far from holding, 0 for one well inside."""
    return np.asarray(0.5 - 0.5 * np.tanh(0.5 * np.clip(depth, -30, 30)))


def fit(geometry: Geometry, x: Floats, rng: Generator) -> Stage:
    """Set `x` to a minimiser of Σ_i w_i·|a_i·x − b_i|, or to a multiple of it if that satisfies more.

    The minimiser is approximated by four rounds of iteratively reweighted least squares. Where the rows
    enclose a small region, an ascent that began outside it would drift away.
    """
    chosen, _ = _sample(geometry, np.zeros(len(geometry.weights)), rng)
    rows, offsets = geometry.rows(chosen).astype(np.float64), geometry.offsets[chosen]
    weights = geometry.weights[chosen] * rng.exponential(size=len(chosen))
    move = np.zeros(len(x))
    for _ in range(4):
        miss = offsets - rows @ move
        distance = np.abs(miss)
        softened = distance + 0.3 * np.median(distance) + 1e-3 * distance.mean() + 1e-150
        root = np.sqrt(weights / softened)
        move += lsqr(sp.diags_array(root) @ rows, root * miss, iter_lim=15)[0]
        yield None
    points = [geometry.clip(stretch * geometry.scale * move) for stretch in (1, 10, 1e3)]
    x[:] = max(points, key=lambda point: weights @ (rows @ (point / geometry.scale) >= offsets))
    yield x


def smooth(
    geometry: Geometry, x: Floats, width: float, stages: int, deadline: float, rng: Generator
) -> Stage:
    """Improve `x` in place by continuation: minimise the smooth loss, narrow its width, and repeat.

    The loss is Σ_i w_i / (1 + exp(s_i / (width·spread))), with s the scaled slacks. Each stage minimises it
    on a sample of rows. It ends early when few rows are left within three widths of their boundary.

    Parameters
    ----------
    width : float
        The first width, as a share of the spread.
    stages : int
        Stages in which the width falls by a factor of 1,000.
    """
    slack, columns = geometry.slack(x), len(x)
    gauge_rows = rng.permutation(len(slack))[: max(1000, 4 * columns)]
    gauge_matrix = geometry.rows(gauge_rows)
    # Fresh weights for each run lead to different optima.
    weights = geometry.weights * rng.uniform(0.7, 1.3, len(slack))
    best = -1.0
    stage_count = round(stages * np.log(width / _NARROWEST) / np.log(1000)) + 1
    for done in schedule(stage_count, deadline):
        now = width * (_NARROWEST / width) ** done
        # Far rows are scaled down, or a few of them would set the spread.
        near = 3 * np.median(np.abs(slack[gauge_rows])) + 1e-150
        damping = near / np.maximum(np.abs(slack[gauge_rows]), near) / np.sqrt(len(gauge_rows))
        gauge, gauge_slack = sp.diags_array(damping) @ gauge_matrix, damping * slack[gauge_rows]
        unit = now * max(float(np.linalg.norm(gauge_slack)), 1e-150)
        depth = slack / unit
        if np.count_nonzero(np.abs(depth) < 3) < 0.3 * min(columns, len(slack)) and now < 0.01:
            return
        chosen, chance = _sample(geometry, depth, rng)
        count = _Count(
            geometry.rows(chosen),
            slack[chosen],
            geometry.lift[chosen],
            weights[chosen] / chance,
            gauge,
            gauge_slack,
            now,
        )
        move = np.zeros(columns)
        yield from _descend(
            count, unit, move, geometry.lower - x / geometry.scale, geometry.upper - x / geometry.scale
        )
        # A move may overfit the sample, so its length is chosen by the loss on all rows.
        change = geometry.slack(x + geometry.scale * move) - slack
        losses = {}
        for share in (1.0, 0.5, 0.2, 0.0):
            spread = np.linalg.norm(gauge_slack + share * damping * change[gauge_rows]) + 1e-150
            losses[share] = weights @ _lost((slack + share * change) / (now * spread) + geometry.lift)
            if losses[share] > min(losses.values()):
                break
        share = min(losses, key=losses.__getitem__)
        x[:] = geometry.clip(x + share * geometry.scale * move)
        slack += share * change
        weight = float(geometry.weights @ (slack >= 0))
        yield x if weight > best else None
        best = max(best, weight)


def _sample(geometry: Geometry, depth: Floats, rng: Generator) -> tuple[np.ndarray, Floats]:
    """An importance sample of the rows, favouring those of small `depth`, and the chance that each had."""
    rows, columns = geometry.system.matrix.shape
    wanted = max(_SAMPLE_ROWS_PER_COLUMN * columns, min(_SAMPLE_ENTRIES / geometry.row_cost, 20_000))
    if rows <= wanted:
        return np.arange(rows), np.ones(rows)
    chance = geometry.weights / (1 + (np.clip(depth, -1e6, 1e6) / 4) ** 2) ** 2
    for _ in range(4):
        chance = np.minimum(chance * (wanted / chance.sum()), 1.0)
    chosen = np.flatnonzero(rng.random(rows) < chance)
    return chosen, chance[chosen]


def _descend(count: _Count, unit: float, move: Floats, lowest: Floats, highest: Floats) -> Iterator[None]:
    """Projected L-BFGS on `move`, in place. The rows near their boundary give its first metric.

    scipy's L-BFGS-B takes no such metric, and cannot be paused.
    """
    lost = _lost(count.slack / unit + count.lift)
    curvature = gram(count.rows, count.weights * (lost * (1 - lost) + 1e-3 / (1 + (count.slack / unit) ** 2)))
    loss, find_gradient = count.loss(move)
    gradient = find_gradient()
    history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    free: Mask = np.ones(len(move), np.bool_)
    root, size = None, unit**2
    for _ in range(_ITERATIONS):
        is_held = ((move <= lowest) & (gradient > 0)) | ((move >= highest) & (gradient < 0))
        if root is None or (is_held & free).any():
            free &= ~is_held
            root = inverse_root(curvature, free)
        # The two-loop recursion of L-BFGS.
        direction, shares = gradient * free, []
        for step, change in reversed(history):
            shares.append(step @ direction / (step @ change))
            direction = direction - shares[-1] * change
        direction = size * (root @ (root.T @ direction))
        for step, change in history:
            direction += (shares.pop() - change @ direction / (step @ change)) * step
        direction *= free
        # A backtracking line search.
        for length in (1.0, 0.3, 0.1, 0.02, 0.003):
            trial = np.clip(move - length * direction, lowest, highest)
            trial_loss, find_gradient = count.loss(trial)
            if trial_loss < loss:
                break
        else:
            return
        step, change = trial - move, (find_gradient() - gradient)
        gain = loss - trial_loss
        loss, gradient = trial_loss, gradient + change
        move[:] = trial
        change = change * free
        if step @ change > 0:
            history.append((step, change))
            size = step @ change / max(np.sum((root.T @ change) ** 2), 1e-300)
        else:
            size *= 3
        if gain < 1e-3 and len(history) > 2:
            return
        yield None
