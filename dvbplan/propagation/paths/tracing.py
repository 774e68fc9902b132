"""Rays to tables of analysed paths, which every frequency of a mast can use, and tables to fields."""

import math

import numpy as np

from dvbplan.arrays import Indices, Singles
from dvbplan.propagation.calibration.correction import Correction
from dvbplan.propagation.p1812.analysis import PATH_ROWS
from dvbplan.propagation.p1812.loss import Paths, Wave
from dvbplan.propagation.paths.profiles import Launch, ProfileRoom, analyse_paths
from dvbplan.propagation.paths.radials import SKYLINE_ROWS, TAIL_POINTS, TAIL_SHARE, estimate_paths
from dvbplan.propagation.paths.rays import RADIAL_STRIDES, Rays
from dvbplan.propagation.scene import Scene, Site
from dvbplan.propagation.simd import SIMD_WIDTH
from dvbplan.propagation.terminal_clutter import NEAR_KM, receiver_heights_m, street_loss_db
from dvbplan.propagation.terrain.ground import STRIP_COLUMNS, Terrain
from dvbplan.radio.units import free_space_dbuv_m

MEDIAN_PERCENT, INTERFERENCE_PERCENT = 50.0, 1.0
SHORT_STEPS = 128  # a path with no more is always traced in full, which costs about as much as an estimate


def trace(scene: Scene, site: Site, rays: Rays) -> Singles:
    """Read and analyse the whole terrain profile under each ray.

    Parameters
    ----------
    scene : Scene
    site : Site
    rays : Rays

    Returns
    -------
    ndarray, shape (PATH_ROWS, rays)
    """
    table = np.empty((PATH_ROWS, len(rays)), np.float32)
    room = ProfileRoom.of(int(rays.steps.max()) + 1)
    analyse_paths(_launch(scene.terrain, site), *_ends(scene, rays), room, table)
    return table


def estimate(scene: Scene, site: Site, rays: Rays, raised_m: Singles | float = 0.0) -> Singles:
    """Estimate what `trace` gives, from shared radials and the last stretch of each ray.

    Parameters
    ----------
    scene : Scene
    site : Site
    rays : Rays
        Longer than `SHORT_STEPS`, in the order of `rays_to`.
    raised_m : ndarray, shape (rays,), or float
        Lifts the receivers.

    Returns
    -------
    ndarray, shape (PATH_ROWS, rays)
    """
    table = np.empty((PATH_ROWS, len(rays)), np.float32)
    tail_steps = np.maximum((rays.steps * TAIL_SHARE).astype(np.int32), TAIL_POINTS + 1)
    head_steps = np.minimum(rays.steps - tail_steps, _steps_on_terrain(scene.terrain, site).take(rays.radial))
    radial_room, room = (ProfileRoom.of(int(rays.steps.max()) + SIMD_WIDTH) for _ in range(2))
    estimate_paths(
        _launch(scene.terrain, site),
        *_ends(scene, rays, raised_m),
        rays.radial,
        (head_steps // SIMD_WIDTH * SIMD_WIDTH).astype(np.int64),
        RADIAL_STRIDES,
        np.float32(scene.terrain.lattice.step_m / 1000),
        radial_room,
        np.zeros((SKYLINE_ROWS, len(room.indices)), np.float32),
        room,
        table,
    )
    return table


def fields_of(scene: Scene, wave: Wave, rays: Rays, table: Singles) -> tuple[Singles, Singles, Singles]:
    """The fields in dB(µV/m) for 50 % and 1 % of time, calibrated alike, and the take-off in degrees."""
    street_db = street_loss_db(scene.receiver_height_m, rays.clutter_m, wave.frequency_ghz)
    paths = Paths(table, rays.middle_lat, wave, street_db)
    median, interference = (paths.field_dbuv_m(percent) for percent in (MEDIAN_PERCENT, INTERFERENCE_PERCENT))
    if scene.calibration is not None:
        correction = Correction.model_validate(scene.calibration["correction"])
        excess_db = free_space_dbuv_m(paths.length_km) - median
        gain_db = correction.gain_db(paths.length_km, excess_db).astype(np.float32)
        median, interference = median + gain_db, interference + gain_db
    return median, interference, paths.tx_horizon_mrad * (0.18 / math.pi)


def _launch(terrain: Terrain, site: Site) -> Launch:
    (column, across), (row, down) = (divmod(value, 1) for value in site.cell)
    strip, within = divmod(int(column) - terrain.extent.column, STRIP_COLUMNS)
    numbers = across, down, site.ground_m, site.height_m, site.local_clutter_m, NEAR_KM, site.wave.radius_km
    return Launch(
        terrain.cells.reshape(-1),
        np.float32(terrain.sea_level_units),
        terrain.clutter_m.reshape(-1),
        terrain.cells[0].size,
        int(np.ravel_multi_index((strip, int(row) - terrain.extent.row, within), terrain.cells.shape)),
        *np.array(numbers, np.float32),
    )


def _ends(
    scene: Scene, rays: Rays, raised_m: Singles | float = 0.0
) -> tuple[Singles, Singles, Indices, Singles]:
    heights_m = [
        height_m + raised_m for height_m in receiver_heights_m(scene.receiver_height_m, rays.clutter_m)
    ]
    return rays.offsets, rays.length_km, rays.steps, np.array([*heights_m, rays.clutter_m], np.float32)


def _steps_on_terrain(terrain: Terrain, site: Site) -> Indices:
    """How far each radial stays within the terrain, which it may leave beside a path along the edge."""
    extent = terrain.extent
    start = (np.array(site.cell) - [extent.column, extent.row])[:, None]
    edges = np.where(RADIAL_STRIDES > 0, np.array([[extent.width], [extent.height]]) - 1.5, 0.5)
    steps: Indices = (np.abs(edges - start) / (np.abs(RADIAL_STRIDES) + 1e-9)).min(axis=0).astype(np.int32)
    return steps
