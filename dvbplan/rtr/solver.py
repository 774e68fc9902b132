"""`solve`: check the input, reduce it, search, bound and recount."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.rtr.method import Method
from dvbplan.rtr.result import Result, Status
from dvbplan.rtr.system import LinearSystem, checked_system, checked_vector
from dvbplan.threads import thread_count


@dataclass(frozen=True)
class _Options:
    method: Method
    time_limit: float | None
    seed: int
    threads: int
    effort: float
    bound: bool
    target: float | None
    callback: Callable[[Status], object] | None


def solve(
    A: Any,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    start: ArrayLike | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    effort: float = 1.0,
    bound: bool = True,
    target: float | None = None,
    callback: Callable[[Status], object] | None = None,
    method: Method | str = "default",
) -> Result:
    """Find an x within the bounds that satisfies as much weight of ``A @ x >= b`` as it can.

    Rows are counted in float64, with no tolerance.

    Parameters
    ----------
    A : array_like or scipy sparse matrix, shape (m, n)
        One row for each inequality.
    b : float or array_like, shape (m,)
        The right-hand sides. For a strict ``A @ x > 0``, give a small positive number.
    weights : float or array_like, shape (m,), optional
        What each row is worth, 0 or more; 1 by default.
    lower, upper : float or array_like, shape (n,), optional
        Bounds that always hold. Variables are free by default.
    start : array_like, shape (n,), optional
        A point to start from, clipped to the bounds. The answer is never worse.
    time_limit : float, optional
        Seconds to use, compiling aside. Without it the work is fixed, and one seed gives one answer on any
        number of threads.
    seed : int, default 0
        Of the random numbers.
    threads : int, optional
        All cores by default.
    effort : float, default 1
        Multiplies the fixed work.
    bound : bool, default True
        Whether to work on the upper bound. If not, it is the weight of the rows that can hold.
    target : float, optional
        Stop once this weight is satisfied.
    callback : callable, optional
        Is called with a `Status` some twenty times a second. A true result stops the search.
    method : Method or {"default", "paper", "algorithm1"}, default "default"
        Which parts of the method run.

    Returns
    -------
    Result
        The best point found, with an upper bound on the best there is.

    Raises
    ------
    InputError
        If a shape does not fit, a number is not finite, or an argument is out of range.

    References
    ----------
    E. Amaldi, P. Belotti and R. Hauser, "A Randomized Algorithm for the MaxFS Problem".
    """
    entered = time.perf_counter()
    system = checked_system(A, b, weights, lower, upper)
    x = None if start is None else checked_vector("start", start, len(system.lower), "column")
    _check_numbers(time_limit, seed, threads, effort, target)
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; give a function that takes a Status.")
    method = method if isinstance(method, Method) else Method.preset(method)
    limit_s = None if time_limit is None else float(time_limit)
    options = _Options(method, limit_s, int(seed), thread_count(threads), effort, bound, target, callback)
    checking_s = time.perf_counter() - entered
    if time_limit is not None:
        _compile(method, bool(bound))
    return _solve(system, x, options, time.perf_counter() - checking_s)


def _check_numbers(time_limit: Any, seed: Any, threads: Any, effort: Any, target: Any) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 <= float(time_limit) < math.inf):
        raise InputError(f"time_limit is {time_limit!r}; give a finite number of seconds, 0 or more.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}; give a whole number, 0 or more.")
    if threads is not None and not isinstance(threads, Integral):
        raise InputError(f"threads is {threads!r}; give a whole number, 1 or more.")
    if not (isinstance(effort, Real) and 0 < float(effort) < math.inf):
        raise InputError(f"effort is {effort!r}; give a finite number above 0.")
    if target is not None and not (isinstance(target, Real) and not math.isnan(target)):
        raise InputError(f"target is {target!r}; give a weight.")


def _solve(system: LinearSystem, start: Floats | None, options: _Options, started: float) -> Result:
    # Imported here, so that bad input is refused without loading numba.
    from dvbplan.rtr.presolve import reduce_system, unreduced
    from dvbplan.rtr.search.incumbent import Incumbent
    from dvbplan.rtr.search.multistart import Multistart

    x = np.clip(0.0 if start is None else start, system.lower, system.upper)
    reduction = reduce_system(system, x) if options.method.preprocess else unreduced(system)
    upper_bound = reduction.certain_weight + float(reduction.core.weights.sum())
    incumbent = Incumbent(system, x, upper_bound, started, options.time_limit, options.target)
    incumbent.offer(reduction.expand(x[reduction.columns]), 0)

    def report(done: float) -> None:
        seconds = incumbent.seconds()
        done = min(seconds / options.time_limit, 1.0) if options.time_limit else done
        if options.callback and options.callback(
            Status(seconds, done, incumbent.weight, incumbent.upper_bound())
        ):
            incumbent.cancelled.set()

    if min(reduction.core.matrix.shape) > 0 and not incumbent.must_stop():
        bound = None
        if options.bound:
            from dvbplan.rtr.bounds.tightening import tighten

            bound = partial(tighten, reduction, incumbent, options.effort, options.threads)
        search = Multistart(
            reduction, options.method, incumbent, options.seed, options.threads, start is not None, report
        )
        # Restarts use all the cores, and BLAS's own threads would change its rounding.
        with _blas().limit(limits=1, user_api="blas"):
            if options.time_limit is None:
                search.run_fixed(options.effort, bound)
            else:
                search.run_timed(bound)
    report(1.0)
    satisfied = system.satisfied(incumbent.x)
    return Result(
        incumbent.x,
        satisfied,
        incumbent.weight,
        incumbent.upper_bound(),
        incumbent.seconds(),
        tuple(incumbent.trace),
    )


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _compile(method: Method, bound: bool) -> None:
    """Compile or load every kernel before the clock starts, by solving two tiny systems."""
    rows = np.array([[100.0, -1.0], [-100.0, 1.0], [-1.0, 100.0], [1.0, -100.0]])
    method = replace(method, cycles=min(method.cycles, 10))
    for lower in (0.0, -1.0):
        options = _Options(method, None, 0, 1, 0.25, bound, None, None)
        _solve(checked_system(rows, 0.01, None, lower, 1.0), None, options, time.perf_counter())
