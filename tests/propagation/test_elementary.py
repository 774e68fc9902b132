"""The elementary functions of vectors against numpy's in double precision."""

import numpy as np
import pytest

from dvbplan.compiled import bare_kernel
from dvbplan.propagation.elementary import arctan2, exp, log
from dvbplan.propagation.simd import SIMD_WIDTH, load_some, magnitude, store_some


@bare_kernel()
def apply(x, y, results):
    for first in range(0, len(x), SIMD_WIDTH):
        count = len(x) - first
        some_x, some_y = load_some(x, first, count), load_some(y, first, count)
        store_some(results, (0, first), count, exp(some_x))
        store_some(results, (1, first), count, log(magnitude(some_x)))
        store_some(results, (2, first), count, arctan2(some_y, some_x))


def test_they_are_right_to_a_few_units_in_the_last_place_and_store_no_further_than_asked():
    rng, count = np.random.default_rng(0), 20_003
    x, y = (rng.choice([-1, 1], (2, count)) * 10 ** rng.uniform(-8, 8, (2, count))).astype(np.float32)
    y[:100], y[100:200] = 0, x[100:200]
    results = np.full((3, count + SIMD_WIDTH), 7, np.float32)
    apply(x, y, results)
    assert (results[:, count:] == 7).all()
    x, y = x.astype(float), y.astype(float)
    # Rounding the reduced argument costs more, the larger x is.
    assert (
        np.abs(results[0, :count] / np.exp(x.clip(-60, 60)) - 1) < 4e-7 + 1e-7 * np.abs(x).clip(0, 60)
    ).all()
    assert results[1, :count] == pytest.approx(np.log(np.abs(x)), rel=4e-7)
    assert results[2, :count] == pytest.approx(np.arctan2(y, x), rel=4e-7)
