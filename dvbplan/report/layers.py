"""A run's tables with their geometry, all in the CRS of the test points."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import nanoarrow as arrow
import numpy as np
import pyogrio

from dvbplan.arrays import Floats
from dvbplan.coverage.coverage import Outcome
from dvbplan.io.geometry import WGS84, transform, writable, writable_crs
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
    areas = writable(area_layer(outcome).iloc[: len(outcome.region.areas)])
    # Version 1.2 is what older QGIS releases open without a warning.
    pyogrio.write_dataframe(
        writable(transmitter_layer(outcome)),
        path,
        layer="transmitters",
        dataset_metadata=dict(tags),
        dataset_options={"VERSION": "1.2"},
    )
    pyogrio.write_dataframe(areas, path, layer="areas", geometry_type="MultiPolygon", promote_to_multi=True)
    # Through Arrow: a frame of a million shapes takes far more time and memory.
    points = outcome.region.points
    columns = {name: _as_arrow(column) for name, column in tables.point_columns(outcome).items()}
    crs = writable_crs(points.crs)
    columns["geom"] = _as_wkb(*transform(points.crs, crs, points.x, points.y))
    schema = arrow.struct({name: column.schema for name, column in columns.items()})
    table = arrow.c_array_from_buffers(schema, len(points), [None], children=columns.values())
    code = crs.to_epsg()
    pyogrio.write_arrow(
        arrow.Array(table),
        path,
        layer="test_points",
        geometry_name="geom",
        geometry_type="Point",
        crs=f"EPSG:{code}" if code else crs.to_wkt("WKT1_GDAL"),  # as for a frame
    )


def _as_arrow(column: np.ndarray) -> Any:
    if column.dtype == object:
        return arrow.c_array(column.tolist(), arrow.string())
    if column.dtype == np.bool_:
        bits = np.packbits(column, bitorder="little")
        return arrow.c_array_from_buffers(arrow.bool_(), len(column), [None, bits])
    return arrow.c_array(np.ascontiguousarray(column))


def _as_wkb(x: Floats, y: Floats) -> Any:
    """Points in well-known binary: the byte order, the type, x and y."""
    records = np.ones(len(x), [("is_little_endian", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])
    records["x"], records["y"] = x, y
    starts = np.arange(len(x) + 1, dtype=np.int32) * records.itemsize
    return arrow.c_array_from_buffers(arrow.binary(), len(x), [None, starts, records.view(np.uint8)])
