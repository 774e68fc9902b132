"""Inputs beyond the stated limits, refused in a process whose memory is capped far below what they need."""

import gzip
import json
import struct
import subprocess
import sys
import zipfile

import geopandas as gpd
import pytest
import rasterio
import shapely
import xlsxwriter
from rasterio.transform import from_origin

from dvbplan.io import limits
from tests.io.importing.user_files import CORNER, PEOPLE, write_sites
from tests.regions import CRS, X0, Y0, write_grid, write_region

CAPPED_RUNS = """
import json, resource, sys
from click.testing import CliRunner
import dvbplan.api.inputs
from dvbplan.cli import main
with open("/proc/self/statm") as file:
    cap = int(file.read().split()[0]) * resource.getpagesize() + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
results = {name: CliRunner().invoke(main, words) for name, words in json.loads(sys.argv[1]).items()}
print(json.dumps({name: [result.exit_code, result.stderr] for name, result in results.items()}))
"""
EXPECTED = {
    "cell 1 on areas": (limits.TEST_POINTS, "--cell is in metres: give 300 or more"),
    "cell 1 on a raster": (limits.TEST_POINTS, "--cell is in metres: give 5 or more"),
    "cell 1 on polygons": (limits.TEST_POINTS, "--cell is in metres"),
    "population raster": (limits.POPULATION_CELLS, "--areas"),
    "grid": (limits.GRID_CELLS, "coarser"),
    "grid to convert": (limits.GRID_CELLS, "larger cells"),
    "transmitters": (limits.TRANSMITTERS, "--where"),
    "gzip": (limits.TABLE_BYTES, "unpacked"),
    "zip": (limits.UNPACKED_BYTES, "unpacked"),
    "stray cell": (limits.TABLE_CELLS, "stray cells"),
}


def sparse_raster(path, side, step_m):
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32", "crs": CRS, "sparse_ok": True}
    transform = from_origin(X0, Y0 + side * step_m, step_m, step_m)
    rasterio.open(
        path, "w", "GTiff", transform=transform, tiled=True, blockxsize=512, blockysize=512, **profile
    ).close()


def write_inputs(folder):
    write_sites(folder)
    write_grid(folder / "people.tif", PEOPLE, CORNER)
    country = shapely.box(X0, Y0, X0 + 500_000, Y0 + 500_000)
    gpd.GeoDataFrame({"population": [5]}, geometry=[country], crs=CRS).to_file(folder / "country.gpkg")
    sparse_raster(folder / "huge.tif", 70_000, 1)
    (folder / "01.tif").symlink_to("huge.tif")
    (folder / "02.tif").symlink_to("huge.tif")
    site = {"x_km": [0], "y_km": [0], "grid": ["huge.tif"]}
    write_region(folder, transmitters=site, points={"x_km": [0, 60], "y_km": [0, 60]})
    (folder / "many.csv").write_text(
        "lon,lat,channel,erp_w\n" + "9,45,30,1\n" * (limits.TRANSMITTERS.most + 1)
    )
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(bytes(10_000_000)) * 80)
    with zipfile.ZipFile(folder / "bomb.zip", "w") as archive:
        archive.writestr("people.tif", "")
    content = bytearray((folder / "bomb.zip").read_bytes())
    struct.pack_into("<I", content, content.index(b"PK\1\2") + 24, 4_100_000_000)  # the size that it declares
    (folder / "bomb.zip").write_bytes(content)
    with xlsxwriter.Workbook(folder / "stray.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", "id")
        sheet.write("XFD1000000", "x")


def init(*options, sites="sites.csv", people="people.tif"):
    return ["init", "--transmitters", sites, "--population", people, "--crs", CRS, "-o", "out.gpkg", *options]


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    folder = tmp_path_factory.mktemp("limits")
    write_inputs(folder)
    runs = {
        "cell 1 on areas": init("--cell", "1", "--areas", "country.gpkg"),
        "cell 1 on a raster": init("--cell", "1"),
        "cell 1 on polygons": init("--cell", "1", people="country.gpkg"),
        "population raster": init(people="huge.tif"),
        "grid": ["check", "region.gpkg", "--threads", "1"],
        "grid to convert": init("--grids", "{id}.tif", "--grid-unit", "loss"),
        "transmitters": init(sites="many.csv"),
        "gzip": init(sites="bomb.csv.gz"),
        "zip": init(people="bomb.zip"),
        "stray cell": init(sites="stray.xlsx"),
    }
    command = [sys.executable, "-c", CAPPED_RUNS, json.dumps(runs)]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert not (folder / "out.gpkg").exists()
    return json.loads(run.stdout)


@pytest.mark.slow
@pytest.mark.parametrize("case", EXPECTED)
def test_it_is_refused_before_the_memory_is_taken(refusals, case):
    limit, remedy = EXPECTED[case]
    status, message = refusals[case]
    assert status == 2, message
    assert f"{limit.what}; the limit is {limit.most:,}" in message and remedy in message
