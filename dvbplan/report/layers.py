"""A run's tables with their geometry, all in the CRS of the test points."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pyogrio

from dvbplan.coverage.coverage import Outcome
from dvbplan.report import tables


def transmitter_layer(outcome: Outcome) -> gpd.GeoDataFrame:
    sites = outcome.region.transmitters
    places = gpd.points_from_xy(sites.lon, sites.lat, crs="EPSG:4326").to_crs(outcome.region.points.crs)
    return gpd.GeoDataFrame(tables.transmitter_table(outcome), geometry=places)


def area_layer(outcome: Outcome) -> gpd.GeoDataFrame:
    """The row for points outside any area has no geometry."""
    table, shapes = tables.area_table(outcome), list(outcome.region.areas.geometry)
    shapes += [None] * (len(table) - len(shapes))
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=outcome.region.points.crs))


def point_layer(outcome: Outcome) -> gpd.GeoDataFrame:
    points = outcome.region.points
    places = gpd.points_from_xy(points.x, points.y, crs=points.crs)
    return gpd.GeoDataFrame(tables.point_table(outcome), geometry=places)


def write_geopackage(outcome: Outcome, path: Path, tags: Mapping[str, str]) -> None:
    areas = area_layer(outcome).iloc[: len(outcome.region.areas)]
    # Version 1.2 is what older QGIS releases open without a warning.
    pyogrio.write_dataframe(
        transmitter_layer(outcome),
        path,
        layer="transmitters",
        dataset_metadata=dict(tags),
        dataset_options={"VERSION": "1.2"},
    )
    pyogrio.write_dataframe(areas, path, layer="areas", geometry_type="MultiPolygon", promote_to_multi=True)
    pyogrio.write_dataframe(point_layer(outcome), path, layer="test_points")
