"""A region's transmitters and receivers, as the plain arrays that the rule's kernels take."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.coverage.links import from_db
from dvbplan.coverage.samples import ErrorModel
from dvbplan.model import Assignment, Region


class Window(NamedTuple):
    """The receiver's timing, relative to the arrival of its server."""

    useful_us: float
    guard_us: float
    earliest_us: float
    latest_us: float


class Network(NamedTuple):
    """One entry for each transmitter; the receiver's values are those for tuning to it."""

    may_serve: Mask  # own transmitters and neighbours
    channel: Indices  # the rank of its frequency
    sfn: Indices
    is_alone: Mask  # no other transmitter is in its SFN
    is_vertical: Mask
    min_field: Floats  # (µV/m)²
    protection: Floats  # R: protection ratio and location margin, as a ratio
    flat_deg: Floats  # the antenna loses nothing up to this angle,
    back_deg: Floats  # and nothing more beyond this one
    loss_per_deg: Floats  # between them, as a natural logarithm
    cross_polar: Floats  # gain for the other polarisation
    window: Window
    errors: ErrorModel


class Emission(NamedTuple):
    """What each transmitter radiates."""

    power: Floats  # ERP over that of its grids
    delay_us: Floats


_network_by_region: WeakKeyDictionary[Region, Network] = WeakKeyDictionary()


def network_of(region: Region) -> Network:
    if region not in _network_by_region:
        _network_by_region[region] = _build(region)
    return _network_by_region[region]


def relative_power(region: Region, erp_dbw: Floats) -> Floats:
    return from_db(erp_dbw - region.transmitters.grid_erp_dbw)


def emission_of(region: Region, powers: Assignment) -> Emission:
    return Emission(relative_power(region, powers.erp_dbw), np.array(powers.delay_us, np.float64))


def _build(region: Region) -> Network:
    transmitters, settings = region.transmitters, region.settings
    frequencies_mhz, channel = np.unique(transmitters.frequency_mhz, return_inverse=True)
    budgets = [settings.link_budget(float(mhz)) for mhz in frequencies_mhz]
    antennas = [settings.antenna(float(mhz)) for mhz in frequencies_mhz]
    window = settings.echo_window()
    # The early limit is open, so it must lie before the server's own arrival.
    earliest_us = min(window.earliest_us, -1e-9)

    def by_transmitter(by_channel: list[float]) -> Floats:
        return np.array(by_channel, np.float64)[channel]

    return Network(
        may_serve=np.array(transmitters.may_serve),
        channel=channel.astype(np.int32),
        sfn=transmitters.sfn.astype(np.int32),
        is_alone=np.bincount(transmitters.sfn)[transmitters.sfn] == 1,
        is_vertical=np.array(transmitters.is_vertical),
        min_field=from_db(by_transmitter([budget.min_field_dbuv_m for budget in budgets])),
        protection=from_db(by_transmitter([b.protection_ratio_db + b.location_margin_db for b in budgets])),
        flat_deg=by_transmitter([antenna.flat_deg for antenna in antennas]),
        back_deg=by_transmitter([antenna.back_deg for antenna in antennas]),
        loss_per_deg=by_transmitter(
            [a.back_db * math.log(10) / 10 / max(a.back_deg - a.flat_deg, 1e-9) for a in antennas]
        ),
        cross_polar=from_db(by_transmitter([-antenna.cross_polar_db for antenna in antennas])),
        window=Window(*map(float, (window.useful_us, window.guard_us, earliest_us, window.latest_us))),
        errors=ErrorModel.of(settings),
    )
