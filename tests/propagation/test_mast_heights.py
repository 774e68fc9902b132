"""Masts that are as high as the terrain are likely to be the terrain."""

from types import SimpleNamespace

import numpy as np
import pytest

from dvbplan.propagation.tasks import buried_antenna_warnings


@pytest.mark.parametrize(("heights_m", "is_queried"), [([205, 480, 90], True), ([205, 40, 30], False)])
def test_most_masts_as_high_as_their_ground_are_queried(heights_m, is_queried):
    lattice = SimpleNamespace(cell_of=lambda lon, lat: None)
    terrain = SimpleNamespace(lattice=lattice, height_m=lambda cells: np.array([200.0, 500.0, 90.0]))
    sites = SimpleNamespace(id="ABC", lon=0, lat=0, ground_m=np.full(3, np.nan), height_m=np.array(heights_m))
    assert ("above the sea at A, B, C" in "".join(buried_antenna_warnings(sites, terrain))) == is_queried
