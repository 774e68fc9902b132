"""Published and hand-worked link budgets."""

import itertools

import pytest
from pytest import approx

from dvbplan.model.settings import parse_settings
from dvbplan.radio.link_budget import (
    Installation,
    height_loss_db,
    minimum_field_dbuv_m,
    minimum_median_field_dbuv_m,
)
from dvbplan.radio.modes import Mode
from dvbplan.radio.required_cn import required_cn_db

T2_FIXED = {"fft": "32k", "guard": "1/128", "pilot_pattern": "pp7", "modulation": "256qam"}
T2_OUTDOOR = {"fft": "32k", "guard": "1/16", "pilot_pattern": "pp4", "modulation": "64qam"}
T2_INDOOR = {"fft": "16k", "guard": "1/4", "pilot_pattern": "pp1", "modulation": "64qam"}


# ITU-R BT.2033-2, Tables 12 and 13. Its 62.4 for 70 % indoors at 200 MHz contradicts its own column.
@pytest.mark.parametrize(
    ("mhz", "reception", "mode", "cn_db", "median_by_percent"),
    [
        (200, "fixed", T2_FIXED, 20.0, {70: 41.3, 95: 47.4}),
        (200, "portable-outdoor", T2_OUTDOOR, 17.9, {70: 52.4, 95: 58.5}),
        (200, "portable-indoor", T2_INDOOR, 18.3, {95: 69.2}),
        (650, "fixed", T2_FIXED, 20.0, {70: 48.2, 95: 54.3}),
        (650, "portable-outdoor", T2_OUTDOOR, 17.9, {70: 54.1, 95: 60.2}),
        (650, "portable-indoor", T2_INDOOR, 18.3, {70: 66.8, 95: 75.9}),
    ],
)
def test_settings_give_the_published_dvb_t2_examples(mhz, reception, mode, cn_db, median_by_percent):
    given = {"system": "dvb-t2", "code_rate": "2/3", "reception": reception, "grid_height_m": 1.5, **mode}
    given["bandwidth_mhz"] = 7 if mhz == 200 else 8
    for percent, median_dbuv_m in median_by_percent.items():
        budget = parse_settings({**given, "locations_percent": percent}).link_budget(mhz)
        assert budget.protection_ratio_db == approx(cn_db, abs=0.06)
        assert budget.min_field_dbuv_m == approx(median_dbuv_m, abs=0.1)


# ITU-R BT.1368-13, Table 53, which rounds to whole decibels.
@pytest.mark.parametrize(
    ("mhz", "noise_figure_db", "feeder_db", "gain_dbd", "fields_dbuv_m"),
    [(200, 5, 3, 5, [27, 33, 39]), (550, 7, 3, 10, [33, 39, 45]), (700, 7, 5, 12, [35, 41, 47])],
)
def test_published_dvb_t_minimum_fields(mhz, noise_figure_db, feeder_db, gain_dbd, fields_dbuv_m):
    installation = Installation(gain_dbd, feeder_db)
    found = [minimum_field_dbuv_m(mhz, cn, noise_figure_db, 7.61, installation) for cn in (8, 14, 20)]
    assert found == approx(fields_dbuv_m, abs=0.55)


@pytest.mark.parametrize(
    ("mhz", "cn_db", "installation", "height_db", "minimum", "median"),
    [
        (200, 21, Installation(7, 2, 2), 0, 39, 50.0),
        (650, 21, Installation(11, 4), 0, 47, 56.2),
        (200, 19, Installation(-2.2, 0, 2), 12, 44, 67.2),
        (650, 19, Installation(0), 17, 52, 78.2),
        (200, 17, Installation(-2.2, 0, 2, 9, 3), 12, 42, 75.4),
        (650, 17, Installation(0, 0, 0, 8, 5.5), 17, 50, 88.0),
    ],
)
def test_reference_planning_configurations(mhz, cn_db, installation, height_db, minimum, median):
    field = minimum_field_dbuv_m(mhz, cn_db, 7, 7.61, installation)
    assert field == approx(minimum, abs=0.5)  # ITU-R BT.2036-5, Tables 7 and 8
    assert minimum_median_field_dbuv_m(field, installation, 95) + height_db == approx(median, abs=0.1)


def test_mobile_budget_worked_by_hand():
    given = {"reception": "mobile", "modulation": "16qam", "code_rate": "1/2", "locations_percent": 99}
    budget = parse_settings(given).link_budget(650)
    assert budget.protection_ratio_db == 21.5
    assert budget.min_field_dbuv_m == approx(86.46, abs=0.15)  # worked with a height loss of 17 dB


@pytest.mark.parametrize(("percent", "margin_db"), [(50, 0), (70, 4.08), (95, 12.79), (99, 18.09)])
def test_location_margin(percent, margin_db):
    budget = parse_settings({"locations_percent": percent}).link_budget(650)
    assert budget.location_margin_db == approx(margin_db, abs=0.01)


def test_height_loss_applies_only_from_high_grids_down_to_the_street():
    def min_field(reception, height_m):
        settings = parse_settings({"reception": reception, "grid_height_m": height_m})
        return settings.link_budget(500).min_field_dbuv_m

    assert min_field("portable-outdoor", 10) - min_field("portable-outdoor", 1.5) == approx(16)
    assert min_field("fixed", 10) == min_field("fixed", 1.5)
    assert [height_loss_db(mhz) for mhz in (200, 400, 800)] == approx([12, 15.03, 18], abs=0.01)


@pytest.mark.parametrize("reception", ["fixed", "portable-outdoor", "mobile"])
@pytest.mark.parametrize(
    ("system", "modulations", "rates"),
    [
        ("dvb-t", ["qpsk", "16qam", "64qam"], ["1/2", "2/3", "3/4", "5/6", "7/8"]),
        ("dvb-t2", ["qpsk", "16qam", "64qam", "256qam"], ["1/2", "3/5", "2/3", "3/4", "4/5", "5/6"]),
    ],
)
def test_a_faster_mode_needs_a_better_signal(system, modulations, rates, reception):
    rows = [
        [required_cn_db(Mode(system, 8, "8k", "1/16", "pp4", modulation, rate), reception) for rate in rates]
        for modulation in modulations
    ]
    for line in [*rows, *zip(*rows, strict=True)]:
        assert all(lower < higher for lower, higher in itertools.pairwise(line))


# Minimum median fields at 10 m for DAB+ at protection level 3A, from a slide by J. Lehnert.
@pytest.mark.parametrize(
    ("reception", "percent", "quoted_dbuv_m"),
    [("mobile", 99, 58.8), ("portable-outdoor", 95, 54.6), ("portable-indoor", 95, 64.9)],
)
def test_dab_asks_for_the_quoted_fields(reception, percent, quoted_dbuv_m):
    settings = parse_settings({"system": "dab", "reception": reception, "locations_percent": percent})
    assert settings.link_budget(200).min_field_dbuv_m == approx(quoted_dbuv_m, abs=0.4)
    for block_5a_and_12d_mhz in (174.928, 229.072):
        assert settings.link_budget(block_5a_and_12d_mhz).min_field_dbuv_m == approx(quoted_dbuv_m, abs=2)


@pytest.mark.parametrize(
    ("given", "is_warned"),
    [
        ({"system": "dab"}, True),
        ({"reception": "mobile", "locations_percent": "98 %"}, True),
        ({"system": "dab", "locations_percent": 99}, False),
        ({"system": "dab", "reception": "indoor"}, False),
    ],
)
def test_mobile_reception_below_99_percent_of_locations_is_warned_of(given, is_warned):
    assert any("99 % is usual" in warning for warning in parse_settings(given).warnings) == is_warned
