"""The page's own count, against the oracle and the evaluator."""

import re

import numpy as np
import pytest

from dvbplan.coverage.evaluator import evaluate
from dvbplan.report.map import fields, render_map
from tests import oracle
from tests.regions import random_region, write_region
from tests.report.map.pages import outcome_of

REASON_LABELS = ["Covered", "Too weak", "Own echoes", "Another network", "No data"]


@pytest.mark.parametrize(
    ("seed", "channels", "sfns", "settings"),
    [
        (1, (30,), 1, {"guard": "1/32"}),
        (2, (30, 31), 2, {"system": "dvb-t2", "fft": "16k", "guard": "1/16", "location_margin_db": 3}),
        (3, (30, 31, 32), 0, {"reception": "portable-outdoor", "protection_ratio_db": 6}),
    ],
)
def test_changes_are_counted_by_the_rule(read, tmp_path, seed, channels, sfns, settings):
    path = random_region(
        tmp_path, seed, transmitters=10, points=300, channels=channels, sfns=sfns, settings=settings
    )
    outcome = outcome_of(path, -1.0)
    region, rng = outcome.region, np.random.default_rng(seed)
    reader = read(outcome)
    reader.choose("Why not covered")
    totals = set()
    for step, site in enumerate([0, 1, 2, 3, 4, 0, 1]):
        erp_dbw = round(region.transmitters.erp_max_dbw[site] + rng.uniform(-25, 6), 1)
        reader.set_power(f"T{site}", None if step % 3 == 0 and step < 6 else erp_dbw)
        totals.add(reader.people())
    powers = reader.download(region)

    population = region.points.population
    assert len(totals) > 4
    assert reader.people() == population[oracle.covered(region, powers)].sum()
    exact = evaluate(region, powers, 1)
    assert reader.legend() == dict(zip(REASON_LABELS, np.bincount(exact.reason, population, 5), strict=True))
    change = np.bincount(region.points.area, population * (1 * exact.covered - outcome.result.covered))
    shown = {
        row[0]: int(row[-1].replace(",", "").replace("−", "-")) for row in reader.rows("#area-list tbody tr")
    }
    assert shown == dict(zip(region.areas.name, change, strict=True))


def test_a_large_region_keeps_fewer_links_and_the_same_verdicts(read, tmp_path, monkeypatch):
    rng, channel = np.random.default_rng(0), 30 + np.arange(24) % 8
    sites = {"x_km": rng.uniform(0, 20, 24), "y_km": rng.uniform(0, 15, 24), "channel": channel}
    points = {
        "x_km": np.arange(300) % 20,
        "y_km": np.arange(300) // 20,
        "population": rng.integers(9, 99, 300),
    }
    levels = np.round(rng.normal(36, 14, (24, 300)), 1)
    outcome = outcome_of(write_region(tmp_path, transmitters=sites, points=points, fields=levels), -2.0)
    region = outcome.region
    monkeypatch.setattr(fields, "_TILE_POINTS", 64)
    whole = link_count(render_map(outcome))
    monkeypatch.setattr(fields, "_MANY_PAIRS", 0)
    assert link_count(render_map(outcome)) < 0.9 * whole
    reader, totals = read(outcome), set()
    for step, site in enumerate(np.flatnonzero(region.transmitters.is_own)[:6]):
        top_dbw = region.transmitters.erp_max_dbw[site] + 5.9
        reader.set_power(f"T{site}", None if step % 3 == 0 else round(top_dbw - rng.uniform(0, 6), 1))
        totals.add(reader.people())
    assert len(totals) > 3
    assert reader.people() == region.points.population[oracle.covered(region, reader.download(region))].sum()


def link_count(html):
    return int(re.search(r'"linkCount":(\d+)', html)[1])


def test_weak_signals_of_an_sfn_keep_their_channel_together(read, tmp_path, monkeypatch):
    """At the top of their sliders, the last three are each 2 dB short. The first two have other channels."""
    monkeypatch.setattr(fields, "_MANY_PAIRS", 0)
    sites = {
        "x_km": [0] * 5,
        "y_km": [1] * 5,
        "channel": [40, 50, 30, 30, 30],
        "sfn": ["a", "b", "c", "c", "c"],
    }
    path = write_region(
        tmp_path, transmitters=sites, points={"x_km": [0], "y_km": [0]}, fields=[[70], [70], [46], [46], [46]]
    )
    outcome = outcome_of(path)
    reader = read(outcome)
    for site in ("T0", "T1"):
        reader.set_power(site, None)
    assert reader.people() == 0
    for site in (2, 3, 4):
        reader.set_power(f"T{site}", outcome.region.transmitters.erp_max_dbw[site] + 6)
    assert reader.people() == 100


def test_a_large_region_drops_weaker_interferers_before_it_gives_up(tmp_path, monkeypatch):
    """The foreign site is 3 dB below the noise, and the point is not populous."""
    sites = {"x_km": [0, 0], "y_km": [1, 2], "role": ["own", "foreign"]}
    points = {"x_km": [0, 1], "y_km": [0, 0], "population": [1, 1e6]}
    outcome = outcome_of(
        write_region(tmp_path, transmitters=sites, points=points, fields=[[60, 60], [31, 31]])
    )
    monkeypatch.setattr(fields, "_MANY_PAIRS", 0)
    assert link_count(render_map(outcome)) == 4
    monkeypatch.setattr(fields, "MAX_PAIRS", 3)
    assert link_count(render_map(outcome)) == 3
    monkeypatch.setattr(fields, "MAX_POINTS", 1)
    assert "it has 4 paths to 2 test points" in render_map(outcome)


@pytest.mark.parametrize(("name", "people_without_wenvoe"), [("wales", 2_399_275), ("wales-sfn", 2_789_265)])
def test_welsh_scenarios_are_within_a_tenth_of_a_percent(read, shared_data, name, people_without_wenvoe):
    outcome = outcome_of(shared_data / "wales" / f"{name}.gpkg", 3.0)
    region = outcome.region
    reader = read(outcome)
    assert (reader.folder / "map.html").stat().st_size <= 12e6
    assert reader.people() == outcome.result.population
    for site, erp_dbw in [("Moel y Parc", 31.4), ("Carmel", None), ("Preseli", 49)]:
        reader.set_power(site, erp_dbw)
    exact = evaluate(region, reader.download(region), 1).population
    assert exact != pytest.approx(outcome.result.population, rel=2e-3)
    assert reader.people() == pytest.approx(exact, rel=1e-3)

    reader.choose("Today")
    reader.set_power("10600", None)
    assert evaluate(region, reader.download(region), 1).population == people_without_wenvoe
    assert reader.people() == pytest.approx(people_without_wenvoe, rel=1e-3)


def test_only_a_changed_scenario_is_an_estimate(read, tmp_path):
    outcome = outcome_of(random_region(tmp_path, 4), [-6.123456, 1, 0, 0, 0, 0])
    reader = read(outcome)
    assert (reader.text("#exactness"), reader.people()) == ("Exact count", outcome.result.population)
    reader.set_power("T1", None)
    changed = reader.people()
    assert reader.text("#exactness") == "Estimate" and changed != outcome.result.population
    reader.choose("Probability")
    assert "does not follow your changes" in reader.text("#legend-note")

    reader.choose("Today")
    assert (reader.text("#exactness"), reader.people()) == ("Exact count", outcome.baseline.population)
    reader.choose("Plan")
    assert reader.people() == changed
    reader.page.check("#on-air")
    reader.settle()
    assert reader.text("#exactness") == "Exact count"

    reader.set_power("T2", 10)
    reader.page.click("#reset")
    assert (reader.text("#exactness"), reader.people()) == ("Exact count", outcome.result.population)
    powers = reader.download(outcome.region)
    assert powers.erp_dbw.tolist() == outcome.result.powers.erp_dbw.tolist()
    assert powers.delay_us.tolist() == outcome.result.powers.delay_us.tolist()
    reader.set_power("T1", None)
    assert reader.people() == changed


def test_a_change_elsewhere_leaves_a_marginal_point_as_the_evaluator_found_it(read, tmp_path):
    """Both of T0's fields round to the minimum field, from either side. T1 is on another channel."""
    sites = {"x_km": [0, 3], "y_km": [1, 1], "channel": [30, 40]}
    points = {"x_km": [0, 1, 3], "y_km": [0, 0, 0], "population": [1, 10, 100]}
    path = write_region(
        tmp_path, transmitters=sites, points=points, fields=[[53.996, 54.004, 0], [30, 30, 60]]
    )
    reader = read(outcome_of(path))
    assert reader.people() == 110
    reader.set_power("T1", 20)
    assert reader.people() == 10


def test_weak_interferers_add_up_at_a_populous_point(read, tmp_path):
    """Each neighbour is 20 dB below the noise; together they take 0.41 dB of the margin."""
    sites = {"x_km": [0] * 11, "y_km": range(1, 12), "role": ["own"] + ["foreign"] * 10}
    points = {"x_km": [0], "y_km": [0]}
    outcome = outcome_of(
        write_region(tmp_path, transmitters=sites, points=points, fields=[[60]] + [[14]] * 10)
    )
    reader = read(outcome)
    reader.click_at(outcome.region.points.lon[0], outcome.region.points.lat[0])
    assert [level for _, level in reader.rows("#interfering-signals tr")[1:]] == ["14.0"] * 3
    for erp_dbw, people in [(24.4, 0), (24.5, 100)]:
        reader.set_power("T0", erp_dbw)
        assert reader.people() == people


def test_a_candidate_opens_and_limits_are_flagged(read, tmp_path):
    sites = {
        "x_km": [0, 3],
        "y_km": [1, 1],
        "erp_dbw": [30, None],
        "erp_min_dbw": [20, None],
        "channel": [30, 40],
    }
    path = write_region(tmp_path, transmitters=sites, fields=[[60, 50, 0, 0], [0, 0, 55, 55]])
    reader = read(outcome_of(path, kind="evaluate"))
    assert reader.page.is_hidden("#views") and reader.people() == 100
    reader.find("T1")
    reader.page.check("#on-air")
    reader.settle()
    assert (reader.people(), reader.text("#limit-warning")) == (300, "")
    reader.set_power("T0", 35)
    assert (reader.people(), reader.text("#limit-warning")) == (400, "5.0 dB above its limit.")
    reader.page.fill("#power-number", "-3")
    reader.page.press("#power-number", "Enter")
    reader.settle()
    assert (reader.people(), reader.text("#limit-warning")) == (200, "23.0 dB below its minimum.")
    reader.page.fill("#power-number", "-500")  # lower than a table of powers may hold
    reader.page.press("#power-number", "Enter")
    reader.settle()
    assert reader.text("#limit-warning") == "120.0 dB below its minimum."


def test_a_region_too_large_keeps_its_layers_and_says_why(read, tmp_path, monkeypatch):
    outcome = outcome_of(random_region(tmp_path, 5), -4.0)
    assert '"whyStatic"' not in render_map(outcome)
    monkeypatch.setattr(fields, "MAX_PAIRS", 50)
    reader = read(outcome)
    assert "more than 50 paths" in reader.text("#status")
    reader.find("T0")
    assert reader.page.is_visible("#site-facts") and reader.page.is_hidden("#power")
    reader.choose("Why not covered")
    assert reader.legend()["Covered"] == outcome.result.population
    point, points = np.flatnonzero(~outcome.result.covered)[0], outcome.region.points
    reader.look_at(points.lon[point], points.lat[point], 12)
    reader.click_at(points.lon[point], points.lat[point])
    assert (
        reader.facts("#place-facts")["Worst interferer"] == f"Site {outcome.result.worst_interferer[point]}"
    )
