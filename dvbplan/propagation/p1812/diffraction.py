"""Diffraction loss by the delta-Bullington method of ITU-R P.1812, section 4.3, for a path in each lane."""

import math

from dvbplan.compiled import inlined_kernel
from dvbplan.propagation.elementary import exp, log10, power
from dvbplan.propagation.simd import SimdVector, any_lane, larger, same, smaller, sqrt, where

# Relative permittivity, and conductivity in S/m.
LAND = (22.0, 0.003)
SEA_WATER = (80.0, 5.0)
_METRE_GHZ = 0.2998  # the frequency of a wave 1 m long
_NEWTON_STEPS = 10  # enough for a path that just grazes, from an antenna 10,000 times as high as the other


@inlined_kernel()
def edge_loss_db(edge: SimdVector, length_km: SimdVector, frequency_ghz: float) -> SimdVector:
    """Bullington's loss over a single edge: ITU-R P.1812, equations (12) and (21).

        J(ν) = 6.9 + 20 log10(√((ν − 0.1)² + 1) + ν − 0.1) for ν > −0.78, and otherwise 0
        L = J + (1 − exp(−J / 6)) (10 + 0.02 d),   with ν = edge · √(0.002 d / λ)

    Parameters
    ----------
    edge : SimdVector
        In m/km, as `analysis` measures it; negative if the direct ray clears it.
    length_km : SimdVector
        d.
    frequency_ghz : float
        Gives the wavelength λ in metres.

    Returns
    -------
    SimdVector
        L in dB.
    """
    parameter = edge * sqrt(0.002 * frequency_ghz / _METRE_GHZ * length_km)
    shifted = larger(parameter, -0.78) - 0.1
    knife_db = where(parameter > -0.78, 6.9 + 20 * log10(sqrt(shifted * shifted + 1) + shifted), 0)
    return knife_db + (1 - exp(knife_db * (-1 / 6))) * (10 + 0.02 * length_km)


@inlined_kernel()
def sphere_loss_db(
    length_km: SimdVector,
    tx_height_m: SimdVector,
    rx_height_m: SimdVector,
    sea_share: SimdVector,
    radius_km: float,
    frequency_ghz: float,
    is_vertical: bool,
) -> SimdVector:
    """Diffraction loss over a smooth sphere: ITU-R P.1812, equations (22) to (28).

    Beyond the horizon it is the first term of the residue series, L = ω L_sea + (1 − ω) L_land. Within sight
    it is (1 − h / h_req) L, where L is for the sphere on which the path would just graze, h is the ray's
    clearance, and h_req is the clearance at which nothing is lost.

    Parameters
    ----------
    length_km : SimdVector
    tx_height_m, rx_height_m : SimdVector
        The antennas above the smooth surface.
    sea_share : SimdVector
        ω, from 0 to 1.
    radius_km : float
        The effective Earth radius.
    frequency_ghz : float
    is_vertical : bool
        The polarisation.

    Returns
    -------
    SimdVector
        The loss in dB.
    """
    ratio = length_km / (sqrt(tx_height_m) + sqrt(rx_height_m))
    grazing_km = 500 * ratio * ratio
    inverse_root = power(smaller(grazing_km, radius_km) * frequency_ghz, -1 / 3)
    geometry = length_km, tx_height_m, rx_height_m, inverse_root
    loss_db = _first_term_db(geometry, frequency_ghz, is_vertical, LAND[0], LAND[1])
    if any_lane(sea_share > 0):
        sea_db = _first_term_db(geometry, frequency_ghz, is_vertical, SEA_WATER[0], SEA_WATER[1])
        loss_db += sea_share * (sea_db - loss_db)
    is_seen = grazing_km < radius_km
    if any_lane(is_seen):
        clear = _cleared_share(length_km, tx_height_m, rx_height_m, radius_km, frequency_ghz)
        loss_db = where(is_seen, larger(1 - clear, 0) * larger(loss_db, 0), loss_db)
    return loss_db


@inlined_kernel()
def _cleared_share(
    length_km: SimdVector,
    tx_height_m: SimdVector,
    rx_height_m: SimdVector,
    radius_km: float,
    frequency_ghz: float,
) -> SimdVector:
    """The ray's height at the point of reflection, over the height at which there is no loss (23 to 25).

    Equation (24) solves h_low − (h_low + h_high) x + m x (1 − x) (1 − 2 x) = 0 for that point's share x of
    the way from the lower antenna, with m = 500 d² / radius. Its cosines would lose a point within metres of
    one end to rounding. Newton's method does not, and from x = 1/2 it never overshoots.
    """
    low_m, both_m = smaller(tx_height_m, rx_height_m), tx_height_m + rx_height_m
    bulge_m = 500 / radius_km * length_km * length_km
    x = same(0.5)
    for _ in range(_NEWTON_STEPS):
        x = (low_m + bulge_m * x * x * (3 - 4 * x)) / (both_m - bulge_m * (1 - 6 * x * (1 - x)))
    height_m = low_m + x * (both_m - 2 * low_m) - bulge_m * x * (1 - x)
    return height_m / (17.456 * sqrt(_METRE_GHZ / frequency_ghz * length_km * x * (1 - x)))


@inlined_kernel()
def _first_term_db(
    geometry: tuple[SimdVector, ...],
    frequency_ghz: float,
    is_vertical: bool,
    permittivity: float,
    conductivity_s_m: float,
) -> SimdVector:
    """The first term of the residue series over one kind of ground: equations (29) to (36).

        L = −F(X) − G(Y_t) − G(Y_r)
        F(X) = 11 + 10 log10 X − 17.6 X for X ≥ 1.6, and otherwise −20 log10 X − 5.6488 X^1.425

    X is the normalised length and Y a normalised height. G is `_height_gain_db`, but at least
    2 + 20 log10 K, where K is the ground's normalised admittance.

    Parameters
    ----------
    geometry : tuple of SimdVector
        The length in km, both heights in m, and (radius in km × frequency in GHz) to the power of −1/3.
    frequency_ghz : float
    is_vertical : bool
    permittivity, conductivity_s_m : float
        Of the ground: relative, and in S/m.

    Returns
    -------
    SimdVector
        L in dB.
    """
    length_km, tx_height_m, rx_height_m, inverse_root = geometry
    loss_factor = (18 * conductivity_s_m / frequency_ghz) ** 2.0
    electrical = 0.036 * ((permittivity - 1) ** 2.0 + loss_factor) ** -0.25
    if is_vertical:
        electrical *= math.sqrt(permittivity**2.0 + loss_factor)
    admittance = electrical * inverse_root
    squared = admittance * admittance
    beta = (1 + squared * (1.6 + 0.67 * squared)) / (1 + squared * (4.5 + 1.53 * squared))

    reach = 21.88 * frequency_ghz * beta * inverse_root * inverse_root * length_km
    log_reach = log10(reach)
    near_db = -20 * log_reach - 5.6488 * exp(1.425 * math.log(10) * log_reach)
    gain_db = where(reach >= 1.6, 11 + 10 * log_reach - 17.6 * reach, near_db)
    per_m = 0.9575 * frequency_ghz * beta * beta * inverse_root
    least_db = 2 + 20 * log10(admittance)
    gain_db += larger(_height_gain_db(per_m * tx_height_m), least_db)
    gain_db += larger(_height_gain_db(per_m * rx_height_m), least_db)
    return 0 - gain_db


@inlined_kernel()
def _height_gain_db(height: SimdVector) -> SimdVector:
    """The height gain G in dB of normalised heights B: equation (34).

    G = 17.6 √(B − 1.1) − 5 log10(B − 1.1) − 8 for B > 2, and otherwise 20 log10(B + 0.1 B³).
    """
    excess = larger(height, 2) - 1.1
    decades = log10(where(height > 2, excess, height * (1 + 0.1 * height * height)))
    return where(height > 2, 17.6 * sqrt(excess) - 5 * decades - 8, 20 * decades)
