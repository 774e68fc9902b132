"""What a planner asks of a plan."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import get_args

from dvbplan.coverage.coverage import Objective
from dvbplan.errors import InputError, option

FINEST_STEP_DB = 0.01
_CONTROL_POINTS = (3, 4, 6, 9, 12, 18, 36)  # these fall on the 36 bearings that are written


@dataclass(frozen=True)
class AntennaLimits:
    """What makes a horizontal pattern buildable. The defaults are cautious beside licensed DAB patterns."""

    control_points: int = 12  # evenly spaced from true north, with the pattern linear in dB between them
    depth_db: float = 15.0
    slope_db: float = 3.0  # in 10 degrees
    may_exceed_licence: bool = False

    def __post_init__(self) -> None:
        if self.control_points not in _CONTROL_POINTS:
            counts = ", ".join(map(str, _CONTROL_POINTS))
            raise InputError(f"{option('pattern_points')} is {self.control_points!r}; give one of {counts}.")
        check_number(option("pattern_depth_db"), self.depth_db, 0.1, 60)
        check_number(option("pattern_slope_db"), self.slope_db, 0.1, 60)


@dataclass(frozen=True)
class Demands:
    """The goal and the options. Area floors and protected points come with the region."""

    objective: Objective = "population"
    step_db: float = 0.1
    delays: bool = False
    delay_step_us: float | None = None  # None: about a fortieth of the guard interval
    least_power_percent: float | None = None
    keep_served: bool = False
    max_total_erp_kw: float | None = None
    max_changes: int | None = None
    channels_mhz: tuple[float, ...] | None = None  # those on offer, if channels are chosen
    polarisations: bool = False
    antennas: AntennaLimits | None = None

    def __post_init__(self) -> None:
        if self.objective not in get_args(Objective):
            raise InputError(f"The objective is {self.objective!r}; give 'population' or 'territory'.")
        check_number("The power step in dB", self.step_db, FINEST_STEP_DB, 100)
        if self.delay_step_us is not None:
            check_number("The delay step in µs", self.delay_step_us, 0.001, 1e6)
            if not self.delays:
                raise InputError(
                    f"A delay step is given, but delays are not chosen. Add {option('delays', True)}."
                )
        if self.least_power_percent is not None:
            check_number("The percentage to cover with least power", self.least_power_percent, 0, 100)
        if self.max_total_erp_kw is not None:
            check_number("The ERP budget in kW", self.max_total_erp_kw, 0)
        if self.max_changes is not None:
            check_number("The most transmitters to change", self.max_changes, 0, is_whole=True)

    @property
    def chooses_channels(self) -> bool:
        return self.channels_mhz is not None or self.polarisations

    @property
    def edits_network(self) -> bool:
        return self.chooses_channels or self.antennas is not None

    def without_delays(self) -> "Demands":
        return replace(self, delays=False, delay_step_us=None)


def check_number(
    meaning: str, value: object, lowest: float, highest: float = math.inf, *, is_whole: bool = False
) -> None:
    is_right_kind = isinstance(value, Integral if is_whole else Real) and not isinstance(value, bool)
    if not (
        is_right_kind and isinstance(value, Real) and lowest <= float(value) <= highest and value != math.inf
    ):
        span = f"of {lowest:g} or more" if highest == math.inf else f"from {lowest:g} to {highest:g}"
        raise InputError(f"{meaning} is {value!r}; give a {'whole ' * is_whole}number {span}.")
