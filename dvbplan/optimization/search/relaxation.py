"""The planner's side of RTR: test points as a stream of rows, and the relaxed powers as a plan."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy import sparse

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.coverage.links.tile import from_db
from dvbplan.coverage.parameters import Emission, rule_parameters
from dvbplan.coverage.row_kernels import Detail, RowBuffer
from dvbplan.optimization.problem import PlanningProblem
from dvbplan.optimization.variables import DEPTH_DB
from dvbplan.rtr.discrete.multipliers import DualAscent
from dvbplan.rtr.relaxation.stream import RowBlock, StreamParameters, StreamProblem, relax_stream


@dataclass(frozen=True, eq=False)
class CoverageRows:
    """The engine's source of rows. A row is a sample, with an error drawn afresh and with its best server."""

    problem: PlanningProblem
    start: Emission  # all but the powers stays as it is here
    influence: Floats  # by place
    detail: Detail
    threads: int = field(default=1, kw_only=True)

    def emission(self, x: Floats) -> Emission:
        return self.start._replace(power=x)

    def as_block(self, rows: RowBuffer, x: Floats, emission: Emission, draw: Indices) -> RowBlock:
        return RowBlock(rows.end, rows.transmitter, rows.value, rows.rhs, draw)

    def nearness(self, x: Floats, width_db: float) -> Floats:
        problem, samples = self.problem, self.problem.samples
        found = problem.model.verdicts(self.emission(x), samples, self.threads)
        spread_db = np.hypot(width_db, problem.is_uncertain * rule_parameters(problem.region).errors.sigma_db)
        return np.asarray(np.exp(-np.square(found.margin_db / spread_db) / 2) * self.influence[samples.place])

    def draw(self, x: Floats, clauses: Offsets, clearance_db: float, rng: Generator) -> tuple[Mask, RowBlock]:
        problem, region, emission = self.problem, self.problem.region, self.emission(x)
        samples, is_uncertain = problem.samples.take(clauses), problem.is_uncertain[clauses]
        if is_uncertain.any():
            drawn = rule_parameters(region).errors.draw(samples.place[is_uncertain], rng)
            samples.key[is_uncertain], samples.shared_error[is_uncertain] = drawn.key, drawn.shared_error
        clearance = 10 ** (clearance_db / 10)
        samples.least_ratio[:] *= clearance
        found = problem.model.verdicts(emission, samples, self.threads)
        short = np.flatnonzero(~found.covered).astype(np.int32)
        freedom = problem.variables.freedom.of_powers()
        rows = problem.model.inequalities(emission, freedom, self.detail, samples.take(short))
        holds = found.carrier * clearance >= found.noise_and_interference
        return holds, self.as_block(rows, x, emission, short[rows.point])


def relax(
    problem: PlanningProblem,
    start: Offsets,
    dual: DualAscent,
    source: CoverageRows,
    parameters: StreamParameters,
    random: Generator,
    time_used: Callable[[], float],
) -> Iterator[tuple[float, Offsets, DualAscent]]:
    """Run RTR on the powers. Yields, after each cycle, the share done, the plan and the multipliers.

    Delays, closing a site and the number of changes are discrete, and are left to annealing.
    """
    variables, freedom = problem.variables, problem.variables.freedom
    lower = np.maximum(freedom.lowest, freedom.highest * from_db(np.array(-DEPTH_DB)))
    # A linear row is a clause to annealing, but here an activity of its own: minus its left-hand side.
    as_activities = sparse.csr_array(
        problem.amounts[problem.sample_count :].T @ problem.rows.at(source.start)
    )
    bound, multiplier = problem.activities.bound.copy(), dual.soft.multiplier.copy()
    bound[problem.row_activity], bound[problem.activities.moved] = -1.0, -np.inf
    amounts = problem.amounts[: problem.sample_count]
    stream = StreamProblem(source, lower, freedom.highest, amounts, problem.per_power - as_activities, bound)
    power = variables.emission(start).power
    for done in relax_stream(stream, power, multiplier, parameters, random, time_used):
        yield (
            done,
            problem.within_rows(variables.with_powers(start, power, nearest=True)),
            dual.starting_at(multiplier),
        )
