import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from click.testing import CliRunner

from dvbplan import InputError, check_region, read_region
from dvbplan.cli import main
from dvbplan.io.region.places import nearest_shape
from dvbplan.model import NO_AREA
from tests.regions import X0, Y0, write_layer, write_region

FIELDS = [[70] * 4] * 2
TWO = {"x_km": [0, 3], "y_km": [1, 1]}


def region_with(folder, settings=None, **columns):
    return write_region(folder, transmitters=TWO | columns, fields=FIELDS, settings=settings)


def edit(path, layer, change):
    write_layer(path, layer, change(pyogrio.read_dataframe(path, layer=layer)))


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def changing(layer, change):
    return lambda path: edit(path, layer, change)


def without_layer(path):
    sql(path, "DELETE FROM gpkg_contents WHERE table_name = 'test_points'")


FAULTS = {
    "layer": (without_layer, "test_points: this layer is missing"),
    "column": (changing("transmitters", lambda f: f.drop(columns="erp_max_dbw")), "erp_max_dbw is missing"),
    "frequency": (changing("transmitters", lambda f: f.drop(columns="channel")), "channel or frequency_mhz"),
    "grid column": (changing("transmitters", lambda f: f.drop(columns="grid")), "column grid is missing"),
    "grid file": (
        lambda path: (path.parent / "grids/region-grid-1.tif").unlink(),
        "(T1): grid 'grids/region",
    ),
    "grid cell": (
        changing("transmitters", lambda f: f.assign(grid=[f.grid[0], None])),
        "(T1): grid is empty",
    ),
    "crs": (
        changing("test_points", lambda f: f.set_crs(None, allow_override=True)),
        "test_points: this layer has no CRS",
    ),
    "undefined crs": (
        lambda path: sql(
            path, "UPDATE gpkg_geometry_columns SET srs_id = 0 WHERE table_name = 'transmitters'"
        ),
        "transmitters: this layer has no CRS, or an undefined one",
    ),
    "limits": (
        changing("transmitters", lambda f: f.assign(erp_min_dbw=[0, 31])),
        "row 2 (T1): erp_min_dbw 31 is above erp_max_dbw 30",
    ),
    "duplicate": (changing("transmitters", lambda f: f.assign(id="A")), "row 2 (A): duplicate id 'A'"),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_status_2_and_no_output(tmp_path, fault):
    spoil, message = FAULTS[fault]
    path = region_with(tmp_path / "in")
    spoil(path)
    result = CliRunner().invoke(main, ["optimize", str(path), "-o", str(tmp_path / "out")])
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert [entry.name for entry in tmp_path.iterdir()] == ["in"]


def test_check_tells_all_faults_at_once_and_other_commands_the_same(tmp_path):
    path = write_region(
        tmp_path,
        transmitters=TWO | {"channel": [30, 99], "role": ["own", "theirs"], "erp_max_dbw": ["30", "high"]},
        points={"x_km": range(4), "y_km": [0] * 4, "population": [1, -99999, 1, 1]},
        fields=FIELDS,
        settings={"gaurd": "1/8"},
    )
    (tmp_path / "grids/region-grid-0.tif").unlink()
    report = check_region(path)
    places = [(item.layer, item.row) for item in report.findings if item.severity == "error"]
    assert (
        sorted(places, key=str)
        == [("settings", None), ("test_points", 2), ("transmitters", 1)] + [("transmitters", 2)] * 3
    )
    for value in ("'gaurd'", "-99999", "'99'", "'theirs'", "'high'", "region-grid-0.tif"):
        assert value in " ".join(report.errors)
    with pytest.raises(InputError) as error:
        read_region(path)
    assert all(message in str(error.value) for message in report.errors)
    result = CliRunner().invoke(main, ["check", str(path)])
    assert result.exit_code == 2 and "6 errors" in result.stdout


def test_grids_are_checked_even_without_test_points(tmp_path):
    path = region_with(tmp_path)
    without_layer(path)
    (tmp_path / "grids/region-grid-0.tif").unlink()
    assert [(item.layer, item.row) for item in check_region(path).findings if item.severity == "error"] == [
        ("test_points", None),
        ("transmitters", 1),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({}, "no sfn column"),
        ({"erp_dbw": [31.0, 0.0]}, "erp_dbw 31 is above erp_max_dbw 30"),
        ({"erp_max_dbw": [70.0, 0.0]}, "10.0 MW. Is it in dBm"),
        ({"polarization": "V"}, "Was polarisation meant?"),
        ({"channel": "12B"}, "Is dab meant?"),
        ({"role": ["own", "foreign"], "erp_dbw": [1.0, None]}, "foreign transmitter is off"),
        ({"frequency_mhz": [546.0, 550.0]}, "546 and 550 MHz overlap"),
    ],
)
def test_what_is_legal_but_suspicious_is_a_warning(tmp_path, columns, warning):
    result = CliRunner().invoke(main, ["check", str(region_with(tmp_path, **columns))])
    assert result.exit_code == 0 and warning in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("given_mhz", [(546.166, 545.833), (546, 546.0001), (np.float32(613.55), 613.55)])
def test_nearly_equal_frequencies_are_one_channel(tmp_path, given_mhz):
    sites = read_region(region_with(tmp_path, frequency_mhz=np.array(given_mhz, float))).transmitters
    assert sites.frequency_mhz[0] == sites.frequency_mhz[1] and sites.sfn[0] == sites.sfn[1]


def test_an_offset_is_announced_and_adjacent_blocks_stay_apart(tmp_path):
    region = read_region(region_with(tmp_path, channel=[30, None], frequency_mhz=[None, 546.166]))
    assert region.transmitters.frequency_mhz.tolist() == [546, 546]
    assert "546.166 as 546" in " ".join(region.warnings)
    region = read_region(region_with(tmp_path, {"system": "dab"}, channel=["12B", "12C"]))
    assert region.transmitters.frequency_mhz.tolist() == [225.648, 227.36]
    assert "overlap" not in " ".join(region.warnings)


def test_a_newer_format_is_refused_and_nothing_else_is_said(tmp_path):
    assert read_region(region_with(tmp_path)).settings.format_version == 1
    path = region_with(tmp_path, {"format_version": 3, "novelty": "on"}, role="relay")
    for settings in ({}, {"format_version": 1}):
        (error,) = check_region(path, settings=settings).errors
        assert "up to version 2. Upgrade dvbplan" in error


def test_defaults_of_absent_columns_and_empty_cells(tmp_path):
    sites = read_region(region_with(tmp_path)).transmitters
    assert (sites.erp_dbw.tolist(), sites.name, sites.sfn.tolist()) == ([30, 30], sites.id, [0, 0])
    sites = read_region(region_with(tmp_path, erp_dbw=[None, 3.0], sfn=[None, ""])).transmitters
    assert (sites.erp_dbw.tolist(), sites.sfn.tolist()) == ([-np.inf, 3], [0, 1])


def test_layers_in_other_crss_and_cells_as_squares(tmp_path):
    areas = [{"name": "A", "box_km": (0, 0, 1, 1)}, {"name": "B", "box_km": (1, 0, 2, 1)}]
    path = write_region(tmp_path, fields=[[61, 62, 63, 64]] * 2, areas=areas)
    edit(path, "transmitters", lambda frame: frame.to_crs(3857))
    edit(path, "areas", lambda frame: frame.to_crs(4326))
    edit(path, "test_points", lambda f: f.set_geometry(f.buffer(500, cap_style="square")).to_crs(4326))
    region = read_region(path)
    assert region.fields[0].median.dbuv_m().tolist() == [61, 62, 63, 64]
    assert region.points.area.tolist() == [0, 1, 1, NO_AREA]  # inside, inside, within one cell, beyond
    assert region.transmitters.lon[0] == pytest.approx(9.006, abs=1e-3)


def test_an_invalid_area_is_repaired(tmp_path):
    bow_tie = shapely.Polygon(np.array([(0, 0), (4000, 1000), (4000, 0), (0, 1000)]) + np.array([X0, Y0]))
    region = read_region(write_region(tmp_path, fields=FIELDS, areas=[{"name": "A", "geometry": bow_tie}]))
    assert region.areas.geometry[0].area == 2e6


def test_a_region_across_180_degrees_is_refused(tmp_path):
    places = gpd.GeoDataFrame(geometry=shapely.points([179.9, -179.9], -17), crs=4326)
    assert "cannot cross 180°" in check_region(write_region(tmp_path, points=places)).errors[0]


@pytest.mark.slow
def test_a_damaged_file_is_refused_or_read_but_never_crashes(tmp_path):
    path = region_with(tmp_path)
    whole = path.read_bytes()
    for length in (0, 50, 4096, len(whole) // 2, len(whole) - 4096):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"damaged|not a GeoPackage"):
            read_region(path)
    rng = np.random.default_rng(0)
    refused = 0
    for page in range(0, len(whole), 4096):
        path.write_bytes(whole[:page] + rng.bytes(4096) + whole[page + 4096 :])
        try:
            region = read_region(path)
        except InputError:
            refused += 1
        else:
            assert region.points.population.sum() == 400 and region.transmitters.id == ("T0", "T1")
            assert region.settings.min_field_dbuv_m == 54
    assert refused >= 4


def test_reading_leaves_the_files_as_they_were(tmp_path):
    def contents():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    path = region_with(tmp_path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
    before = contents()
    read_region(path)
    assert contents() == before


def test_every_faulty_setting_is_told_and_the_others_still_hold(tmp_path):
    faulty = {"guard": "1/5", "modulation": "65qam", "locations_percent": 120, "reception": "car"}
    report = check_region(write_region(tmp_path, settings=faulty))
    assert all(f"Setting {key}" in " ".join(report.errors) for key in faulty)
    assert not any("cell_m" in warning for warning in report.warnings)


def test_a_column_in_another_unit_is_queried(tmp_path):
    path = write_region(tmp_path, transmitters={"x_km": [0], "y_km": [1], "erp_kw": [0.5]})
    assert "'erp_kw' is not used. Was erp_dbw meant?" in " ".join(check_region(path).warnings)


def test_the_nearest_area_is_that_by_the_distances_to_whole_shapes():
    random = np.random.default_rng(0)
    discs = [shapely.Point(10 * k, 0).buffer(4, quad_segs=segments) for k, segments in enumerate((1, 16, 50))]
    ring = discs[2].difference(shapely.Point(20, 0).buffer(3))
    shapes = np.array([shapely.Polygon(), discs[0] | ring, discs[1], discs[1]])
    x, y = random.uniform((-8, -8), (28, 8), (2000, 2)).T
    distances = np.nan_to_num(shapely.distance(shapes[:, None], shapely.points(x, y)), nan=np.inf)
    is_outside = distances.min(axis=0) > 0
    expected = np.where(distances.min(axis=0) <= 2, distances.argmin(axis=0), NO_AREA)[is_outside]
    assert set(expected) == {NO_AREA, 1, 2}
    assert (nearest_shape(shapes, x[is_outside], y[is_outside], 2) == expected).all()
