"""dvbplan beside measurements and published coverage. No figure depends on the hardware.

drives       the plain model's errors on Ofcom's five drive tests, and what `calibrate` finds
chequerboard the error on the odd 2 km squares, of a calibration that saw only the even ones
television   British television at a sample of homes
dab          the BBC's DAB network, with its real patterns, at a sample of homes
"""

import gzip
import math
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import rasterio
from measuring import RESULTS, THREADS, Table, print_table, read_arguments, transposed
from pyproj import Transformer

import dvbplan

DRIVES = ("boston449", "london449", "merthyr449", "merthyr915", "nottingham915")
HEADER_LINES = 9
GRID = "EPSG:27700"
TO_GRID = Transformer.from_crs(4326, GRID, always_xy=True)
FOLDER = RESULTS / "trust"


def write_region(path: Path, sites: pd.DataFrame, points: pd.DataFrame, settings: dict[str, object]) -> Path:
    """A region of 100 m cells. Tables without geometry are placed by their x and y."""
    path.unlink(missing_ok=True)
    for layer, frame in (("transmitters", sites), ("test_points", points)):
        if "geometry" not in frame:
            frame = gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(frame.x, frame.y), crs=GRID)
        pyogrio.write_dataframe(frame, path, layer=layer)
    rows = settings | {"cell_m": 100}
    table = pd.DataFrame({"key": list(rows), "value": [str(value) for value in rows.values()]})
    pyogrio.write_dataframe(table, path, layer="settings")
    return path


class Drive:
    """One of Ofcom's files, read apart from dvbplan's reader, with a region of its odd cells."""

    def __init__(self, data: Path, name: str) -> None:
        self.file = data / f"measurements/{name}.csv.gz"
        self.terrain = data / f"measurements/{name[:-3]}-50m.tif"
        self.lines = gzip.decompress(self.file.read_bytes()).decode().splitlines()
        header = (float(line.split(":")[1].split(",")[0]) for line in self.lines[1:8])
        lat, lon, mhz, height_m, eirp_dbm, _, noise_dbm = header
        readings = pd.read_csv(self.file, skiprows=HEADER_LINES).to_numpy()[:, 2:].astype(float)
        x, y = TO_GRID.transform(readings[:, 1], readings[:, 0])
        self.is_odd = (x // 2000 + y // 2000) % 2 == 1
        to_kilowatt_field_db = 77.2 + 20 * math.log10(mhz) + 62.15 - eirp_dbm
        self.limit_dbuv_m = noise_dbm + 6 + to_kilowatt_field_db
        odd = pd.DataFrame({"x": x, "y": y, "field": readings[:, 2] + to_kilowatt_field_db})[self.is_odd]
        cells = odd.groupby([(odd.x // 100).to_numpy(), (odd.y // 100).to_numpy()]).median()
        mast_x, mast_y = TO_GRID.transform(lon, lat)
        self.cells = cells[np.hypot(cells.x - mast_x, cells.y - mast_y) > 250].reset_index(drop=True)
        site = {"id": name, "x": mast_x, "y": mast_y, "height_m": height_m, "frequency_mhz": mhz}
        sites = pd.DataFrame([site | {"erp_max_dbw": 30.0, "polarisation": "V"}])
        points = self.cells[["x", "y"]].assign(population=1)
        self.region = write_region(FOLDER / f"{name}.gpkg", sites, points, {"reception": "portable-outdoor"})

    def calibrate(self, file: Path, name: str) -> dvbplan.Calibration:
        return dvbplan.calibrate(self.region, file, self.terrain, FOLDER / f"{name}.json", threads=THREADS)

    def rms_on_odd_squares_db(self, calibration: dvbplan.Calibration | None) -> float:
        output = self.region.with_suffix(".predicted.gpkg")
        dvbplan.predict(self.region, self.terrain, output, calibration=calibration, keep_weak=True)
        both = (dvbplan.read_region(output).fields[0].median.dbuv_m(), self.cells.field)
        predicted, measured = np.maximum(both, self.limit_dbuv_m)
        return float(np.sqrt(np.mean(np.square(predicted - measured))))


def drives(data: Path, _: int) -> Table:
    table = {}
    for name in DRIVES:
        drive = Drive(data, name)
        summary = drive.calibrate(drive.file, name).summary
        held_out, correction = summary["held_out"], summary["correction"]
        before, after = (
            "{bias_db:+.1f}, {spread_db:.1f}, {rms_db:.1f}".format(**held_out[when])
            for when in ("before", "after")
        )
        table[name] = {
            "Cells of 100 m": f"{held_out['cells']:,}",
            "Of those, near the noise": f"{100 * held_out['upper_limits'] / held_out['cells']:.0f} %",
            "Longest path, km": f"{correction['distance_km'][1]:.0f}",
            "Plain: bias, spread, RMS": before,
            "Corrected, held out": after,
            "Offset, slope, share": "{offset_db:+.1f}, {slope_db_per_decade:+.1f}, {excess_share:.2f}".format(
                **correction
            ),
            "`prediction_error_db`": f"{summary['prediction_error_db']:.1f}",
        }
    return transposed(table)


def chequerboard(data: Path, _: int) -> Table:
    table = {}
    for name in DRIVES:
        drive, even = Drive(data, name), FOLDER / f"{name}-even.csv"
        head, rows = drive.lines[: HEADER_LINES + 1], np.array(drive.lines[HEADER_LINES + 1 :])
        even.write_text("\n".join([*head, *rows[~drive.is_odd]]))
        fits = {"Plain": None, "Calibrated": drive.calibrate(even, even.stem)}
        table[name] = {label: f"{drive.rms_on_odd_squares_db(fit):.2f}" for label, fit in fits.items()}
    return transposed(table)


def sampled_homes(data: Path, country: str, count: int) -> pd.DataFrame:
    """Cells of 100 m, drawn by their people. A cell's population is the number of times that it was drawn."""
    if country == "Wales":
        cells = pyogrio.read_dataframe(data / "wales/homes.gpkg", layer="test_points")
        x, y, people = cells.geometry.x, cells.geometry.y, cells.population
    else:
        with rasterio.open(data / "gb/population-100m.tif") as raster:
            grid = raster.read(1)
            rows, columns = np.nonzero(grid)
            (x, y), people = raster.xy(rows, columns), grid[rows, columns].astype(float)
    draws = np.random.default_rng(0).multinomial(count, people / people.sum())
    return pd.DataFrame({"x": x, "y": y, "population": draws})[draws > 0]


def predicted(data: Path, name: str, sites: pd.DataFrame, homes: pd.DataFrame, **settings: object) -> Path:
    bare = write_region(FOLDER / f"{name}-bare.gpkg", sites, homes, {"prediction_error_db": 5, **settings})
    terrain, output = data / "gb/terrain-200m.tif", FOLDER / f"{name}.gpkg"
    dvbplan.predict(bare, terrain, output, voids="sea", settings={"grid_height_m": 10}, threads=THREADS)
    return output


def covered(path: Path, **settings: object) -> str:
    """The share of the sample, with its standard error."""
    region = dvbplan.read_region(path, settings={"prediction_error_db": 0, **settings})
    summary = dvbplan.evaluate(region, threads=THREADS).summary
    count = summary["total"]["population"]
    share = summary["baseline"]["population"] / count
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / count):.1f} %"


def television(data: Path, count: int) -> Table:
    psb1 = pyogrio.read_dataframe(data / "gb/gb.gpkg", layer="transmitters")
    listed = pd.read_csv(data / "inputs/transmitters/700-plan-clearance.csv", dtype={"Site Number": str})
    listed = listed[listed["COM4 ERP (kW)"] > 0].drop_duplicates("Site Number").set_index("Site Number")
    com4 = psb1[psb1.id.isin(listed.index)]
    com4_dbw = 30 + 10 * np.log10(com4.id.map(listed["COM4 ERP (kW)"]))
    com4 = com4.assign(channel=com4.id.map(listed["COM4 Channel"]), erp_dbw=com4_dbw, erp_max_dbw=com4_dbw)
    cases = (("Great Britain", "PSB1", psb1), ("Wales", "PSB1", psb1), ("Wales", "COM4", com4))
    table = {}
    for country, multiplex, sites in cases:
        name = f"{multiplex}-{country.replace(' ', '-')}".lower()
        path = predicted(data, name, sites, sampled_homes(data, country, count), guard="1/32", fft="8k")
        table[f"{country}, {multiplex}, {len(sites):,} sites"] = {
            "95 % of locations": covered(path),
            "70 %": covered(path, locations_percent=70),
        }
    return table


def dab(data: Path, count: int) -> Table:
    listed = FOLDER / "bbc-listed.gpkg"
    dvbplan.init_region(
        listed,
        transmitters=data / "inputs/transmitters/TxParamsDAB.csv",
        population=data / "inputs/population/uk_residential_population_2021.tif",
        cell_m=50_000,
        columns={"erp_kw": "In-Use ERP Total"},
        where=["EID=CE15"],
    )
    sites = pyogrio.read_dataframe(listed, layer="transmitters")
    homes = sampled_homes(data, "Great Britain", count)
    path = predicted(data, "bbc-dab", sites, homes, system="dab", locations_percent=99)
    rules: dict[str, dict[str, object]] = {
        "`criterion=margin`": {},
        "`criterion=probability`": {"criterion": "probability", "window": "best"},
        "With no interference": {"criterion": "probability", "protection_ratio_db": -100},
    }
    return {
        f"{reception}, {percent} % of locations": {
            label: covered(path, reception=reception, locations_percent=percent, **rule)
            for label, rule in rules.items()
        }
        for reception, percent in (("mobile", 99), ("mobile", 95), ("portable-indoor", 95))
    }


PARTS = {"drives": drives, "chequerboard": chequerboard, "television": television, "dab": dab}

if __name__ == "__main__":
    arguments = read_arguments(__doc__, PARTS, homes=3000)
    FOLDER.mkdir(exist_ok=True)
    for part in arguments.parts:
        print_table(part, PARTS[part](arguments.data, arguments.homes))
