"""The viewer's antenna."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dvbplan.arrays import Floats
from dvbplan.radio.channels import band_of
from dvbplan.radio.modes import Reception


@dataclass(frozen=True)
class Antenna:
    """No loss up to `flat_deg` off the aim, `back_db` from `back_deg` on, and linear in dB between."""

    flat_deg: float
    back_deg: float
    back_db: float
    cross_polar_db: float  # at every angle, in place of the above

    def discrimination_db(self, angle_deg: ArrayLike, cross_polar: ArrayLike = False) -> Floats:
        """The loss, 0 or more, for a signal that arrives at this angle to the aim."""
        off_aim_deg = np.abs((np.asarray(angle_deg, dtype=np.float64) + 180) % 360 - 180)
        co_polar_db = np.interp(off_aim_deg, [self.flat_deg, self.back_deg], [0, self.back_db])
        return np.where(cross_polar, self.cross_polar_db, co_polar_db)


def receiving_antenna(reception: Reception, frequency_mhz: float) -> Antenna:
    """A rooftop antenna for fixed reception; any other hears all directions and polarisations alike."""
    flat_deg, back_db = (27.0, 12.0) if band_of(frequency_mhz) == "III" else (20.0, 16.0)
    if reception != "fixed":
        return Antenna(flat_deg, 60.0, 0.0, 0.0)
    return Antenna(flat_deg, 60.0, back_db, 16.0)
