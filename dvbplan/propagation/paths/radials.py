"""Long paths over open land, estimated from the radials that they share.

A path's *head* is taken from the nearest radial, and only its *tail*, before the receiver, is read along the
path itself. A *fan* of radials, one in each lane, is walked once for all its paths. After each *stage* of a
few steps it notes what P.1812 needs of the ground so far: the `Course`, the transmitter's horizon, and the
*skyline*.

The skyline is the upper convex hull of the stages' peaks, bent by the Earth's curvature (Andrew's monotone
chain). Whatever is seen as a horizon or a diffracting edge, from either end, is one of its corners. So a few
corners and the tail stand in for a profile of thousands of points. Each peak notes the corner before it, so
the skyline up to any stage can be read backwards from there.
"""

import numpy as np

from dvbplan.arrays import Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.propagation.p1812.analysis import (
    AHEAD_KM,
    BEHIND_KM,
    GROUND_M,
    SURFACE_M,
    ZONE,
    Course,
    Pair,
    analyse_heights,
    estimate_smooth_edges,
    follow,
    follow_to_end,
    new_course,
)
from dvbplan.propagation.paths.profiles import Launch, Stride, put_transmitter, read_points, stride_of
from dvbplan.propagation.paths.rays import RADIAL, STEPS
from dvbplan.propagation.simd import (
    SIMD_WIDTH,
    SimdVector,
    any_lane,
    floor,
    gather,
    lane_numbers,
    larger,
    largest,
    load,
    load_some,
    same,
    smaller,
    sqrt,
    store,
    where,
)

TAIL_POINTS = 24
# A tail takes this share of its path, so the radial's offset is a small angle as the receiver sees it.
TAIL_SHARE = 1 / 24
STAGE_STEPS = 8

# The rows of a fan's notes, shaped (rows, stages, lanes). Distances are in steps. A point has two rows, its
# step and its height. The course comes last; it stops short of the stage's last point, the *joint*.
_HORIZON, _PEAK, _CORNER, _JOINT_M, _JOINT_ZONE, _COURSE = 0, 2, 4, 6, 7, 8
NOTE_ROWS = _COURSE + len(Course._fields)
_FLAT_M = 0.5  # a corner that stands out less is dropped, or the sea would be all corners
_LOWEST = -1e30


@bare_kernel()
def estimate_paths(
    launch: Launch,
    rays: Singles,
    heights_m: Singles,
    radials: Singles,
    spacing: int,
    step_km: float,
    needed: Singles,
    notes: Singles,
    profiles: Singles,
    paths: Singles,
) -> None:
    """Estimate what `analyse_paths` finds. A path's result does not depend on the other paths.

    Parameters
    ----------
    launch : Launch
    rays : ndarray, shape (RAY_ROWS, paths)
        Each of more than `TAIL_POINTS` + `STAGE_STEPS` steps. A fan is walked for each run of its paths.
    heights_m : ndarray, shape (paths,)
        The receivers above the ground.
    radials : ndarray, shape (3, radials)
        The columns and rows of one step along every `spacing`th radial, and its steps on the terrain.
    spacing : int
        The rays' radials are multiples of this.
    step_km : float
        The side of the lattice's cells.
    needed : ndarray, shape (SIMD_WIDTH,)
        Work space for the steps of each radial's longest path.
    notes : ndarray, shape (NOTE_ROWS, stages, SIMD_WIDTH)
        Work space for the longest path's stages.
    profiles : ndarray
        From `empty_profiles`, as for `analyse_paths`.
    paths : ndarray, shape (PATH_ROWS, paths)
        Filled with the results.
    """
    put_transmitter(launch, profiles)
    start, fan_radials, per_spacing = 0, SIMD_WIDTH * spacing, 1 / spacing
    while start < rays.shape[1]:
        lowest = int(rays[RADIAL, start]) // fan_radials * fan_radials
        stop = start
        store(needed, 0, same(0.0))
        while stop < rays.shape[1] and 0 <= int(rays[RADIAL, stop]) - lowest < fan_radials:
            lane_index = int((rays[RADIAL, stop] - lowest + 0.5) * per_spacing)
            needed[lane_index], stop = max(needed[lane_index], rays[STEPS, stop]), stop + 1
        heads = smaller(_head_steps(load(needed, 0)), load(radials, (2, lowest // spacing)))
        across, down = load(radials, (0, lowest // spacing)), load(radials, (1, lowest // spacing))
        _walk(launch, Stride(across, down, same(1.0), heads), step_km, profiles, notes)
        for first in range(start, stop, SIMD_WIDTH):
            count = stop - first
            stride = stride_of(rays, first, count)
            lane = floor((load_some(rays, (RADIAL, first), count) - lowest + 0.5) * per_spacing)
            reach = gather(radials, (2, lowest // spacing), same(0.0), 0, lane)
            head = smaller(_head_steps(stride.steps), reach)
            stage = larger(floor(head * (1 / STAGE_STEPS)) - 1, 0)
            head = (stage + 1) * STAGE_STEPS
            # The length of a step of the radial, at the lattice's scale along this path.
            cell_km = stride.km / sqrt(stride.across * stride.across + stride.down * stride.down)
            length_km = stride.steps * stride.km
            joint = _copy_head(notes, stage, lane, cell_km, length_km, profiles)

            # Read each point of the full profile at the receiver, and fewer further off.
            last = joint + TAIL_POINTS + 1
            skipped = (stride.steps - head - (TAIL_POINTS + 1)) * (TAIL_POINTS + 1) ** -3.0
            for i in range(joint + 1, last + 1):
                behind = same(float(last - i))
                step = stride.steps - behind - floor(skipped * behind * behind * behind)
                store(profiles, (AHEAD_KM, i), step)
            read_points(launch, profiles, joint + 1, last + 1, stride)
            altitude_m = load(profiles, (GROUND_M, last)) + load_some(heights_m, first, count)
            store(profiles, (SURFACE_M, last), altitude_m)

            course = _course_so_far(notes, stage, lane, cell_km)
            course = follow_to_end(profiles, joint, last, (head - 1) * cell_km, course)
            smooth_m = analyse_heights(profiles, last, course, launch.radius_km, paths, first, count)
            estimate_smooth_edges(profiles, length_km, smooth_m, launch.radius_km, paths, first, count)
        start = stop


@inlined_kernel()
def _head_steps(steps: SimdVector) -> SimdVector:
    return larger(steps - larger(floor(steps * TAIL_SHARE), TAIL_POINTS + 1), 0)


@inlined_kernel()
def _walk(launch: Launch, fan: Stride, step_km: float, profiles: Singles, notes: Singles) -> None:
    """Fill a fan's notes, from the transmitter in the profiles. Each radial is read for its own steps."""
    stages = max(int(largest(fan.steps)) // STAGE_STEPS, 1)
    stop = stages * STAGE_STEPS + 1
    for i in range(1, stop):
        store(profiles, (AHEAD_KM, i), smaller(i, fan.steps))
    read_points(launch, profiles, np.int64(1), stop, fan)

    curve, antenna_m = same(500 / launch.radius_km * step_km * step_km), load(profiles, (SURFACE_M, 0))
    ground_m, zone = load(profiles, (GROUND_M, 0)), load(profiles, (ZONE, 0))
    course, step, steepest = new_course(), same(0.0), same(_LOWEST)
    horizon = top = under = same(0.0), antenna_m
    for stage in range(stages):
        peak = step, same(_LOWEST)
        for i in range(stage * STAGE_STEPS + 1, (stage + 1) * STAGE_STEPS + 1):
            course = follow(course, larger(step - 1, 0), step, step + 1, ground_m, zone)
            step += 1
            ground_m, zone = load(profiles, (GROUND_M, i)), load(profiles, (ZONE, i))
            slope = (ground_m - antenna_m) / step - curve * step
            horizon = _either(slope > steepest, (step, ground_m), horizon)
            peak, steepest = _either(ground_m > peak[1], (step, ground_m), peak), larger(steepest, slope)
        top, under = peak, _corner_before(peak, top, under, curve, notes)
        noted = (*horizon, *top, *under, ground_m, zone)
        for row in range(_COURSE):
            store(notes, (row, stage), noted[row])
        for row in range(_COURSE, NOTE_ROWS):
            store(notes, (row, stage), course[row - _COURSE])


@inlined_kernel()
def _corner_before(peak: Pair, top: Pair, under: Pair, curve: SimdVector, notes: Singles) -> Pair:
    """The last corner that a new peak leaves standing, given the last two. The antenna always stays."""
    peak_m = peak[1] - curve * peak[0] * peak[0]
    while True:
        from_m = under[1] - curve * under[0] * under[0]
        rise_m = top[1] - curve * top[0] * top[0] - _FLAT_M - from_m
        is_hidden = (rise_m * (peak[0] - under[0]) <= (peak_m - from_m) * (top[0] - under[0])) & (top[0] > 0)
        if not any_lane(is_hidden):
            return top
        top = _either(is_hidden, under, top)
        under = _either(is_hidden, _previous(notes, under, lane_numbers()), under)


@inlined_kernel()
def _previous(notes: Singles, corner: Pair, lane: SimdVector) -> Pair:
    """The corner before another. The first stage's is the antenna, which is so its own as well."""
    stage = floor(larger(corner[0] - 1, 0) * (1 / STAGE_STEPS))
    return gather(notes, _CORNER, stage, SIMD_WIDTH, lane), gather(
        notes, _CORNER + 1, stage, SIMD_WIDTH, lane
    )


@inlined_kernel()
def _either(mask: SimdVector, first: Pair, second: Pair) -> Pair:
    return where(mask, first[0], second[0]), where(mask, first[1], second[1])


@inlined_kernel()
def _copy_head(
    notes: Singles,
    stage: SimdVector,
    lane: SimdVector,
    cell_km: SimdVector,
    length_km: SimdVector,
    profiles: Singles,
) -> int:
    """Begin the profiles with the skyline backwards, the horizon, and the joint, whose index it returns."""

    def noted(row: int) -> SimdVector:
        return gather(notes, row, stage, SIMD_WIDTH, lane)

    def put(i: int, point: Pair) -> None:
        store(profiles, (AHEAD_KM, i), point[0] * cell_km)
        store(profiles, (BEHIND_KM, i), length_km - point[0] * cell_km)
        store(profiles, (GROUND_M, i), point[1])
        store(profiles, (SURFACE_M, i), point[1])

    horizon, corner = (noted(_HORIZON), noted(_HORIZON + 1)), (noted(_PEAK), noted(_PEAK + 1))
    i = 0
    while True:
        # The ground before the horizon lies under the line from the antenna to that, so it is left out.
        is_beyond, i = corner[0] > horizon[0], i + 1
        put(i, _either(is_beyond, corner, horizon))
        if not any_lane(is_beyond):
            break
        corner = _previous(notes, corner, lane)
    put(i + 1, ((stage + 1) * STAGE_STEPS, noted(_JOINT_M)))
    store(profiles, (ZONE, i + 1), noted(_JOINT_ZONE))
    return i + 1


@inlined_kernel()
def _course_so_far(notes: Singles, stage: SimdVector, lane: SimdVector, cell_km: SimdVector) -> Course:
    """The course up to a stage's joint, in km."""

    def noted(field: int) -> SimdVector:
        return cell_km * gather(notes, _COURSE + field, stage, SIMD_WIDTH, lane)

    return Course(noted(0), cell_km * noted(1), noted(2), noted(3), noted(4), noted(5), noted(6), noted(7))
