"""The geometry of the paths from a site to some places, and the order in which to walk them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Singles
from dvbplan.compiled import bare_kernel
from dvbplan.propagation.elementary import arctan2
from dvbplan.propagation.limits import SHORTEST_KM
from dvbplan.propagation.scene import Scene, Site
from dvbplan.propagation.simd import SIMD_WIDTH, floor, larger, load_some, sqrt, store_some, where
from dvbplan.radio.geodesy import ECCENTRICITY_SQUARED, position_km

FEWEST_STEPS = 4
RADIALS = 1024  # a path is then at most 1/325 of its length from the nearest
# The columns and rows of a step along each radial. They are numbered by their direction on the lattice.
_ANGLES = np.arange(RADIALS) * (2 * math.pi / RADIALS)
RADIAL_STRIDES = np.array([np.cos(_ANGLES), np.sin(_ANGLES)], np.float32)

# The rows of a table of rays: the columns and rows to the receiver, the length, the number of equal steps,
# the nearest radial, the latitude of the middle, and the clutter around the receiver.
ACROSS, DOWN, RAY_KM, STEPS, RADIAL, MIDDLE_LAT, CLUTTER_M, RAY_ROWS = range(8)

_MEAN_RADIUS_KM = 6371.0
_RINGS = 512  # rays are sorted by their steps to one part in so many


@dataclass(frozen=True)
class Rays:
    """The ways from a site to some places."""

    table: Singles  # shaped (RAY_ROWS, rays)

    def __getitem__(self, which: NDArray[np.intp]) -> "Rays":
        return Rays(columns_of(self.table, which))

    def __len__(self) -> int:
        return int(self.table.shape[1])

    @property
    def length_km(self) -> Singles:
        return self.table[RAY_KM, :]

    @property
    def steps(self) -> Singles:
        return self.table[STEPS, :]

    def walking_order(self, wanted: Mask, fan_radials: int) -> NDArray[np.intp]:
        """The wanted rays by fans of so many radials, and in each by length, outwards and inwards in turn.

        Neighbours then have about as many steps, and find each other's terrain in the processor's cache.
        """
        chosen = np.flatnonzero(wanted)
        order, keys = np.empty_like(chosen), np.empty(len(chosen), np.int32)
        starts = np.zeros(RADIALS // fan_radials * _RINGS + 1, np.int32)
        per_step = (_RINGS - 1) / float(self.steps.max(initial=1))
        _counting_sort(self.table, chosen, 1 / fan_radials, per_step, keys, starts, order)
        return order


def rays_to(scene: Scene, site: Site, places: slice = slice(None)) -> Rays:
    """Work out the geometry of the paths from a site to some places.

    A chord c between Earth-centred positions gives the length 2 R arcsin(c / 2R), with R = 6371 km. A path
    has one step for each cell of the lattice along it, and at least `FEWEST_STEPS`.

    Parameters
    ----------
    scene : Scene
    site : Site
    places : slice, optional
        Of the scene's places. By default all.

    Returns
    -------
    Rays
        In the order of the places.
    """
    clutter_m = scene.local_clutter_m[places]
    table = np.empty((RAY_ROWS, len(clutter_m)), np.float32)
    here_km = position_km(np.array([site.lon]), np.array([site.lat]))
    # The differences are taken in double precision. Those in space wait in rows that `_measure` overwrites.
    np.subtract(scene.cells[:, places], np.array(site.cell)[:, None], out=table[:RAY_KM], casting="same_kind")
    np.subtract(scene.position_km[:, places], here_km, out=table[RAY_KM:MIDDLE_LAT], casting="same_kind")
    table[CLUTTER_M] = clutter_m
    _measure(table, here_km.reshape(3))
    return Rays(table)


def columns_of(table: Singles, which: NDArray[np.intp]) -> Singles:
    """`table[:, which]` with no check of bounds, several times as fast as numpy gives it."""
    some = np.empty((len(table), len(which)), np.float32)
    _take(table, which, some)
    return some


@bare_kernel()
def _take(table: Singles, which: NDArray[np.intp], some: Singles) -> None:
    for row in range(len(table)):
        for i in range(len(which)):
            some[row, i] = table[row, np.uint64(which[i])]


@bare_kernel()
def put_columns(table: Singles, which: NDArray[np.intp], rows: tuple[Singles, ...]) -> None:
    """`table[:, which] = rows`, likewise."""
    for row in range(len(rows)):
        values = rows[row]
        for i in range(len(which)):
            table[row, np.uint64(which[i])] = values[i]


@bare_kernel()
def _measure(table: Singles, here_km: Floats) -> None:
    for first in range(0, table.shape[1], SIMD_WIDTH):
        count = table.shape[1] - first
        across, down = load_some(table, (ACROSS, first), count), load_some(table, (DOWN, first), count)
        x, y = load_some(table, (RAY_KM, first), count), load_some(table, (RAY_KM + 1, first), count)
        z = load_some(table, (RAY_KM + 2, first), count)
        squared_km2 = x * x + y * y + z * z
        half_angle = arctan2(sqrt(squared_km2), sqrt(larger(4 * _MEAN_RADIUS_KM**2 - squared_km2, 0)))
        store_some(table, (RAY_KM, first), count, larger(2 * _MEAN_RADIUS_KM * half_angle, SHORTEST_KM))
        # A distance of a whole number of cells must not gain a step by rounding.
        steps = 0 - floor(1e-3 - sqrt(across * across + down * down))
        store_some(table, (STEPS, first), count, larger(steps, FEWEST_STEPS))
        radial = floor(arctan2(down, across) * (RADIALS / (2 * math.pi)) + 0.5)
        store_some(table, (RADIAL, first), count, where(radial < 0, radial + RADIALS, radial))
        # The sum of the two ends points to the middle of the path.
        x, y, z = x + 2 * here_km[0], y + 2 * here_km[1], z + 2 * here_km[2]
        lat = arctan2(z, (1 - ECCENTRICITY_SQUARED) * sqrt(x * x + y * y)) * (180 / math.pi)
        store_some(table, (MIDDLE_LAT, first), count, lat)


@bare_kernel()
def _counting_sort(
    table: Singles,
    chosen: NDArray[np.intp],
    per_radial: float,
    per_step: float,
    keys: Indices,
    starts: Indices,
    order: NDArray[np.intp],
) -> None:
    for i in range(len(chosen)):
        fan, ring = int(table[RADIAL, chosen[i]] * per_radial), int(table[STEPS, chosen[i]] * per_step)
        keys[i] = fan * _RINGS + (_RINGS - 1 - ring if fan & 1 else ring)
        starts[keys[i] + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for i in range(len(chosen)):
        order[starts[keys[i]]] = chosen[i]
        starts[keys[i]] += 1
