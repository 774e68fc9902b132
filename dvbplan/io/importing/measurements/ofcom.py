"""The lines above the table in Ofcom's sub-6 GHz propagation measurements, which describe the test."""

import re
from dataclasses import dataclass
from pathlib import Path

from dvbplan.errors import InputError
from dvbplan.io.formats.tabular.decoding import read_text
from dvbplan.io.local_files import existing_file

_LINES = {
    "lat": (r"site latitude", -90, 90),
    "lon": (r"site longitude", -180, 180),
    "frequency_mhz": (r"frequency \(MHz\)", 30, 6000),
    "height_m": (r"tx antenna height \(m\)", 1, 3000),
    "eirp_dbm": (r"(?:adjusted|tx) e\.?i\.?r\.?p\.? \(dBm\)", -30, 100),
    "receiver_height_m": (r"rx antenna height \(m\)", 1, 3000),
    "noise_dbm": (r"system noise floor \(dBm\)", -180, -20),
}
_HEAD_CHARACTERS = 2000


@dataclass(frozen=True)
class OfcomHeader:
    name: str
    has_receiver_gain: bool  # an "adjusted" e.i.r.p. includes the gain of the receiving system
    lon: float
    lat: float
    frequency_mhz: float
    height_m: float
    eirp_dbm: float
    receiver_height_m: float
    noise_dbm: float


def read_ofcom_header(path: Path, encoding: str | None) -> OfcomHeader | None:
    """The header of one of Ofcom's files, or None for any other file."""
    if not path.name.lower().endswith((".csv", ".txt", ".gz")):
        return None
    head = read_text(existing_file(path), encoding, [])[:_HEAD_CHARACTERS]
    name = re.match(r"site name:([^,\r\n]*)", head, re.IGNORECASE)
    if name is None or "local mean" not in head.lower():
        return None
    values = {}
    for key, (label, low, high) in _LINES.items():
        line = re.search(rf"^{label}[^:\n]*:\s*([-+]?\d+\.?\d*)\s*(,|$)", head, re.IGNORECASE | re.MULTILINE)
        if line is None or not low <= float(line[1]) <= high:
            raise InputError(
                f"{path} begins like one of Ofcom's drive tests, but its header has no {key} from {low} to "
                f"{high}. Restore that line."
            )
        values[key] = float(line[1])
    return OfcomHeader(name[1].strip(), "adjusted e" in head.lower(), **values)
