"""The one way in which hot loops are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise, yet leaves NaN and infinity their meaning.
REORDER = {"reassoc", "contract", "nsz", "arcp"}
# Left unset, numba takes these from whichever caller compiles first, and the cache then keeps that choice.
_NOT_INHERITED = {"fastmath": False, "forceinline": False, "_nrt": True}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba, free of the GIL, and cached wherever a cache can be written."""
    options = {"nogil": True, "error_model": "numpy", **_NOT_INHERITED, **options}

    def compile_lazily(function: Function) -> Function:
        # numba's cache watches only the kernel's own file, but names its entries after the kernel.
        function.__qualname__ += _imported_kernels_digest(function)
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # a read-only install with no writable cache folder
            return cast(Function, numba.njit(**options)(function))

    return compile_lazily


def bare_kernel(**options: Any) -> Callable[[Function], Function]:
    """A kernel that allocates nothing, so that arrays pass between kernels without reference counts."""
    return kernel(_nrt=False, **options)


def inlined_kernel(**options: Any) -> Callable[[Function], Function]:
    """A bare kernel that is merged into its callers: a call would copy every array's header.

    Only kernels may call it. It has no entry from Python, which saves compiling one.
    """
    return bare_kernel(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def _imported_kernels_digest(function: Callable[..., Any]) -> str:
    """Changes with the files of the kernels that the function's module has imported by name."""
    imported = [
        value.py_func
        for value in function.__globals__.values()
        if is_jitted(value) and value.py_func.__module__ != function.__module__
    ]
    sources = sorted(
        {(Path(other.__code__.co_filename).read_bytes(), other.__qualname__) for other in imported}
    )
    return f"_{zlib.crc32(b''.join(text + name.encode() for text, name in sources)):08x}" if sources else ""
