import base64
import csv
import io
import zipfile

import numpy as np
import pytest
from PIL import Image
from python_calamine import CalamineWorkbook
from scipy import ndimage

import dvbplan
from dvbplan.report.study.maps import COLOURS, MapFrame
from tests.regions import write_region

NAMES = [
    "=1+1",
    "${6*7}",
    "{{ 6*7 }}",
    "{% x",
    "</script>",
    "Łódź C:\\2019",
    "$\\frac{a}$ & <b>x</b>",
    '"><img src=x>',
    "<r>x</r>",
    "{=1+1}",
    "007",
]
KINDS = ["outages", "scenarios", "tradeoff"]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Each study of a region in which each site alone serves one point, and all bear awkward names."""
    folder, count = tmp_path_factory.mktemp("names"), len(NAMES)
    path = write_region(
        folder,
        transmitters={"name": NAMES, "x_km": range(count), "y_km": [1] * count},
        points={"x_km": range(count), "y_km": [0] * count, "population": range(100 * count, 0, -100)},
        fields=np.where(np.eye(count), 70, np.nan),
        areas=[{"name": name, "box_km": (x, 0, x + 1, 1)} for x, name in enumerate(NAMES)],
        settings={"title": "{{ 6*7 }} $a$ &amp;", "credit": " ".join(NAMES)},
    )
    region = dvbplan.read_region(path)
    studies = (
        dvbplan.study_outages(region),
        dvbplan.study_scenarios(region, {name: {"off": name} for name in NAMES}),
        dvbplan.study_tradeoff(region, points=2, effort=0.01),
    )
    return {kind: study.write(folder / kind) for kind, study in zip(KINDS, studies, strict=True)}


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_is_offline_literal_and_fits_a_phone(browser, folders, kind):
    page, requests, faults = browser.new_page(viewport={"width": 360, "height": 740}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: faults.append(message.text))
    address = (folders[kind] / "report.html").as_uri()
    page.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not faults
    assert page.locator("script, img").count() == 0
    assert "{{ 6*7 }} $a$ &amp;" in page.title()
    shown = {
        "outages": [".bars .name", "tbody th", "td.text", "circle title"],
        "scenarios": [".swings b", "figcaption b", ".areas thead th", ".areas tbody th"],
        "tradeoff": [".areas tbody th"],
    }
    for selector in (*shown[kind], "footer p"):
        texts = page.locator(selector).all_text_contents()
        assert [name for name in NAMES if not any(name in text for text in texts)] == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("svg.map image").first.bounding_box()["width"] > 100
    if kind == "tradeoff":
        assert "Today" in page.locator(".narrow text").all_text_contents()
    page.close()


@pytest.mark.parametrize(("kind", "column"), [("outages", "name"), ("scenarios", "scenario")])
def test_names_stay_text_in_csv_and_xlsx(folders, kind, column):
    with (folders[kind] / f"{kind}.csv").open(encoding="utf-8", newline="") as file:
        assert [row[column] for row in csv.DictReader(file)] == ["'=1+1", *NAMES[1:]]
    workbook = folders[kind] / f"{kind}.xlsx"
    header, *rows = CalamineWorkbook.from_path(workbook).get_sheet_by_name(kind).to_python()
    assert [row[header.index(column)] for row in rows] == NAMES
    assert [row[header.index("lost_population")] for row in rows] == list(range(1100, 0, -100))
    with zipfile.ZipFile(workbook) as archive:
        sheets = [archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
    assert len(sheets) == 3 and not any(b"<f>" in sheet or b"<f " in sheet for sheet in sheets)


def test_a_map_has_north_up_and_east_to_the_right(tmp_path):
    points = {"x_km": [0, 9, 0], "y_km": [0, 0, 9]}
    region = dvbplan.read_region(write_region(tmp_path, points=points, fields=[[70] * 3] * 2))
    frame = MapFrame(region)
    origin, east, north = map(frame.place, region.points.lon, region.points.lat)
    assert east[0] - origin[0] == pytest.approx(origin[1] - north[1], rel=0.01)
    assert east[0] > origin[0] + frame.width / 2


@pytest.mark.parametrize(("far_people", "is_shown"), [(1, False), (50, True)])
def test_a_close_up_leaves_out_only_a_far_few(tmp_path, far_people, is_shown):
    points = {"x_km": [0, 5, 200], "y_km": [0, 0, 0], "population": [500, 500, far_people]}
    region = dvbplan.read_region(write_region(tmp_path, points=points, fields=[[70] * 3] * 2))
    lon, lat, everywhere = region.points.lon, region.points.lat, np.arange(3)
    frame = MapFrame(region).close_up(lon[0], lat[0], everywhere, region.points.population)
    data = frame.picture(np.ones(3, bool), lost=everywhere).partition(",")[2]
    is_lost = np.array(Image.open(io.BytesIO(base64.b64decode(data)))) == list(COLOURS).index("lost")
    assert ndimage.label(is_lost)[1] == 2 + is_shown
    assert (frame.width_km > 200) == is_shown


@pytest.mark.slow
def test_a_region_with_one_empty_point_and_no_areas_gets_its_reports(tmp_path):
    points = {"x_km": [0, 1], "y_km": [0, 0], "population": [0, 1]}
    region = dvbplan.read_region(write_region(tmp_path, points=points, fields=[[70, np.nan], [np.nan, 10]]))
    studies = (
        dvbplan.study_outages(region),
        dvbplan.study_scenarios(region, {"Same": {}}),
        dvbplan.study_tradeoff(region, budgets_kw=[0.001], effort=0.01),
    )
    for kind, study in zip(KINDS, studies, strict=True):
        text = (study.write(tmp_path / kind) / "report.html").read_text("utf-8")
        assert "Today: 0 people" in text and "Today: 0 people" in study._repr_html_()
        assert ">nan" not in text and "nan%" not in text
