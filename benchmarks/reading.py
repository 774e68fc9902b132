"""The time to read a predicted region, as a ratio to the same region with its fields in format 1.

    python benchmarks/reading.py FORMAT1.gpkg FORMAT2.gpkg

Make the first with `predict` of commit db345ce, and the second with today's, from the same region.
"""

import sys
import time
from pathlib import Path

import dvbplan

REPEATS = 5


def cpu_seconds(path: Path) -> float:
    start = time.process_time()
    dvbplan.read_region(path)
    return time.process_time() - start


if __name__ == "__main__":
    old, new = map(Path, sys.argv[1:])
    old_s, new_s = map(min, zip(*((cpu_seconds(old), cpu_seconds(new)) for _ in range(REPEATS)), strict=True))
    size = new.stat().st_size / old.stat().st_size
    print(f"CPU time {new_s / old_s:.2f} ({new_s:.3f} s), file size {size:.2f}")
