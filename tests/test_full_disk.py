"""Every command that writes, on a disk that fills: it fails, says why, and leaves earlier results alone.

The disk fills by a limit on the size of files, as `ulimit -f` sets it, which needs no privileges.
"""

import gc
import re
import shutil
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import click
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest

from dvbplan import InputError
from dvbplan.cli import main
from dvbplan.io.importing import writing
from dvbplan.outputs import staged_file
from dvbplan.report.study.workbook import write_workbook
from tests.io.importing.user_files import CORNER
from tests.regions import CRS
from tests.writers import READ_ONLY, WRITERS, run, write_inputs

resource = pytest.importorskip("resource")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


@contextmanager
def disk_full_at(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def snapshot(folder):
    """With the times, so that a file replaced by an equal one shows. `predict` may keep its work."""
    paths = [path for path in folder.rglob("*") if path.suffix != ".dvbplan-resume"]
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


@pytest.mark.slow
@pytest.mark.usefixtures("brief_searches", "few_draws")
@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_fails_the_command_and_keeps_earlier_results(name, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))
    out = Path("out")
    out.mkdir()
    first = run(WRITERS[name])
    assert first.exit_code == 0, first.stderr
    sizes = sorted(path.stat().st_size for path in out.rglob("*") if path.is_file())
    if name == "example":  # which writes only what is missing
        for file in ("region.gpkg", "terrain.tif"):
            (out / "example" / file).unlink()
    earlier = snapshot(out)

    largest = sizes[-1]
    for size in sorted({0, sizes[len(sizes) // 2] // 2, largest * 3 // 4, largest - 64}):
        with disk_full_at(size):
            result = run(WRITERS[name])
        assert result.exit_code == 2, (size, result.output)
        assert "could not be written: a file is larger than" in result.stderr, (size, result.stderr)
        assert "Wrote" not in result.stdout
        assert snapshot(out) == earlier, size


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_workbook_that_does_not_fit_leaves_no_archive_to_complain_later(tmp_path):
    with disk_full_at(1000):
        with (
            pytest.raises(InputError, match="a file is larger than"),
            staged_file(tmp_path / "a.xlsx") as path,
        ):
            write_workbook({"a": pd.DataFrame({"x": range(5000)})}, path)
        gc.collect()


def add_points(path):
    x, y = np.random.default_rng(0).random((2, 5000))
    writing.write_layer(path, "points", gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=4326))


def add_grid(path):
    writing.write_settings(path, {"cell_m": "1000"})
    values = np.random.default_rng(0).random((300, 300), np.float32)
    grid = SimpleNamespace(values=values, crs=pyproj.CRS(CRS), transform=CORNER)
    writing.write_grid(path, "grid", grid)


@pytest.mark.slow
@pytest.mark.parametrize("add", [add_points, add_grid], ids=["spatial index", "raster tiles"])
def test_what_gdal_drops_without_an_error_is_missed(tmp_path, add):
    """SQLite takes back the step that does not fit, which leaves a sound file and room to spare."""
    with staged_file(tmp_path / "whole.gpkg") as path:
        add(path)
    size = (tmp_path / "whole.gpkg").stat().st_size
    with (
        pytest.raises(InputError, match="a file is larger than"),
        disk_full_at(size * 9 // 10),
        staged_file(tmp_path / "cut.gpkg") as path,
    ):
        add(path)
    assert not (tmp_path / "cut.gpkg").exists()


def test_a_layer_may_have_no_spatial_index_by_choice(tmp_path):
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy([0], [0]), crs=4326)
    with staged_file(tmp_path / "a.gpkg") as path:
        points.to_file(path, SPATIAL_INDEX="NO")
        written = path.read_bytes()
    assert (tmp_path / "a.gpkg").read_bytes() == written


def commands(group, prefix=""):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def test_every_command_is_listed_as_one_that_writes_or_not():
    found = dict(commands(main))
    assert set(found) == {*WRITERS, *READ_ONLY}, "add the command to tests/writers.py"
    for name, command in found.items():
        flags = {each.opts[0] for each in command.params if re.match("output|export", each.name)}
        assert flags <= set(WRITERS.get(name, "").split()), name
