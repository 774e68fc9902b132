"""What ITU-R P.1812 needs to know of a terrain profile: horizons, edges, smooth surfaces and zones.

Nothing here depends on frequency or time percentage. Distances are in km, heights in m, and slopes in
m/km. Each pass is a branch-free float32 loop that the compiler vectorises.

Obstacles are measured against the chord between the antennas. A point that stands `e` above it, at
`ahead` from the transmitter and `behind` from the receiver, on an Earth of radius `r`, is seen above the
chord at the slopes `e / ahead + c * behind` and `e / behind + c * ahead`, with c = 500 / r. The product of
two such slopes is the square of the diffraction parameter, but for a factor of frequency and length.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import float32
from numba.extending import intrinsic
from numpy.typing import NDArray

from dvbplan.arrays import Singles
from dvbplan.compiled import bare_kernel

EARTH_RADIUS_KM = 6371.0
ANOMALOUS_RADIUS_KM = 3 * EARTH_RADIUS_KM  # exceeded for β0 % of the time, equation (7b)

SEA, COASTAL, INLAND = 1, 3, 4

# The rows of a profile. It has a column for each point, and a point may be repeated.
AHEAD_KM, BEHIND_KM, GROUND_M, SURFACE_M, _PER_AHEAD, _PER_BEHIND, _TX_SLOPE, _RX_SLOPE, _LEVEL = range(9)
PROFILE_ROWS = 9

# The rows of a table of paths, which has a column for each path. Edges are in m/km, negative if cleared.
(
    LENGTH_KM,
    TX_ALTITUDE_M,
    RX_ALTITUDE_M,
    TX_HORIZON_SLOPE,
    RX_HORIZON_SLOPE,
    TX_HORIZON_KM,
    RX_HORIZON_KM,
    TX_ABOVE_SMOOTH_M,
    RX_ABOVE_SMOOTH_M,
    TX_ABOVE_DUCT_M,
    RX_ABOVE_DUCT_M,
    ROUGHNESS_M,
    MEDIAN_EDGE,
    ANOMALOUS_EDGE,
    MEDIAN_SMOOTH_EDGE,
    ANOMALOUS_SMOOTH_EDGE,
    SEA_SHARE,
    LONGEST_LAND_KM,
    LONGEST_INLAND_KM,
    TX_COAST_KM,
    RX_COAST_KM,
) = range(21)
PATH_ROWS = 21
NO_COAST_KM = 500.0

_HUGE = np.float32(1e30)


def median_radius_km(refractivity_gradient: float) -> float:
    """The median effective Earth radius, equations (6) and (7a)."""
    return EARTH_RADIUS_KM * 157 / (157 - refractivity_gradient)


def empty_profile(points: int) -> tuple[Singles, NDArray[np.uint8]]:
    """Room for a profile and its zones."""
    # An odd number of cache lines keeps the rows from competing for the same cache sets.
    columns = (points // 16 + 3 | 1) * 16
    return np.zeros((PROFILE_ROWS, columns), np.float32), np.zeros(columns, np.uint8)


@intrinsic
def larger(typing_context: Any, first: Any, second: Any) -> Any:
    """`max` of two float32, in the form whose loops the compiler vectorises."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = ir.FloatType()
        maximum = builder.module.declare_intrinsic(
            "llvm.maxnum", [single], ir.FunctionType(single, [single] * 2)
        )
        return builder.call(maximum, arguments, fastmath=("nnan", "ninf", "nsz"))

    return float32(float32, float32), generate


@bare_kernel(fastmath=True)
def analyse(
    profile: Singles,
    zones: NDArray[np.uint8],
    last: int,
    tx_height_m: np.float32,
    rx_height_m: np.float32,
    radius_km: np.float32,
    paths: Singles,
    path: int,
) -> None:
    """Fill one column of `paths` from the profile whose point `last` is the receiver."""
    ahead, behind, ground = profile[AHEAD_KM], profile[BEHIND_KM], profile[GROUND_M]
    length = ahead[last]
    tx_altitude, rx_altitude = ground[0] + tx_height_m, ground[last] + rx_height_m
    climb = (rx_altitude - tx_altitude) / length
    curve = np.float32(500) / radius_km

    tx_slope, rx_slope, obstacle, tx_share, rx_share = _survey(profile, last, tx_altitude, climb, curve)
    tx_fit, rx_fit = _fitted_line(profile, last)
    if tx_slope > climb - curve * length:
        tx_horizon, rx_horizon = _horizons(profile, last, tx_slope, rx_slope)
    else:
        tx_slope, rx_slope = climb - curve * length, -climb - curve * length
        tx_horizon = rx_horizon = _least_clearance(profile, last, tx_slope, rx_slope)

    # Ducting sees the fitted line, kept from rising above the ground at either end (90 to 93).
    tx_duct, rx_duct = min(tx_fit, ground[0]), min(rx_fit, ground[last])
    tilt = (rx_duct - tx_duct) / length
    roughness = -_HUGE
    for i in range(np.uint64(min(tx_horizon, rx_horizon)), np.uint64(max(tx_horizon, rx_horizon) + 1)):
        roughness = larger(roughness, ground[i] - tilt * ahead[i])

    # Diffraction sees it lowered by the highest obstacle, most at the end nearer to that (87 to 89).
    if obstacle > 0:
        tx_fit -= obstacle * tx_share / (tx_share + rx_share)
        rx_fit -= obstacle * rx_share / (tx_share + rx_share)
    tx_smooth, rx_smooth = tx_altitude - min(tx_fit, ground[0]), rx_altitude - min(rx_fit, ground[last])

    paths[LENGTH_KM, path] = length
    paths[TX_ALTITUDE_M, path], paths[RX_ALTITUDE_M, path] = tx_altitude, rx_altitude
    paths[TX_HORIZON_SLOPE, path], paths[RX_HORIZON_SLOPE, path] = tx_slope, rx_slope
    paths[TX_HORIZON_KM, path], paths[RX_HORIZON_KM, path] = ahead[tx_horizon], behind[rx_horizon]
    paths[TX_ABOVE_SMOOTH_M, path], paths[RX_ABOVE_SMOOTH_M, path] = tx_smooth, rx_smooth
    paths[TX_ABOVE_DUCT_M, path], paths[RX_ABOVE_DUCT_M, path] = tx_altitude - tx_duct, rx_altitude - rx_duct
    paths[ROUGHNESS_M, path] = roughness - tx_duct
    paths[MEDIAN_EDGE, path], paths[ANOMALOUS_EDGE, path] = _edges(
        profile, profile[SURFACE_M], last, tx_altitude, rx_altitude, curve
    )
    paths[MEDIAN_SMOOTH_EDGE, path], paths[ANOMALOUS_SMOOTH_EDGE, path] = _edges(
        profile, profile[_LEVEL], last, tx_smooth, rx_smooth, curve
    )
    _zone_lengths(ahead, zones, last, paths, path)


@bare_kernel(fastmath=True, inline="always")
def _survey(profile: Singles, last: int, tx_altitude: Any, climb: Any, curve: Any) -> tuple[Any, ...]:
    """The steepest slope from each antenna, the highest obstacle, and the steepest above the flat chord."""
    ahead, behind, ground = profile[AHEAD_KM], profile[BEHIND_KM], profile[GROUND_M]
    per_ahead, per_behind = profile[_PER_AHEAD], profile[_PER_BEHIND]
    tx_slopes, rx_slopes = profile[_TX_SLOPE], profile[_RX_SLOPE]
    for i in range(1, last):
        per_ahead[i] = np.float32(1) / ahead[i]
    for i in range(1, last):
        per_behind[i] = np.float32(1) / behind[i]
    tx_slope = rx_slope = obstacle = tx_share = rx_share = -_HUGE
    for i in range(1, last):
        above = ground[i] - tx_altitude - climb * ahead[i]
        from_tx, from_rx = above * per_ahead[i], above * per_behind[i]
        tx_here, rx_here = from_tx + climb - curve * ahead[i], from_rx - climb - curve * behind[i]
        tx_slopes[i], rx_slopes[i] = tx_here, rx_here
        tx_slope, rx_slope = larger(tx_slope, tx_here), larger(rx_slope, rx_here)
        obstacle = larger(obstacle, above)
        tx_share, rx_share = larger(tx_share, from_tx), larger(rx_share, from_rx)
    return tx_slope, rx_slope, obstacle, tx_share, rx_share


@bare_kernel(fastmath=True, inline="always")
def _fitted_line(profile: Singles, last: int) -> tuple[Any, Any]:
    """The heights at both ends of the least-squares line through the ground (83 to 86)."""
    ahead, ground = profile[AHEAD_KM], profile[GROUND_M]
    length, first_step, last_step = ahead[last], ahead[1], ahead[last] - ahead[last - 1]
    area = ground[0] * first_step + ground[last] * last_step
    moment = ground[0] * first_step * first_step
    moment += ground[last] * last_step * (length + length + ahead[last - 1])
    for i in range(last - 1):
        strip = ground[i + 1] * (ahead[i + 2] - ahead[i])
        area += strip
        moment += strip * (ahead[i] + ahead[i + 1] + ahead[i + 2])
    area, moment = area / length, moment / (length * length)
    return area + area - moment, moment - area


@bare_kernel(fastmath=True, inline="always")
def _horizons(profile: Singles, last: int, tx_slope: Any, rx_slope: Any) -> tuple[int, int]:
    """The points nearest to each antenna that have its steepest slope."""
    tx_slopes, rx_slopes = profile[_TX_SLOPE], profile[_RX_SLOPE]
    tx_horizon, rx_horizon = 1, last - 1
    while tx_horizon < last - 1 and tx_slopes[tx_horizon] < tx_slope:
        tx_horizon += 1
    while rx_horizon > 1 and rx_slopes[rx_horizon] < rx_slope:
        rx_horizon -= 1
    return tx_horizon, rx_horizon


@bare_kernel(fastmath=True, inline="always")
def _least_clearance(profile: Singles, last: int, tx_direct: Any, rx_direct: Any) -> int:
    """On a path within sight, the last point with the highest diffraction parameter (78a)."""
    tx_slopes, rx_slopes = profile[_TX_SLOPE], profile[_RX_SLOPE]
    highest = -_HUGE
    for i in range(1, last):
        here = (tx_slopes[i] - tx_direct) * (rx_direct - rx_slopes[i])
        tx_slopes[i] = here
        highest = larger(highest, here)
    point = last - 1
    while point > 1 and tx_slopes[point] < highest:
        point -= 1
    return point


@bare_kernel(fastmath=True)
def _edges(
    profile: Singles, heights: Singles, last: int, tx_altitude: Any, rx_altitude: Any, curve: Any
) -> tuple[Any, Any]:
    """Bullington's single edge (13 to 20), at the median and at the anomalous Earth radius."""
    ahead, behind = profile[AHEAD_KM], profile[BEHIND_KM]
    per_ahead, per_behind = profile[_PER_AHEAD], profile[_PER_BEHIND]
    climb = (rx_altitude - tx_altitude) / ahead[last]
    flat_curve = np.float32(500 / ANOMALOUS_RADIUS_KM)
    tx = rx = near = flat_tx = flat_rx = flat_near = -_HUGE
    for i in range(1, last):
        above = heights[i] - tx_altitude - climb * ahead[i]
        from_tx, from_rx = above * per_ahead[i], above * per_behind[i]
        tx_here, rx_here = from_tx + curve * behind[i], from_rx + curve * ahead[i]
        tx, rx, near = larger(tx, tx_here), larger(rx, rx_here), larger(near, -tx_here * rx_here)
        tx_here, rx_here = from_tx + flat_curve * behind[i], from_rx + flat_curve * ahead[i]
        flat_tx, flat_rx = larger(flat_tx, tx_here), larger(flat_rx, rx_here)
        flat_near = larger(flat_near, -tx_here * rx_here)
    return (
        np.sqrt(abs(tx * rx)) if tx > 0 else -np.sqrt(abs(near)),
        np.sqrt(abs(flat_tx * flat_rx)) if flat_tx > 0 else -np.sqrt(abs(flat_near)),
    )


@bare_kernel(fastmath=True, inline="always")
def _zone_lengths(ahead: Singles, zones: NDArray[np.uint8], last: int, paths: Singles, path: int) -> None:
    """The sea's share, the longest runs of land, and the coasts. Zones change midway between points."""
    length = ahead[last]
    sea = longest_land = longest_inland = land_began = began = np.float32(0)
    tx_coast = rx_coast = np.float32(NO_COAST_KM)
    i = 0
    while i <= last:
        zone = zones[i]
        while i <= last and zones[i] == zone:
            i += 1
        ended = length if i > last else np.float32(0.5) * (ahead[i - 1] + ahead[i])
        if zone == SEA:
            sea += ended - began
            tx_coast, rx_coast = min(tx_coast, began), length - ended
            land_began = ended
        else:
            longest_land = max(longest_land, ended - land_began)
            if zone == INLAND:
                longest_inland = max(longest_inland, ended - began)
        began = ended
    paths[SEA_SHARE, path] = sea / length
    paths[LONGEST_LAND_KM, path], paths[LONGEST_INLAND_KM, path] = longest_land, longest_inland
    paths[TX_COAST_KM, path], paths[RX_COAST_KM, path] = tx_coast, rx_coast
