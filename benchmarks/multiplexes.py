"""How well the search plans several multiplexes together: `python benchmarks/multiplexes.py REGION`.

The region's transmitters are copied into equal multiplexes that do not interfere with each other. The best
plan for them all is then the best for one, repeated, so the search for one is the yardstick.
"""

import argparse
import time
from dataclasses import fields, replace

import numpy as np

import dvbplan
from dvbplan.coverage.prediction_error import under_error
from dvbplan.model import Region
from dvbplan.studies.predicting import at_points

_APART_MHZ = 1e-6  # only equal frequencies interfere, and this leaves the link budget as it is


def copied(region: Region, count: int) -> Region:
    sites, size = region.transmitters, len(region.transmitters)
    copy, columns = np.repeat(np.arange(count), size), {}
    for name in (each.name for each in fields(sites)):
        if isinstance(value := getattr(sites, name), tuple | np.ndarray):
            columns[name] = value * count if isinstance(value, tuple) else np.tile(value, count)
    columns["frequency_mhz"] += _APART_MHZ * copy
    columns["sfn"] += (size * copy).astype(np.int32)
    columns["multiplex"] = tuple(f"M{k}" for k in copy)
    return replace(
        region,
        transmitters=replace(sites, **columns),
        fields=tuple(region.fields) * count,
        protected_fields=region.protected_fields * count,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region")
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 3])
    parser.add_argument("--every", type=int, default=1, help="keep every Nth test point")
    parser.add_argument("--error-db", type=float, default=0)
    parser.add_argument("--least-power", type=float)
    parser.add_argument("--method")
    parser.add_argument("--threads", type=int)
    asked = parser.parse_args()
    region = dvbplan.read_region(asked.region, settings={"prediction_error_db": asked.error_db})
    region = at_points(region, np.arange(0, len(region.points), asked.every))
    people = region.points.population.sum()
    for count in asked.copies:
        network, started = copied(region, count), time.process_time()
        plan = dvbplan.optimize(
            network, least_power=asked.least_power, method=asked.method, threads=asked.threads
        )
        seconds, result = time.process_time() - started, plan._outcome.result
        mean = under_error(result).total(region.points.population).mean
        print(
            f"{count} multiplexes: {100 * result.population / people:.2f} %, "
            f"under error {100 * mean / people:.2f} %, "
            f"{result.erp_kw / count:.4g} kW each, {seconds:.1f} s of CPU"
        )


if __name__ == "__main__":
    main()
