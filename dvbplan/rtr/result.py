"""What a solve reports, while it runs and at its end."""

from dataclasses import dataclass

from dvbplan.arrays import Floats, Mask


@dataclass(frozen=True)
class Status:
    """What the callback is told. `done` is the share used of the time limit, or of the fixed work."""

    seconds: float
    done: float
    weight: float
    upper_bound: float


@dataclass(frozen=True, eq=False)
class Result:
    """The best point found, recounted in float64 with no tolerance."""

    x: Floats
    satisfied: Mask
    """The rows for which ``A @ x >= b``."""
    weight: float
    """The sum of their weights."""
    upper_bound: float
    """No point within the bounds satisfies more weight."""
    seconds: float
    trace: tuple[tuple[float, float], ...]
    """(seconds, weight) at each improvement."""

    @property
    def gap(self) -> float:
        """The share of the upper bound that the answer falls short of."""
        return 1.0 - self.weight / self.upper_bound if self.upper_bound > 0 else 0.0

    @property
    def optimal(self) -> bool:
        return self.weight >= self.upper_bound
