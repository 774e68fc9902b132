"""Where the page draws things: cells and borders, in longitude and latitude."""

from typing import Any

import numpy as np
import shapely
from pyproj import Geod, Transformer

from dvbplan.arrays import Floats, Offsets
from dvbplan.model import Points, Region
from dvbplan.report.map.packing import pack

MAX_BORDER_VERTICES = 200_000
_METRES_PER_DEGREE = 111_320.0


def reading_order(points: Points) -> Offsets:
    """The page holds test points row by row, so that neighbours follow one another and pack well."""
    return np.lexsort((points.x, -points.y))


def unwrapped(lon: Floats, region: Region) -> Floats:
    """Longitudes that do not jump where the region crosses 180°."""
    return lon - 360 * np.round((lon - region.points.lon[0]) / 360)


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
    lon, lat = _to_wgs84(points).transform(points.x, points.y)
    lon_above, lat_above = _to_wgs84(points).transform(points.x, points.y + 1.0)
    return np.nan_to_num(Geod(ellps="WGS84").inv(lon, lat, lon_above, lat_above)[0])


def describe_borders(region: Region) -> dict[str, Any]:
    """The outlines of the areas, with no more detail than the cells and the page's size deserve."""
    crs = region.points.crs
    unit_m = _METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    tolerance = region.settings.cell_m / 12 / unit_m
    polygons, area_of_polygon = _polygons(region.areas.geometry)
    while True:
        simple = shapely.simplify(polygons, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(simple).sum() <= MAX_BORDER_VERTICES:
            break
        tolerance *= 2
    parts, polygon_of_part = _polygons(simple)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    lon, lat = _to_wgs84(region.points).transform(*shapely.get_coordinates(rings).T)
    return {
        "ringArea": pack(area_of_polygon[polygon_of_part[part_of_ring]], delta=True),
        "ringLength": pack(shapely.get_num_coordinates(rings)),
        "lonE5": pack(np.round(unwrapped(np.asarray(lon), region) * 1e5), delta=True),
        "latE5": pack(np.round(np.asarray(lat) * 1e5), delta=True),
    }


def _polygons(geometries: Any) -> tuple[Any, Offsets]:
    """Every polygon, and which geometry it came from. A repaired area may be a collection of collections."""
    parts, outer = shapely.get_parts(np.array(geometries, dtype=object), return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    return parts[is_polygon], outer[inner][is_polygon]


def _to_wgs84(points: Points) -> Transformer:
    return Transformer.from_crs(points.crs, "EPSG:4326", always_xy=True)
