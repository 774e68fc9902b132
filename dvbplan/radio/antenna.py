"""The viewer's antenna."""

from dataclasses import dataclass

from dvbplan.radio.channels import band_of
from dvbplan.radio.modes import Reception


@dataclass(frozen=True)
class Antenna:
    """No loss up to `flat_deg` off the aim, `back_db` from `back_deg` on, and linear in dB between."""

    flat_deg: float
    back_deg: float
    back_db: float
    cross_polar_db: float  # at every angle, in place of the above


def discrimination_db(angle_deg: float, flat_deg: float, back_deg: float, back_db: float) -> float:
    """The loss of a receiving antenna for a signal of its own polarisation.

    It is 0 up to `flat_deg` off the aim, `back_db` from `back_deg` on, and linear in dB between, which is the
    shape customary in planning. The coverage rule compiles this very function, so it must stay plain
    arithmetic on numbers.

    Parameters
    ----------
    angle_deg : float
        The signal's bearing less that of the aim, from −360 to 360 degrees.
    flat_deg, back_deg, back_db : float
        The fields of an `Antenna`.

    Returns
    -------
    float
        In dB, 0 or more.
    """
    off_aim_deg = min(abs(angle_deg), 360 - abs(angle_deg), back_deg)
    return max(off_aim_deg - flat_deg, 0.0) * (back_db / (back_deg - flat_deg))


def receiving_antenna(reception: Reception, frequency_mhz: float) -> Antenna:
    """A rooftop antenna for fixed reception; any other hears all directions and polarisations alike."""
    flat_deg, back_db = (27.0, 12.0) if band_of(frequency_mhz) == "III" else (20.0, 16.0)
    if reception != "fixed":
        return Antenna(flat_deg, 60.0, 0.0, 0.0)
    return Antenna(flat_deg, 60.0, back_db, 16.0)
