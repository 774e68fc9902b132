"""The channels and polarisations that a plan may give each group of transmitters.

A group is an SFN, or a transmitter that stands alone. It moves as a whole. Its value is coded as
2·channel + turned, where the channel is a place in `frequencies_mhz`, and `turned` is 1 if each of its
transmitters takes the other polarisation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.errors import InputError, option
from dvbplan.io.findings import listing
from dvbplan.io.region.frequencies import nearest_in_use, offset_mhz
from dvbplan.model import Network, Region
from dvbplan.radio.channel_lists import channel_list_mhz, channel_name
from dvbplan.radio.channels import TV_CHANNELS_MHZ

_OVERLAP_WIDTHS = 0.9


@dataclass(frozen=True, eq=False)
class ChannelChoices:
    frequencies_mhz: Floats  # ascending: all that are in use or on offer
    today: Indices  # by transmitter: 2·channel + 1 if it is vertical
    group: Offsets  # by transmitter; -1 if it cannot move
    options: list[Offsets]  # by group: the codes allowed, ascending
    baseline: Offsets  # by group: today's code, or else one that is allowed
    rivals: list[Offsets]  # by group: the groups with which it shares a mast, and so never a channel

    def sites(self, group: int) -> Offsets:
        return np.flatnonzero(self.group == group)

    def tuning(self, codes: Floats | Offsets) -> Indices:
        """Each transmitter's 2·channel + vertical, given a code for each group."""
        code = np.append(codes, 0).astype(np.int32)[self.group]
        return np.where(self.group < 0, self.today, (code & ~1) | ((code ^ self.today) & 1)).astype(np.int32)

    def offered(self) -> Mask:
        """By channel: whether some group may take it."""
        return np.isin(np.arange(len(self.frequencies_mhz)), np.concatenate(self.options) // 2)


def list_channel_choices(
    region: Region, allowed_mhz: tuple[float, ...] | None, may_turn: bool, is_fixed: Mask
) -> ChannelChoices | None:
    """The choices, or None if no transmitter can move.

    Parameters
    ----------
    region : Region
    allowed_mhz : tuple of float or None
        The channels on offer, which the column `channels` narrows. With None, each keeps its channel.
    may_turn : bool
        Whether polarisations are chosen.
    is_fixed : bool array, one for each transmitter
        An SFN with such a transmitter stays as it is.

    Raises
    ------
    InputError
        If a group has no channel, or the transmitters on some mast cannot all have their own.
    """
    sites = region.transmitters
    is_free = ~np.isin(sites.sfn, sites.sfn[is_fixed])
    if not is_free.any():
        return None
    allowed_mhz = None if allowed_mhz is None else _on_raster(region, allowed_mhz)
    _check_protected_points(region, allowed_mhz or ())
    frequencies_mhz = np.unique([*sites.frequency_mhz, *(allowed_mhz or ())])
    channel = np.searchsorted(frequencies_mhz, sites.frequency_mhz)
    group = np.full(len(sites), -1)
    group[is_free] = np.unique(sites.sfn[is_free], return_inverse=True)[1]
    members = [np.flatnonzero(group == each) for each in range(group.max() + 1)]
    now = np.array([channel[each[0]] for each in members])
    mast = sites.masts()
    allowed, rivals = [], []
    for each, today in zip(members, now, strict=True):
        on_masts = np.isin(mast, mast[each]) & (group != group[each[0]])
        if allowed_mhz is None:
            allowed.append(np.array([today]))
            rivals.append(np.empty(0, np.int64))
            continue
        listed = np.searchsorted(frequencies_mhz, _listed_mhz(region, each, allowed_mhz))
        allowed.append(np.setdiff1d(listed, channel[on_masts & ~is_free]))
        rivals.append(np.unique(group[on_masts & is_free]))
    first = _first_channels(sites, members, allowed, rivals, now)
    options = [(2 * each[:, None] + np.arange(1 + may_turn)).ravel() for each in allowed]
    today = (2 * channel + sites.is_vertical).astype(np.int32)
    return ChannelChoices(frequencies_mhz, today, group, options, 2 * first, rivals)


def _as_in_use(region: Region, frequencies_mhz: tuple[float, ...]) -> tuple[float, ...]:
    """A channel that the region uses with an offset is taken at that frequency."""
    in_use_mhz = region.transmitters.frequency_mhz
    return tuple(nearest_in_use(np.array(frequencies_mhz), in_use_mhz, region.settings).tolist())


def _on_raster(region: Region, allowed_mhz: tuple[float, ...]) -> tuple[float, ...]:
    """Only equal frequencies interfere in full, so one that partly overlaps another is refused."""
    allowed_mhz, settings = _as_in_use(region, allowed_mhz), region.settings
    sites, width_mhz = region.transmitters, settings.channel_width_mhz
    for mhz in allowed_mhz:
        apart_mhz = np.abs(np.append(allowed_mhz, sites.frequency_mhz[~sites.is_own]) - mhz)
        is_wrong_kind = settings.system == "dab" and channel_name(mhz) in TV_CHANNELS_MHZ
        if is_wrong_kind or ((apart_mhz > 0) & (apart_mhz < _OVERLAP_WIDTHS * width_mhz)).any():
            raise InputError(
                f"{option('channels')} has {channel_name(mhz)}, which does not fit the raster here: "
                f"its {settings.system} channels are {width_mhz:g} MHz wide. Give channels of that width."
            )
    return allowed_mhz


def _check_protected_points(region: Region, allowed_mhz: tuple[float, ...]) -> None:
    """A limit on a channel that is on offer needs fields, even if nothing uses that channel today."""
    protected, is_reached = region.protected, np.zeros(len(region.protected), np.bool_)
    for site in np.flatnonzero(region.transmitters.is_own) if len(protected) else ():
        is_reached[region.protected_fields[site].places] = True
    apart_mhz = np.abs(np.subtract.outer(protected.frequency_mhz, allowed_mhz))
    if len(unknown := np.flatnonzero(~is_reached & (apart_mhz <= offset_mhz(region.settings)).any(axis=1))):
        raise InputError(
            f"No own transmitter's grid reaches {listing(protected.name[i] for i in unknown)}, so the field "
            f"there is unknown on a channel in {option('channels')}. Extend them, or leave it out."
        )


def _listed_mhz(region: Region, members: Offsets, allowed_mhz: tuple[float, ...]) -> list[float]:
    """The channels on offer that every member's `channels` cell lists too."""
    sites, left = region.transmitters, set(allowed_mhz)
    for site in members:
        if text := sites.channels[site]:
            subject = f"{region.path.name}: transmitters, row {site + 1} ({sites.id[site]}): channels"
            left &= set(_as_in_use(region, channel_list_mhz(text, subject)))
            if not left:
                others = " and that the rest of its SFN may use" if len(members) > 1 else ""
                raise InputError(
                    f"{subject} is '{text}', which has no channel that is in {option('channels')} "
                    f"({listing(map(channel_name, allowed_mhz))}){others}. Widen one of the lists."
                )
    return sorted(left)


def _first_channels(
    sites: Network, members: list[Offsets], allowed: list[Offsets], rivals: list[Offsets], now: Offsets
) -> Offsets:
    """A lawful channel for each group, moving as few transmitters as can be: a list colouring, by HiGHS."""
    # Imported here, since they are slow to load and most runs choose no channels.
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse.csgraph import connected_components

    # Those that must move are spread over their channels, which is a better start than all on one.
    first = np.array(
        [
            today if today in each or not len(each) else each[group % len(each)]
            for group, (today, each) in enumerate(zip(now, allowed, strict=True))
        ]
    )
    pairs = [(group, other) for group, others in enumerate(rivals) for other in others]
    links = sparse.coo_array((np.ones(len(pairs)), np.reshape(pairs, (-1, 2)).T.astype(int)), (len(now),) * 2)
    _, component = connected_components(links)
    for label in np.unique(component):
        groups = np.flatnonzero(component == label)
        if all(first[g] in allowed[g] and first[g] not in first[rivals[g]] for g in groups):
            continue
        picks = [(group, channel) for group in groups for channel in allowed[group]]
        column = {pick: k for k, pick in enumerate(picks)}
        sets = [[column[group, channel] for channel in allowed[group]] for group in groups]
        sets += [
            [column[g, c], column[other, c]] for g, c in picks for other in rivals[g] if (other, c) in column
        ]
        matrix = sparse.lil_array((len(sets), max(len(picks), 1)))
        for row, columns in enumerate(sets):
            matrix[row, columns] = 1
        cost = [len(members[group]) * (channel != now[group]) for group, channel in picks] or [0]
        rule = LinearConstraint(matrix.tocsr(), np.arange(len(sets)) < len(groups), 1)
        found = milp(cost, constraints=rule, integrality=1, bounds=Bounds(0, 1))
        if not found.success:
            names = listing(sites.id[site] for group in groups for site in members[group])
            raise InputError(
                f"There are too few channels for the masts of {names}: two transmitters on one mast never "
                f"share a channel. Add some to {option('channels')}, or to their column channels."
            )
        for k in np.flatnonzero(found.x > 0.5):
            first[picks[k][0]] = picks[k][1]
    return first
