"""Lists of channels as planners type them: 21-28,33, or 11B-12D, or 473MHz,479MHz."""

import re
from collections.abc import Iterable
from functools import lru_cache

from dvbplan.errors import InputError
from dvbplan.radio.channels import DAB_BLOCKS_MHZ, TV_CHANNELS_MHZ, channel_at, channel_to_mhz

_IN_MHZ = re.compile(r"(\d+(?:\.\d+)?)MHZ")
_LOWEST_MHZ, _HIGHEST_MHZ = 30, 6000
_OVERLAPPING_BLOCKS = ("10N", "11N", "12N")  # a range of blocks leaves these out


def channel_list_mhz(given: str | int | Iterable[object], subject: str) -> tuple[float, ...]:
    """The centre frequencies of a list of channels, ascending.

    Parameters
    ----------
    given : str, int or iterable
        European channels, DAB blocks and ranges of either; for any other raster, frequencies such as 473MHz.
    subject : str
        What messages call the list.

    Raises
    ------
    InputError
        If it is empty, or names something that is no channel.
    """
    text = (
        ",".join(map(str, given))
        if isinstance(given, Iterable) and not isinstance(given, str)
        else str(given)
    )
    joined = re.sub(r"\s*([-–])\s*", "-", re.sub(r"\s+MHZ", "MHZ", text.upper()))
    words = [word for word in re.split(r"[\s,;]+", joined) if word]
    if not words:
        raise InputError(f"{subject} is empty. Give channels such as 21-28,33.")
    return tuple(sorted({mhz for word in words for mhz in _frequencies_mhz(word, f"{subject} is '{text}'")}))


@lru_cache(maxsize=256)
def channel_name(frequency_mhz: float) -> str:
    """Its European number or DAB block, or else its frequency. `channel_list_mhz` reads either."""
    return channel_at(frequency_mhz) or f"{round(frequency_mhz, 4):.10g} MHz"


def _frequencies_mhz(word: str, subject: str) -> list[float]:
    if (in_mhz := _IN_MHZ.fullmatch(word)) and _LOWEST_MHZ <= float(in_mhz[1]) <= _HIGHEST_MHZ:
        return [float(in_mhz[1])]
    try:
        ends_mhz = [channel_to_mhz(end) for end in word.split("-")]
    except InputError:
        raise InputError(
            f"{subject}, but {word} is outside the raster, which has TV channels 5 to 12 and 21 to 69, and "
            "the DAB blocks 5A to 13F. For another raster give frequencies, such as 473MHz,479MHz."
        ) from None
    blocks_mhz = [mhz for name, mhz in DAB_BLOCKS_MHZ.items() if name not in _OVERLAPPING_BLOCKS]
    for raster_mhz in ([ends_mhz[0]], TV_CHANNELS_MHZ.values(), blocks_mhz):
        if len(ends_mhz) <= 2 and ends_mhz[0] <= ends_mhz[-1] and set(ends_mhz) <= set(raster_mhz):
            return [mhz for mhz in raster_mhz if ends_mhz[0] <= mhz <= ends_mhz[-1]]
    raise InputError(f"{subject}, but {word} is no range. Give the lower end first, as in 21-28.")
