"""Columns that come in sets: one for each bearing, or one for each polarisation."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.io.formats.patterns import DEEPEST_NULL_DB, are_relative_fields, field_to_attenuation_db
from dvbplan.io.importing import vocabulary
from dvbplan.io.importing.headers import Meaning, words
from dvbplan.io.importing.unit_words import POWER_UNITS, UNCLEAR, split_unit
from dvbplan.radio.units import to_db

TENS_DEG = tuple(range(0, 360, 10))  # the bearings of a region's `pattern`

_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS_DEG = {point: 22.5 * step for step, point in enumerate(_COMPASS.split())}
_ATTENUATION = ("att", "damp", "reduc")
_RADIATED = vocabulary.ERP | vocabulary.EIRP | vocabulary.POWER


@dataclass(frozen=True)
class BearingRun:
    """Columns whose headers differ only in a bearing, and go all round."""

    indices: list[int]  # clockwise from north
    bearings_deg: tuple[float, ...]
    meaning: Meaning  # of a pattern; its unit says what the columns hold


def bearing_runs(headers: list[str]) -> list[BearingRun]:
    """Find the sets of columns that give a power or a pattern by direction.

    Parameters
    ----------
    headers : list of str
        Bearings in them are degrees at any even step, or points of the compass.

    Returns
    -------
    list of BearingRun
        Sets of heights, such as effective heights, are left out.
    """
    families: dict[tuple[str, ...], list[dict[float, int]]] = defaultdict(lambda: [{}])
    for index, header in enumerate(headers):
        parts = re.findall(r"\d+|[^\W\d]+", " ".join(words(re.sub(r"(?<=\d)[.,][05]0*\b", "", header))))
        for place, part in enumerate(parts):
            number = float(part) if part.isdecimal() else _COMPASS_DEG.get(part)
            if number is not None:
                sets = families[(*parts[:place], "#" if part.isdecimal() else "@", *parts[place + 1 :])]
                if number in sets[-1]:  # a second set under the same headers
                    sets.append({})
                sets[-1][number] = index
    runs = []
    for template, sets in families.items():
        rest = [word for word in template if word not in "#@"]
        for columns in sets:
            bearings = _bearings_deg(sorted(columns), rest)
            if bearings and not set(rest) & (vocabulary.HEIGHT | vocabulary.NOT_THE_MAST):
                order = sorted(zip(bearings, (columns[number] for number in sorted(columns)), strict=True))
                indices = [index for _, index in order]
                runs.append(BearingRun(indices, tuple(deg for deg, _ in order), _meaning(rest)))
    return runs


def _bearings_deg(numbers: list[float], rest: list[str]) -> list[float] | None:
    """The bearings that the headers' ascending numbers stand for, if they go evenly all round."""
    is_about_antennas = any(word in _RADIATED or word.startswith(_ATTENUATION) for word in rest)
    if is_about_antennas and numbers in (list(range(36)), list(range(1, 37))):
        return list(TENS_DEG)
    bearings = [number % 360 for number in numbers]
    distinct = sorted(set(bearings))
    if len(distinct) < (4 if is_about_antennas else 8) or numbers[-1] > 360:
        return None
    is_even = np.allclose(distinct, np.linspace(0, 360, len(distinct), endpoint=False), atol=0.6)
    return bearings if is_even else None


def _meaning(header_words: list[str]) -> Meaning:
    rest, unit = split_unit(header_words)
    if any(word.startswith(_ATTENUATION) for word in rest):
        return Meaning("pattern", "db")
    if unit in POWER_UNITS:
        return Meaning("pattern", unit, is_eirp=bool(set(rest) & vocabulary.EIRP))
    if set(rest) & _RADIATED:  # "ERP (dB)" is below the maximum in some lists, and in dBW in others
        return Meaning("pattern", "" if unit == "db" else UNCLEAR)
    return Meaning("pattern", "db" if unit == "db" else "field" if "field" in rest else "")


def by_polarisation(headers: list[str], indices: list[int]) -> tuple[list[int], list[int]]:
    """The horizontal and vertical columns, if `indices` are one of such a pair; else `indices` and none."""

    def key(index: int) -> tuple[str, ...]:
        return tuple(vocabulary.POLARISATION_OF.get(word, word) for word in words(headers[index]))

    index_of = {key(index): index for index in range(len(headers))}
    swap = {"H": "V", "V": "H"}
    twins = [index_of.get(tuple(swap.get(word, word) for word in key(index))) for index in indices]
    found = [twin for twin in twins if twin is not None]
    if len(found) < len(indices) or not swap.keys() & key(indices[0]):
        return indices, []
    return (indices, found) if "H" in key(indices[0]) else (found, indices)


def are_like_attenuations(values: Floats) -> bool:
    """Whether rows of values are attenuations. Those reach 0 somewhere, which an ERP need not."""
    least = np.median(np.abs(values).min(axis=1))
    return bool(least <= (0.5 if values.max() > 1 else 0)) and not are_relative_fields(values)


def pattern_text(values: Floats, bearings_deg: tuple[float, ...], unit: str) -> str:
    """One row's values as the region's `pattern`: attenuations at every 10°.

    Parameters
    ----------
    values : ndarray, shape (n,)
    bearings_deg : tuple of float, length n
    unit : str
        One of `POWER_UNITS`, "field", or anything else for decibels below the maximum.

    Returns
    -------
    str
    """
    if unit in ("w", "kw"):
        level_db = to_db(np.maximum(values, 1e-30))
        attenuation_db = np.minimum(level_db.max() - level_db, DEEPEST_NULL_DB)
    elif unit in POWER_UNITS:
        attenuation_db = values.max() - values
    elif unit == "field":
        attenuation_db = field_to_attenuation_db(values)
    else:
        attenuation_db = -values if (values <= 0).all() else values  # gains, or attenuations
    at_tens_db = np.interp(TENS_DEG, bearings_deg, attenuation_db, period=360)
    return " ".join(f"{value:g}" for value in at_tens_db.round(3) + 0.0)  # adding 0 removes the sign of -0


def inline_pattern(text: str) -> str | None:
    """A cell of 36 numbers, with decimal points; None if it is something else, such as a path."""
    if not re.fullmatch(r"[\s\d.,;|eE+\-\[\]]+", text):
        return None
    numbers = [number.strip(",") for number in re.split(r"[\s;|\[\]]+", text) if number.strip(",")]
    return " ".join(number.replace(",", ".") for number in numbers) if len(numbers) == 36 else text
