"""Plans that choose antenna patterns."""

import geopandas as gpd
import numpy as np
import pytest

import dvbplan
from dvbplan.io.formats.patterns import load_pattern
from tests.regions import random_region, write_layer, write_region

pytestmark = pytest.mark.slow

BEARINGS_DEG = np.arange(0, 360, 10)
EVERY_DEGREE = np.arange(360)


def numbers(cell):
    return np.array(cell.split(), float)


def rivals(folder, **more):
    """T0 needs full power to the west, and jams T1's viewer in the east unless it is 10 dB down there."""
    sites = {"x_km": [20, 30], "y_km": [0, 0], "sfn": [None, None], "erp_min_dbw": [None, 30.0]}
    points = {"x_km": [0, 40], "y_km": [0, 0], "population": [100, 60]}
    return write_region(folder, transmitters=sites, points=points, fields=[[55, 60], [np.nan, 70]], **more)


def test_a_null_serves_both_where_a_power_must_choose(tmp_path):
    path = rivals(tmp_path)
    assert dvbplan.optimize(path).summary["plan"]["population"] == 100
    plan = dvbplan.optimize(path, antennas=True)
    table = plan.transmitters
    assert plan.summary["plan"]["population"] == 160 and plan.summary["transmitters_changed"] == 1
    erp_dbw = table.erp_dbw[0] - numbers(table.pattern[0])
    assert erp_dbw[9] <= 20.01 and erp_dbw[27] >= 28.99

    folder = plan.write(tmp_path / "plan")
    assert dvbplan.evaluate(path, powers=folder).summary["plan"] == plan.summary["plan"]
    (msi,) = folder.glob("*.msi")
    written = load_pattern(str(msi), path).horizontal_db(BEARINGS_DEG)
    assert written == pytest.approx(numbers(table.pattern[0]), abs=0.006)


def test_a_null_that_is_too_deep_to_build_is_not_planned(tmp_path):
    plan = dvbplan.optimize(rivals(tmp_path), antennas=True, pattern_depth_db=6)
    assert plan.summary["plan"]["population"] == 100 and plan.summary["transmitters_changed"] == 0


def test_a_null_meets_a_field_limit_that_would_cost_the_service(tmp_path):
    limit = {"x_km": [20], "y_km": [30], "name": ["Border"], "max_field_dbuv_m": [52.0]}
    path = rivals(tmp_path, protected=limit, protected_fields=[[60], [0]])
    assert dvbplan.optimize(path).summary["plan"]["population"] == 60
    plan = dvbplan.optimize(path, antennas=True)
    assert plan.demands_met and plan.summary["plan"]["population"] == 160
    assert plan.transmitters.erp_dbw[0] - numbers(plan.transmitters.pattern[0])[0] <= 22


@pytest.mark.parametrize("seed", range(5))
def test_no_plan_breaks_a_mask_or_a_limit_of_its_patterns(tmp_path, seed, brief_searches, few_draws):
    rng = np.random.default_rng(seed)
    settings = {"guard": "1/32", "protection_ratio_db": 14, "prediction_error_db": 3 * (seed > 0)}
    path = random_region(tmp_path, seed, transmitters=7, points=300, settings=settings)
    layer = gpd.read_file(path, layer="transmitters")
    licensed_db = np.round(rng.uniform(0, 5, (8, 1)) * (1 - np.cos(np.radians(BEARINGS_DEG))), 1)
    layer["pattern"] = [
        " ".join(map(str, each)) if site % 2 else None for site, each in enumerate(licensed_db)
    ]
    layer["bearing_deg"] = rng.uniform(0, 360, 8).round()
    write_layer(path, "transmitters", layer)
    count, depth_db, slope_db = int(rng.choice([4, 12, 36])), rng.uniform(5, 20), rng.uniform(1, 4)
    demands = [{}, {"least_power": 30}, {"max_changes": 3}, {}, {"keep_served": True}][seed]
    plan = dvbplan.optimize(
        path,
        antennas=True,
        pattern_points=count,
        pattern_depth_db=depth_db,
        pattern_slope_db=slope_db,
        **demands,
    )
    table, shaped = plan.transmitters, [change["id"] for change in plan.summary["network_changes"]]
    assert plan.demands_met and plan.summary["transmitters_changed"] <= demands.get("max_changes", 7)
    assert shaped or demands, "only a demand may leave no room for a pattern"
    for site in np.flatnonzero(table.id.isin(shaped)):
        attenuation_db = numbers(table.pattern[site])
        assert attenuation_db.min() == 0 and attenuation_db.max() <= depth_db
        assert np.abs(attenuation_db - np.roll(attenuation_db, 1)).max() <= slope_db
        controls = slice(0, 36, 36 // count)
        between_db = np.interp(BEARINGS_DEG, BEARINGS_DEG[controls], attenuation_db[controls], period=360)
        assert attenuation_db == pytest.approx(between_db, abs=0.011)
        mask_db = (
            site
            % 2
            * np.interp(EVERY_DEGREE - layer.bearing_deg[site], BEARINGS_DEG, licensed_db[site], period=360)
        )
        erp_dbw = np.nan_to_num(table.erp_dbw[site], nan=-99) - np.interp(
            EVERY_DEGREE, BEARINGS_DEG, attenuation_db, period=360
        )
        assert (erp_dbw <= layer.erp_max_dbw[site] - mask_db + 1e-6).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"antennas": True, "pattern_points": 7}, "give one of 3, 4, 6"),
        ({"antennas": True, "pattern_depth_db": -3}, "pattern_depth_db"),
        ({"pattern_slope_db": 2}, "Add antennas=True"),
        ({"antennas": True, "method": "annealing"}, "Leave out"),
    ],
)
def test_bad_limits_are_named(tmp_path, options, words):
    with pytest.raises(dvbplan.InputError, match=words):
        dvbplan.optimize(rivals(tmp_path), **options)
