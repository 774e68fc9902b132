"""What the search believes, against the evaluator."""

import highspy
import numpy as np
import pytest

import dvbplan
from dvbplan.planning.choices import list_choices
from dvbplan.planning.demands import Demands
from dvbplan.planning.evaluator import assess
from dvbplan.planning.goal import set_goal
from dvbplan.planning.tidying import Tidier
from dvbplan.planning.walk import FINE, Stepper
from dvbplan.region.model import Powers
from dvbplan.rtr.discrete.pricing import Pricing
from dvbplan.rtr.discrete.problem import OBJECTIVE
from tests.planning.brute_force import tiny_region
from tests.regions import random_region, write_region

SHORT_GUARD = {"guard": "1/32", "protection_ratio_db": 14}


def goal_of(folder, seed, demands, **network):
    return goal_in(dvbplan.read_region(random_region(folder, seed, settings=SHORT_GUARD, **network)), demands)


def goal_in(region, demands):
    today = assess(region, Powers.today(region))
    choices = list_choices(region, demands, today.powers, np.zeros(len(region.transmitters), bool))
    return set_goal(region, demands, choices, today.covered)


def people_at(goal, level):
    return assess(goal.region, goal.choices.powers(level)).population


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_keeps_the_evaluators_count_as_powers_and_delays_move(tmp_path, seed):
    """With six sites or fewer, every server has its row."""
    goal = goal_of(tmp_path, seed, Demands(delays=True), transmitters=6, points=150)
    stepper = Stepper(goal, goal.choices.ladders.home, FINE, np.random.default_rng(seed))
    state, prices = stepper.chain.state, Pricing(goal.tallies, goal.objective_size()).soft
    for temperature in (3000, 1000, 300, 100, 0):
        stepper.sweep(prices, temperature, with_delays=True)
        assert state.tally[OBJECTIVE] == people_at(goal, state.level)
    assert (state.level != goal.choices.ladders.home)[goal.choices.free_delays].any()


@pytest.mark.parametrize("seed", range(4))
def test_a_cold_step_takes_the_best_delay(tmp_path, seed):
    goal = goal_of(tmp_path, seed, Demands(delays=True, delay_step_us=7), transmitters=5, points=150, sfns=1)
    ladders, prices = goal.choices.ladders, Pricing(goal.tallies, goal.objective_size()).soft
    stepper = Stepper(goal, ladders.home, FINE, np.random.default_rng(seed))
    spreads = []
    for variable in goal.choices.free_delays:
        trial, counts = stepper.chain.state.level.copy(), []
        for step in range(*ladders.start[variable : variable + 2]):
            trial[variable] = step
            counts.append(people_at(goal, trial))
        stepper.retimer.sweep(np.array([variable]), prices, 0.0)
        assert people_at(goal, stepper.chain.state.level) == max(counts)
        spreads.append(np.ptp(counts))
    assert max(spreads) > 0


@pytest.mark.parametrize("seed", range(6))
def test_the_tidier_skips_no_point_that_a_change_flips(tmp_path, seed):
    """Many sites on few channels, so that changes also reorder the six servers."""
    demands = Demands(step_db=1, delays=True, least_power_percent=[None, 40][seed % 2])
    goal = goal_of(tmp_path, seed, demands, transmitters=14, points=200, channels=(30, 31)[: 1 + seed % 3])
    start = goal.choices.ladders.start
    level = np.random.default_rng(seed).integers(np.maximum(start[:-1], start[1:] - 25), start[1:])

    class Checked(Tidier):
        changes = 0

        def _try(self, *arguments, **options):
            is_taken = super()._try(*arguments, **options)
            if is_taken:
                self.changes += 1
                recount = assess(goal.region, goal.choices.powers(self.level), threads=1)
                assert (self._covered == recount.covered[goal.points]).all()
            return is_taken

    tidier = Checked(goal, level)
    tidier.run()
    assert tidier.changes > 20


def test_the_tidier_sees_that_a_servers_delay_times_the_other_signals(tmp_path):
    """Only the first site's window holds the rest, and they weigh far more than its own signal."""
    count = 21
    delays_us = [0.0] + [500.0] * 5 + [0.0] * 15
    sites = {"x_km": [0] * count, "y_km": [1] * count, "delay_us": delays_us}
    sites |= {
        "delay_min_us": delays_us,
        "delay_max_us": [1000.0, *delays_us[1:]],
        "erp_min_dbw": [30.0] * count,
    }
    fields = np.c_[[61.0] + [60.5] * 5 + [60.0] * 15]
    point = {"x_km": [0], "y_km": [0], "population": [100]}
    settings = {"guard": "1/32", "protection_ratio_db": 0}
    path = write_region(tmp_path, transmitters=sites, points=point, fields=fields, settings=settings)
    goal = goal_in(dvbplan.read_region(path), Demands(delays=True))
    level = goal.choices.ladders.start[1:] - 1
    assert people_at(goal, level) == 0
    tidier = Tidier(goal, level)
    tidier.run()
    assert people_at(goal, tidier.level) == 100 and tidier._covered.all()


def test_a_sample_of_the_points_weighs_as_all_of_them(tmp_path):
    goal = goal_of(tmp_path, 0, Demands(), points=600)
    people = goal.region.points.population
    is_west = goal.region.points.area == 0
    estimates = []
    for seed in range(200):
        sample = goal.thinned(100, np.random.default_rng(seed))
        assert len(sample.points) == 100 and people.argmax() in sample.points
        estimates.append(sample.count(goal.choices.ladders.home, is_west[sample.points])[OBJECTIVE])
    assert np.mean(estimates) == pytest.approx(people[is_west].sum(), rel=0.02)


@pytest.mark.parametrize("name", ["plan.lp", "plan.mps.gz"])
def test_the_exported_rows_hold_at_the_points_that_the_plan_covers(tmp_path, name):
    region = dvbplan.read_region(random_region(tmp_path, 2, settings=SHORT_GUARD))
    plan = dvbplan.optimize(region)
    dvbplan.export_inequalities(plan, tmp_path / name)
    problem, own = dvbplan.rtr.read_system(tmp_path / name), plan.transmitters.query("role == 'own'")
    x = np.nan_to_num(10 ** ((own.erp_dbw - own.erp_max_dbw).to_numpy() / 10))
    assert problem.weights[problem.A @ x >= problem.b].sum() == plan.summary["plan"]["population"]


def test_highs_solves_the_big_m_model_to_at_least_the_plans_coverage(tmp_path):
    path, options = tiny_region(tmp_path, 0, ("protected",))
    plan = dvbplan.optimize(path, **options)
    dvbplan.export_inequalities(plan, tmp_path / "plan.mps", big_m=True)
    dvbplan.export_inequalities(plan, tmp_path / "plan.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "plan.mps"))
    highs.run()
    people = dvbplan.rtr.read_system(tmp_path / "plan.lp").weights[:-1].sum()
    covered = people - highs.getInfo().objective_function_value
    assert 0 < plan.summary["plan"]["population"] <= covered + 1e-6 <= plan.summary["total"]["population"]
