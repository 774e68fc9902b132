import hashlib
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pyogrio
import pytest

import dvbplan
from dvbplan import InputError
from dvbplan.io.field_store import reading, tiles
from dvbplan.propagation.predictor import open_predictor
from tests.propagation.landscapes import bare_region, dense, hills, lattice, write_terrain
from tests.regions import write_layer

pytestmark = pytest.mark.slow

TILTED = "HORIZONTAL 2\n0 0\n180 18\nVERTICAL 3\n0 0\n10 20\n350 20\n"


@pytest.fixture
def predicted(tmp_path):
    terrain = write_terrain(tmp_path / "t.tif", hills(0, relief_m=900))
    region = bare_region(tmp_path, erp_max_dbw=10.0, settings={"min_field_dbuv_m": 70})
    return dvbplan.predict(region, terrain, tmp_path / "new.gpkg").path


def edit(path, layer, change):
    write_layer(path, layer, change(pyogrio.read_dataframe(path, layer=layer)))


def test_test_points_may_be_removed_reordered_and_reprojected(predicted):
    before, order = dense(predicted), np.random.default_rng(0).permutation(169)[:100]
    assert 0.05 < np.isnan(before).mean() < 0.95
    edit(predicted, "test_points", lambda points: points.iloc[order].to_crs("EPSG:3035"))
    assert np.array_equal(dense(predicted), before[:, :, order], equal_nan=True)


def test_fields_follow_their_ids_and_grid_erp(predicted):
    before = dense(predicted)
    edit(predicted, "transmitters", lambda sites: sites.iloc[[2, 0]].assign(grid_erp_dbw=20.0))
    assert dense(predicted) == pytest.approx(before[:, [2, 0]] - 10, nan_ok=True)


@pytest.mark.parametrize(
    ("layer", "change", "message"),
    [
        (
            "test_points",
            lambda f: f.set_geometry(f.translate(300, 0)),
            "169 of the test_points were added or moved",
        ),
        ("transmitters", lambda f: f.assign(height_m=[40, 45, 40]), r"'T1' \(height_m\)"),
        ("transmitters", lambda f: f.set_geometry(f.translate(100, 0)), r"'T0' \(position\)"),
        ("transmitters", lambda f: f.assign(ground_m=5.0, tilt_deg=1.0), r"\(ground_m\)"),
        ("transmitters", lambda f: f.assign(id=["T0", "T1", "new"]), "new.*predict"),
    ],
)
def test_fields_are_refused_once_the_region_has_changed_under_them(predicted, layer, change, message):
    edit(predicted, layer, change)
    with pytest.raises(InputError, match=message):
        dvbplan.read_region(predicted)


def test_milder_changes_are_warned_of(predicted):
    def warnings(**settings):
        return " ".join(dvbplan.read_region(predicted, settings=settings).warnings)

    assert "Weak fields" not in warnings(protection_ratio_db=25)
    assert "Weak fields of 'T0', 'T1', 'T2' were left out" in warnings(protection_ratio_db=27)
    assert "predicted with refractivity_gradient 45" in warnings(refractivity_gradient=60)
    with pytest.raises(InputError, match="predicted at 10 m"):
        warnings(grid_height_m=1.5)
    edit(predicted, "transmitters", lambda sites: sites.assign(channel=[30, 30, 31]))
    assert "'T2' were predicted for another frequency" in warnings()


@pytest.mark.parametrize(
    "damage", ["median = substr(median, 3)", "kept = x'00'", "interference = NULL", "path_set = 99"]
)
def test_a_damaged_row_is_refused_and_predict_mends_it(predicted, damage):
    before = dense(predicted)
    with closing(sqlite3.connect(predicted)) as database, database:
        database.execute(f"UPDATE dvbplan_field_tiles SET {damage} WHERE path_set = 1")
    with pytest.raises(InputError, match="damaged"):
        dvbplan.read_region(predicted)
    mended = dvbplan.predict(predicted, predicted.with_name("t.tif"), predicted.with_name("mended.gpkg"))
    assert mended.predicted == ("T1",)
    assert np.array_equal(dense(mended), before, equal_nan=True)


def rows_of(path, table):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT * FROM {table}").fetchall()


def test_tiles_hold_nearby_places_and_each_is_read_alone(tmp_path, monkeypatch):
    terrain = write_terrain(tmp_path / "t.tif", hills(0, relief_m=900))
    (tmp_path / "p.msi").write_text(TILTED)
    order = np.random.default_rng(0).permutation(256)
    points = {axis: values[order] for axis, values in lattice(16, 3).items()}
    bare = bare_region(
        tmp_path, points=points, pattern=[None, "p.msi", None], settings={"min_field_dbuv_m": 90}
    )
    whole = dense(dvbplan.predict(bare, terrain, tmp_path / "whole.gpkg"))
    monkeypatch.setattr(tiles, "TILE_PLACES", 16)
    path = dvbplan.predict(bare, terrain, tmp_path / "tiled.gpkg").path
    assert np.array_equal(dense(path), whole, equal_nan=True)
    assert len(rows_of(path, "dvbplan_places")) == 16

    monkeypatch.setattr(reading, "MOST_VALUES_IN_MEMORY", 0)
    on_disk = dvbplan.read_region(path).fields
    places = np.flatnonzero(on_disk.tile == 0)
    assert max(np.ptp(points[axis][places]) for axis in points) <= 15  # of 45 km
    reached, field = places[~np.isnan(whole[0, 0, places])], on_disk.at(places)[0]
    assert len(reached)
    assert np.array_equal(field.places, reached)
    assert field.median.dbuv_m() == pytest.approx(whole[0, 0, reached])
    assert np.array_equal(dense(path), whole, equal_nan=True)


def test_an_antenna_is_changed_without_a_new_prediction(predicted):
    folder, before = predicted.parent, dense(predicted)
    (folder / "p.msi").write_text(TILTED)
    change = {"pattern": ["p.msi", None, "3 " * 36], "bearing_deg": 70.0, "tilt_deg": 1.5}
    for path in (predicted, folder / "bare.gpkg"):
        edit(path, "transmitters", lambda sites: sites.assign(**change))
    fresh = dense(dvbplan.predict(folder / "bare.gpkg", folder / "t.tif", folder / "fresh.gpkg"))
    assert np.array_equal(dense(predicted), fresh, equal_nan=True)
    assert np.nanmax(before[:, 0] - fresh[:, 0]) > 10
    assert np.nanmax(np.abs(before[:, 2] - fresh[:, 2] - 3)) < 1e-9
    assert dvbplan.predict(predicted, folder / "t.tif", folder / "again.gpkg").predicted == ()


def test_one_masts_equal_paths_are_stored_once(tmp_path):
    terrain = write_terrain(tmp_path / "t.tif", hills(0, relief_m=900))
    mast = {"x_km": [5] * 3, "y_km": [8] * 3, "channel": [30, 30, 40], "settings": {"min_field_dbuv_m": 80}}
    bare = bare_region(tmp_path, erp_max_dbw=[10.0, 40.0, 40.0], erp_dbw=10.0, **mast)
    path = dvbplan.predict(bare, terrain, tmp_path / "new.gpkg").path
    assert len(rows_of(path, "dvbplan_field_tiles")) == 2
    edit(bare, "transmitters", lambda sites: sites.iloc[:1])
    alone = dense(dvbplan.predict(bare, terrain, tmp_path / "alone.gpkg"))
    assert np.array_equal(dense(path)[:, :1], alone, equal_nan=True)
    assert np.isnan(alone).sum() > np.isnan(dense(path)[:, 1]).sum()


def test_a_region_remembers_its_prediction_wherever_it_moves(tmp_path):
    folder = tmp_path / "first"
    heights_m = hills(0)
    heights_m[100:110, 100:110] = np.nan
    terrain = write_terrain(folder / "t.tif", heights_m)
    result = dvbplan.predict(bare_region(folder), terrain, folder / "new.gpkg", step_m=500, voids="fill")
    region = dvbplan.read_region(result)
    record = region.prediction
    assert (record.step_m, record.voids, record.clutter, record.calibration) == (500, "fill", None, None)
    assert record.terrain.digest == f"sha256:{hashlib.sha256(terrain.read_bytes()).hexdigest()}"
    assert "has voids" in record.warnings[0]
    assert f"prediction: {record.warnings[0]}" in region.warnings

    alone = shutil.copy(result.path, tmp_path / "alone.gpkg")
    assert open_predictor(dvbplan.read_region(alone)).terrain.lattice.step_m == 500
    moved = folder.rename(tmp_path / "second")
    assert open_predictor(dvbplan.read_region(moved / "new.gpkg")).warnings == ()
    with pytest.raises(InputError, match=r"t\.tif, which has moved"):
        open_predictor(dvbplan.read_region(alone))
    other = write_terrain(tmp_path / "other.tif", hills(1))
    assert "is not the terrain" in open_predictor(dvbplan.read_region(alone), other).warnings[0]
