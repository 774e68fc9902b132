"""The layer outside_points, and files of format 1 in which that name was free."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from rasterio.transform import from_origin

import dvbplan
from dvbplan import InputError, read_region
from tests.regions import X0, Y0, place, write_grid, write_layer, write_region

pytestmark = pytest.mark.slow

FIELDS = np.full((2, 4), 70.0)
OUTSIDE = {"x_km": [6, 7, 8], "y_km": [0, 0, 0], "population": [10, 20, 30], "cells": [1, None, 2.5]}
SITES = {"x_km": [0, 9], "y_km": [1, 1], "height_m": 50, "role": ["own", "Neighbor"]}


def predicted(path, name="predicted.gpkg"):
    terrain = path.parent / "terrain.tif"
    if not terrain.exists():
        write_grid(terrain, np.full((50, 100), 100.0), from_origin(X0 - 2000, Y0 + 6000, 200, 200))
    return dvbplan.predict(path, terrain, path.parent / name)


def change(path, how):
    write_layer(path, "outside_points", how(gpd.read_file(path, layer="outside_points")))


def test_fields_come_from_grids_and_positions_take_the_crs_of_the_test_points(tmp_path):
    path = write_region(
        tmp_path,
        transmitters=SITES,
        fields=FIELDS,
        outside=OUTSIDE,
        outside_fields=[[61, 62, np.nan], [np.nan, 65, 66]],
        protected={"x_km": [5], "y_km": [3], "name": ["P"], "max_field_dbuv_m": [40]},
        protected_fields=[[33], [34]],
    )
    change(path, lambda frame: frame.to_crs(4326))
    region = read_region(path)
    assert region.transmitters.role.tolist() == ["own", "neighbour"]
    assert region.outside.x == pytest.approx(place([6, 7, 8], 0)[0], abs=0.01)
    assert region.outside.cells.tolist() == [1, 1, 2.5]
    assert [field.places.tolist() for field in region.outside_fields] == [[0, 1], [1, 2]]
    assert region.outside_fields[1].median.dbuv_m().tolist() == [65, 66]
    assert [field.median.dbuv_m().tolist() for field in region.protected_fields] == [[33], [34]]
    assert any("1 of 3, with 30 people, have no value" in warning for warning in region.warnings)


def test_predicted_fields_equal_those_of_test_points_and_follow_edits(tmp_path):
    wide = write_region(tmp_path / "wide", transmitters=SITES, points={"x_km": [6, 7, 8], "y_km": [0] * 3})
    expected = read_region(predicted(wide)).fields[0].median.dbuv_m()
    path = predicted(write_region(tmp_path, transmitters=SITES, outside=OUTSIDE)).path
    assert read_region(path).outside_fields[0].median.dbuv_m() == pytest.approx(expected, abs=0.011)
    assert predicted(path, "again.gpkg").predicted == ()
    change(path, lambda frame: frame.iloc[[2, 0]])
    assert read_region(path).outside_fields[0].median.dbuv_m() == pytest.approx(expected[[2, 0]], abs=0.011)
    change(path, lambda frame: frame.set_geometry(frame.translate(0, 300)))
    with pytest.raises(InputError, match="2 of the outside_points were added or moved"):
        read_region(path)


@pytest.mark.parametrize("kind", ["table", "negative"])
def test_a_users_own_layer_is_ignored_in_format_1_also_after_predict(tmp_path, kind):
    outside = OUTSIDE | {"population": [-1, 2, 3]}
    path = write_region(tmp_path, transmitters=SITES, fields=FIELDS, outside=outside)
    if kind == "table":
        write_layer(path, "outside_points", pd.DataFrame({"remark": ["a", "b", "c"]}))
    with pytest.raises(InputError, match="outside_points"):
        read_region(path, settings={"format_version": 2})
    for version, file in enumerate((path, predicted(path).path), 1):
        region = read_region(file)
        assert (region.settings.format_version, len(region.outside), region.outside_fields) == (
            version,
            0,
            (),
        )
        assert any("outside_points: this layer is ignored" in warning for warning in region.warnings)
        assert len(gpd.read_file(file, layer="outside_points")) == 3


def test_a_layer_that_predict_did_not_see_stops_only_format_2(tmp_path):
    path = predicted(write_region(tmp_path, transmitters=SITES)).path
    layer = gpd.read_file(write_region(tmp_path / "other", outside=OUTSIDE), layer="outside_points")
    write_layer(path, "outside_points", layer)
    with pytest.raises(InputError, match="3 of the outside_points were added"):
        read_region(path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE settings SET value = '1' WHERE key = 'format_version'")
    region = read_region(path)
    assert len(region.outside) == 0
    assert any("predicted without it" in warning for warning in region.warnings)
    assert len(read_region(predicted(path, "again.gpkg")).outside) == 3
