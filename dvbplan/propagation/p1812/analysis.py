"""What ITU-R P.1812 needs to know of a terrain profile: horizons, edges, smooth surfaces and zones.

Nothing here depends on frequency or time percentage. Distances are in km, heights in m, and slopes in
m/km. Each lane of a `SimdVector` follows a profile of its own.

Obstacles are measured against the chord between the antennas. A point that stands `e` above it, at
`ahead` from the transmitter and `behind` from the receiver, on an Earth of radius `r`, is seen above the
chord at the slopes `e / ahead + c * behind` and `e / behind + c * ahead`, with c = 500 / r. The product of
two such slopes is the square of the diffraction parameter, but for a factor of frequency and length.
"""

from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.propagation.simd import (
    SIMD_WIDTH,
    SimdVector,
    any_lane,
    larger,
    load,
    magnitude,
    same,
    smaller,
    sqrt,
    store,
    store_some,
    where,
)

EARTH_RADIUS_KM = 6371.0
ANOMALOUS_RADIUS_KM = 3 * EARTH_RADIUS_KM  # exceeded for β0 % of the time, equation (7b)

SEA, COASTAL, INLAND = 1, 3, 4

# The rows of some profiles, shaped (rows, points, lanes). At the two ends the surface is the antenna. A
# profile repeats its last inner point until it has as many points as the others.
AHEAD_KM, BEHIND_KM, GROUND_M, SURFACE_M, ZONE, _PROFILE_ROWS = range(6)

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

_SMOOTH_POINTS = 16
_LINE_BYTES = 64  # of the processor's cache
_HUGE = 1e30
_FLAT_CURVE = 500 / ANOMALOUS_RADIUS_KM

Extremes = tuple[SimdVector, SimdVector, SimdVector]
Pair = tuple[SimdVector, SimdVector]
PointIndex = int | np.int64  # numba would compile a kernel anew for each literal int


class Course(NamedTuple):
    """What is summed along a profile, as far as it has been followed."""

    area: SimdVector  # the two sums of the least-squares line (83 and 84)
    moment: SimdVector
    sea_km: SimdVector
    longest_land_km: SimdVector
    longest_inland_km: SimdVector
    land_began_km: SimdVector
    inland_began_km: SimdVector
    first_sea_km: SimdVector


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


def empty_lanes(rows: int, points: int) -> Singles:
    """Room for so many vectors, none of which straddles two cache lines."""
    # An odd number of points keeps the rows from competing for the same cache sets.
    shape = rows, points | 1, SIMD_WIDTH
    size = rows * shape[1] * SIMD_WIDTH
    memory = np.empty(size + _LINE_BYTES, np.float32)
    return memory[-memory.ctypes.data % _LINE_BYTES // 4 :][:size].reshape(shape)


def empty_profiles(points: int) -> Singles:
    """Room for profiles of so many points."""
    return empty_lanes(_PROFILE_ROWS, max(points, _SMOOTH_POINTS + 2))


@bare_kernel()
def analyse(profiles: Singles, last: int, radius_km: float, paths: Singles, first: int, count: int) -> None:
    """Reduce profiles to the few numbers that the loss formulas need.

    It finds both horizons, the least-squares smooth surface (83 to 86) and its forms for diffraction (87 to
    89) and for ducting (90 to 93), Bullington's edges (13 to 20), and the lengths of the climatic zones.

    Parameters
    ----------
    profiles : ndarray, shape (rows, points, SIMD_WIDTH)
        From `empty_profiles`, filled in every lane.
    last : int
        The receivers' point; the transmitters' is 0.
    radius_km : float
        The median effective Earth radius.
    paths : ndarray, shape (PATH_ROWS, paths)
    first, count : int
        The columns of `paths` to fill, one for each lane at most.
    """
    course = follow_to_end(profiles, np.int64(0), last, same(0.0), new_course())
    above_smooth_m = analyse_heights(profiles, last, course, radius_km, paths, first, count)
    _smooth_edges(profiles, last, above_smooth_m, radius_km, paths, first, count)


@inlined_kernel()
def new_course() -> Course:
    zero = same(0.0)
    return Course(zero, zero, zero, zero, zero, zero, zero, same(_HUGE))


@inlined_kernel()
def follow(
    course: Course,
    before_km: SimdVector,
    here_km: SimdVector,
    after_km: SimdVector,
    ground_m: SimdVector,
    zone: SimdVector,
) -> Course:
    """Add a point, given the distances of its neighbours. Its zone reaches midway to each."""
    strip = ground_m * (after_km - before_km)
    began_km, ended_km = 0.5 * (before_km + here_km), 0.5 * (here_km + after_km)
    is_sea = zone == SEA
    land_began_km = where(is_sea, ended_km, course.land_began_km)
    inland_began_km = where(zone == INLAND, course.inland_began_km, ended_km)
    return Course(
        course.area + strip,
        course.moment + strip * (before_km + here_km + after_km),
        where(is_sea, course.sea_km + (ended_km - began_km), course.sea_km),
        larger(course.longest_land_km, ended_km - land_began_km),
        larger(course.longest_inland_km, ended_km - inland_began_km),
        land_began_km,
        inland_began_km,
        where(is_sea, smaller(course.first_sea_km, began_km), course.first_sea_km),
    )


@inlined_kernel()
def follow_to_end(
    profiles: Singles, first: PointIndex, last: int, before_km: SimdVector, course: Course
) -> Course:
    """Add the points from `first` to `last`. An end of the path is its own neighbour."""
    here_km = load(profiles, (AHEAD_KM, first))
    for i in range(first, last + 1):
        after_km = load(profiles, (AHEAD_KM, min(i + 1, last)))
        ground_m, zone = load(profiles, (GROUND_M, i)), load(profiles, (ZONE, i))
        course = follow(course, before_km, here_km, after_km, ground_m, zone)
        before_km, here_km = here_km, after_km
    return course


@inlined_kernel()
def analyse_heights(
    profiles: Singles, last: int, course: Course, radius_km: float, paths: Singles, first: int, count: int
) -> Pair:
    """All of `analyse` but the smooth edges, given the whole course. Of inner points it needs only the peaks.

    Returns the heights of the two antennas above the smooth surface.
    """
    length = load(profiles, (AHEAD_KM, last))
    tx_ground, rx_ground = load(profiles, (GROUND_M, 0)), load(profiles, (GROUND_M, last))
    tx_altitude, rx_altitude = load(profiles, (SURFACE_M, 0)), load(profiles, (SURFACE_M, last))
    climb, curve = (rx_altitude - tx_altitude) / length, same(500 / radius_km)

    slopes, horizons_km, obstacle, shares, edges = _survey(profiles, last, tx_altitude, climb, curve)
    (tx_slope, rx_slope), (tx_km, rx_km) = slopes, horizons_km
    is_in_sight = tx_slope <= climb - curve * length
    if any_lane(is_in_sight):
        ahead, behind = _least_clearance(profiles, last, tx_altitude, climb, curve)
        tx_km, rx_km = where(is_in_sight, ahead, tx_km), where(is_in_sight, behind, rx_km)
        tx_slope = where(is_in_sight, climb - curve * length, tx_slope)
        rx_slope = where(is_in_sight, 0 - climb - curve * length, rx_slope)

    # The heights at both ends of the least-squares line (85 and 86).
    area, moment = course.area / length, course.moment / (length * length)
    tx_fit, rx_fit = area + area - moment, moment - area

    # Ducting sees that line, kept from rising above the ground at either end (90 to 93).
    tx_duct, rx_duct = smaller(tx_fit, tx_ground), smaller(rx_fit, rx_ground)
    roughness = _highest(profiles, last, tx_km, rx_km, (rx_duct - tx_duct) / length) - tx_duct

    # Diffraction sees it lowered by the highest obstacle, most at the end nearer to that (87 to 89).
    lowering = larger(obstacle, 0) / larger(shares[0] + shares[1], 1 / _HUGE)
    tx_smooth = tx_altitude - smaller(tx_fit - lowering * shares[0], tx_ground)
    rx_smooth = rx_altitude - smaller(rx_fit - lowering * shares[1], rx_ground)

    has_sea = course.sea_km > 0
    store_some(paths, (LENGTH_KM, first), count, length)
    store_some(paths, (TX_ALTITUDE_M, first), count, tx_altitude)
    store_some(paths, (RX_ALTITUDE_M, first), count, rx_altitude)
    store_some(paths, (TX_HORIZON_SLOPE, first), count, tx_slope)
    store_some(paths, (RX_HORIZON_SLOPE, first), count, rx_slope)
    store_some(paths, (TX_HORIZON_KM, first), count, tx_km)
    store_some(paths, (RX_HORIZON_KM, first), count, rx_km)
    store_some(paths, (TX_ABOVE_SMOOTH_M, first), count, tx_smooth)
    store_some(paths, (RX_ABOVE_SMOOTH_M, first), count, rx_smooth)
    store_some(paths, (TX_ABOVE_DUCT_M, first), count, tx_altitude - tx_duct)
    store_some(paths, (RX_ABOVE_DUCT_M, first), count, rx_altitude - rx_duct)
    store_some(paths, (ROUGHNESS_M, first), count, roughness)
    store_some(paths, (MEDIAN_EDGE, first), count, edges[0])
    store_some(paths, (ANOMALOUS_EDGE, first), count, edges[1])
    store_some(paths, (SEA_SHARE, first), count, course.sea_km / length)
    store_some(paths, (LONGEST_LAND_KM, first), count, course.longest_land_km)
    store_some(paths, (LONGEST_INLAND_KM, first), count, course.longest_inland_km)
    store_some(paths, (TX_COAST_KM, first), count, smaller(course.first_sea_km, NO_COAST_KM))
    store_some(paths, (RX_COAST_KM, first), count, where(has_sea, length - course.land_began_km, NO_COAST_KM))
    return tx_smooth, rx_smooth


@inlined_kernel()
def _smooth_edges(
    profiles: Singles,
    last: PointIndex,
    heights_m: Pair,
    radius_km: float,
    paths: Singles,
    first: int,
    count: int,
) -> None:
    """Bullington's edges of the smooth Earth, at the distances of these profiles."""
    tx_m, rx_m = heights_m
    climb, curve = (rx_m - tx_m) / load(profiles, (AHEAD_KM, last)), same(500 / radius_km)
    median = anomalous = same(-_HUGE), same(-_HUGE), same(_HUGE)
    for i in range(1, last):
        ahead, behind, per_ahead, per_behind = _distances(profiles, i)
        above = 0 - tx_m - climb * ahead
        from_tx, from_rx = above * per_ahead, above * per_behind
        median = _extremes(median, from_tx + curve * behind, from_rx + curve * ahead)
        anomalous = _extremes(anomalous, from_tx + _FLAT_CURVE * behind, from_rx + _FLAT_CURVE * ahead)
    store_some(paths, (MEDIAN_SMOOTH_EDGE, first), count, _edge(median))
    store_some(paths, (ANOMALOUS_SMOOTH_EDGE, first), count, _edge(anomalous))


@inlined_kernel()
def estimate_smooth_edges(
    profiles: Singles,
    length: SimdVector,
    heights_m: Pair,
    radius_km: float,
    paths: Singles,
    first: int,
    count: int,
) -> None:
    """The smooth edges from a few points, closest at the ends. It overwrites the profiles' distances."""
    last = np.int64(_SMOOTH_POINTS + 1)
    for i in range(1, last + 1):
        way = i / last
        ahead = length * (way * way * (3 - 2 * way))
        store(profiles, (AHEAD_KM, i), ahead)
        store(profiles, (BEHIND_KM, i), length - ahead)
    _smooth_edges(profiles, last, heights_m, radius_km, paths, first, count)


@inlined_kernel()
def _distances(profiles: Singles, i: int) -> tuple[SimdVector, ...]:
    """From an inner point to both ends, and their inverses for the price of one division."""
    ahead, behind = load(profiles, (AHEAD_KM, i)), load(profiles, (BEHIND_KM, i))
    per_both = 1 / (ahead * behind)
    return ahead, behind, behind * per_both, ahead * per_both


@inlined_kernel()
def _survey(
    profiles: Singles, last: int, tx_altitude: SimdVector, climb: SimdVector, curve: SimdVector
) -> tuple[Pair, Pair, SimdVector, Pair, Pair]:
    """One pass for all that the antennas see.

    That is the slopes of both horizons, their distances, the highest obstacle, the steepest slopes above the
    flat chord, and Bullington's single edge (13 to 20) at the median and at the anomalous Earth radius.
    """
    tx_slope = rx_slope = tx_km = rx_km = obstacle = tx_share = rx_share = same(-_HUGE)
    median = anomalous = same(-_HUGE), same(-_HUGE), same(_HUGE)
    for i in range(1, last):
        ahead, behind, per_ahead, per_behind = _distances(profiles, i)
        chord = tx_altitude + climb * ahead
        above = load(profiles, (GROUND_M, i)) - chord
        from_tx, from_rx = above * per_ahead, above * per_behind
        tx_here, rx_here = from_tx - curve * ahead, from_rx - curve * behind
        tx_km, rx_km = where(tx_here > tx_slope, ahead, tx_km), where(rx_here >= rx_slope, behind, rx_km)
        tx_slope, rx_slope = larger(tx_slope, tx_here), larger(rx_slope, rx_here)
        obstacle = larger(obstacle, above)
        tx_share, rx_share = larger(tx_share, from_tx), larger(rx_share, from_rx)

        above = load(profiles, (SURFACE_M, i)) - chord
        from_tx, from_rx = above * per_ahead, above * per_behind
        median = _extremes(median, from_tx + curve * behind, from_rx + curve * ahead)
        anomalous = _extremes(anomalous, from_tx + _FLAT_CURVE * behind, from_rx + _FLAT_CURVE * ahead)
    slopes, edges = (tx_slope + climb, rx_slope - climb), (_edge(median), _edge(anomalous))
    return slopes, (tx_km, rx_km), obstacle, (tx_share, rx_share), edges


@inlined_kernel()
def _least_clearance(
    profiles: Singles, last: int, tx_altitude: SimdVector, climb: SimdVector, curve: SimdVector
) -> Pair:
    """Within sight, the distances of the last point with the highest diffraction parameter (78a)."""
    least = tx_km = rx_km = same(_HUGE)
    for i in range(1, last):
        ahead, behind, per_ahead, per_behind = _distances(profiles, i)
        above = load(profiles, (GROUND_M, i)) - tx_altitude - climb * ahead
        here = (above * per_ahead + curve * behind) * (above * per_behind + curve * ahead)
        tx_km, rx_km = where(here <= least, ahead, tx_km), where(here <= least, behind, rx_km)
        least = smaller(least, here)
    return tx_km, rx_km


@inlined_kernel()
def _highest(
    profiles: Singles, last: int, tx_km: SimdVector, rx_km: SimdVector, tilt: SimdVector
) -> SimdVector:
    """The highest ground from one horizon to the other, less `tilt` times its distance."""
    highest = same(-_HUGE)
    for i in range(1, last):
        ahead, behind = load(profiles, (AHEAD_KM, i)), load(profiles, (BEHIND_KM, i))
        is_between = (ahead - tx_km) * (behind - rx_km) >= 0
        highest = larger(highest, where(is_between, load(profiles, (GROUND_M, i)) - tilt * ahead, -_HUGE))
    return highest


@inlined_kernel()
def _extremes(so_far: Extremes, from_tx: SimdVector, from_rx: SimdVector) -> Extremes:
    return larger(so_far[0], from_tx), larger(so_far[1], from_rx), smaller(so_far[2], from_tx * from_rx)


@inlined_kernel()
def _edge(extremes: Extremes) -> SimdVector:
    """Where the two steepest rays cross if the chord is cut, or else the point nearest to cutting it."""
    from_tx, from_rx, least = extremes
    return where(from_tx > 0, sqrt(magnitude(from_tx * from_rx)), 0 - sqrt(magnitude(least)))
