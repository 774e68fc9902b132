"""A scenario: changes to some sites, laid over a baseline's powers."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from dvbplan.arrays import Mask
from dvbplan.errors import InputError, option
from dvbplan.io.formats.patterns import load_pattern
from dvbplan.io.formats.tabular.numbers import DecimalMark, parse_number, text_of
from dvbplan.io.local_files import is_file
from dvbplan.io.region.frequencies import nearest_in_use
from dvbplan.io.region.schema import DELAY_US, ERP_DBW
from dvbplan.model import OFF_DBW, Assignment, Network, Region
from dvbplan.studies.editing import NetworkEdit, padded, sfn_to_join, with_new_sites, with_values
from dvbplan.studies.network_changes import (
    NETWORK_ACTIONS,
    NetworkAction,
    Values,
    describe_values,
    new_site_parts,
    read_degrees,
    read_values,
)
from dvbplan.studies.sites import SiteIndex, label

Action = Literal["off", "erp_dbw", "change_db", "delay_us"] | NetworkAction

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
    columns: Values = field(default_factory=dict)  # of the region, if the network itself changes


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    changes: tuple[Change, ...]
    reoptimize: bool = False
    powers: Assignment | None = None  # what the changes apply to, if not the baseline
    powers_origin: str = ""
    hold_aerials: bool = False


@dataclass(frozen=True, eq=False)
class Applied:
    """The powers that a scenario leads to, before any other transmitter makes up for it."""

    powers: Assignment
    is_named: Mask
    description: str
    flags: tuple[str, ...]  # a sentence for each limit that is passed
    edit: NetworkEdit | None = None  # the powers and the mask are then for its transmitters
    hold_aerials: bool = False


def read_change(
    site: object,
    action: Action,
    value: object,
    place: str = "",
    mark: DecimalMark | None = None,
    folder: Path = Path(),
) -> Change:
    """A change from a value as typed: a number, perhaps with its unit. A power may be in kW or W, or off."""
    if action in NETWORK_ACTIONS:
        try:
            if action == "add":
                return _new_site(site, value, place)
            return Change(site, action, place=place, columns=read_values(action, value, mark, folder))
        except InputError as error:
            raise InputError(
                f"{place}{'New site' if action == 'add' else 'Site'} '{site}': {error}"
            ) from None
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


def _new_site(name: object, value: object, place: str) -> Change:
    parts = new_site_parts(value)
    columns = {"lat": read_degrees(parts["lat"], "lat"), "lon": read_degrees(parts["lon"], "lon")}
    for action in ("height_m", "channel", "polarisation"):
        columns |= read_values(action, parts[action], None, Path())
    erp_dbw = read_change(name, "erp_dbw", parts["erp_dbw"]).value
    if not ERP_DBW[0] <= erp_dbw <= ERP_DBW[1]:
        raise InputError(
            f"erp_dbw is '{parts['erp_dbw']}'; give {ERP_DBW[0]:g} to {ERP_DBW[1]:g} dBW, or a unit: 500W."
        )
    return Change(name, "add", erp_dbw, place, columns)


def read_changes(
    off: object, by_action: Mapping[Action, object], place: str = "", folder: Path = Path()
) -> tuple[Change, ...]:
    """Changes from one site or several that go off, and from mappings or pairs of site and value."""
    sites = off if isinstance(off, Iterable) and not isinstance(off, str) else [] if off is None else [off]
    changes = [Change(site, "off", place=place) for site in sites]
    for action, values in by_action.items():
        pairs = _pairs(values)
        if pairs is None:
            raise InputError(f"{place}{action} is {values!r}; give a value for each site, by id or name.")
        changes += [read_change(site, action, value, place, None, folder) for site, value in pairs]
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
    """The powers and the network that a scenario leads to. Changed sites are not predicted yet."""
    if scenario.reoptimize and scenario.hold_aerials:
        raise InputError(
            f"The search plans for viewers who turn their aerials. Give {option('reoptimize')} or "
            f"{option('hold_aerials')}, not both."
        )
    scenario = replace(scenario, changes=tuple(_for_each_multiplex(region.transmitters, scenario.changes)))
    transmitters, columns = _edited_network(region, scenario.changes)
    index, powers = SiteIndex(transmitters), padded(scenario.powers or baseline, len(transmitters))
    told = [scenario.powers_origin] if scenario.powers_origin else []
    for site, values in columns.items():
        name = "new site " * (site >= len(region.transmitters)) + label(transmitters, site)
        told.append(f"{name} {describe_values(values)}")
    given: dict[tuple[int, bool], Change] = {}
    for change in scenario.changes:
        if change.columns and change.action != "add":
            continue
        with _located(change):
            site = index.find(change.site)
            earlier = given.setdefault((site, change.action == "delay_us"), change)
            if earlier is change:
                told.append(_apply(change, site, label(transmitters, site), powers))
            elif not earlier.action == change.action == "off":
                what = "delay" if change.action == "delay_us" else "power"
                raise InputError(f"The {what} of {label(transmitters, site)} is given twice; keep one.")
    is_named = np.zeros(len(transmitters), np.bool_)
    is_named[[site for site, _ in given]] = True
    flags = _limits_passed(transmitters, powers, is_named & transmitters.is_own)
    for (site, _), change in given.items():
        if change.action == "off":
            # A relay whose power is given too is taken to have another feed.
            relays = [r for r in transmitters.relays_of(site, is_named) if powers.erp_dbw[r] != OFF_DBW]
            powers.erp_dbw[relays], is_named[relays] = OFF_DBW, True
            if relays:
                told.append(f"relays off with {label(transmitters, site)}: {len(relays)}")
    if region.prediction is not None and not region.prediction.keep_weak:
        # Fields too weak to matter at the old power were not stored.
        ceiling_dbw = np.maximum(transmitters.erp_dbw, transmitters.erp_max_dbw)
        for site in np.flatnonzero(is_named & ~transmitters.is_own & (powers.erp_dbw > ceiling_dbw)).tolist():
            columns.setdefault(site, {})["erp_max_dbw"] = float(powers.erp_dbw[site])
            transmitters = with_values(transmitters, site, columns[site])
    if scenario.reoptimize:
        told.append("the others re-optimised" if scenario.changes else "re-optimised")
    description = ("; ".join(told) or "no change") + "; aerials held" * scenario.hold_aerials
    edit = _checked_edit(region, transmitters, columns) if columns else None
    return Applied(powers, is_named, description, flags, edit, scenario.hold_aerials)


def _for_each_multiplex(sites: Network, changes: Iterable[Change]) -> Iterator[Change]:
    """A change to a mast, by its name, is made to every multiplex on it. A channel is one transmitter's."""
    for change in changes:
        if len(sites.multiplexes) < 2 or change.action in ("add", "channel"):
            yield change
            continue
        with _located(change):
            yield from [
                replace(change, site=sites.id[each]) for each in SiteIndex(sites).find_on_mast(change.site)
            ]


@contextmanager
def _located(change: Change) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{change.place}{error}") from None


def _edited_network(region: Region, changes: Iterable[Change]) -> tuple[Network, dict[int, Values]]:
    """New sites come first, so that other changes can name them."""
    sites, columns = region.transmitters, dict[int, Values]()
    given: set[tuple[int, Action]] = set()
    for change in sorted((each for each in changes if each.columns), key=lambda each: each.action != "add"):
        values = dict(change.columns)
        if "frequency_mhz" in values:
            wanted_mhz = np.array([values["frequency_mhz"]])
            values["frequency_mhz"] = float(
                nearest_in_use(wanted_mhz, sites.frequency_mhz, region.settings)[0]
            )
        with _located(change):
            if change.action == "add":
                name = text_of(change.site)
                if name is None or name in (*sites.id, *sites.name):
                    raise InputError(f"A new site needs a name that no transmitter has, not '{name or ''}'.")
                if sfn := sfn_to_join(region.transmitters, values["frequency_mhz"]):
                    values["sfn"] = sfn
                columns[len(sites)] = values
                sites = with_new_sites(sites, [{"id": name, "erp_max_dbw": change.value, **values}])
                continue
            site = SiteIndex(sites).find(change.site)
            if (site, change.action) in given:
                raise InputError(f"The {change.action} of {label(sites, site)} is given twice; keep one.")
            given.add((site, change.action))
            if values.get("pattern"):
                load_pattern(values["pattern"], region.path)
            columns.setdefault(site, {}).update(values)
            sites = with_values(sites, site, values)
    return sites, columns


def _checked_edit(region: Region, sites: Network, columns: dict[int, Values]) -> NetworkEdit:
    warnings = [
        f"{label(sites, site)} has no antenna pattern, so turning it changes nothing."
        for site, values in columns.items()
        if "bearing_deg" in values and not sites.pattern[site]
    ]
    patterns = [
        region.path.parent / values["pattern"] for values in columns.values() if values.get("pattern")
    ]
    return NetworkEdit(sites, columns, {}, tuple(filter(is_file, patterns)), tuple(warnings))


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


def _limits_passed(transmitters: Network, powers: Assignment, among: Mask) -> tuple[str, ...]:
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
