"""Settings for a process that runs one command and ends. The library never makes them for its caller."""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_ALLOCATIONS_PER_COLLECTION = 500_000
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3  # of glibc's mallopt
_MALLOC_BYTES = {_M_TRIM_THRESHOLD: 128 << 20, _M_TOP_PAD: 64 << 20, _M_MMAP_THRESHOLD: 32 << 20}


@contextmanager
def one_command() -> Iterator[None]:
    """Tune the process for the block, and let it end soon after the block's SystemExit."""
    # Each copy of OpenBLAS would start a thread for every core, and those spin while they wait for work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)  # the libraries are mostly lasting objects
    _keep_freed_memory()
    status: object = None
    atexit.register(lambda: _end(status))  # before any library's handler, so it runs after them
    try:
        yield
    except SystemExit as ending:
        status = ending.code
        raise


def _keep_freed_memory() -> None:
    """glibc would hand each freed array back to the system, and the next would fault its pages in again."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            for option, size_bytes in _MALLOC_BYTES.items():
                mallopt(option, size_bytes)


def _end(status: object) -> None:
    """Every file is closed by now, and taking the libraries apart object by object would only take time."""
    if isinstance(status, int):
        with suppress(OSError, ValueError, AttributeError):  # Python's own exit deals with a lost stream
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
