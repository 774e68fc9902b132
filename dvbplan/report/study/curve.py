"""Coverage against power or channels, as SVG. No text of the user's is drawn, so none is taken for markup."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from dvbplan.report.study.headlines import measure
from dvbplan.report.study.templates import COLOURS

_INK, _MUTED, _LINE = "#16202b", "#586574", "#e1e6eb"
_STYLE = {
    "svg.fonttype": "none",
    "font.size": 10.5,
    "axes.edgecolor": _MUTED,
    "axes.labelcolor": _MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": _LINE,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
}
_LEAST_SPAN_FOR_LOG = 10
_LABELS_ACROSS = 16


class Spot(NamedTuple):
    spent: float  # kW of ERP, or channels
    percent: float
    percent_under_error: float | None = None


def draw_curve(
    curve: Sequence[Spot],
    most: float,
    marks: Mapping[str, Spot],
    subject: str,
    *,
    is_narrow: bool,
    is_of_channels: bool,
) -> str:
    """Share covered against total ERP or channels, with named `marks`. A phone gets a narrow drawing.

    The curve goes on, level and dotted, to the largest budget tried.
    """
    # The salt makes the drawing's ids the same on every run, and unlike those of its twin.
    with matplotlib.style.context(["default", {**_STYLE, "svg.hashsalt": f"narrow {is_narrow}"}]):
        figure = Figure(figsize=(4.1, 4.1) if is_narrow else (10, 4.6), layout="constrained")
        axes = figure.subplots()
        across = [most, *(spot.spent for spot in (*curve, *marks.values()))]
        if is_of_channels:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        elif 0 < min(across) <= max(across) / _LEAST_SPAN_FOR_LOG:
            axes.set_xscale("log")
            is_short = max(across) / min(across) < (30 if is_narrow else 3000)
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,), numticks=20))
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda kw, _: measure(round(kw, 9))))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:.6g} %"))
        axes.plot(
            [spot.spent for spot in curve],
            [spot.percent for spot in curve],
            marker="o",
            color=COLOURS["gained"],
            linewidth=2,
            markersize=7,
            markeredgecolor="white",
            clip_on=False,
            label="Best plan found",
        )
        _draw_under_error(axes, curve, marks)
        last = curve[-1]
        axes.plot([last.spent, max(most, last.spent)], [last.percent] * 2, ":", color=COLOURS["gained"])
        for spot in () if is_narrow else _apart(curve, max(across) if is_of_channels else None):
            above: dict[str, Any] = {
                "xytext": (-4, 9),
                "textcoords": "offset points",
                "ha": "center",
                "fontsize": 9.5,
            }
            axes.annotate(
                f"{math.floor(spot.percent * 10) / 10:.1f} %", spot[:2], color=COLOURS["gained"], **above
            )
        for (name, spot), marker in zip(marks.items(), "Ds", strict=False):
            label = f"{name}: {measure(spot.spent)}" + ("" if is_of_channels else " kW")
            axes.plot(*spot[:2], marker, color=COLOURS["lost"], markersize=8, clip_on=False, label=label)
            below: dict[str, Any] = {"xytext": (0, -19), "textcoords": "offset points", "ha": "center"}
            axes.annotate(name, spot[:2], color=_INK, fontweight="bold", **below)
        axes.margins(0.07, 0.14)
        axes.set_ylim(max(axes.get_ylim()[0], 0), min(axes.get_ylim()[1], 100))
        axes.set(
            xlabel="Number of channels" if is_of_channels else "Total ERP, kW",
            ylabel=f"Share of the {subject} covered",
        )
        figure.legend(loc="outside upper right", ncols=2 if is_narrow else 3, frameon=False, columnspacing=1)
        file = io.StringIO()
        figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    drawing = file.getvalue()[file.getvalue().index("<svg") :]
    drawing = re.sub(r"<style.*?</style>", "", drawing, flags=re.DOTALL)  # it would style the whole page
    drawing = re.sub(r'font-family: [^;"]*;? ?', "", drawing)  # so that it takes the page's
    return re.sub(r'<g id="[^"]*"', "<g", drawing)


def _draw_under_error(axes: Axes, curve: Sequence[Spot], marks: Mapping[str, Spot]) -> None:
    """The same plans and marks, hollow, if the region has a prediction error."""
    if curve[0].percent_under_error is None:
        return
    hollow: dict[str, Any] = {"markerfacecolor": "white", "markersize": 5.5, "clip_on": False, "zorder": 1.9}
    across, _, shares = zip(*curve, strict=True)
    axes.plot(across, shares, "o--", color=COLOURS["gained"], label="Hollow: under error", **hollow)
    for (spent, _, share), marker in zip(marks.values(), "Ds", strict=False):
        axes.plot([spent], [share or 0], marker, color=COLOURS["lost"], **hollow)


def _apart(curve: Sequence[Spot], linear_span: float | None) -> list[Spot]:
    """The spots whose labels have room, from the best one down. With no span the axis is logarithmic."""
    spots = [spot for spot in curve if spot.spent > 0]
    labelled = spots[-1:]
    for spot in reversed(spots):
        if linear_span is None:
            has_room = labelled[-1].spent / spot.spent > (spots[-1].spent / spots[0].spent) ** (
                1 / _LABELS_ACROSS
            )
        else:
            has_room = labelled[-1].spent - spot.spent > linear_span / _LABELS_ACROSS
        if has_room:
            labelled.append(spot)
    return labelled
