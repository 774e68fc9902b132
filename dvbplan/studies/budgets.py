"""What a network spends in power and channels, and which budgets of total ERP a trade-off tries."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.model import Assignment, Region

DEFAULT_POINTS = 8
DEFAULT_EFFORT = 0.3  # of each point's search
MOST_POINTS = 200
_SPAN = 1000  # coverage follows the logarithm of power, and has mostly fallen away 30 dB below the limits
_ROUNDING = 1e-12


def within_budget(erp_kw: float, budget_kw: float) -> bool:
    return erp_kw <= budget_kw * (1 + _ROUNDING)


def channels_in_use_mhz(region: Region, powers: Assignment) -> Floats:
    """Those of the own transmitters that are on the air."""
    sites = region.transmitters
    return np.unique(sites.frequency_mhz[sites.is_own & np.isfinite(powers.erp_dbw)])


def total_erp_kw(region: Region, erp_dbw: Floats) -> float:
    return float((10 ** (erp_dbw[region.transmitters.is_own] / 10)).sum() / 1000)


def choose_budgets(region: Region, baseline: Assignment, points: int) -> list[float]:
    """Ascending and evenly spaced in decibels, up to all that the limits allow; one is the baseline's ERP."""
    if not isinstance(points, int | np.integer) or not 2 <= points <= MOST_POINTS:
        raise InputError(f"points is {points!r}; give a whole number from 2 to {MOST_POINTS}.")
    most_kw = total_erp_kw(region, region.transmitters.erp_max_dbw)
    floor_kw = total_erp_kw(region, region.transmitters.erp_min_dbw)
    baseline_kw = total_erp_kw(region, baseline.erp_dbw)
    least_kw = max(floor_kw, min(most_kw / _SPAN, baseline_kw / 10 or math.inf))
    spaced = [_two_digits(kw, round) for kw in np.geomspace(least_kw, most_kw, points)[1:-1]]
    budgets = [_two_digits(least_kw, math.ceil), *spaced, _two_digits(most_kw, math.ceil)]
    if points > 2 and least_kw < baseline_kw < most_kw * (1 - _ROUNDING):
        nearest = min(range(1, points - 1), key=lambda index: abs(math.log(budgets[index] / baseline_kw)))
        budgets[nearest] = baseline_kw
    return sorted({kw for kw in budgets if within_budget(floor_kw, kw)})


def check_budgets(region: Region, budgets_kw: Iterable[float]) -> list[float]:
    """The planner's own budgets, ascending."""
    floor_kw = total_erp_kw(region, region.transmitters.erp_min_dbw)
    if not isinstance(budgets_kw, Iterable):
        raise InputError(f"budgets_kw is {budgets_kw!r}; give a list of budgets.")
    budgets = list(budgets_kw)
    if not 1 <= len(budgets) <= MOST_POINTS:
        raise InputError(f"There are {len(budgets)} budgets; give 1 to {MOST_POINTS}.")
    for kw in budgets:
        if not isinstance(kw, int | float | np.number) or not 0 < kw < math.inf:
            raise InputError(f"A budget is {kw!r}; give a total ERP in kW, above 0.")
        if not within_budget(floor_kw, kw):
            raise InputError(
                f"A budget is {kw:g} kW, but the transmitters' lowest powers add up to {floor_kw:.6g} kW. "
                "Give at least that."
            )
    return sorted(set(map(float, budgets)))


def _two_digits(kw: float, rounding: Callable[[float], int]) -> float:
    exponent = math.floor(math.log10(kw)) - 1
    return float(f"{rounding(round(kw / 10.0**exponent, 11))}e{exponent}")
