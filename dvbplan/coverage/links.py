"""Every path from a transmitter to a place, laid out place by place for the coverage rule."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Offsets, Singles
from dvbplan.compiled import bare_kernel
from dvbplan.errors import InputError, command
from dvbplan.model import Field, Network, Points, Region
from dvbplan.radio.units import LIGHT_M_PER_US
from dvbplan.threads import map_threads

_EQUATOR_RADIUS_M = 6378137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
AZIMUTH_BINS = 180  # of the bearings from a transmitter, for a search that shapes its pattern
_BLOCK_POINTS = 4096  # one block's links stay in the cache while each transmitter adds its own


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


def link_tile(region: Region, band: Indices, threads: int | None = None) -> LinkTile:
    """The links of all the region's test points, followed by those of its outside points."""
    if len(region.fields) != len(region.transmitters):
        raise InputError(f"{region.path}: has no field-strength grids. Make them with {command('predict')}.")
    layers = [(region.points, region.fields, 0), (region.outside, region.outside_fields, len(region.points))]
    start = np.zeros(len(region.points) + len(region.outside) + 1, np.int64)
    for _, fields, first in layers:
        for field in fields:
            start[1 + first :][field.places] += 1
    np.cumsum(start, out=start)
    types = (np.int32, np.float64, np.float64, np.float32, np.float32, np.uint8)
    links = LinkTile(start, *(np.empty(start[-1], number_type) for number_type in types))
    for points, fields, first in layers:
        if fields:
            _fill(links, start[first:-1].copy(), region.transmitters, band, points, fields, threads)
    return links


def _fill(
    links: LinkTile,
    next_link: Offsets,
    transmitters: Network,
    band: Indices,
    points: Points,
    fields: tuple[Field, ...],
    threads: int | None,
) -> None:
    frames = _local_frames(points.lon, points.lat)
    site_frames = _local_frames(transmitters.lon, transmitters.lat)
    by_band = np.argsort(band, kind="stable")
    edges = np.append(np.arange(0, len(points), _BLOCK_POINTS), len(points)).astype(np.int32)
    cuts = [np.searchsorted(field.places, edges) for field in fields]

    def fill_block(block: int) -> None:
        for transmitter in by_band:
            field, part = fields[transmitter], slice(*cuts[transmitter][block : block + 2])
            if part.start < part.stop:
                median = from_db(field.median.dbuv_m(part))
                interference = from_db(field.interference.dbuv_m(part))
                places, site_frame = field.places[part].astype(np.int32), site_frames[transmitter]
                _add_links(links, next_link, transmitter, site_frame, places, frames, median, interference)

    map_threads(fill_block, range(len(edges) - 1), threads)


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
def _add_links(
    links: LinkTile,
    next_link: Offsets,
    transmitter: int,
    site_frame: Floats,
    places: Indices,
    frames: Floats,
    median: Floats,
    interference: Floats,
) -> None:
    """Distances are arcs over the chord, at the ellipsoid's curvature in the path's direction.

    That is within a metre of the geodesic at 600 km, at a small part of its cost.
    """
    for i in range(len(places)):
        point = places[i]
        frame = frames[point]
        dx, dy, dz = site_frame[0] - frame[0], site_frame[1] - frame[1], site_frame[2] - frame[2]
        east_m = dx * frame[3] + dy * frame[4]
        north_m = dx * frame[6] + dy * frame[7] + dz * frame[8]
        east_share = east_m * east_m / max(east_m * east_m + north_m * north_m, 1e-12)
        curvature = east_share * frame[9] + (1 - east_share) * frame[10]
        half_angle = math.asin(min(math.sqrt(dx * dx + dy * dy + dz * dz) * curvature / 2, 1.0))
        link = next_link[point]
        next_link[point] += 1
        links.transmitter[link] = transmitter
        links.median[link] = median[i]
        links.interference[link] = interference[i]
        links.travel_us[link] = 2 * half_angle / curvature / LIGHT_M_PER_US
        links.bearing_deg[link] = math.degrees(math.atan2(east_m, north_m))
        back_east_m = -(dx * site_frame[3] + dy * site_frame[4])
        back_north_m = -(dx * site_frame[6] + dy * site_frame[7] + dz * site_frame[8])
        turns = math.atan2(back_east_m, back_north_m) / (2 * math.pi) + 1
        links.azimuth_bin[link] = int(turns * AZIMUTH_BINS + 0.5) % AZIMUTH_BINS
