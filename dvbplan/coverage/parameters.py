"""A region's transmitters and receivers, as the plain arrays that the rule's kernels take."""

from dataclasses import astuple
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.coverage.links import from_db
from dvbplan.coverage.samples import ErrorModel
from dvbplan.model import Assignment, Region
from dvbplan.radio.link_budget import OUTDOOR_SIGMA_DB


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
    channel: Indices  # the rank of its frequency
    channel_bit: NDArray[
        np.uint64
    ]  # frequencies beyond the 64th share bits, so that tests on them are cautious
    sfn: Indices
    is_alone: Mask  # no other transmitter is in its SFN
    is_vertical: Mask
    min_field: Floats  # (µV/m)²
    protection: Floats  # R: protection ratio and location margin, as a ratio
    flat_deg: Floats  # the antenna loses nothing up to this angle,
    back_deg: Floats  # and nothing more beyond this one
    back_db: Floats  # where it loses this much
    cross_polar: Floats  # gain for the other polarisation
    window: Window
    has_free_window: bool  # any tried signal may time the receiver, and not only its server
    errors: ErrorModel
    fading: Fading


class Emission(NamedTuple):
    """What each transmitter radiates."""

    power: Floats  # ERP over that of its grids
    delay_us: Floats


_parameters_by_region: WeakKeyDictionary[Region, RuleParameters] = WeakKeyDictionary()


def rule_parameters(region: Region) -> RuleParameters:
    if region not in _parameters_by_region:
        _parameters_by_region[region] = _build(region)
    return _parameters_by_region[region]


def relative_power(region: Region, erp_dbw: Floats) -> Floats:
    return from_db(erp_dbw - region.transmitters.grid_erp_dbw)


def emission_of(region: Region, powers: Assignment) -> Emission:
    return Emission(relative_power(region, powers.erp_dbw), np.array(powers.delay_us, np.float64))


def _build(region: Region) -> RuleParameters:
    transmitters, settings = region.transmitters, region.settings
    frequencies_mhz, channel = np.unique(transmitters.frequency_mhz, return_inverse=True)
    budgets = [settings.link_budget(float(mhz)) for mhz in frequencies_mhz]
    antennas = [settings.antenna(float(mhz)) for mhz in frequencies_mhz]
    # An antenna that hears all directions alike can be aimed at any signal, so its window is free already.
    is_directional = any(antenna.back_db or antenna.cross_polar_db for antenna in antennas)

    def by_transmitter(by_channel: list[float]) -> Floats:
        return np.array(by_channel, np.float64)[channel]

    return RuleParameters(
        may_serve=np.array(transmitters.may_serve),
        channel=channel.astype(np.int32),
        channel_bit=np.uint64(1) << (channel % 64).astype(np.uint64),
        sfn=transmitters.sfn.astype(np.int32),
        is_alone=np.bincount(transmitters.sfn)[transmitters.sfn] == 1,
        is_vertical=np.array(transmitters.is_vertical),
        min_field=from_db(by_transmitter([budget.min_field_dbuv_m for budget in budgets])),
        protection=from_db(by_transmitter([b.protection_ratio_db + b.location_margin_db for b in budgets])),
        flat_deg=by_transmitter([antenna.flat_deg for antenna in antennas]),
        back_deg=by_transmitter([antenna.back_deg for antenna in antennas]),
        back_db=by_transmitter([antenna.back_db for antenna in antennas]),
        cross_polar=from_db(by_transmitter([-antenna.cross_polar_db for antenna in antennas])),
        window=Window(*map(float, astuple(settings.echo_window()))),
        has_free_window=settings.window == "best" and is_directional,
        errors=ErrorModel.of(settings),
        fading=Fading(
            sigma_db=OUTDOOR_SIGMA_DB,
            min_field=from_db(
                by_transmitter([b.min_field_dbuv_m - b.location_correction_db for b in budgets])
            ),
            protection=from_db(by_transmitter([budget.protection_ratio_db for budget in budgets])),
            building_sigma_db=by_transmitter([budget.building_sigma_db for budget in budgets]),
        ),
    )
