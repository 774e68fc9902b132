"""What the headers of a site list mean, by the names and units that regulators use."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from dvbplan.io.importing import vocabulary
from dvbplan.io.importing.unit_words import POWER_UNITS, SCALES, UNCLEAR, split_unit
from dvbplan.io.region import schema

AXES = ("lon", "lat", "x", "y", "position")
POWER_OF = {"": "erp_dbw", "max": "erp_max_dbw", "min": "erp_min_dbw"}
SIDES = {"lon": ("east", "west"), "lat": ("north", "south")}
EXACT, LOOSE = 0, 100  # ranks; those between are places in a list of usual names
BARE = 200  # the rank of a plain "height", which may be the ground's


@dataclass(frozen=True)
class Meaning:
    """The column of the region that a header fills. Of several for one column, the lowest rank is taken."""

    column: str
    unit: str = ""  # "" if the header names none
    is_eirp: bool = False
    rank: int = EXACT
    side: str = ""  # of an angle: where values with no sign lie


def _names() -> dict[str, Meaning]:
    names = {name: Meaning(name) for name in (*schema.TRANSMITTERS.names, *AXES)}
    for limit, column in POWER_OF.items():
        for kind in ("erp", "eirp"):
            for unit in POWER_UNITS:
                rank = EXACT if (kind, unit) == ("erp", "dbw") else 1
                name = "_".join(filter(None, (kind, limit, unit)))
                names[name] = Meaning(column, unit, kind == "eirp", rank)
    for column, scales in SCALES.items():
        for rank, unit in enumerate(scales):
            names[f"{column.rpartition('_')[0]}_{unit}"] = Meaning(column, unit, rank=rank)
    names |= {f"pattern_{unit}": Meaning("pattern", unit) for unit in ("db", "field", *POWER_UNITS)}
    for axis, sides in SIDES.items():
        names |= {f"{axis}_{side}": Meaning(axis, rank=1, side=side) for side in sides}
    return names


NAMES = _names()  # that the user may give a column

_RANKS = {
    name.replace(" ", ""): (column, rank)
    for column, names in vocabulary.USUAL.items()
    for rank, name in enumerate(names.split(", "), 2)
}
_MULTIPLE = re.compile(  # of the unit, as in "ERP (0.1 kW)"
    r"\b0[.,]0*1\b|(\bx|[×*/])\s*10+\b|\b1000+\b|[(\[]\s*10+\s*[a-z]|tenth|hundred|thousand", re.IGNORECASE
)
_PLAIN_LETTERS = str.maketrans("µμłŁøØđĐı", "uulLoOdDi")  # these have no accent to strip


def words(header: str) -> list[str]:
    """A header's words, in lower case and with no accents."""
    text = unicodedata.normalize("NFKD", header.translate(_PLAIN_LETTERS))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=\w) w (?=k?W\b|dB|[kM]Hz|m\b)", " ", text)  # Polish for "in"
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).lower().replace("_", " ")
    text = re.sub(r"(?<![a-z])e\W*(i\W*)?r\W*p", _joined, text)
    text = re.sub(r"\b(p\.[ar]\.[ar]|n\.p\.m|s\.[ln]\.m|a\.[gs]\.l|(a\.)?m\.s\.l)\b", _joined, text)
    text = re.sub(r"\bm\W+[un]\W*m\b", "m amsl", text)  # Swiss and Czech for metres above the sea
    # Words that lists run together.
    text = re.sub(
        r"(?<![a-z])(max|min|)(ei?rp)(max|min|h|v|)(db[wmk]?|kw?|w|)(?![a-z])", r"\1 \2 \3 \4", text
    )
    text = re.sub(r"\b(lat|lon)(?:i|gi?)?(dec|deg|min|sec|dms|dd?|m|s)\b", r"\1 \2", text)
    return re.findall(r"[^\W_]+", text)


def _joined(match: re.Match[str]) -> str:
    return re.sub(r"\W", "", match[0])


def unit_in(header: str) -> str:
    """The unit that a header names: "" for none, and `UNCLEAR` for several or a multiple of one."""
    unit = split_unit(words(header))[1]
    return UNCLEAR if unit and _MULTIPLE.search(header.replace("_", " ")) else unit


@lru_cache(maxsize=4096)  # the search for the header row asks about every cell
def meaning_of(header: str) -> Meaning | None:
    """The column of the region that a header most likely stands for.

    Parameters
    ----------
    header : str

    Returns
    -------
    Meaning or None
    """
    if not any(map(str.isalpha, header)):
        return None
    parts, unit = words(header), unit_in(header)
    rest = [part for part in split_unit(parts)[0] if part not in vocabulary.FILLERS]
    present, joined = set(rest), "".join(rest)
    if joined in vocabulary.BARE_HEIGHT and header.lower() not in NAMES:
        return Meaning("height_m", unit, rank=BARE)
    if "_".join(parts) in NAMES and parts != ["site"]:  # that is also a site's name
        return NAMES["_".join(parts)]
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
        is_ground = present & (vocabulary.GROUND | vocabulary.OVER_SEA)
        return (
            Meaning("ground_m", unit, rank=LOOSE + (not present & vocabulary.GROUND)) if is_ground else None
        )
    if unit in SCALES["height_m"] and joined in vocabulary.ANTENNA | {"mast"}:
        return Meaning("height_m", unit, rank=LOOSE)
    columns = [column for column, keywords in vocabulary.KEYWORDS.items() if present & keywords]
    columns = [column for column in columns if column != "sfn"] or columns  # as in "SFN delay"
    if len(columns) == 1 and len(rest) <= 3 and not present & vocabulary.NOT_THE_THING:
        return Meaning(columns[0], unit, rank=LOOSE)
    return None


def _power(rest: list[str], unit: str) -> Meaning | None:
    present = set(rest)
    is_towards = any(word.isdecimal() and int(word) in range(0, 361, 10) for word in rest)
    if is_towards or present & {"dir", "direction", "azimuth", "cost"}:
        return None
    limit = next((limit for limit in ("min", "max") if any(word.startswith(limit) for word in rest)), "")
    limit = limit or ("max" if present & {"limit", "maks", "massima"} else "")
    is_eirp = bool(present & vocabulary.EIRP)
    is_radiated = is_eirp or bool(present & vocabulary.ERP)
    # A bare "power" could be the transmitter's output, so its unit settles nothing.
    rank = LOOSE + (unit not in POWER_UNITS) + 2 * (not is_radiated)
    return Meaning(POWER_OF[limit], unit if is_radiated else UNCLEAR, is_eirp, rank)
