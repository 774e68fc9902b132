"""`solve`: check the input, reduce it, search, bound and recount."""

import math
import time
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dvbplan.errors import InputError
from dvbplan.rtr.method import Method
from dvbplan.rtr.presolve import reduce_system
from dvbplan.rtr.result import Result, Status
from dvbplan.rtr.search import Incumbent, Search
from dvbplan.rtr.system import checked_system, checked_vector
from dvbplan.threads import thread_count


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
    """Find an x within the bounds that satisfies as much weight of ``A @ x >= b`` as it can."""
    system = checked_system(A, b, weights, lower, upper)
    method = method if isinstance(method, Method) else Method.preset(method)
    threads = thread_count(threads)
    x = checked_vector("start", 0.0 if start is None else start, len(system.lower), "column")
    x = np.clip(x, system.lower, system.upper)
    from dvbplan.rtr.chains import Chains

    started = time.perf_counter()
    reduction = reduce_system(system, x)
    ceiling = reduction.certain_weight + float(reduction.core.weights.sum())
    incumbent = Incumbent(system, x, started)
    goal = ceiling if target is None else min(target, ceiling)

    def should_pause() -> bool:
        seconds = time.perf_counter() - started
        if callback and callback(Status(seconds, 0.0, incumbent.weight, ceiling)):
            return True
        return time_limit is not None and (seconds >= time_limit or incumbent.weight >= goal)

    if min(reduction.core.matrix.shape) > 0:
        core_start = None if start is None else x[reduction.columns]
        chains = Chains(reduction.core, method, core_start, seed, effort, time_limit is not None, threads)
        Search(chains, reduction, incumbent, method.ratchet).advance(threads, goal, should_pause)
    return Result(
        incumbent.x,
        system.satisfied(incumbent.x),
        incumbent.weight,
        max(ceiling, incumbent.weight),
        time.perf_counter() - started,
        tuple(incumbent.trace),
    )
