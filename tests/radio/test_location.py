from functools import reduce
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from dvbplan.radio.location import NEPERS_PER_DB, add, around, chance_of_reception, lump

NOTHING = around(0.0, 0.0)


def field(median_db, sigma_db=5.5):
    return around(10 ** (median_db / 10), float(sigma_db))


def in_db(power):
    return power.mean / NEPERS_PER_DB, np.sqrt(power.variance) / NEPERS_PER_DB


# From 2 million draws each.
@pytest.mark.parametrize(
    ("medians_db", "mean_db", "sigma_db"),
    [
        ([60], 60.0, 5.5),
        ([60, 60], 64.37, 4.21),
        ([60, 60, 60], 66.68, 3.60),
        ([50, 57, 60], 63.59, 3.94),
        ([60] * 6, 70.34, 2.74),
    ],
)
def test_sums_match_monte_carlo(medians_db, mean_db, sigma_db):
    assert in_db(reduce(add, map(field, medians_db), NOTHING)) == approx((mean_db, sigma_db), abs=0.15)


@pytest.mark.parametrize(("count", "level_db"), [(1, 50.95), (2, 56.65), (3, 59.86), (6, 65.07)])
def test_lump_gives_the_level_at_95_percent_of_the_moment_method(count, level_db):
    mean_db, sigma_db = in_db(lump(count * 1e6, count * 1e12, 5.5))
    assert mean_db - 1.6449 * sigma_db == approx(level_db, abs=0.01)


def test_chance_where_it_has_a_closed_form():
    cdf = NormalDist().cdf
    assert chance_of_reception(field(69.047), NOTHING, field(60, 0)) == approx(0.95, abs=1e-4)
    assert chance_of_reception(field(72.794), field(60), NOTHING) == approx(0.95, abs=1e-4)
    assert chance_of_reception(field(70), NOTHING, field(60, 6)) == approx(
        cdf(10 / np.hypot(5.5, 6)), abs=1e-4
    )
    assert chance_of_reception(NOTHING, field(60), field(60, 0)) == 0
