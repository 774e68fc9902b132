"""Small random systems, and their optimum by trying every vertex."""

import itertools

import numpy as np
from scipy.optimize import linprog

KINDS = ["box", "free", "half-free", "powers", "equalities", "badly scaled"]


def random_system(kind, seed, rows=9):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    columns = int(rng.integers(1, 4))
    A = rng.integers(-4, 5, (rows, columns)).astype(float)
    b = rng.integers(-3, 7, rows) + 0.5 * rng.random(rows)
    lower, upper = np.full(columns, -2.0), np.full(columns, 3.0)
    if kind in ("free", "half-free"):
        upper[:] = np.inf
        lower[: columns if kind == "free" else 1] = -np.inf
    elif kind == "powers":
        A = np.sign(A) * 10 ** rng.uniform(0, 4, A.shape)
        b, lower[:], upper[:] = rng.uniform(1, 2, rows), 0, 1
    elif kind == "equalities":
        A, b = np.sign(A), np.round(b / 3)
        A[3:6], b[3:6] = -A[:3], -b[:3]
    weights = [np.ones(rows), rng.integers(0, 5, rows).astype(float), rng.random(rows)][seed % 3]
    system = {"A": A, "b": b, "weights": weights, "lower": lower, "upper": upper}
    best = optimum(**system)
    if kind == "badly scaled":  # by powers of 2, which changes no optimum
        by_row, by_column = 2.0 ** rng.integers(-30, 30, rows), 2.0 ** rng.integers(-30, 30, columns)
        system |= {"A": A * by_row[:, None] * by_column, "b": b * by_row}
        system |= {"lower": lower / by_column, "upper": upper / by_column}
    return system, best


def is_feasible(A, b, lower, upper):
    return linprog(np.zeros(A.shape[1]), -A, -b, bounds=np.column_stack([lower, upper])).status == 0


def optimum(A, b, weights, lower, upper):
    """An optimal set of rows is met at a vertex of the rows, the bounds and a wide box."""
    columns = A.shape[1]
    planes = np.vstack([A, np.eye(columns), np.eye(columns)])
    levels = np.concatenate([b, np.maximum(lower, -1e4), np.minimum(upper, 1e4)])
    best = 0.0
    for chosen in map(list, itertools.combinations(range(len(planes)), columns)):
        if np.linalg.cond(planes[chosen]) < 1e10:
            x = np.linalg.solve(planes[chosen], levels[chosen])
            if (x >= lower - 1e-11).all() and (x <= upper + 1e-11).all():
                best = max(best, weights[A @ x >= b - 1e-9].sum())
    return best
