"""The areas that clipping left out. Maps draw them round the region; no count uses them."""

import geopandas as gpd
import numpy as np
import shapely

from dvbplan.errors import InputError
from dvbplan.io import geometry
from dvbplan.io.findings import Findings
from dvbplan.io.region import places, schema
from dvbplan.io.region.geopackage import GeoPackage
from dvbplan.model import Areas, Points

LAYER = schema.Layer("dvbplan_surroundings", schema.AREAS.columns, schema.AREAS.limit)
_REACH = 1.5  # beyond the test points' extent, in its longer sides
_DETAIL = 2000  # steps along that side; finer bends are dropped


def nearby_areas(left_out: gpd.GeoDataFrame, test_points: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """The areas that a map of the test points can show, simplified and in their CRS."""
    west, south, east, north = test_points.total_bounds
    side = max(east - west, north - south, 10_000.0)
    reach = _REACH * side
    shapes = geometry.transform_shapes(left_out.crs, test_points.crs, left_out.geometry.to_numpy())
    low, high = np.split(shapely.bounds(shapes), 2, axis=1)
    is_near = ((low < [east + reach, north + reach]) & (high > [west - reach, south - reach])).all(axis=1)
    shapes = geometry.repaired_polygons(shapely.simplify(shapes[is_near], side / _DETAIL))
    names = left_out["name"].to_numpy()[is_near]
    return gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=test_points.crs)[~shapely.is_empty(shapes)]


def read_surroundings(package: GeoPackage, points: Points, findings: Findings) -> Areas | None:
    """The layer, if there is one. A faulty one gets only a warning, since nothing is counted by it."""
    if LAYER.name not in package.layers:
        return None
    found = Findings()
    try:
        areas = places.read_areas(package.read(LAYER), points.crs, found)
        found.raise_errors(LAYER.name)
    except InputError:
        findings.warn(LAYER.name, "this layer is not one of named polygons, so maps leave it out.")
        return None
    return areas
