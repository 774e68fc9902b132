"""Coordinate reference systems and the positions of a layer's rows."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Geod, Transformer
from pyproj.enums import TransformDirection
from pyproj.exceptions import CRSError, ProjError

from dvbplan.arrays import Floats
from dvbplan.errors import InputError, command, option
from dvbplan.io.findings import Findings, RowLabels, quoted

Shapes = NDArray[np.object_]

WGS84 = CRS.from_epsg(4326)
POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_GEOD = Geod(ellps="WGS84")


def is_defined(crs: CRS | None) -> bool:
    """False also for the placeholders that a GeoPackage has for an unknown CRS."""
    if crs is None or crs.name.lower().startswith("undefined"):
        return False
    return bool(crs.is_geographic or crs.is_projected)


def writable_crs(crs: CRS) -> CRS:
    """This one, or WGS 84 if pyogrio cannot write it: that takes an EPSG code or a form in WKT 1."""
    with suppress(CRSError):
        if crs.to_wkt("WKT1_GDAL"):
            return crs
    return crs if crs.to_epsg() else WGS84


def writable(frame: Any) -> Any:
    """A DataFrame or GeoDataFrame, with any shapes in their `writable_crs`."""
    crs = getattr(frame, "crs", None)
    return frame.to_crs(WGS84) if isinstance(crs, CRS) and writable_crs(crs) is not crs else frame


def parse_crs(value: object, option: str) -> CRS:
    try:
        crs = CRS.from_user_input(value)
    except CRSError:
        crs = None
    if crs is None or not is_defined(crs):
        raise InputError(f"{option} {quoted(value)} is not a known map CRS. Give one such as EPSG:27700.")
    return crs


@lru_cache(maxsize=256)
def _shortest_text(crs_text: str) -> str:
    """Its code, such as EPSG:27700, if it bears one and is just what that code means."""
    crs = CRS(crs_text)
    with suppress(KeyError, CRSError):
        code = "{authority}:{code}".format(**crs.to_json_dict()["id"])
        return code if crs.equals(CRS(code)) else crs_text
    return crs_text


@lru_cache(maxsize=64)
def _transformer(source_text: str, target_text: str) -> Transformer | None:
    """None if the two are the same. Keyed by text, because hashing a CRS is slow."""
    source, target = CRS(source_text), CRS(target_text)
    if source.equals(target, ignore_axis_order=True):
        return None
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"{source.name} cannot be converted to {target.name}. Check both CRSs.") from None


def transform(source: CRS, target: CRS, x: Any, y: Any, *, to_the_bit: bool = False) -> tuple[Floats, Floats]:
    """Eastings and northings, or longitudes and latitudes, in another CRS. Infinite where there are none.

    Digests need them `to_the_bit`, which the inverse of the opposite transformation does not give.
    """
    x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    # PROJ is slow to find a transformation, so one serves both ways and every spelling of its CRSs.
    texts, direction = [_shortest_text(source.srs), _shortest_text(target.srs)], TransformDirection.FORWARD
    if texts[0] == WGS84.srs and not to_the_bit:
        texts, direction = texts[::-1], TransformDirection.INVERSE
    transformer = _transformer(*texts)
    if transformer is None:
        return x, y
    if x.size == 1:  # pyproj would take it for a scalar
        east, north = transformer.transform(x.item(), y.item(), direction=direction)
        return np.full(x.shape, east), np.full(y.shape, north)
    return transformer.transform(x, y, direction=direction)


def transform_shapes(source: CRS, target: CRS, shapes: Shapes) -> Shapes:
    if source.srs == target.srs and not shapely.has_z(shapes).any():
        return shapes
    return shapely.transform(shapes, lambda xy: np.column_stack(transform(source, target, *xy.T)))


def distance_km(lon: Any, lat: Any, other_lon: Any, other_lat: Any) -> Floats:
    ends = np.broadcast_arrays(lon, lat, other_lon, other_lat)
    metres = _GEOD.inv(*(end.ravel().tolist() for end in ends))[2]
    return np.reshape(metres, ends[0].shape) / 1000


def local_crs(lon: float, lat: float) -> CRS:
    """An equal-area projection in metres, centred near a place."""
    return CRS(f"+proj=laea +lat_0={round(lat, 1)} +lon_0={round(lon, 1)} +datum=WGS84 +units=m")


def is_true_to_scale(crs: CRS, lon: float, lat: float) -> bool:
    """Whether a unit of `crs` is about a metre on the ground there, which Web Mercator's is not."""
    if not crs.is_projected:
        return False
    x, y = transform(WGS84, crs, lon, lat)
    steps_km = distance_km(lon, lat, *transform(crs, WGS84, [x + 1000, x], [y, y + 1000]))
    return bool(np.all(np.abs(steps_km - 1) < 0.03))


def likely_slips(lon: float, lat: float) -> Iterator[tuple[str, float, float]]:
    """What may have gone wrong with a position, and where it would then be."""
    yield "the sign of its longitude flipped (east is positive)", -lon, lat
    yield "the sign of its latitude flipped (north is positive)", lon, -lat
    if abs(lon) <= 90:
        yield "its longitude and latitude swapped", lat, lon
    yield "the signs of its longitude and latitude flipped", -lon, -lat


def check_longitudes(lon: Floats) -> None:
    if len(lon) and np.nanmax(lon) - np.nanmin(lon) > 180:
        raise InputError(
            f"longitudes run from {np.nanmin(lon):.1f}° to {np.nanmax(lon):.1f}°. A region cannot cross "
            f"180° or span half the globe. Keep one part; in {command('init')}, with {option('areas')} or "
            f"{option('clip')}."
        )


def layer_crs(frame: pd.DataFrame) -> CRS:
    if not hasattr(frame, "crs"):
        raise InputError("this layer has no geometry. Save it as a layer of points or polygons.")
    if not is_defined(frame.crs):
        raise InputError(
            "this layer has no CRS, or an undefined one. Assign the CRS of its coordinates, for example "
            "with `ogr2ogr -a_srs EPSG:…`, QGIS's Assign Projection or GeoPandas's `set_crs`."
        )
    return frame.crs.to_2d()


def positions(
    frame: pd.DataFrame, rows: RowLabels, findings: Findings, *, cells: bool = False
) -> tuple[Floats, Floats, Floats, Floats]:
    """x, y, longitude and latitude of each point, or of the centre of each cell. NaN where it is faulty."""
    crs = layer_crs(frame)
    shapes = frame.geometry.to_numpy()
    kinds = shapely.get_type_id(shapes)
    is_single = (shapely.get_num_geometries(shapes) == 1) & ~shapely.is_empty(shapes)
    allowed = (shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT, *(POLYGONAL if cells else ()))
    usable = is_single & np.isin(kinds, allowed)
    wanted = "one point or one square" if cells else "one point"
    findings.at_rows(
        rows,
        (
            (
                int(i),
                f"its position is {f'a {shapes[i].geom_type}' if shapes[i] else 'missing'}. Give {wanted}.",
            )
            for i in np.flatnonzero(~usable)
        ),
    )
    west, south, east, north = shapely.bounds(np.where(usable, shapes, None)).T
    x, y = (west + east) / 2, (south + north) / 2
    lon, lat = transform(crs, WGS84, x, y)
    on_earth = (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)
    findings.at_rows(
        rows,
        (
            (int(i), f"({x[i]:.10g}, {y[i]:.10g}) is no place in {crs.name}. Check the CRS and axis order.")
            for i in np.flatnonzero(usable & ~on_earth)
        ),
    )
    lon = np.where(lon > 180, lon - 360, lon)
    return x, y, np.where(on_earth, lon, np.nan), np.where(on_earth, lat, np.nan)


def repaired_polygons(shapes: Shapes) -> Shapes:
    """Valid polygons; what has no surface comes back empty."""
    shapes = shapes.copy()
    for index in np.flatnonzero(~shapely.is_valid(shapes) | ~np.isin(shapely.get_type_id(shapes), POLYGONAL)):
        shape = shapes[index]
        if shape is None or not np.isfinite(shapely.get_coordinates(shape)).all():
            shapes[index] = shapely.Polygon()
            continue
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if shapely.get_type_id(shape) not in POLYGONAL:
            parts = shapely.get_parts(shape)
            parts = parts[np.isin(shapely.get_type_id(parts), POLYGONAL)]
            shape = shapely.union_all(parts) if len(parts) else shapely.Polygon()
        shapes[index] = shape
    return shapes
