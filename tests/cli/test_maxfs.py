import json
import signal

import numpy as np
import pytest
from click.testing import CliRunner

from dvbplan import rtr
from dvbplan.cli import main
from tests.doc_commands import run_page

MODEL = """Minimize
 obj: x
Subject To
 both: x + y = 4
 more: x - y >= 2
 less: x - y <= 1
Bounds
 x <= 10
End
"""


def run(*arguments):
    return CliRunner().invoke(main, ["maxfs", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.slow
def test_the_answer_is_written_and_survives_a_recount(tmp_path):
    (tmp_path / "model.lp").write_text(MODEL)
    result = run(tmp_path / "model.lp", "-o", tmp_path / "answer.json")
    assert result.exit_code == 0 and "two inequalities" in result.stderr
    assert "3 of 4" in result.stdout and "proved optimal" in result.stdout
    answer = json.loads((tmp_path / "answer.json").read_text())
    x, y = answer["x"]["x"], answer["x"]["y"]
    assert (
        sum([x + y >= 4, x + y <= 4, x - y >= 2, x - y <= 1]) == answer["satisfied"] == answer["upper_bound"]
    )


def test_the_input_and_other_files_are_not_overwritten(tmp_path):
    (tmp_path / "model.lp").write_text(MODEL)
    (tmp_path / "mine.json").write_text("{}")
    for name in ("model.lp", "mine.json"):
        result = run(tmp_path / "model.lp", "-o", tmp_path / name)
        assert result.exit_code == 2 and name in result.stderr
    assert (tmp_path / "model.lp").read_text() == MODEL and (tmp_path / "mine.json").read_text() == "{}"


@pytest.mark.slow
def test_an_earlier_answer_is_replaced(tmp_path):
    (tmp_path / "model.lp").write_text(MODEL)
    for seed in (1, 2):
        assert run(tmp_path / "model.lp", "--seed", seed, "-o", tmp_path / "answer.json").exit_code == 0
    assert json.loads((tmp_path / "answer.json").read_text())["seed"] == 2


def test_a_folder_of_arrays_is_solved(tmp_path):
    np.save(tmp_path / "A.npy", [[1.0], [-1.0], [1.0]])
    np.save(tmp_path / "b.npy", [2, -1, 3])
    assert "2 of 3" in run(tmp_path, "-o", tmp_path / "answer.json").stdout
    assert json.loads((tmp_path / "answer.json").read_text())["x"]["x0"] >= 3


@pytest.mark.slow
def test_the_manual_runs(tmp_path):
    assert len(run_page("docs/engine.md", tmp_path)) == 1


def test_ctrl_c_gives_the_best_answer_so_far(tmp_path, monkeypatch):
    solve, usual = rtr.solve, signal.getsignal(signal.SIGINT)

    def interrupted_at_once(*system, callback, **options):
        signal.raise_signal(signal.SIGINT)
        assert callback(rtr.Status(0, 0, 0, 4))
        return solve(*system, callback=callback, **options)

    monkeypatch.setattr(rtr, "solve", interrupted_at_once)
    (tmp_path / "model.lp").write_text(MODEL)
    result = run(tmp_path / "model.lp", "-o", tmp_path / "answer.json")
    assert result.exit_code == 0 and "Interrupted" in result.stderr
    assert json.loads((tmp_path / "answer.json").read_text())["interrupted"]
    assert signal.getsignal(signal.SIGINT) is usual
