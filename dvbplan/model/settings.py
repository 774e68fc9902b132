"""A region's settings: the transmission mode, the kind of reception, and what follows from them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from dvbplan.errors import InputError
from dvbplan.radio import Antenna, EchoWindow, LinkBudget
from dvbplan.radio.antenna import receiving_antenna
from dvbplan.radio.echoes import echo_window
from dvbplan.radio.link_budget import MOBILE_LOCATIONS_PERCENT, ROOFTOP_M, STREET_M, link_budget
from dvbplan.radio.modes import ELEMENTARY_PERIOD_US, FFT_SIZE, T2_PILOTS, Mode, Reception, System
from dvbplan.radio.required_cn import T2_CN_DB

FORMAT_VERSION = 2

Derived = TypeVar("Derived", LinkBudget, EchoWindow, Antenna)

_DAB_WIDTH_MHZ = 1.536
_MODE_KEYS = ("bandwidth_mhz", "fft", "guard", "pilot_pattern", "modulation", "code_rate")
FREE_TEXT_KEYS = ("title", "credit")
_ANTENNA_KEYS = ("antenna_flat_deg", "antenna_back_db", "antenna_cross_polar_db")
_DEFAULTS: dict[str, dict[str, Any]] = {
    "dvb-t": {"bandwidth_mhz": 8, "fft": "8k", "guard": "1/4", "modulation": "64qam", "code_rate": "2/3"},
    "dvb-t2": {"bandwidth_mhz": 8, "fft": "32k", "guard": "1/16", "modulation": "256qam", "code_rate": "2/3"},
    "dab": {"reception": "mobile"},
}
_OTHER_SPELLINGS = {
    "t2": "dvb-t2",
    "dab+": "dab",
    "tdab": "dab",
    "4qam": "qpsk",
    "rooftop": "fixed",
    "portable": "portable-outdoor",
    "outdoor": "portable-outdoor",
    "indoor": "portable-indoor",
}
_UNIT = re.compile(r"\s*(mhz|%|m|°|[µμu]s|db|db\(?[µμu]v/m\)?)$", re.IGNORECASE)


class SettingsError(InputError):
    """Faulty settings. `keys` are those at fault."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


class Settings(BaseModel):
    """The `settings` table, checked and with its defaults filled in. Make one with `parse_settings`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format_version: int = Field(1, ge=1, le=FORMAT_VERSION, description="version of the region format")
    ignored_layers: Literal["outside_points"] | None = Field(
        None, description="outside_points, if the layer of that name is one of your own"
    )
    system: System = Field("dvb-t", description="dvb-t, dvb-t2 or dab")
    bandwidth_mhz: float | None = Field(None, description="width of a channel")
    fft: str | None = Field(None, description="FFT size, such as 8k")
    guard: str | None = Field(None, description="guard interval, as a fraction such as 1/4")
    pilot_pattern: str | None = Field(None, description="pp1 to pp8, for DVB-T2")
    modulation: str | None = Field(None, description="qpsk, 16qam, 64qam or 256qam")
    code_rate: str | None = Field(None, description="a fraction such as 2/3")
    reception: Reception = Field("fixed", description="fixed, portable-outdoor, portable-indoor or mobile")
    locations_percent: float = Field(95, ge=1, lt=100, description="share of a cell's locations to serve")
    cell_m: float = Field(1000, gt=0, le=1e6, description="side of the square that a test point stands for")
    grid_height_m: float = Field(ROOFTOP_M, gt=0, le=3000, description="receiver height that the grids hold")
    min_field_dbuv_m: float | None = Field(None, ge=-50, le=200, description="least median field")
    protection_ratio_db: float | None = Field(None, ge=-100, le=100, description="co-channel ratio")
    location_margin_db: float | None = Field(None, ge=-100, le=100, description="added to that ratio")
    criterion: Literal["margin", "probability"] = Field(
        "margin", description="what decides that a point is covered"
    )
    window: Literal["server", "best"] = Field("server", description="which signal times the receiver")
    adjacent_protection_ratio_db: float | None = Field(
        None, ge=-100, le=100, description="against the channels next to the wanted one"
    )
    prediction_error_db: float = Field(
        0, ge=0, le=20, description="spread of the true median field around the predicted one"
    )
    prediction_error_correlation: float = Field(
        0.5, ge=0, le=1, description="between two transmitters' errors at one place"
    )
    echo_earliest_us: float | None = Field(None, le=0, description="earliest arrival that is of any use")
    echo_latest_us: float | None = Field(None, ge=0, description="latest arrival that is of any use")
    antenna_flat_deg: float | None = Field(None, ge=0, lt=60, description="angle up to which nothing is lost")
    antenna_back_db: float | None = Field(None, ge=0, le=60, description="loss from 60 degrees off the aim")
    antenna_cross_polar_db: float | None = Field(
        None, ge=0, le=60, description="loss of the other polarisation"
    )
    refractivity_gradient: float = Field(45, ge=1, le=150, description="ΔN for prediction, in N-units/km")
    surface_refractivity: float = Field(325, ge=200, le=500, description="N0 for prediction, in N-units")
    title: str | None = Field(None, description="shown at the top of the map")
    credit: str | None = Field(None, description="sources of the data, shown on the map")
    # What the caller should pass on to the user; no key of the table.
    warnings: tuple[str, ...] = Field((), exclude=True, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _understand(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        return _normalised(given)

    def among(self, keys: Collection[str]) -> tuple[str, ...]:
        """The settings that these keys name and that hold a value, apart from free text."""
        named = {str(key).strip().lower() for key in keys}.difference(FREE_TEXT_KEYS)
        return tuple(key for key in self.model_dump(exclude_none=True) if key in named)

    @model_validator(mode="after")
    def _check_echo_limits(self) -> Self:
        window = self.echo_window()
        spans_us = {
            "echo_earliest_us": (-window.useful_us, 0),
            "echo_latest_us": (window.guard_us, window.useful_us + window.guard_us),
        }
        for key, (low, high) in spans_us.items():
            if (value := getattr(self, key)) is not None and not low <= value <= high:
                raise SettingsError(
                    f"Setting {key} is {value:g}; for this mode give {low:.9g} to {high:.9g}.", key
                )
        return self

    @property
    def mode(self) -> Mode:
        values = {key: getattr(self, key) for key in _MODE_KEYS}
        return Mode(self.system, **{key: value for key, value in values.items() if value is not None})

    @property
    def receiver_height_m(self) -> float:
        return ROOFTOP_M if self.reception == "fixed" else STREET_M

    @property
    def has_fixed_aerials(self) -> bool:
        """Whether viewers have an antenna that stays pointed at one server."""
        return self.reception == "fixed"

    @property
    def channel_width_mhz(self) -> float:
        return self.bandwidth_mhz or _DAB_WIDTH_MHZ

    def link_budget(self, frequency_mhz: float) -> LinkBudget:
        """What the coverage rule asks on this frequency. A value set directly is taken as it stands."""
        return _link_budget(self, float(frequency_mhz))

    def echo_window(self) -> EchoWindow:
        return self._overriding(echo_window(self.mode), "echo_")

    def antenna(self, frequency_mhz: float) -> Antenna:
        return self._overriding(receiving_antenna(self.reception, frequency_mhz), "antenna_")

    def _overriding(self, derived: Derived, prefix: str) -> Derived:
        """`derived` with each value that has a setting of its name, after `prefix`, set directly."""
        direct: dict[str, Any] = {name: getattr(self, prefix + name, None) for name in vars(derived)}
        return replace(derived, **{name: value for name, value in direct.items() if value is not None})

    def as_text(self) -> dict[str, str]:
        """The rows of a `settings` table that reads back as these settings."""
        values = self.model_dump(exclude_none=True)
        return {
            key: value if isinstance(value, str) else str(value).removesuffix(".0")
            for key, value in values.items()
        }


KEYS = tuple(key for key, field in Settings.model_fields.items() if not field.exclude)


@lru_cache(maxsize=256)
def _link_budget(settings: Settings, frequency_mhz: float) -> LinkBudget:
    """Kept, since a thousand transmitters share a few channels."""
    derived = link_budget(
        settings.mode, settings.reception, frequency_mhz, settings.locations_percent, settings.grid_height_m
    )
    return settings._overriding(derived, "")


def parse_settings(given: Mapping[str, object]) -> Settings:
    """Settings from keys and values as people write them. An empty value stands for the default."""
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        faults = [_explained(fault) for fault in error.errors()]
        keys = [key for fault in faults for key in fault.keys]
        raise SettingsError(" ".join(map(str, faults)), *keys) from None


def _explained(fault: Mapping[str, Any]) -> SettingsError:
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, SettingsError):
        return cause
    if isinstance(cause, InputError):
        return SettingsError(str(cause), *fault["loc"][:1])
    wanted = fault["msg"].removeprefix("Input ").split(",")[0].replace("valid ", "")
    key = fault["loc"][0]
    return SettingsError(f"Setting {key} is '{fault['input']}'; it {wanted}.", key)


def _normalised(given: Mapping[str, Any]) -> dict[str, Any]:
    text = {
        str(key).strip().lower(): "" if value is None else str(value).strip() for key, value in given.items()
    }
    # First, because a newer format may well have keys that this version does not know.
    if re.fullmatch(r"\d+(\.\d*)?", text.get("format_version", "")):
        _refuse_newer(float(text["format_version"]))
    _refuse_unknown(text)
    text = {key: value for key, value in text.items() if value}

    system = _choice("system", text.get("system", "dvb-t"), get_args(System))
    values = {key: value if key in FREE_TEXT_KEYS else _as_number(value) for key, value in text.items()}
    values = _DEFAULTS[system] | values | {"system": system}
    if "reception" in text:
        values["reception"] = _choice("reception", text["reception"], get_args(Reception))
    for key in text.keys() & {"criterion", "window"}:
        values[key] = _choice(key, text[key], get_args(Settings.model_fields[key].annotation))
    reception = values.get("reception", "fixed")
    idle_keys = {
        system: {"dab": _MODE_KEYS, "dvb-t": ("pilot_pattern",), "dvb-t2": ()}[system],
        f"{reception} reception": () if reception == "fixed" else _ANTENNA_KEYS,
    }
    warnings = []
    for subject, keys in idle_keys.items():
        if idle := [key for key in keys if values.pop(key, None) is not None]:
            warnings.append(f"These settings have no effect on {subject}: {', '.join(idle)}.")
    if reception == "mobile":
        warnings += _doubts_about_mobiles(values)
    if system != "dab":
        values |= _valid_mode(system, {key: str(values[key]) for key in _MODE_KEYS if key in values})
    return values | {"warnings": warnings}


def _doubts_about_mobiles(values: Mapping[str, Any]) -> list[str]:
    try:
        percent = float(values.get("locations_percent", Settings.model_fields["locations_percent"].default))
    except ValueError:  # reported when the field is checked
        return []
    if percent >= MOBILE_LOCATIONS_PERCENT:
        return []
    return [
        f"Mobile reception is planned for {percent:g} % of locations, where {MOBILE_LOCATIONS_PERCENT:g} % "
        f"is usual, so coverage reads high. Set locations_percent to {MOBILE_LOCATIONS_PERCENT:g}."
    ]


def _refuse_newer(version: float) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"Setting format_version is {version:g}, but this dvbplan reads regions up to version "
            f"{FORMAT_VERSION}. Upgrade dvbplan."
        )


def _refuse_unknown(keys: Collection[str]) -> None:
    faults = []
    for key in keys:
        if key not in KEYS:
            close = get_close_matches(key, KEYS, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"The settings are {', '.join(KEYS)}."
            faults.append(f"Unknown setting '{key}'. {remedy}")
    if faults:
        raise SettingsError(" ".join(faults), *(key for key in keys if key not in KEYS))


def _as_number(text: str) -> str:
    """`text` without its unit and with a decimal point, if that makes it a number."""
    bare = _UNIT.sub("", text).replace("−", "-")
    # 1,000 could be one or a thousand.
    bare = re.sub(r"^([-+]?\d+),(\d{1,2}|\d{4,})$", r"\1.\2", bare)
    return bare if re.fullmatch(r"[-+]?[\d.]+", bare) else text


def _valid_mode(system: str, text: Mapping[str, str]) -> dict[str, Any]:
    is_t2 = system == "dvb-t2"

    def choose(key: str, choices: Collection[str], context: str = system) -> str:
        return _choice(key, text[key], choices, f" for {context}")

    widths = ELEMENTARY_PERIOD_US if is_t2 else (5, 6, 7, 8)
    fft = choose("fft", FFT_SIZE if is_t2 else ("2k", "8k"))
    guards = T2_PILOTS[fft] if is_t2 else ("1/32", "1/16", "1/8", "1/4")
    mode = {
        "bandwidth_mhz": float(choose("bandwidth_mhz", [str(width) for width in widths])),
        "fft": fft,
        "guard": (guard := choose("guard", guards, f"{system} with fft {fft}")),
        "modulation": choose("modulation", ["qpsk", "16qam", "64qam", *(["256qam"] if is_t2 else [])]),
        "code_rate": choose("code_rate", T2_CN_DB if is_t2 else ("1/2", "2/3", "3/4", "5/6", "7/8")),
    }
    if is_t2:
        patterns = [f"pp{number}" for number in T2_PILOTS[fft][guard]]
        if "pilot_pattern" in text:
            mode["pilot_pattern"] = choose("pilot_pattern", patterns, f"fft {fft} with guard {guard}")
        else:
            mode["pilot_pattern"] = "pp4" if "pp4" in patterns else patterns[0]
    return mode


def _choice(key: str, text: str, choices: Collection[str], context: str = "") -> str:
    """The one of `choices` that `text` spells."""
    bare = re.sub(r"[\s_\-]", "", text.lower())
    bare = re.sub(r"^qam(\d+)$", r"\1qam", bare)
    for choice in choices:
        if bare == choice.replace("-", "") or _OTHER_SPELLINGS.get(bare) == choice or _is_value(text, choice):
            return choice
    *others, last = choices
    listed = f"{', '.join(others)} or {last}" if others else last
    raise SettingsError(f"Setting {key} is '{text}';{context} give {listed}.", key)


def _is_value(text: str, choice: str) -> bool:
    """Whether `text` is `choice` as a number: 8192 for 8k, 4 for pp4, 0.667 for 2/3."""
    try:
        number = float(text)
        return abs(number / float(FFT_SIZE.get(choice) or Fraction(choice.removeprefix("pp"))) - 1) < 0.011
    except ValueError:
        return False
