"""Changes to the network itself, as typed: a channel, a polarisation, a mast, an antenna, or a new site."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from dvbplan.errors import InputError
from dvbplan.io.formats.tabular.numbers import DecimalMark, parse_number, text_of
from dvbplan.io.importing.angles import Axis, parse_degrees
from dvbplan.io.local_files import is_file
from dvbplan.io.region.schema import LOWEST_ANTENNA_M, TRANSMITTERS
from dvbplan.radio.channels import channel_at, channel_to_mhz

NetworkAction = Literal["channel", "polarisation", "height_m", "bearing_deg", "pattern", "add"]
Values = dict[str, Any]  # by the name of the region's column

NETWORK_ACTIONS: tuple[NetworkAction, ...] = (
    "add",
    "channel",
    "polarisation",
    "height_m",
    "bearing_deg",
    "pattern",
)
NEW_SITE_KEYS = ("lat", "lon", "height_m", "erp_dbw", "channel", "polarisation")
_OMNIDIRECTIONAL = ("omni", "omnidirectional", "none")


def read_values(action: str, value: object, mark: DecimalMark | None, folder: Path) -> Values:
    """The column that one change sets, with its checked value. A pattern's file is sought in `folder`."""
    if action == "pattern":
        return {"pattern": _pattern(value, folder)}
    text = text_of(value) or ""
    if action == "channel":
        if in_mhz := re.fullmatch(r"(.*?)\s*mhz", text, re.IGNORECASE):
            return {"frequency_mhz": _number("frequency_mhz", in_mhz[1], mark)}
        try:
            return {"frequency_mhz": channel_to_mhz(text)}
        except InputError:
            raise InputError(
                f"channel '{text}' is neither a European TV channel (5 to 12, 21 to 69) nor a DAB block. "
                "For another raster write a frequency, such as 533MHz."
            ) from None
    if action == "polarisation":
        if text.casefold() not in ("h", "v", "horizontal", "vertical"):
            raise InputError(f"polarisation is '{text}'. Write H or V.")
        return {"polarisation": text[0].upper()}
    bare = re.sub(r"\s*m$" if action == "height_m" else r"\s*(°|deg)$", "", text)
    return {action: _number(action, bare if isinstance(value, str) else value, mark)}


def read_channel_list(channels: str | Iterable[object]) -> list[float]:
    """The frequencies of channels given one by one, or as text such as "21-28,33"."""
    if not isinstance(channels, Iterable):
        channels = [channels]
    names: list[object] = []
    for item in channels.split(",") if isinstance(channels, str) else channels:
        span = re.fullmatch(r"\s*(\d{1,2})\s*[-–]\s*(\d{1,2})\s*", str(item))
        names += range(min(map(int, span.groups())), max(map(int, span.groups())) + 1) if span else [item]
    return [read_values("channel", name, None, Path())["frequency_mhz"] for name in names]


def new_site_parts(value: object) -> dict[str, object]:
    """The parts of a new site by `NEW_SITE_KEYS`, from text, a sequence or a mapping."""
    if isinstance(value, Mapping):
        parts = dict(value)
    else:
        items = value.split(";" if ";" in value else ",") if isinstance(value, str) else value
        is_list = isinstance(items, list | tuple) and len(items) <= len(NEW_SITE_KEYS)
        parts = dict(zip(NEW_SITE_KEYS, items, strict=False)) if is_list else {}  # type: ignore[call-overload]
    if not set(NEW_SITE_KEYS[:-1]) <= set(parts) <= set(NEW_SITE_KEYS):
        raise InputError(
            f"it is {value!r}. Give {', '.join(NEW_SITE_KEYS[:-1])}, and perhaps polarisation, as in "
            "50.26,-5.05,30,100W,33."
        )
    return {"polarisation": "H", **parts}


def read_degrees(cell: object, axis: Axis) -> float:
    """A latitude or a longitude, in any form that a site list may have."""
    name, limit = ("latitude", 90) if axis == "lat" else ("longitude", 180)
    try:
        degrees = parse_degrees(cell, axis)
    except ValueError:
        degrees = math.nan
    if not math.isfinite(degrees):
        raise InputError(
            f"the {name} is '{text_of(cell) or ''}'. Give degrees from -{limit} to {limit}, with the "
            "latitude first and the longitude second."
        )
    return degrees


def channel_text(frequency_mhz: float) -> str:
    """A frequency as `read_values` reads it back."""
    return channel_at(frequency_mhz) or f"{frequency_mhz:.10g} MHz"


def describe_values(values: Mapping[str, Any]) -> str:
    """Changed columns in words, to follow a transmitter's name."""
    words = []
    for column, value in values.items():
        if column == "lat":
            words.append(f"at {value:.5f}, {values['lon']:.5f}")
        elif column == "frequency_mhz":
            words.append(f"on {'channel ' * bool(channel_at(value))}{channel_text(value)}")
        elif column == "polarisation":
            words.append("vertical" if value == "V" else "horizontal")
        elif column == "height_m":
            words.append(f"{value:g} m high")
        elif column == "bearing_deg":
            words.append(f"turned to {value:g}°")
        elif column == "pattern":
            words.append("with another pattern" if value else "omnidirectional")
        elif column == "sfn":
            words.append("in that channel's SFN")
        elif column == "erp_max_dbw":
            words.append(f"predicted for {value:g} dBW")
    return ", ".join(words)


def _number(column: str, value: object, mark: DecimalMark | None) -> float:
    span, unit = TRANSMITTERS[column].span, TRANSMITTERS[column].unit
    assert span is not None
    lowest = LOWEST_ANTENNA_M if column == "height_m" else span[0]
    try:
        number = parse_number(value, mark)
    except ValueError as fault:
        raise InputError(f"{column} is '{text_of(value)}', which {fault}.") from None
    if not lowest <= number <= span[1]:
        raise InputError(f"{column} is '{text_of(value) or ''}'; give {lowest:g} to {span[1]:g} {unit}.")
    return number


def _pattern(value: object, folder: Path) -> str | None:
    if hasattr(value, "__iter__") and not isinstance(value, str):
        return " ".join(map(str, value))
    text = text_of(value)
    if text is None:
        raise InputError("pattern is empty. Give a file, 36 attenuations in dB, or omni.")
    if text.casefold() in _OMNIDIRECTIONAL:
        return None
    # Otherwise it is read as the region's own patterns are: as numbers, or as a file beside the region.
    return str((folder / text).absolute()) if is_file(folder / text) else text
