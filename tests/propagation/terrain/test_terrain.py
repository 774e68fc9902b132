import gzip
import re
import zipfile

import numpy as np
import pytest
import rasterio
from pyproj import CRS, Transformer
from rasterio.transform import Affine, from_bounds, from_origin

from dvbplan import InputError
from dvbplan.io.region.reading import read_without_grids
from dvbplan.propagation.terrain import ground as terrain_module
from dvbplan.propagation.terrain.mosaic import Lattice
from tests.propagation.landscapes import bare_region, hills, terrain_of, write_terrain
from tests.regions import CRS as UTM
from tests.regions import X0, Y0, write_grid, write_region


def heights_at_points(region_path, terrain):
    points = read_without_grids(region_path).points
    return terrain.height_m(terrain.lattice.cell_of(points.lon, points.lat))


def test_a_place_finds_its_cell_to_the_bit():
    """Stored fields are matched to their terrain by a digest, and PROJ's two directions differ a little."""
    lon, lat = np.random.default_rng(0).uniform((-5, 50), (1, 58), (100, 2)).T
    expected = np.array(Transformer.from_crs(4326, 27700, always_xy=True).transform(lon, lat)) - 0.5
    assert (Lattice(CRS.from_epsg(27700), Affine.identity(), 1.0).cell_of(lon, lat) == expected).all()


def region_around(folder, lon, lat, radius_deg=0.1):
    x, y = np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1) * radius_deg + [[lon], [lat]]
    points, site = {"x": x, "y": y}, {"x": [lon], "y": [lat], "height_m": 20}
    return write_region(folder, transmitters=site, points=points, crs="EPSG:4326")


def slope_m(lon, lat, middle_lon, middle_lat):
    return 2000 + 3000 * ((lon - middle_lon + 180) % 360 - 180) - 2000 * (lat - middle_lat)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "lon", "lat", "turn_deg", "step_m"),
    [
        ("EPSG:4326", 0.0, 51.0, 0, None),
        ("EPSG:4326", -70.0, -33.0, 0, None),
        ("EPSG:4326", 179.89, -17.0, 0, None),
        ("EPSG:3857", 10.0, 60.0, 0, None),
        ("EPSG:3035", 12.0, 45.0, 0, None),
        ("EPSG:2263", -73.9, 40.7, 0, None),  # in feet
        ("EPSG:32632", 9.0, 45.0, 30, None),
        ("EPSG:32632", 9.0, 45.0, 0, 170),
        ("EPSG:32632", 9.0, 45.0, 0, 900),
    ],
)
def test_a_slope_lies_in_its_place_in_any_crs(tmp_path, crs, lon, lat, turn_deg, step_m):
    to_crs = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x, y = to_crs.transform(lon, lat)
    cell = (to_crs.transform(lon, lat + 0.25)[1] - y) / 100
    place = (
        Affine.translation(x, y)
        @ Affine.rotation(turn_deg)
        @ from_origin(-100 * cell, 100 * cell, cell, cell)
    )
    centres = np.reshape(rasterio.transform.xy(place, *np.mgrid[:200, :200].reshape(2, -1)), (2, 200, 200))
    ground_m = slope_m(*to_crs.transform(*centres, direction="INVERSE"), lon, lat)
    region = region_around(tmp_path, lon, lat)
    terrain, warnings = terrain_of(
        region, write_grid(tmp_path / "t.tif", ground_m, place, crs), step_m=step_m
    )
    points = read_without_grids(region).points
    # Half a cell's slip would be 4 m.
    assert heights_at_points(region, terrain) == pytest.approx(
        slope_m(points.lon, points.lat, lon, lat), abs=1
    )
    assert terrain.lattice.step_m == (step_m or pytest.approx(230, abs=65))
    assert warnings == []


def test_a_folder_of_tiles_in_mixed_formats_equals_one_raster(tmp_path):
    region, ground_m, folder = bare_region(tmp_path), hills(0), tmp_path / "tiles"
    whole = write_terrain(tmp_path / "whole.tif", ground_m)
    with rasterio.open(whole) as raster:
        place = raster.transform
    for name, (row, column) in {
        "a.tif": (0, 0),
        "deep/b.asc": (0, 120),
        "c.tif": (120, 0),
        "d.tif": (120, 120),
    }.items():
        part = ground_m[row : row + 120, column : column + 120]
        driver = "AAIGrid" if name.endswith("asc") else "GTiff"
        write_grid(folder / name, part, place @ Affine.translation(column, row), nodata=-9999, driver=driver)
    with zipfile.ZipFile(folder / "c.zip", "w") as archive:
        archive.write(folder / "c.tif", "inner/c.tif")
    (folder / "d.tif.gz").write_bytes(gzip.compress((folder / "d.tif").read_bytes()))
    for name in "cd":
        (folder / f"{name}.tif").unlink()
    (folder / "readme.txt").write_text("no raster")
    before = sorted(folder.rglob("*"))
    tiled, warnings = terrain_of(region, folder)
    assert np.array_equal(tiled.cells, terrain_of(region, whole)[0].cells)
    assert warnings == []
    assert sorted(folder.rglob("*")) == before


def test_a_finer_tile_wins_and_scale_and_feet_are_honoured(tmp_path):
    region = bare_region(tmp_path)
    write_terrain(tmp_path / "tiles" / "z-coarse.tif", np.full((80, 80), 100), 1000)
    with rasterio.open(write_terrain(tmp_path / "tiles" / "fine.tif", np.full((50, 50), 90)), "r+") as raster:
        raster.scales, raster.offsets, raster.units = [10], [100], ["ft"]
    heights_m = heights_at_points(region, terrain_of(region, tmp_path / "tiles")[0])
    assert (heights_m[0], heights_m[-1]) == pytest.approx((304.8, 100), abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rim_m", "voids", "expected_m"), [(700, "auto", 700), (3, "auto", 0), (700, "sea", 0), (3, "fill", 3)]
)
@pytest.mark.parametrize("mark", [np.nan, -32768])
def test_a_void_is_reported_and_treated_as_stated(tmp_path, rim_m, voids, expected_m, mark):
    region, ground_m = bare_region(tmp_path), np.full((240, 240), float(rim_m))
    ground_m[104:184, 100:180] = mark
    terrain, (warning,) = terrain_of(region, write_terrain(tmp_path / "t.tif", ground_m), voids=voids)
    assert terrain.height_m(np.array([[140.0], [140.0]])) == pytest.approx(expected_m)
    assert "voids (nodata) over 400 km²" in warning
    assert "longitude 9.29 to 9.54, latitude 45.26 to 45.44, with 25 of the test points" in warning
    assert ("counts as sea" in warning) == (expected_m == 0)


def test_a_missing_tile_among_mountains_does_not_become_sea(tmp_path):
    region = bare_region(tmp_path)
    for east, north in ((0, 0), (0, 1), (1, 0)):
        place = from_origin(X0 + 30_000 * east, Y0 + 30_000 * (north + 1), 250, 250)
        write_grid(tmp_path / "tiles" / f"{east}{north}.tif", np.full((120, 120), 800.0), place)
    terrain, (warning,) = terrain_of(region, tmp_path / "tiles")
    assert heights_at_points(region, terrain) == pytest.approx(800)
    assert re.search(r"no tile for 3\d\d km².* 25 of the test points.*from the land around", warning)


def test_a_hole_in_the_clutter_is_reported(tmp_path):
    clutter = write_terrain(tmp_path / "c.tif", np.full((120, 240), 15))
    ground = write_terrain(tmp_path / "t.tif", np.full((240, 240), 50))
    assert "counts as open" in terrain_of(bare_region(tmp_path), ground, clutter=clutter)[1][0]


def test_a_default_step_is_widened_to_fit_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(terrain_module, "USUAL_CELLS", 100_000)
    region, ground = bare_region(tmp_path), write_terrain(tmp_path / "t.tif", hills(0))
    terrain, (warning,) = terrain_of(region, ground)
    assert terrain.lattice.step_m == 500
    assert "averaged to 500 m" in warning
    assert terrain_of(region, ground, step_m=250)[1] == []


@pytest.mark.slow
def test_faulty_terrain_is_refused_by_name(tmp_path):
    region, flat = bare_region(tmp_path), np.full((240, 240), 50.0)
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.tif").write_text("no raster")
    faults = {
        "does not exist": tmp_path / "nowhere.tif",
        "holds no raster": tmp_path / "empty",
        "cannot be read as a raster": tmp_path / "text.tif",
        "has no CRS": write_terrain(tmp_path / "unplaced.tif", flat, crs=None),
        "has no heights for 169 of the 169": write_terrain(tmp_path / "far.tif", flat, crs="EPSG:32633"),
        "has no heights for 169 of": write_terrain(tmp_path / "blank.tif", flat * np.nan),
        "has no heights for 160 of": write_terrain(tmp_path / "corner.tif", flat[:50, :50]),
        "has a value of 50000": write_terrain(tmp_path / "millimetres.tif", flat * 1000),
    }
    for message, path in faults.items():
        with pytest.raises(InputError, match=f"{path.name} {message}"):
            terrain_of(region, path)
    with pytest.raises(InputError, match="clutter above the ground"):
        terrain_of(region, write_terrain(tmp_path / "t.tif", flat), clutter=tmp_path / "millimetres.tif")
    assert heights_at_points(region, terrain_of(region, faults["has no CRS"], crs=CRS(UTM))[0])[0] == 50


@pytest.mark.slow
@pytest.mark.parametrize(("west", "lon"), [(-180, 179.89), (-180, -179.89), (0, 0.0), (0, -70.0)])
def test_a_raster_of_the_whole_world_serves_at_its_seam(tmp_path, west, lon):
    place = from_bounds(west, -90, west + 360, 90, 1440, 720)
    world = write_grid(tmp_path / "world.tif", np.full((720, 1440), 70, np.int16), place, "EPSG:4326", None)
    region = region_around(tmp_path, lon, -17)
    terrain, warnings = terrain_of(region, world, step_m=1000)
    assert heights_at_points(region, terrain) == pytest.approx(70)
    assert warnings == []


@pytest.mark.parametrize(
    ("name", "lon", "lat", "radius_deg", "summit_m"),
    [("os50", -4.0763, 53.0685, 0.03, 1085), ("N55W003.hgt.zip", -2.7190, 55.5815, 0.1, 422)],
)
def test_published_tiles_put_known_summits_in_place(
    tmp_path, shared_data, name, lon, lat, radius_deg, summit_m
):
    """Snowdon and the Eildon Hills, whose tops lie within 200 m of these coordinates."""
    terrain, warnings = terrain_of(
        region_around(tmp_path, lon, lat, radius_deg), shared_data / "inputs/terrain" / name
    )
    near = np.mgrid[-200:201:10, -200:201:10].reshape(2, -1) / terrain.lattice.step_m
    highest_m = terrain.height_m(terrain.lattice.cell_of([lon], [lat]) + near).max()
    assert summit_m - 30 < highest_m <= summit_m + 5
    assert not any("no tile" in warning for warning in warnings)


def test_the_voids_of_an_alpine_srtm_tile_stay_mountains(tmp_path, shared_data):
    region = region_around(tmp_path, 10.5, 46.5, 0.49)
    terrain, (warning,) = terrain_of(region, shared_data / "inputs/terrain/N46E010.hgt", step_m=120)
    assert terrain.cells[:-1].min() > 0
    # The tile has 36,421 voids of 64 m by 93 m.
    assert float(re.search(r"over (\d+) km²", warning)[1]) == pytest.approx(215, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("mark", [-999, -99999])
def test_an_undeclared_void_is_not_taken_for_sea(tmp_path, mark):
    region, ground_m = bare_region(tmp_path), np.full((240, 240), 500.0)
    ground_m[100:140, 100:140] = mark
    terrain, warnings = terrain_of(region, write_terrain(tmp_path / "t.tif", ground_m))
    assert heights_at_points(region, terrain) == pytest.approx(500, abs=1) and "voids" in warnings[0]


def test_a_raster_that_contradicts_the_heights_is_refused_but_a_copy_is_not(tmp_path):
    region, folder = bare_region(tmp_path), tmp_path / "tiles"
    for name in ("dem.tif", "copy.tif"):
        write_terrain(folder / name, hills(0))
    assert terrain_of(region, folder)[1] == []
    write_terrain(folder / "hillshade.tif", np.full((240, 240), 180))
    with pytest.raises(InputError, match=r"hillshade\.tif differs"):
        terrain_of(region, folder)


def test_a_step_far_finer_than_the_terrain_is_refused_before_memory_is_taken(tmp_path):
    with pytest.raises(InputError, match="limit of 400,000,000"):
        terrain_of(bare_region(tmp_path), write_terrain(tmp_path / "t.tif", hills(0)), step_m=5)
