"""The coverage model: the one place where stored paths and a plan's emission are combined."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.coverage import location_kernels, row_kernels, rule
from dvbplan.coverage.links.building import link_tile
from dvbplan.coverage.links.tile import LinkTile, check_room_for_fields, from_db
from dvbplan.coverage.multiplexes.joint import JointRule
from dvbplan.coverage.parameters import ChannelTable, Emission, RuleParameters, rule_parameters
from dvbplan.coverage.row_kernels import Detail, Freedom, RowBuffer
from dvbplan.coverage.rule import Receiver, Verdicts
from dvbplan.coverage.samples import Samples, normal_quantile
from dvbplan.errors import InputError, command
from dvbplan.io.limits import check_memory
from dvbplan.model import Region
from dvbplan.threads import blocks, map_threads

_BLOCK_SAMPLES = 512, 8192  # least and most, for one thread at a time
_ROW_BLOCK_SAMPLES = 256, 1 << 16
_NOBODY_HELD = np.empty(0, np.int32)
_SURE = 1e-12  # a probability this near to 0 or 1 has no better margin
_MOST_SHIFT_DB = 20.0
BYTES_PER_POINT = 500  # at the least, for the results of a region whose fields stay on disk


class Signals(NamedTuple):
    """Sample i has the entries `start[i]:start[i + 1]`: all that it hears on its server's frequency.

    Fields are in (µV/m)², at the actual powers and after the antenna. The rule sums `share * median`
    as useful and `(1 - share) * interference` as interfering.
    """

    start: Offsets
    transmitter: Indices
    median: Floats
    interference: Floats
    share: Floats


@dataclass(frozen=True, eq=False)
class CoverageModel:
    """The coverage rule for one region: it evaluates samples, and writes their inequalities.

    Every count comes from `verdicts`, in float64 and with no term dropped. The rule itself is in `rule`, and
    `incremental` says which of its verdicts a change can affect. Get the model with `coverage_model`.
    """

    links: LinkTile
    parameters: RuleParameters
    least_probability: float | None  # the location probability that covers; None: the margin decides
    channel_table: ChannelTable | None = None  # if each emission has its own channels
    joint: JointRule | None = None  # with several multiplexes, it stands in for the kernels

    @property
    def bundle_rows(self) -> int:
        """So many inequalities in a row must hold together: one for each multiplex."""
        return 1 if self.joint is None else len(self.joint.carries)

    def verdicts(
        self,
        emission: Emission,
        samples: Samples,
        threads: int | None = 1,
        *,
        in_full: bool = False,
        servers: Indices | None = None,
    ) -> Verdicts:
        """Apply the rule.

        Parameters
        ----------
        emission : Emission
        samples : Samples
        threads : int or None
            None is all cores.
        in_full : bool
            Find the best server and the worst interferer, rather than stop at the first server that covers.
        servers : int array, one for each sample, optional
            Hold the viewer's antenna on this transmitter, so that the sample is not covered if it is off.
            -1 leaves the choice free.

        Returns
        -------
        Verdicts
        """
        found = self._margin_verdicts(emission, samples, threads, in_full, servers)
        if self.least_probability is not None:
            self._apply_probability(found, emission, samples, threads)
        return found

    def probabilities(
        self, emission: Emission, samples: Samples, servers: Indices, threads: int | None = 1
    ) -> tuple[Floats, Floats]:
        """Each sample's location probability with this server, and the spread of its C/(N+I) in dB."""
        inputs, servers = self._inputs(emission), np.array(servers, np.int32)
        probability, spread_db = np.empty(len(servers)), np.empty(len(servers))

        def find(block: slice, receiver: Receiver) -> None:
            out = location_kernels.new_scratch(), probability[block], spread_db[block]
            kernels = self.joint or location_kernels
            kernels.find_probabilities(*inputs, samples.take(block), servers[block], receiver, *out)

        self._in_blocks(find, len(servers), threads)
        return probability, spread_db

    def signals(self, emission: Emission, samples: Samples, servers: Indices) -> Signals:
        """The rule's terms for these samples and servers. Ask for a few thousand at a time."""
        room = self.link_count(samples)
        terms = rule.Terms(np.empty(room, np.int32), np.empty(room), np.empty(room), np.empty(room))
        start, receiver = np.zeros(len(servers) + 1, np.int64), Receiver.of(self.parameters)
        rule.list_terms(*self._inputs(emission), samples, np.array(servers, np.int32), receiver, start, terms)
        return Signals._make([start, *(column[: start[-1]] for column in terms)])

    def inequalities(
        self, emission: Emission, freedom: Freedom, detail: Detail, samples: Samples, threads: int = 1
    ) -> RowBuffer:
        """The rule around an emission, as linear inequalities in the powers, for each sample and server.

        Under the probability criterion, each sample's threshold is shifted so that its best row has the
        criterion's margin at this emission.
        """
        if self.least_probability is not None:
            samples = self._with_shifted_thresholds(emission, samples, threads)
        inputs, kernels = (*self._inputs(emission), freedom, detail), self.joint or row_kernels

        def write(block: slice) -> list[RowBuffer]:
            buffer = RowBuffer.empty(len(emission.power))
            scratch = Receiver.of(self.parameters), row_kernels.Candidates.empty()
            parts, position, so_far = (
                [buffer.filled(0, freedom)],
                block.start,
                samples.take(slice(block.stop)),
            )
            while position < block.stop:
                position, row_count = kernels.write_rows(*inputs, so_far, position, *scratch, buffer)
                parts.append(buffer.filled(row_count, freedom))
            return parts

        shares = blocks(len(samples.place), threads, *_ROW_BLOCK_SAMPLES) or [slice(0, 0)]
        return RowBuffer.joined(list(chain.from_iterable(map_threads(write, shares, threads))))

    def reachable(self, emission: Emission, freedom: Freedom, known: Mask, threads: int) -> Mask:
        """No plan within the limits covers a place outside this mask, which includes those `known`."""
        if self.least_probability is not None:  # no inequality bounds a probability
            return np.ones_like(known)
        reachable, others = known.copy(), np.flatnonzero(~known)
        freedom = freedom._replace(may_delay=freedom.may_delay or self.parameters.has_free_window)

        def mark(block: slice, receiver: Receiver) -> None:
            scratch = receiver, np.zeros(self.parameters.sfn.max() + 1)
            (self.joint or row_kernels).mark_reachable(
                self.links, self.parameters, emission, freedom, *scratch, others[block], reachable
            )

        self._in_blocks(mark, len(others), threads)
        return reachable

    def link_count(self, samples: Samples) -> int:
        """The terms in all these samples' sums, which is the measure of the work that they take."""
        return int((self.links.start[samples.place + 1] - self.links.start[samples.place]).sum())

    def _inputs(self, emission: Emission) -> tuple[LinkTile, RuleParameters, Emission, Floats]:
        parameters = self.channel_table.tuned(emission.tuning) if self.channel_table else self.parameters
        return self.links, parameters, emission, emission.power * self.parameters.may_serve

    def _in_blocks(self, work: Callable[[slice, Receiver], None], count: int, threads: int | None) -> None:
        shares = blocks(count, threads, *_BLOCK_SAMPLES)
        map_threads(lambda block: work(block, Receiver.of(self.parameters)), shares, threads)

    def _margin_verdicts(
        self,
        emission: Emission,
        samples: Samples,
        threads: int | None,
        in_full: bool,
        servers: Indices | None,
    ) -> Verdicts:
        inputs, found = self._inputs(emission), Verdicts.empty(len(samples.place))
        held = _NOBODY_HELD if servers is None else np.array(servers, np.int32)
        in_full |= self.least_probability is not None  # the probability is that of the best server

        def apply(block: slice, receiver: Receiver) -> None:
            out = Verdicts._make(column[block] for column in found)
            (self.joint or rule).apply_rule(*inputs, samples.take(block), held[block], in_full, receiver, out)

        self._in_blocks(apply, len(samples.place), threads)
        return found

    def _apply_probability(
        self, found: Verdicts, emission: Emission, samples: Samples, threads: int | None
    ) -> None:
        """Rescale N + I, so that the margin is the spread of C/(N+I) times Φ⁻¹(p) − Φ⁻¹(least p)."""
        assert self.least_probability is not None
        probability, spread_db = self.probabilities(emission, samples, found.server, threads)
        spreads = normal_quantile(probability.clip(_SURE, 1 - _SURE)) - normal_quantile(
            self.least_probability
        )
        ratio = from_db(spread_db * spreads)
        # Rounding must not give the margin another sign than the probability's.
        ratio = np.where(
            probability >= self.least_probability, np.maximum(ratio, 1), np.minimum(ratio, 1 - _SURE)
        )
        is_heard = found.server >= 0
        found.noise_and_interference[is_heard] = (found.carrier / ratio * samples.least_ratio)[is_heard]
        found.room[:] = abs(found.carrier - found.noise_and_interference)

    def _with_shifted_thresholds(self, emission: Emission, samples: Samples, threads: int) -> Samples:
        found = self._margin_verdicts(emission, samples, threads, True, None)
        by_margin = found.noise_and_interference.copy()
        self._apply_probability(found, emission, samples, threads)
        most = 10 ** (_MOST_SHIFT_DB / 10)
        shift = np.clip(found.noise_and_interference / by_margin, 1 / most, most)
        return samples._replace(least_ratio=samples.least_ratio * shift)


_model_by_region: WeakKeyDictionary[Region, CoverageModel] = WeakKeyDictionary()


def coverage_model(region: Region, threads: int | None = None) -> CoverageModel:
    """The region's model, built once."""
    if region not in _model_by_region:
        _model_by_region[region] = _build(region, rule_parameters(region), None, threads)
    return _model_by_region[region]


def share_links(whole: Region, part: Region, threads: int | None) -> None:
    """Give a region's links to a copy of it in which only the roles differ."""
    model = coverage_model(whole, threads)
    _model_by_region[part] = replace(model, parameters=rule_parameters(part), joint=JointRule.of(part))


def retunable_model(
    region: Region, table: ChannelTable, tuning: Indices, threads: int | None
) -> CoverageModel:
    """A model for a search of channels, from `tuning`. Fields stay those of today's frequencies."""
    return _build(region, table.tuned(tuning), table, threads)


def _build(
    region: Region, parameters: RuleParameters, table: ChannelTable | None, threads: int | None
) -> CoverageModel:
    if len(region.fields) != len(region.transmitters):
        raise InputError(f"{region.path}: has no field-strength grids. Make them with {command('predict')}.")
    settings = region.settings
    least_probability = settings.locations_percent / 100 if settings.criterion == "probability" else None
    rules = parameters, least_probability, table, JointRule.of(region)
    if region.is_tiled:
        from dvbplan.coverage.tiled import TiledModel  # which extends the model above

        count = len(region.points)
        check_memory(count * BYTES_PER_POINT, f"{region.path}: a plan for {count:,} test points")
        no_links = LinkTile.empty(np.zeros(0, np.int64))
        return TiledModel(no_links, *rules, region=replace(region))
    check_room_for_fields(region, "holding all its fields")
    return CoverageModel(link_tile(region, parameters.band, threads), *rules)
