"""The domain search against a dense recount."""

import numpy as np
import pytest
from scipy import sparse, stats

from dvbplan.rtr.discrete.chain import Chain
from dvbplan.rtr.discrete.giving_way import give_way
from dvbplan.rtr.discrete.multipliers import DualAscent
from dvbplan.rtr.discrete.problem import Activities, Domains, Rows
from dvbplan.rtr.discrete.state import Multipliers

VARIABLES, VALUES, ROWS, CLAUSES = 4, 7, 60, 25
PRICES = Multipliers(multiplier=np.array([1, 0.5, 0, 0.3]), penalty=np.array([0, 0, 2.0, 0]))
WEIGHT_ALONE = Multipliers(np.array([1.0, 0]), np.zeros(2))


class Problem:
    """Activities: weight, variables moved, a second weight with a floor, and a cost by index."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.matrix = (rng.normal(size=(ROWS, VARIABLES)) * (rng.random((ROWS, VARIABLES)) < 0.7)).astype(
            "f4"
        )
        gate = np.where(self.matrix.max(axis=1) > 0.5, self.matrix.argmax(axis=1), -1).astype(np.int32)
        clause = np.sort(rng.integers(CLAUSES, size=ROWS)).astype(np.int32)
        columns = sparse.csc_array(self.matrix)
        by_column = columns.indptr.astype(np.int64), columns.indices, columns.data
        self.rows = Rows(*by_column, rng.uniform(0, 1, ROWS), clause, gate, rng.uniform(0, 0.6, ROWS))
        start = np.arange(VARIABLES + 1) * VALUES
        value = np.sort(rng.uniform(0, 1, (VARIABLES, VALUES))).ravel()
        owner = np.array([0, 0, 1, 2], np.int32)
        self.domains = Domains(start, value, start[:-1] + 3, np.arange(VARIABLES + 1), owner)
        self.amounts = rng.integers(1, 5, (CLAUSES, 2)).astype(float)
        self.activities = Activities(
            bound=np.array([-np.inf, -np.inf, 0.5 * self.amounts[:, 1].sum(), -np.inf]),
            unit=np.ones(4),
            clause_start=np.arange(CLAUSES + 1) * 2,
            clause_activity=np.tile(np.array([0, 2], np.int32), CLAUSES),
            clause_amount=self.amounts.ravel(),
            value_activity=np.array([3], np.int32),
            value_amount=-value[:, None].copy(),
            moved=1,
        )
        self.chain = Chain(self.rows, self.domains, self.activities, self.domains.baseline, rng)

    def activity(self, index):
        x, rows = self.domains.value[index], self.rows
        is_open = (rows.gate_variable < 0) | (x[rows.gate_variable] >= rows.gate_value)
        weight, second = self.amounts[np.unique(rows.clause[(self.matrix @ x >= rows.rhs) & is_open])].sum(
            axis=0
        )
        away = index != self.domains.baseline
        return np.array([weight, -away[:2].any().astype(int) - away[2:].sum(), second, -x.sum()])

    def scores_along(self, variable):
        trial, scores = self.chain.state.value_index.copy(), []
        for step in range(variable * VALUES, (variable + 1) * VALUES):
            trial[variable] = step
            activity = self.activity(trial)
            scores.append(
                PRICES.multiplier @ activity
                - PRICES.penalty @ np.maximum(self.activities.bound - activity, 0)
            )
        return np.array(scores)


@pytest.mark.parametrize("seed", range(10))
def test_activities_follow_the_moves_and_the_ratchet_keeps_the_best(seed):
    problem = Problem(seed)
    state, seen = problem.chain.state, [problem.activity(problem.domains.baseline)]
    for step in range(40):
        problem.chain.sweep(np.array([step % VARIABLES]), PRICES, 5.0)
        seen.append(problem.activity(state.value_index))
        np.testing.assert_allclose(state.activity, seen[-1], atol=1e-9)

    def rank(activity):
        return min(activity[2] - problem.activities.bound[2], 0), activity[0]

    assert rank(problem.activity(state.best_index)) == max(map(rank, seen))


@pytest.mark.parametrize("seed", range(10))
def test_a_cold_step_is_the_best_on_the_domain(seed):
    problem = Problem(seed)
    for variable in [*range(VARIABLES)] * 2:
        scores = problem.scores_along(variable)
        problem.chain.sweep(np.array([variable]), PRICES, 0.0)
        assert problem.chain.state.value_index[variable] % VALUES == scores.argmax()


def two_clauses(weights, value_count):
    by_clause = np.arange(3), np.zeros(2, np.int32), np.array(weights, float)
    by_value = np.empty(0, np.int32), np.empty((value_count, 0))
    return Activities(np.full(2, -np.inf), np.ones(2), *by_clause, *by_value, 1)


@pytest.mark.parametrize(("baseline", "expected"), [(0, 1), (2, 2), (4, 1)])
def test_among_equals_a_cold_step_takes_the_baseline_or_else_the_least(baseline, expected):
    """One row needs x ≥ 0.5, and the other x ≤ 3.5."""
    both, rhs = np.arange(2, dtype="i4"), np.array([0.5, -3.5])
    rows = Rows(np.array([0, 2]), both, np.array([1, -1], "f4"), rhs, both, np.full(2, -1, "i4"), np.zeros(2))
    domains = Domains(np.array([0, 5]), np.arange(5.0), np.array([baseline]), np.arange(2), np.zeros(1, "i4"))
    chain = Chain(rows, domains, two_clauses((1, 1), 5), np.array([3]), np.random.default_rng(0))
    chain.descend(np.arange(1), WEIGHT_ALONE)
    assert chain.state.value_index[0] == expected


def test_a_warm_step_draws_by_boltzmanns_odds():
    problem, temperature, draws = Problem(0), 6.0, 3000
    odds, counts = np.exp(problem.scores_along(2) / temperature), np.zeros(VALUES)
    for _ in range(draws):
        problem.chain.sweep(np.array([2]), PRICES, temperature)
        counts[problem.chain.state.value_index[2] % VALUES] += 1
    assert stats.chisquare(counts, draws * odds / odds.sum()).pvalue > 1e-3
    assert stats.chisquare(counts).pvalue < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_mixing_takes_just_the_groups_that_help(seed):
    problem = Problem(seed)
    parent = problem.domains.start[:-1] + np.random.default_rng(seed).integers(VALUES, size=VARIABLES)
    expected, groups = problem.domains.baseline, np.array([[0, 2], [2, 4], [1, 2]])
    for first, end in groups:
        trial = np.concatenate([expected[:first], parent[first:end], expected[end:]])
        expected = max(trial, expected, key=lambda index: PRICES.multiplier @ problem.activity(index))
    problem.chain.crossover(parent, np.arange(VARIABLES), groups, PRICES)
    assert problem.chain.state.value_index.tolist() == expected.tolist()


def rivals(weights):
    """Two powers of 0.1 or 1. Row 0 needs the first high and the second low, and row 1 the reverse."""
    columns = sparse.csc_array(np.array([[1, -5], [-5, 1]], "f4"))
    by_column = columns.indptr.astype(np.int64), columns.indices, columns.data
    rows = Rows(*by_column, np.full(2, 0.2), np.arange(2, dtype="i4"), np.full(2, -1, "i4"), np.zeros(2))
    start = np.array([0, 2, 4])
    domains = Domains(start, np.tile([0.1, 1], 2), np.array([0, 3]), np.arange(3), np.arange(2, dtype="i4"))
    return Chain(rows, domains, two_clauses(weights, 4), domains.baseline, np.random.default_rng(0))


@pytest.mark.parametrize(("weights", "expected"), [((5, 3), [1, 2]), ((3, 5), [0, 3])])
def test_a_rival_gives_way_where_that_gains_though_no_single_move_does(weights, expected):
    chain, both, prices = rivals(weights), np.arange(2), WEIGHT_ALONE
    chain.descend(both, prices)
    assert chain.state.value_index.tolist() == [0, 3]
    give_way(chain, both, prices)
    assert chain.state.value_index.tolist() == expected
    assert chain.state.activity[0] == 5


@pytest.mark.parametrize("seed", range(10))
def test_giving_way_never_loses(seed):
    problem = Problem(seed)
    before = problem.chain.score(PRICES)
    give_way(problem.chain, np.arange(VARIABLES), PRICES)
    index = problem.chain.state.value_index
    np.testing.assert_allclose(problem.chain.state.activity, problem.activity(index), atol=1e-9)
    assert problem.scores_along(0)[index[0]] >= before - 1e-9


def test_a_multiplier_rises_while_its_floor_is_missed_and_falls_once_it_is_met():
    dual = DualAscent(Problem(0).activities, 100.0)
    bound = Problem(0).activities.bound
    first, untouched = dual.soft.multiplier[2], dual.copy()
    dual.update(np.zeros(4), bound)
    raised = dual.soft.multiplier[2]
    dual.update(np.full(4, 1e6), bound)
    assert untouched.soft.multiplier[2] == first < raised > dual.soft.multiplier[2]
    assert dual.soft.multiplier[[0, 1, 3]].tolist() == [1, 0, 0]
