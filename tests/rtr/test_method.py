"""The paper's variants: each step against its equation, and each choice on a whole system."""

from dataclasses import replace

import numba
import numpy as np
import pytest

from dvbplan import InputError, rtr
from dvbplan.rtr.layout import lay_out
from dvbplan.rtr.relaxation.cycles import cooled
from dvbplan.rtr.relaxation.kernels import Rule, relax
from dvbplan.rtr.search.breakpoints import draw_point, new_workspace
from dvbplan.rtr.search.line_search import move_along, move_variable, refresh_slack
from dvbplan.rtr.system import checked_system

PAPER = rtr.Method.preset("paper")


def laid_out(seed, *, in_decibels=False, rows=60):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, 4)) * (rng.random((rows, 4)) < 0.8)
    A[:, 0] += 0.01
    system = checked_system(A, rng.normal(0, 0.5, rows), rng.uniform(0.1, 2, rows), 0, 1)
    layout, work, x = lay_out(system, in_decibels=in_decibels), new_workspace(rows), rng.uniform(0.1, 0.9, 4)
    refresh_slack(layout, work, x)
    return system, layout, work, x, rng


@pytest.mark.slow
@pytest.mark.parametrize("block", [1, 7])
@pytest.mark.parametrize("is_thermal", [True, False])
def test_updates_follow_the_papers_equations(block, is_thermal):
    system, layout, work, x, rng = laid_out(0)
    A, order, expected = system.dense, rng.permutation(60), x.copy()
    norms = np.linalg.norm(A, axis=1)
    for first in range(0, 60, block):
        rows = order[first : first + block]
        violation = (system.rhs[rows] - A[rows] @ expected) / norms[rows]
        lengths = (0.1 * np.exp(-violation / 0.4) if is_thermal else 1.0) * layout.weights[rows] / norms[rows]
        if (violation > 0).any():
            expected = np.clip(expected + (lengths[:, None] * A[rows])[violation > 0].mean(axis=0), 0, 1)
    relax(
        layout, work, x, order, norms, Rule(0.4, 0.1, is_thermal, False, True), block, False, np.empty(0), rng
    )
    assert x == pytest.approx(expected)


def test_cooling_schedules():
    assert [cooled(kind, 0, 100) for kind in ("linear", "exponential", "logarithmic")] == [1, 1, 1]
    assert cooled("linear", 0.75, 100) == 0.25
    assert cooled("exponential", 0.6, 100) == pytest.approx(cooled("exponential", 0.3, 100) ** 2)
    assert cooled("logarithmic", 0.14, 100) == pytest.approx(0.25)


@numba.njit
def move_coldly(layout, work, x, j, rng):
    move_variable(layout, work, x, j, 0.0, rng)


def best_on_line(system, x, direction, low, high):
    with np.errstate(divide="ignore"):
        crossings = (system.rhs - system.dense @ x) / (system.dense @ direction)
    ends = np.unique([low, high, *crossings[(crossings > low) & (crossings < high)]])
    return max(system.weight(x + t * direction) for t in (ends[1:] + ends[:-1]) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("in_decibels", [True, False])
@pytest.mark.parametrize("rows", [5, 60, 1500])
def test_the_search_along_a_variable_is_exact(in_decibels, rows):
    for seed in range(8):
        system, layout, work, x, rng = laid_out(seed, in_decibels=in_decibels, rows=rows)
        j = seed % 4
        best = best_on_line(system, x, np.eye(4)[j], -x[j], 1 - x[j])
        move_coldly(layout, work, x, j, rng)
        assert system.weight(x) == pytest.approx(best)
        assert work.slack == pytest.approx(system.dense @ x - system.rhs)


def test_the_search_along_a_segment_is_exact():
    for seed in range(20):
        system, layout, work, x, rng = laid_out(seed)
        direction = rng.random(4) - x
        best = best_on_line(system, x, direction, 0, 1)
        move_along(layout, work, x, np.arange(4), direction, rng)
        assert system.weight(x) == pytest.approx(best)


def test_warm_steps_are_drawn_by_their_boltzmann_weight():
    work, rng, draws = new_workspace(2), np.random.default_rng(0), []
    for _ in range(6000):
        work.crossing[:2], work.change[:2] = (0.2, 0.7), (2.0, -1.0)
        draws.append(draw_point(work, 2, 0.5, 0.0, 1.0, 2.0, False, rng))
    odds = np.exp(np.array([0, 2, 1]) / 2)
    assert np.histogram(draws, [0, 0.2, 0.7, 1])[0] / 6000 == pytest.approx(odds / odds.sum(), abs=0.02)


def separable():
    """270 of 300 rows hold at a hidden point, and about half at any other."""
    rng = np.random.default_rng(0)
    A, hidden = rng.standard_normal((300, 8)), rng.standard_normal(8)
    A *= np.sign(A @ hidden)[:, None] * np.where(np.arange(300) < 30, -1, 1)[:, None]
    return {"A": A, "b": 1e-3, "lower": -5, "upper": 5, "threads": 1, "effort": 0.3, "bound": False}


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"draw": "with-replacement"},
        {"step": "constant"},
        {"randomization": "double"},
        {"cooling": "exponential"},
        {"cooling": "logarithmic"},
        {"renormalise": False},
        {"cycles": 50},
        {"block_share": 0.2},
        {"segment_search": False},
        {"local_search": "variable"},
        {"local_search": "none"},
        {"ratchet": "update"},
        {"ratchet": "none"},
    ],
    ids=str,
)
def test_each_variant_takes_its_own_path_to_a_good_answer(change):
    result = rtr.solve(**separable(), method=replace(PAPER, **change))
    assert result.weight >= 260
    assert (result.x != rtr.solve(**separable(), method=PAPER).x).any()


@pytest.mark.parametrize(
    "method", ["algorithm1", rtr.Method(preprocess=False), replace(PAPER, project=False)]
)
def test_any_method_keeps_the_bounds(method):
    result = rtr.solve(**separable() | {"lower": -1, "upper": 1}, method=method)
    assert result.weight >= 230 and np.abs(result.x).max() <= 1


@pytest.mark.parametrize(
    "fields", [{"cooling": "fast"}, {"cycles": 0}, {"block_share": 2}, {"project": "no"}]
)
def test_a_bad_variant_is_named(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        rtr.Method(**fields)
