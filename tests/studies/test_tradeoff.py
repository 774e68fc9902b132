import numpy as np
import pytest

from dvbplan import InputError, read_region, study_tradeoff
from dvbplan.coverage.coverage import Shortfall
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment
from dvbplan.studies.budgets import check_budgets, choose_budgets
from dvbplan.studies.tradeoff import CurvePlan, choose_curve
from tests.regions import write_region

FLOOR = Shortfall("area_floor", "West", 90, 80, "%", "West falls short.")
BUDGET = Shortfall("erp_budget", "", 1, 5, "kW", "Too dear.")


def region_with(folder, **columns):
    return read_region(
        write_region(folder, transmitters={"x_km": [0, 3], "y_km": [1, 1], **columns}, fields=[[70] * 4] * 2)
    )


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    region = region_with(tmp_path_factory.mktemp("curve"))
    return evaluate(region, Assignment.today(region))


def plan(baseline, worth, erp_kw, shortfalls=(), overspent=()):
    """Its powers stand for the plan's figures, so that a case shows which plan it took."""
    return CurvePlan((worth, erp_kw), baseline.covered, worth, erp_kw, shortfalls, overspent)


def test_the_curve_never_falls_whatever_the_searches_find(baseline):
    rng = np.random.default_rng(0)
    for _ in range(200):
        budgets = np.sort(rng.uniform(1, 10, 6)).tolist()
        found = [
            plan(baseline, rng.integers(5), kw * rng.random(), (FLOOR,) * rng.integers(2)) for kw in budgets
        ]
        cases, _ = choose_curve(baseline, budgets, found)
        worth, erp_kw = np.array([case.powers for case in cases]).T
        assert (np.diff(worth) >= 0).all() and (np.diff(erp_kw) >= 0).all()
        assert (erp_kw <= [case.budget_kw for case in cases]).all()


def test_budgets_too_small_for_the_floors_are_left_off(baseline):
    found = [plan(baseline, 9, 1, (FLOOR,)), plan(baseline, 7, 2), plan(baseline, 8, 3)]
    cases, warnings = choose_curve(baseline, [1, 2, 3], found)
    assert [case.powers for case in cases] == [(7, 2), (8, 3)]
    assert "Left off the curve: 1 kW" in warnings[0]


def test_with_no_plan_within_any_budget_the_nearest_is_marked(baseline):
    cases, _ = choose_curve(baseline, [1], [plan(baseline, 9, 5, overspent=(BUDGET,))])
    assert [case.shortfalls for case in cases] == [(BUDGET,)]


def test_budgets_span_the_limits_and_hold_today(tmp_path):
    region = region_with(tmp_path, erp_dbw=[20, 20], erp_max_dbw=[30, 30])
    assert choose_budgets(region, Assignment.today(region), 4) == pytest.approx([0.002, 0.02, 0.2, 2])
    assert pytest.approx(0.2) in choose_budgets(region, Assignment.today(region), 8)


def test_no_budget_lies_below_the_lowest_powers(tmp_path):
    region = region_with(tmp_path, erp_min_dbw=[29.9, 30], erp_max_dbw=[30, 30])
    assert choose_budgets(region, Assignment.today(region), 8) == [2]
    with pytest.raises(InputError, match=r"add up to 1\.977"):
        check_budgets(region, [1, 2])


@pytest.mark.parametrize("budgets", [[], [0], [np.nan], [np.inf], ["5"]])
def test_bad_budgets_are_refused(baseline, budgets):
    with pytest.raises(InputError, match="udget"):
        check_budgets(baseline.region, budgets)


@pytest.mark.slow
def test_the_headline_names_a_power_near_the_least_that_matches_today(tmp_path):
    # Both points have 70 dB(µV/m) for 1 kW and need 54, so 25.1 W is the least; the budgets are 10 dB apart.
    sites, points = {"x_km": [0], "y_km": [1]}, {"x_km": [0, 1], "y_km": [0, 0]}
    region = write_region(tmp_path, transmitters=sites, points=points, fields=[[70, 70]])
    study = study_tradeoff(region, points=4, effort=0.01)
    assert 0.0251 <= study.summary["matching_erp_kw"] <= 0.0251 * 1.1
    assert len(study.table) == 4 and study.summary["matching_erp_kw"] in study.table["erp_kw"].tolist()
    assert "the least found that matches" in study._headlines().notes[-1]
    given = study_tradeoff(region, budgets_kw=[0.01, 0.5], effort=0.01)
    assert "less may do" in given._headlines().notes[-1]
