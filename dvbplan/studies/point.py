"""Reception at one address: the coverage rule on a region whose only test point is that spot."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pyproj import Geod

from dvbplan.arrays import Floats, Indices
from dvbplan.coverage.coverage import NO_TRANSMITTER, Coverage
from dvbplan.coverage.evaluator import covers, evaluate, signals
from dvbplan.coverage.model import coverage_model
from dvbplan.coverage.multiplexes.each import each_multiplex
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.rule import SERVERS_TRIED
from dvbplan.coverage.samples import ErrorModel, Samples
from dvbplan.io.field_store import REFERENCE_ERP_DBW
from dvbplan.io.geometry import WGS84, transform
from dvbplan.model import NO_AREA, Assignment, Points, Region
from dvbplan.radio.units import LIGHT_M_PER_US
from dvbplan.studies.predicting import GivenPlace, as_field, at_points, distance_to_region_km

if TYPE_CHECKING:
    from dvbplan.propagation.predictor import Predictor

_ERROR_DRAWS = 1 << 14  # the standard error is then at most 0.4 point
_EARTH_RADIUS_KM = 6371.0
_PROFILE_POINTS = 50, 2000  # least and most
_BEYOND_REGION_KM = 10.0


@dataclass(frozen=True, eq=False)
class PathProfile:
    """The ground from a transmitter to the receiver. Heights are above the chord between their sea levels."""

    site: int
    distance_km: Floats  # from the transmitter
    bulge_m: Floats  # of the sea's surface, at the effective radius of the Earth
    ground_m: Floats
    sight_m: Floats  # the straight line between the antennas
    fresnel_m: Floats  # the radius of the first Fresnel zone

    @property
    def tightest(self) -> int:
        """The inner point with the least clearance, in radii of the Fresnel zone."""
        return 1 + int(np.argmin((self.sight_m - self.ground_m)[1:-1] / self.fresnel_m[1:-1]))


@dataclass(frozen=True, eq=False)
class SpotCoverage:
    """All that is known of one spot. Arrays are by transmitter, with NaN where a figure does not apply."""

    place: GivenPlace
    coverage: Coverage  # of the one test point
    ground_m: float
    receiver_height_m: float
    share_under_error: float  # of the draws of the prediction error in which it is covered
    median_dbuv_m: Floats  # at the actual power, before the receiving antenna
    interference_dbuv_m: Floats
    distance_km: Floats
    bearing_deg: Floats  # from the spot, clockwise from true north
    margin_db: Floats  # with the antenna aimed at it, for the servers that the rule tries
    echo_delay_us: Floats  # after the server's signal, on its frequency
    useful_share: Floats  # the guard-interval weighting, on that frequency
    profiles: tuple[PathProfile, ...]  # to the server, and to the best other one
    input_files: tuple[Path, ...]
    warnings: tuple[str, ...]

    @property
    def other_server(self) -> int:
        return _best_other(self.margin_db, int(self.coverage.server[0]))


def examine_spot(
    predictor: "Predictor", powers: Assignment, place: GivenPlace, threads: int | None
) -> SpotCoverage:
    """Predict every transmitter at the place, and apply the rule there."""
    whole, sites = predictor.region, predictor.region.transmitters
    fields = predictor.at(sites, place.lon, place.lat, threads=threads)
    offsets_db = sites.grid_erp_dbw - REFERENCE_ERP_DBW
    region = replace(
        at_points(whole, np.array([0])),
        settings=whole.settings.model_copy(update={"grid_height_m": predictor.receiver_height_m}),
        points=_one_point(whole, place),
        fields=tuple(map(as_field, fields.median_dbuv_m, fields.interference_dbuv_m, offsets_db)),
    )
    coverage = evaluate(region, powers, 1)
    server, gain_db = int(coverage.server[0]), powers.erp_dbw - REFERENCE_ERP_DBW
    median_dbuv_m = fields.median_dbuv_m[:, 0] + gain_db
    here = np.full(len(sites), place.lon), np.full(len(sites), place.lat)
    bearing_deg, _, distance_m = Geod(ellps="WGS84").inv(*here, sites.lon, sites.lat)
    # Of several multiplexes, the signals shown are those behind the verdict: the weakest one's.
    weakest = (
        each_multiplex(coverage).get(sites.multiplex[server] or "") if server != NO_TRANSMITTER else None
    )
    shown = coverage if weakest is None else replace(weakest, server=coverage.server)
    margin_db = _margins_by_server(shown, median_dbuv_m)
    echo_delay_us, useful_share = np.full((2, len(sites)), np.nan)
    if server != NO_TRANSMITTER:
        terms, arrival_us = (
            signals(shown, np.zeros(1, np.int32)),
            distance_m / LIGHT_M_PER_US + powers.delay_us,
        )
        echo_delay_us[terms.transmitter] = arrival_us[terms.transmitter] - arrival_us[server]
        useful_share[terms.transmitter] = terms.share
    drawn = [site for site in (server, _best_other(margin_db, server)) if site != NO_TRANSMITTER]
    return SpotCoverage(
        place,
        coverage,
        float(predictor.ground_m(place.lon, place.lat)[0]),
        predictor.receiver_height_m,
        _share_under_error(coverage),
        median_dbuv_m,
        fields.interference_dbuv_m[:, 0] + gain_db,
        distance_m / 1000,
        bearing_deg % 360,
        margin_db,
        echo_delay_us,
        useful_share,
        tuple(path_profile(predictor, site, place, distance_m[site] / 1000) for site in drawn),
        (*whole.input_files, *predictor.input_files),
        (*predictor.warnings, *_warnings(whole, place)),
    )


def path_profile(predictor: "Predictor", site: int, place: GivenPlace, length_km: float) -> PathProfile:
    """The terrain along the line that prediction follows.

    At d₁ from one end and d₂ from the other, the Earth's bulge is d₁·d₂/(2·a), where the effective radius a
    is the true one times 157/(157 − ΔN), as in equations (6) and (7) of ITU-R P.1812. The radius of the first
    Fresnel zone is √(λ·d₁·d₂/(d₁ + d₂)).
    """
    region, terrain = predictor.region, predictor.terrain
    sites, length_km = region.transmitters, max(length_km, 1e-3)
    ends = terrain.lattice.cell_of(
        np.array([sites.lon[site], place.lon]), np.array([sites.lat[site], place.lat])
    )
    count = int(np.clip(1000 * length_km / terrain.lattice.step_m + 2, *_PROFILE_POINTS))
    height_m = terrain.height_m(np.linspace(ends[:, 0], ends[:, 1], count, axis=1))
    if not np.isnan(sites.ground_m[site]):
        height_m[0] = sites.ground_m[site]
    distance_km = np.linspace(0, length_km, count)
    product_m2 = 1e6 * distance_km * (length_km - distance_km)
    radius_m = 1000 * _EARTH_RADIUS_KM * 157 / (157 - region.settings.refractivity_gradient)
    bulge_m, wavelength_m = product_m2 / (2 * radius_m), LIGHT_M_PER_US / sites.frequency_mhz[site]
    sight_m = np.linspace(
        height_m[0] + sites.height_m[site], height_m[-1] + predictor.receiver_height_m, count
    )
    fresnel_m = np.sqrt(wavelength_m * product_m2 / (1000 * length_km))
    return PathProfile(site, distance_km, bulge_m, height_m + bulge_m, sight_m, fresnel_m)


def _one_point(region: Region, place: GivenPlace) -> Points:
    lon, lat = np.array([place.lon]), np.array([place.lat])
    x, y = transform(WGS84, region.points.crs, lon, lat)
    return Points(region.points.crs, x, y, lon, lat, np.ones(1), None, np.array([NO_AREA], np.int32))


def _margins_by_server(coverage: Coverage, median_dbuv_m: Floats) -> Floats:
    region = coverage.region
    heard = np.flatnonzero(region.transmitters.may_serve & np.isfinite(median_dbuv_m))
    tried: Indices = heard[np.argsort(-median_dbuv_m[heard], kind="stable")[:SERVERS_TRIED]].astype(np.int32)
    emission, samples = emission_of(region, coverage.powers), Samples.exact(np.zeros_like(tried))
    margin_db = np.full(len(median_dbuv_m), np.nan)
    margin_db[tried] = coverage_model(region).verdicts(emission, samples, servers=tried).margin_db
    return margin_db


def _best_other(margin_db: Floats, server: int) -> int:
    others = [site for site in np.flatnonzero(np.isfinite(margin_db)).tolist() if site != server]
    return max(others, key=lambda site: margin_db[site], default=NO_TRANSMITTER)


def _share_under_error(coverage: Coverage) -> float:
    errors = ErrorModel.of(coverage.region)
    if not errors.sigma_db:
        return float(coverage.covered[0])
    samples = errors.draw_stratified(
        np.zeros(1, np.int32), np.array([_ERROR_DRAWS]), np.random.default_rng(0)
    )
    return float(covers(coverage, samples, 1).mean())


def _warnings(region: Region, place: GivenPlace) -> list[str]:
    warnings, away_km = [], distance_to_region_km(region, place.lon, place.lat)
    if away_km > _BEYOND_REGION_KM + region.settings.cell_m / 1000:
        warnings.append(
            f"The place is {away_km:,.0f} km from the nearest test point, so the region may lack "
            "transmitters that reach it."
        )
    if region.prediction is None:
        warnings.append(
            "The place is predicted with ITU-R P.1812. If the region's own fields come from another model or "
            "terrain, its map may disagree."
        )
    return warnings
