"""Every conflict that a bound rests on, checked by a linear programme."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from dvbplan.rtr.bounds.conflicts import proves_conflict
from dvbplan.rtr.bounds.pairs import charge_pairs, find_pairs
from dvbplan.rtr.presolve import survey
from dvbplan.rtr.system import checked_system
from tests.rtr.oracle import is_feasible


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_pairs_found_are_the_pairs_that_conflict(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((18, 4)) * 10 ** rng.uniform(0, 1, (18, 4)) * (rng.random((18, 4)) < 0.8)
    system = checked_system(A, np.abs(A).sum(axis=1) * rng.uniform(-0.1, 0.6, 18), None, -0.5, 1)
    system = system.take(survey(system).is_open)
    rows = range(len(system.rhs))
    found = find_pairs(system, np.ones(len(rows), bool), np.inf, lambda: False)
    conflicting = {
        pair
        for pair in itertools.combinations(rows, 2)
        if not is_feasible(system.dense[list(pair)], system.rhs[list(pair)], system.lower, system.upper)
    }
    assert conflicting and {tuple(sorted(pair)) for pair in found.tolist()} == conflicting


@pytest.mark.parametrize("seed", range(6))
def test_pairs_are_charged_their_best_fractional_cover(seed):
    rng = np.random.default_rng(seed)
    pairs = np.array([rng.choice(12, 2, replace=False) for _ in range(15)])
    weights = rng.random(12) * 10.0 ** rng.integers(-6, 9)
    cover = linprog(weights / weights.max(), -np.eye(12)[pairs].sum(axis=1), -np.ones(15)).fun * weights.max()
    loss, uncharged = charge_pairs(pairs, weights)
    assert cover * (1 - 1e-6) <= loss <= cover * (1 + 1e-12)
    assert (uncharged >= 0).all() and (weights - uncharged).sum() == pytest.approx(2 * loss)


@pytest.mark.parametrize(
    ("A", "b", "upper", "is_proved"),
    [
        ([[1, 1], [-1, -1]], [2, -1], np.inf, True),
        ([[1, 1], [-1, -1]], [1, -1], np.inf, False),
        ([[1, 1], [-1, -0.999999]], [2, -1], np.inf, False),
        ([[1, 1], [-1, -0.999999]], [2, -1], 100, True),
    ],
)
def test_only_a_true_certificate_proves_a_conflict(A, b, upper, is_proved):
    assert proves_conflict(checked_system(A, b, None, None, upper), np.arange(2), np.ones(2)) == is_proved
