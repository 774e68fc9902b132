"""Conversions between the units in which powers and fields are published. All take numbers or arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

LIGHT_M_PER_US = 299.792458
DIPOLE_GAIN_DBI = 2.15
KILOWATT_DBW = 30.0

# Field in dB(µV/m) of 1 kW ERP: at 1 km in free space, and over a basic loss of 0 dB at 1 MHz.
_FREE_SPACE_AT_1_KM_DBUV_M = 106.9
_LOSSLESS_AT_1_MHZ_DBUV_M = 139.4
# The field at 1 MHz from which an isotropic antenna draws 1 mW.
_MILLIWATT_AT_1_MHZ_DBUV_M = 77.2


def to_db(ratio: ArrayLike) -> Any:
    """A power ratio in decibels, 10·log10(ratio). A ratio of 0 gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def from_db(level_db: ArrayLike) -> Any:
    """The power ratio 10^(level/10)."""
    return 10 ** np.divide(level_db, 10)


def w_to_dbw(power_w: ArrayLike) -> Any:
    """10·log10(P), with P in watts."""
    return to_db(power_w)


def kw_to_dbw(power_kw: ArrayLike) -> Any:
    """10·log10(P) + 30, with P in kilowatts."""
    return to_db(power_kw) + KILOWATT_DBW


def dbw_to_kw(power_dbw: ArrayLike) -> Any:
    """10^((P − 30)/10), with P in dBW."""
    return from_db(np.subtract(power_dbw, KILOWATT_DBW))


def dbm_to_dbw(power_dbm: ArrayLike) -> Any:
    """P − 30, with P in dBm."""
    return np.subtract(power_dbm, 30.0)


def eirp_to_erp_dbw(eirp_dbw: ArrayLike) -> Any:
    """ERP = EIRP − 2.15 dB. ERP is referred to a half-wave dipole, and EIRP to an isotropic antenna."""
    return np.subtract(eirp_dbw, DIPOLE_GAIN_DBI)


def path_loss_to_dbuv_m(
    loss_db: ArrayLike, frequency_mhz: ArrayLike, erp_dbw: ArrayLike = KILOWATT_DBW
) -> Any:
    """The field behind a basic transmission loss: E = 139.4 + 20·log10(f) − L + (P − 30).

    The constant is that of `dbm_to_dbuv_m` plus the EIRP of 1 kW ERP, 62.15 dBm, to a tenth of a dB.

    Parameters
    ----------
    loss_db : array_like
        L, between isotropic antennas, in dB.
    frequency_mhz : array_like
        f, in MHz.
    erp_dbw : array_like, default 30
        P, in dBW.

    Returns
    -------
    float or ndarray
        E, in dB(µV/m).
    """
    lossless_dbuv_m = _LOSSLESS_AT_1_MHZ_DBUV_M + 2 * to_db(frequency_mhz)
    return lossless_dbuv_m - loss_db + erp_dbw - KILOWATT_DBW


def dbm_to_dbuv_m(received_dbm: ArrayLike, frequency_mhz: ArrayLike) -> Any:
    """The field in which an isotropic antenna receives a power: E = P + 20·log10(f) + 77.2.

    It follows from the power flux E²/(120π) and the antenna's effective area λ²/(4π).

    Parameters
    ----------
    received_dbm : array_like
        P, in dBm.
    frequency_mhz : array_like
        f, in MHz.

    Returns
    -------
    float or ndarray
        E, in dB(µV/m).
    """
    return _MILLIWATT_AT_1_MHZ_DBUV_M + 2 * to_db(frequency_mhz) + received_dbm


def free_space_dbuv_m(distance_km: ArrayLike, erp_dbw: ArrayLike = KILOWATT_DBW) -> Any:
    """The field in free space: E = 106.9 − 20·log10(d) + (P − 30).

    It is √(30·EIRP)/d in SI units, with the EIRP 1.64 times the ERP.

    Parameters
    ----------
    distance_km : array_like
        d, in km.
    erp_dbw : array_like, default 30
        P, in dBW.

    Returns
    -------
    float or ndarray
        E, in dB(µV/m).
    """
    return _FREE_SPACE_AT_1_KM_DBUV_M - 2 * to_db(distance_km) + erp_dbw - KILOWATT_DBW
