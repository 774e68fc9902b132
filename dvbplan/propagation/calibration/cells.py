"""From single readings to the medians of small cells."""

import numpy as np
import pandas as pd

from dvbplan.errors import InputError
from dvbplan.io import geometry
from dvbplan.io.findings import Findings
from dvbplan.io.importing.measurements.readings import Measurements
from dvbplan.propagation.limits import SHORTEST_KM

CELL_M = 100.0
NOISE_MARGIN_DB = 6.0  # nearer to the noise than this, a reading is only an upper limit
FEWEST_CELLS = 30  # above the noise
FARTHEST_KM = 1000.0  # a reading further from its transmitter has a wrong position


def cell_medians(measurements: Measurements, findings: Findings) -> pd.DataFrame:
    """One row for each transmitter and cell, so that a wait at a red light counts as one place.

    The columns are id, lon, lat, x_m and y_m (on a local plane), as_written, and for 1 kW ERP:
    raw_dbuv_m, limit_dbuv_m (−inf if the noise is unknown), is_limit, and measured_dbuv_m, which is
    the higher of the two levels.
    """
    readings, sites = measurements.readings, measurements.sites.set_index("id")
    site = sites.loc[readings["id"]]
    length_km = geometry.distance_km(site["lon"], site["lat"], readings["lon"], readings["lat"])
    is_astray = ~(length_km <= FARTHEST_KM)
    astray = f"{is_astray.sum():,} readings lie over {FARTHEST_KM:,.0f} km from their transmitter"
    if is_astray.mean() > 0.5:
        raise InputError(f"{astray}. Check their CRS, and that longitude and latitude are not swapped.")
    if is_astray.any():
        findings.warn("", f"{astray}, and are left out.")
    readings = readings.assign(length_km=length_km)[~is_astray]
    plane = geometry.local_crs(float(readings["lon"].median()), float(readings["lat"].median()))
    x_m, y_m = geometry.transform(geometry.WGS84, plane, readings["lon"], readings["lat"])
    groups = readings.assign(x_m=x_m, y_m=y_m).groupby(["id", x_m // CELL_M, y_m // CELL_M])
    cells = groups.median().reset_index(level="id").reset_index(drop=True)
    cells = cells[cells.pop("length_km") > SHORTEST_KM].rename(columns={"field_dbuv_m": "raw_dbuv_m"})
    limit_dbuv_m = (cells.pop("noise_dbuv_m") + NOISE_MARGIN_DB).fillna(-np.inf)
    return cells.assign(
        limit_dbuv_m=limit_dbuv_m,
        is_limit=cells["raw_dbuv_m"] <= limit_dbuv_m,
        measured_dbuv_m=np.maximum(cells["raw_dbuv_m"], limit_dbuv_m),
    )


def require_enough(cells: pd.DataFrame, *, above_noise: bool) -> None:
    count = int((~cells["is_limit"]).sum()) if above_noise else len(cells)
    if count < FEWEST_CELLS:
        which = f"those over {NOISE_MARGIN_DB:g} dB above the noise" if above_noise else "they"
        remedy = "Check the noise level and its unit" if above_noise else "Measure at more places"
        raise InputError(
            f"There are too few readings: {which} fill {count} cells of {CELL_M:g} m beyond "
            f"{1000 * SHORTEST_KM:g} m from the mast, and a fit needs {FEWEST_CELLS}. {remedy}."
        )
