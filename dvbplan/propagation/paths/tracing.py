"""Rays to tables of analysed paths, which every frequency of a mast can use, and tables to fields."""

import math
from functools import lru_cache

import numpy as np

from dvbplan.arrays import Singles
from dvbplan.propagation.calibration.correction import Correction
from dvbplan.propagation.p1812.analysis import PATH_ROWS, empty_lanes, empty_profiles
from dvbplan.propagation.p1812.loss import Wave, path_losses
from dvbplan.propagation.paths.profiles import (
    POINTS_AT_ONCE,
    SPARE_POINTS,
    Launch,
    analyse_paths,
    read_heights,
)
from dvbplan.propagation.paths.radials import NOTE_ROWS, STAGE_STEPS, estimate_paths
from dvbplan.propagation.paths.rays import CLUTTER_M, MIDDLE_LAT, RADIAL_STRIDES, Rays
from dvbplan.propagation.scene import Scene, Site
from dvbplan.propagation.simd import SIMD_WIDTH
from dvbplan.propagation.terminal_clutter import NEAR_KM, receiver_heights_m, street_loss_db
from dvbplan.propagation.terrain.ground import STRIP_COLUMNS, Terrain
from dvbplan.propagation.terrain.mosaic import Extent
from dvbplan.radio.units import free_space_dbuv_m

INTERFERENCE_PERCENT = 1.0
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
    heights_m = np.array(receiver_heights_m(scene.receiver_height_m, rays.table[CLUTTER_M]), np.float32)
    profiles = empty_profiles(int(rays.steps.max()) + SPARE_POINTS)
    analyse_paths(_launch(scene.terrain, site), rays.table, heights_m, profiles, table)
    return table


def estimate(
    scene: Scene, site: Site, rays: Rays, raised_m: Singles | float = 0.0, spacing: int = 1
) -> Singles:
    """Estimate what `trace` gives on open land, from shared radials and the last stretch of each ray.

    Parameters
    ----------
    scene : Scene
    site : Site
    rays : Rays
        Longer than `SHORT_STEPS`, best in their `walking_order` for fans of `SIMD_WIDTH` radials.
    raised_m : ndarray, shape (rays,), or float
        Lifts the receivers.
    spacing : int, default 1
        All the rays lie on every so many radials, which makes the fans so many times as wide.

    Returns
    -------
    ndarray, shape (PATH_ROWS, rays)
    """
    table = np.empty((PATH_ROWS, len(rays)), np.float32)
    heights_m = np.full(len(rays), scene.receiver_height_m + raised_m, np.float32)
    steps = int(rays.steps.max())
    estimate_paths(
        _launch(scene.terrain, site),
        rays.table,
        heights_m,
        _radials(scene.terrain.extent, site.cell, spacing),
        spacing,
        scene.terrain.lattice.step_m / 1000,
        np.empty(SIMD_WIDTH, np.float32),
        empty_lanes(NOTE_ROWS, steps // STAGE_STEPS),
        empty_profiles(steps + SPARE_POINTS),
        table,
    )
    return table


def fields_of(scene: Scene, wave: Wave, rays: Rays, table: Singles) -> tuple[Singles, Singles, Singles]:
    """The fields in dB(µV/m) for 50 % and 1 % of time, calibrated alike, and the take-off in degrees."""
    street_db = street_loss_db(scene.receiver_height_m, rays.table[CLUTTER_M], wave.frequency_ghz)
    losses = path_losses(table, rays.table[MIDDLE_LAT], wave, INTERFERENCE_PERCENT)
    lossless_dbuv_m = wave.lossless_dbuv_m - street_db
    median, interference = lossless_dbuv_m - losses.median_db, lossless_dbuv_m - losses.rare_db
    if scene.calibration is not None:
        correction = Correction.model_validate(scene.calibration["correction"])
        excess_db = free_space_dbuv_m(rays.length_km) - median
        gain_db = correction.gain_db(rays.length_km, excess_db).astype(np.float32)
        median, interference = median + gain_db, interference + gain_db
    return median, interference, losses.tx_horizon_mrad * (0.18 / math.pi)


def ground_heights_m(scene: Scene, site: Site, offsets: Singles) -> Singles:
    """The ground at columns and rows from the site, which lie along the first axis of `offsets`."""
    heights_m = np.empty(offsets.shape[1:], np.float32)
    read_heights(
        _launch(scene.terrain, site),
        np.ascontiguousarray(offsets).reshape(2, -1),
        empty_profiles(1),
        heights_m.reshape(-1),
    )
    return heights_m


def _launch(terrain: Terrain, site: Site) -> Launch:
    (column, across), (row, down) = (divmod(value, 1) for value in site.cell)
    strip, within = divmod(int(column) - terrain.extent.column, STRIP_COLUMNS)
    numbers = across, down, site.ground_m, site.height_m, site.local_clutter_m, NEAR_KM, site.wave.radius_km
    return Launch(
        terrain.cells.reshape(-1),
        terrain.clutter_m.reshape(-1),
        np.empty(POINTS_AT_ONCE * SIMD_WIDTH, np.int32),
        terrain.cells[0].size,
        int(np.ravel_multi_index((strip, int(row) - terrain.extent.row, within), terrain.cells.shape)),
        float(terrain.sea_level_units),
        *map(float, numbers),
    )


@lru_cache(maxsize=64)
def _radials(extent: Extent, cell: tuple[float, float], spacing: int) -> Singles:
    """Some radials' strides, and their steps within the terrain, which one may leave beside a path."""
    strides = RADIAL_STRIDES[:, ::spacing]
    start = (np.array(cell) - [extent.column, extent.row])[:, None]
    edges = np.where(strides > 0, np.array([[extent.width], [extent.height]]) - 1.5, 0.5)
    steps = np.floor(np.abs(edges - start) / (np.abs(strides) + 1e-9)).min(axis=0)
    return np.array([*strides, steps], np.float32)
