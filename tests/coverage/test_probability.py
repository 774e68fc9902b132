from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from dvbplan import read_region
from dvbplan.coverage.evaluator import evaluate
from dvbplan.coverage.probability import expected_population, location_probability
from dvbplan.model import Assignment
from tests.oracle import Oracle
from tests.regions import random_region, write_region


def today(path):
    region = read_region(path)
    return evaluate(region, Assignment.today(region), threads=1)


def monte_carlo(coverage, points, draws):
    """Draw a fade for every signal and for the wall, and count the draws in which the receiver works."""
    oracle, rng = Oracle(coverage.region, points), np.random.default_rng(0)
    fades = 10 ** (rng.normal(0, 5.5, (draws, len(coverage.region.transmitters))) / 10)
    wall = rng.normal(0, 1, draws)
    chances = []
    for point in points:
        server = next(path for path in oracle.paths[point] if path.transmitter == coverage.server[point])
        terms, budget = oracle.terms(coverage.powers, point, server), oracle.budget[server.transmitter]
        useful, interfering = np.zeros((2, fades.shape[1]))
        for term in terms:
            useful[term.transmitter], interfering[term.transmitter] = term.useful, term.interfering
        sigma_db = np.hypot(5.5, budget.building_sigma_db)
        correction_db = sigma_db * NormalDist().inv_cdf(coverage.region.settings.locations_percent / 100)
        noise = 10 ** ((budget.min_field_dbuv_m - correction_db + budget.building_sigma_db * wall) / 10)
        ratio = 10 ** (budget.protection_ratio_db / 10)
        chances.append(np.mean(fades @ useful >= noise + ratio * (fades @ interfering)))
    return np.array(chances)


@pytest.mark.parametrize("reception", ["fixed", "portable-indoor"])
@pytest.mark.parametrize("percent", [70, 95])
def test_a_lone_signal_at_the_minimum_field_serves_the_planned_share(tmp_path, reception, percent):
    coverage = today(
        write_region(
            tmp_path,
            transmitters={"x_km": [0], "y_km": [1]},
            points={"x_km": [0, 1], "y_km": [0, 0]},
            fields=[[54, np.nan]],
            settings={"reception": reception, "locations_percent": percent},
        )
    )
    assert location_probability(coverage) == approx([percent / 100, 0], abs=1e-4)
    assert expected_population(coverage) == approx(percent, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("reception", ["fixed", "portable-indoor"])
def test_matches_monte_carlo_with_more_signals_than_are_added_singly(tmp_path, reception):
    settings = {"reception": reception, "guard": "1/8", "min_field_dbuv_m": 66, "protection_ratio_db": 12}
    coverage = today(random_region(tmp_path, 1, transmitters=40, sfns=1, foreign=4, settings=settings))
    reference = monte_carlo(coverage, range(len(coverage.server)), 20_000)
    assert ((reference > 0.2) & (reference < 0.99)).sum() > 10
    assert location_probability(coverage) == approx(reference, abs=0.02)


@pytest.mark.parametrize("name", ["wales.gpkg", "wales-sfn.gpkg"])
def test_matches_monte_carlo_in_wales(shared_data, name):
    coverage = today(shared_data / "wales" / name)
    probability = location_probability(coverage)
    doubtful = np.flatnonzero((probability > 0.5) & (probability < 0.99))
    points = np.random.default_rng(0).choice(doubtful, 100, replace=False)
    assert np.mean(np.abs(probability[points] - monte_carlo(coverage, points, 10_000)) <= 0.02) >= 0.95
