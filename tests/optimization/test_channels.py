"""Plans that choose channels and polarisations."""

import itertools
from dataclasses import replace

import geopandas as gpd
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
from dvbplan.optimization.variables import list_variables
from dvbplan.radio.channel_lists import channel_list_mhz
from tests import oracle
from tests.monte_carlo import powers_of
from tests.optimization import brute_force
from tests.regions import random_region, write_layer, write_region

pytestmark = pytest.mark.slow

ADJACENT = {"adjacent_protection_ratio_db": -5}


def retuned(region, frequency_mhz, is_vertical=None):
    sites = region.transmitters
    is_vertical = sites.is_vertical if is_vertical is None else is_vertical
    return replace(region, transmitters=replace(sites, frequency_mhz=frequency_mhz, is_vertical=is_vertical))


def as_planned(region, plan):
    table = plan.transmitters
    return retuned(region, table.frequency_mhz.to_numpy(), (table.polarisation == "V").to_numpy())


def test_adjacent_channels_interfere_as_in_the_oracle(tmp_path):
    path = random_region(tmp_path, 0, transmitters=10, channels=(30, 31, 33), sfns=1)
    region = dvbplan.read_region(path, settings=ADJACENT)
    found = evaluate(region, Assignment.today(region))
    np.testing.assert_allclose(found.margin_db, oracle.margins_db(region, found.powers), atol=1e-3)
    assert found.population < dvbplan.evaluate(path).summary["plan"]["population"]


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_keeps_the_evaluators_count_as_channels_move(tmp_path, seed):
    settings = {"min_field_dbuv_m": None, "protection_ratio_db": 12, "guard": "1/32"} | (
        ADJACENT if seed % 2 else {}
    )
    path = random_region(tmp_path, seed, transmitters=6, points=150, channels=(22, 23), settings=settings)
    region = dvbplan.read_region(path)
    sites, today = region.transmitters, evaluate(region, Assignment.today(region))
    choices = list_channel_choices(region, channel_list_mhz("22-24,33", ""), True, ~sites.is_own)
    demands = Demands(delays=True, max_changes=6)
    variables = list_variables(region, demands, today.powers, ~sites.is_own, choices)
    problem = build_problem(Context(region, demands, variables, today))
    stepper = Stepper(problem, variables.domains.baseline, EVERY_TERM, np.random.default_rng(seed))
    state, tunings = stepper.chain.state, set()
    for temperature in (9000, 3000, 1000, 300, 0):
        stepper.sweep(problem.first_dual().soft, temperature, with_delays=True)
        tuning, powers = variables.emission(state.value_index).tuning, variables.powers(state.value_index)
        moved = retuned(region, choices.frequencies_mhz[tuning >> 1], tuning & 1 == 1)
        assert state.activity[0] == evaluate(moved, powers).population
        assert (
            state.activity.tolist()
            == problem.solution(state.value_index, problem.first_dual()).activity.tolist()
        )
        changes = (powers.differ_from(today.powers) | (tuning != choices.today)).sum()
        assert -state.activity[problem.activities.moved] == changes
        tunings.add(tuning.tobytes())
    assert len(tunings) > 2


@pytest.mark.parametrize("demand", [None, *brute_force.DEMANDS])
def test_tiny_regions_reach_the_optimum_of_brute_force(tmp_path, demand):
    """An SFN of two, a lone site and a foreign one, on two channels."""
    path, options = brute_force.tiny_region(tmp_path, 20 + len(demand or ""), (demand,), sites=3)
    region = dvbplan.read_region(path)
    plan = dvbplan.optimize(region, channels="30,32", threads=1, **options)
    rivals = [
        retuned(region, np.array([a, a, b, 546.0])) for a, b in itertools.product((546.0, 562.0), repeat=2)
    ]
    optima = [best for each in rivals if (best := brute_force.optimum(each, options, region)) is not None]
    powers = powers_of(plan)
    scores = brute_force.score(
        as_planned(region, plan), options, powers.erp_dbw[None], powers.delay_us, region
    )
    assert plan.demands_met == scores.is_feasible[0] == bool(optima)
    assert not optima or scores.objective[0] == pytest.approx(max(optima), rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_no_plan_breaks_a_list_a_mast_or_an_sfn(tmp_path, seed):
    rng = np.random.default_rng(seed)
    path = random_region(tmp_path, seed, transmitters=9, channels=(30, 40), sfns=6, foreign=1)
    layer = gpd.read_file(path, layer="transmitters")
    layer.loc[[1, 9], "geometry"] = layer.geometry[0]
    layer.loc[[0, 1], "sfn"] = None
    layer["channels"] = rng.choice(["21-23,30", "22-30", None], len(layer))
    write_layer(path, "transmitters", layer)
    region = dvbplan.read_region(path)
    plan = dvbplan.optimize(
        region, channels=[22, 23, 24, 30], polarisations=seed % 2 == 1, time_limit=0.3 * (seed > 1)
    )
    table, sites = plan.transmitters, region.transmitters
    for text, mhz in zip(sites.channels[:9], table.frequency_mhz, strict=False):
        assert mhz in channel_list_mhz("22-24,30", "") and mhz in channel_list_mhz(text or "21-69", "")
    assert table.frequency_mhz[[0, 1, 9]].is_unique and table.frequency_mhz[9] == sites.frequency_mhz[9]
    assert (table.groupby(sites.sfn).frequency_mhz.nunique() == 1).all()
    assert seed % 2 or ((table.polarisation == "V") == sites.is_vertical).all()
    covered = oracle.covered(as_planned(region, plan), powers_of(plan))
    assert plan.test_points.covered.tolist() == covered.tolist()
    folder = plan.write(tmp_path / "plan")
    assert dvbplan.evaluate(region, powers=folder).summary["plan"] == plan.summary["plan"]


def test_the_other_polarisation_can_do_what_no_power_can(tmp_path):
    """Two sites in one direction are 17 dB apart where 20 are needed."""
    sites = {"x_km": [0, 0], "y_km": [8, 9], "sfn": [None, None]}
    points = {"x_km": [0, 0], "y_km": [0, 1], "population": [100, 30]}
    path = write_region(tmp_path, transmitters=sites, points=points, fields=[[70, 53], [53, 70]])
    assert dvbplan.optimize(path).summary["plan"]["population"] == 100
    summary = dvbplan.optimize(path, polarisations=True).summary
    assert summary["plan"]["population"] == 130 and summary["transmitters_changed"] == 1


def test_viewers_who_must_retune_are_counted(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "channel": [30, 40]}
    path = write_region(tmp_path, transmitters=sites, fields=[[70, 70, 70, 20], [20, 20, 20, 70]])
    summary = dvbplan.optimize(path, channels="30-31").summary
    assert summary["viewers"] == {"retune": 100, "turn_aerial": 0} and summary["transmitters_changed"] == 1
    assert any("Adjacent channels" in warning for warning in summary["warnings"])
    assert any("keep the fields of their old channel" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("channels", "columns", "words"),
    [
        ("", {}, "is empty"),
        ([], {}, "is empty"),
        ("21-75", {}, "21-75 is outside the raster"),
        ("28-21", {}, "no range"),
        ("12A-12D", {}, "does not fit the raster"),
        ("21", {"x_km": [0, 0], "sfn": [None, None]}, "too few channels for the masts of T0, T1"),
        ("21-24", {"channels": ["30", None]}, r"row 1 \(T0\): channels is '30'"),
        ("21-24", {"channels": [None, "some"]}, r"row 2 \(T1\).*outside the raster"),
    ],
)
def test_bad_lists_are_named(tmp_path, channels, columns, words):
    path = write_region(
        tmp_path, transmitters={"x_km": [0, 3], "y_km": [1, 1]} | columns, fields=[[70] * 4] * 2
    )
    with pytest.raises(dvbplan.InputError, match=words):
        dvbplan.optimize(path, channels=channels)


def test_lists_are_read_as_typed():
    assert channel_list_mhz("21 - 23; 33", "") == (474, 482, 490, 570)
    assert channel_list_mhz(range(21, 23), "") == channel_list_mhz("474 MHz,482MHz", "") == (474, 482)
    assert len(channel_list_mhz("11B-12A", "")) == 4


def test_a_plan_for_a_predicted_region_equals_a_fresh_prediction_of_it(tmp_path, brief_searches, few_draws):
    """The example, on a coarser sample of its points. Fields may differ by their rounding to 0.01 dB."""
    path = dvbplan.copy_example(tmp_path / "example")
    write_layer(path, "test_points", gpd.read_file(path, layer="test_points").iloc[::40])
    write_layer(path, "transmitters", gpd.read_file(path, layer="transmitters").iloc[::4].assign(sfn=None))
    terrain = path.with_name("terrain.tif")
    region = dvbplan.predict(path, terrain, tmp_path / "predicted.gpkg")
    plan = dvbplan.optimize(region, channels="21,50", polarisations=True, antennas=True)
    assert {"frequency_mhz", "pattern"} <= {key for site in plan.summary["network_changes"] for key in site}
    assert (
        dvbplan.evaluate(region, powers=plan.write(tmp_path / "plan")).summary["plan"] == plan.summary["plan"]
    )
    with pytest.raises(dvbplan.InputError, match="Save that plan as a region"):
        dvbplan.study_outages(region, powers=tmp_path / "plan")

    saved = plan.save_region(tmp_path / "elsewhere/planned.gpkg")
    fresh = dvbplan.evaluate(dvbplan.predict(saved, terrain, tmp_path / "fresh.gpkg")).test_points
    is_near = plan.test_points.margin_db > -10
    np.testing.assert_allclose(fresh.margin_db[is_near], plan.test_points.margin_db[is_near], atol=0.05)


def test_a_saved_region_finds_its_grids_and_keeps_namesake_sfns_apart(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "channel": [30, 40]}
    path = write_region(tmp_path / "old", transmitters=sites, fields=[[70, 70, 60, 20], [20, 60, 60, 90]])
    plan = dvbplan.optimize(path, channels=21)
    saved = dvbplan.read_region(plan.save_region(tmp_path / "new/region.gpkg"))
    assert len(set(saved.transmitters.sfn)) == 2 and set(saved.transmitters.frequency_mhz) == {474}
    assert dvbplan.evaluate(saved).summary["baseline"] == plan.summary["plan"]


def test_a_limit_holds_on_a_channel_that_a_foreign_site_uses_with_an_offset(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "role": ["own", "foreign"], "frequency_mhz": [546, 481.833]}
    limit = {"x_km": [9], "y_km": [0], "name": ["Border"], "max_field_dbuv_m": [50.0], "channel": [22]}
    options = {"transmitters": sites, "fields": [[70] * 4, [0] * 4], "protected": limit}
    plan = dvbplan.optimize(write_region(tmp_path, protected_fields=[[60], [0]], **options), channels=22)
    assert plan.demands_met and plan.transmitters.erp_dbw[0] <= 20
    with pytest.raises(dvbplan.InputError, match="reaches Border"):
        dvbplan.optimize(write_region(tmp_path, protected_fields=[[np.nan], [0]], **options), channels=22)


def test_one_channel_and_fixed_powers_leave_nothing_to_search(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "erp_min_dbw": [30.0, 30.0]}
    plan = dvbplan.optimize(write_region(tmp_path, transmitters=sites, fields=[[70] * 4] * 2), channels=21)
    assert plan.transmitters.channel.tolist() == ["21", "21"]
