"""What the headers of a site list mean, by the names and units that regulators use."""

import re
import unicodedata
from dataclasses import dataclass

from dvbplan.region import schema

POWER_UNITS = ("dbw", "dbm", "kw", "w")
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
    names = {name: Meaning(name) for name in (*schema.TRANSMITTERS.names, "lon", "lat", "x", "y")}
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
    names |= {f"pattern_{unit}": Meaning("pattern", unit) for unit in ("db", "dbw", "field")}
    return names


NAMES = _names()  # what --column accepts

_USUAL = {
    "id": "tx id, transmitter id, site id, station id, site number, site no, station number, site code, "
    "station code, identifier, identifiant, kennung, code, codice, codigo, ref, reference, call sign, callsign",
    "name": "site name, station name, transmitter name, tx name, site, station, transmitter, nom, nom du site, "
    "nome, nombre, naam, nazwa, nazev, standort, standortname, sendername, sender, emetteur, emplazamiento, "
    "postazione, location, location name, lieu, localita",
    "lon": "longitude, long, lng, longitudine, longitud, lange, laenge, langengrad, lengtegraad",
    "lat": "latitude, latitudine, latitud, breite, breitengrad, breedtegraad",
    "x": "easting, eastings, east, x coord, coord x, x coordinate, coordinate x, rechtswert, utm x",
    "y": "northing, northings, north, y coord, coord y, y coordinate, coordinate y, hochwert, utm y",
    "channel": "ch, chan, block, dab block, canal, canale, kanal, kanaal, bloc, blocco",
    "frequency_mhz": "frequency, freq, frequence, frequenz, frequenza, frecuencia, frequentie, f",
    "sfn": "sfn id, sfn name, sfn group, id sfn, sfn code, eid, ensemble id, gleichwelle",
    "multiplex": "multiplex id, identifiant multiplex, mux id, ensemble, multiplex, mux",
    "delay_us": "delay, static delay, sfn delay, time offset, retard, ritardo, retardo, verzogerung",
    "polarisation": "polarization, pol, polar, polarizzazione, polarizacion, polaryzacja, polarisatie",
    "height_m": "antenna height, ant height, antenna ht, height agl, agl, antennenhohe, antennenhoehe, "
    "antennehoogte, hauteur antenne, altezza antenna, altura antena, mast height, tower height, height",
    "ground_m": "ground height, ground level, ground elevation, site height, site altitude, site elevation, "
    "ground, altitude, elevation, standorthohe, gelandehohe, altitudine, altitud, quota, cota, alt",
    "pattern": "antenna pattern, pattern file",
}
_RANKS = {
    name.replace(" ", ""): (column, rank)
    for column, names in _USUAL.items()
    for rank, name in enumerate(names.split(", "), 2)
}
_UNIT_WORDS = {
    **{unit: unit for unit in (*POWER_UNITS, *(unit for scales in SCALES.values() for unit in scales))},
    **dict.fromkeys(("watt", "watts"), "w"),
    **dict.fromkeys(("kilowatt", "kilowatts"), "kw"),
    **dict.fromkeys(("metres", "meters", "metre", "meter"), "m"),
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("usec", "microseconds"), "us"),
    **{unit: unit for unit in ("mw", "dbk", "dbkw", "km", "s")},  # known, so as not to be taken for another
}
_FILLERS = {"de", "du", "l", "la", "of", "the", "in", "en", "deg", "degrees", "decimal", "dec", "dd", "dms"}
_FILLERS |= {"wgs", "wgs84", "84", "etrs89"}
_ERP_WORDS = {"erp", "par", "pra", "apr"}
_EIRP_WORDS = {"eirp", "pire"}
_POWER_WORDS = {"power", "pwr", "puissance", "leistung", "potenza", "potencia", "moc", "vermogen"}
_HEIGHT_WORDS = {"height", "ht", "hgt", "hauteur", "hohe", "altezza", "altura", "elevation", "altitude"}
_ANTENNA_WORDS = {"antenna", "ant", "ae", "aerial", "antenne", "antena", "agl"}
_NOT_ABOVE_GROUND = {"amsl", "asl", "aod", "effective", "eff", "haat", "effektive", "rx", "receiver"}
_KEYWORDS = {
    "lon": {"longitude", "lon", "long", "lng"},
    "lat": {"latitude", "lat"},
    "x": {"easting"},
    "y": {"northing"},
    "channel": {"channel", "canal", "kanal", "canale"},
    "frequency_mhz": {"frequency", "freq", "frequence", "frequenz", "frequenza", "frecuencia"},
    "polarisation": {"polarisation", "polarization"},
    "delay_us": {"delay"},
}
_NOT_THE_THING = {"offset", "width", "bandwidth", "band", "input", "parent", "old", "dir", "direction"}
_NOT_THE_THING |= {"min", "max", "minutes", "sec", "seconds", "ns", "ew", "hemisphere", "azimuth", "name"}


def words(header: str) -> list[str]:
    """A header's words, in lower case and with no accents."""
    text = unicodedata.normalize("NFKD", header.replace("µ", "u").replace("μ", "u"))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).lower()
    text = re.sub(r"\be\.(i\.)?r\.p\b", lambda match: match[0].replace(".", ""), text)
    text = re.sub(r"(?<![a-z])(max|min|)(ei?rp)(max|min|)(dbw|dbm|kw|w|)(?![a-z])", r"\1 \2 \3 \4", text)
    return re.findall(r"[^\W_]+", text.replace("db(w)", "dbw").replace("db(kw)", "dbkw"))


def meaning_of(header: str) -> Meaning | None:
    parts = words(header)
    if "_".join(parts) in NAMES:
        return NAMES["_".join(parts)]
    units = [_UNIT_WORDS[part] for part in parts if part in _UNIT_WORDS]
    unit = units[-1] if units else ""
    rest = [part for part in parts if part not in _UNIT_WORDS and part not in _FILLERS]
    present = set(rest)
    if present & (_ERP_WORDS | _EIRP_WORDS | _POWER_WORDS) or {"dbw"} == set(parts):
        return _power(present, unit)
    if "".join(rest) in ("x", "y", "lon", "lat"):
        return Meaning("".join(rest), unit, rank=1)
    if "".join(rest) in _RANKS:
        column, rank = _RANKS["".join(rest)]
        return Meaning(column, unit, rank=rank)
    if present & _HEIGHT_WORDS:
        if present & _ANTENNA_WORDS:
            return None if present & _NOT_ABOVE_GROUND else Meaning("height_m", unit, rank=LOOSE)
        return Meaning("ground_m", unit, rank=LOOSE) if present & {"site", "ground", "terrain"} else None
    columns = [column for column, keywords in _KEYWORDS.items() if present & keywords]
    if len(columns) == 1 and len(rest) <= 3 and not present & _NOT_THE_THING:
        return Meaning(columns[0], unit, rank=LOOSE)
    return None


def _power(present: set[str], unit: str) -> Meaning | None:
    if present & {"dir", "direction", "azimuth", "cost"} or any(part.isdecimal() for part in present):
        return None
    limit = "max" if present & {"max", "maximum", "maximale", "limit"} else ""
    limit = "min" if present & {"min", "minimum"} else limit
    is_radiated = present & (_ERP_WORDS | _EIRP_WORDS) or {"effective", "radiated"} <= present
    is_eirp = bool(present & (_EIRP_WORDS | {"isotropic"}))
    # A bare "power" could be the transmitter's output, so its unit settles nothing.
    return Meaning(POWER_OF[limit], unit if is_radiated else "unclear", is_eirp, LOOSE + (not is_radiated))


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
