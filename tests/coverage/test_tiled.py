"""A region whose fields stay on disk gives what the same region gives in memory."""

import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest

import dvbplan
from dvbplan import InputError
from dvbplan.coverage.links.geometry import _arcsin, _arctan2
from dvbplan.coverage.tiled import TiledModel
from dvbplan.io import limits
from dvbplan.io.field_store import reading, tiles
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.optimizer import optimize_network
from dvbplan.optimization.parameters import SampleParameters, SearchParameters
from dvbplan.report.map.content import describe_service
from tests.local_cluster import two_workers
from tests.propagation.landscapes import bare_region, hills, lattice, write_terrain
from tests.regions import write_layer

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_draws")]
SIDE = 40


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Eight sites on two channels, some with patterns, and 1,600 shuffled test points in 8 tiles."""
    folder, random = tmp_path_factory.mktemp("tiled"), np.random.default_rng(0)
    (folder / "p.msi").write_text("HORIZONTAL 2\n0 0\n180 18\nVERTICAL 3\n0 0\n10 20\n350 20\n")
    order = random.permutation(SIDE**2)
    points = {axis: values[order] for axis, values in lattice(SIDE, 1.25).items()}
    bare = bare_region(
        folder,
        points=points | {"population": random.integers(1, 100, SIDE**2)},
        x_km=random.uniform(3, 47, 8),
        y_km=random.uniform(3, 47, 8),
        frequency_mhz=[602.0, 610.0] * 4,
        erp_dbw=20.0,
        erp_max_dbw=30.0,
        pattern=[None, "p.msi", "3 " * 18 + "0 " * 18, *[None] * 5],
        settings={"prediction_error_db": 3},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "TILE_PLACES", SIDE**2 // 8)
        return dvbplan.predict(bare, write_terrain(folder / "t.tif", hills(0)), folder / "r.gpkg").path


def both_ways(path, **settings):
    in_memory = dvbplan.read_region(path, settings=settings)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "MOST_VALUES_IN_MEMORY", 0)
        on_disk = dvbplan.read_region(path, settings=settings)
    assert on_disk.is_tiled and not in_memory.is_tiled
    return in_memory, on_disk


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.test_points, second.test_points, check_exact=True)
    assert first.summary == second.summary


@pytest.mark.parametrize("criterion", ["margin", "probability"])
def test_every_column_of_an_evaluation_is_the_same(path, criterion):
    regions = both_ways(path, criterion=criterion, prediction_error_db=3 * (criterion == "margin"))
    plans = [dvbplan.evaluate(region, powers={"T0": 27.0, "T3": None}) for region in regions]
    assert 0.2 < plans[0].test_points.covered.mean() < 0.95
    assert_same(*plans)
    order = np.arange(len(regions[0].points))
    assert describe_service(plans[0]._outcome, order) == describe_service(plans[1]._outcome, order)


def test_test_points_may_have_been_removed_and_reordered(path, tmp_path):
    copy = shutil.copytree(path.parent, tmp_path / "copy") / path.name
    points = pyogrio.read_dataframe(copy, layer="test_points")
    write_layer(copy, "test_points", points.sample(900, random_state=0))
    assert_same(*map(dvbplan.evaluate, both_ways(copy, prediction_error_db=0)))


def test_what_ifs_and_outages_are_the_same(path, tmp_path):
    regions = both_ways(path, prediction_error_db=0)
    plans = [dvbplan.whatif(region, height_m={"T1": 90}, off="T2") for region in regions]
    assert plans[1]._outcome.region.is_tiled
    assert_same(*plans)
    plans[1].write(tmp_path / "plan")
    pd.testing.assert_frame_equal(*(dvbplan.study_outages(each, hold_aerials=True).table for each in regions))


@pytest.mark.parametrize(
    ("error_db", "demands"), [(0, {}), (3, {}), (3, {"least_power_percent": 40}), (0, {"keep_served": True})]
)
def test_a_plan_from_samples_is_nearly_as_good_and_survives_a_recount(path, error_db, demands, monkeypatch):
    in_memory, on_disk = both_ways(path, prediction_error_db=error_db)
    sampling = SampleParameters(pool_draws=20_000, working_samples=700)
    held, hold = [], TiledModel.in_memory

    def watched(model, places, threads=1):
        held.append(len(np.unique(places)))
        return hold(model, places, threads)

    monkeypatch.setattr(TiledModel, "in_memory", watched)
    whole, sampled = (
        optimize_network(
            region, Demands(**demands), parameters=SearchParameters(sampling=sampling, effort=0.1)
        )
        for region in (in_memory, on_disk)
    )
    assert not sampled.shortfalls
    assert max(held) <= 700 or "keep_served" in demands
    powers = dict(zip(in_memory.transmitters.id, sampled.result.powers.erp_dbw, strict=True))
    assert (dvbplan.evaluate(in_memory, powers=powers).test_points.covered == sampled.result.covered).all()
    if "least_power_percent" in demands:
        assert sampled.result.erp_kw < 1.3 * whole.result.erp_kw
    else:
        gains = [outcome.result.population - outcome.baseline.population for outcome in (whole, sampled)]
        assert gains[1] > 0.85 * gains[0] > 0


def test_a_cluster_gives_the_same_count_though_a_worker_is_killed(path, monkeypatch):
    from dvbplan.coverage import tiled

    in_memory, on_disk = both_ways(path, prediction_error_db=0)
    killed, map_as_done = [], tiled.map_as_done
    with two_workers() as cluster, cluster.get_client() as client:

        def killing(*arguments, **options):
            for done in map_as_done(*arguments, **options):
                if not killed:
                    killed.append(min(client.run(os.getpid).values()))
                    os.kill(killed[0], 9)
                yield done

        monkeypatch.setattr(tiled, "map_as_done", killing)
        assert_same(
            dvbplan.evaluate(in_memory), dvbplan.evaluate(on_disk, scheduler=cluster.scheduler_address)
        )
        assert killed
        assert (
            "not used"
            in dvbplan.evaluate(in_memory, scheduler=cluster.scheduler_address).summary["warnings"][-1]
        )


def test_a_file_that_changes_or_lacks_a_tile_is_refused(path, tmp_path):
    copy = shutil.copytree(path.parent, tmp_path / "copy") / path.name
    _, on_disk = both_ways(copy)
    with closing(sqlite3.connect(copy)) as database, database:
        database.execute("DELETE FROM dvbplan_field_tiles WHERE tile = 3")
    with pytest.raises(InputError, match="changed or went away"):
        dvbplan.evaluate(on_disk)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match="a tile is missing"):
        patch.setattr(reading, "MOST_VALUES_IN_MEMORY", 0)
        dvbplan.read_region(copy)


def test_what_cannot_fit_in_memory_is_refused_before_the_search(path, monkeypatch):
    in_memory, on_disk = both_ways(path)
    monkeypatch.setattr(limits, "memory_bytes", lambda: 100_000)
    with pytest.raises(InputError, match=r"a plan for [\d,]+ test points needs about .* GB of memory"):
        dvbplan.evaluate(on_disk)
    monkeypatch.setattr("dvbplan.coverage.model.BYTES_PER_POINT", 1)
    with pytest.raises(InputError, match="keeping everyone served needs"):
        dvbplan.optimize(on_disk, keep_served=True, progress=pytest.fail)
    with pytest.raises(InputError, match="choosing channels or antennas needs"):
        dvbplan.optimize(on_disk, channels="21-24", progress=pytest.fail)
    with pytest.raises(InputError, match="holding all its fields needs"):
        dvbplan.evaluate(replace(in_memory))
    with pytest.raises(InputError, match="writing every inequality needs"):
        dvbplan.export_inequalities(dvbplan.evaluate(on_disk), path.with_name("refused.lp"))


def test_a_search_is_refused_at_once_where_only_a_count_would_fit(path, monkeypatch):
    _, on_disk = both_ways(path)
    monkeypatch.setattr(limits, "memory_bytes", lambda: 700 * SIDE**2)
    assert dvbplan.evaluate(on_disk).summary["total"]["test_points"] == SIDE**2
    with pytest.raises(InputError, match=r"a search over 1,600 test points needs about .* GB of memory"):
        dvbplan.optimize(on_disk, progress=pytest.fail)


def test_the_links_own_arctangent_and_arcsine_are_the_librarys():
    y, x = np.append(np.random.default_rng(0).normal(size=(2, 2000)), [[0, 0, 1, -1], [1, -1, 0, 0]], axis=1)
    assert np.vectorize(_arctan2.py_func)(y, x) == pytest.approx(np.arctan2(y, x), abs=3e-9)
    sines = np.linspace(0, 0.25, 200)
    assert np.vectorize(_arcsin.py_func)(sines) == pytest.approx(np.arcsin(sines), abs=1e-10)
