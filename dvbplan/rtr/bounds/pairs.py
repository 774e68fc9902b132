"""Pairs of rows that cannot hold together within finite bounds, and the least weight that they cost.

A row's room is its largest slack, and p_j the share of that room which variable j can use up. Two rows
conflict if, for some λ > 0, the sum of min(p_j, λ q_j) exceeds 1 + λ. It runs over the variables on which the
rows disagree.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_flow

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.compiled import kernel
from dvbplan.rtr.presolve import EPSILON, survey
from dvbplan.rtr.system import LinearSystem

_MOST_PAIRS = 3_000_000
_ROWS_PER_CALL = 16
_FRUITLESS_VISITS = 5e7
_CAPACITY = 2**30


def find_pairs(
    system: LinearSystem, violated: Mask, most_visits: float, must_stop: Callable[[], bool]
) -> Offsets:
    """Conflicting pairs. Each has a row that a known point violates, so only those are tried."""
    matrix, rows = system.matrix, len(system.rhs)
    size = abs(matrix) @ np.maximum(np.abs(system.lower), np.abs(system.upper)) + np.abs(system.rhs)
    room = survey(system).most - system.rhs + 4 * EPSILON * (np.diff(matrix.indptr) + 2) * size
    spans = (system.upper - system.lower)[matrix.indices]
    shares = matrix.data * spans / np.maximum(room, 1e-200)[system.entry_rows()]
    start, columns, _ = system.arrays()
    # Column 2j holds the negative coefficients of variable j, and column 2j + 1 the positive ones.
    sides = sp.csr_array(
        (np.abs(shares), 2 * matrix.indices + (shares > 0), matrix.indptr), (rows, 2 * len(system.lower))
    ).tocsc()
    by_side = sides.indptr.astype(np.uint64), sides.indices.astype(np.uint32), sides.data
    seeds = np.random.default_rng(0).permutation(np.flatnonzero(violated))
    found = np.empty((_ROWS_PER_CALL * min(rows, _MOST_PAIRS // max(len(seeds), 1) + 1), 2), np.int64)
    parts, visits, total = [found[:0].copy()], 0, 0
    for first in range(0, len(seeds), _ROWS_PER_CALL):
        if must_stop() or visits > (most_visits if total else _FRUITLESS_VISITS):
            break
        count, visited = _scan(start, columns, shares, *by_side, seeds[first : first + _ROWS_PER_CALL], found)
        parts.append(found[:count].copy())
        visits, total = visits + visited, total + count
    return np.concatenate(parts)


@kernel()
def _scan(
    start: np.ndarray,
    columns: np.ndarray,
    shares: Floats,
    side_start: np.ndarray,
    side_rows: np.ndarray,
    side_shares: Floats,
    seeds: Offsets,
    found: Offsets,
) -> tuple[int, int]:
    """List the seeds' partners while there is space. Returns their number, and the entries visited."""
    score, own = np.zeros(len(start) - 1), np.zeros(len(side_start) // 2)
    mine, theirs = np.empty(len(own) + 1), np.empty(len(own) + 1)
    count, visits = 0, np.int64(0)
    for i in seeds:
        for k in range(start[i], start[i + 1]):
            own[columns[k]], p = shares[k], abs(shares[k])
            side = 2 * np.int64(columns[k]) + (shares[k] <= 0)
            for entry in range(side_start[side], side_start[side + 1]):
                # The most that min(p, λ q) / (1 + λ) can be, whatever λ is.
                score[side_rows[entry]] += p * side_shares[entry] / (p + side_shares[entry] + 1e-300)
            visits += np.int64(side_start[side + 1] - side_start[side])
        for other in range(len(score)):
            if score[other] > 1 and count < len(found):
                opposed = 0
                for k in range(start[other], start[other + 1]):
                    mine[opposed], theirs[opposed] = abs(own[columns[k]]), abs(shares[k])
                    opposed += own[columns[k]] * shares[k] < 0
                visits += 4 * np.int64(start[other + 1] - start[other])
                if _conflict(mine, theirs, opposed):
                    found[count, 0], found[count, 1] = i, other
                    count += 1
            score[other] = 0.0
        for k in range(start[i], start[i + 1]):
            own[columns[k]] = 0.0
        visits += len(score)
    return count, int(visits)


@kernel()
def _conflict(p: Floats, q: Floats, count: int) -> bool:
    """Whether Σ_j min(p_j, λ·q_j) > 1 + λ for some λ > 0, over the first `count` shares of two rows.

    The excess is concave in λ. It peaks where the q of the largest ratios p/q first add up to 1.
    """
    ratio, used = np.inf, 0.0
    while used < 1:
        below, tied = 0.0, 0.0
        for k in range(count):
            candidate = p[k] / q[k]
            if below < candidate < ratio:
                below, tied = candidate, q[k]
            elif candidate == below:
                tied += q[k]
        if below == 0:
            return False
        ratio, used = below, used + tied
    total = 0.0
    for k in range(count):
        total += min(p[k], ratio * q[k])
    return total > (1 + ratio) * (1 + 8 * EPSILON * (count + 2))


def charge_pairs(pairs: Offsets, weights: Floats) -> tuple[float, Floats]:
    """A lower bound on the weight lost, given pairs of which one row each must fail.

    It is the relaxation of weighted vertex cover, solved as its dual, the fractional packing of the pairs::

        maximise Σ_e y_e  subject to  Σ_{e ∋ i} y_e ≤ w_i,  y ≥ 0

    That is half a maximum flow through the graph's bipartite double cover. Weights are rounded down to whole
    capacities, which keeps the bound valid.

    Returns
    -------
    loss : float
        The bound.
    uncharged : ndarray, shape (rows,)
        w_i − Σ y_e, which larger conflicts may still use.
    """
    rows = len(weights)
    if len(pairs) == 0:
        return 0.0, weights.copy()
    unit = 2.0 ** np.ceil(np.log2(weights.sum() / _CAPACITY))
    capacity = np.floor(weights / unit)
    both = np.concatenate([pairs, pairs[:, ::-1]])
    source, sink, each = 2 * rows, 2 * rows + 1, np.arange(rows)
    tails = np.concatenate([both[:, 0], np.full(rows, source), rows + each]).astype(np.int32)
    heads = np.concatenate([rows + both[:, 1], each, np.full(rows, sink)]).astype(np.int32)
    limits = np.concatenate([capacity[both[:, 0]], capacity, capacity])
    graph = sp.csr_array((limits, (tails, heads)), shape=(sink + 1, sink + 1))
    graph.data = np.minimum(graph.data, _CAPACITY).astype(np.int32)  # a pair may be listed twice
    flow = maximum_flow(graph, source, sink).flow
    leaving, arriving = flow[[source]].toarray()[0, :rows], -flow[[sink]].toarray()[0, rows:source]
    charged = unit * (leaving.astype(np.float64) + arriving) / 2
    return float(charged.sum() / 2), weights - charged
