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


@bare_kernel()
def analyse_paths(
    cells: NDArray[np.uint16],
    clutter_m: NDArray[np.uint8],
    strip_cells: int,
    origin: int,
    start: Singles,
    offsets: Singles,
    length_km: Singles,
    steps: Indices,
    most_steps: int,
    heights_m: Singles,
    radius_km: Single,
    profile: Singles,
    indices: Indices,
    cover_m: Singles,
    paths: Singles,
) -> None:
    """Fill `paths` for straight profiles of `steps` equal steps, of which at most `most_steps` are kept.

    They begin at `start` (column, row) within cell `origin`, and end at `offsets` from there. `heights_m`
    has the transmitter's ground, its antenna's height, and the receivers'. `clutter_m` may be empty.
    `profile`, `indices` and `cover_m` are room to work in.
    """
    is_coastal = cells[origin] & 1 and heights_m[0] <= COASTAL_HEIGHT_M
    profile[ZONE, 0] = SEA if heights_m[0] <= 0 else COASTAL if is_coastal else INLAND
    profile[GROUND_M, 0] = heights_m[0]
    for path in range(len(steps)):
        kept = min(steps[path], most_steps)
        last = (kept + SIMD_WIDTH - 2) // SIMD_WIDTH * SIMD_WIDTH + 1
        ray = start, offsets[:, path], length_km[path], steps[path]
        _place(profile, indices, strip_cells, origin % _ROW_CELLS, *ray, kept, last)
        if len(clutter_m):
            for i in range(1, last):
                nearest = indices[i] + (profile[_ACROSS, i] > 0.5) + _ROW_CELLS * (profile[_DOWN, i] > 0.5)
                cover_m[i] = clutter_m[np.uint64(origin + nearest)]
        _interpolate(profile, cells, origin, indices, cover_m, last)
        analyse(profile, last, heights_m[1], heights_m[2], radius_km, paths, path)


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
    last: int,
) -> None:
    """Each point's distances, its cell counted from the transmitter's, and its position within that."""
    count, per_kept = np.float32(steps), np.float32(1) / np.float32(kept)
    step_km, across, down = length_km / count, offset[0] / count, offset[1] / count
    start_across, start_down = start[0], start[1]
    for i in range(1, last + 1, SIMD_WIDTH):
        step = smaller(ramp(i, 1), kept - 1)
        if i == last:
            step = same(count)
        elif kept < steps:
            # Points are skipped mostly in the middle, since horizons tend to lie near the ends.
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
def _interpolate(
    profile: Singles, cells: NDArray[np.uint16], origin: int, indices: Indices, cover_m: Singles, last: int
) -> None:
    """Heights, bilinear between the four cells around each point, and zones."""
    for i in range(1, last + 1, SIMD_WIDTH):
        above = gather_pairs(cells, origin, indices, i)
        below = gather_pairs(cells, origin + _ROW_CELLS, indices, i)
        across = load(profile[_ACROSS], i)
        upper = _between(bits(above, 1, 15), bits(above, 17, 15), across)
        lower = _between(bits(below, 1, 15), bits(below, 17, 15), across)
        height_m = _between(upper, lower, load(profile[_DOWN], i)) * (1 / UNITS_PER_M)
        store(profile[GROUND_M], i, height_m)
        store(profile[SURFACE_M], i, height_m + load(cover_m, i))
        land = if_below(COASTAL_HEIGHT_M * bits(above, 0, 1), height_m, INLAND, COASTAL)
        store(profile[ZONE], i, if_below(0, height_m, land, SEA))


@inlined_kernel()
def _between(first: SimdVector, second: SimdVector, share: SimdVector) -> SimdVector:
    return first + share * (second - first)
