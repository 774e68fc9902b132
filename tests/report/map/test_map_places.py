"""Knowing where you are: towns, sea and relief, fields and channels, and the view in the address."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

from dvbplan import read_region
from dvbplan.coverage.evaluator import evaluate
from dvbplan.coverage.rule import SERVERS_TRIED
from dvbplan.model import Assignment
from dvbplan.report.map import render_map
from tests.regions import CRS, X0, Y0, write_region
from tests.report.coast import write_coast
from tests.report.map.pages import PIXEL_AT, outcome_of

PAVIA = (9.1592, 45.1921)  # in the cell 12 km east and 4 km north of the test regions' origin
GROUND_AT = PIXEL_AT.replace('getElementById("cells")', 'querySelector(".leaflet-ground-pane canvas")')


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pavia")
    write_coast(folder / "terrain.tif")
    path = write_region(
        folder,
        transmitters={"x_km": [0, 20], "y_km": [0, 9], "channel": [30, 41], "height_m": [45, 20]},
        points={"x_km": [12, 0, 20], "y_km": [4, 1, 8], "population": [700, 20, 3]},
        fields=[[83.4, 95, 30], [61.2, 20, 77]],
        areas=[{"name": "Lomellina", "box_km": (0, 0, 21, 10)}],
    )
    return outcome_of(path, [-2.0, 0])


def test_a_town_is_found_and_its_field_strength_read(read, outcome):
    reader = read(outcome)
    assert "Pavia" in reader.page.locator(".town").all_text_contents()
    assert reader.page.locator(".area-name").all_text_contents() == ["Lomellina"]
    assert "GeoNames" in reader.text("#notes")
    reader.find("pavía")
    facts = reader.facts("#place-facts")
    assert reader.text("#card-title") == "Pavia"
    assert (facts["Field strength"], facts["Tuned to"]) == ("81.4 dB(µV/m)", "Channel 30")
    reader.choose("Field strength")
    assert reader.label_at(*PAVIA) == "80 to 90"

    reader.set_power("T0", None)
    reader.page.click("#close")
    assert reader.legend()["60 to 70"] == 700
    reader.page.click("#reset")
    reader.find("T1")
    assert reader.legend().items() >= {"60 to 70": 700, "70 to 80": 3, "under 40, or none": 20}.items()
    assert reader.facts("#site-facts").items() >= {"Channel": "41 · 634 MHz", "Mast": "20 m"}.items()

    reader.find("Vigevano")
    assert reader.text("#card-title") == "Vigevano" and reader.page.is_visible("#spot-card")


def test_coordinates_are_read_as_people_write_them(read, outcome):
    reader = read(outcome)
    spellings = [
        "45.1921, 9.1592",
        "45,1921 9,1592",
        "9.1592E 45.1921N",
        "N45.1921 E9.1592",
        "9.1592 45.1921",
    ]
    for text in [*spellings, "45°11′31.6″N, 9°09'33.1\"E"]:
        reader.page.fill("#search", text)
        assert reader.text("#match-0 span") == "45.1921° N, 9.1592° E"
    reader.page.press("#search", "Enter")
    assert reader.facts("#place-facts")["People"] == "700"
    for text in ("95, 400", "45N 9N", "45°61′N 9°E"):
        reader.page.fill("#search", text)
        assert reader.page.locator("#matches span").count() == 0


def test_the_address_restores_the_view(read, outcome):
    reader = read(outcome)
    page = reader.page
    reader.choose("Today")
    reader.choose("Channel")
    assert reader.legend() == {"Channel 30": 720, "Channel 41": 3, "Not covered": 0}
    reader.set_power("T0", 12.5)
    reader.find("Pavia")
    page.wait_for_url("**name=Pavia*")
    view = "[map_stage.getZoom(), map_stage.getCenter().lat, map_stage.getCenter().lng]"
    address, place, facts = page.url, page.evaluate(view), reader.facts("#place-facts")

    for opened in (address.split("#")[0] + "#map=x/1/&layer=no&site=no&power=T0:x&place=,", address):
        page.goto("about:blank")
        page.goto(opened)
        reader.requests.remove(opened.split("#")[0])
        page.wait_for_selector("body[data-state=live]")
        assert page.is_visible("#card") == (opened == address)
    assert page.evaluate(view) == pytest.approx(place, abs=1e-3)
    assert (reader.text("#card-title"), reader.facts("#place-facts")) == ("Pavia", facts)
    assert reader.text("#edits") == "T030.0 dBW → 12.5 dBW"
    assert all(page.get_by_role("radio", name=name, exact=True).is_checked() for name in ("Today", "Channel"))


def test_the_sea_lies_where_the_terrain_has_it(read, outcome):
    reader = read(outcome)
    to_degrees = Transformer.from_crs(CRS, 4326, always_xy=True).transform
    reader.look_at(*to_degrees(X0 + 10_000, Y0 - 2000), 12)
    reader.settle()
    sea, land = (
        reader.page.evaluate(GROUND_AT, list(to_degrees(X0 + 10_000, Y0 + north_m)))["rgba"]
        for north_m in (-2200, -1800)
    )
    assert sea[2] > sea[0] and land[0] > land[2] and sea[3] == land[3] == 255


def test_a_site_with_only_a_new_delay_or_channel_is_marked_as_changed(read, outcome):
    region = outcome.region
    retimed = Assignment(region.transmitters.erp_dbw, np.array([0, 7.0]))
    retuned = replace(region, transmitters=replace(region.transmitters, frequency_mhz=np.array([546.0, 474])))
    for result, words in (
        (evaluate(region, retimed, 1), "delay 0 µs → 7 µs"),
        (evaluate(retuned, Assignment.today(region), 1), "channel 41 → 21"),
    ):
        reader = read(replace(outcome, result=result))
        symbols = reader.page.locator(".site .symbol").evaluate_all("(all) => all.map((i) => i.classList[1])")
        assert symbols == ["same", "changed"]
        reader.find("T1")
        assert reader.facts("#site-facts")["Changed in plan"] == words


def test_the_page_gets_the_rules_constants_and_says_when_it_has_no_relief(read, tmp_path):
    (tmp_path / "terrain.tif").write_text("not a raster")
    outcome = outcome_of(read_region(write_region(tmp_path, fields=[[70] * 4] * 2)))
    assert f'"serversTried":{SERVERS_TRIED},' in render_map(outcome)
    assert "Sea and relief are not drawn" in read(outcome).text("#notes")
