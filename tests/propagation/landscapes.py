"""Small terrains, and regions on them."""

import numpy as np
from rasterio.transform import from_origin
from scipy import ndimage

import dvbplan
from dvbplan.io.region.reading import read_without_grids
from dvbplan.propagation.terrain.ground import CoverOptions, load_terrain
from dvbplan.propagation.terrain.tiles import find_tiles
from tests.regions import X0, Y0, write_grid, write_region


def hills(seed, shape=(240, 240), relief_m=250, sea_share=0.2):
    """Random heights in whole metres, with a sea."""
    noise = np.random.default_rng(seed).normal(size=shape)
    broad, fine = (ndimage.gaussian_filter(noise, width) for width in (20, 2))
    heights = broad / broad.std() + 0.3 * fine / fine.std()
    return np.rint(np.maximum(relief_m * (heights - np.quantile(heights, sea_share)), 0)).astype(np.float32)


def write_terrain(path, heights_m, cell_m=250, **profile):
    """Its south-western corner lies 10 cells beyond that of the regions of `tests.regions`."""
    place = from_origin(X0 - 10 * cell_m, Y0 + (len(heights_m) - 10) * cell_m, cell_m, cell_m)
    return write_grid(path, np.asarray(heights_m, np.float32), place, **profile)


def lattice(count, spacing_km=1):
    x_km, y_km = np.mgrid[:count, :count].reshape(2, -1) * spacing_km
    return {"x_km": x_km, "y_km": y_km}


def bare_region(folder, *, points=None, settings=None, protected=None, name="bare.gpkg", **columns):
    sites = {"x_km": [5, 30, 44], "y_km": [8, 41, 12], "height_m": 40.0} | columns
    points = lattice(13, 4) if points is None else points
    return write_region(
        folder, transmitters=sites, points=points, settings=settings, protected=protected, name=name
    )


def terrain_of(region_path, terrain_path, *, clutter=None, step_m=None, voids="auto", crs=None):
    cover = CoverOptions(clutter and find_tiles(clutter, crs))
    region, ground = read_without_grids(region_path), find_tiles(terrain_path, crs)
    terrain, warnings = load_terrain(region, ground, cover, step_m, voids)
    # These regions have people everywhere, also in the sea.
    return terrain, [warning for warning in warnings if "people live in" not in warning]


def dense(path):
    """A region's fields as [50 % or 1 %, transmitter, test point], NaN where none is stored."""
    region = dvbplan.read_region(path)
    values = np.full((2, len(region.transmitters), len(region.points)), np.nan)
    for index, field in enumerate(region.fields):
        values[:, index, field.places] = field.median.dbuv_m(), field.interference.dbuv_m()
    return values
