"""Whether a clipped region counts the people that a plan loses as a wider region does.

Each case is built twice from the same files and on the same cells: with `--clip`, and as a wide region
that has every inhabited cell up to a fixed distance from the area as a test point, and every site as its own.
The clipped region is planned, and the plan's powers are recounted on the wide one.

bristol   Ofcom's television list (PSB1), clipped to the city
cornwall  the BBC's national DAB network, clipped to the county and planned with delays

Regions are kept in --regions and reused; delete them to build them again.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
from measuring import RESULTS, THREADS, Table, print_table, transposed

import dvbplan


@dataclass(frozen=True)
class Case:
    area: str
    site_list: str
    options: dict[str, Any]
    delays: bool
    wide_km: float


PSB1 = {"channel": "PSB1 Channel", "erp_kw": "PSB1 ERP (kW)", "x": "#9", "y": "#10", "sfn": ""}
BBC = {"columns": {"erp_kw": "In-Use ERP Total"}, "where": ["EID=CE15"]}
CASES = {
    "bristol": Case(
        "Bristol, City of", "700-plan-clearance.xlsx", {"columns": PSB1, "crs": 27700}, False, 120
    ),
    "cornwall": Case("Cornwall", "TxParamsDAB.csv", BBC, True, 220),
}


def build(case: Case, data: Path, output: Path, *, clip: bool) -> None:
    """Write a predicted region: the case's area, or else the wide one round it."""
    areas = data / "inputs/population/topo_lad.json"
    with tempfile.TemporaryDirectory() as scratch:
        if not clip:
            districts = gpd.read_file(areas).set_crs(4326).to_crs(27700)
            outline = districts[districts["LAD13NM"] == case.area].convex_hull
            areas = Path(scratch, "wide-outline.gpkg")
            outline.buffer(1000 * case.wide_km).to_file(areas)
        bare = Path(scratch, "bare.gpkg")
        dvbplan.init_region(
            bare,
            transmitters=data / "inputs/transmitters" / case.site_list,
            population=data / "inputs/population/uk_residential_population_2021.tif",
            areas=areas,
            clip=case.area if clip else False,
            headroom_db=3,
            fill={"height_m": 30},
            **case.options,
        )
        if not clip:
            cells = gpd.read_file(bare, layer="test_points")
            cells[cells["population"] > 0].to_file(bare, layer="test_points")
        dvbplan.predict(bare, data / "gb/terrain-200m.tif", output, voids="sea", threads=THREADS)


def compare(case: Case, clipped_path: Path, wide_path: Path, seed: int) -> dict[str, str]:
    """Today's coverage and the people lost, as the clipped region claims them and as the wide one counts."""
    clipped = dvbplan.read_region(clipped_path)
    plan = dvbplan.optimize(clipped, delays=case.delays, seed=seed, threads=THREADS)
    summary = plan.summary

    wide = dvbplan.read_region(wide_path, settings={"prediction_error_db": 0})
    recount = dvbplan.evaluate(wide, powers=plan, threads=THREADS).test_points
    today, planned = recount["baseline_covered"].to_numpy(), recount["covered"].to_numpy()
    people = wide.points.population
    inside = np.isin(wide.points.x + 1j * wide.points.y, clipped.points.x + 1j * clipped.points.y)
    assert np.isclose(people[inside].sum(), summary["total"]["population"]), "the cells differ"
    lost = today & ~planned
    return {
        "Outside points; cells outside in the wide region": f"{len(clipped.outside):,}; {(~inside).sum():,}",
        "Covered today: clipped": f"{summary['baseline']['population'] / summary['total']['population']:.2%}",
        "Covered today: wide": f"{people[inside & today].sum() / people[inside].sum():.2%}",
        "Lost inside: clipped": f"{summary['lost']['population']:,.0f}",
        "Lost inside: wide": f"{people[lost & inside].sum():,.0f}",
        "Lost outside: clipped": f"{summary['outside']['lost']['population']:,.0f}",
        "Lost outside: wide": f"{people[lost & ~inside].sum():,.0f}",
        "Gained outside: clipped": f"{summary['outside']['gained']['population']:,.0f}",
        "Gained outside: wide": f"{people[planned & ~today & ~inside].sum():,.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=list(CASES))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--regions", type=Path, default=RESULTS)
    parser.add_argument("--seeds", type=int, default=1, metavar="N")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case is called {unknown.pop()}")
    arguments.regions.mkdir(parents=True, exist_ok=True)
    table: Table = {}
    for name in arguments.cases:
        clipped, wide = arguments.regions / f"{name}.gpkg", arguments.regions / f"{name}-wide.gpkg"
        for path in (clipped, wide):
            if not path.exists():
                build(CASES[name], arguments.data, path, clip=path == clipped)
        for seed in range(arguments.seeds):
            table[f"{name}, seed {seed}"] = compare(CASES[name], clipped, wide, seed)
    print_table("A clipped region beside a recount on a wide one", transposed(table))


if __name__ == "__main__":
    main()
