import sqlite3
from contextlib import closing

import numpy as np
import pyogrio
import pytest

import dvbplan
from dvbplan import InputError
from tests.propagation.landscapes import bare_region, dense, hills, write_terrain
from tests.regions import write_layer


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
        ("transmitters", lambda f: f.assign(ground_m=5.0, tilt_deg=1.0), r"\(ground_m, tilt_deg\)"),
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

    assert "predict" not in warnings(protection_ratio_db=25)
    assert "Weak fields of 'T0', 'T1', 'T2' were left out" in warnings(protection_ratio_db=27)
    assert "predicted with refractivity_gradient 45" in warnings(refractivity_gradient=60)
    with pytest.raises(InputError, match="predicted at 10 m"):
        warnings(grid_height_m=1.5)
    edit(predicted, "transmitters", lambda sites: sites.assign(channel=[30, 30, 31]))
    assert "'T2' were predicted for another frequency" in warnings()


@pytest.mark.parametrize("damage", ["median = substr(median, 3)", "kept = x'00'", "interference = NULL"])
def test_a_damaged_row_is_refused_and_predict_mends_it(predicted, damage):
    before = dense(predicted)
    with closing(sqlite3.connect(predicted)) as database, database:
        database.execute(f"UPDATE dvbplan_fields SET {damage} WHERE id = 'T1'")
    with pytest.raises(InputError, match="damaged"):
        dvbplan.read_region(predicted)
    mended = dvbplan.predict(predicted, predicted.with_name("t.tif"), predicted.with_name("mended.gpkg"))
    assert mended.predicted == ("T1",)
    assert np.array_equal(dense(mended), before, equal_nan=True)
