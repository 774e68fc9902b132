"""Prediction: its accuracy, its speed beside pycraf, and Great Britain from terrain to a plan and a map.

    python benchmarks/prediction.py [--data ../shared/data] [--every N] [PART ...]

The parts are accuracy, range, peer, rates, national and tenfold; all run by default. `--every N` keeps only
every Nth transmitter in the last two.
"""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import RESULTS, Table, print_table, read_arguments
from prediction_national import national, tenfold
from prediction_peer import beside_pycraf
from prediction_scenes import TERRAIN, scene_and_sites

import dvbplan
from dvbplan.arrays import Floats
from dvbplan.coverage.evaluator import evaluate
from dvbplan.io.field_store.layout import encode_tile
from dvbplan.io.region.reading import read_without_grids
from dvbplan.model import Assignment
from dvbplan.propagation.site import predict_site

SAMPLED_SITES = 40
POINTS_OF_100_M = 400  # in a cell of 2 km


def dense_dbuv_m(region: dvbplan.Region, kind: str) -> Floats:
    values = np.full((len(region.transmitters), len(region.points)), np.nan)
    for row, field in zip(values, region.fields, strict=True):
        row[field.places] = getattr(field, kind).dbuv_m()
    return values


def margins_db(region: dvbplan.Region) -> Floats:
    return evaluate(region, Assignment.today(region)).margin_db


def accuracy(data: Path, every: int) -> Table:
    """Against the grids that crc-covlib computed, their margins, and a run that leaves nothing out."""

    def compared(errors_db: Floats) -> dict[str, str]:
        errors_db = np.nan_to_num(np.abs(errors_db), nan=np.inf)
        return {
            "Values": f"{errors_db.size:,}",
            "Median difference": f"{np.median(errors_db):.2f} dB",
            "Within 2 dB": f"{100 * np.mean(errors_db <= 2):.2f} %",
            "Largest": f"{errors_db.max():.2f} dB",
        }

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


def derived_range(data: Path, every: int) -> Table:
    """Whether anything above the floor is lost, on a sample of Great Britain's sites."""
    scene, sites = scene_and_sites(data, "gb", SAMPLED_SITES)
    above = lost = 0
    excess_db, ranges_km = 0.0, []
    for site in sites:
        short, whole = predict_site(scene, site), predict_site(scene, replace(site, floor_dbuv_m=None))
        over_db = np.maximum(whole.median_dbuv_m, whole.interference_dbuv_m) - site.floor_dbuv_m
        matters = over_db >= 0
        above, lost = above + matters.sum(), lost + (matters & ~short.kept).sum()
        excess_db = max(excess_db, over_db[~short.kept].max(initial=0))
        ranges_km.append(short.range_km)
    row = {
        "Paths": f"{len(sites) * scene.point_count:,}",
        "Above the floor": f"{above:,}",
        "Of those, left out": f"{lost:,}",
        "Strongest left out, over the floor": f"{excess_db:.1f} dB",
        "Range: least, median, most": ", ".join(f"{km:.0f}" for km in np.percentile(ranges_km, [0, 50, 100]))
        + " km",
    }
    return {f"{len(sites)} sites of Great Britain": row}


def rates(data: Path, every: int) -> Table:
    """The cost of a pair of site and test point, and what that makes for test points of 100 m."""
    table, site_count = {}, len(read_without_grids(data / "gb/gb.gpkg").transmitters)
    for step_m in (200, 100):
        scene, sites = scene_and_sites(data, "gb", SAMPLED_SITES, step_m)
        started = time.process_time()
        fields = [predict_site(scene, site) for site in sites]
        seconds = time.process_time() - started
        stored = sum(
            len(blob or b"") for f in fields for blob in encode_tile(0, len(f.kept), f.rounded())[1:]
        )
        pairs, scale = len(sites) * scene.point_count, POINTS_OF_100_M * site_count / len(sites)
        table[f"Profile steps of {step_m} m"] = {
            "CPU time per pair": f"{1e6 * seconds / pairs:.1f} µs",
            "Stored per pair": f"{stored / pairs:.1f} bytes",
            "At 100 m: CPU time": f"{scale * seconds / 3600:.0f} h",
            "At 100 m: file": f"{scale * stored / 1e9:.0f} GB",
        }
    return table


PARTS: dict[str, Callable[[Path, int], Table]] = {
    "accuracy": accuracy,
    "range": derived_range,
    "peer": beside_pycraf,
    "rates": rates,
    "national": national,
    "tenfold": tenfold,
}


def main() -> None:
    arguments = read_arguments(__doc__, PARTS, every=1)
    for name in arguments.parts:
        print_table(name, PARTS[name](arguments.data, arguments.every))


if __name__ == "__main__":
    main()
