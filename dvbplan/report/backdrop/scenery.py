"""A region's backdrop, made once for all its maps."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from dvbplan.arrays import Floats, Offsets
from dvbplan.io.gazetteer import Town, towns_within
from dvbplan.io.geometry import WGS84, Shapes, transform
from dvbplan.model import Areas, Region
from dvbplan.report.backdrop.mercator import MercatorBox, to_mercator, unwrapped
from dvbplan.report.backdrop.relief import ReliefSheet, relief_sheets

MAX_BORDER_VERTICES = 200_000
# The near and the far surroundings: margins in longer sides of the region, and what is drawn within each.
_NEAR_MARGIN, _NEAR_PIXELS, _NEAR_TOWNS = 0.1, 1500, 6000
_FAR_MARGIN, _FAR_PIXELS, _FAR_TOWNS = 1.0, 900, 600
_SHORTEST_SIDE_M = 10_000.0


@dataclass(frozen=True)
class Borders:
    """The outlines of named areas, in Mercator, with no more detail than a map needs."""

    name: tuple[str, ...]
    polygons: Shapes
    area_of_polygon: Offsets

    @cached_property
    def rings(self) -> tuple[Shapes, Offsets]:
        """Every ring, and the area that it belongs to."""
        rings, polygon_of_ring = shapely.get_rings(self.polygons, return_index=True)
        return rings, self.area_of_polygon[polygon_of_ring]

    @cached_property
    def label_places(self) -> tuple[Offsets, Floats, Floats]:
        """The areas, the largest first; a place well inside each; and its room, as a radius."""
        by_size = np.argsort(-shapely.area(self.polygons), kind="stable")
        largest = by_size[np.sort(np.unique(self.area_of_polygon[by_size], return_index=True)[1])]
        polygons = self.polygons[largest]
        tolerance = np.sqrt(shapely.area(polygons)) / 20 + 1
        radii = shapely.maximum_inscribed_circle(shapely.simplify(polygons, tolerance), tolerance)
        return self.area_of_polygon[largest], shapely.get_coordinates(radii)[::2], shapely.length(radii)


@dataclass(frozen=True)
class Backdrop:
    """All that a map draws besides the network and its coverage."""

    extent: MercatorBox  # of the test points' squares
    relief: list[ReliefSheet]  # the coarser first; empty without terrain
    areas: Borders
    surroundings: Borders
    towns: list[Town]  # the most populous first


_backdrop_by_region: WeakKeyDictionary[Region, Backdrop] = WeakKeyDictionary()


def backdrop_of(region: Region) -> Backdrop:
    """The region's backdrop, which is kept as long as the region is."""
    if region not in _backdrop_by_region:
        _backdrop_by_region[region] = _build(region)
    return _backdrop_by_region[region]


def _build(region: Region) -> Backdrop:
    extent = MercatorBox.around(region)
    side = max(extent.longer_side, _SHORTEST_SIDE_M / extent.ground_scale)
    near, far = extent.grown(_NEAR_MARGIN * side), extent.grown(_FAR_MARGIN * side)
    tolerance = region.settings.cell_m / 12 / extent.ground_scale
    areas = _borders(region, region.areas, tolerance)
    surroundings = _borders(region, region.surroundings, tolerance)
    land = np.concatenate([areas.polygons, surroundings.polygons])
    relief = relief_sheets(region, [(far, _FAR_PIXELS), (near, _NEAR_PIXELS)], land)
    return Backdrop(extent, relief, areas, surroundings, _towns(near, far))


def _towns(near: MercatorBox, far: MercatorBox) -> list[Town]:
    towns = towns_within(near.degrees, most=_NEAR_TOWNS)
    towns += towns_within(far.degrees, beyond=near.degrees, most=_FAR_TOWNS)
    return sorted(towns, key=lambda town: (-town.population, town.name))


def _borders(region: Region, areas: Areas | None, tolerance: float) -> Borders:
    def projected(xy: Floats) -> Floats:
        lon, lat = transform(region.points.crs, WGS84, *xy.T)
        return np.column_stack(to_mercator(unwrapped(lon, region), lat))

    polygons, area_of_polygon = _polygons(np.array([] if areas is None else areas.geometry, object))
    polygons = shapely.transform(polygons, projected)
    while True:
        simple = shapely.simplify(polygons, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(simple).sum() <= MAX_BORDER_VERTICES:
            break
        tolerance *= 2
    parts, polygon_of_part = _polygons(simple)
    return Borders(() if areas is None else areas.name, parts, area_of_polygon[polygon_of_part])


def _polygons(geometries: Shapes) -> tuple[Shapes, Offsets]:
    """Every polygon, and which geometry it came from. A repaired area may be a collection of collections."""
    parts, outer = shapely.get_parts(geometries, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    is_polygon = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    return parts[is_polygon], outer[inner][is_polygon]
