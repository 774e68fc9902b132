"""Every command that writes, on a disk that fills: it fails, says why, and leaves earlier results alone.

The disk fills by a limit on the size of files, as `ulimit -f` sets it, which needs no privileges.
"""

import shutil
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from rasterio.transform import from_origin

from dvbplan.cli import main
from tests.io.importing import user_files
from tests.regions import CRS, X0, Y0, write_grid

resource = pytest.importorskip("resource")

INIT = f"init --transmitters sites.csv --population people.tif --areas areas.geojson --crs {CRS}"
GRIDS = "--grids {id}.tif --grid-unit loss"
SEARCH = "--time-limit 0.01 --threads 1"

# Each writes under out/.
WRITERS = {
    "example": "example out/example",
    "init": f"{INIT} {GRIDS} -o out/region.gpkg",
    "predict": "predict region.gpkg --terrain terrain.tif -o out/predicted.gpkg",
    "calibrate": f"calibrate region.gpkg drive.csv --crs {CRS} --terrain terrain.tif -o out/fit.json",
    "export-grid": "export-grid region.gpkg 01 -o out/field.tif",
    "evaluate": "evaluate region.gpkg -o out/plan",
    "optimize": f"optimize region.gpkg {SEARCH} -o out/plan --export out/a.lp --export-big-m out/b.mps",
    "whatif": "whatif region.gpkg --off 01 -o out/plan",
    "study outages": "study outages region.gpkg -o out/study",
    "study tradeoff": "study tradeoff region.gpkg --budget 1 --effort 0.001 -o out/study",
    "study scenarios": "study scenarios region.gpkg scenarios.toml -o out/study",
    "maxfs": f"maxfs system.lp {SEARCH} -o out/answer.json",
}


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def write_inputs(folder):
    rng = np.random.default_rng(0)
    user_files.write_sites(folder)
    user_files.write_areas(folder)
    write_grid(folder / "people.tif", user_files.PEOPLE, user_files.CORNER)
    wide = from_origin(X0 - 3000, Y0 + 13_000, 250, 250)
    write_grid(folder / "terrain.tif", rng.uniform(100, 120, (64, 64)), wide)
    for ident in ("01", "02"):
        write_grid(folder / f"{ident}.tif", rng.uniform(110, 130, (64, 64)), wide)
    x, y = rng.uniform(0, 9000, (2, 60))
    readings = {"id": "01", "x": X0 + x, "y": Y0 + y, "field_dbuv_m": rng.normal(60, 5, 60)}
    pd.DataFrame(readings).to_csv(folder / "drive.csv", index=False)
    (folder / "scenarios.toml").write_text('[works]\noff = ["01"]\n')
    (folder / "system.lp").write_text("min\n x\nst\n a: x >= 1\n b: x <= 0\nend\n")
    with chdir(folder):
        result = run(f"{INIT} {GRIDS} -o region.gpkg")
    assert result.exit_code == 0, result.stderr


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
    for size in sorted({0, sizes[len(sizes) // 2] // 2, largest // 4, largest * 3 // 4, largest - 64}):
        with disk_full_at(size):
            result = run(WRITERS[name])
        assert result.exit_code == 2, (size, result.output)
        assert "could not be written: a file is larger than" in result.stderr, (size, result.stderr)
        assert "Wrote" not in result.stdout
        assert snapshot(out) == earlier, size

    assert run(WRITERS[name]).exit_code == 0
    assert snapshot(out) != earlier
