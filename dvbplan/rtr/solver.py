"""`solve`: check the input, reduce it, search, bound and recount."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.rtr.method import Method
from dvbplan.rtr.result import Result, Status
from dvbplan.rtr.sampling.blocks import TallSystem, is_tall
from dvbplan.rtr.search.incumbent import Incumbent
from dvbplan.rtr.system import LinearSystem, checked_system, checked_vector
from dvbplan.threads import thread_count

if TYPE_CHECKING:
    from dvbplan.rtr.presolve import Reduction

_OPENING_SHARE = 0.2  # of the progress shown, for samples that a search of all the rows follows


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
        One row for each inequality. A large one with far more rows than columns is read in place, if it is
        dense or CSR, so it may be a memory map.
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
    _check_numbers(time_limit, seed, threads, effort, target)
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; give a function that takes a Status.")
    method = method if isinstance(method, Method) else Method.preset(method)
    limit_s = None if time_limit is None else float(time_limit)
    options = _Options(method, limit_s, int(seed), thread_count(threads), effort, bound, target, callback)
    system: LinearSystem | TallSystem
    if method.sampling and is_tall(A):
        system = TallSystem(A, b, weights, lower, upper, options.threads)
    else:
        system = checked_system(A, b, weights, lower, upper)
    x = None if start is None else checked_vector("start", start, len(system.lower), "column")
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


def _solve(
    system: LinearSystem | TallSystem, start: Floats | None, options: _Options, started: float
) -> Result:
    x = np.clip(0.0 if start is None else start, system.lower, system.upper)
    # The search uses all the cores, and BLAS's own threads would change its rounding.
    with _blas().limit(limits=1, user_api="blas"):
        if isinstance(system, TallSystem):
            incumbent = _search_tall(system, x, start is not None, options, started)
        else:
            incumbent = _search_plain(system, x, start is not None, options, started)
        satisfied = system.satisfied(incumbent.x)
    _report(incumbent, options, 1.0)
    return Result(
        incumbent.x,
        satisfied,
        incumbent.weight,
        incumbent.upper_bound(),
        incumbent.seconds(),
        tuple(incumbent.trace),
    )


def _search_plain(
    system: LinearSystem, x: Floats, is_warm: bool, options: _Options, started: float
) -> Incumbent:
    reduction = _reduced(system, x, options.method)
    upper_bound = reduction.certain_weight + float(reduction.core.weights.sum())
    incumbent = Incumbent(system, x, upper_bound, started, options.time_limit, options.target)
    incumbent.offer(reduction.expand(x[reduction.columns]), 0)
    _search_core(reduction, incumbent, is_warm, options, partial(_report, incumbent, options))
    return incumbent


def _search_tall(
    system: TallSystem, x: Floats, is_warm: bool, options: _Options, started: float
) -> Incumbent:
    """Samples give an answer soon. A search of all the rows gains a few more, if a copy is affordable."""
    from dvbplan.rtr.sampling.descents import Descents
    from dvbplan.rtr.sampling.sampler import RowSampler

    sampler = RowSampler(system, x, preprocess=options.method.preprocess)
    incumbent = Incumbent(system, x, sampler.upper_bound, started, options.time_limit, options.target)
    if (sampler.start != x).any():
        incumbent.offer(sampler.start, 0)
    if not (sampler.is_free.any() and sampler.open_rows) or incumbent.is_finished():
        return incumbent
    is_opening, report = system.is_small_enough_to_copy, partial(_report, incumbent, options)
    share = _OPENING_SHARE if is_opening else 1.0
    descents = Descents(system, sampler, options.method, incumbent, options.seed, options.threads)
    descents.run(options.effort, lambda done: report(share * done), is_warm=is_warm, is_opening=is_opening)
    if is_opening and not incumbent.is_finished():
        reduction = _reduced(system.whole(), incumbent.x, options.method)
        _search_core(reduction, incumbent, True, options, lambda done: report(share + (1 - share) * done))
    return incumbent


def _reduced(system: LinearSystem, x: Floats, method: Method) -> "Reduction":
    # Imported here, so that bad input is refused without loading numba.
    from dvbplan.rtr.presolve import reduce_system, unreduced

    return reduce_system(system, x) if method.preprocess else unreduced(system)


def _search_core(
    reduction: "Reduction",
    incumbent: Incumbent,
    is_warm: bool,
    options: _Options,
    report: Callable[[float], None],
) -> None:
    from dvbplan.rtr.search.multistart import Multistart

    if min(reduction.core.matrix.shape) == 0 or incumbent.must_stop():
        return
    bound = None
    if options.bound:
        from dvbplan.rtr.bounds.tightening import tighten

        bound = partial(tighten, reduction, incumbent, options.effort, options.threads)
    search = Multistart(reduction, options.method, incumbent, options.seed, options.threads, is_warm, report)
    if options.time_limit is None:
        search.run_fixed(options.effort, bound)
    else:
        search.run_timed(bound)


def _report(incumbent: Incumbent, options: _Options, done: float) -> None:
    seconds = incumbent.seconds()
    done = min(seconds / options.time_limit, 1.0) if options.time_limit else done
    status = Status(seconds, done, incumbent.weight, incumbent.upper_bound())
    if options.callback and options.callback(status):
        incumbent.cancelled.set()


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
