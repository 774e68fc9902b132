"""The best coverage found for each of several budgets of total ERP."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Mask
from dvbplan.coverage.coverage import Coverage, Shortfall, objective_weights
from dvbplan.coverage.prediction_error import under_error
from dvbplan.model import Assignment, Region
from dvbplan.optimization.constraints import missed_obligations
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.variables import list_variables
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.studies.budgets import within_budget
from dvbplan.studies.studies import Case, Comparison, SearchOptions, Workers, differences, run_optimizer

_BISECTIONS = 6  # at most, in the search for the budget that matches the baseline
_CLOSE_ENOUGH = 1.1  # its ratio to one that falls short


@dataclass(frozen=True, eq=False)
class CurvePlan:
    """A plan, as the evaluator counted it."""

    powers: Assignment
    covered: Mask
    worth: float
    erp_kw: float
    shortfalls: tuple[Shortfall, ...]  # of the region's own demands
    overspent: tuple[Shortfall, ...] = ()  # of the budget that it was found for


def trace_tradeoff(
    baseline: Coverage,
    budgets_kw: Sequence[float],
    search: SearchOptions,
    workers: Workers,
    *,
    may_move_one: bool = False,
) -> Comparison:
    """The budgets ascend. Every other one starts from the baseline, and the rest from the best plan so far.

    Two waves rather than one chain keep a cluster busy, and give the same curve with or without one.
    If it `may_move_one`, the nearest inner budget gives way to the least that matches the baseline.
    """
    region = baseline.region
    movable = [kw for kw in budgets_kw[1:-1] if may_move_one and not math.isclose(kw, baseline.erp_kw)]
    total = len(budgets_kw) + _BISECTIONS * bool(movable)
    found, done_before = _baseline_if_lawful(baseline, search), 0

    def run(tasks: list[tuple[float, Assignment]]) -> None:
        nonlocal done_before

        def report(done: float) -> Progress:
            count = done_before + done
            return Progress("Trade-off", count / total, f"{int(count)} of {total} budgets done")

        if tasks:
            found.extend(workers.each_search(_plan_within, (region, search), tasks, report))
        done_before += len(tasks)

    def match_within(budget_kw: float) -> CurvePlan | None:
        plan = best_within([plan for plan in found if not plan.shortfalls] or found, budget_kw)
        return plan if plan and _matches(plan, baseline, search) else None

    for wave in (budgets_kw[::2], budgets_kw[1::2]):
        run([(kw, best.powers if (best := best_within(found, kw)) else baseline.powers) for kw in wave])
    matching_kw = None
    if (
        movable
        and not match_within(budgets_kw[0])
        and (match := next(filter(None, map(match_within, budgets_kw)), None))
    ):
        too_little_kw = max((kw for kw in budgets_kw if kw < match.erp_kw), default=budgets_kw[0])
        for _ in range(_BISECTIONS):
            if match.erp_kw <= too_little_kw * _CLOSE_ENOUGH:
                break
            middle_kw = math.sqrt(too_little_kw * match.erp_kw)
            run([(middle_kw, match.powers)])
            if cheaper := match_within(middle_kw):
                match = cheaper
            else:
                too_little_kw = middle_kw
        matching_kw = match.erp_kw
        if not any(math.isclose(kw, matching_kw) for kw in budgets_kw):
            nearest_kw = min(movable, key=lambda kw: abs(math.log(kw / match.erp_kw)))
            budgets_kw = sorted({*budgets_kw, matching_kw} - {nearest_kw})
    if done_before < total:
        workers.progress(Progress("Trade-off", 1.0, f"{done_before} of {done_before} budgets done"))
    cases, warnings = choose_curve(baseline, budgets_kw, found)
    return Comparison("tradeoff", baseline, cases, search, warnings, matching_kw)


def _matches(plan: CurvePlan, baseline: Coverage, search: SearchOptions) -> bool:
    """Whether it covers as much as the baseline, both by the exact count and under error."""
    weights = objective_weights(baseline.region, search.objective)
    is_as_good = weights[plan.covered].sum() >= weights[baseline.covered].sum()
    return bool(is_as_good) and plan.worth >= _worth(baseline, search)


def _baseline_if_lawful(baseline: Coverage, search: SearchOptions) -> list[CurvePlan]:
    """It is a plan like any other, so the curve must not pass below it."""
    region = baseline.region
    choices = list_variables(region, Demands(), baseline.powers, np.zeros(len(region.transmitters), np.bool_))
    if choices.forced_changes or missed_obligations(baseline):
        return []
    return [CurvePlan(baseline.powers, baseline.covered, _worth(baseline, search), baseline.erp_kw, ())]


def _worth(coverage: Coverage, search: SearchOptions) -> float:
    """What the search maximises: the weight covered, under the region's prediction error."""
    return (
        under_error(coverage, search.threads).total(objective_weights(coverage.region, search.objective)).mean
    )


def _plan_within(
    shared: tuple[Region, SearchOptions],
    task: tuple[float, Assignment],
    progress: ProgressCallback = ignore_progress,
) -> CurvePlan:
    (region, search), (budget_kw, start) = shared, task
    outcome = run_optimizer(region, search, start, budget_kw=budget_kw, progress=progress)
    if outcome.interrupted:
        raise KeyboardInterrupt
    result = outcome.result
    overspent = tuple(shortfall for shortfall in outcome.shortfalls if shortfall.demand == "erp_budget")
    shortfalls = tuple(shortfall for shortfall in outcome.shortfalls if shortfall not in overspent)
    return CurvePlan(
        result.powers, result.covered, _worth(result, search), result.erp_kw, shortfalls, overspent
    )


def best_within(found: Sequence[CurvePlan], budget_kw: float) -> CurvePlan | None:
    """Whichever budget it was found for; of equals the cheapest. So more power never covers less."""
    fitting = [plan for plan in found if within_budget(plan.erp_kw, budget_kw)]
    return max(fitting, key=lambda plan: (plan.worth, -plan.erp_kw), default=None)


def choose_curve(
    baseline: Coverage, budgets_kw: Sequence[float], found: Sequence[CurvePlan]
) -> tuple[tuple[Case, ...], tuple[str, ...]]:
    """A point for each budget, from the plans that meet the region's demands if any fits; and warnings."""

    def case(budget_kw: float, plan: CurvePlan, shortfalls: tuple[Shortfall, ...]) -> Case:
        gained, lost = differences(baseline.covered, plan.covered)
        return Case(_named(budget_kw), gained, lost, plan.powers, budget_kw=budget_kw, shortfalls=shortfalls)

    if best_within(found, budgets_kw[-1]) is None:  # the region's demands pulled every search over its budget
        nearest = min(found, key=lambda plan: plan.erp_kw)
        return (case(budgets_kw[-1], nearest, (*nearest.overspent, *nearest.shortfalls)),), ()
    lawful = [plan for plan in found if not plan.shortfalls and within_budget(plan.erp_kw, budgets_kw[-1])]
    cases, left_off = [], []
    for budget_kw in budgets_kw:
        if plan := best_within(lawful or found, budget_kw):
            cases.append(case(budget_kw, plan, plan.shortfalls))
        else:
            left_off.append(_named(budget_kw))
    warning = (
        f"Left off the curve: {', '.join(left_off)}. No plan so cheap was found that meets the region's "
        "area floors and field limits."
    )
    return tuple(cases), (warning,) if left_off else ()


def _named(budget_kw: float) -> str:
    return f"{np.format_float_positional(budget_kw, 6, fractional=False, trim='-')} kW"
