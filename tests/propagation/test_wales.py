"""Against fields and margins that other programs computed for a real network."""

import numpy as np
import pandas as pd
import pytest

import dvbplan
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment
from dvbplan.propagation.predictor import open_predictor
from tests.propagation.landscapes import dense


@pytest.fixture(scope="module")
def predicted(shared_data, tmp_path_factory):
    output = tmp_path_factory.mktemp("wales") / "wales.gpkg"
    return dvbplan.predict(shared_data / "wales/wales.gpkg", shared_data / "gb/terrain-200m.tif", output)


def test_fields_and_margins_agree_with_those_of_crc_covlib(predicted, shared_data):
    for ours, theirs in zip(dense(predicted), dense(shared_data / "wales/wales.gpkg"), strict=True):
        errors_db = np.nan_to_num(np.abs(ours - theirs), nan=99)[theirs > 20]
        assert np.median(errors_db) <= 0.3
        assert np.mean(errors_db <= 2) >= 0.95

    region = dvbplan.read_region(predicted)
    expected_db = pd.read_csv(shared_data / "wales/expected.csv").wales_margin_db
    errors_db = np.abs(evaluate(region, Assignment.today(region)).margin_db - expected_db)
    assert np.median(errors_db) <= 0.3
    assert np.mean(errors_db <= 2) >= 0.95


@pytest.mark.slow
def test_estimated_fields_agree_with_those_of_the_full_paths(predicted):
    region, some = dvbplan.read_region(predicted), slice(None, None, 40)
    lon, lat = region.points.lon[some], region.points.lat[some]
    whole = open_predictor(region).at(region.transmitters, lon, lat, full_paths=True)
    for ours, full in zip(
        dense(predicted)[..., some], (whole.median_dbuv_m, whole.interference_dbuv_m), strict=True
    ):
        errors_db = np.abs(ours - full)
        assert np.nanmax(errors_db) > 0.1
        assert np.nanquantile(errors_db, 0.5) < 0.1
        assert np.nanquantile(errors_db, 0.95) < 1
