"""The coverage of a region's test points and outside points for one assignment, as it is reported."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.coverage.coverage import NO_TRANSMITTER, Coverage, Reason
from dvbplan.coverage.incremental import points_touched
from dvbplan.coverage.model import Signals, coverage_model
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.samples import Samples
from dvbplan.model import Assignment, Region

_COLUMNS = (
    "covered",
    "margin_db",
    "server",
    "reason",
    "worst_interferer",
    "last_tried_field",
    "channels_tried",
)


def evaluate(region: Region, powers: Assignment, threads: int | None = None) -> Coverage:
    """Apply the coverage rule at every test point."""
    return Coverage(region, powers, *_columns(region, powers, np.arange(len(region.points)), threads))


def reevaluate(baseline: Coverage, powers: Assignment, threads: int | None = None) -> Coverage:
    """What `evaluate` gives for these powers, bit for bit, with only the points that they touch evaluated."""
    points = points_touched(baseline, powers)
    columns = [getattr(baseline, name).copy() for name in _COLUMNS]
    for column, found in zip(columns, _columns(baseline.region, powers, points, threads), strict=True):
        column[points] = found
    return Coverage(baseline.region, powers, *columns, origin=baseline)


def evaluate_held(
    baseline: Coverage, region: Region, powers: Assignment, threads: int | None = None
) -> Coverage:
    """Apply the rule with every aerial left on the baseline's best server. `region` may be an edited one."""
    columns = _columns(region, powers, np.arange(len(region.points)), threads, baseline.server)
    return Coverage(region, powers, *columns, aimed_at=baseline)


def covers(
    coverage: Coverage, samples: Samples, threads: int | None = None, *, servers: Indices | None = None
) -> Mask:
    """The verdicts of this network and these powers on any samples, with aerials held on any `servers`."""
    emission = emission_of(coverage.region, coverage.powers)
    return coverage_model(coverage.region).verdicts(emission, samples, threads, servers=servers).covered


def held_servers(coverage: Coverage, samples: Samples, threads: int | None = None) -> Indices | None:
    """If aerials are held, where each sample's points: at the baseline's best server for that same sample."""
    if (before := coverage.aimed_at) is None:
        return None
    emission = emission_of(before.region, before.powers)
    return coverage_model(before.region).verdicts(emission, samples, threads, in_full=True).server


def _columns(
    region: Region, powers: Assignment, points: Offsets, threads: int | None, servers: Indices | None = None
) -> list[NDArray[Any]]:
    """The arrays of a `Coverage`, at these points."""
    model = coverage_model(region, threads)
    emission, samples = emission_of(region, powers), Samples.exact(points)
    found = model.verdicts(emission, samples, threads, in_full=True, servers=servers)
    margin_db = np.where(found.server != NO_TRANSMITTER, found.margin_db, np.nan)
    is_weak = found.carrier < model.parameters.min_field[found.server]
    reason = np.select(
        [found.covered, ~found.has_data, is_weak | (found.worst_interferer < 0), found.echo_share > 0.5],
        [Reason.COVERED, Reason.NO_DATA, Reason.TOO_WEAK, Reason.OWN_ECHOES],
        Reason.ANOTHER_NETWORK,
    ).astype(np.uint8)
    if model.joint is not None:
        reason[found.has_data & (found.server == NO_TRANSMITTER)] = Reason.NO_COMMON_MAST
    if servers is not None:  # an aerial on a silent mast has no signal, which is no lack of data
        reason[(servers != NO_TRANSMITTER) & (found.server == NO_TRANSMITTER)] = Reason.TOO_WEAK
    return [found.covered, margin_db, found.server, reason, found.worst_interferer, found.bar, found.channels]


def outside_covered(coverage: Coverage, threads: int | None = None) -> Mask:
    """The rule's verdict on each outside point, computed once."""
    if coverage.derived.outside_covered is None:
        region = coverage.region
        samples = Samples.exact(len(region.points) + np.arange(len(region.outside)))
        coverage.derived.outside_covered = covers(
            coverage, samples, threads, servers=held_servers(coverage, samples, threads)
        )
    return coverage.derived.outside_covered


def margins_db(region: Region, powers: Assignment, places: Offsets, threads: int | None = None) -> Floats:
    """The best margin at these test points and outside points; minus infinity where no server is heard."""
    emission = emission_of(region, powers)
    return coverage_model(region).verdicts(emission, Samples.exact(places), threads, in_full=True).margin_db


def signals(coverage: Coverage, points: Indices) -> Signals:
    """The rule's terms at these points, each for its server. Ask for a few thousand points at a time."""
    emission = emission_of(coverage.region, coverage.powers)
    return coverage_model(coverage.region).signals(emission, Samples.exact(points), coverage.server[points])
