"""The fields of one mast's transmitters, at every place where they can matter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Mask, Singles
from dvbplan.io.field_store.layout import PathValues
from dvbplan.propagation.limits import LONGEST_KM
from dvbplan.propagation.paths.rays import Rays, rays_to
from dvbplan.propagation.paths.screening import may_reach
from dvbplan.propagation.paths.tracing import SHORT_STEPS, estimate, fields_of, trace
from dvbplan.propagation.scene import Scene, Site

PLACES_AT_ONCE = 2**18  # bounds the memory
# Keeps the formulas' arrays in the cache. At a power of two, the rows of a table would compete for its sets.
PATHS_AT_ONCE = 2**14 + 16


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
    wanted = _screened(scene, sites, part)
    rays = rays_to(scene, sites[0], part.start + np.flatnonzero(wanted.any(axis=0)))
    within, is_point = rays.place - part.start, rays.place < scene.point_count
    outside_km = rays.length_km * scene.is_outside.take(rays.place)
    wanted = wanted.take(within, axis=1) & (rays.length_km <= LONGEST_KM)
    wanted &= [outside_km <= site.outside_range_km for site in sites]

    # For each site and ray: the two fields and the take-off angle.
    values = np.full((len(sites), 3, len(rays)), -np.inf, np.float32)
    full_from_dbuv_m = np.array([[site.full_from_dbuv_m] for site in sites], np.float32)
    is_estimated = wanted & np.isfinite(full_from_dbuv_m) & (is_point & (rays.steps > SHORT_STEPS))
    _fill(scene, sites, rays, is_estimated, estimate, values)
    rejection_db = np.array([[site.rejection_db] for site in sites], np.float32)
    is_weak = is_estimated & (np.maximum(values[:, 0], values[:, 1] - rejection_db) < full_from_dbuv_m)
    _fill(scene, sites, rays, wanted & ~is_weak, trace, values)

    fields = []
    for site, own, is_wanted in zip(sites, values, wanted, strict=True):
        floor_dbuv_m = -math.inf if site.floor_dbuv_m is None else site.floor_dbuv_m
        chosen = np.flatnonzero(is_wanted & ((np.maximum(own[0], own[1]) >= floor_dbuv_m) | ~is_point))
        ray_at = np.full(part.stop - part.start, -1, np.int32)
        ray_at[within.take(chosen)] = chosen
        kept = ray_at >= 0
        median, interference, takeoff = own.take(ray_at.compress(kept), axis=1)
        range_km = float((rays.length_km * is_point).take(chosen).max(initial=0))
        fields.append(SiteField(kept, median, interference, takeoff, range_km))
    return fields


def _screened(scene: Scene, sites: Sequence[Site], part: slice) -> NDArray[np.bool_]:
    """For each site, which of these places need a field."""
    wanted = np.tile(scene.on_terrain[part], (len(sites), 1))
    rows = [
        row
        for row, site in enumerate(sites)
        if site.floor_dbuv_m is not None and math.isfinite(site.full_from_dbuv_m)
    ]
    if rows and part.start < scene.point_count:
        points = slice(part.start, min(part.stop, scene.point_count))
        wanted[rows, : points.stop - points.start] &= may_reach(scene, [sites[row] for row in rows], points)
    return wanted


def _fill(
    scene: Scene,
    sites: Sequence[Site],
    rays: Rays,
    wanted: NDArray[np.bool_],
    analyse: Callable[[Scene, Site, Rays], Singles],
    values: Singles,
) -> None:
    """Analyse each ray that any site wants once, and work out the values of the sites that want it."""
    every = np.flatnonzero(wanted.any(axis=0))
    for start in range(0, len(every), PATHS_AT_ONCE):
        batch = every[start : start + PATHS_AT_ONCE]
        some = rays[batch]
        table = analyse(scene, sites[0], some)
        for site, own, is_wanted in zip(sites, values, wanted.take(batch, axis=1), strict=True):
            if is_wanted.all():
                where, found = batch, fields_of(scene, site.wave, some, table)
            else:
                which = np.flatnonzero(is_wanted)
                where, found = batch[which], fields_of(scene, site.wave, some[which], table.take(which, 1))
            for row, value in zip(own, found, strict=True):
                row[where] = value


def _joined(parts: Sequence[SiteField]) -> SiteField:
    *arrays, ranges_km = zip(*(vars(part).values() for part in parts), strict=True)
    kept, median, interference, takeoff = map(np.concatenate, arrays)
    return SiteField(kept, median, interference, takeoff, max(ranges_km))
