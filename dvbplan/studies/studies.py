"""Scenarios evaluated against a baseline, one or many."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

from dvbplan.arrays import Indices, Mask
from dvbplan.cluster import map_as_done
from dvbplan.coverage.baselines import powers_key, sites_on
from dvbplan.coverage.coverage import Coverage, Objective, Outcome, Shortfall
from dvbplan.coverage.evaluator import evaluate, evaluate_held, reevaluate
from dvbplan.coverage.incremental import Tracker
from dvbplan.model import OFF_DBW, Assignment, Region
from dvbplan.optimization.constraints import missed_obligations
from dvbplan.optimization.demands import Demands
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.studies.editing import NetworkEdit, padded, with_new_sites, with_sites
from dvbplan.studies.outages import HeldAerials, evaluate_outage, track_points
from dvbplan.studies.scenarios import Applied, Scenario

if TYPE_CHECKING:
    from dvbplan.studies.gaps.holes import Hole

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")
Kind = Literal["outages", "tradeoff", "channels", "scenarios", "gaps"]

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
    powers: Assignment | None = None  # None: the baseline's, with `site` and its `relays` off
    site: int | None = None
    relays: tuple[int, ...] = ()
    lost_if_held: Indices | None = None  # in an outage, where reception is fixed
    edit: NetworkEdit | None = None
    hold_aerials: bool = False
    budget_kw: float | None = None
    channel_count: int | None = None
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
        assert self.site is not None
        erp_dbw = baseline.erp_dbw.copy()
        erp_dbw[[self.site, *self.relays]] = OFF_DBW
        return replace(baseline, erp_dbw=erp_dbw)

    def region_over(self, region: Region) -> Region:
        return region if self.edit is None else self.edit.applied_to(region)

    def count(self, baseline: Coverage, threads: int | None = None) -> Coverage:
        powers = self.powers_over(baseline.powers)
        return _count(baseline, self.region_over(baseline.region), powers, self.hold_aerials, threads)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What a study found: what its tables and its report are made from."""

    kind: Kind
    baseline: Coverage
    cases: tuple[Case, ...]
    search: SearchOptions | None = None  # if the optimiser was run
    warnings: tuple[str, ...] = ()
    matching_kw: float | None = None  # of a trade-off: the budget that a search found to match the baseline
    is_ranked_held: bool = False  # of outages: by the loss with aerials held
    holes: tuple["Hole", ...] = ()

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
        result = replace(case, hold_aerials=case.hold_aerials or self.is_ranked_held).count(self.baseline)
        warnings = (*self.warnings, *case.flags)
        shortfalls = missed_obligations(result) if self.kind == "outages" else case.shortfalls
        outcome = Outcome(self.baseline, result, "whatif", shortfalls=shortfalls, warnings=warnings)
        if self.kind == "channels":  # its changes are a plan's, which can be read back and saved
            outcome = replace(outcome, kind="optimize")
        outcome = _with_edit(outcome, case.edit)
        if self.search is None:
            return outcome
        return replace(outcome, objective=self.search.objective, seed=self.search.seed)


def _count(
    baseline: Coverage, region: Region, powers: Assignment, hold_aerials: bool, threads: int | None
) -> Coverage:
    if hold_aerials:
        return evaluate_held(baseline, region, powers, threads)
    if region is baseline.region:
        return reevaluate(baseline, powers, threads)
    return evaluate(region, powers, threads)


def _with_edit(outcome: Outcome, edit: NetworkEdit | None) -> Outcome:
    """The baseline keeps its own network, and lists any new sites as off, so that the two compare by row."""
    if edit is None:
        return outcome
    baseline, old = outcome.baseline, outcome.baseline.region.transmitters
    if len(edit.transmitters) > len(old):
        region = with_sites(baseline.region, with_new_sites(old, edit.new_sites(len(old))), {})
        baseline = replace(baseline, region=region, powers=padded(baseline.powers, len(edit.transmitters)))
    warnings = (*outcome.warnings, *edit.warnings)
    return replace(outcome, baseline=baseline, network_changes=edit.changes, warnings=warnings)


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
    max_changes: int | None = None,
    progress: ProgressCallback = ignore_progress,
) -> Outcome:
    # Imported here, because loading the engine would slow every plain what-if.
    from dvbplan.optimization.optimizer import optimize_network
    from dvbplan.optimization.parameters import SearchParameters

    return optimize_network(
        region,
        Demands(objective=search.objective, max_total_erp_kw=budget_kw, max_changes=max_changes),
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
    region = baseline.region if applied.edit is None else applied.edit.applied_to(baseline.region)
    if reoptimize:
        found = run_optimizer(region, search, applied.powers, held=applied.is_named, progress=progress)
        outcome = replace(found, baseline=baseline, kind="whatif", warnings=(*applied.flags, *found.warnings))
    else:
        result = _count(baseline, region, applied.powers, applied.hold_aerials, search.threads)
        missed = missed_obligations(result)
        outcome = Outcome(
            baseline, result, "whatif", search.objective, shortfalls=missed, warnings=applied.flags
        )
    return _with_edit(outcome, applied.edit)


def compare_scenarios(
    baseline: Coverage, scenarios: Sequence[tuple[Scenario, Applied]], search: SearchOptions, workers: Workers
) -> Comparison:
    def report(done: float) -> Progress:
        return Progress("Scenarios", done / len(scenarios), f"{int(done)} of {len(scenarios)} done")

    cases = workers.each_search(_scenario_case, (baseline, search), scenarios, report)
    has_searched = any(scenario.reoptimize for scenario, _ in scenarios)
    warnings = tuple(warning for case in cases if case.edit for warning in case.edit.warnings)
    return Comparison("scenarios", baseline, tuple(cases), search if has_searched else None, warnings)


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
        edit=applied.edit,
        hold_aerials=applied.hold_aerials,
        description=applied.description,
        flags=applied.flags,
        shortfalls=outcome.shortfalls,
    )


def rank_outages(baseline: Coverage, workers: Workers, *, hold_aerials: bool = False) -> Comparison:
    """Every site that is on, with the most people lost first; then the most territory."""
    region, powers = baseline.region, baseline.powers
    sites = sites_on(region, powers)
    batches = [sites[first : first + _SITES_A_TASK] for first in range(0, len(sites), _SITES_A_TASK)]

    def report(done: int) -> Progress:
        count = min(done * _SITES_A_TASK, len(sites))
        return Progress("Outages", count / len(sites), f"{count} of {len(sites)} sites")

    def harm(case: Case) -> tuple[float, int]:
        lost = case.lost_if_held if hold_aerials and case.lost_if_held is not None else case.lost
        return region.points.population[lost].sum(), len(lost)

    aerials = HeldAerials.of(region, powers, workers.threads) if region.settings.has_fixed_aerials else None
    shared = track_points(region, powers, workers.threads), aerials
    cases = [case for batch in workers.each(_outage_cases, shared, batches, report) for case in batch]
    ranked = tuple(sorted(cases, key=harm, reverse=True))
    return Comparison("outages", baseline, ranked, is_ranked_held=hold_aerials)


def _outage_cases(shared: tuple[Tracker, HeldAerials | None], sites: list[int]) -> list[Case]:
    (tracker, aerials), cases = shared, []
    transmitters = tracker.region.transmitters
    for site in sites:
        relays = tuple(relay for relay in transmitters.relays_of(site) if tracker.emission.power[relay] > 0)
        gained, lost = evaluate_outage(tracker, [site, *relays])
        if_held = None if aerials is None else aerials.lost([site, *relays])
        cases.append(
            Case(transmitters.id[site], gained, lost, site=site, relays=relays, lost_if_held=if_held)
        )
    return cases
