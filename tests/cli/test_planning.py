import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from dvbplan.api.plan import PLAN_FILES
from dvbplan.cli import main
from tests.doc_commands import ROOT
from tests.regions import random_region, write_region

pytestmark = pytest.mark.slow


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    return random_region(tmp_path_factory.mktemp("network"), 1, settings={"guard": "1/16"})


def test_the_written_powers_give_the_reported_count(region, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = region.read_bytes()
    planned = run("optimize", region, "--delays")
    assert planned.exit_code == 0
    folder = tmp_path / "region-plan"
    assert {path.name for path in folder.iterdir()} >= set(PLAN_FILES)
    summary = summary_in(folder)
    assert f"{summary['plan']['population']:,}" in planned.stdout
    assert "Searching" in planned.stderr and "Searching" not in planned.stdout
    assert run("evaluate", region, "--powers", folder / "powers.csv", "-o", "recount").exit_code == 0
    assert summary_in(tmp_path / "recount")["plan"] == summary["plan"] != summary["baseline"]
    assert region.read_bytes() == before


@pytest.fixture
def rivals(tmp_path):
    """Either area can be covered, but not both; nothing reaches the last point."""

    def write(floors, **more):
        names, boxes = ("West", "East"), ((0, 0, 1, 1), (1, 0, 4, 1))
        return write_region(
            tmp_path,
            transmitters={"x_km": [0, 0], "y_km": [1, 1], "sfn": [None, None], "erp_min_dbw": [0.0, 0.0]},
            fields=[[60, 50, 50, 0], [50, 60, 60, 0]],
            areas={"name": names, "box_km": boxes, "min_coverage_percent": floors},
            **more,
        )

    return write


BORDER = {
    "protected": {"x_km": [9], "y_km": [0], "name": ["Border"], "max_field_dbuv_m": [10.0]},
    "protected_fields": [[50], [np.nan]],
}


@pytest.mark.parametrize(
    ("floors", "more", "options", "words"),
    [
        ([100, 50], {}, [], ["Area '", "percentage points short", "not proved impossible"]),
        ([0, 90], {}, [], ["'East' needs 90 % coverage and gets 66.66 %", "is proved impossible"]),
        ([0, 0], {}, ["--least-power", 80], ["region needs 80 %", "at most 75.00 %"]),
        ([0, 0], {}, ["--max-total-erp-kw", 0.001], ["0.001 kW too much", "add up to 0.002 kW"]),
        ([0, 0], BORDER, [], ["'Border' allows 10 dB(µV/m) and gets 20.00", "is proved impossible"]),
    ],
)
def test_missed_demands_end_with_status_3_and_a_marked_plan(rivals, tmp_path, floors, more, options, words):
    result = run("optimize", rivals(floors, **more), "-o", tmp_path / "plan", *options)
    assert result.exit_code == 3
    printed = " ".join(result.output.split())
    assert all(phrase in printed for phrase in words), printed
    assert summary_in(tmp_path / "plan")["demands_met"] is False


def test_evaluate_warns_once_of_each_missed_duty(rivals, tmp_path):
    (tmp_path / "powers.csv").write_text("id,erp_dbw\nT0,31\nT1,0\n")
    result = run("evaluate", rivals([0, 50], **BORDER), "--powers", tmp_path / "powers.csv")
    assert result.exit_code == 0
    assert [result.stderr.count(words) for words in ("limits", "'East'", "'Border'", "proved")] == [
        1,
        1,
        1,
        0,
    ]


@pytest.mark.parametrize("name", ["notes.lp", "model.txt"])
def test_an_export_that_cannot_be_written_is_refused_before_the_work(region, tmp_path, name):
    (tmp_path / "notes.lp").write_text("mine")
    result = run("optimize", region, "-o", tmp_path / "plan", "--export", tmp_path / name)
    assert result.exit_code == 2 and name in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["notes.lp"]
    assert (tmp_path / "notes.lp").read_text() == "mine"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_writes_the_best_plan_so_far(region, tmp_path):
    command = [sys.executable, "-m", "dvbplan", "optimize", region, "-o", tmp_path, "--time-limit", "600"]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        stderr=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        next(line for line in process.stderr if line.startswith("Searching"))
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 0 and "Traceback" not in errors
    summary = summary_in(tmp_path)
    assert summary["interrupted"] and summary["plan"]["population"] >= summary["baseline"]["population"]


@pytest.mark.parametrize(
    ("name", "flags", "said"),
    [
        ("new.txt", [], "ends in .gpkg"),
        ("new.gpkg", ["--antennas"], "new patterns"),
        ("mine.gpkg", [], "mine.gpkg"),
    ],
)
def test_a_region_that_cannot_be_saved_is_refused_before_the_search(region, tmp_path, name, flags, said):
    (tmp_path / "mine.gpkg").write_text("the user's own")
    result = run("optimize", region, *flags, "-o", tmp_path / "plan", "--save-region", tmp_path / name)
    assert result.exit_code == 2 and said in result.stderr
    assert "Counting" not in result.stderr


def test_a_saved_region_names_the_settings_that_it_lacks(region, tmp_path):
    assert "own settings" not in run("evaluate", region, "--save-region", tmp_path / "new.gpkg").stderr
    result = run("evaluate", region, "--set", "guard=1/4", "--save-region", tmp_path / "new.gpkg")
    assert "give --set guard=1/4 again" in result.stderr
