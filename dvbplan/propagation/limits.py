"""What ITU-R P.1812 can take, checked before anything heavy is loaded."""

import numpy as np

from dvbplan.errors import InputError
from dvbplan.io.findings import Findings, RowLabels
from dvbplan.io.formats.patterns import Pattern, load_pattern
from dvbplan.io.geometry import distance_km
from dvbplan.model import Region

LOWEST_ANTENNA_M = 1.0
SHORTEST_KM, LONGEST_KM = 0.25, 3000.0


def checked_patterns(region: Region) -> list[Pattern | None]:
    """Each transmitter's pattern, once nothing stands in the way of predicting any of them."""
    sites, points = region.transmitters, region.points
    nearest_lon = np.clip(sites.lon, points.lon.min(), points.lon.max())
    nearest_lat = np.clip(sites.lat, points.lat.min(), points.lat.max())
    gaps_km = distance_km(sites.lon, sites.lat, nearest_lon, nearest_lat)
    patterns: dict[str | None, Pattern] = {}
    faults = []
    for index, (height_m, text) in enumerate(zip(sites.height_m, sites.pattern, strict=True)):
        if np.isnan(height_m):
            faults.append((index, "height_m is missing. Give the antenna's height above the ground."))
        elif height_m < LOWEST_ANTENNA_M:
            faults.append(
                (index, f"height_m is {height_m:g}; prediction needs {LOWEST_ANTENNA_M:g} m or more.")
            )
        if gaps_km[index] > LONGEST_KM:
            faults.append(
                (index, f"it is {gaps_km[index]:,.0f} km from the test points. Check its position.")
            )
        try:
            if text and text not in patterns:
                patterns[text] = load_pattern(text, region.path)
        except InputError as error:
            faults.append((index, str(error)))
    findings = Findings()
    findings.at_rows(RowLabels("transmitters", range(1, len(sites) + 1), sites.id), faults)
    findings.raise_errors(region.path)
    return [patterns.get(text) for text in sites.pattern]
