"""Close the gap of a small system with HiGHS's branch and bound, started from the best known point."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.rtr.bounds.conflicts import ConflictFinder
from dvbplan.rtr.bounds.models import Budget, Scaled, new_model, run
from dvbplan.rtr.presolve import survey
from dvbplan.rtr.snapping import snap

_SAFE_RANGE = 1e6
_MARGINS = (1e-3, 1e-7)
_ATTEMPTS = 8
_HIGHS_TOLERANCE = 1e-6
_WORK_PER_NODE_ENTRY = 5
_EXCHANGES = 100


@dataclass(frozen=True)
class Proof:
    """One attempt, and its links to the search."""

    problem: Scaled
    conflicts: list[Offsets]
    budget: Budget
    best_x: Callable[[], Floats]
    offer: Callable[[Floats], object]
    report_loss: Callable[[float], None]

    def run(self) -> None:
        """Branch and cut: HiGHS chooses the rows to give up, conflicts among the rest become cuts, and so on.

        With z_i = 1 for a row that is given up, the integer programme is::

            minimise    Σ_i w_i·z_i
            subject to  Σ_{i ∈ C} z_i ≥ 1         for each known conflict C
                        a_i·x + M_i·z_i ≥ b_i     with M_i = b_i − (the least a_i·x within the bounds)

        The big-M rows need finite bounds and mild scaling. Without them it is a set-covering problem.
        """
        self._exchange()
        system = self.problem.system
        big_m = np.maximum(system.rhs - survey(system).least, 0.0)
        sizes = np.abs(system.matrix.data)
        uses_big_m = max(big_m.max(), sizes.max(), 1 / sizes.min()) <= _SAFE_RANGE
        columns = len(system.lower) if uses_big_m else 0
        finder, rng = ConflictFinder(self.problem, self.best_x(), self.budget), np.random.default_rng(0)
        while not self.budget.is_spent():
            known = len(self.conflicts)
            matrix = cuts = self._cover_rows()
            rhs = np.ones(known)
            if uses_big_m:
                matrix = sp.block_array(
                    [[system.matrix, sp.diags_array(big_m)], [sp.csr_array((known, columns)), cuts]]
                )
                rhs = np.append(system.rhs, rhs)
            given_up = self._minimise_loss(matrix, rhs, columns)
            if given_up is None:
                return
            self._make_feasible(finder, ~given_up, (1 + cuts.sum(axis=0)) / system.weights, rng)
            if len(self.conflicts) == known:
                return

    def _make_feasible(self, finder: ConflictFinder, kept: Mask, priority: Floats, rng: Generator) -> None:
        """Drop rows, those of high `priority` first, until no conflict is left. Record the conflicts."""
        original = self.problem.original
        for attempt in range(_ATTEMPTS):
            is_on = kept.copy()
            finder.forget()
            while found := finder.conflict(is_on):
                rows, is_proved = found
                if is_proved:
                    self.conflicts.append(rows)
                is_on[rows[np.argmax(priority[rows] * rng.random(len(rows)) ** attempt)]] = False
            if self.budget.is_spent():
                return
            if original.weights[is_on].sum() > original.weight(self.best_x()):
                self._realise(is_on)
            if (is_on == kept).all():
                return

    def _exchange(self) -> None:
        """Local search on sets of rows: add a violated one, and drop those that conflict with it.

        This finds feasible regions too small for a random search.
        """
        original, rng = self.problem.original, np.random.default_rng(0)
        finder = ConflictFinder(self.problem, self.best_x(), self.budget)
        weights, kept = original.weights, original.satisfied(self.best_x())
        for _ in range(_EXCHANGES):
            if kept.all() or self.budget.is_spent():
                return
            trial, wanted = kept.copy(), rng.choice(np.flatnonzero(~kept))
            trial[wanted] = True
            finder.forget()
            while weights @ trial >= weights @ kept and (found := finder.conflict(trial)):
                others = found[0][found[0] != wanted]
                trial[rng.choice(others) if len(others) else wanted] = False
            if weights @ trial >= weights @ kept and not self.budget.is_spent():
                kept = trial
                if weights @ kept > original.weight(self.best_x()):
                    self._realise(kept)

    def _cover_rows(self) -> sp.csr_array:
        start = np.cumsum([0, *map(len, self.conflicts)])
        members = np.concatenate([np.empty(0, np.int64), *self.conflicts])
        shape = (len(self.conflicts), len(self.problem.system.rhs))
        return sp.csr_array((np.ones(len(members)), members, start), shape=shape)

    def _minimise_loss(self, matrix: Any, rhs: Floats, columns: int) -> Mask | None:
        """Solve for the first `columns` of x and a binary for each row. Returns the rows given up, if any."""
        system, budget, x = self.problem.system, self.budget, self.best_x()
        weights, rows = system.weights, len(system.rhs)
        is_whole = (weights == np.round(weights)).all() and weights.max() <= _SAFE_RANGE
        unit = 1.0 if is_whole else weights.max() / _SAFE_RANGE
        lower, upper = (
            np.append(system.lower[:columns], np.zeros(rows)),
            np.append(system.upper[:columns], np.ones(rows)),
        )
        model = new_model(matrix, rhs, lower, upper, np.append(np.zeros(columns), weights / unit), rows)
        start = np.append((x / self.problem.column_scale)[:columns], ~self.problem.original.satisfied(x))
        model.setSolution(len(start), np.arange(len(start), dtype=np.int32), np.clip(start, lower, upper))
        model.setOptionValue(
            "mip_max_nodes", int(np.clip(budget.work / (_WORK_PER_NODE_ENTRY * (matrix.nnz + 1000)), 1, 2e9))
        )
        model.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.must_stop()))
        budget.work -= 300 * (len(rhs) + 300)
        statuses = highspy.HighsModelStatus
        if run(model, budget) not in (
            statuses.kOptimal,
            statuses.kTimeLimit,
            statuses.kSolutionLimit,
            statuses.kInterrupt,
        ):
            return None
        loss = model.getInfo().mip_dual_bound
        if np.isfinite(loss):
            self.report_loss(unit * (loss - (0.01 if is_whole else _HIGHS_TOLERANCE)))
        solution = model.getSolution()
        return np.array(solution.col_value)[columns:] > 0.5 if solution.value_valid else None

    def _realise(self, kept: Mask) -> None:
        """Offer a point well inside the `kept` rows: HiGHS's own lie on them, and would fail the recount."""
        if self.budget.must_stop() or not kept.any():
            return
        part = self.problem.system.take(kept)
        rows, columns = part.matrix.shape
        original, budget = (
            self.problem.original,
            Budget(math.inf, self.budget.deadline, self.budget.must_stop),
        )
        # One margin for all rows, and one for each, since equalities leave no room for the first.
        matrix = sp.hstack([part.matrix, -np.ones((rows, 1)), -sp.eye_array(rows)])
        lower = np.append(part.lower, np.zeros(rows + 1))
        cost = np.concatenate([np.zeros(columns), [-1e3 * rows], -np.ones(rows)])
        for margin in _MARGINS:
            model = new_model(matrix, part.rhs, lower, np.append(part.upper, np.full(rows + 1, margin)), cost)
            model.setOptionValue("primal_feasibility_tolerance", 1e-9)
            if run(model, budget) != highspy.HighsModelStatus.kOptimal:
                return
            x = np.array(model.getSolution().col_value)[:columns] * self.problem.column_scale
            for point in snap(original, np.clip(x, original.lower, original.upper), np.random.default_rng(0)):
                if point is not None:
                    self.offer(point)
            if original.weight(self.best_x()) >= part.weights.sum() or budget.is_spent():
                return
