"""Great Britain from terrain to an optimised plan and its map, through the commands as a user runs them."""

import json
import math
import multiprocessing
import tempfile
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import rasterio
from measuring import RESULTS, THREADS, Cost, Table, print_table, run_dvbplan, run_python
from prediction_scenes import TERRAIN

import dvbplan
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment
from dvbplan.optimization.memory import search_bytes
from dvbplan.optimization.parameters import SampleParameters

WARM_UP_EVERY = 40  # of the sites, in a first run that compiles the kernels
LIMIT_EVERY, LIMIT_FACTOR = 10, 81  # every tenth site, on 4.8 million points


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


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    """Call it in a process of its own, since a command's peak memory includes its parent's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def run_in(checkout: Path | None, *arguments: object) -> Cost:
    """A command of this dvbplan, or of another checkout."""
    if checkout is None:
        return run_dvbplan(*arguments)
    return run_python("-P", "-m", "dvbplan", *arguments, "--threads", THREADS, PYTHONPATH=str(checkout))


@cache
def workshop() -> tempfile.TemporaryDirectory[str]:
    """The folder of all regions and plans, which lasts until the benchmark ends."""
    return tempfile.TemporaryDirectory(dir=RESULTS)


def least_memory(path: Path) -> str:
    """What `optimize` expects to need, for a region that stays on disk."""
    region = dvbplan.read_region(path)
    return f", at least {search_bytes(region, SampleParameters()) / 1e9:.2f} GB" if region.is_tiled else ""


def from_terrain(data: Path, bare: Path, checkout: Path | None) -> tuple[dict[str, Cost], Path]:
    """The cost of each command, and the folder with their `region.gpkg` and `plan`."""
    folder = Path(tempfile.mkdtemp(dir=workshop().name))
    region, plan = folder / "region.gpkg", folder / "plan"
    costs = {"`predict`": run_in(checkout, "predict", bare, "--terrain", data / TERRAIN, "-o", region)}
    costs["`optimize`, with the map"] = run_in(checkout, "optimize", region, "-o", plan)
    summary = json.loads((plan / "summary.json").read_text("utf-8"))
    total, before, after = (summary[key]["population"] for key in ("total", "baseline", "plan"))
    least = "" if checkout else apart(least_memory, region)
    print(
        f"{checkout or 'This dvbplan'}: {pyogrio.read_info(bare, 'transmitters')['features']:,} sites, "
        f"{summary['total']['test_points']:,} test points: region {region.stat().st_size / 1e6:,.0f} MB, "
        f"map {(plan / 'map.html').stat().st_size / 1e6:.0f} MB, "
        f"people covered {before / total:.3%} to {after / total:.3%}{least}",
        flush=True,
    )
    return costs, folder


@cache
def variant(data: Path, every: int, factor: int) -> Path:
    path = Path(workshop().name, f"gb-{every}-{factor}.gpkg")
    apart(write_variant, data / "gb/gb.gpkg", path, every, factor)
    return path


@cache
def compile_kernels(data: Path, checkout: Path | None) -> None:
    from_terrain(data, variant(data, WARM_UP_EVERY, 1), checkout)


@cache
def measure(data: Path, every: int, factor: int, checkout: Path | None) -> tuple[dict[str, Cost], Path]:
    compile_kernels(data, checkout)
    costs, folder = from_terrain(data, variant(data, every, factor), checkout)
    return costs | {"Both": sum(costs.values(), Cost(0, 0, 0))}, folder


def with_ratios(cost: Cost, other: Cost) -> dict[str, str]:
    ratios = (vars(cost)[name] / value for name, value in vars(other).items())
    return {
        column: f"{text} ({ratio:.2f} ×)"
        for (column, text), ratio in zip(cost.row().items(), ratios, strict=True)
    }


def national(arguments: Namespace) -> Table:
    """With `--old`, each cost as a ratio to the first release's, and the results beside its results."""
    costs, ours = measure(arguments.data, arguments.every, 1, None)
    if arguments.old is None:
        return {label: cost.row() for label, cost in costs.items()}
    old_costs, theirs = measure(arguments.data, arguments.every, 1, arguments.old)
    bare = variant(arguments.data, arguments.every, 1)
    print_table("Results, counted by today's rule", apart(compared, arguments.data, bare, ours, theirs))
    table = {label: with_ratios(cost, old_costs[label]) for label, cost in costs.items()}
    return table | {f"db345ce: {label}": cost.row() for label, cost in old_costs.items()}


def with_first_releases_sea(data: Path, bare: Path, folder: Path) -> Path:
    """Predicted with every cell at or below 0 m as sea. The first release took them so, and was wrong to."""
    mask, path = folder / "sea.tif", folder / "same-sea.gpkg"
    with rasterio.open(data / TERRAIN) as terrain:
        is_sea = terrain.read(1, masked=True).filled(0) <= 0
        place = {
            key: terrain.profile[key] for key in ("driver", "width", "height", "count", "crs", "transform")
        }
    with rasterio.open(mask, "w", dtype="uint8", compress="deflate", **place) as raster:
        raster.write(is_sea.astype(np.uint8), 1)
    run_dvbplan("predict", bare, "--terrain", data / TERRAIN, "--sea", mask, "-o", path)
    return path


def compared(data: Path, bare: Path, ours: Path, theirs: Path) -> Table:
    """Both plans are counted on the fields of the first release, which estimated none."""
    paths = {
        "db345ce": theirs / "region.gpkg",
        "dvbplan, with db345ce's sea": with_first_releases_sea(data, bare, ours),
        "dvbplan": ours / "region.gpkg",
    }
    table, margins_db = {}, {}
    for label, path in paths.items():
        region = dvbplan.read_region(path)
        people, margins_db[label] = (
            region.points.population,
            evaluate(region, Assignment.today(region)).margin_db,
        )
        is_close = np.isclose(margins_db[label], margins_db["db345ce"], rtol=0, atol=1, equal_nan=True)
        table[label] = {
            "Covered today": f"{people[margins_db[label] >= 0].sum() / people.sum():.3%}",
            "Margins within 1 dB of db345ce's": f"{is_close.mean():.2%}",
        }
    for label, folder in (("db345ce", theirs), ("dvbplan", ours)):
        recount = folder / "recount"
        run_dvbplan("evaluate", paths["db345ce"], "--powers", folder / "plan/powers.csv", "-o", recount)
        planned = json.loads((recount / "summary.json").read_text("utf-8"))["plan"]["population"]
        table[label]["Its plan, on db345ce's fields"] = f"{planned / people.sum():.3%}"
    return table


def tenfold(arguments: Namespace) -> Table:
    """Each cost as a ratio to that of a tenth of the points. The first release needs 20 minutes and 10 GB."""
    table = {}
    for checkout in dict.fromkeys([None, arguments.old]):
        small, large = (measure(arguments.data, arguments.every, factor, checkout)[0] for factor in (1, 10))
        prefix = "" if checkout is None else "db345ce: "
        table |= {prefix + label: with_ratios(cost, small[label]) for label, cost in large.items()}
    return table


def limit(arguments: Namespace) -> Table:
    """Nearly the most test points that a region may have, with few enough sites to be quick."""
    costs, folder = measure(arguments.data, LIMIT_EVERY * arguments.every, LIMIT_FACTOR, None)
    words = "optimize", folder / "region.gpkg", "--set", "prediction_error_db=5", "-o", folder / "plan"
    costs = costs | {"`optimize`, with 5 dB of error": run_dvbplan(*words)}
    return {label: cost.row() for label, cost in costs.items()}


@cache
def inhabited_cells(data: Path, every: int) -> tuple[Path, Cost]:
    """The region of the inhabited cells of 100 m, with the settings of gb.gpkg, and the cost of making it."""
    source, path = variant(data, every, 1), Path(workshop().name, f"gb-100m-{every}.gpkg")
    settings = dict(pyogrio.read_dataframe(source, layer="settings").to_numpy())
    cost = run_python(
        *("-m", "dvbplan", "init", "--transmitters", source, "--sheet", "transmitters"),
        *("--population", data / "gb/population-100m.tif", "--cell", 100, "--inhabited-only"),
        *("--areas", source, "--areas-layer", "areas", "--keep-outside", "-o", path),
        *(f"--set={key}={value}" for key, value in settings.items() if key != "cell_m"),
    )
    return path, cost


def homes(arguments: Namespace) -> Table:
    """Every inhabited cell of 100 m, from `init` to a map. The first release cannot make that region."""
    compile_kernels(arguments.data, None)
    bare, cost = inhabited_cells(arguments.data, arguments.every)
    costs = {"`init`": cost} | from_terrain(arguments.data, bare, None)[0]
    costs["All"] = sum(costs.values(), Cost(0, 0, 0))
    return {label: cost.row() for label, cost in costs.items()}
