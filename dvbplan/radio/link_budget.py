"""The least median field for reception, after ITU-R BT.2033-2, Attachment 1 to Annex 1."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dvbplan.radio.channels import band_of
from dvbplan.radio.modes import Mode, Reception
from dvbplan.radio.required_cn import required_cn_db
from dvbplan.radio.units import LIGHT_M_PER_US

OUTDOOR_SIGMA_DB = 5.5  # spread of a field over the locations of a small area
ROOFTOP_M = 10.0
STREET_M = 1.5

_THERMAL_W_PER_HZ = 1.38e-23 * 290
_DBW_PER_M2_TO_DBUV_M = 145.76


@dataclass(frozen=True)
class Installation:
    """What lies between the field and the receiver's input."""

    gain_dbd: float
    feeder_loss_db: float = 0.0
    man_made_noise_db: float = 0.0
    building_loss_db: float = 0.0
    building_sigma_db: float = 0.0

    @property
    def sigma_db(self) -> float:
        return math.hypot(OUTDOOR_SIGMA_DB, self.building_sigma_db)


# ITU-R BT.2036-5, Tables 26 and 27; BT.2033-2, Tables 12, 13 and 30 to 32 (urban noise).
INSTALLATIONS = {
    "fixed": {"III": Installation(7, 2, 2), "IV": Installation(10, 3), "V": Installation(12, 5)},
    "portable-outdoor": {
        "III": Installation(-2.2, 0, 8),
        "IV": Installation(0, 0, 1),
        "V": Installation(0, 0, 1),
    },
    "portable-indoor": {
        "III": Installation(-2.2, 0, 8, 9, 3),
        "IV": Installation(0, 0, 1, 11, 6),
        "V": Installation(0, 0, 1, 11, 6),
    },
    "mobile": {"III": Installation(-5, 0, 8), "IV": Installation(-2, 0, 1), "V": Installation(-1, 0, 1)},
}
# DAB in Band III has a dipole 2.2 dB down in cars too, and not the 8 dB of man-made noise of urban
# television. Its 0.5 dB is fitted to the minimum fields that are quoted for DAB+; see docs/coverage.md.
DAB_INSTALLATIONS = {
    ("portable-outdoor", "III"): Installation(-2.2, 0, 0.5),
    ("portable-indoor", "III"): Installation(-2.2, 0, 0.5, 9, 3),
    ("mobile", "III"): Installation(-2.2, 0, 0.5),
}
MOBILE_LOCATIONS_PERCENT = 99.0  # a moving receiver passes through every hole
NOISE_FIGURE_DB = {"dvb-t": 7.0, "dvb-t2": 6.0, "dab": 7.0}


@dataclass(frozen=True)
class LinkBudget:
    """What the coverage rule asks on one frequency. Fields hold at the height of the grids."""

    min_field_dbuv_m: float  # a median
    protection_ratio_db: float
    location_margin_db: float  # added to the protection ratio
    location_correction_db: float  # the part of the minimum field that allows for the spread over locations
    building_sigma_db: float


def link_budget(
    mode: Mode, reception: Reception, frequency_mhz: float, locations_percent: float, grid_height_m: float
) -> LinkBudget:
    """The minimum median field and the protection ratio of a service on one frequency.

    Emed = Emin + Pmmn + Lb + Lh + µ·√(5.5² + σb²), after ITU-R BT.2033-2, Attachment 1 to Annex 1.

    Parameters
    ----------
    mode : Mode
        The transmission mode.
    reception : {"fixed", "portable-outdoor", "portable-indoor", "mobile"}
        The kind of receiver and antenna.
    frequency_mhz : float
        Centre of the channel. Outside Bands III to V, the nearest band's values are taken.
    locations_percent : float
        Share of a small area's locations to serve; µ is its normal deviate.
    grid_height_m : float
        Height at which the fields are given. Lh brings them down to a portable or mobile antenna.

    Returns
    -------
    LinkBudget
    """
    band = band_of(frequency_mhz)
    installation = INSTALLATIONS[reception][band]
    if mode.system == "dab":
        installation = DAB_INSTALLATIONS.get((reception, band), installation)
    cn_db = required_cn_db(mode, reception)
    field_dbuv_m = minimum_field_dbuv_m(
        frequency_mhz, cn_db, NOISE_FIGURE_DB[mode.system], mode.noise_bandwidth_mhz, installation
    )
    median_dbuv_m = minimum_median_field_dbuv_m(field_dbuv_m, installation, locations_percent)
    if reception != "fixed":
        median_dbuv_m += height_loss_db(frequency_mhz, grid_height_m)
    return LinkBudget(
        min_field_dbuv_m=median_dbuv_m,
        protection_ratio_db=cn_db,
        # A wall weakens the wanted and the unwanted signal alike, so only the outdoor spread counts here.
        location_margin_db=location_correction_db(math.sqrt(2) * OUTDOOR_SIGMA_DB, locations_percent),
        location_correction_db=location_correction_db(installation.sigma_db, locations_percent),
        building_sigma_db=installation.building_sigma_db,
    )


def minimum_field_dbuv_m(
    frequency_mhz: float,
    cn_db: float,
    noise_figure_db: float,
    noise_bandwidth_mhz: float,
    installation: Installation,
) -> float:
    """Emin: the field at the antenna that just gives the receiver its C/N."""
    noise_dbw = noise_figure_db + 10 * math.log10(_THERMAL_W_PER_HZ * noise_bandwidth_mhz * 1e6)
    wavelength_m = LIGHT_M_PER_US / frequency_mhz
    aperture_dbm2 = installation.gain_dbd + 10 * math.log10(1.64 * wavelength_m**2 / (4 * math.pi))
    return noise_dbw + cn_db - aperture_dbm2 + installation.feeder_loss_db + _DBW_PER_M2_TO_DBUV_M


def minimum_median_field_dbuv_m(
    field_dbuv_m: float, installation: Installation, locations_percent: float
) -> float:
    """Emed at the antenna's height: the median that gives the field Emin at this share of locations."""
    losses_db = installation.man_made_noise_db + installation.building_loss_db
    return field_dbuv_m + losses_db + location_correction_db(installation.sigma_db, locations_percent)


def location_correction_db(sigma_db: float, locations_percent: float) -> float:
    return NormalDist().inv_cdf(locations_percent / 100) * sigma_db


def height_loss_db(frequency_mhz: float, from_height_m: float = ROOFTOP_M) -> float:
    """The loss down to 1.5 m: 12, 16 and 18 dB from 10 m at 200, 500 and 800 MHz, and linear in logs."""
    from_rooftop_db = np.interp(math.log(frequency_mhz), np.log([200, 500, 800]), [12, 16, 18])
    return float(np.interp(math.log(from_height_m), np.log([STREET_M, ROOFTOP_M]), [0, from_rooftop_db]))
