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
from dvbplan.propagation.paths.rays import RADIAL_STRIDES, RADIALS, Rays, bearings
from dvbplan.propagation.paths.tracing import estimate, fields_of
from dvbplan.propagation.scene import Scene, Site

SECTORS = 128
FIRST_RING_STEPS = 256
RINGS_PER_DOUBLING = 6
LAST_RING_KM = 1000.0  # so that probes stay within the terrain that is loaded around the paths
PROBE_HEIGHT_M = 30.0  # its ground above those hills
GUARD_DB = 10.0  # how much less than the floor it must get
METRES_PER_DB = 10.0  # a place gains no more on it by standing higher, as a rule
_SHARES = 1 - 0.1 * np.linspace(0, 1, 6) ** 1.5  # of its path, at which the hills are looked for

ASIDE_SHARE = 2 * math.pi / SECTORS  # of its length: no terrain further from a path decides its field


def may_reach(scene: Scene, sites: Sequence[Site], places: slice) -> list[Mask]:
    """Find the places at which each of a mast's sites might reach its floor. This is no strict bound.

    Parameters
    ----------
    scene : Scene
    sites : sequence of Site
        Of one mast, each with a floor.
    places : slice
        Of the scene's places.

    Returns
    -------
    list of ndarray of bool, shape (places,)
    """
    _, steps, radial = bearings(sites[0], scene.cells[:, places])
    step_km = scene.terrain.lattice.step_m / 1000
    count = max(int(RINGS_PER_DOUBLING * math.log2(LAST_RING_KM / step_km / FIRST_RING_STEPS)), 0)
    radii = np.rint(FIRST_RING_STEPS * 2 ** (np.arange(count) / RINGS_PER_DOUBLING)).astype(np.int32)
    ring_at = np.searchsorted(radii, np.arange(steps.max() + 1), side="right")  # 0 within the first
    patch = radial // (RADIALS // SECTORS) * (count + 1) + ring_at.take(steps)
    is_used = np.zeros((SECTORS, count + 1), np.bool_)
    is_used.reshape(-1)[patch] = True

    sector, ring = np.nonzero((is_used | np.roll(is_used, 1, axis=0))[:, 1:])
    probes = _probes(scene, sites[0], sector, radii[ring])
    sector, ring = sector[probes.place], ring[probes.place] + 1
    # For each site and probe, the height of the ground up to which places beside it are left out.
    deaf_below_m = np.full((len(sites), *is_used.shape), -np.inf, np.float32)
    if len(probes):
        ground_m = _ground_before_m(scene, sites[0], probes)
        altitude_m = ground_m.max(axis=0) + PROBE_HEIGHT_M
        table = estimate(scene, sites[0], probes, altitude_m - ground_m[0])
        for site, below_m in zip(sites, deaf_below_m, strict=True):
            assert site.floor_dbuv_m is not None
            median, interference, _ = fields_of(scene, site.wave, probes, table)
            short_db = site.floor_dbuv_m - GUARD_DB - np.maximum(median, interference)
            below_m[sector, ring] = np.where(short_db > 0, altitude_m + METRES_PER_DB * short_db, -np.inf)
    deaf_below_m = np.minimum(deaf_below_m, np.roll(deaf_below_m, -1, axis=1))
    return [scene.ground_m[places] > below_m.take(patch) for below_m in deaf_below_m]


def _ground_before_m(scene: Scene, site: Site, probes: Rays) -> Singles:
    """The ground under each probe, and at distances before it that grow to a tenth of its path."""
    cells = np.array(site.cell)[:, None, None] + probes.offsets[:, None] * _SHARES[:, None]
    return scene.terrain.height_m(cells.reshape(2, -1)).reshape(len(_SHARES), -1).astype(np.float32)


def _probes(scene: Scene, site: Site, sector: NDArray[np.intp], steps: Indices) -> Rays:
    """Rays along the first radials of some sectors, but for those that would end off the terrain."""
    radial = (sector * (RADIALS // SECTORS)).astype(np.int32)
    offsets = RADIAL_STRIDES.take(radial, axis=1) * steps.astype(np.float32)
    length_km = (steps * (scene.terrain.lattice.step_m / 1000)).astype(np.float32)
    lat, clutter_m = np.full(len(steps), site.lat, np.float32), np.zeros(len(steps), np.float32)
    rays = Rays(np.arange(len(steps)), offsets, length_km, steps, radial, lat, clutter_m)
    return rays[np.flatnonzero(scene.terrain.contains(offsets + np.array(site.cell)[:, None]))]
