"""A run's results as tables, and writing tables that spreadsheets open safely."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.coverage.coverage import NO_TRANSMITTER, Coverage, Outcome, Reason
from dvbplan.coverage.multiplexes.each import each_multiplex, each_outcome
from dvbplan.coverage.prediction_error import under_error
from dvbplan.coverage.probability import location_probability
from dvbplan.io.formats import saved_changes
from dvbplan.io.formats.design_columns import design_columns
from dvbplan.io.formats.powers import sites_to_list
from dvbplan.model import NO_AREA, Region

OUTSIDE_ANY_AREA = "outside any area"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class AreaSums:
    """Sums over test points for each area, and last for the points outside them all, if there are any."""

    def __init__(self, region: Region) -> None:
        is_outside = region.points.area == NO_AREA
        self.names = np.array([*region.areas.name, *[OUTSIDE_ANY_AREA] * int(is_outside.any())], object)
        self._row = np.where(is_outside, len(region.areas), region.points.area)
        self._region = region

    def people(self, points: Any) -> Floats:
        population = self._region.points.population[points]
        return np.bincount(self._row[points], population, len(self.names)).astype(np.float64)

    def mean_people(self, probability: Floats) -> Floats:
        population = self._region.points.population * probability
        return np.bincount(self._row, population, len(self.names)).astype(np.float64)

    def km2(self, points: Indices) -> Floats:
        return territory_km2(
            self._region, np.bincount(self._row[points], minlength=len(self.names)).astype(float)
        )


def transmitter_table(outcome: Outcome) -> pd.DataFrame:
    """Every transmitter, whatever its role. A power of NaN is off."""
    sites, before, after = outcome.region.transmitters, outcome.baseline, outcome.result
    erp_dbw, baseline_erp_dbw = _nan_if_off(after.powers.erp_dbw), _nan_if_off(before.powers.erp_dbw)
    return pd.DataFrame(
        {
            "id": sites.id,
            "name": sites.name,
            "erp_dbw": erp_dbw,
            "delay_us": after.powers.delay_us,
            "baseline_erp_dbw": baseline_erp_dbw,
            "baseline_delay_us": before.powers.delay_us,
            "change_db": np.round(erp_dbw - baseline_erp_dbw, 6),
            "erp_min_dbw": _nan_if_off(sites.erp_min_dbw),
            "erp_max_dbw": _nan_if_off(sites.erp_max_dbw),
            "population_served": population_served(after),
            "baseline_population_served": population_served(before),
            "frequency_mhz": sites.frequency_mhz,
            "role": sites.role,
            **saved_changes.change_column(
                outcome.network_changes if outcome.kind == "whatif" else {}, len(sites)
            ),
            "plan_meets_demands": not outcome.shortfalls,
            **design_columns(outcome.region),
            **({"multiplex": sites.multiplex} if sites.multiplexes else {}),
        }
    )


def powers_table(outcome: Outcome) -> pd.DataFrame:
    is_listed = sites_to_list(outcome.region, outcome.result.powers)
    is_listed[list(outcome.network_changes)] = True
    return transmitter_table(outcome)[is_listed].drop(columns="role").reset_index(drop=True)


def area_table(outcome: Outcome) -> pd.DataFrame:
    """A row for each area, and a last one for any test points outside them all."""
    region, before, after = outcome.region, outcome.baseline.covered, outcome.result.covered
    points, areas = region.points, region.areas
    outside = int((points.area == NO_AREA).any())
    row = np.where(points.area == NO_AREA, len(areas), points.area)

    def people(share: Mask | Floats) -> Floats:
        return np.bincount(row, points.population * share, len(areas) + outside).astype(np.float64)

    def cells(mask: Mask) -> Floats:
        return np.bincount(row[mask], minlength=len(areas) + outside).astype(np.float64)

    everywhere = np.ones(len(points), bool)
    population = people(everywhere)
    percent_each = 100 / np.where(population > 0, population, np.nan)
    masks = {"": everywhere, "baseline_": before, "plan_": after}
    return pd.DataFrame(
        {
            "name": [*areas.name, *[OUTSIDE_ANY_AREA] * outside],
            **{f"{prefix}population": people(mask) for prefix, mask in masks.items()},
            "baseline_percent": _percent_not_rounded_up(people(before) * percent_each),
            "plan_percent": _percent_not_rounded_up(people(after) * percent_each),
            "min_coverage_percent": [*areas.min_coverage_percent, *[np.nan] * outside],
            "gained_population": people(after & ~before),
            "lost_population": people(before & ~after),
            **{f"{prefix}test_points": cells(mask).astype(np.int64) for prefix, mask in masks.items()},
            **{
                f"{prefix}territory_km2": territory_km2(region, cells(mask)) for prefix, mask in masks.items()
            },
            "gained_territory_km2": territory_km2(region, cells(after & ~before)),
            "lost_territory_km2": territory_km2(region, cells(before & ~after)),
            "baseline_expected_population": people(location_probability(outcome.baseline)),
            "plan_expected_population": people(location_probability(outcome.result)),
            "baseline_population_under_error": people(under_error(outcome.baseline).probability),
            "plan_population_under_error": people(under_error(outcome.result).probability),
            "plan_meets_demands": not outcome.shortfalls,
            **{
                f"{side}_population {name}": people(coverage.covered)
                for name, part in each_outcome(outcome).items()
                for side, coverage in (("baseline", part.baseline), ("plan", part.result))
            },
        }
    )


def point_columns(outcome: Outcome) -> dict[str, np.ndarray]:
    """The test points, in the region's order."""
    region, before, after = outcome.region, outcome.baseline, outcome.result
    ids = region.transmitters.id
    reasons = np.array([None if reason == Reason.COVERED else reason.label for reason in Reason], object)
    return {
        "population": region.points.population,
        **({} if region.points.weight is None else {"weight": region.points.weight}),
        "area": _looked_up(region.areas.name, region.points.area),
        "covered": after.covered,
        "margin_db": after.margin_db,
        "server": _looked_up(ids, after.server),
        "reason": reasons[after.reason],
        "worst_interferer": _looked_up(ids, after.worst_interferer),
        "probability": location_probability(after),
        "baseline_covered": before.covered,
        "baseline_margin_db": before.margin_db,
        "baseline_server": _looked_up(ids, before.server),
        "baseline_probability": location_probability(before),
        "covered_under_error": under_error(after).probability,
        "baseline_covered_under_error": under_error(before).probability,
    }


def holding_back_table(outcome: Outcome) -> pd.DataFrame:
    """What is not covered, by reason and worst interferer, with the most people first."""
    region, result = outcome.region, outcome.result
    # Where the signal is too weak, silencing an interferer would gain nothing.
    is_interfered = np.isin(result.reason, [Reason.OWN_ECHOES, Reason.ANOTHER_NETWORK])
    causes = pd.DataFrame(
        {
            "reason": result.reason,
            "interferer": np.where(is_interfered, result.worst_interferer, NO_TRANSMITTER),
            "population": region.points.population,
        }
    )[~result.covered]
    sums = causes.groupby(["reason", "interferer"], as_index=False)["population"].agg(["sum", "size"])
    sums = sums.sort_values(["sum", "size"], ascending=False, kind="stable")
    interferer = sums["interferer"].to_numpy()
    return pd.DataFrame(
        {
            "reason": [Reason(code).label for code in sums["reason"]],
            "worst_interferer": _looked_up(region.transmitters.id, interferer),
            "name": _looked_up(region.transmitters.name, interferer),
            "population": sums["sum"].to_numpy(),
            "test_points": sums["size"].to_numpy(),
            "territory_km2": territory_km2(region, sums["size"].to_numpy()),
            "plan_meets_demands": not outcome.shortfalls,
        }
    )


def territory_km2(region: Region, test_points: Floats) -> Floats:
    return test_points * region.settings.cell_m**2 / 1e6


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """UTF-8, with numbers that read back exactly and text that no spreadsheet takes for a formula."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, table.columns))
        writer.writerows(map(_cell, row) for row in table.itertuples(index=False))


def guarded(text: str) -> str:
    """`text` behind an apostrophe if it could be taken for a formula, or for text guarded in this way."""
    return f"'{text}" if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def _cell(value: object) -> str:
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return repr(float(value) + 0.0).removesuffix(".0") if math.isfinite(value) else ""
    return "" if value is None or value is pd.NA else str(value)


def _looked_up(names: tuple[str, ...], indices: Indices) -> np.ndarray:
    """The names at these indices, and None at -1."""
    return np.array([*names, None], object)[indices]


def _nan_if_off(erp_dbw: Floats) -> Floats:
    return np.where(np.isfinite(erp_dbw), erp_dbw, np.nan)


def _percent_not_rounded_up(percent: Floats) -> Floats:
    """To four decimals, and down: 100 means everybody, and a floor that is missed never looks met."""
    return np.floor(np.round(percent * 1e4, 6)) / 1e4


def population_served(coverage: Coverage) -> Floats:
    """With several multiplexes, those whom each transmitter brings its own."""
    if parts := each_multiplex(coverage):
        return np.asarray(np.sum([population_served(part) for part in parts.values()], axis=0))
    population, covered = coverage.region.points.population, coverage.covered
    served = np.bincount(coverage.server[covered], population[covered], len(coverage.region.transmitters))
    return served.astype(np.float64)
