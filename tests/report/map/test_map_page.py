"""What the page draws, where it draws it, and how it is operated."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pyproj import CRS, Transformer

from dvbplan import whatif
from dvbplan.coverage.coverage import Shortfall
from dvbplan.coverage.probability import location_probability
from dvbplan.io.region.reading import read_region
from dvbplan.model import NO_AREA, Points
from dvbplan.report.map import render_frame, render_map
from tests.regions import random_region, write_region
from tests.report.map.pages import LAPTOP, PHONE, Reader, outcome_of

AWKWARD = [
    "${6*7}",
    "{{ 6*7 }}",
    "{% x",
    "</script><!--",
    "Łódź C:\\2019",
    '<img src=x onerror="alert(1)">',
    "=1+1",
]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    path = random_region(tmp_path_factory.mktemp("region"), 7, points=200, settings={"guard": "1/32"})
    return outcome_of(path, [-9, 4, 0, -np.inf, 2, 0])


@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [
        # 900 km apart, across longitude 0: a picture that was only stretched would be far out.
        ("EPSG:27700", [530_500, 531_500, 140_500], [180_500, 180_500, 1_020_500]),
        # Grid north is 25° from true north here.
        ("EPSG:3035", [3_000_500, 3_001_500, 2_970_123], [4_900_500, 4_900_500, 4_880_456]),
        ("EPSG:32755", [300_500, 301_500, 320_777], [5_800_500, 5_800_500, 5_812_345]),
        # Across 180°.
        ("EPSG:3460", [2_131_500, 2_132_500, 2_140_500], [4_020_500, 4_020_500, 4_030_500]),
    ],
)
def test_cells_lie_where_their_squares_are(read, tmp_path, crs, x, y):
    region = read_region(
        write_region(tmp_path, points={"x_km": range(3), "y_km": [0] * 3}, fields=[[70, 9, 70], [0] * 3])
    )
    to_wgs84 = Transformer.from_crs(crs, 4326, always_xy=True).transform
    x, y = np.array(x, float), np.array(y, float)
    lon, lat = to_wgs84(x, y)
    points = Points(CRS(crs), x, y, lon, lat, np.array([1.0, 2, 3]), None, np.full(3, NO_AREA, np.int32))
    sites = replace(region.transmitters, lon=lon[[0, 0]], lat=lat[[0, 0]] + 0.1)
    reader = read(outcome_of(replace(region, points=points, transmitters=sites)))
    reader.choose("Territory")

    def place(point, east_m=0, north_m=0):
        there_lon, there_lat = to_wgs84(x[point] + east_m, y[point] + north_m)
        return (there_lon - lon[0] + 180) % 360 - 180 + lon[0], there_lat

    assert reader.label_at(*place(2)) == "Covered"
    reader.look_at(*place(0), 13)
    inside = [reader.label_at(*place(0, east, north)) for east in (-450, 450) for north in (-450, 450)]
    assert inside == ["Covered"] * 4
    assert reader.label_at(*place(0, 550, 0)) == "Not covered"
    assert [reader.label_at(*place(0, *step)) for step in [(-580, 0), (0, 580), (0, -580)]] == [None] * 3
    reader.click_at(*place(1))
    assert (reader.text("#verdict"), reader.facts("#place-facts")["People"]) == ("Not covered: too weak", "2")


def test_points_in_degrees_and_without_areas(read, outcome):
    region = outcome.region
    lon, lat = region.points.lon, region.points.lat
    points = replace(region.points, crs=CRS(4326), x=lon, y=lat, area=np.full(len(lon), NO_AREA, np.int32))
    areas = replace(region.areas, name=(), geometry=np.empty(0, object), min_coverage_percent=np.empty(0))
    reader = read(outcome_of(replace(region, points=points, areas=areas), objective="territory"))
    assert reader.text("#share") == f"{100 * outcome.baseline.covered.mean():.2f} %"
    expected = np.where(outcome.baseline.covered, "Covered", "Not covered")[::10].tolist()
    assert [reader.label_at(*place) for place in zip(lon[::10], lat[::10], strict=True)] == expected
    assert reader.page.is_visible("#site-list") and reader.page.is_hidden("#area-list")


def test_small_inhabited_cells_have_their_own_classes_and_are_not_called_territory(read, outcome):
    region = outcome.region
    population = np.resize([5.0, 20.0, 50.0, 200.0], len(region.points))
    homes = replace(
        region,
        points=replace(region.points, population=population),
        settings=region.settings.model_copy(update={"cell_m": 100.0}),
    )
    planned = outcome_of(homes, objective="territory")
    reader = read(planned)
    assert reader.text("#share-caption") == "of the inhabited land covered"
    assert reader.rows("#territory")[0][0] == "Inhabited, km²"
    reader.choose("Population")
    labels = {5: "under 1,000", 20: "1,000 to 3,000", 50: "3,000 to 10,000", 200: "over 10,000"}
    for people, label in labels.items():
        assert reader.legend()[label] == people * (~planned.result.covered & (population == people)).sum() > 0

    population[0] = 0
    reader = read(outcome_of(replace(homes, points=replace(homes.points, population=population))))
    assert reader.rows("#territory")[0][0] == "Territory, km²"


def test_every_layer_counts_what_the_evaluator_found(read, outcome):
    before, after, population = outcome.baseline, outcome.result, outcome.region.points.population
    reader = read(outcome)
    probability = location_probability(after)
    expected = {
        "Territory": {"Covered": after.covered.sum(), "Not covered": (~after.covered).sum()},
        "Population": {"over 1,000": population[~after.covered & (population >= 1000)].sum()},
        "Margin": {"3 to 10": population[(after.margin_db >= 3) & (after.margin_db < 10)].sum()},
        "Best server": {"Site 1": population[after.covered & (after.server == 1)].sum()},
        "Gained and lost": {
            "Gained": population[after.covered & ~before.covered].sum(),
            "Lost": population[before.covered & ~after.covered].sum(),
        },
        "Why not covered": {"Another network": population[after.reason == 3].sum()},
        "Probability": {"under 50": population[probability < 0.5].sum()},
    }
    for layer, amounts in expected.items():
        reader.choose(layer)
        assert min(amounts.values()) > 0
        assert amounts.items() <= reader.legend().items()
    assert reader.text("#lost") == f"{expected['Gained and lost']['Lost']:,.0f}"
    symbols = reader.page.locator(".site .symbol").evaluate_all("(all) => all.map((i) => i.classList[1])")
    assert symbols == ["lowered", "raised", "same", "off", "raised", "foreign"]


def test_areas_are_coloured_by_their_share_and_chosen_on_the_map(read, tmp_path):
    points = {"x_km": range(5), "y_km": [0] * 5, "population": [92, 8, 60, 40, 0]}
    areas = [{"name": name, "box_km": (x, 0, x + 2, 1)} for name, x in (("A", 0), ("B", 2), ("C", 4))]
    path = write_region(tmp_path, points=points, areas=areas, fields=[[70, 9, 70, 9, 70], [0] * 5])
    outcome = outcome_of(path)
    reader, points = read(outcome), outcome.region.points
    reader.choose("By area")
    labels = [reader.label_at(*place) for place in zip(points.lon, points.lat, strict=True)]
    assert labels == ["90 to 95"] * 2 + ["50 to 70"] * 2 + ["Uninhabited"]
    reader.click_at(points.lon[2], points.lat[2])
    assert (reader.text("#card-title"), reader.facts("#area-facts")["People not covered"]) == ("B", "40")


def test_the_legend_names_the_servers_in_view(read, tmp_path):
    points = {"x_km": [0, 90], "y_km": [0, 0]}
    outcome = outcome_of(write_region(tmp_path, points=points, fields=[[70, 9], [9, 70]]))
    reader, points = read(outcome), outcome.region.points
    reader.choose("Best server")
    assert list(reader.legend()) == ["T0", "T1", "Not covered"]
    reader.look_at(points.lon[1], points.lat[1], 12)
    assert reader.legend() == {"T1": 100, "Other sites": 100, "Not covered": 0}


def test_a_whatif_lists_its_changes_and_then_the_readers(read, tmp_path):
    settings = {"title": "My <b>valley</b>", "credit": "Heights: ${6*7}"}
    path = write_region(tmp_path, fields=[[70] * 4] * 2, settings=settings)
    reader = read(whatif(path, off="T0", erp_dbw={"T1": 36}, delay_us={"T1": 12})._outcome)
    assert reader.text("#title") == settings["title"] and settings["credit"] in reader.text("#notes")
    assert (
        reader.text("#edits") == "T130.0 dBW → 36.0 dBW, delay 0 µs → 12 µs, above its limitT030.0 dBW → off"
    )
    reader.set_power("T1", 20)
    assert reader.text("#edits") == "T136.0 dBW → 20.0 dBW"
    reader.choose("Today")
    assert reader.text("#edits") == ""


def test_the_whole_region_fills_the_window_clear_of_the_legend(read, outcome):
    reader, points = read(outcome), outcome.region.points
    places = np.column_stack([points.lat, points.lon]).tolist()
    for size in (LAPTOP["viewport"], {"width": 1900, "height": 1100}):
        reader.page.set_viewport_size(size)
        reader.settle()
        reader.settle()
        legend, frame = (reader.page.locator(name).bounding_box() for name in ("#legend", "#frame"))
        script = "(all) => all.map((place) => Object.values(map_stage.latLngToContainerPoint(place)))"
        x, y = np.transpose(reader.page.evaluate(script, places))
        assert x.min() > 0 and x.max() < frame["width"] and y.min() > 0 and y.max() < frame["height"]
        assert not ((x + frame["x"] < legend["x"] + legend["width"]) & (y + frame["y"] > legend["y"])).any()
        assert max(np.ptp(x) / frame["width"], np.ptp(y) / frame["height"]) > 0.55


def test_a_place_shows_its_signals(read, tmp_path):
    """The foreign site is behind the antenna, which takes 16 dB from it."""
    sites = {"x_km": [0, 0], "y_km": [9, -9], "name": ["North", "South"], "role": ["own", "foreign"]}
    points = {"x_km": [0], "y_km": [0]}
    path = write_region(
        tmp_path, transmitters=sites, points=points, fields=[[70], [60]], interference=[[71], [72]]
    )
    outcome = outcome_of(path)
    reader = read(outcome)
    reader.click_at(outcome.region.points.lon[0], outcome.region.points.lat[0])
    assert reader.text("#verdict") == "Not covered: another network"
    assert reader.facts("#place-facts").items() >= {"Margin": "−6.0 dB", "Best server": "North"}.items()
    assert reader.rows("#useful-signals tr")[1:] == [["North", "70.0"]]
    assert reader.rows("#interfering-signals tr")[1:] == [["South", "56.0"]]
    reader.page.click("#interfering-signals button")
    assert reader.text("#card-title") == "South" and reader.page.is_hidden("#power")


def test_awkward_names_show_literally(read, tmp_path):
    count, everything = len(AWKWARD), " ".join(AWKWARD)
    path = write_region(
        tmp_path,
        transmitters={"x_km": range(count), "y_km": [0] * count, "id": AWKWARD, "name": AWKWARD},
        points={"x_km": range(count), "y_km": [0] * count},
        fields=60 + 30 * np.eye(count),
        areas=[{"name": name, "box_km": (i, 0, i + 1, 1)} for i, name in enumerate(AWKWARD)],
        name="{{ 6*7 }} & <b>.gpkg",
    )
    shortfall = Shortfall("area_floor", AWKWARD[0], 99, 90, "%", everything)
    outcome = outcome_of(path, -1.0, shortfalls=(shortfall,), warnings=(everything,), interrupted=True)
    reader = read(outcome)
    page = reader.page
    assert page.title() == "{{ 6*7 }} & <b> · dvbplan" and reader.text("#title") == "{{ 6*7 }} & <b>"
    assert all(text in reader.text("#alerts") for text in ("not met", "interrupted", everything))
    assert everything in reader.text("#notes")
    assert sorted(row[0] for row in reader.rows("#area-list tbody tr")) == sorted(AWKWARD)
    assert page.locator(".site-label").all_text_contents() == AWKWARD
    reader.choose("Transmitters")
    assert sorted(row[0] for row in reader.rows("#site-list tbody tr")) == sorted(AWKWARD)
    reader.choose("Best server")
    for site, name in enumerate(AWKWARD):
        page.fill("#search", name)
        assert page.locator("#matches span").all_text_contents() == [name, name]
        page.press("#search", "Enter")
        assert reader.text("#card-title") == name and name in reader.legend()
        page.locator(".site").nth(site).dispatch_event("mouseover")
        assert name in page.locator(".leaflet-tooltip strong").all_text_contents()
    assert reader.download(outcome.region).erp_dbw.tolist() == [29] * count
    assert '"\'=1+1","\'=1+1",29' in (tmp_path / "powers.csv").read_text(encoding="utf-8")


def test_keyboard_alone_asks_a_question(read, outcome):
    reader = read(replace(outcome, kind="whatif"))
    page = reader.page
    assert page.get_by_role("radio", name="Gained and lost").is_checked()

    def tab_to(element_id):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id") == element_id:
                return
        pytest.fail(f"Tab never reaches #{element_id}")

    tab_to("search")
    page.keyboard.type("SÍTE")
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert reader.text("#card-title") == "Site 1"
    tab_to("power")
    page.keyboard.press("Home")
    reader.settle()
    assert reader.text("#exactness") == "Estimate" and reader.people() != outcome.result.population
    page.keyboard.press("Escape")
    assert page.is_hidden("#card") and page.evaluate("document.activeElement.id") == "search"

    reader.look_at(outcome.region.points.lon[5], outcome.region.points.lat[5], 12)
    tab_to("map_stage")
    page.keyboard.press("Enter")
    assert reader.facts("#place-facts")["People"] == f"{outcome.region.points.population[5]:,.0f}"


def test_areas_sort_and_zoom(read, outcome):
    reader = read(outcome)
    page = reader.page
    for order in (["East", "West"], ["West", "East"]):
        page.locator("#area-list").get_by_role("button", name="Area").click()
        assert [row[0] for row in reader.rows("#area-list tbody tr")] == order
    points = outcome.region.points
    reader.look_at(points.lon[0], points.lat[0], 14)
    page.get_by_role("button", name="East").click()
    east = np.column_stack([points.lat, points.lon])[points.area == 1].tolist()
    page.wait_for_function("(places) => map_stage.getBounds().contains(L.latLngBounds(places))", arg=east)
    assert reader.text("#card-title") == "East"


def test_phone_shows_total_site_and_slider_together(read, outcome):
    reader = read(outcome, PHONE)
    page = reader.page
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    reader.choose("Transmitters")
    page.get_by_role("button", name="Site 1").tap()
    is_on_top = """(selector) => {
      const node = document.querySelector(selector);
      const { x, y, width, height } = node.getBoundingClientRect();
      return node.contains(document.elementFromPoint(x + width / 2, y + height / 2));
    }"""
    for selector in ("#share", "#power", ".site.selected"):
        page.wait_for_function(is_on_top, arg=selector)


@pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])
@pytest.mark.parametrize("people", [240_000, 9_999_999])
def test_a_countrys_figures_stay_apart(read, tmp_path, screen, people):
    points = {"x_km": range(40), "y_km": [0] * 40, "population": [people] * 40}
    path = write_region(
        tmp_path, points=points, fields=[[70] * 40, [0] * 40], settings={"prediction_error_db": 1}
    )
    page = read(outcome_of(path, 1), screen).page
    today, plan = (
        page.locator(f"#people {tag}").nth(n).bounding_box() for tag, n in (("small", 0), ("data", 1))
    )
    assert plan["x"] >= today["x"] + today["width"] + 3
    assert page.evaluate("figures.offsetWidth <= figures.parentElement.clientWidth")


def test_notebook_frame_draws_once_it_is_shown(browser, outcome):
    page = browser.new_page(**LAPTOP)
    page.set_content(f'<div id="cell" hidden>{render_frame(outcome)}</div>')
    frame = page.frames[1]
    frame.wait_for_function("document.body?.dataset.state === 'live'", polling=50)
    page.evaluate("cell.hidden = false")
    points = outcome.region.points
    places = np.column_stack([points.lat, points.lon]).tolist()
    fits = "(places) => map_stage.getZoom() > 7 && map_stage.getBounds().contains(L.latLngBounds(places))"
    frame.wait_for_function(fits, arg=places)
    assert frame.locator("#people data").last.text_content() == f"{outcome.result.population:,.0f}"
    page.context.close()


def test_basemap_asks_for_tiles_and_credits_them(browser, outcome, tmp_path):
    tile = io.BytesIO()
    Image.new("RGB", (256, 256), "green").save(tile, "PNG")
    reader = Reader(browser.new_page(**LAPTOP), tmp_path)
    reader.page.route(
        "http*://**/*", lambda route: route.fulfill(body=tile.getvalue(), content_type="image/png")
    )
    credit = "© <b>Agency</b> {{ 6*7 }} `${6*7}` C:\\2019"
    reader.open(render_map(outcome, basemap=f"http://127.0.0.1/tiles/{{z}}/{{x}}/{{y}}.png {credit}"))
    reader.page.wait_for_selector(".leaflet-tile-loaded")
    assert credit in reader.text(".leaflet-control-attribution")
    assert all(url.startswith("http://127.0.0.1/tiles/") and "/0/0/0" not in url for url in reader.requests)
    assert reader.errors == []
    reader.page.context.close()
