"""A terrain profile as the coordinates of an SVG drawing."""

import math
from typing import Any

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.studies.point import PathProfile

_LEFT_PX, _RIGHT_PX, _TOP_PX, _BOTTOM_PX = 56, 22, 14, 26
_PX_A_TICK = 70


def draw_profile(profile: PathProfile, width_px: int, height_px: int) -> dict[str, Any]:
    """The shapes and ticks of a drawing with the transmitter on the left."""
    length_km, zone_top_m = profile.distance_km[-1], profile.sight_m + profile.fresnel_m
    highest_m = max(profile.ground_m.max(), zone_top_m.max())
    lowest_m = min(profile.ground_m.min(), (profile.sight_m - profile.fresnel_m).min())
    lowest_m -= 0.08 * (highest_m - lowest_m)
    right_px, floor_px = width_px - _RIGHT_PX, height_px - _BOTTOM_PX

    def x(km: Any) -> Any:
        return np.round(np.interp(km, [0, length_km], [_LEFT_PX, right_px]), 1)

    def y(metres: Any) -> Any:
        return np.round(np.interp(metres, [lowest_m, highest_m], [floor_px, _TOP_PX]), 1)

    def line(metres: Floats) -> list[str]:
        return [f"{a:g},{b:g}" for a, b in zip(x(profile.distance_km), y(metres), strict=True)]

    base = [f"{right_px},{floor_px}", f"{_LEFT_PX},{floor_px}"]
    return {
        "width": width_px,
        "height": height_px,
        "ground": " ".join(line(profile.ground_m) + base),
        "sea": " ".join(line(profile.bulge_m)) if profile.bulge_m.min() >= lowest_m else "",
        "zone": " ".join(line(zone_top_m) + line(profile.sight_m - profile.fresnel_m)[::-1]),
        "ends": [
            {
                "x": x(profile.distance_km[end]),
                "foot": y(profile.ground_m[end]),
                "top": y(profile.sight_m[end]),
            }
            for end in (0, -1)
        ],
        "distances": [(x(km), f"{km:g} km") for km in _ticks(0, length_km, width_px / _PX_A_TICK)],
        "heights": [(y(m), f"{m:,g} m") for m in _ticks(lowest_m, highest_m, 2 * height_px / _PX_A_TICK)],
    }


def _ticks(low: float, high: float, most: float) -> list[float]:
    """At most about this many round values."""
    least_step = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(digit * decade for digit in (1, 2, 5, 10) if digit * decade >= least_step)
    return [round(index * step, 9) for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
