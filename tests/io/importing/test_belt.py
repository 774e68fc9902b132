"""What `init --clip` keeps of the world outside: neighbours, and a belt of people."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from rasterio.transform import from_origin

import dvbplan
from dvbplan.io.importing import belt
from dvbplan.io.region.reach import reach_km
from dvbplan.io.region.reading import read_without_grids
from tests.io.importing.user_files import CORNER, PEOPLE, init, layer, write_areas
from tests.regions import CRS, X0, Y0, place, write_grid, write_region


def write_sites(folder, rows):
    """Rows of x_km, y_km, ERP in kW and role, all on one channel."""
    lines = ["{},{},{},{},30,60,100".format(*place(x, y), kw, role) for x, y, kw, role in rows]
    (folder / "list.csv").write_text("\n".join(["x,y,erp_kw,role,channel,height_m,ground_m", *lines]))
    return folder / "list.csv"


def write_people(folder, kind):
    row, column = np.divmod(np.arange(100), 10)
    squares = shapely.box(
        X0 + 1000 * column, Y0 + 9000 - 1000 * row, X0 + 1000 * column + 1000, Y0 + 10_000 - 1000 * row
    )
    if kind == "raster":
        return write_grid(folder / "people.tif", PEOPLE, CORNER)
    shapes = squares if kind == "polygons" else shapely.centroid(squares)
    gpd.GeoDataFrame({"population": PEOPLE.ravel()}, geometry=shapes, crs=CRS).to_file(folder / "people.gpkg")
    return folder / "people.gpkg"


@pytest.mark.slow
def test_roles_of_the_list_are_kept_and_only_own_sites_get_headroom(tmp_path):
    rows = [
        (1, 1, 1, ""),
        (2, 2, 1, "Neighbor"),
        (3, 3, 1, "foreign"),
        (8, 8, 1, "own"),
        (9, 9, 1, "foreign"),
    ]
    sites = write_sites(tmp_path, rows)
    report = init(tmp_path, transmitters=sites, areas=write_areas(tmp_path), clip="West", headroom_db=3)
    found = layer(report, "transmitters")
    assert found.role.tolist() == ["own", "neighbour", "foreign", "neighbour", "foreign"]
    assert found.erp_max_dbw[:3].tolist() == [33, 30, 30]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["raster", "polygons", "points"])
@pytest.mark.parametrize("ring_cells", [400, 1])
def test_everybody_is_inside_or_in_the_belt_once(tmp_path, monkeypatch, kind, ring_cells):
    monkeypatch.setattr(belt, "RING_CELLS", ring_cells)
    report = init(tmp_path, population=write_people(tmp_path, kind), areas=write_areas(tmp_path), clip="West")
    outside = layer(report, "outside_points")
    assert layer(report, "test_points").population.sum() == pytest.approx(PEOPLE[:, :5].sum())
    assert outside.population.sum() == pytest.approx(PEOPLE[:, 5:].sum())
    assert (outside.cells == 1).all() == (ring_cells == 400)


@pytest.mark.slow
def test_a_polygon_far_larger_than_the_reach_keeps_its_density(tmp_path):
    country = shapely.box(X0 - 300e3, Y0 - 300e3, X0 + 300e3, Y0 + 300e3)
    gpd.GeoDataFrame({"population": [360_000]}, geometry=[country], crs=CRS).to_file(tmp_path / "all.gpkg")
    sites = write_sites(tmp_path, [(2, 5, 1e-4, "")])
    options = {"population": tmp_path / "all.gpkg", "areas": write_areas(tmp_path), "cell_m": 5000}
    report = init(tmp_path, transmitters=sites, clip="West", **options)
    region = read_without_grids(report.path)
    (radius_km,) = reach_km(region.transmitters, region.settings)
    assert region.outside.population == pytest.approx(25)
    assert region.outside.population.sum() == pytest.approx(np.pi * radius_km**2, rel=0.05)


@pytest.mark.slow
def test_a_source_that_ends_at_the_outline_or_is_faulty_beyond_gives_a_warning(tmp_path):
    report = init(tmp_path, areas=write_areas(tmp_path), clip=True)
    assert "nobody outside" in " ".join(report.warnings)
    assert len(read_without_grids(report.path).outside) == 0
    faulty = write_grid(tmp_path / "faulty.tif", np.where(PEOPLE == 9, -99999, PEOPLE), CORNER)
    report = init(tmp_path, population=faulty, areas=tmp_path / "areas.geojson", clip="West")
    assert "not counted, since they could not be read" in " ".join(report.warnings)


def test_the_reach_grows_with_power_height_and_a_more_fragile_service(tmp_path):
    sites = {"x_km": [0, 1, 2], "y_km": [0] * 3, "erp_max_dbw": [0, 30, 0], "height_m": [30, 30, 900]}
    path = write_region(tmp_path, transmitters=sites | {"ground_m": 0})
    usual, fragile = (read_without_grids(path, settings={"protection_ratio_db": db}) for db in (20, 30))
    small, strong, tall = reaches_km = reach_km(usual.transmitters, usual.settings)
    assert small < min(strong, tall)
    assert reach_km(fragile.transmitters, fragile.settings)[1] > reaches_km[1]


def test_thinning_is_unbiased_and_keeps_heavy_cells_whole():
    people = np.random.default_rng(0).lognormal(3, 2, 2000)
    chance = belt.inclusion_chances(people, 500)
    assert chance.sum() == pytest.approx(500) and (chance[people > np.quantile(people, 0.95)] == 1).all()
    samples = np.array([belt.systematic_sample(chance, np.random.default_rng(seed)) for seed in range(2000)])
    assert (samples.sum(axis=1) == 500).all()
    assert samples.mean(axis=0) == pytest.approx(chance, abs=0.05)


@pytest.mark.slow
def test_terrain_that_ends_short_of_the_belt_invents_no_fields(tmp_path):
    report = init(tmp_path, areas=write_areas(tmp_path), clip="West")
    heights_m = np.full((50, 50), 100.0)
    masked = np.where(np.arange(50) < 35, heights_m, np.nan)
    for name, values in (("cut", heights_m[:, :35]), ("masked", masked)):
        terrain = write_grid(tmp_path / f"{name}.tif", values, from_origin(X0, Y0 + 10_000, 200, 200))
        prediction = dvbplan.predict(report.path, terrain, tmp_path / f"{name}.gpkg")
        region = dvbplan.read_region(prediction)
        reached_km = (region.outside.x[region.outside_fields[0].places] - X0) / 1000
        assert set(reached_km) == ({5.5, 6.5} if name == "cut" else {5.5, 6.5, 7.5})
        people = PEOPLE[:, int(reached_km.max()) + 1 :].sum()
        for warnings in (prediction.warnings, region.warnings):
            assert any(f"with {people:,.0f} people" in text and "not counted" in text for text in warnings)


def test_only_transmitters_on_other_frequencies_stop_at_their_reach(tmp_path):
    sites = {"x_km": [0] * 3, "y_km": [1] * 3, "role": ["own", "neighbour", "neighbour"], "height_m": 30}
    sites |= {"channel": [30, 30, 40], "erp_max_dbw": 0, "ground_m": 0}
    path = write_region(tmp_path, transmitters=sites, outside={"x_km": [10, 80], "y_km": [0, 0]})
    sea = write_grid(tmp_path / "sea.tif", np.zeros((10, 90)), from_origin(X0, Y0 + 5000, 1000, 1000))
    for keep_weak, expected in ((False, [2, 2, 1]), (True, [2, 2, 2])):
        region = dvbplan.read_region(dvbplan.predict(path, sea, tmp_path / "new.gpkg", keep_weak=keep_weak))
        assert [len(field.places) for field in region.outside_fields] == expected


def test_grids_that_end_short_of_the_belt_are_named(tmp_path):
    for ident in ("01", "02"):
        write_grid(tmp_path / f"{ident}.tif", np.full((10, 7), 70.0), CORNER)
    grids = {"grids": f"{tmp_path}/{{id}}.tif", "grid_unit": "dbuv", "grid_erp_dbw": 30}
    report = init(tmp_path, areas=write_areas(tmp_path), clip="West", **grids)
    assert f"30 of 50, with {PEOPLE[:, 7:].sum():,.0f} people, have no value" in " ".join(report.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("most_points", "tolerance"), [(50_000, 1e-9), (2000, 0.1)])
def test_the_people_lost_are_those_of_a_wider_region(tmp_path, monkeypatch, most_points, tolerance):
    monkeypatch.setattr(belt, "SPARE_POINTS", most_points)
    rng = np.random.default_rng(1)
    people = write_grid(
        tmp_path / "wide.tif", rng.lognormal(3, 1.5, (70, 70)), from_origin(X0, Y0 + 70_000, 1000, 1000)
    )
    hills_m = 100 + 60 * np.sin(np.arange(140) / 5)[:, None] * np.cos(np.arange(140) / 7)
    terrain = write_grid(tmp_path / "hills.tif", hills_m, from_origin(X0, Y0 + 70_000, 500, 500))
    sites = write_sites(
        tmp_path, [(1, 2, 1, ""), (3, 8, 1, ""), (25, 10, 2, ""), (15, 40, 2, ""), (55, 55, 2, "")]
    )
    (tmp_path / "powers.csv").write_text("id,erp_dbw\nT1,36\nT2,off")
    runs = {}
    for name, options in {"clipped": {"areas": write_areas(tmp_path), "clip": "West"}, "wide": {}}.items():
        options |= {"columns": {"sfn": ""}, "settings": {"prediction_error_db": 0}}
        bare = init(tmp_path, transmitters=sites, population=people, **options).path
        region = dvbplan.predict(bare, terrain, tmp_path / f"{name}.gpkg")
        runs[name] = dvbplan.evaluate(region, powers=tmp_path / "powers.csv").summary
    clipped, wide = runs.values()
    lost_outside = wide["lost"]["population"] - clipped["lost"]["population"]
    assert lost_outside > 1000
    assert clipped["outside"]["lost"]["population"] == pytest.approx(lost_outside, rel=tolerance)


def test_the_areas_clipped_away_are_kept_for_maps_and_count_nobody(tmp_path):
    report = init(tmp_path, areas=write_areas(tmp_path), clip="West")
    region = read_without_grids(report.path)
    assert (region.areas.name, region.surroundings.name) == (("West",), ("East",))
    assert shapely.bounds(region.surroundings.geometry[0]) == pytest.approx(
        [X0 + 5000, Y0, X0 + 10_000, Y0 + 10_000], abs=20
    )
    layer(report, "test_points").to_file(report.path, layer="dvbplan_surroundings")
    spoilt = read_without_grids(report.path)
    assert spoilt.surroundings is None and "maps leave it out" in " ".join(spoilt.warnings)
