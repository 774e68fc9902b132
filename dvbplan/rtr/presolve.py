"""Take out what no search can change: fixed variables, and rows that always hold, never hold or weigh nothing."""

from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Floats, Mask
from dvbplan.rtr.system import System


@dataclass(frozen=True)
class Reduction:
    """The `core` that is left to search, and the way back to the whole system."""

    core: System
    columns: Mask
    resting_x: Floats
    """Values for the variables outside the core."""
    certain_weight: float
    """The weight of the rows that hold everywhere within the bounds."""

    def expand(self, core_x: Floats) -> Floats:
        x = self.resting_x.copy()
        x[self.columns] = core_x
        return x


def reduce_system(system: System, x: Floats) -> Reduction:
    """Reduce `system`. Variables that no open row mentions stay as they are in `x`."""
    # Rounding is monotone, so these sums, taken in the recount's order, enclose every recount.
    least, most = system.activity_range()
    certain = least >= system.rhs
    is_open = ~certain & ~(most < system.rhs) & (system.weights > 0)
    core = system if is_open.all() else system.take(is_open)
    columns = system.lower < system.upper
    columns &= np.bincount(core.matrix.indices, minlength=len(x)) > 0
    if not columns.all():
        rhs = core.rhs - core.matrix @ np.where(columns, 0.0, x)
        core = System(core.matrix[:, columns], rhs, core.weights, core.lower[columns], core.upper[columns])
    return Reduction(core, columns, x, float(system.weights[certain].sum()))
