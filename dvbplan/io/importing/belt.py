"""The people round a clipped region whom its own transmitters can reach, as the layer `outside_points`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely

from dvbplan.arrays import Floats, Mask
from dvbplan.io import geometry
from dvbplan.io.importing.population.gridding import Population, amounts_at
from dvbplan.io.region.reach import outside_range_km, reach_km
from dvbplan.model import Network
from dvbplan.model.settings import Settings

# A belt may always have as many points as the region. A small region's may have more, within both of these.
SPARE_PATHS = 40_000_000  # to be predicted; with fewer, losses in scattered villages are counted poorly
SPARE_POINTS = 50_000

# The belt is read in rings this many cells wide, each on larger cells than the last. That bounds the memory.
RING_CELLS = 400
RING_GROWTH = 3  # odd, so that a large cell's centre is that of a small one

# Each cell counts as having this share of the mean cell's people more, so none stands for very many others.
TERRITORY_SHARE = 0.1
SEED = 0


@dataclass(frozen=True)
class Belt:
    """The layer, which may have no rows, and what it was drawn from."""

    frame: gpd.GeoDataFrame
    reach_km: float  # of the own transmitter that reaches furthest
    people: float  # before thinning
    cells: int


def build_belt(population: Population, sites: Network, settings: Settings) -> Belt:
    """The inhabited cells outside the region and within reach of an own transmitter, thinned if too many."""
    crs = population.cells.crs
    reach_m = 1000 * reach_km(sites, settings)[sites.is_own]
    site_x, site_y = geometry.transform(geometry.WGS84, crs, sites.lon[sites.is_own], sites.lat[sites.is_own])
    lowest, highest = np.array([site_x, site_y]) - reach_m, np.array([site_x, site_y]) + reach_m
    rings = np.hstack(list(_rings(population, lowest.min(axis=1), highest.max(axis=1))))
    x, y = rings[:2]

    remoteness = np.full(len(x), np.inf)  # the least ratio of a site's distance to its reach
    for east, north, metres in zip(site_x, site_y, reach_m, strict=True):
        distance_m = np.maximum(np.hypot(x - east, y - north), population.cells.side_m)
        np.minimum(remoteness, distance_m / metres, out=remoteness)
    lon, _ = geometry.transform(crs, geometry.WGS84, x, y)
    is_this_side_of_180 = np.abs(lon - sites.lon[sites.is_own][0]) < 80
    within = (remoteness <= 1) & is_this_side_of_180
    x, y, people, weight, cells = rings[:, within]
    remoteness = remoteness[within]

    gap_km = geometry.distance_km(
        sites.lon, sites.lat, sites.lon[sites.is_own].mean(), sites.lat[sites.is_own].mean()
    )
    paths_per_point = int((gap_km <= outside_range_km(sites, settings)).sum())
    most = max(len(population.keys), min(SPARE_PATHS // paths_per_point, SPARE_POINTS))
    chance = np.ones(len(x))
    if len(x) > most:
        stake = people + TERRITORY_SHARE * cells * people.sum() / cells.sum()
        # A site's power to change a margin falls off about as its signal does.
        chance = inclusion_chances(stake / remoteness**2, most)
    kept = systematic_sample(chance, np.random.default_rng(SEED))
    frame = gpd.GeoDataFrame(
        {"population": people[kept] / chance[kept], "cells": cells[kept] / chance[kept]},
        geometry=shapely.points(x[kept], y[kept]),
        crs=crs,
    )
    if population.weight is not None:
        frame["weight"] = weight[kept] / chance[kept]
    return Belt(frame, float(reach_m.max() / 1000), float(people.sum()), int(cells.sum()))


def _rings(population: Population, south_west: Floats, north_east: Floats) -> Iterator[Floats]:
    """Rows of x, y, people, weight and size (in the region's cells) of inhabited cells in a box."""
    cells = population.cells
    origin = np.array([cells.x0, cells.y0])
    centres = np.array(cells.centres(population.keys))
    low, high = centres.min(axis=1), centres.max(axis=1)
    inner = None
    while True:
        # A ring ends on the edges of the next one's cells, so that nobody is in both.
        margin_m, next_side_m = RING_CELLS * cells.side_m, RING_GROWTH * cells.side_m
        low = origin + np.floor((low - margin_m - origin) / next_side_m) * next_side_m
        high = origin + np.ceil((high + margin_m - origin) / next_side_m) * next_side_m
        wanted = shapely.box(*np.maximum(low, south_west), *np.minimum(high, north_east))
        keys, people = population.people_near(wanted, cells)
        weight = amounts_at(keys, population.weight_near(wanted, cells)) if population.weight_near else people
        x, y = cells.centres(keys)
        outer = shapely.box(*low, *high)
        is_taken = np.isin(keys, population.keys) if inner is None else shapely.contains_xy(inner, x, y)
        is_new = (people > 0) & ~is_taken & shapely.contains_xy(outer, x, y)
        size = np.full(len(keys), round(cells.side_m / population.cells.side_m) ** 2)
        yield np.array([x, y, people, weight, size])[:, is_new]
        if (low <= south_west).all() and (high >= north_east).all():
            return
        inner, cells = outer, replace(cells, side_m=next_side_m)


def inclusion_chances(importance: Floats, count: int) -> Floats:
    """Chances min(1, c · importance), with c such that they sum to `count`.

    Parameters
    ----------
    importance : ndarray, shape (n,)
        Positive.
    count : int
        The size of the sample, below n.

    Returns
    -------
    ndarray, shape (n,)
    """
    ascending = np.sort(importance)
    # For each number of items that are taken for certain, the c that shares the rest of the sample out.
    rest, largest = np.cumsum(ascending)[::-1][:count], ascending[::-1][:count]
    scale = (count - np.arange(count)) / rest
    return np.minimum(1.0, scale[np.argmax(scale * largest <= 1)] * importance)


def systematic_sample(chance: Floats, rng: np.random.Generator) -> Mask:
    """Draw each item with its chance, evenly along their order (Madow's systematic sampling).

    A sum over the sample of value / chance is an unbiased estimate of the whole sum (Horvitz and Thompson).

    Returns
    -------
    ndarray of bool, shaped like `chance`
    """
    is_certain = chance >= 1
    passed = np.floor(rng.random() + np.cumsum(np.where(is_certain, 0, chance)))
    return is_certain | (np.diff(passed, prepend=0) > 0)
