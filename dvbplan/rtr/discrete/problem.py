"""The parts of a discrete problem, as bare arrays."""

from typing import NamedTuple

from dvbplan.arrays import Floats, Indices, Mask, Offsets, Singles

OBJECTIVE = 0  # the tally that is maximised
MOVED = 1  # the tally that loses 1 for each variable, or pair of partners, away from home


class Rows(NamedTuple):
    """`A x >= rhs`, stored by columns with rows ascending. A clause holds if any of its rows does.

    A row also needs its gate variable, whose coefficient in it is positive, to reach the gate value.
    """

    start: Offsets
    row: Indices
    value: Singles
    rhs: Floats
    clause: Indices  # ascending
    gate_variable: Indices  # -1: none
    gate_value: Floats


class Ladders(NamedTuple):
    """Variable j takes one of the ascending `value[start[j]:start[j + 1]]`; a level indexes `value`."""

    start: Offsets
    value: Floats
    home: Offsets  # a level
    partner: Indices  # -1: none
    counts_as_moved: Mask


class Tallies(NamedTuple):
    """Sums over the clauses that hold and the levels taken. Each must reach its `need`."""

    need: Floats  # -inf: free
    unit: Floats  # shortfalls are compared in these
    clause_start: Offsets  # clause c adds clause_amount[k] to clause_tally[k], for k in its range
    clause_tally: Indices
    clause_amount: Floats
    level_tally: Indices  # a level adds level_amount[level, i] to level_tally[i]
    level_amount: Floats
