"""A summary as the two short tables that people read first, in a terminal or a notebook."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dvbplan.errors import option
from dvbplan.optimization.wording import rounded_up, within_limits
from dvbplan.report.sentences import extra_power_sentence, figure, under_error_meaning

Summary = Mapping[str, Any]
_INTERFERERS_SHOWN = 3
_BUDGET_DIGITS = 5
_MEASURES = {"People covered": "population", "Weight covered": "weight", "Territory, km²": "territory_km2"}
_COLUMN_NAMES = {
    "optimize": ("Today", "Plan"),
    "evaluate": ("Today", "Given"),
    "whatif": ("Baseline", "What if"),
}


@dataclass(frozen=True)
class TextTable:
    """The first column names each row; the others hold figures."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


@dataclass(frozen=True)
class Headlines:
    tables: list[TextTable]
    notes: list[str]
    alerts: list[str]  # what nobody may overlook


def headlines(summary: Summary, *, with_advice: bool = True) -> Headlines:
    tables = [_comparison(summary), _multiplexes(summary), _holding_back(summary)]
    return Headlines(
        [table for table in tables if table.rows], _notes(summary, with_advice), _alerts(summary)
    )


def as_html(lines: Headlines) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        name, *figures = map(html.escape, cells)
        others = "".join(f"<{tag}>{text}</{tag}>" for text in figures)
        return f'<tr><{tag} style="text-align: left; white-space: pre">{name}</{tag}>{others}</tr>'

    parts = [f"<p><strong>{html.escape(alert)}</strong></p>" for alert in lines.alerts]
    for table in lines.tables:
        parts.append(f"<table>{row(table.header, 'th')}{''.join(row(r, 'td') for r in table.rows)}</table>")
    return "\n".join([*parts, *(f"<p>{html.escape(note)}</p>" for note in lines.notes)])


def percent(part: float, whole: float) -> str:
    """To two decimals, and never up to a whole number: obligations are stated in those."""
    if whole <= 0:
        return "-"
    share = round(float(100 * part / whole), 9)
    return f"{share if share.is_integer() else min(share, math.ceil(share) - 0.01):.2f} %"


def _comparison(summary: Summary) -> TextTable:
    before, after, total = summary["baseline"], summary["plan"], summary["total"]
    rows: list[tuple[str, ...]] = []

    def add(name: str, key: str, whole: float | None = None, is_count: bool = False) -> None:
        if key not in after:
            return
        old, new = (round(figures[key]) if is_count else figures[key] for figures in (before, after))
        shown = [figure(old), figure(new)]
        if whole is not None:
            shown = [
                f"{text} ({percent(side[key], whole)})"
                for text, side in zip(shown, (before, after), strict=True)
            ]
        rows.append((name, *shown, figure(round(new - old, 9), "+")))

    for name, key in _MEASURES.items():
        add(name, key, total.get(key), is_count=key == "population")
        if _error_db(summary) and key in ("population", _objective_measure(summary)):
            add("  under error", f"{key}_under_error", total[key], is_count=key == "population")
    add("Total ERP, kW", "erp_kw")
    add("Cost", "cost")
    add("Transmitters on", "transmitters_on")
    add("People expected*", "expected_population", total["population"], is_count=True)
    if _shows_only_today(summary):
        return TextTable(("", "Today"), [row[:2] for row in rows])
    return TextTable(("", *_COLUMN_NAMES[summary["command"]], "Change"), rows)


def _multiplexes(summary: Summary) -> TextTable:
    """People covered by each multiplex alone, where there are several."""
    whole, rows = summary["total"]["population"], list[tuple[str, ...]]()
    keys = {"population": None} | ({"population_under_error": "  under error"} if _error_db(summary) else {})
    for name, figures in summary["multiplexes"].items() if len(summary["multiplexes"]) > 1 else ():
        for key, label in keys.items():
            old, new = (figures[side][key] for side in ("baseline", "plan"))
            shown = (f"{people:,.0f} ({percent(people, whole)})" for people in (old, new))
            rows.append((label or name, *shown, figure(round(new) - round(old), "+")))
    if _shows_only_today(summary):
        return TextTable(("People covered, by multiplex", "Today"), [row[:2] for row in rows])
    return TextTable(("People covered, by multiplex", *_COLUMN_NAMES[summary["command"]], "Change"), rows)


def _holding_back(summary: Summary) -> TextTable:
    def row(name: str, entry: Summary) -> tuple[str, ...]:
        share = percent(entry["population"], summary["total"]["population"])
        return name, f"{entry['population']:,.0f}", share, figure(entry["territory_km2"])

    rows = []
    for entry in summary["holding_back"]:
        rows.append(row(entry["reason"].capitalize(), entry))
        for site in entry["worst_interferers"][:_INTERFERERS_SHOWN]:
            label = site["id"] if site["name"] == site["id"] else f"{site['name']} ({site['id']})"
            rows.append(row(f"  worst: {label}", site))
    return TextTable(("What holds coverage back", "People", "Share", "km²"), rows)


def _shows_only_today(summary: Summary) -> bool:
    return summary["command"] == "evaluate" and summary["transmitters_changed"] == 0


def _error_db(summary: Summary) -> float:
    return float(summary["settings"]["prediction_error_db"])


def _objective_measure(summary: Summary) -> str:
    if summary["objective"] == "territory":
        return "territory_km2"
    return "weight" if "weight" in summary["total"] else "population"


def _gained_and_lost(figures: Summary) -> tuple[str, str]:
    gained, lost = (
        f"{figures[key]['population']:,.0f} people, {figure(figures[key]['territory_km2'])} km²"
        for key in ("gained", "lost")
    )
    return gained, lost


def _change_notes(summary: Summary, with_advice: bool) -> list[str]:
    gained, lost = _gained_and_lost(summary)
    notes = [f"Gained: {gained}. Lost: {lost}. Transmitters changed: {summary['transmitters_changed']}."]
    if summary["command"] == "whatif":
        notes += [f"{site['name']}: {site['description']}." for site in summary["network_changes"]]
    elif summary["network_changes"]:
        notes.append(_design_note(summary))
    if (aerials := summary["aerials"]) is not None:
        notes += _aerial_notes(aerials)
    if summary["outside"]["total"]["test_points"]:
        gained, lost = _gained_and_lost(summary["outside"])
        remark = " (an estimate, from a sample of places)" if summary["outside"]["is_estimate"] else ""
        notes.append(f"Outside the region{remark}: gained {gained}; lost {lost}.")
    if summary["extra_power"] is not None:
        baseline_name = "the baseline" if summary["command"] == "whatif" else "today"
        notes.append(extra_power_sentence(summary["extra_power"], baseline_name, _error_db(summary) > 0))
        if with_advice and summary["command"] == "optimize":
            notes += _budget_advice(summary["baseline"]["erp_kw"], summary["plan"]["erp_kw"])
    return notes


def _design_note(summary: Summary) -> str:
    names = {"frequency_mhz": "channels", "polarisation": "polarisations", "pattern": "patterns"}
    counts = {name: sum(key in site for site in summary["network_changes"]) for key, name in names.items()}
    changed = ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)
    viewers = summary["viewers"]
    return (
        f"Changed: {changed}. {viewers['retune']:,.0f} people must retune, and "
        f"{viewers['turn_aerial']:,.0f} must turn their aerial."
    )


def _aerial_notes(aerials: Summary) -> list[str]:
    turned, held = aerials["lost_population_if_turned"], aerials["lost_population_if_held"]
    if aerials["held"]:
        return [f"Aerials are held. If viewers turn them to the best server, {turned:,.0f} people are lost."]
    return [f"Until viewers turn their aerials, {held:,.0f} people are lost."] if held != turned else []


def _budget_advice(today_kw: float, plan_kw: float) -> list[str]:
    """Today's ERP is rounded up, so that today's network itself fits the budget."""
    if today_kw == 0:
        return []
    decimals = max(_BUDGET_DIGITS - 1 - math.floor(math.log10(today_kw)), 1)
    budget = f"{math.ceil(round(today_kw * 10**decimals, 6)) / 10**decimals:.{decimals}f}"
    if plan_kw <= float(budget):
        return []
    return [f"To plan without the extra power, give {option('max_total_erp_kw', float(budget))}."]


def _notes(summary: Summary, with_advice: bool) -> list[str]:
    notes = ["* From location probabilities: an estimate beside the count, not part of it."]
    if _error_db(summary):
        spread = max(summary[side]["population_under_error_standard_error"] for side in ("baseline", "plan"))
        notes = [
            f"{under_error_meaning(_error_db(summary))} Standard error: {math.ceil(spread):,} people.",
            "* From location probabilities, with no prediction error: an estimate beside the count.",
        ]
    if summary["all_inhabited"]:
        notes.append("Every test point has people, so the territory is inhabited land alone.")
    if summary["counted"]:
        notes.insert(0, summary["counted"])
    if not _shows_only_today(summary):
        notes += _change_notes(summary, with_advice)
    if summary["ceiling"] is not None:
        key = _objective_measure(summary)
        subject = {"territory_km2": "territory", "weight": "weight", "population": "people"}[key]
        upper_bound, whole = summary["ceiling"][key], summary["total"][key]
        if upper_bound < whole:
            at_most, scope = rounded_up(100 * upper_bound / whole), within_limits(summary["ceiling_provisos"])
            notes.append(f"No plan {scope} can cover more than {at_most} % of the {subject}.")
    return notes


def _alerts(summary: Summary) -> list[str]:
    alerts = ["Interrupted: this is the best plan found so far."] if summary["interrupted"] else []
    if not summary["demands_met"]:
        alerts.append("DEMANDS NOT MET. This plan falls short:")
        alerts += [f"- {shortfall['message']}" for shortfall in summary["shortfalls"]]
    return alerts
