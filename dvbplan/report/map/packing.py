"""Arrays as compact text. assets/unpack.js is the inverse."""

import base64
import zlib
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike


class Packed(TypedDict):
    length: int
    delta: bool
    data: str


def pack(values: ArrayLike, *, delta: bool = False) -> Packed:
    """32-bit integers. `delta` stores the steps between them, which suits values that change slowly."""
    given = np.asarray(values).astype(np.int32, copy=False)
    numbers = given.astype("<i4")  # a copy, which is then changed in place
    if delta:
        numbers[1:] -= given[:-1]
    # The sign moves to the lowest bit, so that small numbers of either sign have empty high bytes.
    sign = -(numbers < 0).view(np.int8)
    numbers <<= 1
    numbers ^= sign
    unsigned = numbers.view("<u4")
    planes = (int(unsigned.max(initial=0)).bit_length() + 7) // 8
    by_plane = unsigned.view(np.uint8).reshape(-1, 4).T[:planes]
    # These bytes are noise and runs: searching them for longer matches costs much and gains nothing.
    compressor = zlib.compressobj(strategy=zlib.Z_RLE, memLevel=9)
    data = compressor.compress(by_plane.tobytes()) + compressor.flush()
    return {"length": len(numbers), "delta": delta, "data": base64.b64encode(data).decode("ascii")}


def pack_floats(values: ArrayLike) -> Packed:
    """The bits of 32-bit floats."""
    return pack(np.asarray(values, dtype=np.float32).view(np.int32))


def finite_list(values: ArrayLike) -> list[Any]:
    """Floats for JSON, which has no word for NaN or infinity: those become null."""
    numbers = np.asarray(values, dtype=np.float64)
    return np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).tolist()
