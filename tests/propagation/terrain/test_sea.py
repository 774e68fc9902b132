"""Land below sea level is land, and keeps its height."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import dvbplan
from dvbplan.io.region.reading import read_without_grids
from dvbplan.propagation.inputs import find_inputs
from dvbplan.propagation.p1812 import analysis
from dvbplan.propagation.p1812.loss import Wave
from tests.propagation.landscapes import bare_region, dense, write_terrain
from tests.propagation.p1812.validation import analysed, fields_dbuv_m
from tests.regions import CRS, X0, Y0


def predicted(folder, heights_m, x_km, **options):
    """Fields along a line to the east, on terrain of 1 km whose heights are given from west to east."""
    ground = write_terrain(folder / "t.tif", np.tile(heights_m, (200, 1)), 1000)
    points = {"x_km": x_km, "y_km": [90] * len(x_km)}
    bare = bare_region(folder, points=points, x_km=[0], y_km=[90], height_m=150.0, settings={"cell_m": 1000})
    return dvbplan.predict(bare, ground, folder / "new.gpkg", keep_weak=True, **options)


def by_profile(result, heights_m, x_km, zone):
    """The same fields from each path's own profile, given its zone."""
    region, fields = dvbplan.read_region(result), []
    wave = Wave(region.transmitters.frequency_mhz[0] / 1000, False, 45.0, 325.0)
    for length, lat in zip(x_km, region.points.lat, strict=True):
        x = np.arange(length + 1.0)
        table = analysed(x, heights_m[10 : length + 11], 0 * x, np.full(len(x), zone), 150, 10, wave)
        fields.append(fields_dbuv_m(table, lat, wave))
    return np.transpose(fields)


def test_flat_land_below_the_sea_gives_the_fields_of_coastal_land(tmp_path):
    heights_m, x_km = np.full(240, -2.0), [20, 50, 100, 200]
    result = predicted(tmp_path, heights_m, x_km)
    coastal, sea = (by_profile(result, heights_m, x_km, zone) for zone in (analysis.COASTAL, analysis.SEA))
    assert dense(result)[:, 0] == pytest.approx(coastal, abs=0.1)
    assert (sea - coastal).max() > 5
    assert "counts as land" in " ".join(result.warnings)


def test_a_valley_below_the_sea_gives_the_fields_of_its_true_profile(tmp_path):
    heights_m, x_km = np.interp(np.arange(240), [25, 32, 50, 57], [350, -350, -350, 350]), [25, 32, 38, 60]
    result = predicted(tmp_path, heights_m, x_km)
    true, raised = (by_profile(result, h, x_km, analysis.INLAND) for h in (heights_m, heights_m.clip(0)))
    assert dense(result)[:, 0] == pytest.approx(true, abs=0.1)
    assert (raised - true).max() > 10


def coast(sea_m):
    """From the west: sea, a dyke, and hills with a closed hollow. The sea ends 10 km into the region."""
    heights_m = np.full((240, 240), 40.0)
    heights_m[:, :50] = sea_m
    heights_m[100:140, 100:140] = -3
    return heights_m


def heights_and_warnings(folder, heights_m, *, people_at_sea=False, **options):
    """The packed heights in the sea, where that is 0, and in the hollow."""
    x_km, y_km = np.mgrid[:13, :13].reshape(2, -1) * 4
    points = {"x_km": x_km, "y_km": y_km, "population": np.where(people_at_sea | (x_km > 10), 100, 0)}
    region = read_without_grids(bare_region(folder, points=points, settings={"cell_m": 1000}))
    inputs = find_inputs(write_terrain(folder / "t.tif", heights_m), None, None, None, "auto", **options)
    terrain, _, warnings = inputs.load(region)
    return terrain.height_m(np.array([[30.0, 120.0], [120.0, 120.0]])).tolist(), " ".join(warnings)


@pytest.mark.slow
@pytest.mark.parametrize("sea_m", [0, -2, -80, -3000])
def test_the_open_sea_is_level_at_any_depth_and_a_closed_hollow_is_land(tmp_path, sea_m):
    heights_m, warnings = heights_and_warnings(tmp_path, coast(sea_m))
    assert heights_m == [0, -3]
    assert "people live" not in warnings
    assert ("taken for sea bed" in warnings) == (sea_m < -50)


def test_a_polder_with_no_dyke_is_land_beside_the_sea(tmp_path):
    heights_m = coast(0)
    heights_m[100:140, 50:100] = -3
    assert heights_and_warnings(tmp_path, heights_m)[0] == [0, -3]


def test_people_in_the_sea_are_warned_of(tmp_path):
    assert (
        "3,900 people live in what is taken for sea"
        in heights_and_warnings(tmp_path, coast(0), people_at_sea=True)[1]
    )


@pytest.mark.parametrize("name", ["sea.tif", "sea.geojson"])
def test_a_mask_decides_what_is_sea(tmp_path, name):
    if name.endswith("tif"):
        write_terrain(tmp_path / name, coast(-2) == -3)
    else:
        hollow = shapely.box(X0 + 22_500, Y0 + 22_500, X0 + 32_500, Y0 + 32_500)
        gpd.GeoSeries([hollow], crs=CRS).to_crs("EPSG:4326").to_file(tmp_path / name)
    heights_m, warnings = heights_and_warnings(tmp_path, coast(-2), sea=tmp_path / name)
    assert heights_m == [-2, 0]
    assert "people live in what is taken for sea" in warnings
