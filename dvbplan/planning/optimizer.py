"""Choose the powers and delays that serve a planner's demands best."""

from collections.abc import Iterator

import numpy as np

from dvbplan.arrays import Mask
from dvbplan.planning.choices import list_choices
from dvbplan.planning.coverage import Outcome
from dvbplan.planning.demands import Demands
from dvbplan.planning.evaluator import assess, reassess
from dvbplan.planning.goal import COVERAGE, Goal, set_goal
from dvbplan.planning.inequalities import reachable_points
from dvbplan.planning.links import links_of
from dvbplan.planning.network import network_of
from dvbplan.planning.search import Search
from dvbplan.planning.shortfalls import list_shortfalls
from dvbplan.planning.tidying import Tidier
from dvbplan.planning.walk import Found
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.region.model import Powers, Region
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.threads import thread_count


def optimize_powers(
    region: Region,
    demands: Demands,
    *,
    start: Powers | None = None,
    held: Mask | None = None,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressCallback = ignore_progress,
) -> Outcome:
    """The baseline is `start`, by default today. Transmitters in `held` stay exactly as they are there.

    A KeyboardInterrupt ends the search, not the call: the outcome is then marked as interrupted.
    """
    threads = thread_count(threads)
    start = Powers.today(region) if start is None else start
    progress(Progress("Counting today's coverage", 0.0))
    baseline = assess(region, start, threads)
    is_held = np.zeros(len(region.transmitters), np.bool_) if held is None else held
    choices = list_choices(region, demands, start, is_held)
    goal = set_goal(region, demands, choices, baseline.covered)

    def report(done: float, best: Found) -> None:
        progress(Progress("Searching", done, _describe(goal, best)))

    search, interrupted = Search(goal, seed, threads, report), False
    try:
        if len(choices.free_variables):
            search.run(effort, time_limit, len(links_of(region).transmitter))
    except KeyboardInterrupt:
        interrupted = True
    tidier = None
    try:
        progress(Progress("Undoing needless changes", 0.0, _describe(goal, search.best)))
        tidier = Tidier(goal, search.settled().level)
        tidier.run()
    except KeyboardInterrupt:
        interrupted = True
    level = search.best.level if tidier is None else tidier.level

    result = reassess(baseline, choices.powers(level), threads)
    reachable = reachable_points(region, choices.emission(level), choices.freedom, result.covered, threads)
    provisos = tuple(_provisos(region, demands, is_held))
    return Outcome(
        baseline,
        result,
        "optimize",
        demands.objective,
        seed,
        shortfalls=list_shortfalls(goal, level, result, reachable, provisos),
        reachable=reachable,
        interrupted=interrupted,
        warnings=tuple(_warnings(goal)),
        provisos=provisos,
    )


def _describe(goal: Goal, best: Found) -> str:
    share = best.tally[goal.coverage_tally] / goal.tallies.unit[goal.coverage_tally]
    text = f"best so far {100 * share:.2f} %"
    if goal.coverage_tally == COVERAGE:
        is_in_kw = goal.region.transmitters.cost_per_kw is None
        text += (
            f" with {abs(best.tally[OBJECTIVE]):.4g} kW"
            if is_in_kw
            else f" for {abs(best.tally[OBJECTIVE]):,.6g}"
        )
    return text if best.rank[0] == 0 else f"{text}, demands not yet met"


def _provisos(region: Region, demands: Demands, is_held: Mask) -> Iterator[str]:
    """What the search left fixed, though the limits would let it change."""
    if is_held.any():
        yield "the named sites held"
    if not demands.delays and (region.transmitters.is_own & ~network_of(region).is_alone).any():
        yield "the delays as they are"


def _warnings(goal: Goal) -> Iterator[str]:
    if goal.demands.delays and not len(goal.choices.free_delays):
        yield "No delay can be chosen: no own transmitter with room in its delay limits shares an SFN."
    if not len(goal.choices.free_powers):
        yield "No power can be chosen: every transmitter is foreign, held, or has equal limits."
