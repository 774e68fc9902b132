import shutil

import geopandas as gpd
import numpy as np
import pytest
import shapely
from rasterio.transform import from_origin

from dvbplan import InputError
from tests.io.importing.user_files import CORNER, PEOPLE, init, layer, write_areas
from tests.regions import CRS, X0, Y0, write_grid


def people_by_overlap(points, cell_m, shapes, people):
    """Each test point's people, if they are spread evenly over each of `shapes`."""
    squares = points.buffer(cell_m / 2, cap_style="square").to_numpy()
    return shapely.area(shapely.intersection(squares[:, None], shapes)) / shapely.area(shapes) @ people


@pytest.mark.slow
@pytest.mark.parametrize("cell_m", [400, 1000, 2000, 3300])
@pytest.mark.parametrize(("crs", "west", "north", "step"), [(CRS, X0, Y0, 1000), (4326, -0.04, -33.0, 0.01)])
def test_a_raster_is_regridded_by_overlap(tmp_path, cell_m, crs, west, north, step):
    people = np.random.default_rng(0).lognormal(4, 2, (8, 8))
    raster = write_grid(tmp_path / "grid.tif", people, from_origin(west, north, step, step), crs)
    (tmp_path / "one.csv").write_text("lon,lat,erp_w,channel\n0,-33,1,30")
    points = layer(
        init(tmp_path, transmitters=tmp_path / "one.csv", population=raster, cell_m=cell_m), "test_points"
    )
    row, column = np.divmod(np.arange(64), 8)
    x, y = west + column * step, north - row * step
    shapes = gpd.GeoSeries(shapely.box(x, y - step, x + step, y), crs=crs).to_crs(points.crs).to_numpy()
    assert points.population.sum() == pytest.approx(people.sum(), rel=1e-12)
    expected = people_by_overlap(points, cell_m, shapes, people.ravel())
    assert np.abs(points.population - expected).sum() < 2e-3 * people.sum()


def test_polygons_are_spread_by_overlap(tmp_path):
    shapes = shapely.buffer(shapely.points([X0 + 2000, X0 + 4100], Y0 + 3000), [1700, 900])
    gpd.GeoDataFrame({"POP2021": [5000, 70]}, geometry=shapes, crs=CRS).to_file(tmp_path / "wards.shp")
    points = layer(init(tmp_path, population=tmp_path / "wards.shp"), "test_points")
    assert points.population.sum() == pytest.approx(5070)
    assert points.population.tolist() == pytest.approx(people_by_overlap(points, 1000, shapes, [5000, 70]))


def test_points_are_summed_by_cell(tmp_path):
    rows = [f"{X0 + east};{Y0 + 10};{people}" for east, people in ((10, "1,5"), (990, 2), (1010, 40))]
    (tmp_path / "homes.csv").write_text("\n".join(["x_mp;y_mp;Köpfe", *rows]))
    with pytest.raises(InputError, match='"population": "HEADER"'):
        init(tmp_path, population=tmp_path / "homes.csv")
    points = layer(
        init(tmp_path, population=tmp_path / "homes.csv", columns={"population": "Köpfe"}), "test_points"
    )
    assert list(zip(points.geometry.x - X0, points.population, strict=True)) == [(500, 3.5), (1500, 40)]


def test_undeclared_nodata_is_refused(tmp_path):
    people = np.where(PEOPLE == 12, -99999, PEOPLE)
    with pytest.raises(InputError, match=r"-99999 in row 2, column 3.*nodata"):
        init(tmp_path, population=write_grid(tmp_path / "grid.tif", people, CORNER))
    report = init(tmp_path, population=write_grid(tmp_path / "grid.tif", people, CORNER, nodata=-99999))
    assert layer(report, "test_points").population.sum() == PEOPLE.sum() - 12


def test_a_raster_that_lies_elsewhere_is_refused(tmp_path):
    raster = write_grid(tmp_path / "grid.tif", PEOPLE, from_origin(-70, -30, 0.01, 0.01), 4326)
    with pytest.raises(InputError, match="has nobody within the areas"):
        init(tmp_path, population=raster, areas=write_areas(tmp_path))


def test_a_raster_cut_short_is_refused(tmp_path):
    raster = write_grid(tmp_path / "grid.tif", PEOPLE, CORNER)
    raster.write_bytes(raster.read_bytes()[:-300])
    with pytest.raises(InputError, match=r"grid\.tif cannot be read.*cut short"):
        init(tmp_path, population=raster)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["areas.geojson", "areas.shp", "areas.kml", "areas.gpkg"])
def test_clipping_keeps_outside_sites_as_neighbours(tmp_path, name):
    report = init(tmp_path, areas=write_areas(tmp_path, name), clip="west", headroom_db=3)
    assert layer(report, "transmitters").role.tolist() == ["own", "neighbour"]
    assert layer(report, "areas").name.tolist() == ["West"]
    assert layer(report, "test_points").population.sum() == PEOPLE[:, :5].sum()


def test_a_shapefile_in_a_folder_of_a_zip_file(tmp_path):
    (tmp_path / "download").mkdir()
    write_areas(tmp_path / "download", "areas.shp")
    archive = shutil.make_archive(tmp_path / "areas", "zip", tmp_path, "download")
    assert layer(init(tmp_path, areas=archive), "areas").name.tolist() == ["West", "East"]


def test_clipping_to_a_file_and_to_an_unknown_name(tmp_path):
    gpd.GeoSeries([shapely.box(X0 + 6000, Y0, X0 + 9000, Y0 + 10_000)], crs=CRS).to_file(
        tmp_path / "licence.gpkg"
    )
    report = init(tmp_path, areas=write_areas(tmp_path), clip=tmp_path / "licence.gpkg")
    assert layer(report, "transmitters").role.tolist() == ["neighbour", "own"]
    assert layer(report, "test_points").population.sum() == PEOPLE[:, 6:9].sum()
    with pytest.raises(InputError, match="the areas are West, East"):
        init(tmp_path, areas=tmp_path / "areas.geojson", clip="North")


def test_people_outside_the_areas_are_counted_or_kept(tmp_path):
    bow_tie = shapely.Polygon(np.array([(0, 0), (4000, 4000), (4000, 0), (0, 4000)]) + np.array([X0, Y0]))
    gpd.GeoDataFrame({"nom": ["Nœud"]}, geometry=[bow_tie], crs=CRS).to_file(tmp_path / "area.gpkg")
    report = init(tmp_path, areas=tmp_path / "area.gpkg")
    assert layer(report, "areas").area[0] == pytest.approx(8e6)
    left_out = PEOPLE.sum() - layer(report, "test_points").population.sum()
    assert "repaired: 1" in report.warnings[0] and f"{left_out:,.0f} people outside" in report.warnings[1]
    report = init(tmp_path, areas=tmp_path / "area.gpkg", keep_outside=True)
    assert layer(report, "test_points").population.sum() == PEOPLE.sum()


def census(folder, text, **options):
    """Each test point as kilometres from (X0, Y0) and people, and the warnings."""
    (folder / "census.csv").write_text(text)
    report = init(folder, population=folder / "census.csv", **options)
    points = layer(report, "test_points")
    found = zip(
        (points.geometry.x - X0) / 1000, (points.geometry.y - Y0) / 1000, points.population, strict=True
    )
    return sorted(found), " ".join(report.warnings)


@pytest.mark.parametrize(
    "cell", [f"CRS{CRS[5:]}RES1000mN{Y0:.0f}E{X0:.0f}", f"1kmN{Y0 / 1000:.0f}E{X0 / 1000:.0f}"]
)
def test_a_census_id_is_a_square(tmp_path, cell):
    found, warnings = census(tmp_path, f"id,pop\n{cell},8\nunallocated,5", cell_m=500)
    assert found == [(x, y, 2) for x in (0.25, 0.75) for y in (0.25, 0.75)]
    assert "5 people have no place" in warnings


def test_corners_of_census_cells_and_their_named_columns(tmp_path):
    text = f"A,B,pop\n{X0},{Y0},1\n{X0 + 100},{Y0},2\n{X0},{Y0 + 100},4"
    found, warnings = census(tmp_path, text, columns={"x": "A", "y": "B"})
    assert found == [(0.5, 0.5, 7)] and "south-west corners" in warnings
    columns = {"population_x": "A", "population_y": "B"}
    found, _ = census(tmp_path, text, columns=columns, population_anchor="north-west")
    assert found == [(0.5, -0.5, 3), (0.5, 0.5, 4)]


def test_a_density_is_multiplied_by_its_area(tmp_path):
    # One degree square on the equator has 12,308.8 km² on WGS 84.
    raster = write_grid(
        tmp_path / "abc_pd_2020_1km.tif", np.full((10, 10), 2.0), from_origin(9, 1, 0.1, 0.1), 4326
    )
    report = init(tmp_path, population=raster, cell_m=20_000)
    assert layer(report, "test_points").population.sum() == pytest.approx(2 * 12_308.8, rel=1e-4)
    report = init(tmp_path, population=raster, cell_m=20_000, population_unit="people")
    assert layer(report, "test_points").population.sum() == pytest.approx(200)


def test_weights_reach_the_test_points_and_the_belt(tmp_path):
    rows = "".join(
        f"{X0 + east},{Y0 + 5300},10,{worth}\n" for east, worth in ((1100, 3), (1900, 4), (8000, 9))
    )
    (tmp_path / "homes.csv").write_text(f"x,y,population,weight\n{rows}")
    options = {"areas": write_areas(tmp_path), "clip": "West", "inhabited_only": True}
    report = init(tmp_path, population=tmp_path / "homes.csv", **options)
    assert layer(report, "test_points").weight.tolist() == [7]
    assert layer(report, "outside_points").weight.tolist() == [9]


@pytest.mark.slow
@pytest.mark.parametrize("cell_m", [1000, 1500])
@pytest.mark.parametrize("has_areas", [False, True])
def test_inhabited_only_drops_just_the_empty_cells(tmp_path, cell_m, has_areas):
    raster = write_grid(tmp_path / "grid.tif", np.where(PEOPLE % 7 == 1, PEOPLE, 0), CORNER)
    options = {"population": raster, "cell_m": cell_m, "areas": write_areas(tmp_path) if has_areas else None}
    every = layer(init(tmp_path, **options), "test_points")
    inhabited = layer(init(tmp_path, inhabited_only=True, **options), "test_points")
    assert len(inhabited) < len(every)
    assert inhabited.equals(every[every.population > 0].reset_index(drop=True))
