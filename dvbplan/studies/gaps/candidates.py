"""A candidate site for each hole: a position and a height from the terrain, and then a channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from dvbplan.arrays import Floats, Offsets
from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.incremental import Tracker
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.samples import Samples
from dvbplan.io.field_store import REFERENCE_ERP_DBW
from dvbplan.io.geometry import distance_km
from dvbplan.model.fields import NO_FIELD
from dvbplan.studies.editing import padded, sfn_to_join, with_new_sites, with_sites
from dvbplan.studies.gaps.holes import Hole, hole_radius_m
from dvbplan.studies.network_changes import Values
from dvbplan.studies.predicting import as_field, at_points

if TYPE_CHECKING:
    from dvbplan.propagation.predictor import Predictor

_SEARCH_RADII = 2  # of the hole, to each side of it
_BLOCKS_ACROSS = 8  # that square is cut into blocks, and the highest ground in each is tried
_SAMPLES_A_BLOCK = 12  # along each side
_AUDIENCE_RADII = 4  # uncovered people count for a site up to this far from the hole
_AUDIENCE_POINTS = 300
_SPARE_DB = 6.0  # a field this far above the minimum counts half, which leaves room for interference
_SOFTNESS_DB = 3.0
_HEIGHT_SHARES = (1 / 3, 2 / 3, 1.0)  # of the highest mast allowed
_GOOD_ENOUGH = 0.97  # the lowest mast is taken that does this well beside the highest
_TRIAL_POINTS = 1500  # on which channels are compared
_TRIAL_KM = 8.0  # they thin out beyond this distance
_APART_KM = 30.0  # nearer candidates get different channels, so that the search can take both
_DECIMALS = 5  # of a degree: about a metre


@dataclass(frozen=True)
class SiteLimits:
    """What a new site may have."""

    height_m: float
    erp_dbw: float
    frequencies_mhz: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class SiteFinder:
    """Finds candidates on one baseline, each at the highest ERP allowed."""

    baseline: Coverage
    predictor: "Predictor"
    weights: Floats
    limits: SiteLimits
    threads: int | None

    def candidate(self, hole: Hole, earlier: Sequence[Values]) -> Values | None:
        """The columns of the best site found for the hole. None if there is no land near it."""
        hills = self._hills(hole)
        if not hills:
            return None
        points, radius_km = self.baseline.region.points, hole_radius_m(self.baseline.region) / 1000
        is_near = distance_km(hole.lon, hole.lat, points.lon, points.lat) <= _AUDIENCE_RADII * radius_km
        wanting = self.weights * (is_near & ~self.baseline.covered)
        wanting[hole.points] *= 2  # so that neighbouring holes do not all choose one hill
        audience = _sample(wanting, wanting, _AUDIENCE_POINTS)
        site = hills[int(self._reach(hills, *audience).argmax())]
        masts = [
            site | {"height_m": float(max(round(share * self.limits.height_m), 1))}
            for share in _HEIGHT_SHARES[:-1]
        ]
        reach = self._reach([*masts, site], *audience)
        site = [*masts, site][int(np.argmax(reach >= _GOOD_ENOUGH * reach.max()))]
        return self._with_channel(site, earlier)

    def _hills(self, hole: Hole) -> list[Values]:
        """The highest spot of each block around the hole."""
        lattice, count = self.predictor.terrain.lattice, _BLOCKS_ACROSS * _SAMPLES_A_BLOCK
        half_cells = _SEARCH_RADII * hole_radius_m(self.baseline.region) / lattice.step_m
        centre = lattice.cell_of(np.array([hole.lon]), np.array([hole.lat]))[:, 0]
        axes = (np.rint(middle + np.linspace(-half_cells, half_cells, count)) for middle in centre)
        blocks = np.array(np.meshgrid(*axes)).reshape(2, _BLOCKS_ACROSS, _SAMPLES_A_BLOCK, _BLOCKS_ACROSS, -1)
        column, row = blocks.transpose(0, 1, 3, 2, 4).reshape(2, -1)
        lon, lat = np.round(lattice.lon_lat_of(column, row), _DECIMALS)
        ground_m = np.nan_to_num(self.predictor.ground_m(lon, lat)).reshape(_BLOCKS_ACROSS**2, -1)
        tops = ground_m.argmax(axis=1) + np.arange(len(ground_m)) * ground_m.shape[1]
        tops = tops[(ground_m.ravel()[tops] > 0) & self.predictor.covers(lon[tops], lat[tops])]
        middle_mhz = sorted(self.limits.frequencies_mhz)[len(self.limits.frequencies_mhz) // 2]
        common = {"height_m": self.limits.height_m, "frequency_mhz": middle_mhz}
        return [{"lat": float(lat[top]), "lon": float(lon[top]), **common} for top in tops]

    def _fields(self, sites: Sequence[Values], points: Offsets) -> tuple[Floats, Floats]:
        """For 1 kW, shaped (sites, points)."""
        region = self.baseline.region
        network, places = with_new_sites(region.transmitters, self._named(sites)), region.points
        new = range(len(region.transmitters), len(network))
        found = self.predictor.at(
            network, places.lon[points], places.lat[points], which=new, threads=self.threads
        )
        return found.median_dbuv_m, found.interference_dbuv_m

    def _named(self, sites: Sequence[Values]) -> list[Values]:
        return [
            {"id": f"candidate {n}", "erp_max_dbw": self.limits.erp_dbw, **site}
            for n, site in enumerate(sites)
        ]

    def _reach(self, sites: Sequence[Values], points: Offsets, weights: Floats) -> Floats:
        """The weight that each site would serve if its channel were clear."""
        budget = self.baseline.region.settings.link_budget(sites[0]["frequency_mhz"])
        field_dbuv_m = self._fields(sites, points)[0] + self.limits.erp_dbw - REFERENCE_ERP_DBW
        served = expit((field_dbuv_m - budget.min_field_dbuv_m - _SPARE_DB) / _SOFTNESS_DB)
        reach: Floats = np.nan_to_num(served) @ weights
        return reach

    def _with_channel(self, site: Values, earlier: Sequence[Values]) -> Values:
        """The channel and polarisation with the best net gain, by the coverage rule on a sample."""
        region, old_count = self.baseline.region, len(self.baseline.region.transmitters)
        away_km = distance_km(site["lon"], site["lat"], region.points.lon, region.points.lat)
        points, weights = _sample(
            self.weights, self.weights / (1 + (away_km / _TRIAL_KM) ** 2), _TRIAL_POINTS
        )
        taken = {
            other["frequency_mhz"]
            for other in earlier
            if distance_km(site["lon"], site["lat"], other["lon"], other["lat"]) < _APART_KM
        }
        free = [mhz for mhz in self.limits.frequencies_mhz if mhz not in taken] or self.limits.frequencies_mhz
        options = [
            site | {"frequency_mhz": mhz, "polarisation": side, "sfn": sfn_to_join(region.transmitters, mhz)}
            for mhz, side in product(free, "VH")
        ]
        median_dbuv_m, interference_dbuv_m = self._fields([site], points)
        field = as_field(median_dbuv_m[0], interference_dbuv_m[0])
        network = with_new_sites(region.transmitters, self._named(options))
        new = range(old_count, len(network))
        trial = with_sites(
            at_points(region, points), network, dict.fromkeys(new, (field, NO_FIELD, NO_FIELD))
        )
        powers = padded(self.baseline.powers, len(network))
        tracker = Tracker(trial, Samples.exact(np.arange(len(points))), emission_of(trial, powers))

        def net_gain(option: int) -> float:
            erp_dbw = np.where(np.arange(len(network)) == option, self.limits.erp_dbw, powers.erp_dbw)
            gained, lost = tracker.flips(option, emission_of(trial, replace(powers, erp_dbw=erp_dbw)))
            return float(weights[gained].sum() - weights[lost].sum())

        return options[max(new, key=net_gain) - old_count]


def _sample(weights: Floats, odds: Floats, most: int) -> tuple[Offsets, Floats]:
    """A systematic sample of points by their odds, with weights that keep the sums unbiased."""
    if np.count_nonzero(odds) <= most:
        return np.flatnonzero(odds), weights[odds > 0]
    marks = (np.arange(most) + 0.5) * odds.sum() / most
    points, times = np.unique(np.searchsorted(np.cumsum(odds), marks), return_counts=True)
    return points, times * odds.sum() / most * weights[points] / odds[points]
