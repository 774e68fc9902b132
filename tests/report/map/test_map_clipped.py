"""The page of a clipped region: neighbours, the people outside, and coverage under error."""

import re

import numpy as np
import pytest

import dvbplan
from tests import oracle
from tests.regions import write_region
from tests.report.clipped import (
    CHANGE_DB,
    CHANGED_MARGINS_DB,
    PEOPLE,
    TODAY_MARGINS_DB,
    chances,
    clipped_region,
)
from tests.report.map.pages import PHONE, PIXEL_AT, outcome_of

DOT_AT = PIXEL_AT.replace('"cells"', '"outside-dots"')
BLUE, ORANGE, CLEAR = [36, 104, 168, 255], [217, 95, 2, 255], [0, 0, 0, 0]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return dvbplan.whatif(clipped_region(tmp_path_factory.mktemp("clipped")), change_db=CHANGE_DB)._outcome


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,.]*", text)]


def test_figures_that_the_page_cannot_recount_give_way_to_a_change(read, outcome):
    reader = read(outcome)
    means = np.array([PEOPLE * chances(margins) for margins in (TODAY_MARGINS_DB, CHANGED_MARGINS_DB)])
    shares = pytest.approx(means.sum(axis=1) / 33.5, abs=0.2)
    assert (reader.text("#share"), numbers(reader.text("#error-share"))) == ("98.51 %", shares)
    small = reader.page.locator("#area-list tr", has_text="Left").locator("small").all_text_contents()
    assert numbers(" ".join(small))[:2] == pytest.approx(means[:, :2].sum(axis=1) / 13, abs=0.3)
    assert "2.23 kW more ERP than today gains a net 250 people" in reader.text("#extra-power")
    assert reader.text("#outside-figures") == "70 gained, 911 lost"
    assert reader.text("#outside-title") == "Outside, estimated"

    reader.set_power("T1", 30)
    assert reader.people() == 3350
    assert reader.text("#error-share").endswith("→ not recounted")
    assert reader.rows("#people-under-error")[0][-1] == "not recounted"
    assert reader.page.locator("#area-list tr", has_text="Left").locator("small").count() == 1
    assert reader.text("#outside-figures") == "not recounted"
    assert not any(map(reader.page.is_visible, ["#extra-power", "#outside-dots", "#outside-key"]))
    reader.find("Left")
    assert reader.facts("#area-facts")["People under error"].endswith("→ not recounted")

    reader.page.click("#reset")
    assert numbers(reader.text("#error-share")) == shares
    assert all(map(reader.page.is_visible, ["#extra-power", "#outside-dots", "#outside-key"]))
    reader.choose("Today")
    assert numbers(reader.text("#error-share")) == pytest.approx([means[0].sum() / 33.5], abs=0.2)
    assert not any(map(reader.page.is_visible, ["#extra-power", "#outside-dots", "#outside"]))


def test_a_phone_shows_the_outside_points_that_change(read, outcome):
    reader, outside = read(outcome, PHONE), outcome.region.outside
    reader.page.click("#show-outside")
    reader.page.uncheck("#show-sites")
    places = zip(outside.lon.tolist(), outside.lat.tolist(), strict=True)
    assert [reader.page.evaluate(DOT_AT, list(place))["rgba"] for place in places] == [
        BLUE,
        ORANGE,
        ORANGE,
        CLEAR,
    ]
    assert reader.page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_a_neighbour_is_named_as_one_and_has_no_slider(read, outcome):
    reader = read(outcome)
    assert reader.page.locator("#map_stage .symbol.neighbour").count() == 2
    assert reader.rows("#erp")[0][1] == "2\N{NO-BREAK SPACE}kW"
    reader.find("Over the hill")
    assert "neighbour" in reader.text("#card-subtitle") and reader.page.is_hidden("#power")
    assert reader.facts("#site-facts")["People served in the region"] == "2,000"
    reader.choose("Best server")
    assert reader.legend()["Over the hill (neighbour)"] == 2000
    reader.choose("Transmitters")
    assert [row[0] for row in reader.rows("#site-list tbody tr")] == [
        "Over the hill (neighbour)",
        "West",
        "East",
    ]


def test_neighbours_serve_in_the_live_count(read, tmp_path):
    """One shares the own sites' SFN, one interferes with it, and one is alone on its channel."""
    rng = np.random.default_rng(2)
    sites = {
        "x_km": rng.uniform(0, 40, 7),
        "y_km": rng.uniform(6, 40, 7),
        "role": ["own"] * 3 + ["neighbour"] * 3 + ["foreign"],
        "erp_dbw": [30.0] * 7,
        "sfn": ["a", "a", None, "a", None, None, None],
        "channel": [30, 30, 31, 30, 30, 32, 31],
    }
    x_km, y_km = np.divmod(np.arange(200), 5)
    points = {"x_km": x_km, "y_km": y_km, "population": rng.integers(1, 1000, 200)}
    fields = np.round(rng.normal(50, 12, (7, 200)), 1) + 0.04  # no margin of exactly 0
    outcome = outcome_of(write_region(tmp_path, transmitters=sites, points=points, fields=fields), -1.0)
    reader, region = read(outcome), outcome.region
    assert reader.page.is_hidden("#error-line") and reader.page.is_hidden("#outside")
    for site, erp_dbw in [("T0", None), ("T1", 36), ("T2", None), ("T1", None)]:
        reader.set_power(site, erp_dbw)
        assert (
            reader.people()
            == region.points.population[oracle.covered(region, reader.download(region))].sum()
            > 0
        )
