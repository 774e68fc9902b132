"""The best coverage found for each of several budgets of total ERP."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Mask
from dvbplan.planning.budgets import within_budget
from dvbplan.planning.coverage import Coverage, Shortfall, objective_weights
from dvbplan.planning.studies import Case, Comparison, Search, Workers, differences, run_optimizer
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.region.model import Powers, Region


@dataclass(frozen=True, eq=False)
class Found:
    """A plan, as the evaluator counted it."""

    powers: Powers
    covered: Mask
    worth: float
    erp_kw: float
    shortfalls: tuple[Shortfall, ...]


def trace_tradeoff(
    baseline: Coverage, budgets_kw: Sequence[float], search: Search, workers: Workers
) -> Comparison:
    """The budgets ascend. Every other one starts from the baseline, and the rest from the best plan so far.

    Two waves rather than one chain keep a cluster busy, and give the same curve with or without one.
    """
    found: list[Found] = []
    for wave in (budgets_kw[::2], budgets_kw[1::2]):
        tasks = [(kw, best.powers if (best := best_within(found, kw)) else baseline.powers) for kw in wave]

        def report(done: float, earlier: int = len(found)) -> Progress:
            count, total = earlier + done, len(budgets_kw)
            return Progress("Trade-off", count / total, f"{int(count)} of {total} budgets done")

        if tasks:
            found += workers.each_search(_plan_within, (baseline.region, search), tasks, report)
    cases, warnings = choose_curve(baseline, budgets_kw, found)
    return Comparison("tradeoff", baseline, cases, search, warnings)


def _plan_within(
    shared: tuple[Region, Search], task: tuple[float, Powers], progress: ProgressCallback = ignore_progress
) -> Found:
    (region, search), (budget_kw, start) = shared, task
    outcome = run_optimizer(region, search, start, budget_kw=budget_kw, progress=progress)
    if outcome.interrupted:
        raise KeyboardInterrupt
    result = outcome.result
    worth = float(objective_weights(region, search.objective)[result.covered].sum())
    # Whether it fits is asked again for each budget.
    shortfalls = tuple(shortfall for shortfall in outcome.shortfalls if shortfall.demand != "erp_budget")
    return Found(result.powers, result.covered, worth, result.erp_kw, shortfalls)


def best_within(found: Sequence[Found], budget_kw: float) -> Found | None:
    """Whichever budget it was found for; of equals the cheapest. So more power never covers less."""
    fitting = [plan for plan in found if within_budget(plan.erp_kw, budget_kw)]
    return max(fitting, key=lambda plan: (plan.worth, -plan.erp_kw), default=None)


def choose_curve(
    baseline: Coverage, budgets_kw: Sequence[float], found: Sequence[Found]
) -> tuple[tuple[Case, ...], tuple[str, ...]]:
    """A point for each budget, from the plans that meet the region's demands if any does; and warnings."""
    lawful = [plan for plan in found if not plan.shortfalls]
    cases, warnings = [], []
    for budget_kw in budgets_kw:
        name = f"{np.format_float_positional(budget_kw, 6, fractional=False, trim='-')} kW"
        if plan := best_within(lawful or found, budget_kw):
            gained, lost = differences(baseline.covered, plan.covered)
            cases.append(Case(name, gained, lost, plan.powers, None, budget_kw, shortfalls=plan.shortfalls))
        elif nearest := best_within(found, budget_kw):
            warnings.append(
                f"{name} is left off the curve: no plan within it was found that meets the region's demands. "
                + nearest.shortfalls[0].message
            )
        else:
            warnings.append(f"{name} is left off the curve: no plan within it was found.")
    return tuple(cases), tuple(warnings)
