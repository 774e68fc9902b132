import csv
import json
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from pytest import approx

import dvbplan
from dvbplan import InputError, read_region
from dvbplan.api.plan import PLAN_FILES, Plan
from dvbplan.cli.common import print_plan
from dvbplan.coverage.coverage import Outcome, Shortfall
from dvbplan.coverage.evaluator import evaluate
from dvbplan.io.formats.powers import read_powers
from dvbplan.model import Assignment
from dvbplan.report import files
from tests import oracle
from tests.regions import random_region, write_region

SHORTFALL = Shortfall("area_floor", "West", 99.0, 80.0, "%", "West has 80 % of the 99 % required.")
AWKWARD = ["=1+1", "'=quoted", "-7", "007", '[bold]Łódź[/red] <b>, "x" \x1b[2J']


def outcome_of(path, erp_dbw=None, **details):
    region = read_region(path)
    today = Assignment.today(region)
    powers = today if erp_dbw is None else replace(today, erp_dbw=np.array(erp_dbw, float))
    return Outcome(evaluate(region, today, 1), evaluate(region, powers, 1), "optimize", **details)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    path = random_region(tmp_path_factory.mktemp("region"), 3, points=200)
    today_dbw = read_region(path).transmitters.erp_dbw
    return outcome_of(path, today_dbw + np.array([-np.inf, 0.1 + 0.2 - 5, 0, -1 / 3, 0, 0]), seed=7)


@pytest.fixture(scope="module")
def folder(outcome, tmp_path_factory):
    return Plan(outcome).write(tmp_path_factory.mktemp("out") / "plan")


@pytest.fixture
def awkward_region(tmp_path):
    """Five networks on one channel. The first serves point 0, drowns point 1, and 2 and 3 have too little."""
    return write_region(
        tmp_path / "region",
        transmitters={"x_km": [0] * 5, "y_km": [1] * 5, "id": AWKWARD, "name": AWKWARD, "sfn": list("abcde")},
        points={
            "x_km": range(4),
            "y_km": [0] * 4,
            "population": [1000, 200, 30, 4.5],
            "weight": [1, 2, 3, 4],
        },
        fields=[[70, 70, 40, np.nan], *[[np.nan] * 4] * 3, [np.nan, 65, np.nan, np.nan]],
        areas=[{"name": "@home", "box_km": (0, 0, 1, 1)}, {"name": "Empty", "box_km": (50, 50, 51, 51)}],
    )


@pytest.mark.slow
def test_summary_agrees_with_a_recount(outcome, folder):
    assert {path.name for path in folder.iterdir() if not path.name.startswith(".")} == set(PLAN_FILES)
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    assert summary == Plan(outcome).summary
    region = outcome.region
    before, after = (oracle.covered(region, side.powers) for side in (outcome.baseline, outcome.result))
    masks = {"baseline": before, "plan": after, "gained": after & ~before, "lost": before & ~after}
    for key, mask in (masks | {"total": before | ~before}).items():
        assert summary[key]["population"] == region.points.population[mask].sum() > 0
        assert summary[key]["test_points"] == summary[key]["territory_km2"] == mask.sum()
    assert summary["plan"]["erp_kw"] == approx(sum(10 ** (outcome.result.powers.erp_dbw[:5] / 10)) / 1000)
    assert (summary["seed"], summary["transmitters_changed"], summary["demands_met"]) == (7, 3, True)


def test_tables_add_up_to_the_summary(outcome, folder):
    summary = Plan(outcome).summary
    areas, powers, causes = (pd.read_csv(folder / f"{n}.csv") for n in ("areas", "powers", "holding_back"))
    for prefix, key in {"": "total", "baseline_": "baseline", "plan_": "plan"}.items():
        for unit in ("population", "test_points", "territory_km2"):
            assert areas[prefix + unit].sum() == summary[key][unit]
    for key in ("gained", "lost"):
        for unit in ("population", "territory_km2"):
            assert areas[f"{key}_{unit}"].sum() == summary[key][unit]
    assert areas["plan_expected_population"].sum() == approx(summary["plan"]["expected_population"])
    assert powers["population_served"].sum() == summary["plan"]["population"]
    uncovered = summary["total"]["population"] - summary["plan"]["population"]
    assert causes["population"].sum() == sum(e["population"] for e in summary["holding_back"]) == uncovered


def test_powers_read_back_exactly(outcome, folder):
    assert rows_of(folder / "powers.csv")[0]["erp_dbw"] == ""
    powers = read_powers(folder / "powers.csv", outcome.region)
    assert powers.erp_dbw.tolist() == outcome.result.powers.erp_dbw.tolist()
    assert powers.delay_us.tolist() == outcome.result.powers.delay_us.tolist()


def test_gis_files_hold_the_points_in_order(outcome, folder):
    points = pyogrio.read_dataframe(folder / "plan.gpkg", layer="test_points")
    assert points.geometry.x.tolist() == outcome.region.points.x.tolist()
    margins_db = oracle.margins_db(outcome.region, outcome.result.powers)
    assert points["margin_db"].to_numpy() == approx(margins_db, abs=1e-3)
    assert (points["covered"] == (margins_db >= 0)).all()
    assert (points["reason"].isna() == points["covered"]).all()
    for name, column in {"margin.tif": "margin_db", "probability.tif": "probability"}.items():
        with rasterio.open(folder / name) as raster:
            values = np.ravel(list(raster.sample(points.get_coordinates().to_numpy())))
        assert values.tolist() == points[column].astype(np.float32).tolist()
    sites = pyogrio.read_dataframe(folder / "plan.gpkg", layer="transmitters").to_crs(4326)
    assert sites.geometry.y.to_numpy() == approx(outcome.region.transmitters.lat)


def test_missed_demands_are_marked_everywhere(outcome, tmp_path, capsys):
    plan = Plan(replace(outcome, shortfalls=(SHORTFALL,)))
    folder = plan.write(tmp_path / "plan")
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    assert plan.demands_met is summary["demands_met"] is False
    assert summary["shortfalls"][0]["subject"] == "West"
    for name in ("powers.csv", "areas.csv", "holding_back.csv"):
        assert {row["plan_meets_demands"] for row in rows_of(folder / name)} == {"false"}
    tags = [pyogrio.read_info(folder / "plan.gpkg", layer="areas")["dataset_metadata"]]
    for name in ("margin.tif", "probability.tif"):
        with rasterio.open(folder / name) as raster:
            tags.append(raster.tags())
    assert all((tag["demands_met"], tag["format_version"]) == ("false", "2") for tag in tags)
    print_plan(plan)
    assert SHORTFALL.message in capsys.readouterr().err
    assert SHORTFALL.message in plan._repr_html_()
    assert "NOT met" in repr(plan)


def test_reasons_and_points_outside_any_area(awkward_region):
    plan = Plan(outcome_of(awkward_region))
    assert plan.test_points["reason"].fillna("").tolist() == ["", "another network", "too weak", "no data"]
    causes = plan.holding_back.fillna("")[["reason", "worst_interferer", "population"]].to_numpy().tolist()
    assert causes == [["another network", AWKWARD[4], 200], ["too weak", "", 30], ["no data", "", 4.5]]
    assert plan.areas["name"].tolist() == ["@home", "Empty", "outside any area"]
    assert plan.areas["population"].sum() == 1234.5
    assert (plan.summary["plan"]["weight"], plan.summary["total"]["weight"]) == (1, 10)


@pytest.mark.slow
def test_users_text_stays_text(awkward_region, tmp_path, capsys):
    outcome = outcome_of(awkward_region, [20, 21, 22, 23, 24])
    plan = Plan(outcome)
    folder = plan.write(tmp_path / "plan")
    assert [row["id"] for row in rows_of(folder / "powers.csv")][:4] == ["'=1+1", "''=quoted", "'-7", "007"]
    assert rows_of(folder / "areas.csv")[0]["name"] == "'@home"
    assert read_powers(folder / "powers.csv", outcome.region).erp_dbw.tolist() == [20, 21, 22, 23, 24]
    assert pyogrio.read_dataframe(folder / "plan.gpkg", layer="transmitters")["id"].tolist() == AWKWARD
    plan = Plan(outcome_of(awkward_region))
    print_plan(plan)
    assert '[bold]Łódź[/red] <b>, "x" \\x1b[2J' in capsys.readouterr().out
    assert "&lt;b&gt;" in plan._repr_html_()
    assert "<b>" not in plan._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize(("erp_dbw", "population"), [(-np.inf, 100), (30, 100), (30, 0)])
def test_nobody_or_everybody_covered_and_no_areas(tmp_path, capsys, erp_dbw, population):
    points = {"x_km": [0], "y_km": [0], "population": [population], "weight": [1]}
    plan = Plan(outcome_of(write_region(tmp_path, points=points, fields=[[70], [70]]), [erp_dbw] * 2))
    folder = plan.write(tmp_path / "plan")
    covered = population if erp_dbw > 0 else 0
    assert [row["plan_population"] for row in rows_of(folder / "areas.csv")] == [str(covered)]
    assert len(rows_of(folder / "holding_back.csv")) == (erp_dbw < 0)
    assert len(pyogrio.read_dataframe(folder / "plan.gpkg", layer="areas")) == 0
    print_plan(plan)
    assert "nan" not in capsys.readouterr().out


def test_changing_a_plans_tables_changes_no_file(outcome, folder, tmp_path):
    plan = Plan(outcome)
    plan.summary["plan"]["population"] = 0
    plan.transmitters.loc[1, "erp_dbw"] = 0
    plan.write(tmp_path)
    for name in ("summary.json", "powers.csv"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_a_failed_write_leaves_nothing(outcome, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "page_pieces", lambda *args, **options: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Plan(outcome).write(tmp_path / "plan")
    assert not list(tmp_path.iterdir())


def test_the_powers_that_a_plan_came_from_are_not_overwritten(outcome, folder):
    plan = Plan(outcome, powers_file=folder / "powers.csv")
    assert len(plan.summary["input_hashes"]["powers"]) == 64
    with pytest.raises(InputError, match=r"powers\.csv is an input"):
        plan.write(folder)


def test_the_manual_names_every_file_and_key(outcome):
    manual = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text("utf-8")
    plan = Plan(outcome)
    names = [*PLAN_FILES, *plan.summary, *plan.transmitters, *plan.test_points, *plan.holding_back]
    assert [name for name in names if f"`{name}`" not in manual and name != "geometry"] == []


def test_one_thread_means_one_and_writes_the_same(tmp_path, monkeypatch):
    path = random_region(tmp_path / "region", 3, points=200)
    dvbplan.evaluate(path, threads=2).write(tmp_path / "two")
    monkeypatch.setattr(threading.Thread, "start", lambda thread: pytest.fail("a thread was started"))
    dvbplan.evaluate(path, threads=1).write(tmp_path / "one")
    for name in ("map.html", "report.html", "plan.kmz", "summary.json"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
