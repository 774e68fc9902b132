"""The MaxFS engine on the paper's instances, beside the published method, HiGHS, SCIP and Local-MIP.

    python benchmarks/engine.py [--data ../shared/data] [--seeds 5] [--rows 20000000] [PART ...]

The parts are records, proofs, peers, additions, exchange, planted, huge and kernels. All run by default, in
about 50 minutes. The huge system has `--rows` rows, and takes 320 bytes a row in the temporary folder.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from statistics import fmean, median

import pandas as pd
from engine_huge import huge_system
from engine_peers import PEERS, run_peer, write_big_m
from engine_planted import Planted, classes
from engine_plot import Trace, plot_traces
from engine_scaling import kernel_rates, planted_systems
from measuring import RESULTS, THREADS, Table, print_table, read_arguments

from dvbplan import rtr

PEER_FILES = ("dvb4", "dvb6", "dvb7", "dvb9", "dvb10", "prot1")
PEER_S, EARLY_S, ADDITION_S = 30, 0.3, 2
ADDITION_FILES = ("dvb6", "dvb9", "dvb10", "prot1", "prot2", "lymphography142", "post-operative-88")
ADDITIONS = ("decibels", "annealing", "smoothing", "oblique_moves", "row_exchange", "reheating")
EXCHANGE_FILES, EXCHANGE_S = ("pageblocks_444", "Solar-flare1066"), 1
EXCHANGE_SHAPES = ((500, 12), (800, 16), (300, 25), (400, 50))
DEFAULT, PAPER = rtr.Method(), rtr.Method.preset("paper")


@dataclass(frozen=True)
class Setup:
    data: Path
    seeds: int
    huge_rows: int


@cache
def published(setup: Setup) -> pd.DataFrame:
    table = pd.read_csv(setup.data / "maxfs/records.csv")
    return table.set_axis([Path(file).name.split(".")[0] for file in table.file])


@cache
def problem_of(setup: Setup, name: str) -> rtr.Problem:
    return rtr.read_system(setup.data / "maxfs" / published(setup).file[name])


@cache
def solved(
    setup: Setup, name: str, method: rtr.Method, limit_s: float, seeds: int, bound: bool = True
) -> list[rtr.Result]:
    problem = problem_of(setup, name)
    options = {"lower": problem.lower, "upper": problem.upper, "threads": THREADS, "bound": bound}
    results = [
        rtr.solve(problem.A, problem.b, time_limit=limit_s, seed=seed, method=method, **options)
        for seed in range(seeds)
    ]
    for result in results:
        is_inside = (problem.lower <= result.x) & (result.x <= problem.upper)
        if not is_inside.all() or (problem.A @ result.x >= problem.b).sum() != result.weight:
            raise SystemExit(f"An answer for {name} fails the recount.")
    return results


def figure(count: float) -> str:
    return "" if pd.isna(count) else f"{count:,.0f}"


def median_weight(results: list[rtr.Result]) -> float:
    return median(result.weight for result in results)


def seconds_to_pass(trace: Trace, weight: float) -> float:
    return next((seconds for seconds, reached in trace if reached > weight), float("inf"))


def records(setup: Setup) -> Table:
    table = {}
    for name, row in published(setup).iterrows():
        results = solved(setup, name, DEFAULT, 10, setup.seeds)
        weights = [result.weight for result in results]
        table[name] = {
            "Rows × columns": f"{row.rows:,} × {row['columns']}",
            "Published": figure(row[["paper_rtr", "paper_cplex"]].max()),
            "Optimum": figure(row.optimum),
            "`paper`, 10 s": figure(median_weight(solved(setup, name, PAPER, 10, 1, bound=False))),
            "Default, 10 s": figure(median(weights)),
            "Least, most": f"{figure(min(weights))}, {figure(max(weights))}",
            "Its bound": figure(median(result.upper_bound for result in results)),
        }
        if median(weights) < row.prototype:
            table[name]["Default, 30 s"] = figure(
                median_weight(solved(setup, name, DEFAULT, 30, setup.seeds))
            )
    return table


def proofs(setup: Setup) -> Table:
    table = {}
    for name in published(setup).dropna(subset="optimum").index:
        results = solved(setup, name, DEFAULT, 60, setup.seeds)
        table[name] = {
            "Proved": f"{sum(result.optimal for result in results)} of {len(results)}",
            "Median time": f"{median(result.seconds for result in results):.1f} s",
        }
    return table


def peers(setup: Setup) -> Table:
    table, traces = {}, {}
    for name in PEER_FILES:
        problem, ours = problem_of(setup, name), solved(setup, name, DEFAULT, 10, setup.seeds)
        model = write_big_m(problem)
        theirs = {peer: run_peer(peer, problem, model, PEER_S) for peer in PEERS}
        final = {peer: trace[-1][1] if trace else 0 for peer, trace in theirs.items()}
        passed_s = median(seconds_to_pass(result.trace, max(final.values())) for result in ours)
        early = median(max(w for seconds, w in result.trace if seconds <= EARLY_S) for result in ours)
        table[name] = {peer: figure(count) if count else "none" for peer, count in final.items()} | {
            f"dvbplan at {EARLY_S} s": figure(early),
            "Passes all after": f"{passed_s:.3f} s",
            "Times sooner": figure(PEER_S / passed_s),
        }
        paper = solved(setup, name, PAPER, 10, 1, bound=False)[0]
        traces[name] = {"dvbplan": ours[0].trace, "dvbplan, paper": paper.trace} | theirs
    plot_traces(traces, PEER_S, RESULTS / "engine.png")
    return table


def additions(setup: Setup) -> Table:
    """The default's count, and how it changes with each addition left out."""

    def counts(method: rtr.Method) -> dict[str, float]:
        return {
            name: fmean(run.weight for run in solved(setup, name, method, ADDITION_S, setup.seeds, False))
            for name in ADDITION_FILES
        }

    whole = counts(DEFAULT)
    table = {"Default": {name: f"{count:,.1f}" for name, count in whole.items()}}
    methods = {f"Without `{field}`": replace(DEFAULT, **{field: False}) for field in ADDITIONS}
    for label, method in (methods | {"`paper`": PAPER}).items():
        table[label] = {name: f"{count - whole[name]:+,.1f}" for name, count in counts(method).items()}
    return table


def exchange(setup: Setup) -> Table:
    """Mean counts on small classification systems in equal times, with and without the exchange of rows."""
    systems: dict[str, rtr.Problem | Planted] = {name: problem_of(setup, name) for name in EXCHANGE_FILES}
    for seed, (rows, columns) in enumerate(EXCHANGE_SHAPES):
        systems[f"random, {rows} × {columns}"] = classes(rows, columns, seed)
    table: Table = {name: {} for name in systems}
    for name, each in systems.items():
        for label, method in {"Without": replace(DEFAULT, row_exchange=False), "With": DEFAULT}.items():
            solve = partial(rtr.solve, each.A, each.b, lower=each.lower, upper=each.upper, method=method)
            results = [
                solve(time_limit=EXCHANGE_S, seed=seed, threads=THREADS, bound=False)
                for seed in range(setup.seeds)
            ]
            table[name][label] = f"{fmean(result.weight for result in results):.1f}"
    return table


PARTS: dict[str, Callable[[Setup], Table]] = {
    "records": records,
    "proofs": proofs,
    "peers": peers,
    "additions": additions,
    "exchange": exchange,
    "planted": lambda setup: planted_systems(setup.seeds),
    "huge": lambda setup: huge_system(setup.huge_rows),
    "kernels": lambda setup: kernel_rates({name: problem_of(setup, name) for name in ("dvb4", "dvb9")}),
}


def main() -> None:
    arguments = read_arguments(__doc__, PARTS, seeds=5, rows=20_000_000)
    for name in arguments.parts:
        print_table(name, PARTS[name](Setup(arguments.data, arguments.seeds, arguments.rows)))


if __name__ == "__main__":
    main()
