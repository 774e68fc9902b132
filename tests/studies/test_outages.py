"""Outages with aerials held and with relays, against the rule written out by hand."""

import geopandas as gpd
import numpy as np
import pytest

import dvbplan
from dvbplan import InputError
from dvbplan.model import Assignment
from tests.oracle import Oracle
from tests.regions import random_region, write_layer, write_region

FAMILIES = {0: [0, 1, 2, 3], 1: [1, 2], 2: [2], 3: [3], 4: [4], 5: [5]}


def with_parents(folder, version, **network):
    path = random_region(
        folder, 2, transmitters=6, points=80, settings={"format_version": version}, **network
    )
    sites = gpd.read_file(path, layer="transmitters")
    write_layer(path, "transmitters", sites.assign(parent=["T0", "T0", "Site 1", "T0", None, "gone", None]))
    return dvbplan.read_region(path)


@pytest.mark.slow
@pytest.mark.parametrize("network", [{"sfns": 0, "channels": (30, 35, 40)}, {"sfns": 1}])
def test_both_losses_equal_a_brute_force_recount(tmp_path, network):
    region = with_parents(tmp_path, 2, **network)
    oracle, today, people = Oracle(region), Assignment.today(region), region.points.population
    margins = [oracle.margin_by_server_db(today, point) for point in oracle.points]
    served = {p: max(found, key=found.get) for p, found in enumerate(margins) if max(found.values()) >= 0}
    table = dvbplan.study_outages(region, hold_aerials=True).table
    assert table["lost_population_aerials_held"].is_monotonic_decreasing
    assert (table["lost_population_aerials_held"] > table["lost_population"]).any()
    for site, family in FAMILIES.items():
        powers = Assignment(np.where(np.isin(range(7), family), -np.inf, today.erp_dbw), today.delay_us)
        after = {point: oracle.margin_by_server_db(powers, point) for point in served}
        turned = sum(people[point] for point in served if max(after[point].values(), default=-1) < 0)
        held = sum(people[point] for point, server in served.items() if after[point].get(server, -1) < 0)
        row = table.set_index("id").loc[f"T{site}"]
        assert (row["lost_population"], row["lost_population_aerials_held"]) == (turned, held)
        assert row["relays_off"] == len(family) - 1
        for hold, lost in ((False, turned), (True, held)):
            summary = dvbplan.whatif(region, off=f"T{site}", hold_aerials=hold).summary
            assert summary["lost"]["population"] == lost
            assert list(summary["aerials"].values()) == [hold, turned, held]


def test_in_format_1_a_column_named_parent_is_the_users_own(tmp_path):
    plain = random_region(tmp_path / "plain", 2, transmitters=6, points=80)
    assert dvbplan.study_outages(with_parents(tmp_path, 1)).table.equals(dvbplan.study_outages(plain).table)


def test_a_relay_that_is_named_stays_on_with_a_warning(tmp_path):
    plan = dvbplan.whatif(with_parents(tmp_path, 2), off="T0", change_db={"T1": 0})
    assert plan.transmitters["erp_dbw"].isna().tolist()[:4] == [True, False, False, True]
    assert "need another feed: T1" in plan.summary["warnings"][-1]


@pytest.mark.slow
def test_held_aerials_count_under_error_too_and_are_not_recounted_silently(tmp_path):
    settings = {"prediction_error_db": 5}
    sites = {"x_km": [0, 3], "y_km": [1, 1], "channel": [30, 40]}
    region = write_region(tmp_path, transmitters=sites, fields=[[100] * 4] * 2, settings=settings)
    plan = dvbplan.whatif(region, off="T0", hold_aerials=True)
    # Equal fields: the error decides where each aerial points, so half are on the site that stays.
    assert plan.summary["plan"]["population_under_error"] == pytest.approx(200, abs=2)
    recount = dvbplan.evaluate(region, powers=plan.write(tmp_path / "plan")).summary
    assert "aerials held" in " ".join(recount["warnings"])


def test_relays_that_feed_each_other_are_refused(tmp_path):
    sites = {"x_km": [0, 3], "y_km": [1, 1], "parent": ["T1", "T0"]}
    path = write_region(tmp_path, transmitters=sites, fields=[[70] * 4] * 2, settings={"format_version": 2})
    with pytest.raises(InputError, match="fed by this transmitter in turn"):
        dvbplan.read_region(path)
