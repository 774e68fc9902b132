"""What the parts of the prediction benchmark share."""

from pathlib import Path

import numpy as np

from dvbplan.io.region.reading import read_without_grids
from dvbplan.model import Region
from dvbplan.propagation.scene import Scene, Site
from dvbplan.propagation.site import predict_site
from dvbplan.propagation.tasks import sites_of
from dvbplan.propagation.terrain.ground import BARE, load_terrain
from dvbplan.propagation.terrain.tiles import find_tiles

TERRAIN = "gb/terrain-200m.tif"


def scene_of(data: Path, region: Region) -> tuple[Scene, list[Site]]:
    terrain, _ = load_terrain(region, find_tiles(data / TERRAIN, None), BARE, None, "auto")
    points = region.points
    scene = Scene.of(terrain, points.lon, points.lat, len(points), region.settings.receiver_height_m)
    return scene, sites_of(region, terrain, keep_weak=False, full_paths=False)


def scene_and_sites(data: Path, name: str, count: int) -> tuple[Scene, list[Site]]:
    """A region's terrain and a random sample of its sites, with the kernels already compiled."""
    scene, every = scene_of(data, read_without_grids(data / name / f"{name}.gpkg"))
    sites = [every[index] for index in np.random.default_rng(0).choice(len(every), count, replace=False)]
    predict_site(scene, sites[0])
    return scene, sites
