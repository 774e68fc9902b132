"""Which distant places a site cannot reach, judged by receivers that are better placed than they are.

The land around a site is cut into sectors and rings. A *probe* is a receiver at an inner corner of such a
patch, lifted over the hills before it. If both of a patch's probes get much less than the floor, its places
are left out unseen, but for any that stand far higher still. The patches depend on the site alone, so a
place's fate does not depend on other places.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Indices, Mask, Singles
from dvbplan.propagation.paths.rays import (
    MIDDLE_LAT,
    RADIAL,
    RADIAL_STRIDES,
    RADIALS,
    RAY_KM,
    RAY_ROWS,
    STEPS,
    Rays,
)
from dvbplan.propagation.paths.tracing import estimate, fields_of, ground_heights_m
from dvbplan.propagation.scene import Scene, Site

SECTORS = 128
FIRST_RING_STEPS = 256
RINGS_PER_DOUBLING = 6
LAST_RING_KM = 1000.0  # so that probes stay within the terrain that is loaded around the paths
PROBE_HEIGHT_M = 30.0  # its ground above those hills
GUARD_DB = 10.0  # how much less than the floor it must get
METRES_PER_DB = 10.0  # a place gains no more on it by standing higher, as a rule
_SPACING = RADIALS // SECTORS
_SHARES = (
    1 - 0.1 * np.linspace(0, 1, 6, dtype=np.float32) ** 1.5
)  # of its path, at which the hills are looked for

ASIDE_SHARE = 2 * math.pi / SECTORS  # of its length: no terrain further from a path decides its field


def may_reach(scene: Scene, sites: Sequence[Site], rays: Rays, ground_m: Singles) -> list[Mask]:
    """Find the places at which each of a mast's sites might reach its floor. This is no strict bound.

    Parameters
    ----------
    scene : Scene
    sites : sequence of Site
        Of one mast, each with a floor.
    rays : Rays
        From that mast to the places.
    ground_m : ndarray, shape (places,)
        Their heights above the sea.

    Returns
    -------
    list of ndarray of bool, shape (places,)
    """
    steps, radial = rays.table[STEPS : RADIAL + 1].astype(np.int32)
    step_km = scene.terrain.lattice.step_m / 1000
    count = max(int(RINGS_PER_DOUBLING * math.log2(LAST_RING_KM / step_km / FIRST_RING_STEPS)), 0)
    radii = np.rint(FIRST_RING_STEPS * 2 ** (np.arange(count) / RINGS_PER_DOUBLING)).astype(np.int32)
    ring_at = np.searchsorted(radii, np.arange(steps.max() + 1), side="right")  # 0 within the first
    patch = ring_at.take(steps) + radial // _SPACING * (count + 1)
    is_used = np.zeros((SECTORS, count + 1), np.bool_)
    is_used.reshape(-1)[patch] = True

    sector, ring = np.nonzero((is_used | np.roll(is_used, 1, axis=0))[:, 1:])
    probes = _probes(scene, sites[0], sector * _SPACING, radii[ring])
    inside = np.flatnonzero(scene.terrain.contains(probes.table[:RAY_KM] + np.array(sites[0].cell)[:, None]))
    probes, sector, ring = probes[inside], sector[inside], ring[inside] + 1
    # For each site and probe, the height of the ground up to which places beside it are left out.
    deaf_below_m = np.full((len(sites), *is_used.shape), -np.inf, np.float32)
    if len(probes):
        # The ground under each probe, and at distances before it that grow to a tenth of its path.
        before_m = ground_heights_m(scene, sites[0], probes.table[:RAY_KM, None] * _SHARES[:, None])
        altitude_m = before_m.max(axis=0) + PROBE_HEIGHT_M
        table = estimate(scene, sites[0], probes, altitude_m - before_m[0], _SPACING)
        for site, below_m in zip(sites, deaf_below_m, strict=True):
            assert site.floor_dbuv_m is not None
            median, interference, _ = fields_of(scene, site.wave, probes, table)
            short_db = site.floor_dbuv_m - GUARD_DB - np.maximum(median, interference)
            below_m[sector, ring] = np.where(short_db > 0, altitude_m + METRES_PER_DB * short_db, -np.inf)
    deaf_below_m = np.minimum(deaf_below_m, np.roll(deaf_below_m, -1, axis=1))
    return [ground_m > below_m.take(patch) for below_m in deaf_below_m]


def _probes(scene: Scene, site: Site, radial: NDArray[np.intp], steps: Indices) -> Rays:
    """Rays along some radials."""
    table = np.zeros((RAY_ROWS, len(steps)), np.float32)
    table[STEPS], table[RADIAL], table[MIDDLE_LAT] = steps, radial, site.lat
    table[:RAY_KM] = RADIAL_STRIDES.take(radial, axis=1) * table[STEPS]
    table[RAY_KM] = steps * (scene.terrain.lattice.step_m / 1000)
    return Rays(table)
