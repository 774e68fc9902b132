"""Plans for several multiplexes together."""

import numpy as np
import pytest

import dvbplan
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment
from dvbplan.optimization.blocks import Context
from dvbplan.optimization.channels import list_channel_choices
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.optimizer import build_problem
from dvbplan.optimization.search.annealing import EVERY_TERM, Stepper
from dvbplan.optimization.search.masts import MastStepper
from dvbplan.optimization.variables import list_variables
from dvbplan.radio.channel_lists import channel_list_mhz
from tests import oracle
from tests.monte_carlo import powers_of
from tests.optimization import brute_force
from tests.regions import multiplex_region, write_region

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("seed", "demand"), list(enumerate([None, *brute_force.DEMANDS])))
def test_tiny_regions_reach_the_optimum_of_brute_force(tmp_path, seed, demand):
    path, options = brute_force.tiny_region(tmp_path, seed, (demand,), multiplexes=2)
    region = dvbplan.read_region(path)
    plan, best = dvbplan.optimize(region, threads=1, **options), brute_force.optimum(region, options)
    powers = powers_of(plan)
    scores = brute_force.score(region, options, powers.erp_dbw[None], powers.delay_us)
    assert plan.demands_met == scores.is_feasible[0] == (best is not None)
    assert best is None or scores.objective[0] == pytest.approx(best, rel=1e-12)
    assert plan.test_points.covered.tolist() == oracle.covered(region, powers).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_keeps_the_evaluators_count_and_quenching_never_loses(tmp_path, seed):
    settings = {"adjacent_protection_ratio_db": -5} if seed == 1 else {}
    region = dvbplan.read_region(multiplex_region(tmp_path, seed, masts=5, points=150, settings=settings))
    sites, today = region.transmitters, evaluate(region, Assignment.today(region))
    choices = list_channel_choices(region, channel_list_mhz("30-36", ""), False, ~sites.is_own)
    demands = Demands(delays=True)
    variables = list_variables(region, demands, today.powers, ~sites.is_own, choices)
    problem = build_problem(Context(region, demands, variables, today))
    stepper = Stepper(problem, variables.domains.baseline, EVERY_TERM, np.random.default_rng(seed))
    state, counts = stepper.chain.state, []
    for temperature in (1000, 300, 0, 0, 0):
        stepper.sweep(problem.first_dual().soft, temperature, with_delays=True)
        counts.append(problem.solution(state.value_index, problem.first_dual()).activity[0])
        assert state.activity[0] == counts[-1]
    assert counts[1:] == sorted(counts[1:]) and counts[-1] > today.population


@pytest.mark.parametrize("seed", range(3))
def test_moving_masts_keeps_the_evaluators_count_and_cost(tmp_path, seed):
    """Limits and powers lie on the steps, so that no rounding blurs the comparison."""
    path = multiplex_region(
        tmp_path, seed, masts=5, points=150, erp_max_dbw=38.0, erp_min_dbw=[None, 5][seed % 2]
    )
    region = dvbplan.read_region(path)
    today, demands = evaluate(region, Assignment.today(region)), Demands(least_power_percent=30)
    variables = list_variables(region, demands, today.powers, ~region.transmitters.is_own)
    problem, random = build_problem(Context(region, demands, variables, today)), np.random.default_rng(seed)
    rows = Stepper(problem, variables.domains.baseline, EVERY_TERM, random).chain.rows
    stepper, dual = MastStepper(problem, rows, variables.domains.baseline, random), problem.first_dual()
    for temperature in (1.0, 0.1, 0):
        stepper.sweep(dual.soft, temperature)
        plan = problem.solution(stepper.plan(stepper.chain.state.value_index), dual)
        np.testing.assert_allclose(stepper.chain.state.activity[:2], plan.activity[:2], rtol=1e-6)
    change_db = variables.powers(plan.index).erp_dbw - today.powers.erp_dbw
    assert change_db.any()
    np.testing.assert_allclose(change_db, change_db[region.transmitters.masts()], atol=1e-6)


def test_a_plan_says_whom_it_did_not_count(tmp_path):
    """The relay carries only A, so to those who want A and B it is only a cost."""
    sites = {"x_km": [0, 0, 3], "y_km": [1] * 3, "channel": [30, 40, 50], "multiplex": ["A", "B", "A"]}
    fields = [[70, 70, 70, 20], [70, 70, 70, 20], [20, 20, 20, 70]]
    path = write_region(tmp_path, transmitters=sites, fields=fields, settings={"format_version": 2})
    plan = dvbplan.optimize(path, least_power=75)
    np.testing.assert_allclose(plan.transmitters.erp_dbw, [14, 14, np.nan], atol=0.11)
    assert any("100 lose A" in text for text in plan.summary["warnings"])
    plan = dvbplan.optimize(path, least_power=100, multiplex="A")
    np.testing.assert_allclose(plan.transmitters.erp_dbw, [14, 30, 14], atol=0.11)
    assert any("viewers of B" in text for text in plan.summary["warnings"])


@pytest.mark.parametrize("options", [{}, {"antennas": True}, {"channels": "30-36"}])
def test_a_plan_under_error_gains_and_survives_a_recount(tmp_path, options, brief_searches, few_draws):
    path = multiplex_region(tmp_path, 0, masts=5, points=150, settings={"prediction_error_db": 3})
    plan = dvbplan.optimize(path, **options)
    before, after = (plan.summary[side]["population_under_error"] for side in ("baseline", "plan"))
    assert after > before and bool(plan.summary.get("network_changes")) == bool(options)
    recount = dvbplan.evaluate(path, powers=plan.write(tmp_path / "plan")).summary
    assert (recount["plan"], recount["multiplexes"]) == (plan.summary["plan"], plan.summary["multiplexes"])
