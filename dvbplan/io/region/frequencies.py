"""Frequencies from channels or megahertz. The coverage rule takes only equal ones as co-channel."""

from collections import Counter

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.region.columns import Columns
from dvbplan.model.settings import Settings
from dvbplan.radio.channels import channel_at, channel_to_mhz

_DAB_WIDTH_MHZ = 1.536


def _width_mhz(settings: Settings) -> float:
    return settings.bandwidth_mhz or _DAB_WIDTH_MHZ


def offset_mhz(settings: Settings) -> float:
    """The most by which carriers on one channel differ: three steps of 1/6 MHz each way in 8 MHz."""
    return _width_mhz(settings) / 7.9


def read_frequencies(columns: Columns, settings: Settings, *, required: bool) -> Floats:
    """Each row's frequency in MHz, NaN where it has none."""
    given_mhz = columns.numbers("frequency_mhz")
    frequency_mhz = given_mhz.copy()
    faults = []
    for index, channel in enumerate(columns.texts("channel")):
        if channel is None:
            continue
        try:
            centre_mhz = channel_to_mhz(channel)
        except InputError as error:
            if np.isnan(given_mhz[index]):  # beside a frequency, another country's numbering is harmless
                faults.append((index, str(error)))
            continue
        if np.isnan(given_mhz[index]):
            frequency_mhz[index] = centre_mhz
        elif abs(given_mhz[index] - centre_mhz) > offset_mhz(settings) / 2:
            problem = f"channel {quoted(channel)} is {centre_mhz:g} MHz"
            faults.append(
                (index, f"{problem}, but frequency_mhz is {given_mhz[index]:g}. Empty one of them.")
            )
    columns.findings.at_rows(columns.rows, faults)
    if required and "channel" not in columns and "frequency_mhz" not in columns:
        columns.findings.error(columns.rows.layer, "the column channel or frequency_mhz is missing. Add one.")
    elif required:
        neither = columns.is_empty("channel") & columns.is_empty("frequency_mhz")
        columns.report_empty("channel or frequency_mhz", neither)
    return frequency_mhz


def merge_offsets(frequency_mhz: Floats, settings: Settings, findings: Findings) -> Floats:
    """Give carriers that differ by a mere offset one frequency, and warn of channels that overlap in part."""
    uses = Counter(frequency_mhz[~np.isnan(frequency_mhz)].tolist())
    merged = frequency_mhz.copy()
    centres: list[float] = []
    moves = []
    for mhz in sorted(uses, key=lambda mhz: (channel_at(mhz) is None, -uses[mhz], mhz)):
        near = [centre for centre in centres if abs(centre - mhz) <= offset_mhz(settings)]
        if near:
            merged[frequency_mhz == mhz] = near[0]
            moves += [f"{mhz:g} as {near[0]:g}"] if abs(mhz - near[0]) > 1e-4 else []
        else:
            centres.append(mhz)
    if moves:
        findings.warn("transmitters", f"offset frequencies count as their channel: {listing(moves)} MHz.")
    centres.sort()
    close = np.flatnonzero(np.diff(centres) < 0.87 * _width_mhz(settings))
    if len(close):
        findings.warn(
            "transmitters",
            f"{listing(f'{centres[i]:g} and {centres[i + 1]:g}' for i in close)} MHz overlap at a width of "
            f"{_width_mhz(settings):g} MHz, but only equal frequencies interfere. "
            "Check them, and the settings system and bandwidth_mhz.",
        )
    return merged


def nearest_in_use(frequency_mhz: Floats, in_use_mhz: Floats, settings: Settings) -> Floats:
    """`frequency_mhz`, moved onto a frequency in use where one is within an offset."""
    moved = frequency_mhz.copy()
    for mhz in np.unique(in_use_mhz):
        moved[np.abs(frequency_mhz - mhz) <= offset_mhz(settings)] = mhz
    return moved
