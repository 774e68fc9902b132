"""A transmitter's field strengths at a set of places."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class FieldValues:
    """Grid values in the raster's own number type, which is both compact and exact. NaN is no signal."""

    raw: NDArray[Any]
    scale: float = 1.0
    offset: float = 0.0

    def dbuv_m(self, part: slice = slice(None)) -> Floats:
        return self.raw[part].astype(np.float64) * self.scale + self.offset


@dataclass(frozen=True, eq=False)
class Field:
    """One transmitter's field at its `grid_erp_dbw`, at those places where either grid has a value."""

    places: Indices  # ascending
    median: FieldValues  # 50 % of time
    interference: FieldValues  # 1 % of time
