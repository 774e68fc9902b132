"""The transmission modes of DVB-T, DVB-T2 and DAB, and their OFDM timing."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

System = Literal["dvb-t", "dvb-t2", "dab"]
Reception = Literal["fixed", "portable-outdoor", "portable-indoor", "mobile"]

# By channel bandwidth in MHz.
ELEMENTARY_PERIOD_US = {1.7: 71 / 131, 5: 7 / 40, 6: 7 / 48, 7: 1 / 8, 8: 7 / 64, 10: 7 / 80}
FFT_SIZE = {"1k": 1024, "2k": 2048, "4k": 4096, "8k": 8192, "16k": 16384, "32k": 32768}

# DVB-T2 with one antenna: by FFT size and guard fraction, the pilot patterns allowed.
_SMALL_FFT_PILOTS = {"1/32": (4, 7), "1/16": (4, 5), "1/8": (2, 3), "1/4": (1,)}
T2_PILOTS: dict[str, dict[str, tuple[int, ...]]] = {
    "1k": {"1/16": (4, 5), "1/8": (2, 3), "1/4": (1,)},
    "2k": _SMALL_FFT_PILOTS,
    "4k": _SMALL_FFT_PILOTS,
    "8k": {
        "1/128": (7,),
        "1/32": (4, 7),
        "1/16": (4, 5, 8),
        "19/256": (4, 5, 8),
        "1/8": (2, 3, 8),
        "19/128": (2, 3, 8),
        "1/4": (1, 8),
    },
    "16k": {
        "1/128": (7,),
        "1/32": (4, 6, 7),
        "1/16": (2, 4, 5, 8),
        "19/256": (2, 4, 5, 8),
        "1/8": (2, 3, 8),
        "19/128": (2, 3, 8),
        "1/4": (1, 8),
    },
    "32k": {
        "1/128": (7,),
        "1/32": (4, 6),
        "1/16": (2, 4, 8),
        "19/256": (2, 4, 8),
        "1/8": (2, 8),
        "19/128": (2, 8),
    },
}
# Carriers between scattered pilots, once the receiver has interpolated in time.
PILOT_SPACING = {"pp1": 3, "pp2": 6, "pp3": 6, "pp4": 12, "pp5": 12, "pp6": 24, "pp7": 24, "pp8": 6}


@dataclass(frozen=True)
class Mode:
    """A valid transmission mode, in the spellings of the tables above. DAB is always mode I."""

    system: System
    bandwidth_mhz: float = 8
    fft: str = ""
    guard: str = ""
    pilot_pattern: str = ""
    modulation: str = ""
    code_rate: str = ""

    @property
    def useful_us(self) -> float:
        """Tu in µs, the symbol without its guard interval: the FFT size times the elementary period."""
        if self.system == "dab":
            return 1000.0
        return FFT_SIZE[self.fft] * ELEMENTARY_PERIOD_US[self.bandwidth_mhz]

    @property
    def guard_us(self) -> float:
        """Tg in µs, the guard interval: Tu times the guard fraction, which for DAB is 504/2048."""
        return self.useful_us * (504 / 2048 if self.system == "dab" else float(Fraction(self.guard)))

    @property
    def noise_bandwidth_mhz(self) -> float:
        """The width of the carriers in MHz: 6,817 of them at the spacing 1/Tu of the 8K mode.

        DVB-T2 at 16K and 32K in 8 MHz is taken to use the extended carriers.
        """
        if self.system == "dab":
            return 1.536
        if self.bandwidth_mhz == 8 and self.fft in ("16k", "32k"):
            return 7.77
        return round(6817 / (8192 * ELEMENTARY_PERIOD_US[self.bandwidth_mhz]), 2)
