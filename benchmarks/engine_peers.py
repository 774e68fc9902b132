"""HiGHS, SCIP and Local-MIP on the big-M model. Each gets one process a core, each with its own seed.

A peer's time starts once it has read the model. Its points lie on their rows, so the recount gives them a
tolerance, which the engine does not get.
"""

import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from engine_plot import Trace
from measuring import RESULTS, THREADS

from dvbplan import rtr
from dvbplan.arrays import Floats

TOLERANCE = 1e-6  # of the sum of a row's terms

Points = list[tuple[float, Floats]]
"""Seconds, and the point then found."""


def write_big_m(problem: rtr.Problem) -> Path:
    path = RESULTS / "engine-big-m.mps"
    rtr.write_system(path, problem.A, problem.b, lower=problem.lower, upper=problem.upper, big_m=True)
    return path


def highs(path: Path, columns: int, limit_s: float, seed: int) -> Points:
    import highspy

    model, points = highspy.Highs(), []
    options = {"output_flag": False, "threads": 1, "large_matrix_value": 1e30, "mip_rel_gap": 0.0}
    for name, value in (options | {"random_seed": seed}).items():
        model.setOptionValue(name, value)
    model.readModel(str(path))
    model.setOptionValue("time_limit", float(limit_s))
    started = time.perf_counter()
    model.cbMipImprovingSolution.subscribe(
        lambda event: points.append(
            (time.perf_counter() - started, np.array(event.data_out.mip_solution[:columns]))
        )
    )
    model.run()
    return points


def scip(path: Path, columns: int, limit_s: float, seed: int) -> Points:
    import pyscipopt

    model, points = pyscipopt.Model(), []
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": limit_s, "randomization/randomseedshift": seed})
    variables = {variable.name: variable for variable in model.getVars()}

    def keep(model: Any, event: Any) -> None:
        best = model.getBestSol()
        x = [model.getSolVal(best, variables[f"x{j}"]) for j in range(columns)]
        points.append((time.perf_counter() - started, np.array(x)))

    model.attachEventHandlerCallback(keep, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    started = time.perf_counter()
    model.optimize()
    return points


def local_mip(path: Path, columns: int, limit_s: float, seed: int) -> Points:
    """It tells of no point before its end."""
    import localmip_py

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # its log cannot be switched off
    solver, answer = localmip_py.LocalMIP(), path.with_suffix(f".{seed}.sol")
    answer.unlink(missing_ok=True)
    solver.set_model_file(str(path))
    solver.set_sol_path(str(answer))
    solver.set_time_limit(limit_s)
    solver.set_random_seed(seed + 1)
    solver.set_log_obj(False)
    solver.run()
    if not solver.is_feasible():
        return []
    values = dict(line.split()[:2] for line in answer.read_text().splitlines() if line.startswith("x"))
    return [(limit_s, np.array([float(values.get(f"x{j}", 0)) for j in range(columns)]))]


PEERS: dict[str, Callable[[Path, int, float, int], Points]] = {
    "HiGHS": highs,
    "SCIP": scip,
    "Local-MIP": local_mip,
}


def run_peer(name: str, problem: rtr.Problem, path: Path, limit_s: float) -> Trace:
    with ProcessPoolExecutor(THREADS, multiprocessing.get_context("spawn")) as pool:
        runs = [pool.submit(PEERS[name], path, len(problem.lower), limit_s, seed) for seed in range(THREADS)]
        points = sorted((point for run in runs for point in run.result()), key=lambda point: point[0])
    trace: list[tuple[float, float]] = []
    for seconds, x in points:
        x = np.clip(x, problem.lower, problem.upper)
        slack = problem.A @ x - problem.b + TOLERANCE * (abs(problem.A) @ np.abs(x))
        count = float(np.count_nonzero(slack >= 0))
        if not trace or count > trace[-1][1]:
            trace.append((seconds, count))
    return trace
