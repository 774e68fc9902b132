"""What a solve reports, while it runs and at its end."""

from dataclasses import dataclass

from dvbplan.arrays import Floats, Mask


@dataclass(frozen=True)
class Status:
    """What the callback of `solve` is told.

    Attributes
    ----------
    seconds : float
        Time since the start.
    done : float
        The share used of the time limit, or of the fixed work: 0 to 1.
    weight : float
        The most weight satisfied so far.
    upper_bound : float
        The best upper bound so far.
    """

    seconds: float
    done: float
    weight: float
    upper_bound: float


@dataclass(frozen=True, eq=False)
class Result:
    """The best point found, recounted in float64 with no tolerance.

    Attributes
    ----------
    x : ndarray, shape (n,)
        The point.
    satisfied : ndarray of bool, shape (m,)
        The rows for which ``A @ x >= b``.
    weight : float
        The sum of their weights.
    upper_bound : float
        No point within the bounds satisfies more weight.
    seconds : float
        Time taken.
    trace : tuple of (float, float)
        Seconds and weight at each improvement.
    """

    x: Floats
    satisfied: Mask
    weight: float
    upper_bound: float
    seconds: float
    trace: tuple[tuple[float, float], ...]

    @property
    def gap(self) -> float:
        """The share of the upper bound that the answer falls short of."""
        return 1.0 - self.weight / self.upper_bound if self.upper_bound > 0 else 0.0

    @property
    def optimal(self) -> bool:
        """Whether the weight reaches the upper bound, which proves it the best."""
        return self.weight >= self.upper_bound
