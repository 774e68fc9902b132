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

# In km so far: the sea, the longest land and inland, where this land and this zone began, and the first sea.
ZoneRuns = tuple[Single, ...]
NO_RUNS: ZoneRuns = tuple(np.array([0, 0, 0, 0, 0, NO_COAST_KM], np.float32))

_SMOOTH_POINTS = 16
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
    areas, moments = line_sums(profile, 1, last, same(0), same(0))
    fit = fitted_line(total(areas), total(moments), profile[AHEAD_KM, 1], profile, last)
    analyse_heights(profile, last, tx_height_m, rx_height_m, fit, radius_km, paths, path)
    _smooth_edges(profile, last, radius_km, paths, path)
    close_zones(profile, last, follow_zones(profile, 0, last - 1, NO_RUNS), paths, path)


@inlined_kernel()
def analyse_heights(
    profile: Singles,
    last: int,
    tx_height_m: Single,
    rx_height_m: Single,
    fit: tuple[Single, Single],
    radius_km: Single,
    paths: Singles,
    path: int,
) -> None:
    """The part of `analyse` that only a profile's peaks decide, given the ends of its least-squares line."""
    ahead, behind, ground = profile[AHEAD_KM], profile[BEHIND_KM], profile[GROUND_M]
    length = ahead[last]
    tx_altitude, rx_altitude = ground[0] + tx_height_m, ground[last] + rx_height_m
    climb = (rx_altitude - tx_altitude) / length
    curve = np.float32(500) / radius_km

    tx_slope, rx_slope, obstacle, tx_share, rx_share = _survey(profile, last, tx_altitude, climb, curve)
    tx_fit, rx_fit = fit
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


@inlined_kernel()
def _smooth_edges(profile: Singles, last: int, radius_km: Single, paths: Singles, path: int) -> None:
    """Bullington's edges of the smooth Earth, at the distances of this profile."""
    tx_smooth, rx_smooth = paths[TX_ABOVE_SMOOTH_M, path], paths[RX_ABOVE_SMOOTH_M, path]
    paths[MEDIAN_SMOOTH_EDGE, path], paths[ANOMALOUS_SMOOTH_EDGE, path] = _edges(
        profile, profile[_LEVEL], last, tx_smooth, rx_smooth, np.float32(500) / radius_km
    )


@inlined_kernel()
def estimate_smooth_edges(profile: Singles, radius_km: Single, paths: Singles, path: int) -> None:
    """The smooth edges from a few points, closest at the ends. It overwrites the profile's distances."""
    length, last = paths[LENGTH_KM, path], _SMOOTH_POINTS + 1
    for i in range(1, last, SIMD_WIDTH):
        way = ramp(i, 1) * (1 / last)
        ahead = length * way * way * (3 - 2 * way)
        behind = length - ahead
        store(profile[AHEAD_KM], i, ahead)
        store(profile[BEHIND_KM], i, behind)
        store(profile[_PER_AHEAD], i, 1 / ahead)
        store(profile[_PER_BEHIND], i, 1 / behind)
    profile[AHEAD_KM, last] = length
    _smooth_edges(profile, last, radius_km, paths, path)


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
def line_sums(
    profile: Singles, first: int, stop: int, areas: SimdVector, moments: SimdVector
) -> tuple[SimdVector, SimdVector]:
    """Add some inner points to the two sums of the least-squares line (83 and 84)."""
    ahead, ground = profile[AHEAD_KM], profile[GROUND_M]
    for i in range(first, stop, SIMD_WIDTH):
        before, after = load(ahead, i - 1), load(ahead, i + 1)
        strip = load(ground, i) * (after - before)
        areas += strip
        moments += strip * (before + load(ahead, i) + after)
    return areas, moments


@inlined_kernel()
def fitted_line(
    area: Single, moment: Single, first_km: Single, profile: Singles, last: int
) -> tuple[Single, Single]:
    """The heights at both ends of the least-squares line (85 and 86), from the sums of all inner points."""
    length, before = profile[AHEAD_KM, last], profile[AHEAD_KM, last - 1]
    first_strip, last_strip = profile[GROUND_M, 0] * first_km, profile[GROUND_M, last] * (length - before)
    area = (area + first_strip + last_strip) / length
    moment = moment + first_strip * first_km + last_strip * (length + length + before)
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
def follow_zones(profile: Singles, first: int, stop: int, runs: ZoneRuns) -> ZoneRuns:
    """Count the zones that end after the points from `first` to before `stop`, midway to the next."""
    ahead, zones = profile[AHEAD_KM], profile[ZONE]
    for i in range(first, stop, SIMD_WIDTH):
        ends = ~equal_bits(load(zones, i), load(zones, i + 1)) & (2**SIMD_WIDTH - 1)
        while ends:
            point = np.uint64(i + lowest_bit(ends))
            ends &= ends - 1
            runs = _end_run(
                runs, zones[point], np.float32(0.5) * (ahead[point] + ahead[point + np.uint64(1)])
            )
    return runs


@inlined_kernel()
def close_zones(profile: Singles, last: int, runs: ZoneRuns, paths: Singles, path: int) -> None:
    """The sea's share, the longest runs of land and the coasts, from the runs up to the last inner point."""
    ahead, zones, length = profile[AHEAD_KM], profile[ZONE], profile[AHEAD_KM, last]
    if zones[last - 1] != zones[last]:
        runs = _end_run(runs, zones[last - 1], np.float32(0.5) * (ahead[last - 1] + length))
    sea, longest_land, longest_inland, land_began, _, tx_coast = _end_run(runs, zones[last], length)
    paths[SEA_SHARE, path] = sea / length
    paths[LONGEST_LAND_KM, path], paths[LONGEST_INLAND_KM, path] = longest_land, longest_inland
    paths[TX_COAST_KM, path] = tx_coast
    paths[RX_COAST_KM, path] = length - land_began if sea > 0 else NO_COAST_KM


@inlined_kernel()
def _end_run(runs: ZoneRuns, zone: Single, ended: Single) -> ZoneRuns:
    sea, longest_land, longest_inland, land_began, began, tx_coast = runs
    if zone == SEA:
        return sea + (ended - began), longest_land, longest_inland, ended, ended, min(tx_coast, began)
    inland = ended - began if zone == INLAND else np.float32(0)
    return (
        sea,
        max(longest_land, ended - land_began),
        max(longest_inland, inland),
        land_began,
        ended,
        tx_coast,
    )
