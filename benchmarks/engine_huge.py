"""A planted power system that stays on disk, solved by `dvbplan maxfs` in a process of its own."""

import json
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import engine_planted
import numpy as np
from measuring import RESULTS, Table, run_dvbplan

from dvbplan import rtr

COLUMNS, PART_ROWS, LIMIT_S = 1_681, 100_000, 120


def write_powers(folder: Path, rows: int) -> int:
    """Write the system part by part. Returns its planted count."""
    heard, planted = engine_planted.SITES_HEARD, 0
    index = np.int32 if rows * heard < 2**31 else np.int64
    data = np.lib.format.open_memmap(folder / "data.npy", "w+", np.float64, (rows * heard,))
    indices = np.lib.format.open_memmap(folder / "indices.npy", "w+", index, (rows * heard,))
    b = np.lib.format.open_memmap(folder / "b.npy", "w+", np.float64, (rows,))
    for first in range(0, rows, PART_ROWS):
        end = min(first + PART_ROWS, rows)
        part = engine_planted.powers(end - first, COLUMNS, 0, part=first)
        data[first * heard : end * heard], b[first:end] = part.A.data, part.b
        indices[first * heard : end * heard] = part.A.indices
        planted += part.count()
    np.save(folder / "indptr.npy", np.arange(rows + 1, dtype=index) * index(heard))
    for name, value in {"shape": [rows, COLUMNS], "lower": 0.0, "upper": 1.0}.items():
        np.save(folder / f"{name}.npy", value)
    return planted


def recount(folder: Path, answer: Path) -> tuple[int, float]:
    """The rows that scipy's own product finds satisfied, and the seconds that it takes."""
    problem, x = rtr.read_system(folder), np.array(list(json.loads(answer.read_text())["x"].values()))
    started = time.perf_counter()
    activity = problem.A @ x
    seconds = time.perf_counter() - started
    return int(np.count_nonzero(activity >= problem.b)), seconds


def huge_system(rows: int) -> Table:
    """Memory is the peak resident size less the files, all of whose pages a run touches."""
    if shutil.disk_usage(tempfile.gettempdir()).free < 320 * rows:
        raise SystemExit(f"{tempfile.gettempdir()} needs {320 * rows / 1e9:.1f} GB free.")
    table, answer = {}, RESULTS / "engine-huge.json"
    # A child inherits its parent's peak memory, so this process never touches the arrays.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as aside:
        folder = Path(name)
        planted = aside.submit(write_powers, folder, rows).result()
        files_gb = sum(path.stat().st_size for path in folder.iterdir()) / 1e9
        to_target = ("--target", 0.999 * planted, "--time-limit", LIMIT_S)
        for label, options in {"To the planted count less 0.1 %": to_target, "Fixed work": ()}.items():
            cost = run_dvbplan("maxfs", folder, "-o", answer, *options)
            satisfied, product_s = aside.submit(recount, folder, answer).result()
            table[label] = {
                "Rows": f"{rows:,}",
                "Files": f"{files_gb:.1f} GB",
                "Planted": f"{planted:,}",
                "Satisfied": f"{satisfied:,}",
                "Time": f"{cost.wall_s:.0f} s",
                "CPU time": f"{cost.cpu_s:.0f} s",
                "In products `A @ x`": f"{cost.wall_s / product_s:.0f}",
                "Memory beyond the files": f"{cost.peak_gb - files_gb:.2f} GB",
            }
    return table
