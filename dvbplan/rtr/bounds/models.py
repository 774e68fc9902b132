"""What the linear and integer programmes share: their scaling, and how HiGHS is set up and stopped."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from dvbplan.arrays import Floats
from dvbplan.rtr.geometry import Geometry
from dvbplan.rtr.presolve import survey
from dvbplan.rtr.search.restarts import is_power_system
from dvbplan.rtr.system import LinearSystem


@dataclass
class Budget:
    """Work that is left, counted in simplex iterations times rows, and a time at which to stop."""

    work: float
    deadline: float
    must_stop: Callable[[], bool]

    def is_spent(self) -> bool:
        return self.work <= 0 or time.perf_counter() >= self.deadline or self.must_stop()


@dataclass(frozen=True)
class Scaled:
    """`system` is `original` with each row times `row_scale`, in the variables x / `column_scale`."""

    original: LinearSystem
    system: LinearSystem
    row_scale: Floats
    column_scale: Floats


def scaled(system: LinearSystem, x: Floats) -> Scaled:
    """The system scaled for HiGHS, whose tolerances are absolute.

    Right-hand sides come near 1. In a power system the variables do instead, at the point `x`.
    """
    geometry = Geometry(system)
    unit = geometry.typical_offset()
    row_scale, column_scale = geometry.row_scale / unit, geometry.scale * unit
    if is_power_system(system) and system.rhs.all():
        column_scale = np.maximum(x, 1e-5 * system.upper) + 1e-100
        row_scale = 1 / (abs(system.matrix) @ column_scale + np.abs(system.rhs))
    matrix = sp.csr_array(sp.diags_array(row_scale) @ system.matrix @ sp.diags_array(column_scale))
    lower, upper = system.lower / column_scale, system.upper / column_scale
    return Scaled(
        system,
        LinearSystem(matrix, system.rhs * row_scale, system.weights, lower, upper),
        row_scale,
        column_scale,
    )


def merged(system: LinearSystem) -> LinearSystem:
    """Equal rows as one, with the sum of their weights, and without the rows that weigh nothing."""
    matrix, first_of = system.matrix, dict[tuple[bytes, bytes, float], int]()
    weights = np.zeros(len(system.rhs))
    for row, (start, end) in enumerate(pairwise(matrix.indptr)):
        key = matrix.indices[start:end].tobytes(), matrix.data[start:end].tobytes(), system.rhs[row]
        weights[first_of.setdefault(key, row)] += system.weights[row]
    return replace(system, weights=weights).take(weights > 0)


def enclosed(system: LinearSystem) -> LinearSystem:
    """The system with finite bounds on unbounded variables, where that loses no optimum.

    If x_j is the only unbounded variable in each of its rows, then beyond max_i |b_i − (the other terms)| /
    |a_ij| no row changes its state. Other unbounded variables stay so.
    """
    lower, upper = system.lower.copy(), system.upper.copy()
    unbounded = np.flatnonzero(np.isinf(upper - lower))
    if len(unbounded) == 0:
        return system
    part = system.matrix[:, unbounded]
    lower[unbounded] = upper[unbounded] = 0.0
    others = survey(LinearSystem(system.matrix, system.rhs, system.weights, lower, upper))
    is_alone = np.diff(part.indptr) == 1
    entries = part.tocoo()
    reach = np.maximum(np.abs(system.rhs - others.least), np.abs(system.rhs - others.most))[entries.row]
    farthest = np.zeros(len(unbounded))
    last_crossing = np.where(is_alone[entries.row], reach / np.abs(entries.data), np.inf)
    np.maximum.at(farthest, entries.col, last_crossing)
    farthest = 1.01 * farthest + 1e-9
    given_lower, given_upper = system.lower[unbounded], system.upper[unbounded]
    lower[unbounded] = np.where(np.isinf(given_lower), np.minimum(-farthest, given_upper), given_lower)
    upper[unbounded] = np.where(np.isinf(given_upper), np.maximum(farthest, given_lower), given_upper)
    return LinearSystem(system.matrix, system.rhs, system.weights, lower, upper, system.dense)


def new_model(matrix: Any, rhs: Floats, lower: Floats, upper: Floats, cost: Floats, binaries: int = 0) -> Any:
    """Minimise ``cost @ x`` under ``matrix @ x >= rhs``. The last variables may be `binaries`."""
    matrix, model = sp.csr_array(matrix), highspy.Highs()
    options: dict[str, Any] = {
        "output_flag": False,
        "parallel": "off",
        "small_matrix_value": 1e-12,
        "large_matrix_value": 1e300,
        "mip_rel_gap": 0.0,
    }
    for name, value in options.items():
        model.setOptionValue(name, value)
    rows, columns = matrix.shape
    is_integer = (np.arange(columns) >= columns - binaries).astype(np.int32)
    model.passModel(
        columns, rows, matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0,
        cost, lower, upper, rhs, np.full(rows, np.inf),
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, is_integer,
    )  # fmt: skip
    return model


def run(model: Any, budget: Budget) -> Any:
    """Solve within the budget, and charge it. Returns HiGHS's status."""
    rows = model.getNumRow() + 300
    if math.isfinite(budget.deadline):
        model.setOptionValue(
            "time_limit", model.getRunTime() + max(budget.deadline - time.perf_counter(), 1e-3)
        )
    model.setOptionValue("simplex_iteration_limit", 10 * rows)  # ends the cycling that bad scaling can cause
    model.run()
    budget.work -= rows * (max(model.getInfo().simplex_iteration_count, 0) + 10)
    return model.getModelStatus()
