"""Terrain profiles from one transmitter to many receivers, read from the packed grid and analysed."""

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


@bare_kernel()
def analyse_paths(
    cells: NDArray[np.uint16],
    sea_level_units: Single,
    clutter_m: NDArray[np.uint8],
    strip_cells: int,
    origin: int,
    start: Singles,
    offsets: Singles,
    length_km: Singles,
    steps: Indices,
    most_steps: int,
    transmitter_m: Singles,
    receivers_m: Singles,
    near_km: Single,
    radius_km: Single,
    profile: Singles,
    indices: Indices,
    cover_m: Singles,
    paths: Singles,
) -> None:
    """Read the straight profile to each receiver from the packed terrain, and analyse it.

    Parameters
    ----------
    cells, sea_level_units, clutter_m
        As in `Terrain`, flattened. `clutter_m` is empty on open land.
    strip_cells : int
        The number of cells in one strip of those arrays.
    origin : int
        The index of the transmitter's cell.
    start : ndarray, shape (2,)
        The transmitter's column and row within that cell, from 0 to 1.
    offsets : ndarray, shape (2, paths)
        The columns and rows from the transmitter to each receiver.
    length_km, steps : ndarray, shape (paths,)
        Each path's length, and its number of equal steps.
    most_steps : int
        A path with more steps keeps only so many, which makes it a coarse profile.
    transmitter_m : ndarray, shape (3,)
        The transmitter's ground above the sea; its antenna and its own clutter above the ground.
    receivers_m : ndarray, shape (3, paths)
        Above the ground: the two heights of `receiver_heights_m`, and the receiver's own clutter.
    near_km : float
        Within this distance of an antenna, only clutter that is higher than its own counts.
    radius_km : float
        The median effective Earth radius.
    profile, indices, cover_m : ndarray
        Room to work in, for one step more than the longest path keeps.
    paths : ndarray, shape (PATH_ROWS, paths)
        Filled with the results.
    """
    ground_m, height_m, own_cover_m = transmitter_m[0], transmitter_m[1], transmitter_m[2]
    is_coastal = cells[origin] & 1 and ground_m <= COASTAL_HEIGHT_M
    is_at_sea = ground_m <= 0 and cells[origin] >> 1 == sea_level_units
    profile[ZONE, 0] = SEA if is_at_sea else COASTAL if is_coastal else INLAND
    profile[GROUND_M, 0] = ground_m
    for path in range(len(steps)):
        kept = min(steps[path], most_steps)
        # The receiver's own clutter ends at a point of its own, so that no step moves that edge.
        edge_step = np.float32(steps[path]) * (np.float32(1) - near_km / length_km[path])
        has_edge = receivers_m[2, path] > 0 and kept == steps[path] and edge_step > _LEAST_EDGE_STEP
        extra_step = edge_step if has_edge else np.float32(0)
        last = (kept + has_edge + SIMD_WIDTH - 2) // SIMD_WIDTH * SIMD_WIDTH + 1
        ray = start, offsets[:, path], length_km[path], steps[path]
        _place(profile, indices, strip_cells, origin % _ROW_CELLS, *ray, kept, extra_step, last)
        if len(clutter_m):
            for i in range(1, last):
                nearest = indices[i] + (profile[_ACROSS, i] > 0.5) + _ROW_CELLS * (profile[_DOWN, i] > 0.5)
                cover_m[i] = clutter_m[np.uint64(origin + nearest)]
            lift_m = receivers_m[1, path] - receivers_m[0, path]
            _clear_ends(profile, cover_m, last, near_km, own_cover_m, receivers_m[2, path], lift_m)
        _interpolate(profile, cells, sea_level_units, origin, indices, cover_m, last)
        analyse(profile, last, height_m, receivers_m[0, path], radius_km, paths, path)


@inlined_kernel()
def _place(
    profile: Singles,
    indices: Indices,
    strip_cells: int,
    first_column: int,
    start: Singles,
    offset: Singles,
    length_km: Single,
    steps: int,
    kept: int,
    extra_step: Single,
    last: int,
) -> None:
    """Each point's distances, its cell counted from the transmitter's, and its position within that.

    An `extra_step` above 0 puts one more point at that fractional number of steps.
    """
    count, per_kept = np.float32(steps), np.float32(1) / np.float32(kept)
    step_km, across, down = length_km / count, offset[0] / count, offset[1] / count
    start_across, start_down = start[0], start[1]
    for i in range(1, last + 1, SIMD_WIDTH):
        step = smaller(ramp(i, 1), kept - 1)
        if i == last:
            step = same(count)
        elif extra_step > 0:
            step = larger(smaller(ramp(i, 1), extra_step), smaller(ramp(i - 1, 1), kept - 1))
        elif kept < steps:
            # Points are skipped mostly in the middle, since horizons tend to lie near the ends.
            # The share of them that is skipped so far follows the smooth step 10 w³ − 15 w⁴ + 6 w⁵.
            way = step * per_kept
            skipped = (steps - kept) * way * way * way * (10 + way * (6 * way - 15))
            step = smaller(step + floor(skipped + 0.5), steps - 1)
        store(profile[AHEAD_KM], i, step * step_km)
        store(profile[BEHIND_KM], i, (count - step) * step_km)
        column, row = start_across + step * across, start_down + step * down
        whole_column, whole_row = floor(column), floor(row)
        store(profile[_ACROSS], i, column - whole_column)
        store(profile[_DOWN], i, row - whole_row)
        strip = floor((whole_column + (first_column + 0.5)) * (1 / STRIP_COLUMNS))
        store_indices(indices, i, strip, strip_cells - STRIP_COLUMNS, whole_row * _ROW_CELLS + whole_column)


@inlined_kernel()
def _clear_ends(
    profile: Singles,
    cover_m: Singles,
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
    lift_per_km = lift_m / profile[AHEAD_KM, last]
    within_km = near_km * _JUST_UNDER
    for i in range(1, last, SIMD_WIDTH):
        ahead, behind = load(profile[AHEAD_KM], i), load(profile[BEHIND_KM], i)
        own_m = larger(if_below(ahead, within_km, tx_cover_m, 0), if_below(behind, within_km, rx_cover_m, 0))
        store(cover_m, i, larger(load(cover_m, i) - larger(own_m, lift_per_km * ahead), 0))


@inlined_kernel()
def _interpolate(
    profile: Singles,
    cells: NDArray[np.uint16],
    sea_level_units: Single,
    origin: int,
    indices: Indices,
    cover_m: Singles,
    last: int,
) -> None:
    """Heights, bilinear between the four cells around each point, and zones."""
    for i in range(1, last + 1, SIMD_WIDTH):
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
