"""`dvbplan optimize` on the Welsh regions, as a user runs it, with every plan recounted by `evaluate`.

    python benchmarks/planning.py [--data ../shared/data] [--seeds 5] [PART ...]

The parts are plans, demands, stages and start; all run by default, in about 15 minutes. The peer for time is
`dvbplan evaluate -o` on the same region, which reads, counts and writes as much but does not search.
"""

import json
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from measuring import (
    RESULTS,
    THREADS,
    Cost,
    Table,
    print_table,
    read_arguments,
    run_dvbplan,
    run_python,
    transposed,
)

import dvbplan

REGIONS = ("wales.gpkg", "wales-sfn.gpkg")
DEMANDS = (
    "wales-sfn.gpkg --delays",
    "wales.gpkg --least-power 95",
    "wales-sfn.gpkg --least-power 95",
    "wales.gpkg --keep-served",
)
PLAN = RESULTS / "plan"


def planned(region: Path, options: list[str], seed: int) -> tuple[dict[str, Any], Cost]:
    cost = run_dvbplan("optimize", region, *options, "--seed", seed, "-o", PLAN)
    summary = json.loads((PLAN / "summary.json").read_text("utf-8"))
    recount = dvbplan.evaluate(region, powers=PLAN).summary
    if any(recount[key] != summary[key] for key in ("plan", "gained", "lost")):
        raise SystemExit(f"The plan in {PLAN} fails the recount.")
    return summary, cost


def spread(values: list[float], form: str, unit: str) -> str:
    ends = dict.fromkeys(format(value, form) for value in (min(values), max(values)))
    return f"{' to '.join(ends)} {unit}".strip()


def measure(data: Path, command: str, seeds: int) -> dict[str, str]:
    name, *options = command.split()
    region = data / "wales" / name
    dvbplan.optimize(region, delays="--delays" in options, time_limit=0.1)  # compiles
    summaries, costs = zip(*(planned(region, options, seed) for seed in range(seeds)), strict=True)
    peer = run_dvbplan("evaluate", region, "-o", PLAN)
    people = summaries[0]["total"]["population"]
    return {
        "Today": f"{100 * summaries[0]['baseline']['population'] / people:.2f} %",
        "Plan": spread([100 * run["plan"]["population"] / people for run in summaries], ".2f", "%"),
        "ERP": spread([run["plan"]["erp_kw"] for run in summaries], ".3g", "kW"),
        "People lost": spread([run["lost"]["population"] for run in summaries], ",.0f", ""),
        "Whole run": spread([cost.wall_s for cost in costs], ".1f", "s"),
        "Over `evaluate`": f"{median(cost.wall_s for cost in costs) / peer.wall_s:.1f} ×",
        "Memory": f"{max(cost.peak_gb for cost in costs):.2f} GB",
    }


def stage_times(path: Path) -> dict[str, str]:
    began = {"Reading the region": time.perf_counter()}
    region = dvbplan.read_region(path, threads=THREADS)

    def note(progress: dvbplan.Progress) -> None:
        began.setdefault(progress.stage, time.perf_counter())

    plan = dvbplan.optimize(region, threads=THREADS, progress=note)
    began["Writing the results and the map"] = time.perf_counter()
    plan.write(PLAN)
    spans = pairwise([*began.values(), time.perf_counter()])
    return {stage: f"{end - start:.1f} s" for stage, (start, end) in zip(began, spans, strict=True)}


def stages(data: Path, seeds: int) -> Table:
    stage_times(data / "wales" / REGIONS[0])  # imports, and loads the kernels
    return transposed({name: stage_times(data / "wales" / name) for name in REGIONS})


def start(data: Path, seeds: int) -> Table:
    """Beside an interpreter that does nothing, and beside the same run once compiled."""
    bare_s, help_s = (
        median(run_python(*arguments).wall_s for _ in range(9))
        for arguments in (["-c", ""], ["-m", "dvbplan", "--help"])
    )
    with tempfile.TemporaryDirectory(dir=RESULTS) as cache:
        first, second = (
            run_dvbplan("optimize", data / "wales" / REGIONS[0], "-o", PLAN, NUMBA_CACHE_DIR=cache).wall_s
            for _ in range(2)
        )
    return {
        "`dvbplan --help`": {"Time": f"{help_s:.2f} s", "Ratio": f"{help_s / bare_s:.1f} × bare Python"},
        "Compiling": {"Time": f"{first - second:.0f} s", "Ratio": f"{first / second - 1:.1f} × the run"},
    }


PARTS: dict[str, Callable[[Path, int], Table]] = {
    "plans": lambda data, seeds: {f"`{name}`": measure(data, name, seeds) for name in REGIONS},
    "demands": lambda data, seeds: {f"`{command}`": measure(data, command, seeds) for command in DEMANDS},
    "stages": stages,
    "start": start,
}


def main() -> None:
    arguments = read_arguments(__doc__, PARTS, seeds=5)
    for name in arguments.parts:
        print_table(name, PARTS[name](arguments.data, arguments.seeds))


if __name__ == "__main__":
    main()
