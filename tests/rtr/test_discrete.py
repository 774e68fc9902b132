"""The ladder search against a dense recount."""

import numpy as np
import pytest
from scipy import sparse, stats

from dvbplan.rtr.discrete.chain import Chain
from dvbplan.rtr.discrete.kernels import Prices
from dvbplan.rtr.discrete.pricing import Pricing
from dvbplan.rtr.discrete.problem import Ladders, Rows, Tallies

VARIABLES, LEVELS, ROWS, CLAUSES = 4, 7, 60, 25
PRICES = Prices(price=np.array([1, 0.5, 0, 0.3]), penalty=np.array([0, 0, 2.0, 0]))


class Problem:
    """Tallies: weight, variables moved, a second weight with a floor, and a cost by level."""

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
        start = np.arange(VARIABLES + 1) * LEVELS
        value = np.sort(rng.uniform(0, 1, (VARIABLES, LEVELS))).ravel()
        partner = np.array([1, 0, -1, -1], np.int32)
        self.ladders = Ladders(start, value, start[:-1] + 3, partner, np.ones(VARIABLES, bool))
        self.amounts = rng.integers(1, 5, (CLAUSES, 2)).astype(float)
        self.tallies = Tallies(
            need=np.array([-np.inf, -np.inf, 0.5 * self.amounts[:, 1].sum(), -np.inf]),
            unit=np.ones(4),
            clause_start=np.arange(CLAUSES + 1) * 2,
            clause_tally=np.tile(np.array([0, 2], np.int32), CLAUSES),
            clause_amount=self.amounts.ravel(),
            level_tally=np.array([3], np.int32),
            level_amount=-value[:, None].copy(),
        )
        self.chain = Chain(self.rows, self.ladders, self.tallies, self.ladders.home, rng)

    def tally(self, level):
        x, rows = self.ladders.value[level], self.rows
        is_open = (rows.gate_variable < 0) | (x[rows.gate_variable] >= rows.gate_value)
        weight, second = self.amounts[np.unique(rows.clause[(self.matrix @ x >= rows.rhs) & is_open])].sum(
            axis=0
        )
        away = level != self.ladders.home
        return np.array([weight, -away[:2].any().astype(int) - away[2:].sum(), second, -x.sum()])

    def scores_along(self, variable):
        trial, scores = self.chain.state.level.copy(), []
        for step in range(variable * LEVELS, (variable + 1) * LEVELS):
            trial[variable] = step
            tally = self.tally(trial)
            scores.append(PRICES.price @ tally - PRICES.penalty @ np.maximum(self.tallies.need - tally, 0))
        return np.array(scores)


@pytest.mark.parametrize("seed", range(10))
def test_tallies_follow_the_moves_and_the_ratchet_keeps_the_best(seed):
    problem = Problem(seed)
    state, seen = problem.chain.state, [problem.tally(problem.ladders.home)]
    for step in range(40):
        problem.chain.sweep(np.array([step % VARIABLES]), PRICES, 5.0)
        seen.append(problem.tally(state.level))
        np.testing.assert_allclose(state.tally, seen[-1], atol=1e-9)

    def rank(tally):
        return min(tally[2] - problem.tallies.need[2], 0), tally[0]

    assert rank(problem.tally(state.best_level)) == max(map(rank, seen))


@pytest.mark.parametrize("seed", range(10))
def test_a_cold_step_is_the_best_on_the_ladder(seed):
    problem = Problem(seed)
    for variable in [*range(VARIABLES)] * 2:
        scores = problem.scores_along(variable)
        problem.chain.sweep(np.array([variable]), PRICES, 0.0)
        assert problem.chain.state.level[variable] % LEVELS == scores.argmax()


def test_a_warm_step_draws_by_boltzmanns_odds():
    problem, temperature, draws = Problem(0), 6.0, 3000
    odds, counts = np.exp(problem.scores_along(2) / temperature), np.zeros(LEVELS)
    for _ in range(draws):
        problem.chain.sweep(np.array([2]), PRICES, temperature)
        counts[problem.chain.state.level[2] % LEVELS] += 1
    assert stats.chisquare(counts, draws * odds / odds.sum()).pvalue > 1e-3
    assert stats.chisquare(counts).pvalue < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_mixing_takes_just_the_groups_that_help(seed):
    problem = Problem(seed)
    donor = problem.ladders.start[:-1] + np.random.default_rng(seed).integers(LEVELS, size=VARIABLES)
    expected, groups = problem.ladders.home, np.array([[0, 2], [2, 4], [1, 2]])
    for first, end in groups:
        trial = np.concatenate([expected[:first], donor[first:end], expected[end:]])
        expected = max(trial, expected, key=lambda level: PRICES.price @ problem.tally(level))
    problem.chain.mix(donor, np.arange(VARIABLES), groups, PRICES)
    assert problem.chain.state.level.tolist() == expected.tolist()


def test_a_price_rises_while_its_floor_is_missed_and_falls_once_it_is_met():
    pricing = Pricing(Problem(0).tallies, 100.0)
    first, untouched = pricing.soft.price[2], pricing.copy()
    pricing.update(np.zeros(4))
    raised = pricing.soft.price[2]
    pricing.update(np.full(4, 1e6))
    assert untouched.soft.price[2] == first < raised > pricing.soft.price[2]
    assert pricing.soft.price[[0, 1, 3]].tolist() == [1, 0, 0]
