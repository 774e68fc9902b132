"""Coverage under prediction error: the figure reported, and the plans made for it."""

import numpy as np
import pytest
from scipy import stats

import dvbplan
from dvbplan.coverage import prediction_error
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment
from tests import monte_carlo, oracle
from tests.monte_carlo import powers_of
from tests.optimization import brute_force
from tests.regions import random_region, write_region

pytestmark = pytest.mark.slow

ERROR = {"prediction_error_db": 5}
ONE_SITE = {"x_km": [0], "y_km": [1], "erp_max_dbw": [60.0], "erp_dbw": [30.0]}


def percent(plan, side="plan", key="population_under_error"):
    return 100 * plan.summary[side][key] / plan.summary["total"]["population"]


def simulated_percent(region, powers):
    people = region.points.population
    draws = np.ceil(1.5e6 * people / people.sum()).astype(int)
    return 100 * people @ monte_carlo.probability(region, powers, draws) / people.sum()


@pytest.mark.parametrize(("correlation", "channels"), [(0.5, (30,)), (0, (30, 31)), (1, (30,))])
def test_both_figures_are_those_of_a_separate_monte_carlo(tmp_path, correlation, channels):
    """More than six sites, so that an error also changes which servers are tried."""
    settings = ERROR | {
        "prediction_error_correlation": correlation,
        "guard": "1/16",
        "protection_ratio_db": 10,
    }
    region = dvbplan.read_region(
        random_region(tmp_path, 1, transmitters=9, channels=channels, settings=settings)
    )
    plan = dvbplan.optimize(region, method="rtr", time_limit=0.2)
    assert percent(plan, "baseline") == pytest.approx(
        simulated_percent(region, Assignment.today(region)), abs=0.1
    )
    assert percent(plan) == pytest.approx(simulated_percent(region, powers_of(plan)), abs=0.1)
    assert percent(plan) > percent(plan, "baseline") + 1
    assert dvbplan.evaluate(region, powers=plan).summary["plan"] == plan.summary["plan"]


def test_the_standard_error_is_the_spread_between_sets_of_draws(tmp_path, monkeypatch):
    region = dvbplan.read_region(random_region(tmp_path, 2, settings=ERROR))
    monkeypatch.setattr(prediction_error, "REPORT_DRAWS", 4000)
    estimates = []
    for seed in range(150):
        monkeypatch.setattr(prediction_error, "_REPORT_SEED", seed)
        found = prediction_error.under_error(evaluate(region, Assignment.today(region)), 1)
        estimates.append(found.total(region.points.population))
    means, errors = np.transpose(estimates)
    assert errors.mean() == pytest.approx(means.std(), rel=0.2)


def test_least_power_for_one_site_is_that_of_the_normal_quantile(tmp_path):
    """With no interference, 90 % under error takes a margin of 1.28 σ. The minimum field is 54."""
    path = write_region(tmp_path, transmitters=ONE_SITE, fields=[[60] * 4], settings=ERROR)
    plan = dvbplan.optimize(path, least_power=90)
    assert plan.demands_met and percent(plan) >= 90 and not plan.summary["warnings"]
    assert plan.transmitters.erp_dbw[0] == pytest.approx(24 + 5 * stats.norm.ppf(0.9) + 0.1, abs=0.15)


def test_a_target_holds_by_the_exact_count_too(tmp_path, brief_searches):
    """Under error 30 % takes a margin below 0, which the exact count would deny."""
    path = write_region(tmp_path, transmitters=ONE_SITE, fields=[[60.05] * 4], settings=ERROR)
    plan = dvbplan.optimize(path, least_power=30)
    assert plan.demands_met and plan.transmitters.erp_dbw[0] == 24


def test_least_power_with_no_error_warns_that_nothing_is_to_spare(tmp_path):
    plan = dvbplan.optimize(write_region(tmp_path, transmitters=ONE_SITE, fields=[[60] * 4]), least_power=90)
    assert any("nothing to spare" in warning for warning in plan.summary["warnings"])


def test_an_obligation_that_only_the_exact_count_meets_is_missed(tmp_path, brief_searches):
    areas = [{"name": "All", "box_km": (0, 0, 4, 1), "min_coverage_percent": 95}]
    sites = {"x_km": [0], "y_km": [1]}
    path = write_region(tmp_path, transmitters=sites, fields=[[56] * 4], settings=ERROR, areas=areas)
    for plan in (dvbplan.evaluate(path), dvbplan.optimize(path)):
        (missed,) = plan.summary["shortfalls"]
        assert percent(plan, key="population") == 100 and not missed["proved_impossible"]
        assert missed["achieved"] == pytest.approx(100 * stats.norm.cdf(2 / 5), abs=0.1)
        assert "under prediction error" in missed["message"]


def test_a_gain_under_error_is_not_bought_with_the_exact_count(tmp_path):
    """Raising the second site wins much under error, but takes a point from the first and covers no other."""
    sites = {"x_km": [0, 0], "y_km": [1, 1], "sfn": [None, None], "erp_dbw": [30, 10], "erp_min_dbw": [30, 0]}
    points = {"x_km": [0, 1], "y_km": [0, 0], "population": [10, 1000]}
    fields = [[80, np.nan], [70, 53]]
    path = write_region(tmp_path, transmitters=sites, points=points, fields=fields, settings=ERROR)
    plan = dvbplan.optimize(path)
    assert plan.summary["plan"]["population"] == plan.summary["baseline"]["population"] == 10
    assert percent(plan) > percent(plan, "baseline") and plan.transmitters.erp_dbw[1] == pytest.approx(19.9)


def test_keep_served_guards_the_margins(tmp_path, brief_searches):
    settings = ERROR | {"guard": "1/16", "protection_ratio_db": 12}
    region = dvbplan.read_region(random_region(tmp_path, 4, transmitters=7, points=120, settings=settings))
    before_db = oracle.margins_db(region, Assignment.today(region))
    guard_db = np.clip(before_db - 0.5, 0, 10)[before_db >= 0]

    def least_spare_db(plan):
        return (oracle.margins_db(region, powers_of(plan))[before_db >= 0] - guard_db).min()

    plan = dvbplan.optimize(region, keep_served=True)
    assert plan.demands_met and percent(plan) > percent(plan, "baseline")
    unguarded = dvbplan.optimize(
        dvbplan.read_region(region.path, settings={"prediction_error_db": 0}), keep_served=True
    )
    assert least_spare_db(unguarded) < -1 and least_spare_db(plan) > -1e-3


@pytest.mark.parametrize(
    "demands", [("floors", "budget"), ("least_power", "protected"), ("changes", "delays")]
)
def test_demands_under_error_hold_in_a_separate_monte_carlo(tmp_path, demands, brief_searches):
    path, options = brute_force.tiny_region(tmp_path, 5, demands)
    options |= {"least_power": 60} if "least_power" in demands else {}
    region = dvbplan.read_region(path, settings=ERROR)
    plan = dvbplan.optimize(region, **options | {"step_db": 0.5})
    powers, people = powers_of(plan), region.points.population
    assert (
        plan.demands_met
        and brute_force.score(region, options, powers.erp_dbw[None], powers.delay_us).is_feasible
    )
    covered = people * monte_carlo.probability(region, powers, 40_000)
    assert covered.sum() >= (options.get("least_power", 0) - 0.1) / 100 * people.sum()
    for area, floor in enumerate(np.nan_to_num(region.areas.min_coverage_percent)):
        inside = region.points.area == area
        assert covered[inside].sum() >= (floor - 0.1) / 100 * people[inside].sum()
