import pytest

import dvbplan
from tests.propagation.landscapes import hills, lattice, write_terrain
from tests.regions import write_region

SITES = {
    "x_km": [5, 30, 44, 20],
    "y_km": [8, 41, 12, 25],
    "role": ["own", "own", "own", "foreign"],
    "height_m": [40.0] * 4,
    "erp_dbw": [30.0, 30.0, 30.0, 5.0],
    "erp_max_dbw": [30.0, 30.0, 30.0, 5.0],
    "channel": [30, 30, 40, 40],
    "sfn": ["N", "N", "N", None],
    "polarisation": ["H"] * 4,
    "bearing_deg": [0.0] * 4,
    "pattern": [" ".join(["0"] * 12 + ["15"] * 24), None, None, None],
}


@pytest.fixture(scope="session")
def predict_hills(tmp_path_factory):
    """Predicts SITES on hilly terrain, after some edits by (column, row), and returns the region."""
    terrain = write_terrain(tmp_path_factory.mktemp("terrain") / "hills.tif", hills(3))

    def predict(edits=None, new_site=None):
        folder, sites = tmp_path_factory.mktemp("hills"), {key: list(cells) for key, cells in SITES.items()}
        for (column, row), value in (edits or {}).items():
            sites[column][row] = value
        if new_site is not None:
            sites = {key: [*cells, new_site.get(key)] for key, cells in sites.items()}
        bare = write_region(folder, transmitters=sites, points=lattice(16, 3), name="bare.gpkg")
        dvbplan.predict(bare, terrain=terrain, output=folder / "region.gpkg")
        return dvbplan.read_region(folder / "region.gpkg")

    return predict


@pytest.fixture(scope="session")
def hilly(predict_hills):
    return predict_hills()
