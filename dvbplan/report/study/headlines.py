"""A study as the short table and the few sentences that people read first."""

import math
from typing import Any

import pandas as pd

from dvbplan.planning.studies import Comparison
from dvbplan.report.headlines import Headlines, TextTable, percent
from dvbplan.report.study.tables import case_table
from dvbplan.report.summary import amount

_OUTAGES_SHOWN = 15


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
    if comparison.search is not None and comparison.search.objective == "territory":
        return "territory_km2"
    return "population" if comparison.region.points.weight is None else "weight"


def headlines(comparison: Comparison) -> Headlines:
    cases = case_table(comparison)
    notes = [baseline_sentence(comparison)]
    if comparison.kind == "outages":
        harmless = int((cases["lost_population"] == 0).sum())
        notes.append(f"Outages that cost nobody their service: {harmless:,} of {len(cases):,}.")
        if len(cases) > _OUTAGES_SHOWN:
            notes.append(f"The worst {_OUTAGES_SHOWN} are shown; the study's files list them all.")
        cases = cases.head(_OUTAGES_SHOWN)
    missed = [case.name for case in comparison.cases if case.shortfalls]
    alerts = [f"DEMANDS NOT MET by: {', '.join(missed)}."] if missed else []
    return Headlines([text_table(comparison, cases)], notes, alerts)


def baseline_sentence(comparison: Comparison) -> str:
    baseline = comparison.baseline
    share = percent(baseline.population, float(comparison.region.points.population.sum()))
    km2 = amount(comparison.region, baseline.covered)["territory_km2"]
    return (
        f"{comparison.baseline_name}: {count(baseline.population)} people ({share}) and {measure(km2)} km² "
        f"covered with {measure(baseline.erp_kw)} kW."
    )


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
            **({} if points.weight is None else {"Weight": map(measure, cases["weight"])}),
            "Gained": map(count, cases["gained_population"]),
            "Lost": map(count, cases["lost_population"]),
            "km²": map(measure, cases["territory_km2"]),
            "ERP, kW": map(measure, cases["erp_kw"]),
            **({"Sites on": map(count, cases["transmitters_on"])} if is_curve else {}),
        }
    return TextTable(tuple(columns), list(zip(*columns.values(), strict=True)))
