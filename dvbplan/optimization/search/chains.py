"""Chains of the search, run side by side on threads, with their shares of the time and of the progress."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np
from numpy.random import Generator

from dvbplan.optimization.problem import Solution

_REPORT_EVERY_S = 0.1

ChainTask = Callable[[Generator, Callable[[], float]], Iterator[tuple[float, Solution | None]]]
"""Given a random stream and the share of its time that is used, it yields its share done and any plan."""


def best_first(plans: Sequence[Solution]) -> list[Solution]:
    return sorted(plans, key=lambda plan: plan.rank, reverse=True)


class ChainRunner:
    """Runs the stages of one search. Each stage has a share of the whole, in any unit."""

    def __init__(self, seeds: np.random.SeedSequence, threads: int, report: Callable[[float], None]) -> None:
        self._seeds, self._threads, self._report = seeds, threads, report
        self._stopping = threading.Event()
        self.start(1.0, None)

    def start(self, whole_share: float, time_limit: float | None) -> None:
        """Start the clock, for stages whose shares add up to `whole_share`."""
        self._whole_share, self._share_done = whole_share or 1.0, 0.0
        self._started, self._time_limit = time.monotonic(), math.inf if time_limit is None else time_limit

    @property
    def is_timed(self) -> bool:
        return math.isfinite(self._time_limit)

    def share_left(self) -> float:
        """By the clock if there is a time limit, and otherwise by the work."""
        if not self.is_timed:
            return self._whole_share - self._share_done
        if self._time_limit == 0:
            return 0.0
        return self._whole_share * (1 - (time.monotonic() - self._started) / self._time_limit)

    def forgive_delay(self) -> None:
        """Set the clock back to the work done, so that the stages to come have their whole share."""
        if self.is_timed:
            due_s = self._time_limit * self._share_done / self._whole_share
            self._started = max(self._started, time.monotonic() - due_s)

    def run(self, tasks: Sequence[ChainTask], share: float) -> list[Solution]:
        """The best plan of each chain, best first. None are run once the time is up."""
        if self.is_timed and self.share_left() <= 0:
            return []
        waves = math.ceil(len(tasks) / self._threads)
        seconds = self._time_limit * share / self._whole_share / waves if self.is_timed else math.inf
        done, share_before = [0.0] * len(tasks), self._share_done

        def follow(number: int, seed: np.random.SeedSequence) -> list[Solution]:
            started, plans = time.monotonic(), []

            def time_used() -> float:
                return 1.0 if self._stopping.is_set() else (time.monotonic() - started) / max(seconds, 1e-9)

            if not self._stopping.is_set():
                for share_done, plan in tasks[number](np.random.default_rng(seed), time_used):
                    done[number] = share_done
                    plans += [] if plan is None else [plan]
            # The last of equals has the most settled multipliers.
            return best_first(plans[::-1])[:1]

        with ThreadPoolExecutor(self._threads) as pool:
            futures = [pool.submit(follow, *pair) for pair in enumerate(self._seeds.spawn(len(tasks)))]
            try:
                while True:
                    self._share_done = share_before + share * sum(done) / len(done)
                    self._report(min(1 - self.share_left() / self._whole_share, 1.0))
                    finished, running = wait(futures, _REPORT_EVERY_S, FIRST_EXCEPTION)
                    if not running or any(future.exception() for future in finished):
                        break
            finally:
                self._stopping.set()
                wait(futures)
                self._stopping.clear()
        self._share_done = share_before + share
        return best_first([plan for future in futures for plan in future.result()])
