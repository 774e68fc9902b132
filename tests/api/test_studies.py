import json

import numpy as np
import pandas as pd
import pytest

import dvbplan
from dvbplan import InputError
from dvbplan.io.formats.powers import read_powers
from dvbplan.model import Assignment
from tests import oracle
from tests.local_cluster import two_workers
from tests.regions import random_region, write_region

SCENARIOS = {
    "Storm": {"off": ["T0", "Site 2"]},
    "Works": {"change_db": {"T1": -3.33}, "delay_us": {"T3": 250}},
    "Loud": {"erp_dbw": {"T4": "50kW"}},
}


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    return dvbplan.read_region(random_region(tmp_path_factory.mktemp("region"), 3))


def people(region, powers):
    return region.points.population[oracle.covered(region, powers)].sum()


@pytest.mark.parametrize(("name", "expected"), [("wales", 2_399_275), ("wales-sfn", 2_789_265)])
def test_wales_without_wenvoe(shared_data, name, expected):
    wales = dvbplan.read_region(shared_data / "wales" / f"{name}.gpkg")
    assert dvbplan.whatif(wales, off="10600").summary["plan"]["population"] == expected
    outages = dvbplan.study_outages(wales).table
    assert (len(outages), outages["name"][0], outages["population"][0]) == (206, "Wenvoe", expected)
    for row in outages[2::40].itertuples():
        assert dvbplan.whatif(wales, off=row.id)._outcome.result.population == row.population


def test_no_change_gains_and_loses_nobody(region):
    summary = dvbplan.whatif(region, change_db={"T1": 0}).summary
    assert summary["plan"] == summary["baseline"]
    assert summary["gained"]["test_points"] == summary["lost"]["test_points"] == 0


def test_a_whatif_equals_a_fresh_evaluation_of_its_file(region, tmp_path):
    plan = dvbplan.whatif(region, off="T0", erp_dbw={"T4": "50kW"}, **SCENARIOS["Works"])
    fresh = dvbplan.evaluate(region.path, powers=plan.write(tmp_path))
    pd.testing.assert_frame_equal(plan.test_points, fresh.test_points, check_exact=True)
    assert plan.summary["plan"]["population"] == people(
        region, read_powers(tmp_path / "powers.csv", region, warn=str)
    )
    assert any("Site 4 (T4) is at 46.99 dBW, above its limit" in text for text in plan.summary["warnings"])


def test_the_baseline_may_be_a_plan_its_folder_or_its_table(region, tmp_path):
    saved = dvbplan.whatif(region, off="T0")
    folder, both = saved.write(tmp_path), dvbplan.whatif(region, off=["T0", "T2"]).summary
    for powers in (saved, folder, str(folder / "powers.csv")):
        summary = dvbplan.whatif(region, powers=powers, off="T2").summary
        assert (summary["baseline"], summary["plan"]) == (saved.summary["plan"], both["plan"])
    assert "T0" not in set(dvbplan.study_outages(region, powers=folder).table["id"])
    with pytest.raises(InputError, match="is an input"):
        dvbplan.whatif(region, powers=folder, off="T2").write(folder)


@pytest.mark.slow
def test_reoptimising_holds_the_changes_and_keeps_the_baseline(region):
    changes = {"off": "T0", "erp_dbw": {"T4": 44.444}, "delay_us": {"T3": 250}}
    alone, helped = (dvbplan.whatif(region, reoptimize=flag, **changes) for flag in (False, True))
    columns = ["erp_dbw", "delay_us"]
    pd.testing.assert_frame_equal(*(plan.transmitters.loc[[0, 3, 4], columns] for plan in (alone, helped)))
    assert helped.summary["baseline"] == alone.summary["baseline"]
    assert helped.summary["plan"]["population"] > alone.summary["plan"]["population"]
    assert helped.summary["plan"]["population"] == people(region, helped._outcome.result.powers)


@pytest.mark.slow
def test_a_missed_floor_is_told(tmp_path):
    areas = [{"name": "All", "box_km": (0, 0, 4, 1), "min_coverage_percent": 100}]
    path = write_region(tmp_path, fields=[[70, 70, 30, 30], [30, 30, 70, 70]], areas=areas)
    asked = dvbplan.whatif(path, off="T0")
    study = dvbplan.study_scenarios(path, {"Same": {}, "Off": {"off": "T0"}})
    assert study.table["demands_met"].tolist() == [True, False]
    assert study.summary["demands_met"] is False
    for plan in (
        asked,
        dvbplan.evaluate(path, powers=asked),
        study.plan(1),
        dvbplan.study_outages(path).plan(0),
    ):
        (missed,) = plan.summary["shortfalls"]
        assert not plan.demands_met and not plan.areas["plan_meets_demands"].any()
        assert missed["message"].startswith("Area 'All' needs 100 %") and "proved" not in missed["message"]
    (missed,) = dvbplan.whatif(path, off="T0", reoptimize=True).summary["shortfalls"]
    assert (
        missed["proved_impossible"]
        and "(with the named sites held and the delays as they are)" in missed["message"]
    )


@pytest.mark.slow
def test_a_floor_is_a_share_of_people_whatever_the_objective(tmp_path):
    path = write_region(
        tmp_path,
        points={"x_km": range(4), "y_km": [0] * 4, "population": [1, 1, 1, 997]},
        fields=[[70, 70, 70, 30], [30, 30, 30, 30]],
        areas=[{"name": "All", "box_km": (0, 0, 4, 1), "min_coverage_percent": 70}],
    )
    assert not dvbplan.optimize(path, objective="territory").demands_met


def test_a_bound_says_when_it_takes_the_delays_as_fixed(region):
    notes = [
        dvbplan.optimize(region, delays=delays, time_limit=0)._headlines().notes for delays in (False, True)
    ]
    assert ["(with the delays as they are)" in lines[-1] for lines in notes] == [True, False]


def test_changed_foreign_powers_are_saved_with_the_plan(region, tmp_path):
    (tmp_path / "foreign.csv").write_text("id,erp_dbw\nT5,off\n")
    plan = dvbplan.whatif(region, powers=tmp_path / "foreign.csv", off="T0")
    recount = dvbplan.evaluate(region, powers=plan.write(tmp_path / "plan"))
    assert recount.summary["plan"] == plan.summary["plan"] != dvbplan.whatif(region, off="T0").summary["plan"]


def test_a_plan_made_with_other_settings_is_recounted_with_a_warning(region, tmp_path):
    eased = dvbplan.read_region(region.path, settings={"min_field_dbuv_m": 40})
    plan = dvbplan.whatif(eased, off="T0")
    folder = plan.write(tmp_path)
    assert "min_field_dbuv_m=40" in (folder / "map.html").read_text("utf-8")
    for powers in (plan, folder, folder / "powers.csv"):
        told = [
            " ".join(dvbplan.evaluate(each, powers=powers).summary["warnings"]) for each in (region, eased)
        ]
        assert "min_field_dbuv_m=40" in told[0] and "other settings" not in told[1]


def test_a_scenario_may_start_from_a_plan(region):
    plan = dvbplan.whatif(region, off="T0")
    table = dvbplan.study_scenarios(region, {"Saved": {"powers": plan}}).table
    assert table["population"].tolist() == [plan.summary["plan"]["population"]]


@pytest.mark.parametrize("change", [{"erp_dbw": {"T0": 90.1}}, {"delay_us": {"T0": 100_001}}])
def test_a_whatif_refuses_what_its_file_could_not_bring_back(region, change):
    with pytest.raises(InputError, match="give -100"):
        dvbplan.whatif(region, **change)


@pytest.mark.slow
def test_the_tradeoff_does_not_pass_below_its_baseline(region):
    plan = dvbplan.optimize(region)
    saved = plan.summary["plan"]
    table = dvbplan.study_tradeoff(
        region, powers=plan, budgets_kw=[1e-6, saved["erp_kw"]], effort=0.001
    ).table
    assert table["population"].iloc[-1] >= saved["population"]


def test_scenarios_equal_their_whatifs(region):
    study = dvbplan.study_scenarios(region, SCENARIOS)
    assert study.table["within_limits"].tolist() == [True, True, False]
    for row, changes in zip(study.table.itertuples(), SCENARIOS.values(), strict=True):
        plan = dvbplan.whatif(region, **changes)
        summary = plan.summary
        assert (row.population, row.erp_kw) == (summary["plan"]["population"], summary["plan"]["erp_kw"])
        assert (row.gained_population, row.lost_population) == (
            summary["gained"]["population"],
            summary["lost"]["population"],
        )
        assert row.lost_territory_km2 == summary["lost"]["territory_km2"]
        assert study.plan(row.Index).summary == summary
        areas = study.areas[study.areas["scenario"] == row.scenario]
        for column in areas.columns[2:]:
            assert areas[column].tolist() == plan.areas[column].tolist()


def test_outages_agree_with_the_oracle_and_their_areas_add_up(region):
    study, today = dvbplan.study_outages(region), Assignment.today(region)
    for row in study.table.itertuples():
        erp_dbw = np.where(np.array(region.transmitters.id) == row.id, -np.inf, today.erp_dbw)
        assert row.population == people(region, Assignment(erp_dbw, today.delay_us))
        assert study.plan(row.Index).summary["lost"]["population"] == row.lost_population
        assert study.areas.loc[study.areas["id"] == row.id, "lost_population"].sum() == row.lost_population


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "column"), [("population", "population"), ("territory", "territory_km2")]
)
def test_the_tradeoff_never_falls_and_its_files_recount(region, tmp_path, objective, column):
    reports = []
    study = dvbplan.study_tradeoff(
        region, points=4, effort=0.05, objective=objective, progress=reports.append
    )
    table, folder = study.table, study.write(tmp_path)
    assert len(table) == 4
    assert table[column].is_monotonic_increasing and table["erp_kw"].is_monotonic_increasing
    assert table[column].iloc[0] < study.summary["baseline"][column] <= table[column].iloc[2]
    assert (table["erp_kw"] <= table["budget_kw"] * (1 + 1e-9)).all()
    for row in table.itertuples():
        assert people(region, read_powers(folder / row.powers_file, region)) == row.population
    done = [report.done for report in reports]
    assert done == sorted(done) and done[-1] == 1


def test_ctrl_c_ends_a_study_and_not_only_one_search(region):
    def interrupt(report):
        if 0 < report.done < 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dvbplan.study_tradeoff(region, points=2, effort=0.05, progress=interrupt)


@pytest.mark.slow
def test_a_cluster_gives_the_same_tables(region):
    studies = (
        lambda **where: dvbplan.study_outages(region, **where),
        lambda **where: dvbplan.study_scenarios(region, SCENARIOS, **where),
        lambda **where: dvbplan.study_tradeoff(region, points=3, effort=0.05, **where),
    )
    local = [study().table for study in studies]
    with two_workers() as cluster:
        for study, table in zip(studies, local, strict=True):
            pd.testing.assert_frame_equal(
                study(scheduler=cluster.scheduler_address).table, table, check_exact=True
            )


def test_what_is_written_does_not_follow_the_callers_edits(region, tmp_path):
    study = dvbplan.study_scenarios(region, SCENARIOS)
    table = study.table.copy()
    study.table["population"], study.summary["total"] = 0, 0
    study.write(tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "scenarios.csv"), table, check_dtype=False)
    assert json.loads((tmp_path / "summary.json").read_text("utf-8"))["total"]["test_points"] == 60


def test_a_scenario_file_is_never_overwritten(region, tmp_path):
    file = tmp_path / "scenarios.csv"
    file.write_text("scenario,site,off\nA,T0,yes\n")
    with pytest.raises(InputError, match="is an input"):
        dvbplan.study_scenarios(region, file).write(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["scenarios.csv"]


@pytest.mark.parametrize(
    "options",
    [
        {"points": 1},
        {"points": 2.5},
        {"effort": 0},
        {"seed": -1},
        {"objective": "x"},
        {"powers": 3},
        {"threads": 0},
        {"budgets_kw": 5},
    ],
    ids=str,
)
def test_bad_options_are_refused(region, options):
    with pytest.raises(InputError):
        dvbplan.study_tradeoff(region, **options)
