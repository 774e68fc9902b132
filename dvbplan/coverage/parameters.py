"""A region's transmitters and receivers, as the plain arrays that the rule's kernels take."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Singles
from dvbplan.coverage.links.tile import AZIMUTH_BINS, from_db
from dvbplan.coverage.samples import ErrorModel
from dvbplan.model import Assignment, Region
from dvbplan.radio.link_budget import OUTDOOR_SIGMA_DB

_ADJACENT_WIDTHS = 1.5  # channel widths between two centres, below which they are neighbours


class Window(NamedTuple):
    """The receiver's timing, relative to the arrival of the signal that times it."""

    useful_us: float
    guard_us: float
    earliest_us: float
    latest_us: float


class Fading(NamedTuple):
    """What location probability needs. The arrays have one entry for each transmitter."""

    sigma_db: float  # of a field over the locations of a cell
    min_field: Floats  # (µV/m)² at one location, with no allowance for that spread
    protection: Floats  # the protection ratio alone
    building_sigma_db: Floats


class RuleParameters(NamedTuple):
    """One entry for each transmitter; the receiver's values are those for tuning to it."""

    may_serve: Mask  # own transmitters and neighbours
    channel: Indices  # its frequency's place in the channel table
    band: Indices  # channels that can never interfere with each other are in different bands
    band_bit: NDArray[np.uint64]  # bands beyond the 64th share bits, which only makes a test on them cautious
    sfn: Indices
    is_alone: Mask  # no other transmitter is in its SFN
    is_vertical: Mask
    min_field: Floats  # (µV/m)²
    protection: Floats  # R: protection ratio and location margin, as a ratio
    flat_deg: Floats  # the antenna loses nothing up to this angle,
    back_deg: Floats  # and nothing more beyond this one
    back_db: Floats  # where it loses this much
    cross_polar: Floats  # gain for the other polarisation
    coupling: Floats  # by two channels: 1 if they are equal, less if adjacent, and otherwise 0
    window: Window
    has_free_window: bool  # any tried signal may time the receiver, and not only its server
    errors: ErrorModel
    fading: Fading


_NO_PATTERNS, _NO_TUNING = np.empty((0, AZIMUTH_BINS), np.float32), np.empty(0, np.int32)


class Emission(NamedTuple):
    """What each transmitter radiates. The last two are empty unless a search is choosing them."""

    power: Floats  # peak ERP over that of its grids
    delay_us: Floats
    pattern_gain: Singles = (
        _NO_PATTERNS  # by transmitter and azimuth bin, over the pattern that its fields hold
    )
    tuning: Indices = _NO_TUNING  # 2·channel + 1 if it is vertical


@dataclass(frozen=True, eq=False)
class ChannelTable:
    """The rule's parameters with an entry for each channel, in place of each transmitter."""

    by_channel: RuleParameters

    def tuned(self, tuning: Indices) -> RuleParameters:
        """The parameters of transmitters with these channels and polarisations."""
        channel, table = tuning >> 1, self.by_channel
        names = (
            "band",
            "band_bit",
            "min_field",
            "protection",
            "flat_deg",
            "back_deg",
            "back_db",
            "cross_polar",
        )
        fading = Fading._make([table.fading.sigma_db, *(values[channel] for values in table.fading[1:])])
        looked_up = {name: getattr(table, name)[channel] for name in names}
        return table._replace(channel=channel, is_vertical=tuning & 1 == 1, fading=fading, **looked_up)


_parameters_by_region: WeakKeyDictionary[Region, RuleParameters] = WeakKeyDictionary()


def rule_parameters(region: Region) -> RuleParameters:
    """For the region's own channels and polarisations, built once."""
    if region not in _parameters_by_region:
        frequencies_mhz, channel = np.unique(region.transmitters.frequency_mhz, return_inverse=True)
        tuning = (2 * channel + region.transmitters.is_vertical).astype(np.int32)
        _parameters_by_region[region] = channel_table(region, frequencies_mhz).tuned(tuning)
    return _parameters_by_region[region]


def relative_power(region: Region, erp_dbw: Floats) -> Floats:
    return from_db(erp_dbw - region.transmitters.grid_erp_dbw)


def emission_of(region: Region, powers: Assignment) -> Emission:
    return Emission(relative_power(region, powers.erp_dbw), np.array(powers.delay_us, np.float64))


def channel_table(region: Region, frequencies_mhz: Floats, offered: Mask | None = None) -> ChannelTable:
    """For these ascending frequencies. Those `offered` to a search make one band, as they may meet."""
    transmitters, settings = region.transmitters, region.settings
    budgets = [settings.link_budget(float(mhz)) for mhz in frequencies_mhz]
    antennas = [settings.antenna(float(mhz)) for mhz in frequencies_mhz]
    # An antenna that hears all directions alike can be aimed at any signal, so its window is free already.
    is_directional = any(antenna.back_db or antenna.cross_polar_db for antenna in antennas)
    protection_db = _each(budgets, "protection_ratio_db")
    coupling = np.eye(len(budgets))
    if settings.adjacent_protection_ratio_db is not None:
        widths_apart = (
            np.abs(np.subtract.outer(frequencies_mhz, frequencies_mhz)) / settings.channel_width_mhz
        )
        is_adjacent = (coupling == 0) & (widths_apart < _ADJACENT_WIDTHS)
        coupling += is_adjacent * from_db(settings.adjacent_protection_ratio_db - protection_db)[:, None]
    may_meet = coupling > 0 if offered is None else (coupling > 0) | np.outer(offered, offered)
    band = _bands(may_meet)
    by_channel = RuleParameters(
        may_serve=np.array(transmitters.may_serve),
        channel=np.arange(len(budgets), dtype=np.int32),
        band=band,
        band_bit=np.uint64(1) << (band % 64).astype(np.uint64),
        sfn=transmitters.sfn.astype(np.int32),
        is_alone=np.bincount(transmitters.sfn)[transmitters.sfn] == 1,
        is_vertical=np.zeros(len(budgets), np.bool_),
        min_field=from_db(_each(budgets, "min_field_dbuv_m")),
        protection=from_db(protection_db + _each(budgets, "location_margin_db")),
        flat_deg=_each(antennas, "flat_deg"),
        back_deg=_each(antennas, "back_deg"),
        back_db=_each(antennas, "back_db"),
        cross_polar=from_db(-_each(antennas, "cross_polar_db")),
        coupling=coupling,
        window=Window(*map(float, astuple(settings.echo_window()))),
        has_free_window=settings.window == "best" and is_directional,
        errors=ErrorModel.of(region),
        fading=Fading(
            sigma_db=OUTDOOR_SIGMA_DB,
            min_field=from_db(_each(budgets, "min_field_dbuv_m") - _each(budgets, "location_correction_db")),
            protection=from_db(protection_db),
            building_sigma_db=_each(budgets, "building_sigma_db"),
        ),
    )
    return ChannelTable(by_channel)


def _each(items: Sequence[object], name: str) -> Floats:
    return np.array([getattr(item, name) for item in items], np.float64)


def _bands(may_meet: Mask) -> Indices:
    """A number for each channel, shared by those that meet, directly or through others."""
    lowest, lower = np.empty(0, int), np.arange(len(may_meet))
    while not np.array_equal(lowest, lower):
        lowest, lower = lower, np.where(may_meet | may_meet.T, lower, len(lower)).min(axis=1)
    return np.unique(lower, return_inverse=True)[1].astype(np.int32)
