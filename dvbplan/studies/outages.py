"""Each site off in turn. Bounds pick the few points whose verdict can change; only those are evaluated.

Taking a transmitter away never adds interference, and never pushes another out of the servers tried. So:

- a covered point can be lost only if the transmitter is its server, or is in that server's SFN and brings
  more useful signal than the point can spare;
- an uncovered point can be gained only if the transmitter is among the servers tried, which lets another
  in, or if its interference alone could make up the least that any of those servers lacks.
"""

from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.coverage.baselines import gain_db, servers_tried
from dvbplan.coverage.coverage import NO_TRANSMITTER
from dvbplan.coverage.evaluator import verdicts
from dvbplan.coverage.network import Emission, emission_of, network_of
from dvbplan.coverage.samples import Samples
from dvbplan.model import Assignment, Region

_ROUNDING = 1e-6  # relative room in every bound, far more than a float64 sum can be off


@dataclass(frozen=True, eq=False)
class Screen:
    """For each test point, the weakest signals whose loss could change its verdict, in dB(µV/m)."""

    powers: Assignment
    covered: Mask
    server: Indices
    median_dbuv_m: Floats  # covered: from the server's SFN; uncovered: from any own transmitter
    harm_dbuv_m: Floats  # the 1 % field times the protection ratio; infinite where covered


def make_screen(region: Region, powers: Assignment, threads: int | None) -> Screen:
    everywhere = np.arange(len(region.points), dtype=np.int32)
    found = verdicts(
        region, emission_of(region, powers), Samples.exact(everywhere), in_full=True, threads=threads
    )
    covered = found.useful >= found.needed
    last_tried_dbuv_m = servers_tried(region, powers).weakest_dbuv_m
    spare = found.useful * (1 - _ROUNDING) - found.needed
    # No server has a better ratio than the best; each needs the minimum field, and brings its own.
    ratio = np.where(found.server == NO_TRANSMITTER, 1.0, found.useful / found.needed) * (1 + _ROUNDING)
    least_needed = np.maximum(network_of(region).min_field.min(), 10 ** (last_tried_dbuv_m / 10) / ratio)
    median_dbuv_m = np.where(covered, _decibels(spare), last_tried_dbuv_m)
    harm_dbuv_m = np.where(covered, np.inf, _decibels((1 - ratio) * least_needed))
    return Screen(powers, covered, found.server, median_dbuv_m - _ROUNDING, harm_dbuv_m - _ROUNDING)


def _decibels(ratio: Floats) -> Floats:
    return 10 * np.log10(ratio, out=np.full(len(ratio), -np.inf), where=ratio > 0)


def points_at_stake(region: Region, screen: Screen, site: int) -> Indices:
    """Every test point whose verdict may change when this site goes off."""
    field, network = region.fields[site], network_of(region)
    places, site_db = field.places, gain_db(region, screen.powers, site)
    server = screen.server[places]
    is_strong = field.median.dbuv_m() + site_db >= screen.median_dbuv_m[places]
    is_strong &= ~screen.covered[places] | (network.sfn[server] == network.sfn[site])
    harm_dbuv_m = field.interference.dbuv_m() + (site_db + 10 * np.log10(network.protection[site]))
    return places[(server == site) | is_strong | (harm_dbuv_m >= screen.harm_dbuv_m[places])].astype(np.int32)


def evaluate_outage(region: Region, screen: Screen, site: int) -> tuple[Indices, Indices]:
    """The test points gained, and those lost, with this site off."""
    points, before = points_at_stake(region, screen, site), emission_of(region, screen.powers)
    emission = Emission(np.where(np.arange(len(before.power)) == site, 0.0, before.power), before.delay_us)
    found = verdicts(region, emission, Samples.exact(points), in_full=False, threads=1)
    covered, was_covered = found.useful >= found.needed, screen.covered[points]
    return points[covered & ~was_covered], points[was_covered & ~covered]
