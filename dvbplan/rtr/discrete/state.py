"""What the kernels of a chain work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Offsets


class State(NamedTuple):
    """Where a chain stands, and the best place it has seen (the ratchet)."""

    value_index: Offsets
    slack: Floats  # of each row
    is_open: Mask  # each row's gate
    away: Offsets  # for each owner, its variables that are away from their baselines
    holding: Indices  # rows of each clause, or its bundles
    failing: Indices  # rows of each bundle
    activity: Floats
    violations: Floats  # the number of activities below their bound, and their summed violation in units
    best_index: Offsets
    best: Floats  # its violation and its objective
    random: NDArray[np.uint64]


class Multipliers(NamedTuple):
    """A state scores Σ multiplier·activity − penalty·max(0, bound − activity)."""

    multiplier: Floats
    penalty: Floats


class Events(NamedTuple):
    """Going up a domain, clause[i] is won (sign 1) or lost (-1) on arriving at index[i]."""

    value_index: Offsets
    clause: Indices
    sign: Indices


class Scratch(NamedTuple):
    events: Events
    next_event: Indices
    first_event: Indices  # by index; -1 between uses
    is_barred: Mask  # by index: it may not be drawn
    score: Floats  # by index
    trial_activity: Floats  # equal to the state's between uses
    varying: Indices  # entries of one column
    kept_index: Offsets
