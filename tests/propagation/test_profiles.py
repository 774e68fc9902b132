"""The kernels against slow twins, which read the raster itself and draw each ray and edge literally."""

from itertools import groupby

import numpy as np
import pytest
from pyproj import Geod
from scipy import ndimage

from dvbplan.io.field_store.radiation import Targets
from dvbplan.io.region.reading import read_without_grids
from dvbplan.propagation.p1812 import analysis as row
from dvbplan.propagation.p1812.loss import Wave
from dvbplan.propagation.paths.rays import CLUTTER_M, MIDDLE_LAT, rays_to
from dvbplan.propagation.paths.tracing import trace
from dvbplan.propagation.scene import Scene, Site
from tests.propagation.landscapes import bare_region, hills, lattice, terrain_of, write_terrain
from tests.propagation.p1812.validation import analysed

WAVE = Wave(0.6, False, 45.0, 325.0)


def slow_edge(x, y, tx, rx, radius_km):
    length, x = x[-1], x[1:-1]
    y = y[1:-1] + 500 * x * (length - x) / radius_km
    from_tx, from_rx = max((y - tx) / x), max((y - rx) / (length - x))
    if from_tx >= (rx - tx) / length:
        x = np.array([(rx - tx + from_rx * length) / (from_tx + from_rx)])
        y = tx + from_tx * x
    return max((y - np.interp(x, [0, length], [tx, rx])) / np.sqrt(x * (length - x)))


def slow_analysis(x, ground, clutter, zone, tx_height, rx_height):
    length, radius, inner = x[-1], WAVE.radius_km, np.arange(1, len(x) - 1)
    tx, rx = ground[0] + tx_height, ground[-1] + rx_height

    def slope(altitude, height, distance):
        return (height - altitude) / distance - 500 * distance / radius

    tx_slopes, rx_slopes = slope(tx, ground[inner], x[inner]), slope(rx, ground[inner], length - x[inner])
    above = (ground - np.interp(x, [0, length], [tx, rx]))[inner]
    if max(tx_slopes) > slope(tx, rx, length):
        slopes, first, final = (
            (max(tx_slopes), max(rx_slopes)),
            1 + tx_slopes.argmax(),
            1 + rx_slopes.argmax(),
        )
    else:
        spread = x[inner] * (length - x[inner])
        slopes = slope(tx, rx, length), slope(rx, tx, length)
        first = final = 1 + ((above + 500 * spread / radius) / np.sqrt(spread)).argmax()

    # Two Gauss points on each step integrate a least-squares fit exactly.
    nodes = np.concatenate([x[:-1] + np.diff(x) * (0.5 + side / 12**0.5) for side in (-1, 1)])
    line = np.polyfit(nodes, np.interp(nodes, x, ground), 1, w=np.sqrt(np.tile(np.diff(x), 2)))
    fit, ends = np.polyval(line, [0, length]), ground[[0, -1]]
    duct = np.minimum(fit, ends)
    shares = np.array([max(above / x[inner]), max(above / (length - x[inner]))])
    smooth = np.array([tx, rx]) - np.minimum(fit - max(*above, 0) * shares / shares.sum(), ends)

    borders = np.r_[0, (x[1:] + x[:-1]) / 2, length]

    def runs(*zones):
        groups = groupby(range(len(x)), lambda i: zone[i] in zones)
        members = [list(group) for is_in, group in groups if is_in]
        return [(borders[group[0]], borders[group[-1] + 1]) for group in members]

    def lengths(*zones):
        return [end - start for start, end in runs(*zones)] or [0]

    sea = runs(row.SEA)
    return [
        *(length, tx, rx, *slopes, x[first], length - x[final], *smooth, *(np.array([tx, rx]) - duct)),
        max((ground - np.interp(x, [0, length], duct))[first : final + 1]),
        *(slow_edge(x, ground + clutter, tx, rx, r) for r in (radius, row.ANOMALOUS_RADIUS_KM)),
        *(slow_edge(x, 0 * x, *smooth, r) for r in (radius, row.ANOMALOUS_RADIUS_KM)),
        *(sum(lengths(row.SEA)) / length, max(lengths(row.COASTAL, row.INLAND)), max(lengths(row.INLAND))),
        *((sea[0][0], length - sea[-1][1]) if sea else (500, 500)),
    ]


def test_the_analysis_equals_its_slow_twin():
    rng = np.random.default_rng(1)
    for count in [*range(5, 70), 129, 500]:
        x = np.r_[0, np.cumsum(rng.uniform(0.1, 1, count - 1))]
        ground = rng.choice([5, 400]) * rng.random(count)
        profile = (
            x,
            ground,
            rng.uniform(0, 20, count),
            np.repeat(rng.choice([1, 3, 4], count), count % 7 + 1)[:count],
        )
        heights = rng.choice([10.0, 900.0], 2)
        table = analysed(*profile, *heights, WAVE)
        assert table[:, 0] == pytest.approx(slow_analysis(*profile, *heights), rel=1e-4, abs=2e-3)


def traced(folder, ground_m, clutter_m, cell_m, spacing_km):
    path = bare_region(folder, points=lattice(9, spacing_km), x_km=[7], y_km=[14])
    cover = write_terrain(folder / "clutter.tif", clutter_m, cell_m)
    terrain, _ = terrain_of(path, write_terrain(folder / "ground.tif", ground_m, cell_m), clutter=cover)
    region = read_without_grids(path)
    scene = Scene.of(terrain, region.points.lon, region.points.lat, len(region.points), 10.0)
    lon, lat = region.transmitters.lon, region.transmitters.lat
    cell = tuple(terrain.lattice.cell_of(lon, lat)[:, 0])
    site = Site(lon[0], lat[0], cell, 333.0, 50.0, WAVE, None)
    return region, scene, site, rays_to(scene, site)


@pytest.mark.parametrize("sea_share", [0.3, 0])
def test_profiles_are_those_of_the_raster(tmp_path, sea_share):
    ground_m = hills(2, (150, 150), 80, sea_share) + (20 if sea_share == 0 else 0)
    # Closed hollows are land, just above 0 m.
    ground_m[ndimage.binary_fill_holes(ground_m > 0) & (ground_m == 0)] = 1
    clutter_m = np.random.default_rng(2).integers(0, 30, ground_m.shape)
    _, scene, site, rays = traced(tmp_path, ground_m, clutter_m, 233.1, 3)
    rays.table[CLUTTER_M] = 0
    table = trace(scene, site, rays)
    for path in range(len(rays)):
        cells = np.linspace(site.cell, scene.cells[:, path], int(rays.steps[path]) + 1).T[::-1]
        assert np.hypot(*np.diff(cells)).max() <= 1.001
        ground = np.r_[333, ndimage.map_coordinates(ground_m, cells, float, order=1)[1:]]
        clutter = ndimage.map_coordinates(clutter_m, cells, order=0)
        zone = np.select([ground <= 0, (ground <= 100) & (sea_share > 0)], [row.SEA, row.COASTAL], row.INLAND)
        x = np.linspace(0, rays.length_km[path], len(ground))
        assert table[:, path] == pytest.approx(slow_analysis(x, ground, clutter, zone, 50, 10), 1e-3, 0.02)


@pytest.mark.slow
def test_lengths_bearings_and_middles_are_those_of_the_geodesic(tmp_path):
    region, _, site, rays = traced(tmp_path, np.ones((120, 120)), np.zeros((120, 120)), 9000, 100)
    geod, ends = Geod(ellps="WGS84"), (region.points.lon, region.points.lat)
    start = np.full(len(rays), site.lon), np.full(len(rays), site.lat)
    azimuth_deg, _, length_m = geod.inv(*start, *ends)
    assert rays.length_km == pytest.approx(length_m / 1000, rel=2e-5)
    targets = Targets(region.points.lon, region.points.lat)
    assert targets.azimuth_deg(site.lon, site.lat, np.arange(len(rays))) == pytest.approx(
        azimuth_deg, abs=0.01
    )
    assert rays.table[MIDDLE_LAT] == pytest.approx(geod.fwd(*start, azimuth_deg, length_m / 2)[1], abs=0.01)
