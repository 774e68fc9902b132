"""Terrain profiles from one transmitter to many receivers, read from the packed grid and analysed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Indices, Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.propagation.p1812.analysis import (
    AHEAD_KM,
    BEHIND_KM,
    COASTAL,
    GROUND_M,
    INLAND,
    SEA,
    SURFACE_M,
    ZONE,
    Single,
    analyse,
    empty_profile,
)
from dvbplan.propagation.simd import (
    SIMD_WIDTH,
    SimdVector,
    bits,
    floor,
    gather_pairs,
    if_below,
    larger,
    load,
    ramp,
    same,
    smaller,
    store,
    store_indices,
)
from dvbplan.propagation.terrain.ground import STRIP_COLUMNS, UNITS_PER_M

COASTAL_HEIGHT_M = 100.0  # land near the sea is coastal up to here

# Until the heights are known, their rows hold each point's position within its cell.
_ACROSS, _DOWN = GROUND_M, SURFACE_M
_ROW_CELLS = STRIP_COLUMNS + 1
_LEAST_EDGE_STEP = 0.01  # a point any nearer to the transmitter would divide by almost nothing
_JUST_UNDER = np.float32(0.99)  # keeps the clutter on the edge's own point, whatever the rounding


class Launch(NamedTuple):
    """The packed terrain, and a transmitter on it."""

    cells: NDArray[np.uint16]  # as in `Terrain`, flattened
    sea_level_units: Single
    clutter_m: NDArray[np.uint8]  # likewise; empty on open land
    strip_cells: int  # in one strip of those arrays
    origin: int  # the index of the transmitter's cell
    across: Single  # its position within that cell, from 0 to 1
    down: Single
    ground_m: Single  # above the sea
    height_m: Single  # of its antenna above the ground
    own_clutter_m: Single
    near_km: Single  # within this distance of an antenna, only clutter that is higher than its own counts
    radius_km: Single  # the median effective Earth radius


class ProfileRoom(NamedTuple):
    """Work space for one profile."""

    profile: Singles
    indices: Indices  # each point's cell, counted from the transmitter's
    cover_m: Singles

    @classmethod
    def of(cls, steps: int) -> "ProfileRoom":
        profile = empty_profile(steps)
        return cls(profile, np.zeros(profile.shape[1], np.int32), np.zeros(profile.shape[1], np.float32))


@bare_kernel()
def analyse_paths(
    launch: Launch,
    offsets: Singles,
    length_km: Singles,
    steps: Indices,
    receivers_m: Singles,
    room: ProfileRoom,
    paths: Singles,
) -> None:
    """Read the straight profile to each receiver from the packed terrain, and analyse it.

    Parameters
    ----------
    launch : Launch
    offsets : ndarray, shape (2, paths)
        The columns and rows from the transmitter to each receiver.
    length_km, steps : ndarray, shape (paths,)
        Each path's length, and its number of equal steps.
    receivers_m : ndarray, shape (3, paths)
        Above the ground: the two heights of `receiver_heights_m`, and the receiver's own clutter.
    room : ProfileRoom
        For one step more than the longest path has.
    paths : ndarray, shape (PATH_ROWS, paths or more)
        Filled with the results.
    """
    profile = room.profile
    put_transmitter(launch, profile)
    for path in range(len(steps)):
        count, inner = np.float32(steps[path]), steps[path] - 1
        # The receiver's own clutter ends at a point of its own, so that no step moves that edge.
        edge_step = count * (np.float32(1) - launch.near_km / length_km[path])
        has_edge = receivers_m[2, path] > 0 and edge_step > _LEAST_EDGE_STEP
        last = (inner + has_edge + SIMD_WIDTH - 1) // SIMD_WIDTH * SIMD_WIDTH + 1
        stride = offsets[0, path] / count, offsets[1, path] / count, length_km[path] / count
        for i in range(1, last, SIMD_WIDTH):
            step = smaller(ramp(i, 1), inner)
            if has_edge:
                step = larger(smaller(ramp(i, 1), edge_step), smaller(ramp(i - 1, 1), inner))
            locate(launch, room, i, step, stride, count)
        locate(launch, room, last, same(count), stride, count)
        if len(launch.clutter_m):
            read_cover(launch, room, 1, last)
            lift_m = receivers_m[1, path] - receivers_m[0, path]
            clear_ends(room, last, launch.near_km, launch.own_clutter_m, receivers_m[2, path], lift_m)
        interpolate(launch, room, 1, last + 1)
        analyse(profile, last, launch.height_m, receivers_m[0, path], launch.radius_km, paths, path)


@inlined_kernel()
def put_transmitter(launch: Launch, profile: Singles) -> None:
    """Fill a profile's first point."""
    cell, ground_m = launch.cells[launch.origin], launch.ground_m
    is_coastal = cell & 1 and ground_m <= COASTAL_HEIGHT_M
    is_at_sea = ground_m <= 0 and cell >> 1 == launch.sea_level_units
    profile[ZONE, 0] = SEA if is_at_sea else COASTAL if is_coastal else INLAND
    profile[GROUND_M, 0] = ground_m


@inlined_kernel()
def locate(
    launch: Launch, room: ProfileRoom, i: int, step: SimdVector, stride: tuple[Single, ...], count: Single
) -> None:
    """Give the points from `i` on their distances, their cells, and their positions within those.

    They lie at `step` of a path's `count` steps, each of which has the columns, rows and km of `stride`.
    """
    profile, (across, down, step_km) = room.profile, stride
    store(profile[AHEAD_KM], i, step * step_km)
    store(profile[BEHIND_KM], i, (count - step) * step_km)
    column, row = launch.across + step * across, launch.down + step * down
    whole_column, whole_row = floor(column), floor(row)
    store(profile[_ACROSS], i, column - whole_column)
    store(profile[_DOWN], i, row - whole_row)
    strip = floor((whole_column + (launch.origin % _ROW_CELLS + 0.5)) * (1 / STRIP_COLUMNS))
    within = whole_row * _ROW_CELLS + whole_column
    store_indices(room.indices, i, strip, launch.strip_cells - STRIP_COLUMNS, within)


@inlined_kernel()
def read_cover(launch: Launch, room: ProfileRoom, first: int, stop: int) -> None:
    """The clutter of the nearest cell, for located points."""
    profile = room.profile
    for i in range(first, stop):
        nearest = room.indices[i] + (profile[_ACROSS, i] > 0.5) + _ROW_CELLS * (profile[_DOWN, i] > 0.5)
        room.cover_m[i] = launch.clutter_m[np.uint64(launch.origin + nearest)]


@inlined_kernel()
def clear_ends(
    room: ProfileRoom,
    last: int,
    near_km: Single,
    tx_cover_m: Single,
    rx_cover_m: Single,
    lift_m: Single,
) -> None:
    """Take each antenna's own clutter off the points near it, and let the receiver see the rest from higher.

    Lowering the clutter by lift · ahead / length changes its clearance just as lifting the receiver would,
    and leaves that of the bare ground alone.
    """
    profile, _, cover_m = room
    lift_per_km = lift_m / profile[AHEAD_KM, last]
    within_km = near_km * _JUST_UNDER
    for i in range(1, last, SIMD_WIDTH):
        ahead, behind = load(profile[AHEAD_KM], i), load(profile[BEHIND_KM], i)
        own_m = larger(if_below(ahead, within_km, tx_cover_m, 0), if_below(behind, within_km, rx_cover_m, 0))
        store(cover_m, i, larger(load(cover_m, i) - larger(own_m, lift_per_km * ahead), 0))


@inlined_kernel()
def interpolate(launch: Launch, room: ProfileRoom, first: int, stop: int) -> None:
    """Heights, bilinear between the four cells around each point, and zones."""
    (profile, indices, cover_m), cells = room, launch.cells
    origin, sea_level_units = launch.origin, launch.sea_level_units
    for i in range(first, stop, SIMD_WIDTH):
        above = gather_pairs(cells, origin, indices, i)
        below = gather_pairs(cells, origin + _ROW_CELLS, indices, i)
        across, down = load(profile[_ACROSS], i), load(profile[_DOWN], i)
        north_west, north_east = bits(above, 1, 15), bits(above, 17, 15)
        south_west, south_east = bits(below, 1, 15), bits(below, 17, 15)
        units = _bilinear(north_west, north_east, south_west, south_east, across, down)
        dryness = units
        if sea_level_units > 0:
            # Land may then pass through 0 m between two cells, which the squares of their heights do not.
            units = units - sea_level_units
            north_west, north_east = (
                _squared(north_west - sea_level_units),
                _squared(north_east - sea_level_units),
            )
            south_west, south_east = (
                _squared(south_west - sea_level_units),
                _squared(south_east - sea_level_units),
            )
            dryness = _bilinear(north_west, north_east, south_west, south_east, across, down)
        height_m = units * (1 / UNITS_PER_M)
        store(profile[GROUND_M], i, height_m)
        store(profile[SURFACE_M], i, height_m + load(cover_m, i))
        is_near_sea = bits(above, 0, 1)
        land = if_below(0, is_near_sea, if_below(COASTAL_HEIGHT_M, height_m, INLAND, COASTAL), INLAND)
        store(profile[ZONE], i, if_below(0, dryness, land, SEA))


@inlined_kernel()
def _bilinear(
    north_west: SimdVector,
    north_east: SimdVector,
    south_west: SimdVector,
    south_east: SimdVector,
    across: SimdVector,
    down: SimdVector,
) -> SimdVector:
    return _between(_between(north_west, north_east, across), _between(south_west, south_east, across), down)


@inlined_kernel()
def _squared(values: SimdVector) -> SimdVector:
    return values * values


@inlined_kernel()
def _between(first: SimdVector, second: SimdVector, share: SimdVector) -> SimdVector:
    return first + share * (second - first)
