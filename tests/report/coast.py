"""A terrain with a straight coast and one ridge."""

import numpy as np
from rasterio.transform import from_origin

from tests.regions import X0, Y0, write_grid


def write_coast(path):
    """Sea lies south of Y0 − 2 km. A ridge runs north along X0 + 10 km, and falls for 3 km on either side."""
    east_km, north_km = np.meshgrid(np.arange(-10, 30, 0.1) + 0.05, np.arange(20, -15, -0.1) - 0.05)
    heights_m = np.where(north_km > -2, 20 + 200 * np.maximum(3 - np.abs(east_km - 10), 0), 0)
    return write_grid(path, heights_m, from_origin(X0 - 10_000, Y0 + 20_000, 100, 100))
