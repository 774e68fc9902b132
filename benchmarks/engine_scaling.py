"""The kernels' rates beside scipy's product, and planted systems of two sizes."""

import time
import tracemalloc
from collections.abc import Callable
from statistics import median

import engine_planted
import numpy as np
import scipy.sparse as sp
from measuring import THREADS, Table

from dvbplan import rtr
from dvbplan.rtr.annealing.coordinate import anneal
from dvbplan.rtr.layout import lay_out
from dvbplan.rtr.relaxation.kernels import Rule, relax, relax_in_decibels
from dvbplan.rtr.sampling.blocks import is_tall, sample_rows
from dvbplan.rtr.search.breakpoints import new_workspace
from dvbplan.rtr.search.line_search import refresh_slack
from dvbplan.rtr.system import LinearSystem, checked_system

PLANTED = [(engine_planted.powers, 54_896, 1_681), (engine_planted.mixed, 54_896, 1_681)]
PLANTED += [(engine_planted.dense, 250_233, 150)]
PLANTED_LIMIT_S = 300


def best_seconds(job: Callable[[], object], repeats: int) -> float:
    job()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        job()
        times.append(time.perf_counter() - started)
    return min(times)


def sweeps(system: LinearSystem, *, in_decibels: bool) -> dict[str, Callable[[], object]]:
    """One pass over the matrix by each kernel, on one core."""
    layout, rng = lay_out(system, in_decibels=in_decibels), np.random.default_rng(0)
    rows, columns = system.matrix.shape
    work, order, rule = new_workspace(rows), rng.permutation(rows), Rule(0.5, 0.5, True, False, True)
    x, plain_x, norms = np.full(columns, 0.3), np.full(columns, 0.3), sp.linalg.norm(system.matrix, axis=1)
    return {
        "scipy's `A @ x`": lambda: system.matrix @ x,
        "Recount": lambda: refresh_slack(layout, work, x),
        "RTR cycle": lambda: relax(layout, work, plain_x, order, norms, rule, 1, False, np.empty(0), rng),
        "RTR cycle in decibels": lambda: relax_in_decibels(layout, x, order, rule, rng),
        "Annealing sweep": lambda: anneal(layout, work, x, x.copy(), -1.0, np.ones(1), rng),
    }


def kernel_rates(problems: dict[str, rtr.Problem]) -> Table:
    """Millions of nonzeros a second, and in brackets the ratio to scipy's."""
    table = {}
    for name, problem in problems.items():
        system = checked_system(problem.A, problem.b, None, problem.lower, problem.upper)
        jobs = sweeps(system, in_decibels=True)
        rates = {kernel: problem.A.nnz / best_seconds(job, 50) for kernel, job in jobs.items()}
        peer = next(iter(rates.values()))
        table[name] = {kernel: f"{rate / 1e6:,.0f} ({rate / peer:.2f})" for kernel, rate in rates.items()}
    return table


def planted_systems(seeds: int) -> Table:
    table = {}
    for make, rows, columns in PLANTED:
        for factor in (1, 10):
            planted = make(factor * rows, columns, 0)
            table[f"{make.__name__}, {factor * rows:,} × {columns:,}"] = _measure(planted, seeds)
    return table


def _measure(planted: engine_planted.Planted, seeds: int) -> dict[str, str]:
    """Runs stop at the planted count less 0.1 %. Memory is what one takes beyond the caller's matrix."""
    target, (A, b, lower, upper, x) = 0.999 * planted.count(), planted
    options = {"lower": lower, "upper": upper, "threads": THREADS, "bound": False, "target": target}
    results = [rtr.solve(A, b, time_limit=PLANTED_LIMIT_S, seed=seed, **options) for seed in range(seeds)]
    tracemalloc.start()
    rtr.solve(A, b, time_limit=PLANTED_LIMIT_S, **options)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    nonzeros, product_s = A.size, best_seconds(lambda: A @ x, 3)
    seconds = median(result.seconds for result in results)
    row = {
        "Planted": f"{planted.count():,}",
        "Reached": f"{sum(np.count_nonzero(A @ result.x >= b) >= target for result in results)} of {seeds}",
        "Median time": f"{seconds:.1f} s",
        "In products `A @ x`": f"{seconds / product_s:,.0f}",
        "Bytes a nonzero": f"{peak_bytes / nonzeros:.0f}",
    }
    if sp.issparse(A):
        swept = A[: sample_rows(A.shape[1])] if is_tall(A) else A  # the rows are in random order
        jobs = sweeps(checked_system(swept, b[: swept.shape[0]], None, lower, upper), in_decibels=lower == 0)
        row["Rows swept"] = f"{swept.shape[0]:,}"
        row["Sweep, ns a nonzero"] = f"{1e9 * best_seconds(jobs['Annealing sweep'], 3) / swept.size:.1f}"
    return row
