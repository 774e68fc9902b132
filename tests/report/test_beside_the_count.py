"""What stands beside the exact count: coverage under error, the people outside, and what power buys."""

import json
import re

import numpy as np
import pandas as pd
import pyogrio
import pytest
from click.testing import CliRunner
from pytest import approx
from python_calamine import CalamineWorkbook

import dvbplan
from dvbplan.cli import main
from dvbplan.cli.common import print_plan
from dvbplan.report.headlines import headlines
from tests.regions import random_region, write_region
from tests.report.clipped import (
    CHANGE_DB,
    CHANGED_MARGINS_DB,
    EXTRA_KW,
    PEOPLE,
    TODAY_MARGINS_DB,
    chances,
    clipped_region,
)

TODAY, CHANGED = chances(TODAY_MARGINS_DB), chances(CHANGED_MARGINS_DB)


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    return clipped_region(tmp_path_factory.mktemp("clipped"))


@pytest.fixture(scope="module")
def plan(region):
    return dvbplan.whatif(region, change_db=CHANGE_DB)


def printed(plan, capsys):
    print_plan(plan)
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
def test_the_files_hold_coverage_under_error_beside_the_count(plan, tmp_path):
    folder = plan.write(tmp_path / "plan")
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    areas, points = (
        pd.read_csv(folder / "areas.csv"),
        pyogrio.read_dataframe(folder / "plan.gpkg", "test_points"),
    )
    assert [summary[side]["population"] for side in ("baseline", "plan")] == [3050, 3300]
    for side, prefix, chance in (("baseline", "baseline_", TODAY), ("plan", "", CHANGED)):
        assert summary[side]["population_under_error"] == approx(PEOPLE @ chance, abs=5)
        assert 0 < summary[side]["population_under_error_standard_error"] < 2
        assert summary[side]["territory_km2_under_error"] == approx(chance.sum(), abs=0.01)
        by_area = (PEOPLE * chance).reshape(2, 2).sum(axis=1)
        assert areas[f"{side}_population_under_error"].tolist() == approx(by_area, abs=5)
        assert points[f"{prefix}covered_under_error"].tolist() == approx(chance, abs=0.01)


def test_with_no_error_and_nobody_outside_the_keys_stay_and_the_words_go(tmp_path, capsys):
    points = {"x_km": range(4), "y_km": [0] * 4, "weight": [1, 2, 3, 4]}
    path = write_region(tmp_path, points=points, fields=[[70, 56, 40, 40], [np.nan] * 4])
    plan = dvbplan.whatif(path, change_db={"T0": -3})
    for side in (plan.summary["baseline"], plan.summary["plan"]):
        for measure in ("population", "territory_km2", "weight"):
            assert side[f"{measure}_under_error"] == side[measure] > 0
            assert side[f"{measure}_under_error_standard_error"] == 0
    nothing = dict.fromkeys(("population", "test_points", "territory_km2", "weight"), 0)
    assert plan.summary["outside"] == {"is_estimate": False} | dict.fromkeys(
        ("total", "gained", "lost"), nothing
    )
    assert plan.summary["extra_power"] is None
    assert not re.search("under error|outside|more ERP", printed(plan, capsys) + repr(plan), re.I)


@pytest.mark.parametrize("last", [0, 4])
def test_territory_without_empty_land_is_called_inhabited(tmp_path, capsys, last):
    points = {"x_km": range(4), "y_km": [0] * 4, "population": [1, 2, 3, last]}
    plan = dvbplan.evaluate(write_region(tmp_path, points=points, fields=[[70, 56, 40, 40], [np.nan] * 4]))
    assert plan.summary["all_inhabited"] is (last > 0)
    assert ("inhabited land alone" in printed(plan, capsys)) == (last > 0)


def test_the_terminal_and_a_notebook_show_both_figures(plan, capsys):
    before, after = (round(plan.summary[side]["population_under_error"]) for side in ("baseline", "plan"))
    text = printed(plan, capsys)
    assert re.search(rf"People covered 3,050 .* 3,300 .* \+250 under error {before:,} .* {after:,} ", text)
    assert "off at random by about 5 dB" in text
    assert f"{after:,} (" in plan._repr_html_()
    shares = [float(share) for share in re.findall(r"([\d.]+) %", repr(plan))]
    assert shares == approx(100 * np.array([3300, after, before]) / 3350, abs=0.03)


@pytest.mark.parametrize(("cells", "km2"), [((4, 1, 2, 1), (8, 4, 3)), ((1, 1, 1, 1), (4, 1, 2))])
def test_those_outside_are_counted_apart_and_a_sample_is_called_an_estimate(tmp_path, capsys, cells, km2):
    plan = dvbplan.whatif(clipped_region(tmp_path, error_db=0, cells=cells), change_db=CHANGE_DB)
    amounts = [plan.summary["outside"][key] for key in ("total", "gained", "lost")]
    assert [amount["population"] for amount in amounts] == [5981, 70, 911]
    assert tuple(amount["territory_km2"] for amount in amounts) == km2
    assert [plan.summary[key]["population"] for key in ("total", "gained", "lost")] == [3350, 300, 50]
    text = printed(plan, capsys)
    assert f"gained 70 people, {km2[1]} km²; lost 911 people, {km2[2]} km²" in text
    assert (
        ("Outside the region (an estimate" in text) == plan.summary["outside"]["is_estimate"] == (km2[0] > 4)
    )


def test_neighbours_serve_but_are_in_no_total(plan, region):
    assert plan.transmitters["role"].tolist() == ["own", "own", "neighbour", "neighbour"]
    assert plan.transmitters["population_served"].tolist() == [1300, 0, 2000, 0]
    assert (plan.summary["baseline"]["erp_kw"], plan.summary["baseline"]["transmitters_on"]) == (2, 2)
    assert len(plan.summary["link_budgets"]) == 3
    assert dvbplan.whatif(region, off="T2").summary["plan"]["erp_kw"] == 2


def test_extra_power_is_priced(plan, capsys):
    extra, mean_gain = plan.summary["extra_power"], PEOPLE @ (CHANGED - TODAY)
    assert (extra["erp_kw"], extra["measure"], extra["net_gain"]) == (approx(EXTRA_KW), "population", 250)
    assert extra["watts_each"] == approx(1000 * EXTRA_KW / 250)
    assert extra["net_gain_under_error"] == approx(mean_gain, abs=3)
    assert extra["watts_each_under_error"] == approx(1000 * EXTRA_KW / mean_gain, rel=0.02)
    text = printed(plan, capsys)
    assert "2.23 kW more ERP than the baseline gains a net 250 people, at 8.93 W each; under error it" in text
    assert "max_total_erp_kw" not in text  # a what-if has no such option


@pytest.mark.parametrize(
    ("change_db", "objective", "words"),
    [
        ({"T0": 1}, "population", "258.9 W more ERP than the baseline gains nothing."),
        ({"T0": 2.5, "T1": -6}, "population", "loses a net 50 people."),
        ({"T0": 6}, "territory", "gains a net 1 km², at 2.98 kW each."),
    ],
)
def test_extra_power_may_buy_nothing_or_territory(tmp_path, capsys, change_db, objective, words):
    plan = dvbplan.whatif(clipped_region(tmp_path, error_db=0), change_db=change_db, objective=objective)
    assert words in printed(plan, capsys)


@pytest.mark.parametrize(
    ("today_kw", "advised"), [(2, "2"), (241.41234, "241.42"), (1200, "1200"), (0, None)]
)
def test_the_budget_advised_admits_today(plan, today_kw, advised):
    summary = json.loads(json.dumps(plan.summary)) | {"command": "optimize"}
    summary["baseline"]["erp_kw"], summary["plan"]["erp_kw"] = today_kw, today_kw + 76
    advice = re.findall(r"max_total_erp_kw=(\S+)\.$", "\n".join(headlines(summary).notes), re.M)
    assert advice == ([advised] if advised else [])


def test_a_plan_of_format_1_reads_back_without_a_warning(tmp_path):
    region = dvbplan.read_region(random_region(tmp_path, 3))
    plan = dvbplan.whatif(region, off="T0")
    file = plan.write(tmp_path / "plan") / "summary.json"
    settings = {
        key: value for key, value in plan.summary["settings"].items() if "prediction_error" not in key
    }
    file.write_text(json.dumps({"format_version": 1, "settings": settings}))
    again = dvbplan.evaluate(region, powers=file.parent).summary
    assert again["plan"] == plan.summary["plan"]
    assert again["warnings"] == list(region.warnings)


@pytest.mark.slow
def test_a_scenario_has_the_figures_of_its_what_if(region, plan, tmp_path):
    study = dvbplan.study_scenarios(region, {"Same": {}, "Changed": {"change_db": CHANGE_DB}})
    means = [plan.summary[side]["population_under_error"] for side in ("baseline", "plan")]
    assert study.table["population_under_error"].tolist() == means
    assert study.summary["baseline"]["population_under_error"] == means[0]
    assert study.areas.groupby("scenario", sort=False)[
        "plan_population_under_error"
    ].sum().tolist() == approx(means)
    folder = study.write(tmp_path)
    header, *rows = CalamineWorkbook.from_path(folder / "scenarios.xlsx").get_sheet_by_index(0).to_python()
    assert [row[header.index("outside_lost_population")] for row in rows] == [0, 911]
    page = (folder / "report.html").read_text("utf-8")
    assert "Outside, estimated: 911 lost, 70 gained" in page
    for text in (page, study._repr_html_()):
        assert f"under error {means[0]:,.0f} people" in text and f"{means[1] / 33.5:.2f} %" in text


@pytest.mark.slow
def test_a_trade_off_shows_each_plan_under_error_and_outside(region, tmp_path):
    study = dvbplan.study_tradeoff(region, budgets_kw=[0.3, 5], effort=0.01)
    for row in study.table.itertuples():
        summary = study.plan(row.Index).summary
        assert row.population_under_error == summary["plan"]["population_under_error"] != row.population
        assert row.outside_lost_population == summary["outside"]["lost"]["population"]
    page = (study.write(tmp_path) / "report.html").read_text("utf-8")
    assert "Hollow: under error" in page and "% under error)" in page and "Lost outside" in page


@pytest.mark.slow
def test_outages_count_those_lost_outside(region, tmp_path):
    study = dvbplan.study_outages(region)
    assert dict(zip(study.table["id"], study.table["outside_lost_population"], strict=True)) == {
        "T0": 0,
        "T1": 900,
    }
    result = CliRunner().invoke(main, ["study", "outages", str(region.path), "-o", str(tmp_path / "out")])
    assert f"under error {study.summary['baseline']['population_under_error']:,.0f} people" in result.stdout
    assert re.search(r"East \(T1\) +1 +50 +0 +900 ", result.stdout)


def test_an_outage_loses_outside_what_a_full_count_loses_in_a_shared_sfn(tmp_path):
    rng = np.random.default_rng(1)
    path = write_region(
        tmp_path,
        transmitters={
            "x_km": rng.uniform(0, 60, 8),
            "y_km": rng.uniform(2, 60, 8),
            "role": ["own"] * 6 + ["neighbour"] * 2,
            "erp_dbw": [30.0] * 8,
            "sfn": list("aaabbcab"),
            "channel": [30, 30, 30, 31, 31, 31, 30, 31],
        },
        fields=np.full((8, 4), 60),
        outside={"x_km": range(60), "y_km": [1] * 60, "population": rng.integers(1, 1000, 60)},
        outside_fields=rng.normal(46, 8, (8, 60)),
    )
    study = dvbplan.study_outages(path)
    lost = [study.plan(row).summary["outside"]["lost"]["population"] for row in range(6)]
    assert study.table["outside_lost_population"].tolist() == lost
    assert np.count_nonzero(lost) >= 4
