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
    PointIndex,
    analyse,
)
from dvbplan.propagation.paths.rays import ACROSS, CLUTTER_M, DOWN, RAY_KM, STEPS
from dvbplan.propagation.simd import (
    SIMD_WIDTH,
    SimdVector,
    bits,
    floor,
    gather,
    gather_pairs,
    larger,
    largest,
    load,
    load_some,
    same,
    smaller,
    store,
    store_offsets,
    store_some,
    where,
)
from dvbplan.propagation.terrain.ground import STRIP_COLUMNS, UNITS_PER_M

COASTAL_HEIGHT_M = 100.0  # land near the sea is coastal up to here
SPARE_POINTS = 3  # a profile has at most so many more points than steps

POINTS_AT_ONCE = 32  # of each lane; their rows stay in the processor's nearest cache
_ROW_CELLS = STRIP_COLUMNS + 1
_LEAST_EDGE_STEP = 0.01  # a point any nearer to the transmitter would divide by almost nothing
_JUST_UNDER = 0.99  # keeps the clutter on the edge's own point, whatever the rounding


class Launch(NamedTuple):
    """The packed terrain, and a transmitter on it."""

    cells: NDArray[np.uint16]  # as in `Terrain`, flattened
    clutter_m: NDArray[np.uint8]  # likewise; empty on open land
    offsets: Indices  # work space for `POINTS_AT_ONCE` in each lane: their cells, counted from the origin
    strip_cells: int  # in one strip of those arrays
    origin: int  # the index of the transmitter's cell
    sea_level_units: float
    across: float  # its position within that cell, from 0 to 1
    down: float
    ground_m: float  # above the sea
    height_m: float  # of its antenna above the ground
    own_clutter_m: float
    near_km: float  # within this distance of an antenna, only clutter that is higher than its own counts
    radius_km: float  # the median effective Earth radius


class Stride(NamedTuple):
    """The equal steps of some paths."""

    across: SimdVector  # the columns, rows and km of one
    down: SimdVector
    km: SimdVector
    steps: SimdVector


@bare_kernel()
def analyse_paths(
    launch: Launch, rays: Singles, receivers_m: Singles, profiles: Singles, paths: Singles
) -> None:
    """Read the straight profile to each receiver from the packed terrain, and analyse it.

    Parameters
    ----------
    launch : Launch
    rays : ndarray, shape (RAY_ROWS, paths)
        It is quickest if neighbours have about as many steps.
    receivers_m : ndarray, shape (2, paths)
        The two heights of `receiver_heights_m`.
    profiles : ndarray
        From `empty_profiles`, with `SPARE_POINTS` beyond the steps of the longest path.
    paths : ndarray, shape (PATH_ROWS, paths)
        Filled with the results.
    """
    put_transmitter(launch, profiles)
    for first in range(0, rays.shape[1], SIMD_WIDTH):
        count = rays.shape[1] - first
        stride = stride_of(rays, first, count)
        inner, own_m = stride.steps - 1, load_some(rays, (CLUTTER_M, first), count)
        # The receiver's own clutter ends at a point of its own, so that no step moves that edge.
        edge = stride.steps * (1 - launch.near_km / load_some(rays, (RAY_KM, first), count))
        edge = where((own_m > 0) & (edge > _LEAST_EDGE_STEP), edge, inner)
        # Even the longest repeats a point, so that the rounding of its sums does not depend on the others.
        last = int(largest(stride.steps)) + SPARE_POINTS - 1
        for i in range(1, last):
            store(profiles, (AHEAD_KM, i), larger(smaller(i, edge), smaller(i - 1, inner)))
        store(profiles, (AHEAD_KM, last), stride.steps)
        read_points(launch, profiles, np.int64(1), last + 1, stride)
        height_m = load_some(receivers_m, (0, first), count)
        if len(launch.clutter_m):
            lift_m = load_some(receivers_m, (1, first), count) - height_m
            for i in range(1, last):
                step = larger(smaller(i, edge), smaller(i - 1, inner))
                cover_m = _cover_m(launch, step, stride, own_m, lift_m)
                store(profiles, (SURFACE_M, i), load(profiles, (GROUND_M, i)) + cover_m)
        store(profiles, (SURFACE_M, last), load(profiles, (GROUND_M, last)) + height_m)
        analyse(profiles, last, launch.radius_km, paths, first, count)


@bare_kernel()
def read_heights(launch: Launch, offsets: Singles, profiles: Singles, heights_m: Singles) -> None:
    """Fill `heights_m` with the ground at some columns and rows from the transmitter."""
    for first in range(0, len(heights_m), SIMD_WIDTH):
        count = len(heights_m) - first
        across, down = load_some(offsets, (0, first), count), load_some(offsets, (1, first), count)
        one = same(1.0)
        store(profiles, (AHEAD_KM, 0), one)
        read_points(launch, profiles, np.int64(0), np.int64(1), Stride(across, down, one, one))
        store_some(heights_m, first, count, load(profiles, (GROUND_M, 0)))


@inlined_kernel()
def stride_of(rays: Singles, first: int, count: int) -> Stride:
    steps = load_some(rays, (STEPS, first), count)
    across, down = load_some(rays, (ACROSS, first), count), load_some(rays, (DOWN, first), count)
    return Stride(across / steps, down / steps, load_some(rays, (RAY_KM, first), count) / steps, steps)


@inlined_kernel()
def put_transmitter(launch: Launch, profiles: Singles) -> None:
    """Fill the first point of the profiles."""
    cell, ground_m = launch.cells[launch.origin], launch.ground_m
    is_coastal = cell & 1 and ground_m <= COASTAL_HEIGHT_M
    is_at_sea = ground_m <= 0 and cell >> 1 == launch.sea_level_units
    store(profiles, (AHEAD_KM, 0), same(0.0))
    store(profiles, (ZONE, 0), same(float(SEA if is_at_sea else COASTAL if is_coastal else INLAND)))
    store(profiles, (GROUND_M, 0), same(ground_m))
    store(profiles, (SURFACE_M, 0), same(ground_m) + launch.height_m)


@inlined_kernel()
def read_points(
    launch: Launch, profiles: Singles, first: PointIndex, stop: PointIndex, stride: Stride
) -> None:
    """Fill some points of the profiles with the bare ground. Until then, AHEAD_KM holds their steps.

    It takes two loops, since in one the processor would wait for each point's cells in turn.
    """
    cells, offsets = launch.cells, launch.offsets
    for start in range(first, stop, POINTS_AT_ONCE):
        count = min(stop - start, POINTS_AT_ONCE)
        for i in range(count):
            step = load(profiles, (AHEAD_KM, start + i))
            strip, within, across, down = _located(launch, step, stride)
            store_offsets(offsets, i * SIMD_WIDTH, strip, launch.strip_cells - STRIP_COLUMNS, within)
            store(profiles, (AHEAD_KM, start + i), step * stride.km)
            store(profiles, (BEHIND_KM, start + i), (stride.steps - step) * stride.km)
            # Until the heights are known, their rows hold the position within the cell.
            store(profiles, (GROUND_M, start + i), across)
            store(profiles, (SURFACE_M, start + i), down)
        for i in range(count):
            above = gather_pairs(cells, launch.origin, offsets, i * SIMD_WIDTH)
            below = gather_pairs(cells, launch.origin + _ROW_CELLS, offsets, i * SIMD_WIDTH)
            across, down = load(profiles, (GROUND_M, start + i)), load(profiles, (SURFACE_M, start + i))
            ground_m, zone = _interpolated(above, below, across, down, launch.sea_level_units)
            store(profiles, (GROUND_M, start + i), ground_m)
            store(profiles, (SURFACE_M, start + i), ground_m)
            store(profiles, (ZONE, start + i), zone)


@inlined_kernel()
def _interpolated(
    above: SimdVector, below: SimdVector, across: SimdVector, down: SimdVector, level: float
) -> tuple[SimdVector, SimdVector]:
    """The height, bilinear between two pairs of cells that hold `level` for 0 m, and the zone."""
    nw, ne = bits(above, 1, 15) - level, bits(above, 17, 15) - level
    sw, se = bits(below, 1, 15) - level, bits(below, 17, 15) - level
    height_m = _between(_between(nw, ne, across), _between(sw, se, across), down) * (1 / UNITS_PER_M)
    # Land may pass through 0 m between two cells, which the squares of their heights do not.
    dryness = _between(_between(nw * nw, ne * ne, across), _between(sw * sw, se * se, across), down)
    is_coastal = (bits(above, 0, 1) > 0) & (height_m <= COASTAL_HEIGHT_M)
    return height_m, where(dryness > 0, where(is_coastal, COASTAL, INLAND), SEA)


@inlined_kernel()
def _located(launch: Launch, step: SimdVector, stride: Stride) -> tuple[SimdVector, ...]:
    """Each point's strip, its cell but for the strips between, and its position within that cell."""
    column, row = step * stride.across + launch.across, step * stride.down + launch.down
    whole_column, whole_row = floor(column), floor(row)
    strip = floor((whole_column + (launch.origin % _ROW_CELLS + 0.5)) * (1 / STRIP_COLUMNS))
    return strip, whole_row * _ROW_CELLS + whole_column, column - whole_column, row - whole_row


@inlined_kernel()
def _cover_m(
    launch: Launch, step: SimdVector, stride: Stride, own_m: SimdVector, lift_m: SimdVector
) -> SimdVector:
    """The nearest cell's clutter, less an antenna's own near it, and as the receiver sees it from higher.

    Lowering the clutter by lift · ahead / length changes its clearance just as lifting the receiver would,
    and leaves that of the bare ground alone.
    """
    strip, within, across, down = _located(launch, step, stride)
    nearest = within + where(across > 0.5, 1, 0) + where(down > 0.5, _ROW_CELLS, 0)
    cover_m = gather(launch.clutter_m, launch.origin, strip, launch.strip_cells - STRIP_COLUMNS, nearest)
    within_km = launch.near_km * _JUST_UNDER
    tx_own_m = where(step * stride.km < within_km, launch.own_clutter_m, 0)
    rx_own_m = where((stride.steps - step) * stride.km < within_km, own_m, 0)
    return larger(cover_m - larger(larger(tx_own_m, rx_own_m), lift_m / stride.steps * step), 0)


@inlined_kernel()
def _between(first: SimdVector, second: SimdVector, share: SimdVector) -> SimdVector:
    return first + share * (second - first)
