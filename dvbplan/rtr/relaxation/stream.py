"""Randomized thermal relaxation on a stream of rows, for variables that are powers.

The problem is a weighted MaxFS with side constraints. With y_i(x) = 1 where clause i holds,

    maximise    activity_0(x)
    subject to  activity_k(x) ≥ bound_k,   lower ≤ x ≤ upper,
    where       activity(x) = Σ_i y_i(x)·amounts_i + linear·x.

RTR looks at one inequality at a time, so the inequalities are never written out. A source supplies them on
demand, and may make each one afresh, with random coefficients: then the mean of y_i is maximised.

One step draws a block of clauses by their worth. Each row that is violated, by v dB, pulls x along the
gradient of its margin in decibels, scaled by the thermal factor exp(−v/t) of Amaldi, Belotti and Hauser,
"Randomized relaxation methods for the maximum feasible subsystem problem" (IPCO 2005). Each variable's pull
is divided by its running root mean square, and x is projected onto its bounds. Side constraints enter by
Lagrange multipliers, which rise while a constraint is violated and fall while it is slack.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from scipy import sparse

from dvbplan.arrays import Floats, Indices, Mask, Offsets, Singles
from dvbplan.compiled import REORDER, bare_kernel
from dvbplan.rtr.relaxation.cycles import cooled
from dvbplan.rtr.relaxation.kernels import Rule, step_length

_PER_DB = math.log(10) / 10
_TINY = 1e-300


@dataclass(frozen=True)
class StreamParameters:
    """How the relaxation runs.

    Attributes
    ----------
    cycles, steps_per_cycle
        Each cycle starts by finding the clauses that are near their limit, and ends with a point.
    block_rows
        Clauses drawn for one step.
    hottest_db, coldest_db
        The temperature t at the start and at the end. It falls linearly.
    step_db
        The size of a step at the start. It falls linearly to 0.
    clearance
        Rows are asked to hold by this many temperatures. Only violated rows pull, so without it the pull
        would be that of a limit t lower than the true one.
    memory
        The share of a variable's mean square pull that one step keeps.
    far_share
        The odds of drawing a clause far from its limit, against one that is at it.
    dual_step
        The change of a multiplier's logarithm in one step, for each dB of step size and each unit of the
        logarithm of its constraint's violation.
    dual_damping
        The multiplier used is also raised by this power of the present violation, against overshoot.
    must_step
        The rise of the multiplier's logarithm when a clause that must hold is found violated.
    """

    cycles: int = 10
    steps_per_cycle: int = 30
    block_rows: int = 1024
    hottest_db: float = 4.0
    coldest_db: float = 0.3
    step_db: float = 2.5
    clearance: float = 0.7
    memory: float = 0.95
    far_share: float = 0.03
    dual_step: float = 0.06
    dual_damping: float = 2.0
    must_step: float = 0.3


class RowBlock(NamedTuple):
    """Rows `Σ value·x[column] ≥ rhs`. Row r has the entries `end[r - 1]:end[r]`."""

    end: Offsets
    column: Indices
    value: Singles
    rhs: Floats
    draw: Indices  # which of the clauses drawn it stands for


class RowSource(Protocol):
    """Where the rows come from."""

    def nearness(self, x: Floats, width_db: float) -> Floats:
        """For each clause from 0 to 1, how likely its next row is to lie within this width of its limit."""

    def draw(self, x: Floats, clauses: Offsets, clearance_db: float, rng: Generator) -> tuple[Mask, RowBlock]:
        """Whether each of these clauses holds this time, and rows for those that lack the clearance."""


@dataclass(frozen=True, eq=False)
class StreamProblem:
    """The problem of this module's docstring. A variable is fixed if its bounds are equal."""

    source: RowSource
    lower: Floats  # above 0 for each free variable
    upper: Floats
    amounts: sparse.csr_array  # clauses by activities, never negative
    linear: sparse.csr_array  # activities by variables, never positive
    bound: Floats  # -inf: free
    project: Callable[[Floats], None] = lambda x: None  # in place, onto any further set within the bounds


def relax_stream(
    problem: StreamProblem,
    x: Floats,
    multiplier: Floats,
    parameters: StreamParameters,
    rng: Generator,
    time_used: Callable[[], float] = lambda: 0.0,
) -> Iterator[float]:
    """Relax `x` and the multipliers in place, and yield the share of the run that is done after each cycle.

    Parameters
    ----------
    problem : StreamProblem
    x : array, one for each variable
        The start. It is within its bounds at every yield.
    multiplier : array, one for each activity
        1 for the objective, 0 for a free activity, and above 0 for one that has a bound.
    parameters : StreamParameters
    rng : numpy.random.Generator
    time_used : callable
        The share of the time allowed that has passed. Cooling follows it if it outruns the work.
    """
    _project(problem, x)
    duals, mean_square = _Duals(problem, multiplier, parameters), np.zeros(len(x))
    linear_by_variable, steps = problem.linear.T.tocsr(), parameters.cycles * parameters.steps_per_cycle
    done, taken = 0.0, 0
    while done < 1:
        odds = _odds(problem, x, multiplier, _schedule(parameters, done).temperature / _PER_DB, parameters)
        cumulative = np.cumsum(odds)
        for _ in range(parameters.steps_per_cycle):
            rule = _schedule(parameters, done)
            clauses = _draw_systematically(cumulative, parameters.block_rows, rng)
            clearance_db = parameters.clearance * rule.temperature / _PER_DB
            holds, rows = problem.source.draw(x, clauses, clearance_db, rng)
            stands_for = 1 / (odds[clauses] * len(clauses))
            in_force = duals.update(x, clauses[~holds], stands_for[~holds], rule.step)

            weight = _worth(problem.amounts, in_force, clauses[rows.draw]) * stands_for[rows.draw]
            pull = x * (linear_by_variable @ in_force)
            _add_pulls(rows, weight, x, rule._replace(step=1.0), rng, pull)
            taken += 1
            mean_square += (pull * pull - mean_square) * max(1 - parameters.memory, 1 / taken)
            x *= np.exp(rule.step * pull / (np.sqrt(mean_square) + _TINY))
            _project(problem, x)
            done = max(done + 1 / steps + 1e-12, time_used())
            if done >= 1:
                break
        yield min(done, 1.0)


def _project(problem: StreamProblem, x: Floats) -> None:
    np.clip(x, problem.lower, problem.upper, out=x)
    problem.project(x)


def _schedule(parameters: StreamParameters, done: float) -> Rule:
    """The step rule when this share of the run is done. Its units are natural logarithms of power."""
    share = cooled("linear", done, parameters.cycles)
    temperature_db = parameters.coldest_db + share * (parameters.hottest_db - parameters.coldest_db)
    return Rule(
        temperature=temperature_db * _PER_DB,
        step=share * parameters.step_db * _PER_DB,
        is_thermal=True,
        is_doubly_random=False,
        projects=True,
    )


def _odds(
    problem: StreamProblem, x: Floats, multiplier: Floats, temperature_db: float, parameters: StreamParameters
) -> Floats:
    """Importance sampling: a clause far from its limit hardly pulls, so it is seldom drawn."""
    nearness = problem.source.nearness(x, temperature_db + parameters.step_db)
    odds = (problem.amounts @ multiplier) * (nearness + parameters.far_share) + _TINY
    return np.asarray(odds / odds.sum())


def _draw_systematically(cumulative: Floats, count: int, rng: Generator) -> Offsets:
    """Evenly spaced draws from one random start, which vary less than independent ones."""
    marks = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    return np.minimum(np.searchsorted(cumulative, marks), len(cumulative) - 1)


def row_entries(matrix: sparse.csr_array, rows: Offsets | Indices) -> tuple[Offsets, Offsets]:
    """Where these rows' entries are stored, and which of the rows each belongs to.

    Slicing the sparse array would cost many times more.
    """
    lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
    entries = np.repeat(matrix.indptr[rows + 1] - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
    return entries, np.repeat(np.arange(len(rows)), lengths)


def _worth(amounts: sparse.csr_array, multiplier: Floats, clauses: Offsets) -> Floats:
    entries, owner = row_entries(amounts, clauses)
    values = amounts.data[entries] * multiplier[amounts.indices[entries]]
    return np.bincount(owner, values, len(clauses)).astype(np.float64)


class _Duals:
    """The exponential method of multipliers, on estimates from the clauses drawn.

    A constraint allows its activity to fall short of its highest value by some amount. Its violation is the
    logarithm of the present shortfall over that allowance. One with no allowance is a must: its multiplier
    rises whenever one of its clauses is found violated.
    """

    _MEMORY = 0.8  # of the estimated shortfall, in one step
    _MOST_VIOLATION = 1.0
    _RANGE = 1e7  # of a multiplier, on either side of its start

    def __init__(self, problem: StreamProblem, multiplier: Floats, parameters: StreamParameters) -> None:
        self._problem, self._multiplier, self._parameters = problem, multiplier, parameters
        self._least_linear = problem.linear @ problem.lower
        total = problem.amounts.sum(axis=0)
        self._bounded = np.flatnonzero(np.isfinite(problem.bound))
        allowance = (total + self._least_linear - problem.bound)[self._bounded]
        scale = (total - problem.linear @ problem.upper)[self._bounded]
        self._is_must = allowance <= 1e-9 * scale
        self._allowance = np.maximum(allowance, 1e-9 * scale + _TINY)
        self._missing = self._allowance * (total[self._bounded] > 0)
        self._limits = multiplier[self._bounded] / self._RANGE, multiplier[self._bounded] * self._RANGE

    def update(self, x: Floats, violated: Offsets, stands_for: Floats, step: float) -> Floats:
        """Adjust the multipliers, given the clauses found violated. Returns those for this step."""
        if not len(self._bounded):
            return self._multiplier
        amounts, bounded, parameters = self._problem.amounts, self._bounded, self._parameters
        entries, owner = row_entries(amounts, violated)
        seen = np.bincount(
            amounts.indices[entries], amounts.data[entries] * stands_for[owner], len(self._multiplier)
        )
        self._missing += (seen[bounded] - self._missing) * (1 - self._MEMORY)
        spent = (self._least_linear - self._problem.linear @ x)[bounded]

        def violation(missing: Floats) -> Floats:
            """Linear in the noisy estimate, since its logarithm would be biased."""
            excess = np.minimum((missing + spent) / self._allowance - 1, self._MOST_VIOLATION)
            return np.where(self._is_must, 0.0, excess)

        change = parameters.dual_step * step / _PER_DB * violation(self._missing)
        change += parameters.must_step * (self._is_must & (seen[bounded] + spent > self._allowance))
        self._multiplier[bounded] = np.clip(self._multiplier[bounded] * np.exp(change), *self._limits)
        in_force = self._multiplier.copy()
        in_force[bounded] *= np.exp(parameters.dual_damping * violation(self._missing))
        return in_force


@bare_kernel(fastmath=REORDER)
def _add_pulls(rows: RowBlock, weight: Floats, x: Floats, rule: Rule, rng: Generator, pull: Floats) -> None:
    """Add each violated row's pull: the gradient of ln(useful / harmful) in ln x, scaled thermally."""
    first = 0
    for row in range(len(rows.rhs)):
        columns, values = rows.column[first : rows.end[row]], rows.value[first : rows.end[row]]
        first = rows.end[row]
        useful, harmful = max(-rows.rhs[row], _TINY), max(rows.rhs[row], _TINY)
        for k in range(len(columns)):
            term = values[k] * x[columns[k]]
            useful += max(term, 0.0)
            harmful += max(-term, 0.0)
        if useful >= harmful:
            continue
        length = weight[row] * step_length(rule, np.log(harmful / useful), rng) / rule.temperature
        for k in range(len(columns)):
            term = values[k] * x[columns[k]]
            pull[columns[k]] += length * term / (useful if term > 0 else harmful)
