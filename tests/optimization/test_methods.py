"""Which method makes the plan, and what it makes of neighbours and of people outside."""

import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest

import dvbplan
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.optimizer import optimize_network
from dvbplan.optimization.parameters import SampleParameters, SearchParameters
from dvbplan.optimization.search import annealing, chains, polishing, stages
from dvbplan.optimization.search.state import SearchState
from dvbplan.rtr.relaxation import stream
from tests import oracle
from tests.monte_carlo import powers_of
from tests.optimization import brute_force
from tests.regions import random_region, write_region

pytestmark = pytest.mark.slow


@pytest.fixture
def work(monkeypatch):
    """The rows that RTR is given to step on, and the sweeps of annealing."""
    counts = {"rows": 0, "sweeps": 0}
    add_pulls, sweep = stream._add_pulls, annealing.Stepper.sweep

    def counted_pulls(rows, *arguments):
        counts["rows"] += len(rows.rhs)
        return add_pulls(rows, *arguments)

    def counted_sweep(*arguments, **options):
        counts["sweeps"] += 1
        return sweep(*arguments, **options)

    monkeypatch.setattr(stream, "_add_pulls", counted_pulls)
    monkeypatch.setattr(annealing.Stepper, "sweep", counted_sweep)
    return counts


def percent(plan, key="population"):
    return 100 * plan.summary["plan"][key] / plan.summary["total"]["population"]


@pytest.mark.parametrize(
    ("method", "relaxes", "anneals"), [(None, True, True), ("rtr", True, False), ("annealing", False, True)]
)
def test_each_method_runs_just_when_it_is_asked_for(tmp_path, work, method, relaxes, anneals):
    plan = dvbplan.optimize(random_region(tmp_path, 0), method=method, threads=1)
    assert (work["rows"] > 0, work["sweeps"] > 0) == (relaxes, anneals)
    assert plan.summary["gained"]["population"] > plan.summary["lost"]["population"]


def test_rtr_runs_on_the_example(tmp_path, work, brief_searches, few_draws):
    plan = dvbplan.optimize(dvbplan.copy_example(tmp_path / "example"))
    assert work["rows"] > 3000
    assert plan.summary["plan"]["population_under_error"] > plan.summary["baseline"]["population_under_error"]


def test_all_powers_move_together_where_no_single_one_can(tmp_path):
    """In the example, a linear programme with today's servers fixed gains 15,549 people and loses none."""
    region = dvbplan.read_region(
        dvbplan.copy_example(tmp_path / "example"), settings={"prediction_error_db": 0}
    )
    summary = dvbplan.optimize(region, keep_served=True).summary
    assert summary["gained"]["population"] > 15_549 and summary["lost"]["population"] == 0


@pytest.mark.parametrize(("name", "least_percent"), [("wales", 98.2), ("wales-sfn", 96.6)])
def test_rtr_alone_plans_wales(shared_data, work, name, least_percent):
    assert percent(dvbplan.optimize(shared_data / f"wales/{name}.gpkg", method="rtr")) >= least_percent
    assert work["rows"] > 10_000 and not work["sweeps"]


@pytest.mark.parametrize("demand", ["least_power", "costs", "floors", "protected", "budget", "keep_served"])
def test_rtr_alone_serves_each_demand(tmp_path, demand):
    """RTR may stop at a local optimum, but mostly its fine steps come near brute force on coarse ones."""
    gaps = []
    for seed in (11, 12, 13):
        path, options = brute_force.tiny_region(tmp_path / str(seed), seed, (demand,))
        region = dvbplan.read_region(path)
        plan = dvbplan.optimize(region, method="rtr", threads=1, **options | {"step_db": 0.1})
        scores = brute_force.score(region, options, powers_of(plan).erp_dbw[None], powers_of(plan).delay_us)
        assert plan.demands_met == scores.is_feasible[0]
        if (best := brute_force.optimum(region, options)) is not None:
            assert plan.demands_met
            gaps.append((best - scores.objective[0]) / abs(best))
    assert np.median(gaps) < 0.1


def test_a_demand_that_a_small_sample_misjudges_is_refined_on_a_fresh_one(tmp_path, monkeypatch, few_draws):
    path = random_region(tmp_path, 0, points=400, settings={"prediction_error_db": 5})
    region, refined, misses = dvbplan.read_region(path), stages._refined, []
    target = percent(dvbplan.evaluate(region), "population_under_error")
    sampling = SampleParameters(pool_draws=1 << 15, working_samples=500, working_samples_per_variable=1)

    def watched(state, working, plans, share):
        if not share:
            misses.append(state.count(state.pool, plans[0]).rank[0])
        return refined(state, working, plans, share)

    monkeypatch.setattr(stages, "_refined", watched)
    for seed in range(3):
        parameters = SearchParameters(effort=0.1, sampling=sampling)
        outcome = optimize_network(
            region, Demands(least_power_percent=target), seed=seed, parameters=parameters
        )
        assert not outcome.shortfalls
    assert misses and max(misses) < 0


def test_a_target_that_only_the_reports_draws_miss_is_met_by_a_little_more_power(tmp_path, few_draws):
    """A negative safety margin stands for a pool that flatters the plan."""
    region = dvbplan.read_region(random_region(tmp_path, 0, points=400, settings={"prediction_error_db": 5}))
    demands = Demands(least_power_percent=percent(dvbplan.evaluate(region), "population_under_error") - 1)
    parameters = SearchParameters(effort=0.1, sampling=SampleParameters(pool_draws=1 << 17, safety_errors=-2))
    outcome = optimize_network(region, demands, parameters=parameters)
    assert not outcome.shortfalls and outcome.result is not outcome.baseline


def test_rtr_alone_keeps_to_a_number_of_changes(tmp_path):
    """That demand is discrete. Polishing meets it, but only annealing finds the best changes."""
    plan = dvbplan.optimize(random_region(tmp_path, 0), method="rtr", max_changes=2, threads=1)
    assert plan.demands_met and 0 < plan.summary["transmitters_changed"] <= 2
    assert plan.summary["plan"]["population"] > plan.summary["baseline"]["population"]


def test_rtr_alone_says_that_it_chooses_no_delays(tmp_path):
    plan = dvbplan.optimize(random_region(tmp_path, 0), method="rtr", delays=True, time_limit=0.1)
    assert (plan.transmitters.delay_us == plan.transmitters.baseline_delay_us).all()
    assert any("RTR alone" in warning for warning in plan.summary["warnings"])


def test_a_changed_power_is_the_least_that_keeps_the_coverage(tmp_path):
    sites = {"x_km": [0], "y_km": [1], "erp_dbw": [20.0], "erp_max_dbw": [40.0]}
    plan = dvbplan.optimize(write_region(tmp_path, transmitters=sites, fields=[[70, 70, 58.05, 30]]))
    assert plan.transmitters.erp_dbw[0] == 26


def test_a_neighbour_serves_and_is_never_changed(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "role": ["own", "neighbour"], "erp_dbw": [20.0, 20.0]}
    fields = [[60.05, 60.05, 20, 20], [20, 20, 70, 60]]
    region = dvbplan.read_region(write_region(tmp_path, transmitters=sites, fields=fields))
    plan = dvbplan.optimize(region)
    assert plan.test_points.covered.tolist() == oracle.covered(region, powers_of(plan)).tolist()
    assert plan.test_points.covered.tolist() == [True, True, True, False]
    assert plan.transmitters.erp_dbw.tolist() == [24, 20]
    assert plan.summary["plan"]["erp_kw"] == pytest.approx(10**2.4 / 1000)


@pytest.mark.parametrize(
    ("people_outside", "options", "is_raised"),
    [(99, {}, True), (101, {}, False), (1, {"keep_served": True}, False)],
)
def test_a_loss_outside_weighs_as_one_inside(tmp_path, people_outside, options, is_raised):
    """Raising the own site wins 100 people, and jams the neighbour at the outside point."""
    sites = {"x_km": [0, 0], "y_km": [1, 1], "role": ["own", "neighbour"], "sfn": [None, None]}
    path = write_region(
        tmp_path,
        transmitters=sites | {"erp_dbw": [20.0, 30.0]},
        points={"x_km": [0], "y_km": [0]},
        fields=[[56], [np.nan]],
        outside={"x_km": [5], "y_km": [0], "population": [people_outside]},
        outside_fields=[[55], [70]],
    )
    summary = dvbplan.optimize(path, **options).summary
    assert summary["plan"]["population"] == 100 * is_raised
    assert summary["outside"]["lost"]["population"] == people_outside * is_raised


def test_an_outside_gain_is_no_reason_to_change(tmp_path):
    path = write_region(
        tmp_path,
        transmitters={"x_km": [0], "y_km": [1], "erp_dbw": [20.0]},
        fields=[[80] * 4],
        outside={"x_km": [5], "y_km": [0], "population": [1000]},
        outside_fields=[[58]],
    )
    assert dvbplan.optimize(path).summary["transmitters_changed"] == 0


@pytest.fixture
def slow_samples(monkeypatch):
    """By the search's clock, drawing a working sample takes an hour."""
    delay_s, near = [0.0], SearchState.near

    def slowly(*arguments, **options):
        delay_s[0] += 3600
        return near(*arguments, **options)

    monkeypatch.setattr(SearchState, "near", slowly)
    monkeypatch.setattr(chains, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + delay_s[0]))


@pytest.mark.usefixtures("slow_samples")
def test_drawing_a_sample_leaves_annealing_its_time(tmp_path):
    plan = dvbplan.optimize(random_region(tmp_path, 0), max_changes=1, method="annealing", time_limit=0.5)
    assert plan.summary["plan"]["population"] > plan.summary["baseline"]["population"]
    assert not [warning for warning in plan.summary["warnings"] if "time_limit" in warning]


def test_a_search_with_no_time_does_not_pass_today_off_as_the_best(tmp_path):
    region = dvbplan.read_region(write_region(tmp_path, fields=[[90] * 4, [0] * 4]))
    assert "no better plan in its time" in dvbplan.optimize(region, time_limit=0).summary["warnings"][-1]
    assert "no better plan" not in str(dvbplan.optimize(region).summary["warnings"])


@pytest.mark.usefixtures("few_draws")
def test_a_time_limit_bounds_polishing_on_samples(tmp_path, monkeypatch):
    """By the polisher's clock, each move takes 20 s."""
    clock = itertools.count(step=20)
    monkeypatch.setattr(polishing, "time", SimpleNamespace(monotonic=clock.__next__))
    region = dvbplan.read_region(random_region(tmp_path, 0), settings={"prediction_error_db": 5})
    plan = dvbplan.optimize(region, time_limit=0.5)
    assert next(clock) == 80  # two moves, with two readings each
    assert "Polishing ran out of time" in plan.summary["warnings"][-1]
