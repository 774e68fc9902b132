"""Prediction: its accuracy, its speed beside pycraf, and Great Britain from terrain to a plan and a map.

    python benchmarks/prediction.py [--data ../shared/data] [--old FOLDER] [--every N] [PART ...]

The parts are national, tenfold, homes, limit, accuracy, shortcuts, peer and rates; all run by default. The
first four run whole commands, and `--every N` keeps only every Nth transmitter in them. `--old` is a checkout
of db345ce, which national and tenfold then run too.
"""

import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import RESULTS, Table, print_table, read_arguments
from prediction_national import homes, limit, national, tenfold
from prediction_peer import beside_pycraf
from prediction_scenes import TERRAIN
from prediction_shortcuts import rates, shortcuts

import dvbplan
from dvbplan.arrays import Floats
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment


def dense_dbuv_m(region: dvbplan.Region, kind: str) -> Floats:
    values = np.full((len(region.transmitters), len(region.points)), np.nan)
    for row, field in zip(values, region.fields, strict=True):
        row[field.places] = getattr(field, kind).dbuv_m()
    return values


def margins_db(region: dvbplan.Region) -> Floats:
    return evaluate(region, Assignment.today(region)).margin_db


def accuracy(arguments: Namespace) -> Table:
    """Against the grids that crc-covlib computed, their margins, and a run with every path in full."""

    def compared(errors_db: Floats) -> dict[str, str]:
        errors_db = np.abs(errors_db)
        return {
            "Values": f"{errors_db.size:,}",
            "Median difference": f"{np.nanmedian(errors_db):.2f} dB",
            "Within 1 dB": f"{100 * np.mean(errors_db <= 1):.2f} %",
            "Within 2 dB": f"{100 * np.mean(errors_db <= 2):.2f} %",
            "Largest": f"{np.nanmax(errors_db):.2f} dB",
            "Left out": f"{np.isnan(errors_db).sum():,}",
        }

    data = arguments.data
    table, expected = {}, pd.read_csv(data / "wales/expected.csv")
    with tempfile.TemporaryDirectory(dir=RESULTS) as folder:

        def predicted(name: str, keep_weak: bool = False) -> dvbplan.Region:
            paths = data / "wales" / name, data / TERRAIN, Path(folder, name)
            return dvbplan.read_region(dvbplan.predict(*paths, keep_weak=keep_weak))

        ours, theirs = predicted("wales.gpkg"), dvbplan.read_region(data / "wales/wales.gpkg")
        for label, kind in (("50 %", "median"), ("1 %", "interference")):
            reference = dense_dbuv_m(theirs, kind)
            errors_db = (dense_dbuv_m(ours, kind) - reference)[reference > 20]
            table[f"Fields above 20 dB(µV/m), {label} of time"] = compared(errors_db)
        table["Margins at today's powers"] = compared(margins_db(ours) - expected.wales_margin_db.to_numpy())
        for name, region in (("wales.gpkg", ours), ("wales-sfn.gpkg", predicted("wales-sfn.gpkg"))):
            whole_db = margins_db(predicted(name, keep_weak=True))
            errors_db = (margins_db(region) - whole_db)[whole_db > -10]
            table[f"Margins above −10 dB against `--keep-weak`, {name}"] = compared(errors_db)
    return table


# Whole commands come first, while this process is still small.
PARTS: dict[str, Callable[[Namespace], Table]] = {
    "national": national,
    "tenfold": tenfold,
    "homes": homes,
    "limit": limit,
    "accuracy": accuracy,
    "shortcuts": shortcuts,
    "peer": beside_pycraf,
    "rates": rates,
}


def main() -> None:
    arguments = read_arguments(__doc__, PARTS, every=1)
    for name in arguments.parts:
        print_table(name, PARTS[name](arguments))


if __name__ == "__main__":
    main()
