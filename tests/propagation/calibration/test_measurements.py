"""Measurements as people have them, the messages for those that cannot be used, and the command."""

import gzip
import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pyproj import Transformer
from pytest import approx

import dvbplan
from dvbplan import InputError
from dvbplan.cli import main
from tests.propagation.calibration.drives import ERP_DBW, MAST, MHZ
from tests.regions import CRS, write_region


def as_dbm(table, gain_dbi):
    """By the aperture of the antenna: P = E²/Z0 · G·λ²/4π."""
    volts_per_m = 1e-6 * 10 ** (table.field_dbuv_m / 20)
    watts = volts_per_m**2 / 376.73 * 10 ** (gain_dbi / 10) * (299.792 / MHZ) ** 2 / (4 * np.pi)
    return 10 * np.log10(watts) + 30


def offset_of(result):
    return result.summary["correction"]["offset_db"]


def test_dbm_with_an_antenna_gain_and_a_cable_is_a_field(drive, tmp_path, no_plots):
    table = drive.table(-9, spread_db=0)
    theirs = pd.DataFrame(
        {"Easting": drive.x, "Northing": drive.y, "Rx level (dBm)": as_dbm(table, 12.15) - 3, "Cable loss": 3}
    )
    result = drive.calibrate(theirs, tmp_path, crs=CRS, fill={"antenna_gain_dbd": "10"})
    assert offset_of(result) == approx(-9, abs=0.1)


@pytest.mark.slow
def test_one_of_ofcoms_files_brings_its_own_transmitter(drive, tmp_path, no_plots):
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(*MAST)
    table = drive.table(-9, spread_db=0)
    lines = [
        "Site name: Hilltop",
        f"Site latitude: {lat:.7f}",
        f"Site longitude: {lon:.7f}",
        f"Frequency (MHz): {MHZ}",
        "Tx antenna height (m): 60",
        f"Tx eirp (dBm): {ERP_DBW + 32.15}",
        "Rx antenna height (m): 10",
        "System noise floor (dBm): -85",
        "Averaging samples: 50",
    ]
    text = "".join(f"{line} ,,,,\r\n" for line in lines)
    text += "Date, Time, Rx Latitude (deg), Rx Longitude (deg), Local mean measurement (dBm) \r\n"
    for row, dbm in zip(table.itertuples(), as_dbm(table, -4).clip(lower=-85), strict=True):
        text += f"01.02.2017, 10:00:00,{row.lat},{row.lon},{dbm:.2f}\r\n"
    (file := tmp_path / "hilltop.csv.gz").write_bytes(gzip.compress(text.encode()))
    other_region = write_region(tmp_path)
    bare = dvbplan.calibrate(other_region, file, drive.terrain, tmp_path / "a.json")
    assert offset_of(bare) == approx(-13, abs=0.2) and "not adjusted" in " ".join(bare.warnings)
    assert bare.summary["held_out"]["upper_limits"] > 0
    known = dvbplan.calibrate(other_region, file, drive.terrain, bare, fill={"antenna_gain_dbi": -4})
    assert offset_of(known) == approx(-9, abs=0.2) and not known.warnings


@pytest.mark.slow
def test_a_long_stop_counts_as_one_cell_and_strays_are_left_out(drive, tmp_path, no_plots):
    table = drive.table(-9, spread_db=0)
    stop = table.iloc[[7] * 3000].assign(field_dbuv_m=table.field_dbuv_m[7] + 20)
    strays = table.head(3).assign(lon=[0, table.lon[0] + 1, None], lat=[0, table.lat[0], None])
    result = drive.calibrate(pd.concat([table, stop, strays]), tmp_path)
    assert offset_of(result) == approx(-9, abs=0.1) and result.summary["held_out"]["cells"] == len(table)
    assert len(result.warnings) == 3


def test_the_antennas_pattern_is_not_taken_for_an_error(drive, tmp_path, no_plots):
    site = {"x": [MAST[0]], "y": [MAST[1]], "height_m": 60.0, "erp_max_dbw": ERP_DBW}
    region = write_region(tmp_path, transmitters=site | {"pattern": " ".join(["0"] * 18 + ["12"] * 18)})
    bearing_deg = np.degrees(np.arctan2(drive.x - MAST[0], drive.y - MAST[1]))
    table = drive.table(-5, spread_db=0)
    table["field_dbuv_m"] -= np.interp(bearing_deg, np.arange(0, 360, 10), [0] * 18 + [12] * 18, period=360)
    result = drive.calibrate(table, tmp_path, region)
    assert offset_of(result) == approx(-5, abs=0.1) and result.summary["held_out"]["after"]["rms_db"] < 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.head(12), "too few readings: they fill 12 cells"),
        (lambda t: t.assign(noise_dbuv_m=110), "too few readings: those over 6 dB above the noise"),
        (lambda t: t.assign(id="Crystal"), r"row 2: the region has no transmitter 'Crystal'. It has: T0\.$"),
        (lambda t: t.assign(field_dbuv_m=as_dbm(t, 0)), "another unit. If they are in dBm"),
        (lambda t: t.assign(field_dbuv_m=184 - t.field_dbuv_m), "another unit: a path loss"),
        (lambda t: t.assign(field_dbuv_m=10 ** (t.field_dbuv_m / 20 - 3)), "another unit: µV/m or mV/m"),
        (lambda t: t.assign(field_dbuv_m=10 ** (t.field_dbuv_m / 20)), "Check its unit"),
        (lambda t: t.rename(columns={"field_dbuv_m": "dBm"}), "gain of the receiving antenna"),
        (lambda t: t.rename(columns={"field_dbuv_m": "dBm"}).assign(gain_dbi=0), "another unit"),
        (lambda t: t.rename(columns={"field_dbuv_m": "Level"}), "no column is headed as a field"),
        (lambda t: t.assign(noise_dbuv_m=-110), "noise_dbuv_m is -110"),
        (lambda t: t.rename(columns={"lon": "lat", "lat": "lon"}), "not swapped"),
        (lambda t: t.assign(lon=t.lon + 2), "has no heights for"),
        (lambda t: t.assign(receiver_height_m=[1.5] + [10] * (len(t) - 1)), "holds for one height"),
    ],
)
def test_measurements_that_cannot_be_used_get_one_message_and_no_file(drive, tmp_path, change, message):
    with pytest.raises(InputError, match=message) as refusal:
        drive.calibrate(change(drive.table()), tmp_path)
    assert "\n" not in str(refusal.value)
    assert [path.name for path in tmp_path.iterdir()] == ["drive.csv"]


def test_somebody_elses_files_are_not_overwritten(drive, tmp_path):
    for name in ("fit.html", "fit.json"):
        (tmp_path / name).write_text("{}")
        with pytest.raises(InputError, match=f"{name} exists"):
            drive.calibrate(drive.table(), tmp_path)


@pytest.mark.slow
def test_the_commands_write_an_offline_report_and_use_the_remembered_terrain(drive, tmp_path):
    table = tmp_path / "{{ 6*7 }} & co.csv"
    drive.table(-9).to_csv(table, index=False, sep=";", decimal=",")
    fit = tmp_path / "fit.json"
    result = CliRunner().invoke(main, ["calibrate", str(drive.plain.path), str(table), "-o", str(fit)])
    assert result.exit_code == 0 and "Corrected, on squares held out" in result.stdout
    page, summary = fit.with_suffix(".html").read_text("utf-8"), json.loads(fit.read_text("utf-8"))
    assert "{{ 6*7 }} &amp; co.csv" in page and "<script" not in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 5
    assert f"{summary['held_out']['after']['rms_db']:.1f} dB" in page
    arguments = ["predict", drive.region, "--terrain", drive.terrain, "--calibration", fit]
    assert CliRunner().invoke(main, [*map(str, arguments), "-o", str(tmp_path / "r.gpkg")]).exit_code == 0
    assert dvbplan.read_region(tmp_path / "r.gpkg").prediction.calibration["applied"]
