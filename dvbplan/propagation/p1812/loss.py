"""Basic transmission loss by Recommendation ITU-R P.1812, at 50 % of locations, for many paths at once.

Numbers in brackets are those of its equations. The inputs are the rows that `analysis` fills. The formulas
are compiled into one loop, which has a path in each lane of a `SimdVector`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.propagation.elementary import arctan2, exp, log, log10, power
from dvbplan.propagation.p1812 import analysis as row
from dvbplan.propagation.p1812.analysis import analyse  # noqa: F401  # ties the cache to its rows
from dvbplan.propagation.p1812.diffraction import edge_loss_db, sphere_loss_db
from dvbplan.propagation.simd import (
    SIMD_WIDTH,
    SimdVector,
    any_lane,
    larger,
    load_some,
    magnitude,
    same,
    smaller,
    sqrt,
    store_some,
    where,
)

_LN10 = math.log(10)
_LOG_MEDIAN = math.log10(50)


@dataclass(frozen=True)
class Wave:
    """What all the paths of one transmitter share."""

    frequency_ghz: float
    is_vertical: bool
    refractivity_gradient: float  # ΔN, N-units/km
    surface_refractivity: float  # N0, N-units

    @property
    def radius_km(self) -> float:
        return row.median_radius_km(self.refractivity_gradient)

    @property
    def lossless_dbuv_m(self) -> float:
        """Less the loss L_b, this is the field for 1 kW ERP: E = 199.36 + 20 log10(f / GHz) − L_b (70)."""
        return 199.36 + 20 * math.log10(self.frequency_ghz)


class Losses(NamedTuple):
    """The basic transmission loss of some paths, and its parts. Each array is shaped (paths,)."""

    median_db: Singles  # L_b for 50 % of time
    rare_db: Singles  # L_b for the percentage that was asked for, as are the next two
    ducting_db: Singles
    troposcatter_db: Singles
    free_space_db: Singles
    median_diffraction_db: Singles
    anomalous_diffraction_db: Singles
    log_anomalous: Singles  # log10 of β0
    tx_horizon_mrad: Singles


class _Terminal(NamedTuple):
    """One end of a path."""

    altitude_m: SimdVector
    horizon_mrad: SimdVector
    horizon_km: SimdVector
    above_smooth_m: SimdVector
    above_duct_m: SimdVector
    coast_km: SimdVector


class _Mechanisms(NamedTuple):
    """All that the loss needs of a path, whatever the percentage of time."""

    length_km: SimdVector
    angle_mrad: SimdVector  # θ, the angular distance
    land_share: SimdVector
    log_anomalous: SimdVector
    free_space_db: SimdVector
    focusing_db: SimdVector  # for each decade of time
    median_diffraction_db: SimdVector
    anomalous_diffraction_db: SimdVector
    median_troposcatter_db: SimdVector
    duct_fixed_db: SimdVector
    log_duct_percent: SimdVector
    duct_exponent: SimdVector


def path_losses(table: Singles, middle_lat: Singles, wave: Wave, percent: float) -> Losses:
    """The losses that are not exceeded for half of the time, and for another percentage of it.

    Parameters
    ----------
    table : ndarray, shape (PATH_ROWS, paths)
        Filled by `analysis.analyse`.
    middle_lat : ndarray, shape (paths,)
        The latitude of each path's middle, in degrees.
    wave : Wave
    percent : float
        p, the percentage of time, from 1 to 50.

    Returns
    -------
    Losses
    """
    losses = np.empty((len(Losses._fields), table.shape[1]), np.float32)
    table, middle_lat = (np.ascontiguousarray(values, np.float32) for values in (table, middle_lat))
    air = float(wave.radius_km), float(wave.surface_refractivity)
    _fill_losses(
        table, middle_lat, float(wave.frequency_ghz), bool(wave.is_vertical), *air, float(percent), losses
    )
    return Losses(*losses)


@bare_kernel()
def _fill_losses(
    table: Singles,
    middle_lat: Singles,
    ghz: float,
    is_vertical: bool,
    radius_km: float,
    refractivity: float,
    percent: float,
    losses: Singles,
) -> None:
    for first in range(0, len(middle_lat), SIMD_WIDTH):
        count = len(middle_lat) - first
        lat = load_some(middle_lat, first, count)
        path, tx = _mechanisms(table, first, count, lat, ghz, is_vertical, radius_km, refractivity)
        ducting_db, troposcatter_db = _ducting_db(path, percent), _troposcatter_db(path, percent)
        found = (
            _loss_db(path, 50.0, _ducting_db(path, 50.0), path.median_troposcatter_db),
            _loss_db(path, percent, ducting_db, troposcatter_db),
            ducting_db,
            troposcatter_db,
            path.free_space_db,
            path.median_diffraction_db,
            path.anomalous_diffraction_db,
            path.log_anomalous,
            tx.horizon_mrad,
        )
        for number in range(len(found)):
            store_some(losses, (number, first), count, found[number])


@inlined_kernel()
def _mechanisms(
    table: Singles,
    first: int,
    count: int,
    lat: SimdVector,
    ghz: float,
    is_vertical: bool,
    radius_km: float,
    refractivity: float,
) -> tuple[_Mechanisms, _Terminal]:
    """Work out what does not depend on the percentage of time, for some columns of the table."""

    def read(number: int) -> SimdVector:
        return load_some(table, (number, first), count)

    tx = _Terminal(
        read(row.TX_ALTITUDE_M),
        1000 * arctan2(read(row.TX_HORIZON_SLOPE), same(1000.0)),
        read(row.TX_HORIZON_KM),
        read(row.TX_ABOVE_SMOOTH_M),
        read(row.TX_ABOVE_DUCT_M),
        read(row.TX_COAST_KM),
    )
    rx = _Terminal(
        read(row.RX_ALTITUDE_M),
        1000 * arctan2(read(row.RX_HORIZON_SLOPE), same(1000.0)),
        read(row.RX_HORIZON_KM),
        read(row.RX_ABOVE_SMOOTH_M),
        read(row.RX_ABOVE_DUCT_M),
        read(row.RX_COAST_KM),
    )
    length_km, sea_share = read(row.LENGTH_KM), read(row.SEA_SHARE)
    angle_mrad = 1000 / radius_km * length_km + tx.horizon_mrad + rx.horizon_mrad  # (82)
    rise_km = (rx.altitude_m - tx.altitude_m) * 0.001
    free_space_db = 92.4 + 20 * math.log10(ghz) + 10 * log10(length_km * length_km + rise_km * rise_km)  # (8)
    focusing_db = 2.6 * (1 - exp(-0.1 * (tx.horizon_km + rx.horizon_km)))  # (9)
    inlandness = 1 - exp(-4.12e-4 * power(read(row.LONGEST_INLAND_KM), 2.41))  # τ (3)
    log_anomalous = _log_anomalous_percent(read(row.LONGEST_LAND_KM), inlandness, lat)

    ground = length_km, tx.above_smooth_m, rx.above_smooth_m, sea_share
    median_edges = read(row.MEDIAN_EDGE), read(row.MEDIAN_SMOOTH_EDGE)
    anomalous_edges = read(row.ANOMALOUS_EDGE), read(row.ANOMALOUS_SMOOTH_EDGE)
    log_duct_percent, duct_exponent = _duct_time(
        length_km, tx, rx, read(row.ROUGHNESS_M), inlandness, log_anomalous, radius_km
    )
    path = _Mechanisms(
        length_km,
        angle_mrad,
        1 - sea_share,
        log_anomalous,
        free_space_db,
        focusing_db,
        _diffraction_db(median_edges, ground, radius_km, ghz, is_vertical),
        _diffraction_db(anomalous_edges, ground, row.ANOMALOUS_RADIUS_KM, ghz, is_vertical),
        _median_troposcatter_db(length_km, angle_mrad, ghz, refractivity),
        _duct_fixed_db(length_km, tx, rx, sea_share, radius_km, ghz),
        log_duct_percent,
        duct_exponent,
    )
    return path, tx


@inlined_kernel()
def _loss_db(
    path: _Mechanisms, percent: float, ducting_db: SimdVector, troposcatter_db: SimdVector
) -> SimdVector:
    """The basic transmission loss L_b not exceeded for a percentage of time: (57) to (69).

    Line of sight, diffraction and ducting are blended into L_bam by smooth steps in the path's length,
    around 20 km, and in its angular distance, around 0.3 mrad. Troposcatter L_bs is then added:

        L_b = max(L_b0p, −5 log10(10^(−0.2 L_bs) + 10^(−0.2 L_bam)))

    L_b0p is the loss within sight: that of free space, less the focusing at small percentages.

    Parameters
    ----------
    path : _Mechanisms
    percent : float
        p, the percentage of time, from 1 to 50.
    ducting_db, troposcatter_db : SimdVector
        L_ba and L_bs for that percentage.

    Returns
    -------
    SimdVector
        L_b in dB.
    """
    in_sight_db = path.free_space_db + path.focusing_db * math.log10(percent / 50)
    diffraction_db, near_db = _diffraction_and_near_db(path, percent, in_sight_db)
    diffracted_db = in_sight_db + diffraction_db
    ducted_db = smaller(_soft_maximum(ducting_db, in_sight_db, 2.5), diffracted_db)
    far_db = ducted_db + _falling(path.length_km, 20.0, 0.5) * (diffracted_db - ducted_db)  # (58, 60, 61)
    blended_db = far_db + _falling(path.angle_mrad, 0.3, 0.8) * (near_db - far_db)  # (57, 62)
    combined_db = 0 - _soft_maximum(0 - troposcatter_db, 0 - blended_db, 5 / _LN10)  # (63)
    return larger(combined_db, in_sight_db)  # (69)


@inlined_kernel()
def _diffraction_and_near_db(
    path: _Mechanisms, percent: float, in_sight_db: SimdVector
) -> tuple[SimdVector, SimdVector]:
    """Diffraction for this percentage (41), and the whole loss if the path is nearly in sight (59)."""
    median_db, anomalous_db = path.median_diffraction_db, path.anomalous_diffraction_db
    if percent == 50:
        return median_db, path.free_space_db + median_db
    # How far the time percentage lies on the way from 50 % to β0 (40).
    log_percent = same(math.log10(percent))
    way = _deviate(log_percent) / _deviate(path.log_anomalous)
    diffraction_db = median_db + way * (anomalous_db - median_db)
    change_db = path.focusing_db * (path.log_anomalous - _LOG_MEDIAN) + path.land_share * diffraction_db
    near_db = path.free_space_db + median_db + way * (change_db - median_db)
    is_rarer, rare_db = log_percent < path.log_anomalous, in_sight_db + path.land_share * anomalous_db
    return where(is_rarer, anomalous_db, diffraction_db), where(is_rarer, rare_db, near_db)


@inlined_kernel()
def _diffraction_db(
    edges: tuple[SimdVector, SimdVector],
    ground: tuple[SimdVector, ...],
    radius_km: float,
    ghz: float,
    is_vertical: bool,
) -> SimdVector:
    """The delta-Bullington loss (39): L_d = L_edge + max(L_sphere − L_smooth_edge, 0).

    The second term is what a smooth sphere takes beyond the single edge that it would be taken for.

    Parameters
    ----------
    edges : tuple of SimdVector
        Those of the real profile and of the smooth one.
    ground : tuple of SimdVector
        The length in km, both antennas above the smooth surface in m, and the sea's share.
    radius_km : float
        The effective Earth radius for which the edges were found.
    ghz : float
    is_vertical : bool

    Returns
    -------
    SimdVector
        L_d in dB.
    """
    length_km, tx_height_m, rx_height_m, sea_share = ground
    sphere_db = sphere_loss_db(length_km, tx_height_m, rx_height_m, sea_share, radius_km, ghz, is_vertical)
    excess_db = larger(sphere_db - edge_loss_db(edges[1], length_km, ghz), 0)
    return edge_loss_db(edges[0], length_km, ghz) + excess_db


@inlined_kernel()
def _median_troposcatter_db(
    length_km: SimdVector, angle_mrad: SimdVector, ghz: float, refractivity: float
) -> SimdVector:
    """The loss by troposcatter for 50 % of time: (44) and (45).

        L_bs = 190.1 + L_f + 20 log10 d + 0.573 θ − 0.15 N0,   L_f = 25 log10 f − 2.5 (log10(f / 2))²

    Parameters
    ----------
    length_km, angle_mrad : SimdVector
        d, and the angular distance θ.
    ghz, refractivity : float
        f, and N0 in N-units.

    Returns
    -------
    SimdVector
        L_bs in dB.
    """
    fixed_db = 190.1 + 25 * math.log10(ghz) - 2.5 * math.log10(ghz / 2) ** 2.0 - 0.15 * refractivity
    return fixed_db + 20 * log10(length_km) + 0.573 * angle_mrad


@inlined_kernel()
def _troposcatter_db(path: _Mechanisms, percent: float) -> SimdVector:
    """For p % of time, the loss by troposcatter is 10.125 (log10(50 / p))^0.7 dB below its median (44)."""
    return path.median_troposcatter_db - 10.125 * math.log10(50 / percent) ** 0.7


@inlined_kernel()
def _ducting_db(path: _Mechanisms, percent: float) -> SimdVector:
    """The loss by ducting and layer reflection: (46) and (53).

        L_ba = A_f + γ θ′ − 12 + (1.2 + 0.0037 d) log10(p / β) + 12 (p / β)^Γ

    A_f couples the antennas to the duct, and γ θ′ is lost along it; `_duct_fixed_db` is their sum. The
    path has a duct for β % of the time, and its length d is in km.

    Parameters
    ----------
    path : _Mechanisms
    percent : float
        p, the percentage of time, from 1 to 50.

    Returns
    -------
    SimdVector
        L_ba in dB.
    """
    decades = math.log10(percent) - path.log_duct_percent
    time_db = (1.2 + 3.7e-3 * path.length_km) * decades + 12 * exp(_LN10 * path.duct_exponent * decades) - 12
    return path.duct_fixed_db + time_db


@inlined_kernel()
def _duct_fixed_db(
    length_km: SimdVector, tx: _Terminal, rx: _Terminal, sea_share: SimdVector, radius_km: float, ghz: float
) -> SimdVector:
    """The loss of entering the duct, following it, and leaving it (47 to 52)."""
    long_wave_db = 45.375 - 137 * ghz + 92.5 * ghz * ghz if ghz < 0.5 else 0.0
    loss_db = 102.45 + 20 * math.log10(ghz) + long_wave_db + 20 * log10(tx.horizon_km + rx.horizon_km)
    loss_db += _coupling_db(tx, sea_share, ghz) + _coupling_db(rx, sea_share, ghz)
    ducted_mrad = 1000 / radius_km * length_km
    ducted_mrad += smaller(tx.horizon_mrad, 0.1 * tx.horizon_km) + smaller(
        rx.horizon_mrad, 0.1 * rx.horizon_km
    )
    return loss_db + 5e-5 * radius_km * ghz ** (1 / 3) * ducted_mrad


@inlined_kernel()
def _coupling_db(end: _Terminal, sea_share: SimdVector, ghz: float) -> SimdVector:
    """What one end loses by its horizon's shielding (48), less what it gains by a shore (49)."""
    shield_mrad = larger(end.horizon_mrad - 0.1 * end.horizon_km, 0)
    loss_db = 20 * log10(1 + 0.361 * shield_mrad * sqrt(ghz * end.horizon_km))
    loss_db += 0.264 * ghz ** (1 / 3) * shield_mrad
    is_by_shore = (sea_share >= 0.75) & (end.coast_km <= smaller(end.horizon_km, 5))
    if any_lane(is_by_shore):
        lowness = 2 / (1 + exp(0.14 * (end.altitude_m - 50)))  # 1 + tanh(0.07 (50 − h))
        loss_db -= where(is_by_shore, 3 * exp(-0.25 * end.coast_km * end.coast_km) * lowness, 0)
    return loss_db


@inlined_kernel()
def _duct_time(
    length_km: SimdVector,
    tx: _Terminal,
    rx: _Terminal,
    roughness_m: SimdVector,
    inlandness: SimdVector,
    log_anomalous: SimdVector,
    radius_km: float,
) -> tuple[SimdVector, SimdVector]:
    """log10 of the percentage β for which this path has a duct, and the exponent Γ (53a to 56)."""
    ratio = length_km / (sqrt(tx.above_duct_m) + sqrt(rx.above_duct_m))
    beyond_sight = log10(500 / radius_km * ratio * ratio)
    steepness = smaller(0.6 + 3.5e-9 * power(length_km, 3.1) * inlandness, 3.4)
    between_km = smaller(length_km - (tx.horizon_km + rx.horizon_km), 40)
    roughness = 4.6e-5 / _LN10 * larger(roughness_m - 10, 0) * (43 + 6 * between_km)
    log_percent = log_anomalous - steepness * larger(beyond_sight, 0) - roughness
    fading = (9.51 + log_percent * (0.198 * log_percent - 4.8)) * 1e-6 * power(length_km, 1.13)
    return log_percent, 1.076 * exp(-1.012 * log(2.0058 - log_percent) - fading)


@inlined_kernel()
def _log_anomalous_percent(
    longest_land_km: SimdVector, inlandness: SimdVector, lat: SimdVector
) -> SimdVector:
    """How often the refractivity gradient near the ground is steep: (2) to (5).

        μ1 = min(1, (10^(−d_tm / (16 − 6.6 τ)) + 10^(−5 (0.496 + 0.354 τ)))^0.2)
        β0 = 10^(1.67 − 0.015 |φ|) μ1^(0.065 + 0.0176 |φ|) up to 70°, and beyond that 4.17 μ1^1.3

    Parameters
    ----------
    longest_land_km : SimdVector
        d_tm, the longest unbroken stretch of land.
    inlandness : SimdVector
        τ, from 0 to 1.
    lat : SimdVector
        φ, in degrees.

    Returns
    -------
    SimdVector
        log10 of β0, which is a percentage of time.
    """
    decades = longest_land_km / (16 - 6.6 * inlandness)
    total = exp(-_LN10 * decades) + exp(-5 * _LN10 * (0.496 + 0.354 * inlandness))
    log_land = smaller(0.2 * log10(total), 0)
    lat = magnitude(lat)
    temperate = 1.67 - 0.015 * lat + (0.065 + 0.0176 * lat) * log_land
    return where(lat <= 70, temperate, math.log10(4.17) + 1.3 * log_land)


@inlined_kernel()
def _deviate(log_percent: SimdVector) -> SimdVector:
    """The normal deviate exceeded for p % of the time, from log10 p, for p up to 50.

    It is the Recommendation's approximation: t less a ratio of polynomials in t = √(−2 ln(p / 100)).
    """
    t = sqrt(2 * _LN10 * (2 - log_percent))
    return t - (2.515516698 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    )


@inlined_kernel()
def _falling(value: SimdVector, middle: float, sharpness: float) -> SimdVector:
    """A smooth step from 1 down to 0, as in (57) and (58).

    It is 0.5 − 0.5 tanh(3 · sharpness · (value − middle) / middle).
    """
    return 1 / (1 + exp(6 * sharpness / middle * (value - middle)))


@inlined_kernel()
def _soft_maximum(first_db: SimdVector, second_db: SimdVector, width_db: float) -> SimdVector:
    """width · ln(exp(first / width) + exp(second / width)), free of overflow."""
    return larger(first_db, second_db) + width_db * log(
        1 + exp(magnitude(first_db - second_db) * (-1 / width_db))
    )
