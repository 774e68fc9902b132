"""The short cuts of what-ifs and outages must give exactly what a full count gives."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from dvbplan import read_region
from dvbplan.coverage.baselines import baseline_coverage, sites_on
from dvbplan.coverage.evaluator import evaluate, reevaluate
from dvbplan.coverage.incremental import points_touched
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.probability import location_probability
from dvbplan.model import Assignment, Field, FieldValues
from dvbplan.studies.outages import track_points
from dvbplan.studies.studies import Workers, rank_outages
from tests import oracle
from tests.regions import random_region, write_region

NETWORKS = {
    "one SFN": {"sfns": 1, "size_km": 200},
    "SFNs on two channels": {"sfns": 3, "channels": (30, 40), "size_km": 150},
    "many channels": {"sfns": 0, "channels": tuple(range(21, 41)), "size_km": 150},
    "best window": {"sfns": 1, "size_km": 200, "settings": {"window": "best", "guard": "1/16"}},
    "probability": {
        "sfns": 2,
        "channels": (30, 40),
        "size_km": 150,
        "settings": {"criterion": "probability"},
    },
    "portable": {"sfns": 2, "size_km": 150, "settings": {"reception": "portable-outdoor", "guard": "1/32"}},
}


@pytest.fixture(scope="module", params=NETWORKS)
def region(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    return read_region(random_region(folder, 1, transmitters=14, points=400, **NETWORKS[request.param]))


def roughened(region, rng):
    """With holes in the grids, and fields and powers in coarse steps, so that servers often tie."""

    def coarse(samples):
        dbuv_m = np.round(samples.dbuv_m() / 5) * 5
        return FieldValues(np.where(rng.random(len(dbuv_m)) < 0.1, np.nan, dbuv_m))

    def thinned(field):
        kept = rng.random(len(field.places)) < 0.7
        return Field(
            field.places[kept],
            *(FieldValues(coarse(s).raw[kept]) for s in (field.median, field.interference)),
        )

    transmitters = replace(region.transmitters, erp_dbw=np.round(region.transmitters.erp_dbw / 5) * 5)
    return replace(region, transmitters=transmitters, fields=tuple(map(thinned, region.fields)))


def variations(region):
    rng = np.random.default_rng(0)
    return [region, *(roughened(region, rng) for _ in range(3))]


def without(powers, site):
    return Assignment(
        np.where(np.arange(len(powers.erp_dbw)) == site, -np.inf, powers.erp_dbw), powers.delay_us
    )


@pytest.mark.slow
def test_a_changed_coverage_equals_a_fresh_one_bit_for_bit(region):
    rng = np.random.default_rng(2)
    for each in variations(region):
        before = without(Assignment.today(each), 3)
        baseline = baseline_coverage(each, before)
        for _ in range(40):
            erp_dbw, delay_us = before.erp_dbw.copy(), before.delay_us.copy()
            for site in rng.choice(len(erp_dbw), rng.integers(1, 3)):
                if rng.random() < 0.25:
                    delay_us[site] += rng.uniform(-300, 300)
                else:
                    erp_dbw[site] = rng.choice([-np.inf, 10, 25, 30, 35, 50])
            fresh = evaluate(each, Assignment(erp_dbw, delay_us))
            changed = reevaluate(baseline, fresh.powers)
            for name in ("covered", "margin_db", "server", "reason", "worst_interferer"):
                np.testing.assert_array_equal(getattr(changed, name), getattr(fresh, name))
            np.testing.assert_array_equal(location_probability(changed), location_probability(fresh))


@pytest.mark.slow
def test_every_outage_equals_a_full_count(region):
    gained = lost = 0
    for each in variations(region):
        baseline = evaluate(each, without(Assignment.today(each), 3))
        cases = rank_outages(baseline, Workers()).cases
        assert sorted(case.site for case in cases) == [site for site in range(14) if site != 3]
        for case in cases:
            fresh = evaluate(each, without(baseline.powers, case.site))
            np.testing.assert_array_equal(case.covered(baseline), fresh.covered)
            gained, lost = gained + len(case.gained), lost + len(case.lost)
        people_lost = [each.points.population[case.lost].sum() for case in cases]
        assert people_lost == sorted(people_lost, reverse=True)
    assert gained and lost


def test_an_outage_can_gain_a_point_by_letting_a_seventh_server_in(tmp_path):
    """Six jam each other in pairs. The strongest harms nobody, yet keeps a clear seventh untried."""
    sites = {"x_km": [0] * 8, "y_km": [1] * 8, "channel": [21, 22, 22, 23, 23, 23, 40, 21], "sfn": [None] * 8}
    sites["role"] = ["own"] * 7 + ["foreign"]
    fields = [[80], [70], [70], [70], [70], [70], [60], [80]]
    interference = [[-50], *fields[1:]]
    points = {"x_km": [0], "y_km": [0]}
    path = write_region(tmp_path, transmitters=sites, points=points, fields=fields, interference=interference)
    region = read_region(path)
    baseline = evaluate(region, Assignment.today(region))
    case = next(case for case in rank_outages(baseline, Workers()).cases if case.site == 0)
    assert not oracle.covered(region, baseline.powers)[0]
    assert oracle.covered(region, without(baseline.powers, 0))[0]
    assert case.gained.tolist() == [0]


def test_the_short_cuts_leave_most_points_alone(tmp_path):
    region = read_region(random_region(tmp_path, 1, transmitters=30, points=300, **NETWORKS["many channels"]))
    today = Assignment.today(region)
    tracker, baseline = track_points(region, today, 1), evaluate(region, today)
    outages = {site: without(today, site) for site in sites_on(region, today)}
    doubts = [
        tracker.doubts(tracker.hearers(site), emission_of(region, off)) for site, off in outages.items()
    ]
    assert np.mean([len(each.sample) for each in doubts]) < 300 / 5
    assert np.mean([len(points_touched(baseline, off)) for off in outages.values()]) < 300 / 2


@pytest.mark.slow
def test_a_baseline_is_counted_once_and_does_not_keep_its_region_alive(tmp_path):
    region = read_region(write_region(tmp_path, fields=[[70] * 4] * 2))
    first, second = (baseline_coverage(region, Assignment.today(region)) for _ in range(2))
    assert first.covered is second.covered
    alive = weakref.ref(region)
    del region, first, second
    gc.collect()
    assert alive() is None
