"""European television channels and DAB blocks."""

import re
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

# Lists write 23, 23.0, E23, C23, K23 or Ch 23. An offset (23+, 23-) still shares the channel with 23.
_SPELLING = re.compile(r"(?:CHANNEL|CH|BLOCK|[CEK])?\.?0*(\d+)(?:[.,]0*)?([A-FN]?)[+\-−]?")


def channel_to_mhz(channel: str | float) -> float:
    """The centre frequency of a television channel (5 to 12, 21 to 69) or a DAB block (5A to 13F)."""
    match = _SPELLING.fullmatch("".join(str(channel).upper().split()))
    name = match[1] + match[2] if match else ""
    if name not in _CENTRES_MHZ:
        raise InputError(
            f"channel '{channel}' is neither a European TV channel (5 to 12, 21 to 69) nor a DAB block "
            "(5A to 13F). For any other raster, give frequency_mhz instead."
        )
    return _CENTRES_MHZ[name]


def channel_at(frequency_mhz: float) -> str | None:
    """The name of the channel or block centred on this frequency, if there is one."""
    return next((name for name, mhz in _CENTRES_MHZ.items() if abs(mhz - frequency_mhz) < 5e-4), None)


def band_of(frequency_mhz: float) -> Band:
    """The broadcast band whose planning values apply. Frequencies outside all three take the nearest."""
    return "III" if frequency_mhz < 350 else "IV" if frequency_mhz < 582 else "V"
