"""Radials and screening against the full path."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import dvbplan
from dvbplan.cli import main
from dvbplan.io.region.reading import read_without_grids
from dvbplan.propagation import site as site_module
from dvbplan.propagation.p1812 import analysis as row
from dvbplan.propagation.paths import tracing
from dvbplan.propagation.paths.rays import RADIAL_STRIDES, RADIALS, rays_to
from dvbplan.propagation.predictor import open_predictor
from dvbplan.propagation.scene import Scene
from dvbplan.propagation.site import predict_mast, predict_site
from dvbplan.propagation.tasks import sites_of
from dvbplan.propagation.terrain.mosaic import BLOCK
from tests.propagation.landscapes import bare_region, dense, hills, lattice, terrain_of, write_terrain

CELL_M = 400
CORRECTION = {
    "offset_db": 12.0,
    "slope_db_per_decade": -2.0,
    "excess_share": 0.2,
    "distance_km": (1, 100),
    "excess_db": (0, 60),
}


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """300 km of hills, lakes and sea."""
    folder = tmp_path_factory.mktemp("country")
    write_terrain(folder / "ground.tif", hills(5, (780, 780), 120, 0.3), CELL_M)
    return folder


def region_in(folder, **columns):
    sites = {"x_km": [20, 150, 280], "y_km": [31, 140, 60], "erp_dbw": 10.0, "erp_max_dbw": 10.0} | columns
    return bare_region(folder, points=lattice(40, 7.3), **sites)


@pytest.fixture(scope="module")
def scene_and_sites(country):
    path = region_in(country)
    terrain, _ = terrain_of(path, country / "ground.tif")
    region = read_without_grids(path)
    scene = Scene.of(terrain, region.points.lon, region.points.lat, len(region.points), 10.0)
    return scene, sites_of(region, terrain, keep_weak=False, full_paths=False)


def spread(field):
    values = np.full((3, len(field.kept)), np.nan)
    values[:, field.kept] = field.median_dbuv_m, field.interference_dbuv_m, field.takeoff_deg
    return values


def in_full(site):
    return replace(site, floor_dbuv_m=None, full_from_dbuv_m=-np.inf)


def test_on_a_radial_the_skyline_and_the_sums_give_what_the_whole_profile_does(scene_and_sites):
    scene, (site, _, _) = scene_and_sites
    offsets = RADIAL_STRIDES[:, -RADIALS // 4 + 12 :: RADIALS // 50, None].astype(float) * np.arange(
        130, 600, 7
    )
    lon, lat = scene.terrain.lattice.lon_lat_of(*(offsets.reshape(2, -1) + np.array(site.cell)[:, None]))
    scene = Scene.of(scene.terrain, lon, lat, len(lon), 10.0)
    rays = rays_to(scene, site)
    whole, estimated = tracing.trace(scene, site, rays), tracing.estimate(scene, site, rays)
    errors = np.abs(estimated - whole)
    assert errors[[row.LENGTH_KM, row.TX_ALTITUDE_M, row.RX_ALTITUDE_M]].max() < 0.01
    assert errors[row.TX_HORIZON_SLOPE].max() < 0.05
    assert errors[[row.TX_ABOVE_DUCT_M, row.RX_ABOVE_DUCT_M]].max() < 0.5
    for rows, most in (
        ([row.RX_HORIZON_SLOPE, row.MEDIAN_EDGE, row.ANOMALOUS_EDGE], 0.5),
        ([row.MEDIAN_SMOOTH_EDGE, row.ANOMALOUS_SMOOTH_EDGE], 0.2),
        ([row.ROUGHNESS_M, row.TX_ABOVE_SMOOTH_M, row.RX_ABOVE_SMOOTH_M], 3),
        ([row.LONGEST_LAND_KM, row.LONGEST_INLAND_KM, row.TX_COAST_KM, row.RX_COAST_KM], 0.5),
        ([row.SEA_SHARE, row.TX_HORIZON_KM], 0.003),
    ):
        assert np.quantile(errors[rows], 0.95, axis=1).max() < most, rows


@pytest.mark.parametrize(
    "change", [{}, {"receiver_height_m": 1.5}, {"calibration": {"correction": CORRECTION}}], ids=str
)
def test_strong_fields_are_exact_weak_ones_close_and_next_to_none_lost(scene_and_sites, change):
    scene, sites = replace(scene_and_sites[0], **change), scene_and_sites[1]
    quick = np.hstack([spread(predict_site(scene, site)) for site in sites])
    whole = np.hstack([spread(predict_site(scene, in_full(site))) for site in sites])
    errors, kept = np.abs(quick - whole), ~np.isnan(quick[0])
    is_strong = np.maximum(quick[0], quick[1] - sites[0].rejection_db) >= sites[0].full_from_dbuv_m
    assert is_strong.sum() > 30
    assert not errors[:, is_strong].any()
    assert (errors[0] > 0).sum() > 100
    assert np.median(errors[:2, kept], axis=1).max() < 0.2
    assert np.quantile(errors[:2, kept], 0.95, axis=1).max() < 1.5
    assert errors[2, kept].max() < 0.05
    assert kept[whole[1] > sites[0].floor_dbuv_m + 3].mean() > 0.995


def test_screening_spares_hopeless_places_but_no_protected_point(scene_and_sites, monkeypatch):
    scene, (site, _, _) = scene_and_sites
    scene, site = replace(scene, point_count=1500), replace(site, floor_dbuv_m=45.0, full_from_dbuv_m=71.0)
    seen, screened = [], site_module._screened
    monkeypatch.setattr(site_module, "_screened", lambda *given: seen.append(screened(*given)) or seen[-1])
    quick = spread(predict_site(scene, site))
    is_seen = seen[0][0]
    assert is_seen.sum() < 1000
    whole = spread(predict_site(scene, in_full(site)))
    assert is_seen[whole[1] >= 45].mean() > 0.97
    assert is_seen[whole[1] >= 55].all()
    assert np.array_equal(quick[:, 1500:], whole[:, 1500:])


def test_a_field_depends_neither_on_other_places_nor_on_the_masts_other_sites(scene_and_sites, monkeypatch):
    scene, (site, _, _) = scene_and_sites
    wave = replace(site.wave, frequency_ghz=0.2, is_vertical=True)
    sites = [site, replace(site, wave=wave, floor_dbuv_m=40.0, full_from_dbuv_m=45.0), in_full(site)]
    alone = np.array([spread(predict_site(scene, each)) for each in sites])
    some = np.random.default_rng(0).permutation(scene.point_count)[:300]
    by_place = {
        name: value[..., some] for name, value in vars(scene).items() if isinstance(value, np.ndarray)
    }
    monkeypatch.setattr(site_module, "PLACES_AT_ONCE", 130)
    monkeypatch.setattr(site_module, "PATHS_AT_ONCE", 37)
    together = predict_mast(replace(scene, point_count=len(some), **by_place), sites)
    assert np.array_equal([spread(field) for field in together], alone[..., some], equal_nan=True)


def test_without_a_directional_antenna_interferers_get_their_full_profiles_sooner(scene_and_sites, tmp_path):
    scene, (site, _, _) = scene_and_sites
    region = read_without_grids(region_in(tmp_path), settings={"reception": "portable-outdoor"})
    portable = sites_of(region, scene.terrain, keep_weak=False, full_paths=False)[0]
    assert (site.rejection_db, portable.rejection_db) == (10, 0)
    whole = spread(predict_site(scene, in_full(site)))
    exact = [
        (spread(predict_site(scene, each)) == whole).sum() for each in (site, replace(site, rejection_db=0))
    ]
    assert exact[0] < exact[1]


def test_no_radial_is_read_beyond_the_terrain(scene_and_sites):
    scene, (site, _, _) = scene_and_sites
    extent = scene.terrain.extent
    site = replace(site, cell=(extent.column + 1.0, extent.row + extent.height - 2.01))
    steps = tracing._radials(extent, site.cell, 1)[2]
    column, row_ = np.array(site.cell)[:, None] + RADIAL_STRIDES * steps - [[extent.column], [extent.row]]
    assert ((column >= 0) & (column < extent.width - 1) & (row_ >= 0) & (row_ < extent.height - 1)).all()
    assert steps[0] > extent.width - 5
    assert steps[RADIALS // 2] == 0


@pytest.mark.slow
def test_the_region_remembers_the_choice_and_new_fields_follow_it(country, tmp_path):
    # Two multiplexes on the first mast.
    bare = region_in(tmp_path, x_km=[20, 20, 280], y_km=[31, 31, 60], channel=[22, 45, 22])
    output, stored = tmp_path / "new.gpkg", []
    for flags in ([], ["--full-paths"]):
        arguments = ["predict", bare, "--terrain", country / "ground.tif", "-o", output, *flags]
        assert "Predicted 3 of 3" in CliRunner().invoke(main, list(map(str, arguments))).stdout
        region = dvbplan.read_region(output)
        assert region.prediction.full_paths == bool(flags)
        predictor, sites = open_predictor(region), region.transmitters
        fresh = predictor.region_fields(sites, [1])[0][0]
        assert np.array_equal(fresh.interference.dbuv_m(), region.fields[1].interference.dbuv_m())
        stored.append(dense(output)[1])
        spots = predictor.at(sites, region.points.lon, region.points.lat).interference_dbuv_m
        assert np.nanmax(np.abs(spots - stored[-1])) < 0.02
    assert np.nanmax(np.abs(stored[0] - stored[1])) > 0.1


@pytest.mark.slow
def test_a_change_of_terrain_beside_the_paths_is_noticed(tmp_path):
    """Radials and probes leave the box around the places, which here ends just short of a block's border."""
    bare = bare_region(tmp_path, points={"x_km": [0, 300], "y_km": [0, 0]}, x_km=[150], y_km=[0])
    ground_m = np.full((BLOCK + 20, 1230), 50)
    for full_paths, expected in ((True, 0), (False, 1)):
        for height_m in (50, 500):
            ground_m[BLOCK - 1] = height_m
            terrain = write_terrain(tmp_path / "t.tif", ground_m)
            result = dvbplan.predict(bare, terrain, tmp_path / "new.gpkg", full_paths=full_paths)
        assert len(result.predicted) == expected
