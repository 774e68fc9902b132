"""Diffraction loss by the delta-Bullington method of ITU-R P.1812, section 4.3, for many paths at once."""

import math

import numpy as np

from dvbplan.arrays import Singles

# Relative permittivity, and conductivity in S/m.
LAND = (22.0, 0.003)
SEA_WATER = (80.0, 5.0)


def log10(values: Singles) -> Singles:
    """numpy vectorises `log` on most processors, but its own `log10` on few."""
    return np.log(values) * np.float32(1 / math.log(10))


def wavelength_m(frequency_ghz: float) -> float:
    return 0.2998 / frequency_ghz


def edge_loss_db(edge: Singles, length_km: Singles, frequency_ghz: float) -> Singles:
    """Bullington's loss over a single edge: ITU-R P.1812, equations (12) and (21).

        J(ν) = 6.9 + 20 log10(√((ν − 0.1)² + 1) + ν − 0.1) for ν > −0.78, and otherwise 0
        L = J + (1 − exp(−J / 6)) (10 + 0.02 d),   with ν = edge · √(0.002 d / λ)

    Parameters
    ----------
    edge : ndarray, shape (paths,)
        In m/km, as `analysis` measures it; negative if the direct ray clears it.
    length_km : ndarray, shape (paths,)
        d.
    frequency_ghz : float
        Gives the wavelength λ in metres.

    Returns
    -------
    ndarray, shape (paths,)
        L in dB.
    """
    parameter = edge * np.sqrt(0.002 / wavelength_m(frequency_ghz) * length_km)
    shifted = np.maximum(parameter, -0.78) - 0.1
    knife_db = (parameter > -0.78) * (6.9 + 20 * log10(np.sqrt(shifted * shifted + 1) + shifted))
    return knife_db + (1 - np.exp(knife_db / -6)) * (10 + 0.02 * length_km)


def sphere_loss_db(
    length_km: Singles,
    tx_height_m: Singles,
    rx_height_m: Singles,
    sea_share: Singles,
    radius_km: float,
    frequency_ghz: float,
    is_vertical: bool,
) -> Singles:
    """Diffraction loss over a smooth sphere: ITU-R P.1812, equations (22) to (28).

    Beyond the horizon it is the first term of the residue series, L = ω L_sea + (1 − ω) L_land. Within sight
    it is (1 − h / h_req) L, where L is for the sphere on which the path would just graze, h is the ray's
    clearance, and h_req is the clearance at which nothing is lost.

    Parameters
    ----------
    length_km : ndarray, shape (paths,)
    tx_height_m, rx_height_m : ndarray, shape (paths,)
        The antennas above the smooth surface.
    sea_share : ndarray, shape (paths,)
        ω, from 0 to 1.
    radius_km : float
        The effective Earth radius.
    frequency_ghz : float
    is_vertical : bool
        The polarisation.

    Returns
    -------
    ndarray, shape (paths,)
        The loss in dB.
    """
    # Within sight, the loss is a share of that on the sphere which would make the path just graze.
    grazing_km = 500 * np.square(length_km / (np.sqrt(tx_height_m) + np.sqrt(rx_height_m)))
    sphere_km = np.minimum(grazing_km, radius_km)
    inverse_root = np.exp(np.log(sphere_km * frequency_ghz) / -3)
    geometry = np.array([length_km, tx_height_m, rx_height_m, inverse_root])
    loss_db = _first_term_db(geometry, frequency_ghz, is_vertical, *LAND)
    wet = np.flatnonzero(sea_share > 0)
    sea_db = _first_term_db(geometry.take(wet, axis=1), frequency_ghz, is_vertical, *SEA_WATER)
    loss_db[wet] += sea_share[wet] * (sea_db - loss_db[wet])
    seen = np.flatnonzero(grazing_km < radius_km)
    clear = _cleared_share(length_km[seen], tx_height_m[seen], rx_height_m[seen], radius_km, frequency_ghz)
    loss_db[seen] = np.maximum(1 - clear, 0) * np.maximum(loss_db[seen], 0)
    return loss_db


def _cleared_share(
    length_km: Singles, tx_height_m: Singles, rx_height_m: Singles, radius_km: float, frequency_ghz: float
) -> Singles:
    """The ray's height at the point of reflection, over the height at which there is no loss (23 to 25)."""
    # In double precision, for that point may lie within metres of one end.
    length, tx_m, rx_m = (values.astype(np.float64) for values in (length_km, tx_height_m, rx_height_m))
    bend = 250 * length * length / (radius_km * (tx_m + rx_m))
    scale = np.sqrt((bend + 1) / (3 * bend))
    lean = 1.5 * (tx_m - rx_m) / ((tx_m + rx_m) * (bend + 1) * scale)
    ahead = length * (0.5 + scale * np.sin(np.arcsin(lean.clip(-1, 1)) / 3))
    behind = length - ahead
    height_m = (tx_m * behind + rx_m * ahead) / length - 500 / radius_km * ahead * behind
    return height_m / (17.456 * np.sqrt(ahead * behind * wavelength_m(frequency_ghz) / length))


def _first_term_db(
    geometry: Singles, frequency_ghz: float, is_vertical: bool, permittivity: float, conductivity_s_m: float
) -> Singles:
    """The first term of the residue series over one kind of ground: equations (29) to (36).

        L = −F(X) − G(Y_t) − G(Y_r)
        F(X) = 11 + 10 log10 X − 17.6 X for X ≥ 1.6, and otherwise −20 log10 X − 5.6488 X^1.425

    X is the normalised length and Y a normalised height. G is `_height_gain_db`, but at least
    2 + 20 log10 K, where K is the ground's normalised admittance.

    Parameters
    ----------
    geometry : ndarray, shape (4, paths)
        The length in km, both heights in m, and (radius in km × frequency in GHz) to the power of −1/3.
    frequency_ghz : float
    is_vertical : bool
    permittivity, conductivity_s_m : float
        Of the ground: relative, and in S/m.

    Returns
    -------
    ndarray, shape (paths,)
        L in dB.
    """
    length_km, tx_height_m, rx_height_m, inverse_root = geometry
    loss_factor = (18 * conductivity_s_m / frequency_ghz) ** 2
    electrical = 0.036 * ((permittivity - 1) ** 2 + loss_factor) ** -0.25
    if is_vertical:
        electrical *= math.sqrt(permittivity**2 + loss_factor)
    admittance = electrical * inverse_root
    squared = admittance * admittance
    beta = (1 + squared * (1.6 + 0.67 * squared)) / (1 + squared * (4.5 + 1.53 * squared))

    reach = 21.88 * frequency_ghz * beta * inverse_root * inverse_root * length_km
    log_reach = log10(reach)
    gain_db = np.where(
        reach >= 1.6,
        11 + 10 * log_reach - 17.6 * reach,
        -20 * log_reach - 5.6488 * np.exp(1.425 * math.log(10) * log_reach),
    )
    per_m = 0.9575 * frequency_ghz * beta * beta * inverse_root
    least_db = 2 + 20 * log10(admittance)
    for height_m in (tx_height_m, rx_height_m):
        gain_db += np.maximum(_height_gain_db(per_m * height_m), least_db)
    return -gain_db


def _height_gain_db(height: Singles) -> Singles:
    """The height gain G in dB of normalised heights B: equation (34).

    G = 17.6 √(B − 1.1) − 5 log10(B − 1.1) − 8 for B > 2, and otherwise 20 log10(B + 0.1 B³).
    """
    low_db = 20 * log10(height * (1 + 0.1 * height * height))
    excess = np.maximum(height, np.float32(2)) - np.float32(1.1)
    return np.where(height > 2, 17.6 * np.sqrt(excess) - 5 * log10(excess) - 8, low_db)
