import itertools

import numpy as np
import pytest

import dvbplan
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.optimizer import optimize_network
from dvbplan.optimization.parameters import SearchParameters
from tests import oracle
from tests.monte_carlo import powers_of
from tests.optimization import brute_force
from tests.regions import random_region, write_region

pytestmark = pytest.mark.slow

QUICK = SearchParameters(effort=0.1)
ALONE_AND_IN_PAIRS = [
    (),
    (),
    (),
    *itertools.combinations(brute_force.DEMANDS, 1),
    *itertools.combinations(brute_force.DEMANDS, 2),
]


def scores_of(plan, region, options):
    powers = powers_of(plan)
    return brute_force.score(region, options, powers.erp_dbw[None], powers.delay_us)


@pytest.mark.parametrize(
    ("seed", "demands"),
    list(enumerate(ALONE_AND_IN_PAIRS)),
    ids=lambda v: "+".join(v) if type(v) is tuple else v,
)
def test_tiny_regions_reach_the_optimum_of_brute_force(tmp_path, seed, demands):
    path, options = brute_force.tiny_region(tmp_path, seed, demands)
    region = dvbplan.read_region(path)
    plan = dvbplan.optimize(region, threads=1, **options)
    best, scores = brute_force.optimum(region, options), scores_of(plan, region, options)
    assert plan.demands_met == scores.is_feasible[0] == (best is not None)
    if best is not None:
        assert scores.objective[0] == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("seed", range(100, 116))
def test_a_plan_meets_its_demands_if_it_says_so(tmp_path, seed):
    """Even with no time to search."""
    rng = np.random.default_rng(seed)
    demands = rng.choice(brute_force.DEMANDS, rng.integers(2, 7), replace=False).tolist()
    path, options = brute_force.tiny_region(tmp_path, seed, demands, sites=6, points=80)
    region, options = dvbplan.read_region(path), options | {"step_db": 0.5}
    plan = dvbplan.optimize(region, threads=1, time_limit=0, **options)
    assert plan.demands_met == scores_of(plan, region, options).is_feasible[0]
    covered = oracle.covered(region, powers_of(plan))
    assert plan.summary["plan"]["population"] == region.points.population[covered].sum()


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    settings = {"guard": "1/16", "protection_ratio_db": 14}
    return dvbplan.read_region(random_region(folder, 7, transmitters=14, points=500, settings=settings))


@pytest.fixture(scope="module")
def outcome(region):
    return optimize_network(region, Demands(delays=True), parameters=QUICK, threads=2)


def test_powers_are_unchanged_at_a_limit_or_on_a_step(region, outcome):
    assert outcome.result.population > outcome.baseline.population
    for site, erp_dbw in enumerate(outcome.result.powers.erp_dbw):
        assert erp_dbw in oracle.power_choices_dbw(region, site, 0.1, lowest_dbw=-60)


def test_every_change_gains_something(region, outcome):
    """Neither undoing it nor turning it down a step keeps the coverage."""
    today, plan = Assignment.today(region), outcome.result.powers
    changed = np.flatnonzero((plan.erp_dbw != today.erp_dbw) | (plan.delay_us != today.delay_us))
    assert len(changed) > 3
    for site in changed:
        now_dbw, home_dbw = plan.erp_dbw[site], today.erp_dbw[site]
        trials = {(home_dbw, today.delay_us[site]), (home_dbw, plan.delay_us[site])}
        trials.add((now_dbw, today.delay_us[site]))
        if np.isfinite(now_dbw) and now_dbw != home_dbw:
            trials.add((round(now_dbw - 0.1, 1), plan.delay_us[site]))
        for erp_dbw, delay_us in trials - {(now_dbw, plan.delay_us[site])}:
            trial = Assignment(plan.erp_dbw.copy(), plan.delay_us.copy())
            trial.erp_dbw[site], trial.delay_us[site] = erp_dbw, delay_us
            assert evaluate(region, trial).population < outcome.result.population


def test_threads_change_nothing(region, outcome):
    alone = optimize_network(region, Demands(delays=True), parameters=QUICK, threads=1).result.powers
    assert alone.erp_dbw.tolist() == outcome.result.powers.erp_dbw.tolist()
    assert alone.delay_us.tolist() == outcome.result.powers.delay_us.tolist()


def test_no_powers_cover_a_point_above_the_ceiling(tmp_path):
    path, _ = brute_force.tiny_region(tmp_path, 1, sites=3, points=60)
    region = dvbplan.read_region(path)
    reachable = optimize_network(region, Demands(step_db=6), parameters=QUICK).reachable
    ever_covered = np.any([covered for _, covered in oracle.every_plan(region, 6, lowest_dbw=10)], axis=0)
    assert not reachable.all()
    assert (reachable >= ever_covered).all()


def test_an_interrupt_returns_the_best_plan_so_far(region):
    def interrupt(progress):
        if progress.stage == "Searching" and progress.done > 0.2:
            raise KeyboardInterrupt

    with pytest.warns(RuntimeWarning, match="Ctrl-C"):
        plan = dvbplan.optimize(region, delays=True, progress=interrupt)
    assert plan.summary["interrupted"]
    assert plan.summary["plan"]["population"] == evaluate(region, powers_of(plan)).population
    assert plan.summary["plan"]["population"] > plan.summary["baseline"]["population"]


@pytest.mark.parametrize(
    ("objective", "weight", "covered"),
    [
        ("population", None, [True, False, False, False]),
        ("territory", None, [False, True, True, True]),
        ("population", [1, 0, 0, 2], [False, True, True, True]),
    ],
)
def test_the_objective_decides_between_rivals(tmp_path, objective, weight, covered):
    """Each transmitter jams the other's points, so only one side can be served."""
    points = {"x_km": range(4), "y_km": [0] * 4, "population": [1000, 1, 1, 1]}
    path = write_region(
        tmp_path,
        transmitters={"x_km": [0, 0], "y_km": [1, 1], "sfn": [None, None]},
        points=points | ({"weight": weight} if weight else {}),
        fields=[[60, 50, 50, 50], [50, 60, 60, 60]],
    )
    assert dvbplan.optimize(path, objective=objective).test_points.covered.tolist() == covered


def test_a_network_that_covers_everyone_is_left_alone(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "erp_dbw": [21.37, 25.01]}
    plan = dvbplan.optimize(
        write_region(tmp_path, transmitters=sites, fields=np.full((2, 4), 80)), delays=True
    )
    assert plan.transmitters.erp_dbw.tolist() == [21.37, 25.01]
    assert plan.summary["transmitters_changed"] == 0


def test_powers_outside_their_limits_are_brought_within_them(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "erp_dbw": [35.0, None], "erp_min_dbw": [None, 12.34]}
    path = write_region(tmp_path, transmitters=sites, fields=np.full((2, 4), 80))
    plan = dvbplan.optimize(path, max_changes=1)
    assert plan.transmitters.erp_dbw.tolist() == [30, 12.34]
    (missed,) = plan.summary["shortfalls"]
    assert (missed["demand"], missed["achieved"], missed["proved_impossible"]) == ("max_changes", 2, True)


@pytest.mark.parametrize(
    "change",
    [
        {"fields": np.full((2, 4), -20.0)},
        {"points": {"x_km": range(4), "y_km": [0] * 4, "population": [0, 0, 0, 1]}},
        {"transmitters": {"x_km": [0, 3], "y_km": [1, 1], "erp_min_dbw": [30.0, 30.0]}},
        {"transmitters": {"x_km": [0, 3], "y_km": [1, 1], "erp_dbw": [np.nan, np.nan]}},
    ],
    ids=["too weak", "one person", "fixed powers", "all off"],
)
@pytest.mark.parametrize("options", [{}, {"least_power": 0}, {"max_total_erp_kw": 2.0, "keep_served": True}])
def test_degenerate_regions_get_a_true_count(tmp_path, change, options):
    region = dvbplan.read_region(write_region(tmp_path, **{"fields": np.full((2, 4), 60.0)} | change))
    plan = dvbplan.optimize(region, threads=1, **options)
    assert plan.demands_met
    assert plan.test_points.covered.tolist() == oracle.covered(region, powers_of(plan)).tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "people"}, "'people'"),
        ({"step_db": 0}, "power step"),
        ({"least_power": 101}, "from 0 to 100"),
        ({"least_power": float("nan")}, "nan"),
        ({"max_changes": 1.5}, "whole number"),
        ({"max_total_erp_kw": -1}, "budget"),
        ({"delay_step_us": 1}, "delays=True"),
        ({"method": "greedy"}, "'greedy'"),
        ({"seed": -1}, "seed"),
        ({"time_limit": float("inf")}, "time limit"),
    ],
)
def test_bad_options_are_named(region, options, words):
    with pytest.raises(dvbplan.InputError, match=words):
        dvbplan.optimize(region, **options)


@pytest.mark.parametrize(("name", "least_percent"), [("wales", 98.7), ("wales-sfn", 97.2)])
def test_wales_is_planned_well(shared_data, tmp_path, name, least_percent):
    region = dvbplan.read_region(shared_data / f"wales/{name}.gpkg")
    plan = dvbplan.optimize(region)
    plan.transmitters[["id", "erp_dbw"]].to_csv(tmp_path / "powers.csv")
    recount = dvbplan.evaluate(region, powers=tmp_path).summary
    assert recount["plan"] == plan.summary["plan"]
    assert 100 * recount["plan"]["population"] / recount["total"]["population"] >= least_percent
