"""The horizontal patterns that a plan may give each transmitter, and what makes one buildable."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.coverage.links.tile import AZIMUTH_BINS, from_db
from dvbplan.coverage.parameters import Emission
from dvbplan.io.formats.design_columns import BEARINGS_DEG, horizontal_patterns_db
from dvbplan.model import Region
from dvbplan.optimization.demands import AntennaLimits
from dvbplan.optimization.variables import DEPTH_DB

_BIN_BEARINGS_DEG = np.arange(0, 360, 360 / AZIMUTH_BINS, dtype=np.float64)
_FINE_BEARINGS_DEG = np.arange(360.0)
_RESOLUTION_DB = 0.01  # of a written attenuation
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class PatternChoices:
    """Site j's ERP at control bearing k is variable `j·control_count + k`, over the ERP of its grids."""

    limits: AntennaLimits
    is_free: Mask  # by transmitter
    licensed_db: Floats  # transmitters by whole degrees: the attenuation that its fields hold now

    @property
    def control_count(self) -> int:
        return self.limits.control_points

    def interpolation(self, bearings_deg: Floats) -> tuple[Indices, Floats]:
        """For each bearing, the two control points beside it and their shares."""
        position = bearings_deg % 360 * (self.control_count / 360)
        before, beyond = np.floor(position).astype(np.int32), position % 1
        return np.stack([before, before + 1], -1) % np.int32(self.control_count), np.stack(
            [1 - beyond, beyond], -1
        )

    def at(self, control_db: Floats, bearings_deg: Floats) -> Floats:
        """Patterns, a row each, at other bearings."""
        columns, shares = self.interpolation(bearings_deg)
        return np.asarray((control_db[:, columns] * shares).sum(axis=-1))

    @cached_property
    def _bin_neighbours(self) -> tuple[Indices, Floats]:
        return self.interpolation(_BIN_BEARINGS_DEG)

    def neighbours(self, site: Indices, azimuth_bin: NDArray[np.uint8]) -> tuple[Indices, Floats]:
        """For each path, the two variables beside its bearing and their shares."""
        columns, shares = self._bin_neighbours
        return site[:, None] * np.int32(self.control_count) + columns[azimuth_bin], shares[azimuth_bin]

    @property
    def _licensed_at_controls_db(self) -> Floats:
        return self.licensed_db[:, np.arange(self.control_count) * 360 // self.control_count]

    def as_licensed(self, power: Floats) -> Floats:
        """The variables for these peaks, with the antennas that the sites have now."""
        return (power[:, None] * from_db(-self._licensed_at_controls_db * self.is_free[:, None])).ravel()

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        """Each site's peak, and its attenuation in dB at the control bearings."""
        by_site = x.reshape(-1, self.control_count)
        peak = by_site.max(axis=1)
        return peak, 10 * np.log10((peak[:, None] + _TINY) / (by_site + _TINY))

    def emission(self, start: Emission, x: Floats) -> Emission:
        peak, attenuation_db = self.split(x)
        gain = np.ones((len(peak), AZIMUTH_BINS), np.float32)
        held_db = self.licensed_db[self.is_free, :: 360 // AZIMUTH_BINS]
        gain[self.is_free] = from_db(held_db - self.at(attenuation_db[self.is_free], _BIN_BEARINGS_DEG))
        return start._replace(power=peak, pattern_gain=gain)

    def mask_db(self) -> Floats:
        """The least attenuation at each control bearing that keeps all bearings within the licence."""
        if self.limits.may_exceed_licence:
            return np.zeros((len(self.is_free), self.control_count))
        mask_db, (columns, _) = self._licensed_at_controls_db, self.interpolation(_FINE_BEARINGS_DEG)
        excess_db = np.maximum(self.licensed_db - self.at(mask_db, _FINE_BEARINGS_DEG), 0)
        # Both ends of a stretch go down by the most that it would exceed the licence.
        rise_db = [excess_db[:, (columns == k).any(axis=1)].max(axis=1) for k in range(self.control_count)]
        return mask_db + np.transpose(rise_db)

    def bounds(self, power: Floats, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
        """Of the variables. The upper one is itself a pattern that can be built."""
        upper_db = self._buildable(10 * np.log10(highest + _TINY)[:, None] - self.mask_db())
        upper = np.where(self.is_free[:, None], from_db(upper_db), power[:, None])
        least = np.maximum(lowest, highest * 10 ** (-DEPTH_DB / 10)) * 10 ** (-self.limits.depth_db / 10)
        return np.where(
            self.is_free[:, None], np.minimum(least[:, None], upper), upper
        ).ravel(), upper.ravel()

    def projection(self, lower: Floats, upper: Floats) -> Callable[[Floats], None]:
        """A function that moves the variables, in place, to a nearby pattern that can be built."""
        free = np.repeat(self.is_free, self.control_count)
        upper_db = 10 * np.log10(upper[free]).reshape(-1, self.control_count)

        def project(x: Floats) -> None:
            erp_db = 10 * np.log10(x[free]).reshape(-1, self.control_count)
            # Buildable patterns are a convex set, which also holds the lesser of any two.
            between_db = (self._buildable(erp_db) - self._buildable(-erp_db)) / 2
            x[free] = from_db(np.minimum(between_db, upper_db)).ravel()

        return project

    def _buildable(self, erp_db: Floats) -> Floats:
        """The highest patterns at or below these that are no deeper and no steeper than the limits."""
        apart = np.abs(np.subtract.outer(*[np.arange(self.control_count)] * 2))
        apart_deg = np.minimum(apart, self.control_count - apart) * (360 / self.control_count)
        # Room for the rounding of the written attenuations.
        slope_db, depth_db = (
            max(db - 2 * _RESOLUTION_DB, 0) for db in (self.limits.slope_db, self.limits.depth_db)
        )
        return np.asarray((erp_db[:, None, :] + np.minimum(apart_deg / 10 * slope_db, depth_db)).min(axis=2))

    def over_sectors(self, rows: sparse.csr_array, azimuth_deg: Floats) -> sparse.csr_array:
        """Linear rows in the powers, as rows in these variables. A mean of powers errs on the safe side."""
        entries = rows.tocoo()
        columns, shares = self.interpolation(azimuth_deg)
        held_db = (
            self.is_free[entries.col] * self.licensed_db[entries.col, np.rint(azimuth_deg).astype(int) % 360]
        )
        values = (entries.data * from_db(held_db))[:, None] * shares
        where = np.repeat(entries.row, 2), (entries.col[:, None] * self.control_count + columns).ravel()
        return sparse.csr_array((values.ravel(), where), (rows.shape[0], rows.shape[1] * self.control_count))

    def written(self, x: Floats) -> tuple[Floats, Floats]:
        """Each site's 36 attenuations, and the least in dB by which its peak must stay below its limit."""
        attenuation_db = self.at(self.split(x)[1], BEARINGS_DEG)
        attenuation_db = np.round(attenuation_db - attenuation_db.min(axis=1, keepdims=True), 2)
        if self.limits.may_exceed_licence:
            return attenuation_db, np.zeros(len(attenuation_db))
        fine_db = [np.interp(_FINE_BEARINGS_DEG, BEARINGS_DEG, each, period=360) for each in attenuation_db]
        return attenuation_db, np.maximum((self.licensed_db - fine_db).max(axis=1), 0)


def licensed_patterns_db(region: Region) -> Floats:
    """Each transmitter's horizontal attenuation at every whole degree from true north."""
    return horizontal_patterns_db(region, _FINE_BEARINGS_DEG)
