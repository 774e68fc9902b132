"""A study as the short table and the few sentences that people read first."""

import math
from operator import itemgetter
from typing import Any

import pandas as pd

from dvbplan.coverage.prediction_error import under_error
from dvbplan.errors import command, option
from dvbplan.io.gazetteer import TOWNS_CREDIT
from dvbplan.report.headlines import Headlines, TextTable, percent
from dvbplan.report.multiplexes import counted_sentence
from dvbplan.report.outside import describe_belt
from dvbplan.report.sentences import under_error_meaning
from dvbplan.report.study.gaps import hole_table
from dvbplan.report.study.tables import case_table
from dvbplan.report.summary import amount, amount_under_error, objective_measure
from dvbplan.studies.budgets import channels_in_use_mhz
from dvbplan.studies.studies import Comparison

HELD_LOSS = "lost_population_aerials_held"
_ROUNDING = 1e-12
_OUTAGES_SHOWN = 15
_HOLES_SHOWN = 10
GAPS_CAVEAT = (
    "The sites are chosen from the terrain alone, with no regard to access, planning consent or a feed."
)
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
    if comparison.kind == "gaps":
        return _gap_headlines(comparison, cases, notes)
    if comparison.kind == "outages":
        harmless = int((cases["lost_population"] == 0).sum())
        text = f"Outages that cost nobody their service: {harmless:,} of {len(cases):,}"
        if HELD_LOSS in cases:
            text += f"; with aerials held, {int((cases[HELD_LOSS] == 0).sum()):,}"
        notes.append(f"{text}.")
        if len(cases) > _OUTAGES_SHOWN:
            notes.append(f"The worst {_OUTAGES_SHOWN} are shown; the study's files list them all.")
        cases = cases.head(_OUTAGES_SHOWN)
    if comparison.kind == "tradeoff" and (match := matching_row(comparison, cases)) is not None:
        notes.append(f"{measure(match.erp_kw)} kW {matching_claim(comparison, match)}.")
    if comparison.kind == "channels" and (match := matching_row(comparison, cases)) is not None:
        notes.append(f"The fewest channels tried that cover as much: {match.channel_count}.")
    missed = [case.name for case in comparison.cases if case.shortfalls]
    alerts = [f"DEMANDS NOT MET by: {', '.join(missed)}."] if missed else []
    return Headlines(_outside_apart(text_table(comparison, cases)), notes, alerts)


def _gap_headlines(comparison: Comparison, cases: pd.DataFrame, notes: list[str]) -> Headlines:
    tables = [hole_text_table(hole_table(comparison).head(_HOLES_SHOWN)), text_table(comparison, cases)]
    if not comparison.cases:
        notes.append(
            "No new site was found that gains more than it costs."
            if comparison.holes
            else "There is no hole."
        )
    else:
        last = cases.iloc[-1]
        text = f"Together the new sites gain {count(last['gained_population'])} people"
        text += f" and lose {count(last['lost_population'])}"
        if comparison.region.settings.prediction_error_db:
            before = under_error(comparison.baseline).total(comparison.region.points.population).mean
            text += f"; under error the net change is {signed(last['population_under_error'] - before)}"
        notes += [
            f"{text}.",
            GAPS_CAVEAT,
            f"To see them on the map, give scenario.toml to {command('whatif')} as {option('scenario')}.",
        ]
    return Headlines([table for table in tables if table.rows], [*notes, TOWNS_CREDIT], [])


def near(name: object, town: object) -> str:
    return f"{name}, {town}" if isinstance(town, str) else str(name)


def hole_text_table(holes: pd.DataFrame) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (
            f"{row.rank}. {row.near if isinstance(row.near, str) else f'{row.lat:.3f},{row.lon:.3f}'}",
            count(row.population),
            row.reason,
            count(row.gained_population),
        )
        for row in list[Any](holes.itertuples())
    ]
    return TextTable(("Hole, near", "People", "Mostly", "Gained"), rows)


def _new_site_columns(comparison: Comparison, cases: pd.DataFrame) -> dict[str, Any]:
    return {
        "New site, near": map(near, cases["id"], cases["near"]),
        "Height, m": map(measure, cases["height_m"]),
        "ERP, W": (measure(10 ** (dbw / 10)) for dbw in cases["erp_dbw"]),
        "Channel": map("{} {}".format, cases["channel"], cases["polarisation"]),
        "Adds, net": map(signed, cases["added_population"]),
        "Gained so far": map(count, cases["gained_population"]),
        "Lost so far": map(count, cases["lost_population"]),
        **_outside_columns(comparison, cases),
    }


def matching_row(comparison: Comparison, cases: pd.DataFrame) -> Any:
    """A curve's first row that covers as much as the baseline, exactly and under error; or None."""
    baseline, column = comparison.baseline, curve_column(comparison)
    before = amount(baseline.region, baseline.covered) | amount_under_error(
        baseline.region, under_error(baseline)
    )
    keys = (column, f"{column}_under_error")
    is_as_good = (cases[list(keys)] >= [before[key] * (1 - _ROUNDING) for key in keys]).all(axis=1)
    return next(cases[is_as_good].itertuples(), None)


def matching_claim(comparison: Comparison, row: Any) -> str:
    """What may be said of that row's ERP: it is the least only if a search went looking for that."""
    owner = "today's" if comparison.baseline_name == "Today" else "the saved plan's"
    if comparison.matching_kw is not None and row.erp_kw <= comparison.matching_kw * (1 + _ROUNDING):
        return f"is the least found that matches {owner} coverage"
    return f"matches {owner} coverage; less may do, as only these budgets were tried"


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
    if comparison.kind == "channels":
        used = len(channels_in_use_mhz(comparison.region, baseline.powers))
        sentence += f" on {used} channel{'s' * (used != 1)}"
    if comparison.region.settings.prediction_error_db:
        mean = under_error(baseline).total(people).mean
        sentence += f"; under error {count(mean)} people ({percent(mean, people.sum())})"
    return f"{sentence}."


def explanations(comparison: Comparison) -> list[str]:
    """Who counts as covered, and what the figures under error and outside are, where that needs saying."""
    region = comparison.region
    notes = list(filter(None, [counted_sentence(region)]))
    if region.settings.prediction_error_db:
        notes.append(under_error_meaning(region.settings.prediction_error_db))
        if comparison.kind == "outages":
            notes.append("The outages themselves are counted with no error.")
        if comparison.kind in ("tradeoff", "channels"):
            notes.append("Plans are ranked by their coverage under error, so the exact count may dip.")
    if comparison.kind == "outages" and region.settings.has_fixed_aerials:
        notes.append(
            "People lost: those with no other transmitter to turn to. Aerials held: those who lose service "
            "until they turn their aerial."
        )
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


def case_titles(comparison: Comparison) -> list[str]:
    return [
        case.name if case.budget_kw is None else f"{measure(case.budget_kw)} kW" for case in comparison.cases
    ]


def text_table(comparison: Comparison, cases: pd.DataFrame) -> TextTable:
    points = comparison.region.points
    everybody = float(points.population.sum())
    columns: dict[str, Any]
    if comparison.kind == "outages":
        columns = {
            "Site off": map(site_label, cases.itertuples()),
            "ERP, kW": map(measure, 10 ** (cases["erp_dbw"] / 10) / 1000),
            **({"Relays": map(count, cases["relays_off"])} if cases["relays_off"].any() else {}),
            "People lost": map(count, cases["lost_population"]),
            **({"Aerials held": map(count, cases[HELD_LOSS])} if HELD_LOSS in cases else {}),
            "Gained": map(count, cases["gained_population"]),
            **_outside_columns(comparison, cases),
            "km² lost": map(measure, cases["lost_territory_km2"]),
            "Still covered": (percent(people, everybody) for people in cases["population"]),
        }
    elif comparison.kind == "gaps":
        columns = _new_site_columns(comparison, cases)
    else:
        is_curve = comparison.kind == "tradeoff"
        first = {"tradeoff": "Budget", "channels": "Channels", "scenarios": "Scenario"}[comparison.kind]
        columns = {
            first: case_titles(comparison),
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
            **({"Retune": map(count, cases["retune_population"])} if "retune_population" in cases else {}),
        }
    return TextTable(tuple(columns), list(zip(*columns.values(), strict=True)))
