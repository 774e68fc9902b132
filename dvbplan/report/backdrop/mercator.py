"""Web Mercator, the plane of every map: metres at the equator, with y to the north."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dvbplan.arrays import Floats
from dvbplan.model import Region

_RADIUS_M = 6_378_137.0
_HALF_WORLD_M = math.pi * _RADIUS_M
_LAST_LATITUDE_DEG = 85.05


def to_mercator(lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
    """x = R·λ and y = R·asinh(tan φ)."""
    lat = np.clip(np.asarray(lat, float), -_LAST_LATITUDE_DEG, _LAST_LATITUDE_DEG)
    return _RADIUS_M * np.radians(lon), _RADIUS_M * np.arcsinh(np.tan(np.radians(lat)))


def from_mercator(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Longitude and latitude."""
    return np.degrees(np.divide(x, _RADIUS_M)), np.degrees(np.arctan(np.sinh(np.divide(y, _RADIUS_M))))


def unwrapped(lon: Floats, region: Region) -> Floats:
    """Longitudes that do not jump where the region crosses 180°."""
    return lon - 360 * np.round((lon - region.points.lon[0]) / 360)


@dataclass(frozen=True)
class MercatorBox:
    """A rectangle of the plane."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, region: Region) -> "MercatorBox":
        """The box that holds the squares of all test points."""
        x, y = to_mercator(unwrapped(region.points.lon, region), region.points.lat)
        centres = cls(x.min(), y.min(), x.max(), y.max())
        return centres.grown(0.75 * region.settings.cell_m / centres.ground_scale)

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def longer_side(self) -> float:
        return max(self.width, self.height)

    @property
    def ground_scale(self) -> float:
        """Metres on the ground to a unit of the plane, in the middle of the box."""
        return 1 / math.cosh((self.south + self.north) / 2 / _RADIUS_M)

    @property
    def degrees(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        lon, lat = from_mercator([self.west, self.east], [self.south, self.north])
        return float(lon[0]), float(lat[0]), float(lon[1]), float(lat[1])

    def grown(self, across: float, up: float | None = None) -> "MercatorBox":
        """Larger by this much on each side."""
        up = across if up is None else up
        south, north = max(self.south - up, -_HALF_WORLD_M), min(self.north + up, _HALF_WORLD_M)
        return MercatorBox(self.west - across, south, self.east + across, north)

    def with_shape(self, width_over_height: float) -> "MercatorBox":
        """The smallest box of this shape with the same centre that holds this one."""
        width = max(self.width, self.height * width_over_height)
        return self.grown((width - self.width) / 2, (width / width_over_height - self.height) / 2)
