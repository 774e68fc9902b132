"""Work spread over threads. Kernels release the GIL, and threads survive a fork where OpenMP does not."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from dvbplan.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_default_threads: ContextVar[int | None] = ContextVar("default_threads", default=None)


def thread_count(threads: int | None) -> int:
    """The number of threads asked for, or else the cores that this process may use."""
    threads = _default_threads.get() if threads is None else threads
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads is {threads}; give 1 or more.")
    return threads


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Within the block, work that names no number of threads takes this one."""
    token = _default_threads.set(threads)
    try:
        yield
    finally:
        _default_threads.reset(token)


@contextmanager
def beside(function: Callable[[], Result], threads: int | None) -> Iterator[Callable[[], Result]]:
    """Run `function` on a second thread during the block, which gets a call that returns the result.

    With one thread, that call does the work. Even Ctrl-C waits for `function`, so it must be short.
    """
    if thread_count(threads) == 1:
        yield function
        return
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(copy_context().run, function).result


def blocks(count: int, threads: int | None, least: int, most: int) -> list[slice]:
    """`count` items in a few blocks for each thread, unless that makes them smaller than `least`."""
    workers = thread_count(threads)
    size = most if workers == 1 else min(max(count // (4 * workers), least), most)
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def map_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> list[Result]:
    """`function` of each item, in order."""
    items = list(items)
    workers = min(thread_count(threads), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
