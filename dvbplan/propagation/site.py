"""The fields of one mast's transmitters, at every place where they can matter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Mask, Singles
from dvbplan.io.field_store.layout import PathValues
from dvbplan.propagation.limits import LONGEST_KM
from dvbplan.propagation.paths.rays import RADIALS, Rays, columns_of, put_columns, rays_to
from dvbplan.propagation.paths.screening import may_reach
from dvbplan.propagation.paths.tracing import SHORT_STEPS, estimate, fields_of, trace
from dvbplan.propagation.scene import Scene, Site
from dvbplan.propagation.simd import SIMD_WIDTH

PLACES_AT_ONCE = 2**18  # bounds the memory
# Keeps the table of paths in the cache. At a power of two, its rows would compete for the same sets.
PATHS_AT_ONCE = 2**14 + 16
_TRACED_TOGETHER = 500  # at least so many rays share a fan on average, so that neighbours are about as long


@dataclass(frozen=True)
class SiteField:
    """Fields for 1 kW at the kept places."""

    kept: Mask
    median_dbuv_m: Singles
    interference_dbuv_m: Singles
    takeoff_deg: Singles  # the elevation of the transmitter's horizon, or of the receiver if that is in sight
    range_km: float  # to the furthest test point kept

    def rounded(self) -> PathValues:
        """The values as they are stored."""
        places = np.flatnonzero(self.kept).astype(np.int32)
        return PathValues.rounded(places, self.median_dbuv_m, self.interference_dbuv_m, self.takeoff_deg)


def predict_site(scene: Scene, site: Site) -> SiteField:
    """`predict_mast` for one site."""
    return predict_mast(scene, [site])[0]


def predict_mast(scene: Scene, sites: Sequence[Site]) -> list[SiteField]:
    """Predict each site's field at the protected points, and wherever else it reaches the floor.

    For a site with a `full_from_dbuv_m`, distant places are screened, the fields at the others are estimated
    from radials, and only those that come out strong get their full profile. A field depends neither on the
    other places nor on the other sites.

    Parameters
    ----------
    scene : Scene
    sites : sequence of Site
        With the same `mast`. They share the work on the terrain.

    Returns
    -------
    list of SiteField
        For an omnidirectional antenna of 1 kW ERP, with the scene's calibration.
    """
    count = scene.cells.shape[1]
    parts = [
        _predict_part(scene, sites, slice(first, min(first + PLACES_AT_ONCE, count)))
        for first in range(0, count, PLACES_AT_ONCE)
    ]
    return [_joined(fields) for fields in zip(*parts, strict=True)]


def _predict_part(scene: Scene, sites: Sequence[Site], part: slice) -> list[SiteField]:
    rays = rays_to(scene, sites[0], part)
    point_count = min(max(scene.point_count - part.start, 0), len(rays))  # the protected points follow
    wanted = _screened(scene, sites, rays, part) & (rays.length_km <= LONGEST_KM)
    if scene.is_outside[part].any():
        outside_km = rays.length_km * scene.is_outside[part]
        wanted &= [outside_km <= site.outside_range_km for site in sites]

    # For each site and ray: the two fields and the take-off angle.
    values = np.full((len(sites), 3, len(rays)), -np.inf, np.float32)
    full_from_dbuv_m = np.array([[site.full_from_dbuv_m] for site in sites], np.float32)
    is_estimated = wanted & np.isfinite(full_from_dbuv_m) & (rays.steps > SHORT_STEPS)
    is_estimated[:, point_count:] = False
    _fill(scene, sites, rays, is_estimated, estimate, SIMD_WIDTH, values)
    rejection_db = np.array([[site.rejection_db] for site in sites], np.float32)
    is_weak = is_estimated & (np.maximum(values[:, 0], values[:, 1] - rejection_db) < full_from_dbuv_m)
    is_traced = wanted & ~is_weak
    fans = min(
        2 ** (int(np.count_nonzero(is_traced)) // _TRACED_TOGETHER // 2).bit_length(), RADIALS // SIMD_WIDTH
    )
    _fill(scene, sites, rays, is_traced, trace, RADIALS // fans, values)

    fields = []
    for site, own, kept in zip(sites, values, wanted, strict=True):
        if site.floor_dbuv_m is not None:
            kept[:point_count] &= np.maximum(own[0], own[1])[:point_count] >= site.floor_dbuv_m
        median, interference, takeoff = columns_of(own, np.flatnonzero(kept))
        range_km = float((rays.length_km * kept)[:point_count].max(initial=0))
        fields.append(SiteField(kept, median, interference, takeoff, range_km))
    return fields


def _screened(scene: Scene, sites: Sequence[Site], rays: Rays, part: slice) -> NDArray[np.bool_]:
    """For each site, which of these places need a field."""
    wanted = np.tile(scene.on_terrain[part], (len(sites), 1))
    rows = [
        row
        for row, site in enumerate(sites)
        if site.floor_dbuv_m is not None and math.isfinite(site.full_from_dbuv_m)
    ]
    if rows and part.start < scene.point_count:
        count = min(part.stop, scene.point_count) - part.start
        points, ground_m = Rays(rays.table[:, :count]), scene.ground_m[part][:count]
        wanted[rows, :count] &= may_reach(scene, [sites[row] for row in rows], points, ground_m)
    return wanted


def _fill(
    scene: Scene,
    sites: Sequence[Site],
    rays: Rays,
    wanted: NDArray[np.bool_],
    analyse: Callable[[Scene, Site, Rays], Singles],
    fan_radials: int,
    values: Singles,
) -> None:
    """Analyse each ray that any site wants once, and work out the values of the sites that want it."""
    every = rays.walking_order(np.logical_or.reduce(wanted), fan_radials)
    for start in range(0, len(every), PATHS_AT_ONCE):
        batch = every[start : start + PATHS_AT_ONCE]
        some = rays[batch]
        table = analyse(scene, sites[0], some)
        for site, own, is_wanted in zip(sites, values, wanted.take(batch, axis=1), strict=True):
            if is_wanted.all():
                where, found = batch, fields_of(scene, site.wave, some, table)
            else:
                which = np.flatnonzero(is_wanted)
                where, found = (
                    batch[which],
                    fields_of(scene, site.wave, some[which], columns_of(table, which)),
                )
            put_columns(own, where, found)


def _joined(parts: Sequence[SiteField]) -> SiteField:
    *arrays, ranges_km = zip(*(vars(part).values() for part in parts), strict=True)
    kept, median, interference, takeoff = map(np.concatenate, arrays)
    return SiteField(kept, median, interference, takeoff, max(ranges_km))
