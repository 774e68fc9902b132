"""Every transmitter's field at a region's places, from arrays of transmitters by places."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dvbplan.errors import InputError
from dvbplan.io import limits
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.region.outside import warn_of_unknown_fields
from dvbplan.io.region.plausibility import GridSite, check_range, doubt_at_points, doubts_about_pair
from dvbplan.io.region.transmitters import TransmitterLayer
from dvbplan.model import Field, FieldValues, Region

Matrix = NDArray[np.floating[Any]]  # transmitters by places, in dB(µV/m)


def with_field_arrays(
    region: Region, layer: TransmitterLayer, median: object, interference: object, findings: Findings
) -> Region:
    """The region with these fields, checked as grids are. Each is an array, or a dict of them by layer."""
    medians = _checked_arrays("fields", median, region, layer, findings)
    if interference is None:
        interferences = medians
        findings.warn(
            "fields",
            "there are no interference_fields, so these for 50 % of time stand in. That understates "
            "interference from afar.",
        )
    else:
        interferences = _checked_arrays("interference_fields", interference, region, layer, findings)
    if findings.errors:
        return region
    if any(layer.grid) or any(layer.interference_grid):
        findings.warn("transmitters", "the grids that it names are not read, since fields are given.")
    by_layer = {name: tuple(map(_field, medians[name], interferences[name])) for name in medians}
    at_points = by_layer["test_points"]
    findings.at_rows(layer.rows, _doubts(region, at_points), "warning")
    region = replace(
        region,
        fields=at_points,
        protected_fields=by_layer["protected_points"],
        outside_fields=by_layer["outside_points"] if len(region.outside) else (),
    )
    if len(region.outside):
        warn_of_unknown_fields(region, True, findings)
    return region


def _checked_arrays(
    keyword: str, given: object, region: Region, layer: TransmitterLayer, findings: Findings
) -> dict[str, Matrix]:
    place_counts = {
        "test_points": len(region.points),
        "protected_points": len(region.protected),
        "outside_points": len(region.outside),
    }
    by_layer = given if isinstance(given, Mapping) else {"test_points": given}
    if unknown := [quoted(name) for name in by_layer if name not in place_counts]:
        findings.error(keyword, f"{listing(unknown)} is no layer. The keys are {listing(place_counts)}.")
        return {}
    arrays = {}
    for name, count in place_counts.items():
        with findings.catching(keyword):
            if count and name not in by_layer:
                raise InputError(f"there are none at the {name}. Give a dict with an array for each layer.")
            ids = region.transmitters.id
            arrays[name] = _matrix(by_layer.get(name, np.empty((len(ids), 0))), ids, count, name)
            findings.at_rows(layer.rows, _range_faults(keyword, arrays[name]))
    return arrays


def _matrix(given: Any, ids: tuple[str, ...], place_count: int, name: str) -> Matrix:
    try:
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        masked = np.ma.asarray(given)
        values = np.ma.filled(masked if masked.dtype == np.float32 else masked.astype(np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"those at the {name} are not an array of real numbers: {error}") from None
    if values.shape != (len(ids), place_count):
        raise InputError(
            f"those at the {name} have the shape {values.shape}. Give {(len(ids), place_count)}: a row for "
            "each transmitter, and a column for each point."
        )
    labels = tuple(map(str, given.index)) if isinstance(given, pd.DataFrame) else ids
    if labels != ids and set(labels) == set(ids):
        raise InputError(f"the rows at the {name} are in another order than the transmitters. Reindex them.")
    limits.FIELD_VALUES.check(int((values > -np.inf).sum()), "they hold", "Use fewer points or sites.")
    return np.asarray(values)


def _range_faults(keyword: str, values: Matrix) -> list[tuple[int, str]]:
    faults = []
    for index, row in enumerate(values):
        present = row[row > -np.inf]
        try:
            if len(present):
                check_range(present.min(), present.max(), "Write NaN where there is no signal.")
        except InputError as error:
            faults.append((index, f"{keyword}: {error}"))
    return faults


def _field(median: Matrix, interference: Matrix) -> Field:
    """One transmitter's values where it has any. Minus infinity is no signal, as NaN is."""
    places = np.flatnonzero((median > -np.inf) | (interference > -np.inf)).astype(np.int32)

    def copied(values: Matrix) -> FieldValues:
        raw = values[places]
        raw[np.isneginf(raw)] = np.nan
        return FieldValues(raw)

    return Field(places, copied(median), copied(interference))


def _doubts(region: Region, fields: tuple[Field, ...]) -> list[tuple[int, str]]:
    sites, doubts = region.transmitters, []
    for index, field in enumerate(fields):
        site = GridSite(sites.lon[index], sites.lat[index], sites.grid_erp_dbw[index])
        if doubt := doubt_at_points(field, region.points, region.settings.cell_m, site):
            doubts.append((index, f"fields: {doubt}"))
        doubts += [(index, text) for text in doubts_about_pair(field, "fields", "interference_fields")]
    return doubts
