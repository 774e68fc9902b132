"""The settings `criterion` and `window`, and antennas that are held on a server."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dvbplan
from dvbplan.coverage.model import coverage_model
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.samples import Samples
from dvbplan.model import Assignment
from tests import oracle
from tests.monte_carlo import powers_of
from tests.regions import random_region, write_region

PROBABILITY = {"criterion": "probability", "location_margin_db": None, "protection_ratio_db": 10}


def test_several_signals_that_each_fall_short_cover_by_probability(tmp_path):
    """Four equal signals sum to 1 dB under the minimum. They seldom fade together, as Monte Carlo shows."""
    sites, point = {"x_km": [0] * 4, "y_km": [1] * 4}, {"x_km": [0], "y_km": [0]}
    path = write_region(tmp_path, transmitters=sites, points=point, fields=[[47]] * 4)
    assert not dvbplan.evaluate(path).test_points.covered[0]
    found = dvbplan.evaluate(dvbplan.read_region(path, settings={"criterion": "Probability"})).test_points
    sums = (10 ** (np.random.default_rng(0).normal(47, 5.5, (200_000, 4)) / 10)).sum(axis=1)
    assert found.probability[0] == pytest.approx(np.mean(10 * np.log10(sums) >= 54 - 9.05), abs=0.005)
    assert found.covered[0] and found.margin_db[0] > 0


def test_the_margin_by_probability_is_the_usual_one_for_a_lone_signal(tmp_path):
    sites = {"x_km": [0], "y_km": [1]}
    path = write_region(tmp_path, transmitters=sites, fields=[[45, 53.9, 54.1, 66]], settings=PROBABILITY)
    assert dvbplan.evaluate(path).test_points.margin_db.tolist() == pytest.approx(
        [-9, -0.1, 0.1, 12], abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"delays": True}, {"least_power": 40}, {"keep_served": True}])
def test_a_plan_by_probability_is_counted_and_chosen_by_it(tmp_path, options):
    path = random_region(
        tmp_path, 3, transmitters=9, points=200, sfns=1, settings=PROBABILITY | {"guard": "1/8"}
    )
    plan = dvbplan.optimize(path, threads=1, **options)
    points, summary = plan.test_points, plan.summary
    assert plan.demands_met and (points.covered == (points.probability >= 0.95)).all()
    assert (points.covered == (points.margin_db >= 0)).all()
    by_margin = dvbplan.optimize(
        dvbplan.read_region(path, settings={"criterion": "margin"}), threads=1, **options
    )
    rival = dvbplan.evaluate(path, powers=by_margin).summary["plan"]
    if "least_power" in options:
        assert summary["plan"]["erp_kw"] < rival["erp_kw"]
    else:
        assert summary["plan"]["population"] > summary["baseline"]["population"]
        assert summary["plan"]["population"] >= rival["population"] or "keep_served" in options


def test_the_best_window_may_open_on_a_signal_behind_the_antenna(tmp_path):
    """The second site arrives 100 µs early. It is 16 dB down on the antenna, and there are no pre-echoes."""
    sites = {"x_km": [0, 0], "y_km": [1, -1], "delay_us": [100.0, 0.0]}
    fields, point = [[60], [52]], {"x_km": [0], "y_km": [0]}
    path = write_region(
        tmp_path,
        transmitters=sites,
        points=point,
        fields=fields,
        interference=[[60], [62]],
        settings={"echo_earliest_us": 0},
    )
    assert not dvbplan.evaluate(path).test_points.covered[0]
    found = dvbplan.evaluate(dvbplan.read_region(path, settings={"window": "best"})).test_points
    assert found.server[0] == "T0" and found.margin_db[0] == pytest.approx(10 * np.log10(10**0.6 + 10**-1.8))


@pytest.mark.slow
def test_a_plan_for_the_best_window_is_counted_by_it(tmp_path):
    settings = {"window": "best", "guard": "1/16", "protection_ratio_db": 14}
    region = dvbplan.read_region(random_region(tmp_path, 5, transmitters=8, sfns=1, settings=settings))
    plan = dvbplan.optimize(region, delays=True, threads=1)
    assert plan.test_points.covered.tolist() == oracle.covered(region, powers_of(plan)).tolist()
    summary = plan.summary
    assert (
        summary["baseline"]["population"] < summary["plan"]["population"] <= summary["ceiling"]["population"]
    )


@pytest.mark.parametrize("settings", [{"criterion": "probability"}, {"window": "best"}])
def test_the_map_says_why_it_has_no_sliders(tmp_path, settings):
    plan = dvbplan.evaluate(write_region(tmp_path, fields=[[60] * 4] * 2, settings=settings))
    assert "can recount only with" in (plan.write(tmp_path / "plan") / "map.html").read_text("utf-8")


def test_a_held_antenna_gets_its_own_servers_margin(tmp_path):
    region = dvbplan.read_region(random_region(tmp_path, 0, channels=(30, 31)))
    today, rule = Assignment.today(region), oracle.Oracle(region)
    powers = Assignment(np.where(np.arange(6) == 4, -np.inf, today.erp_dbw), today.delay_us)
    servers, samples = np.arange(60) % 6 - 1, Samples.exact(np.arange(60))
    found = coverage_model(region).verdicts(
        emission_of(region, powers), samples, in_full=True, servers=servers
    )
    for point, server in enumerate(servers):
        margins_db = rule.margin_by_server_db(powers, point)
        expected_db = max(margins_db.values()) if server < 0 else margins_db.get(server, -np.inf)
        assert found.margin_db[point] == pytest.approx(expected_db, abs=1e-3)


@pytest.mark.slow
def test_changing_the_echo_weighting_in_radio_changes_a_plan(tmp_path):
    """In a copy of the package, compiled code and all. The edit makes every late signal interfere."""
    sites = {"x_km": [0, 0], "y_km": [1, 1], "delay_us": [0.0, 50.0], "erp_dbw": [20.0, 20.0]}
    settings = {"echo_earliest_us": 0}
    region = write_region(tmp_path / "region", transmitters=sites, fields=[[52] * 4] * 2, settings=settings)
    assert dvbplan.optimize(region, method="rtr").summary["plan"]["population"] == 400
    shutil.copytree(Path(dvbplan.__file__).parent, tmp_path / "dvbplan")
    echoes = tmp_path / "dvbplan/radio/echoes.py"
    echoes.write_text(echoes.read_text("utf-8").replace("if is_within_limits", "if arrival_us == 0"), "utf-8")
    script = (
        "import sys, dvbplan; print(dvbplan.optimize(sys.argv[1], method='rtr').test_points.covered.sum())"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", script, region], cwd=tmp_path, env=environment, capture_output=True
    )
    assert run.stdout.strip() == b"0", run.stderr
