"""`solve` as a caller meets it: answers, bounds, options and bad input."""

import numpy as np
import pytest
import scipy.sparse as sp

from dvbplan import InputError, rtr
from tests.rtr.oracle import KINDS, random_system


def assert_honest(result, A, b, weights=None, lower=-np.inf, upper=np.inf):
    holds = A @ result.x >= b
    assert (result.satisfied == holds).all()
    assert result.weight == (np.ones(len(holds)) if weights is None else weights)[holds].sum()
    assert (lower <= result.x).all() and (result.x <= upper).all()
    assert result.upper_bound >= result.weight


def contradictory(rows=400, columns=30, seed=0):
    rng = np.random.default_rng(seed)
    A = sp.random_array((rows, columns), density=0.2, rng=rng, data_sampler=rng.standard_normal).tocsr()
    return A, rng.standard_normal(rows)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_small_systems_are_solved_and_proved(kind):
    for seed in range(9):
        system, best = random_system(kind, seed)
        result = rtr.solve(**system, seed=seed, threads=1, effort=0.5)
        assert_honest(result, **system)
        assert result.weight == pytest.approx(best), seed
        assert result.upper_bound == pytest.approx(best, abs=1e-5), seed


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_is_never_below_the_optimum_however_poor_the_search(kind):
    idle = rtr.Method(cycles=1, smoothing=False, annealing=False, reheating=False)
    for seed in range(10, 35):
        system, best = random_system(kind, seed, rows=12)
        result = rtr.solve(**system, threads=1, effort=[1e-4, 0.02][seed % 2], method=idle)
        assert_honest(result, **system)
        assert result.upper_bound >= best - 1e-9, seed


@pytest.mark.slow
@pytest.mark.parametrize("lower", [0.0, -1.0])
def test_one_seed_gives_one_answer_on_any_number_of_threads(lower):
    A, b = contradictory()
    A.data *= 1 if lower else 10 ** np.random.default_rng(0).uniform(0, 4, A.nnz)
    one, three, other = (
        rtr.solve(A, np.abs(b), lower=lower, upper=1, seed=seed, threads=threads, effort=0.6, bound=False)
        for seed, threads in [(4, 1), (4, 3), (5, 1)]
    )
    assert (one.x == three.x).all()
    assert (one.x != other.x).any()


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix, sp.coo_array, np.asfortranarray, list])
def test_any_form_of_matrix_will_do_and_is_left_alone(form):
    system, best = random_system("box", 1)
    A = form(system["A"])
    assert rtr.solve(**system | {"A": A}, effort=0.3).weight == best
    assert (sp.csr_array(A if form is not list else np.array(A)).toarray() == system["A"]).all()


@pytest.mark.slow
def test_a_warm_start_is_never_worsened():
    A, b = contradictory()
    good = rtr.solve(A, b, effort=0.5, bound=False)
    assert rtr.solve(A, b, effort=0.01, bound=False, method="paper").weight < good.weight
    assert rtr.solve(A, b, effort=0.01, bound=False, method="paper", start=good.x).weight >= good.weight


def test_a_target_or_the_callback_ends_a_long_run():
    A, b = contradictory()
    assert rtr.solve(A, b, time_limit=1e6, target=220).weight >= 220
    seen = []
    result = rtr.solve(A, b, time_limit=1e6, callback=lambda now: seen.append(now) or now.weight >= 220)
    assert_honest(result, A, b)
    weights, bounds = [now.weight for now in seen], [now.upper_bound for now in seen]
    assert weights == sorted(weights) and bounds == sorted(bounds, reverse=True)
    assert result.trace[-1][1] == result.weight >= 220


@pytest.mark.parametrize("time_limit", [0, 0.2])
def test_a_short_time_limit_still_gives_an_honest_answer(time_limit):
    A, b = contradictory()
    assert_honest(rtr.solve(A, b, lower=1, upper=2, time_limit=time_limit), A, b, lower=1, upper=2)


def test_an_error_in_the_callback_stops_the_threads_and_reaches_the_caller():
    def fail(status):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rtr.solve(*contradictory(), time_limit=1e6, callback=fail)


@pytest.mark.parametrize(
    ("arguments", "weight"),
    [
        ({"A": [[0.0], [0.0], [1.0]], "b": [0, 1, 5]}, 2),
        ({"A": np.empty((0, 3)), "b": []}, 0),
        ({"A": np.empty((2, 0)), "b": [-1, 1]}, 1),
        ({"A": [[1.0], [-1.0]], "b": [1, 1], "weights": [0, 0]}, 0),
        ({"A": [[1.0], [-1.0], [-1.0]], "b": [1, 1, 2], "weights": [0.5, 0, 0]}, 0.5),
        ({"A": [[1.0, 1.0], [-1.0, -1.0], [1, 0]], "b": [5, -6, 3], "lower": [2, 0], "upper": [2, 9]}, 2),
        ({"A": [[1.0], [-1.0]], "b": [1, 1], "lower": 0, "upper": 0}, 0),
        ({"A": [[1.0, 1.0], [-1.0, -1.0], [1, -1], [-1, 1]], "b": [3, -3, 1, -1]}, 4),
    ],
    ids=[
        "empty rows",
        "no rows",
        "no columns",
        "no weight",
        "zero weights",
        "fixed",
        "all fixed",
        "equalities",
    ],
)
def test_degenerate_systems_are_solved(arguments, weight):
    result = rtr.solve(**arguments)
    assert result.weight == weight and result.optimal and result.gap == 0


@pytest.mark.slow
@pytest.mark.parametrize("columns", [5, 600])
def test_a_feasible_system_is_satisfied_whole(columns):
    rng = np.random.default_rng(columns)
    A = sp.random_array((1500, columns), density=4 / columns, rng=rng, data_sampler=rng.standard_normal)
    b = A @ rng.standard_normal(columns) - rng.uniform(0, 0.1, 1500)
    result = rtr.solve(A, b)
    assert result.satisfied.all() and result.optimal


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"A": [[1, np.nan], [0, 1]]}, r"A\[0, 1\] is nan"),
        ({"A": sp.csr_array([[1, 0], [np.inf, 1]])}, r"A\[1, 0\] is inf"),
        ({"A": [1, 2]}, r"A has shape \(2,\)"),
        ({"A": [[1, 2], [3]]}, "A is not an array"),
        ({"A": [[1j, 2], [3, 4]]}, "complex"),
        ({"b": [1, np.nan]}, r"b\[1\] is nan"),
        ({"b": [1, 2, 3]}, "give 2 numbers, one for each row"),
        ({"weights": [1, -2]}, r"weights\[1\] is -2"),
        ({"lower": [0, 3], "upper": [1, 2]}, r"lower\[1\] is 3, above upper\[1\]"),
        ({"lower": [0, np.inf]}, r"lower\[1\] is inf"),
        ({"start": [0]}, "start has shape"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"seed": 0.5}, "seed is 0.5"),
        ({"threads": 0}, "0"),
        ({"effort": 0}, "effort is 0"),
        ({"target": np.nan}, "target is nan"),
        ({"callback": 3}, "callback is 3"),
        ({"method": "best"}, "default, paper, algorithm1"),
    ],
)
def test_bad_input_is_named(change, said):
    with pytest.raises(InputError, match=said):
        rtr.solve(**{"A": np.eye(2), "b": [1, 1]} | change)
