"""The error and the gain of estimating weak, distant fields, and what a continent would take."""

import time
from argparse import Namespace
from dataclasses import replace

import numpy as np
from measuring import Table, print_table
from prediction_national import inhabited_cells
from prediction_scenes import scene_and_sites, scene_of

from dvbplan.arrays import Floats
from dvbplan.io.field_store.tiles import tiles_of
from dvbplan.io.region.reading import read_without_grids
from dvbplan.propagation.site import SiteField, predict_site
from dvbplan.propagation.tasks import run_task

SAMPLED_SITES = 40
BANDS_DB = ((0, 10), (10, 26), (26, 36), (36, np.inf))
CONTINENT_BRITAINS = 7  # 450 million people
CLUSTER_CORES = 64
DEAF_DBUV_M = 200.0  # a floor that no probe reaches


def spread(field: SiteField) -> Floats:
    values = np.full((2, len(field.kept)), np.nan)
    values[:, field.kept] = field.median_dbuv_m, field.interference_dbuv_m
    return values


def shortcuts(arguments: Namespace) -> Table:
    """Fields against the full path's, by their height above the floor, for a sample of British sites."""
    scene, sites = scene_and_sites(arguments.data, "gb", SAMPLED_SITES)
    exact = [replace(site, floor_dbuv_m=None, full_from_dbuv_m=-np.inf) for site in sites]
    fields, seconds = [], []
    for some in (sites, exact):
        started = time.process_time()
        fields.append(np.stack([spread(predict_site(scene, site)) for site in some], axis=1))
        seconds.append(time.process_time() - started)
    quick, whole = fields
    quick_us, whole_us = 1e6 * np.array(seconds) / whole[0].size
    times = {"Default": f"{quick_us:.2f} µs", "`--full-paths`": f"{whole_us:.2f} µs"}
    print_table("Time", {"CPU time per pair": times | {"Ratio": f"{whole_us / quick_us:.1f}"}})
    over_db, table = whole.max(axis=0) - [[site.floor_dbuv_m] for site in sites], {}
    for low_db, high_db in BANDS_DB:
        errors_db = np.abs(quick - whole)[:, (over_db >= low_db) & (over_db < high_db)]
        row = {"Paths": f"{errors_db.shape[1]:,}", "Left out": f"{np.isnan(errors_db[0]).sum():,}"}
        for label, error_db in zip(("50 %", "1 %"), errors_db, strict=True):
            figures = (f"{value:.2f}" for value in np.nanpercentile(error_db, [50, 90, 99, 100]))
            row[f"{label} of time: median, 90th, 99th percentile, largest"] = ", ".join(figures) + " dB"
        table[f"{low_db} to {high_db} dB above the floor".replace(" to inf", " or more")] = row
    return table


def rates(arguments: Namespace) -> Table:
    """The cost of Great Britain at 100 m from a sample of its sites, and of a continent that is like it.

    With k times the sites and the places there are k² times the pairs. At the least, each site reaches as
    many places as on the island, and the other pairs are only screened. At the most, all pairs cost alike.
    """
    region = read_without_grids(inhabited_cells(arguments.data, 1)[0])
    scene, every = scene_of(arguments.data, region)
    # Evenly through the ranks of power, since the few strong sites cost most.
    ranks = (np.arange(SAMPLED_SITES) + 0.5) * len(every) / SAMPLED_SITES
    ranked = sorted(every, key=lambda site: site.full_from_dbuv_m)
    sites, shared = [ranked[int(rank)] for rank in ranks], (scene, tiles_of(region))
    run_task(shared, sites[-1:])
    deaf = [replace(site, floor_dbuv_m=DEAF_DBUV_M, full_from_dbuv_m=DEAF_DBUV_M) for site in sites]
    costs = []
    for some in (sites, deaf):
        started = time.process_time()
        rows = (row for site in some for row in run_task(shared, [site])[0].rows)
        stored_bytes = sum(len(blob or b"") for row in rows for blob in row[1:])
        costs.append(np.array([time.process_time() - started, stored_bytes]) * len(every) / len(sites))
    (whole, screened), k, table = costs, CONTINENT_BRITAINS, {}
    for label, copies, (seconds, size) in (
        ("Great Britain", 1, whole),
        ("The same, with every distant place screened out", 1, screened),
        (f"{k} times its sites and places, at least", k, k * whole + k * (k - 1) * screened * [1, 0]),
        (f"{k} times its sites and places, at most", k, k * k * whole),
    ):
        pairs = copies**2 * len(every) * scene.point_count
        table[label] = {
            "Pairs": f"{pairs / 1e9:.1f} billion",
            "CPU time per pair": f"{1e6 * seconds / pairs:.3f} µs",
            "CPU time": f"{seconds / 3600:.2f} h",
            f"Shared by {CLUSTER_CORES} cores": f"{seconds / CLUSTER_CORES:,.0f} s",
            "Fields": f"{size / 1e9:.1f} GB",
        }
    arrays = [*vars(scene).values(), *(value for tile in shared[1] for value in vars(tile).values())]
    terrain_mb = scene.terrain.cells.nbytes / 1e6
    place_bytes = sum(array.nbytes for array in arrays if isinstance(array, np.ndarray)) / scene.point_count
    print(f"Each worker holds {place_bytes:.0f} bytes a place, and {terrain_mb:.0f} MB of terrain.")
    return table
