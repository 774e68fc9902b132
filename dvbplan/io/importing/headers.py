"""What the headers of a site list mean, by the names and units that regulators use."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from dvbplan.io.importing import vocabulary
from dvbplan.io.region import schema

POWER_UNITS = ("dbw", "dbm", "dbk", "kw", "w")
AXES = ("lon", "lat", "x", "y", "position")
POWER_OF = {"": "erp_dbw", "max": "erp_max_dbw", "min": "erp_min_dbw"}
SCALES = {  # to the unit of the region's column
    "frequency_mhz": {"mhz": 1.0, "khz": 1e-3, "ghz": 1e3, "hz": 1e-6},
    "height_m": {"m": 1.0, "ft": 0.3048},
    "ground_m": {"m": 1.0, "ft": 0.3048},
    "delay_us": {"us": 1.0, "ns": 1e-3, "ms": 1e3},
}
EXACT, LOOSE = 0, 100  # ranks; those between are places in a list of usual names


@dataclass(frozen=True)
class Meaning:
    """The column of the region that a header fills. Of several for one column, the lowest rank is taken."""

    column: str
    unit: str = ""  # "" if the header names none
    is_eirp: bool = False
    rank: int = EXACT


def _names() -> dict[str, Meaning]:
    names = {name: Meaning(name) for name in (*schema.TRANSMITTERS.names, *AXES)}
    for limit, column in POWER_OF.items():
        for kind in ("erp", "eirp"):
            for unit in POWER_UNITS:
                rank = EXACT if (kind, unit) == ("erp", "dbw") else 1
                names["_".join(filter(None, (kind, limit, unit)))] = Meaning(
                    column, unit, kind == "eirp", rank
                )
    for column, scales in SCALES.items():
        for rank, unit in enumerate(scales):
            names[f"{column.rpartition('_')[0]}_{unit}"] = Meaning(column, unit, rank=rank)
    names |= {f"pattern_{unit}": Meaning("pattern", unit) for unit in ("db", "dbw", "w", "field")}
    return names


NAMES = _names()  # what --column accepts

_RANKS = {
    name.replace(" ", ""): (column, rank)
    for column, names in vocabulary.USUAL.items()
    for rank, name in enumerate(names.split(", "), 2)
}
_UNIT_WORDS = {
    **{unit: unit for unit in (*POWER_UNITS, *(unit for scales in SCALES.values() for unit in scales))},
    **dict.fromkeys(("watt", "watts", "вт"), "w"),
    **dict.fromkeys(("kilowatt", "kilowatts", "квт"), "kw"),
    **dict.fromkeys(("metres", "meters", "metre", "meter", "metri", "metros", "м"), "m"),
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("usec", "microseconds"), "us"),
    **{"dbkw": "dbk", "мгц": "mhz"},
    **{unit: unit for unit in ("mw", "km", "s")},  # known, so as not to be taken for another
}
_PLAIN_LETTERS = str.maketrans("µμłŁøØđĐı", "uulLoOdDi")  # these have no accent to strip


def words(header: str) -> list[str]:
    """A header's words, in lower case and with no accents."""
    text = unicodedata.normalize("NFKD", header.translate(_PLAIN_LETTERS))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).lower()
    text = re.sub(r"\b(e\.(i\.)?r\.p|p\.[ar]\.[ar]|n\.p\.m|s\.[ln]\.m|a\.[gs]\.l)\b", _undotted, text)
    text = re.sub(r"db ?\((k?w)\)", r"db\1", text)
    text = re.sub(r"(?<![a-z])(max|min|)(ei?rp)(max|min|)(dbw|dbm|dbk|kw|w|)(?![a-z])", r"\1 \2 \3 \4", text)
    return re.findall(r"[^\W_]+", text)


def _undotted(match: re.Match[str]) -> str:
    return match[0].replace(".", "")


def unit_in(header: str) -> str:
    return next((_UNIT_WORDS[word] for word in reversed(words(header)) if word in _UNIT_WORDS), "")


@lru_cache(maxsize=4096)  # the search for the header row asks about every cell
def meaning_of(header: str) -> Meaning | None:
    if not any(map(str.isalpha, header)):
        return None
    parts = words(header)
    if "_".join(parts) in NAMES:
        return NAMES["_".join(parts)]
    unit = unit_in(header)
    rest = [part for part in parts if part not in _UNIT_WORDS and part not in vocabulary.FILLERS]
    present, joined = set(rest), "".join(rest)
    if present & (vocabulary.ERP | vocabulary.EIRP | vocabulary.POWER) or parts == ["dbw"]:
        return _power(rest, unit)
    if joined in AXES:
        return Meaning(joined, unit, rank=1)
    if joined in _RANKS:
        column, rank = _RANKS[joined]
        return Meaning(column, unit, rank=rank)
    for height, datum in (("height_m", vocabulary.OVER_GROUND), ("ground_m", vocabulary.OVER_SEA)):
        column, rank = _RANKS.get("".join(p for p in rest if p not in datum | vocabulary.ABOVE), ("", 0))
        if column == height:
            return Meaning(column, unit, rank=rank)
    if parts == ["mhz"]:
        return Meaning("frequency_mhz", unit, rank=LOOSE)
    if present & vocabulary.HEIGHT:
        if present & vocabulary.ANTENNA:
            return None if present & vocabulary.NOT_THE_MAST else Meaning("height_m", unit, rank=LOOSE)
        return Meaning("ground_m", unit, rank=LOOSE) if present & vocabulary.GROUND else None
    columns = [column for column, keywords in vocabulary.KEYWORDS.items() if present & keywords]
    columns = [column for column in columns if column != "sfn"] or columns  # as in "SFN delay"
    if len(columns) == 1 and len(rest) <= 3 and not present & vocabulary.NOT_THE_THING:
        return Meaning(columns[0], unit, rank=LOOSE)
    return None


def _power(rest: list[str], unit: str) -> Meaning | None:
    present = set(rest)
    is_towards = rest[-1:] and rest[-1].isdecimal() and int(rest[-1]) % 10 == 0 and int(rest[-1]) <= 360
    if is_towards or present & {"dir", "direction", "azimuth", "cost"}:
        return None
    limit = next((limit for limit in ("min", "max") if any(word.startswith(limit) for word in rest)), "")
    limit = limit or ("max" if present & {"limit", "maks", "massima"} else "")
    is_eirp = bool(present & vocabulary.EIRP)
    is_radiated = is_eirp or bool(present & vocabulary.ERP)
    # A bare "power" could be the transmitter's output, so its unit settles nothing.
    rank = LOOSE + (unit not in POWER_UNITS) + 2 * (not is_radiated)
    return Meaning(POWER_OF[limit], unit if is_radiated else "unclear", is_eirp, rank)


def pattern_runs(headers: list[str]) -> list[list[int]]:
    """Each set of 36 columns whose headers count 0 to 350, or 10 to 360, in order of bearing from north."""
    bearings = [re.findall(r"\d+", header)[-1:] for header in headers]
    numbers = [int(found[0]) if found else -1 for found in bearings]
    runs: list[list[int]] = []
    for start in range(len(headers) - 35):
        run = list(range(start, start + 36))
        if numbers[start : start + 36] == list(range(0, 360, 10)):
            runs.append(run)
        elif numbers[start : start + 36] == list(range(10, 370, 10)) and numbers[start - 1] != 0:
            runs.append(run[-1:] + run[:-1])
    return runs
