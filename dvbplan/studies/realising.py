"""The fields of a network whose channels, polarisations or patterns a plan has changed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dvbplan.io.field_store.layout import STEP_DB
from dvbplan.io.field_store.radiation import Targets
from dvbplan.io.formats.patterns import load_pattern
from dvbplan.io.local_files import AnyPath
from dvbplan.model import Field, FieldValues, Network, Region
from dvbplan.model.fields import NO_FIELD
from dvbplan.optimization.redesign import NetworkChanges
from dvbplan.studies.editing import NetworkEdit, SiteFields, with_sites, with_values
from dvbplan.studies.predicting import predict_edit

_PATTERN_COLUMNS = ("pattern", "bearing_deg")


def realise(
    region: Region, changes: NetworkChanges, *, terrain: AnyPath | None, threads: int | None
) -> tuple[Region, tuple[str, ...]]:
    """The region with these changes, and any warnings.

    A changed transmitter is predicted again. But a pattern is only laid over the fields, if they are those of
    an omnidirectional antenna or if there is no terrain.
    """
    sites, has_terrain = region.transmitters, terrain is not None or region.prediction is not None
    changes = _with_sfns_apart(sites, changes)
    laid_over = [
        site
        for site, values in changes.items()
        if "pattern" in values and not (has_terrain and sites.pattern[site])
    ]
    predicted = {
        site: {
            name: value
            for name, value in values.items()
            if site not in laid_over or name not in _PATTERN_COLUMNS
        }
        for site, values in changes.items()
    }
    warnings: list[str] = []
    if predicted := {site: values for site, values in predicted.items() if values}:
        edit = predict_edit(region, NetworkEdit(_changed(sites, predicted), predicted), terrain, threads)
        region = edit.applied_to(region)
        warnings += edit.warnings
    if laid_over:
        shaped = _changed(region.transmitters, {site: changes[site] for site in laid_over})
        targets = [
            Targets(layer.lon, layer.lat) for layer in (region.points, region.outside, region.protected)
        ]
        region = with_sites(
            region, shaped, {site: _reshaped(region, shaped, site, targets) for site in laid_over}
        )
        if not has_terrain:
            warnings.append(
                "The new patterns are laid over grids from another tool. Those are taken to hold the pattern "
                "in the region's column pattern, or else to be omnidirectional."
            )
    return region, tuple(warnings)


def _with_sfns_apart(sites: Network, changes: NetworkChanges) -> NetworkChanges:
    """An SFN that comes to share a channel with a namesake gets a name of its own, or the two would merge."""
    frequency_mhz = [
        changes.get(site, {}).get("frequency_mhz", mhz) for site, mhz in enumerate(sites.frequency_mhz)
    ]
    origins: dict[tuple[str | None, float], set[float]] = {}
    for name, new_mhz, old_mhz in zip(sites.sfn_name, frequency_mhz, sites.frequency_mhz, strict=True):
        origins.setdefault((name, new_mhz), set()).add(old_mhz)
    apart = dict(changes)
    for site, values in changes.items():
        name = sites.sfn_name[site]
        if name and "frequency_mhz" in values and len(origins[name, frequency_mhz[site]]) > 1:
            apart[site] = {**values, "sfn": f"{name} (from {sites.frequency_mhz[site]:g} MHz)"}
    return apart


def _changed(sites: Network, changes: NetworkChanges) -> Network:
    for site, values in changes.items():
        sites = with_values(sites, site, dict(values))
    return sites


def _reshaped(region: Region, shaped: Network, site: int, targets: list[Targets]) -> SiteFields:
    """A site's fields with its horizontal pattern exchanged for the one in `shaped`."""
    sites = region.transmitters

    def loss_db(network: Network, azimuth_deg: np.ndarray) -> np.ndarray:
        if not (text := network.pattern[site]):
            return np.zeros(len(azimuth_deg))
        return load_pattern(text, region.path).horizontal_db(azimuth_deg - network.bearing_deg[site])

    def reshaped(fields: Sequence[Field], places: Targets) -> Field:
        field = fields[site] if fields else NO_FIELD
        if not len(field.places):
            return field
        azimuth_deg = places.azimuth_deg(sites.lon[site], sites.lat[site], field.places)
        gain_db = np.rint((loss_db(sites, azimuth_deg) - loss_db(shaped, azimuth_deg)) / STEP_DB) * STEP_DB
        median, interference = (
            FieldValues((each.dbuv_m() + gain_db).astype(np.float32))
            for each in (field.median, field.interference)
        )
        return replace(field, median=median, interference=interference)

    at_points, at_outside, at_protected = map(
        reshaped, (region.fields, region.outside_fields, region.protected_fields), targets
    )
    return at_points, at_outside, at_protected
