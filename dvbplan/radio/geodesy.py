"""Positions and directions on the WGS 84 ellipsoid."""

import numpy as np

from dvbplan.arrays import Floats, Singles

EQUATOR_KM = 6378.137
ECCENTRICITY_SQUARED = 0.00669437999014


def position_km(lon: Floats, lat: Floats) -> Floats:
    """Earth-centred coordinates of places at sea level.

    With the radius of the prime vertical N = a / √(1 − e² sin² φ), they are N cos φ cos λ, N cos φ sin λ
    and N (1 − e²) sin φ.

    Parameters
    ----------
    lon, lat : ndarray, shape (places,)
        λ and φ in degrees.

    Returns
    -------
    ndarray, shape (3, places)
        x, y and z in km.
    """
    lon, lat = np.radians(lon), np.radians(lat)
    normal_km = EQUATOR_KM / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    flattened = (1 - ECCENTRICITY_SQUARED) * np.sin(lat)
    return normal_km * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), flattened])


def azimuth_deg(lon: float, lat: float, chords_km: Singles) -> Singles:
    """The direction of chords that start at one place, from their parts towards the east and the north.

    Parameters
    ----------
    lon, lat : float
        The start, in degrees.
    chords_km : ndarray, shape (3, places)
        Differences of `position_km`.

    Returns
    -------
    ndarray, shape (places,)
        Degrees clockwise from true north, from −180 to 180.
    """
    x, y, z = chords_km
    sin_lon, sin_lat = np.sin(np.radians([lon, lat])).tolist()
    cos_lon, cos_lat = np.cos(np.radians([lon, lat])).tolist()
    east = cos_lon * y - sin_lon * x
    north = cos_lat * z - sin_lat * (cos_lon * x + sin_lon * y)
    return np.arctan2(east, north) * np.float32(180 / np.pi)
