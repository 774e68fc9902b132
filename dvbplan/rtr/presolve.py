"""Take out what no search can improve: rows that always or never hold, and variables with one best value."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Mask
from dvbplan.compiled import bare_kernel
from dvbplan.rtr.system import LinearSystem

EPSILON = float(np.finfo(np.float64).eps)


class Survey(NamedTuple):
    """The range of each row's activity within the bounds, and the signs with which each variable occurs.

    Attributes
    ----------
    least, most : ndarray, shape (rows,)
        Σ_j min(a_ij·lower_j, a_ij·upper_j), and the same with max.
    certain, is_open : ndarray of bool, shape (rows,)
        The rows that always hold; and those that weigh something, and may either hold or fail.
    helps, harms : ndarray of bool, shape (columns,)
        Whether the variable has a positive coefficient in some open row, and whether a negative one.
    """

    least: Floats
    most: Floats
    certain: Mask
    is_open: Mask
    helps: Mask
    harms: Mask


@dataclass(frozen=True)
class Reduction:
    """The `core` that is left to search, and the way back to the whole system."""

    open_rows: LinearSystem
    """The core's rows with all variables, those outside the core being fixed by their bounds."""
    core: LinearSystem
    columns: Mask
    certain_weight: float
    """The weight of the rows that hold everywhere within the bounds."""

    def expand(self, core_x: Floats) -> Floats:
        x = self.open_rows.lower.copy()
        x[self.columns] = core_x
        return x


def survey(system: LinearSystem) -> Survey:
    rows, columns = system.matrix.shape
    masks = (np.zeros(size, np.bool_) for size in (rows, rows, columns, columns))
    found = Survey(np.empty(rows), np.empty(rows), *masks)
    _survey(*system.arrays(), system.rhs, system.weights, system.lower, system.upper, found)
    return found


@bare_kernel()
def _survey(
    start: np.ndarray,
    columns: np.ndarray,
    values: Floats,
    rhs: Floats,
    weights: Floats,
    lower: Floats,
    upper: Floats,
    found: Survey,
) -> None:
    for i in range(len(rhs)):
        least = most = least_size = most_size = 0.0
        for k in range(start[i], start[i + 1]):
            one, other = values[k] * lower[columns[k]], values[k] * upper[columns[k]]
            small, large = min(one, other), max(one, other)
            least, least_size = least + small, least_size + abs(small)
            most, most_size = most + large, most_size + abs(large)
        rounding = 2 * EPSILON * (np.float64(start[i + 1] - start[i]) - 1)  # of a sum taken in another order
        found.least[i], found.most[i] = least, most
        found.certain[i] = least - rounding * least_size >= rhs[i]
        if weights[i] > 0 and not found.certain[i] and not most + rounding * most_size < rhs[i]:
            found.is_open[i] = True
            for k in range(start[i], start[i + 1]):
                found.helps[columns[k]] |= values[k] > 0
                found.harms[columns[k]] |= values[k] < 0


def reduce_system(system: LinearSystem, x: Floats) -> Reduction:
    """Keep the open rows, and the variables that `fix_variables` leaves free."""
    found = survey(system)
    x, columns = fix_variables(found.helps, found.harms, system.lower, system.upper, x)
    kept = system if found.is_open.all() else system.take(found.is_open)
    return restricted(kept, x, columns, float(system.weights[found.certain].sum()))


def fix_variables(helps: Mask, harms: Mask, lower: Floats, upper: Floats, x: Floats) -> tuple[Floats, Mask]:
    """Fix each variable whose coefficients in the open rows all have one sign. Returns x, and the others.

    Such a variable goes to the bound that helps, if that is finite. One in no open row stays as it is in `x`.
    """
    best = np.where(helps & ~harms, upper, np.where(harms & ~helps, lower, x))
    is_free = (lower < upper) & ((helps & harms) | (np.abs(best) > 1e100))
    return np.where(is_free, x, best), is_free


def restricted(system: LinearSystem, x: Floats, columns: Mask, certain_weight: float = 0.0) -> Reduction:
    """The system in some of its variables, with the others held as they are in `x`."""
    x = np.where(columns, 0.0, x)
    lower, upper = np.where(columns, system.lower, x), np.where(columns, system.upper, x)
    core = open_rows = replace(system, lower=lower, upper=upper)
    if not columns.all():
        matrix, rhs = core.matrix[:, columns], core.rhs - core.matrix @ x
        core = replace(core, matrix=matrix, rhs=rhs, lower=lower[columns], upper=upper[columns], dense=None)
    return Reduction(open_rows, core, columns, certain_weight)


def unreduced(system: LinearSystem) -> Reduction:
    return Reduction(system, system, np.ones(len(system.lower), np.bool_), 0.0)
