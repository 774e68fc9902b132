"""Great Britain from terrain to an optimised plan and its map, through the commands as a user runs them."""

import json
import math
import tempfile
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from measuring import RESULTS, Cost, Table, run_dvbplan
from prediction_scenes import TERRAIN

import dvbplan


def refined(points: gpd.GeoDataFrame, cell_m: float, finer_m: float) -> gpd.GeoDataFrame:
    """The points of a finer lattice that lie in these cells, sharing each cell's people."""
    corners = pd.DataFrame({axis: getattr(points.geometry, axis) // cell_m for axis in "xy"})
    fine = corners.assign(cell=range(len(points)), people=points.population)
    for axis in "xy":
        centres = np.arange(fine[axis].min() * cell_m + finer_m / 2, (fine[axis].max() + 1) * cell_m, finer_m)
        fine = fine.merge(pd.DataFrame({axis: centres // cell_m, f"{axis}_m": centres}))
    share, extra = np.divmod(fine.people, fine.groupby("cell").cell.transform("size"))
    population = share + (fine.groupby("cell").cumcount() < extra)
    geometry = gpd.points_from_xy(fine.x_m, fine.y_m)
    return gpd.GeoDataFrame({"population": population}, geometry=geometry, crs=points.crs)


def write_variant(source: Path, path: Path, every: int, factor: int) -> None:
    layers = {name: pyogrio.read_dataframe(source, layer=name) for name, _ in pyogrio.list_layers(source)}
    layers["transmitters"] = layers["transmitters"][::every]
    if factor > 1:
        settings = dict(layers["settings"].to_numpy())
        cell_m = float(settings["cell_m"])
        finer_m = round(cell_m / math.sqrt(factor))
        layers["test_points"] = refined(layers["test_points"], cell_m, finer_m)
        layers["settings"] = pd.DataFrame(
            (settings | {"cell_m": str(finer_m)}).items(), columns=["key", "value"]
        )
    for name, frame in layers.items():
        pyogrio.write_dataframe(frame, path, layer=name)


@cache
def compile_kernels() -> None:
    with tempfile.TemporaryDirectory(dir=RESULTS) as name:
        region, fresh = dvbplan.copy_example(name), Path(name, "fresh.gpkg")
        run_dvbplan("predict", region, "--terrain", Path(name, "terrain.tif"), "-o", fresh, "--keep-weak")
        run_dvbplan("optimize", fresh, "-o", Path(name, "plan"), "--time-limit", 1)


@cache
def measure(data: Path, every: int, factor: int) -> tuple[dict[str, Cost], int]:
    """The cost of each command and of both, and the number of test points."""
    compile_kernels()
    with tempfile.TemporaryDirectory(dir=RESULTS) as name:
        bare, region, plan = (Path(name, file) for file in ("bare.gpkg", "region.gpkg", "plan"))
        write_variant(data / "gb/gb.gpkg", bare, every, factor)
        costs = {"`predict`": run_dvbplan("predict", bare, "--terrain", data / TERRAIN, "-o", region)}
        costs["`optimize`, with the map"] = run_dvbplan("optimize", region, "-o", plan)
        costs["Both"] = sum(costs.values(), Cost(0, 0, 0))
        summary = json.loads((plan / "summary.json").read_text("utf-8"))
        total, before, after = (summary[key]["population"] for key in ("total", "baseline", "plan"))
        print(
            f"{pyogrio.read_info(bare, 'transmitters')['features']:,} sites, "
            f"{summary['total']['test_points']:,} test points: region {region.stat().st_size / 1e6:,.0f} MB, "
            f"map {(plan / 'map.html').stat().st_size / 1e6:.0f} MB, "
            f"people covered {before / total:.2%} to {after / total:.2%}"
        )
    return costs, summary["total"]["test_points"]


def national(data: Path, every: int) -> Table:
    return {label: cost.row() for label, cost in measure(data, every, 1)[0].items()}


def tenfold(data: Path, every: int) -> Table:
    (small, few), (large, many) = measure(data, every, 1), measure(data, every, 10)
    table = {}
    for label, cost in large.items():
        ratios = (vars(cost)[name] / value for name, value in vars(small[label]).items())
        table[f"{label}, {many / few:.1f} × the points"] = {
            column: f"{text} ({ratio:.1f} ×)"
            for (column, text), ratio in zip(cost.row().items(), ratios, strict=True)
        }
    return table
