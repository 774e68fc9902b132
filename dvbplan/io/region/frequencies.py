"""Frequencies from channels or megahertz, and if they are one service. Only equal ones are co-channel."""

from collections import Counter
from contextlib import suppress

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.names import list_spellings, rival_spellings
from dvbplan.io.region.columns import Columns
from dvbplan.model import Network
from dvbplan.model.settings import Settings, parse_settings
from dvbplan.radio.channels import DAB_BLOCKS_MHZ, channel_at, channel_to_mhz

_BAND_III_WIDTH_MHZ = 7.0
_BAND_III_CENTRES_MHZ = np.array([channel_to_mhz(number) for number in range(5, 13)])
_BANDS_MHZ = ((174, 240), (470, 862))  # III with DAB's channel 13; IV and V


def offset_mhz(settings: Settings) -> float:
    """The most by which carriers on one channel differ: three steps of 1/6 MHz each way in 8 MHz."""
    return settings.channel_width_mhz / 7.9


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
    close = np.flatnonzero(np.diff(centres) < 0.87 * settings.channel_width_mhz)
    if len(close):
        findings.warn(
            "transmitters",
            f"{listing(f'{centres[i]:g} and {centres[i + 1]:g}' for i in close)} MHz overlap at a width of "
            f"{settings.channel_width_mhz:g} MHz, but only equal frequencies interfere. "
            "Check them, and the settings system and bandwidth_mhz.",
        )
    return merged


def nearest_in_use(frequency_mhz: Floats, in_use_mhz: Floats, settings: Settings) -> Floats:
    """`frequency_mhz`, moved onto a frequency in use where one is within an offset."""
    moved = frequency_mhz.copy()
    for mhz in np.unique(in_use_mhz):
        moved[np.abs(frequency_mhz - mhz) <= offset_mhz(settings)] = mhz
    return moved


def suit_bands(settings: Settings, sites: Network, is_width_stated: bool, findings: Findings) -> Settings:
    """The settings with the channel width that the frequencies imply. Warns of any outside the bands."""
    serving_mhz = np.unique(sites.frequency_mhz[sites.may_serve & ~np.isnan(sites.frequency_mhz)])
    if strays := [mhz for mhz in serving_mhz if not any(low <= mhz <= high for low, high in _BANDS_MHZ)]:
        findings.warn(
            "transmitters",
            f"{listing(f'{mhz:g}' for mhz in strays)} MHz is outside the bands (174 to 240 and 470 to "
            "862 MHz), so the link budget takes the antennas and noise of the nearest. Check the frequency, "
            "or set min_field_dbuv_m.",
        )
    # This takes in offsets, but not the 8 MHz rasters of Band III, which lie 0.5 MHz off or further.
    on_raster = (np.abs(serving_mhz[:, None] - _BAND_III_CENTRES_MHZ) < 0.45).any(axis=1)
    if settings.bandwidth_mhz != 8 or not on_raster.any():
        return settings
    remedy = "Set bandwidth_mhz to 7, unless yours are 8 MHz wide."
    if not on_raster.all():
        remedy = "A region has one width, so plan Band III in a region of its own."
    elif not is_width_stated:
        narrow = settings.model_copy(update={"bandwidth_mhz": _BAND_III_WIDTH_MHZ})
        with suppress(InputError):  # echo limits that were set for 8 MHz may not fit the longer symbol
            parse_settings(narrow.as_text())
            return narrow
    findings.warn("settings", f"channels 5 to 12 are 7 MHz wide, but are taken as 8 MHz here. {remedy}")
    return settings


def warn_of_mixed_services(sites: Network, settings: Settings, columns: Columns) -> None:
    """Warn of another system's frequencies, and of SFNs that are spelt in two ways."""
    layer, findings = columns.rows.layer, columns.findings
    own_mhz = sites.frequency_mhz[sites.is_own]
    on_blocks = np.isin(own_mhz, list(DAB_BLOCKS_MHZ.values())).sum()
    if settings.system != "dab" and settings.bandwidth_mhz != 1.7 and on_blocks:
        findings.warn(
            layer,
            f"{on_blocks} are on DAB blocks, but the setting system is {settings.system}. Is dab meant?",
        )
    on_uhf = ((own_mhz >= _BANDS_MHZ[1][0]) & (own_mhz <= _BANDS_MHZ[1][1])).sum()
    if settings.system == "dab" and on_uhf:
        findings.warn(
            layer,
            f"{on_uhf} are on television channels, but the setting system is dab, so they serve its "
            "listeners. Delete those of another service.",
        )
    if groups := rival_spellings(columns.texts("sfn")):
        findings.warn(
            layer,
            f"these count as different SFNs: {list_spellings(groups)}. If one is meant, spell it alike.",
        )
