"""Tiny regions with demands, and every plan of them, counted with the oracle's terms."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from operator import and_

import numpy as np

from dvbplan.model import Assignment
from tests import oracle
from tests.regions import write_region

STEP_DB = 3.0
DELAY_STEP_US = 40.0
DELAYS_US = (0.0, 40.0, 80.0)
DEMANDS = ("delays", "least_power", "costs", "keep_served", "floors", "protected", "budget", "changes")


def tiny_region(folder, seed, demands=(), sites=4, points=24, multiplexes=1):
    """The region's path, and the options of `optimize` that ask for these demands.

    With several `multiplexes`, each mast has them all, and each is an SFN on a channel of its own.
    """
    rng = np.random.default_rng(seed)
    size_km = 60
    x_km, y_km = np.divmod(np.sort(rng.choice(size_km**2, points + 1, replace=False)), size_km)
    mast, multiplex = np.divmod(np.arange(sites + 1), multiplexes)
    site_x, site_y = rng.uniform(0, size_km - 1, (2, sites + 1))[:, mast]
    distance_km = np.hypot(site_x[:, None] - x_km, site_y[:, None] - y_km) + 1
    fields = np.round(102 - 30 * np.log10(distance_km) + rng.normal(0, 6, distance_km.shape), 2) + 0.003
    fields[-1] -= 25
    highest = np.round(rng.uniform(28, 36, sites + 1), 1)
    today = np.round(highest - rng.uniform(0, 9, sites + 1), 1)
    lowest = np.where(rng.random(sites + 1) < 0.5, highest - 12, np.nan)
    transmitters = {
        "x_km": site_x,
        "y_km": site_y,
        "role": ["own"] * sites + ["foreign"],
        "erp_max_dbw": highest,
        "erp_min_dbw": lowest,
        "erp_dbw": np.where(np.isnan(lowest) & (np.arange(sites + 1) == 0), np.nan, today),
        "sfn": ["A"] * (sites - 1) + [None, None],
        "delay_min_us": DELAYS_US[0],
        "delay_max_us": DELAYS_US[-1],
    }
    if multiplexes > 1:
        transmitters |= {"multiplex": [f"M{k}" for k in multiplex], "channel": 30 + 3 * multiplex}
    if "costs" in demands:
        transmitters |= {
            "cost_per_site": rng.uniform(0, 5, sites + 1),
            "cost_per_kw": rng.uniform(1, 9, sites + 1),
        }
    areas = [{"name": "West", "box_km": (0, 0, 30, 60)}, {"name": "East", "box_km": (30, 0, 60, 60)}]
    if "floors" in demands:
        areas = [area | {"min_coverage_percent": rng.uniform(30, 80)} for area in areas]
    guarded = {}
    if "protected" in demands:
        limit = fields[:-1, -1].max() - rng.uniform(0, 8)
        place = {"x_km": x_km[-1:], "y_km": y_km[-1:], "name": ["Border"], "max_field_dbuv_m": [limit]}
        guarded = {"protected": place, "protected_fields": fields[:, -1:]}
    path = write_region(
        folder,
        transmitters=transmitters,
        points={"x_km": x_km[:-1], "y_km": y_km[:-1], "population": np.ceil(rng.lognormal(5, 1, points))},
        fields=fields[:, :-1],
        interference=fields[:, :-1] + 2,
        settings={
            "guard": "1/16",
            "fft": "2k",
            "protection_ratio_db": 12,
            "format_version": min(multiplexes, 2),
        },
        areas=areas,
        **guarded,
    )
    options = {"step_db": STEP_DB, "keep_served": "keep_served" in demands}
    if "delays" in demands:
        options |= {"delays": True, "delay_step_us": DELAY_STEP_US}
    if "least_power" in demands or "costs" in demands:
        options["least_power"] = float(rng.uniform(30, 75))
    if "budget" in demands:
        options["max_total_erp_kw"] = float(rng.uniform(1, 4))
    if "changes" in demands:
        options["max_changes"] = int(rng.integers(1, 3))
    return path, options


@dataclass
class Scores:
    """For each plan: whether it meets the demands, and its objective, the higher the better."""

    is_feasible: np.ndarray
    objective: np.ndarray


def score(region, options, erp_dbw, delay_us, before=None):
    """Plans that share their delays: `erp_dbw` has a row for each. `before` has today's channels."""
    before = before or region
    sites, people = region.transmitters, region.points.population
    assert sites.is_own.sum() <= oracle.SERVERS_TRIED, "every own transmitter must be a server"
    power, own_kw = 10 ** ((erp_dbw - sites.grid_erp_dbw) / 10), sites.is_own * 10 ** (erp_dbw / 10) / 1000
    rule, unit = oracle.Oracle(region), Assignment(sites.grid_erp_dbw, delay_us)
    covered = np.zeros((len(erp_dbw), len(people)), bool)
    for point in range(len(people)):
        works = defaultdict(bool)  # by aerial and multiplex
        for server in rule.servers(unit, point):
            budget, row = rule.budget[server.transmitter], np.zeros(len(sites))
            ratio = 10 ** ((budget.protection_ratio_db + budget.location_margin_db) / 10)
            for term in rule.terms(unit, point, server):
                row[term.transmitter] = term.useful - ratio * term.interfering
            is_on = power[:, server.transmitter] > 0
            key = rule.aerial(server.transmitter), sites.multiplex[server.transmitter]
            works[key] |= is_on & (power @ row >= 10 ** (budget.min_field_dbuv_m / 10))
        for aerial in {aerial for aerial, _ in works}:
            covered[:, point] |= reduce(and_, (works[aerial, name] for name in sites.multiplexes or [None]))

    is_feasible, objective = np.ones(len(erp_dbw), bool), covered @ people
    for area, percent in enumerate(np.nan_to_num(region.areas.min_coverage_percent)):
        inside = people * (region.points.area == area)
        is_feasible &= covered @ inside >= percent / 100 * inside.sum()
    for place, limit_dbuv_m in enumerate(region.protected.max_field_dbuv_m):
        field = np.array(
            [10 ** (field.interference.dbuv_m()[place] / 10) for field in region.protected_fields]
        )
        for mhz in set(sites.frequency_mhz):
            is_feasible &= power @ (field * sites.is_own * (sites.frequency_mhz == mhz)) <= 10 ** (
                limit_dbuv_m / 10
            )
    if options.get("keep_served"):
        is_feasible &= covered[:, oracle.covered(before, Assignment.today(region)) & (people > 0)].all(axis=1)
    if "max_total_erp_kw" in options:
        is_feasible &= own_kw.sum(axis=1) <= options["max_total_erp_kw"]
    if "max_changes" in options:
        is_changed = (erp_dbw != sites.erp_dbw) | (delay_us != sites.delay_us)
        is_changed |= sites.frequency_mhz != before.transmitters.frequency_mhz
        is_feasible &= is_changed.sum(axis=1) <= options["max_changes"]
    if "least_power" in options:
        is_feasible &= objective >= options["least_power"] / 100 * people.sum()
        has_costs = sites.cost_per_kw is not None
        cost = (
            (own_kw > 0) @ sites.cost_per_site + own_kw @ sites.cost_per_kw
            if has_costs
            else own_kw.sum(axis=1)
        )
        objective = -cost
    return Scores(is_feasible, objective)


def optimum(region, options, before=None):
    """The best objective among the plans that meet the demands; None if there is no such plan."""
    sites = region.transmitters
    steps = [
        oracle.power_choices_dbw(region, j, options["step_db"], sites.erp_max_dbw[j] - 60)
        for j in range(len(sites))
    ]
    erp_dbw = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, len(sites))
    is_timed = options.get("delays", False) & (np.bincount(sites.sfn)[sites.sfn] > 1)
    best = -np.inf
    for delays in itertools.product(*(DELAYS_US if timed else [0.0] for timed in is_timed)):
        scores = score(region, options, erp_dbw, np.array(delays), before)
        best = max(best, scores.objective[scores.is_feasible].max(initial=-np.inf))
    return None if best == -np.inf else best
