"""The two ends of the paths: the places with their terrain, and a transmitter's site."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dvbplan.arrays import Floats, Mask, Singles
from dvbplan.io.field_store.layout import place_layers
from dvbplan.model import Region
from dvbplan.propagation.p1812.loss import Wave
from dvbplan.propagation.terrain.ground import Terrain
from dvbplan.radio.geodesy import position_km


@dataclass(frozen=True)
class Scene:
    """What all transmitters share. The places are the test points, outside points and protected points."""

    terrain: Terrain
    cells: Floats  # columns and rows on the terrain's lattice
    position_km: Floats  # from the Earth's centre
    point_count: int  # of test points and outside points, at which weak fields are left out
    receiver_height_m: float
    on_terrain: Mask  # the others get no fields
    is_outside: Mask
    local_clutter_m: Singles  # around each place
    ground_m: Singles
    calibration: dict[str, Any] | None = None  # as in PredictionRecord; it is part of every recipe

    @classmethod
    def of(
        cls,
        terrain: Terrain,
        lon: Floats,
        lat: Floats,
        point_count: int,
        receiver_height_m: float,
        outside_on_terrain: Mask | None = None,
        calibration: dict[str, Any] | None = None,
    ) -> Self:
        """The first `point_count` places end with one outside point for each of `outside_on_terrain`."""
        on_terrain, is_outside = np.ones(len(lon), np.bool_), np.zeros(len(lon), np.bool_)
        if outside_on_terrain is not None:
            belt = slice(point_count - len(outside_on_terrain), point_count)
            on_terrain[belt], is_outside[belt] = outside_on_terrain, True
        # Places off the terrain are parked on the first, so that every cell lies within its extent.
        lon, lat = np.where(on_terrain, lon, lon[0]), np.where(on_terrain, lat, lat[0])
        cells = terrain.lattice.cell_of(lon, lat)
        places_km = position_km(lon, lat)
        return cls(
            terrain,
            cells,
            places_km,
            point_count,
            receiver_height_m,
            on_terrain,
            is_outside,
            terrain.local_clutter_m(cells),
            terrain.height_m(cells).astype(np.float32),
            calibration,
        )

    @classmethod
    def of_region(
        cls,
        region: Region,
        terrain: Terrain,
        receiver_height_m: float,
        outside_on_terrain: Mask,
        calibration: dict[str, Any] | None,
    ) -> Self:
        """The scene of all a region's places."""
        lon = np.concatenate([layer.lon for layer in place_layers(region)])
        lat = np.concatenate([layer.lat for layer in place_layers(region)])
        point_count = len(region.points) + len(region.outside)
        return cls.of(terrain, lon, lat, point_count, receiver_height_m, outside_on_terrain, calibration)


@dataclass(frozen=True)
class Site:
    """A transmitter, as far as the field of an omnidirectional antenna of 1 kW depends on it."""

    lon: float
    lat: float
    cell: tuple[float, float]
    ground_m: float
    height_m: float
    wave: Wave
    floor_dbuv_m: float | None  # test points with a weaker field are left out
    outside_range_km: float = math.inf  # and so are outside points further away
    local_clutter_m: float = 0.0
    full_from_dbuv_m: float = -math.inf  # a distant field that is estimated to be weaker stays an estimate
    rejection_db: float = 0.0  # for 1 % of time, that limit is so much higher

    @property
    def mast(self) -> Hashable:
        """Equal for sites whose paths have the same profiles, whatever their frequencies."""
        heights_m = self.ground_m, self.height_m, self.local_clutter_m
        return self.lon, self.lat, self.cell, heights_m, self.wave.radius_km
