"""The fit recovers known laws, and `predict` applies it."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import dvbplan
from dvbplan import InputError
from dvbplan.propagation.calibration.regression import censored_regression
from dvbplan.propagation.predictor import open_predictor
from tests.propagation.landscapes import bare_region, dense, hills, write_terrain

pytestmark = pytest.mark.usefixtures("no_plots")


def test_censored_regression_agrees_with_scipys_censored_fit():
    values = np.random.default_rng(0).normal(3, 5, 400)
    is_limit = values < 4
    expected = stats.norm.fit(stats.CensoredData.left_censored(np.maximum(values, 4), is_limit))[0]
    found = censored_regression(np.ones((400, 1)), np.maximum(values, 4), is_limit, ((-99, 99),))
    assert found == approx([expected], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("offset_db", "slope_db", "noisy_share"), [(-9, -12, 0.5), (4, 6, 0), (-15, 0, 0.3)])
def test_a_known_offset_and_slope_are_recovered_above_a_noise_floor(
    drive, tmp_path, offset_db, slope_db, noisy_share
):
    noise_dbuv_m = drive.table(offset_db, slope_db).field_dbuv_m.quantile(noisy_share) - 6
    result = drive.calibrate(drive.table(offset_db, slope_db, noise_dbuv_m=noise_dbuv_m), tmp_path)
    correction, held_out = result.summary["correction"], result.summary["held_out"]
    assert result.applied and held_out["upper_limits"] / held_out["cells"] == approx(noisy_share, abs=0.03)
    assert correction["offset_db"] == approx(offset_db, abs=0.8)
    assert correction["slope_db_per_decade"] == approx(slope_db, abs=1)
    assert correction["excess_share"] == approx(0, abs=0.03)
    assert held_out["after"]["rms_db"] < 3.1


@pytest.mark.slow
def test_a_noise_floor_that_is_not_declared_is_warned_of(drive, tmp_path):
    table = drive.table(noise_dbuv_m=drive.table().field_dbuv_m.quantile(0.3))
    assert "receiver's noise" in " ".join(drive.calibrate(table.iloc[:, :4], tmp_path).warnings)
    assert not drive.calibrate(drive.table(), tmp_path).warnings


@pytest.mark.slow
@pytest.mark.parametrize(("shared_db", "tolerance_db"), [(0, 1.2), (4, 0.5)])
def test_the_prediction_error_is_the_part_that_neighbours_share(drive, tmp_path, shared_db, tolerance_db):
    result = drive.calibrate(drive.table(-8, spread_db=5, shared_db=shared_db), tmp_path)
    assert result.prediction_error_db == approx(shared_db, abs=tolerance_db)


def test_scattered_readings_give_the_whole_error_and_say_so(drive, tmp_path):
    result = drive.calibrate(drive.table(-8, spread_db=5).head(80), tmp_path)
    assert result.prediction_error_db == approx(5, abs=1) and "too far apart" in " ".join(result.warnings)


@pytest.mark.slow
def test_the_fit_is_made_with_the_clutter_that_predict_will_have(drive, tmp_path):
    cover = write_terrain(tmp_path / "cover.tif", np.full((120, 120), 7))
    options = {"clutter": cover, "clutter_table": {7: 25}}
    wooded = dvbplan.predict(drive.region, drive.terrain, tmp_path / "r.gpkg", keep_weak=True, **options)
    table = drive.table(-6, spread_db=0)
    table["field_dbuv_m"] += dense(wooded)[0, 0] - drive.kilowatt_dbuv_m
    assert np.abs(dense(wooded)[0, 0] - drive.kilowatt_dbuv_m).mean() > 3
    for given in (options, {"region": wooded}):
        summary = drive.calibrate(table, tmp_path, **given).summary
        assert (
            summary["correction"]["offset_db"] == approx(-6, abs=0.2) and summary["measured"]["has_clutter"]
        )


@pytest.mark.slow
def test_a_correction_that_does_no_better_is_not_applied(drive, tmp_path):
    result = drive.calibrate(drive.table(shared_db=4), tmp_path)
    assert not result.applied and "none will be applied" in result.report.read_text("utf-8")
    made = dvbplan.predict(
        drive.region, drive.terrain, tmp_path / "r.gpkg", calibration=result, keep_weak=True
    )
    assert np.array_equal(dense(made), dense(drive.plain))
    assert "did no better" in " ".join(made.warnings)


@pytest.mark.slow
def test_predict_applies_the_correction_and_a_second_fit_starts_from_the_plain_model(drive, tmp_path):
    table = drive.table(-9, -12, spread_db=0.5, shared_db=2)
    result = drive.calibrate(table, tmp_path)
    made = dvbplan.predict(
        drive.plain, drive.terrain, tmp_path / "r.gpkg", calibration=result, keep_weak=True
    )
    change_db = dense(made) - dense(drive.plain)
    assert np.abs(change_db - (-9 - 12 * np.log10(drive.length_km))).max() < 1
    assert change_db[0] == approx(change_db[1], abs=0.021)
    assert "extrapolated" not in " ".join(made.warnings)

    region = dvbplan.read_region(made)
    assert region.settings.prediction_error_db == result.prediction_error_db > 1.5
    assert region.prediction.calibration["name"] == "fit.json"
    spots = open_predictor(region).at(region.transmitters, region.points.lon, region.points.lat)
    assert spots.median_dbuv_m[0] == approx(dense(made)[0, 0], abs=0.02)
    assert drive.calibrate(table, tmp_path, made).summary["correction"] == result.summary["correction"]

    stated = {"prediction_error_db": 7}
    dvbplan.predict(made, drive.terrain, tmp_path / "s.gpkg", calibration=result, settings=stated)
    assert dvbplan.read_region(tmp_path / "s.gpkg").settings.prediction_error_db == 7
    again = dvbplan.predict(made, drive.terrain, tmp_path / "t.gpkg", keep_weak=True)
    assert np.array_equal(dense(again), dense(drive.plain)) and "these are not" in " ".join(again.warnings)


def written(folder, **correction):
    terms = {"offset_db": 0, "slope_db_per_decade": 0, "excess_share": 0}
    spans = {"distance_km": [1, 5], "excess_db": [0, 40]}
    measured = {"frequency_mhz": [200, 200], "transmitter_height_m": [9, 9], "receiver_height_m": 1.5}
    content = {"kind": "dvbplan calibration", "format_version": 1, "applied": True, "prediction_error_db": 4}
    content |= {"correction": terms | spans | correction, "measured": measured | {"has_clutter": True}}
    (folder / "fit.json").write_text(json.dumps(content))
    return folder / "fit.json"


def test_beyond_what_was_measured_the_correction_is_held_and_warned_of(drive, tmp_path):
    file = written(tmp_path, slope_db_per_decade=-10)
    made = dvbplan.predict(drive.region, drive.terrain, tmp_path / "r.gpkg", calibration=file, keep_weak=True)
    change_db = (dense(made) - dense(drive.plain))[0, 0]
    assert change_db == approx(-10 * np.log10(drive.length_km.clip(1, 5)), abs=0.03)
    warnings = " ".join(dvbplan.read_region(made).warnings)
    for text in (
        "distances of 1 to 5 km",
        "200 MHz",
        "heights of 9 m",
        "height of 1.5 m",
        "fitted with clutter",
    ):
        assert text in warnings


@pytest.mark.slow
def test_a_field_that_the_correction_lifts_above_the_floor_is_kept(tmp_path):
    terrain = write_terrain(tmp_path / "t.tif", hills(1, (480, 480), 300, 0), 125)
    region = bare_region(tmp_path, erp_max_dbw=10.0)
    file = written(tmp_path, offset_db=15, excess_share=0.5)
    plain, some, every = (
        dense(dvbplan.predict(region, terrain, tmp_path / f"{number}.gpkg", **options))[1]
        for number, options in enumerate(
            [{}, {"calibration": file}, {"calibration": file, "keep_weak": True}]
        )
    )
    assert (np.isnan(plain) & ~np.isnan(some)).any()
    assert not np.isnan(some[every > np.nanmin(plain) + 0.5]).any()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dvbplan calibration", "plan", "is not a calibration"),
        ("{", "", "is not a calibration"),
        ('"format_version": 1', '"format_version": 2', "newer than this"),
        ('"offset_db": 0', '"offset_db": NaN', "correction.offset_db is faulty"),
        ("[1, 5]", "[0, 5]", "correction.distance_km.0 is faulty"),
    ],
)
def test_a_faulty_calibration_file_is_refused(drive, tmp_path, old, new, message):
    file = written(tmp_path)
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        dvbplan.predict(drive.region, drive.terrain, tmp_path / "r.gpkg", calibration=file)
