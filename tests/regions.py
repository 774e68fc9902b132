"""Small region files for tests."""

import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import rasterio
import shapely
from rasterio.transform import from_origin

CRS = "EPSG:32632"
X0, Y0 = 500_000.0, 5_000_000.0  # 9° E, 45.2° N
SETTINGS = {
    "system": "dvb-t",
    "fft": "8k",
    "guard": "1/4",
    "reception": "fixed",
    "min_field_dbuv_m": 54,
    "protection_ratio_db": 20,
    "location_margin_db": 0,
    "cell_m": 1000,
}


def place(x_km, y_km):
    """The coordinates of the centre of the 1 km cell with these whole indices."""
    return X0 + 1000 * np.asarray(x_km) + 500, Y0 + 1000 * np.asarray(y_km) + 500


def write_grid(path, values, transform, crs=CRS, nodata=np.nan, **profile):
    values = np.asarray(values)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    profile = {"driver": "GTiff", "count": 1, "dtype": values.dtype} | profile
    height, width = values.shape
    with rasterio.open(
        path, "w", height=height, width=width, crs=crs, transform=transform, nodata=nodata, **profile
    ) as raster:
        raster.write(values, 1)
    return Path(path)


def _frame(rows, crs):
    """Rows (dicts, or a dict of columns) placed by `x_km` and `y_km`, by `x` and `y`, or by `geometry`."""
    frame = pd.DataFrame(rows)
    if "geometry" not in frame:
        x, y = (
            place(frame.pop("x_km"), frame.pop("y_km"))
            if "x_km" in frame
            else (frame.pop("x"), frame.pop("y"))
        )
        frame["geometry"] = shapely.points(np.asarray(x, float), np.asarray(y, float))
    return gpd.GeoDataFrame(frame, crs=getattr(rows, "crs", crs))


def write_layer(path, name, frame):
    """Add or replace a layer."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pyogrio.write_dataframe(frame, path, layer=name, driver="GPKG")


def write_region(
    folder,
    *,
    transmitters=None,
    points=None,
    fields=None,
    interference=None,
    settings=None,
    areas=None,
    protected=None,
    protected_fields=None,
    outside=None,
    outside_fields=None,
    outside_interference=None,
    crs=CRS,
    name="region.gpkg",
):
    """Write a region, with its grids beside it, and return its path.

    transmitters, points, protected, outside: rows as dicts, or columns, placed by `x_km`, `y_km` (see
        `place`) or by `x`, `y`. Transmitters default to ids T0, T1, …, channel 30 and erp_max_dbw 30; points
        to 100 people.
    fields: dB(µV/m) for 1 kW, [transmitter][point], NaN for no signal; None writes no grids. Points must be
        in different cells of `cell_m`, counted from (X0, Y0). `interference` is the same for 1 % of time
        (default: `fields`), and `protected_fields` [transmitter][protected point] gives both at those.
    outside_fields, outside_interference: the same, [transmitter][outside point]. Without them the grids do
        not reach the outside points.
    settings: changes to SETTINGS; None as a value removes the key.
    areas: rows with `name` and `geometry`, or with `box_km`, the (west, south, east, north) from (X0, Y0).
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / name
    path.unlink(missing_ok=True)
    settings = {key: value for key, value in (SETTINGS | (settings or {})).items() if value is not None}
    sites = _frame({"x_km": [0, 3], "y_km": [1, 1]} if transmitters is None else transmitters, crs)
    cells = _frame({"x_km": range(4), "y_km": [0] * 4} if points is None else points, crs)
    defaults = {"id": [f"T{index}" for index in range(len(sites))], "erp_max_dbw": 30.0}
    defaults |= {} if "frequency_mhz" in sites else {"channel": 30}
    sites = sites.assign(**{key: value for key, value in defaults.items() if key not in sites})
    if "population" not in cells:
        cells["population"] = 100
    guarded = None if protected is None else _frame(protected, crs)
    belt = None if outside is None else _frame(outside, crs)
    if belt is not None and "population" not in belt:
        belt["population"] = 100
    if outside_interference is not None and interference is None:
        interference = fields

    if fields is not None:
        spots = cells.geometry.centroid if crs == CRS else cells.geometry
        if protected_fields is not None:
            spots = pd.concat([spots, guarded.geometry])
        if outside_fields is not None:
            spots = pd.concat([spots, belt.geometry])
        step = float(settings.get("cell_m", 1000))
        column = np.floor((spots.x.to_numpy() - X0) / step).astype(int)
        row = np.floor((spots.y.to_numpy() - Y0) / step).astype(int)
        assert len(set(zip(row, column, strict=True))) == len(row), "two places share a cell"
        transform = from_origin(X0 + column.min() * step, Y0 + (row.max() + 1) * step, step, step)
        tables = {"grid": fields, "interference_grid": fields if interference is None else interference}
        for key, table in tables.items():
            table = np.asarray(table, float).reshape(len(sites), len(cells))
            if protected_fields is not None:
                table = np.hstack([table, np.asarray(protected_fields, float).reshape(len(sites), -1)])
            if outside_fields is not None:
                beyond = (
                    outside_fields if key == "grid" or outside_interference is None else outside_interference
                )
                table = np.hstack([table, np.asarray(beyond, float).reshape(len(sites), len(belt))])
            stem = f"{path.stem}-{'grid' if interference is None else key}"
            sites[key] = [f"grids/{stem}-{index}.tif" for index in range(len(sites))]
            if key == "grid" or interference is not None:
                for relative, values in zip(sites[key], table, strict=True):
                    grid = np.full((np.ptp(row) + 1, np.ptp(column) + 1), np.nan)
                    grid[row.max() - row, column - column.min()] = values
                    write_grid(folder / relative, grid, transform, crs)

    write_layer(path, "transmitters", sites)
    write_layer(path, "test_points", cells)
    if areas is not None:
        outlines = pd.DataFrame(areas)
        if "box_km" in outlines:
            corners = np.array(outlines.pop("box_km").tolist()) * 1000 + [X0, Y0, X0, Y0]
            outlines["geometry"] = shapely.box(*corners.T)
        write_layer(path, "areas", gpd.GeoDataFrame(outlines, crs=getattr(areas, "crs", crs)))
    if guarded is not None:
        write_layer(path, "protected_points", guarded)
    if belt is not None:
        write_layer(path, "outside_points", belt)
    write_layer(path, "settings", pd.DataFrame({"key": list(settings), "value": map(str, settings.values())}))
    return path


def multiplex_region(
    folder, seed, *, masts=9, points=60, channels=(30, 31, 33, 34), settings=None, **columns
):
    """Masts with the multiplexes A, B and C on channels that they reuse. Some lack C; one is a neighbour."""
    rng = np.random.default_rng(seed)
    mast, multiplex = np.divmod(np.arange(3 * masts), 3)
    is_there = (multiplex < 2) | (mast % 4 != 1)
    channel = np.concatenate([rng.permutation(channels)[:3] for _ in range(masts)])[is_there]
    mast, multiplex = mast[is_there], multiplex[is_there]
    x_km, y_km = np.divmod(np.sort(rng.choice(80**2, points, replace=False)), 80)
    site_x, site_y = rng.uniform(0, 79, (2, masts))
    distance_km = np.hypot(site_x[:, None] - x_km, site_y[:, None] - y_km) + 1
    by_mast = 104 - 32 * np.log10(distance_km) + rng.normal(0, 5, distance_km.shape)
    median = np.round(by_mast[mast] + rng.normal(0, 2, (len(mast), points)), 3)
    highest = np.round(rng.uniform(25, 36, masts)[mast] + rng.uniform(0, 4, len(mast)), 1)
    sites = {
        "x_km": site_x[mast],
        "y_km": site_y[mast],
        "id": [f"{m}{'ABC'[k]}" for m, k in zip(mast, multiplex, strict=True)],
        "name": [f"Mast {m}" for m in mast],
        "multiplex": np.array(["A", "B", "C"])[multiplex],
        "role": np.where(mast == 2, "neighbour", "own"),
        "erp_max_dbw": highest,
        "erp_dbw": np.round(highest - rng.uniform(0, 6, len(mast)), 1),
        "channel": channel,
        "sfn": np.where(mast % 2, None, "N"),
        "polarisation": np.where(rng.random(masts) < 0.3, "V", "H")[mast],
    }
    return write_region(
        folder,
        transmitters=sites | columns,
        points={"x_km": x_km, "y_km": y_km, "population": np.ceil(rng.lognormal(5, 1.2, points))},
        fields=median,
        interference=median + 2,
        settings={"format_version": 2, "protection_ratio_db": 10, "guard": "1/32"} | (settings or {}),
    )


def random_region(
    folder, seed, *, transmitters=5, points=60, size_km=80, channels=(30,), sfns=2, foreign=1, settings=None
):
    """A region with plausible fields, in which interference matters; two areas, West and East.

    `foreign` transmitters come after the `transmitters` own ones. Each own one is in one of `sfns` SFNs, or
    in none if that is 0.
    """
    rng = np.random.default_rng(seed)
    count = transmitters + foreign
    x_km, y_km = np.divmod(np.sort(rng.choice(size_km**2, points, replace=False)), size_km)
    site_x, site_y = rng.uniform(0, size_km - 1, (2, count))
    distance_km = np.hypot(site_x[:, None] - x_km, site_y[:, None] - y_km) + 1
    median = np.round(104 - 32 * np.log10(distance_km) + rng.normal(0, 5, distance_km.shape), 1)
    highest = np.round(rng.uniform(25, 40, count), 1)
    is_own = np.arange(count) < transmitters
    return write_region(
        folder,
        transmitters={
            "x_km": site_x,
            "y_km": site_y,
            "name": [f"Site {index}" for index in range(count)],
            "role": np.where(is_own, "own", "foreign"),
            "erp_max_dbw": highest,
            "erp_dbw": np.round(highest - rng.uniform(0, 8, count), 1),
            "channel": rng.choice(channels, count),
            "sfn": [f"N{rng.integers(sfns)}" if own and sfns else None for own in is_own],
            "delay_us": np.round(rng.uniform(0, 30, count)),
            "polarisation": rng.choice(["H", "V"], count, p=[0.75, 0.25]),
            "height_m": 100.0,
        },
        points={"x_km": x_km, "y_km": y_km, "population": np.ceil(rng.lognormal(5, 1.2, points))},
        fields=median,
        interference=np.round(median + np.minimum(distance_km / 15, 8), 1),
        settings=settings,
        areas=[
            {"name": "West", "box_km": (0, 0, size_km // 2, size_km)},
            {"name": "East", "box_km": (size_km // 2, 0, size_km, size_km)},
        ],
    )
