"""The ITU-R validation cases for P.1812, read from their files."""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from dvbplan.propagation.p1812 import analysis
from dvbplan.propagation.p1812.loss import Losses, Wave, path_losses


@dataclass
class Case:
    name: str
    wave: Wave
    path: tuple  # equal for cases that differ in their percentage alone
    percent: float
    losses: Losses
    erp_dbw: float
    field_dbuv_m: float
    loss_db: float


def analysed(distance_km, ground_m, clutter_m, zone, tx_height_m, rx_height_m, wave):
    """The table of one path with the given profile."""
    profiles = analysis.empty_profiles(len(distance_km))
    surface_m = np.r_[ground_m[0] + tx_height_m, (ground_m + clutter_m)[1:-1], ground_m[-1] + rx_height_m]
    rows = {
        analysis.AHEAD_KM: distance_km,
        analysis.BEHIND_KM: distance_km[-1] - distance_km,
        analysis.GROUND_M: ground_m,
        analysis.SURFACE_M: surface_m,
        analysis.ZONE: zone,
    }
    for row, values in rows.items():
        profiles[row, : len(values)] = values[:, None]
    table = np.zeros((analysis.PATH_ROWS, 1), np.float32)
    analysis.analyse(profiles, len(distance_km) - 1, float(wave.radius_km), table, 0, 1)
    return table


def fields_dbuv_m(table, lat, wave):
    """One path's fields for 50 % and 1 % of time."""
    losses = path_losses(table, [lat], wave, 1)
    return wave.lossless_dbuv_m - np.r_[losses.median_db, losses.rare_db]


def cases(folder):
    for path in sorted((folder / "validation_profiles").glob("*.csv")):
        rows = [line.split(",") for line in path.read_text().splitlines()]
        heading = {row[0]: row[1] for row in rows if len(row) > 1}
        distance_km, ground_m, _, clutter_m, zone = np.array(
            [r[:5] for r in _between(rows, "Profile")[1:]], float
        ).T
        ends = [float(heading[key]) for key in ("Tx LON:", "Tx LAT:", "Rx LON:", "Rx LAT:")]
        sphere = Geod(a=6371e3, f=0)
        middle_lat = sphere.fwd(*ends[:2], sphere.inv(*ends)[0], 500 * distance_km[-1])[1]
        refractivity = [float(value) for key, value in heading.items() if key.startswith("Average annual")]
        for number, row in enumerate(_between(rows, "Measurements")):
            wave = Wave(float(row[0]) / 1000, row[4] == "2", *refractivity)
            table = analysed(distance_km, ground_m, clutter_m, zone, float(row[1]), float(row[3]), wave)
            # The reference takes the coast to be far away unless the terminal is at sea.
            for coast, end in ((analysis.TX_COAST_KM, 0), (analysis.RX_COAST_KM, -1)):
                table[coast] = 0 if zone[end] == analysis.SEA else analysis.NO_COAST_KM
            losses = path_losses(table, [middle_lat], wave, float(row[14]))
            yield Case(
                f"{path.stem}_{number}",
                wave,
                (path, wave, row[1], row[3]),
                float(row[14]),
                losses,
                *(float(row[i]) for i in (12, 16, 17)),
            )


def _between(rows, section):
    starts = [row[0] for row in rows]
    return rows[starts.index(f"{{Begin of {section}}}") + 1 : starts.index(f"{{End of {section}}}")]
