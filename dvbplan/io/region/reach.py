"""How far a transmitter can matter, estimated before there is any terrain."""

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.model import Network
from dvbplan.model.settings import Settings
from dvbplan.radio.units import free_space_dbuv_m, path_loss_to_dbuv_m

# An interferer this far below the level that equals the noise moves a margin by 0.4 dB at most.
BELOW_NOISE_DB = 10.0
# For a site whose list gives none: a tall mast on a hill.
ASSUMED_HEIGHT_M, ASSUMED_GROUND_M = 100.0, 300.0

_EARTH_RADIUS_KM = 6371.0
_DISTANCES_KM = np.geomspace(1, 1000, 695)  # in steps of 1 %


def reach_km(sites: Network, settings: Settings) -> Floats:
    """The distance up to which each transmitter may serve, or move another's margin.

    That is as far as its 1 % field over a smooth Earth, at the higher of its limit and today's power, reaches

        min_field_dbuv_m − max(protection_ratio_db + location_margin_db, 0) − BELOW_NOISE_DB.

    The level is below the minimum field, so the reach includes all that the transmitter serves.

    Parameters
    ----------
    sites : Network
        Antenna patterns are ignored, which errs on the far side.
    settings : Settings
        They give the link budget and the refractivity.

    Returns
    -------
    ndarray, shape (transmitters,)
        Kilometres, from 1 to 1,000.
    """
    # Fields predicted at street level lose less with height than the budget allows, and so reach further.
    settings = settings.model_copy(update={"grid_height_m": settings.receiver_height_m})
    erp_dbw = np.maximum(sites.erp_max_dbw, sites.erp_dbw)
    ground_m = np.nan_to_num(sites.ground_m, nan=ASSUMED_GROUND_M).clip(0)
    altitude_m = ground_m + np.nan_to_num(sites.height_m, nan=ASSUMED_HEIGHT_M)
    reaches_km = []
    for index in range(len(sites)):
        frequency_mhz = float(sites.frequency_mhz[index])
        budget = settings.link_budget(frequency_mhz)
        ratio_db = max(budget.protection_ratio_db + budget.location_margin_db, 0.0)
        field_dbuv_m = _smooth_earth_dbuv_m(erp_dbw[index], altitude_m[index], frequency_mhz, settings)
        matters = field_dbuv_m >= budget.min_field_dbuv_m - ratio_db - BELOW_NOISE_DB
        reaches_km.append(_DISTANCES_KM.max(where=matters, initial=_DISTANCES_KM[0]))
    return np.array(reaches_km)


def outside_range_km(sites: Network, settings: Settings) -> Floats:
    """How far from each transmitter its field is wanted at outside points.

    A plan changes margins only on the own transmitters' frequencies, so on those there is no limit. The
    others only decide whether a viewer has another server to turn to, and for that their reach will do.
    """
    is_at_stake = np.isin(sites.frequency_mhz, sites.frequency_mhz[sites.is_own])
    return np.where(is_at_stake, np.inf, reach_km(sites, settings))


def _smooth_earth_dbuv_m(
    erp_dbw: float, altitude_m: float, frequency_mhz: float, settings: Settings
) -> Floats:
    """The 1 % field at each of _DISTANCES_KM: free space up to the radio horizon, and troposcatter beyond.

    The effective radius and the troposcatter loss are equations (6), (7), (44) and (45) of ITU-R P.1812.
    """
    radius_km = _EARTH_RADIUS_KM * 157 / (157 - settings.refractivity_gradient)
    horizon_km = np.sqrt(2 * radius_km * np.array([altitude_m, settings.grid_height_m]) / 1000).sum()
    angle_mrad = 1000 * (_DISTANCES_KM - horizon_km) / radius_km
    ghz = frequency_mhz / 1000
    frequency_db = 25 * np.log10(ghz) - 2.5 * np.log10(ghz / 2) ** 2
    climate_db = 0.15 * settings.surface_refractivity + 10.125 * np.log10(50) ** 0.7
    loss_db = 190.1 + frequency_db + 20 * np.log10(_DISTANCES_KM) + 0.573 * angle_mrad - climate_db
    scattered_dbuv_m = path_loss_to_dbuv_m(loss_db, frequency_mhz, erp_dbw)
    return np.where(angle_mrad <= 0, free_space_dbuv_m(_DISTANCES_KM, erp_dbw), scattered_dbuv_m)
