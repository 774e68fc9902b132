"""What the search believes, against the evaluator."""

import highspy
import numpy as np
import pytest

import dvbplan
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment
from dvbplan.optimization.blocks import Context
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.optimizer import build_problem
from dvbplan.optimization.parameters import AnnealingParameters
from dvbplan.optimization.search.annealing import EVERY_TERM, Cooling, Stepper, anneal, with_first_rows
from dvbplan.optimization.search.polishing import Polisher
from dvbplan.optimization.search.sampling import thin
from dvbplan.optimization.variables import list_variables
from dvbplan.rtr.discrete.problem import OBJECTIVE
from tests.optimization.brute_force import tiny_region
from tests.regions import random_region, write_region

pytestmark = pytest.mark.slow

SHORT_GUARD = {"guard": "1/32", "protection_ratio_db": 14}


def problem_of(folder, seed, demands, **network):
    return problem_in(
        dvbplan.read_region(random_region(folder, seed, settings=SHORT_GUARD, **network)), demands
    )


def problem_in(region, demands):
    today = evaluate(region, Assignment.today(region))
    variables = list_variables(region, demands, today.powers, np.zeros(len(region.transmitters), bool))
    return build_problem(Context(region, demands, variables, today))


def people_at(problem, index):
    return evaluate(problem.region, problem.variables.powers(index)).population


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_keeps_the_evaluators_count_as_powers_and_delays_move(tmp_path, seed):
    """With six sites or fewer, every server has its row."""
    problem = problem_of(tmp_path, seed, Demands(delays=True), transmitters=6, points=150)
    stepper = Stepper(problem, problem.variables.domains.baseline, EVERY_TERM, np.random.default_rng(seed))
    state, multipliers = stepper.chain.state, problem.first_dual().soft
    for temperature in (3000, 1000, 300, 100, 0):
        stepper.sweep(multipliers, temperature, with_delays=True)
        assert state.activity[OBJECTIVE] == people_at(problem, state.value_index)
    assert (state.value_index != problem.variables.domains.baseline)[problem.variables.free_delays].any()


@pytest.mark.parametrize("seed", range(4))
def test_a_cold_step_takes_the_best_delay(tmp_path, seed):
    problem = problem_of(
        tmp_path, seed, Demands(delays=True, delay_step_us=7), transmitters=5, points=150, sfns=1
    )
    domains, multipliers = (
        problem.variables.domains,
        problem.first_dual().soft,
    )
    stepper = Stepper(problem, domains.baseline, EVERY_TERM, np.random.default_rng(seed))
    spreads = []
    for variable in problem.variables.free_delays:
        trial, counts = stepper.chain.state.value_index.copy(), []
        for step in range(*domains.start[variable : variable + 2]):
            trial[variable] = step
            counts.append(people_at(problem, trial))
        stepper.retimer.sweep(np.array([variable]), multipliers, 0.0)
        assert people_at(problem, stepper.chain.state.value_index) == max(counts)
        spreads.append(np.ptp(counts))
    assert max(spreads) > 0


@pytest.mark.parametrize("seed", range(6))
def test_the_polisher_skips_no_point_that_a_change_flips(tmp_path, seed):
    """Many sites on few channels, so that changes also reorder the six servers."""
    demands = Demands(step_db=1, delays=True, least_power_percent=[None, 40][seed % 2])
    problem = problem_of(
        tmp_path, seed, demands, transmitters=14, points=200, channels=(30, 31)[: 1 + seed % 3]
    )
    start = problem.variables.domains.start
    index = np.random.default_rng(seed).integers(np.maximum(start[:-1], start[1:] - 25), start[1:])

    class Checked(Polisher):
        changes = 0

        def _try(self, *arguments, **options):
            is_taken = super()._try(*arguments, **options)
            if is_taken:
                self.changes += 1
                recount = evaluate(problem.region, problem.variables.powers(self.index), threads=1)
                assert (self.tracker.covered == recount.covered[problem.samples.place]).all()
            return is_taken

    polisher = Checked(problem, index)
    polisher.run()
    assert polisher.changes > 20


def test_the_polisher_sees_that_a_servers_delay_times_the_other_signals(tmp_path):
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
    problem = problem_in(dvbplan.read_region(path), Demands(delays=True))
    index = problem.variables.domains.start[1:] - 1
    assert people_at(problem, index) == 0
    polisher = Polisher(problem, index)
    polisher.run()
    assert people_at(problem, polisher.index) == 100 and polisher.tracker.covered.all()


def test_a_sample_of_the_points_weighs_as_all_of_them(tmp_path):
    problem = problem_of(tmp_path, 0, Demands(), points=600)
    people = problem.region.points.population
    is_west = problem.region.points.area == 0
    estimates, today = [], problem.solution(problem.variables.domains.baseline, problem.first_dual())
    for seed in range(200):
        sample = thin(problem, today, 100, np.random.default_rng(seed))
        assert len(sample.samples.place) == 100 and people.argmax() in sample.samples.place
        estimates.append(
            sample.count(problem.variables.domains.baseline, is_west[sample.samples.place])[OBJECTIVE]
        )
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


@pytest.mark.parametrize("delays", [False, True])
def test_chains_that_share_their_first_rows_end_where_they_would_alone(tmp_path, delays):
    problem = problem_of(tmp_path, 0, Demands(delays=delays), transmitters=8, points=300)
    parameters = AnnealingParameters()
    start = problem.solution(problem.variables.domains.baseline, problem.first_dual())
    alone = Cooling(start, 2, 5, parameters.warm, parameters.fine)
    shared = with_first_rows(problem, alone, parameters, threads=2)
    assert (shared.first_rows is None) == delays

    def ends(cooling):
        rounds = anneal(problem, cooling, parameters, np.random.default_rng(0), lambda: 0.0)
        return [plan.index.tolist() for _, plan in rounds]

    assert ends(shared) == ends(shared) == ends(alone) != [start.index.tolist()] * 2
