"""The parts of a discrete problem, as bare arrays."""

from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Indices, Offsets, Singles

OBJECTIVE = 0  # the activity that is maximised
NO_BUNDLES = np.empty(0, np.int32)


class Rows(NamedTuple):
    """`A x >= rhs`, stored by columns with rows ascending. A clause holds if any of its rows does.

    A row also needs its gate variable, whose coefficient in it is positive, to reach the gate value.
    If the rows come in bundles, a clause holds if all the rows of any of its bundles do.
    """

    start: Offsets
    row: Indices
    value: Singles
    rhs: Floats
    clause: Indices  # ascending
    gate_variable: Indices  # -1: none
    gate_value: Floats
    bundle: Indices = NO_BUNDLES  # ascending


class Domains(NamedTuple):
    """Variable j takes one of the ascending `value[start[j]:start[j + 1]]`, named by its index there."""

    start: Offsets
    value: Floats
    baseline: Offsets  # an index
    owner_start: Offsets  # variable j belongs to `owner[owner_start[j]:owner_start[j + 1]]`
    owner: Indices


class Activities(NamedTuple):
    """Sums over the clauses that hold and the indices taken. Each must reach its `bound`."""

    bound: Floats  # -inf: free
    unit: Floats  # shortfalls are compared in these
    clause_start: Offsets  # clause c adds clause_amount[k] to clause_activity[k], for k in its range
    clause_activity: Indices
    clause_amount: Floats
    value_activity: Indices  # an index adds value_amount[index, i] to value_activity[i]
    value_amount: Floats
    moved: int  # the activity that loses 1 for each owner of a variable that is away from its baseline
