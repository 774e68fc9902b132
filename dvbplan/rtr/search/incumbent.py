"""What the threads of one solve share: the best point, the best bound, and whether to go on."""

import math
import threading
import time

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.rtr.ratchet import Ratchet
from dvbplan.rtr.sampling.blocks import TallSystem
from dvbplan.rtr.system import LinearSystem

_SUM_ROUNDING = 1e-11


class Incumbent:
    """The best point so far, recounted on the caller's own system, and the best upper bound."""

    def __init__(
        self,
        system: LinearSystem | TallSystem,
        x: Floats,
        upper_bound: float,
        started: float,
        time_limit: float | None,
        target: float | None,
    ) -> None:
        self._system, self._ratchet = system, Ratchet(x, system.weight(x))
        self._lock = threading.Lock()  # keeps the trace in order
        parts = np.array_split(system.weights, 1 + len(system.weights) // 1_000_000)  # small temporaries
        self._is_whole = all((part == np.round(part)).all() for part in parts)
        self.started, self.target = started, math.inf if target is None else target
        self.deadline = math.inf if time_limit is None else started + time_limit
        self.cancelled = threading.Event()
        self._raw_bound = upper_bound
        self._rounding = _SUM_ROUNDING * upper_bound
        self.trace = [(self.seconds(), self.weight)]

    @property
    def x(self) -> Floats:
        return self._ratchet.best

    @property
    def weight(self) -> float:
        return float(self._ratchet.score)

    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def offer(self, x: Floats, rank: int, *, always: bool = False) -> float:
        """Recount `x`, and keep it if it is the best so far, or `always`. Returns its weight."""
        if not np.isfinite(x).all():
            return -math.inf
        x = np.clip(x, self._system.lower, self._system.upper)
        weight = self._system.weight(x)
        self.keep(x, weight, rank, always=always)
        return weight

    def keep(self, x: Floats, weight: float, rank: int, *, always: bool = False) -> None:
        """`offer` for a point within the bounds that the system itself has just counted."""
        with self._lock:
            if self._ratchet.offer(x, weight, rank, always=always):
                self.trace.append((self.seconds(), weight))

    def tighten_bound(self, upper_bound: float) -> None:
        self._raw_bound = min(self._raw_bound, upper_bound)

    def upper_bound(self) -> float:
        return self.weight if self.weight >= self._enough() else self._highest()

    def suffices(self, weight: float) -> bool:
        """Whether this weight reaches the target or the upper bound."""
        return weight >= min(self.target, self._enough())

    def _highest(self) -> float:
        """The upper bound, with room for rounding in its sums."""
        if self._is_whole:
            return float(min(math.floor(self._raw_bound + self._rounding), math.ceil(self._raw_bound)))
        return self._raw_bound + self._rounding

    def _enough(self) -> float:
        """The least weight that counts as optimal."""
        return self._highest() if self._is_whole else self._raw_bound - self._rounding

    def is_finished(self) -> bool:
        """Whether no further round of the search should begin."""
        return self.must_stop() or self.suffices(self.weight)

    def must_stop(self) -> bool:
        """Whether the search is cancelled, out of time or, with a time limit, finished.

        Without a time limit, one restart's success does not stop the others, or the answer would depend on
        timing.
        """
        if self.cancelled.is_set() or time.perf_counter() >= self.deadline:
            return True
        return math.isfinite(self.deadline) and self.suffices(self.weight)
