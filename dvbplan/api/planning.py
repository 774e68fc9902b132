"""Choosing powers, and scoring them.

The planner is imported only once the input has been checked, because it loads numba.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from dvbplan.api.given_powers import GivenPowers, given_powers
from dvbplan.api.interruption import OnInterrupt, check_on_interrupt, report_interruption
from dvbplan.coverage.coverage import Objective, Outcome
from dvbplan.errors import InputError, command, option
from dvbplan.io.formats.design_columns import BEARINGS_DEG, horizontal_patterns_db
from dvbplan.io.region.reading import as_region
from dvbplan.model import Assignment, Region
from dvbplan.model.fields import TiledFields
from dvbplan.optimization.demands import AntennaLimits, Demands, check_number
from dvbplan.progress import ProgressCallback, ignore_progress
from dvbplan.radio.channel_lists import channel_list_mhz
from dvbplan.studies.scenario_files import Sources

if TYPE_CHECKING:
    from dvbplan.api.plan import Plan

__all__ = ["evaluate", "export_inequalities", "optimize"]

AnyPath = str | os.PathLike[str]


def optimize(
    region: Region | AnyPath,
    *,
    multiplex: str | Iterable[str] | None = None,
    objective: Objective = "population",
    step_db: float = 0.1,
    delays: bool = False,
    delay_step_us: float | None = None,
    least_power: float | None = None,
    keep_served: bool = False,
    max_total_erp_kw: float | None = None,
    max_changes: int | None = None,
    channels: str | int | Iterable[object] | None = None,
    polarisations: bool = False,
    antennas: bool = False,
    pattern_points: int | None = None,
    pattern_depth_db: float | None = None,
    pattern_slope_db: float | None = None,
    exceed_patterns: bool = False,
    terrain: AnyPath | None = None,
    method: Literal["rtr", "annealing"] | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
    on_interrupt: OnInterrupt = "warn",
) -> "Plan":
    """Choose the powers that cover the most people, or territory, within each transmitter's limits.

    The search is randomized thermal relaxation (RTR) and then simulated annealing. If the region's
    `prediction_error_db` is above 0, it maximises coverage under error, and demands hold both under error
    and by the exact count. The region's coverage obligations and protected points are always demands.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    objective : {"population", "territory"}, default "population"
        What a search covers. A `weight` column takes the place of population.
    step_db : float, default 0.1
        Each power is today's, a limit, or a multiple of this, in dB. At least 0.01.
    delays : bool, default False
        Choose each transmitter's static delay too.
    delay_step_us : float, optional
        Step of the delays, in µs. By default about a fortieth of the guard interval.
    least_power : float, optional
        A percentage. Find instead the least total ERP, or cost, that covers this share.
    keep_served : bool, default False
        Lose no inhabited test point that is covered today.
    max_total_erp_kw : float, optional
        Budget for the sum of the own transmitters' ERP, in kW.
    max_changes : int, optional
        Change at most this many transmitters.
    channels : str, int or iterable, optional
        Choose each own transmitter's channel from this list, such as "21-28,33". An SFN moves as a whole.
    polarisations : bool, default False
        Choose polarisations too.
    antennas : bool, default False
        Choose a horizontal pattern for each own transmitter.
    pattern_points : int, optional
        Control points of a pattern, between which it is linear in dB. By default 12.
    pattern_depth_db : float, optional
        Its greatest attenuation, in dB. By default 15.
    pattern_slope_db : float, optional
        Its steepest change in 10 degrees, in dB. By default 3.
    exceed_patterns : bool, default False
        Let a pattern radiate more in some direction than the licensed one does at full power.
    terrain : path, optional
        For predicting changed transmitters, if the region remembers none or it has moved.
    method : {"rtr", "annealing"}, optional
        Run one method alone.
    seed : int, default 0
        Of the search's random numbers.
    time_limit : float, optional
        Seconds of search. Without it the work is fixed, and one seed gives one plan on any number of threads.
    threads : int, optional
        All cores by default.
    progress : callable, optional
        Is called with a `Progress` now and then.
    on_interrupt : {"warn", "raise"}, default "warn"
        What Ctrl-C does to the search. "warn" returns the best plan so far, with a RuntimeWarning and with
        ``summary["interrupted"]`` true. "raise" raises KeyboardInterrupt.

    Returns
    -------
    Plan
        The best plan found, beside today. If a demand is missed it is the nearest plan, and its `demands_met`
        is false.

    Raises
    ------
    InputError
        If the region has a fault, or an argument is out of range.
    """
    limits: dict[str, Any] = {
        "control_points": pattern_points,
        "depth_db": pattern_depth_db,
        "slope_db": pattern_slope_db,
    }
    limits = {name: value for name, value in limits.items() if value is not None}
    if (limits or exceed_patterns) and not antennas:
        raise InputError(
            f"Limits of patterns are given, but none are chosen. Add {option('antennas', True)}."
        )
    demands = Demands(
        objective,
        step_db,
        delays,
        delay_step_us,
        least_power,
        keep_served,
        max_total_erp_kw,
        max_changes,
        channels_mhz=None if channels is None else channel_list_mhz(channels, option("channels")),
        polarisations=polarisations,
        antennas=AntennaLimits(**limits, may_exceed_licence=exceed_patterns) if antennas else None,
    )
    if method is not None and (demands.chooses_channels if method == "rtr" else antennas):
        raise InputError(f"Annealing chooses channels, and RTR antennas. Leave out {option('method')}.")
    if method not in (None, "rtr", "annealing"):
        raise InputError(f"The method is {method!r}; give 'rtr' or 'annealing', or leave it out for both.")
    check_number("The seed", seed, 0, is_whole=True)
    if time_limit is not None:
        check_number("The time limit in seconds", time_limit, 0)
    check_on_interrupt(on_interrupt)
    region = as_region(region, multiplex, threads)
    if (
        polarisations
        and len(set(region.transmitters.multiplex) - {None}) > 1
        and region.settings.has_fixed_aerials
    ):
        raise InputError(
            "The multiplexes of a mast reach one aerial, so they must turn together, which the search "
            f"cannot do. Leave out {option('polarisations')}, or try each mast with {command('whatif')}."
        )

    from dvbplan.api.plan import Plan
    from dvbplan.optimization.optimizer import optimize_network
    from dvbplan.optimization.parameters import SearchParameters
    from dvbplan.studies.predicting import predictor_for
    from dvbplan.studies.realising import realise

    # So that missing terrain or pattern files are reported before the search.
    replaces_patterns = antennas and horizontal_patterns_db(region, BEARINGS_DEG).any()
    if (demands.chooses_channels or replaces_patterns) and (
        terrain is not None or region.prediction is not None
    ):
        predictor_for(region, terrain)

    report = progress or ignore_progress
    outcome = optimize_network(
        region,
        demands,
        seed=seed,
        parameters=SearchParameters(method),
        time_limit=time_limit,
        threads=threads,
        progress=report,
        realise=partial(realise, terrain=terrain, threads=threads),
    )
    if outcome.interrupted:
        report_interruption(on_interrupt)
    return Plan(outcome, threads=threads)


def evaluate(
    region: Region | AnyPath,
    *,
    multiplex: str | Iterable[str] | None = None,
    powers: "GivenPowers | None" = None,
    encoding: str | None = None,
    terrain: AnyPath | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> "Plan":
    """Count the coverage at today's powers, or at other powers beside today's.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    powers : Plan, path, DataFrame or dict, optional
        What to count: a plan, its folder, a table with `id`, `erp_dbw` and perhaps `delay_us`,
        or a dict from id to ERP in dBW. An empty ERP is off. Sites that are not listed stay as today.
        Powers outside their limits are allowed, with a warning.
    encoding : str, optional
        Of text tables. By default it is detected.
    terrain : path, optional
        For predicting the transmitters whose `channel`, `polarisation` or `pattern` the powers change, if the
        region remembers none or it has moved.
    threads : int, optional
        All cores by default.
    scheduler : str, optional
        The address of a Dask scheduler. Its workers count the tiles of a region that is too large for
        memory, and need the file at the same path. The cluster must run until the plan has been written.

    Returns
    -------
    Plan
        Its `demands_met` is false if an area's obligation is missed or a field limit is exceeded.

    Raises
    ------
    InputError
        If the region or the powers have a fault, such as an unknown id.
    """
    sources = Sources(
        _on_cluster(as_region(region, multiplex, threads), scheduler), encoding, design_changes={}
    )
    given = given_powers(sources, powers)

    from dvbplan.api.plan import Plan
    from dvbplan.coverage.evaluator import evaluate as evaluate_coverage
    from dvbplan.coverage.evaluator import reevaluate
    from dvbplan.optimization.constraints import missed_obligations

    baseline = evaluate_coverage(sources.region, Assignment.today(sources.region), threads)
    result, warnings, changes = baseline, tuple(sources.warnings), sources.design_changes or {}
    if changes:
        from dvbplan.studies.realising import realise

        changed, more_warnings = realise(sources.region, changes, terrain=terrain, threads=threads)
        result, warnings = evaluate_coverage(changed, given, threads), (*warnings, *more_warnings)
    elif powers is not None:
        result = reevaluate(baseline, given, threads)
    missed = missed_obligations(result)
    outcome = Outcome(
        baseline, result, "evaluate", shortfalls=missed, warnings=warnings, network_changes=changes
    )
    return Plan(outcome, powers_file=sources.files.get("powers"), threads=threads)


def _on_cluster(region: Region, scheduler: str | None) -> Region:
    if scheduler is None:
        return region
    if isinstance(region.fields, TiledFields):
        return replace(region, fields=region.fields.on_cluster(scheduler))
    unused = "This region's fields are in memory, so it is counted here and the scheduler is not used."
    return replace(region, warnings=(*region.warnings, unused))


def check_export(region: Region, multiplex: Iterable[str] | None) -> None:
    """Refuse, before the search, what `export_inequalities` would refuse after it."""
    from dvbplan.optimization.export import check_exportable

    check_exportable(as_region(region, multiplex))


def export_inequalities(plan: "Plan", path: AnyPath, *, big_m: bool = False) -> None:
    """Write a plan's weighted inequalities, each test point with its server, as an LP or MPS file.

    Parameters
    ----------
    plan : Plan
        It fixes the servers and the delays.
    path : path
        Its name ends in ``.lp`` or ``.mps``, and then perhaps in ``.gz``, ``.bz2`` or ``.xz``.
    big_m : bool, default False
        Write a mixed-integer model, which any MIP solver takes.

    Raises
    ------
    InputError
        If the name has another ending, or the file cannot be written or is not dvbplan's to replace.
        Also if the plan is for several multiplexes together.
    """
    from dvbplan.optimization.export import export_system

    export_system(plan._outcome, path, big_m)
