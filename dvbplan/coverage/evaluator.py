"""The one evaluator: every reported count comes from here, in float64 and with no term dropped."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Offsets, empty_columns
from dvbplan.coverage import rule
from dvbplan.coverage.coverage import NO_TRANSMITTER, Coverage, Reason
from dvbplan.coverage.links import links_of
from dvbplan.coverage.network import Emission, emission_of, network_of
from dvbplan.coverage.samples import Samples
from dvbplan.model import Assignment, Region
from dvbplan.threads import blocks, map_threads

_BLOCK_POINTS = 512, 8192  # least and most


class Signals(NamedTuple):
    """Point i has the entries `start[i]:start[i + 1]`: all that it hears on its server's frequency.

    Fields are in (µV/m)², at the actual powers and after the antenna. The rule sums `share * median`
    as useful and `(1 - share) * interference` as interfering.
    """

    start: Offsets
    transmitter: Indices
    median: Floats
    interference: Floats
    share: Floats


def evaluate(region: Region, powers: Assignment, threads: int | None = None) -> Coverage:
    """Apply the coverage rule at every test point."""
    return Coverage(region, powers, *_columns(region, powers, np.arange(len(region.points)), threads))


def reevaluate(baseline: Coverage, powers: Assignment, threads: int | None = None) -> Coverage:
    """The same as `evaluate`, but only the points that hear a changed transmitter are judged again."""
    hears_change = np.zeros(len(baseline.region.points), np.bool_)
    for site in changed_sites(baseline.powers, powers):
        hears_change[baseline.region.fields[site].places] = True
    return judge_again(baseline, powers, np.flatnonzero(hears_change), threads)


def changed_sites(before: Assignment, after: Assignment) -> list[int]:
    return np.flatnonzero(after.differ_from(before)).tolist()


def judge_again(baseline: Coverage, powers: Assignment, points: Offsets, threads: int | None) -> Coverage:
    """The coverage at these powers, given that it differs from the baseline only at these points."""
    region = baseline.region
    names = ("covered", "margin_db", "server", "reason", "worst_interferer")
    columns = [getattr(baseline, name).copy() for name in names]
    for column, judged in zip(columns, _columns(region, powers, points, threads), strict=True):
        column[points] = judged
    return Coverage(region, powers, *columns, origin=baseline)


def _columns(region: Region, powers: Assignment, points: Offsets, threads: int | None) -> list[NDArray[Any]]:
    """The arrays of a `Coverage`, at these points."""
    emission = emission_of(region, powers)
    found = verdicts(region, emission, Samples.exact(points), in_full=True, threads=threads)
    is_heard = found.server != NO_TRANSMITTER
    covered = found.useful >= found.needed
    margin_db = 10 * np.log10(np.where(is_heard, found.useful / found.needed, np.nan))
    is_weak = found.useful < network_of(region).min_field[found.server]
    reason = np.select(
        [covered, ~found.has_data, is_weak, found.echo_share > 0.5],
        [Reason.COVERED, Reason.NO_DATA, Reason.TOO_WEAK, Reason.OWN_ECHOES],
        Reason.ANOTHER_NETWORK,
    ).astype(np.uint8)
    return [covered, margin_db, found.server, reason, found.worst_interferer]


def outside_covered(coverage: Coverage, threads: int | None = None) -> Mask:
    """The rule's verdict on each outside point, computed once."""
    if coverage.derived.outside_covered is None:
        region = coverage.region
        samples = Samples.exact(len(region.points) + np.arange(len(region.outside)))
        coverage.derived.outside_covered = covers(
            region, emission_of(region, coverage.powers), samples, threads
        )
    return coverage.derived.outside_covered


def margins_db(region: Region, emission: Emission, places: Offsets, threads: int | None = None) -> Floats:
    """The best margin at these test points and outside points; minus infinity where no server is heard."""
    found = verdicts(region, emission, Samples.exact(places), in_full=True, threads=threads)
    return ratio_db(found)


def ratio_db(found: rule.Verdicts) -> Floats:
    """The margin of each verdict's server; minus infinity where there is none."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(found.useful / found.needed)


def covers(region: Region, emission: Emission, samples: Samples, threads: int | None) -> Mask:
    """Whether each sample is covered."""
    found = verdicts(region, emission, samples, in_full=False, threads=threads)
    return found.useful >= found.needed


def verdicts(
    region: Region, emission: Emission, samples: Samples, *, in_full: bool, threads: int | None
) -> rule.Verdicts:
    """The rule's sums for these samples; unless `in_full`, for the first server that covers."""
    links, network = links_of(region, threads), network_of(region)
    server_power, count = emission.power * network.may_serve, len(samples.place)
    types = (np.int32, np.float64, np.float64, np.float64, np.int32, np.bool_, np.float64, np.float64)
    found = rule.Verdicts(*empty_columns(count, *types))

    def judge_block(block: slice) -> None:
        out = rule.Verdicts._make(column[block] for column in found)
        receiver = rule.Receiver.for_network(network)
        rule.judge(links, network, emission, server_power, samples.take(block), in_full, receiver, out)

    map_threads(judge_block, blocks(count, threads, *_BLOCK_POINTS), threads)
    return found


def signals(coverage: Coverage, points: Indices) -> Signals:
    """The rule's terms at these points, each for its server. Ask for a few thousand points at a time."""
    region, points = coverage.region, np.array(points, np.int32)
    links, network = links_of(region), network_of(region)
    room = int((links.start[points + 1] - links.start[points]).sum())
    terms = rule.Terms(np.empty(room, np.int32), np.empty(room), np.empty(room), np.empty(room))
    start = np.zeros(len(points) + 1, np.int64)
    emission, receiver = emission_of(region, coverage.powers), rule.Receiver.for_network(network)
    rule.list_terms(links, network, emission, points, coverage.server[points], receiver, start, terms)
    return Signals._make([start, *(column[: start[-1]] for column in terms)])
