"""A region's transmitters as tasks: described in full, and known by a digest of that description."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from dvbplan.io.field_store import FieldRow, needed_floor_dbuv_m, pack
from dvbplan.io.findings import listing
from dvbplan.io.formats.patterns import Pattern
from dvbplan.io.region.reach import outside_range_km
from dvbplan.model import Region
from dvbplan.propagation.p1812.loss import Wave
from dvbplan.propagation.site import Scene, Site, predict_site
from dvbplan.propagation.terrain.ground import Terrain
from dvbplan.version import __version__


@dataclass(frozen=True)
class Task:
    """A site, and its row with no results yet."""

    site: Site
    row: FieldRow

    def answered_by(self, other: FieldRow) -> FieldRow:
        """This row with the results of another of the same cache key, whose id may differ."""
        results = ("range_km", "kept", "median", "interference")
        return replace(self.row, **{name: getattr(other, name) for name in results})


def run_task(scene: Scene, task: Task) -> FieldRow:
    field = predict_site(scene, task.site)
    kept, median, interference = pack(field.kept, field.median_dbuv_m, field.interference_dbuv_m)
    range_km = round(field.range_km, 1)
    return replace(task.row, range_km=range_km, kept=kept, median=median, interference=interference)


def sites_of(region: Region, terrain: Terrain, patterns: list[Pattern | None], keep_weak: bool) -> list[Site]:
    """Each transmitter as far as its field depends on it."""
    sites, settings = region.transmitters, region.settings
    cells = terrain.lattice.cell_of(sites.lon, sites.lat)
    ground_m = np.where(np.isnan(sites.ground_m), terrain.height_m(cells), sites.ground_m)
    is_limited = len(region.outside) > 0 and not keep_weak
    ranges_km = outside_range_km(sites, settings) if is_limited else np.full(len(sites), np.inf)
    found = []
    for index, pattern in enumerate(patterns):
        site = Site(
            lon=float(sites.lon[index]),
            lat=float(sites.lat[index]),
            cell=(float(cells[0, index]), float(cells[1, index])),
            ground_m=float(ground_m[index]),
            height_m=float(sites.height_m[index]),
            wave=Wave(
                float(sites.frequency_mhz[index]) / 1000,
                bool(sites.is_vertical[index]),
                float(settings.refractivity_gradient),
                float(settings.surface_refractivity),
            ),
            pattern=pattern,
            bearing_deg=float(sites.bearing_deg[index]),
            tilt_deg=float(sites.tilt_deg[index]),
            floor_dbuv_m=None if keep_weak else float(needed_floor_dbuv_m(region, index)),
            outside_range_km=float(ranges_km[index]),
        )
        found.append(site)
    return found


def tasks_for(
    region: Region, scene: Scene, patterns: list[Pattern | None], keep_weak: bool
) -> tuple[list[Task], list[str]]:
    """A task for each transmitter, and warnings about those whose heights look wrong."""
    sites, terrain = region.transmitters, scene.terrain
    terrain_m = terrain.height_m(terrain.lattice.cell_of(sites.lon, sites.lat))
    ground_m = np.where(np.isnan(sites.ground_m), terrain_m, sites.ground_m)
    corners = np.c_[scene.cells.min(axis=1), scene.cells.max(axis=1)]
    places = hashlib.sha256(scene.cells.tobytes()).hexdigest()

    tasks = []
    for index, site in enumerate(sites_of(region, terrain, patterns, keep_weak)):
        pattern = site.pattern
        ingredients = (
            __version__,
            replace(site, pattern=None),
            pattern and (pattern.files or sites.pattern[index]),
            (places, scene.point_count, scene.receiver_height_m),
            terrain.digest(np.c_[corners, site.cell]),
        )
        cache_key = hashlib.sha256(repr(ingredients).encode()).hexdigest()
        tasks.append(Task(site, _blank_row(region, index, site, scene, cache_key)))

    warnings = []
    if buried := [sites.id[i] for i in np.flatnonzero(ground_m + sites.height_m < terrain_m)]:
        warnings.append(
            f"ground_m + height_m puts these antennas below the terrain: {listing(buried)}. Check their "
            "positions, or empty ground_m to take it from the terrain."
        )
    return tasks, warnings


def _blank_row(region: Region, index: int, site: Site, scene: Scene, cache_key: str) -> FieldRow:
    sites = region.transmitters
    return FieldRow(
        id=sites.id[index],
        recipe=cache_key,
        lon=site.lon,
        lat=site.lat,
        height_m=site.height_m,
        ground_m=None if np.isnan(sites.ground_m[index]) else site.ground_m,
        frequency_mhz=float(sites.frequency_mhz[index]),
        polarisation="V" if site.wave.is_vertical else "H",
        pattern=sites.pattern[index],
        bearing_deg=site.bearing_deg,
        tilt_deg=site.tilt_deg,
        receiver_height_m=scene.receiver_height_m,
        refractivity_gradient=site.wave.refractivity_gradient,
        surface_refractivity=site.wave.surface_refractivity,
        floor_dbuv_m=site.floor_dbuv_m,
        range_km=0.0,
        kept=b"",
        median=b"",
        interference=b"",
    )
