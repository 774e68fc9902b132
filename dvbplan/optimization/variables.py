"""The powers, delays and channels that a plan may give each transmitter, as the engine's domains.

Variable j is the power of transmitter j, variable n + j its delay, and variable 2·n + g the channel and
polarisation of group g.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.coverage.links.tile import from_db
from dvbplan.coverage.parameters import Emission, rule_parameters
from dvbplan.coverage.row_kernels import Freedom
from dvbplan.model import OFF_DBW, Assignment, Region
from dvbplan.optimization.channels import ChannelChoices
from dvbplan.optimization.demands import Demands
from dvbplan.rtr.discrete.problem import Domains

DEPTH_DB = 60.0  # steps go this far below the maximum; beneath them is only the lower limit, or off
_DELAY_STEPS_PER_GUARD = 40
_MOST_DELAY_STEPS = 400
_RISES_DB = (0.1, 0.3, 1.0)


@dataclass(frozen=True, eq=False)
class Variables:
    domains: Domains  # powers over the grids' ERP, then delays in µs
    setting: Floats  # the same indices as written out: dBW, then µs
    freedom: Freedom
    own_kw: Floats  # for each transmitter, the ERP of its grids; 0 unless it is an own one
    step_db: float
    is_forced: Mask  # transmitters that cannot stay as they are today
    channels: ChannelChoices | None

    @property
    def forced_changes(self) -> int:
        return int(self.is_forced.sum())

    @property
    def count(self) -> int:
        """The number of transmitters."""
        return len(self.freedom.lowest)

    @property
    def free_variables(self) -> Offsets:
        return np.flatnonzero(np.diff(self.domains.start) > 1)

    @property
    def free_powers(self) -> Offsets:
        return self.free_variables[self.free_variables < self.count]

    @property
    def free_delays(self) -> Offsets:
        return self.free_variables[self.free_variables // self.count == 1]

    @property
    def free_channels(self) -> Offsets:
        return self.free_variables[self.free_variables >= 2 * self.count]

    @property
    def are_only_powers(self) -> bool:
        """Whether no delay or channel is free."""
        return len(self.free_variables) == len(self.free_powers)

    def powers(self, index: Offsets) -> Assignment:
        return Assignment(*self.setting[index[: 2 * self.count]].reshape(2, -1))

    def emission(self, index: Offsets) -> Emission:
        power, delay_us, codes = np.split(self.domains.value[index], [self.count, 2 * self.count])
        if self.channels is None:
            return Emission(power, delay_us)
        return Emission(power, delay_us, tuning=self.channels.tuning(codes))

    def nearest(self, powers: Assignment) -> Offsets:
        """The indices nearest to these powers and delays, with the baseline's channels."""
        index, start = self.domains.baseline.copy(), self.domains.start
        for j, value in enumerate([*powers.erp_dbw, *powers.delay_us]):
            index[j] = start[j] + _closest(self.setting[start[j] : start[j + 1]], value)
        return index

    def total_erp_kw(self, index: Offsets) -> float:
        return float(self.own_kw @ self.emission(index).power)

    def by_value(self, by_transmitter: Floats) -> Floats:
        """A transmitter's number on each value of its power, and 0 on all other values."""
        sizes = np.diff(self.domains.start)
        return np.repeat(np.pad(by_transmitter, (0, len(sizes) - self.count)), sizes)

    def raised(self, index: Offsets) -> Iterator[Offsets]:
        """These indices with all powers up together, by a little and then by more."""
        power = self.emission(index).power
        return (self.with_powers(index, power * rise, nearest=True) for rise in from_db(np.array(_RISES_DB)))

    def with_powers(self, index: Offsets, power: Floats, *, nearest: bool = False) -> Offsets:
        """These indices, with each power on the step at or below the one given, or on the `nearest` in dB."""
        index, start = index.copy(), self.domains.start
        for j in self.free_powers:
            steps = self.domains.value[start[j] : start[j + 1]]
            edges = np.sqrt(steps[:-1] * steps[1:]) if nearest else steps[1:]
            index[j] = start[j] + np.searchsorted(edges, power[j] * (1 + 1e-9), side="right")
        return index


def list_variables(
    region: Region,
    demands: Demands,
    start: Assignment,
    held: Mask,
    channels: ChannelChoices | None = None,
    is_changed: Mask | bool = False,
) -> Variables:
    """Only own transmitters that are not held may change. The baseline is `start`, or the nearest limit.

    Those that `is_changed` count as changed whatever their power, since the region has altered them already.
    """
    transmitters = region.transmitters
    is_fixed = held | ~transmitters.is_own
    limits = zip(start.erp_dbw, transmitters.erp_min_dbw, transmitters.erp_max_dbw, is_fixed, strict=True)
    erp_dbw = [
        np.array([now]) if fixed else _power_steps(now, lowest, highest, demands.step_db)
        for now, lowest, highest, fixed in limits
    ]
    is_timed = demands.delays & ~is_fixed & ~rule_parameters(region).is_alone
    delay_us = [
        _delay_steps(region, j, start.delay_us[j], demands.delay_step_us) if is_timed[j] else np.array([now])
        for j, now in enumerate(start.delay_us)
    ]
    count, codes = len(transmitters), [] if channels is None else [each * 1.0 for each in channels.options]
    settings = erp_dbw + delay_us + codes
    power = [from_db(steps - grid) for steps, grid in zip(erp_dbw, transmitters.grid_erp_dbw, strict=True)]
    first, setting = np.cumsum([0, *map(len, settings)]), np.concatenate(settings)
    wanted = np.concatenate([start.erp_dbw, start.delay_us, [] if channels is None else channels.baseline])
    baseline = first[:-1] + [_closest(steps, value) for steps, value in zip(settings, wanted, strict=True)]
    is_forced = is_changed | (setting[baseline] != wanted)[: 2 * count].reshape(2, count).any(axis=0)
    owners = [np.array([site]) for site in range(count)] * 2
    if channels is not None:
        is_forced |= channels.tuning(channels.baseline) != channels.today
        owners += [channels.sites(group) for group in range(len(codes))]
    owners = [each[~is_forced[each]] for each in owners]  # a forced change is counted once, apart
    ownership = np.cumsum([0, *map(len, owners)]), np.concatenate(owners).astype(np.int32)
    domains = Domains(first, np.concatenate(power + delay_us + codes), baseline, *ownership)
    lowest, highest = domains.value[first[:count]], domains.value[first[1 : count + 1] - 1]
    freedom = Freedom(
        lowest, highest, highest * transmitters.may_serve, bool(is_timed.any()), channels is not None
    )
    own_kw = transmitters.is_own * from_db(transmitters.grid_erp_dbw) / 1000
    return Variables(domains, setting, freedom, own_kw, demands.step_db, is_forced, channels)


def _closest(steps: Floats, value: float) -> int:
    return 0 if value == OFF_DBW else int(np.argmin(np.abs(steps - value)))


def _multiples(step: float, lowest: float, highest: float) -> Floats:
    # Rounded, so that 0.1 dB steps are the numbers that people type.
    values = np.round(np.arange(math.floor(lowest / step), math.ceil(highest / step) + 1) * step, 9) + 0.0
    return values[(values >= lowest) & (values <= highest)]


def _power_steps(now_dbw: float, lowest_dbw: float, highest_dbw: float, step_db: float) -> Floats:
    steps = _multiples(step_db, max(lowest_dbw, highest_dbw - DEPTH_DB), highest_dbw)
    return np.union1d(steps, [lowest_dbw, highest_dbw, min(max(now_dbw, lowest_dbw), highest_dbw)])


def _delay_steps(region: Region, transmitter: int, now_us: float, step_us: float | None) -> Floats:
    """A limit that is not given lies one guard interval from today's delay, or from the other limit."""
    transmitters, guard_us = region.transmitters, rule_parameters(region).window.guard_us
    lowest_us, highest_us = transmitters.delay_min_us[transmitter], transmitters.delay_max_us[transmitter]
    centre_us = np.fmin(np.fmax(transmitters.delay_us[transmitter], lowest_us), highest_us)
    lowest_us = math.ceil(centre_us - guard_us) if np.isnan(lowest_us) else lowest_us
    highest_us = math.floor(centre_us + guard_us) if np.isnan(highest_us) else highest_us
    step_us = step_us or _round_step(guard_us / _DELAY_STEPS_PER_GUARD)
    step_us *= max(math.ceil((highest_us - lowest_us) / step_us / _MOST_DELAY_STEPS), 1)
    steps = _multiples(step_us, lowest_us, highest_us)
    return np.unique([*steps, lowest_us, highest_us, np.clip(now_us, lowest_us, highest_us)])


def _round_step(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most this."""
    decade = 10.0 ** math.floor(math.log10(most))
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= most)
