"""Choosing powers, and scoring them.

The planner is imported only once the input has been checked, because it loads numba.
"""

import os
from typing import TYPE_CHECKING, Literal

from dvbplan.api.given_powers import given_powers
from dvbplan.api.interruption import OnInterrupt, check_on_interrupt, report_interruption
from dvbplan.coverage.coverage import Objective, Outcome
from dvbplan.errors import InputError
from dvbplan.io.region.reading import as_region
from dvbplan.model import Assignment, Region
from dvbplan.optimization.demands import Demands, check_number
from dvbplan.progress import ProgressCallback, ignore_progress
from dvbplan.studies.scenario_files import Sources

if TYPE_CHECKING:
    from dvbplan.api.plan import Plan

__all__ = ["evaluate", "export_inequalities", "optimize"]

AnyPath = str | os.PathLike[str]


def optimize(
    region: Region | AnyPath,
    *,
    objective: Objective = "population",
    step_db: float = 0.1,
    delays: bool = False,
    delay_step_us: float | None = None,
    least_power: float | None = None,
    keep_served: bool = False,
    max_total_erp_kw: float | None = None,
    max_changes: int | None = None,
    method: Literal["rtr", "annealing"] | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
    on_interrupt: OnInterrupt = "warn",
) -> "Plan":
    """Choose the powers that cover the most people, or territory, within each transmitter's limits.

    Each power is today's, a limit, or a multiple of `step_db`. With `delays`, static delays are chosen too.
    `least_power` is a percentage, and asks instead for the least ERP, or cost, that covers it.

    The other demands are hard, as are the region's area floors and protected points: with `keep_served` no
    inhabited test point is lost, and `max_changes` counts transmitters. If one is missed, the nearest plan
    is returned, and its `demands_met` is false.

    The search is RTR and then simulated annealing; `method` runs either alone. If the region's
    `prediction_error_db` is above 0, it maximises coverage under error, and demands hold both ways.

    Without `time_limit`, in seconds of search, one seed gives one plan on any number of threads. A
    KeyboardInterrupt ends the search: the best plan so far is returned, with `summary["interrupted"]` true
    and a RuntimeWarning. With `on_interrupt="raise"` the KeyboardInterrupt is raised instead.
    """
    demands = Demands(
        objective, step_db, delays, delay_step_us, least_power, keep_served, max_total_erp_kw, max_changes
    )
    if method not in (None, "rtr", "annealing"):
        raise InputError(f"The method is {method!r}; give 'rtr' or 'annealing', or leave it out for both.")
    check_number("The seed", seed, 0, is_whole=True)
    if time_limit is not None:
        check_number("The time limit in seconds", time_limit, 0)
    check_on_interrupt(on_interrupt)
    region = as_region(region)

    from dvbplan.api.plan import Plan
    from dvbplan.optimization.optimizer import optimize_powers
    from dvbplan.optimization.parameters import SearchParameters

    report = progress or ignore_progress
    outcome = optimize_powers(
        region,
        demands,
        seed=seed,
        parameters=SearchParameters(method),
        time_limit=time_limit,
        threads=threads,
        progress=report,
    )
    if outcome.interrupted:
        report_interruption(on_interrupt)
    return Plan(outcome)


def evaluate(
    region: Region | AnyPath,
    *,
    powers: "AnyPath | Plan | None" = None,
    encoding: str | None = None,
    threads: int | None = None,
) -> "Plan":
    """Count the coverage at today's powers, or beside them at those of a plan, its folder or a table.

    Powers outside their limits are allowed, with a warning. If an area floor is missed or a field limit
    exceeded, `demands_met` is false.
    """
    sources = Sources(as_region(region), encoding)
    given = given_powers(sources, powers)

    from dvbplan.api.plan import Plan
    from dvbplan.coverage.evaluator import evaluate as evaluate_coverage
    from dvbplan.coverage.evaluator import reevaluate
    from dvbplan.optimization.constraints import missed_obligations

    baseline = evaluate_coverage(sources.region, Assignment.today(sources.region), threads)
    result = baseline if powers is None else reevaluate(baseline, given, threads)
    missed, warnings = missed_obligations(result), tuple(sources.warnings)
    outcome = Outcome(baseline, result, "evaluate", shortfalls=missed, warnings=warnings)
    return Plan(outcome, powers_file=sources.files.get("powers"))


def export_inequalities(plan: "Plan", path: AnyPath, *, big_m: bool = False) -> None:
    """Write the plan's weighted inequalities, each point with its server, as an LP or MPS file.

    With `big_m` the file is a mixed-integer model that any MIP solver takes.
    """
    from dvbplan.optimization.export import export_system

    export_system(plan._outcome, path, big_m)
