"""The layer `outside_points`: people near a region, whom its transmitters may serve or harm."""

import numpy as np
import pandas as pd

from dvbplan.errors import command
from dvbplan.io import geometry
from dvbplan.io.field_store import has_stored_places
from dvbplan.io.findings import Findings
from dvbplan.io.region import schema
from dvbplan.io.region.columns import Columns
from dvbplan.io.region.geopackage import GeoPackage
from dvbplan.io.region.places import NO_OUTSIDE_POINTS
from dvbplan.model import NO_AREA, OutsidePoints, Points, Region
from dvbplan.model.settings import Settings

LAYER = schema.OUTSIDE_POINTS.name


def read_outside(
    package: GeoPackage, points: Points | None, settings: Settings, findings: Findings
) -> tuple[OutsidePoints, Settings]:
    """The outside points, in the CRS of the test points.

    Format 1 left the layer's name free. There a faulty layer is taken for the user's own, and the settings
    that are returned list it in `ignored_layers`, so that a copy in format 2 opens too.
    """
    if LAYER not in package.layers:
        return NO_OUTSIDE_POINTS, settings
    if settings.ignored_layers == LAYER:
        findings.warn(LAYER, "this layer is ignored, as the setting ignored_layers asks.")
        return NO_OUTSIDE_POINTS, settings
    outside, found = NO_OUTSIDE_POINTS, Findings()
    with found.catching(LAYER):
        outside = _read_layer(package.read(schema.OUTSIDE_POINTS), points, found)
    if found.errors and settings.format_version == 1:
        findings.warn(
            LAYER,
            "this layer is ignored as one of your own. If it is meant to hold the people near the region, "
            f"correct this: {found.errors[0].removeprefix(LAYER).lstrip(':, ')}",
        )
        return NO_OUTSIDE_POINTS, settings.model_copy(update={"ignored_layers": LAYER})
    findings.items += found.items
    return outside, settings


def _read_layer(frame: pd.DataFrame, points: Points | None, findings: Findings) -> OutsidePoints:
    columns = Columns(frame, schema.OUTSIDE_POINTS, findings)
    population = columns.numbers("population")
    weight = None if columns.is_empty("weight").all() else columns.numbers("weight")
    cells = columns.numbers("cells", 1.0)
    x, y, lon, lat = geometry.positions(frame, columns.rows, findings, cells=True)
    if points is None or findings.errors or not len(frame):
        return NO_OUTSIDE_POINTS
    geometry.check_longitudes(np.r_[points.lon, lon])
    x, y = geometry.transform(geometry.layer_crs(frame), points.crs, x, y)
    findings.at_rows(
        columns.rows,
        (
            (int(index), "it lies beyond the reach of the test points' CRS. Check its position.")
            for index in np.flatnonzero(~np.isfinite(x + y))
        ),
    )
    if repeats := int(np.isin(x + 1j * y, points.x + 1j * points.y).sum()):
        findings.warn(LAYER, f"{repeats:,} stand where a test point does, so their people count twice.")
    if weight is None and points.weight is not None:
        findings.warn(LAYER, "the test points have a weight, but these have none. Add one on the same scale.")
    area = np.full(len(x), NO_AREA, np.int32)
    return OutsidePoints(points.crs, x, y, lon, lat, population, weight, area, cells)


def predates_prediction(region: Region) -> bool:
    """Whether these are outside points that a prediction in format 1 passed over as a user's own layer."""
    is_old = region.settings.format_version == 1
    return is_old and len(region.outside) > 0 and not has_stored_places(region.path, LAYER)


def warn_of_unknown_fields(region: Region, has_grids: bool, findings: Findings) -> None:
    """Say how many people outside go uncounted, because the fields there are not known."""
    outside = region.outside
    heard = np.zeros(len(outside), bool)
    for field, is_own in zip(region.outside_fields, region.transmitters.is_own, strict=True):
        # Predicted fields end where they stop mattering. Grids end where their maker chose.
        if is_own or not has_grids:
            heard[field.places] = True
    if heard.all():
        return
    cause, remedy = (
        ("no value in any own transmitter's grid", f"Extend the grids, or use {command('predict')}.")
        if has_grids
        else ("no field from any transmitter", "If the terrain ended short of them, predict on a wider one.")
    )
    findings.warn(
        LAYER,
        f"{(~heard).sum():,} of {len(outside):,}, with {outside.population[~heard].sum():,.0f} people, have "
        f"{cause}, so what a plan does to them is not counted. {remedy}",
    )
