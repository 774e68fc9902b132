"""Choose the powers and delays that serve a planner's demands best."""

from collections.abc import Iterator

import numpy as np

from dvbplan.arrays import Mask
from dvbplan.coverage.coverage import Coverage, Outcome
from dvbplan.coverage.evaluator import evaluate, outside_covered, reevaluate
from dvbplan.coverage.model import coverage_model
from dvbplan.coverage.parameters import emission_of, rule_parameters
from dvbplan.coverage.prediction_error import under_error
from dvbplan.model import Assignment, Region
from dvbplan.optimization.blocks import Context
from dvbplan.optimization.constraints import constraint_blocks, list_shortfalls
from dvbplan.optimization.constraints.base import Reach
from dvbplan.optimization.constraints.obligations import never_worse
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.objective import is_better, objective_blocks
from dvbplan.optimization.parameters import SearchParameters
from dvbplan.optimization.problem import PlanningProblem, Solution, assemble
from dvbplan.optimization.search.stages import Search
from dvbplan.optimization.variables import list_variables
from dvbplan.optimization.wording import within_limits
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.threads import thread_count


def optimize_powers(
    region: Region,
    demands: Demands,
    *,
    start: Assignment | None = None,
    held: Mask | None = None,
    seed: int = 0,
    parameters: SearchParameters = SearchParameters(),
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressCallback = ignore_progress,
) -> Outcome:
    """Search for a plan, and count it with the evaluator.

    Parameters
    ----------
    region : Region
    demands : Demands
    start : Powers, optional
        The baseline; by default today's network.
    held : bool array, one for each transmitter, optional
        These stay exactly as they are in the baseline.
    seed : int
    parameters : SearchParameters
    time_limit : float, optional
        Seconds of search, in place of a fixed amount of work.
    threads : int, optional
    progress : callable

    Returns
    -------
    Outcome
        A KeyboardInterrupt ends the search, not the call: the outcome is then marked as interrupted.
    """
    threads = thread_count(threads)
    start = Assignment.today(region) if start is None else start
    progress(Progress("Counting today's coverage", 0.0))
    baseline = evaluate(region, start, threads)
    under_error(baseline, threads)
    is_held = np.zeros(len(region.transmitters), np.bool_) if held is None else held
    chosen = demands if parameters.method != "rtr" else demands.without_delays()
    context = Context(demands, list_variables(region, chosen, start, is_held), baseline)
    is_lawful = not context.variables.forced_changes and not list_shortfalls(context, baseline)
    problem = build_problem(context, is_lawful=is_lawful)

    def report(stage: str, done: float, best: Solution) -> None:
        progress(Progress(stage, done, _describe(context, problem, best)))

    search = Search(problem, baseline, parameters, seed, threads, report)
    interrupted = False
    for step in (
        (lambda: search.run(time_limit), search.polish) if len(problem.variables.free_variables) else ()
    ):
        try:
            step()
        except KeyboardInterrupt:
            interrupted = True

    result = reevaluate(baseline, context.variables.powers(search.result.index), threads)
    under_error(result, threads)
    if is_lawful and (list_shortfalls(context, result) or not is_better(context, result)):
        result = baseline
    provisos = tuple(_provisos(region, chosen, is_held))
    reach = Reach(_reachable(context, result, threads), within_limits(provisos))
    return Outcome(
        baseline,
        result,
        "optimize",
        demands.objective,
        seed,
        shortfalls=list_shortfalls(context, result, reach),
        reachable=reach.places[: len(region.points)],
        interrupted=interrupted,
        warnings=tuple(_warnings(context, parameters)),
        provisos=provisos,
    )


def build_problem(context: Context, *, is_lawful: bool = False) -> PlanningProblem:
    """The objective and every constraint. If the baseline `is_lawful`, no plan may cover less than it."""
    objective, constraints = objective_blocks(context), constraint_blocks(context)
    if is_lawful and context.demands.least_power_percent is None:
        constraints += never_worse(context)
    return assemble(context.region, context.variables, objective + constraints, len(objective) - 1)


def _reachable(context: Context, result: Coverage, threads: int) -> Mask:
    """Outside points matter to a proof only if they must be kept, so the others are taken as reachable."""
    may_be_lost = context.demands.keep_served & outside_covered(context.baseline)
    known = np.append(result.covered, outside_covered(result) | ~may_be_lost)
    emission = emission_of(context.region, result.powers)
    return coverage_model(context.region).reachable(emission, context.variables.freedom, known, threads)


def _describe(context: Context, problem: PlanningProblem, best: Solution) -> str:
    outside = context.weight_with_outside[len(context.weight) :].sum()
    if outside:  # their weight is in the activity, which is then no share of the region
        text = "searching with the people outside"
    else:
        share = best.activity[problem.coverage_activity] / problem.activities.unit[problem.coverage_activity]
        text = f"best so far {100 * share:.2f} %" + " under error" * context.has_error
    if problem.coverage_activity != OBJECTIVE:
        cost, is_in_kw = abs(best.activity[OBJECTIVE]), context.region.transmitters.cost_per_kw is None
        text += f" with {cost:.4g} kW" if is_in_kw else f" for {cost:,.6g}"
    return text if best.rank[0] == 0 else f"{text}, demands not yet met"


def _provisos(region: Region, demands: Demands, is_held: Mask) -> Iterator[str]:
    """What the search left fixed, though the limits would let it change."""
    if is_held.any():
        yield "the named sites held"
    if not demands.delays and (region.transmitters.is_own & ~rule_parameters(region).is_alone).any():
        yield "the delays as they are"


def _warnings(context: Context, parameters: SearchParameters) -> Iterator[str]:
    demands, variables = context.demands, context.variables
    if demands.delays and parameters.method == "rtr":
        yield "RTR alone chooses only powers, so the delays stay as they are. Annealing chooses delays."
    elif demands.delays and not len(variables.free_delays):
        yield "No delay can be chosen: no own transmitter with room in its delay limits shares an SFN."
    if not len(variables.free_powers):
        yield "No power can be chosen: every transmitter is a neighbour, foreign, held, or has equal limits."
    if demands.least_power_percent is not None and not context.has_error:
        yield (
            "This plan has nothing to spare: with prediction_error_db at 0 it only just meets its target at "
            "the test points, and real homes will get less. Set prediction_error_db to about 5."
        )
