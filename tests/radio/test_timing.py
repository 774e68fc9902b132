from dataclasses import astuple

import pytest
from pytest import approx

from dvbplan.model.settings import parse_settings
from dvbplan.radio.echoes import guard_interval_weight
from dvbplan.radio.modes import T2_PILOTS


def weights(found, arrivals_us):
    return [guard_interval_weight(arrival_us, *astuple(found)) for arrival_us in arrivals_us]


def window(**given):
    return parse_settings(given).echo_window()


@pytest.mark.parametrize(
    ("fft", "bandwidth_mhz", "useful_us"),
    [
        ("1k", 8, 112),
        ("8k", 8, 896),
        ("32k", 8, 3584),
        ("2k", 7, 256),
        ("16k", 7, 2048),
        ("2k", 1.7, 1109.98),
    ],
)
def test_symbol_length(fft, bandwidth_mhz, useful_us):
    found = window(system="dvb-t2", fft=fft, bandwidth_mhz=bandwidth_mhz, guard="1/8")
    assert (found.useful_us, found.guard_us) == approx((useful_us, useful_us / 8), abs=0.01)


def test_dvb_t_echo_weights_worked_by_hand():
    shares = weights(window(fft="8k", guard="1/4"), [-38, -30, 0, 224, 240, 261, 262])
    assert shares == approx([0, 0.934157, 1, 1, 0.964605, 0.919116, 0], abs=1e-6)


def test_dab_echo_weights_fall_to_zero_without_a_step():
    found = window(system="dab")
    assert (found.useful_us, found.guard_us) == approx((1000, 246.09), abs=0.01)
    shares = weights(found, [-2000, -1000, -500, 100, 746.09375, 1246, 3000])
    assert shares == approx([0, 0, 0.25, 1, 0.25, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("guard", "pilot_pattern", "length_us"),
    [("1/8", "pp2", 532), ("1/16", "pp4", 266), ("1/128", "pp7", 133)],
)
def test_dvb_t2_window_is_centred_on_the_guard(guard, pilot_pattern, length_us):
    found = window(system="dvb-t2", fft="32k", guard=guard, pilot_pattern=pilot_pattern)
    assert found.latest_us - found.earliest_us == approx(length_us)
    assert found.latest_us + found.earliest_us == approx(found.guard_us)


def test_every_dvb_t2_mode_uses_its_whole_guard_interval():
    for fft, guards in T2_PILOTS.items():
        for guard, patterns in guards.items():
            for pattern in patterns:
                found = window(system="dvb-t2", fft=fft, guard=guard, pilot_pattern=pattern)
                assert weights(found, [0, found.guard_us]) == [1, 1], (fft, guard, pattern)
