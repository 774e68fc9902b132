"""Television channels and DAB blocks, and their centre frequencies."""

import re
from dataclasses import dataclass
from typing import Literal

from dvbplan.errors import InputError

Band = Literal["III", "IV", "V"]

TV_CHANNELS_MHZ = {
    **{str(number): 142.5 + 7 * number for number in range(5, 13)},
    **{str(number): 306.0 + 8 * number for number in range(21, 70)},
}
DAB_BLOCKS_MHZ = {
    **{
        f"{number}{letter}": round(174.928 + 7 * (number - 5) + 0.008 * (number % 2 == 0) + 1.712 * step, 3)
        for number in range(5, 13)
        for step, letter in enumerate("ABCD")
    },
    # These follow no rule.
    **{"10N": 210.096, "11N": 217.088, "12N": 224.096},
    **{"13A": 230.784, "13B": 232.496, "13C": 234.208, "13D": 235.776, "13E": 237.488, "13F": 239.2},
}
_CENTRES_MHZ = TV_CHANNELS_MHZ | DAB_BLOCKS_MHZ
FM_BAND_MHZ = (87.5, 108.0)


@dataclass(frozen=True)
class ChannelRaster:
    """How one part of the world numbers its television channels."""

    title: str
    numbers: str  # for messages
    width_mhz: float  # in the UHF bands
    centres_mhz: dict[str, float]


def _evenly(first: int, last: int, first_mhz: float, width_mhz: float) -> dict[str, float]:
    return {str(number): first_mhz + width_mhz * (number - first) for number in range(first, last + 1)}


RASTERS = {
    "europe": ChannelRaster("European", "5 to 12, 21 to 69", 8, TV_CHANNELS_MHZ),
    "america": ChannelRaster(
        "American",
        "2 to 69",
        6,
        _evenly(2, 4, 57, 6) | _evenly(5, 6, 79, 6) | _evenly(7, 13, 177, 6) | _evenly(14, 69, 473, 6),
    ),
    "australia": ChannelRaster(
        "Australian",
        "6 to 12, 28 to 69",
        7,
        _evenly(6, 9, 177.5, 7) | _evenly(10, 12, 212.5, 7) | _evenly(28, 69, 529.5, 7),
    ),
}

# Lists write 23, 23.0, E23, C23, K23 or Ch 23. An offset (23+, 23-) still shares the channel with 23.
_SPELLING = re.compile(r"(?:CHANNEL|CH|BLOCK|[CEK])?\.?0*(\d+)(?:[.,]0*)?([A-FN]?)[+\-−]?")


def channel_to_mhz(channel: str | float, raster: str = "europe") -> float:
    """The centre frequency of a television channel or a DAB block.

    Parameters
    ----------
    channel : str or number
        A channel's number, or a block from 5A to 13F.
    raster : {"europe", "america", "australia"}
        How the channels are numbered. DAB blocks are the same everywhere.

    Returns
    -------
    float
        In MHz.

    Raises
    ------
    InputError
        If there is no such channel.
    """
    match = _SPELLING.fullmatch("".join(str(channel).upper().split()))
    name = match[1] + match[2] if match else ""
    numbering = RASTERS[raster]
    centre_mhz = numbering.centres_mhz.get(name) or DAB_BLOCKS_MHZ.get(name)
    if centre_mhz is None:
        raise InputError(
            f"channel '{channel}' is neither a TV channel of the {numbering.title} raster "
            f"({numbering.numbers}) nor a DAB block (5A to 13F). For any other raster, give frequency_mhz "
            "instead."
        )
    return float(centre_mhz)


def channel_at(frequency_mhz: float) -> str | None:
    """The name of the channel or block centred on this frequency, if there is one."""
    return next((name for name, mhz in _CENTRES_MHZ.items() if abs(mhz - frequency_mhz) < 5e-4), None)


def band_of(frequency_mhz: float) -> Band:
    """The broadcast band whose planning values apply. Frequencies outside all three take the nearest."""
    return "III" if frequency_mhz < 350 else "IV" if frequency_mhz < 582 else "V"
