"""A scenario: changes to some sites, laid over a baseline's powers."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dvbplan.arrays import Mask
from dvbplan.errors import InputError
from dvbplan.io.formats.tabular.numbers import DecimalMark, parse_number, text_of
from dvbplan.io.region.schema import DELAY_US, ERP_DBW
from dvbplan.model import OFF_DBW, Assignment, Region, Transmitters
from dvbplan.studies.sites import SiteIndex, label

Action = Literal["off", "erp_dbw", "change_db", "delay_us"]

_UNITS: dict[Action, tuple[str, ...]] = {
    "erp_dbw": ("dbw", "kw", "w"),
    "change_db": ("db",),
    "delay_us": ("us", "μs"),
}
_UNIT = re.compile(r"(.*?[\d.,])\s*([^\W\d]+)", re.DOTALL)
_OFF = "off"


@dataclass(frozen=True)
class Change:
    """One instruction, as the planner gave it."""

    site: object
    action: Action
    value: float = math.nan
    place: str = ""  # in a file, for messages; it ends with ": "


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    changes: tuple[Change, ...]
    reoptimize: bool = False
    powers: Assignment | None = None  # what the changes apply to, if not the baseline
    powers_origin: str = ""


@dataclass(frozen=True, eq=False)
class Applied:
    """The powers that a scenario leads to, before any other transmitter makes up for it."""

    powers: Assignment
    is_named: Mask
    description: str
    flags: tuple[str, ...]  # a sentence for each limit that is passed


def read_change(
    site: object, action: Action, value: object, place: str = "", mark: DecimalMark | None = None
) -> Change:
    """A change from a value as typed: a number, perhaps with its unit. A power may be in kW or W, or off."""
    text = text_of(value) or ""
    if action == "erp_dbw" and (text.casefold() == _OFF or (isinstance(value, float) and value == OFF_DBW)):
        return Change(site, "off", place=place)
    subject, unit = f"{place}{action} of '{text_of(site) or ''}' is '{text}', which", ""
    if isinstance(value, str) and (with_unit := _UNIT.fullmatch(text)):
        value, unit = with_unit[1], with_unit[2].casefold()
        if unit not in _UNITS[action]:
            units = {"erp_dbw": "dBW, kW or W", "change_db": "dB", "delay_us": "µs"}[action]
            raise InputError(f"{subject} has an unknown unit; use {units}.")
    try:
        number = parse_number(value, mark)
    except ValueError as fault:
        raise InputError(f"{subject} {fault}.") from None
    if not math.isfinite(number):
        raise InputError(f"{subject} is not a number; write one such as 12.5.")
    if unit in ("kw", "w"):
        if number < 0:
            raise InputError(f"{subject} is negative; give 0 or more.")
        if number == 0:
            return Change(site, "off", place=place)
        number = 10 * math.log10(number * (1000 if unit == "kw" else 1))
    return Change(site, action, number, place)


def read_changes(
    off: object, by_action: Mapping[Action, object], place: str = "", mark: DecimalMark | None = None
) -> tuple[Change, ...]:
    """Changes from one site or several that go off, and from mappings or pairs of site and value."""
    sites = off if isinstance(off, Iterable) and not isinstance(off, str) else [] if off is None else [off]
    changes = [Change(site, "off", place=place) for site in sites]
    for action, values in by_action.items():
        pairs = _pairs(values)
        if pairs is None:
            raise InputError(f"{place}{action} is {values!r}; give a value for each site, by id or name.")
        changes += [read_change(site, action, value, place, mark) for site, value in pairs]
    return tuple(changes)


def _pairs(values: object) -> list[tuple[object, object]] | None:
    if values is None:
        return []
    if hasattr(values, "items"):  # a pandas Series too
        return list(values.items())
    is_pairs = isinstance(values, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in values
    )
    return list(values) if is_pairs else None  # type: ignore[call-overload]


def apply_scenario(region: Region, baseline: Assignment, scenario: Scenario) -> Applied:
    transmitters, before = region.transmitters, scenario.powers or baseline
    index = SiteIndex(transmitters)
    powers = Assignment(np.array(before.erp_dbw, np.float64), np.array(before.delay_us, np.float64))
    given: dict[tuple[int, bool], Change] = {}
    told = [scenario.powers_origin] if scenario.powers_origin else []
    for change in scenario.changes:
        try:
            site = index.find(change.site)
            earlier = given.setdefault((site, change.action == "delay_us"), change)
            if earlier is change:
                told.append(_apply(change, site, label(transmitters, site), powers))
            elif not earlier.action == change.action == "off":
                what = "delay" if change.action == "delay_us" else "power"
                raise InputError(f"The {what} of {label(transmitters, site)} is given twice; keep one.")
        except InputError as error:
            raise InputError(f"{change.place}{error}") from None
    is_named = np.zeros(len(transmitters), np.bool_)
    is_named[[site for site, _ in given]] = True
    if scenario.reoptimize:
        told.append("the others re-optimised" if scenario.changes else "re-optimised")
    description = "; ".join(told) or "no change"
    return Applied(powers, is_named, description, _limits_passed(transmitters, powers, is_named))


def _apply(change: Change, site: int, name: str, powers: Assignment) -> str:
    """Make the change, and say what it was."""
    if change.action == "off":
        powers.erp_dbw[site] = OFF_DBW
        return f"{name} off"
    if change.action == "delay_us":
        if not DELAY_US[0] <= change.value <= DELAY_US[1]:
            raise InputError(
                f"{name} would be delayed {change.value:,.10g} µs; give {DELAY_US[0]:,g} to {DELAY_US[1]:,g}."
            )
        powers.delay_us[site] = change.value
        return f"{name} delayed {change.value:g} µs"
    erp_dbw, told = change.value, f"{name} at {round(change.value, 2):g} dBW"
    if change.action == "change_db":
        if powers.erp_dbw[site] == OFF_DBW:
            raise InputError(f"{name} is off, so it has no power to change by decibels; give it an ERP.")
        # 30.1 less 3 is to be 27.1, as a planner would write it in a file.
        before_dbw = float(powers.erp_dbw[site])
        erp_dbw = round(before_dbw + change.value, 10) if change.value else before_dbw
        told = f"{name} {change.value:+g} dB"
    if not ERP_DBW[0] <= erp_dbw <= ERP_DBW[1]:
        raise InputError(
            f"{name} would radiate {erp_dbw:g} dBW; give {ERP_DBW[0]:g} to {ERP_DBW[1]:g}. "
            "A bare number is in dBW (1 kW is 30 dBW); for other units write 500W or 10kW."
        )
    powers.erp_dbw[site] = erp_dbw
    return told


def _limits_passed(transmitters: Transmitters, powers: Assignment, among: Mask) -> tuple[str, ...]:
    """A sentence for each power or delay that differs from today's and lies outside its limits."""
    erp_dbw, delay_us, slack = powers.erp_dbw, powers.delay_us, 1e-9
    new_erp = among & (erp_dbw != transmitters.erp_dbw)
    new_delay = among & (delay_us != transmitters.delay_us)
    tests = (
        (new_erp & (erp_dbw > transmitters.erp_max_dbw + slack), erp_dbw, transmitters.erp_max_dbw, "dBW"),
        (new_erp & (erp_dbw < transmitters.erp_min_dbw - slack), erp_dbw, transmitters.erp_min_dbw, "dBW"),
        (new_delay & (delay_us > transmitters.delay_max_us), delay_us, transmitters.delay_max_us, "µs"),
        (new_delay & (delay_us < transmitters.delay_min_us), delay_us, transmitters.delay_min_us, "µs"),
    )
    flags = []
    for is_outside, values, limits, unit in tests:
        for site in np.flatnonzero(is_outside).tolist():
            value, limit = values[site], limits[site]
            state = "off" if value == OFF_DBW else f"at {round(value, 3):g} {unit}"
            side = "above its limit" if value > limit else "below its minimum"
            flags.append(f"{label(transmitters, site)} is {state}, {side} of {round(limit, 3):g} {unit}.")
    return tuple(flags)
