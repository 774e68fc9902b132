"""Progress on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click
from rich import progress as bars
from rich.console import Console
from rich.table import Column

from dvbplan.cli.terminal import printable
from dvbplan.progress import Progress, ProgressCallback

COMPILING = "Compiling the code that this command needs. It is kept for later runs."
COMPILING_EACH_TIME = (
    "Compiling the code that this command needs. To keep it for later runs, set NUMBA_CACHE_DIR to a folder "
    "that can be written."
)
_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def showing_progress() -> Iterator[ProgressCallback]:
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    if not console.is_interactive:
        with _watching_compiler(partial(click.echo, err=True)) as watch:
            yield _Lines(watch)
        return
    bar = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=20),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[detail]}", markup=False, table_column=Column(no_wrap=True)),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    with bar, _watching_compiler(console.print) as watch:
        task = bar.add_task("Starting", total=1.0, detail="")

        def show(progress: Progress) -> None:
            watch()
            # Short of the end, because rich stops the clock of a finished task and more stages may follow.
            done = min(progress.done, 0.999)
            bar.update(
                task, description=printable(progress.stage), completed=done, detail=printable(progress.detail)
            )

        yield show


class _Lines:
    """For logs: a line for each stage, and more of them while a stage takes long."""

    def __init__(self, on_report: Callable[[], None]) -> None:
        self._on_report = on_report
        self._stages: set[str] = set()
        self._last_line, self._last_line_at = "", 0.0

    def __call__(self, progress: Progress) -> None:
        self._on_report()
        done = f": {progress.done:.0%}" if progress.done > 0 else ""
        line, now = f"{progress.stage}{done}  {progress.detail}".rstrip(), time.monotonic()
        is_due = line != self._last_line and now - self._last_line_at >= _SECONDS_BETWEEN_LINES
        if is_due or progress.stage not in self._stages:
            self._stages.add(progress.stage)
            self._last_line, self._last_line_at = line, now
            click.echo(printable(line), err=True)


@contextmanager
def _watching_compiler(announce: Callable[[str], None]) -> Iterator[Callable[[], None]]:
    """Call `announce` once if numba compiles. Yields a check, to be called now and then.

    Only the job itself may import numba, so the listener is registered once it has.
    """
    registered: list[Any] = []
    lock, stop = threading.Lock(), threading.Event()

    def register() -> None:
        event = sys.modules.get("numba.core.event")
        with lock:
            if registered or not hasattr(event, "trigger_event"):  # absent, or half imported
                return
            registered.append(_listener(event, announce))
            stop.set()

    def poll() -> None:
        while not stop.wait(0.1):
            register()

    register()
    poller = threading.Thread(target=poll, daemon=True)
    poller.start()
    try:
        yield register
    finally:
        stop.set()
        poller.join()
        for listener in registered:
            sys.modules["numba.core.event"].unregister("numba:compile", listener)


def _listener(event: Any, announce: Callable[[str], None]) -> Any:
    class FirstCompilation(event.Listener):
        has_announced = False

        def on_start(self, started: Any) -> None:
            # numba compiles small helpers of its own even when every kernel comes from the cache.
            kernel = started.data["dispatcher"]
            if str(kernel.py_func.__module__).startswith("dvbplan.") and not self.has_announced:
                self.has_announced = True
                announce(COMPILING if kernel.stats.cache_path else COMPILING_EACH_TIME)

        def on_end(self, ended: Any) -> None:
            pass

    listener = FirstCompilation()
    event.register("numba:compile", listener)
    return listener
