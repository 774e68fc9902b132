"""The tables of `plan.xlsx`, which the report and the KMZ file draw on too."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dvbplan.coverage.coverage import Outcome
from dvbplan.radio.channel_lists import channel_name
from dvbplan.radio.units import dbw_to_kw
from dvbplan.report import tables
from dvbplan.report.sites import other_changes
from dvbplan.report.study.workbook import about_table

_TOTALS = {
    "population": "People covered",
    "population_under_error": "People covered under prediction error",
    "expected_population": "People expected, from location probability",
    "weight": "Weight covered",
    "territory_km2": "Territory covered, km²",
    "erp_kw": "Total ERP, kW",
    "transmitters_on": "Transmitters on",
    "cost": "Cost",
}
_ABOUT = (
    *("region", "command", "version", "format_version", "objective", "seed", "interrupted", "demands_met"),
    *("counted", "settings", "prediction", "input_hashes", "warnings"),
)


def plan_sheets(outcome: Outcome, summary: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The workbook's sheets by name. People are rounded to whole numbers."""
    shortfalls = [shortfall["message"] for shortfall in summary["shortfalls"]]
    return {
        "summary": _totals(summary),
        "transmitters": _with_whole_people(_transmitters(outcome)),
        "areas": _with_whole_people(tables.area_table(outcome)),
        "holding back": _with_whole_people(tables.holding_back_table(outcome)),
        "about": about_table({"shortfalls": shortfalls} | {key: summary[key] for key in _ABOUT}),
    }


def _totals(summary: Mapping[str, Any]) -> pd.DataFrame:
    rows = []
    for key, name in _TOTALS.items():
        if key in summary["plan"]:
            decimals = 0 if "population" in key else 3
            before, after = (round(summary[side][key], decimals) for side in ("baseline", "plan"))
            whole = summary["total"].get("population" if "population" in key else key, np.nan)
            rows.append((name, before, after, round(after - before, decimals), round(whole, decimals)))
    for name, figures in summary["multiplexes"].items() if len(summary["multiplexes"]) > 1 else ():
        for key in ("population", "population_under_error"):
            before, after = (round(figures[side][key]) for side in ("baseline", "plan"))
            whole = round(summary["total"]["population"])
            rows.append((f"{_TOTALS[key]}, {name} alone", before, after, after - before, whole))
    places = {"": summary} | (
        {" outside": summary["outside"]} if summary["outside"]["total"]["test_points"] else {}
    )
    for where, figures in places.items():
        remark = ", estimated" if figures.get("is_estimate") else ""
        for key in ("gained", "lost"):
            rows.append((f"People {key}{where}{remark}", None, round(figures[key]["population"]), None, None))
    table = pd.DataFrame(rows, columns=["figure", "baseline", "plan", "change", "whole_region"])
    return table.assign(plan_meets_demands=summary["demands_met"])


def _transmitters(outcome: Outcome) -> pd.DataFrame:
    sites, table = outcome.region.transmitters, tables.transmitter_table(outcome)
    changes = other_changes(outcome)
    table = table.assign(
        channel=[channel_name(frequency_mhz) for frequency_mhz in sites.frequency_mhz.tolist()],
        polarisation=np.where(sites.is_vertical, "V", "H"),
        height_m=sites.height_m,
        erp_kw=dbw_to_kw(outcome.result.powers.erp_dbw),
        baseline_erp_kw=dbw_to_kw(outcome.baseline.powers.erp_dbw),
        other_changes=["; ".join(changes[site]) if site in changes else None for site in range(len(sites))],
        lat=sites.lat.round(6),
        lon=sites.lon.round(6),
    )
    first = [
        "id",
        "name",
        "role",
        "channel",
        "baseline_erp_kw",
        "erp_kw",
        "baseline_erp_dbw",
        "erp_dbw",
        "change_db",
    ]
    table = table[[*first, *(column for column in table if column not in first)]]
    # A clipped region may have a thousand neighbours, nearly all of them idle within it.
    is_serving = (table["population_served"] > 0) | (table["baseline_population_served"] > 0)
    is_changed = outcome.result.powers.differ_from(outcome.baseline.powers) | table["other_changes"].notna()
    return table[(sites.role != "neighbour") | is_serving | is_changed]


def _with_whole_people(table: pd.DataFrame) -> pd.DataFrame:
    return table.round({column: 0 for column in table if "population" in column})
