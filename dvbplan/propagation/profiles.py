"""Terrain profiles from one transmitter to many receivers, read from the packed grid and analysed."""

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Indices, Singles
from dvbplan.compiled import bare_kernel
from dvbplan.propagation.analysis import (
    AHEAD_KM,
    BEHIND_KM,
    COASTAL,
    GROUND_M,
    INLAND,
    SEA,
    SURFACE_M,
    analyse,
)
from dvbplan.propagation.terrain import UNITS_PER_M

COASTAL_HEIGHT_M = 100.0

# Profiles are padded with repeated points to whole vectors.
LANES = 16


@bare_kernel(fastmath=True)
def analyse_paths(
    cells: NDArray[np.uint32],
    clutter_m: NDArray[np.uint8],
    width: int,
    origin: int,
    start: Singles,
    offsets: Singles,
    length_km: Singles,
    steps: Indices,
    most_steps: int,
    heights_m: Singles,
    radius_km: np.float32,
    profile: Singles,
    zones: NDArray[np.uint8],
    scratch: NDArray[np.uint32],
    paths: Singles,
) -> None:
    """Fill `paths` for straight profiles of `steps` equal steps, of which at most `most_steps` are kept.

    They begin at `start` (column, row) within cell `origin`, and end at `offsets` from there. `heights_m`
    has the transmitter's ground, its antenna's height, and the receivers'. `clutter_m` may be empty.
    """
    ahead, behind = profile[AHEAD_KM], profile[BEHIND_KM]
    ground, surface = profile[GROUND_M], profile[SURFACE_M]
    index, left, right = scratch[0], scratch[1], scratch[2]
    half, one = np.float32(0.5), np.float32(1)
    for path in range(len(steps)):
        kept = min(steps[path], most_steps)
        last = (kept + LANES - 2) // LANES * LANES + 1
        total, skipped = np.float32(steps[path]), np.float32(steps[path] - kept)
        step_km, per_kept = length_km[path] / total, one / np.float32(kept)
        across, down = offsets[0, path] / total, offsets[1, path] / total
        start_across, start_down = start[0], start[1]
        # The fractions wait in the rows of the heights that they will help to make.
        for i in range(1, last + LANES):
            rank = np.float32(min(np.int32(i), np.int32(kept - 1)))
            rank = np.float32(kept) if i >= last else rank
            # Points are skipped mostly in the middle, since horizons tend to lie near the ends.
            way = rank * per_kept
            way = way * way * way * (np.float32(10) + way * (np.float32(6) * way - np.float32(15)))
            step = min(rank + np.floor(skipped * way + half), total - one) if i < last else total
            ahead[i], behind[i] = step * step_km, (total - step) * step_km
            column, row = start_across + step * across, start_down + step * down
            whole_column, whole_row = np.floor(column), np.floor(row)
            ground[i], surface[i] = column - whole_column, row - whole_row
            index[i] = np.int32(origin) + np.int32(whole_row) * np.int32(width) + np.int32(whole_column)
        for i in range(1, last + 1):
            left[i], right[i] = cells[index[i]], cells[index[i] + np.uint32(1)]
        if len(clutter_m):
            for i in range(1, last):
                index[i] = clutter_m[np.uint64(index[i] + (ground[i] > half) + width * (surface[i] > half))]
        cover = np.float32(len(clutter_m) > 0)
        for i in range(1, last + LANES):
            upper = _between(_units(left[i]), _units(right[i]), ground[i])
            lower = _between(_units(left[i] >> np.uint32(16)), _units(right[i] >> np.uint32(16)), ground[i])
            height_m = _between(upper, lower, surface[i]) * np.float32(1 / UNITS_PER_M)
            ground[i], surface[i] = height_m, height_m + cover * np.float32(np.int32(index[i]))
            zones[i] = _zone(height_m, left[i])
        ground[0] = heights_m[0]
        zones[0] = _zone(heights_m[0], cells[origin])
        analyse(profile, zones, last, heights_m[1], heights_m[2], radius_km, paths, path)


@bare_kernel(fastmath=True)
def _units(word: np.uint32) -> np.float32:
    return np.float32(np.int32((word >> np.uint32(1)) & np.uint32(0x7FFF)))


@bare_kernel(fastmath=True)
def _between(first: np.float32, second: np.float32, share: np.float32) -> np.float32:
    return first + share * (second - first)


@bare_kernel(fastmath=True)
def _zone(height_m: np.float32, word: np.uint32) -> np.uint8:
    is_coastal = (height_m <= np.float32(COASTAL_HEIGHT_M)) & (word & np.uint32(1) != 0)
    return np.uint8(SEA if height_m <= 0 else COASTAL if is_coastal else INLAND)
