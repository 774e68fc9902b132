"""Speed beside pycraf's ITU-R P.452, on the same paths, for 50 % and 1 % of time, on one thread.

The receivers stand at every step of straight radials, which suits pycraf's fastest function: it takes a whole
radial in one call. It is given its profiles ready, while dvbplan's time includes reading them.
"""

import time
from argparse import Namespace
from dataclasses import replace

import numpy as np
from measuring import Table
from prediction_scenes import scene_and_sites

from dvbplan.arrays import Floats
from dvbplan.propagation.scene import Scene, Site
from dvbplan.propagation.site import predict_site

SITES, RADIALS = 8, 24
NEAREST_STEP = 10  # pycraf gives no result for the first few


def radials(scene: Scene, site: Site) -> list[Floats]:
    """Columns and rows, a cell apart, from the site towards some of the test points."""
    start = np.c_[list(site.cell)]
    offsets = scene.cells[:, np.linspace(0, scene.point_count - 1, RADIALS, dtype=int)] - start
    ways = zip(offsets.T, np.hypot(*offsets), strict=True)
    return [start + np.outer(offset / length, np.arange(length)) for offset, length in ways]


def pycraf_field(scene: Scene, site: Site, radial: Floats) -> tuple[Floats, float]:
    """The 50 % field at each step of the radial, and the CPU time."""
    from astropy import units
    from pycraf import pathprof

    pathprof.set_num_threads(1)
    wave, step = site.wave, scene.terrain.lattice.step_m * units.m
    place = site.lon * units.deg, site.lat * units.deg
    profile = pathprof.height_path_data_generic((radial.shape[1] - 1.5) * step, step, *place)
    profile["delta_N"][:], profile["N0"][:] = wave.refractivity_gradient, wave.surface_refractivity
    profile["heights"][:] = np.r_[site.ground_m, scene.terrain.height_m(radial)[1:]]
    link = wave.frequency_ghz * units.GHz, 288 * units.K, 1013 * units.hPa
    heights = site.height_m * units.m, scene.receiver_height_m * units.m
    started = time.process_time()
    median, _ = (
        pathprof.atten_path_fast(*link, *heights, percent * units.percent, profile, int(wave.is_vertical))
        for percent in (50, 1)
    )
    seconds = time.process_time() - started
    return 199.36 + 20 * np.log10(wave.frequency_ghz) - median["L_b"].value[NEAREST_STEP:], seconds


def beside_pycraf(arguments: Namespace) -> Table:
    wales, sites = scene_and_sites(arguments.data, "wales", SITES)
    our_s = their_s = 0.0
    differences_db = []
    for site in sites:
        fan = radials(wales, site)
        lon, lat = wales.terrain.lattice.lon_lat_of(*np.hstack([radial[:, NEAREST_STEP:] for radial in fan]))
        scene = Scene.of(wales.terrain, lon, lat, len(lon), wales.receiver_height_m)
        started = time.process_time()
        ours = predict_site(scene, replace(site, floor_dbuv_m=None, full_from_dbuv_m=-np.inf)).median_dbuv_m
        our_s += time.process_time() - started
        theirs, seconds = zip(*(pycraf_field(scene, site, radial) for radial in fan), strict=True)
        their_s += sum(seconds)
        differences_db.append(np.abs(ours - np.concatenate(theirs)))
    count = sum(map(len, differences_db))
    row = {
        "dvbplan": f"{1e6 * our_s / count:.1f} µs",
        "pycraf": f"{1e6 * their_s / count:.0f} µs",
        "Ratio": f"{their_s / our_s:.1f}",
        "Median difference at 50 %": f"{np.median(np.concatenate(differences_db)):.1f} dB",
    }
    return {f"CPU time per path, of {count:,}": row}
