"""Scenarios evaluated against a baseline, one or many."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from dvbplan.arrays import Indices, Mask
from dvbplan.cluster import map_as_done
from dvbplan.coverage.baselines import powers_key, sites_on
from dvbplan.coverage.coverage import Coverage, Objective, Outcome, Shortfall
from dvbplan.coverage.evaluator import reevaluate
from dvbplan.coverage.incremental import Tracker
from dvbplan.model import OFF_DBW, Assignment, Region
from dvbplan.optimization.constraints import missed_obligations
from dvbplan.optimization.demands import Demands
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.studies.outages import evaluate_outage, track_points
from dvbplan.studies.scenarios import Applied, Scenario

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")
Kind = Literal["outages", "tradeoff", "scenarios"]

_SITES_A_TASK = 16


@dataclass(frozen=True)
class SearchOptions:
    """How the optimiser is run, where a study needs it."""

    objective: Objective = "population"
    seed: int = 0
    effort: float = 1.0
    time_limit: float | None = None
    threads: int | None = None


@dataclass(frozen=True)
class Workers:
    """Where a study's tasks run, and who is told."""

    threads: int | None = None
    scheduler: str | None = None
    progress: ProgressCallback = ignore_progress

    def each(
        self,
        function: Callable[[Shared, Item], Result],
        shared: Shared,
        items: Sequence[Item],
        report: Callable[[int], Progress],
    ) -> list[Result]:
        """The results in order. `report` words the progress from the number of items done."""
        results: dict[int, Result] = {}
        self.progress(report(0))
        tasks = map_as_done(function, shared, items, threads=self.threads, scheduler=self.scheduler)
        with closing(tasks):
            for index, result in tasks:
                results[index] = result
                self.progress(report(len(results)))
        return [results[index] for index in range(len(items))]

    def each_search(
        self,
        function: Callable[..., Result],
        shared: Shared,
        items: Sequence[Item],
        report: Callable[[float], Progress],
    ) -> list[Result]:
        """Like `each`, for tasks that use many threads themselves, and take a `progress` of their own.

        On one machine they run in turn, so that memory does not multiply and Ctrl-C is felt at once.
        """
        if self.scheduler is not None:
            return self.each(function, shared, items, report)
        results: list[Result] = []
        done = 0.0

        def follow(inner: Progress) -> None:
            nonlocal done
            done = max(done, len(results) + min(inner.done, 0.99))
            self.progress(report(done))

        for item in items:
            self.progress(report(len(results)))
            results.append(function(shared, item, follow))
        self.progress(report(len(results)))
        return results


@dataclass(frozen=True, eq=False)
class Case:
    """One row of a study. It keeps only how it differs from the baseline, so that thousands fit."""

    name: str
    gained: Indices
    lost: Indices
    powers: Assignment | None = None  # None: the baseline's, with `site` off
    site: int | None = None
    budget_kw: float | None = None
    description: str = ""
    flags: tuple[str, ...] = ()  # powers and delays outside their limits
    shortfalls: tuple[Shortfall, ...] = ()

    def covered(self, baseline: Coverage) -> Mask:
        covered = baseline.covered.copy()
        covered[self.gained], covered[self.lost] = True, False
        return covered

    def powers_over(self, baseline: Assignment) -> Assignment:
        if self.powers is not None:
            return self.powers
        is_out = np.arange(len(baseline.erp_dbw)) == self.site
        return Assignment(np.where(is_out, OFF_DBW, baseline.erp_dbw), baseline.delay_us)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What a study found: what its tables and its report are made from."""

    kind: Kind
    baseline: Coverage
    cases: tuple[Case, ...]
    search: SearchOptions | None = None  # if the optimiser was run
    warnings: tuple[str, ...] = ()

    @property
    def region(self) -> Region:
        return self.baseline.region

    @property
    def baseline_name(self) -> str:
        is_today = powers_key(self.baseline.powers) == powers_key(Assignment.today(self.region))
        return "Today" if is_today else "Saved plan"

    @property
    def has_failed_search(self) -> bool:
        return any(shortfall.was_sought for case in self.cases for shortfall in case.shortfalls)

    def outcome(self, case: Case) -> Outcome:
        result = reevaluate(self.baseline, case.powers_over(self.baseline.powers))
        warnings = (*self.warnings, *case.flags)
        shortfalls = missed_obligations(result) if self.kind == "outages" else case.shortfalls
        outcome = Outcome(self.baseline, result, "whatif", shortfalls=shortfalls, warnings=warnings)
        if self.search is None:
            return outcome
        return replace(outcome, objective=self.search.objective, seed=self.search.seed)


def differences(baseline: Mask, covered: Mask) -> tuple[Indices, Indices]:
    """The test points gained, and those lost."""
    gained, lost = np.flatnonzero(covered & ~baseline), np.flatnonzero(baseline & ~covered)
    return gained.astype(np.int32), lost.astype(np.int32)


def run_optimizer(
    region: Region,
    search: SearchOptions,
    start: Assignment,
    *,
    held: Mask | None = None,
    budget_kw: float | None = None,
    progress: ProgressCallback = ignore_progress,
) -> Outcome:
    # Imported here, because loading the engine would slow every plain what-if.
    from dvbplan.optimization.optimizer import optimize_powers
    from dvbplan.optimization.parameters import SearchParameters

    return optimize_powers(
        region,
        Demands(objective=search.objective, max_total_erp_kw=budget_kw),
        start=start,
        held=held,
        seed=search.seed,
        parameters=SearchParameters(effort=search.effort),
        time_limit=search.time_limit,
        threads=search.threads,
        progress=progress,
    )


def evaluate_scenario(
    baseline: Coverage,
    applied: Applied,
    search: SearchOptions,
    *,
    reoptimize: bool,
    progress: ProgressCallback = ignore_progress,
) -> Outcome:
    if not reoptimize:
        result = reevaluate(baseline, applied.powers, search.threads)
        missed = missed_obligations(result)
        return Outcome(
            baseline, result, "whatif", search.objective, shortfalls=missed, warnings=applied.flags
        )
    found = run_optimizer(baseline.region, search, applied.powers, held=applied.is_named, progress=progress)
    return replace(found, baseline=baseline, kind="whatif", warnings=(*applied.flags, *found.warnings))


def compare_scenarios(
    baseline: Coverage, scenarios: Sequence[tuple[Scenario, Applied]], search: SearchOptions, workers: Workers
) -> Comparison:
    def report(done: float) -> Progress:
        return Progress("Scenarios", done / len(scenarios), f"{int(done)} of {len(scenarios)} done")

    cases = workers.each_search(_scenario_case, (baseline, search), scenarios, report)
    has_searched = any(scenario.reoptimize for scenario, _ in scenarios)
    return Comparison("scenarios", baseline, tuple(cases), search if has_searched else None)


def _scenario_case(
    shared: tuple[Coverage, SearchOptions],
    item: tuple[Scenario, Applied],
    progress: ProgressCallback = ignore_progress,
) -> Case:
    (baseline, search), (scenario, applied) = shared, item
    outcome = evaluate_scenario(baseline, applied, search, reoptimize=scenario.reoptimize, progress=progress)
    if outcome.interrupted:
        raise KeyboardInterrupt
    return Case(
        scenario.name,
        *differences(baseline.covered, outcome.result.covered),
        outcome.result.powers,
        description=applied.description,
        flags=applied.flags,
        shortfalls=outcome.shortfalls,
    )


def rank_outages(baseline: Coverage, workers: Workers) -> Comparison:
    """Every site that is on, with the most people lost first; then the most territory."""
    region = baseline.region
    sites = sites_on(region, baseline.powers)
    batches = [sites[first : first + _SITES_A_TASK] for first in range(0, len(sites), _SITES_A_TASK)]

    def report(done: int) -> Progress:
        count = min(done * _SITES_A_TASK, len(sites))
        return Progress("Outages", count / len(sites), f"{count} of {len(sites)} sites")

    shared = track_points(region, baseline.powers, workers.threads)
    cases = [case for batch in workers.each(_outage_cases, shared, batches, report) for case in batch]
    cases.sort(key=lambda case: (-region.points.population[case.lost].sum(), -len(case.lost)))
    return Comparison("outages", baseline, tuple(cases))


def _outage_cases(tracker: Tracker, sites: list[int]) -> list[Case]:
    ids = tracker.region.transmitters.id
    return [Case(ids[site], *evaluate_outage(tracker, site), site=site) for site in sites]
