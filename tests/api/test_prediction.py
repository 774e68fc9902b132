import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pyogrio
import pytest
import rasterio
import rasterio.shutil
from click.testing import CliRunner
from pyproj import Geod
from rasterio.transform import from_origin

import dvbplan
from dvbplan import InputError
from dvbplan.cli import main
from dvbplan.io.field_store import needed_floor_dbuv_m
from dvbplan.propagation import site, tasks
from tests.local_cluster import two_workers
from tests.propagation.landscapes import bare_region, dense, hills, lattice, write_terrain
from tests.regions import write_grid, write_layer, write_region


@pytest.fixture
def terrain(tmp_path):
    return write_terrain(tmp_path / "terrain.tif", hills(0))


def stored(path):
    with closing(sqlite3.connect(path)) as database:
        tables = ("dvbplan_fields", "dvbplan_field_tiles", "dvbplan_places")
        return [database.execute(f"SELECT * FROM {table}").fetchall() for table in tables]


@pytest.mark.slow
def test_the_output_is_a_self_contained_copy_that_gdal_opens(tmp_path, terrain):
    (tmp_path / "beam.az").write_text("0\n0 1\n180 0.1\n")
    region = bare_region(tmp_path, pattern=["beam.az", None, None], owner=["Łódź", "=1", None])
    original, away = region.read_bytes(), tmp_path / "away"
    result = dvbplan.predict(region, terrain, away / "new.gpkg", settings={"guard": "1/8"})
    assert region.read_bytes() == original
    assert [path.name for path in away.iterdir()] == ["new.gpkg"]
    assert result.predicted == ("T0", "T1", "T2")
    assert list(pyogrio.read_dataframe(result.path, layer="transmitters").owner[:2]) == ["Łódź", "=1"]
    assert (pyogrio.read_dataframe(result.path, layer="dvbplan_fields").range_km > 40).all()
    settings = dict(pyogrio.read_dataframe(result.path, layer="settings").to_numpy())
    assert (settings["guard"], settings["grid_height_m"], settings["format_version"]) == ("1/8", "10", "2")
    (tmp_path / "beam.az").unlink()
    assert dvbplan.predict(result, terrain, away / "again.gpkg").predicted == ()


def test_old_grids_give_way_whether_beside_the_region_or_inside_it(tmp_path, terrain):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "height_m": 30.0, "grid_erp_dbw": 30.0}
    region = write_region(tmp_path, transmitters=sites, fields=np.full((2, 4), 1.0))
    frame = pyogrio.read_dataframe(region, layer="transmitters")
    with rasterio.open(tmp_path / frame.grid[0]) as raster:
        inner = write_terrain(tmp_path / "inner.tif", raster.read(1), nodata=-9999)
    rasterio.shutil.copy(inner, region, driver="GPKG", APPEND_SUBDATASET="YES", RASTER_TABLE="inner_grid")
    write_layer(region, "transmitters", frame.assign(grid=["inner_grid", frame.grid[1]]))
    shutil.rmtree(tmp_path / "grids")
    result = dvbplan.predict(region, terrain, tmp_path / "new.gpkg")
    assert dense(result).min() > 30
    assert "grid" not in pyogrio.read_dataframe(result.path, layer="transmitters")
    with closing(sqlite3.connect(result.path)) as database:
        assert not [line for line in database.iterdump() if "inner_grid" in line.lower()]
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []


def test_a_pattern_points_by_true_north_and_its_beam_tilts(tmp_path):
    """The sites stand 4° from the grid's central meridian, where grid north is 3° off."""
    (tmp_path / "p.msi").write_text("HORIZONTAL 2\n0 0\n180 18\nVERTICAL 3\n0 0\n90 45\n270 90\n")
    points = {"x_km": [300, 310, 300, 290], "y_km": [20, 10, 0, 10]}
    columns = {"x_km": [300] * 2, "y_km": [10] * 2, "height_m": 900.0, "bearing_deg": 40.0, "tilt_deg": 2.0}
    region = bare_region(tmp_path, points=points, pattern=[None, "p.msi"], **columns)
    flat = write_terrain(tmp_path / "t.tif", np.full((60, 400), 5), 1000)
    result = dvbplan.predict(region, flat, tmp_path / "new.gpkg")
    read = dvbplan.read_region(result)
    start = (np.repeat(values[0], 4) for values in (read.transmitters.lon, read.transmitters.lat))
    azimuth_deg, _, length_m = Geod(ellps="WGS84").inv(*start, read.points.lon, read.points.lat)
    depression_deg = np.degrees(np.arctan(890 / length_m + length_m / 2 / 8930.8e3))
    expected_db = np.abs((azimuth_deg - 40 + 180) % 360 - 180) / 10 + (depression_deg - 2) / 2
    for fields in dense(result):
        assert fields[0] - fields[1] == pytest.approx(expected_db, abs=0.015)


@pytest.mark.slow
def test_one_landscape_gives_the_same_fields_in_every_hemisphere_and_across_greenwich(tmp_path):
    east, north = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1) * 0.4
    fields = []
    for number, (lon, sign) in enumerate([(30, 1), (0, 1), (-70, -1)]):
        folder, place = tmp_path / str(number), from_origin(lon - 0.6, sign * 45 + 0.6, 0.005, 0.005)
        ground = write_grid(folder / "t.tif", hills(0)[::sign], place, "EPSG:4326")
        site = {"x": [lon - 0.23], "y": [sign * 45.17], "height_m": 50}
        points = {"x": lon + east, "y": sign * (45 + north)}
        region = write_region(folder, transmitters=site, points=points, crs="EPSG:4326")
        fields.append(dense(dvbplan.predict(region, ground, folder / "new.gpkg", keep_weak=True)))
    assert np.ptp(fields[0]) > 40
    assert np.quantile(np.abs(np.diff(fields, axis=0)), 0.95, axis=(1, 2, 3)).max() < 0.1


def test_height_loss_counts_once(tmp_path, terrain):
    region = bare_region(tmp_path, settings={"reception": "portable-outdoor", "min_field_dbuv_m": None})
    street = dvbplan.predict(region, terrain, tmp_path / "street.gpkg", keep_weak=True)
    roof = dvbplan.predict(street, terrain, tmp_path / "roof.gpkg", settings={"grid_height_m": 10})
    assert (street.receiver_height_m, roof.receiver_height_m) == (1.5, 10)
    assert "no clutter" in " ".join(street.warnings)
    assert np.nanmean(dense(roof) - dense(street)) > 1
    low, high = (dvbplan.read_region(r).settings.link_budget(500).min_field_dbuv_m for r in (street, roof))
    assert high - low == pytest.approx(16)


@pytest.mark.slow
def test_clutter_shades_and_refractivity_bends(tmp_path, terrain):
    region, trees = bare_region(tmp_path), write_terrain(tmp_path / "trees.tif", np.full((240, 240), 20))
    options = [{}, {"clutter": trees}, {"settings": {"refractivity_gradient": 100}}]
    plain, shaded, bent = (
        dense(dvbplan.predict(region, terrain, tmp_path / "new.gpkg", **o))[0] for o in options
    )
    assert np.nanmean(plain - shaded) > 1
    assert np.nanmean(bent - plain) > 0.1


@pytest.mark.slow
def test_only_fields_that_cannot_matter_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(site, "PLACES_AT_ONCE", 500)
    monkeypatch.setattr(site, "PATHS_AT_ONCE", 200)
    ground = write_terrain(tmp_path / "t.tif", hills(4, (900, 900)), 500)
    guarded = {"x_km": [400], "y_km": [400], "name": "far", "max_field_dbuv_m": 20}
    region = bare_region(tmp_path, points=lattice(35, 12), protected=guarded, erp_max_dbw=[0.0, 20.0, 40.0])
    short = dvbplan.read_region(dvbplan.predict(region, ground, tmp_path / "short.gpkg", full_paths=True))
    whole = dense(dvbplan.predict(region, ground, tmp_path / "whole.gpkg", keep_weak=True))
    floors = np.array([needed_floor_dbuv_m(short, index) for index in range(3)])
    assert floors == pytest.approx([28, 18, -2])  # 54 - 20 - 26, at 10, 20 and 40 dBW
    kept, excess_db = ~np.isnan(dense(short.path)), whole.max(axis=0) - floors[:, None]
    assert not np.isnan(whole).any()
    assert np.array_equal(dense(short.path)[kept], whole[kept])
    assert kept[0][excess_db > 0.01].all()
    assert not kept[0][excess_db < -0.01].any()
    ranges_km = pyogrio.read_dataframe(short.path, layer="dvbplan_fields").range_km
    assert 50 < ranges_km[0] < ranges_km[2] < 560
    assert [len(field.places) for field in short.protected_fields] == [1, 1, 1]
    assert short.protected_fields[0].interference.dbuv_m() < floors[0] - 20


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"height_m": [40.0, 41.0, 40.0]},
        {"channel": [30, 31, 30]},
        {"polarisation": ["H", "V", "H"]},
        {"erp_max_dbw": [30.0, 36.0, 30.0]},
        {"x_km": [5, -90, 44], "ground_m": [np.nan, 100, np.nan]},  # far enough to widen the terrain
    ],
)
def test_only_a_changed_site_is_predicted_again(tmp_path, change):
    place = from_origin(6, 47, 0.01, 0.01)
    with rasterio.open(write_terrain(tmp_path / "t.tif", hills(1, (400, 600))), "r+") as raster:
        raster.crs, raster.transform = "EPSG:4326", place
    dvbplan.predict(bare_region(tmp_path), raster.name, tmp_path / "new.gpkg")
    again = dvbplan.predict(bare_region(tmp_path, **change), raster.name, tmp_path / "new.gpkg")
    assert (again.predicted, again.reused) == (("T1",), ("T0", "T2"))
    assert stored(again) == stored(
        dvbplan.predict(tmp_path / "bare.gpkg", raster.name, tmp_path / "fresh.gpkg")
    )


@pytest.mark.slow
def test_nothing_stale_is_reused(tmp_path, terrain, monkeypatch):
    def predicted(**region):
        return len(dvbplan.predict(bare_region(tmp_path, **region), terrain, tmp_path / "new.gpkg").predicted)

    assert (predicted(), predicted(id=list("abc"), erp_dbw=20.0)) == (3, 0)
    write_terrain(terrain, hills(0) + (np.arange(240) == 100))
    assert predicted() == 3
    assert predicted(points=lattice(12, 4)) == 3
    monkeypatch.setattr(tasks, "MODEL_VERSION", tasks.MODEL_VERSION + 1)
    assert predicted(points=lattice(12, 4)) == 3


def test_an_interrupted_run_resumes(tmp_path, terrain):
    def interrupt(progress):
        if progress.detail.startswith("2 of"):
            raise KeyboardInterrupt

    region, output = bare_region(tmp_path), tmp_path / "out" / "new.gpkg"
    with pytest.raises(KeyboardInterrupt):
        dvbplan.predict(region, terrain, output, threads=1, progress=interrupt)
    assert not output.exists()
    assert dvbplan.predict(region, terrain, output).predicted == ("T2",)
    assert list(output.parent.iterdir()) == [output]
    assert stored(output) == stored(dvbplan.predict(region, terrain, tmp_path / "fresh.gpkg", threads=2))


@pytest.mark.slow
def test_a_killed_run_resumes_and_a_broken_resume_file_does_no_harm(tmp_path, terrain):
    region, output = bare_region(tmp_path), tmp_path / "new.gpkg"
    (tmp_path / "new.gpkg.dvbplan-resume").write_bytes(b"torn" * 1000)
    script = (
        "import os, sys, dvbplan, dvbplan.propagation.cache as reuse; reuse.SECONDS_BETWEEN_COMMITS = 0\n"
        "dvbplan.predict(*sys.argv[1:], threads=1, progress=lambda p: p.detail[:1] == '1' and os._exit(9))"
    )
    assert subprocess.run([sys.executable, "-c", script, region, terrain, output]).returncode == 9
    assert dvbplan.predict(region, terrain, output).reused == ("T0",)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(tmp_path, terrain):
    region = bare_region(tmp_path, points=lattice(50), x_km=range(48), y_km=[7, 20, 33] * 16)
    local = dvbplan.predict(region, terrain, tmp_path / "local.gpkg")
    killed = []
    with two_workers() as cluster:

        def kill_a_busy_worker(progress):
            if progress.stage == "Predicting" and progress.done > 0 and not killed:
                workers = list(cluster.scheduler.workers.values())
                busiest = max(workers, key=lambda worker: len(worker.processing))
                killed.append(len(busiest.processing))
                os.kill(cluster.workers[busiest.name].pid, 9)

        options = {"scheduler": cluster.scheduler_address, "progress": kill_a_busy_worker}
        remote = dvbplan.predict(region, terrain, tmp_path / "remote.gpkg", **options)
    assert killed[0] > 0
    assert len(remote.predicted) == 48
    assert stored(remote) == stored(local)


@pytest.mark.slow
def test_exported_grids_read_back_as_the_same_fields(tmp_path, terrain):
    options = {"points": lattice(20, 2), "settings": {"cell_m": 2000, "min_field_dbuv_m": 100}}
    result = dvbplan.predict(bare_region(tmp_path, **options), terrain, tmp_path / "new.gpkg")
    for ident in result.predicted:
        for percent in (50, 1):
            dvbplan.export_grid(result, ident, tmp_path / f"{ident}-{percent}.tif", time_percent=percent)
    grids = {
        "grid": [f"T{i}-50.tif" for i in range(3)],
        "interference_grid": [f"T{i}-1.tif" for i in range(3)],
    }
    assert np.isnan(dense(result)).any()
    assert dense(bare_region(tmp_path, **options, **grids)) == pytest.approx(
        dense(result), abs=1e-4, nan_ok=True
    )
    with pytest.raises(InputError, match="no transmitter 'T9'"):
        dvbplan.export_grid(result, "T9", tmp_path / "none.tif")


def test_a_site_on_a_test_point_and_an_antenna_underground(tmp_path):
    ground = write_terrain(tmp_path / "t.tif", np.full((240, 240), 300))
    region = bare_region(tmp_path, x_km=[4, 9], y_km=[4, 9], ground_m=[np.nan, 100])
    result = dvbplan.predict(region, ground, tmp_path / "new.gpkg")
    assert dense(result)[0, 0, 14] == pytest.approx(106.96 - 20 * np.log10(np.hypot(0.25, 0.03)), abs=0.02)
    assert "below the terrain: T1" in " ".join(result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ({"height_m": [40, np.nan, 40]}, [], "T1.*height_m is missing"),
        ({"height_m": 0.5}, [], "height_m is 0.5"),
        ({"pattern": ["gone.msi", None, None]}, [], "T0.*gone.msi"),
        ({"y_km": [8, -4000, 12]}, [], "T1.*km from the test points"),
        ({}, ["--step", "nan"], "step is nan"),
        ({}, ["--step", "1"], "larger --step"),
        ({}, ["--terrain-crs", "nowhere"], "not a known map CRS"),
        ({}, ["--scheduler", ""], "not an address"),
        ({}, ["--set", "grid_height_m=0.2"], "grid_height_m is 0.2"),
        ({}, ["-o", "bare.gpkg"], "is an input"),
        ({}, ["-o", "new.tif"], "ends in .gpkg"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_nothing(
    tmp_path, terrain, monkeypatch, columns, arguments, message
):
    monkeypatch.chdir(tmp_path)
    bare_region(tmp_path, **columns)
    before = sorted(tmp_path.iterdir())
    run = CliRunner().invoke(
        main, ["predict", "bare.gpkg", "--terrain", "terrain.tif", "-o", "new.gpkg", *arguments]
    )
    assert run.exit_code == 2
    assert re.search(message, run.stderr)
    assert sorted(tmp_path.iterdir()) == before


def test_the_commands(tmp_path, terrain, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bare_region(tmp_path)
    for expected in ("Predicted 3 of 3 transmitters,", "Predicted 0 of 3 transmitters (3 reused)"):
        assert (
            expected in CliRunner().invoke(main, "predict bare.gpkg --terrain terrain.tif -o new.gpkg").stdout
        )
    assert CliRunner().invoke(main, "export-grid new.gpkg T1 -o t1.tif --time-percent 1").exit_code == 0
    with rasterio.open("t1.tif") as raster:
        assert raster.read(1, masked=True).max() == pytest.approx(np.nanmax(dense("new.gpkg")[1, 1]))
