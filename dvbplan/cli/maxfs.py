"""`dvbplan maxfs`: the engine alone, on an LP or MPS file."""

import json
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dvbplan import rtr
from dvbplan.cli.common import print_warnings, progress_bar, seed_option, threads_option
from dvbplan.outputs import check_file, staged_file
from dvbplan.progress import Progress
from dvbplan.version import __version__

if TYPE_CHECKING:
    from dvbplan.rtr import Problem, Result, Status


@click.command("maxfs")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--time-limit",
    type=click.FloatRange(min=0, min_open=True),
    metavar="S",
    help="Search for this many seconds.  [default: a fixed amount of work]",
)
@seed_option
@threads_option
@click.option(
    "--method",
    type=click.Choice(["default", "paper", "algorithm1"]),
    default="default",
    show_default=True,
    help="The best that dvbplan has, RTR as published, or the variant that the paper analyses.",
)
@click.option("--target", type=float, metavar="WEIGHT", help="Stop as soon as this much is satisfied.")
@click.option("--no-bound", is_flag=True, help="Spend nothing on the upper bound.")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="FILE.json", help="File for the answer."
)
def maxfs_command(
    file: Path,
    time_limit: float | None,
    seed: int,
    threads: int | None,
    method: str,
    target: float | None,
    no_bound: bool,
    output: Path | None,
) -> None:
    """Satisfy as many inequalities of an LP or MPS file as possible.

    FILE may be packed (.gz, .bz2, .xz). Its bounds on variables always hold, and its objective is ignored.
    An equality or range counts as two inequalities. A huge system may be a folder of .npy arrays, which stay
    on disk. Ctrl-C ends the search and gives the best answer so far.
    """
    if output is not None:
        check_file(output, inputs=[file])
    problem = rtr.read_system(file)
    print_warnings(problem.warnings)
    with progress_bar() as report, _noting_ctrl_c() as interrupted:

        def show(status: "Status") -> bool:
            detail = f"{_figure(status.weight)} of at most {_figure(status.upper_bound)}"
            report(Progress("Searching", status.done, detail))
            return interrupted.is_set()

        result = rtr.solve(
            problem.A,
            problem.b,
            weights=problem.weights,
            lower=problem.lower,
            upper=problem.upper,
            time_limit=time_limit,
            seed=seed,
            threads=threads,
            bound=not no_bound,
            target=target,
            callback=show,
            method=method,
        )
    _print_result(problem, result)
    if interrupted.is_set():
        click.echo("Interrupted: this is the best answer found so far.", err=True)
    if output is not None:
        answer = _answer(problem, result, seed, interrupted.is_set())
        with staged_file(output, inputs=[file]) as staged:
            staged.write_text(json.dumps(answer, indent=1) + "\n", "utf-8")


@contextmanager
def _noting_ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event. A second acts as usual."""
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        yield pressed
        return

    def note(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, usual)

    usual = signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)


def _figure(weight: float) -> str:
    return f"{weight:,.12g}"


def _print_result(problem: "Problem", result: "Result") -> None:
    rows, columns = problem.A.shape
    click.echo(f"Satisfied    {result.satisfied.sum():,} of {rows:,} inequalities in {columns:,} variables")
    if (problem.weights != 1).any():
        click.echo(f"Weight       {_figure(result.weight)} of {_figure(problem.weights.sum())}")
    verdict = "proved optimal" if result.optimal else f"gap {100 * result.gap:.3g} %"
    click.echo(f"Upper bound  {_figure(result.upper_bound)} ({verdict})")
    click.echo(f"Time         {result.seconds:.2f} s (best found after {result.trace[-1][0]:.2f} s)")


def _answer(problem: "Problem", result: "Result", seed: int, interrupted: bool) -> dict[str, object]:
    return {
        "satisfied": int(result.satisfied.sum()),
        "inequalities": len(result.satisfied),
        "weight": result.weight,
        "upper_bound": int(result.upper_bound) if result.upper_bound.is_integer() else result.upper_bound,
        "optimal": result.optimal,
        "interrupted": interrupted,
        "seed": seed,
        "version": __version__,
        "warnings": list(problem.warnings),
        "x": dict(zip(problem.variables, result.x.tolist(), strict=True)),
    }
