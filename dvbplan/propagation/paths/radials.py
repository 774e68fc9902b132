"""Long paths estimated from the radials that they share.

A path's *head* is taken from the nearest radial, and only its *tail*, before the receiver, is read along the
path itself. A radial is walked once, outwards, for all its paths. On the way it keeps what P.1812 needs of
the ground so far: the sums of the least-squares line, the runs of each climatic zone, and the *skyline*.

The skyline is the upper convex hull of the ground, bent by the Earth's curvature (Andrew's monotone chain).
Whatever is seen as a horizon or a diffracting edge, from either end, is one of its corners. So a few corners
and the tail stand in for a profile of thousands of points.
"""

import numpy as np

from dvbplan.arrays import Indices, Offsets, Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.propagation.p1812.analysis import (
    AHEAD_KM,
    BEHIND_KM,
    GROUND_M,
    NO_RUNS,
    SURFACE_M,
    ZONE,
    Single,
    ZoneRuns,
    analyse_heights,
    close_zones,
    estimate_smooth_edges,
    fitted_line,
    follow_zones,
    line_sums,
)
from dvbplan.propagation.paths.profiles import (
    Launch,
    ProfileRoom,
    clear_ends,
    interpolate,
    locate,
    put_transmitter,
    read_cover,
)
from dvbplan.propagation.simd import (
    SIMD_WIDTH,
    equal_bits,
    floor,
    if_below,
    larger,
    largest,
    load,
    lowest_bit,
    ramp,
    same,
    store,
    total,
)

TAIL_POINTS = 24
# A tail takes this share of its path, so the radial's offset is a small angle as the receiver sees it.
TAIL_SHARE = 1 / 24

# The rows of a skyline, which has a column for each corner. The first is the transmitter's antenna.
_KM, _GROUND_M, _COVER_M, _BENT_M, SKYLINE_ROWS = range(5)
_FLAT_M = np.float32(0.5)  # a corner that stands out less is dropped, or the sea would be all corners
_LOWEST_SLOPE = np.float32(-1e30)


@bare_kernel()
def estimate_paths(
    launch: Launch,
    offsets: Singles,
    length_km: Singles,
    steps: Indices,
    receivers_m: Singles,
    radial: Indices,
    head_steps: Offsets,
    strides: Singles,
    step_km: Single,
    radial_room: ProfileRoom,
    skyline: Singles,
    room: ProfileRoom,
    paths: Singles,
) -> None:
    """Estimate what `analyse_paths` finds. A path's result does not depend on the other paths.

    Parameters
    ----------
    launch, offsets, length_km, steps, receivers_m
        As for `analyse_paths`. Paths are sorted by radial, and then by the length of their heads.
    radial, head_steps : ndarray, shape (paths,)
        Each path's radial, and how far it follows that: a multiple of `SIMD_WIDTH`, which leaves at least
        `TAIL_POINTS` + 1 steps.
    strides : ndarray, shape (2, radials)
        The columns and rows of one step along each radial.
    step_km : float
        The side of the lattice's cells.
    radial_room, skyline, room
        Work space, each for the longest path. `skyline` has `SKYLINE_ROWS`.
    paths : ndarray, shape (PATH_ROWS, paths or more)
        Filled with the results.
    """
    along = radial_room.profile
    put_transmitter(launch, along)
    put_transmitter(launch, room.profile)
    skyline[_KM, 0], skyline[_BENT_M, 0] = 0, launch.ground_m + launch.height_m
    first = 0
    while first < len(steps):
        stop = first + 1
        while stop < len(steps) and radial[stop] == radial[first]:
            stop += 1
        stride = strides[0, radial[first]], strides[1, radial[first]], step_km
        _read_radial(launch, radial_room, stride, head_steps[stop - 1])

        walked, corners, horizon, steepest = 0, 0, 0, (_LOWEST_SLOPE, _LOWEST_SLOPE)
        areas, moments, runs = same(0), same(0), NO_RUNS
        for path in range(first, stop):
            head = head_steps[path]
            for i in range(walked + 1, head, SIMD_WIDTH):
                corners, horizon, steepest = _extend(launch, along, i, skyline, corners, horizon, steepest)
            areas, moments = line_sums(along, walked + 1, head, areas, moments)
            runs, walked = follow_zones(along, walked, head, runs), head

            across, down, length = offsets[0, path], offsets[1, path], length_km[path]
            cells, count = np.sqrt(across * across + down * down), np.float32(steps[path])
            scale = length / (cells * step_km)  # of the lattice, along this path
            joint = _copy_head(radial_room, head, skyline, corners, scale, length, room)
            last = joint + TAIL_POINTS + 1
            stride = across / count, down / count, length / count
            _read_tail(launch, room, joint, stride, count, count - np.float32(head), receivers_m[:, path])
            fit = _whole_fit(room.profile, joint, total(areas), total(moments), scale, step_km)
            tail_runs = follow_zones(room.profile, joint, last - 1, _scaled(runs, scale))
            close_zones(room.profile, last, tail_runs, paths, path)
            rx_height_m, radius_km = receivers_m[0, path], launch.radius_km
            analyse_heights(room.profile, last, launch.height_m, rx_height_m, fit, radius_km, paths, path)
            estimate_smooth_edges(room.profile, radius_km, paths, path)
        first = stop


@inlined_kernel()
def _read_radial(launch: Launch, room: ProfileRoom, stride: tuple[Single, ...], steps: int) -> None:
    for i in range(1, steps, SIMD_WIDTH):
        locate(launch, room, i, ramp(i, 1), stride, np.float32(steps))
    room.profile[AHEAD_KM, steps + 1] = np.float32(steps + 1) * stride[2]
    if len(launch.clutter_m):
        read_cover(launch, room, 1, steps + 1)
        clear_ends(room, steps + 1, launch.near_km, launch.own_clutter_m, np.float32(0), np.float32(0))
    interpolate(launch, room, 1, steps)


@inlined_kernel()
def _extend(
    launch: Launch,
    along: Singles,
    i: int,
    skyline: Singles,
    corners: int,
    horizon: int,
    steepest: tuple[Single, Single],
) -> tuple[int, int, tuple[Single, Single]]:
    """Take the radial's points from `i` on into the skyline.

    Of each `SIMD_WIDTH` points it tries the highest, and any that the transmitter sees above all before,
    with or without clutter. The corner that is the `horizon` of the bare ground stays, even behind clutter.
    """
    curve = np.float32(500) / launch.radius_km
    ahead, surface = load(along[AHEAD_KM], i), load(along[SURFACE_M], i)
    per_km, antenna_m = 1 / ahead, skyline[_BENT_M, 0]
    tried = 1 << lowest_bit(equal_bits(surface, largest(surface)))
    bare, covered = steepest
    slopes, new_horizon = (load(along[GROUND_M], i) - antenna_m) * per_km - curve * ahead, -1
    if largest(slopes) > bare:
        bare = largest(slopes)
        new_horizon = lowest_bit(equal_bits(slopes, bare))
        tried |= 1 << new_horizon
    if len(launch.clutter_m):
        slopes = (surface - antenna_m) * per_km - curve * ahead
        if largest(slopes) > covered:
            covered = largest(slopes)
            tried |= 1 << lowest_bit(equal_bits(slopes, covered))
    while tried:
        lane = lowest_bit(tried)
        tried &= tried - 1
        point = np.uint64(i + lane)
        km, ground_m, surface_m = along[AHEAD_KM, point], along[GROUND_M, point], along[SURFACE_M, point]
        bent_m = surface_m - curve * km * km
        while corners > (0 if lane == new_horizon else horizon):
            top, under = np.uint64(corners), np.uint64(corners - 1)
            from_km, from_m = skyline[_KM, under], skyline[_BENT_M, under]
            rise_m = skyline[_BENT_M, top] - _FLAT_M - from_m
            if rise_m * (km - from_km) > (bent_m - from_m) * (skyline[_KM, top] - from_km):
                break
            corners -= 1
        corners += 1
        top = np.uint64(corners)
        skyline[_KM, top], skyline[_BENT_M, top] = km, bent_m
        skyline[_GROUND_M, top], skyline[_COVER_M, top] = ground_m, surface_m - ground_m
        if lane == new_horizon:
            horizon = corners
    return corners, horizon, (bare, covered)


@inlined_kernel()
def _copy_head(
    radial_room: ProfileRoom,
    head: int,
    skyline: Singles,
    corners: int,
    scale: Single,
    length_km: Single,
    room: ProfileRoom,
) -> int:
    """Begin a profile with the skyline, filled up with the head's last point. Returns that joint's index."""
    along, profile = radial_room.profile, room.profile
    end_km, end_ground_m, end_cover_m = (
        along[AHEAD_KM, head],
        along[GROUND_M, head],
        radial_room.cover_m[head],
    )
    joint = (corners // SIMD_WIDTH + 1) * SIMD_WIDTH
    for i in range(1, joint, SIMD_WIDTH):
        number, stop = ramp(i, 1), corners + 1
        ahead = scale * if_below(number, stop, load(skyline[_KM], i), end_km)
        store(profile[AHEAD_KM], i, ahead)
        store(profile[BEHIND_KM], i, length_km - ahead)
        ground_m = if_below(number, stop, load(skyline[_GROUND_M], i), end_ground_m)
        store(profile[GROUND_M], i, ground_m)
        store(room.cover_m, i, if_below(number, stop, load(skyline[_COVER_M], i), end_cover_m))
    profile[ZONE, joint] = along[ZONE, head]
    return joint


@inlined_kernel()
def _read_tail(
    launch: Launch,
    room: ProfileRoom,
    joint: int,
    stride: tuple[Single, ...],
    count: Single,
    tail_steps: Single,
    receiver_m: Singles,
) -> None:
    """Read points of the full profile after the joint: each one at the receiver, and fewer further off."""
    profile, last = room.profile, joint + TAIL_POINTS + 1
    skipped = (tail_steps - np.float32(TAIL_POINTS + 1)) * np.float32((TAIL_POINTS + 1) ** -3.0)
    for i in range(0, TAIL_POINTS + 1, SIMD_WIDTH):
        behind = larger(ramp(TAIL_POINTS - i, -1), 0)
        step = count - behind - floor(skipped * behind * behind * behind)
        locate(launch, room, joint + 1 + i, step, stride, count)
    if len(launch.clutter_m):
        read_cover(launch, room, joint + 1, last)
        clear_ends(room, last, launch.near_km, np.float32(0), receiver_m[2], receiver_m[1] - receiver_m[0])
    interpolate(launch, room, joint + 1, last + 1)
    for i in range(1, joint, SIMD_WIDTH):
        store(profile[SURFACE_M], i, load(profile[GROUND_M], i) + load(room.cover_m, i))


@inlined_kernel()
def _whole_fit(
    profile: Singles, joint: int, area: Single, moment: Single, scale: Single, step_km: Single
) -> tuple[Single, Single]:
    """The ends of the least-squares line, from the radial's sums and the tail."""
    last, step_km = joint + TAIL_POINTS + 1, scale * step_km
    areas, moments = line_sums(profile, joint + 1, last, same(0), same(0))
    # The radial counted the joint as if the next point were one step on.
    joint_km, next_km = profile[AHEAD_KM, joint], profile[AHEAD_KM, joint + 1]
    strip = profile[GROUND_M, joint] * (next_km - joint_km - step_km)
    area = scale * area + strip + total(areas)
    moment = scale * scale * moment + strip * (joint_km + joint_km + next_km) + total(moments)
    return fitted_line(area, moment, step_km, profile, last)


@inlined_kernel()
def _scaled(runs: ZoneRuns, scale: Single) -> ZoneRuns:
    sea, longest_land, longest_inland, land_began, began, tx_coast = runs
    tx_coast = scale * tx_coast if sea > 0 else tx_coast
    return (
        scale * sea,
        scale * longest_land,
        scale * longest_inland,
        scale * land_began,
        scale * began,
        tx_coast,
    )
