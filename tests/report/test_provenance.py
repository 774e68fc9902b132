"""Plans and studies say how their fields were predicted."""

import json

import numpy as np
import pytest

import dvbplan
from dvbplan.report.map.content import _notes
from tests.propagation.landscapes import bare_region, hills, write_terrain

pytestmark = pytest.mark.slow


def test_a_plan_and_a_study_name_the_prediction_and_carry_its_warnings(tmp_path):
    heights_m = hills(0, relief_m=900)
    heights_m[100:110, 100:110] = np.nan
    terrain = write_terrain(tmp_path / "hills.tif", heights_m)
    far = {"x_km": [5, 30, 700], "role": ["own", "own", "foreign"], "erp_max_dbw": [30.0, 30.0, 0.0]}
    bare = bare_region(tmp_path, settings={"min_field_dbuv_m": 70}, **far)
    region = dvbplan.read_region(dvbplan.predict(bare, terrain, tmp_path / "new.gpkg"))
    assert not len(region.fields[2].places)
    assert not [warning for warning in region.warnings if "T2" in warning]

    plan = dvbplan.evaluate(region)
    dvbplan.study_outages(region).write(tmp_path / "study")
    for summary in (plan.summary, json.loads((tmp_path / "study" / "summary.json").read_text("utf-8"))):
        prediction = summary["prediction"]
        assert (prediction["model"], prediction["calibration"]) == ("ITU-R P.1812", None)
        assert (prediction["inputs"]["terrain"]["name"], prediction["inputs"]["clutter"]) == (
            "hills.tif",
            None,
        )
        assert "has voids" in prediction["warnings"][0]
        assert str(tmp_path) not in json.dumps(summary)
    for page in (" ".join(_notes(plan._outcome)), (tmp_path / "study" / "report.html").read_text("utf-8")):
        for words in ("P.1812", "terrain hills.tif", "no clutter", "not calibrated", "has voids"):
            assert words in page
