"""A what-if that changes the network must equal a region edited in the same way and predicted afresh."""

import numpy as np
import pytest
from pyproj import Transformer

import dvbplan
from dvbplan import InputError
from tests.regions import CRS, place, write_region

NOTCH = " ".join(["20"] * 18 + ["0"] * 18)
NEW_LON, NEW_LAT = map(float, Transformer.from_crs(CRS, 4326, always_xy=True).transform(*place(12, 34)))
NEW_ROW = {"x_km": 12, "y_km": 34, "role": "own", "height_m": 60.0, "erp_dbw": 27.0, "erp_max_dbw": 27.0}
KINDS = {
    "channel": ({"channel": {"T2": 30}}, {("channel", 2): 30}, None),
    "polarisation": ({"polarisation": {"T2": "v"}}, {("polarisation", 2): "V"}, None),
    "height": ({"height_m": {"T1": "200 m"}}, {("height_m", 1): 200.0}, None),
    "bearing": ({"bearing_deg": {"T0": 120}}, {("bearing_deg", 0): 120.0}, None),
    "pattern": ({"pattern": {"T1": NOTCH}}, {("pattern", 1): NOTCH}, None),
    "foreign power": ({"erp_dbw": {"T3": 45}}, {("erp_dbw", 3): 45.0}, None),
    "new site": ({"add": {"T4": (NEW_LAT, NEW_LON, 60, 27, 30)}}, {}, NEW_ROW | {"channel": 30, "sfn": "N"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_equals_an_edited_region_predicted_afresh(hilly, predict_hills, kind, tmp_path):
    keywords, edits, new_site = KINDS[kind]
    edited = predict_hills(edits, new_site)
    plan, today, fresh = dvbplan.whatif(hilly, **keywords), dvbplan.evaluate(hilly), dvbplan.evaluate(edited)
    points = plan.test_points
    np.testing.assert_allclose(points["margin_db"], fresh.test_points["margin_db"], atol=1e-6)
    np.testing.assert_array_equal(points["baseline_margin_db"], today.test_points["margin_db"])
    assert not np.allclose(points["margin_db"], points["baseline_margin_db"], equal_nan=True)
    assert plan.summary["plan"] == pytest.approx(fresh.summary["plan"])
    assert plan.summary["baseline"] == today.summary["plan"]
    assert plan.summary["transmitters_changed"] == 1

    study = dvbplan.study_scenarios(hilly, {kind: keywords})
    assert study.table["population"][0] == fresh.summary["plan"]["population"]
    saved = study.write(tmp_path) / "powers-1.csv"
    assert dvbplan.evaluate(edited, powers=saved).summary["plan"] == fresh.summary["plan"]
    if kind == "foreign power":
        assert "may differ" in " ".join(dvbplan.evaluate(hilly, powers=saved).summary["warnings"])
        return
    for powers in (saved, plan, plan.transmitters):
        with pytest.raises(InputError, match=r"was counted with|no transmitter with id|other transmitters"):
            dvbplan.evaluate(hilly, powers=powers)


@pytest.mark.slow
def test_the_files_of_a_changed_network_are_written_and_not_recounted(hilly, tmp_path):
    plan = dvbplan.whatif(hilly, height_m={"T1": 90}, **KINDS["new site"][0])
    assert [site["id"] for site in plan.summary["network_changes"]] == ["T4", "T1"]
    with pytest.raises(InputError, match="T4"):
        dvbplan.evaluate(hilly, powers=plan.write(tmp_path / "new"))
    with pytest.raises(InputError, match="height_m 90"):
        dvbplan.evaluate(hilly, powers=dvbplan.whatif(hilly, height_m={"T1": 90}).write(tmp_path / "high"))


def test_a_table_takes_the_same_changes(hilly, tmp_path):
    file = tmp_path / "changes.csv"
    file.write_text(f'scenario,site,channel,add\nA,T2,30,\n,New,,"{NEW_LAT},{NEW_LON},60,500W,45,V"\n')
    asked = dvbplan.whatif(hilly, channel={"T2": 30}, add={"New": (NEW_LAT, NEW_LON, 60, "500W", 45, "V")})
    assert dvbplan.whatif(hilly, scenario=file).summary["plan"] == asked.summary["plan"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"channel": {"T0": 99}}, "channel '99'"),
        ({"polarisation": {"T0": "X"}}, "H or V"),
        ({"height_m": {"T0": 0}}, "give 1 to 3000 m"),
        ({"height_m": [("T0", 10), ("t0", 20)]}, "given twice"),
        ({"pattern": {"T0": "1 2 3"}}, "36 attenuations"),
        ({"add": {"T0": (NEW_LAT, NEW_LON, 30, 20, 30)}}, "needs a name"),
        ({"add": {"New": "45.3,9.1,30"}}, "Give lat, lon, height_m"),
        ({"add": {"New": (NEW_LON, NEW_LAT, 30, 20, 30)}}, "swapped"),
        ({"add": {"New": (NEW_LAT + 1, NEW_LON, 30, 20, 30)}}, "outside the terrain"),
        ({"hold_aerials": True, "reoptimize": True}, "not both"),
    ],
)
def test_a_bad_change_is_refused(hilly, keywords, message):
    with pytest.raises(InputError, match=message):
        dvbplan.whatif(hilly, **keywords)


def test_grids_with_no_terrain_take_a_channel_but_no_mast(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "sfn": ["A", "B"]}
    region = write_region(tmp_path, transmitters=sites, fields=[[70] * 4] * 2)
    summary = dvbplan.whatif(region, channel={"T1": 40}).summary
    assert (summary["baseline"]["population"], summary["plan"]["population"]) == (0, 400)
    assert "keep the fields" in summary["warnings"][-1]
    with pytest.raises(InputError, match="remembers no terrain"):
        dvbplan.whatif(region, height_m={"T1": 40})
