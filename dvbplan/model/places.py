"""Where service is counted or limited: test points, areas and protected points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from dvbplan.arrays import Floats, Indices

NO_AREA = -1


@dataclass(frozen=True, eq=False)
class Points:
    """The test points. Each stands for a square of the setting `cell_m`."""

    crs: CRS
    x: Floats
    y: Floats
    lon: Floats
    lat: Floats
    population: Floats
    weight: Floats | None
    area: Indices  # into Areas, or NO_AREA

    def __len__(self) -> int:
        return len(self.x)


@dataclass(frozen=True, eq=False)
class OutsidePoints(Points):
    """People near a clipped region, in the CRS of its test points and in no area. There may be none."""

    cells: Floats  # how many cells each stands for: above 1 where the belt was thinned


@dataclass(frozen=True, eq=False)
class Areas:
    """Named polygons, in the CRS of the test points. There may be none."""

    name: tuple[str, ...]
    geometry: NDArray[np.object_]
    min_coverage_percent: Floats  # NaN when there is no floor

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True, eq=False)
class ProtectedPoints:
    """Places where the summed 1 % field of own transmitters is limited. There may be none."""

    name: tuple[str, ...]
    lon: Floats
    lat: Floats
    max_field_dbuv_m: Floats
    frequency_mhz: Floats  # NaN: the limit holds on every frequency, each summed apart

    def __len__(self) -> int:
        return len(self.name)
