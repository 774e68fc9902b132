"""Prediction in memory equals what `predict` stores."""

import numpy as np
import pytest

import dvbplan
from dvbplan.propagation.predictor import open_predictor
from tests.propagation.landscapes import bare_region, dense, hills, write_terrain

BEAM = " ".join(str(abs(angle - 18)) for angle in range(36))


def test_fields_in_memory_equal_the_stored_ones(tmp_path):
    terrain = write_terrain(tmp_path / "t.tif", hills(0, relief_m=900))
    bare = bare_region(tmp_path, pattern=[BEAM, None, None], settings={"min_field_dbuv_m": 90})
    region = dvbplan.read_region(dvbplan.predict(bare, terrain, tmp_path / "new.gpkg"))
    predictor = open_predictor(region)
    for stored, (fresh, _, _) in zip(
        region.fields, predictor.region_fields(region.transmitters), strict=True
    ):
        assert np.array_equal(stored.places, fresh.places)
        assert np.array_equal(stored.median.dbuv_m(), fresh.median.dbuv_m())
        assert np.array_equal(stored.interference.dbuv_m(), fresh.interference.dbuv_m())
    spots = predictor.at(region.transmitters, region.points.lon, region.points.lat)
    median = dense(region.path)[0]
    kept = ~np.isnan(median)
    assert 0 < kept.mean() < 1
    assert spots.median_dbuv_m[kept] == pytest.approx(median[kept], abs=0.02)
    assert list(predictor.covers([region.points.lon[0], 30], [region.points.lat[0], 0])) == [True, False]
