import numpy as np
import pytest
from pytest import approx

from dvbplan import InputError
from dvbplan.radio import units
from dvbplan.radio.channels import band_of, channel_at, channel_to_mhz


def test_one_kilowatt_in_every_unit():
    found = [units.kw_to_dbw(1), units.w_to_dbw(1000), units.dbm_to_dbw(60), units.eirp_to_erp_dbw(32.15)]
    assert found == approx([30] * 4)
    assert units.dbw_to_kw(np.array([30, 40, -np.inf])) == approx([1, 10, 0])
    assert units.kw_to_dbw(0) == -np.inf


def test_field_loss_and_received_power_agree_in_free_space():
    loss_db = 20 * np.log10(4 * np.pi * 10_000 / (299.792458 / 600))  # Friis, over 10 km at 600 MHz
    assert units.free_space_dbuv_m(10, erp_dbw=40) == approx(96.9)
    assert units.path_loss_to_dbuv_m(loss_db, 600, erp_dbw=40) == approx(96.9, abs=0.06)
    assert units.dbm_to_dbuv_m(70 + 2.15 - loss_db, 600) == approx(96.9, abs=0.06)


@pytest.mark.parametrize(
    ("mhz", "spellings"),
    [
        (177.5, [5, "E5", "05"]),
        (474, [21, 21.0, "21", "21.0", " c21 ", "K21", "Ch. 21", "21+", "21-"]),
        (858, [69]),
        (174.928, ["5A"]),
        (225.648, ["12B", "12 b"]),
        (239.2, ["13F"]),
    ],
)
def test_channels(mhz, spellings):
    assert {channel_to_mhz(spelling) for spelling in spellings} == {mhz}
    assert channel_at(mhz) == str(spellings[0])


@pytest.mark.parametrize("channel", [4, 13, 20, 70, 474, 21.5, -21, "12E", "", "nan"])
def test_unknown_channel_is_refused_with_a_remedy(channel):
    with pytest.raises(InputError, match="frequency_mhz"):
        channel_to_mhz(channel)


def test_bands():
    assert [band_of(channel_to_mhz(n)) for n in (5, 12, 21, 34, 35, 69)] == [
        "III",
        "III",
        "IV",
        "IV",
        "V",
        "V",
    ]
