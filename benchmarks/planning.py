"""`dvbplan optimize` on the example and on Wales.

    python benchmarks/planning.py [--data ../shared/data] [--seeds 5] [--only PATTERN] [PART ...]

The parts plans, error, transfer, demands, design and repack give coverage, over several seeds. The last two
count each plan after a fresh prediction. The parts time and start give speed: each command runs once from
the shell. Its peer is `dvbplan evaluate -o` on the same region, which reads, counts and writes as much but
does not search. The part release needs `--old`, a checkout of db345ce, and times Wales in both. All run by
default, in about an hour. Regions without fields are predicted once, and kept among the results.
"""

import json
import os
import re
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from inspect import signature
from itertools import chain, product
from pathlib import Path
from statistics import fmean, median
from typing import Any

import pyogrio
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
from prediction_national import run_in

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
    "repack": (f"gb.gpkg {ERROR} --channels 21-25",),
}
PLAN = RESULTS / "plan"
Summary = dict[str, Any]


def terrain_of(data: Path, name: str) -> Path:
    return data / ("gb/terrain-200m.tif" if name == "gb.gpkg" else "wales/terrain-50m.tif")


def region_path(data: Path, name: str) -> Path:
    if name == "example":
        return Path(__file__).parents[1] / "data/example/region.gpkg"
    if name.startswith("wales"):
        return data / "wales" / name
    if not (RESULTS / name).exists():
        bare = data / ("gb" if name == "gb.gpkg" else "wales") / name
        dvbplan.predict(bare, terrain_of(data, name), RESULTS / name, voids="sea")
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


def predicted_afresh(data: Path, command: str, saved: Path) -> Summary:
    """Today's coverage of a saved plan, with no stored field reused."""
    bare, fresh = RESULTS / f"bare-{os.getpid()}.gpkg", RESULTS / f"fresh-{os.getpid()}.gpkg"
    for layer in ("transmitters", "test_points", "settings"):
        pyogrio.write_dataframe(pyogrio.read_dataframe(saved, layer=layer), bare, layer=layer)
    dvbplan.predict(bare, terrain_of(data, command.split()[0]), fresh, voids="sea")
    summary = dvbplan.evaluate(dvbplan.read_region(fresh, settings={"prediction_error_db": 5})).summary
    for path in (bare, fresh, saved):
        path.unlink()
    return summary["baseline"]


def row_of(summaries: list[Summary]) -> dict[str, str]:
    keys = ("population", "population_under_error")[
        : 1 + (summaries[0]["settings"]["prediction_error_db"] > 0)
    ]
    return {
        "Today": " / ".join(percents(summaries, "baseline", key) for key in keys),
        "Plan": " / ".join(percents(summaries, "plan", key) for key in keys),
        "ERP": spread([run["plan"]["erp_kw"] for run in summaries], ".3g", "kW"),
        "People gained": spread([run["gained"]["population"] for run in summaries], ",.0f", ""),
        "People lost": spread([run["lost"]["population"] for run in summaries], ",.0f", ""),
    }


def summary_of(part: str, command: str, data: Path, region: dvbplan.Region, seed: int) -> Summary:
    """In the part transfer, that of the plan's powers on the region of homes."""
    plan = dvbplan.optimize(**keywords(command) | {"region": region, "seed": seed, "threads": THREADS})
    if not plan.demands_met:
        raise SystemExit(f"{command} --seed {seed} misses its demands.")
    if part == "transfer":
        return dvbplan.evaluate(read(data, command, "homes.gpkg"), powers=plan).summary
    if part in ("design", "repack"):
        fresh = predicted_afresh(data, command, plan.save_region(RESULTS / f"saved-{os.getpid()}.gpkg"))
        gap = max(
            abs(fresh[key] - plan.summary["plan"][key]) for key in ("population", "population_under_error")
        )
        print(f"{command} --seed {seed}: a fresh prediction differs by {gap:,.0f} people", file=sys.stderr)
        return plan.summary | {"plan": fresh}
    return plan.summary


def chosen(commands: Iterable[str], arguments: Namespace) -> list[str]:
    return [command for command in commands if re.search(arguments.only, command)]


def label_of(command: str) -> str:
    return f"`{command.replace(f' {ERROR}', '')}`"


def coverage(part: str, arguments: Namespace) -> Table:
    table: Table = {}
    for command in chosen(COMMANDS[part], arguments):
        region, summaries = read(arguments.data, command), []
        for seed in range(arguments.seeds):
            summaries.append(summary_of(part, command, arguments.data, region, seed))
            table[label_of(command)] = row_of(summaries)
            print(command, seed, table[label_of(command)], file=sys.stderr, flush=True)
    return table


def whole_runs(arguments: Namespace) -> Table:
    table: Table = {}
    peers: dict[str, Cost] = {}
    for command in chosen(chain.from_iterable(COMMANDS.values()), arguments):
        path, options = region_path(arguments.data, command.split()[0]), command.split()[1:]
        cost = run_dvbplan("optimize", path, *options, "-o", PLAN)
        summary = json.loads((PLAN / "summary.json").read_text("utf-8"))
        settings = ERROR.split() * (ERROR in command)
        if (key := f"{path} {settings}") not in peers:
            peers[key] = run_dvbplan("evaluate", path, *settings, "-o", PLAN)
        row = table[f"`{command}`"] = {
            "Whole run": f"{cost.wall_s:.0f} s",
            "Over `evaluate`": f"{cost.wall_s / peers[key].wall_s:.1f} ×",
            "Memory": f"{cost.peak_gb:.2f} GB",
        }
        print(command, row, row_of([summary]), file=sys.stderr, flush=True)
    return table


def mean_plan(summaries: Sequence[Summary]) -> str:
    shares = [100 * run["plan"]["population"] / run["total"]["population"] for run in summaries]
    return f"{fmean(shares):.3f} % ({spread(shares, '.2f', '')})"


def beside_first_release(arguments: Namespace) -> Table:
    """The plain plans of Wales, by both in turn with each seed. A first run of each compiles."""
    table: Table = {}
    for name in chosen(("wales.gpkg", "wales-sfn.gpkg"), arguments) if arguments.old else ():
        seconds: dict[Path | None, list[float]] = {None: [], arguments.old: []}
        summaries: dict[Path | None, list[Summary]] = {None: [], arguments.old: []}
        for seed, checkout in product([0, *range(arguments.seeds)], seconds):
            with tempfile.TemporaryDirectory(dir=RESULTS) as folder:
                words = "optimize", region_path(arguments.data, name), "--seed", seed, "-o", folder
                seconds[checkout].append(run_in(checkout, *words).wall_s)
                summaries[checkout].append(json.loads(Path(folder, "summary.json").read_text("utf-8")))
        ours_s, theirs_s = (times_s[1:] for times_s in seconds.values())
        ratios = [theirs / ours for ours, theirs in zip(ours_s, theirs_s, strict=True)]
        ours, theirs = (mean_plan(runs[1:]) for runs in summaries.values())
        table[f"`{name}`"] = {
            "dvbplan": f"{median(ours_s):.1f} s",
            "db345ce": f"{median(theirs_s):.1f} s",
            "Times as fast": f"{median(ratios):.2f} ({spread(ratios, '.2f', '')})",
            "Plan": ours,
            "db345ce's plan": theirs,
        }
    return table


def start(arguments: Namespace) -> Table:
    """Beside an interpreter that does nothing, and beside the same run once compiled."""
    bare_s, help_s = (
        median(run_python(*words).wall_s for _ in range(9))
        for words in (["-c", ""], ["-m", "dvbplan", "--help"])
    )
    with tempfile.TemporaryDirectory(dir=RESULTS) as cache:
        first, second = (
            run_dvbplan(
                "optimize", arguments.data / "wales/wales.gpkg", "-o", PLAN, NUMBA_CACHE_DIR=cache
            ).wall_s
            for _ in range(2)
        )
    return {
        "`dvbplan --help`": {"Time": f"{help_s:.2f} s", "Ratio": f"{help_s / bare_s:.1f} × bare Python"},
        "Compiling": {"Time": f"{first - second:.0f} s", "Ratio": f"{first / second - 1:.1f} × the run"},
    }


PARTS: dict[str, Callable[[Namespace], Table]] = {
    **{part: partial(coverage, part) for part in COMMANDS},
    "time": whole_runs,
    "release": beside_first_release,
    "start": start,
}


def main() -> None:
    arguments = read_arguments(__doc__, PARTS, seeds=5)
    if "time" in arguments.parts:  # compiles
        run_dvbplan(
            "optimize", region_path(arguments.data, "example"), "--delays", "--time-limit", 0.1, "-o", PLAN
        )
    for name in arguments.parts:
        print_table(name, PARTS[name](arguments))


if __name__ == "__main__":
    main()
