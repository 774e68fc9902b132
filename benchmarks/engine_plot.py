"""Quality against time, one panel for each instance."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

Trace = Sequence[tuple[float, float]]
"""Seconds, and the rows satisfied by then."""

COLOURS = ("#0072b2", "#56b4e9", "#d55e00", "#009e73", "#cc79a7")


def plot_traces(traces: dict[str, dict[str, Trace]], limit_s: float, path: Path) -> None:
    figure = Figure(figsize=(11, 6.2), layout="constrained")
    for axes, (name, by_solver) in zip(figure.subplots(2, 3, sharex=True).flat, traces.items(), strict=True):
        finals = [trace[-1][1] for trace in by_solver.values() if trace]
        for (solver, trace), colour in zip(by_solver.items(), COLOURS, strict=True):
            seconds, counts = ([point[axis] for point in trace] for axis in (0, 1))
            axes.step(
                seconds, counts, "-o", where="post", color=colour, label=solver, markevery=[-1][: len(trace)]
            )
        spread = max(finals) - min(finals) + 10
        axes.set(title=name, xscale="log", xlim=(0.003, 1.5 * limit_s))
        axes.set_ylim(min(finals) - 0.25 * spread, max(finals) + 0.08 * spread)
        axes.grid(alpha=0.3)
    figure.supxlabel("Seconds on two cores. A dot marks the last improvement.")
    figure.supylabel("Rows satisfied")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=100)
