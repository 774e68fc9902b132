"""From the stored values of an omnidirectional antenna to a transmitter's own field."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dvbplan.arrays import Floats, Indices, Singles
from dvbplan.io.field_store.layout import REFERENCE_ERP_DBW, STEP_DB, STEP_DEG, PathValues
from dvbplan.io.formats.patterns import Pattern
from dvbplan.model import Field, FieldValues, Network
from dvbplan.radio.geodesy import azimuth_deg, position_km

AZIMUTH_STEPS = 7200  # a horizontal pattern is looked up to a twentieth of a degree


class Targets:
    """Places at which antennas are aimed. Their coordinates are worked out only if a pattern needs them."""

    def __init__(self, lon: Floats, lat: Floats) -> None:
        self.lon, self.lat = lon, lat

    @cached_property
    def _offsets_km(self) -> tuple[Floats, Singles]:
        """The first place, and all as seen from there, which single precision holds to centimetres."""
        every_km = position_km(self.lon, self.lat)
        return every_km[:, :1], (every_km - every_km[:, :1]).astype(np.float32)

    def azimuth_deg(self, lon: float, lat: float, places: Indices) -> Singles:
        """The direction from a site to some of the places, from -180 to 180° clockwise from true north."""
        origin_km, offsets_km = self._offsets_km
        site_km = (position_km(np.array([lon]), np.array([lat])) - origin_km).astype(np.float32)
        if 2 * len(places) > len(self.lon):  # gathering three coordinates would cost more than it spares
            return azimuth_deg(lon, lat, offsets_km - site_km).take(places)
        return azimuth_deg(lon, lat, offsets_km.take(places, axis=1) - site_km)


@dataclass(frozen=True)
class Radiator:
    """A transmitting antenna, and the ERP that its `Field` is stated for."""

    lon: float
    lat: float
    pattern: Pattern | None
    bearing_deg: float
    tilt_deg: float
    grid_erp_dbw: float

    @classmethod
    def of(cls, sites: Network, index: int, pattern: Pattern | None) -> Self:
        lon, lat, bearing_deg, tilt_deg, erp_dbw = (
            float(column[index])
            for column in (sites.lon, sites.lat, sites.bearing_deg, sites.tilt_deg, sites.grid_erp_dbw)
        )
        return cls(lon, lat, pattern, bearing_deg, tilt_deg, erp_dbw)

    @property
    def needs_takeoff(self) -> bool:
        """Whether the antenna has a vertical pattern."""
        return self.pattern is not None and bool(self.pattern.vertical.attenuation_db.any())

    def attenuation_db(self, targets: Targets, values: PathValues) -> Singles:
        """The pattern's loss towards each place of `values`.

        It is H(azimuth − bearing) + V(−takeoff − tilt), with H and V the two cuts of the pattern.
        """
        if self.pattern is None or not len(values.places):
            return np.zeros(len(values.places), np.float32)
        azimuths_deg = targets.azimuth_deg(self.lon, self.lat, values.places)
        steps = azimuths_deg * (AZIMUTH_STEPS / 360) + (AZIMUTH_STEPS / 2 + 0.5)
        loss_db = self._horizontal_db.take(steps.astype(np.intp))
        if self.needs_takeoff:
            assert values.takeoff is not None
            depression_deg = values.takeoff * -STEP_DEG - self.tilt_deg
            loss_db += self.pattern.vertical_db(azimuths_deg - self.bearing_deg, depression_deg)
        return loss_db

    def field(self, targets: Targets, values: PathValues, floor_dbuv_m: float | None) -> Field:
        """Apply the pattern, and leave out the places where both fields for 1 kW are then below a floor."""
        if self.pattern is not None:
            loss = np.rint(self.attenuation_db(targets, values) / STEP_DB)
            median, interference = (
                np.maximum(raw - loss, -32767).astype(np.int16)
                for raw in (values.median, values.interference)
            )
            values = PathValues(values.places, median, interference)
        if floor_dbuv_m is not None:
            strongest = np.maximum(values.median, values.interference)
            values = values.taken(np.flatnonzero(strongest >= round(floor_dbuv_m / STEP_DB)))
        offset_db = self.grid_erp_dbw - REFERENCE_ERP_DBW
        return Field(
            values.places,
            FieldValues(values.median, STEP_DB, offset_db),
            FieldValues(values.interference, STEP_DB, offset_db),
        )

    def floor_to_apply(self, floor_dbuv_m: float | None, stored_floor_dbuv_m: float | None) -> float | None:
        """None if no stored value can fall below this transmitter's floor."""
        return None if self.pattern is None and floor_dbuv_m == stored_floor_dbuv_m else floor_dbuv_m

    def fields(
        self,
        targets: list[Targets],
        layers: list[PathValues],
        floor_dbuv_m: float | None,
        stored_floor_dbuv_m: float | None,
    ) -> tuple[Field, Field, Field]:
        """The fields at the test points, the outside points and the protected points, which have no floor."""
        floor_dbuv_m = self.floor_to_apply(floor_dbuv_m, stored_floor_dbuv_m)
        return (
            self.field(targets[0], layers[0], floor_dbuv_m),
            self.field(targets[1], layers[1], floor_dbuv_m),
            self.field(targets[2], layers[2], None),
        )

    @cached_property
    def _horizontal_db(self) -> Singles:
        assert self.pattern is not None
        azimuths_deg = np.linspace(-180, 180, AZIMUTH_STEPS + 1)
        return self.pattern.horizontal_db(azimuths_deg - self.bearing_deg).astype(np.float32)
