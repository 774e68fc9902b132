"""Many cases at once: every outage, a range of budgets, or named scenarios."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dvbplan.api.given_powers import GivenPowers, given_powers, with_plans_as_powers
from dvbplan.api.study import Study
from dvbplan.api.whatif import can_hold_aerials, check_search, with_new_fields
from dvbplan.coverage.coverage import Objective
from dvbplan.errors import InputError, option
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.reading import as_region
from dvbplan.model import Region
from dvbplan.optimization.demands import check_number
from dvbplan.progress import ProgressCallback, ignore_progress
from dvbplan.studies.budgets import DEFAULT_EFFORT, DEFAULT_POINTS, check_budgets, choose_budgets
from dvbplan.studies.scenario_files import Sources
from dvbplan.studies.scenarios import apply_scenario

if TYPE_CHECKING:
    from dvbplan.studies.studies import Comparison, Workers

__all__ = ["study_outages", "study_scenarios", "study_tradeoff"]


def study_outages(
    region: Region | AnyPath,
    *,
    multiplex: str | Iterable[str] | None = None,
    hold_aerials: bool = False,
    powers: "GivenPowers | None" = None,
    threads: int | None = None,
    scheduler: str | None = None,
    encoding: str | None = None,
    progress: ProgressCallback | None = None,
) -> Study:
    """Switch each own transmitter off in turn, with its relays, and rank them by the people who lose service.

    Where reception is fixed, the loss is counted twice: with viewers turning to the best server that is
    left, and with their aerials held.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    hold_aerials : bool, default False
        Rank by the loss with aerials held, which is the larger.
    powers : Plan, path, DataFrame or dict, optional
        The baseline: a plan, its folder, a table with `id`, `erp_dbw` and perhaps `delay_us`,
        or a dict from id to ERP in dBW. An empty ERP is off. Sites that are not listed stay as today.
    threads : int, optional
        All cores by default.
    scheduler : str, optional
        The address of a Dask scheduler, to share the work with its cluster.
    encoding : str, optional
        Of text tables. By default it is detected.
    progress : callable, optional
        Is called with a `Progress` now and then.

    Returns
    -------
    Study
        A row for each outage, the worst first.

    Raises
    ------
    InputError
        If every own transmitter is off already, or the region or the powers have a fault.
    """
    sources = Sources(as_region(region, multiplex, threads), encoding)
    before = given_powers(sources, powers)
    if not np.isfinite(before.erp_dbw[sources.region.transmitters.is_own]).any():
        raise InputError(
            f"Every own transmitter is off already. Give a plan with some on, with {option('powers')}."
        )

    from dvbplan.coverage import baselines
    from dvbplan.studies import studies

    workers = studies.Workers(threads, scheduler, progress or ignore_progress)
    baseline = baselines.baseline_coverage(sources.region, before, threads)
    hold_aerials = hold_aerials and can_hold_aerials(sources)
    return _finished(studies.rank_outages(baseline, workers, hold_aerials=hold_aerials), sources, workers)


def study_tradeoff(
    region: Region | AnyPath,
    *,
    multiplex: str | Iterable[str] | None = None,
    budgets_kw: Iterable[float] | None = None,
    points: int = DEFAULT_POINTS,
    powers: "GivenPowers | None" = None,
    objective: Objective = "population",
    seed: int = 0,
    effort: float = DEFAULT_EFFORT,
    threads: int | None = None,
    scheduler: str | None = None,
    encoding: str | None = None,
    progress: ProgressCallback | None = None,
) -> Study:
    """Find the best coverage for each budget of total ERP. More power never covers less.

    Plans are ranked by their coverage under the region's prediction error, so the exact count may dip.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    budgets_kw : iterable of float, optional
        The budgets, in kW. By default they run from a thousandth of what the limits allow to all of it,
        and one is the least found to match the baseline.
    points : int, optional
        The most budgets to choose, if none are given.
    powers : Plan, path, DataFrame or dict, optional
        The baseline: a plan, its folder, a table with `id`, `erp_dbw` and perhaps `delay_us`,
        or a dict from id to ERP in dBW. An empty ERP is off. Sites that are not listed stay as today.
    objective : {"population", "territory"}, default "population"
        What a search covers. A `weight` column takes the place of population.
    seed : int, default 0
        Of the search's random numbers.
    effort : float, optional
        Work of each budget's search; 1 is what `optimize` spends.
    threads : int, optional
        All cores by default.
    scheduler : str, optional
        The address of a Dask scheduler, to share the work with its cluster.
    encoding : str, optional
        Of text tables. By default it is detected.
    progress : callable, optional
        Is called with a `Progress` now and then.

    Returns
    -------
    Study
        A row for each budget, the lowest first.

    Raises
    ------
    InputError
        If an argument is out of range, or the region or the powers have a fault.
    """
    check_search(objective, seed)
    check_number("The effort", effort, 0.001, 1000)
    sources = Sources(as_region(region, multiplex, threads), encoding)
    before = given_powers(sources, powers)
    if budgets_kw is None:
        budgets = choose_budgets(sources.region, before, points)
    else:
        budgets = check_budgets(sources.region, budgets_kw)

    from dvbplan.coverage import baselines
    from dvbplan.studies import studies, tradeoff

    workers = studies.Workers(threads, scheduler, progress or ignore_progress)
    baseline = baselines.baseline_coverage(sources.region, before, threads)
    search = studies.SearchOptions(objective, seed, effort, threads=threads)
    curve = tradeoff.trace_tradeoff(baseline, budgets, search, workers, may_move_one=budgets_kw is None)
    return _finished(curve, sources, workers)


def study_scenarios(
    region: Region | AnyPath,
    scenarios: AnyPath | Mapping[str, Mapping[str, Any]],
    *,
    multiplex: str | Iterable[str] | None = None,
    terrain: AnyPath | None = None,
    powers: "GivenPowers | None" = None,
    objective: Objective = "population",
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
    encoding: str | None = None,
    progress: ProgressCallback | None = None,
) -> Study:
    """Count named scenarios side by side.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    scenarios : path or dict
        A TOML file, a table, or a dict from each name to the keywords of `whatif` that make the scenario:
        `off` to `add`, `hold_aerials`, `reoptimize` and `powers`.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    terrain : path, optional
        For changes that need new fields. By default the terrain that the region was predicted with.
    powers : Plan, path, DataFrame or dict, optional
        The baseline: a plan, its folder, a table with `id`, `erp_dbw` and perhaps `delay_us`,
        or a dict from id to ERP in dBW. An empty ERP is off. Sites that are not listed stay as today.
    objective : {"population", "territory"}, default "population"
        What a search covers. A `weight` column takes the place of population.
    seed : int, default 0
        Of the search's random numbers.
    threads : int, optional
        All cores by default.
    scheduler : str, optional
        The address of a Dask scheduler, to share the work with its cluster.
    encoding : str, optional
        Of text tables. By default it is detected.
    progress : callable, optional
        Is called with a `Progress` now and then.

    Returns
    -------
    Study
        A row for each scenario.

    Raises
    ------
    InputError
        If a scenario has an unknown key or site, two share a name, or the region or the powers have a fault.
    """
    check_search(objective, seed)
    sources = Sources(as_region(region, multiplex, threads), encoding)
    before = given_powers(sources, powers)
    if isinstance(scenarios, Mapping):
        scenarios = with_plans_as_powers(sources, scenarios)
    applied = [(each, apply_scenario(sources.region, before, each)) for each in sources.scenarios(scenarios)]
    applied = [(each, with_new_fields(sources, made, terrain, threads, progress)) for each, made in applied]

    from dvbplan.coverage import baselines
    from dvbplan.studies import studies

    workers = studies.Workers(threads, scheduler, progress or ignore_progress)
    baseline = baselines.baseline_coverage(sources.region, before, threads)
    search = studies.SearchOptions(objective, seed, threads=threads)
    return _finished(studies.compare_scenarios(baseline, applied, search, workers), sources, workers)


def _finished(comparison: "Comparison", sources: Sources, workers: "Workers") -> Study:
    from dvbplan.report.study.recounts import recount_all

    recount_all(comparison, workers.threads, workers.progress)
    return Study(comparison, sources)
