"""The planning problem: variables, and activities that covered samples add to.

With x the powers and delays, and y_i(x) = 1 where the coverage rule covers sample i,

    maximise    activity_0(x)
    subject to  activity_k(x) ≥ bound_k  for every other k,
    where       activity_k(x) = Σ_i amount_ik·y_i(x) + (what the variables add themselves).

The objective and each constraint supply their activities as blocks. With its server fixed, y_i = 1 is a
linear inequality in the powers, so with no constraints this is a weighted maximum feasible subsystem problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.coverage.links.tile import from_db
from dvbplan.coverage.model import CoverageModel
from dvbplan.coverage.parameters import Emission
from dvbplan.coverage.row_kernels import Detail, RowBuffer
from dvbplan.coverage.samples import Samples
from dvbplan.coverage.tiled import TiledModel
from dvbplan.model import Region
from dvbplan.optimization.blocks import Block, LinearRows
from dvbplan.optimization.variables import Variables
from dvbplan.rtr.discrete.chain import clause_activity, value_activity
from dvbplan.rtr.discrete.multipliers import DualAscent
from dvbplan.rtr.discrete.problem import OBJECTIVE, Activities

Rank = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class FixedServerSystem:
    """`matrix @ power >= rhs`, and the clause that each row stands for."""

    matrix: sparse.csr_array
    rhs: Floats
    clause: Offsets


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan that the evaluator has counted, and the multipliers that led to it."""

    index: Offsets  # of each variable's value
    activity: Floats
    rank: Rank
    dual: DualAscent


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """The problem of this module's docstring. Its clauses are the samples, followed by the linear rows."""

    region: Region
    model: CoverageModel
    variables: Variables
    samples: Samples
    is_uncertain: Mask  # by sample: it stands for the mean over prediction errors that are yet to be drawn
    rows: LinearRows
    activities: Activities
    per_power: sparse.csr_array  # activities by transmitters: the part of them that is linear in the powers
    is_relative: Mask  # by activity: its bound is yet to be raised by the baseline's activity
    coverage_activity: int
    place_count: int  # of the places that the coverage counts

    @property
    def sample_count(self) -> int:
        return len(self.samples.place)

    @cached_property
    def amounts(self) -> sparse.csr_array:
        """What each clause (a row) adds to each activity (a column)."""
        activities = self.activities
        shape = (len(activities.clause_start) - 1, len(activities.bound))
        stored = activities.clause_amount, activities.clause_activity, activities.clause_start
        return sparse.csr_array(stored, shape)

    @cached_property
    def is_must(self) -> Mask:
        """By activity: whether it is one clause that must hold."""
        activities = self.activities
        clause_count = np.bincount(activities.clause_activity, minlength=len(activities.bound))
        return np.asarray((clause_count == 1) & (activities.bound > 0))

    def first_dual(self) -> DualAscent:
        """Multipliers in proportion to the objective: all the weight, or the cost of full power."""
        if self.coverage_activity == OBJECTIVE:
            return DualAscent(self.activities, float(self.activities.unit[OBJECTIVE]))
        highest = self.count_variables(self.variables.domains.start[1:] - 1)
        return DualAscent(self.activities, float(-highest[OBJECTIVE]) or 1.0)

    def with_samples(self, samples: Samples, amounts: sparse.csr_array) -> "PlanningProblem":
        """The same problem on other samples, given what they add."""
        stacked = sparse.vstack([amounts, self.amounts[self.sample_count :]], format="csr")
        activities = self.activities._replace(**_clause_fields(stacked))
        is_uncertain = np.zeros(len(samples.place), np.bool_)
        return replace(self, samples=samples, is_uncertain=is_uncertain, activities=activities)

    def in_memory(self, threads: int) -> "PlanningProblem":
        """The same problem, with the links of its samples at hand even if the region's stay on disk."""
        if not isinstance(self.model, TiledModel):
            return self
        region, model = self.model.in_memory(self.samples.place, threads)
        return replace(self, region=region, model=model)

    def with_bounds(self, bound: Floats) -> "PlanningProblem":
        return replace(self, activities=self.activities._replace(bound=bound))

    def solution(self, index: Offsets, dual: DualAscent, threads: int = 1) -> Solution:
        """Count a plan with the evaluator."""
        covered = self.model.verdicts(self.variables.emission(index), self.samples, threads).covered
        activity = self.count(index, covered)
        return Solution(index.copy(), activity, self.rank(activity), dual.copy())

    def inequalities(self, emission: Emission, detail: Detail, threads: int) -> RowBuffer:
        """The rule around an emission, for every sample."""
        return self.model.inequalities(emission, self.variables.freedom, detail, self.samples, threads)

    def count(self, index: Offsets, covered: Mask) -> Floats:
        """The activities of a plan, given the evaluator's verdict on each sample."""
        return self.count_variables(index) + clause_activity(self.activities, covered)

    def count_variables(self, index: Offsets) -> Floats:
        """The part of the activities that no sample adds to."""
        activity = value_activity(self.variables.domains, self.activities, index)
        if len(self.rows.channel):
            emission = self.variables.emission(index)
            activity[self.row_activity] += self.rows.at(emission) @ emission.power <= 1
        return activity

    @property
    def row_activity(self) -> Offsets:
        """The activity of each linear row."""
        first = self.activities.clause_start[self.sample_count]
        return self.activities.clause_activity[first:].astype(np.int64)

    def rank(self, activity: Floats) -> Rank:
        """Higher is better: first the constraints, then the objective, then (for least power) coverage."""
        violation = np.maximum(self.activities.bound - activity, 0) / self.activities.unit
        objective, coverage = activity[OBJECTIVE], activity[self.coverage_activity]
        return -_significant(violation.sum()), _significant(objective), _significant(coverage)

    def within_rows(self, index: Offsets) -> Offsets:
        """This plan, turned down until the linear rows hold: no single move may be able to do that."""
        if not len(self.rows.channel):
            return index
        emission, lowest = self.variables.emission(index), self.variables.freedom.lowest
        rows, power = self.rows.at(emission), emission.power
        for row in np.flatnonzero(rows @ power > 1):
            entries = rows.indptr[row] + np.flatnonzero(rows.data[rows.indptr[row] : rows.indptr[row + 1]])
            sites = rows.indices[entries]
            least, now = rows.data[entries] @ lowest[sites], rows.data[entries] @ power[sites]
            if least <= 1 < now:
                power[sites] -= (power[sites] - lowest[sites]) * (now - 1) / (now - least)
        return self.variables.with_powers(index, power)

    def fixed_server_system(self, emission: Emission, negligible: float) -> FixedServerSystem:
        """The weighted MaxFS in the powers, when each sample keeps its best server and delays stay."""
        freedom = self.variables.freedom.of_powers()
        rows = self.model.inequalities(emission, freedom, Detail(negligible, 0, 1), self.samples)
        stored = rows.value.astype(np.float64), rows.transmitter, np.append(0, rows.end)
        matrix = sparse.csr_array(stored, (len(rows.rhs), self.variables.count))
        row_count = len(self.rows.channel)
        return FixedServerSystem(
            sparse.vstack([matrix, -self.rows.at(emission)], format="csr"),
            np.concatenate([rows.rhs, -np.ones(row_count)]),
            np.concatenate([rows.point, self.sample_count + np.arange(row_count)]),
        )


def assemble(
    region: Region,
    model: CoverageModel,
    variables: Variables,
    blocks: Sequence[Block],
    coverage_activity: int = OBJECTIVE,
) -> PlanningProblem:
    """Number the blocks' activities in order, the objective's first, and merge their equal clauses."""
    if not any(block.counts_changes for block in blocks):
        blocks = [*blocks, Block(np.array([-np.inf]), counts_changes=True)]  # the engine always counts them
    sizes = [len(block.bound) for block in blocks]
    numbered = list(zip(np.cumsum([0, *sizes]).tolist(), blocks, strict=False))
    samples, is_uncertain, amounts = _merge_coverings(numbered, sum(sizes))

    row_blocks = [(first, block.rows) for first, block in numbered if block.rows is not None]
    rows = LinearRows.stacked([each for _, each in row_blocks], variables.count)
    row_amounts = [sparse.eye_array(len(each.channel), sum(sizes), k=first) for first, each in row_blocks]

    costs = [
        (first, np.zeros(variables.count) if block.per_kw is None else block.per_kw, block.per_site)
        for first, block in numbered
        if block.per_kw is not None or block.per_site is not None
    ]
    per_power = sparse.lil_array((sum(sizes), variables.count))
    value_amount = np.zeros((len(variables.setting), len(costs)))
    for column, (first, per_kw, per_site) in enumerate(costs):
        per_power[first] = per_kw * variables.own_kw
        value_amount[:, column] = variables.by_value(per_kw * variables.own_kw) * variables.domains.value
        if per_site is not None:
            value_amount[:, column] += variables.by_value(per_site) * (variables.domains.value > 0)

    activities = Activities(
        bound=np.concatenate([block.bound for block in blocks]),
        unit=np.concatenate([np.broadcast_to(b.unit, len(b.bound)) for b in blocks], dtype=np.float64),
        **_clause_fields(sparse.vstack([amounts, *row_amounts], format="csr")),
        value_activity=np.array([first for first, *_ in costs], np.int32),
        value_amount=value_amount,
        moved=next(first for first, block in numbered if block.counts_changes),
    )
    is_relative = np.repeat([block.is_relative for block in blocks], sizes)
    place_count = int(np.count_nonzero(amounts.indices == coverage_activity))
    parts = samples, is_uncertain, rows, activities, per_power.tocsr(), is_relative
    return PlanningProblem(region, model, variables, *parts, coverage_activity, place_count)


def _merge_coverings(
    numbered: list[tuple[int, Block]], activity_count: int
) -> tuple[Samples, Mask, sparse.csr_array]:
    """One sample for each place, way of counting and least margin; and what each adds."""
    entries = [
        np.broadcast_arrays(c.place, c.under_error, c.least_margin_db, first + c.activity, c.amount)
        for first, block in numbered
        if (c := block.covering) is not None
    ]
    place, is_uncertain, margin_db, activity, amount = map(np.concatenate, zip(*entries, strict=True))
    order = np.lexsort((margin_db, is_uncertain, place))
    is_new = np.ones(len(order), np.bool_)
    is_new[1:] = np.any([key[order[1:]] != key[order[:-1]] for key in (place, is_uncertain, margin_db)], 0)
    first = order[is_new]
    samples = Samples.exact(place[first])._replace(least_ratio=from_db(margin_db[first]))
    positions = np.cumsum(is_new) - 1, activity[order]
    return (
        samples,
        is_uncertain[first],
        sparse.csr_array((amount[order], positions), (len(first), activity_count)),
    )


def _clause_fields(amounts: sparse.csr_array) -> dict[str, Any]:
    return {
        "clause_start": amounts.indptr.astype(np.int64),
        "clause_activity": amounts.indices.astype(np.int32),
        "clause_amount": amounts.data.astype(np.float64),
    }


def _significant(value: float) -> float:
    """Rounded, so that the order of a sum does not decide between two plans."""
    return float(f"{value:.12g}")
