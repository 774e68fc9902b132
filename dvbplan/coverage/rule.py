"""The coverage rule, compiled. Verdicts, terms and inequalities all come from `tune`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Integer, Mask, Offsets, empty_columns
from dvbplan.compiled import REORDER, bare_kernel, inlined_kernel
from dvbplan.coverage.links import Links
from dvbplan.coverage.network import Emission, Network, Window
from dvbplan.coverage.samples import Samples, field_error

SERVERS_TRIED = 6
_TIE = 1e-12  # fields of equal decibels tie, whatever the last bits of their powers


class Receiver(NamedTuple):
    """Work space: what one receiver hears on one frequency, a link an entry."""

    span: Offsets  # the first link loaded, and the one after the last
    least_ratio: Floats  # one entry: that of the sample
    error: Floats  # of each field in the sample, for all the links of its point
    power: Floats
    arrival_us: Floats
    sfn: Indices
    is_vertical: Indices
    gain: Floats  # of the antenna, times the error
    share: Floats  # useful, by timing
    ranked_link: Offsets
    ranked_field: Floats

    @classmethod
    def for_network(cls, network: Network) -> "Receiver":
        size = len(network.may_serve)
        types = (np.float64, np.float64, np.int32, np.int32, np.float64, np.float64)
        ranking = empty_columns(SERVERS_TRIED + 1, np.int64, np.float64)
        return cls(np.zeros(2, np.int64), np.ones(1), np.ones(size), *empty_columns(size, *types), *ranking)


class Verdicts(NamedTuple):
    """For each point, the sums for the server with the best margin."""

    server: Indices  # -1: no own transmitter is heard
    useful: Floats
    needed: Floats  # the minimum field plus R times the interference
    echo_share: Floats  # of that interference, from the server's own SFN
    worst_interferer: Indices
    has_data: Mask
    room: Floats  # the verdict stands while no server's sum moves by this much,
    bar: Floats  # and no own signal comes to this field: the server's if it covers, else the sixth


class Terms(NamedTuple):
    """One entry for each signal on the frequency of a point's server, as it leaves the antenna."""

    transmitter: Indices
    median: Floats
    interference: Floats
    share: Floats


@inlined_kernel(fastmath=REORDER)
def useful_share(window: Window, offset_us: float) -> float:
    """The part of an SFN signal that helps, when it arrives this long after the server's."""
    overlap = 1 - max(-offset_us, offset_us - window.guard_us, 0.0) * (1 / window.useful_us)
    return overlap * overlap if (offset_us > window.earliest_us) & (offset_us <= window.latest_us) else 0.0


@inlined_kernel(fastmath=REORDER)
def _decay(exponent: float) -> float:
    """exp(-exponent), to 1e-14 up to 10 (43 dB). Unlike the library's it lets a loop vectorise."""
    y = exponent * (-1 / 32)
    tail = 1 / 720 + y * (1 / 5040 + y * (1 / 40320 + y * (1 / 362880 + y * (1 / 3628800 + y / 39916800))))
    value = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * tail)))))
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@inlined_kernel()
def listen(links: Links, network: Network, samples: Samples, sample: Integer, receiver: Receiver) -> int:
    """Give the receiver the errors of a sample. Returns its point."""
    point, key, shared_error = samples.place[sample], samples.key[sample], samples.shared_error[sample]
    transmitters, error = links.transmitter[links.start[point] : links.start[point + 1]], receiver.error
    receiver.least_ratio[0] = samples.least_ratio[sample]
    if key == 0:
        error[: len(transmitters)] = 1.0
    else:
        for i in range(len(transmitters)):
            error[i] = field_error(network.errors, key, shared_error, transmitters[i])
    return point


@inlined_kernel()
def rank(links: Links, server_power: Floats, point: Integer, places: Integer, receiver: Receiver) -> int:
    """List the strongest own signals at a point, a tie going to the earlier transmitter; count them."""
    ranked_link, ranked_field = receiver.ranked_link, receiver.ranked_field
    count, weakest = 0, 5e-324
    first, end = links.start[point], links.start[point + 1]
    transmitters, median, error = links.transmitter[first:end], links.median[first:end], receiver.error
    for i in range(end - first):
        transmitter = transmitters[i]
        field = median[i] * error[i] * server_power[np.uint32(transmitter)]
        if field < weakest:
            continue
        link, place = first + i, count
        while place > 0:
            is_earlier = transmitter < links.transmitter[ranked_link[place - 1]]
            if field <= ranked_field[place - 1] * (1 - _TIE if is_earlier else 1 + _TIE):
                break
            if place < places:
                ranked_link[place], ranked_field[place] = ranked_link[place - 1], ranked_field[place - 1]
            place -= 1
        if place < places:
            ranked_link[place], ranked_field[place] = link, field
            count += int(count < places)
            if count == places:
                weakest = ranked_field[places - 1] * (1 - _TIE)
    return count


@inlined_kernel()
def _load(
    links: Links, network: Network, emission: Emission, point: Integer, link: int, receiver: Receiver
) -> None:
    """Fill the receiver with the links on the frequency of this one."""
    channel = network.channel[links.transmitter[link]]
    first, end = link, link + 1
    while first > links.start[point] and network.channel[links.transmitter[first - 1]] == channel:
        first -= 1
    while end < links.start[point + 1] and network.channel[links.transmitter[end]] == channel:
        end += 1
    receiver.span[0], receiver.span[1] = first, end
    transmitters, travel_us = links.transmitter[first:end], links.travel_us[first:end]
    for i in range(end - first):
        transmitter = np.uint32(transmitters[i])
        receiver.power[i] = emission.power[transmitter]
        receiver.arrival_us[i] = travel_us[i] + emission.delay_us[transmitter]
        receiver.sfn[i] = network.sfn[transmitter]
        receiver.is_vertical[i] = network.is_vertical[transmitter]


@inlined_kernel(fastmath=REORDER)
def tune(
    links: Links, network: Network, emission: Emission, point: Integer, link: int, receiver: Receiver
) -> tuple[float, float]:
    """Aim and time the receiver for the server of this link. Returns the useful and the needed sum."""
    if not receiver.span[0] <= link < receiver.span[1]:
        _load(links, network, emission, point, link, receiver)
    first, end = receiver.span[0], receiver.span[1]
    server, window = links.transmitter[link], network.window
    aim_deg, opening_us = np.float64(links.bearing_deg[link]), receiver.arrival_us[link - first]
    flat_deg, back_deg = network.flat_deg[server], network.back_deg[server]
    loss_per_deg, cross_polar = network.loss_per_deg[server], network.cross_polar[server]
    sfn, is_vertical = receiver.sfn[link - first], receiver.is_vertical[link - first]
    bearing_deg, gain, share = links.bearing_deg[first:end], receiver.gain, receiver.share
    error = receiver.error[first - links.start[point] :]
    for i in range(end - first):
        angle_deg = abs(bearing_deg[i] - aim_deg)
        angle_deg = min(angle_deg, 360 - angle_deg, back_deg)
        co_polar = _decay(max(angle_deg - flat_deg, 0.0) * loss_per_deg)
        gain[i] = error[i] * (co_polar if receiver.is_vertical[i] == is_vertical else cross_polar)
    for i in range(end - first):
        timely = useful_share(window, receiver.arrival_us[i] - opening_us)
        share[i] = timely if receiver.sfn[i] == sfn else 0.0
    median, interference = links.median[first:end], links.interference[first:end]
    useful = interfering = 0.0
    for i in range(end - first):
        received = gain[i] * receiver.power[i]
        useful += received * share[i] * median[i]
        interfering += received * (1 - share[i]) * interference[i]
    needed = network.min_field[server] + network.protection[server] * interfering
    return useful, needed * receiver.least_ratio[0]


@bare_kernel()
def judge(
    links: Links,
    network: Network,
    emission: Emission,
    server_power: Floats,
    samples: Samples,
    in_full: bool,
    receiver: Receiver,
    out: Verdicts,
) -> None:
    """Apply the rule to these samples. Unless `in_full`, stop at the first server that covers."""
    for i in range(len(samples.place)):
        point = np.int64(listen(links, network, samples, np.int64(i), receiver))
        best_link, best_useful, best_needed, room, bar = -1, 0.0, 1.0, np.inf, 0.0
        for place in range(rank(links, server_power, point, np.int64(SERVERS_TRIED), receiver)):
            link = receiver.ranked_link[place]
            server = links.transmitter[link]
            if best_useful >= best_needed and network.is_alone[server]:
                ratio_if_undisturbed = receiver.ranked_field[place] / network.min_field[server]
                if ratio_if_undisturbed * (1 + _TIE) < best_useful / best_needed:
                    continue
            useful, needed = tune(links, network, emission, point, link, receiver)
            if best_useful < best_needed:
                room = useful - needed if useful >= needed else min(room, needed - useful)
                bar = receiver.ranked_field[place] if useful >= needed or place == SERVERS_TRIED - 1 else 0.0
            if useful / needed > best_useful / best_needed:
                best_link, best_useful, best_needed = link, useful, needed
                if useful >= needed and not in_full:
                    break
        out.room[i], out.bar[i] = room, bar
        out.server[i] = links.transmitter[best_link] if best_link >= 0 else -1
        out.useful[i], out.needed[i] = best_useful, best_needed
        out.has_data[i], out.worst_interferer[i], out.echo_share[i] = best_link >= 0, -1, 0.0
        if in_full and best_link >= 0:
            tune(links, network, emission, point, best_link, receiver)
            out.worst_interferer[i], out.echo_share[i] = _blame(links, network.sfn[out.server[i]], receiver)
        elif in_full:
            for link in range(links.start[point], links.start[point + 1]):
                out.has_data[i] |= network.may_serve[links.transmitter[link]] and links.median[link] > 0


@inlined_kernel()
def _blame(links: Links, sfn: int, receiver: Receiver) -> tuple[int, float]:
    """For a tuned receiver: its strongest interferer, and the share of interference from its own SFN."""
    first = receiver.span[0]
    interference = links.interference[first : receiver.span[1]]
    worst, worst_harm, echoes, total = -1, 0.0, 0.0, 0.0
    for i in range(len(interference)):
        harm = receiver.gain[i] * receiver.power[i] * (1 - receiver.share[i]) * interference[i]
        total += harm
        echoes += harm if receiver.sfn[i] == sfn else 0.0
        if harm > worst_harm:
            worst, worst_harm = links.transmitter[first + i], harm
    return worst, echoes / total if total > 0 else 0.0


@bare_kernel()
def list_terms(
    links: Links,
    network: Network,
    emission: Emission,
    points: Indices,
    servers: Indices,
    receiver: Receiver,
    start: NDArray[np.int64],
    out: Terms,
) -> None:
    """Write the terms of point i at `start[i]:start[i + 1]`; none if its server has no link to it."""
    count = 0
    for i in range(len(points)):
        point = np.int64(points[i])
        for link in range(links.start[point], links.start[point + 1]):
            if links.transmitter[link] != servers[i]:
                continue
            tune(links, network, emission, point, link, receiver)
            first = receiver.span[0]
            for k in range(receiver.span[1] - first):
                received = receiver.gain[k] * receiver.power[k]
                if received > 0:
                    out.transmitter[count] = links.transmitter[first + k]
                    out.median[count] = received * links.median[first + k]
                    out.interference[count] = received * links.interference[first + k]
                    out.share[count] = receiver.share[k]
                    count += 1
        start[i + 1] = count
