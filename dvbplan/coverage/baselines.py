"""Baselines that are counted once, and what a change to one can touch."""

from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.coverage.coverage import NO_TRANSMITTER, Coverage
from dvbplan.coverage.evaluator import changed_sites, evaluate, judge_again
from dvbplan.coverage.network import network_of
from dvbplan.coverage.rule import SERVERS_TRIED
from dvbplan.model import Assignment, Region

_BASELINES_KEPT = 3
_ROUNDING_DB = 1e-6


class Tried(NamedTuple):
    """The servers that the rule tries at each test point."""

    servers: Indices  # a row for each point, in no order, filled up with NO_TRANSMITTER
    weakest_dbuv_m: Floats  # minus infinity where the row is not full
    is_tied: Mask  # another is as strong as the weakest, and the rule may have picked that one


@dataclass
class _Known:
    coverage: Coverage | None = None  # without its region, which it would otherwise keep alive
    tried: Tried | None = None


_by_region: WeakKeyDictionary[Region, dict[bytes, _Known]] = WeakKeyDictionary()


def powers_key(powers: Assignment) -> bytes:
    return (np.concatenate([powers.erp_dbw, powers.delay_us]) + 0.0).tobytes()


def _known(region: Region, powers: Assignment) -> _Known:
    recent, key = _by_region.setdefault(region, {}), powers_key(powers)
    known = recent[key] = recent.pop(key, _Known())
    for oldest in list(recent)[:-_BASELINES_KEPT]:
        recent.pop(oldest, None)
    return known


def baseline_coverage(region: Region, powers: Assignment, threads: int | None = None) -> Coverage:
    """`evaluate`, remembered for the last few baselines of a region."""
    known = _known(region, powers)
    if known.coverage is None:
        known.coverage = replace(evaluate(region, powers, threads), region=None)  # type: ignore[arg-type]
    return replace(known.coverage, region=region)


def sites_on(region: Region, powers: Assignment) -> list[int]:
    return np.flatnonzero(region.transmitters.is_own & np.isfinite(powers.erp_dbw)).tolist()


def gain_db(region: Region, powers: Assignment, site: int) -> float:
    """The site's power over that of its grids."""
    return float(powers.erp_dbw[site] - region.transmitters.grid_erp_dbw[site])


def servers_tried(region: Region, powers: Assignment) -> Tried:
    known = _known(region, powers)
    if known.tried is None:
        known.tried = _rank_servers(region, powers)
    return known.tried


def _rank_servers(region: Region, powers: Assignment) -> Tried:
    # One more than the rule tries, so that a tie for the last place shows.
    shape = len(region.points), SERVERS_TRIED + 1
    servers, strongest = np.full(shape, NO_TRANSMITTER, np.int32), np.full(shape, -np.inf)
    weakest = np.full(len(region.points), -np.inf)
    for site in np.flatnonzero(region.transmitters.may_serve & np.isfinite(powers.erp_dbw)).tolist():
        field = region.fields[site]
        dbuv_m = field.median.dbuv_m() + gain_db(region, powers, site)
        enters = np.flatnonzero(dbuv_m > weakest[field.places])
        points = field.places[enters]
        slots = strongest[points].argmin(axis=1)
        servers[points, slots], strongest[points, slots] = site, dbuv_m[enters]
        weakest[points] = strongest[points].min(axis=1)
    order = np.argsort(strongest, axis=1)[:, 1:]
    last = np.take_along_axis(strongest, order[:, :1], axis=1)[:, 0]
    is_tied = np.isfinite(weakest) & (weakest >= last - _ROUNDING_DB)
    return Tried(np.take_along_axis(servers, order, axis=1), last, is_tied)


def points_touched(region: Region, before: Assignment, after: Assignment) -> Offsets:
    """Every test point at which anything that the evaluator reports may differ.

    It hears a changed transmitter that is on the frequency of a server tried, or strong enough to be tried.
    """
    changed = changed_sites(before, after)
    tried, channel = servers_tried(region, before), np.append(network_of(region).channel, -1)
    tuned = np.isin(channel, channel[changed])[tried.servers].any(axis=1) | tried.is_tied
    is_touched = np.zeros(len(region.points), np.bool_)
    for site in changed:
        field = region.fields[site]
        dbuv_m = field.median.dbuv_m() + gain_db(region, after, site)
        enters = np.isfinite(dbuv_m) & (dbuv_m >= tried.weakest_dbuv_m[field.places] - _ROUNDING_DB)
        is_touched[field.places[tuned[field.places] | enters]] = True
    return np.flatnonzero(is_touched)


def changed_coverage(baseline: Coverage, powers: Assignment, threads: int | None = None) -> Coverage:
    """What `evaluate` gives for these powers, bit for bit, with only the touched points judged again."""
    return judge_again(baseline, powers, points_touched(baseline.region, baseline.powers, powers), threads)
