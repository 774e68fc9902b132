"""The coverage rule, compiled. Verdicts, terms and inequalities all come from `tune`.

A viewer aims the antenna at a server s. With the fields as powers, and sums over every transmitter j on the
frequency of s, the carrier and the noise plus interference are

    C     = Σ e_j·g_j·w_j·F50_j·x_j
    N + I = minimum + R·Σ e_j·g_j·(1 − w_j)·F1_j·x_j

x is the ERP over that of the grids, F50 and F1 the fields for 50 % and 1 % of time, e the prediction error, g
the receiving antenna's gain (`radio.antenna`), and w the guard-interval weighting (`radio.echoes`), which is
0 outside the server's SFN. A transmitter on an adjacent channel enters I too, with g lessened by the
coupling of the two channels.
 The required C/N is inside `minimum` and the protection ratio R, so the threshold
of C/(N+I) is 1. The strongest `SERVERS_TRIED` signals are tried as servers, and the best one counts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Integer, Mask, Offsets, empty_columns
from dvbplan.compiled import REORDER, bare_kernel, inlined_kernel
from dvbplan.coverage.links.tile import LinkTile
from dvbplan.coverage.parameters import Emission, RuleParameters, Window
from dvbplan.coverage.samples import Samples, field_error
from dvbplan.prefetching import prefetch
from dvbplan.radio import antenna, echoes
from dvbplan.radio.location import NEPERS_PER_DB

SERVERS_TRIED = 6
_TIE = 1e-12  # fields of equal decibels tie, whatever the last bits of their powers

_guard_interval_weight = inlined_kernel(fastmath=REORDER)(echoes.guard_interval_weight)
_discrimination_db = inlined_kernel(fastmath=REORDER)(antenna.discrimination_db)


class Receiver(NamedTuple):
    """Work space: one receiver at one sample. Arrays of one entry hold its numbers, which kernels change."""

    least_ratio: Floats  # the sample's threshold of C/(N+I)
    error: Floats  # for every link of the place: e, times the gain of any pattern that is being tried
    ranked_link: Offsets  # the strongest signals that may serve, as `rank` left them
    ranked_field: Floats
    tried_link: Offsets  # the servers tried, as `listen` found them
    tried_count: Offsets
    window_link: Offsets  # the signal that times the receiver, as `tune` left it
    least_gap: Floats  # the least N + I − C of the windows that `tune` tried
    span: Offsets  # the first link in the band tuned to, and the one after the last; for each of those:
    power: Floats  # x
    arrival_us: Floats
    channel: Indices
    sfn: Indices
    is_vertical: Indices
    co_polar: Floats  # g, were the signal on the server's channel and of its polarisation
    gain: Floats  # e·g
    weight: Floats  # w

    @classmethod
    def of(cls, parameters: RuleParameters) -> "Receiver":
        size = len(parameters.may_serve)
        ranking = empty_columns(SERVERS_TRIED + 1, np.int64, np.float64, np.int64)
        numbers = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1), np.zeros(2, np.int64)
        by_link = empty_columns(size, np.float64, np.float64, *[np.int32] * 3, *[np.float64] * 3)
        return cls._make([np.ones(1), np.ones(size), *ranking, *numbers, *by_link])


class Verdicts(NamedTuple):
    """For each sample, C and N + I for its best server; and what that verdict rests on."""

    server: Indices  # -1: none is heard
    carrier: Floats
    noise_and_interference: Floats  # times the sample's least ratio
    echo_share: Floats  # of the interference, from the server's own SFN
    worst_interferer: Indices
    has_data: Mask
    room: Floats  # the verdict stands while no C − (N + I) moves by this much,
    bar: Floats  # and no signal that may serve crosses this field
    channels: NDArray[np.uint64]  # the `band_bit` of each band that matters to it

    @property
    def covered(self) -> Mask:
        return self.carrier >= self.noise_and_interference

    @property
    def margin_db(self) -> Floats:
        """C/(N+I) over its threshold; minus infinity where no server is heard."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.carrier / self.noise_and_interference)

    @classmethod
    def empty(cls, count: int) -> "Verdicts":
        sums, blame, basis = (np.float64,) * 3, (np.int32, np.bool_), (np.float64, np.float64, np.uint64)
        return cls(*empty_columns(count, np.int32, *sums, *blame, *basis))


class Terms(NamedTuple):
    """One entry for each signal on the frequency of a point's server, as it leaves the antenna."""

    transmitter: Indices
    median: Floats
    interference: Floats
    share: Floats  # w


@inlined_kernel(fastmath=REORDER)
def echo_weight(window: Window, offset_us: float) -> float:
    """w for a signal of the server's SFN that arrives this long after the window opens."""
    return _guard_interval_weight(
        offset_us, window.useful_us, window.guard_us, window.earliest_us, window.latest_us
    )


@inlined_kernel(fastmath=REORDER)
def _attenuation(loss_db: float) -> float:
    """10^(−loss/10), to 1e-14 up to 43 dB. Unlike the library's exp, this series lets a loop vectorise."""
    y = loss_db * (-NEPERS_PER_DB / 32)
    tail = 1 / 720 + y * (1 / 5040 + y * (1 / 40320 + y * (1 / 362880 + y * (1 / 3628800 + y / 39916800))))
    value = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * tail)))))
    for _ in range(5):
        value *= value
    return value


@inlined_kernel()
def rank(
    links: LinkTile, server_power: Floats, place: Integer, most: Integer, least: float, receiver: Receiver
) -> int:
    """List the `most` strongest possible servers, of those whose field reaches `least`; count them.

    A tie goes to the earlier transmitter.
    """
    ranked_link, ranked_field = receiver.ranked_link, receiver.ranked_field
    count, weakest = 0, max(least, 5e-324)
    first, end = links.start[place], links.start[place + 1]
    transmitters, median, error = links.transmitter[first:end], links.median[first:end], receiver.error
    for i in range(end - first):
        transmitter = transmitters[i]
        field = median[i] * error[i] * server_power[np.uint32(transmitter)]
        if field < weakest:
            continue
        slot = count
        while slot > 0:
            is_earlier = transmitter < links.transmitter[ranked_link[slot - 1]]
            if field <= ranked_field[slot - 1] * (1 - _TIE if is_earlier else 1 + _TIE):
                break
            if slot < most:
                ranked_link[slot], ranked_field[slot] = ranked_link[slot - 1], ranked_field[slot - 1]
            slot -= 1
        if slot < most:
            ranked_link[slot], ranked_field[slot] = first + i, field
            count += int(count < most)
            if count == most:
                weakest = ranked_field[most - 1] * (1 - _TIE)
    return count


@inlined_kernel()
def _arrive(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    samples: Samples,
    sample: Integer,
    receiver: Receiver,
) -> None:
    """Put the receiver at a sample."""
    place, key, shared_error = samples.place[sample], samples.key[sample], samples.shared_error[sample]
    transmitters, error = links.transmitter[links.start[place] : links.start[place + 1]], receiver.error
    receiver.least_ratio[0] = samples.least_ratio[sample]
    if key == 0:
        error[: len(transmitters)] = 1.0
    else:
        for i in range(len(transmitters)):
            error[i] = field_error(parameters.errors, key, shared_error, transmitters[i])
    if len(emission.pattern_gain):
        azimuth_bin = links.azimuth_bin[links.start[place] :]
        for i in range(len(transmitters)):
            error[i] *= emission.pattern_gain[np.uint32(transmitters[i]), azimuth_bin[i]]


@inlined_kernel()
def _shortlist(
    links: LinkTile, server_power: Floats, place: Integer, most: Integer, receiver: Receiver
) -> int:
    heard = rank(links, server_power, place, most, 0.0, receiver)
    receiver.tried_count[0] = min(heard, SERVERS_TRIED)
    for slot in range(receiver.tried_count[0]):
        receiver.tried_link[slot] = receiver.ranked_link[slot]
    return heard


@inlined_kernel()
def listen(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    server_power: Floats,
    samples: Samples,
    sample: Integer,
    receiver: Receiver,
) -> int:
    """Put the receiver at a sample, and rank one more signal than the servers tried. Returns how many."""
    _arrive(links, parameters, emission, samples, sample, receiver)
    place = np.int64(samples.place[sample])
    return _shortlist(links, server_power, place, np.int64(SERVERS_TRIED + 1), receiver)


@inlined_kernel()
def link_to(links: LinkTile, place: Integer, transmitter: Integer) -> int:
    """The link between a place and a transmitter; -1 if there is none."""
    for link in range(links.start[place], links.start[place + 1]):
        if links.transmitter[link] == transmitter:
            return link
    return -1


@inlined_kernel()
def _load(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    place: Integer,
    link: int,
    receiver: Receiver,
) -> None:
    """Fill the receiver with the links in the band of this one."""
    prefetch(links.travel_us, link)
    prefetch(links.bearing_deg, link)
    prefetch(links.interference, link)
    band = parameters.band[links.transmitter[link]]
    first, end = link, link + 1
    while first > links.start[place] and parameters.band[links.transmitter[first - 1]] == band:
        first -= 1
    while end < links.start[place + 1] and parameters.band[links.transmitter[end]] == band:
        end += 1
    receiver.span[0], receiver.span[1] = first, end
    transmitters, travel_us = links.transmitter[first:end], links.travel_us[first:end]
    for i in range(end - first):
        transmitter = np.uint32(transmitters[i])
        receiver.power[i] = emission.power[transmitter]
        receiver.arrival_us[i] = travel_us[i] + emission.delay_us[transmitter]
        receiver.channel[i] = parameters.channel[transmitter]
        receiver.sfn[i] = parameters.sfn[transmitter]
        receiver.is_vertical[i] = parameters.is_vertical[transmitter]


@inlined_kernel(fastmath=REORDER)
def _aim(links: LinkTile, parameters: RuleParameters, place: Integer, link: int, receiver: Receiver) -> None:
    """Set e·g for an antenna that is aimed along this link."""
    first, end, server = receiver.span[0], receiver.span[1], links.transmitter[link]
    aim_deg, is_vertical = np.float64(links.bearing_deg[link]), receiver.is_vertical[link - first]
    flat_deg, back_deg = parameters.flat_deg[server], parameters.back_deg[server]
    back_db, cross_polar = parameters.back_db[server], parameters.cross_polar[server]
    bearing_deg, error = links.bearing_deg[first:end], receiver.error[first - links.start[place] :]
    for i in range(end - first):
        co_polar = _attenuation(_discrimination_db(bearing_deg[i] - aim_deg, flat_deg, back_deg, back_db))
        receiver.gain[i] = error[i] * (co_polar if receiver.is_vertical[i] == is_vertical else cross_polar)
        receiver.co_polar[i] = co_polar
    coupling = parameters.coupling[parameters.channel[server]]
    for i in range(end - first if len(coupling) > 1 else 0):
        receiver.gain[i] *= coupling[np.uint32(receiver.channel[i])]


@inlined_kernel(fastmath=REORDER)
def _open_window(
    links: LinkTile, parameters: RuleParameters, link: int, receiver: Receiver
) -> tuple[float, float]:
    """Set w for a window that opens when this link's signal arrives. Returns C and N + I."""
    first, end, transmitter = receiver.span[0], receiver.span[1], links.transmitter[link]
    opening_us, sfn, weight = receiver.arrival_us[link - first], receiver.sfn[link - first], receiver.weight
    for i in range(end - first):
        timely = echo_weight(parameters.window, receiver.arrival_us[i] - opening_us)
        weight[i] = timely if receiver.sfn[i] == sfn else 0.0
    median, interference = links.median[first:end], links.interference[first:end]
    carrier = interfering = 0.0
    for i in range(end - first):
        received = receiver.gain[i] * receiver.power[i]
        carrier += received * weight[i] * median[i]
        interfering += received * (1 - weight[i]) * interference[i]
    unwanted = parameters.min_field[transmitter] + parameters.protection[transmitter] * interfering
    return carrier, unwanted * receiver.least_ratio[0]


@inlined_kernel()
def tune(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    place: Integer,
    link: int,
    receiver: Receiver,
) -> tuple[float, float]:
    """Aim and time a listening receiver for the server of this link. Returns C and N + I.

    The server times the receiver; or, with a free window, whichever tried signal of its SFN suits best.
    """
    if not receiver.span[0] <= link < receiver.span[1]:
        _load(links, parameters, emission, place, link, receiver)
    _aim(links, parameters, place, link, receiver)
    sfn = parameters.sfn[links.transmitter[link]]
    others = receiver.tried_count[0] if parameters.has_free_window else 0
    best_link, best_carrier, best_unwanted, least_gap = link, 0.0, 1.0, np.inf
    # The last turn opens the best window again, so that the receiver is left with its weights.
    for turn in range(others + 1 + (others > 0)):
        timing = best_link if turn == 0 or turn > others else receiver.tried_link[turn - 1]
        if 0 < turn <= others and (timing == link or parameters.sfn[links.transmitter[timing]] != sfn):
            continue
        carrier, unwanted = _open_window(links, parameters, timing, receiver)
        least_gap = min(least_gap, unwanted - carrier)
        if turn == 0 or carrier / unwanted > best_carrier / best_unwanted:
            best_link, best_carrier, best_unwanted = timing, carrier, unwanted
    receiver.window_link[0], receiver.least_gap[0] = best_link, least_gap
    return best_carrier, best_unwanted


@bare_kernel()
def apply_rule(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    server_power: Floats,
    samples: Samples,
    held: Indices,
    in_full: bool,
    receiver: Receiver,
    out: Verdicts,
) -> None:
    """Find each sample's verdict. Unless `in_full`, stop at the first server that covers, and blame nobody.

    `held` is empty, or names for each sample the only server to try; -1 leaves that sample its choice.
    """
    for i in range(len(samples.place)):
        place = np.int64(samples.place[i])
        _arrive(links, parameters, emission, samples, np.int64(i), receiver)
        is_held = len(held) > 0 and held[i] >= 0
        # The strongest signal covers most samples, and is found in a third of the time of the six.
        most = np.int64(SERVERS_TRIED if in_full or is_held or parameters.has_free_window else 1)
        count = _shortlist(links, server_power, place, most, receiver)
        out.bar[i] = receiver.ranked_field[SERVERS_TRIED - 1] if count == SERVERS_TRIED else 0.0
        if is_held:
            receiver.ranked_link[0] = link_to(links, place, np.int64(held[i]))
            count = int(receiver.ranked_link[0] >= 0 and server_power[held[i]] > 0)
        best_link, best_carrier, best_unwanted = -1, 0.0, 1.0
        out.room[i], out.channels[i] = np.inf, 0
        for slot in range(SERVERS_TRIED):
            if slot == count == most:
                count = _shortlist(links, server_power, place, np.int64(SERVERS_TRIED), receiver)
                out.bar[i] = receiver.ranked_field[SERVERS_TRIED - 1] if count == SERVERS_TRIED else 0.0
            if slot >= count:
                break
            link = receiver.ranked_link[slot]
            server = links.transmitter[link]
            out.channels[i] |= parameters.band_bit[server]
            field, threshold = (
                receiver.ranked_field[slot],
                parameters.min_field[server] * receiver.least_ratio[0],
            )
            if parameters.is_alone[server] and field / threshold * (1 + _TIE) < best_carrier / best_unwanted:
                # Even with no interference it would not be the best.
                out.room[i] = min(out.room[i], threshold - field if field < threshold else np.inf)
                continue
            carrier, unwanted = tune(links, parameters, emission, place, link, receiver)
            out.room[i] = min(out.room[i], abs(receiver.least_gap[0]))
            if carrier / unwanted > best_carrier / best_unwanted:
                best_link, best_carrier, best_unwanted = link, carrier, unwanted
                if carrier >= unwanted and not in_full:
                    out.room[i], out.channels[i] = carrier - unwanted, parameters.band_bit[server]
                    out.bar[i] = min(field, _window_field(receiver))
                    break
        out.server[i] = links.transmitter[best_link] if best_link >= 0 else -1
        out.carrier[i], out.noise_and_interference[i] = best_carrier, best_unwanted
        out.has_data[i], out.worst_interferer[i], out.echo_share[i] = best_link >= 0, -1, 0.0
        if in_full and best_link >= 0:
            tune(links, parameters, emission, place, best_link, receiver)
            out.worst_interferer[i], out.echo_share[i] = _blame(
                links, parameters.sfn[out.server[i]], receiver
            )
        elif in_full:
            for link in range(links.start[place], links.start[place + 1]):
                out.has_data[i] |= parameters.may_serve[links.transmitter[link]] and links.median[link] > 0


@inlined_kernel()
def _window_field(receiver: Receiver) -> float:
    """The field of the tried signal that times a tuned receiver."""
    for slot in range(receiver.tried_count[0]):
        if receiver.tried_link[slot] == receiver.window_link[0]:
            return receiver.ranked_field[slot]
    return 0.0


@inlined_kernel()
def _blame(links: LinkTile, sfn: int, receiver: Receiver) -> tuple[int, float]:
    """For a tuned receiver: its strongest interferer, and the share of SFN self-interference in I."""
    first = receiver.span[0]
    interference = links.interference[first : receiver.span[1]]
    worst, worst_harm, self_interference, total = -1, 0.0, 0.0, 0.0
    for i in range(len(interference)):
        harm = receiver.gain[i] * receiver.power[i] * (1 - receiver.weight[i]) * interference[i]
        total += harm
        self_interference += harm if receiver.sfn[i] == sfn else 0.0
        if harm > worst_harm:
            worst, worst_harm = links.transmitter[first + i], harm
    return worst, self_interference / total if total > 0 else 0.0


@inlined_kernel()
def tune_to(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    server_power: Floats,
    samples: Samples,
    sample: Integer,
    server: Integer,
    receiver: Receiver,
) -> int:
    """Listen at a sample, and tune to a given server. Returns the number of signals on its frequency."""
    place = np.int64(samples.place[sample])
    link = link_to(links, place, server)
    if link < 0:
        return 0
    _arrive(links, parameters, emission, samples, sample, receiver)
    if parameters.has_free_window:
        _shortlist(links, server_power, place, np.int64(SERVERS_TRIED), receiver)
    tune(links, parameters, emission, place, link, receiver)
    return receiver.span[1] - receiver.span[0]


@bare_kernel()
def list_terms(
    links: LinkTile,
    parameters: RuleParameters,
    emission: Emission,
    server_power: Floats,
    samples: Samples,
    servers: Indices,
    receiver: Receiver,
    start: Offsets,
    out: Terms,
) -> None:
    """Write the terms of sample i at `start[i]:start[i + 1]`; none if its server has no link to it."""
    count = 0
    for i in range(len(servers)):
        tuned = np.int64(i), np.int64(servers[i]), receiver
        for k in range(tune_to(links, parameters, emission, server_power, samples, *tuned)):
            link, received = receiver.span[0] + k, receiver.gain[k] * receiver.power[k]
            if received > 0:
                out.transmitter[count] = links.transmitter[link]
                out.median[count] = received * links.median[link]
                out.interference[count] = received * links.interference[link]
                out.share[count] = receiver.weight[k]
                count += 1
        start[i + 1] = count
