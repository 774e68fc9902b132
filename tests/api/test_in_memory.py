"""Regions and powers that are given as Python objects count as their files do."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import dvbplan
from dvbplan import InputError
from tests.regions import CRS, SETTINGS, place, write_region


def layer(x_km, y_km, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(*place(x_km, y_km)), crs=CRS)


@pytest.fixture
def parts():
    fields = np.random.default_rng(0).uniform(35, 75, (3, 12)).astype(np.float32)
    fields[0, :3] = np.nan
    sites = {"id": ["A", "B", "C"], "channel": 30, "sfn": ["x", "x", "y"], "erp_dbw": 30, "erp_max_dbw": 33}
    return {
        "transmitters": layer([0, 5, 11], [3, 3, 3], **sites),
        "test_points": layer(range(12), [0] * 12, population=np.arange(1.0, 13)),
        "fields": fields,
        "interference_fields": fields + 2,
        "settings": SETTINGS,
    }


@pytest.fixture
def region(parts):
    return dvbplan.make_region(**parts)


def as_file(folder, parts, **more):
    return write_region(
        folder,
        transmitters=parts["transmitters"],
        points=parts["test_points"],
        fields=parts["fields"],
        interference=parts["interference_fields"],
        **more,
    )


def margins(region, powers=None):
    return dvbplan.evaluate(region, powers=powers).test_points.margin_db.tolist()


@pytest.mark.slow
def test_frames_count_as_their_file_does(tmp_path, parts):
    protected = layer([20], [0], name=["Border"], max_field_dbuv_m=30)
    outside = layer([14, 15], [0, 0], population=[7.0, 9.0])
    further = {"protected_points": [[40], [20], [25]], "outside_points": [[70, 30], [30, 30], [20, 70]]}
    path = as_file(
        tmp_path,
        parts,
        protected=protected,
        protected_fields=further["protected_points"],
        outside=outside,
        outside_fields=further["outside_points"],
    )
    for key in ("fields", "interference_fields"):
        parts[key] = {"test_points": parts[key], **further}
    region = dvbplan.make_region(**parts, protected_points=protected, outside_points=outside)
    ours, theirs = (dvbplan.whatif(each, off="C") for each in (region, path))
    pd.testing.assert_frame_equal(ours.test_points, theirs.test_points)
    assert ours.summary["outside"]["lost"]["population"] == 9
    for key in ("baseline", "plan", "outside", "shortfalls"):
        assert ours.summary[key] == theirs.summary[key]
    assert not dvbplan.evaluate(region).demands_met


def test_the_arguments_and_the_region_stay_apart(parts):
    before = {key: value.copy() for key, value in parts.items()}
    region = dvbplan.make_region(**parts)
    for key in ("transmitters", "test_points"):
        pd.testing.assert_frame_equal(parts[key], before[key])
    parts["fields"][:] = 0
    parts["test_points"].loc[:, "population"] = 0.0
    untouched = dvbplan.make_region(**before)
    assert dvbplan.evaluate(region).summary == dvbplan.evaluate(untouched).summary
    assert dvbplan.make_region(**parts).input_hashes != region.input_hashes


def test_other_forms_of_the_same_input(parts, region):
    parts["transmitters"] = parts["transmitters"].set_index("id").to_crs(4326).rename_geometry("mast")
    parts["test_points"].index = range(100, 88, -1)
    parts["fields"] = np.ma.masked_equal(np.nan_to_num(parts["fields"], nan=-9999), -9999)
    parts["interference_fields"] = np.nan_to_num(parts["interference_fields"], nan=-np.inf).tolist()
    assert margins(dvbplan.make_region(**parts)) == pytest.approx(margins(region))


def test_a_fault_is_worded_as_in_a_file(tmp_path, parts):
    parts["transmitters"]["id"] = ["A", "B", "A"]
    parts["test_points"].loc[4, "population"] = -1
    with pytest.raises(InputError) as refusal:
        dvbplan.make_region(**parts)
    errors = dvbplan.check_region(as_file(tmp_path, parts)).errors
    assert len(errors) == 2 and all(error in str(refusal.value) for error in errors)


@pytest.mark.parametrize(
    ("key", "spoil", "message"),
    [
        ("fields", np.transpose, r"shape \(12, 3\). Give \(3, 12\)"),
        ("fields", lambda fields: np.nan_to_num(fields, nan=-9999), r"row 1 \(A\): fields: it holds -9999"),
        ("fields", lambda fields: "grids", "not an array of real numbers"),
        ("fields", lambda fields: {"A": fields[0]}, "'A' is no layer"),
        ("fields", lambda fields: pd.DataFrame(fields, index=["C", "B", "A"]), "another order"),
        ("transmitters", lambda frame: frame.set_crs(None, allow_override=True), "set_crs"),
        ("transmitters", lambda frame: frame.drop(columns="geometry"), "no geometry"),
        ("transmitters", lambda frame: frame.assign(ID=1), "two columns are named id"),
        ("test_points", lambda frame: "points.gpkg", "this is a str. Give a GeoDataFrame"),
        ("settings", lambda settings: {"gaurd": "1/4"}, "gaurd"),
        ("protected_points", lambda _: layer([9], [9], name=["P"], max_field_dbuv_m=30), "none at the prot"),
    ],
)
def test_bad_input_is_refused(parts, key, spoil, message):
    with pytest.raises(InputError, match=message):
        dvbplan.make_region(**parts | {key: spoil(parts.get(key))})


@pytest.mark.parametrize(
    ("median_db", "interference_db", "doubt"),
    [(-130, -130, "looks like dBm"), (70, 70, "above free space"), (0, -9, "swapped")],
)
def test_suspicious_fields_get_a_warning(parts, region, median_db, interference_db, doubt):
    parts["fields"] = parts["fields"] + median_db
    parts["interference_fields"] = parts["interference_fields"] + interference_db
    assert doubt in " ".join(dvbplan.make_region(**parts).warnings)
    assert doubt not in " ".join(region.warnings)


def test_prediction_asks_for_a_file(tmp_path, region):
    with pytest.raises(InputError, match="built in memory"):
        dvbplan.predict(region, tmp_path / "terrain.tif", tmp_path / "predicted.gpkg")


def test_powers_in_every_form_count_as_their_file_does(tmp_path, region):
    frame = pd.DataFrame({"id": ["C", "A"], "erp_dbw": [np.nan, 32.5]})
    frame.to_csv(tmp_path / "powers.csv", index=False)
    expected = margins(region, tmp_path / "powers.csv")
    assert expected != margins(region)
    table = dvbplan.evaluate(region, powers=frame).transmitters
    indexed = frame.set_index("id")
    dicts = [{"A": 32.5, "C": off} for off in (None, "off", -np.inf)]
    for powers in (frame, frame.convert_dtypes(), indexed, indexed.erp_dbw, table, *dicts):
        assert margins(region, powers) == expected


@pytest.mark.slow
def test_studies_take_a_dict(region):
    powers = {"C": "off"}
    people = dvbplan.whatif(region, off="C").summary["plan"]["population"]
    assert people != dvbplan.evaluate(region).summary["plan"]["population"]
    assert dvbplan.whatif(region, powers=powers, off="A").summary["baseline"]["population"] == people
    assert dvbplan.study_outages(region, powers=powers).summary["baseline"]["population"] == people
    study = dvbplan.study_scenarios(region, {"quiet": {"powers": powers}})
    assert study.plan(0).summary["plan"]["population"] == people


@pytest.mark.parametrize(
    ("powers", "message"),
    [
        ({"Z": 30}, "no transmitter with id 'Z'"),
        ({"A": 3000}, "erp_dbw is 3000"),
        ({"A": [30]}, "erp_dbw"),
        ({}, "powers is empty"),
        (pd.DataFrame({"id": ["A"], "erp_kw": [1]}), "no column erp_dbw"),
        (pd.Series({"A": 1}, name="erp_kw"), "in dBW"),
        ([30, 30, 30], "powers is a list"),
    ],
)
def test_bad_powers_are_refused(region, powers, message):
    with pytest.raises(InputError, match=message):
        dvbplan.evaluate(region, powers=powers)


def test_a_projection_that_has_no_form_in_wkt_1_is_written_in_degrees(parts, tmp_path):
    points = parts["test_points"].to_crs("+proj=eqearth +lon_0=14 +datum=WGS84")
    folder = dvbplan.evaluate(dvbplan.make_region(**parts | {"test_points": points})).write(tmp_path / "plan")
    for name in ("transmitters", "test_points"):
        written = gpd.read_file(folder / "plan.gpkg", layer=name).to_crs(CRS).get_coordinates()
        assert written.to_numpy() == pytest.approx(parts[name].get_coordinates().to_numpy(), abs=0.01)
