"""Where the page draws things: cells and the backdrop, in longitude and latitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from pyproj import Geod

from dvbplan.arrays import Floats, Offsets
from dvbplan.io.gazetteer import TOWNS_CREDIT, Town
from dvbplan.io.geometry import WGS84, transform
from dvbplan.model import Points, Region
from dvbplan.report.backdrop.mercator import from_mercator, unwrapped
from dvbplan.report.backdrop.scenery import Backdrop, Borders
from dvbplan.report.map.packing import pack

_MOST_OTHER_NAMES = 40


def reading_order(points: Points) -> Offsets:
    """The page holds test points row by row, so that neighbours follow one another and pack well."""
    return np.lexsort((points.x, -points.y))


def describe_cells(region: Region, order: Offsets) -> dict[str, Any]:
    points = region.points
    return {
        "lonMicrodeg": pack(np.round(unwrapped(points.lon, region)[order] * 1e6), delta=True),
        "latMicrodeg": pack(np.round(points.lat[order] * 1e6), delta=True),
        "tiltCentideg": pack(np.round(_grid_north_deg(points)[order] * 100), delta=True),
    }


def _grid_north_deg(points: Points) -> Floats:
    """The true bearing of the y axis at each point: the sides of its square follow the axes."""
    if points.crs.is_geographic:
        return np.zeros(len(points))
    lon_above, lat_above = transform(points.crs, WGS84, points.x, points.y + 1.0)
    return np.nan_to_num(Geod(ellps="WGS84").inv(points.lon, points.lat, lon_above, lat_above)[0])


def describe_backdrop(backdrop: Backdrop, *, with_relief: bool) -> dict[str, Any]:
    sheets = [
        {
            "box": sheet.box.degrees,
            "shade": sheet.shade,
            "known": _rings(sheet.known),
            "sea": _rings(sheet.sea),
        }
        for sheet in (backdrop.relief if with_relief else [])
    ]
    return {
        "relief": sheets,
        "areas": _borders(backdrop.areas),
        "surroundings": _borders(backdrop.surroundings),
        "towns": _towns(backdrop.towns),
    }


def _places(x: Floats, y: Floats) -> dict[str, Any]:
    lon, lat = from_mercator(x, y)
    return {"lonE5": pack(np.round(lon * 1e5), delta=True), "latE5": pack(np.round(lat * 1e5), delta=True)}


def _rings(rings: Sequence[Floats]) -> dict[str, Any]:
    vertices = np.concatenate([np.empty((0, 2)), *rings])
    return {"ringLength": pack([len(ring) for ring in rings]), **_places(*vertices.T)}


def _borders(borders: Borders) -> dict[str, Any]:
    rings, area_of_ring = borders.rings
    areas, places, room = borders.label_places
    return {
        "ringArea": pack(area_of_ring, delta=True),
        "ringLength": pack(shapely.get_num_coordinates(rings)),
        **_places(*shapely.get_coordinates(rings).T),
        "labels": {"name": [borders.name[area] for area in areas], "room": pack(room), **_places(*places.T)},
    }


def _towns(towns: list[Town]) -> dict[str, Any]:
    return {
        "name": [town.name for town in towns],
        "otherNames": ["|".join(_searchable_names(town)) for town in towns],
        "population": pack([town.population for town in towns], delta=True),
        "lonE5": pack([round(town.lon * 1e5) for town in towns]),
        "latE5": pack([round(town.lat * 1e5) for town in towns]),
        "credit": TOWNS_CREDIT,
    }


def _searchable_names(town: Town) -> list[str]:
    """Names in lower case are the list's own transliterations, and those in capitals are codes."""
    names = [
        name for name in town.other_names if name != town.name and not (name.islower() or name.isupper())
    ]
    return sorted(names, key=len)[:_MOST_OTHER_NAMES]
