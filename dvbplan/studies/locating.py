"""Finding a place from coordinates or from a town's name."""

import re
from typing import Any

from dvbplan.errors import InputError
from dvbplan.io.gazetteer import Town, towns_named
from dvbplan.io.importing.angles import split_pair
from dvbplan.model import Region
from dvbplan.studies.network_changes import read_degrees
from dvbplan.studies.predicting import GivenPlace

_RIM_DEG = 0.1  # towns are sought this far beyond the test points
_MOST_LISTED = 8


def locate(region: Region, at: Any) -> tuple[GivenPlace, Town | None]:
    """The place at a latitude and a longitude, as a pair or as text; or the town of this name."""
    if isinstance(at, str) and not re.search(r"\d", at):
        town = _only_town(region, at.strip())
        return GivenPlace(town.name, town.lon, town.lat), town
    try:
        lat_cell, lon_cell = split_pair(at.strip(), "lat")[::-1] if isinstance(at, str) else at
    except (ValueError, TypeError):
        raise InputError(
            f"The place is {at!r}. Give a latitude and a longitude, such as 50.263,-5.051, or a town's name."
        ) from None
    try:
        lat, lon = read_degrees(lat_cell, "lat"), read_degrees(lon_cell, "lon")
    except InputError as error:
        raise InputError(f"In the place {at!r}, {error} Are they swapped?") from None
    return GivenPlace(f"{lat:.8g},{lon:.8g}", lon, lat), None


def box_around(region: Region) -> tuple[float, float, float, float]:
    """West, south, east and north of the test points, with a rim."""
    lon, lat = region.points.lon, region.points.lat
    return lon.min() - _RIM_DEG, lat.min() - _RIM_DEG, lon.max() + _RIM_DEG, lat.max() + _RIM_DEG


def _only_town(region: Region, name: str) -> Town:
    towns = towns_named(name, box_around(region))
    if not towns:
        raise InputError(
            f"No town named '{name}' is known in or around {region.path.name}. Check the spelling, or give "
            "its latitude and longitude."
        )
    if len(towns) > 1:
        listed = "; ".join(
            f"{town.lat:.5f},{town.lon:.5f} ({town.name}, {town.population:,} people)"
            for town in towns[:_MOST_LISTED]
        )
        raise InputError(f"'{name}' is ambiguous: it names {len(towns)} towns. Give one of these: {listed}.")
    return towns[0]
