"""The map of several multiplexes, and of changed channels, patterns and delays."""

from dataclasses import replace

import numpy as np

import dvbplan
from dvbplan.coverage.evaluator import evaluate
from dvbplan.coverage.multiplexes.each import each_multiplex
from dvbplan.model import Assignment
from dvbplan.studies.editing import with_values
from tests.regions import multiplex_region, random_region
from tests.report.map.pages import outcome_of


def test_the_menu_shows_each_multiplex_and_only_one_alone_has_sliders(read, tmp_path):
    outcome = outcome_of(multiplex_region(tmp_path, 1, points=200), -2)
    reader, region = read(outcome), outcome.region
    assert reader.people() == outcome.result.population
    assert "one multiplex at a time" in reader.text("#status")
    reader.find("0B")
    assert reader.page.locator("#controls").is_hidden()

    with reader.page.expect_navigation():
        reader.page.select_option("#multiplex", "B")
    reader.page.wait_for_function("document.body.dataset.state === 'live'")
    reader.requests.remove((tmp_path / "map.html").as_uri())
    alone = each_multiplex(outcome.result)["B"]
    assert reader.people() == alone.population > outcome.result.population
    assert reader.page.locator(".site[data-id]").count() == region.transmitters.multiplex.count("B")
    reader.set_power("0B", None)
    recounted = each_multiplex(evaluate(region, reader.download(region)))
    assert reader.people() == recounted["B"].population != alone.population
    assert recounted["A"].powers.erp_dbw[0] == outcome.result.powers.erp_dbw[0]


def test_changed_sites_are_marked_and_a_card_draws_its_pattern(read, tmp_path):
    region = dvbplan.read_region(random_region(tmp_path, 3, channels=(30, 40)))
    towards_east = " ".join(["10"] * 9 + ["0"] + ["10"] * 26)
    sites = with_values(region.transmitters, 0, {"pattern": towards_east})
    sites = with_values(sites, 1, {"frequency_mhz": 474.0})
    powers = Assignment(
        sites.erp_dbw + (np.arange(len(sites)) == 1), sites.delay_us + 5 * (np.arange(len(sites)) == 2)
    )
    changes = {0: {"pattern": towards_east}, 1: {"frequency_mhz": 474.0}}
    result = evaluate(replace(region, transmitters=sites), powers)
    reader = read(replace(outcome_of(region), result=result, network_changes=changes))
    marked = reader.page.locator(".site:has(.changed), .ringed").evaluate_all(
        "(all) => all.map((each) => each.dataset.id)"
    )
    assert marked == ["T0", "T1", "T2"]
    reader.choose("Channel")
    assert "Channel 21" in reader.legend()

    reader.find("T0")
    assert reader.facts("#site-facts")["Changed in plan"] == "pattern omnidirectional → 10 dB deep"
    corners = reader.page.locator("#pattern .own").get_attribute("points").split()
    x, y = np.array([corner.split(",") for corner in corners], float).T
    farthest = np.hypot(x, y).argmax()
    assert x[farthest] > 0 and y[farthest] == 0 and reader.page.locator("#pattern .other").count() == 1
    reader.find("T3")
    assert reader.page.locator("#pattern svg").count() == 0
