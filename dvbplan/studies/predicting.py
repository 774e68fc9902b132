"""Fields that a region does not store: of changed and new sites, and at other places."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from dvbplan.arrays import Floats, Offsets
from dvbplan.errors import InputError, option
from dvbplan.io.findings import listing
from dvbplan.io.geometry import distance_km, likely_slips
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.reach import outside_range_km
from dvbplan.model import Field, FieldValues, Points, Region
from dvbplan.model.fields import fields_at
from dvbplan.studies.editing import NetworkEdit
from dvbplan.studies.sites import label

if TYPE_CHECKING:
    from dvbplan.propagation.predictor import Predictor

Layer = TypeVar("Layer", bound=Points)

_FAR_KM = 300.0  # from every test point and transmitter: a position there is taken for a slip
_NEAR_KM = 50.0
# A field hardly depends on these, so one that cannot be predicted again may stay as it is.
_MINOR_COLUMNS = {"frequency_mhz", "polarisation", "sfn", "erp_max_dbw"}

# Kept without their region, which they would otherwise keep alive.
_predictor_by_region: WeakKeyDictionary[Region, tuple[str, "Predictor"]] = WeakKeyDictionary()


@dataclass(frozen=True)
class GivenPlace:
    """A position that the user gave, and what messages call it."""

    name: str
    lon: float
    lat: float


def predictor_for(region: Region, terrain: AnyPath | None, places: Sequence[GivenPlace] = ()) -> "Predictor":
    """The region's terrain, loaded once, and checked to hold these places."""
    for place in places:
        _refuse_if_far(region, place)
    from dvbplan.propagation.predictor import open_predictor  # late, because it loads numba

    lon, lat = [place.lon for place in places], [place.lat for place in places]
    key = str(terrain and Path(terrain).resolve())
    known_key, predictor = _predictor_by_region.get(region, ("", None))
    if predictor is not None and known_key == key:
        predictor = replace(predictor, region=region)
    if predictor is None or known_key != key or (places and not predictor.covers(lon, lat).all()):
        predictor = open_predictor(region, terrain, lon=lon, lat=lat)
        _predictor_by_region[region] = key, replace(predictor, region=None)  # type: ignore[arg-type]
    for place in places:
        if not predictor.covers(place.lon, place.lat)[0]:
            remedy = _slip(region, place) or f"Check it, or give a wider {option('terrain')}."
            raise InputError(f"{place.name} lies outside the terrain. {remedy}")
    return predictor


def predict_edit(
    region: Region, edit: NetworkEdit, terrain: AnyPath | None, threads: int | None
) -> NetworkEdit:
    """The edit with the fields that predicting the edited region afresh would give."""
    sites, old_count = edit.transmitters, len(region.transmitters)
    names = listing(label(sites, site) for site in edit.changes)
    if terrain is None and region.prediction is None:
        if major := [site for site, values in edit.changes.items() if not set(values) <= _MINOR_COLUMNS]:
            raise InputError(
                f"{listing(label(sites, site) for site in major)} must be predicted, but "
                f"{region.path.name} remembers no terrain. Give {option('terrain')}."
            )
        warning = (
            f"{region.path.name} remembers no terrain, so these keep the fields of their old channel and "
            f"polarisation: {names}. To predict them again, give {option('terrain')}."
        )
        return replace(edit, warnings=(*edit.warnings, warning))

    new = range(old_count, len(sites))
    places = [
        GivenPlace(f"The new site {sites.id[i]}", float(sites.lon[i]), float(sites.lat[i])) for i in new
    ]
    predictor = predictor_for(region, terrain, places)
    due = set(edit.changes)
    if len(region.outside) and region.prediction is not None:  # a new own frequency is followed further
        before_km, after_km = (outside_range_km(s, region.settings) for s in (region.transmitters, sites))
        due |= set(np.flatnonzero(before_km != after_km[:old_count]).tolist())
    which = sorted(due)
    warnings = [*edit.warnings, *predictor.warnings]
    if region.prediction is None and min(which) < old_count:
        warnings.append(
            f"Predicted with ITU-R P.1812: {names}. If the region's own fields come from another model or "
            "terrain, the gains and losses include that difference."
        )
    return replace(
        edit,
        fields=dict(zip(which, predictor.region_fields(sites, which, threads=threads), strict=True)),
        input_files=(*edit.input_files, *predictor.input_files),
        warnings=tuple(warnings),
    )


def as_field(median_dbuv_m: Floats, interference_dbuv_m: Floats, offset_db: float = 0.0) -> Field:
    """Values at every place, NaN where there is no signal, as a region holds them."""
    places = np.flatnonzero(~np.isnan(median_dbuv_m)).astype(np.int32)
    return Field(
        places, *(FieldValues(each[places], 1.0, offset_db) for each in (median_dbuv_m, interference_dbuv_m))
    )


def at_points(region: Region, points: Offsets) -> Region:
    """The region with only these test points, which ascend, and with no outside points."""

    def renumbered(field: Field) -> Field:
        return replace(field, places=np.searchsorted(points, field.places).astype(np.int32))

    def rows(layer: Layer, chosen: Offsets) -> Layer:
        arrays: dict[str, Any] = {
            name: value for name, value in vars(layer).items() if isinstance(value, np.ndarray)
        }
        return replace(layer, **{name: value[chosen] for name, value in arrays.items()})

    return replace(
        region,
        points=rows(region.points, points),
        outside=rows(region.outside, points[:0]),
        fields=tuple(map(renumbered, fields_at(region.fields, points))),
        outside_fields=(),
    )


def distance_to_region_km(region: Region, lon: float, lat: float) -> float:
    """To the nearest test point."""
    return float(distance_km(lon, lat, region.points.lon, region.points.lat).min())


def _refuse_if_far(region: Region, place: GivenPlace) -> None:
    sites = region.transmitters
    away_km = distance_to_region_km(region, place.lon, place.lat)
    if min(away_km, distance_km(place.lon, place.lat, sites.lon, sites.lat).min()) > _FAR_KM:
        remedy = _slip(region, place) or "Give the latitude first, then the longitude; east is positive."
        raise InputError(f"{place.name} lies {away_km:,.0f} km outside the region. {remedy}")


def _slip(region: Region, place: GivenPlace) -> str | None:
    if distance_to_region_km(region, place.lon, place.lat) > _NEAR_KM:
        for slip, lon, lat in likely_slips(place.lon, place.lat):
            if distance_to_region_km(region, lon, lat) <= _NEAR_KM:
                return f"It would fit with {slip}: {lat:.8g},{lon:.8g}."
    return None
