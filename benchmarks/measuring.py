"""What the benchmarks share: where results go, how a table is printed, and what a process costs."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

RESULTS = Path(__file__).parent / "results"
THREADS = 2

Table = dict[str, dict[str, str]]
"""Rows by their label, and in each the cells by their heading."""


def read_arguments(description: str | None, parts: Collection[str], **counts: int) -> argparse.Namespace:
    """The parts to run, the folder of data, an old checkout, and an option for each of `counts`."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument(
        "--old", type=Path, metavar="FOLDER", help="a checkout of db345ce, where parts use one"
    )
    parser.add_argument(
        "--only", default="", metavar="PATTERN", help="of a part's commands, those that match"
    )
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    RESULTS.mkdir(exist_ok=True)
    return arguments


def print_table(title: str, table: Table) -> None:
    columns = list(dict.fromkeys(column for row in table.values() for column in row))
    print(f"\n{title}\n\n| | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for label, row in table.items():
        print(f"| {label} | {' | '.join(row.get(column, '') for column in columns)} |", flush=True)


def transposed(table: Table) -> Table:
    labels = dict.fromkeys(label for row in table.values() for label in row)
    return {label: {name: row.get(label, "") for name, row in table.items()} for label in labels}


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_gb: float

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.wall_s + other.wall_s, self.cpu_s + other.cpu_s, max(self.peak_gb, other.peak_gb))

    def row(self) -> dict[str, str]:
        return {
            "Time": f"{self.wall_s:,.0f} s",
            "CPU time": f"{self.cpu_s:,.0f} s",
            "Peak memory": f"{self.peak_gb:.2f} GB",
        }


def run_python(*arguments: object, **environment: str) -> Cost:
    """Run a new interpreter to its end. What it prints goes to a log among the results."""
    command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    with (RESULTS / "commands.log").open("a") as log:
        child = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {child.returncode}; see {log.name}.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_bytes / 1e9)


def run_dvbplan(*arguments: object, **environment: str) -> Cost:
    return run_python("-m", "dvbplan", *arguments, "--threads", THREADS, **environment)
