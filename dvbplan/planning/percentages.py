"""Percentages as text, rounded in the direction that keeps a sentence true."""

import math


def rounded_down(percent: float) -> str:
    """For a result, which must not appear to reach the figure that it misses."""
    return f"{math.floor(percent * 100) / 100:.2f}"


def rounded_up(percent: float) -> str:
    """For a bound, so that it stays one."""
    return f"{math.ceil(percent * 100 - 1e-9) / 100:.2f}"
