"""Several multiplexes: the count of each, and of all together."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import dvbplan
from dvbplan.cli import main
from dvbplan.coverage.evaluator import evaluate, reevaluate
from dvbplan.coverage.incremental import Tracker
from dvbplan.coverage.multiplexes.each import each_multiplex
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.probability import location_probability
from dvbplan.coverage.samples import Samples
from dvbplan.io.field_store import reading
from dvbplan.model import Assignment
from tests import oracle
from tests.regions import multiplex_region, write_layer, write_region

SETTINGS = [{}, {"adjacent_protection_ratio_db": -5}, {"window": "best"}, {"reception": "mobile"}]
ONE_MAST = {"x_km": [0, 0], "y_km": [1, 1], "channel": [30, 40], "multiplex": ["A", "B"]}


def small(folder, fields=((70, 70, 70, 20), (20, 70, 70, 70)), settings=None, **columns):
    settings = {"format_version": 2} | (settings or {})
    return write_region(folder, transmitters=ONE_MAST | columns, fields=fields, settings=settings)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "settings"), list(enumerate(SETTINGS)))
def test_margins_are_the_oracles(tmp_path, seed, settings):
    region = dvbplan.read_region(multiplex_region(tmp_path, seed, settings=settings))
    found, rule = evaluate(region, Assignment.today(region)), oracle.Oracle(region)
    np.testing.assert_allclose(found.margin_db, rule.margins_db(found.powers), atol=1e-3)
    assert 0 < found.covered.sum() < len(found.covered)
    for name, each in each_multiplex(found).items():
        np.testing.assert_allclose(each.margin_db, rule.margins_db(found.powers, name), atol=1e-3)
        assert each.covered[found.covered].all()


def test_each_count_is_that_of_a_region_in_which_the_others_are_foreign(tmp_path):
    path = multiplex_region(tmp_path, 4, sfn=None)
    together = dvbplan.evaluate(path).summary
    chosen = dvbplan.evaluate(path, multiplex="c").summary
    layer = gpd.read_file(path, layer="transmitters")
    layer.loc[layer.pop("multiplex") != "C", "role"] = "foreign"
    write_layer(path, "transmitters", layer)
    assert together["multiplexes"]["C"]["plan"] == chosen["plan"] == dvbplan.evaluate(path).summary["plan"]
    assert list(together["multiplexes"]) == ["A", "B", "C"] and list(chosen["multiplexes"]) == ["C"]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "settings"), list(enumerate(SETTINGS)))
def test_short_cuts_miss_no_change(tmp_path, seed, settings):
    region = dvbplan.read_region(multiplex_region(tmp_path, seed, points=300, settings=settings))
    rng, before = np.random.default_rng(seed), evaluate(region, Assignment.today(region))
    tracker = Tracker(region, Samples.exact(np.arange(300)), emission_of(region, before.powers))
    for site in rng.integers(len(region.transmitters), size=40).tolist():
        powers = Assignment(before.powers.erp_dbw.copy(), before.powers.delay_us)
        powers.erp_dbw[site] += rng.normal(0, 8)
        after, new = evaluate(region, powers, 1), emission_of(region, powers)
        np.testing.assert_array_equal(reevaluate(before, powers, 1).margin_db, after.margin_db)
        doubts = tracker.doubts(tracker.hearers(site), new)
        tracker.accept(new, doubts, [(doubts.sample, tracker.evaluate(new, doubts.sample))])
        np.testing.assert_array_equal(tracker.covered, after.covered)
        before = after


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "settings", "together"),
    [
        ({}, {}, 200),
        ({"x_km": [0, 3]}, {}, 0),
        ({"polarisation": ["H", "V"]}, {}, 0),
        ({"x_km": [0, 0.3], "site": ["Hill", "Hill"]}, {}, 200),
        ({"x_km": [0, 3]}, {"reception": "mobile"}, 200),
    ],
)
def test_one_aerial_must_get_them_all(tmp_path, columns, settings, together):
    summary = dvbplan.evaluate(small(tmp_path, settings=settings, **columns)).summary
    assert summary["plan"]["population"] == together
    assert [each["plan"]["population"] for each in summary["multiplexes"].values()] == [300, 300]
    assert any("no mast carries all" in text for text in summary["warnings"]) == (not together)
    assert (summary["holding_back"][0]["reason"] == "no common mast") == (not together)


@pytest.mark.slow
def test_one_mast_has_one_error_and_fades_as_one(tmp_path):
    """So two equal multiplexes are as likely together as alone."""
    region = dvbplan.read_region(small(tmp_path, [[52, 55, 58, 61]] * 2, {"prediction_error_db": 5}))
    summary = dvbplan.evaluate(region).summary
    for key in ("population_under_error", "expected_population"):
        assert summary["plan"][key] == pytest.approx(summary["multiplexes"]["B"]["plan"][key])
        assert 200 < summary["plan"][key] < 390
    found = evaluate(region, Assignment(np.array([30.0, 24.0]), np.zeros(2)))
    assert location_probability(found).tolist() == location_probability(each_multiplex(found)["B"]).tolist()


def test_by_the_criterion_of_probability_all_together_is_the_weakest(tmp_path):
    fields = [[50, 53, 56, 59], [59, 56, 53, 50]]
    region = dvbplan.read_region(small(tmp_path, fields, {"criterion": "probability"}))
    found = evaluate(region, Assignment.today(region))
    first, second = each_multiplex(found).values()
    np.testing.assert_allclose(found.margin_db, np.minimum(first.margin_db, second.margin_db))
    assert found.covered.tolist() == (first.covered & second.covered).tolist()


def test_multiplexes_on_one_channel_are_never_one_sfn(tmp_path):
    summary = dvbplan.evaluate(small(tmp_path, channel=[30, 30])).summary
    assert [each["plan"]["population"] for each in summary["multiplexes"].values()] == [100, 100]


def test_in_format_1_the_column_is_the_users_own(tmp_path):
    summary = dvbplan.evaluate(small(tmp_path, settings={"format_version": None})).summary
    assert summary["plan"]["population"] == 400 and summary["multiplexes"] == {}
    assert any("set format_version to 2" in text for text in summary["warnings"])


def test_unnamed_multiplexes_are_warned_of_unless_few_masts_have_two(tmp_path):
    def warns(path):
        return any("in the column multiplex" in text for text in dvbplan.read_region(path).warnings)

    assert warns(small(tmp_path, multiplex=[None, None]))
    assert not warns(small(tmp_path, multiplex=["A", "a"]))
    sites = {"x_km": [0, *range(21)], "y_km": [1] * 22, "channel": [40] + [30] * 21}
    assert not warns(write_region(tmp_path, transmitters=sites, fields=[[70] * 4] * 22))


def test_a_masts_name_stands_for_all_its_multiplexes(tmp_path):
    region = dvbplan.read_region(multiplex_region(tmp_path, 5))
    table = dvbplan.whatif(region, off="Mast 0").transmitters
    assert table.id[table.erp_dbw.isna()].tolist() == ["0A", "0B", "0C"]
    outages = dvbplan.study_outages(region).table.set_index("id")
    for site in ("0A", "0C", "4B"):
        summary = dvbplan.whatif(region, off=site).summary
        assert outages.lost_population[site] == summary["lost"]["population"]
        assert outages.lost_population_aerials_held[site] == summary["aerials"]["lost_population_if_held"] > 0


@pytest.mark.parametrize(
    ("columns", "call", "words"),
    [
        ({}, lambda path: dvbplan.evaluate(path, multiplex="C"), "multiplex 'C'. Choose from A, B"),
        ({"multiplex": [None] * 2}, lambda path: dvbplan.evaluate(path, multiplex="A"), "names none"),
        ({}, lambda path: dvbplan.whatif(path, add={"N": "45.2,9,30,20,33"}), "carries one multiplex"),
        ({}, dvbplan.study_gaps, "carries one multiplex"),
        ({}, lambda path: dvbplan.optimize(path, polarisations=True), "must turn together"),
        (
            {},
            lambda path: dvbplan.export_inequalities(dvbplan.evaluate(path), path.with_suffix(".lp")),
            "one m",
        ),
    ],
)
def test_what_cannot_be_done_is_named(tmp_path, columns, call, words):
    with pytest.raises(dvbplan.InputError, match=words):
        call(small(tmp_path, **columns))


def test_every_own_transmitter_needs_a_multiplex(tmp_path):
    sites = {"x_km": [0] * 3, "y_km": [1] * 3, "channel": [30, 40, 50], "multiplex": ["A", "B", None]}
    path = write_region(tmp_path, transmitters=sites, fields=[[70] * 4] * 3, settings={"format_version": 2})
    with pytest.raises(dvbplan.InputError, match=r"row 3.*multiplex is empty. Give it one of A, B"):
        dvbplan.read_region(path)


@pytest.mark.slow
def test_the_terminal_and_the_files_give_each_multiplex(tmp_path):
    result = CliRunner().invoke(main, ["evaluate", str(small(tmp_path)), "-o", str(tmp_path / "out")])
    assert "getting every multiplex (A, B), with one aerial" in result.stdout
    assert ["B", "300", "(75.00", "%)"] in [line.split() for line in result.stdout.splitlines()]
    assert "Each multiplex alone" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "out/powers.csv").population_served.tolist() == [300, 300]
    assert pd.read_csv(tmp_path / "out/areas.csv")["plan_population A"].tolist() == [300]
    result = CliRunner().invoke(main, ["evaluate", str(tmp_path / "region.gpkg"), "--multiplex", "B"])
    assert "Only the multiplex B" in result.stdout and "300 (75.00 %)" in result.stdout


def test_least_power_keeps_every_multiplex_of_a_predicted_list(shared_data, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(shared_data / "faults/several-multiplexes", tmp_path / "case"))
    for line in (
        "init --transmitters sites.csv --population people.tif -o r.gpkg",
        "predict r.gpkg --terrain terrain.tif -o p.gpkg",
    ):
        assert CliRunner().invoke(main, line.split()).exit_code == 0
    region = dvbplan.read_region("p.gpkg", settings={"prediction_error_db": 0})
    summary = dvbplan.optimize(region, least_power=40, time_limit=0.5).summary
    weakest = summary["multiplexes"]["MUX3"]["baseline"]["population"]
    assert summary["baseline"]["population"] == weakest == pytest.approx(56_061, rel=0.01)
    assert summary["demands_met"] and summary["plan"]["transmitters_on"] == 3
    monkeypatch.setattr(reading, "MOST_VALUES_IN_MEMORY", 0)
    on_disk = dvbplan.read_region("p.gpkg", settings={"prediction_error_db": 0})
    assert on_disk.is_tiled and dvbplan.evaluate(on_disk).summary == dvbplan.evaluate(region).summary
    spot = dvbplan.point(region, (49.8, 15.3)).summary
    assert (
        spot["margin_db"]
        == spot["multiplexes"]["MUX3"]["margin_db"]
        < spot["multiplexes"]["MUX1"]["margin_db"]
    )
    added = dvbplan.whatif(region, multiplex="MUX3", add={"Relay": "49.85,15.35,30,20,50"})
    assert added.summary["gained"]["population"] > 0 and added.transmitters.multiplex.iloc[-1] == "MUX3"
    moved = dvbplan.optimize(region, channels="21-23", time_limit=0.3)
    assert sorted(moved.transmitters.channel) == ["21", "22", "23"] and moved.summary["viewers"]["retune"] > 0
    assert not dvbplan.optimize(region, least_power=99, time_limit=0).demands_met
