"""The search of a tall system: solve samples, recount, and draw the next samples nearer to the answer."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats
from dvbplan.rtr.geometry import Geometry
from dvbplan.rtr.method import Method
from dvbplan.rtr.presolve import restricted
from dvbplan.rtr.sampling.blocks import TallSystem
from dvbplan.rtr.sampling.sampler import RowSampler, random_stream
from dvbplan.rtr.search.incumbent import Incumbent
from dvbplan.rtr.search.multistart import run_reporting
from dvbplan.rtr.search.restarts import Restarts, is_power_system
from dvbplan.rtr.system import LinearSystem
from dvbplan.threads import map_threads

_SAMPLES_PER_ROUND = 2
_NARROWING = 3.0
_LAST_GROWTHS = (2.0, 4.0, 4.0)
_MOST_GROWN_ENTRIES = 6e6
_LENGTH = 0.15
_SHORT_STEP = 0.4
_AT_LIMIT = 0.99
_LOG_FACTORS = np.geomspace(1e-4, 0.5, 20)


class Descents:
    """A descent is a series of rounds, whose samples come from an ever smaller share of the rows.

    A uniform sample leaves an error that falls only as the sample grows. But the rows that a better point
    could still gain or lose lie within that error of the present one, so a sample of the same size from there
    sees them more finely. The last rounds' samples are larger, and hold most of the nearest rows.
    """

    def __init__(
        self,
        system: TallSystem,
        sampler: RowSampler,
        method: Method,
        incumbent: Incumbent,
        seed: int,
        threads: int,
    ) -> None:
        self._system, self._sampler, self._method = system, sampler, method
        self._incumbent, self._seed, self._threads = incumbent, seed, threads
        self._is_timed = math.isfinite(incumbent.deadline)
        self._samples = max(threads, _SAMPLES_PER_ROUND) if self._is_timed else _SAMPLES_PER_ROUND
        self._ranks, self._done = itertools.count(), 0.0
        sample = sampler.draw(random_stream(seed, 1))
        self._has_powers = is_power_system(restricted(sample, sampler.start, sampler.is_free).core)
        with np.errstate(all="ignore"):
            self._scale = Geometry(sample).scale
        narrowest = sampler.sample_share / 2
        steps = math.ceil(math.log(1 / narrowest, _NARROWING))
        growths = np.minimum(_LAST_GROWTHS, max(_MOST_GROWN_ENTRIES / (sample.matrix.nnz + 1), 1))
        # For each round: the share of the rows that it prefers, and its samples' size over the usual one.
        self._plan = [(share, 1.0) for share in np.geomspace(1, narrowest, steps + 1)]
        self._plan += [(min(narrowest * growth, 0.5), growth) for growth in growths]

    def run(self, effort: float, report: Callable[[float], None], *, is_warm: bool, is_opening: bool) -> None:
        """One descent; or with a time limit as many as fit, unless it only opens another search."""
        job = partial(self._search, effort, is_warm, self._is_timed and not is_opening)
        run_reporting([job], 1, self._incumbent, lambda: report(self._done))

    def _search(self, effort: float, is_warm: bool, repeats: bool) -> None:
        incumbent, best_as_powers = self._incumbent, self._has_powers
        for turn in itertools.count() if repeats else [0]:
            if incumbent.is_finished():
                return
            reheats = is_warm if turn == 0 else self._method.reheating and turn % 4 != 0
            # The test of the structure can be wrong, so now and then a descent tries the other way.
            tries_other = self._has_powers and self._method.smoothing and turn % 16 == 4
            before, as_powers = incumbent.weight, best_as_powers != tries_other
            length = _LENGTH * (2.0 ** min(turn, 3) if self._is_timed else effort)
            self._descend(incumbent.x if reheats else None, length, as_powers)
            if incumbent.weight > before:
                best_as_powers = as_powers

    def _descend(self, start: Floats | None, length: float, as_powers: bool) -> None:
        sampler, incumbent = self._sampler, self._incumbent
        x = sampler.start if start is None else np.where(sampler.is_free, start, sampler.start)
        plan = self._plan if start is None else self._plan[1:]
        doubt = np.zeros(len(x))  # how far the answers of recent rounds differed in each variable
        for step, (share, growth) in enumerate(plan):
            if incumbent.is_finished():
                return
            rank, now = next(self._ranks), time.perf_counter()
            unit = np.abs(x) + 1e-12 * self._system.upper + 1e-300 if as_powers else self._scale
            sampler.focus(x, doubt + unit * (np.median(doubt / unit) or 1.0), share, growth)
            deadline = now + (incumbent.deadline - now) / min(len(plan) - step, 3)
            method = self._method_for(as_powers, is_late=len(plan) - step <= len(_LAST_GROWTHS))
            solve = partial(self._solve_sample, method, x, share == 1, length, deadline, as_powers)
            streams = [random_stream(self._seed, 2, rank, each) for each in range(self._samples)]
            answers = map_threads(solve, streams, self._threads)
            doubt = doubt / 2 + np.ptp(answers, axis=0)
            # Each answer is fitted to its own sample. Their mean, or a step towards it, is less so.
            mean = np.mean(answers, axis=0)
            points = [*answers, mean, x + _SHORT_STEP * (mean - x)]
            points += [x] if step else []  # a descent's first step may lose weight, to leave its start
            points = [np.clip(point, self._system.lower, self._system.upper) for point in points]
            points = [point for point in points if np.isfinite(point).all()]
            weights = self._system.weigh(points)
            x = points[int(np.argmax(weights))]
            incumbent.keep(x, max(weights), rank)
            self._done = (step + 1) / len(plan)

    def _method_for(self, as_powers: bool, *, is_late: bool) -> Method:
        method = self._method
        # Where smoothing runs, annealing only fits a sample's last few rows, which early rounds would waste.
        anneals = method.annealing and (as_powers or is_late or not method.smoothing)
        # The relaxation is cheap and finds the basin, so it is not shortened like the rest.
        return replace(method, cycles=math.ceil(method.cycles / _LENGTH), annealing=anneals)

    def _solve_sample(
        self,
        method: Method,
        x: Floats,
        is_cold: bool,
        length: float,
        deadline: float,
        as_powers: bool,
        rng: Generator,
    ) -> Floats:
        """The best point of one restart on a new sample. A variable in none of its rows stays as it is."""
        with np.errstate(all="ignore"):
            sample = self._sampler.draw(rng)
            is_used = np.zeros(len(x), np.bool_)
            is_used[sample.matrix.indices] = True
            reduction = restricted(sample, x, self._sampler.is_free & is_used)
            core, start = reduction.core, x[reduction.columns]
            if not core.matrix.nnz:
                return x
            if as_powers and not is_cold:
                start = _rescaled(core, start)
            best, best_weight = start, -math.inf
            points = Restarts(core, method, self._has_powers).restart(
                None if is_cold else start, length, deadline, rng, as_powers=as_powers, fits=True
            )
            for point in points:
                if (
                    point is not None
                    and np.isfinite(point).all()
                    and (weight := core.weight(point)) >= best_weight
                ):
                    best, best_weight = point.copy(), weight
                if self._incumbent.must_stop():
                    break
            return reduction.expand(best)


def _rescaled(system: LinearSystem, x: Floats) -> Floats:
    """The powers times the best common factor. Among near rows, moves of one at a time cannot get there.

    Those at their limit stay, since the limit is what sets the level of the others.
    """
    moving = np.where(x < _AT_LIMIT * system.upper, x, 0.0)
    slack, slope = system.activity(x) - system.rhs, system.activity(moving)
    steps = np.expm1(np.concatenate([[0.0], _LOG_FACTORS, -_LOG_FACTORS]))
    step = max(steps, key=lambda each: system.weights @ (slack + each * slope >= 0))
    return max([x, np.clip(x + step * moving, system.lower, system.upper)], key=system.weight)
