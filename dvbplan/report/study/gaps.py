"""What only the study of gaps has: the table of holes, the new sites' columns, and their scenario."""

import json
from typing import Any

import numpy as np
import pandas as pd

from dvbplan.io.gazetteer import Town, towns_within
from dvbplan.io.geometry import distance_km
from dvbplan.report.tables import AreaSums, territory_km2
from dvbplan.studies.locating import box_around
from dvbplan.studies.network_changes import NEW_SITE_KEYS, channel_text
from dvbplan.studies.studies import Case, Comparison

SITE_COLUMNS = ("id", "near", *NEW_SITE_KEYS, "add", "added_population")
_HOLE_COLUMNS = (
    "rank",
    "near",
    "area",
    "lat",
    "lon",
    "population",
    "territory_km2",
    "reason",
    "gained_population",
)
_NEAR_KM = 10.0


def hole_table(comparison: Comparison) -> pd.DataFrame:
    """The holes, the largest first, each with the people that all the new sites win in it."""
    region, sums = comparison.region, AreaSums(comparison.region)
    towns = towns_within(box_around(region))
    gained = comparison.cases[-1].gained if comparison.cases else np.empty(0, np.int32)
    rows = [
        (
            rank,
            _nearest_name(towns, hole.lon, hole.lat),
            sums.names[sums.people(hole.points).argmax()] if len(region.areas) else None,
            round(hole.lat, 5),
            round(hole.lon, 5),
            hole.population,
            territory_km2(region, np.array(len(hole.points))).item(),
            hole.reason.label,
            region.points.population[hole.points[np.isin(hole.points, gained)]].sum(),
        )
        for rank, hole in enumerate(comparison.holes, 1)
    ]
    return pd.DataFrame(rows, columns=list(_HOLE_COLUMNS))


def new_site_columns(comparison: Comparison, case: Case) -> dict[str, Any]:
    """A chosen site, and the net gain that it adds to those before it."""
    values, position = _new_site(case), comparison.cases.index(case)
    people = comparison.region.points.population
    net = [0.0, *(people[each.gained].sum() - people[each.lost].sum() for each in comparison.cases)]
    return {
        "id": case.name,
        "near": _nearest_name(towns_within(box_around(comparison.region)), values["lon"], values["lat"]),
        **values,
        "add": f"{case.name}={','.join(map(str, values.values()))}",
        "added_population": net[position + 1] - net[position],
    }


def scenario_text(comparison: Comparison) -> str:
    """The new sites as a TOML file of one scenario."""
    lines = ["[[scenario]]", 'name = "New sites"', "", "[scenario.add]"]
    for case in comparison.cases:
        values = ", ".join(f"{key} = {json.dumps(value)}" for key, value in _new_site(case).items())
        lines.append(f"{json.dumps(case.name)} = {{ {values} }}")
    return "\n".join(lines) + "\n"


def _new_site(case: Case) -> dict[str, Any]:
    assert case.edit is not None and case.site is not None
    values = case.edit.changes[case.site] | {"erp_dbw": float(case.edit.transmitters.erp_max_dbw[case.site])}
    values["channel"] = channel_text(values["frequency_mhz"])
    return {key: values[key] for key in NEW_SITE_KEYS}


def _nearest_name(towns: list[Town], lon: float, lat: float) -> str | None:
    if not towns:
        return None
    away_km = distance_km(lon, lat, np.array([t.lon for t in towns]), np.array([t.lat for t in towns]))
    return towns[int(away_km.argmin())].name if away_km.min() <= _NEAR_KM else None
