"""What-ifs and the outage study on a loaded region, beside a fresh evaluation of the same powers.

python benchmarks/whatif.py [--data ../shared/data] [--every N] [REGION.gpkg ...]
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from measuring import RESULTS, print_table, transposed

import dvbplan

Result = TypeVar("Result")
STUDY_RUNS = 3


def timed(function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def fresh_evaluation(region: dvbplan.Region, site_id: str) -> tuple[dvbplan.Plan, float]:
    file = RESULTS / "whatif-powers.csv"
    quoted = site_id.replace('"', '""')
    file.write_text(f'id,erp_dbw\n"{quoted}",\n', encoding="utf-8")
    return timed(partial(dvbplan.evaluate, region, powers=file))


def measure(path: Path, every: int) -> dict[str, str]:
    region = dvbplan.read_region(path)
    sites = region.transmitters
    ids = [sites.id[site] for site in np.flatnonzero(sites.is_own & np.isfinite(sites.erp_dbw))]
    # Loads the kernels, lays out the region's links and counts the baseline.
    _, first_s = timed(lambda: dvbplan.whatif(region, off=ids[0]).summary)
    studies = [timed(lambda: dvbplan.study_outages(region).table) for _ in range(STUDY_RUNS)]
    outages, outages_s = studies[0][0].set_index("id"), statistics.median(took for _, took in studies)

    whatif_s, summary_s, evaluate_s, agreeing = [], [], [], 0
    for site_id in ids[::every]:
        plan, took_s = timed(partial(dvbplan.whatif, region, off=site_id))
        summary, more_s = timed(getattr, plan, "summary")
        fresh, peer_s = fresh_evaluation(region, site_id)
        whatif_s.append(took_s)
        summary_s.append(took_s + more_s)
        evaluate_s.append(peer_s)
        people = fresh.summary["plan"]["population"]
        agreeing += summary["plan"]["population"] == outages["population"][site_id] == people
    peer_s = statistics.median(evaluate_s)
    return {
        "First what-if, with its summary": f"{first_s:.1f} s",
        "What-if, median": f"{1000 * statistics.median(whatif_s):.0f} ms",
        "What-if, slowest": f"{1000 * max(whatif_s):.0f} ms",
        "What-if with its summary, median": f"{1000 * statistics.median(summary_s):.0f} ms",
        "Evaluate, median": f"{1000 * peer_s:.0f} ms",
        "What-if / evaluate": f"{statistics.median(whatif_s) / peer_s:.2f}",
        "Outage study": f"{len(ids)} in {outages_s:.2f} s",
        "Each outage / evaluate": f"{outages_s / len(ids) / peer_s:.3f}",
        "What-if and outage equal to evaluate": f"{agreeing} of {len(whatif_s)}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regions", nargs="*", type=Path, help="with grids; default: the two Welsh ones")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--every", type=int, default=1, metavar="N", help="ask about every Nth site only")
    options = parser.parse_args()
    regions = options.regions or [options.data / "wales" / name for name in ("wales.gpkg", "wales-sfn.gpkg")]
    RESULTS.mkdir(exist_ok=True)
    columns = [measure(path, options.every) for path in regions]
    print_table("whatif", transposed(dict(zip((path.name for path in regions), columns, strict=True))))


if __name__ == "__main__":
    main()
