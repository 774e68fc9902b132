"""How much of an echo a receiver can use."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dvbplan.arrays import Floats
from dvbplan.radio.modes import PILOT_SPACING, Mode


@dataclass(frozen=True)
class EchoWindow:
    """A receiver's window. Times count from the arrival of the signal that it locks on."""

    useful_us: float
    guard_us: float
    earliest_us: float
    latest_us: float

    def useful_share(self, arrival_us: ArrayLike) -> Floats:
        """w: 1 within the guard interval, falling as a parabola on both sides, and 0 beyond the limits."""
        arrival = np.asarray(arrival_us, dtype=np.float64)
        outside_guard_us = np.maximum(np.maximum(-arrival, arrival - self.guard_us), 0)
        within_limits = (arrival >= self.earliest_us) & (arrival <= self.latest_us)
        return np.where(within_limits, (1 - outside_guard_us / self.useful_us) ** 2, 0.0)


def echo_window(mode: Mode) -> EchoWindow:
    useful_us, guard_us = mode.useful_us, mode.guard_us
    if mode.system == "dab":  # differential demodulation needs no channel estimate
        return EchoWindow(useful_us, guard_us, -useful_us, useful_us + guard_us)
    if mode.system == "dvb-t":
        equalised_us = 7 * useful_us / 24
        return EchoWindow(useful_us, guard_us, guard_us - equalised_us, equalised_us)
    # PP8 with guard 1/4 has too few pilots to span the guard; its receivers estimate from the data.
    equalised_us = max(57 / 64 * useful_us / PILOT_SPACING[mode.pilot_pattern], guard_us)
    return EchoWindow(useful_us, guard_us, (guard_us - equalised_us) / 2, (guard_us + equalised_us) / 2)
