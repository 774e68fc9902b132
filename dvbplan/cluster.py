"""Independent tasks on local threads or on a Dask cluster. No other module knows Dask."""

import pickle
import re
import warnings
import zlib
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

from dvbplan.errors import InputError
from dvbplan.threads import thread_count
from dvbplan.version import __version__

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10


def map_as_done(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    *,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Result], None, None]:
    """Yield each item's index with `function(shared, item)`, in the order in which they finish.

    With the address of a Dask `scheduler`, `shared` travels once to each worker, and the tasks of a
    worker that dies are run again. Closing the iterator cancels the tasks that have not begun.
    """
    if scheduler is None:
        return _on_threads(function, shared, items, thread_count(threads))
    # Given no host, Dask would start a cluster of its own or guess one.
    if not re.fullmatch(r"((?!inproc)\w+://)?([\w.-]+|\[[\da-fA-F:]+\]):\d+", scheduler):
        raise InputError(f"The scheduler {scheduler!r} is not an address such as tcp://HOST:8786.")
    return _on_cluster(function, shared, list(items), scheduler)


def _on_threads(
    function: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item], threads: int
) -> Generator[tuple[int, Result], None, None]:
    waiting = enumerate(items)
    running: dict[Future[Result], int] = {}
    pool = ThreadPoolExecutor(threads)
    try:
        while True:
            # Only a few run ahead, so that results cannot pile up behind a slow consumer.
            for index, item in islice(waiting, 2 * threads - len(running)):
                running[pool.submit(function, shared, item)] = index
            if not running:
                return
            for future in sorted(wait(running, return_when=FIRST_COMPLETED).done, key=running.__getitem__):
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    function: Callable[[Shared, Item], Result], shared: Shared, items: list[Item], scheduler: str
) -> Generator[tuple[int, Result], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask: install dvbplan with its extra, dvbplan[dask].") from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that `dask scheduler` "
            "prints, such as tcp://HOST:8786."
        ) from None

    try:
        with warnings.catch_warnings():
            # A task rather than scattered data: the scheduler can make it again whichever workers die.
            warnings.filterwarnings("ignore", "Sending large graph")
            packed = zlib.compress(pickle.dumps(shared, pickle.HIGHEST_PROTOCOL), 1)
            remote = client.submit(_unpack, packed, __version__, pure=False)
        futures = client.map(_apply, [_Call(function, item) for item in items], shared=remote, pure=False)
        index_of = {future.key: index for index, future in enumerate(futures)}
        finished = distributed.as_completed(futures, loop=client.loop)
        del futures, packed
        for future in finished:
            yield index_of[future.key], future.result()
            future.release()
    except (distributed.KilledWorker, distributed.CancelledError) as error:
        raise InputError(
            f"The cluster at {scheduler!r} gave up ({error}). Check that its scheduler is still running, "
            f"and that its workers have dvbplan {__version__} and enough memory."
        ) from None
    finally:
        client.close()


class _Call:
    """A task, opaque to Dask, which would otherwise look for its own keys inside tuples and text."""

    def __init__(self, function: Callable[[Any, Any], Any], item: Any) -> None:
        self.function = function
        self.item = item


def _apply(call: _Call, shared: list[Any]) -> Any:
    return call.function(shared[0], call.item)


def _unpack(packed: bytes, version: str) -> list[Any]:
    if version != __version__:
        raise InputError(f"A Dask worker has dvbplan {__version__}; install {version} on every worker.")
    return [pickle.loads(zlib.decompress(packed))]
