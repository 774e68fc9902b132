"""report.html, plan.xlsx and plan.kmz, read back by other people's software."""

import io
import zipfile
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from PIL import Image
from pyproj import CRS, Transformer
from python_calamine import CalamineWorkbook

from dvbplan.api.plan import Plan
from dvbplan.coverage.coverage import Shortfall
from dvbplan.io.region.reading import read_region
from dvbplan.model import NO_AREA, Points
from dvbplan.report import files
from dvbplan.report.summary import summarise
from tests.regions import random_region, write_region
from tests.report.coast import write_coast
from tests.report.map.pages import LAPTOP, Reader, outcome_of
from tests.report.map.test_map_page import AWKWARD

NAMES = [*AWKWARD, "a & b ]]> $[name]"]


def written(outcome, folder):
    folder.mkdir(exist_ok=True)
    files.write_handover_files(outcome, summarise(outcome), folder)
    return folder


def sheet(folder, name):
    header, *rows = CalamineWorkbook.from_path(folder / "plan.xlsx").get_sheet_by_name(name).to_python()
    return {key: [row[column] for row in rows] for column, key in enumerate(header)}


def overlay_codes(folder, lon, lat):
    """The picture's class at these places, placed by GDAL: 0 is clear, then as in the legend."""
    with rasterio.open(folder / "plan.kmz") as overlay:
        assert overlay.crs.to_epsg() == 4326
        return [int(value[0]) for value in overlay.sample(zip(lon, lat, strict=True))]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    path = random_region(tmp_path_factory.mktemp("region"), 7, points=200, settings={"guard": "1/32"})
    region = read_region(path)
    people = replace(region.points, population=region.points.population + 0.37)
    return outcome_of(replace(region, points=people), [-9, 4, 0, -np.inf, 2, 0])


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder, count, everything = tmp_path_factory.mktemp("awkward"), len(NAMES), " ".join(NAMES)
    write_coast(folder / "terrain.tif")
    path = write_region(
        folder,
        transmitters={"x_km": range(count), "y_km": [0] * count, "id": NAMES, "name": NAMES},
        points={"x_km": range(count), "y_km": [0] * count},
        fields=60 + 30 * np.eye(count),
        areas=[{"name": name, "box_km": (i, 0, i + 1, 1)} for i, name in enumerate(NAMES)],
        settings={"title": everything, "credit": everything},
    )
    shortfall = Shortfall("area_floor", NAMES[0], 99, 90, "%", everything + "\x01")
    return Plan(outcome_of(path, -1.0, shortfalls=(shortfall,), warnings=(everything,))).write(
        folder / "plan"
    )


def test_gdal_finds_every_verdict_and_site_of_the_kmz_in_its_place(outcome, tmp_path):
    folder, region = written(outcome, tmp_path), outcome.region
    before, after = outcome.baseline.covered, outcome.result.covered
    expected = np.select([before & after, ~before & ~after, after], [1, 2, 3], 4)
    assert set(expected) == {1, 2, 3, 4}
    assert overlay_codes(folder, region.points.lon, region.points.lat) == expected.tolist()
    sites = gpd.read_file(folder / "plan.kmz", layer="Transmitters")
    assert sites.geometry.x.tolist() == pytest.approx(region.transmitters.lon, abs=1e-6)
    assert sites.geometry.y.tolist() == pytest.approx(region.transmitters.lat, abs=1e-6)
    assert sites.erp_kw.astype(float).tolist() == pytest.approx(
        10 ** (outcome.result.powers.erp_dbw / 10) / 1000, abs=1e-6
    )
    borders = gpd.read_file(folder / "plan.kmz", layer="Areas").to_crs(region.points.crs)
    assert (
        borders.hausdorff_distance(gpd.GeoSeries(region.areas.geometry, crs=borders.crs).boundary).max() < 100
    )
    with zipfile.ZipFile(folder / "plan.kmz") as archive:
        assert archive.read("doc.kml").count(b"http") == 1  # the namespace


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [
        ("EPSG:27700", 530_500, 180_500),
        ("EPSG:3035", 3_000_500, 4_900_500),
        ("EPSG:32755", 300_500, 5_800_500),
    ],
)
def test_the_kmz_draws_each_square_as_its_grid_is_turned(tmp_path, crs, x, y):
    region = read_region(
        write_region(tmp_path, points={"x_km": [0, 1], "y_km": [0, 0]}, fields=[[70, 9], [0, 0]])
    )
    to_degrees = Transformer.from_crs(crs, 4326, always_xy=True).transform
    xs, ys = np.array([x, x + 5000.0]), np.array([y, y + 5000.0])
    points = Points(CRS(crs), xs, ys, *to_degrees(xs, ys), np.ones(2), None, np.full(2, NO_AREA, np.int32))
    folder = written(outcome_of(replace(region, points=points)), tmp_path / "plan")
    east, north = np.array(
        [(-420, -420), (420, -420), (-420, 420), (420, 420), (620, 0), (0, 620), (5000, 5000)]
    ).T
    assert overlay_codes(folder, *to_degrees(x + east, y + north)) == [1, 1, 1, 1, 0, 0, 2]


def test_the_workbook_has_whole_people_and_kilowatts(outcome, tmp_path):
    folder, result = written(outcome, tmp_path), outcome.result
    totals, sites, areas = (sheet(folder, name) for name in ("summary", "transmitters", "areas"))
    assert (totals["figure"][0], totals["plan"][0]) == ("People covered", round(result.population))
    assert sites["erp_kw"] == pytest.approx(10 ** (result.powers.erp_dbw / 10) / 1000)
    points = outcome.region.points
    assert areas["plan_population"][:2] == [
        round(points.population[result.covered & (points.area == a)].sum()) for a in (0, 1)
    ]
    assert all(float(people).is_integer() for people in sites["population_served"])


def test_awkward_names_stay_text_in_the_workbook_and_the_kmz(awkward):
    assert sheet(awkward, "transmitters")["name"] == sheet(awkward, "areas")["name"] == NAMES
    sites, areas = (gpd.read_file(awkward / "plan.kmz", layer=name) for name in ("Transmitters", "Areas"))
    assert sites.Name.tolist() == sites.site_id.tolist() == areas.Name.tolist() == NAMES
    assert not [text for text in sites.description if "<img" in text or "</script" in text or "$[" in text]
    with zipfile.ZipFile(awkward / "plan.kmz") as archive:
        assert b"Demand not met" in archive.read("doc.kml")


def test_awkward_names_stay_text_in_the_report(browser, awkward):
    reader, everything = Reader(browser.new_page(**LAPTOP), awkward.parent), " ".join(NAMES)
    reader.page.goto((awkward / "report.html").as_uri())
    for table in ("#areas", "#transmitters"):
        assert [row[0] for row in reader.rows(f"{table} tbody tr")] == NAMES
    assert all(everything in reader.text(part) for part in ("h1", ".alert", "#caveats", "footer"))
    assert reader.page.locator("script, img").count() == 0
    assert reader.errors == [] and len(reader.requests) == 1
    reader.page.context.close()


def test_the_report_has_the_evaluators_figures_and_fits_the_paper(browser, outcome, tmp_path):
    reader, result = (
        Reader(browser.new_page(viewport={"width": 680, "height": 1000}), tmp_path),
        outcome.result,
    )
    page, points = reader.page, outcome.region.points
    page.goto((written(outcome, tmp_path) / "report.html").as_uri())
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 680  # the text of an A4 page
    assert f"{result.population:,.0f}" in reader.rows(".short tbody tr")[0][2]
    lost = points.population[outcome.baseline.covered & ~result.covered].sum()
    assert f"Lost {lost:,.0f}" in page.locator(".key span").all_text_contents()
    assert {row[0].split(" T")[0]: row[3] for row in reader.rows("#transmitters tbody tr")}["Site 3"] == "off"
    drawn = Image.open(io.BytesIO(page.locator(".map").last.screenshot())).convert("RGB")
    assert {(0x24, 0x68, 0xA8), (0xD9, 0x5F, 0x02)} <= {colour for _, colour in drawn.getcolors(2**24)}
    page.context.close()
