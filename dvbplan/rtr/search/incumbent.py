"""What the threads of one solve share: the best point, the best bound, and whether to go on."""

import math
import threading
import time

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.rtr.ratchet import Ratchet
from dvbplan.rtr.system import LinearSystem

_SUM_ROUNDING = 1e-11


class Incumbent:
    """The best point so far, recounted on the caller's own system, and the best upper bound."""

    def __init__(
        self,
        system: LinearSystem,
        x: Floats,
        upper_bound: float,
        started: float,
        time_limit: float | None,
        target: float | None,
    ) -> None:
        self._system, self._ratchet = system, Ratchet(x, system.weight(x))
        self._lock = threading.Lock()  # keeps the trace in order
        self._is_whole = bool((system.weights == np.round(system.weights)).all())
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
        with self._lock:
            if self._ratchet.offer(x, weight, rank, always=always):
                self.trace.append((self.seconds(), weight))
        return weight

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

    def must_stop(self) -> bool:
        """Whether the search is cancelled, out of time or, with a time limit, finished.

        Without a time limit, one restart's success does not stop the others, or the answer would depend on
        timing.
        """
        if self.cancelled.is_set() or time.perf_counter() >= self.deadline:
            return True
        return math.isfinite(self.deadline) and self.suffices(self.weight)
