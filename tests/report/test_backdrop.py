"""Sea and relief, from terrain as it is shipped."""

import base64
import io
import shutil

import numpy as np
import pytest
import shapely
from PIL import Image
from pyproj import Transformer
from rasterio.transform import from_origin

import dvbplan
from dvbplan.io.region.reading import read_without_grids
from dvbplan.report.backdrop.scenery import backdrop_of
from tests.regions import CRS, X0, Y0, write_grid, write_region
from tests.report.coast import write_coast

POINTS = {"x_km": [0, 20], "y_km": [0, 9]}


def in_mercator(east_km, north_km):
    return Transformer.from_crs(CRS, 3857, always_xy=True).transform(
        X0 + 1000 * east_km, Y0 + 1000 * north_km
    )


def is_within(rings, east_km, north_km):
    return (
        sum(shapely.contains_xy(shapely.Polygon(ring), *in_mercator(east_km, north_km)) for ring in rings) % 2
    )


def test_slopes_are_lit_from_the_north_west_and_plains_not_at_all(tmp_path):
    write_coast(tmp_path / "terrain.tif")
    far, near = backdrop_of(read_without_grids(write_region(tmp_path, points=POINTS))).relief
    grey = np.asarray(Image.open(io.BytesIO(base64.b64decode(near.shade.split(",")[1]))))

    def grey_at(east_km):
        x, y = in_mercator(east_km, 5)
        return grey[
            int((near.box.north - y) / near.box.height * len(grey)),
            int((x - near.box.west) / near.box.width * grey.shape[1]),
        ]

    assert grey_at(9.6) > 150 and grey_at(10.4) < 106 and grey_at(3) == pytest.approx(128, abs=1)
    assert [is_within(far.sea, *place) for place in ((5, -2.2), (5, -1.8), (-15, -5))] == [1, 0, 0]
    assert [is_within(far.known, *place) for place in ((-9.5, 5), (-10.5, 5))] == [1, 0]


def test_a_missing_tile_is_sea_and_a_polder_is_land(tmp_path):
    (tmp_path / "tiles").mkdir()
    for column, row, height_m in ((0, 0, 5.0), (1, 0, -3.0), (0, 1, 5.0)):
        corner = from_origin(X0 + 10_000 * column, Y0 + 10_000 * (row + 1), 200, 200)
        write_grid(tmp_path / "tiles" / f"{column}{row}.tif", np.full((50, 50), height_m), corner)
    sites = {"x_km": [2], "y_km": [2], "height_m": [30]}
    areas = [{"name": "Polder", "box_km": (10, 0, 15, 10)}]
    path = write_region(tmp_path, transmitters=sites, points={"x_km": [1, 14], "y_km": [15, 1]}, areas=areas)
    dvbplan.predict(path, tmp_path / "tiles", tmp_path / "predicted.gpkg")
    far, _ = backdrop_of(dvbplan.read_region(tmp_path / "predicted.gpkg")).relief
    assert [is_within(far.sea, *place) for place in ((5, 10), (12, 5), (18, 5), (15, 15))] == [0, 0, 1, 1]
    shutil.rmtree(tmp_path / "tiles")
    assert backdrop_of(dvbplan.read_region(tmp_path / "predicted.gpkg")).relief == []
