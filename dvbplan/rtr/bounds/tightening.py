"""Tighten the bound step by step, cheapest first, so that it is valid whenever the time runs out."""

import math
import sys
import time

import numpy as np

from dvbplan.rtr.bounds.conflicts import ConflictFinder
from dvbplan.rtr.bounds.models import Budget, enclosed, merged, scaled
from dvbplan.rtr.bounds.pairs import charge_pairs, find_pairs
from dvbplan.rtr.bounds.proofs import Proof
from dvbplan.rtr.presolve import Reduction
from dvbplan.rtr.search.incumbent import Incumbent

_MOST_ENTRIES = 1e7
_MERGED_ROWS = 20_000
_PROGRAMME_ENTRIES = 600_000
_SMALL_ROWS, _SMALL_ENTRIES = 2500, 60_000
# The fixed work, when there is no time limit.
_PAIR_VISITS = 2e9
_PACKING_WORK = 1e7
_PROOF_WORK = 4e7
_LAST_RANK = sys.maxsize


def tighten(reduction: Reduction, incumbent: Incumbent, effort: float, threads: int) -> None:
    """Lower the incumbent's upper bound: the weight of the rows that can hold, less a proved loss.

    The loss comes from conflicting pairs (`pairs`), then from larger conflicts among the weight that is left
    (`conflicts`), and for a small system from branch and cut (`proofs`). With a time limit, each takes only a
    share of the time that remains.
    """
    system = reduction.open_rows
    upper_bound = reduction.certain_weight + float(system.weights.sum())
    if system.matrix.nnz > _MOST_ENTRIES:
        return

    def budget(work: float, time_share: float) -> Budget:
        now = time.perf_counter()
        work = work * effort if math.isinf(incumbent.deadline) else math.inf
        deadline = now + min(time_share * min(threads, 2), 0.95) * (incumbent.deadline - now)
        return Budget(work, deadline, incumbent.is_finished)

    system = enclosed(merged(system) if len(system.rhs) <= _MERGED_ROWS else system)
    pairs = np.empty((0, 2), np.int64)
    if np.abs([system.lower, system.upper]).max() < 1e100:
        scan = budget(_PAIR_VISITS, 0.35)
        pairs = find_pairs(system, ~system.satisfied(incumbent.x), scan.work, scan.is_spent)
    loss, uncharged = charge_pairs(pairs, system.weights)
    incumbent.tighten_bound(upper_bound - loss)

    packing = budget(_PACKING_WORK, 0.2)
    if packing.is_spent():
        return
    is_small = len(system.rhs) <= _SMALL_ROWS and system.matrix.nnz <= _SMALL_ENTRIES
    # Of a large system, the programme takes the uncharged rows that are nearest to the best point.
    row_size = abs(system.matrix) @ np.abs(incumbent.x) + np.abs(system.rhs) + 1e-300
    slack = (system.activity(incumbent.x) - system.rhs) / row_size
    chosen = np.flatnonzero((uncharged > 0) | is_small)
    chosen = chosen[np.argsort(np.abs(slack[chosen]), kind="stable")]
    chosen = np.sort(chosen[np.cumsum(np.diff(system.matrix.indptr)[chosen]) <= _PROGRAMME_ENTRIES])
    problem = system.take(chosen)
    if not problem.matrix.nnz:
        return
    scaled_problem, conflicts = scaled(problem, incumbent.x), []
    violated = np.argsort(slack[chosen], kind="stable")[: np.count_nonzero(slack[chosen] < 0)]
    finder = ConflictFinder(scaled_problem, incumbent.x, packing)
    for rows, charge in finder.pack(uncharged[chosen], violated):
        conflicts.append(rows)
        loss += charge
        incumbent.tighten_bound(upper_bound - loss)

    proving = budget(_PROOF_WORK, 0.5)
    if is_small and not proving.is_spent():
        Proof(
            scaled_problem,
            [*np.unique(np.sort(pairs, axis=1), axis=0), *conflicts],
            proving,
            best_x=lambda: incumbent.x,
            offer=lambda x: incumbent.offer(x, _LAST_RANK),
            report_loss=lambda least: incumbent.tighten_bound(upper_bound - least),
        ).run()
