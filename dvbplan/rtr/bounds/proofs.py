"""Close the gap of a small system with HiGHS's branch and bound, started from the best known point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.rtr.bounds.conflicts import ConflictFinder
from dvbplan.rtr.bounds.models import Budget, Scaled, new_model, run
from dvbplan.rtr.presolve import survey
from dvbplan.rtr.snapping import snap

_SAFE_RANGE = 1e6
_MARGIN = 1e-3
_HIGHS_TOLERANCE = 1e-6
_WORK_PER_NODE = 20  # iterations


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
        system = self.problem.system
        big_m = np.maximum(system.rhs - survey(system).least, 0.0)
        sizes = np.abs(system.matrix.data)
        if max(big_m.max(), sizes.max(), 1 / sizes.min()) <= _SAFE_RANGE:
            self._by_big_m(big_m)
        else:
            self._by_hitting_sets()

    def _by_big_m(self, big_m: Floats) -> None:
        system, cuts = self.problem.system, self._cover_rows()
        rows, columns = system.matrix.shape
        matrix = sp.block_array(
            [[system.matrix, sp.diags_array(big_m)], [sp.csr_array((cuts.shape[0], columns)), cuts]]
        )
        rhs = np.append(system.rhs, np.ones(cuts.shape[0]))
        given_up = self._minimise_loss(matrix, rhs, columns)
        if given_up is not None:
            self._realise(~given_up)

    def _by_hitting_sets(self) -> None:
        """Give up the lightest set of rows that meets every known conflict, and look for conflicts in the rest.

        The integer programme holds only zeros and ones, so neither bounds nor scaling matter to it.
        """
        finder, weights = (
            ConflictFinder(self.problem, self.best_x(), self.budget),
            self.problem.system.weights,
        )
        rng = np.random.default_rng(0)
        while not self.budget.is_spent():
            cuts, known = self._cover_rows(), len(self.conflicts)
            given_up = self._minimise_loss(cuts, np.ones(known), 0)
            if given_up is None:
                return
            appeal = (1 + cuts.sum(axis=0)) / weights
            for attempt in range(8):
                is_on = ~given_up
                finder.forget()
                while not self.budget.is_spent() and (found := finder.conflict(is_on)):
                    rows, is_proved = found
                    self.conflicts.extend([rows] * is_proved)
                    is_on[rows[np.argmax(appeal[rows] * rng.random(len(rows)) ** attempt)]] = False
                if weights @ is_on > self.problem.original.weight(self.best_x()):
                    self._realise(is_on)
                if (is_on != given_up).all():
                    return
            if len(self.conflicts) == known:
                return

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
            "mip_max_nodes", int(np.clip(budget.work / (_WORK_PER_NODE * (len(rhs) + 300)), 1, 2e9))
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
        model = new_model(
            sp.hstack([part.matrix, -sp.eye_array(rows)]),
            part.rhs,
            np.append(part.lower, np.zeros(rows)),
            np.append(part.upper, np.full(rows, _MARGIN)),
            np.append(np.zeros(columns), -np.ones(rows)),
        )
        model.setOptionValue("primal_feasibility_tolerance", 1e-9)
        if (
            run(model, Budget(1e8, self.budget.deadline, self.budget.must_stop))
            == highspy.HighsModelStatus.kOptimal
        ):
            original = self.problem.original
            x = np.array(model.getSolution().col_value)[:columns] * self.problem.column_scale
            for point in snap(original, np.clip(x, original.lower, original.upper), np.random.default_rng(0)):
                if point is not None:
                    self.offer(point)
