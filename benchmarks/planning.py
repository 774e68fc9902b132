"""`dvbplan optimize` on the example and on Wales.

    python benchmarks/planning.py [--data ../shared/data] [--seeds 5] [PART ...]

The parts plans, error, transfer, demands and design give coverage, over several seeds. The parts time and
start give speed: each command runs once from the shell, and its plan is recounted. Its peer is `dvbplan
evaluate -o` on the same region, which reads, counts and writes as much but does not search. All run by
default, in over an hour. The regions of homes are predicted once, and kept among the results.
"""

import json
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from inspect import signature
from itertools import chain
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
)

import dvbplan
from dvbplan.cli.planning import optimize_command

ERROR = "--set prediction_error_db=5"
COMMANDS = {
    "plans": ("wales.gpkg", "wales-sfn.gpkg", "wales.gpkg --method rtr", "wales-sfn.gpkg --method rtr"),
    "error": (
        "example",
        f"homes.gpkg {ERROR}",
        f"homes-sfn.gpkg {ERROR}",
        f"homes.gpkg {ERROR} --least-power 95",
        f"homes-sfn.gpkg {ERROR} --least-power 95",
    ),
    "transfer": (f"wales.gpkg {ERROR} --least-power 95", f"wales.gpkg {ERROR} --keep-served"),
    "demands": ("wales-sfn.gpkg --delays", "wales.gpkg --least-power 95", "wales.gpkg --keep-served"),
    "design": (
        f"homes.gpkg {ERROR} --channels 21-24",
        f"homes-sfn.gpkg {ERROR} --antennas",
        f"homes-sfn.gpkg {ERROR} --antennas --delays",
    ),
}
PLAN = RESULTS / "plan"
Summary = dict[str, Any]


def region_path(data: Path, name: str) -> Path:
    if name == "example":
        return Path(__file__).parents[1] / "data/example/region.gpkg"
    if not name.startswith("homes"):
        return data / "wales" / name
    if not (RESULTS / name).exists():
        dvbplan.predict(data / "wales" / name, data / "wales/terrain-50m.tif", RESULTS / name, voids="sea")
    return RESULTS / name


def read(data: Path, command: str, name: str | None = None) -> dvbplan.Region:
    settings = {"prediction_error_db": 5} if ERROR in command else {}
    return dvbplan.read_region(region_path(data, name or command.split()[0]), settings=settings)


def keywords(command: str) -> dict[str, Any]:
    """A command's options, as the shell passes them to `dvbplan.optimize`."""
    options = optimize_command.make_context("optimize", command.split()).params
    return {name: value for name, value in options.items() if name in signature(dvbplan.optimize).parameters}


def spread(values: list[float], form: str, unit: str) -> str:
    ends = dict.fromkeys(format(value, form) for value in (min(values), max(values)))
    return f"{' to '.join(ends)} {unit}".strip()


def percents(summaries: Sequence[Summary], side: str, key: str) -> str:
    return spread([100 * run[side][key] / run["total"]["population"] for run in summaries], ".2f", "%")


def coverage(part: str, data: Path, seeds: int) -> Table:
    """In the part transfer, the coverage is that of each plan's powers on the region of homes."""
    table: Table = {}
    for command in COMMANDS[part]:
        region, summaries = read(data, command), []
        homes = read(data, command, "homes.gpkg") if part == "transfer" else None
        for seed in range(seeds):
            plan = dvbplan.optimize(
                **keywords(command) | {"region": region, "seed": seed, "threads": THREADS}
            )
            if not plan.demands_met:
                raise SystemExit(f"{command} --seed {seed} misses its demands.")
            summaries.append((dvbplan.evaluate(homes, powers=plan) if homes else plan).summary)
        keys = ("population", "population_under_error")[: 1 + (region.settings.prediction_error_db > 0)]
        row = table[f"`{command.replace(f' {ERROR}', '')}`"] = {
            "Today": " / ".join(percents(summaries, "baseline", key) for key in keys),
            "Plan": " / ".join(percents(summaries, "plan", key) for key in keys),
            "ERP": spread([run["plan"]["erp_kw"] for run in summaries], ".3g", "kW"),
            "People gained": spread([run["gained"]["population"] for run in summaries], ",.0f", ""),
            "People lost": spread([run["lost"]["population"] for run in summaries], ",.0f", ""),
        }
        print(command, row, file=sys.stderr, flush=True)
    return table


def whole_runs(data: Path, seeds: int) -> Table:
    table: Table = {}
    peers: dict[str, Cost] = {}
    for command in chain.from_iterable(COMMANDS.values()):
        region, options = read(data, command), command.split()[1:]
        cost = run_dvbplan("optimize", region.path, *options, "-o", PLAN)
        summary = json.loads((PLAN / "summary.json").read_text("utf-8"))
        recount = dvbplan.evaluate(region, powers=PLAN).summary
        if any(recount[key] != summary[key] for key in ("plan", "gained", "lost")):
            raise SystemExit(f"The plan in {PLAN} fails the recount.")
        settings = ERROR.split() * (ERROR in command)
        if (key := f"{region.path} {settings}") not in peers:
            peers[key] = run_dvbplan("evaluate", region.path, *settings, "-o", PLAN)
        row = table[f"`{command}`"] = {
            "Whole run": f"{cost.wall_s:.0f} s",
            "Over `evaluate`": f"{cost.wall_s / peers[key].wall_s:.1f} ×",
            "Memory": f"{cost.peak_gb:.2f} GB",
        }
        print(
            command, row, percents([summary], "plan", "population_under_error"), file=sys.stderr, flush=True
        )
    return table


def start(data: Path, seeds: int) -> Table:
    """Beside an interpreter that does nothing, and beside the same run once compiled."""
    bare_s, help_s = (
        median(run_python(*arguments).wall_s for _ in range(9))
        for arguments in (["-c", ""], ["-m", "dvbplan", "--help"])
    )
    with tempfile.TemporaryDirectory(dir=RESULTS) as cache:
        first, second = (
            run_dvbplan("optimize", data / "wales/wales.gpkg", "-o", PLAN, NUMBA_CACHE_DIR=cache).wall_s
            for _ in range(2)
        )
    return {
        "`dvbplan --help`": {"Time": f"{help_s:.2f} s", "Ratio": f"{help_s / bare_s:.1f} × bare Python"},
        "Compiling": {"Time": f"{first - second:.0f} s", "Ratio": f"{first / second - 1:.1f} × the run"},
    }


PARTS: dict[str, Callable[[Path, int], Table]] = {
    **{part: partial(coverage, part) for part in COMMANDS},
    "time": whole_runs,
    "start": start,
}


def main() -> None:
    arguments = read_arguments(__doc__, PARTS, seeds=5)
    dvbplan.optimize(region_path(arguments.data, "example"), delays=True, time_limit=0.1).write(
        PLAN
    )  # compiles
    for name in arguments.parts:
        print_table(name, PARTS[name](arguments.data, arguments.seeds))


if __name__ == "__main__":
    main()
