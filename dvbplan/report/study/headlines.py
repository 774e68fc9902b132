"""A study as the short table and the few sentences that people read first."""

import math
from operator import itemgetter
from typing import Any

import pandas as pd

from dvbplan.coverage.prediction_error import under_error
from dvbplan.report.headlines import Headlines, TextTable, percent
from dvbplan.report.outside import describe_belt
from dvbplan.report.sentences import under_error_meaning
from dvbplan.report.study.tables import case_table
from dvbplan.report.summary import amount, objective_measure
from dvbplan.studies.studies import Comparison

_OUTAGES_SHOWN = 15
_OUTSIDE_COLUMNS = {"Gained outside": "outside_gained_population", "Lost outside": "outside_lost_population"}


def count(value: float) -> str:
    return f"{value:,.0f}"


def signed(value: float) -> str:
    return f"{value:+,.0f}" if round(value) else "0"


def measure(value: float) -> str:
    """With at least three significant digits, and no more decimals than it has."""
    if not value:
        return "0"
    decimals = max(2 - math.floor(math.log10(abs(value))), 1 if abs(value) < 1000 else 0)
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".") if decimals else count(value)


def site_label(row: Any) -> str:
    return str(row.id) if row.name == row.id else f"{row.name} ({row.id})"


def curve_column(comparison: Comparison) -> str:
    """What a trade-off made the most of."""
    search = comparison.search
    return objective_measure(comparison.region, "population" if search is None else search.objective)


def headlines(comparison: Comparison) -> Headlines:
    cases = case_table(comparison)
    notes = [baseline_sentence(comparison), *explanations(comparison)]
    if comparison.kind == "outages":
        harmless = int((cases["lost_population"] == 0).sum())
        notes.append(f"Outages that cost nobody their service: {harmless:,} of {len(cases):,}.")
        if len(cases) > _OUTAGES_SHOWN:
            notes.append(f"The worst {_OUTAGES_SHOWN} are shown; the study's files list them all.")
        cases = cases.head(_OUTAGES_SHOWN)
    missed = [case.name for case in comparison.cases if case.shortfalls]
    alerts = [f"DEMANDS NOT MET by: {', '.join(missed)}."] if missed else []
    return Headlines(_outside_apart(text_table(comparison, cases)), notes, alerts)


def _outside_apart(table: TextTable) -> list[TextTable]:
    """Gains and losses outside get a table of their own, because one with everything overflows a terminal."""
    outside = [place for place, title in enumerate(table.header) if title in _OUTSIDE_COLUMNS]
    if len(outside) < len(_OUTSIDE_COLUMNS):
        return [table]
    inside = [place for place in range(len(table.header)) if place not in outside]
    picks = [itemgetter(*inside), itemgetter(0, *outside)]
    return [TextTable(pick(table.header), [pick(row) for row in table.rows]) for pick in picks]


def baseline_sentence(comparison: Comparison) -> str:
    baseline, people = comparison.baseline, comparison.region.points.population
    share = percent(baseline.population, people.sum())
    km2 = amount(comparison.region, baseline.covered)["territory_km2"]
    sentence = (
        f"{comparison.baseline_name}: {count(baseline.population)} people ({share}) and {measure(km2)} km² "
        f"covered with {measure(baseline.erp_kw)} kW"
    )
    if comparison.region.settings.prediction_error_db:
        mean = under_error(baseline).total(people).mean
        sentence += f"; under error {count(mean)} people ({percent(mean, people.sum())})"
    return f"{sentence}."


def explanations(comparison: Comparison) -> list[str]:
    """What the figures under error and outside the region are, where the study has any."""
    region, notes = comparison.region, []
    if region.settings.prediction_error_db:
        notes.append(under_error_meaning(region.settings.prediction_error_db))
        if comparison.kind == "outages":
            notes.append("The outages themselves are counted with no error.")
    if len(region.outside):
        remark = ", estimated from a sample of places" if describe_belt(region)["is_estimate"] else ""
        notes.append(f"Outside: people beyond the region's edge{remark}. They are in no other figure.")
    return notes


def _under_error_columns(comparison: Comparison, cases: pd.DataFrame, key: str) -> dict[str, Any]:
    """The share of people under error always stands beside the count; another measure if it was sought."""
    region = comparison.region
    if not region.settings.prediction_error_db or key not in ("population", curve_column(comparison)):
        return {}
    means, everybody = cases[f"{key}_under_error"], region.points.population.sum()
    if key == "population":
        return {"Under error": [percent(mean, everybody) for mean in means]}
    return {"Weight under error" if key == "weight" else "km² under error": map(measure, means)}


def _outside_columns(comparison: Comparison, cases: pd.DataFrame) -> dict[str, Any]:
    if not len(comparison.region.outside):
        return {}
    return {title: map(count, cases[key]) for title, key in _OUTSIDE_COLUMNS.items() if key in cases}


def text_table(comparison: Comparison, cases: pd.DataFrame) -> TextTable:
    points = comparison.region.points
    everybody = float(points.population.sum())
    columns: dict[str, Any]
    if comparison.kind == "outages":
        columns = {
            "Site off": map(site_label, cases.itertuples()),
            "ERP, kW": map(measure, 10 ** (cases["erp_dbw"] / 10) / 1000),
            "People lost": map(count, cases["lost_population"]),
            "Gained": map(count, cases["gained_population"]),
            **_outside_columns(comparison, cases),
            "km² lost": map(measure, cases["lost_territory_km2"]),
            "Still covered": (percent(people, everybody) for people in cases["population"]),
        }
    else:
        is_curve = comparison.kind == "tradeoff"
        names = [f"{measure(kw)} kW" for kw in cases["budget_kw"]] if is_curve else cases["scenario"]
        columns = {
            "Budget" if is_curve else "Scenario": names,
            "People": map(count, cases["population"]),
            "Share": (percent(people, everybody) for people in cases["population"]),
            **_under_error_columns(comparison, cases, "population"),
            **({} if points.weight is None else {"Weight": map(measure, cases["weight"])}),
            **_under_error_columns(comparison, cases, "weight"),
            "Gained": map(count, cases["gained_population"]),
            "Lost": map(count, cases["lost_population"]),
            **_outside_columns(comparison, cases),
            "km²": map(measure, cases["territory_km2"]),
            **_under_error_columns(comparison, cases, "territory_km2"),
            "ERP, kW": map(measure, cases["erp_kw"]),
            **({"Sites on": map(count, cases["transmitters_on"])} if is_curve else {}),
        }
    return TextTable(tuple(columns), list(zip(*columns.values(), strict=True)))
