"""Whether a grid can be the field of its transmitter, and whether sites, fields and places fit together."""

from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Floats, Mask
from dvbplan.errors import InputError, command, option
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, RowLabels, listing
from dvbplan.io.formats.gis.sampling import RasterLattice
from dvbplan.io.region.transmitters import TransmitterLayer
from dvbplan.model import Field, Points, Region
from dvbplan.model.fields import heard_by, value_counts
from dvbplan.radio.units import KILOWATT_DBW, free_space_dbuv_m

_ABOVE_FREE_SPACE_DB = 15.0  # ground reflection and ducting add less
_LEAST_PEAK_NEAR_SITE_DBUV_M = 10.0  # for 1 kW; in dBm a peak is below 0
_HIGHEST_FIELD_DBUV_M = 400.0
_LOWEST_FIELD_DBUV_M = -900.0
_PLACES_COMPARED = 2000


@dataclass(frozen=True)
class GridSite:
    lon: float
    lat: float
    grid_erp_dbw: float


def check_range(lowest: float, highest: float, remedy: str | None = None) -> None:
    """Refuse values that no field has. The usual remedies are those for a raster."""
    if highest > _HIGHEST_FIELD_DBUV_M:
        remedy = remedy or "Declare its scale, or its nodata value."
        raise InputError(f"it holds {highest:g}, which is no field in dB(µV/m). {remedy}")
    if lowest < _LOWEST_FIELD_DBUV_M:
        remedy = remedy or "Declare that value as nodata."
        raise InputError(f"it holds {lowest:g}, which is no field in dB(µV/m). {remedy}")


def _gap_km(lattice: RasterLattice, lon: float, lat: float) -> float:
    """About how far a place lies outside the lattice."""
    row, column = lattice.cells(*geometry.transform(geometry.WGS84, lattice.crs, lon, lat))
    if lattice.holds(row, column):
        return 0.0
    row, column = np.nan_to_num([row, column], posinf=0, neginf=0)
    edge = lattice.lon_lat(np.clip(row, 0, lattice.shape[0]), np.clip(column, 0, lattice.shape[1]))
    return float(np.nan_to_num(geometry.distance_km(lon, lat, *edge), nan=20_000))


def _slip(lattice: RasterLattice, site: GridSite) -> str:
    for slip, lon, lat in geometry.likely_slips(site.lon, site.lat):
        if _gap_km(lattice, lon, lat) == 0:
            return f"It would fit with {slip}."
    return ""


def doubt_about(lattice: RasterLattice, peak: tuple[float, int, int] | None, site: GridSite) -> str | None:
    """A warning, if there is cause. Raises InputError if the site is not where the grid was computed for.

    A site may well lie outside its grid, as a neighbour does. It is misplaced if the grid is stronger than
    anything that could come from there.
    """
    excess_db, peak_km, peak_dbuv_m = -np.inf, np.inf, np.nan
    if peak is not None:
        peak_dbuv_m, row, column = peak
        lon, lat = lattice.lon_lat([row + 0.5, row], [column + 0.5, column])
        peak_km, half_cell_km = geometry.distance_km([site.lon, lon[1]], [site.lat, lat[1]], lon[0], lat[0])
        nearest_km = max(peak_km - half_cell_km, 0.01)
        excess_db = peak_dbuv_m - free_space_dbuv_m(nearest_km, site.grid_erp_dbw)

    gap_km = _gap_km(lattice, site.lon, site.lat)
    if gap_km > 20 and (excess_db > 0 or peak is None or gap_km > 1000):
        slip = _slip(lattice, site)
        if slip or gap_km > 1000 or (gap_km > 200 and excess_db > _ABOVE_FREE_SPACE_DB):
            raise InputError(
                f"the site, at longitude {site.lon:.4f} and latitude {site.lat:.4f}, is {gap_km:,.0f} km "
                f"from this grid. {slip or 'Check its position, both CRSs, and that this is its grid.'}"
            )
    return _doubt_about_peak(peak_dbuv_m, peak_km, excess_db, gap_km == 0, site)


def doubt_at_points(field: Field, points: Points, cell_m: float, site: GridSite) -> str | None:
    """The same warnings, for a field that is known only at the test points."""
    median = field.median.dbuv_m()
    if np.isnan(median).all():
        return None
    peak_dbuv_m, place = np.nanmax(median), field.places[np.nanargmax(median)]
    peak_km = float(geometry.distance_km(site.lon, site.lat, points.lon[place], points.lat[place]))
    nearest_km = max(peak_km - cell_m / 1000 / np.sqrt(2), 0.01)
    excess_db = peak_dbuv_m - free_space_dbuv_m(nearest_km, site.grid_erp_dbw)
    is_inside = points.lon.min() <= site.lon <= points.lon.max()
    is_inside &= points.lat.min() <= site.lat <= points.lat.max()
    return _doubt_about_peak(peak_dbuv_m, peak_km, excess_db, is_inside, site)


def doubts_about_pair(pair: Field, median_name: str, interference_name: str) -> list[str]:
    """Warnings about a transmitter's two fields, which its user knows by these names."""
    doubts = []
    if lacking := int(np.count_nonzero(np.isnan(pair.interference.raw))):
        doubts.append(
            f"{interference_name} has no value at {lacking:,} test points where {median_name} has one, so "
            "the transmitter does not interfere there."
        )
    some = slice(None, None, len(pair.places) // _PLACES_COMPARED + 1)
    is_weaker = pair.interference.dbuv_m(some) < pair.median.dbuv_m(some) - 1
    if is_weaker.sum() > len(is_weaker) / 2:
        doubts.append(f"{interference_name} is mostly weaker than {median_name}. Are the two swapped?")
    return doubts


def _doubt_about_peak(
    peak_dbuv_m: float, peak_km: float, excess_db: float, is_inside: bool, site: GridSite
) -> str | None:
    if excess_db > _ABOVE_FREE_SPACE_DB:
        return (
            f"it holds {peak_dbuv_m:.1f} dB(µV/m) at {peak_km:.1f} km from the site, {excess_db:.0f} dB "
            f"above free space for grid_erp_dbw {site.grid_erp_dbw:g}. Is it a path loss, or for another ERP "
            "or position?"
        )
    weakest_dbuv_m = _LEAST_PEAK_NEAR_SITE_DBUV_M + site.grid_erp_dbw - KILOWATT_DBW
    if peak_dbuv_m < weakest_dbuv_m and (peak_km < 15 or (is_inside and peak_dbuv_m < weakest_dbuv_m - 20)):
        return (
            f"its highest value is {peak_dbuv_m:.1f}, {peak_km:.1f} km from the site, which looks like dBm "
            f"and not dB(µV/m). {command('init')} with {option('grid_unit', 'dbm')} converts such grids."
        )
    return None


def check_reach(region: Region, has_grid: Mask, findings: Findings) -> None:
    """Report places that no field reaches, and transmitters that reach no place."""
    transmitters, points, protected = region.transmitters, region.points, region.protected
    heard = heard_by(region.fields, np.flatnonzero(transmitters.may_serve), len(points))
    counts = value_counts(region.fields)
    known = np.zeros(len(protected), bool)
    for index in np.flatnonzero(transmitters.is_own):
        field = region.protected_fields[index]
        reached = field.places[~np.isnan(field.interference.dbuv_m())]
        frequency_mhz = protected.frequency_mhz[reached]
        known[reached[np.isnan(frequency_mhz) | (frequency_mhz == transmitters.frequency_mhz[index])]] = True
    if not any(counts[index] for index in np.flatnonzero(transmitters.is_own)):
        findings.error("test_points", "no own transmitter's grid has a value at any. Check every CRS.")
    elif not heard.all():
        findings.warn(
            "test_points",
            f"{(~heard).sum():,} of them, with {points.population[~heard].sum():,.0f} people, have no value "
            "in any own transmitter's grid, nor a neighbour's, and cannot be covered.",
        )
    # Far-away sites are expected to be silent. Only a foreign site's grid may be so by mistake.
    suspects = np.flatnonzero(transmitters.is_own | (has_grid & ~transmitters.may_serve))
    if silent := [transmitters.id[index] for index in suspects if not counts[index]]:
        findings.warn(
            "transmitters",
            f"these have no field at any test point, so neither serve nor interfere: {listing(silent, 5)}.",
        )
    in_use_mhz = transmitters.frequency_mhz[transmitters.is_own]
    at_stake = np.isnan(protected.frequency_mhz) | np.isin(protected.frequency_mhz, in_use_mhz)
    findings.at_rows(
        RowLabels("protected_points", range(1, len(protected) + 1), protected.name),
        (
            (int(index), "no own transmitter's grid reaches it, so the field there is unknown. Extend them.")
            for index in np.flatnonzero(at_stake & ~known)
        ),
    )


def warn_of_distant_sites(layer: TransmitterLayer, points: Points, findings: Findings) -> None:
    """Name own sites that are far from the test points' extent, and the slip that would explain it."""

    def gap_km(lon: Floats | float, lat: Floats | float) -> Floats:
        return geometry.distance_km(lon, lat, np.clip(lon, west, east), np.clip(lat, south, north))

    west, east, south, north = points.lon.min(), points.lon.max(), points.lat.min(), points.lat.max()
    sites = layer.transmitters
    gaps_km = gap_km(sites.lon, sites.lat)
    doubts = []
    for index in np.flatnonzero(sites.is_own & (gaps_km > 100)).tolist():
        slips = geometry.likely_slips(sites.lon[index], sites.lat[index])
        fits = [f" It would fit with {slip}." for slip, lon, lat in slips if gap_km(lon, lat) < 20]
        if fits or gaps_km[index] > 300:
            doubts.append(
                (index, f"it is over {gaps_km[index]:,.0f} km from the test points.{''.join(fits[:1])}")
            )
    findings.at_rows(layer.rows, doubts, "warning")
