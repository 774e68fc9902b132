"""Every path from a transmitter to a place, laid out place by place for the coverage rule."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Offsets, Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.io.limits import check_memory
from dvbplan.model import Field, FieldValues, Network, Points, Region
from dvbplan.model.fields import value_counts
from dvbplan.radio.units import LIGHT_M_PER_US
from dvbplan.threads import map_threads

_EQUATOR_RADIUS_M = 6378137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
AZIMUTH_BINS = 180  # of the bearings from a transmitter, for a search that shapes its pattern
BYTES_PER_VALUE = 8  # of a field in memory
BYTES_PER_LINK = 29 + BYTES_PER_VALUE
_TAN_PI_OVER_8 = math.tan(math.pi / 8)
_BLOCK_POINTS = 4096  # one block's links stay in the cache while each transmitter adds its own

Keys = NDArray[np.uint16]


class LinkTile(NamedTuple):
    """Point p has the links `start[p]:start[p + 1]`, sorted by band, then by transmitter."""

    start: Offsets
    transmitter: Indices
    median: Floats  # (µV/m)² at the grid's ERP, 50 % of time; 0 is no signal
    interference: Floats  # the same for 1 % of time
    travel_us: Singles
    bearing_deg: Singles  # of the transmitter, seen from the point
    azimuth_bin: NDArray[np.uint8]  # of the point, seen from the transmitter


def from_db(decibels: Floats) -> Floats:
    """Decibels as a ratio of powers. NaN, which is no signal, gives 0."""
    return np.fmax(np.power(10.0, decibels / 10), 0.0)


def check_room_for_fields(region: Region, work: str, bytes_per_value: int = BYTES_PER_LINK) -> None:
    """Raise InputError if this work, which holds all the region's fields, cannot fit in memory."""
    check_memory(sum(value_counts(region.fields)) * bytes_per_value, f"{region.path}: {work}")


def link_tile(region: Region, band: Indices, threads: int | None = None) -> LinkTile:
    """The links of all the region's test points, followed by those of its outside points."""
    layers = [(region.points, region.fields, 0), (region.outside, region.outside_fields, len(region.points))]
    start = np.zeros(len(region.points) + len(region.outside) + 1, np.int64)
    for _, fields, first in layers:
        for field in fields:
            _count_links(field.places.astype(np.int32, copy=False), start[1 + first :])
    np.cumsum(start, out=start)
    types = (np.int32, np.float64, np.float64, np.float32, np.float32, np.uint8)
    links = LinkTile(start, *(np.empty(start[-1], number_type) for number_type in types))
    for points, fields, first in layers:
        _fill(
            links, start[first : first + len(points) + 1], region.transmitters, band, points, fields, threads
        )
    return links


def _fill(
    links: LinkTile,
    start: Offsets,
    transmitters: Network,
    band: Indices,
    points: Points,
    fields: Sequence[Field],
    threads: int | None,
) -> None:
    heard = np.flatnonzero(np.diff(start))
    frames, next_link = _local_frames(points.lon[heard], points.lat[heard]), start[:-1].copy()
    site_frames = _local_frames(transmitters.lon, transmitters.lat)
    by_band, as_power = np.argsort(band, kind="stable").tolist(), _power_converter(fields)
    edges = np.append(heard[::_BLOCK_POINTS], len(points)).astype(np.int32)
    cuts = [np.searchsorted(field.places, edges).tolist() for field in fields]
    columns = links.transmitter, links.median, links.interference

    def fill_block(block: int) -> None:
        for transmitter in by_band:
            field, part = fields[transmitter], slice(*cuts[transmitter][block : block + 2])
            if part.start < part.stop:
                where = next_link, transmitter, field.places[part].astype(np.int32)
                _add_fields(
                    *columns, *where, *as_power(field.median, part), *as_power(field.interference, part)
                )
        rows = slice(block * _BLOCK_POINTS, (block + 1) * _BLOCK_POINTS)
        scratch = np.empty((5, len(transmitters)))
        _add_geometry(links, start, heard[rows], frames[rows], site_frames, scratch)

    map_threads(fill_block, range(len(edges) - 1), threads)


def _power_converter(fields: Sequence[Field]) -> Callable[[FieldValues, slice], tuple[Floats, Keys]]:
    """Gives one block's fields as a table in (µV/m)², and keys to it. Fields of 16 bits share tables."""
    counts: Counter[tuple[float, float]] = Counter()
    for values in (each for field in fields for each in (field.median, field.interference)):
        counts[values.scale, values.offset] += len(values.raw) * (values.raw.dtype == np.int16)
    every = np.arange(1 << 16, dtype=np.uint16).view(np.int16)
    with np.errstate(over="ignore"):  # of values that no field has
        common = [key for key, count in counts.items() if count > 8 * len(every)]
        tables = {key: from_db(FieldValues(every, *key).dbuv_m()) for key in common}

    def as_power(values: FieldValues, part: slice) -> tuple[Floats, Keys]:
        table = tables.get((values.scale, values.offset))
        if table is None or values.raw.dtype != np.int16:
            return from_db(values.dbuv_m(part)), every[: part.stop - part.start].view(np.uint16)
        return table, values.raw[part].view(np.uint16).copy()

    return as_power


def _local_frames(lon: Floats, lat: Floats) -> Floats:
    """Rows of: Earth-centred position (3), east (3), north (3), and the curvatures east and north."""
    sin_lon, cos_lon = np.sin(np.radians(lon)), np.cos(np.radians(lon))
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    squeeze = 1 - _ECCENTRICITY_SQUARED * sin_lat**2
    east_radius_m = _EQUATOR_RADIUS_M / np.sqrt(squeeze)
    north_radius_m = east_radius_m * (1 - _ECCENTRICITY_SQUARED) / squeeze
    position = [cos_lat * cos_lon, cos_lat * sin_lon, (1 - _ECCENTRICITY_SQUARED) * sin_lat]
    east = [-sin_lon, cos_lon, np.zeros_like(lon)]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    curvatures = [1 / east_radius_m, 1 / north_radius_m]
    return np.column_stack([*(east_radius_m * axis for axis in position), *east, *north, *curvatures])


@bare_kernel()
def _count_links(places: Indices, counts: Offsets) -> None:
    for place in places:
        counts[place] += 1


@bare_kernel()
def _add_fields(
    transmitters: Indices,
    medians: Floats,
    interferences: Floats,
    next_link: Offsets,
    transmitter: int,
    places: Indices,
    median: Floats,
    median_key: Keys,
    interference: Floats,
    interference_key: Keys,
) -> None:
    for i in range(len(places)):
        link = np.uint64(next_link[np.uint32(places[i])])
        next_link[np.uint32(places[i])] += 1
        transmitters[link], medians[link] = transmitter, median[median_key[i]]
        interferences[link] = interference[interference_key[i]]


@inlined_kernel(fastmath={"contract", "nnan"})
def _arctan2(y: float, x: float) -> float:
    """To 3e-9 rad, by the series of the arctangent within ±π/8. Unlike the library's, it vectorises."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y), 1e-300)
    is_steep = low > _TAN_PI_OVER_8 * high
    t = (low - high if is_steep else low) / (high + low if is_steep else high)
    s = t * t
    series = 1 / 9 + s * (-1 / 11 + s * (1 / 13 + s * (-1 / 15 + s * (1 / 17))))
    angle = t * (1 + s * (-1 / 3 + s * (1 / 5 + s * (-1 / 7 + s * series))))
    angle += math.pi / 4 if is_steep else 0.0
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@inlined_kernel(fastmath={"contract", "nnan"})
def _arcsin(x: float) -> float:
    """By its series. That is right to 1e-10 up to 0.25, a path of 3,200 km; the model ends at 3,000."""
    s = x * x
    series = 15 / 336 + s * (105 / 3456 + s * (945 / 42240 + s * (10395 / 599040)))
    return x * (1 + s * (1 / 6 + s * (3 / 40 + s * series)))


@bare_kernel(fastmath={"contract", "nnan"})
def _add_geometry(
    links: LinkTile, start: Offsets, places: Offsets, frames: Floats, site_frames: Floats, scratch: Floats
) -> None:
    """Distances are arcs over the chord, at the ellipsoid's curvature in the path's direction.

    That is within a metre of the geodesic at 600 km, at a small part of its cost.
    """
    east_m, north_m, squared_m2 = scratch[0], scratch[1], scratch[2]
    back_east_m, back_north_m = scratch[3], scratch[4]
    for row in range(len(places)):
        frame, first, end = frames[row], start[places[row]], start[places[row] + 1]
        transmitters = links.transmitter[first:end]
        for i in range(end - first):
            site = site_frames[np.uint32(transmitters[i])]
            dx, dy, dz = site[0] - frame[0], site[1] - frame[1], site[2] - frame[2]
            east_m[i], north_m[i] = (
                dx * frame[3] + dy * frame[4],
                dx * frame[6] + dy * frame[7] + dz * frame[8],
            )
            back_east_m[i] = -(dx * site[3] + dy * site[4])
            back_north_m[i] = -(dx * site[6] + dy * site[7] + dz * site[8])
            squared_m2[i] = dx * dx + dy * dy + dz * dz
        # One loop for each result, so that each vectorises.
        travel_us, bearing_deg = links.travel_us[first:end], links.bearing_deg[first:end]
        east_curvature, north_curvature, azimuth_bin = frame[9], frame[10], links.azimuth_bin[first:end]
        for i in range(end - first):
            east_share = east_m[i] ** 2 / max(east_m[i] ** 2 + north_m[i] ** 2, 1e-12)
            curvature = east_share * east_curvature + (1 - east_share) * north_curvature
            half_angle = _arcsin(math.sqrt(squared_m2[i]) * curvature / 2)
            travel_us[i] = half_angle / curvature * (2 / LIGHT_M_PER_US)
        for i in range(end - first):
            bearing_deg[i] = _arctan2(east_m[i], north_m[i]) * (180 / math.pi)
        for i in range(end - first):
            turns = _arctan2(back_east_m[i], back_north_m[i]) * (0.5 / math.pi)
            nearest = turns * AZIMUTH_BINS + 0.5
            azimuth_bin[i] = np.int32(nearest + AZIMUTH_BINS if nearest < 0 else nearest)
