"""Transmitting antenna patterns as variables of RTR.

A site's variables are its ERP towards a few evenly spaced bearings, linear in decibels between them. A term
of an inequality then pulls on the two bearings beside its own, and each step is projected onto the patterns
that can be built.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import sparse

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.coverage.incremental import Tracker
from dvbplan.coverage.parameters import Emission
from dvbplan.coverage.row_kernels import RowBuffer
from dvbplan.optimization.patterns import PatternChoices
from dvbplan.optimization.problem import PlanningProblem, Solution
from dvbplan.optimization.search.relaxation import CoverageRows
from dvbplan.rtr.discrete.problem import OBJECTIVE
from dvbplan.rtr.relaxation.stream import RowBlock, StreamParameters, StreamProblem, relax_stream


@dataclass(frozen=True, eq=False)
class SectorRows(CoverageRows):
    """Rows over the ERP at each site's control bearings. A site that is not shaped has the same at all."""

    patterns: PatternChoices

    def emission(self, x: Floats) -> Emission:
        return self.patterns.emission(self.start, x)

    def as_block(self, rows: RowBuffer, x: Floats, emission: Emission, draw: Indices) -> RowBlock:
        """Each term is split between two control bearings, in the shares of its gradient."""
        columns, shares = self.patterns.neighbours(rows.transmitter, rows.azimuth_bin)
        values = (
            (rows.value * emission.power[rows.transmitter])[:, None] * shares / np.maximum(x[columns], 1e-300)
        )
        return RowBlock(2 * rows.end, columns.ravel(), values.astype(np.float32).ravel(), rows.rhs, draw)


def shape(
    problem: PlanningProblem,
    start: Solution,
    source: SectorRows,
    parameters: StreamParameters,
    random: Generator,
    time_used: Callable[[], float],
    *,
    reopens: bool,
) -> Iterator[tuple[float, Floats]]:
    """Run RTR on the patterns. Yields, after each cycle, the share done and the ERP at the control bearings.

    A cost or a budget is one of peak ERP, which the plan has already shared out. Peaks then may not rise, and
    the coverage that the shaping gains is turned into savings by the search that follows.
    A site that the plan switched off may be of use once shaped; with `reopens` it starts from its baseline.
    """
    patterns, freedom, power = source.patterns, problem.variables.freedom, source.start.power
    is_costly = len(problem.activities.value_activity) > 0
    lower, upper = patterns.bounds(power, freedom.lowest, power if is_costly else freedom.highest)
    bound, multiplier = problem.activities.bound.copy(), _coverage_multipliers(problem, start)
    bound[problem.row_activity], bound[problem.activities.moved] = -1.0, -np.inf
    bound[problem.activities.value_activity] = -np.inf
    limits = patterns.over_sectors(problem.rows.matrix, problem.rows.azimuth_deg)
    linear = sparse.csr_array(-problem.amounts[problem.sample_count :].T @ limits)
    amounts = problem.amounts[: problem.sample_count]
    stream = StreamProblem(source, lower, upper, amounts, linear, bound, patterns.projection(lower, upper))
    before = problem.variables.emission(problem.variables.domains.baseline).power
    x = patterns.as_licensed(np.where((power == 0) & reopens, before, power))
    for done in relax_stream(stream, x, multiplier, parameters, random, time_used):
        yield done, x


def _coverage_multipliers(problem: PlanningProblem, start: Solution) -> Floats:
    """The plan's multipliers, with coverage as the objective whatever the plan's was."""
    multiplier = start.dual.soft.multiplier.copy()
    multiplier[problem.activities.value_activity] = 0.0
    if problem.coverage_activity != OBJECTIVE:
        multiplier[problem.coverage_activity] = multiplier[~problem.is_must].max()
    return multiplier


def shaped_worth(problem: PlanningProblem, start: Solution, source: SectorRows, x: Floats) -> float:
    """The coverage at these patterns, and the demands on it, priced by the plan's multipliers."""
    covered = problem.model.verdicts(source.emission(x), problem.samples, source.threads).covered
    return float(covered @ problem.amounts[: problem.sample_count] @ _coverage_multipliers(problem, start))


def useful_patterns(
    problem: PlanningProblem, start: Solution, source: SectorRows, x: Floats, threads: int
) -> Mask:
    """The sites whose pattern gains something over their own antenna at its old power."""
    patterns, emission = source.patterns, source.emission(x)
    tracker = Tracker(
        problem.region, problem.samples, emission, threads, may_approximate=True, model=problem.model
    )
    worth = problem.amounts[: problem.sample_count] @ _coverage_multipliers(problem, start)
    is_useful = patterns.is_free.copy()
    for site in np.flatnonzero(is_useful)[
        np.argsort(emission.power[is_useful] * problem.variables.own_kw[is_useful])
    ]:
        now = tracker.emission
        plain = now._replace(power=now.power.copy(), pattern_gain=now.pattern_gain.copy())
        plain.pattern_gain[site] = 1.0
        plain.power[site] = source.start.power[site]
        doubts = tracker.doubts(tracker.hearers(site), plain)
        found = tracker.evaluate(plain, doubts.sample)
        if worth[doubts.sample] @ (found.covered.astype(np.float64) - tracker.covered[doubts.sample]) >= 0:
            tracker.accept(plain, doubts, [(doubts.sample, found)])
            is_useful[site] = False
    return is_useful
