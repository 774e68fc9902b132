"""Basic transmission loss by Recommendation ITU-R P.1812, at 50 % of locations, for many paths at once.

Numbers in brackets are those of its equations. The inputs are the rows that `analysis` fills. Each formula
runs over whole float32 arrays, where a logarithm costs a fraction of what it does for one path at a time.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dvbplan.arrays import Singles
from dvbplan.propagation.p1812 import analysis as row
from dvbplan.propagation.p1812.diffraction import edge_loss_db, log10, sphere_loss_db

_LN10 = math.log(10)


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


class Paths:
    """Analysed paths. What does not depend on the time percentage is worked out once, when first needed.

    Parameters
    ----------
    table : ndarray, shape (PATH_ROWS, paths)
        Filled by `analysis.analyse`.
    middle_lat : ndarray, shape (paths,)
        The latitude of each path's middle, in degrees.
    wave : Wave
    terminal_db : ndarray, shape (paths,), or float
        A further loss at the receiver, for every percentage of time.
    """

    def __init__(
        self, table: Singles, middle_lat: Singles, wave: Wave, terminal_db: Singles | float = 0.0
    ) -> None:
        self.terminal_db = terminal_db
        self.table = table
        self.wave = wave
        self.length_km = table[row.LENGTH_KM]
        self.sea_share = table[row.SEA_SHARE]
        self.horizons_km = table[row.TX_HORIZON_KM] + table[row.RX_HORIZON_KM]
        self.tx_horizon_mrad = 1000 * np.arctan(table[row.TX_HORIZON_SLOPE] / 1000)
        self.rx_horizon_mrad = 1000 * np.arctan(table[row.RX_HORIZON_SLOPE] / 1000)
        self.arc_mrad = 1000 / wave.radius_km * self.length_km
        self.angle_mrad = self.arc_mrad + self.tx_horizon_mrad + self.rx_horizon_mrad  # (82)

        rise_km = (table[row.RX_ALTITUDE_M] - table[row.TX_ALTITUDE_M]) / 1000
        squared_km2 = self.length_km * self.length_km + rise_km * rise_km
        self.free_space_db = 92.4 + 20 * math.log10(wave.frequency_ghz) + 10 * log10(squared_km2)  # (8)

        self.inlandness = 1 - np.exp(-4.12e-4 * _power(table[row.LONGEST_INLAND_KM], 2.41))  # τ (3)
        self.log_anomalous = _log_anomalous_percent(table[row.LONGEST_LAND_KM], self.inlandness, middle_lat)

    def field_dbuv_m(self, percent: float) -> Singles:
        """The field exceeded for a percentage of time: E = 199.36 + 20 log10(f / GHz) − L_b (70).

        Parameters
        ----------
        percent : float
            p, the percentage of time, from 1 to 50.

        Returns
        -------
        ndarray, shape (paths,)
            E in dB(µV/m), for 1 kW ERP.
        """
        return 199.36 + 20 * math.log10(self.wave.frequency_ghz) - self.loss_db(percent)

    def loss_db(self, percent: float) -> Singles:
        """The basic transmission loss L_b not exceeded for a percentage of time: (57) to (69).

        Line of sight, diffraction and ducting are blended into L_bam by smooth steps in the path's length,
        around 20 km, and in its angular distance, around 0.3 mrad. Troposcatter L_bs is then added:

            L_b = max(L_b0p, −5 log10(10^(−0.2 L_bs) + 10^(−0.2 L_bam)))

        L_b0p is the loss within sight: that of free space, less the focusing at small percentages.

        Parameters
        ----------
        percent : float
            p, the percentage of time, from 1 to 50.

        Returns
        -------
        ndarray, shape (paths,)
            L_b in dB, with `terminal_db`.
        """
        focusing_db = 2.6 * (1 - np.exp(-0.1 * self.horizons_km))  # for each decade of time (9)
        in_sight_db = self.free_space_db + focusing_db * math.log10(percent / 50)
        diffraction_db, near_db = self._diffraction_and_near_db(percent, in_sight_db, focusing_db)
        diffracted_db = in_sight_db + diffraction_db
        ducted_db = np.minimum(_soft_maximum(self.ducting_db(percent), in_sight_db, 2.5), diffracted_db)
        far_db = ducted_db + _falling(self.length_km, 20, 0.5) * (diffracted_db - ducted_db)  # (58, 60, 61)
        blended_db = far_db + _falling(self.angle_mrad, 0.3, 0.8) * (near_db - far_db)  # (57, 62)
        combined_db = -_soft_maximum(-self.troposcatter_db(percent), -blended_db, 5 / _LN10)  # (63)
        return np.maximum(combined_db, in_sight_db) + self.terminal_db  # (69)

    def _diffraction_and_near_db(
        self, percent: float, in_sight_db: Singles, focusing_db: Singles
    ) -> tuple[Singles, Singles]:
        """Diffraction for this percentage (41), and the whole loss if the path is nearly in sight (59)."""
        if percent == 50:
            return self.median_diffraction_db, self.free_space_db + self.median_diffraction_db
        anomalous_db, land_share = self.anomalous_diffraction_db, 1 - self.sea_share
        rare_db = in_sight_db + land_share * anomalous_db
        is_rarer = math.log10(percent) < self.log_anomalous
        if is_rarer.all():  # spares the median diffraction
            return anomalous_db, rare_db

        # How far the time percentage lies on the way from 50 % to β0 (40).
        way = float(_deviate(np.array([math.log10(percent)]))[0]) / _deviate(self.log_anomalous)
        median_db = self.median_diffraction_db
        diffraction_db = median_db + way * (anomalous_db - median_db)
        change_db = focusing_db * (self.log_anomalous - math.log10(50)) + land_share * diffraction_db
        near_db = self.free_space_db + median_db + way * (change_db - median_db)
        return np.where(is_rarer, anomalous_db, diffraction_db), np.where(is_rarer, rare_db, near_db)

    @cached_property
    def median_diffraction_db(self) -> Singles:
        return self._diffraction_db(row.MEDIAN_EDGE, row.MEDIAN_SMOOTH_EDGE, self.wave.radius_km)

    @cached_property
    def anomalous_diffraction_db(self) -> Singles:
        return self._diffraction_db(row.ANOMALOUS_EDGE, row.ANOMALOUS_SMOOTH_EDGE, row.ANOMALOUS_RADIUS_KM)

    def _diffraction_db(self, edge: int, smooth_edge: int, radius_km: float) -> Singles:
        """The delta-Bullington loss (39): L_d = L_edge + max(L_sphere − L_smooth_edge, 0).

        The second term is what a smooth sphere takes beyond the single edge that it would be taken for.

        Parameters
        ----------
        edge, smooth_edge : int
            The rows of the table that hold the edges of the real profile and of the smooth one.
        radius_km : float
            The effective Earth radius for which they were found.

        Returns
        -------
        ndarray, shape (paths,)
            L_d in dB.
        """
        table, ghz = self.table, self.wave.frequency_ghz
        heights_m = table[row.TX_ABOVE_SMOOTH_M], table[row.RX_ABOVE_SMOOTH_M]
        sphere_db = sphere_loss_db(
            self.length_km, *heights_m, self.sea_share, radius_km, ghz, self.wave.is_vertical
        )
        excess_db = np.maximum(sphere_db - edge_loss_db(table[smooth_edge], self.length_km, ghz), 0)
        return edge_loss_db(table[edge], self.length_km, ghz) + excess_db

    def troposcatter_db(self, percent: float) -> Singles:
        """The loss by troposcatter: (44) and (45).

            L_bs = 190.1 + L_f + 20 log10 d + 0.573 θ − 0.15 N0 − 10.125 (log10(50 / p))^0.7
            L_f = 25 log10 f − 2.5 (log10(f / 2))²

        The length d is in km, the angular distance θ in mrad, and f in GHz.

        Parameters
        ----------
        percent : float
            p, the percentage of time, from 1 to 50.

        Returns
        -------
        ndarray, shape (paths,)
            L_bs in dB.
        """
        ghz = self.wave.frequency_ghz
        fixed_db = 190.1 + 25 * math.log10(ghz) - 2.5 * math.log10(ghz / 2) ** 2
        fixed_db -= 0.15 * self.wave.surface_refractivity + 10.125 * math.log10(50 / percent) ** 0.7
        return fixed_db + 20 * log10(self.length_km) + 0.573 * self.angle_mrad

    def ducting_db(self, percent: float) -> Singles:
        """The loss by ducting and layer reflection: (46) and (53).

            L_ba = A_f + γ θ′ − 12 + (1.2 + 0.0037 d) log10(p / β) + 12 (p / β)^Γ

        A_f couples the antennas to the duct, and γ θ′ is lost along it; `_duct_fixed_db` is their sum. The
        path has a duct for β % of the time, and its length d is in km.

        Parameters
        ----------
        percent : float
            p, the percentage of time, from 1 to 50.

        Returns
        -------
        ndarray, shape (paths,)
            L_ba in dB.
        """
        log_percent, exponent = self._duct_time
        decades = math.log10(percent) - log_percent
        time_db = (1.2 + 3.7e-3 * self.length_km) * decades + 12 * np.exp(_LN10 * exponent * decades) - 12
        return self._duct_fixed_db + time_db

    @cached_property
    def _duct_fixed_db(self) -> Singles:
        """The loss of entering the duct, following it, and leaving it (47 to 52)."""
        table, ghz = self.table, self.wave.frequency_ghz
        long_wave_db = 45.375 - 137 * ghz + 92.5 * ghz**2 if ghz < 0.5 else 0.0
        loss_db = 102.45 + 20 * math.log10(ghz) + long_wave_db + 20 * log10(self.horizons_km)
        ducted_mrad = self.arc_mrad
        for horizon_mrad, horizon_km, coast_km, altitude_m in (
            (
                self.tx_horizon_mrad,
                *(table[i] for i in (row.TX_HORIZON_KM, row.TX_COAST_KM, row.TX_ALTITUDE_M)),
            ),
            (
                self.rx_horizon_mrad,
                *(table[i] for i in (row.RX_HORIZON_KM, row.RX_COAST_KM, row.RX_ALTITUDE_M)),
            ),
        ):
            shield_mrad = np.maximum(horizon_mrad - 0.1 * horizon_km, 0)
            ducted_mrad = ducted_mrad + (horizon_mrad - shield_mrad)
            loss_db += 20 * log10(1 + 0.361 * shield_mrad * np.sqrt(ghz * horizon_km))
            loss_db += 0.264 * math.cbrt(ghz) * shield_mrad
            shore = np.flatnonzero((self.sea_share >= 0.75) & (coast_km <= np.minimum(horizon_km, 5)))
            lowness = 1 + np.tanh(0.07 * (50 - altitude_m[shore]))
            loss_db[shore] -= 3 * np.exp(-0.25 * np.square(coast_km[shore])) * lowness
        return loss_db + 5e-5 * self.wave.radius_km * math.cbrt(ghz) * ducted_mrad

    @cached_property
    def _duct_time(self) -> tuple[Singles, Singles]:
        """log10 of the percentage β for which this path has a duct, and the exponent Γ (53a to 56)."""
        table, length_km = self.table, self.length_km
        roots = np.sqrt(table[row.TX_ABOVE_DUCT_M]) + np.sqrt(table[row.RX_ABOVE_DUCT_M])
        beyond_sight = log10(500 / self.wave.radius_km * np.square(length_km / roots))
        steepness = np.minimum(0.6 + 3.5e-9 * _power(length_km, 3.1) * self.inlandness, 3.4)
        between_km = np.minimum(length_km - self.horizons_km, 40)
        roughness = 4.6e-5 / _LN10 * np.maximum(table[row.ROUGHNESS_M] - 10, 0) * (43 + 6 * between_km)
        log_percent = self.log_anomalous - steepness * np.maximum(beyond_sight, 0) - roughness
        fading = (9.51 + log_percent * (0.198 * log_percent - 4.8)) * 1e-6 * _power(length_km, 1.13)
        return log_percent, 1.076 * np.exp(-fading - 1.012 * np.log(2.0058 - log_percent))


def _log_anomalous_percent(longest_land_km: Singles, inlandness: Singles, lat: Singles) -> Singles:
    """How often the refractivity gradient near the ground is steep: (2) to (5).

        μ1 = min(1, (10^(−d_tm / (16 − 6.6 τ)) + 10^(−5 (0.496 + 0.354 τ)))^0.2)
        β0 = 10^(1.67 − 0.015 |φ|) μ1^(0.065 + 0.0176 |φ|) up to 70°, and beyond that 4.17 μ1^1.3

    Parameters
    ----------
    longest_land_km : ndarray, shape (paths,)
        d_tm, the longest unbroken stretch of land.
    inlandness : ndarray, shape (paths,)
        τ, from 0 to 1.
    lat : ndarray, shape (paths,)
        φ, in degrees.

    Returns
    -------
    ndarray, shape (paths,)
        log10 of β0, which is a percentage of time.
    """
    # The first term is capped where it no longer counts, to stay clear of slow subnormal numbers.
    decades = np.minimum(longest_land_km / (16 - 6.6 * inlandness), 20)
    total = np.exp(-_LN10 * decades) + np.exp(-5 * _LN10 * (0.496 + 0.354 * inlandness))
    log_land = np.minimum(0.2 * log10(total), 0)
    lat = np.abs(lat)
    temperate = 1.67 - 0.015 * lat + (0.065 + 0.0176 * lat) * log_land
    return np.where(lat <= 70, temperate, math.log10(4.17) + 1.3 * log_land)


def _deviate(log_percent: Singles) -> Singles:
    """The normal deviate exceeded for p % of the time, from log10 p, for p up to 50.

    It is the Recommendation's approximation: t less a ratio of polynomials in t = √(−2 ln(p / 100)).
    """
    t = np.sqrt(2 * _LN10 * (2 - log_percent))
    return t - (2.515516698 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    )


def _falling(value: Singles, middle: float, sharpness: float) -> Singles:
    """A smooth step from 1 down to 0, as in (57) and (58).

    It is 0.5 − 0.5 tanh(3 · sharpness · (value − middle) / middle).
    """
    return (0.5 - 0.5 * np.tanh(3 * sharpness / middle * (value - middle))).astype(np.float32)


def _soft_maximum(first_db: Singles, second_db: Singles, width_db: float) -> Singles:
    """width · ln(exp(first / width) + exp(second / width)), free of overflow."""
    apart = np.minimum(np.abs(first_db - second_db) / width_db, 30)
    return np.maximum(first_db, second_db) + width_db * np.log(1 + np.exp(-apart))


def _power(base: Singles, exponent: float) -> Singles:
    """For a distance in km. Unlike `**`, `exp` and `log` are vectorised on every processor."""
    return np.exp(exponent * np.log(np.maximum(base, 1e-6)))
