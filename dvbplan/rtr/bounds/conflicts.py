"""Conflicts (infeasible subsystems) of more than two rows.

HiGHS's dual simplex proposes them, and one counts only if its Farkas certificate passes `proves_conflict`.
"""

from collections.abc import Iterator

import highspy
import numpy as np
import scipy.sparse as sp

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.rtr.bounds.models import Budget, Scaled, new_model, run
from dvbplan.rtr.presolve import EPSILON
from dvbplan.rtr.system import LinearSystem

_CANCELLED = 1e-12
_FEASIBLE = 1e-8


def proves_conflict(system: LinearSystem, rows: Offsets, multipliers: Floats) -> bool:
    """Whether positive multipliers y prove that some rows cannot all hold, by Farkas's lemma.

    They do if the largest (yᵀA)·x within the bounds is below yᵀb, by more than rounding could explain. The
    coefficient of an unbounded variable must cancel, which is taken to mean to twelve digits.
    """
    matrix, columns = system.matrix, len(system.lower)
    entries, lengths = _entries_of(matrix, rows)
    terms, places = matrix.data[entries] * np.repeat(multipliers, lengths), matrix.indices[entries]
    total, size = np.bincount(places, terms, columns), np.bincount(places, np.abs(terms), columns)
    rounding = 2 * EPSILON * (len(rows) + lengths.max() + 2)  # of these sums, and of the recount's
    most = np.full(columns, -np.inf)
    for end, outward in ((system.lower, -1.0), (system.upper, 1.0)):
        is_finite = np.isfinite(end)
        if (outward * total > _CANCELLED * size)[~is_finite].any():
            return False
        end = np.where(is_finite, end, np.clip(0.0, system.lower, system.upper))
        most = np.maximum(most, total * end + rounding * size * np.abs(end))
    needed = multipliers * system.rhs[rows]
    return bool(most.sum() + rounding * (np.abs(needed).sum() + np.abs(most).sum()) < needed.sum())


def _entries_of(matrix: sp.csr_array, rows: Offsets) -> tuple[Offsets, Offsets]:
    """The places of some rows' entries, and the rows' lengths. Slicing the matrix costs ten times as much."""
    lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
    shifts = matrix.indptr[rows + 1] - np.cumsum(lengths)
    return np.repeat(shifts, lengths) + np.arange(lengths.sum()), lengths


class ConflictFinder:
    """Finds conflicts with a linear programme: the point nearest to `x`, in the 1-norm, that meets some rows.

    Rows are added only when the last solution violates them, so the programme and its conflicts stay small.
    Its variables are the rises and the falls of x. Where it is infeasible, the dual ray is the certificate.
    """

    def __init__(self, problem: Scaled, x: Floats, budget: Budget) -> None:
        self._problem, self._budget, system = problem, budget, problem.system
        x = np.clip(x / problem.column_scale, system.lower, system.upper)
        self._slack = system.activity(x) - system.rhs
        self._both_ways = sp.csr_array(sp.hstack([system.matrix, -system.matrix], format="csr"))
        room = np.append(system.upper - x, x - system.lower)
        empty = sp.csr_array((0, len(room)))
        self._model = new_model(empty, np.empty(0), np.zeros(len(room)), room, np.ones(len(room)))
        self._model.setOptionValue("presolve", "off")
        self._model.setOptionValue("primal_feasibility_tolerance", _FEASIBLE / 10)
        self._held = np.empty(0, np.int64)

    def conflict(self, is_on: Mask) -> tuple[Offsets, bool] | None:
        """Rows among `is_on` that seem to conflict, and whether that is proved; None if none is found."""
        model, statuses = self._model, highspy.HighsModelStatus
        self._drop(~is_on[self._held])
        while not self._budget.is_spent():
            slack = self._slack
            if len(self._held):
                status = run(model, self._budget)
                if status == statuses.kInfeasible:
                    return self._certified()
                if status != statuses.kOptimal:
                    model.clearSolver()
                    return self._held, False
                rises, falls = np.array(model.getSolution().col_value).reshape(2, -1)
                slack = slack + self._problem.system.matrix @ (rises - falls)
                self._budget.work -= self._both_ways.nnz / 200
            is_missed = is_on & (slack < -_FEASIBLE)
            is_missed[self._held] = False
            missed = np.flatnonzero(is_missed)
            if len(missed) == 0:
                return None
            count = min(3 + len(self._held) // 2, len(missed))
            self._add(np.sort(missed[np.argpartition(slack[missed], count - 1)[:count]]))
        return None

    def forget(self) -> None:
        self._drop(np.ones(len(self._held), np.bool_))

    def _add(self, rows: Offsets) -> None:
        matrix = self._both_ways
        entries, lengths = _entries_of(matrix, rows)
        start = (np.cumsum(lengths) - lengths).astype(np.int32)
        columns, no_upper_limit = matrix.indices[entries].astype(np.int32), np.full(len(rows), np.inf)
        self._model.addRows(
            len(rows), -self._slack[rows], no_upper_limit, len(entries), start, columns, matrix.data[entries]
        )
        self._held = np.append(self._held, rows)

    def _drop(self, is_dropped: Mask) -> None:
        if is_dropped.any():
            self._model.deleteRows(int(is_dropped.sum()), np.flatnonzero(is_dropped).astype(np.int32))
            self._held = self._held[~is_dropped]

    def _certified(self) -> tuple[Offsets, bool]:
        _, has_ray, ray = self._model.getDualRay()
        if not has_ray or len(ray) != len(self._held) or not (ray > 0).any():
            return self._held, False
        # The fewer the rows, the stronger the conflict, so those with small multipliers go if they can.
        for least_share in (1e-2, 1e-5, 0.0):
            is_kept = ray > least_share * ray.max()
            rows = self._held[is_kept]
            if proves_conflict(self._problem.original, rows, ray[is_kept] * self._problem.row_scale[rows]):
                return rows, True
        return rows, False

    def pack(self, uncharged: Floats, violated: Offsets) -> Iterator[tuple[Offsets, float]]:
        """Pack conflicts greedily, starting from each `violated` row in turn.

        Each conflict is charged the least `uncharged` weight among its rows, which is taken off them all, in
        place. Any point loses a row of each conflict, so the charges add up to a lower bound on the loss.

        Yields
        ------
        tuple of (ndarray, float)
            A conflict's rows, and its charge.
        """
        is_on = uncharged > 0
        is_on[violated] = False
        for row in violated:
            if self._budget.is_spent():
                return
            self.forget()
            is_on[row] = uncharged[row] > 0
            while is_on[row] and (found := self.conflict(is_on)) and found[1]:
                rows = found[0]
                charge = float(uncharged[rows].min())
                uncharged[rows] -= charge
                is_on[rows] = uncharged[rows] > 0
                yield rows, charge
            is_on[row] = False
