"""The unit in a header or a cell. It is read whole, however it is spaced or punctuated."""

import re

POWER_UNITS = ("dbw", "dbm", "dbk", "kw", "w")
SCALES = {  # to the unit of the region's column
    "frequency_mhz": {"mhz": 1.0, "khz": 1e-3, "ghz": 1e3, "hz": 1e-6},
    "height_m": {"m": 1.0, "ft": 0.3048},
    "ground_m": {"m": 1.0, "ft": 0.3048},
    "delay_us": {"us": 1.0, "ns": 1e-3, "ms": 1e3},
}
UNIT_SIGNS = {"dbw": "dBW", "dbm": "dBm", "dbk": "dBk", "kw": "kW", "w": "W", "us": "µs"}
UNIT_SIGNS |= {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
UNCLEAR = "unclear"  # stands for a unit that is named, but cannot be relied on

_SPELLINGS = {
    "w": "w|watts?|вт",
    "kw": "(k|kilo)(w|watts?)|квт",
    "mw": "(m|milli|mega)(w|watts?)",  # mW or MW, so never used as it stands
    "m": "m|metres?|meters?|metri|metros|м",
    "ft": "ft|feet|foot",
    "us": "(u|micro)(s|secs?|seconds?)",
    "ms": "(m|milli)(s|secs?|seconds?)",
    "ns": "(n|nano)(s|secs?|seconds?)",
    "hz": "hz|hertz",
    "khz": "(k|kilo)(hz|hertz)",
    "mhz": "(m|mega)(hz|hertz)|мгц",
    "ghz": "(g|giga)(hz|hertz)",
    # These are never used, but must not pass for a unit that is.
    UNCLEAR: "km|cm|dm|mm|yd|yards?|db[diu]|dbuv|dbuvm|(hecto|deca|deka)(w|watts?)",
    "s": "s",
    "db": "db|decibels?|дб",
}
_DECIBELS_OVER = re.compile(r"(?:db|decibels?|дб)(?:re|rel|ref|relative|over|above|wrt)?(?:to)?1?(.+)")
_REFERENCES = {"w": "dbw", "kw": "dbk", "k": "dbk", "mw": "dbm", "m": "dbm"}
_MOST_WORDS = 6  # as in "dB rel. to 1 k W"


def _unit_spelt(letters: str) -> str | None:
    if over := _DECIBELS_OVER.fullmatch(letters):
        reference = _REFERENCES.get(_unit_spelt(over[1]) or over[1])
        if reference:
            return reference
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, letters)), None)


def split_unit(words: list[str]) -> tuple[list[str], str]:
    """Take the unit out of a header's words.

    Parameters
    ----------
    words : list of str
        In lower case. Neighbours that spell a unit together, such as "db" and "w", are read as one.

    Returns
    -------
    rest : list of str
        The other words.
    unit : str
        Such as "dbw". It is "" if there is none, and `UNCLEAR` if there are several.
    """
    rest, units = [], set()
    start = 0
    while start < len(words):
        ends = range(min(start + _MOST_WORDS, len(words)), start, -1)
        spelt = ((end, _unit_spelt("".join(words[start:end]))) for end in ends)
        end, unit = next(((end, unit) for end, unit in spelt if unit), (start + 1, None))
        if unit:
            units.add(unit)
        else:
            rest.append(words[start])
        start = end
    if len(units) > 1:
        units.discard("s")  # as in "antenna's height"
    return rest, UNCLEAR if len(units) > 1 else "".join(units)
