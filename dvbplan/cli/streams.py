"""Standard output and error that cannot end a run: `optimize 2>&1 | head` must still write its plan."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_READER_GONE = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)  # Windows reports a closed pipe as invalid


class TolerantStream:
    """A text stream that keeps its first error in `fault`, and drops whatever is written from then on."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.fault: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._noting_fault():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting_fault():
            self._stream.flush()

    @contextmanager
    def _noting_fault(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.fault = self.fault or error
            # Python flushes the stream once more at exit, and C libraries write to it directly.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Within the block, output that cannot be shown or delivered is no reason to stop."""
    originals = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = map(_tolerant, originals)
    try:
        yield
    finally:
        sys.stdout, sys.stderr = originals


def lost_output() -> OSError | None:
    """Why standard output is incomplete, unless it is whole or its reader chose to leave."""
    if not isinstance(sys.stdout, TolerantStream):
        return None
    sys.stdout.flush()
    fault = sys.stdout.fault
    return fault if fault is not None and fault.errno not in _READER_GONE else None


def _tolerant(stream: Any) -> Any:
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")  # for a name that the terminal cannot show
    return stream if stream is None or stream.isatty() else TolerantStream(stream)
