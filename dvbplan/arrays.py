"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
Offsets = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Kernels cast the constants and indices that they pass on, or numba would compile the callee for each type.
Integer = int | np.int64
Flag = bool | np.bool_


def empty_columns(length: int, *types: type[np.generic]) -> list[NDArray[Any]]:
    return [np.empty(length, kind) for kind in types]
