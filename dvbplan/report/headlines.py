"""A summary as the two short tables that people read first, in a terminal or a notebook."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dvbplan.planning.wording import rounded_up, within_limits

Summary = Mapping[str, Any]
_INTERFERERS_SHOWN = 3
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


def headlines(summary: Summary) -> Headlines:
    tables = [_comparison(summary), _holding_back(summary)]
    return Headlines([table for table in tables if table.rows], _notes(summary), _alerts(summary))


def as_html(lines: Headlines) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        name, *figures = map(html.escape, cells)
        others = "".join(f"<{tag}>{figure}</{tag}>" for figure in figures)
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


def _figure(value: float, sign: str = "") -> str:
    """Whole if it is whole or large, else with at least three significant digits."""
    decimals = 0 if value == round(value) else min(max(2 - math.floor(math.log10(abs(value))), 1), 6)
    return f"{value:{sign},.{decimals if abs(value) < 1000 else 0}f}" if value else "0"


def _comparison(summary: Summary) -> TextTable:
    before, after, total = summary["baseline"], summary["plan"], summary["total"]
    rows: list[tuple[str, ...]] = []

    def add(name: str, key: str, whole: float | None = None, is_count: bool = False) -> None:
        if key not in after:
            return
        old, new = (round(figures[key]) if is_count else figures[key] for figures in (before, after))
        shown = [_figure(old), _figure(new)]
        if whole is not None:
            shown = [
                f"{text} ({percent(side[key], whole)})"
                for text, side in zip(shown, (before, after), strict=True)
            ]
        rows.append((name, *shown, _figure(round(new - old, 9), "+")))

    add("People covered", "population", total["population"], is_count=True)
    add("Weight covered", "weight", total.get("weight"))
    add("Territory, km²", "territory_km2", total["territory_km2"])
    add("Total ERP, kW", "erp_kw")
    add("Cost", "cost")
    add("Transmitters on", "transmitters_on")
    add("People expected*", "expected_population", total["population"], is_count=True)
    if _shows_only_today(summary):
        return TextTable(("", "Today"), [row[:2] for row in rows])
    return TextTable(("", *_COLUMN_NAMES[summary["command"]], "Change"), rows)


def _holding_back(summary: Summary) -> TextTable:
    def row(name: str, entry: Summary) -> tuple[str, ...]:
        share = percent(entry["population"], summary["total"]["population"])
        return name, f"{entry['population']:,.0f}", share, _figure(entry["territory_km2"])

    rows = []
    for entry in summary["holding_back"]:
        rows.append(row(entry["reason"].capitalize(), entry))
        for site in entry["worst_interferers"][:_INTERFERERS_SHOWN]:
            label = site["id"] if site["name"] == site["id"] else f"{site['name']} ({site['id']})"
            rows.append(row(f"  worst: {label}", site))
    return TextTable(("What holds coverage back", "People", "Share", "km²"), rows)


def _shows_only_today(summary: Summary) -> bool:
    return summary["command"] == "evaluate" and summary["transmitters_changed"] == 0


def _notes(summary: Summary) -> list[str]:
    notes = ["* From location probabilities: an estimate beside the count, not part of it."]
    if not _shows_only_today(summary):
        gained, lost = (
            f"{summary[key]['population']:,.0f} people, {_figure(summary[key]['territory_km2'])} km²"
            for key in ("gained", "lost")
        )
        notes.append(
            f"Gained: {gained}. Lost: {lost}. Transmitters changed: {summary['transmitters_changed']}."
        )
    if summary["ceiling"] is not None:
        key = "territory_km2" if summary["objective"] == "territory" else "weight"
        key = key if key in summary["total"] else "population"
        subject = {"territory_km2": "territory", "weight": "weight", "population": "people"}[key]
        ceiling, whole = summary["ceiling"][key], summary["total"][key]
        if ceiling < whole:
            at_most, scope = rounded_up(100 * ceiling / whole), within_limits(summary["ceiling_provisos"])
            notes.append(f"No plan {scope} can cover more than {at_most} % of the {subject}.")
    return notes


def _alerts(summary: Summary) -> list[str]:
    alerts = ["Interrupted: this is the best plan found so far."] if summary["interrupted"] else []
    if not summary["demands_met"]:
        alerts.append("DEMANDS NOT MET. This plan falls short:")
        alerts += [f"- {shortfall['message']}" for shortfall in summary["shortfalls"]]
    return alerts
