"""Choose the powers, delays, channels and antennas that serve a planner's demands best."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from dvbplan.arrays import Mask, Offsets
from dvbplan.coverage.coverage import Coverage, Outcome
from dvbplan.coverage.evaluator import evaluate, outside_covered, reevaluate
from dvbplan.coverage.model import coverage_model, retunable_model
from dvbplan.coverage.parameters import channel_table, emission_of, rule_parameters
from dvbplan.coverage.prediction_error import under_error
from dvbplan.errors import option
from dvbplan.model import Assignment, Region
from dvbplan.optimization.blocks import Context
from dvbplan.optimization.channels import ChannelChoices, list_channel_choices
from dvbplan.optimization.constraints import constraint_blocks, list_shortfalls
from dvbplan.optimization.constraints.base import Reach
from dvbplan.optimization.constraints.obligations import never_worse
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.memory import check_room_for_search
from dvbplan.optimization.objective import is_better, objective_blocks
from dvbplan.optimization.parameters import SearchParameters
from dvbplan.optimization.patterns import PatternChoices, licensed_patterns_db
from dvbplan.optimization.problem import PlanningProblem, Solution, assemble
from dvbplan.optimization.redesign import (
    Design,
    NetworkChanges,
    Realiser,
    channel_changes,
    design_warnings,
    keep_network,
    with_patterns,
)
from dvbplan.optimization.search.design import choose_channels, shape_antennas
from dvbplan.optimization.search.stages import polish, search
from dvbplan.optimization.search.state import SearchState
from dvbplan.optimization.variables import list_variables
from dvbplan.optimization.wording import within_limits
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.threads import thread_count

Result = TypeVar("Result")


def optimize_network(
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
    realise: Realiser = keep_network,
) -> Outcome:
    """Search for a plan, and count it with the evaluator.

    Parameters
    ----------
    region : Region
    demands : Demands
    start : Assignment, optional
        The baseline; by default today's network.
    held : bool array, one for each transmitter, optional
        These stay exactly as they are in the baseline.
    seed : int
    parameters : SearchParameters
    time_limit : float, optional
        Seconds of search, in place of a fixed amount of work.
    threads : int, optional
    progress : callable
    realise : callable, optional
        Needed if channels or antennas are chosen. It gives the fields of the changed transmitters.

    Returns
    -------
    Outcome
        A KeyboardInterrupt ends the search, not the call: the outcome is then marked as interrupted.
    """
    threads = thread_count(threads)
    start = Assignment.today(region) if start is None else start
    check_room_for_search(region, demands, parameters.sampling)
    progress(Progress("Counting today's coverage", 0.0))
    baseline = evaluate(region, start, threads)
    under_error(baseline, threads)
    is_held = np.zeros(len(region.transmitters), np.bool_) if held is None else held
    run = _Run(baseline, demands, is_held, parameters, np.random.SeedSequence(seed), threads, progress)
    seconds = (
        None
        if time_limit is None
        else time_limit / (1 + demands.chooses_channels + 2 * bool(demands.antennas))
    )
    design = run.with_channels(Design(region), realise, seconds)
    context, state, plan = run.best_powers(design, seconds)
    try:
        if shaped := run.with_antennas(design, context, state, plan, realise, seconds):
            shaped_context, _, shaped_plan = run.best_powers(shaped, seconds)
            # A hard demand may take back all that the shaping gained.
            if _merit(shaped_context, shaped_plan, threads) > _merit(context, plan, threads):
                design, context, plan = shaped, shaped_context, shaped_plan
    except KeyboardInterrupt:
        run.was_interrupted = True

    result = _recounted(context, plan, threads)
    if run.is_baseline_feasible and (list_shortfalls(context, result) or not is_better(context, result)):
        design, result = Design(region), baseline
        context = run.context(design)
    provisos = tuple(_provisos(region, run.chosen, is_held))
    reach = Reach(_reachable(context, result, threads), within_limits(provisos))
    warnings = (
        *design.warnings,
        *design_warnings(region, demands, run.is_fixed),
        *_warnings(context, parameters),
        *(() if time_limit is None or run.was_interrupted else _time_warnings(run, context, result)),
    )
    return Outcome(
        baseline,
        result,
        "optimize",
        demands.objective,
        seed,
        shortfalls=list_shortfalls(context, result, reach),
        reachable=reach.places[: len(region.points)],
        interrupted=run.was_interrupted,
        warnings=warnings,
        provisos=provisos,
        network_changes=design.changes,
    )


@dataclass
class _Run:
    """The searches of one call. After an interrupt, each ends at once with the best that it has."""

    baseline: Coverage
    demands: Demands
    is_held: Mask
    parameters: SearchParameters
    seeds: np.random.SeedSequence
    threads: int
    progress: ProgressCallback
    was_interrupted: bool = False
    was_hurried: bool = False  # polishing ran out of time
    _stage: str = ""  # for the progress bar

    @property
    def chosen(self) -> Demands:
        """The demands, less what the method cannot choose."""
        return self.demands if self.parameters.method != "rtr" else self.demands.without_delays()

    @property
    def is_fixed(self) -> Mask:
        return self.is_held | ~self.baseline.region.transmitters.is_own

    @cached_property
    def channels(self) -> ChannelChoices | None:
        demands, region = self.demands, self.baseline.region
        if not demands.chooses_channels:
            return None
        return list_channel_choices(region, demands.channels_mhz, demands.polarisations, self.is_fixed)

    @cached_property
    def is_baseline_feasible(self) -> bool:
        """Whether the baseline keeps its limits and meets the demands, so that no plan may be worse."""
        context = self.context(Design(self.baseline.region), self.channels)
        return not context.variables.forced_changes and not list_shortfalls(context, self.baseline)

    def context(self, design: Design, channels: ChannelChoices | None = None) -> Context:
        start = self.baseline.powers
        variables = list_variables(
            design.region, self.chosen, start, self.is_held, channels, design.is_changed
        )
        return Context(design.region, self.demands, variables, self.baseline)

    def with_channels(self, design: Design, realise: Realiser, seconds: float | None) -> Design:
        if self.channels is None:
            return design
        changes, powers = self._best_channels(design, self.channels, seconds)
        self.progress(Progress("Predicting the new channels", 0.0))
        return self._attempt(lambda: design.with_changes(changes, powers, realise), always=True) or design

    def _best_channels(
        self, design: Design, choices: ChannelChoices, seconds: float | None
    ) -> tuple[NetworkChanges, Assignment]:
        context = self.context(design, choices)
        state = self._state("Choosing channels", context)
        index = (self._attempt(lambda: choose_channels(state, seconds)) or state.best).index
        changes = channel_changes(design.region, choices, context.variables.emission(index).tuning)
        return changes, context.variables.powers(index)

    def with_antennas(
        self,
        design: Design,
        context: Context,
        state: SearchState,
        plan: Solution,
        realise: Realiser,
        seconds: float | None,
    ) -> Design | None:
        """The design with new patterns around this plan; None if none is asked for, or none gains."""
        if self.demands.antennas is None:
            return None
        powers = context.variables.powers(plan.index)
        is_free = ~self.is_fixed & np.isfinite(np.maximum(powers.erp_dbw, self.baseline.powers.erp_dbw))
        if len(state.problem.activities.value_activity):  # with a cost or a budget, peaks may not rise
            is_free &= np.isfinite(powers.erp_dbw)
        if self.demands.max_changes is not None:  # a site that changes anyway may change its antenna too
            is_free &= design.is_changed | powers.differ_from(self.baseline.powers)
        patterns = PatternChoices(self.demands.antennas, is_free, licensed_patterns_db(design.region))
        self._stage = "Shaping antennas"
        shaped = (
            self._attempt(lambda: shape_antennas(state, plan, patterns, seconds)) if is_free.any() else None
        )
        if shaped is None or not shaped[1].any():
            return None
        return with_patterns(replace(design, powers=powers), patterns, *shaped, realise)

    def best_powers(self, design: Design, seconds: float | None) -> tuple[Context, SearchState, Solution]:
        context = self.context(design)
        state, hint = self._state("Searching", context), None
        if design.powers is not None:
            hint = state.offer(state.count(state.pool, state.start, context.variables.nearest(design.powers)))
        if not len(context.variables.free_variables):
            return context, state, state.best
        last = self._attempt(lambda: search(state, seconds, hint)) or state.best

        def polished() -> Solution:
            self.progress(
                Progress("Undoing needless changes", 0.0, _describe(context, state.problem, state.best))
            )
            return polish(state, last)

        plan = self._attempt(polished, always=True) or state.best
        self.was_hurried |= state.polishing.is_spent
        return context, state, plan

    def _state(self, stage: str, context: Context) -> SearchState:
        problem, self._stage = (
            build_problem(context, self.threads, is_baseline_feasible=self.is_baseline_feasible),
            stage,
        )

        def report(done: float, best: Solution) -> None:
            self.progress(Progress(self._stage, done, _describe(context, problem, best)))

        return SearchState(problem, self.baseline, self.parameters, self.seeds, self.threads, report)

    def _attempt(self, step: Callable[[], Result], *, always: bool = False) -> Result | None:
        """None if the step is interrupted, or if an earlier one was and it is not `always` due."""
        try:
            return step() if always or not self.was_interrupted else None
        except KeyboardInterrupt:
            self.was_interrupted = True
            return None


def _recounted(context: Context, plan: Solution, threads: int) -> Coverage:
    """The plan as it is reported. Where only the report's draws miss a plan's target, all its powers rise."""

    def counted(index: Offsets) -> Coverage:
        region, baseline, powers = context.region, context.baseline, context.variables.powers(index)
        result = (
            reevaluate(baseline, powers, threads)
            if region is baseline.region
            else evaluate(region, powers, threads)
        )
        under_error(result, threads)
        return result

    result = counted(plan.index)
    has_target = context.has_error and context.demands.least_power_percent is not None
    if not (has_target and plan.rank[0] == 0 and list_shortfalls(context, result)):
        return result
    louder = map(counted, context.variables.raised(plan.index))
    return next((each for each in louder if not list_shortfalls(context, each)), result)


def _merit(context: Context, plan: Solution, threads: int) -> tuple[float, ...]:
    """Demands come first as they are reported: a search eases a limit that no power can meet."""
    result = evaluate(context.region, context.variables.powers(plan.index), threads)
    return -len(list_shortfalls(context, result)), *plan.rank


def build_problem(
    context: Context, threads: int = 1, *, is_baseline_feasible: bool = False
) -> PlanningProblem:
    """The objective and every constraint. No plan may cover less than a feasible baseline."""
    objective, constraints = objective_blocks(context), constraint_blocks(context)
    if is_baseline_feasible and context.demands.least_power_percent is None:
        constraints += never_worse(context)
    region, choices = context.region, context.variables.channels
    if choices is None:
        model = coverage_model(region, threads)
    else:
        table = channel_table(region, choices.frequencies_mhz, choices.offered())
        model = retunable_model(region, table, choices.tuning(choices.baseline), threads)
    return assemble(region, model, context.variables, objective + constraints, len(objective) - 1)


def _reachable(context: Context, result: Coverage, threads: int) -> Mask:
    """Outside points matter to a proof only if they must be kept, so the others are taken as reachable."""
    may_be_lost = context.demands.keep_served & outside_covered(context.baseline)
    known = np.append(result.covered, outside_covered(result) | ~may_be_lost)
    emission = emission_of(context.region, result.powers)
    return coverage_model(context.region).reachable(emission, context.variables.freedom, known, threads)


def _describe(context: Context, problem: PlanningProblem, best: Solution) -> str:
    outside = context.weight_with_outside[len(context.weight) :].sum()
    if outside:  # their weight is in the activity, which is then no share of the region
        text = "counting the people outside too"
    else:
        share = best.activity[problem.coverage_activity] / problem.activities.unit[problem.coverage_activity]
        text = f"best so far {100 * share:.2f} %" + " under error" * context.has_error
    if problem.coverage_activity != OBJECTIVE:
        cost, is_in_kw = abs(best.activity[OBJECTIVE]), context.region.transmitters.cost_per_kw is None
        text += f" with {cost:.4g} kW" if is_in_kw else f" for {cost:,.6g}"
    # Under error the search holds a demand a little above its bound.
    return text if best.rank[0] == 0 else f"{text}, demands not yet {'safely ' * context.has_error}met"


def _provisos(region: Region, demands: Demands, is_held: Mask) -> Iterator[str]:
    """What the search left fixed, though the limits would let it change."""
    if demands.edits_network:
        yield "these channels and antennas"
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


def _time_warnings(run: _Run, context: Context, result: Coverage) -> Iterator[str]:
    remedy = f"Give a longer {option('time_limit')}, or none."
    is_unchanged = (
        result.region is run.baseline.region and not result.powers.differ_from(run.baseline.powers).any()
    )
    if is_unchanged and len(context.variables.free_variables):
        yield f"The search found no better plan in its time, though there may be one. {remedy}"
    elif run.was_hurried:
        yield f"Polishing ran out of time, so a needless change or a near miss may remain. {remedy}"
