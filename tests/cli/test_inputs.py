import signal
import subprocess
import sys

import pyogrio
import pytest
from click.testing import CliRunner

from dvbplan import check_region
from dvbplan.cli import main
from tests.io.importing.user_files import CORNER, PEOPLE, write_areas, write_sites
from tests.regions import CRS, write_grid, write_layer

INIT = [
    "init",
    "--transmitters",
    "sites.csv",
    "--population",
    "people.tif",
    "--crs",
    CRS,
    "-o",
    "region.gpkg",
]

# The disk fills at four points of the writing. Then a run is killed with its file half written.
FAILING_RUNS = """
import os, resource, signal, sys
from dvbplan.cli import main
from dvbplan.io.importing import builder, writing
assert "numba" not in sys.modules
for most_bytes in (100, 20_000, 60_000, 90_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, resource.RLIM_INFINITY))
    try:
        main(sys.argv[1:])
    except SystemExit as end:
        print(end.code, flush=True)
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
write_layer = writing.write_layer
def dying(path, name, frame):
    write_layer(path, name, frame)
    if name == "transmitters":
        os.kill(os.getpid(), signal.SIGKILL)
writing.write_layer = dying
main(sys.argv[1:])
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write_sites(tmp_path)
    write_grid(tmp_path / "people.tif", PEOPLE, CORNER)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_init_says_how_it_read_and_check_passes_the_result(folder):
    write_areas(folder)
    result = run(*INIT, "--areas", "areas.geojson", "--clip", "--cell", "2000", "--set", "guard=1/8")
    assert result.exit_code == 0
    printed = " ".join(result.stdout.split())
    for line in (
        "erp_dbw 'erp_kw', as ERP in kW",
        "named by 'NAME'",
        "25 of 2000 m, with 4,950 people",
        "8k 1/8",
    ):
        assert line in printed
    assert "dvbplan predict" in result.stderr
    settings = dict(pyogrio.read_dataframe("region.gpkg", layer="settings").to_numpy())
    assert settings == {
        "format_version": "2",
        "prediction_error_db": "5",
        "system": "dvb-t",
        "guard": "1/8",
        "cell_m": "2000",
    }
    result = run("check", "region.gpkg")
    assert result.exit_code == 0 and "no errors" in result.stdout


def test_protected_points_and_pattern_files_come_along(folder):
    (folder / "border.csv").write_text("name;lon;lat;max_field_dbuv_m\nFrontier;9,05;45,2;23,5\n")
    (folder / "panel.az").write_text("0\n0 1\n180 0.5\n")
    result = run(
        *INIT[:-1], "out/region.gpkg", "--protected-points", "border.csv", "--fill", "pattern=panel.az"
    )
    assert result.exit_code == 0, result.stderr
    assert pyogrio.read_dataframe("out/region.gpkg", layer="protected_points").max_field_dbuv_m[0] == 23.5
    assert pyogrio.read_dataframe("out/region.gpkg", layer="transmitters").pattern[0] == "../panel.az"
    assert not check_region("out/region.gpkg").errors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--column", "erp_kilowatts=x"], "Give one such as erp_kw"),
        (["--column", "erp_kw=Leistung"], "has no column 'Leistung'"),
        (["--column", "erp_kw"], "is not NAME=HEADER"),
        (["--cell", "0"], "cell_m"),
        (["--cell", "0.5"], "it is in metres"),
        (["--crs", "EPSG:0"], "not a known map CRS"),
        (["--crs", "EPSG:4326"], "too large for degrees"),
        (["--sheet", "2"], "not a spreadsheet"),
        (["--encoding", "klingon"], "is unknown"),
        (["--areas", "people.tif"], "people.tif"),
        (["--areas", "sites.csv"], "has no polygons"),
        (["--population", "nowhere.tif"], "does not exist"),
        (["--clip"], "needs --areas"),
        (["-o", "region.csv"], "must end in .gpkg"),
    ],
)
def test_a_slip_gets_a_message_and_no_output(folder, options, message):
    result = run(*INIT, *options)
    assert result.exit_code == 2 and message in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["people.tif", "sites.csv"]


def test_only_an_untouched_region_of_ours_is_replaced(folder):
    assert run(*INIT).exit_code == run(*INIT, "--cell", "2000").exit_code == 0
    assert "is an input of this run" in run(*INIT, "--transmitters", "region.gpkg").stderr
    edited = pyogrio.read_dataframe("region.gpkg", layer="transmitters").assign(erp_dbw=3.0)
    write_layer("region.gpkg", "transmitters", edited)
    before = (folder / "region.gpkg").read_bytes()
    assert "is not overwritten" in run(*INIT).stderr
    assert (folder / "region.gpkg").read_bytes() == before


@pytest.mark.slow
def test_a_full_disk_and_a_kill_leave_the_earlier_region_whole(folder):
    run(*INIT)
    before = (folder / "region.gpkg").read_bytes()
    command = [sys.executable, "-B", "-c", FAILING_RUNS, *INIT, "--cell", "2000"]
    failed = subprocess.run(command, capture_output=True, text=True)
    assert failed.returncode == -signal.SIGKILL, failed.stderr
    assert failed.stdout.split() == ["2"] * 4
    assert failed.stderr.count("region.gpkg could not be written") == 4, failed.stderr
    assert (folder / "region.gpkg").read_bytes() == before
    assert run(*INIT).exit_code == 0
    assert sorted(path.name for path in folder.iterdir()) == ["people.tif", "region.gpkg", "sites.csv"]
