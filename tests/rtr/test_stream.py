"""RTR on a stream of rows, against closed forms. No radio is involved."""

import numpy as np
import pytest
from scipy import sparse, stats

from dvbplan.rtr.relaxation.stream import RowBlock, StreamParameters, StreamProblem, relax_stream

SIGMA_DB = 4.0


class NoisyRows:
    """The rows `matrix @ x >= rhs`, with each right-hand side off by a fresh log-normal error."""

    def __init__(self, matrix, rhs):
        self.matrix, self.rhs = sparse.csr_array(np.array(matrix, np.float32)), np.array(rhs, float)

    def nearness(self, x, width_db):
        return np.ones(len(self.rhs))

    def draw(self, x, clauses, clearance_db, rng):
        rows, rhs = (
            self.matrix[clauses],
            self.rhs[clauses] * 10 ** (rng.normal(0, SIGMA_DB, len(clauses)) / 10),
        )
        draws, asked = np.arange(len(clauses), dtype=np.int32), rhs * 10 ** (clearance_db / 10)
        return rows @ x >= rhs, RowBlock(
            rows.indptr[1:].astype(np.int64), rows.indices, rows.data, asked, draws
        )


def relaxed(source, amounts, linear, bound, multiplier, upper):
    upper = np.array(upper, float)
    problem = StreamProblem(
        source, upper * 1e-6, upper, sparse.csr_array(amounts), sparse.csr_array(linear), bound
    )
    x = upper / 100
    for _ in relax_stream(problem, x, multiplier, StreamParameters(cycles=20), np.random.default_rng(0)):
        assert (problem.lower <= x).all() and (x <= problem.upper).all()
    return x


def chance(x):
    """That the row `x >= 1` holds."""
    return stats.norm.cdf(10 * np.log10(x) / SIGMA_DB)


def test_the_heavier_of_two_rivals_wins_and_goes_to_its_bound():
    source = NoisyRows([[1, -1], [-1, 1]], [1, 1])
    x = relaxed(source, [[3.0], [1.0]], np.zeros((1, 2)), np.array([-np.inf]), np.ones(1), [3, 3])
    assert x[0] == pytest.approx(3, rel=0.02) and x[1] < 0.1


def test_the_least_cost_that_meets_a_chance_constraint_is_that_of_a_grid_search():
    weight, cost = np.array([0.7, 0.3]), np.array([1.0, 3.0])
    amounts, linear = np.c_[np.zeros(2), weight], np.array([-cost, np.zeros(2)])
    x = relaxed(NoisyRows(np.eye(2), [1, 1]), amounts, linear, np.array([-np.inf, 0.9]), np.ones(2), [99, 99])
    grid = np.stack(np.meshgrid(*[np.geomspace(0.1, 99, 600)] * 2), -1).reshape(-1, 2)
    assert chance(x) @ weight == pytest.approx(0.9, abs=0.005)
    assert x @ cost == pytest.approx((grid @ cost)[chance(grid) @ weight >= 0.9].min(), rel=0.05)


def test_a_budget_is_spent_where_it_gains_most():
    weight = np.array([0.8, 0.2])
    amounts, linear = np.c_[weight, np.zeros(2)], np.array([np.zeros(2), -np.ones(2)])
    x = relaxed(NoisyRows(np.eye(2), [1, 1]), amounts, linear, np.array([-np.inf, -6]), np.ones(2), [99, 99])
    first = np.linspace(0.01, 5.99, 600)
    assert x.sum() == pytest.approx(6, rel=0.02)
    assert chance(x) @ weight == pytest.approx((chance(np.c_[first, 6 - first]) @ weight).max(), abs=0.005)
