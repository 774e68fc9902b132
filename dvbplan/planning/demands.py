"""What a planner asks of a plan."""

from dataclasses import dataclass

from dvbplan.planning.coverage import Objective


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
