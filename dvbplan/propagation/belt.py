"""Outside points that the terrain does not reach. They get no fields, since a guess would invent losses."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from dvbplan.arrays import Floats, Mask
from dvbplan.model import Region
from dvbplan.propagation.terrain.mosaic import Extent, lattice_for, mosaic
from dvbplan.propagation.terrain.tiles import TileSet

SURVEY_STEP_M = 1000.0
MOST_SURVEY_SIDE = 4000  # cells


def on_terrain(region: Region, ground: TileSet, lon: Floats, lat: Floats) -> Mask:
    """Which places lie on a tile, with a height near by. A coastal cell's centre may be at sea."""
    found = np.zeros(len(lon), np.bool_)
    if not len(lon):
        return found
    finest = lattice_for(ground.tiles, region.points.lon, region.points.lat)
    cells = finest.cell_of(lon, lat)
    placed = np.flatnonzero(np.isfinite(cells).all(axis=0))
    if not len(placed):
        return found
    span_m = np.ptp(cells[:, placed], axis=1).max() * finest.step_m
    step_m = max(SURVEY_STEP_M, region.settings.cell_m / 2, finest.step_m, span_m / MOST_SURVEY_SIDE)
    lattice = finest.with_step(step_m)
    cells = lattice.cell_of(lon[placed], lat[placed])
    extent = Extent.around(cells, 2)
    heights_m, on_tile = mosaic(ground.tiles, lattice, extent, smooth=True)
    is_known = on_tile & ndimage.binary_dilation(~np.isnan(heights_m), np.ones((3, 3), bool))
    column, row = np.rint(cells).astype(np.int64)
    found[placed] = is_known[row - extent.row, column - extent.column]
    return found


def with_outside(region: Region, kept: Mask) -> Region:
    """The region with only these outside points."""
    arrays: dict[str, Any] = {
        name: value[kept] for name, value in vars(region.outside).items() if isinstance(value, np.ndarray)
    }
    return replace(region, outside=replace(region.outside, **arrays))


def off_terrain_warnings(region: Region, on_terrain: Mask, ground: TileSet) -> list[str]:
    if on_terrain.all():
        return []
    people = region.outside.population
    return [
        f"{ground.path} has no heights for {(~on_terrain).sum():,} of the {len(people):,} outside points, "
        f"with {people[~on_terrain].sum():,.0f} people. They get no fields, so what a plan does to them is "
        "not counted. To count it, give terrain that reaches them."
    ]
