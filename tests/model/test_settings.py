import pickle
from pathlib import Path

import pytest

from dvbplan import InputError
from dvbplan.model.settings import KEYS, parse_settings
from dvbplan.radio import Antenna, EchoWindow


@pytest.mark.parametrize(
    ("key", "meant", "spellings"),
    [
        ("system", "dvb-t2", ["DVB-T2", "dvbt2", "DVB_T2", " T2 "]),
        ("system", "dab", ["DAB", "DAB+", "T-DAB"]),
        ("modulation", "64qam", ["64-QAM", "64 QAM", "QAM64", "qam-64"]),
        ("fft", "8k", ["8K", "8 k", "8192", 8192.0]),
        ("guard", "1/32", ["1 / 32", "0.03125", 0.03125]),
        ("code_rate", "2/3", ["0,67", 2 / 3]),
        ("bandwidth_mhz", 7, ["7", "7.0", "7 MHz", 7]),
        ("reception", "portable-indoor", ["Portable indoor", "portable_indoor", "indoor"]),
        ("locations_percent", 99.5, ["99.5", "99,5", "99.5 %"]),
        ("min_field_dbuv_m", 0, ["0", 0, "0 dB(µV/m)"]),
        ("guard", "1/4", ["", None]),
    ],
)
def test_spellings(key, meant, spellings):
    assert {getattr(parse_settings({key.upper(): spelling}), key) for spelling in spellings} == {meant}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"gaurd": "1/4"}, "Unknown setting 'gaurd'. Did you mean guard"),
        ({"warnings": "none"}, "Unknown setting 'warnings'"),
        ({"system": "atsc"}, "'atsc'; give dvb-t, dvb-t2 or dab"),
        ({"fft": "32k"}, "'32k'; for dvb-t give 2k or 8k"),
        ({"modulation": "256qam"}, "give qpsk, 16qam or 64qam"),
        ({"bandwidth_mhz": "1.7"}, "give 5, 6, 7 or 8"),
        ({"guard": "1/0"}, "guard is '1/0'"),
        ({"guard": "2024-01-04"}, "guard is '2024-01-04'"),
        ({"system": "dvb-t2", "code_rate": "7/8"}, "code_rate is '7/8'; for dvb-t2"),
        ({"system": "dvb-t2", "fft": "32k", "guard": "1/4"}, "with fft 32k give 1/128"),
        ({"system": "dvb-t2", "guard": "1/128", "pilot_pattern": "PP2"}, "with guard 1/128 give pp7"),
        ({"locations_percent": "100"}, "locations_percent is '100'; it should be less than 100"),
        ({"locations_percent": "0.95"}, "locations_percent is '0.95'"),
        ({"echo_latest_us": "200"}, "echo_latest_us is 200; for this mode give 224 to 1120"),
        ({"echo_earliest_us": "-900"}, "give -896 to 0"),
        ({"cell_m": "0"}, "cell_m is '0'"),
        ({"cell_m": "1,000"}, "cell_m is '1,000'; it should be a number"),
        ({"min_field_dbuv_m": "nan"}, "min_field_dbuv_m is 'nan'"),
        ({"min_field_dbuv_m": "-80 dBm"}, "min_field_dbuv_m is '-80 dBm'"),
        ({"format_version": "3", "from_the_future": "x"}, "Upgrade dvbplan"),
    ],
)
def test_refusals_name_the_value_and_a_remedy(given, message):
    with pytest.raises(InputError, match=message):
        parse_settings(given)


def test_direct_values_replace_derived_ones_and_leave_the_others():
    derived = parse_settings({"reception": "mobile"}).link_budget(650)
    budget = parse_settings(
        {"reception": "mobile", "min_field_dbuv_m": 54, "location_margin_db": 0}
    ).link_budget(650)
    assert (budget.min_field_dbuv_m, budget.location_margin_db) == (54, 0)
    assert budget.protection_ratio_db == derived.protection_ratio_db


def test_the_receiver_can_be_set_directly():
    given = {"echo_earliest_us": 0, "echo_latest_us": "300 µs", "antenna_back_db": 20}
    settings = parse_settings(given)
    assert settings.echo_window() == EchoWindow(896, 224, 0, 300)
    assert settings.antenna(650) == Antenna(20, 60, 20, 16)
    portable = parse_settings(given | {"reception": "portable"})
    assert portable.antenna(650).back_db == 0
    assert "antenna_back_db" in portable.warnings[0]


def test_settings_without_effect_are_named():
    settings = parse_settings({"system": "dab", "fft": "8k", "guard": "1/4", "locations_percent": 99})
    assert settings.warnings == ("These settings have no effect on dab: fft, guard.",)
    assert settings.echo_window() == parse_settings({"system": "dab"}).echo_window()


@pytest.mark.parametrize("system", ["dvb-t", "dvb-t2", "dab"])
def test_defaults_are_valid_and_read_back(system):
    settings = parse_settings({"system": system, "cell_m": 1 / 3, "title": "10 m", "credit": "CC BY 4.0"})
    assert (settings.title, settings.credit) == ("10 m", "CC BY 4.0")
    assert all(warning.startswith("Mobile reception") for warning in settings.warnings)
    assert parse_settings(settings.as_text()) == settings == pickle.loads(pickle.dumps(settings))


def test_the_manual_names_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "coverage.md").read_text("utf-8")
    assert [key for key in KEYS if f"`{key}`" not in manual] == []
