"""What ITU-R P.1812 needs to know of a terrain profile: horizons, edges, smooth surfaces and zones.

Nothing here depends on frequency or time percentage. Distances are in km, heights in m, and slopes in
m/km. Each pass takes eight points at a time.

Obstacles are measured against the chord between the antennas. A point that stands `e` above it, at
`ahead` from the transmitter and `behind` from the receiver, on an Earth of radius `r`, is seen above the
chord at the slopes `e / ahead + c * behind` and `e / behind + c * ahead`, with c = 500 / r. The product of
two such slopes is the square of the diffraction parameter, but for a factor of frequency and length.
"""

import numpy as np

from dvbplan.arrays import Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.propagation.simd import (
    SIMD_WIDTH,
    SimdVector,
    equal_bits,
    highest_bit,
    if_below,
    larger,
    largest,
    load,
    lowest_bit,
    ramp,
    same,
    smaller,
    store,
    total,
)

Single = np.float32

EARTH_RADIUS_KM = 6371.0
ANOMALOUS_RADIUS_KM = 3 * EARTH_RADIUS_KM  # exceeded for β0 % of the time, equation (7b)

SEA, COASTAL, INLAND = 1, 3, 4

# The rows of a profile, which has a column for each point. Between the two ends lie a whole number of
# `SIMD_WIDTH` of points; the last of those may be repeated to make that so.
AHEAD_KM, BEHIND_KM, GROUND_M, SURFACE_M, ZONE = range(5)
_PER_AHEAD, _PER_BEHIND, _TX_SLOPE, _RX_SLOPE, _LEVEL, _PROFILE_ROWS = range(5, 11)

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

_LINE_POINTS = 16  # in one cache line
_HUGE = np.float32(1e30)
_FLAT_CURVE = np.float32(500 / ANOMALOUS_RADIUS_KM)


def median_radius_km(refractivity_gradient: float) -> float:
    """The median effective Earth radius: 6371 km · 157 / (157 − ΔN), equations (6) and (7a).

    Parameters
    ----------
    refractivity_gradient : float
        ΔN, in N-units/km.

    Returns
    -------
    float
        Kilometres.
    """
    return EARTH_RADIUS_KM * 157 / (157 - refractivity_gradient)


def empty_profile(steps: int) -> Singles:
    """Room for a profile, with each row's first inner point at the start of a cache line."""
    # An odd number of cache lines keeps the rows from competing for the same cache sets.
    columns = (steps // _LINE_POINTS + 3 | 1) * _LINE_POINTS
    memory = np.zeros(_PROFILE_ROWS * columns + _LINE_POINTS, np.float32)
    start = (-memory.ctypes.data // 4 - 1) % _LINE_POINTS
    return memory[start : start + _PROFILE_ROWS * columns].reshape(_PROFILE_ROWS, columns)


@bare_kernel()
def analyse(
    profile: Singles,
    last: int,
    tx_height_m: Single,
    rx_height_m: Single,
    radius_km: Single,
    paths: Singles,
    path: int,
) -> None:
    """Reduce one profile to the few numbers that the loss formulas need.

    It finds both horizons, the least-squares smooth surface (83 to 86) and its forms for diffraction (87 to
    89) and for ducting (90 to 93), Bullington's edges (13 to 20), and the lengths of the climatic zones.

    Parameters
    ----------
    profile : ndarray, shape (rows, points)
        From `empty_profile`, with the rows up to ZONE filled. The others are overwritten.
    last : int
        The receiver's point; the transmitter's is 0.
    tx_height_m, rx_height_m : float
        The antennas above the ground.
    radius_km : float
        The median effective Earth radius.
    paths : ndarray, shape (PATH_ROWS, paths)
    path : int
        The column of `paths` to fill.
    """
    ahead, behind, ground = profile[AHEAD_KM], profile[BEHIND_KM], profile[GROUND_M]
    length = ahead[last]
    tx_altitude, rx_altitude = ground[0] + tx_height_m, ground[last] + rx_height_m
    climb = (rx_altitude - tx_altitude) / length
    curve = np.float32(500) / radius_km

    tx_slope, rx_slope, obstacle, tx_share, rx_share = _survey(profile, last, tx_altitude, climb, curve)
    tx_fit, rx_fit = _fitted_line(profile, last)
    if tx_slope > climb - curve * length:
        tx_horizon = _first_with(profile[_TX_SLOPE], last, tx_slope)
        rx_horizon = _last_with(profile[_RX_SLOPE], last, rx_slope)
    else:
        tx_slope, rx_slope = climb - curve * length, -climb - curve * length
        tx_horizon = rx_horizon = _least_clearance(profile, last, tx_slope, rx_slope)

    # Ducting sees the fitted line, kept from rising above the ground at either end (90 to 93).
    tx_duct, rx_duct = min(tx_fit, ground[0]), min(rx_fit, ground[last])
    tilt = (rx_duct - tx_duct) / length
    roughness = _highest(profile, min(tx_horizon, rx_horizon), max(tx_horizon, rx_horizon), tilt)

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
    _zone_lengths(ahead, profile[ZONE], last, paths, path)


@inlined_kernel()
def _survey(
    profile: Singles, last: int, tx_altitude: Single, climb: Single, curve: Single
) -> tuple[Single, ...]:
    """The steepest slope from each antenna, the highest obstacle, and the steepest above the flat chord."""
    tx_slope = rx_slope = obstacle = tx_share = rx_share = same(-_HUGE)
    for i in range(1, last, SIMD_WIDTH):
        ahead, behind = load(profile[AHEAD_KM], i), load(profile[BEHIND_KM], i)
        per_both = 1 / (ahead * behind)
        per_ahead, per_behind = behind * per_both, ahead * per_both
        above = load(profile[GROUND_M], i) - tx_altitude - climb * ahead
        from_tx, from_rx = above * per_ahead, above * per_behind
        tx_here, rx_here = from_tx + climb - curve * ahead, from_rx - climb - curve * behind
        store(profile[_PER_AHEAD], i, per_ahead)
        store(profile[_PER_BEHIND], i, per_behind)
        store(profile[_TX_SLOPE], i, tx_here)
        store(profile[_RX_SLOPE], i, rx_here)
        tx_slope, rx_slope = larger(tx_slope, tx_here), larger(rx_slope, rx_here)
        obstacle = larger(obstacle, above)
        tx_share, rx_share = larger(tx_share, from_tx), larger(rx_share, from_rx)
    return largest(tx_slope), largest(rx_slope), largest(obstacle), largest(tx_share), largest(rx_share)


@inlined_kernel()
def _fitted_line(profile: Singles, last: int) -> tuple[Single, Single]:
    """The heights at both ends of the least-squares line through the ground (83 to 86)."""
    ahead, ground = profile[AHEAD_KM], profile[GROUND_M]
    areas = moments = same(0)
    for i in range(1, last, SIMD_WIDTH):
        before, after = load(ahead, i - 1), load(ahead, i + 1)
        strip = load(ground, i) * (after - before)
        areas += strip
        moments += strip * (before + load(ahead, i) + after)
    length = ahead[last]
    first_strip, last_strip = ground[0] * ahead[1], ground[last] * (length - ahead[last - 1])
    area = (total(areas) + first_strip + last_strip) / length
    moment = total(moments) + first_strip * ahead[1] + last_strip * (length + length + ahead[last - 1])
    moment /= length * length
    return area + area - moment, moment - area


@inlined_kernel()
def _first_with(values: Singles, last: int, wanted: Single) -> int:
    for i in range(1, last, SIMD_WIDTH):
        found = equal_bits(load(values, i), wanted)
        if found:
            return i + lowest_bit(found)
    return 1


@inlined_kernel()
def _last_with(values: Singles, last: int, wanted: Single) -> int:
    for i in range(last - SIMD_WIDTH, 0, -SIMD_WIDTH):
        found = equal_bits(load(values, i), wanted)
        if found:
            return i + highest_bit(found)
    return 1


@inlined_kernel()
def _least_clearance(profile: Singles, last: int, tx_direct: Single, rx_direct: Single) -> int:
    """On a path within sight, the last point with the highest diffraction parameter (78a)."""
    highest = same(-_HUGE)
    for i in range(1, last, SIMD_WIDTH):
        here = (load(profile[_TX_SLOPE], i) - tx_direct) * (rx_direct - load(profile[_RX_SLOPE], i))
        store(profile[_TX_SLOPE], i, here)
        highest = larger(highest, here)
    return _last_with(profile[_TX_SLOPE], last, largest(highest))


@inlined_kernel()
def _highest(profile: Singles, first: int, final: int, tilt: Single) -> Single:
    """The highest ground from one point to another, less `tilt` times its distance."""
    highest = same(-_HUGE)
    for i in range(first, final + 1, SIMD_WIDTH):
        height = load(profile[GROUND_M], i) - tilt * load(profile[AHEAD_KM], i)
        highest = larger(highest, if_below(ramp(0, 1), final + 1 - i, height, -_HUGE))
    return largest(highest)


@inlined_kernel()
def _edges(
    profile: Singles, heights: Singles, last: int, tx_altitude: Single, rx_altitude: Single, curve: Single
) -> tuple[Single, Single]:
    """Bullington's single edge (13 to 20), at the median and at the anomalous Earth radius."""
    climb = (rx_altitude - tx_altitude) / profile[AHEAD_KM, last]
    median = anomalous = same(-_HUGE), same(-_HUGE), same(_HUGE)
    for i in range(1, last, SIMD_WIDTH):
        ahead, behind = load(profile[AHEAD_KM], i), load(profile[BEHIND_KM], i)
        above = load(heights, i) - tx_altitude - climb * ahead
        from_tx, from_rx = above * load(profile[_PER_AHEAD], i), above * load(profile[_PER_BEHIND], i)
        median = _extremes(median, from_tx + curve * behind, from_rx + curve * ahead)
        anomalous = _extremes(anomalous, from_tx + _FLAT_CURVE * behind, from_rx + _FLAT_CURVE * ahead)
    return _edge(median), _edge(anomalous)


@inlined_kernel()
def _extremes(
    so_far: tuple[SimdVector, ...], from_tx: SimdVector, from_rx: SimdVector
) -> tuple[SimdVector, SimdVector, SimdVector]:
    return larger(so_far[0], from_tx), larger(so_far[1], from_rx), smaller(so_far[2], from_tx * from_rx)


@inlined_kernel()
def _edge(extremes: tuple[SimdVector, ...]) -> Single:
    """Where the two steepest rays cross if the chord is cut, or else the point nearest to cutting it."""
    from_tx = largest(extremes[0])
    if from_tx > 0:
        return np.sqrt(abs(from_tx * largest(extremes[1])))
    return -np.sqrt(abs(largest(0 - extremes[2])))


@inlined_kernel()
def _zone_lengths(ahead: Singles, zones: Singles, last: int, paths: Singles, path: int) -> None:
    """The sea's share, the longest runs of land, and the coasts. Zones change midway between points."""
    length = ahead[last]
    sea = longest_land = longest_inland = land_began = began = np.float32(0)
    tx_coast = rx_coast = np.float32(NO_COAST_KM)
    for i in range(0, last, SIMD_WIDTH):
        # A bit for each point that ends a run. The receiver always does.
        ends = ~equal_bits(load(zones, i), load(zones, i + 1)) & (2**SIMD_WIDTH - 1)
        if i + 1 == last:
            ends = ends & 1 | 2
        while ends:
            point = np.uint64(i + lowest_bit(ends))
            ends &= ends - 1
            is_last = point == np.uint64(last)
            ended = length if is_last else np.float32(0.5) * (ahead[point] + ahead[point + np.uint64(1)])
            if zones[point] == SEA:
                sea += ended - began
                tx_coast, rx_coast = min(tx_coast, began), length - ended
                land_began = ended
            else:
                longest_land = max(longest_land, ended - land_began)
                if zones[point] == INLAND:
                    longest_inland = max(longest_inland, ended - began)
            began = ended
    paths[SEA_SHARE, path] = sea / length
    paths[LONGEST_LAND_KM, path], paths[LONGEST_INLAND_KM, path] = longest_land, longest_inland
    paths[TX_COAST_KM, path], paths[RX_COAST_KM, path] = tx_coast, rx_coast
