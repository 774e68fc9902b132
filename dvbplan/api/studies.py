"""What-if questions: one at a time, or many in a study.

The evaluator is imported only once the input has been checked, because it loads numba.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dvbplan import outputs
from dvbplan.api.given_powers import GivenPowers, given_powers, with_plans_as_powers
from dvbplan.api.interruption import OnInterrupt, check_on_interrupt, report_interruption
from dvbplan.coverage.coverage import Objective
from dvbplan.errors import InputError, option
from dvbplan.io.region.reading import as_region
from dvbplan.model import Region
from dvbplan.optimization.demands import Demands, check_number
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.studies.budgets import DEFAULT_EFFORT, DEFAULT_POINTS, check_budgets, choose_budgets
from dvbplan.studies.predicting import predict_edit
from dvbplan.studies.scenario_files import Sources
from dvbplan.studies.scenarios import Applied, Scenario, apply_scenario, read_changes

if TYPE_CHECKING:
    from dvbplan.api.plan import Plan
    from dvbplan.report.headlines import Headlines
    from dvbplan.studies.studies import Comparison, Workers

__all__ = ["Study", "study_outages", "study_scenarios", "study_tradeoff", "whatif"]

AnyPath = str | os.PathLike[str]
BySite = Mapping[str, Any] | Iterable[tuple[str, Any]]


class Study:
    """Many sets of powers, each counted against one baseline. Only dvbplan's functions make one.

    The tables are yours to change: that alters neither the study nor what `write` writes.
    """

    def __init__(self, comparison: "Comparison", sources: Sources) -> None:
        self._comparison = replace(comparison, warnings=(*sources.warnings, *comparison.warnings))
        terrain = (file for case in comparison.cases if case.edit for file in case.edit.input_files)
        self._inputs = (*comparison.region.input_files, *sources.files.values(), *dict.fromkeys(terrain))
        self._hashes = {
            role: hashlib.sha256(file.read_bytes()).hexdigest() for role, file in sources.files.items()
        }

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each outage (the worst first), budget or number of channels (ascending), or scenario."""
        from dvbplan.report.study.tables import case_table

        return case_table(self._comparison)

    @cached_property
    def areas(self) -> pd.DataFrame:
        """The rows of `table` by area. An outage has rows only for the areas that it changes."""
        from dvbplan.report.study.tables import area_table

        return area_table(self._comparison)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`: the baseline, the totals and the warnings."""
        from dvbplan.report.study.tables import summarise

        return summarise(self._comparison, self._hashes)

    def plan(self, row: int) -> "Plan":
        """One row of `table` as a full plan, with its own map.

        Parameters
        ----------
        row : int
            Its position, from 0.

        Returns
        -------
        Plan
            That row's powers, beside the study's baseline.

        Raises
        ------
        InputError
            If the table has no such row.
        """
        from dvbplan.api.plan import Plan

        cases = self._comparison.cases
        if not isinstance(row, int | np.integer) or not -len(cases) <= row < len(cases):
            raise InputError(f"row is {row!r}; give a position in the study's table, 0 to {len(cases) - 1}.")
        plan = Plan(self._comparison.outcome(cases[row]))
        plan._inputs = self._inputs
        return plan

    def write(self, directory: AnyPath) -> Path:
        """Write the tables, the powers and `report.html`, all or none.

        Parameters
        ----------
        directory : path
            It is made if need be.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, or a file that is not dvbplan's would be replaced.
        """
        from dvbplan.report.study.files import write_study
        from dvbplan.report.study.tables import summarise

        with outputs.staged_folder(
            directory, inputs=self._inputs, kind=f"{self._comparison.kind} study"
        ) as folder:
            write_study(self._comparison, summarise(self._comparison, self._hashes), folder)
        return Path(directory)

    def _headlines(self) -> "Headlines":
        from dvbplan.report.study.headlines import headlines

        return headlines(self._comparison)

    def _repr_html_(self) -> str:
        from dvbplan.report.headlines import as_html

        return as_html(self._headlines())

    def __repr__(self) -> str:
        return f"<Study: {self._comparison.kind}, {len(self._comparison.cases):,} rows>"


def whatif(
    region: Region | AnyPath,
    *,
    multiplex: str | Iterable[str] | None = None,
    off: str | Iterable[str] = (),
    erp_dbw: BySite | None = None,
    change_db: BySite | None = None,
    delay_us: BySite | None = None,
    channel: BySite | None = None,
    polarisation: BySite | None = None,
    height_m: BySite | None = None,
    bearing_deg: BySite | None = None,
    pattern: BySite | None = None,
    add: BySite | None = None,
    scenario: AnyPath | None = None,
    terrain: AnyPath | None = None,
    hold_aerials: bool = False,
    powers: "GivenPowers | None" = None,
    reoptimize: bool = False,
    objective: Objective = "population",
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    encoding: str | None = None,
    progress: ProgressCallback | None = None,
    on_interrupt: OnInterrupt = "warn",
) -> "Plan":
    """Count the coverage with some sites changed, beside that of the baseline.

    Sites are given by id or name. A value outside its limits is allowed, with a warning in the summary.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    multiplex : str or iterable of str, optional
        Count only these multiplexes; the others stay as they are, and interfere. By default all together.
    off : str or iterable of str, optional
        Sites to switch off. Their relays go off with them.
    erp_dbw : dict, optional
        New ERP by site, in dBW or as text such as "10kW".
    change_db : dict, optional
        Change of ERP by site, in dB.
    delay_us : dict, optional
        New static delay by site, in µs.
    channel : dict, optional
        New channel by site, or a frequency as text, such as "533MHz".
    polarisation : dict, optional
        "H" or "V" by site.
    height_m : dict, optional
        New antenna height above the ground by site, in m.
    bearing_deg : dict, optional
        New bearing of the antenna pattern by site, in degrees clockwise from true north.
    pattern : dict, optional
        New antenna pattern by site: a file, 36 attenuations in dB, or "omni".
    add : dict, optional
        New sites by name, each ``(lat, lon, height_m, erp_dbw, channel)`` and perhaps a polarisation; or a
        dict with those keys.
    scenario : path, optional
        A file with one scenario, such as `study_gaps` writes. The other changes are made too.
    terrain : path, optional
        For changes that need new fields. By default the terrain that the region was predicted with.
    hold_aerials : bool, default False
        Viewers keep their antennas on the baseline's best server.
    powers : Plan, path, DataFrame or dict, optional
        The baseline: a plan, its folder, a table with `id`, `erp_dbw` and perhaps `delay_us`,
        or a dict from id to ERP in dBW. An empty ERP is off. Sites that are not listed stay as today.
    reoptimize : bool, default False
        Hold those sites, and let the optimiser choose the powers of all the others.
    objective : {"population", "territory"}, default "population"
        What a search covers. A `weight` column takes the place of population.
    seed : int, default 0
        Of the search's random numbers.
    time_limit : float, optional
        Seconds of search. Without it the work is fixed.
    threads : int, optional
        All cores by default.
    encoding : str, optional
        Of text tables. By default it is detected.
    progress : callable, optional
        Is called with a `Progress` now and then.
    on_interrupt : {"warn", "raise"}, default "warn"
        What Ctrl-C does to the search. "warn" returns the best plan so far, with a RuntimeWarning and with
        ``summary["interrupted"]`` true. "raise" raises KeyboardInterrupt.

    Returns
    -------
    Plan
        The changed network, beside the baseline.

    Raises
    ------
    InputError
        If a site is unknown, a value cannot be read, or the region or the powers have a fault.
    """
    check_on_interrupt(on_interrupt)
    check_search(objective, seed)
    if time_limit is not None:
        check_number("The time limit in seconds", time_limit, 0)
    changes = read_changes(off, {"erp_dbw": erp_dbw, "change_db": change_db, "delay_us": delay_us})
    changes += read_changes(None, {"add": add, "channel": channel, "polarisation": polarisation})
    changes += read_changes(None, {"height_m": height_m, "bearing_deg": bearing_deg, "pattern": pattern})
    sources = Sources(as_region(region, multiplex), encoding)
    before = given_powers(sources, powers)
    base = Scenario("", ()) if scenario is None else sources.only_scenario(scenario)
    asked = replace(
        base,
        changes=base.changes + changes,
        reoptimize=base.reoptimize or reoptimize,
        hold_aerials=base.hold_aerials or hold_aerials,
    )
    applied = _predicted(sources, apply_scenario(sources.region, before, asked), terrain, threads, progress)

    from dvbplan.api.plan import Plan
    from dvbplan.coverage import baselines
    from dvbplan.studies import studies

    outcome = studies.evaluate_scenario(
        baselines.baseline_coverage(sources.region, before, threads),
        applied,
        studies.SearchOptions(objective, seed, time_limit=time_limit, threads=threads),
        reoptimize=asked.reoptimize,
        progress=progress or ignore_progress,
    )
    if outcome.interrupted:
        report_interruption(on_interrupt)
    outcome = replace(outcome, warnings=(*sources.warnings, *outcome.warnings))
    plan = Plan(outcome, powers_file=sources.files.get("powers"))
    plan._inputs += tuple(sources.files.values())
    return plan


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
    sources = Sources(as_region(region, multiplex), encoding)
    before = given_powers(sources, powers)
    if not np.isfinite(before.erp_dbw[sources.region.transmitters.is_own]).any():
        raise InputError(
            f"Every own transmitter is off already. Give a plan with some on, with {option('powers')}."
        )

    from dvbplan.coverage import baselines
    from dvbplan.studies import studies

    workers = studies.Workers(threads, scheduler, progress or ignore_progress)
    baseline = baselines.baseline_coverage(sources.region, before, threads)
    hold_aerials = hold_aerials and _can_hold_aerials(sources)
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
    sources = Sources(as_region(region, multiplex), encoding)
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
    sources = Sources(as_region(region, multiplex), encoding)
    before = given_powers(sources, powers)
    if isinstance(scenarios, Mapping):
        scenarios = with_plans_as_powers(sources, scenarios)
    applied = [(each, apply_scenario(sources.region, before, each)) for each in sources.scenarios(scenarios)]
    applied = [(each, _predicted(sources, made, terrain, threads, progress)) for each, made in applied]

    from dvbplan.coverage import baselines
    from dvbplan.studies import studies

    workers = studies.Workers(threads, scheduler, progress or ignore_progress)
    baseline = baselines.baseline_coverage(sources.region, before, threads)
    search = studies.SearchOptions(objective, seed, threads=threads)
    return _finished(studies.compare_scenarios(baseline, applied, search, workers), sources, workers)


def check_study_folder(directory: AnyPath, kind: str, inputs: Iterable[AnyPath]) -> None:
    """Refuse, before the work, a folder that `Study.write` would refuse after it."""
    numbered = [file.name for file in Path(directory).glob("powers-*.csv") if kind not in ("outages", "gaps")]
    names = [f"{kind}.csv", f"{kind}.xlsx", "areas.csv", "summary.json", "report.html"]
    names += ["holes.csv", "scenario.toml"] * (kind == "gaps")
    names += [name for name in numbered if re.fullmatch(r"powers-\d+\.csv", name)]
    outputs.check_folder(directory, inputs=inputs, names=names, kind=f"{kind} study")


def _can_hold_aerials(sources: Sources) -> bool:
    settings = sources.region.settings
    if not settings.has_fixed_aerials:
        sources.warnings.append(f"Reception is {settings.reception}, so there are no aerials to hold.")
    return settings.has_fixed_aerials


def _predicted(
    sources: Sources,
    applied: Applied,
    terrain: AnyPath | None,
    threads: int | None,
    progress: ProgressCallback | None,
) -> Applied:
    """The scenario with the fields of its changed sites."""
    applied = replace(applied, hold_aerials=applied.hold_aerials and _can_hold_aerials(sources))
    if applied.edit is None:
        return applied
    (progress or ignore_progress)(Progress("Predicting the changed sites", 0.0))
    return replace(applied, edit=predict_edit(sources.region, applied.edit, terrain, threads))


def _finished(comparison: "Comparison", sources: Sources, workers: "Workers") -> Study:
    from dvbplan.report.study.recounts import recount_all

    recount_all(comparison, workers.threads, workers.progress)
    return Study(comparison, sources)


def check_search(objective: Objective, seed: int) -> None:
    Demands(objective)
    check_number("The seed", seed, 0, is_whole=True)
