"""How much of an echo a receiver can use."""

from dataclasses import dataclass

from dvbplan.radio.modes import PILOT_SPACING, Mode


@dataclass(frozen=True)
class EchoWindow:
    """A receiver's window. Times count from the arrival of the signal that it locks on."""

    useful_us: float
    guard_us: float
    earliest_us: float
    latest_us: float


def guard_interval_weight(
    arrival_us: float, useful_us: float, guard_us: float, earliest_us: float, latest_us: float
) -> float:
    """The share w of an SFN signal that a receiver can use. The rest is self-interference.

    With Tu the useful symbol, Tg the guard interval and t the arrival::

        w = ((Tu + t) / Tu)²         from the early limit to 0
        w = 1                        from 0 to Tg
        w = ((Tu + Tg − t) / Tu)²    from Tg to the late limit
        w = 0                        beyond the limits

    This is the weighting customary in OFDM planning. The coverage rule compiles this very function, so it
    must stay plain arithmetic on numbers.

    Parameters
    ----------
    arrival_us : float
        Time after the arrival of the signal that times the receiver, in µs.
    useful_us, guard_us, earliest_us, latest_us : float
        The fields of an `EchoWindow`, in µs.

    Returns
    -------
    float
        From 0 to 1.
    """
    overlap = 1 - max(-arrival_us, arrival_us - guard_us, 0.0) * (1 / useful_us)
    is_within_limits = (arrival_us == 0) | ((arrival_us > earliest_us) & (arrival_us <= latest_us))
    return overlap * overlap if is_within_limits else 0.0


def echo_window(mode: Mode) -> EchoWindow:
    """The window of a mode's receiver. Its limits follow from the interval that the pilots can equalise."""
    useful_us, guard_us = mode.useful_us, mode.guard_us
    if mode.system == "dab":  # differential demodulation needs no channel estimate
        return EchoWindow(useful_us, guard_us, -useful_us, useful_us + guard_us)
    if mode.system == "dvb-t":
        equalised_us = 7 * useful_us / 24
        return EchoWindow(useful_us, guard_us, guard_us - equalised_us, equalised_us)
    # PP8 with guard 1/4 has too few pilots to span the guard; its receivers estimate from the data.
    equalised_us = max(57 / 64 * useful_us / PILOT_SPACING[mode.pilot_pattern], guard_us)
    return EchoWindow(useful_us, guard_us, (guard_us - equalised_us) / 2, (guard_us + equalised_us) / 2)
