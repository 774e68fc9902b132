"""Compiled: which servers a test point may use, and the inequality for each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Integer, Mask, Offsets, Singles, empty_columns
from dvbplan.compiled import REORDER, bare_kernel, inlined_kernel
from dvbplan.coverage.links.tile import LinkTile
from dvbplan.coverage.parameters import Emission, RuleParameters
from dvbplan.coverage.rule import SERVERS_TRIED, Receiver, listen, rank, tune
from dvbplan.coverage.samples import Samples

_OUTSIDERS = 3  # servers that are not among the six now, but would be at full power
MOST_ROWS = SERVERS_TRIED + _OUTSIDERS
_LENIENCE = 1 - 1e-6  # rows are in float32, and must not deny a point that the rule covers by a tie
_BUFFER_ROWS, _BUFFER_ENTRIES = 1 << 15, 1 << 19
_ROW_TYPES = (np.int64, np.float64, np.int32, np.int32, np.int32, np.float64)
_ENTRY_TYPES: tuple[type[np.generic], ...] = (np.int32, np.float32, np.uint8, *[np.float32] * 5)
_SAFE_FALL = 0.03  # a row far above its need is made accurate only down to this share of its useful sum


class Freedom(NamedTuple):
    """What the search may do with each transmitter. Powers are over the ERP of its grids."""

    lowest: Floats
    highest: Floats
    server_highest: Floats  # 0 for a foreign one
    may_delay: bool
    may_retune: bool = False

    def of_powers(self) -> "Freedom":
        return self._replace(may_delay=False, may_retune=False)


class Detail(NamedTuple):
    """How faithful the inequalities are."""

    negligible: float  # a term that cannot move by this share of its row's sums is held where it is
    entries: int  # a point gets no further row once it has this many entries,
    least_rows: int  # and this many rows


class Candidates(NamedTuple):
    """Work space: the servers considered for one point."""

    link: Offsets
    merit: Floats  # two columns: the margin now, and the margin at the server's full power
    gate: Floats

    @classmethod
    def empty(cls) -> "Candidates":
        return cls(np.empty(MOST_ROWS, np.int64), np.empty((MOST_ROWS, 2)), np.empty(MOST_ROWS))


class RowBuffer(NamedTuple):
    """Inequalities by rows. The last five columns are filled only when delays or channels may change."""

    end: Offsets  # of each row's entries
    rhs: Floats
    point: Indices  # its position among the points asked for
    server: Indices
    timing: Indices  # the transmitter that times the receiver
    gate: Floats  # the server's power that keeps it among the six strongest
    transmitter: Indices
    value: Singles  # share * helpful - (1 - share) * harmful
    azimuth_bin: NDArray[np.uint8]
    helpful: Singles
    harmful: Singles
    lag_us: Singles  # travel time after the timing signal's; infinite outside its SFN
    co_polar: Singles  # `harmful`, were it on the server's channel and of its polarisation; 0 within its SFN
    cross_polar: Singles  # likewise, of the other polarisation

    @classmethod
    def empty(cls, transmitter_count: int) -> "RowBuffer":
        entry_room = max(_BUFFER_ENTRIES, MOST_ROWS * transmitter_count)
        return cls(*empty_columns(_BUFFER_ROWS, *_ROW_TYPES), *empty_columns(entry_room, *_ENTRY_TYPES))

    def filled(self, row_count: int, freedom: Freedom) -> "RowBuffer":
        """A copy of the first rows."""
        entries = int(self.end[row_count - 1]) if row_count else 0
        lengths = [row_count] * len(_ROW_TYPES) + [entries] * 3
        lengths += [entries * (freedom.may_delay or freedom.may_retune)] * 3 + [
            entries * freedom.may_retune
        ] * 2
        columns = (getattr(self, name) for name in self._fields)
        return RowBuffer._make(
            column[:length].copy() for column, length in zip(columns, lengths, strict=True)
        )

    @classmethod
    def joined(cls, parts: list["RowBuffer"]) -> "RowBuffer":
        """The rows of all the parts, which it uses up."""
        entries_before = 0
        for part in parts:
            part.end[:] += entries_before
            entries_before += len(part.value)
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


@inlined_kernel()
def _list_candidates(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    server_power: Floats,
    freedom: Freedom,
    point: Integer,
    heard: int,
    receiver: Receiver,
    out: Candidates,
) -> int:
    """For a receiver that hears so many: list its servers and a few outsiders, with merits; count them.

    One that is too weak at full power, and has no SFN to help it, is left out.
    """
    candidate_link, merit, gate = out
    count = insiders = min(heard, SERVERS_TRIED)
    sixth = receiver.ranked_field[SERVERS_TRIED - 1] if heard >= SERVERS_TRIED else 0.0
    for place in range(insiders):
        candidate_link[place] = receiver.ranked_link[place]
        gate[place] = receiver.ranked_field[SERVERS_TRIED] if heard > SERVERS_TRIED else 0.0
    for place in range(
        rank(links, freedom.server_highest, point, np.int64(SERVERS_TRIED + 1), sixth, receiver)
    ):
        is_new = count < MOST_ROWS and receiver.ranked_field[place] > sixth
        for known in range(insiders):
            is_new &= candidate_link[known] != receiver.ranked_link[place]
        if is_new:
            candidate_link[count], gate[count] = receiver.ranked_link[place], sixth
            count += 1
    kept = 0
    for place in range(count):
        link = candidate_link[place]
        server = links.transmitter[link]
        median = links.median[link] * receiver.error[link - links.start[point]]
        min_field = parameters.min_field[server] * receiver.least_ratio[0] * _LENIENCE
        if parameters.is_alone[server] and median * freedom.highest[server] < min_field:
            continue
        carrier, unwanted = tune(links, parameters, emission, point, link, receiver)
        merit[kept, 0] = carrier / unwanted if place < insiders else 0.0
        merit[kept, 1] = (carrier + median * (freedom.highest[server] - server_power[server])) / unwanted
        candidate_link[kept], gate[kept] = link, max(gate[place] / median, 1e-300)
        kept += 1
    return kept


@inlined_kernel(fastmath=REORDER)
def _best_case(
    links: LinkTile, parameters: RuleParameters, freedom: Freedom, link: int, receiver: Receiver
) -> float:
    """For a tuned receiver: the most that the rule's sum can be within the limits."""
    first, end = receiver.span[0], receiver.span[1]
    transmitters, median = links.transmitter[first:end], links.median[first:end]
    interference = links.interference[first:end]
    protection = parameters.protection[links.transmitter[link]] * receiver.least_ratio[0]
    total = 0.0
    for i in range(end - first):
        is_timeable = freedom.may_delay & (receiver.sfn[i] == receiver.sfn[link - first])
        share = 1.0 if is_timeable else receiver.weight[i]
        if freedom.may_retune and receiver.sfn[i] != receiver.sfn[link - first]:
            continue
        value = receiver.gain[i] * (share * median[i] - (1 - share) * protection * interference[i])
        transmitter = np.uint32(transmitters[i])
        total += max(value * freedom.highest[transmitter], value * freedom.lowest[transmitter])
    return total


@inlined_kernel(fastmath=REORDER)
def _write_entries(
    links: LinkTile,
    parameters: RuleParameters,
    freedom: Freedom,
    place: Integer,
    link: int,
    negligible: float,
    receiver: Receiver,
    out: RowBuffer,
    count: int,
) -> tuple[int, float]:
    """Append the terms of a tuned receiver. Returns the new count, and the sum of the terms held."""
    first, end = receiver.span[0], receiver.span[1]
    transmitters, median = links.transmitter[first:end], links.median[first:end]
    interference = links.interference[first:end]
    protection = parameters.protection[links.transmitter[link]] * receiver.least_ratio[0]
    error, cross_polar = (
        receiver.error[first - links.start[place] :],
        parameters.cross_polar[links.transmitter[link]],
    )
    travel_us, timing, held = links.travel_us[first:end], receiver.window_link[0] - first, 0.0
    for i in range(end - first):
        transmitter, entry = np.uint32(transmitters[i]), np.uint64(count)
        helpful, harmful = receiver.gain[i] * median[i], receiver.gain[i] * protection * interference[i]
        value = receiver.weight[i] * helpful - (1 - receiver.weight[i]) * harmful
        swing = abs(value) * (freedom.highest[transmitter] - freedom.lowest[transmitter])
        out.transmitter[entry], out.value[entry] = transmitter, value
        out.azimuth_bin[entry] = links.azimuth_bin[first + i]
        if freedom.may_delay or freedom.may_retune:
            out.helpful[entry], out.harmful[entry], out.lag_us[entry] = helpful, harmful, np.inf
            if receiver.sfn[i] == receiver.sfn[link - first]:
                out.lag_us[entry] = travel_us[i] - travel_us[timing]
                swing = (helpful + harmful) * freedom.highest[transmitter] if freedom.may_delay else swing
        if freedom.may_retune:
            harm = error[i] * protection * interference[i] * (receiver.sfn[i] != receiver.sfn[link - first])
            out.co_polar[entry], out.cross_polar[entry] = harm * receiver.co_polar[i], harm * cross_polar
            swing = max(swing, harm * max(receiver.co_polar[i], cross_polar) * freedom.highest[transmitter])
        is_kept = (swing > negligible) | (i == link - first) | (i == timing)
        held += 0.0 if is_kept else value * receiver.power[i]
        count += is_kept
    return count, held


@bare_kernel()
def write_rows(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    server_power: Floats,
    freedom: Freedom,
    detail: Detail,
    samples: Samples,
    position: int,
    receiver: Receiver,
    candidates: Candidates,
    out: RowBuffer,
) -> tuple[int, int]:
    """Write inequalities for the points from `position` on, until the buffer is full.

    A point's servers are taken in turn by their margin now and by their margin at full power. Rows that
    no powers can satisfy are left out. Returns the next position and the number of rows.
    """
    merit, row, entry = candidates.merit, 0, 0
    while position < len(samples.place):
        point = np.int64(samples.place[position])
        room = MOST_ROWS * (links.start[point + 1] - links.start[point])
        if entry + room > len(out.value) or row + MOST_ROWS > len(out.rhs):
            break
        first_row, first_entry = row, entry
        heard = listen(links, parameters, emission, server_power, samples, position, receiver)
        count = _list_candidates(
            links, parameters, emission, server_power, freedom, point, heard, receiver, candidates
        )
        for turn in range(count):
            if row - first_row >= detail.least_rows and entry - first_entry >= detail.entries:
                break
            best = 0
            for place in range(count):
                best = place if merit[place, turn % 2] > merit[best, turn % 2] else best
            merit[best, 0] = merit[best, 1] = -1.0
            link = candidates.link[best]
            server = links.transmitter[link]
            carrier, unwanted = tune(links, parameters, emission, point, link, receiver)
            min_field = parameters.min_field[server] * receiver.least_ratio[0] * _LENIENCE
            if _best_case(links, parameters, freedom, link, receiver) < min_field:
                continue
            negligible = detail.negligible * max(unwanted, carrier * _SAFE_FALL)
            entry, held = _write_entries(
                links, parameters, freedom, point, link, negligible, receiver, out, entry
            )
            out.end[row], out.rhs[row], out.point[row] = entry, min_field - held, position
            out.server[row], out.gate[row] = server, candidates.gate[best]
            out.timing[row] = links.transmitter[receiver.window_link[0]]
            row += 1
        position += 1
    return position, row


@bare_kernel()
def mark_reachable(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    freedom: Freedom,
    receiver: Receiver,
    sfn_field: Floats,
    points: Offsets,
    out: Mask,
) -> None:
    """Mark each point that some own server could cover, were all powers chosen for that point alone."""
    for point in points:
        span = range(links.start[point], links.start[point + 1])
        for link in span:
            sfn_field[parameters.sfn[links.transmitter[link]]] = 0.0
        for link in span:
            transmitter = links.transmitter[link]
            sfn_field[parameters.sfn[transmitter]] += links.median[link] * freedom.highest[transmitter]
        for link in span:
            server = links.transmitter[link]
            min_field = parameters.min_field[server] * _LENIENCE
            if (
                freedom.server_highest[server] * links.median[link] > 0
                and sfn_field[parameters.sfn[server]] >= min_field
            ):
                tune(links, parameters, emission, point, link, receiver)
                if _best_case(links, parameters, freedom, link, receiver) >= min_field:
                    out[point] = True
                    break
