"""The largest inputs that are accepted. Each is tested before the memory for it is taken."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

from dvbplan.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    what: str

    def check(self, count: float, subject: str, remedy: str) -> None:
        if count > self.most:
            raise InputError(f"{subject} {count:,.0f} {self.what}; the limit is {self.most:,}. {remedy}")


TEST_POINTS = Limit(5_000_000, "test points")
OUTSIDE_POINTS = Limit(5_000_000, "outside points")
TRANSMITTERS = Limit(50_000, "transmitters")
AREAS = Limit(200_000, "areas")
PROTECTED_POINTS = Limit(100_000, "protected points")
FIELD_VALUES = Limit(1_000_000_000, "field values at test points")
GRID_CELLS = Limit(400_000_000, "cells of one field-strength grid")
POPULATION_CELLS = Limit(4_000_000_000, "cells of a population raster")
BLOCK_CELLS = Limit(400_000_000, "cells in one block of a raster")
FEATURES = Limit(20_000_000, "features in a vector file")
TABLE_CELLS = Limit(50_000_000, "cells in a table")
TABLE_BYTES = Limit(500_000_000, "bytes of a text table or spreadsheet, unpacked")
UNPACKED_BYTES = Limit(4_000_000_000, "bytes of a zipped raster or a vector file, unpacked")

ALL = tuple(value for value in list(globals().values()) if isinstance(value, Limit))


def check_memory(
    needed_bytes: float, subject: str, remedy: str = "Use larger cells, or a part of the region."
) -> None:
    """Refuse work that needs more than all the memory of this machine, or of its container."""
    if needed_bytes > (total_bytes := memory_bytes()):
        raise InputError(
            f"{subject} needs about {needed_bytes / 1e9:,.1f} GB of memory, and there are "
            f"{total_bytes / 1e9:,.1f} GB. {remedy}"
        )


@cache
def memory_bytes() -> int:
    total_bytes = int(psutil.virtual_memory().total)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # no container, or no limit
            total_bytes = min(total_bytes, int(Path("/sys/fs/cgroup", name).read_text("ascii")))
    return total_bytes
