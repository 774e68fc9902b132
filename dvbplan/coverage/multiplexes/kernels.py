"""Compiled: the coverage rule for all multiplexes together, and its inequalities.

Each multiplex k tries its own strongest signals, as it would alone. With the aerial set for mast a,

    margin(a) = min over k of (the best margin among the servers tried for k that stand on a)

and the best mast counts. So whoever gets them all is covered by each. Every margin is that of `rule.tune`.
"""

from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Indices, Integer, Offsets
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.coverage.links.tile import LinkTile
from dvbplan.coverage.parameters import Emission, RuleParameters
from dvbplan.coverage.row_kernels import (
    _LENIENCE,
    _SAFE_FALL,
    MOST_ROWS,
    Candidates,
    Detail,
    Freedom,
    RowBuffer,
    _best_case,
    _list_candidates,
    _write_entries,
)
from dvbplan.coverage.rule import SERVERS_TRIED, Receiver, Verdicts, _blame, listen, rank, tune
from dvbplan.coverage.samples import Samples

_USED = -1.0  # the merit of a server that has its row


class Lineup(NamedTuple):
    """Work space, with a row for each multiplex."""

    server_power: Floats  # by transmitter; 0 unless it may serve that multiplex
    tried_link: Offsets
    tried_count: Offsets
    chosen: Offsets  # its server on the mast in hand: a link, or a place among the candidates
    candidate_link: Offsets  # as in `Candidates`
    merit: Floats
    gate: Floats
    candidate_count: Offsets

    @classmethod
    def of(cls, server_power: Floats) -> "Lineup":
        count = len(server_power)
        counts = np.zeros((3, count), np.int64)
        tried, candidates = (np.empty((count, size), np.int64) for size in (SERVERS_TRIED, MOST_ROWS))
        merit, gate = np.empty((count, MOST_ROWS, 2)), np.empty((count, MOST_ROWS))
        return cls(server_power, tried, counts[0], counts[1], candidates, merit, gate, counts[2])


@inlined_kernel()
def _recall(lineup: Lineup, multiplex: Integer, receiver: Receiver) -> None:
    """Give the receiver the servers tried for this multiplex, any of which may time it."""
    receiver.tried_count[0] = lineup.tried_count[multiplex]
    for slot in range(lineup.tried_count[multiplex]):
        receiver.tried_link[slot] = lineup.tried_link[multiplex, slot]


@bare_kernel()
def _hear(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    samples: Samples,
    sample: Integer,
    multiplex: Integer,
    lineup: Lineup,
    receiver: Receiver,
) -> int:
    """As `listen`, for one multiplex. They are taken in order, and the first draws the errors for all."""
    power, place = lineup.server_power[multiplex], np.int64(samples.place[sample])
    if multiplex == 0:
        heard = listen(links, parameters, emission, power, samples, sample, receiver)
    else:
        heard = rank(links, power, place, np.int64(SERVERS_TRIED + 1), 0.0, receiver)
    lineup.tried_count[multiplex] = min(heard, SERVERS_TRIED)
    for slot in range(lineup.tried_count[multiplex]):
        lineup.tried_link[multiplex, slot] = receiver.ranked_link[slot]
    _recall(lineup, multiplex, receiver)
    return heard


@inlined_kernel()
def _is_on_offer(links: LinkTile, aerial: Indices, lineup: Lineup, slot: Integer) -> bool:
    """Whether this server of the first multiplex is the first on a mast that every multiplex tries."""
    aim = aerial[links.transmitter[lineup.tried_link[0, slot]]]
    for multiplex in range(len(lineup.tried_count)):
        first = -1
        for other in range(lineup.tried_count[multiplex] - 1, -1, -1):
            first = other if aerial[links.transmitter[lineup.tried_link[multiplex, other]]] == aim else first
        if first < 0 or (multiplex == 0 and first != slot):
            return False
    return True


@bare_kernel()
def apply_rule(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    aerial: Indices,
    samples: Samples,
    held: Indices,
    in_full: bool,
    lineup: Lineup,
    receiver: Receiver,
    out: Verdicts,
    servers: Indices,
) -> None:
    """As `rule.apply_rule`. A verdict's server is that of the weakest multiplex on the best mast.

    `bar` is the lowest of the multiplexes' own. `servers` is empty, or gets each sample's server for each
    multiplex.
    """
    count = len(lineup.tried_count)
    for i in range(len(samples.place)):
        place = np.int64(samples.place[i])
        out.bar[i], out.room[i], out.channels[i] = np.inf, np.inf, 0
        for k in range(count):
            heard = _hear(links, parameters, emission, samples, np.int64(i), np.int64(k), lineup, receiver)
            last_field = receiver.ranked_field[SERVERS_TRIED - 1] if heard >= SERVERS_TRIED else 0.0
            out.bar[i] = min(out.bar[i], last_field)
        best_link, best_multiplex, best_carrier, best_unwanted = -1, 0, 0.0, 1.0
        for slot in range(lineup.tried_count[0]):
            aim = aerial[links.transmitter[lineup.tried_link[0, slot]]]
            if len(held) and held[i] >= 0 and aerial[held[i]] != aim:
                continue
            if not _is_on_offer(links, aerial, lineup, np.int64(slot)):
                continue
            weak_multiplex, weak_carrier, weak_unwanted = 0, np.inf, 1.0
            for k in range(count):
                _recall(lineup, np.int64(k), receiver)
                own_carrier, own_unwanted = -1.0, 1.0
                for link in lineup.tried_link[k, : lineup.tried_count[k]]:
                    if aerial[links.transmitter[link]] == aim and (in_full or own_carrier < own_unwanted):
                        carrier, unwanted = tune(links, parameters, emission, place, link, receiver)
                        out.room[i] = min(out.room[i], abs(receiver.least_gap[0]), abs(carrier - unwanted))
                        out.channels[i] |= parameters.band_bit[links.transmitter[link]]
                        if carrier / unwanted > own_carrier / own_unwanted:
                            lineup.chosen[k], own_carrier, own_unwanted = link, carrier, unwanted
                if own_carrier / own_unwanted < weak_carrier / weak_unwanted:
                    weak_multiplex, weak_carrier, weak_unwanted = k, own_carrier, own_unwanted
                if weak_carrier / weak_unwanted <= best_carrier / best_unwanted:
                    break
            if weak_carrier / weak_unwanted > best_carrier / best_unwanted:
                best_link, best_multiplex = lineup.chosen[weak_multiplex], weak_multiplex
                best_carrier, best_unwanted = weak_carrier, weak_unwanted
                for k in range(count if len(servers) else 0):
                    servers[i, k] = links.transmitter[lineup.chosen[k]]
                if best_carrier >= best_unwanted and not in_full:
                    break
        out.server[i] = links.transmitter[best_link] if best_link >= 0 else -1
        out.carrier[i], out.noise_and_interference[i] = best_carrier, best_unwanted
        out.has_data[i], out.worst_interferer[i], out.echo_share[i] = best_link >= 0, -1, 0.0
        if in_full and best_link >= 0:
            _recall(lineup, np.int64(best_multiplex), receiver)
            tune(links, parameters, emission, place, best_link, receiver)
            sfn = parameters.sfn[out.server[i]]
            out.worst_interferer[i], out.echo_share[i] = _blame(links, sfn, receiver)
        elif in_full:
            for link in range(links.start[place], links.start[place + 1]):
                out.has_data[i] |= parameters.may_serve[links.transmitter[link]] and links.median[link] > 0


@inlined_kernel()
def _choose_on_mast(links: LinkTile, aerial: Indices, lineup: Lineup, aim: Integer, column: Integer) -> float:
    """Choose each multiplex's best candidate on a mast, a new one if it has any.

    Returns the least merit among the new ones; `_USED` if there is none, or if a multiplex is missing.
    """
    least = np.inf
    for k in range(len(lineup.chosen)):
        best, merit = -1, lineup.merit[k, :, column]
        for place in range(lineup.candidate_count[k]):
            is_there = aerial[links.transmitter[lineup.candidate_link[k, place]]] == aim
            if is_there and (best < 0 or merit[place] > merit[best]):
                best = place
        if best < 0:
            return _USED
        lineup.chosen[k] = best
        least = least if merit[best] == _USED else min(least, merit[best])
    return _USED if least == np.inf else least


@inlined_kernel()
def _choose_mast(links: LinkTile, aerial: Indices, lineup: Lineup, column: Integer) -> bool:
    """Choose the servers of the best mast that is left, by this column of merits; False if none is."""
    best_aim, best_merit = np.int64(-1), _USED
    for link in lineup.candidate_link[0, : lineup.candidate_count[0]]:
        aim = np.int64(aerial[links.transmitter[link]])
        merit = _choose_on_mast(links, aerial, lineup, aim, column)
        if merit > best_merit:
            best_aim, best_merit = aim, merit
    return best_merit > _USED and _choose_on_mast(links, aerial, lineup, best_aim, column) > _USED


@bare_kernel()
def write_rows(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    aerial: Indices,
    freedom: Freedom,
    server_highest: Floats,
    detail: Detail,
    samples: Samples,
    position: int,
    lineup: Lineup,
    receiver: Receiver,
    out: RowBuffer,
) -> tuple[int, int]:
    """As `row_kernels.write_rows`, in bundles: for one mast, a row for each multiplex, which must all hold.

    `server_highest` has a row for each multiplex.
    """
    count, row, entry = len(lineup.chosen), 0, 0
    while position < len(samples.place):
        point = np.int64(samples.place[position])
        room = count * (links.start[point + 1] - links.start[point])
        if row and (entry + MOST_ROWS * room > len(out.value) or row + MOST_ROWS * count > len(out.rhs)):
            break
        first_row, first_entry = row, entry
        for k in range(count):
            heard = _hear(links, parameters, emission, samples, position, np.int64(k), lineup, receiver)
            own = Freedom(
                freedom.lowest, freedom.highest, server_highest[k], freedom.may_delay, freedom.may_retune
            )
            candidates = Candidates(lineup.candidate_link[k], lineup.merit[k], lineup.gate[k])
            lineup.candidate_count[k] = _list_candidates(
                links, parameters, emission, lineup.server_power[k], own, point, heard, receiver, candidates
            )
        for turn in range(MOST_ROWS):
            has_rows = row - first_row >= count * detail.least_rows
            if (has_rows and entry - first_entry >= count * detail.entries) or entry + room > len(out.value):
                break
            if not _choose_mast(links, aerial, lineup, np.int64(turn % 2)):
                break
            bundle_row, bundle_entry, is_possible = row, entry, True
            for k in range(count):
                best = lineup.chosen[k]
                lineup.merit[k, best, 0] = lineup.merit[k, best, 1] = _USED
                link = lineup.candidate_link[k, best]
                server = links.transmitter[link]
                _recall(lineup, np.int64(k), receiver)
                carrier, unwanted = tune(links, parameters, emission, point, link, receiver)
                min_field = parameters.min_field[server] * receiver.least_ratio[0] * _LENIENCE
                is_possible &= _best_case(links, parameters, freedom, link, receiver) >= min_field
                negligible = detail.negligible * max(unwanted, carrier * _SAFE_FALL)
                entry, held = _write_entries(
                    links, parameters, freedom, point, link, negligible, receiver, out, entry
                )
                out.end[row], out.rhs[row], out.point[row] = entry, min_field - held, position
                out.server[row], out.gate[row] = server, lineup.gate[k, best]
                out.timing[row] = links.transmitter[receiver.window_link[0]]
                row += 1
            if not is_possible:
                row, entry = bundle_row, bundle_entry
        position += 1
    return position, row
