"""A run in figures: what `summary.json` holds, as plain Python values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dvbplan.arrays import Floats, Mask
from dvbplan.coverage.coverage import Coverage, Objective, Outcome, Reason, Shortfall
from dvbplan.coverage.multiplexes.each import each_outcome
from dvbplan.coverage.prediction_error import UnderError, under_error
from dvbplan.coverage.probability import expected_population
from dvbplan.model import Region
from dvbplan.radio.units import dbw_to_kw
from dvbplan.report.design import viewer_figures
from dvbplan.report.multiplexes import counted_sentence, multiplex_warnings
from dvbplan.report.outside import outside_figures
from dvbplan.report.provenance import prediction_summary
from dvbplan.report.study.changes import aerial_figures, network_changes, unfed_relays
from dvbplan.report.tables import holding_back_table
from dvbplan.version import __version__

FORMAT_VERSION = 2  # of all the files of a plan
_INTERFERERS_LISTED = 5
_ROUNDING = 1e-9  # relative; sums that differ by less are equal


def summarise(outcome: Outcome, more_hashes: Mapping[str, str] | None = None) -> dict[str, Any]:
    region, before, after = outcome.region, outcome.baseline, outcome.result
    is_changed = (before.powers.erp_dbw != after.powers.erp_dbw) | (
        (before.powers.delay_us != after.powers.delay_us) & np.isfinite(after.powers.erp_dbw)
    )
    is_changed[list(outcome.network_changes)] = True
    summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": outcome.kind,
        "region": region.path.name,
        "objective": outcome.objective,
        "seed": outcome.seed,
        "interrupted": outcome.interrupted,
        "demands_met": not outcome.shortfalls,
        "shortfalls": [_shortfall(shortfall) for shortfall in outcome.shortfalls],
        "total": amount(region, np.ones(len(region.points), bool)),
        "all_inhabited": region.points.population.all(),
        "baseline": _covered(before),
        "plan": _covered(after),
        "gained": amount(region, after.covered & ~before.covered),
        "lost": amount(region, before.covered & ~after.covered),
        "multiplexes": _multiplexes(outcome),
        "counted": counted_sentence(region),
        "aerials": aerial_figures(outcome),
        "viewers": viewer_figures(outcome) if outcome.network_changes else None,
        "network_changes": network_changes(outcome),
        "outside": outside_figures(outcome),
        "extra_power": extra_power(outcome),
        "ceiling": None if outcome.reachable is None else amount(region, outcome.reachable),
        "ceiling_provisos": outcome.provisos,
        "transmitters_changed": is_changed.sum(),
        "holding_back": _holding_back(outcome),
        "settings": region.settings.model_dump(exclude_none=True),
        "link_budgets": _link_budgets(region),
        "prediction": prediction_summary(region),
        "input_hashes": {**region.input_hashes, **(more_hashes or {})},
        "warnings": list(
            dict.fromkeys(
                [*region.warnings, *outcome.warnings, *multiplex_warnings(outcome), *unfed_relays(after)]
            )
        ),
    }
    return {key: plain(value) for key, value in summary.items()}


def amount(region: Region, mask: Mask) -> dict[str, Any]:
    """How much of the region these test points are."""
    points = region.points
    return {
        "population": points.population[mask].sum(),
        "test_points": mask.sum(),
        "territory_km2": mask.sum() * region.settings.cell_m**2 / 1e6,
        **({} if points.weight is None else {"weight": points.weight[mask].sum()}),
    }


def amount_under_error(region: Region, found: UnderError) -> dict[str, float]:
    """What is covered on average under prediction error, by each measure, with its standard error."""
    figures = {}
    for measure, worth in _worth_by_measure(region).items():
        estimate = found.total(worth)
        figures[f"{measure}_under_error"] = estimate.mean
        figures[f"{measure}_under_error_standard_error"] = estimate.standard_error
    return figures


def objective_measure(region: Region, objective: Objective) -> str:
    """The key of an amount that this objective makes the most of."""
    if objective == "territory":
        return "territory_km2"
    return "population" if region.points.weight is None else "weight"


def extra_power(outcome: Outcome) -> dict[str, Any] | None:
    """What the ERP beyond the baseline's buys, by the objective's measure. None if there is no such ERP."""
    before, after = outcome.baseline, outcome.result
    if after.erp_kw <= before.erp_kw * (1 + _ROUNDING):
        return None
    extra_kw, measure = after.erp_kw - before.erp_kw, objective_measure(outcome.region, outcome.objective)
    worth = _worth_by_measure(outcome.region)[measure]
    totals = {
        "": [worth[side.covered].sum() for side in (before, after)],
        "_under_error": [under_error(side).total(worth).mean for side in (before, after)],
    }
    figures: dict[str, Any] = {"erp_kw": extra_kw, "measure": measure}
    for suffix, (old, new) in totals.items():
        gain = float(new - old) if abs(new - old) > _ROUNDING * old else 0.0
        figures[f"net_gain{suffix}"] = gain
        figures[f"watts_each{suffix}"] = 1000 * extra_kw / gain if gain > 0 else None
    return figures


def _worth_by_measure(region: Region) -> dict[str, Floats]:
    points = region.points
    return {
        "population": points.population,
        "territory_km2": np.full(len(points), region.settings.cell_m**2 / 1e6),
        **({} if points.weight is None else {"weight": points.weight}),
    }


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON: no numpy, whole numbers as integers, and None for NaN."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return int(value) if value.is_integer() else value if np.isfinite(value) else None
    return value


def _covered(coverage: Coverage) -> dict[str, Any]:
    sites, erp_dbw = coverage.region.transmitters, coverage.powers.erp_dbw
    is_on = sites.is_own & np.isfinite(erp_dbw)
    figures = {
        **amount(coverage.region, coverage.covered),
        **amount_under_error(coverage.region, under_error(coverage)),
        "erp_kw": coverage.erp_kw,
        "transmitters_on": is_on.sum(),
        "expected_population": expected_population(coverage),
    }
    if sites.cost_per_site is not None and sites.cost_per_kw is not None:
        figures["cost"] = (sites.cost_per_site + sites.cost_per_kw * dbw_to_kw(erp_dbw))[is_on].sum()
    return figures


def _multiplexes(outcome: Outcome) -> dict[str, Any]:
    """Empty if the region names none."""
    parts = each_outcome(outcome) or dict.fromkeys(outcome.region.transmitters.multiplexes, outcome)
    return {
        name: {
            "baseline": _covered(part.baseline),
            "plan": _covered(part.result),
            "gained": amount(part.region, part.result.covered & ~part.baseline.covered),
            "lost": amount(part.region, part.baseline.covered & ~part.result.covered),
        }
        for name, part in parts.items()
    }


def _holding_back(outcome: Outcome) -> list[dict[str, Any]]:
    causes = holding_back_table(outcome).dropna(subset="worst_interferer")
    causes = causes.rename(columns={"worst_interferer": "id"})
    columns = ["id", "name", "population", "test_points", "territory_km2"]
    entries: list[dict[str, Any]] = []
    for reason in map(Reason, np.unique(outcome.result.reason[~outcome.result.covered])):
        worst = causes.loc[causes["reason"] == reason.label, columns].head(_INTERFERERS_LISTED)
        figures = amount(outcome.region, outcome.result.reason == reason)
        entries.append({"reason": reason.label, **figures, "worst_interferers": worst.to_dict("records")})
    return sorted(entries, key=lambda entry: (-entry["population"], -entry["test_points"]))


def _link_budgets(region: Region) -> list[dict[str, float]]:
    sites = region.transmitters
    keys = ("min_field_dbuv_m", "protection_ratio_db", "location_margin_db")
    serving_mhz = np.unique(sites.frequency_mhz[sites.may_serve])
    budgets = {mhz: region.settings.link_budget(mhz) for mhz in serving_mhz}
    return [
        {"frequency_mhz": mhz, **{key: getattr(budget, key) for key in keys}}
        for mhz, budget in budgets.items()
    ]


def _shortfall(shortfall: Shortfall) -> dict[str, Any]:
    facts = {key: getattr(shortfall, key) for key in ("demand", "subject", "required", "achieved", "unit")}
    return facts | {"proved_impossible": shortfall.proof is not None, "message": shortfall.message}
