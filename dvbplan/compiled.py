"""The one way in which hot loops are compiled.

A kernel calls only kernels of its own file: numba's cache notices no change in another one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise, yet leaves NaN and infinity their meaning.
REORDER = {"reassoc", "contract", "nsz", "arcp"}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba, free of the GIL, and cached wherever a cache can be written."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # a read-only install with no writable cache folder
            return cast(Function, numba.njit(**options)(function))

    return compile_lazily


def bare_kernel(**options: Any) -> Callable[[Function], Function]:
    """A kernel that allocates nothing, so that arrays pass between kernels without reference counts."""
    return kernel(_nrt=False, **options)
