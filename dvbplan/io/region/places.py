"""The layers that say where service is wanted or forbidden: test points, areas and protected points."""

from collections import Counter

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from dvbplan.arrays import Floats, Indices, Offsets
from dvbplan.errors import InputError
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, listing
from dvbplan.io.region import schema
from dvbplan.io.region.columns import Columns
from dvbplan.io.region.frequencies import nearest_in_use, read_frequencies
from dvbplan.model import NO_AREA, Areas, Network, OutsidePoints, Points, ProtectedPoints
from dvbplan.model.settings import Settings

_NONE = np.empty(0)
NO_POINTS = Points(geometry.WGS84, _NONE, _NONE, _NONE, _NONE, _NONE, None, np.empty(0, np.int32))
NO_OUTSIDE_POINTS = OutsidePoints(**vars(NO_POINTS), cells=_NONE)
NO_AREAS = Areas((), np.empty(0, object), _NONE)
NO_PROTECTED_POINTS = ProtectedPoints((), _NONE, _NONE, _NONE, _NONE)
_SPACING_SAMPLE = 1000
_PIECE_SEGMENTS = 64


def read_points(frame: pd.DataFrame, findings: Findings) -> Points | None:
    """The test points, as yet in no area. None if their positions are faulty."""
    columns = Columns(frame, schema.TEST_POINTS, findings)
    population = columns.numbers("population")
    weight = None if columns.is_empty("weight").all() else columns.numbers("weight")
    x, y, lon, lat = geometry.positions(frame, columns.rows, findings, cells=True)
    if len(frame) == 0:
        raise InputError("this layer has no rows. Add the places to be served.")
    if not (population if weight is None else weight).any():
        name = "population" if weight is None else "weight"
        findings.warn("test_points", f"{name} is 0 everywhere, so only territory can be planned for.")
    if np.isnan(lon).any():
        return None
    geometry.check_longitudes(lon)
    repeats = int(pd.Series(x + 1j * y).duplicated().sum())
    if repeats:
        findings.warn("test_points", f"{repeats:,} stand where another does; their territory counts twice.")
    area = np.full(len(x), NO_AREA, np.int32)
    return Points(geometry.layer_crs(frame), x, y, lon, lat, population, weight, area)


def metric_crs(points: Points) -> CRS:
    """The points' own CRS if it measures in metres, else one that does."""
    lon, lat = float(np.median(points.lon)), float(np.median(points.lat))
    return points.crs if geometry.is_true_to_scale(points.crs, lon, lat) else geometry.local_crs(lon, lat)


def apparent_cell_m(frame: pd.DataFrame, points: Points) -> float | None:
    """The side of the cells, if the rows are polygons, else the usual spacing of the points."""
    crs = metric_crs(points)
    sample = np.unique(np.linspace(0, len(points) - 1, _SPACING_SAMPLE).astype(int))
    shapes = frame.geometry.to_numpy()[sample]
    if np.isin(shapely.get_type_id(shapes), geometry.POLYGONAL).all():
        sides = np.sqrt(shapely.area(geometry.transform_shapes(points.crs, crs, shapes)))
    else:
        x, y = geometry.transform(points.crs, crs, points.x, points.y)
        sample = sample[:: 1 + len(points) * len(sample) // 5_000_000]
        gaps = (np.square(x - x[index]) + np.square(y - y[index]) for index in sample)
        sides = np.sqrt([gap.min(where=gap > 0, initial=np.inf) for gap in gaps])
    side = float(np.quantile(sides, 0.25, method="lower"))
    return float(f"{side:.4g}") if 0 < side <= 1e6 else None


def read_areas(frame: pd.DataFrame, crs: CRS | None, findings: Findings) -> Areas:
    """The areas, in `crs` if that is known."""
    columns = Columns(frame, schema.AREAS, findings)
    names = [name or "" for name in columns.texts("name")]
    floors = columns.numbers("min_coverage_percent")
    own_crs = geometry.layer_crs(frame)
    given = frame.geometry.to_numpy()
    shapes = geometry.repaired_polygons(geometry.transform_shapes(own_crs, crs or own_crs, given))
    findings.at_rows(
        columns.rows,
        (
            (int(index), "its geometry is not a polygon that fits the layer's CRS. Correct or delete it.")
            for index in np.flatnonzero(shapely.is_empty(shapes))
        ),
    )
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if repeated:
        findings.warn("areas", f"several rows share a name, and are counted apart: {listing(repeated)}.")
    return Areas(tuple(names), shapes, floors)


def containing_shape(shapes: geometry.Shapes, x: Floats, y: Floats) -> Indices:
    """For each place the first of `shapes` that holds it, else NO_AREA."""
    found = np.full(len(x), NO_AREA, np.int32)
    order = np.argsort(x)
    sorted_x = x[order]
    for index, (west, south, east, north) in enumerate(shapely.bounds(shapes)):
        near = order[np.searchsorted(sorted_x, west) : np.searchsorted(sorted_x, east, "right")]
        near = near[(found[near] == NO_AREA) & (y[near] >= south) & (y[near] <= north)]
        if len(near):
            shapely.prepare(shapes[index])
            found[near[shapely.intersects_xy(shapes[index], x[near], y[near])]] = index
            shapely.destroy_prepared(shapes[index])
    return found


def nearest_shape(shapes: geometry.Shapes, x: Floats, y: Floats, within: float) -> Indices:
    """For places outside all `shapes`: the nearest, the first of equals, or NO_AREA if none is `within`."""
    pieces, owner = _outline_pieces(shapes)
    places, nearest = shapely.STRtree(pieces).query_nearest(shapely.points(x, y), max_distance=within)
    found = np.full(len(x), len(shapes), np.int32)
    np.minimum.at(found, places, owner[nearest])
    return np.where(found == len(shapes), NO_AREA, found).astype(np.int32)


def _outline_pieces(shapes: geometry.Shapes) -> tuple[geometry.Shapes, Offsets]:
    """Outlines as short lines, each with its shape. A distance to a whole coast would visit every vertex."""
    rings, owner = shapely.get_parts(shapely.boundary(shapes), return_index=True)
    vertices = shapely.get_num_coordinates(rings)
    counts = -(-np.maximum(vertices - 1, 0) // _PIECE_SEGMENTS)
    ring = np.repeat(np.arange(len(rings)), counts)
    first = (np.arange(len(ring)) - (np.cumsum(counts) - counts)[ring]) * _PIECE_SEGMENTS
    # A ring's last piece repeats its last vertex.
    along = np.minimum(first[:, None] + np.arange(_PIECE_SEGMENTS + 1), vertices[ring, None] - 1)
    at = (np.cumsum(vertices) - vertices)[ring, None] + along
    return shapely.linestrings(shapely.get_coordinates(rings).take(at, axis=0)), owner[ring]


def assign_areas(points: Points, areas: Areas, cell_m: float, findings: Findings) -> Indices:
    area = containing_shape(areas.geometry, points.x, points.y)
    outside = np.flatnonzero(area == NO_AREA)
    if len(areas) and len(outside):
        crs = metric_crs(points)
        x, y = geometry.transform(points.crs, crs, points.x[outside], points.y[outside])
        area[outside] = nearest_shape(
            geometry.transform_shapes(points.crs, crs, areas.geometry), x, y, cell_m
        )
    if len(areas) and (area == NO_AREA).all():
        findings.warn("areas", "no test point lies in any area. Check the CRS of both layers.")
    return area


def read_protected_points(
    frame: pd.DataFrame, transmitters: Network | None, settings: Settings, findings: Findings
) -> ProtectedPoints:
    columns = Columns(frame, schema.PROTECTED_POINTS, findings)
    names = tuple(name or "" for name in columns.texts("name"))
    limit_dbuv_m = columns.numbers("max_field_dbuv_m")
    frequency_mhz = read_frequencies(columns, settings, required=False)
    _, _, lon, lat = geometry.positions(frame, columns.rows, findings)
    if transmitters is not None:
        in_use_mhz = transmitters.frequency_mhz[transmitters.is_own]
        frequency_mhz = nearest_in_use(frequency_mhz, in_use_mhz, settings)
        idle = np.flatnonzero(~np.isnan(frequency_mhz) & ~np.isin(frequency_mhz, in_use_mhz))
        findings.at_rows(
            columns.rows,
            (
                (int(i), f"no own transmitter uses {frequency_mhz[i]:g} MHz, so it limits nothing.")
                for i in idle
            ),
            "warning",
        )
    return ProtectedPoints(names, lon, lat, limit_dbuv_m, frequency_mhz)
