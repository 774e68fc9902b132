"""Systems with a planted point that satisfies a known share of the rows."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from dvbplan.arrays import Floats

BROKEN_SHARE = 0.05
SITES_HEARD = 25


class Planted(NamedTuple):
    A: Any
    b: Floats
    lower: float
    upper: float
    x: Floats

    def count(self) -> int:
        return int(np.count_nonzero(self.A @ self.x >= self.b))


def _by_rows(values: Floats, columns: np.ndarray, width: int) -> sp.csr_array:
    start = np.arange(0, values.size + 1, values.shape[1])
    return sp.csr_array((values.ravel(), columns.ravel(), start), shape=(len(values), width))


def powers(rows: int, columns: int, seed: int, part: int = 0) -> Planted:
    """Points hear their nearest sites. At the planted powers most hold, by a margin of 0 to 6 dB.

    Each `part` has other points, in the same network.
    """
    network, rng = np.random.default_rng(seed), np.random.default_rng([seed, part, 1])
    distance, heard = KDTree(network.random((columns, 2))).query(rng.random((rows, 2)), SITES_HEARD)
    x = 10 ** network.uniform(-3, 0, columns)
    field = (distance + 1e-3) ** -3.5 * 10 ** rng.normal(0, 0.8, distance.shape)
    is_useful = rng.random(distance.shape) < 0.3
    is_useful[:, 0], is_useful[:, 1] = True, False
    useful, harmful = ((field * x[heard] * side).sum(axis=1) for side in (is_useful, ~is_useful))
    margin_db = np.where(rng.random(rows) < BROKEN_SHARE, rng.uniform(-20, 0, rows), rng.uniform(0, 6, rows))
    load, noise_share = useful / 10 ** (margin_db / 10), rng.uniform(0.01, 0.5, rows)
    values = np.where(is_useful, field, -field * (load * (1 - noise_share) / harmful)[:, None])
    return Planted(_by_rows(values, heard, columns), load * noise_share, 0.0, 1.0, x)


def mixed(rows: int, columns: int, seed: int) -> Planted:
    """Twenty normal coefficients a row, free variables, and slacks from 0 to a tenth of a row's length."""
    rng = np.random.default_rng(seed)
    A = _by_rows(rng.standard_normal((rows, 20)), rng.integers(0, columns, (rows, 20)), columns)
    A.sum_duplicates()
    x = rng.standard_normal(columns)
    slack = np.where(rng.random(rows) < BROKEN_SHARE, rng.uniform(-5, 0, rows), rng.uniform(0, 0.45, rows))
    return Planted(A, A @ x - slack, -np.inf, np.inf, x)


def dense(rows: int, columns: int, seed: int) -> Planted:
    """``A x > 0`` with normal rows, no margin, and some rows turned round."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((rows, columns)), rng.standard_normal(columns)
    A *= (np.sign(A @ x) * np.where(rng.random(rows) < BROKEN_SHARE, -1, 1))[:, None]
    return Planted(A, np.full(rows, 1e-6), -1000.0, 1000.0, x)


def classes(rows: int, columns: int, seed: int) -> Planted:
    """Two overlapping classes, with skewed, correlated features of very different sizes, and an intercept."""
    rng = np.random.default_rng(seed)
    hidden = rng.standard_normal((rows, columns - 1))
    mixing = np.eye(columns - 1) + rng.standard_normal((columns - 1, 2)) @ rng.standard_normal(
        (2, columns - 1)
    )
    features = np.exp(hidden @ mixing * 0.4) * 10 ** rng.uniform(0, 3, columns - 1)
    score = hidden @ rng.standard_normal(columns - 1)
    labels = np.sign(score / score.std() + rng.normal(0.5, 0.35, rows))
    A = np.column_stack([features, np.ones(rows)]) * labels[:, None]
    return Planted(A, np.ones(rows), -np.inf, np.inf, np.zeros(columns))
