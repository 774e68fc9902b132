"""The transmitters of a region, with their limits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask

OFF_DBW = -np.inf
NO_PARENT = -1
_SAME_POSITION_KM, _SAME_SITE_KM = 0.01, 1.0
_KM_PER_DEG = 111.2


@dataclass(frozen=True, eq=False)
class Network:
    """One entry for each transmitter: own, neighbour or foreign. Positions are on WGS 84."""

    id: tuple[str, ...]
    name: tuple[str, ...]
    lon: Floats
    lat: Floats
    is_own: Mask  # a plan may change it
    may_serve: Mask  # own or neighbour
    erp_dbw: Floats  # today; OFF_DBW when off
    erp_min_dbw: Floats  # OFF_DBW when it may be switched off
    erp_max_dbw: Floats
    frequency_mhz: Floats
    sfn: Indices  # equal codes are synchronised, and on one frequency; one that stands alone has its own
    channels: tuple[str | None, ...]  # as typed, and read only if a plan chooses channels
    site: tuple[str | None, ...]
    multiplex: tuple[str | None, ...]  # all None if the region names none
    delay_us: Floats
    delay_min_us: Floats  # NaN when not given
    delay_max_us: Floats  # NaN when not given
    is_vertical: Mask
    height_m: Floats  # NaN when not given
    ground_m: Floats  # NaN when not given
    pattern: tuple[str | None, ...]
    bearing_deg: Floats
    tilt_deg: Floats
    grid_erp_dbw: Floats
    cost_per_site: Floats | None  # both None when the layer has no cost column; empty cells are 0
    cost_per_kw: Floats | None
    parent: Indices  # the transmitter that feeds it, or NO_PARENT
    sfn_name: tuple[str | None, ...]  # with the frequency, it gives `sfn`
    default_sfn_name: str | None  # of a new site: None unless the layer has no sfn column

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def multiplexes(self) -> tuple[str, ...]:
        """Those that are counted and planned: the own transmitters', in the order of the file."""
        return tuple(
            dict.fromkeys(name for name, own in zip(self.multiplex, self.is_own, strict=True) if own and name)
        )

    def carriers(self) -> Mask:
        """By multiplex and transmitter: whether it may serve that one."""
        return self.may_serve & (
            np.array(self.multiplexes, object)[:, None] == np.array(self.multiplex, object)
        )

    def only(self, multiplexes: Collection[str]) -> "Network":
        """The network in which the transmitters of all other multiplexes are foreign."""
        is_kept = np.array([name in multiplexes for name in self.multiplex])
        return replace(self, is_own=self.is_own & is_kept, may_serve=self.may_serve & is_kept)

    def relays_of(self, site: int, fed_otherwise: Mask | bool = False) -> list[int]:
        """The transmitters that this one feeds, directly or through others."""
        family = [site]
        for member in family:
            family += np.flatnonzero((self.parent == member) & np.logical_not(fed_otherwise)).tolist()
        return family[1:]

    def differences(self, site: int, values: Mapping[str, object]) -> list[str]:
        """Those of these columns of the region's layer in which a transmitter has another value."""
        own = {"polarisation": "V" if self.is_vertical[site] else "H", "sfn": self.sfn_name[site]}
        for column in ("lon", "lat", "frequency_mhz", "height_m", "bearing_deg", "pattern", "erp_max_dbw"):
            own[column] = getattr(self, column)[site]

        def is_same(first: object, second: object) -> bool:
            if isinstance(first, float) and isinstance(second, int | float):
                return abs(first - second) < 1e-6  # a position has been through a projection
            return first == second

        return [column for column, value in values.items() if not is_same(own.get(column), value)]

    def masts(self) -> Indices:
        """A code that is equal for transmitters on one mast: at one position, or near and of one `site`."""
        return self._masts.copy()

    @cached_property
    def _masts(self) -> Indices:
        east_km = self.lon * np.cos(np.radians(self.lat)) * _KM_PER_DEG
        mast = np.arange(len(self), dtype=np.int32)
        label = np.unique([text or "" for text in self.site], return_inverse=True)[1]
        for j, text in enumerate(self.site):
            apart_km = np.hypot(east_km[:j] - east_km[j], (self.lat[:j] - self.lat[j]) * _KM_PER_DEG)
            is_labelled_alike = bool(text) & (label[:j] == label[j]) & (apart_km < _SAME_SITE_KM)
            if len(earlier := np.flatnonzero((apart_km < _SAME_POSITION_KM) | is_labelled_alike)):
                mast[j] = mast[earlier[0]]
        return mast

    def aerials(self, are_aimed: bool) -> Indices:
        """A code that is equal for those that one aerial receives together: of one mast and polarisation."""
        codes = 2 * self.masts() + self.is_vertical if are_aimed else np.zeros(len(self))
        return codes.astype(np.int32)

    def has_all_multiplexes(self, are_aimed: bool) -> Mask:
        """By transmitter: whether an aerial that receives it can receive every multiplex."""
        aerial = self.aerials(are_aimed)
        return np.asarray(np.all([np.isin(aerial, aerial[each]) for each in self.carriers()], axis=0))

    @property
    def role(self) -> NDArray[np.str_]:
        return np.select([self.is_own, self.may_serve], ["own", "neighbour"], "foreign")
