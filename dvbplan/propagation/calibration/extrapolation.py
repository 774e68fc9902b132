"""Warnings for a correction that is used on other paths than those measured."""

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.errors import command, option
from dvbplan.io import geometry
from dvbplan.model import Region
from dvbplan.propagation.calibration.correction import CalibrationRecord
from dvbplan.propagation.limits import SHORTEST_KM

# How far beyond the measured span, as a ratio, is too far.
FAR_DISTANCE, FAR_FREQUENCY, FAR_MAST, FAR_RECEIVER = 2.0, 1.5, 3.0, 1.5


def calibration_warnings(
    record: CalibrationRecord | None, region: Region, receiver_height_m: float, *, has_clutter: bool
) -> list[str]:
    """What the user should know when a calibration is used for a region's transmitters and test points."""
    if record is None:
        if region.prediction is None or region.prediction.calibration is None:
            return []
        return [
            f"The earlier fields were calibrated, and these are not. Give {option('calibration')} again, "
            f"or check that prediction_error_db {region.settings.prediction_error_db:g} still holds."
        ]
    if not record.applied:
        return [
            "The calibration did no better than the plain model on the squares held out, so the fields are "
            "not corrected."
        ]
    sites, measured = region.transmitters, record.measured
    receivers_m = (measured.receiver_height_m,) * 2
    checks = (
        ("distances", "km", record.correction.distance_km, _path_lengths_km(region), FAR_DISTANCE),
        ("frequencies", "MHz", measured.frequency_mhz, sites.frequency_mhz, FAR_FREQUENCY),
        ("transmitter heights", "m", measured.transmitter_height_m, sites.height_m, FAR_MAST),
        ("a receiver height", "m", receivers_m, np.array([receiver_height_m]), FAR_RECEIVER),
    )
    remarks = {
        "distances": "Beyond them the correction keeps its last value, which nothing has checked.",
        "a receiver height": "Losses in the street say little about those at the roofs, nor the reverse.",
    }
    warnings = [
        f"The calibration is extrapolated: it was measured at {subject} of {_span(*span)} {unit}, and is "
        f"used at {_span(used.min(), used.max())} {unit}. {remarks.get(subject, 'It may not hold there.')}"
        for subject, unit, span, used, ratio in checks
        if used.min() < span[0] / ratio or used.max() > span[1] * ratio
    ]
    if has_clutter != measured.has_clutter:
        fitted, effect = ("without", "twice") if has_clutter else ("with", "too little")
        warnings.append(
            f"The calibration was fitted {fitted} clutter, unlike this prediction, so buildings and trees "
            f"count {effect}. Give {command('calibrate')} and {command('predict')} the same clutter."
        )
    return warnings


def _span(low: float, high: float) -> str:
    ends = (f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in (low, high))
    return " to ".join(dict.fromkeys(ends))


def _path_lengths_km(region: Region) -> Floats:
    """Lengths that include about the shortest and the longest path from a transmitter to a test point."""
    from scipy.spatial import KDTree

    sites, points = region.transmitters, region.points
    places = np.column_stack([points.lon * np.cos(np.radians(points.lat.mean())), points.lat])
    masts = np.column_stack([sites.lon * np.cos(np.radians(points.lat.mean())), sites.lat])
    nearest = KDTree(places, balanced_tree=False).query(masts)[1]
    outermost = [
        np.argmax(places @ (np.cos(angle), np.sin(angle))) for angle in np.radians(range(0, 360, 30))
    ]
    ends = np.column_stack([nearest, np.tile(outermost, (len(sites), 1))])
    lengths_km = geometry.distance_km(
        sites.lon[:, None], sites.lat[:, None], points.lon[ends], points.lat[ends]
    )
    return np.maximum(lengths_km, SHORTEST_KM)
