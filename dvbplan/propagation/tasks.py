"""A region's transmitters as tasks: described in full, and known by a digest of that description."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from dvbplan.io.field_store.floors import NEGLIGIBLE_DB, needed_floor_dbuv_m
from dvbplan.io.field_store.layout import FieldRow
from dvbplan.io.field_store.radiation import Radiator
from dvbplan.io.field_store.tiles import PlaceTile, by_layer, cut, layer_counts
from dvbplan.io.field_store.writing import PathSet
from dvbplan.io.findings import listing
from dvbplan.io.formats.patterns import Pattern
from dvbplan.io.region.reach import outside_range_km
from dvbplan.model import Network, Region
from dvbplan.model.prediction import PredictionRecord
from dvbplan.propagation.model_version import MODEL_VERSION
from dvbplan.propagation.p1812.loss import Wave
from dvbplan.propagation.paths.screening import ASIDE_SHARE
from dvbplan.propagation.scene import Scene, Site
from dvbplan.propagation.site import predict_mast
from dvbplan.propagation.terrain.ground import Terrain

# This far above its floor, a signal at full power on the wanted channel can harm as much as the noise does.
FULL_PATH_ABOVE_FLOOR_DB = NEGLIGIBLE_DB
# The field for 1 % of time only interferes, mostly from aside, where a directional antenna rejects it.
MOST_REJECTION_DB = 10.0


@dataclass(frozen=True)
class Task:
    """A transmitter's site, and its row with no results yet."""

    site: Site
    row: FieldRow
    needs_takeoff: bool
    format1_recipe: str | None  # that of a row in format 1 which holds the same values


def run_task(shared: tuple[Scene, Sequence[PlaceTile]], sites: Sequence[Site]) -> list[PathSet]:
    """Predict the path sets of one mast, and encode them for the store."""
    scene, tiles = shared
    return [
        PathSet(round(field.range_km, 1), cut(by_layer(field.rounded(), layer_counts(tiles)), tiles))
        for field in predict_mast(scene, sites)
    ]


def by_mast(sites: Sequence[Site]) -> list[list[int]]:
    """The indices of the sites, in groups that `predict_mast` can take."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, site in enumerate(sites):
        groups[site.mast].append(index)
    return list(groups.values())


def sites_of(region: Region, terrain: Terrain, keep_weak: bool, full_paths: bool) -> list[Site]:
    """Each transmitter as far as its paths depend on it."""
    sites, settings = region.transmitters, region.settings
    full_paths |= terrain.clutter is not None  # in a town, an estimate would depend on the step
    cells = terrain.lattice.cell_of(sites.lon, sites.lat)
    ground_m = np.where(np.isnan(sites.ground_m), terrain.height_m(cells), sites.ground_m)
    is_limited = len(region.outside) > 0 and not keep_weak
    ranges_km = outside_range_km(sites, settings) if is_limited else np.full(len(sites), np.inf)
    clutter_m = terrain.local_clutter_m(cells)
    antennas = [settings.antenna(float(mhz)) for mhz in sites.frequency_mhz]
    floors_dbuv_m = [float(needed_floor_dbuv_m(region, index)) for index in range(len(sites))]
    return [
        Site(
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
            floor_dbuv_m=None if keep_weak else floors_dbuv_m[index],
            outside_range_km=float(ranges_km[index]),
            local_clutter_m=float(clutter_m[index]),
            full_from_dbuv_m=-np.inf if full_paths else floors_dbuv_m[index] + FULL_PATH_ABOVE_FLOOR_DB,
            rejection_db=0.0 if full_paths else min(float(antennas[index].back_db), MOST_REJECTION_DB),
        )
        for index in range(len(sites))
    ]


def shared_sites(sites: Sequence[Site]) -> list[Site]:
    """Give sites with equal paths the lowest floor and longest range among them, which makes them equal."""
    paths = [
        replace(site, floor_dbuv_m=None, outside_range_km=np.inf, full_from_dbuv_m=-np.inf) for site in sites
    ]
    sharers = defaultdict(list)
    for path, site in zip(paths, sites, strict=True):
        sharers[path].append(site)
    return [
        replace(
            path,
            floor_dbuv_m=min(
                (s.floor_dbuv_m for s in sharers[path] if s.floor_dbuv_m is not None), default=None
            ),
            outside_range_km=max(site.outside_range_km for site in sharers[path]),
            full_from_dbuv_m=min(site.full_from_dbuv_m for site in sharers[path]),
        )
        for path in paths
    ]


def tasks_for(
    region: Region,
    scene: Scene,
    tiles: Sequence[PlaceTile],
    patterns: list[Pattern | None],
    record: PredictionRecord,
) -> list[Task]:
    """A task for each transmitter. Those with equal paths have one recipe."""
    sites, terrain = region.transmitters, scene.terrain
    corners = np.c_[scene.cells.min(axis=1), scene.cells.max(axis=1)]
    places = (hashlib.sha256(scene.cells.tobytes()).hexdigest(), scene.point_count, scene.receiver_height_m)
    tiling = [(tile.layer, hashlib.sha256(tile.places.tobytes()).hexdigest()) for tile in tiles]
    clutter = hashlib.sha256(scene.local_clutter_m.tobytes()).hexdigest()
    common = _digest(json.dumps([MODEL_VERSION, places, tiling, clutter, scene.calibration], sort_keys=True))
    # The first model differs in its clutter, and in ground that the terrain's digest tells apart.
    is_first_model = terrain.clutter is None and scene.calibration is None

    tasks = []
    own_sites = sites_of(region, terrain, record.keep_weak, record.full_paths)
    for index, site in enumerate(shared_sites(own_sites)):
        ends = np.c_[corners, site.cell]
        aside = 0.0 if record.full_paths else ASIDE_SHARE * float(np.hypot(*np.ptp(ends, axis=1)))
        recipe = _digest(json.dumps([common, terrain.digest(ends, aside), astuple(site)]))
        row = _blank_row(sites, index, site, recipe, scene.receiver_height_m, own_sites[index].floor_dbuv_m)
        antenna = Radiator.of(sites, index, patterns[index])
        old_recipe = _format1_recipe(site, antenna, places, terrain.digest(ends)) if is_first_model else None
        tasks.append(Task(site, row, antenna.needs_takeoff, old_recipe))
    return tasks


def buried_antenna_warnings(sites: Network, terrain: Terrain) -> list[str]:
    """Name the transmitters whose antennas lie below the terrain, or whose masts are as high as it is."""
    terrain_m = terrain.height_m(terrain.lattice.cell_of(sites.lon, sites.lat))
    warnings = []
    if buried := [sites.id[index] for index in np.flatnonzero(sites.ground_m + sites.height_m < terrain_m)]:
        warnings.append(
            f"ground_m + height_m puts these antennas below the terrain: {listing(buried)}. Check their "
            "positions, or empty ground_m to take it from the terrain."
        )
    # One mast may match its hill by chance; most of a list do not.
    is_alike = (terrain_m > 20) & (np.abs(sites.height_m - terrain_m) <= 0.1 * terrain_m)
    if is_alike.mean() > 0.5:
        alike = listing(sites.id[index] for index in np.flatnonzero(is_alike))
        warnings.append(
            f"height_m is about the terrain's height above the sea at {alike}, but it is the antenna's "
            "height above the ground. If it holds the ground's, move it to ground_m."
        )
    return warnings


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _format1_recipe(site: Site, antenna: Radiator, places: tuple[str, int, float], ground: str) -> str:
    """The recipe that the first release gave this site if it had no pattern. The text must never change."""
    wave = site.wave
    return _digest(
        f"('0.1.0', Site(lon={site.lon}, lat={site.lat}, cell={site.cell}, ground_m={site.ground_m}, "
        f"height_m={site.height_m}, wave=Wave(frequency_ghz={wave.frequency_ghz}, "
        f"is_vertical={wave.is_vertical}, refractivity_gradient={wave.refractivity_gradient}, "
        f"surface_refractivity={wave.surface_refractivity}), pattern=None, "
        f"bearing_deg={antenna.bearing_deg}, tilt_deg={antenna.tilt_deg}, "
        f"floor_dbuv_m={site.floor_dbuv_m}), None, {places}, '{ground}')"
    )


def _blank_row(
    sites: Network, index: int, site: Site, recipe: str, height_m: float, floor_dbuv_m: float | None
) -> FieldRow:
    return FieldRow(
        id=sites.id[index],
        recipe=recipe,
        model_version=MODEL_VERSION,
        lon=site.lon,
        lat=site.lat,
        height_m=site.height_m,
        ground_m=None if np.isnan(sites.ground_m[index]) else site.ground_m,
        frequency_mhz=float(sites.frequency_mhz[index]),
        polarisation="V" if site.wave.is_vertical else "H",
        receiver_height_m=height_m,
        refractivity_gradient=site.wave.refractivity_gradient,
        surface_refractivity=site.wave.surface_refractivity,
        floor_dbuv_m=floor_dbuv_m,
        stored_floor_dbuv_m=site.floor_dbuv_m,
    )
