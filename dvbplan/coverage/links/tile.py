"""The links of some places, and the memory that they take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Offsets, Singles, empty_columns
from dvbplan.io.limits import check_memory
from dvbplan.model import Region
from dvbplan.model.fields import value_counts

AZIMUTH_BINS = 180  # of the bearings from a transmitter, for a search that shapes its pattern
BYTES_PER_VALUE = 8  # of a field in memory
BYTES_PER_LINK = 29 + BYTES_PER_VALUE


class LinkTile(NamedTuple):
    """Point p has the links `start[p]:start[p + 1]`, sorted by band, then by transmitter."""

    start: Offsets
    transmitter: Indices
    median: Floats  # (µV/m)² at the grid's ERP, 50 % of time; 0 is no signal
    interference: Floats  # the same for 1 % of time
    travel_us: Singles
    bearing_deg: Singles  # of the transmitter, seen from the point
    azimuth_bin: NDArray[np.uint8]  # of the point, seen from the transmitter

    @classmethod
    def empty(cls, counts: Offsets, *, with_azimuths: bool = True) -> "LinkTile":
        """Room for so many links at each place."""
        start = np.append(0, np.cumsum(counts))
        columns = empty_columns(start[-1], np.int32, np.float64, np.float64, np.float32, np.float32)
        return cls._make([start, *columns, np.empty(start[-1] * with_azimuths, np.uint8)])


def from_db(decibels: Floats) -> Floats:
    """Decibels as a ratio of powers. NaN, which is no signal, gives 0."""
    return np.fmax(np.power(10.0, decibels / 10), 0.0)


def check_room_for_fields(region: Region, work: str, bytes_per_value: int = BYTES_PER_LINK) -> None:
    """Raise InputError if this work, which holds all the region's fields, cannot fit in memory."""
    check_memory(sum(value_counts(region.fields)) * bytes_per_value, f"{region.path}: {work}")
