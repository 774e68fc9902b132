"""One transmitter's field at every place where it can matter."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Singles
from dvbplan.io.field_store.layout import PathValues, place_layers
from dvbplan.model import Region
from dvbplan.propagation.calibration.correction import Correction
from dvbplan.propagation.limits import LONGEST_KM, SHORTEST_KM
from dvbplan.propagation.p1812.analysis import LONGEST_INLAND_KM, LONGEST_LAND_KM, PATH_ROWS, empty_profile
from dvbplan.propagation.p1812.loss import Paths, Wave
from dvbplan.propagation.profiles import analyse_paths
from dvbplan.propagation.terminal_clutter import NEAR_KM, receiver_heights_m, street_loss_db
from dvbplan.propagation.terrain.ground import STRIP_COLUMNS, Terrain
from dvbplan.radio.geodesy import ECCENTRICITY_SQUARED, azimuth_deg, position_km
from dvbplan.radio.units import free_space_dbuv_m

MEDIAN_PERCENT, INTERFERENCE_PERCENT = 50.0, 1.0
FEWEST_STEPS = 4
ALL_STEPS = 2**31 - 1

# A long path first gets a coarse profile, whose few points hide less than all of them do. It is worked
# out in full unless the coarse field is well below the floor.
COARSE_STEPS = 129
COARSE_GUARD_DB = 10.0
FORMULA_STEPS = 200  # the formulas for one path take about as long as this many steps of a profile
TRIAL_STRIDE = 32  # of the paths that get a coarse profile to see from what length it pays

PLACES_AT_ONCE = 2**18  # bounds the memory
PATHS_AT_ONCE = 2**13  # keeps the formulas' arrays in the cache

_MEAN_RADIUS_KM = 6371.0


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


@dataclass(frozen=True)
class SiteField:
    """Fields for 1 kW at the kept places."""

    kept: Mask
    median_dbuv_m: Singles
    interference_dbuv_m: Singles
    takeoff_deg: Singles  # the elevation of the transmitter's horizon, or of the receiver if that is in sight
    range_km: float  # to the furthest test point kept

    def rounded(self) -> PathValues:
        """The values as they are stored."""
        places = np.flatnonzero(self.kept).astype(np.int32)
        return PathValues.rounded(places, self.median_dbuv_m, self.interference_dbuv_m, self.takeoff_deg)


@dataclass(frozen=True)
class Rays:
    """The ways from a site to some places."""

    place: NDArray[np.intp]
    offsets: Singles  # columns and rows
    length_km: Singles
    steps: Indices
    azimuth_deg: Singles
    middle_lat: Singles

    def __getitem__(self, which: slice | NDArray[np.intp]) -> "Rays":
        if isinstance(which, slice):
            return Rays(*(np.ascontiguousarray(values[..., which]) for values in vars(self).values()))
        return Rays(*(values.take(which, axis=-1) for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.place)


def predict_site(scene: Scene, site: Site) -> SiteField:
    """Predict a site's field at each protected point, and wherever else it reaches the floor.

    Parameters
    ----------
    scene : Scene
    site : Site

    Returns
    -------
    SiteField
        For an omnidirectional antenna of 1 kW ERP, with the scene's calibration.
    """
    count = scene.cells.shape[1]
    kept = np.zeros(count, np.bool_)
    fields_dbuv_m = np.empty((2, count), np.float32)
    takeoff_deg = np.empty(count, np.float32)
    range_km = 0.0
    for first in range(0, count, PLACES_AT_ONCE):
        rays = rays_to(scene, site, slice(first, min(first + PLACES_AT_ONCE, count)))
        rays = rays[np.flatnonzero(_is_in_range(scene, site, rays))]
        for start in range(0, len(rays), PATHS_AT_ONCE):
            some = rays[start : start + PATHS_AT_ONCE]
            paths = trace(scene, site, some)
            fields = _fields_dbuv_m(scene, paths)
            fields_dbuv_m[:, some.place] = fields
            takeoff_deg[some.place] = np.degrees(paths.tx_horizon_mrad / 1000)
            matters = np.maximum(*fields) >= (-np.inf if site.floor_dbuv_m is None else site.floor_dbuv_m)
            is_point = some.place < scene.point_count
            kept[some.place] = matters | ~is_point
            range_km = max(range_km, float(some.length_km.max(where=matters & is_point, initial=0)))
    return SiteField(kept, fields_dbuv_m[0][kept], fields_dbuv_m[1][kept], takeoff_deg[kept], range_km)


def rays_to(scene: Scene, site: Site, places: slice) -> Rays:
    """Work out the geometry of the paths from a site to some places.

    A chord c between Earth-centred positions gives the length 2 R arcsin(c / 2R), with R = 6371 km. A path
    has one step for each cell of the lattice along it, and at least `FEWEST_STEPS`.

    Parameters
    ----------
    scene : Scene
    site : Site
    places : slice
        Of the scene's places.

    Returns
    -------
    Rays
        In the order of their azimuths, so that each finds the terrain of the last in the processor's cache.
    """
    here_km = position_km(np.array([site.lon]), np.array([site.lat]))
    chords_km = (scene.position_km[:, places] - here_km).astype(np.float32)
    x, y, z = chords_km
    chord_km = np.sqrt(x * x + y * y + z * z)
    length_km = 2 * _MEAN_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * _MEAN_RADIUS_KM), 1))
    azimuths_deg = azimuth_deg(site.lon, site.lat, chords_km)
    # The sum of the two ends points to the middle of the path.
    x, y, z = (there + 2 * here for there, here in zip((x, y, z), here_km[:, 0].tolist(), strict=True))
    middle_lat = np.degrees(np.arctan2(z, (1 - ECCENTRICITY_SQUARED) * np.sqrt(x * x + y * y)))

    offsets = (scene.cells[:, places] - np.array(site.cell)[:, None]).astype(np.float32)
    # A distance of a whole number of cells must not gain a step by rounding.
    steps = np.maximum(np.ceil(np.sqrt(np.square(offsets).sum(axis=0)) - 1e-3), FEWEST_STEPS).astype(np.int32)
    place = np.arange(places.start, places.stop)
    rays = Rays(place, offsets, np.maximum(length_km, SHORTEST_KM), steps, azimuths_deg, middle_lat)
    return rays[np.argsort((azimuths_deg * 180).astype(np.int16), kind="stable")]


def trace(scene: Scene, site: Site, rays: Rays, most_steps: int = ALL_STEPS) -> Paths:
    """Read and analyse the terrain profile under each ray.

    Parameters
    ----------
    scene : Scene
    site : Site
    rays : Rays
    most_steps : int, optional
        A longer profile keeps only this many of its points.

    Returns
    -------
    Paths
    """
    terrain = scene.terrain
    (column, across), (row, down) = (divmod(value, 1) for value in site.cell)
    strip, within = divmod(int(column) - terrain.extent.column, STRIP_COLUMNS)
    profile = empty_profile(min(int(rays.steps.max()), most_steps) + 1)
    clutter_m = scene.local_clutter_m[rays.place]
    table = np.empty((PATH_ROWS, len(rays)), np.float32)
    analyse_paths(
        terrain.cells.reshape(-1),
        np.float32(terrain.sea_level_units),
        terrain.clutter_m.reshape(-1),
        terrain.cells[0].size,
        int(np.ravel_multi_index((strip, int(row) - terrain.extent.row, within), terrain.cells.shape)),
        np.array([across, down], np.float32),
        rays.offsets,
        rays.length_km,
        rays.steps,
        most_steps,
        np.array([site.ground_m, site.height_m, site.local_clutter_m], np.float32),
        np.array([*receiver_heights_m(scene.receiver_height_m, clutter_m), clutter_m], np.float32),
        np.float32(NEAR_KM),
        np.float32(site.wave.radius_km),
        profile,
        np.zeros(profile.shape[1], np.int32),
        np.zeros(profile.shape[1], np.float32),
        table,
    )
    # Skipped points may be inlets, which favour ducts, so a coarse profile claims no unbroken land.
    for run in (LONGEST_LAND_KM, LONGEST_INLAND_KM):
        table[run, rays.steps > most_steps] = 0
    street_db = street_loss_db(scene.receiver_height_m, clutter_m, site.wave.frequency_ghz)
    return Paths(table, rays.middle_lat, site.wave, street_db)


def _fields_dbuv_m(scene: Scene, paths: Paths) -> list[Singles]:
    """The fields for 50 % and 1 % of time. A calibration moves both alike."""
    fields = [paths.field_dbuv_m(percent) for percent in (MEDIAN_PERCENT, INTERFERENCE_PERCENT)]
    if scene.calibration is None:
        return fields
    correction = Correction.model_validate(scene.calibration["correction"])
    gain_db = correction.gain_db(paths.length_km, free_space_dbuv_m(paths.length_km) - fields[0])
    return [field + gain_db.astype(np.float32) for field in fields]


def _coarse_dbuv_m(scene: Scene, site: Site, rays: Rays) -> Singles:
    """A quick estimate of the 1 % field along each ray."""
    fields_dbuv_m = np.empty(len(rays), np.float32)
    for start in range(0, len(rays), PATHS_AT_ONCE):
        part = slice(start, start + PATHS_AT_ONCE)
        paths = trace(scene, site, rays[part], COARSE_STEPS)
        if scene.calibration is None:  # spares the median
            fields_dbuv_m[part] = paths.field_dbuv_m(INTERFERENCE_PERCENT)
        else:
            fields_dbuv_m[part] = _fields_dbuv_m(scene, paths)[1]
    return fields_dbuv_m


def _is_in_range(scene: Scene, site: Site, rays: Rays) -> Mask:
    """Which rays need their full profile.

    A long ray first gets a coarse profile, and is dropped if that field is `COARSE_GUARD_DB` below the floor.
    The coarse profile is wasted on a ray that stays, so a trial on every `TRIAL_STRIDE`-th ray finds the
    length from which the steps spared outweigh those spent. This is no strict bound, and
    docs/benchmarks.md counts the fields that it loses.
    """
    in_range = (rays.length_km <= LONGEST_KM) & scene.on_terrain[rays.place]
    in_range &= (rays.length_km <= site.outside_range_km) | ~scene.is_outside[rays.place]
    if site.floor_dbuv_m is None:
        return in_range
    least_dbuv_m = site.floor_dbuv_m - COARSE_GUARD_DB
    long = np.flatnonzero(in_range & (rays.steps > 2 * COARSE_STEPS) & (rays.place < scene.point_count))
    trial = rays[long[::TRIAL_STRIDE]]
    spared = (_coarse_dbuv_m(scene, site, trial) < least_dbuv_m) * (trial.steps + FORMULA_STEPS)
    longest_first = np.argsort(-trial.steps, kind="stable")
    saving = np.cumsum(spared[longest_first] - (COARSE_STEPS + FORMULA_STEPS))
    if saving.max(initial=0) > 0:
        long = long[rays.steps[long] >= trial.steps[longest_first[saving.argmax()]]]
        in_range[long] = _coarse_dbuv_m(scene, site, rays[long]) >= least_dbuv_m
    return in_range
