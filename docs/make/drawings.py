"""Draw the pictures of docs/concepts.md. The curves come from the coverage rule's own formulas."""

from dataclasses import astuple
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from dvbplan.model.settings import parse_settings
from dvbplan.radio.antenna import discrimination_db
from dvbplan.radio.echoes import guard_interval_weight

PICTURES = Path(__file__).resolve().parents[1] / "pictures"
# Each box's centre, its label, and the package that makes it.
BOXES = {
    "files": (0, 2, "Sites, people\nand areas", "your files"),
    "terrain": (0, 1, "Terrain", "your files"),
    "region": (1, 2, "Region", "io"),
    "fields": (1, 1, "Fields", "propagation"),
    "rule": (2, 1.5, "Coverage\nmodel", "coverage"),
    "search": (3, 0.3, "Search: RTR,\nthen annealing", "optimization, rtr"),
    "assignment": (2, 0.3, "Assignment:\nERP and delay", "model"),
    "plan": (3, 1.5, "Verdicts\nand margins", "coverage"),
    "report": (4, 1.5, "Map, tables\nand summary", "report"),
}
ARROWS = [
    ("files", "region"),
    ("terrain", "fields"),
    ("region", "fields"),
    ("region", "rule"),
    ("fields", "rule"),
    ("rule", "plan"),
    ("plan", "search"),
    ("search", "assignment"),
    ("assignment", "rule"),
    ("plan", "report"),
]


def echo_weighting():
    figure, panels = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
    for axes, system in zip(panels, ("dvb-t", "dvb-t2", "dab"), strict=True):
        window = parse_settings({"system": system}).echo_window()
        room_us = 0.3 * (window.latest_us - window.earliest_us)
        times_us = np.linspace(window.earliest_us - room_us, window.latest_us + room_us, 2000)
        axes.axvspan(0, window.guard_us, color="0.88", label="Guard interval")
        axes.plot(times_us, [guard_interval_weight(time, *astuple(window)) for time in times_us])
        axes.set(title=system.upper(), xlabel="Arrival after the server, µs")
    panels[0].set_ylabel("Useful share w")
    panels[0].legend(loc="lower center", fontsize="small")
    return figure


def receiving_antenna():
    figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
    angles_deg = np.arange(-180, 181)
    for band, frequency_mhz in (("Bands IV and V", 650), ("Band III", 200)):
        antenna = parse_settings({}).antenna(frequency_mhz)
        shape = antenna.flat_deg, antenna.back_deg, antenna.back_db
        axes.plot(angles_deg, [-discrimination_db(angle, *shape) for angle in angles_deg], label=band)
    axes.axhline(-antenna.cross_polar_db, color="black", linestyle=":", label="Other polarisation")
    axes.set(xlabel="Angle off the aim, degrees", ylabel="Relative gain, dB", xticks=range(-180, 181, 60))
    axes.legend(loc="upper right")
    return figure


def data_flow():
    figure, axes = plt.subplots(figsize=(10, 3.6), layout="constrained")
    axes.set(xlim=(-0.45, 4.45), ylim=(-0.1, 2.4))
    axes.set_axis_off()
    frame = {"boxstyle": "round,pad=0.5", "facecolor": "#e6eff8", "edgecolor": "#33658a"}
    boxes = {
        key: axes.text(x, y, f"{label}\n({package})", ha="center", va="center", bbox=frame).get_bbox_patch()
        for key, (x, y, label, package) in BOXES.items()
    }
    for start, end in ARROWS:
        arrow = {"arrowstyle": "-|>", "color": "0.2", "patchA": boxes[start], "patchB": boxes[end]}
        axes.annotate("", BOXES[end][:2], BOXES[start][:2], arrowprops=arrow)
    return figure


if __name__ == "__main__":
    for draw in (echo_weighting, receiving_antenna, data_flow):
        draw().savefig(PICTURES / f"{draw.__name__.replace('_', '-')}.png", dpi=100)
