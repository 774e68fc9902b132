"""The length and the bearings of each link."""

import math

import numpy as np

from dvbplan.arrays import Floats, Integer
from dvbplan.compiled import inlined_kernel
from dvbplan.coverage.links.tile import AZIMUTH_BINS, LinkTile
from dvbplan.radio.units import LIGHT_M_PER_US

SCRATCH_ROWS = 3
_EQUATOR_RADIUS_M = 6378137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_TAN_PI_OVER_8 = math.tan(math.pi / 8)


def local_frames(lon: Floats, lat: Floats) -> Floats:
    """Rows of: Earth-centred position (3), east (3), north (3), and the curvatures east and north."""
    sin_lon, cos_lon = np.sin(np.radians(lon)), np.cos(np.radians(lon))
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    squeeze = 1 - _ECCENTRICITY_SQUARED * sin_lat**2
    east_radius_m = _EQUATOR_RADIUS_M / np.sqrt(squeeze)
    north_radius_m = east_radius_m * (1 - _ECCENTRICITY_SQUARED) / squeeze
    position = [cos_lat * cos_lon, cos_lat * sin_lon, (1 - _ECCENTRICITY_SQUARED) * sin_lat]
    east = [-sin_lon, cos_lon, np.zeros_like(lon)]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    curvatures = [1 / east_radius_m, 1 / north_radius_m]
    return np.column_stack([*(east_radius_m * axis for axis in position), *east, *north, *curvatures])


@inlined_kernel(fastmath={"contract", "nnan"})
def _arctan2(y: float, x: float) -> float:
    """To 3e-9 rad, by the series of the arctangent within ±π/8. Unlike the library's, it vectorises."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y), 1e-300)
    is_steep = low > _TAN_PI_OVER_8 * high
    t = (low - high if is_steep else low) / (high + low if is_steep else high)
    s = t * t
    series = 1 / 9 + s * (-1 / 11 + s * (1 / 13 + s * (-1 / 15 + s * (1 / 17))))
    angle = t * (1 + s * (-1 / 3 + s * (1 / 5 + s * (-1 / 7 + s * series))))
    angle += math.pi / 4 if is_steep else 0.0
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@inlined_kernel(fastmath={"contract", "nnan"})
def _arcsin(x: float) -> float:
    """By its series. That is right to 1e-10 up to 0.25, a path of 3,200 km; the model ends at 3,000."""
    s = x * x
    series = 15 / 336 + s * (105 / 3456 + s * (945 / 42240 + s * (10395 / 599040)))
    return x * (1 + s * (1 / 6 + s * (3 / 40 + s * series)))


@inlined_kernel(fastmath={"contract", "nnan"})
def add_geometry(
    links: LinkTile, first: Integer, end: Integer, frame: Floats, site_frames: Floats, scratch: Floats
) -> None:
    """Fill in one place's links. Distances are arcs over the chord, at the curvature in the path's direction.

    That is within a metre of the geodesic at 600 km, at a small part of its cost.
    """
    east_m, north_m, squared_m2, transmitters = (
        scratch[0],
        scratch[1],
        scratch[2],
        links.transmitter[first:end],
    )
    x, y, z, east_x, east_y = frame[0], frame[1], frame[2], frame[3], frame[4]
    north_x, north_y, north_z, east_curvature, north_curvature = (
        frame[6],
        frame[7],
        frame[8],
        frame[9],
        frame[10],
    )
    for i in range(end - first):
        site = site_frames[np.uint32(transmitters[i])]
        dx, dy, dz = site[0] - x, site[1] - y, site[2] - z
        east_m[i], north_m[i] = dx * east_x + dy * east_y, dx * north_x + dy * north_y + dz * north_z
        squared_m2[i] = dx * dx + dy * dy + dz * dz
    # One loop for each result, so that each vectorises.
    travel_us, bearing_deg = links.travel_us[first:end], links.bearing_deg[first:end]
    for i in range(end - first):
        east_share = east_m[i] ** 2 / max(east_m[i] ** 2 + north_m[i] ** 2, 1e-12)
        curvature = east_share * east_curvature + (1 - east_share) * north_curvature
        half_angle = _arcsin(math.sqrt(squared_m2[i]) * curvature / 2)
        travel_us[i] = half_angle / curvature * (2 / LIGHT_M_PER_US)
    for i in range(end - first):
        bearing_deg[i] = _arctan2(east_m[i], north_m[i]) * (180 / math.pi)

    azimuth_bin = links.azimuth_bin[first:end]
    for i in range(len(azimuth_bin)):
        site = site_frames[np.uint32(transmitters[i])]
        dx, dy, dz = x - site[0], y - site[1], z - site[2]
        east_m[i], north_m[i] = dx * site[3] + dy * site[4], dx * site[6] + dy * site[7] + dz * site[8]
    for i in range(len(azimuth_bin)):
        nearest = _arctan2(east_m[i], north_m[i]) * (0.5 / math.pi) * AZIMUTH_BINS + 0.5
        azimuth_bin[i] = np.int32(nearest + AZIMUTH_BINS if nearest < 0 else nearest)
