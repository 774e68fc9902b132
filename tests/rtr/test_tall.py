"""Systems that are searched on samples. The limits are lowered, so that small ones count as tall."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

from dvbplan import InputError, rtr
from dvbplan.rtr.sampling import blocks
from dvbplan.rtr.sampling.sampler import RowSampler
from tests.rtr.test_solver import assert_honest

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    limits = {"TALL_ENTRIES": 0, "MOST_COPIED_ENTRIES": 0, "BLOCK_ENTRIES": 40_000, "LEAST_SAMPLE_ROWS": 500}
    for name, value in limits.items():
        monkeypatch.setattr(blocks, f"_{name}", value)


def planted(kind, rows=30_000, columns=12):
    """A system and the count of a point that breaks 5 % of it. Its columns are unsorted, and some repeat."""
    rng = np.random.default_rng(1)
    values, x = rng.standard_normal((rows, 6)), 10 ** rng.uniform(-2, 0, columns)
    if kind == "powers":
        values *= 10 ** rng.uniform(0, 3, values.shape)
    start = np.arange(0, values.size + 1, 6)
    A = sp.csr_array((values.ravel(), rng.integers(0, columns, values.size), start), shape=(rows, columns))
    if kind == "powers":
        A.data *= np.repeat(np.sign(A @ x), 6)
    slack = np.where(rng.random(rows) < 0.05, rng.uniform(-8, 0, rows), rng.uniform(0, 0.5, rows))
    b = A @ x - slack * np.abs(A @ x)
    bounds = {"lower": 0.0, "upper": 1.0} if kind == "powers" else {}
    return {"A": A.toarray() if kind == "dense" else A, "b": b, **bounds}, np.count_nonzero(A @ x >= b)


def saved(folder, A, **vectors):
    parts = {"A": A}
    if sp.issparse(A):
        parts = {"data": A.data, "indices": A.indices, "indptr": A.indptr, "shape": A.shape}
    for name, array in (parts | vectors).items():
        np.save(folder / f"{name}.npy", array)
    return folder


@pytest.mark.parametrize("kind", ["powers", "mixed", "dense"])
def test_a_mapped_system_reaches_its_planted_count(tmp_path, kind):
    system, count = planted(kind)
    problem = rtr.read_system(saved(tmp_path, **system))
    assert blocks.is_tall(problem.A) and not problem.b.flags.writeable
    result = rtr.solve(problem.A, problem.b, lower=problem.lower, upper=problem.upper)
    assert_honest(result, **system)
    assert result.weight >= 0.999 * count  # one uniform sample would miss about 2 %


def test_the_matrix_is_not_copied():
    system, _ = planted("powers", rows=200_000)
    system["A"] = sp.hstack([system["A"]] * 4, "csr")
    rtr.solve(system["A"][:20_000], 1, lower=0, upper=1, effort=0.01)  # loads the kernels
    tracemalloc.start()
    rtr.solve(**system, effort=0.05, threads=1)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < system["A"].data.nbytes


def test_one_seed_gives_one_answer_on_any_number_of_threads():
    system, _ = planted("powers")
    weights = np.random.default_rng(0).random(30_000)
    one, three = (rtr.solve(**system, weights=weights, threads=threads, effort=0.2) for threads in (1, 3))
    assert one.weight > 0.93 * weights.sum()
    assert (one.x == three.x).all() and one.weight == three.weight
    assert one.weight == pytest.approx(weights[system["A"] @ one.x >= system["b"]].sum(), rel=1e-12)


def test_a_rare_variable_and_a_heavy_row_are_not_missed():
    system, count = planted("mixed")
    rare = [[1.0, 0], [-1.0, 0], [0, 1.0]] + [[0, -1.0]] * 50
    A = sp.block_diag([system["A"], sp.csr_array(rare)], "csr")
    b = np.concatenate([system["b"], [7, -7.5, 3], np.zeros(50)])
    weights = np.ones(len(b))
    weights[30_002] = 1000
    result = rtr.solve(A, b, weights=weights)
    assert 7 <= result.x[-2] <= 7.5 and result.x[-1] >= 3
    assert result.weight >= 0.999 * count + 1002


def test_the_rows_of_a_rare_variable_are_drawn_however_far_it_has_strayed():
    system, _ = planted("mixed")
    A = sp.block_diag([system["A"], sp.csr_array([[1.0], [-1.0]])], "csr")
    tall = blocks.TallSystem(A, np.append(system["b"], [7, -7.5]), None, None, None, 1)
    x = np.append(np.zeros(12), 1e6)
    sampler = RowSampler(tall, x, preprocess=True)
    sampler.focus(x, np.ones(13), 0.02, 1.0)
    assert sampler.draw(np.random.default_rng(0)).rhs[-2:].tolist() == [7, -7.5]


def test_a_sample_weighs_the_satisfied_rows_without_bias():
    system, _ = planted("mixed")
    rng = np.random.default_rng(0)
    weights, x = rng.exponential(size=30_000), rng.random(12)
    tall = blocks.TallSystem(system["A"], system["b"], weights, None, None, 1)
    sampler = RowSampler(tall, x, preprocess=True)
    sampler.focus(x, np.ones(12), 0.2, 1.0)
    samples = [sampler.draw(rng) for _ in range(40)]
    assert np.mean([len(sample.rhs) for sample in samples]) == pytest.approx(600, rel=0.05)
    assert np.mean([sample.weight(x) for sample in samples]) == pytest.approx(tall.weight(x), rel=0.05)


@pytest.mark.parametrize("is_copied", [False, True])
def test_a_warm_start_a_target_and_the_callback_are_heeded(monkeypatch, is_copied):
    monkeypatch.setattr(blocks, "_MOST_COPIED_ENTRIES", 1e9 * is_copied)
    system, count = planted("powers", rows=6000)
    good = rtr.solve(**system, time_limit=1e6, target=0.99 * count, bound=False)
    assert good.weight >= 0.99 * count
    shares = []
    again = rtr.solve(**system, start=good.x, effort=0.01, callback=lambda now: shares.append(now.done))
    assert_honest(again, **system)
    assert again.weight >= good.weight and shares == sorted(shares)
    assert_honest(rtr.solve(**system, time_limit=1e6, callback=lambda now: now.seconds > 0.1), **system)


@pytest.mark.parametrize(("b", "weight"), [(-1, 5000), (9, 0), (1, 5000)])
def test_a_system_that_its_bounds_decide_is_proved(b, weight):
    result = rtr.solve(np.ones((5000, 2), np.float32), b, lower=0, upper=1)
    assert result.weight == weight and result.optimal


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_bad_number_in_a_late_block_is_named(form):
    A = np.ones((50_000, 2))
    A[45_678, 1] = np.nan
    with pytest.raises(InputError, match=r"A\[45678, 1\] is nan"):
        rtr.solve(form(A), 1)


@pytest.mark.parametrize(
    ("name", "array", "said"),
    [
        ("b", None, "has no b.npy"),
        ("b", [1.0], "give 3 numbers"),
        ("indices", [0, 1, 3], "give columns from 0 to 2"),
        ("indices", [0.0, 1, 2], "give signed integers"),
        ("indptr", [0, 2, 1, 3], "must rise from 0"),
        ("shape", [4, 3], "one entry more"),
        ("weight", [9, 1, 1], "Rename it weights.npy"),
        ("ub", [1, 1, 1], "Rename it upper.npy"),
        ("format", b"csc", "format csc"),
        ("A", np.eye(3), "both A.npy and data.npy"),
        ("data", np.array([{}, {}, {}]), "cannot be read"),
    ],
)
def test_a_bad_folder_is_refused(tmp_path, name, array, said):
    path = saved(tmp_path, sp.eye_array(3, format="csr"), b=np.ones(3)) / f"{name}.npy"
    path.unlink() if array is None else np.save(path, array)
    with pytest.raises(InputError, match=said):
        rtr.read_system(tmp_path)
