"""What the evaluator finds, and what a run ends with."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.model import Assignment, Region

if TYPE_CHECKING:
    from dvbplan.coverage.prediction_error import UnderError

NO_TRANSMITTER = -1
Objective = Literal["population", "territory"]


class Reason(IntEnum):
    """Why a test point is not covered, judged for its best server."""

    COVERED = 0
    TOO_WEAK = 1  # the useful signal is below the minimum field even with no interference
    OWN_ECHOES = 2  # most of the interference comes from the server's SFN
    ANOTHER_NETWORK = 3  # most of it comes from transmitters outside that SFN
    NO_DATA = 4  # no own transmitter's grid has a value here
    NO_COMMON_MAST = 5  # of several multiplexes: no mast is among the servers tried for every one

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass
class Derived:
    """What is worked out from a coverage only when asked for, and then kept. Copies share it."""

    probability: Floats | None = None
    outside_covered: Mask | None = None
    under_error: "UnderError | None" = None
    by_multiplex: "dict[str, Coverage] | None" = None


@dataclass(frozen=True, eq=False)
class Coverage:
    """The coverage rule's verdict on every test point, for one set of powers."""

    region: Region
    powers: Assignment
    covered: Mask
    margin_db: Floats  # NaN where no own transmitter is heard
    server: Indices  # with the best margin, or NO_TRANSMITTER; of several multiplexes, the weakest one's
    reason: NDArray[np.uint8]
    worst_interferer: Indices  # for that server, or NO_TRANSMITTER
    last_tried_field: Floats  # (µV/m)² of the weakest server tried; 0 if there was room for another
    channels_tried: NDArray[np.uint64]  # a bit for the frequency of each
    _: KW_ONLY
    origin: "Coverage | None" = None  # if this one was made by changing another
    aimed_at: "Coverage | None" = None  # if viewers keep their aerials on that one's servers
    derived: Derived = field(default_factory=Derived)

    @property
    def population(self) -> float:
        return float(self.region.points.population[self.covered].sum())

    @property
    def erp_kw(self) -> float:
        """Total ERP of the own transmitters."""
        return float((10 ** (self.powers.erp_dbw[self.region.transmitters.is_own] / 10)).sum() / 1000)


@dataclass(frozen=True)
class Shortfall:
    """A demand that a plan does not meet."""

    demand: str  # "min_coverage", "area_floor", "keep_served", "protected_point", "erp_budget", "max_changes"
    subject: str  # the area or protected point, else ""
    required: float
    achieved: float
    unit: str
    finding: str  # all of the above as one sentence
    proof: str | None = None  # why no plan can meet it, if that is known
    was_sought: bool = True  # false if the powers were given, and no search tried to meet it

    @property
    def message(self) -> str:
        if not self.was_sought:
            return self.finding
        if self.proof is None:
            return f"{self.finding} No plan that meets it was found, but that is not proved impossible."
        return f"{self.finding} This is proved impossible: {self.proof}."


@dataclass(frozen=True, eq=False)
class Outcome:
    """A result beside its baseline: what every report is made from."""

    baseline: Coverage
    result: Coverage
    kind: Literal["optimize", "evaluate", "whatif"]
    objective: Objective = "population"
    seed: int | None = None
    shortfalls: tuple[Shortfall, ...] = ()
    reachable: Mask | None = None  # no plan within the limits covers a point outside this mask
    interrupted: bool = False
    warnings: tuple[str, ...] = ()  # beyond the region's own
    provisos: tuple[str, ...] = ()  # what `reachable` takes as fixed, beyond the limits
    # By transmitter, the region's columns that a what-if changed. The result then has a region of its own.
    network_changes: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def region(self) -> Region:
        return self.result.region

    @property
    def is_nearest(self) -> bool:
        """Whether a search tried to meet the demands, and failed."""
        return any(shortfall.was_sought for shortfall in self.shortfalls)


def objective_weights(region: Region, objective: Objective) -> Floats:
    """What each test point is worth: one for territory, else the user's weight, else its people."""
    points = region.points
    if objective == "territory":
        return np.ones(len(points))
    return points.population if points.weight is None else points.weight
