"""Every command that writes, with small inputs: for the tests of a full disk, and the trial on Windows."""

from contextlib import chdir

import numpy as np
import pandas as pd
from click.testing import CliRunner
from rasterio.transform import from_origin

from dvbplan.cli import main
from tests.io.importing import user_files
from tests.regions import CRS, X0, Y0, write_grid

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
    "point": "point region.gpkg --at 45.2,9.05 --terrain terrain.tif -o out/point",
    "study channels": "study channels region.gpkg --channels 21-22 --count 2 --effort 0.001 -o out/study",
    "study gaps": "study gaps region.gpkg --terrain terrain.tif --sites 1 --effort 0.001 -o out/study",
    "study outages": "study outages region.gpkg -o out/study",
    "study tradeoff": "study tradeoff region.gpkg --budget 1 --effort 0.001 -o out/study",
    "study scenarios": "study scenarios region.gpkg scenarios.toml -o out/study",
    "maxfs": f"maxfs system.lp {SEARCH} -o out/answer.json",
}
READ_ONLY = ("check",)


def run(line):
    """Run a command, given as a list of arguments or as a line with no quotes."""
    arguments = line.split() if isinstance(line, str) else line
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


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
