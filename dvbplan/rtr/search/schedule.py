"""How far a stage of the search has come, by its work or by the clock."""

import math
import time
from collections.abc import Iterator

from dvbplan.arrays import Floats

Stage = Iterator[Floats | None]
"""A stage of the search. It yields every few milliseconds: a point that is worth a recount, or None."""


def schedule(count: int, deadline: float, time_share: float = 1.0) -> Iterator[float]:
    """`count` equal steps from 0 towards 1, or longer ones if they would outlast their share of the time.

    So a schedule always ends cold. With no deadline the clock plays no part.
    """
    started, done = time.perf_counter(), 0.0
    seconds = max(time_share * (deadline - started), 1e-9)
    while done < 1 - 1e-9:
        yield done
        done += 1 / count
        if math.isfinite(deadline):
            done = max(done, (time.perf_counter() - started) / seconds)
