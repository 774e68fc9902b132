import math

import pytest

from dvbplan import InputError, read_region
from dvbplan.model import Assignment
from dvbplan.studies.scenarios import Scenario, apply_scenario, read_change, read_changes
from dvbplan.studies.sites import SiteIndex
from tests.regions import write_region


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    sites = {
        "id": ["007", "A", "B", "C", "D", "F"],
        "name": ["Łódź  Góra", "Twin", "Twin", "A", "=Spare", "Abroad"],
        "role": ["own"] * 5 + ["foreign"],
        "erp_dbw": [30.1, 20, 20, 20, None, 30],
        "erp_min_dbw": [10, None, None, None, None, None],
        "erp_max_dbw": [33] * 6,
        "delay_min_us": [0] * 6,
        "delay_max_us": [50] * 6,
        "x_km": [0, 1, 2, 3, 0, 1],
        "y_km": [1] * 6,
    }
    folder = tmp_path_factory.mktemp("sites")
    return read_region(write_region(folder, transmitters=sites, fields=[[70] * 4] * 6))


def applied(region, off=(), **by_action):
    return apply_scenario(region, Assignment.today(region), Scenario("", read_changes(off, by_action)))


@pytest.mark.parametrize(
    ("site", "position"),
    [("007", 0), (" łodz gora ", 0), ("A", 1), ("b", 2), ("=Spare", 4), ("'=Spare", 4)],
)
def test_a_site_is_found_by_id_or_name(region, site, position):
    assert SiteIndex(region.transmitters).find(site) == position


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ("Lodz Gora", r"Did you mean Łódź  Góra \(007\)\?"),
        (7, r"Did you mean Łódź  Góra \(007\)\?"),
        ("spare", r"Did you mean =Spare \(D\)\?"),
        ("Twin", r"names 2 transmitters.*A \(546 MHz\), B \(546 MHz\)"),
        ("zzzzzz", "Sites are named like"),
        (" ", "empty"),
    ],
)
def test_a_site_that_is_not_certain_is_refused(region, site, message):
    with pytest.raises(InputError, match=message):
        SiteIndex(region.transmitters).find(site)


@pytest.mark.parametrize(
    ("action", "typed", "value"),
    [
        ("erp_dbw", "40", 40),
        ("erp_dbw", "10kW", 40),
        ("erp_dbw", "100 w", 20),
        ("erp_dbw", "1e1", 10),
        ("erp_dbw", "27,5 dBW", 27.5),
        ("change_db", "−3 dB", -3),
        ("change_db", "+1.5", 1.5),
        ("delay_us", "12µs", 12),
    ],
)
def test_values_are_read_with_their_units(action, typed, value):
    assert read_change("A", action, typed).value == pytest.approx(value)


@pytest.mark.parametrize("typed", ["off", "0 kW", -math.inf])
def test_no_power_is_off(typed):
    assert read_change("A", "erp_dbw", typed).action == "off"


@pytest.mark.parametrize(
    "typed", ["", "nan", "inf", math.nan, math.inf, True, "3 dBm", "-1kW", "1,500W", [3]]
)
def test_a_doubtful_value_is_refused(typed):
    with pytest.raises(InputError, match="erp_dbw of 'A'"):
        read_change("A", "erp_dbw", typed)


def test_changes_touch_only_their_sites(region):
    found = applied(region, ["A", "A"], erp_dbw={"D": 25}, change_db={"007": -3}, delay_us={"007": 12})
    assert found.powers.erp_dbw.tolist() == [27.1, -math.inf, 20, 20, 25, 30]
    assert found.powers.delay_us.tolist() == [12, 0, 0, 0, 0, 0]
    assert found.is_named.tolist() == [True, True, False, False, True, False]
    assert not found.flags


def test_values_outside_their_limits_are_allowed_and_flagged(region):
    found = applied(region, "007", erp_dbw={"A": 35, "B": 33}, delay_us={"C": 60})
    assert found.powers.erp_dbw[1] == 35
    assert found.flags == (
        "Twin (A) is at 35 dBW, above its limit of 33 dBW.",
        "Łódź  Góra (007) is off, below its minimum of 10 dBW.",
        "A (C) is at 60 µs, above its limit of 50 µs.",
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"off": "007", "change_db": {"Łódź Góra": 1}}, "given twice"),
        ({"delay_us": [("A", 1), ("A", 2)]}, "given twice"),
        ({"change_db": {"D": 3}}, "is off"),
        ({"erp_dbw": {"A": 5000}}, "bare number is in dBW"),
        ({"change_db": {"A": -1e300}}, "would radiate"),
        ({"delay_us": {"A": 1e30}}, "give -100,000 to 100,000"),
        ({"erp_dbw": 30}, "a value for each site"),
    ],
)
def test_changes_that_make_no_sense_are_refused(region, changes, message):
    with pytest.raises(InputError, match=message):
        applied(region, **changes)
