import bz2

import highspy
import numpy as np
import pytest

from dvbplan import InputError, rtr

MIXED_LP = """Minimize
 obj: x
Subject To
 more: x + 2 y >= 3
 less: x - y <= 1
 same: x + y = 2
Bounds
 x <= 4
 y free
End
"""
RANGED_MPS = """NAME t
ROWS
 N obj
 G band
COLUMNS
    x band 2
RHS
    rhs band 1
RANGES
    rng band 4
ENDATA
"""


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("name", ["s.lp", "s.mps", "s.lp.gz", "s.MPS.bz2", "s.lp.xz"])
def test_a_written_system_reads_back_bit_for_bit(tmp_path, name):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(9, 7)) * 10.0 ** rng.uniform(-8, 14, (9, 7)) * (rng.random((9, 7)) < 0.7)
    A[3], A[:, 2] = 0, 0
    b, weights = rng.normal(size=9), np.append(rng.random(7), [0, 1])
    lower = [0, -np.inf, -np.inf, 1 / 3, -2, 5, -7]
    upper = [np.inf, np.inf, -1, 2 / 3, 0, 5, -6]
    names = ["Łódź", "a b", "a_b", "3", "", "inf", "e1"]
    rtr.write_system(tmp_path / name, A, b, weights=weights, lower=lower, upper=upper, variables=names)
    read = rtr.read_system(tmp_path / name)
    assert (read.A.toarray() == A).all()
    assert (read.b.tolist(), read.weights.tolist()) == (b.tolist(), weights.tolist())
    assert (read.lower.tolist(), read.upper.tolist()) == (lower, upper)
    assert read.variables[1:3] == ("x1_a_b", "x2_a_b")


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_the_big_m_model_gives_up_the_lightest_conflicting_rows(tmp_path, name):
    A, b = [[1], [-1], [-1], [1], [1]], [3, -1, -2, 9, -1]
    rtr.write_system(tmp_path / name, A, b, weights=[5, 1, 2, 10, 7], lower=0, upper=4, big_m=True)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(1 + 2 + 10)


def test_a_big_m_needs_bounds(tmp_path):
    with pytest.raises(InputError, match="Row 0 has no lowest value"):
        rtr.write_system(tmp_path / "m.lp", [[1.0]], [1.0], big_m=True)
    assert not list(tmp_path.iterdir())


def test_only_our_own_file_is_replaced(tmp_path):
    for rhs in (1.0, 2.0):
        rtr.write_system(tmp_path / "ours.lp.gz", [[1.0]], [rhs])
    assert rtr.read_system(tmp_path / "ours.lp.gz").b.tolist() == [2.0]
    with pytest.raises(InputError, match="not overwritten"):
        rtr.write_system(written(tmp_path, "theirs.lp", MIXED_LP), [[1.0]], [1.0])


def test_equalities_and_ranges_become_two_inequalities_and_say_so(tmp_path):
    mixed = rtr.read_system(written(tmp_path, "a.lp", MIXED_LP))
    assert mixed.A.toarray().tolist() == [[1, 2], [-1, 1], [1, 1], [-1, -1]]
    assert mixed.b.tolist() == [3, -1, 2, -2]
    assert (mixed.lower.tolist(), mixed.upper.tolist()) == ([0, -np.inf], [4, np.inf])
    ranged = rtr.read_system(written(tmp_path, "a.mps", RANGED_MPS))
    assert (ranged.A.toarray().tolist(), ranged.b.tolist()) == ([[2], [-2]], [1, -5])
    for problem in (mixed, ranged):
        assert problem.warnings == ("Each equality or range counts as two inequalities; the file has 1.",)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("End", "General\n x\nEnd", "taken as continuous"), ("<= 1", "<= 1e20", "left out")],
)
def test_what_is_lost_in_reading_is_announced(tmp_path, old, new, said):
    problem = rtr.read_system(written(tmp_path, "a.lp", MIXED_LP.replace(old, new)))
    assert any(said in warning for warning in problem.warnings)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.txt", MIXED_LP, "must end in .lp or .mps"),
        ("a.lp", "", "no closing End"),
        ("a.lp", MIXED_LP[:60], "cut short"),
        ("a.lp", "the end", "no inequalities|not a valid"),
        ("a.lp", MIXED_LP.replace(">= 3", ">= >= 3"), "not a valid LP file"),
        ("a.lp", MIXED_LP.replace("2 y", "nan y"), "line 4: NaN"),
        ("a.lp", MIXED_LP.replace("x <= 4", "5 <= x <= 4"), "x has the lower bound 5"),
        ("a.lp", MIXED_LP.replace("2 y", "2e-14 y"), "another system.*ignored"),
        ("a.lp", MIXED_LP.replace("2 y", "2 y + 5"), "another system.*ignored"),
        ("a.lp", "\\ dvbplan weight more -1\n" + MIXED_LP, "weight of 0 or more"),
        ("a.lp", "\\ dvbplan weight other 1\n" + MIXED_LP, "name of a row"),
        ("a.lp.gz", MIXED_LP, "cannot be read"),
        ("a.mps", MIXED_LP, "no closing ENDATA"),
    ],
)
def test_a_bad_file_gets_one_clear_error(tmp_path, name, text, said):
    with pytest.raises(InputError, match=said):
        rtr.read_system(written(tmp_path, name, text))


def test_missing_and_broken_archives_are_named(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        rtr.read_system(tmp_path / "a.lp.bz2")
    (tmp_path / "a.lp.bz2").write_bytes(bz2.compress(MIXED_LP.encode())[:-9])
    with pytest.raises(InputError, match="cannot be read"):
        rtr.read_system(tmp_path / "a.lp.bz2")
