"""The one way in which hot loops are compiled."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys
from numba.extending import is_jitted

from dvbplan.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise, yet leaves NaN and infinity their meaning.
REORDER = {"reassoc", "contract", "nsz", "arcp"}
# Left unset, numba takes these from whichever caller compiles first, and the cache then keeps that choice.
_NOT_INHERITED = {"fastmath": False, "forceinline": False, "_nrt": True}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba, free of the GIL, and cached wherever a cache can be written."""
    options = {"nogil": True, "error_model": "numpy", **_NOT_INHERITED, **options}

    def compile_lazily(function: Function) -> Function:
        # numba names its cache entries after the kernel. It watches no other file, and it fails on an old
        # entry whose argument types have since been renamed.
        function.__qualname__ += _sources_digest(function)
        try:
            compiled = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # a read-only install with no writable cache folder
            return cast(Function, numba.njit(**options)(function))
        if store := getattr(compiled, "_cache", None):
            store.save_overload = partial(_save_if_possible, store.save_overload)
            if hasattr(store, "_load_overload"):
                store.load_overload = partial(_load_without_compiler, store)
        return cast(Function, compiled)

    return compile_lazily


def bare_kernel(**options: Any) -> Callable[[Function], Function]:
    """A kernel that allocates nothing, so that arrays pass between kernels without reference counts."""
    return kernel(_nrt=False, **options)


def inlined_kernel(**options: Any) -> Callable[[Function], Function]:
    """A bare kernel that is merged into its callers: a call would copy every array's header.

    Only kernels may call it. It has no entry from Python, which saves compiling one.
    """
    return bare_kernel(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def _load_without_compiler(store: Any, signature: Any, context: Any) -> Any:
    """numba would first import its whole compiler, and scipy.linalg. Cached code needs only the runtime.

    The one exception would be a kernel that hashes text, and there is none.
    """
    rtsys.initialize(context)
    with suppress(OSError):  # on Windows, while another process writes the entry
        return store._load_overload(signature, context)


def _save_if_possible(save: Callable[..., None], *arguments: Any) -> None:
    """A full disk under the cache costs only the next run's time, but numba would end this one."""
    with suppress(OSError):
        save(*arguments)


def _sources_digest(function: Callable[..., Any]) -> str:
    """Changes with the release, the function's file, and the files of the kernels that it imports by name."""
    others = [value.py_func for value in function.__globals__.values() if is_jitted(value)]
    # The name of a kernel in another file ends with its own digest, so a change passes up the imports.
    names = sorted(other.__qualname__ for other in others if other.__module__ != function.__module__)
    return (
        f"_{zlib.crc32(repr((__version__, _file_digest(function.__code__.co_filename), names)).encode()):08x}"
    )


@cache
def _file_digest(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
