"""Made-up drive tests: the model's own fields, off by a known law."""

import numpy as np
import pandas as pd
from pyproj import Transformer

import dvbplan
from tests.propagation.landscapes import dense, hills, write_terrain
from tests.regions import CRS, X0, Y0, write_region

MAST = (X0 + 12_000.0, Y0 + 12_000.0)
ERP_DBW, MHZ = 20.0, 546.0


class Drive:
    """One transmitter among hills, and a region whose test points are the places measured."""

    def __init__(self, folder):
        self.folder = folder
        self.terrain = write_terrain(folder / "hills.tif", hills(3, (120, 120), 60, 0) + 5)
        # Short stretches of road, so that cells have neighbours.
        random = np.random.default_rng(0)
        starts = np.unique(random.integers(0, 24, (400, 2)), axis=0) * 1000.0
        places = np.vstack([np.add(starts, [X0 + 50 + 150 * step, Y0 + 350]) for step in range(5)])
        self.x, self.y = places.T
        self.stretch = np.tile(np.arange(len(starts)), 5)
        self.length_km = np.hypot(self.x - MAST[0], self.y - MAST[1]) / 1000
        site = {"x": [MAST[0]], "y": [MAST[1]], "height_m": 60.0, "erp_max_dbw": 30.0, "erp_dbw": ERP_DBW}
        self.region = write_region(
            folder, transmitters=site, points={"x": self.x, "y": self.y}, settings={"cell_m": 100}
        )
        self.plain = dvbplan.predict(self.region, self.terrain, folder / "plain.gpkg", keep_weak=True)
        self.kilowatt_dbuv_m = dense(self.plain)[0, 0]

    def table(self, offset_db=0.0, slope_db=0.0, spread_db=3.0, shared_db=0.0, noise_dbuv_m=None, seed=1):
        random = np.random.default_rng(seed)
        field = self.kilowatt_dbuv_m + ERP_DBW - 30 + offset_db + slope_db * np.log10(self.length_km)
        field += random.normal(0, spread_db, len(field)) + random.normal(0, shared_db, 400)[self.stretch]
        lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(self.x, self.y)
        table = pd.DataFrame({"id": "T0", "lon": lon, "lat": lat, "field_dbuv_m": field})
        if noise_dbuv_m is not None:
            table = table.assign(field_dbuv_m=np.maximum(field, noise_dbuv_m), noise_dbuv_m=noise_dbuv_m)
        return table

    def calibrate(self, table, folder, region=None, **options):
        table.to_csv(folder / "drive.csv", index=False)
        return dvbplan.calibrate(
            region or self.region, folder / "drive.csv", self.terrain, folder / "fit.json", **options
        )
