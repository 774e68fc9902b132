"""The geometry of the paths from a site to some places."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Indices, Singles
from dvbplan.propagation.limits import SHORTEST_KM
from dvbplan.propagation.scene import Scene, Site
from dvbplan.radio.geodesy import ECCENTRICITY_SQUARED, position_km

FEWEST_STEPS = 4
RADIALS = 1024  # a path is then at most 1/325 of its length from the nearest
# The columns and rows of a step along each radial. They are numbered by their direction on the lattice.
_ANGLES = np.arange(RADIALS) * (2 * math.pi / RADIALS)
RADIAL_STRIDES = np.array([np.cos(_ANGLES), np.sin(_ANGLES)], np.float32)

_MEAN_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Rays:
    """The ways from a site to some places."""

    place: NDArray[np.intp]
    offsets: Singles  # columns and rows
    length_km: Singles
    steps: Indices
    radial: Indices  # the nearest
    middle_lat: Singles
    clutter_m: Singles  # around the receiver

    def __getitem__(self, which: slice | NDArray[np.intp]) -> "Rays":
        if isinstance(which, slice):
            return Rays(*(np.ascontiguousarray(values[..., which]) for values in vars(self).values()))
        return Rays(*(values.take(which, axis=-1) for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.place)


def bearings(site: Site, cells: NDArray[np.float64]) -> tuple[Singles, Indices, Indices]:
    """For places on the lattice: their offsets from the site, their steps, and their nearest radials."""
    offsets = (cells - np.array(site.cell)[:, None]).astype(np.float32)
    across, down = offsets
    # A distance of a whole number of cells must not gain a step by rounding.
    steps = np.maximum(np.ceil(np.sqrt(across * across + down * down) - 1e-3), FEWEST_STEPS).astype(np.int32)
    radial = np.rint(np.arctan2(down, across) * (RADIALS / (2 * math.pi))).astype(np.int32) & RADIALS - 1
    return offsets, steps, radial


def rays_to(scene: Scene, site: Site, places: NDArray[np.intp]) -> Rays:
    """Work out the geometry of the paths from a site to some places.

    A chord c between Earth-centred positions gives the length 2 R arcsin(c / 2R), with R = 6371 km. A path
    has one step for each cell of the lattice along it, and at least `FEWEST_STEPS`.

    Parameters
    ----------
    scene : Scene
    site : Site
    places : ndarray of int
        Of the scene's places.

    Returns
    -------
    Rays
        By radial and then outwards, so that each finds the terrain of the last in the processor's cache.
    """
    offsets, steps, radial = bearings(site, scene.cells.take(places, axis=1))
    here_km = position_km(np.array([site.lon]), np.array([site.lat]))
    x, y, z = (scene.position_km.take(places, axis=1) - here_km).astype(np.float32)
    chord_km = np.sqrt(x * x + y * y + z * z)
    length_km = 2 * _MEAN_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * _MEAN_RADIUS_KM), 1))
    # The sum of the two ends points to the middle of the path.
    x, y, z = (there + 2 * here for there, here in zip((x, y, z), here_km[:, 0].tolist(), strict=True))
    middle_lat = np.arctan2(z, (1 - ECCENTRICITY_SQUARED) * np.sqrt(x * x + y * y)) * (180 / math.pi)
    clutter_m = scene.local_clutter_m.take(places)
    rays = Rays(places, offsets, np.maximum(length_km, SHORTEST_KM), steps, radial, middle_lat, clutter_m)
    # Sorting the keys with each ray's number in their low bits is several times faster than an argsort.
    keys = (radial.astype(np.int64) << 52) + (steps.astype(np.int64) << 28) + np.arange(len(places))
    return rays[np.sort(keys) & 2**28 - 1]
