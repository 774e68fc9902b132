"""Longitudes and latitudes in their usual spellings."""

import math
import re
from typing import Literal

from dvbplan.errors import option
from dvbplan.io.formats.tabular.numbers import FULL_WIDTH, text_of

Axis = Literal["lon", "lat"]

PACKED = re.compile(r"([+-]?)(\d{4,7})([.,]\d*)?")

_HEMISPHERES = {"lon": {"E": 1, "W": -1}, "lat": {"N": 1, "S": -1}}
_UNSPELT = "is not an angle; write it as -3.2815, 3°16'53\"W or 003W1653"
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)"
_SIGNS = FULL_WIDTH | str.maketrans(
    {"−": "-", "–": "-", ",": ".", "º": "°", "˚": "°", "′": "'", "’": "'", "‘": "'", "´": "'"}
    | {"″": '"', "”": '"', "“": '"'}
)


def parse_degrees(cell: object, axis: Axis) -> float:
    """Degrees east or north, NaN if the cell is empty.

    Raises ValueError with the end of a sentence that begins with the cell's value.
    """
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        degrees = float(cell)
    elif (text := text_of(cell)) is None:
        return math.nan
    else:
        degrees = _from_text(text.translate(_SIGNS).replace("''", '"'), axis)
    if axis == "lon" and 180 < degrees <= 360:
        return degrees - 360
    if abs(degrees) > (180 if axis == "lon" else 90):
        raise ValueError(
            "is too large for degrees. Are the columns swapped? For projected coordinates give "
            f"{option('crs')} and {option('columns', {'x': 'HEADER', 'y': 'HEADER'})}"
        )
    return degrees


def parse_packed(text: str) -> float:
    """Degrees from ±DDMMSS or ±DDDMMSS, which may have lost leading zeros and may have decimals.

    Raises ValueError as `parse_degrees` does.
    """
    match = PACKED.fullmatch(text)
    if match is None:
        raise ValueError("is not degrees, minutes and seconds run together, as the others are")
    digits, decimals = match[2].zfill(7), (match[3] or "").replace(",", ".")
    degrees = _sum([digits[:3], digits[3:5], digits[5:] + decimals])
    return -degrees if match[1] == "-" else degrees


def split_pair(text: str, first: Axis | None) -> tuple[str, str]:
    """The longitude and the latitude in one cell. `first` is their order, for a cell that does not show it.

    Raises ValueError as `parse_degrees` does.
    """
    text = text.strip("()[] ")
    lettered = re.findall(r"[NSEW]", text)
    if len(lettered) == 2:
        # The hemisphere leads, stands for the degree sign, or trails.
        shapes = (r"([NSEW].*?)([NSEW].*)", r"(\d+[NSEW]\d.*?)\s(\d+[NSEW]\d.*)", r"(.*?[NSEW])(.*[NSEW])")
        match = next(filter(None, (re.fullmatch(shape, text) for shape in shapes)), None)
        parts = [part.strip(" ,;/") for part in match.groups()] if match else []
        first = "lat" if lettered[0] in "NS" else "lon"
    else:
        splits = (re.split(gap, text) for gap in (r"\s*[;/]\s*", r",\s+", r"\s+", ","))
        parts = next((split for split in splits if len(split) == 2), [])
    if len(parts) != 2:
        raise ValueError("is not a pair of coordinates; write it as 55.56N 2.79W, or use two columns")
    if first is None:
        raise ValueError("does not show which is the latitude; head the column 'lat, lon' or 'lon, lat'")
    return (parts[0], parts[1]) if first == "lon" else (parts[1], parts[0])


def _from_text(text: str, axis: Axis) -> float:
    if re.fullmatch(rf"[+-]?{_DECIMAL}([eE][+-]\d{{1,3}})?", text):
        return float(text)
    # In 43d23m16s the s is for seconds, not for south.
    lettered = r"(\d)\s*(?:d|deg|°)\s*([\d.]+)\s*(?:m|min)(?:\s*([\d.]+)\s*(?:sec|s))?"
    text = re.sub(lettered, lambda m: f"{m[1]}°{m[2]}'{m[3] or ''}", text, flags=re.IGNORECASE).upper()
    text = re.sub(r"(?<=\d)\s*(?:DEG|D)", "°", text)
    text = re.sub(r"NORTH|SOUTH|EAST|WEST", lambda word: word[0][0], text)
    letters = re.findall(r"[^\W\d_]", text)
    if letters == ["O"]:
        raise ValueError("has O, which is east in some languages and west in others; write E or W")
    if len(letters) > 1 or (letters and letters[0] not in "NSEW"):
        raise ValueError(_UNSPELT)
    if not letters:
        return (-1 if text[0] == "-" else 1) * _sum(_parts(text[1:] if text[0] in "+-" else text))
    if letters[0] not in _HEMISPHERES[axis]:
        raise ValueError(f"has {letters[0]}, so it is the other coordinate. Are the columns swapped?")
    if text[0] in "+-" or re.match(r"[NSEW]\s*[+-]", text):
        raise ValueError("has both a sign and a hemisphere; keep one")
    before, after = (part.strip() for part in text.split(letters[0]))
    if before and after:  # 43N2316
        run_together = re.fullmatch(r"(\d\d)(\d\d(?:\.\d*)?)", after)
        fraction = " ".join(run_together.groups()) if run_together else after
        parts = _parts(f"{before.removesuffix('°')}°{fraction}")
    else:
        parts = _unpacked(before or after, axis) or _parts(before or after)
    return _HEMISPHERES[axis][letters[0]] * _sum(parts)


def _unpacked(text: str, axis: Axis) -> list[str] | None:
    """The parts of DDMMSS, DDDMMSS, DDMM or DDDMM."""
    match = re.fullmatch(r"(\d{4,7})(\.\d*)?", text)
    if match is None:
        return None
    digits, decimals = match[1], match[2] or ""
    if len(digits) == 5 and (axis == "lat" or digits[0] != "0"):
        raise ValueError("could be DMMSS or DDDMM; put spaces between degrees, minutes and seconds")
    if len(digits) <= 5:
        return [digits[:-2], digits[-2:] + decimals]
    return [digits[:-4], digits[-4:-2], digits[-2:] + decimals]


def _parts(text: str) -> list[str]:
    gap = r"\s*(?:{}|[\s:\-])\s*"
    match = re.fullmatch(
        rf"""({_DECIMAL})(?:\s*°|{gap.format("°")}({_DECIMAL})"""
        rf"""(?:\s*'|{gap.format("'")}({_DECIMAL})\s*"?)?)?""",
        text.strip(),
    )
    if match is None:
        raise ValueError(_UNSPELT)
    return [part for part in match.groups() if part is not None]


def _sum(parts: list[str]) -> float:
    if any("." in part for part in parts[:-1]):
        raise ValueError(_UNSPELT)
    values = [float(part) for part in parts]
    # Lists that round their seconds have 60 now and then.
    if any(value >= 60 for value in values[1:2]) or any(value > 60 for value in values[2:]):
        raise ValueError("has more than 59 minutes or seconds")
    return sum(value / 60**place for place, value in enumerate(values))
