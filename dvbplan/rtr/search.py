"""Run chains in rounds on threads, and keep the best recounted point.

A chain's round is a generator that yields every few milliseconds, so the search can pause, resume and
stop at any time. Chains meet only between rounds, so their course does not depend on threads or clocks.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Protocol

from dvbplan.arrays import Floats
from dvbplan.rtr.presolve import Reduction
from dvbplan.rtr.system import System

POLL_SECONDS = 0.05

Steps = Iterator[Floats | None]
"""Yields a point of the core that is worth a recount, or None."""


class Strategy(Protocol):
    def next_round(self) -> list[Steps]:
        """One generator for each chain; none when the fixed work is done."""

    def done(self) -> float:
        """The share of the fixed work that is done."""


class Incumbent:
    """The ratchet that all chains share. Of equal points it keeps that of the lowest rank."""

    def __init__(self, system: System, x: Floats, started: float) -> None:
        self._system, self._started = system, started
        self._lock = threading.Lock()
        self._rank = (-1, -1)
        self.x, self.weight = x, system.weight(x)
        self.trace = [(time.perf_counter() - started, self.weight)]

    def offer(self, x: Floats, rank: tuple[int, int], *, always: bool = False) -> float:
        """Recount `x` and keep it if it is the best so far, or `always`. Returns its weight."""
        weight = self._system.weight(x)
        with self._lock:
            if always or weight > self.weight or (weight == self.weight and rank < self._rank):
                if weight != self.weight:
                    self.trace.append((time.perf_counter() - self._started, weight))
                self.x, self.weight, self._rank = x, weight, rank
        return weight


class Search:
    """A search that can be advanced in stretches."""

    def __init__(self, strategy: Strategy, reduction: Reduction, incumbent: Incumbent, ratchet: bool) -> None:
        self.strategy, self._reduction, self._incumbent, self._ratchet = (
            strategy,
            reduction,
            incumbent,
            ratchet,
        )
        self._round = 0
        self._running: dict[int, Steps] = {}
        self._pause = threading.Event()

    def advance(self, workers: int, goal: float, should_pause: Callable[[], bool]) -> None:
        """Search until `goal` is reached, the work is done or `should_pause`, which only this thread calls."""
        self._pause.clear()
        while not self._pause.is_set() and not should_pause():
            if not self._running:
                if self._incumbent.weight >= goal:
                    return
                self._round += 1
                self._running = dict(enumerate(self.strategy.next_round()))
                if not self._running:
                    return
            if min(workers, len(self._running)) > 1:
                self._run_on_threads(workers, goal, should_pause)
            else:
                for chain in list(self._running):
                    self._run(chain, goal, should_pause)

    def _run_on_threads(self, workers: int, goal: float, should_pause: Callable[[], bool]) -> None:
        with ThreadPoolExecutor(workers) as pool:
            try:
                waiting = {pool.submit(self._run, chain, goal, bool) for chain in list(self._running)}
                while waiting:
                    finished, waiting = wait(waiting, POLL_SECONDS, FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
                    if should_pause():
                        self._pause.set()
            except BaseException:
                self._pause.set()
                raise

    def _run(self, chain: int, goal: float, should_pause: Callable[[], bool]) -> None:
        if self._pause.is_set():
            return
        for core_x in self._running[chain]:
            if core_x is not None:
                x = self._reduction.expand(core_x)
                if self._incumbent.offer(x, (self._round, chain), always=not self._ratchet) >= goal:
                    break
            if self._pause.is_set() or should_pause():
                self._pause.set()
                return
        del self._running[chain]
