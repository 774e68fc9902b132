"""Which legs are walked, in which order, and on which threads."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from dvbplan.planning.goal import Goal
from dvbplan.planning.sliding import slide
from dvbplan.planning.tidying import Tidier
from dvbplan.planning.walk import FINE, ROUGH, WARM, Found, Leg, recount, settle, walk
from dvbplan.rtr.discrete.pricing import Pricing

_SWEEPS = 30
_EXPLORERS = 8
_SAMPLE_POINTS = 4000
_HOT_SHARES = 5.0  # the hottest start, in shares of the total weight that fall to one transmitter
_SMALL_LINKS = 200_000  # below this a search is so cheap that it is repeated
_MOST_SMALL_CYCLES = 4
_TIME_SHARES = (0.15, 0.45, 0.25, 0.15)  # opening, exploring, mixing, refining
_MOST_SETTLINGS = 3
_MOST_SLIDES = 2
_REPORT_EVERY_S = 0.1


class Search:
    """Open from today's plan; explore from hot starts; mix the plans found, part by part; refine the best.

    Each leg has its own random stream and results are taken in order, so threads change nothing but time.
    """

    def __init__(self, goal: Goal, seed: int, threads: int, report: Callable[[float, Found], None]) -> None:
        self._goal, self._threads, self._report = goal, threads, report
        self._seeds = np.random.SeedSequence(seed)
        self._stopping, self._lock = threading.Event(), threading.Lock()
        self._cycles_done, self._cycles = 0.0, 1
        self._started, self._time_limit = time.monotonic(), math.inf
        self.best = recount(
            goal, goal.choices.ladders.home, Pricing(goal.tallies, goal.objective_size()), threads
        )

    def run(self, effort: float, time_limit: float | None, link_count: int) -> None:
        """`best` is valid whenever this ends, by an interrupt too."""
        repeats = np.clip(_SMALL_LINKS // max(link_count, 1), 1, _MOST_SMALL_CYCLES)
        self._cycles = max(round(math.sqrt(effort) * repeats), 1)
        sweeps = max(round(_SWEEPS * math.sqrt(effort)), 8)
        explorers = max(2 * round(_EXPLORERS / 2 * min(math.sqrt(effort), 1)), 2)
        if time_limit is not None:
            self._walk_all([Leg(self.best, self._relaxations(1), 1, 2, WARM, ROUGH)], 0)  # compiles, untimed
            self._started, self._time_limit = time.monotonic(), time_limit
        plans = self._walk_all([Leg(self.best, self._relaxations(2), 1, 2 * sweeps, WARM, ROUGH)] * 2, 0)
        if self._goal.demands.keep_served and self._is_costless():
            plans = _best_first([*plans, self._slid()])
        cycle = 0
        while cycle < self._cycles if time_limit is None else self._seconds_left() > 0:
            plans = self._cycle(plans, sweeps, max(explorers, self._threads if time_limit else 0))
            cycle += 1

    def settled(self) -> Found:
        """The best plan, moved as near to today's as the inequalities allow without loss."""
        plan = self.best
        for _ in range(_MOST_SETTLINGS):
            plan = settle(self._goal, plan, np.random.default_rng(self._seeds.spawn(1)[0]), self._threads)
            if plan.rank >= self.best.rank:
                return plan
        return self.best

    def _cycle(self, plans: list[Found], sweeps: int, explorers: int) -> list[Found]:
        goal, best = self._goal, plans[0]
        hot = max(_HOT_SHARES * len(goal.points) / len(goal.choices.free_variables), WARM)
        # Prices and delays take a round longer to settle than powers alone.
        is_plain = self._is_costless() and (goal.tallies.need <= 0).all() and not goal.demands.delays
        rounds = 2 if is_plain else 3
        legs = [Leg(best, 0, rounds + 1, sweeps, hot, ROUGH, sample_size=_SAMPLE_POINTS)] * explorers
        plans = _best_first(plans + self._walk_all(legs, 1))
        legs = [
            Leg(plan, 0, rounds, sweeps, WARM, ROUGH, tuple(other for other in plans if other is not plan))
            for plan in plans[: max(explorers // 3, 2)]
        ]
        plans = _best_first(plans[:2] + self._walk_all(legs, 2))
        legs = [
            Leg(plans[0], 0, 2, sweeps, WARM / 5, FINE, tuple(plans[1:]), is_strict=i == 1) for i in (0, 1)
        ]
        return _best_first(plans[:1] + self._walk_all(legs, 3))[:2]

    def _slid(self) -> Found:
        """Only from a plan that meets the demands: otherwise its walls may contradict each other."""
        goal = self._goal
        for _ in range(_MOST_SLIDES):
            if self.best.rank[0] < 0 or self._seconds_left() <= 0 or not len(goal.choices.free_powers):
                break
            plan = recount(goal, slide(goal, self.best.level), self.best.pricing)
            if plan.rank[0] < 0 and plan.rank[1] > self.best.rank[1]:
                tidier = Tidier(goal, plan.level)  # wins back the few points that rounding has cost
                tidier.run()
                plan = recount(goal, tidier.level, plan.pricing)
            if plan.rank <= self.best.rank:
                break
            self.best = plan
            self._report(self._share_done(), plan)
        return self.best

    def _is_costless(self) -> bool:
        """RTR and sliding know no cost of power or of change, so they run only where there is none."""
        return not len(self._goal.tallies.level_tally) and self._goal.demands.max_changes is None

    def _relaxations(self, count: int) -> int:
        return count if self._is_costless() else 0

    def _seconds_left(self) -> float:
        return self._started + self._time_limit - time.monotonic()

    def _walk_all(self, legs: list[Leg], stage: int) -> list[Found]:
        """The best plan of each leg, best first."""
        if self._seconds_left() <= 0:
            return [self.best]
        stage_s = self._seconds_left() * _TIME_SHARES[stage] / sum(_TIME_SHARES[stage:])
        leg_s = stage_s / math.ceil(len(legs) / self._threads)
        stage_cycles = _TIME_SHARES[stage] / (1 - _TIME_SHARES[0])
        earlier_best = self.best
        with ThreadPoolExecutor(self._threads) as pool:
            futures = [
                pool.submit(self._walk, leg, seed, leg_s, stage_cycles / len(legs))
                for leg, seed in zip(legs, self._seeds.spawn(len(legs)), strict=True)
            ]
            try:
                while True:
                    self._report(self._share_done(), self.best)
                    finished, running = wait(futures, _REPORT_EVERY_S, FIRST_EXCEPTION)
                    if not running or any(future.exception() for future in finished):
                        break
            finally:
                self._stopping.set()
                wait(futures)
                self._stopping.clear()
        plans = _best_first([plan for future in futures if (plan := future.result())])
        self.best = _best_first([earlier_best, *plans])[0]  # among equals, the race must not decide
        return plans

    def _walk(self, leg: Leg, seed: np.random.SeedSequence, seconds: float, cycles: float) -> Found | None:
        if self._stopping.is_set():
            return None
        started, plans = time.monotonic(), []

        def time_used() -> float:
            return 1.0 if self._stopping.is_set() else (time.monotonic() - started) / max(seconds, 1e-9)

        for plan in walk(self._goal, leg, np.random.default_rng(seed), time_used):
            plans.append(plan)
            with self._lock:
                self.best = _best_first([self.best, plan])[0]
                self._cycles_done += cycles / (leg.relaxations + leg.rounds)
            if self._stopping.is_set():
                break
        # The last of equals has the most settled prices.
        return _best_first(plans[::-1])[0]

    def _share_done(self) -> float:
        if math.isfinite(self._time_limit):
            return min(1 - self._seconds_left() / self._time_limit, 1.0)
        return min(self._cycles_done / (self._cycles + _TIME_SHARES[0] / (1 - _TIME_SHARES[0])), 1.0)


def _best_first(plans: list[Found]) -> list[Found]:
    return sorted(plans, key=lambda plan: plan.rank, reverse=True)
