"""Sentences that the terminal, the map and the study reports share."""

import math
from collections.abc import Mapping
from typing import Any

# What one unit of each measure is called, and what several are.
_UNITS = {
    "population": ("person", "people"),
    "territory_km2": ("km²", "km²"),
    "weight": ("unit of weight", "units of weight"),
}


def figure(value: float, sign: str = "") -> str:
    """Whole if it is whole or large, else with at least three significant digits."""
    decimals = 0 if value == round(value) else min(max(2 - math.floor(math.log10(abs(value))), 1), 6)
    return f"{value:{sign},.{decimals if abs(value) < 1000 else 0}f}" if value else "0"


def under_error_meaning(error_db: float) -> str:
    return f"Under error: the average count if predicted fields are off at random by about {error_db:g} dB."


def extra_power_sentence(extra: Mapping[str, Any], baseline_name: str, has_error: bool) -> str:
    """What the summary's `extra_power` says."""
    measure = extra["measure"]
    text = f"{_power(1000 * extra['erp_kw'])} more ERP than {baseline_name} "
    text += _purchase(measure, extra["net_gain"], extra["watts_each"])
    if has_error:
        purchase = _purchase(measure, extra["net_gain_under_error"], extra["watts_each_under_error"])
        text += f"; under error it {purchase}"
    return f"{text}."


def _purchase(measure: str, net_gain: float, watts_each: float | None) -> str:
    one, several = _UNITS[measure]
    size = round(abs(net_gain)) if measure == "population" and abs(net_gain) >= 1 else abs(net_gain)
    quantity = f"{figure(size)} {one if size == 1 else several}"
    if watts_each is not None:
        return f"gains a net {quantity}, at {_power(watts_each)} each"
    return f"loses a net {quantity}" if net_gain else "gains nothing"


def _power(watts: float) -> str:
    watts = round(watts, 6)
    return f"{figure(watts / 1000)} kW" if watts >= 1000 else f"{figure(watts)} W"
