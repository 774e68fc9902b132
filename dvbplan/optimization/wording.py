"""Pieces of sentences about results and bounds, worded and rounded so that the sentences stay true."""

import math
from collections.abc import Sequence

_MOST_DECIMALS = 9


def rounded_down(percent: float) -> str:
    """For a result, which must not appear to reach the figure that it misses."""
    return f"{math.floor(percent * 100) / 100:.2f}"


def rounded_up(percent: float, below: float = math.inf) -> str:
    """For a bound, so that it stays one; with as many decimals as show that it lies `below`."""
    for decimals in range(2, _MOST_DECIMALS + 1):
        bound = math.ceil(percent * 10**decimals - 1e-9) / 10**decimals
        if bound < below:
            break
    return f"{bound:.{decimals}f}"


def within_limits(provisos: Sequence[str]) -> str:
    """The plans that a bound holds for."""
    return "within the limits" + (f" (with {' and '.join(provisos)})" if provisos else "")
