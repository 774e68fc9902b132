"""A calibration's plots and maps, as pictures. No text of the user's is drawn."""

import base64
import io
from collections.abc import Callable

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from dvbplan.io import geometry

_INK, _MUTED, _LINE, _BLUE, _ORANGE = "#16202b", "#586574", "#e1e6eb", "#1d5c99", "#e06a10"
_DOT, _LIMIT = "#7d8b9a", "#c9d1d9"
_STYLE = {
    "font.size": 10,
    "axes.edgecolor": _MUTED,
    "axes.labelcolor": _MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": _LINE,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
}
# Blue where the prediction is too weak, and orange where it promises too much.
_ERROR_EDGES_DB = (-15, -9, -3, 3, 9, 15)
_ERROR_COLOURS = ("#0d3b66", "#3478b8", "#9cc3e6", "#cfd3d6", "#f7bd8a", "#e06a10", "#8a3700")
_BINS, _FEWEST_IN_BIN = 16, 5
_SIDE_IN = 5.2


def picture(draw: Callable[[Figure, Axes], None], height_in: float = 4.0) -> str:
    """What `draw` draws, as the data address of a PNG."""
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(_SIDE_IN, height_in), layout="constrained")
        draw(figure, figure.subplots())
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=160, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def fields_against_distance(cells: pd.DataFrame) -> str:
    """The measured cells, and the medians of the measured, plain and corrected fields."""

    def draw(figure: Figure, axes: Axes) -> None:
        _dots(axes, cells, cells["measured_dbuv_m"])
        for column, colour, style, label in (
            ("measured_dbuv_m", _INK, "-", "Measured"),
            ("predicted_dbuv_m", _ORANGE, "-", "Plain model"),
            ("corrected_dbuv_m", _BLUE, "--", "Corrected"),
        ):
            length_km, (median,) = _by_distance(
                cells, np.maximum(cells[column], cells["limit_dbuv_m"]), [0.5]
            )
            axes.plot(length_km, median, style, color=colour, linewidth=2, label=label)
        _distance_axis(axes, cells)
        axes.set_ylabel("Field for 1 kW ERP, dB(µV/m)")
        figure.legend(loc="outside upper right", ncols=3)

    return picture(draw)


def errors_against_distance(cells: pd.DataFrame) -> str:
    """The median error, and the band that holds four cells in five, before and after."""

    def draw(figure: Figure, axes: Axes) -> None:
        axes.axhline(0, color=_INK, linewidth=1)
        for when, colour, style, label in (
            ("before", _ORANGE, "-", "Plain model"),
            ("after", _BLUE, "--", "Corrected"),
        ):
            length_km, (low, median, high) = _by_distance(cells, cells[f"error_{when}_db"], [0.1, 0.5, 0.9])
            axes.fill_between(length_km, low, high, color=colour, alpha=0.18, linewidth=0)
            axes.plot(length_km, median, style, color=colour, linewidth=2, marker=".", label=label)
        _distance_axis(axes, cells)
        axes.set_ylabel("Predicted less measured, dB")
        figure.legend(loc="outside upper right", ncols=2)

    return picture(draw)


def error_map(cells: pd.DataFrame, when: str, sites: pd.DataFrame) -> str:
    """Each cell's error "before" or "after", north up, with the masts."""
    plane = geometry.local_crs(float(cells["lon"].median()), float(cells["lat"].median()))
    places_m, masts_m = (
        np.array(geometry.transform(geometry.WGS84, plane, each["lon"], each["lat"]))
        for each in (cells, sites)
    )

    def draw(figure: Figure, axes: Axes) -> None:
        origin_m = masts_m.mean(axis=1, keepdims=True)
        x_km, y_km = (places_m - origin_m) / 1000
        error_db = cells[f"error_{when}_db"].to_numpy()
        is_mute = cells["is_limit"].to_numpy() & (error_db == 0)
        size = _dot_size(cells)
        axes.scatter(x_km[is_mute], y_km[is_mute], size / 3, color=_LINE, linewidths=0)
        dots = axes.scatter(
            x_km[~is_mute],
            y_km[~is_mute],
            size,
            error_db[~is_mute],
            cmap=ListedColormap(_ERROR_COLOURS),
            norm=BoundaryNorm(_ERROR_EDGES_DB, len(_ERROR_COLOURS), extend="both"),
            linewidths=0,
        )
        masts_km = (masts_m - origin_m) / 1000
        axes.plot(*masts_km, "^", color=_INK, markeredgecolor="white", markersize=10)
        axes.set(xlabel="km east", ylabel="km north")
        axes.set_aspect("equal", adjustable="datalim")
        axes.grid(False)
        label = "← predicted too weak      dB      too strong →"
        figure.colorbar(dots, location="bottom", label=label, aspect=35, pad=0.02).outline.set_linewidth(0)

    return picture(draw, 5.6)


def _dot_size(cells: pd.DataFrame) -> float:
    return float(np.clip(25_000 / len(cells), 3, 40))


def _dots(axes: Axes, cells: pd.DataFrame, values: pd.Series) -> None:
    for is_limit, colour, marker in ((False, _DOT, "o"), (True, _LIMIT, "v")):
        chosen = cells["is_limit"] == is_limit
        size = _dot_size(cells) / 2
        axes.scatter(
            cells["length_km"][chosen], values[chosen], size, colour, marker=marker, alpha=0.5, linewidths=0
        )


def _by_distance(
    cells: pd.DataFrame, values: pd.Series, shares: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The middle distance of each bin that has enough cells, and these quantiles of its values."""
    count = int(np.clip(len(cells) // (3 * _FEWEST_IN_BIN), 2, _BINS))
    bins = pd.cut(np.log(cells["length_km"]), count, labels=False)
    full = bins.map(bins.value_counts()) >= _FEWEST_IN_BIN
    groups = values[full].groupby(bins[full])
    length_km = cells["length_km"][full].groupby(bins[full]).median().to_numpy()
    return length_km, np.array([groups.quantile(share) for share in shares])


def _distance_axis(axes: Axes, cells: pd.DataFrame) -> None:
    low_km, high_km = cells["length_km"].min() / 1.1, cells["length_km"].max() * 1.1
    axes.set(xscale="log", xlim=(low_km, high_km), xlabel="Distance from the mast, km")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high_km > 8 * low_km else range(1, 10)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda km, _: f"{km:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
