"""The columns `channel`, `polarisation` and `pattern` of a table of powers, and patterns as MSI files."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.io.formats.patterns import Pattern, load_pattern
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.region.frequencies import nearest_in_use
from dvbplan.model import Region
from dvbplan.radio.channel_lists import channel_list_mhz, channel_name

BEARINGS_DEG = np.arange(0.0, 360, 10)
_SAME_DB = 0.011  # attenuations are written in hundredths of a decibel
_DIPOLE_DBI = 2.15


def horizontal_patterns_db(region: Region, bearings_deg: Floats) -> Floats:
    """Each transmitter's attenuation (a row) at these bearings from true north."""
    sites = region.transmitters
    known = {text: load_pattern(text, region.path) if text else Pattern() for text in set(sites.pattern)}
    turned = list(zip(sites.pattern, sites.bearing_deg.tolist(), strict=True))
    rows = {(text, deg): known[text].horizontal_db(bearings_deg - deg) for text, deg in set(turned)}
    return np.array([rows[each] for each in turned])


def pattern_text(attenuation_db: Floats) -> str:
    return " ".join(f"{db:g}" for db in np.round(attenuation_db, 2) + 0.0)


def design_columns(region: Region) -> dict[str, list[str | None]]:
    """The three columns for every transmitter. An omnidirectional one has no pattern."""
    sites = region.transmitters
    try:
        rows = zip(sites.pattern, horizontal_patterns_db(region, BEARINGS_DEG), strict=True)
        patterns = [pattern_text(row) if given else None for given, row in rows]
    except InputError:  # grids hold their pattern already, so a region with grids may have lost the files
        patterns = [None] * len(sites)
    return {
        "channel": [channel_name(mhz) for mhz in sites.frequency_mhz],
        "polarisation": ["V" if is_vertical else "H" for is_vertical in sites.is_vertical],
        "pattern": patterns,
    }


def read_design_changes(
    table: Table, sites: Sequence[int], region: Region, warn: Callable[[str], None]
) -> dict[int, dict[str, Any]]:
    """How a table's three columns differ from the region, by transmitter. An empty cell changes nothing.

    Earlier releases ignored columns of these names, so one that cannot be read is only warned of.
    """
    changes: dict[int, dict[str, Any]] = {}
    for name, today in design_columns(region).items():
        if (column := table.find(name)) is None:
            continue
        found = {}
        for site, row, text in zip(sites, table.row_numbers, table.texts(column), strict=True):
            try:
                found[site] = _READERS[name](text, site, region) if text and text != today[site] else {}
            except InputError as error:
                warn(f"{table.path.name}: the column {name} is ignored, because of row {row}: {error}")
                break
        else:
            for site, values in found.items():
                changes[site] = changes.get(site, {}) | values
    return {site: values for site, values in changes.items() if values}


def _channel(text: str, site: int, region: Region) -> dict[str, Any]:
    listed_mhz, in_use_mhz = channel_list_mhz(text, "it"), region.transmitters.frequency_mhz
    if len(listed_mhz) > 1:
        raise InputError(f"'{text}' is more than one channel.")
    frequency_mhz = float(nearest_in_use(np.array(listed_mhz), in_use_mhz, region.settings)[0])
    return {} if frequency_mhz == in_use_mhz[site] else {"frequency_mhz": frequency_mhz}


def _polarisation(text: str, site: int, region: Region) -> dict[str, Any]:
    if text.upper() not in ("H", "V", "HORIZONTAL", "VERTICAL"):
        raise InputError(f"'{text}' is neither H nor V.")
    letter = text[0].upper()
    return {} if (letter == "V") == region.transmitters.is_vertical[site] else {"polarisation": letter}


def _pattern(text: str, site: int, region: Region) -> dict[str, Any]:
    sites = region.transmitters
    if text == sites.pattern[site]:
        return {}
    given_db = load_pattern(text, region.path).horizontal_db(BEARINGS_DEG)
    today = load_pattern(sites.pattern[site] or "", region.path) if sites.pattern[site] else Pattern()
    if np.abs(given_db - today.horizontal_db(BEARINGS_DEG - sites.bearing_deg[site])).max() < _SAME_DB:
        return {}
    return {"pattern": text} | ({"bearing_deg": 0.0} if sites.bearing_deg[site] else {})


_READERS = {"channel": _channel, "polarisation": _polarisation, "pattern": _pattern}


def msi_text(name: str, frequency_mhz: float, attenuation_db: Floats) -> str:
    """An MSI Planet file for attenuations at every whole degree from true north, with a flat vertical cut.

    Its gain is that which the horizontal shape alone gives.
    """
    gain_dbi = _DIPOLE_DBI - 10 * np.log10(np.mean(10 ** (-attenuation_db / 10)))
    lines = [
        f"NAME {' '.join(name.split())}",
        f"FREQUENCY {frequency_mhz:g}",
        f"GAIN {gain_dbi:.2f} dBi",
        "COMMENT Planned by dvbplan. 0 degrees is true north. No vertical pattern is planned.",
        "HORIZONTAL 360",
        *(f"{degree} {db:.3f}" for degree, db in enumerate(attenuation_db)),
        "VERTICAL 360",
        *(f"{degree} 0" for degree in range(360)),
    ]
    return "\n".join(lines) + "\n"
