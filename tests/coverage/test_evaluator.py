import numpy as np
import pandas as pd
import pytest

import dvbplan
from dvbplan.coverage.coverage import Reason
from dvbplan.coverage.evaluator import evaluate, reevaluate, signals
from dvbplan.coverage.incremental import Tracker
from dvbplan.coverage.links.building import link_tile, powers_of
from dvbplan.coverage.model import coverage_model
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.samples import Samples
from dvbplan.model import OFF_DBW, Assignment, FieldValues
from dvbplan.radio.units import LIGHT_M_PER_US
from tests import oracle
from tests.regions import random_region, write_region

NETWORKS = [
    {"channels": (30,), "sfns": 1},
    {"channels": (30, 31, 55), "sfns": 2, "settings": {"guard": "1/32", "fft": "2k"}},
    {"channels": (30,), "sfns": 0, "settings": {"protection_ratio_db": 5}},
    {"channels": (30,), "sfns": 2, "settings": {"reception": "portable-outdoor", "guard": "1/16"}},
    {"channels": (7, 40), "sfns": 1, "settings": {"system": "dvb-t2", "fft": "8k", "guard": "1/16"}},
    {"channels": (30,), "sfns": 2, "settings": {"window": "best", "guard": "1/32"}},
    {"channels": ("12B",), "sfns": 1, "settings": {"system": "dab", "fft": None, "guard": None}},
]


def random_powers(region, rng):
    sites = region.transmitters
    erp_dbw = sites.erp_max_dbw - rng.uniform(0, 20, len(sites))
    return Assignment(
        np.where(rng.random(len(sites)) < 0.2, OFF_DBW, erp_dbw), rng.uniform(-150, 150, len(sites))
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(NETWORKS)))
def test_margins_and_servers_are_the_oracles(tmp_path, seed):
    region = dvbplan.read_region(random_region(tmp_path, seed, transmitters=11, foreign=2, **NETWORKS[seed]))
    rule, rng = oracle.Oracle(region), np.random.default_rng(seed)
    verdicts = set()
    for powers in (Assignment.today(region), random_powers(region, rng), random_powers(region, rng)):
        found, expected_db = evaluate(region, powers), rule.margins_db(powers)
        np.testing.assert_allclose(found.margin_db, expected_db, atol=1e-3)
        assert (found.covered == (expected_db >= 0)).all()
        for point, server in enumerate(found.server):
            assert rule.margin_by_server_db(powers, point)[server] == pytest.approx(
                expected_db[point], abs=1e-3
            )
        verdicts |= set(found.covered)
    assert verdicts == {True, False}


@pytest.mark.slow
def test_the_listed_signals_are_the_oracles_terms(tmp_path):
    region = dvbplan.read_region(random_region(tmp_path, 3, settings={"guard": "1/32"}))
    coverage, rule = evaluate(region, Assignment.today(region)), oracle.Oracle(region)
    heard = signals(coverage, np.arange(len(region.points)))
    for point, server in enumerate(coverage.server):
        path = next(path for path in rule.paths[point] if path.transmitter == server)
        terms, part = rule.terms(coverage.powers, point, path), slice(*heard.start[point : point + 2])
        assert heard.transmitter[part].tolist() == [term.transmitter for term in terms]
        useful = heard.share[part] * heard.median[part]
        np.testing.assert_allclose(useful, [term.useful for term in terms], rtol=1e-4)


def test_judging_again_equals_judging_afresh(tmp_path):
    fields = np.random.default_rng(0).uniform(40, 90, (4, 30))
    fields[np.random.default_rng(1).random(fields.shape) < 0.6] = np.nan
    sites, points = {"x_km": [0, 9, 19, 29], "y_km": [1] * 4}, {"x_km": range(30), "y_km": [0] * 30}
    region = dvbplan.read_region(write_region(tmp_path, transmitters=sites, points=points, fields=fields))
    today = evaluate(region, Assignment.today(region))
    powers = Assignment(np.array([30, OFF_DBW, 30, 30]), np.array([0, 0, 400.0, 0]))
    again, afresh = reevaluate(today, powers), evaluate(region, powers)
    assert (afresh.covered != today.covered).any()
    for name in ("covered", "margin_db", "server", "reason", "worst_interferer"):
        np.testing.assert_array_equal(getattr(again, name), getattr(afresh, name))


def test_each_reason_and_its_worst_interferer(tmp_path):
    nan = np.nan
    sites = {
        "x_km": [0, 0, 0],
        "y_km": [1, 1, 1],
        "role": ["own", "own", "foreign"],
        "sfn": ["A", "A", None],
        "delay_us": [0, 5000, 0],
    }
    fields = [[70, 50, 70, 70, nan], [nan, nan, 65, 40, nan], [nan, nan, 40, 65, 70]]
    path = write_region(
        tmp_path, transmitters=sites, points={"x_km": range(5), "y_km": [0] * 5}, fields=fields
    )
    region = dvbplan.read_region(path)
    found = evaluate(region, Assignment.today(region))
    assert found.reason.tolist() == list(Reason)[: Reason.NO_COMMON_MAST]
    assert found.worst_interferer.tolist() == [-1, -1, 1, 2, -1]
    assert found.margin_db[:2] == pytest.approx([16, -4])


def test_there_is_no_tolerance(tmp_path):
    points = {"x_km": range(3), "y_km": [0] * 3}
    fields = [[54 - 1e-9, 54, 54 + 1e-9]]
    path = write_region(tmp_path, transmitters={"x_km": [0], "y_km": [1]}, points=points, fields=fields)
    assert dvbplan.evaluate(path).test_points.covered.tolist() == [False, True, True]


def test_a_seventh_server_is_not_tried(tmp_path):
    """Six jam each other; the seventh has a clear channel."""
    sites = {"x_km": [0] * 7, "y_km": [1] * 7, "channel": [30] * 6 + [40], "sfn": [None] * 7}
    fields = [[80, 80]] * 5 + [[80, 69], [70, 70]]
    path = write_region(tmp_path, transmitters=sites, points={"x_km": [0, 1], "y_km": [0, 0]}, fields=fields)
    assert dvbplan.evaluate(path).test_points.covered.tolist() == [False, True]


def test_paths_follow_the_geodesic(tmp_path):
    path = random_region(tmp_path, 0, size_km=500, points=40)
    region = dvbplan.read_region(path)
    links, points, sites = (
        link_tile(region, np.zeros(len(region.transmitters), np.int32)),
        region.points,
        region.transmitters,
    )
    point, site = np.repeat(np.arange(len(points)), np.diff(links.start)), links.transmitter
    azimuth, _, metres = oracle.WGS84.inv(
        points.lon[point], points.lat[point], sites.lon[site], sites.lat[site]
    )
    assert metres.max() > 400_000
    np.testing.assert_allclose(links.travel_us * LIGHT_M_PER_US, metres, atol=1)
    np.testing.assert_allclose((links.bearing_deg - azimuth + 180) % 360, 180, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "people", "points"), [("wales", 2_843_425, 17_225), ("wales-sfn", 2_928_046, 14_359)]
)
def test_wales_agrees_with_a_separate_implementation(shared_data, name, people, points):
    region = dvbplan.read_region(shared_data / f"wales/{name}.gpkg")
    found = evaluate(region, Assignment.today(region))
    assert (found.population, found.covered.sum()) == (people, points)
    expected = pd.read_csv(shared_data / "wales/expected.csv")
    assert (expected.x == region.points.x).all() and (expected.y == region.points.y).all()
    error_db = np.abs(found.margin_db - expected[f"{name.replace('-', '_')}_margin_db"])
    assert (error_db <= 0.02).mean() >= 0.999


@pytest.mark.parametrize("count", [10, 20_000])
@pytest.mark.parametrize("kind", [np.int16, np.float32])
def test_a_field_gives_the_same_powers_by_table_and_by_formula(count, kind):
    raw = np.random.default_rng(0).integers(-900, 1500, count).astype(kind)
    assert powers_of(FieldValues(raw, 0.1, -3.0)) == pytest.approx(10 ** (raw.astype(float) / 100 - 0.3))


def count_flips(tracker, site, new):
    """Makes the change. Every flip must be among the doubts."""
    covered = coverage_model(tracker.region).verdicts(new, tracker.samples).covered
    doubts, flipped = tracker.doubts(tracker.hearers(site), new), np.flatnonzero(covered != tracker.covered)
    assert set(flipped) <= set(doubts.sample)
    tracker.accept(new, doubts, [(doubts.sample, tracker.evaluate(new, doubts.sample))])
    assert (tracker.covered == covered).all()
    return len(flipped)


@pytest.mark.parametrize("network", NETWORKS)
def test_a_tracker_misses_no_flip_in_a_long_walk_of_small_steps(tmp_path, network):
    region = dvbplan.read_region(random_region(tmp_path, 3, transmitters=9, points=400, **network))
    rng, samples = np.random.default_rng(0), Samples.exact(np.arange(len(region.points)))
    tracker = Tracker(region, samples, emission_of(region, Assignment.today(region)))
    flips = 0
    for _ in range(300):
        site, power = int(rng.integers(9)), tracker.emission.power.copy()
        power[site] *= 10 ** (rng.normal() * rng.choice([0.01, 0.05, 0.2]))
        new = tracker.emission._replace(power=power)
        flips += count_flips(tracker, site, new)
    assert flips > 50


def test_a_tracker_adds_up_steps_that_each_flip_nothing(tmp_path):
    """The interferer rises twice, and margins lie every 0.1 dB."""
    path = write_region(
        tmp_path,
        transmitters={"x_km": [0, 1], "y_km": [5, 5], "sfn": ["a", "b"], "erp_dbw": [30, 30]},
        points={"x_km": range(300), "y_km": [0] * 300},
        fields=[[120] * 300, np.linspace(75, 105, 300)],
        settings={"reception": "portable-outdoor"},
    )
    region = dvbplan.read_region(path)
    samples = Samples.exact(np.arange(300))
    tracker = Tracker(region, samples, emission_of(region, Assignment.today(region)))
    rises = (tracker.emission.power * [1, 10 ** (db / 10)] for db in (0.4, 0.7))
    flips = [count_flips(tracker, 1, tracker.emission._replace(power=power)) for power in rises]
    assert flips == [4, 7]
