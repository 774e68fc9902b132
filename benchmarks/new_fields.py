"""The questions that need new fields, on a predicted region: a changed site, one address, and new sites.

python benchmarks/new_fields.py REGION.gpkg [--only whatif|point|gaps]
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from measuring import RESULTS, print_table, transposed

import dvbplan

Result = TypeVar("Result")
SITES_CHANGED = 5
RELAYS_REMOVED = 5
SMALL_DBW = 20.0


def timed(function: Callable[[], Result]) -> tuple[Result, float, float]:
    """The result, the seconds taken, and the seconds of CPU."""
    started, cpu_started = time.perf_counter(), time.process_time()
    return function(), time.perf_counter() - started, time.process_time() - cpu_started


def changed_sites(region: dvbplan.Region) -> dict[str, str]:
    """The strongest sites, which take longest. The peer is a fresh count with nothing to predict."""
    sites = region.transmitters
    strongest = np.argsort(-np.where(sites.is_own, sites.erp_dbw, -np.inf))[: SITES_CHANGED + 1]
    dvbplan.whatif(region)  # loads the kernels, and counts the baseline
    peer_s = timed(partial(dvbplan.evaluate, region))[1]
    raised = [{sites.id[site]: sites.height_m[site] + 20} for site in strongest]
    first, *later = (timed(partial(dvbplan.whatif, region, height_m=mast))[1:] for mast in raised)
    median_s = statistics.median(wall_s for wall_s, _ in later)
    return {
        "First changed mast, with reading the terrain": "{:.2f} s ({:.2f} s of CPU)".format(*first),
        "Later ones, slowest": "{:.2f} s ({:.2f} s of CPU)".format(*max(later)),
        "Later ones, median / evaluate": f"{median_s / peer_s:.1f}",
    }


def one_address(region: dvbplan.Region) -> dict[str, str]:
    index = int(region.points.population.argmax())
    at = f"{region.points.lat[index]:.7f},{region.points.lon[index]:.7f}"
    command = [sys.executable, "-m", "dvbplan", "point", str(region.path), "--at", at]
    runs = [timed(partial(subprocess.run, command, check=True, capture_output=True))[1] for _ in range(2)]
    return {"point from the shell, once compiled": f"{runs[-1]:.1f} s"}


def new_sites(region: dvbplan.Region) -> dict[str, str]:
    """Switch off the small relays that most people depend on, and let the study replace them."""
    outages = dvbplan.study_outages(region).table
    without = dvbplan.whatif(region, off=outages[outages["erp_dbw"] <= SMALL_DBW]["id"].head(RELAYS_REMOVED))
    study, wall_s, cpu_s = timed(partial(dvbplan.study_gaps, region, sites=RELAYS_REMOVED, powers=without))
    recount = dvbplan.whatif(region, powers=without, add=study.new_sites).summary
    return {
        "People that the removed relays served alone": f"{without.summary['lost']['population']:,.0f}",
        "Net gain of the new sites": f"{study.table['added_population'].sum():,.0f}",
        "The same, recounted": f"{recount['gained']['population'] - recount['lost']['population']:,.0f}",
        "study gaps": f"{wall_s:.0f} s ({cpu_s:.0f} s of CPU)",
    }


def main() -> None:
    parts = {"whatif": changed_sites, "point": one_address, "gaps": new_sites}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("region", type=Path, help="as `dvbplan predict` wrote it")
    parser.add_argument("--only", choices=list(parts))
    options = parser.parse_args()
    region, figures = dvbplan.read_region(options.region), {}
    for name in [options.only] if options.only else parts:
        figures |= parts[name](region)
    RESULTS.mkdir(exist_ok=True)
    print_table("new_fields", transposed({options.region.name: figures}))


if __name__ == "__main__":
    main()
