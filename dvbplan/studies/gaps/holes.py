"""The holes in coverage: groups of uncovered people that one small transmitter might serve."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from dvbplan.arrays import Floats, Offsets
from dvbplan.coverage.coverage import Coverage, Reason
from dvbplan.io.geometry import WGS84, local_crs, transform
from dvbplan.model import Region

_RADIUS_M = 3000.0
_BINS_A_RADIUS = 6  # finer test points are pooled, which bounds the pairs of neighbours


@dataclass(frozen=True, eq=False)
class Hole:
    """The uncovered test points within `hole_radius_m` of a centre, less those of larger holes."""

    lon: float  # of its centre of weight
    lat: float
    points: Offsets
    population: float
    reason: Reason  # the one that holds most of it back


def hole_radius_m(region: Region) -> float:
    return max(_RADIUS_M, 1.5 * region.settings.cell_m)


def positions_m(region: Region) -> Floats:
    """The test points on a local plane, shaped (points, 2)."""
    points = region.points
    plane = local_crs(float(np.sort(points.lon)[len(points) // 2]), float(np.median(points.lat)))
    return np.column_stack(transform(WGS84, plane, points.lon, points.lat))


def find_holes(baseline: Coverage, weights: Floats, most: int) -> list[Hole]:
    """Take the circle that holds the most uncovered weight, and repeat on what is left."""
    region, radius_m = baseline.region, hole_radius_m(baseline.region)
    uncovered = np.flatnonzero(~baseline.covered & (weights > 0))
    if not len(uncovered):
        return []
    places_m = positions_m(region)[uncovered]
    squares = np.floor(places_m * _BINS_A_RADIUS / radius_m)
    _, first, square_of = np.unique(squares, axis=0, return_index=True, return_inverse=True)
    tree, left = KDTree(places_m[first]), np.bincount(square_of.ravel(), weights[uncovered])
    pairs = tree.sparse_distance_matrix(tree, radius_m, output_type="ndarray")
    holes: list[Hole] = []
    while len(holes) < most and left.any():
        centre = np.bincount(pairs["i"], left[pairs["j"]], len(left)).argmax()
        taken = pairs["j"][(pairs["i"] == centre) & (left[pairs["j"]] > 0)]
        left[taken] = 0
        holes.append(_hole(baseline, uncovered[np.isin(square_of.ravel(), taken)], weights))
    return holes


def _hole(baseline: Coverage, members: Offsets, weights: Floats) -> Hole:
    points, worth = baseline.region.points, weights[members]
    lon, lat = (float(np.average(axis[members], weights=worth)) for axis in (points.lon, points.lat))
    reason = Reason(int(np.bincount(baseline.reason[members], worth).argmax()))
    return Hole(lon, lat, members, float(points.population[members].sum()), reason)
