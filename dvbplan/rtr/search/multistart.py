"""Which restarts run, for how long, and on which threads."""

import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from dvbplan.rtr.method import Method
from dvbplan.rtr.presolve import Reduction
from dvbplan.rtr.search.incumbent import Incumbent
from dvbplan.rtr.search.restarts import Restarts, is_power_system

_POLL_S = 0.05
_RESTARTS_PER_ROUND = 4
_MOST_RESTARTS = 24
_FIXED_WORK_ENTRIES = 4e6  # restarts times nonzeros
_FIRST_LENGTH = 0.12
_LONGEST_TIME_SHARE = 0.25


class Multistart:
    """Each restart has its own random stream. Fixed work runs in rounds, which share the incumbent."""

    def __init__(
        self,
        reduction: Reduction,
        method: Method,
        incumbent: Incumbent,
        seed: int,
        threads: int,
        is_warm: bool,
        report: Callable[[float], None],
    ) -> None:
        self._reduction, self._method, self._incumbent = reduction, method, incumbent
        self._seed, self._threads, self._is_warm, self._report = seed, threads, is_warm, report
        self._restarts = Restarts(reduction.core, method, is_power_system(reduction.core))
        # For each restart from scratch: its weight, minus its rank, and whether it ran as a power system.
        self._results = [(-math.inf, 1, self._restarts.has_powers)]
        self._done = 0.0

    def run_fixed(self, effort: float, bound: Callable[[], None] | None) -> None:
        """Run a number of restarts that follows from the system's size and `effort`, and then `bound`."""
        incumbent = self._incumbent
        by_size = np.clip(_FIXED_WORK_ENTRIES / (self._reduction.core.matrix.nnz + 1), 2, _MOST_RESTARTS)
        count = max(round(by_size * min(effort, 1) ** 2), 1) if self._method.ratchet != "none" else 1
        length = max(effort, min(4 * effort, 1))
        for first in range(0, count, _RESTARTS_PER_ROUND):
            if incumbent.is_finished():
                return
            ranks = range(first, min(first + _RESTARTS_PER_ROUND, count))
            self._run_all([self._plan(rank, length, first > 0, 1 / (count + 1)) for rank in ranks])
        if bound and not incumbent.is_finished():
            self._run_all([bound])

    def run_timed(self, bound: Callable[[], None] | None) -> None:
        """Restart on every thread until the deadline. The first thread also runs `bound`, once."""
        if self._method.ratchet == "none":  # nothing is kept, so one restart is enough
            self._run_all([self._plan(0, 1.0, False)])
            return
        ranks = itertools.count()
        self._run_all(
            [partial(self._work, ranks, None if place else bound) for place in range(self._threads)]
        )

    def _work(self, ranks: "itertools.count[int]", bound: Callable[[], None] | None) -> None:
        """A quick restart for an early answer, and then restarts of all the lengths that fit."""
        incumbent, length = self._incumbent, _FIRST_LENGTH
        limit_s = incumbent.deadline - incumbent.started
        for turn in itertools.count():
            if incumbent.must_stop():
                return
            rank, started = next(ranks), time.perf_counter()
            self._plan(rank, length, turn > 1)()
            longest = length * _LONGEST_TIME_SHARE * limit_s / (time.perf_counter() - started)
            longest = min(max(longest, 1.0), 2.0 ** min(turn, 20))
            length = longest ** np.random.default_rng([self._seed, rank, 1]).uniform(0.2, 1)
            if bound and (turn >= 2 or incumbent.seconds() > 0.1 * limit_s) and not incumbent.must_stop():
                bound()
                bound = None

    def _plan(self, rank: int, length: float, may_reheat: bool, share: float = 0.0) -> Callable[[], None]:
        """Fix a restart's start and kind now, and return the job that runs it."""
        method, incumbent, reduction = self._method, self._incumbent, self._reduction
        reheats = (rank == 0 and self._is_warm) or (may_reheat and method.reheating and rank % 2 == 1)
        start = incumbent.x[reduction.columns] if reheats else None
        # Restarts treat the system as the best one so far did: as one of powers, or as a general one. Two in
        # 32 try the other way, since the test of the structure can be wrong.
        tries_other = self._restarts.has_powers and method.smoothing and rank % 32 in (6, 7)
        _, _, best_was_as_powers = max(self._results)
        as_powers = best_was_as_powers != tries_other

        def run() -> None:
            rng, best = np.random.default_rng([self._seed, rank]), -math.inf
            fits = rank % 8 != 2  # one restart in eight begins at a random point instead
            points = self._restarts.restart(
                start, length, incumbent.deadline, rng, as_powers=as_powers, fits=fits
            )
            for core_x in points:
                if core_x is not None:
                    weight = incumbent.offer(reduction.expand(core_x), rank, always=method.ratchet == "none")
                    best = max(best, weight)
                if incumbent.suffices(best) or incumbent.must_stop():
                    break
            if not reheats:
                self._results.append((best, -rank, as_powers))
            self._done += share

        return run

    def _run_all(self, jobs: list[Callable[[], None]]) -> None:
        run_reporting(jobs, self._threads, self._incumbent, lambda: self._report(self._done))


def run_reporting(
    jobs: list[Callable[[], None]], threads: int, incumbent: Incumbent, report: Callable[[], None]
) -> None:
    """Run the jobs on other threads. This one only reports, so the callback and an interrupt are served."""
    with ThreadPoolExecutor(threads) as pool:
        try:
            waiting = {pool.submit(_quietly, job) for job in jobs}
            while waiting:
                report()
                finished, waiting = wait(waiting, _POLL_S, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
        except BaseException:
            incumbent.cancelled.set()
            raise


def _quietly(job: Callable[[], None]) -> None:
    """Overflow in a wildly scaled system costs a trial point, which the recount rejects."""
    with np.errstate(all="ignore"):
        job()
