"""A study's findings as tables."""

from typing import Any

import numpy as np
import pandas as pd

from dvbplan.coverage.prediction_error import under_error
from dvbplan.io.formats import saved_changes
from dvbplan.io.formats.powers import sites_to_list
from dvbplan.radio.channel_lists import channel_name
from dvbplan.report.multiplexes import counted_sentence
from dvbplan.report.outside import describe_belt
from dvbplan.report.provenance import prediction_summary
from dvbplan.report.study.gaps import SITE_COLUMNS, new_site_columns
from dvbplan.report.study.recounts import lost_outside_by_outage, recount
from dvbplan.report.summary import amount, amount_under_error, plain
from dvbplan.report.tables import AreaSums, population_served
from dvbplan.studies.budgets import channels_in_use_mhz, total_erp_kw
from dvbplan.studies.studies import Case, Comparison
from dvbplan.version import __version__

FORMAT_VERSION = 2
_KEY_COLUMN = {
    "outages": "id",
    "tradeoff": "budget_kw",
    "channels": "channel_count",
    "scenarios": "scenario",
    "gaps": "id",
}
_AREA_COLUMNS = (
    "area",
    "population",
    "baseline_population",
    "plan_population",
    "baseline_percent",
    "plan_percent",
    "gained_population",
    "lost_population",
    "gained_territory_km2",
    "lost_territory_km2",
)


def case_table(comparison: Comparison) -> pd.DataFrame:
    """A row for each outage, budget or scenario."""
    if comparison.kind == "gaps":
        return _gap_table(comparison)
    make_row = {
        "outages": _outage_row,
        "tradeoff": _budget_row,
        "channels": _channel_row,
        "scenarios": _scenario_row,
    }[comparison.kind]
    table = pd.DataFrame([make_row(comparison, case) for case in comparison.cases])
    if comparison.kind == "outages":
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        table = table.join(_outage_context(comparison))
        table = table.assign(outside_lost_population=lost_outside_by_outage(comparison))
        return table.join(_outage_viewers(comparison))
    recounts = pd.DataFrame([recount(comparison, case).columns for case in comparison.cases])
    return table.assign(powers_file=powers_files(comparison)).join(recounts)


def _gap_table(comparison: Comparison) -> pd.DataFrame:
    rows = [
        new_site_columns(comparison, case) | _figures(comparison, case) | recount(comparison, case).columns
        for case in comparison.cases
    ]
    no_rows = pd.DataFrame(
        columns=[*SITE_COLUMNS, "population", "gained_population", "lost_population", "net_population"]
    )
    return pd.DataFrame(rows) if rows else no_rows


def powers_files(comparison: Comparison) -> list[str]:
    count = 0 if comparison.kind in ("outages", "gaps") else len(comparison.cases)
    return [f"powers-{number:0{len(str(count))}}.csv" for number in range(1, count + 1)]


def _figures(comparison: Comparison, case: Case) -> dict[str, Any]:
    region, baseline = comparison.region, comparison.baseline
    people = region.points.population
    covered = amount(region, case.covered(baseline))
    gained, lost = people[case.gained].sum(), people[case.lost].sum()
    return {
        "population": covered.pop("population"),
        "percent": float(_percent(people[case.covered(baseline)].sum(), people.sum())),
        "gained_population": gained,
        "lost_population": lost,
        "net_population": gained - lost,
        **covered,
        "gained_territory_km2": len(case.gained) * region.settings.cell_m**2 / 1e6,
        "lost_territory_km2": len(case.lost) * region.settings.cell_m**2 / 1e6,
    }


def _percent(part: Any, whole: Any) -> Any:
    """To four decimals, and down, so that 100 means everybody."""
    return np.floor(np.round(1e6 * part / np.where(whole > 0, whole, np.nan), 6)) / 1e4


def _outage_row(comparison: Comparison, case: Case) -> dict[str, Any]:
    assert case.site is not None
    figures = _figures(comparison, case)
    return {
        "id": case.name,
        "name": comparison.region.transmitters.name[case.site],
        "erp_dbw": comparison.baseline.powers.erp_dbw[case.site],
        "lost_population": figures["lost_population"],
        "lost_territory_km2": figures["lost_territory_km2"],
        **figures,
    }


def _outage_context(comparison: Comparison) -> pd.DataFrame:
    region, served = comparison.region, population_served(comparison.baseline)
    sums, rows = AreaSums(region), []
    for case in comparison.cases:
        lost = sums.people(case.lost)
        worst = sums.names[lost.argmax()] if len(region.areas) and lost.any() else None
        rows.append((float(served[case.site]), worst, lost.max() if worst else np.nan))
    return pd.DataFrame(rows, columns=["population_served", "worst_area", "worst_area_lost_population"])


def _outage_viewers(comparison: Comparison) -> pd.DataFrame:
    region, cases = comparison.region, comparison.cases
    columns: dict[str, Any] = {"relays_off": [len(case.relays) for case in cases]}
    if region.settings.has_fixed_aerials:
        people = region.points.population
        columns["lost_population_aerials_held"] = [people[case.lost_if_held].sum() for case in cases]
    return pd.DataFrame(columns)


def _network(comparison: Comparison, case: Case) -> dict[str, Any]:
    region, erp_dbw = (
        case.region_over(comparison.region),
        case.powers_over(comparison.baseline.powers).erp_dbw,
    )
    return {
        "erp_kw": total_erp_kw(region, erp_dbw),
        "transmitters_on": int(np.isfinite(erp_dbw[region.transmitters.is_own]).sum()),
    }


def _budget_row(comparison: Comparison, case: Case) -> dict[str, Any]:
    return {
        "budget_kw": case.budget_kw,
        **_network(comparison, case),
        **_figures(comparison, case),
        "demands_met": not case.shortfalls,
    }


def _channel_row(comparison: Comparison, case: Case) -> dict[str, Any]:
    assert case.powers is not None
    used_mhz = channels_in_use_mhz(case.region_over(comparison.region), case.powers)
    return {
        "channel_count": case.channel_count,
        "channels_used": len(used_mhz),
        "channels": ", ".join(map(channel_name, used_mhz.tolist())),
        **_network(comparison, case),
        **_figures(comparison, case),
        "demands_met": not case.shortfalls,
    }


def _scenario_row(comparison: Comparison, case: Case) -> dict[str, Any]:
    return {
        "scenario": case.name,
        **_figures(comparison, case),
        **_network(comparison, case),
        "changes": case.description,
        "within_limits": not case.flags,
        "demands_met": not case.shortfalls,
    }


def area_table(comparison: Comparison) -> pd.DataFrame:
    """A row for each case and area. An outage has rows only for the areas that it changes."""
    sums, key = AreaSums(comparison.region), _KEY_COLUMN[comparison.kind]
    everybody, before = sums.people(slice(None)), sums.people(comparison.baseline.covered)
    rows = []
    for case in comparison.cases:
        after = sums.people(case.covered(comparison.baseline))
        gained_km2, lost_km2 = sums.km2(case.gained), sums.km2(case.lost)
        columns = (
            *(sums.names, everybody, before, after, _percent(before, everybody), _percent(after, everybody)),
            *(sums.people(case.gained), sums.people(case.lost), gained_km2, lost_km2),
        )
        shown = gained_km2 + lost_km2 > 0 if comparison.kind == "outages" else slice(None)
        name = case.channel_count or (case.name if case.budget_kw is None else case.budget_kw)
        rows += [(name, *row) for row in zip(*(column[shown] for column in columns), strict=True)]
    table = pd.DataFrame(rows, columns=[key, *_AREA_COLUMNS])
    if comparison.kind == "outages" or table.empty:
        return table
    baseline = sums.mean_people(under_error(comparison.baseline).probability)
    plans = [recount(comparison, case).area_population_under_error for case in comparison.cases]
    return table.assign(
        baseline_population_under_error=np.tile(baseline, len(plans)),
        plan_population_under_error=np.concatenate(plans),
    )


def powers_table(comparison: Comparison, case: Case) -> pd.DataFrame:
    """What `--powers` reads: the own transmitters, and any other that a saved plan has changed."""
    region, powers = case.region_over(comparison.region), case.powers_over(comparison.baseline.powers)
    sites, is_listed = region.transmitters, sites_to_list(region, powers)
    erp_dbw = np.where(np.isfinite(powers.erp_dbw), powers.erp_dbw, np.nan)
    table = pd.DataFrame(
        {"id": sites.id, "name": sites.name, "erp_dbw": erp_dbw, "delay_us": powers.delay_us}
    )
    if comparison.kind == "channels":
        table = table.assign(channel=[channel_name(mhz) for mhz in sites.frequency_mhz.tolist()])
    elif case.edit is not None:
        table = table.assign(**saved_changes.change_column(case.edit.changes, len(table)))
        is_listed[list(case.edit.changes)] = True
    return table[is_listed]


def all_warnings(comparison: Comparison) -> list[str]:
    remarks = [
        f"{case.name}: {remark}"
        for case in comparison.cases
        for remark in (*case.flags, *(shortfall.message for shortfall in case.shortfalls))
    ]
    return list(dict.fromkeys([*comparison.region.warnings, *comparison.warnings, *remarks]))


def summarise(comparison: Comparison, hashes: dict[str, str]) -> dict[str, Any]:
    """What the rows are measured against, and what is needed to repeat the study."""
    region, baseline, search = comparison.region, comparison.baseline, comparison.search
    summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": f"study {comparison.kind}",
        "region": region.path.name,
        **{key: getattr(search, key, None) for key in ("objective", "seed", "effort")},
        "demands_met": not any(case.shortfalls for case in comparison.cases),
        "total": amount(region, np.ones(len(region.points), bool)),
        "baseline": {
            **amount(region, baseline.covered),
            **amount_under_error(region, under_error(baseline)),
            "erp_kw": baseline.erp_kw,
            "channels_used": len(channels_in_use_mhz(region, baseline.powers)),
        },
        "counted": counted_sentence(region),
        "matching_erp_kw": comparison.matching_kw,
        "aerials_held_in": [
            name
            for name, case in zip(powers_files(comparison), comparison.cases, strict=False)
            if case.hold_aerials
        ],
        "outside": describe_belt(region),
        "settings": region.settings.model_dump(exclude_none=True),
        "prediction": prediction_summary(region),
        "input_hashes": {**region.input_hashes, **hashes},
        "warnings": all_warnings(comparison),
    }
    if comparison.kind == "gaps":
        covered = comparison.cases[-1].covered(baseline) if comparison.cases else baseline.covered
        masks = {"plan": covered, "gained": covered & ~baseline.covered, "lost": baseline.covered & ~covered}
        summary |= {key: amount(region, mask) for key, mask in masks.items()}
        summary["sites"] = [new_site_columns(comparison, case) for case in comparison.cases]
    return {key: plain(value) for key, value in summary.items()}
