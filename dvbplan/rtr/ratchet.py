"""The ratchet of RTR: the current point may get worse, so the best one so far is stored separately."""

import threading
from typing import Any, Generic, TypeVar

Point = TypeVar("Point")


class Ratchet(Generic[Point]):
    """The best of the points offered, from any thread.

    Of points with equal scores it keeps the one with the lowest `turn`, so that races decide nothing.
    """

    def __init__(self, point: Point, score: Any) -> None:
        self.best, self.score = point, score
        self._turn, self._lock = -1, threading.Lock()

    def offer(self, point: Point, score: Any, turn: int, *, always: bool = False) -> bool:
        """Keep the point if it is the best so far, or `always`. Returns whether the score changed."""
        with self._lock:
            is_new_score = bool(score != self.score)
            if always or score > self.score or (not is_new_score and turn < self._turn):
                self.best, self.score, self._turn = point, score, turn
                return is_new_score
            return False
