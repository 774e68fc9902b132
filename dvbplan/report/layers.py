"""A run's tables with their geometry, all in the CRS of the test points."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pyogrio.raw
from numpy.typing import NDArray

from dvbplan.coverage.coverage import Outcome
from dvbplan.io.geometry import WGS84, transform
from dvbplan.model import Points
from dvbplan.report import tables


def transmitter_layer(outcome: Outcome) -> gpd.GeoDataFrame:
    sites, crs = outcome.region.transmitters, outcome.region.points.crs
    places = gpd.points_from_xy(*transform(WGS84, crs, sites.lon, sites.lat), crs=crs)
    return gpd.GeoDataFrame(tables.transmitter_table(outcome), geometry=places)


def area_layer(outcome: Outcome) -> gpd.GeoDataFrame:
    """The row for points outside any area has no geometry."""
    table, shapes = tables.area_table(outcome), list(outcome.region.areas.geometry)
    shapes += [None] * (len(table) - len(shapes))
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=outcome.region.points.crs))


def point_layer(outcome: Outcome) -> gpd.GeoDataFrame:
    points = outcome.region.points
    places = gpd.points_from_xy(points.x, points.y, crs=points.crs)
    return gpd.GeoDataFrame(tables.point_columns(outcome), geometry=places)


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
    # From plain arrays: a frame of a million shapes takes longer to make, and far more memory.
    columns, points = tables.point_columns(outcome), outcome.region.points
    crs = (
        f"EPSG:{code}" if (code := points.crs.to_epsg()) else points.crs.to_wkt("WKT1_GDAL")
    )  # as for a frame
    pyogrio.raw.write(
        path,
        _as_wkb(points),
        [*columns.values()],
        [*columns],
        layer="test_points",
        geometry_type="Point",
        crs=crs,
    )


def _as_wkb(points: Points) -> NDArray[np.object_]:
    """Well-known binary: the byte order, the type, x and y."""
    records = np.ones(len(points), [("is_little_endian", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])
    records["x"], records["y"] = points.x, points.y
    return records.view(f"V{records.itemsize}").astype(object)
