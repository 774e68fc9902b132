"""Regions and plans that an earlier release wrote open with the counts and margins that it found."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest

import dvbplan

ARCHIVE = Path(__file__).parent / "fixtures" / "format1" / "files.zip"
COUNTS = ("population", "test_points", "territory_km2")

pytestmark = pytest.mark.parametrize("name", ["linked", "predicted", "own-columns"])


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    return tmp_path


def evaluate_saved_plan(folder, name):
    return dvbplan.evaluate(folder / f"{name}.gpkg", powers=folder / f"{name}-plan")


@pytest.mark.slow
def test_a_region_passes_its_checks(folder, name):
    assert not dvbplan.check_region(folder / f"{name}.gpkg").errors


@pytest.mark.slow
def test_a_plan_has_the_totals_that_it_records(folder, name):
    then = json.loads((folder / f"{name}-plan" / "summary.json").read_text("utf-8"))
    now = evaluate_saved_plan(folder, name).summary
    assert then["format_version"] == 1
    assert 0 < then["baseline"]["population"] < then["plan"]["population"] < then["total"]["population"]
    for part in ("total", "baseline", "plan", "gained", "lost"):
        assert [now[part][key] for key in COUNTS] == [then[part][key] for key in COUNTS], part
    assert now["plan"]["erp_kw"] == pytest.approx(then["plan"]["erp_kw"])
    assert now["demands_met"] == then["demands_met"]


def test_a_plan_is_not_said_to_have_other_settings(folder, name):
    warnings = evaluate_saved_plan(folder, name).summary["warnings"]
    assert not [warning for warning in warnings if "other settings" in warning]


def test_each_point_and_area_is_as_the_plan_records(folder, name):
    saved, plan = folder / f"{name}-plan", evaluate_saved_plan(folder, name)
    then, now = pyogrio.read_dataframe(saved / "plan.gpkg", layer="test_points"), plan.test_points
    for prefix in ("", "baseline_"):
        np.testing.assert_allclose(now[f"{prefix}margin_db"], then[f"{prefix}margin_db"], rtol=0, atol=1e-6)
        for column in (f"{prefix}covered", f"{prefix}server"):
            assert now[column].tolist() == then[column].tolist(), column
    columns = ["name", "population", "baseline_population", "plan_population"]
    assert (
        plan.areas[columns].to_numpy().tolist()
        == pd.read_csv(saved / "areas.csv")[columns].to_numpy().tolist()
    )


@pytest.mark.slow
def test_a_new_plan_may_replace_the_old_one(folder, name):
    saved = folder / f"{name}-plan"
    dvbplan.evaluate(folder / f"{name}.gpkg").write(saved)
    assert json.loads((saved / "summary.json").read_text("utf-8"))["command"] == "evaluate"
