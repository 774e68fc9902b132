"""The plain model's prediction for each measured cell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from dvbplan.errors import InputError, option
from dvbplan.io import geometry
from dvbplan.io.findings import Findings
from dvbplan.io.importing.measurements.readings import Measurements
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region import places
from dvbplan.io.region.transmitters import read_transmitters
from dvbplan.model import Points, Region
from dvbplan.model.places import NO_AREA
from dvbplan.propagation.belt import on_terrain
from dvbplan.propagation.calibration.cells import CELL_M, require_enough
from dvbplan.propagation.limits import checked_patterns
from dvbplan.propagation.model_version import MODEL
from dvbplan.propagation.terrain.tiles import find_tiles


@dataclass(frozen=True)
class PredictedCells:
    """Measured cells beside their predictions."""

    # Those of `cell_medians`, with predicted_dbuv_m (50 % of time, 1 kW ERP), length_km and excess_db: the
    # path's loss beyond that of free space.
    cells: pd.DataFrame
    inputs: dict[str, Any]  # model, terrain, clutter and step_m, as plain JSON values
    files: tuple[Path, ...]


def predict_cells(
    region: Region,
    measurements: Measurements,
    cells: pd.DataFrame,
    terrain: AnyPath | None,
    options: Mapping[str, Any],
    threads: int | None,
    findings: Findings,
) -> PredictedCells:
    """Predict the cells that lie on the terrain, with no calibration. `options` are for `open_predictor`."""
    record = region.prediction
    if terrain is None and record is not None:
        terrain = record.terrain.path
    if terrain is None:
        raise InputError(f"{region.path} remembers no terrain. Give {option('terrain')}.")
    region = _measured_region(region, measurements, cells)
    checked_patterns(region)
    crs = options["terrain_crs"] or (record and record.terrain_crs)
    tiles = find_tiles(Path(terrain), geometry.parse_crs(crs, option("terrain_crs")) if crs else None)
    is_mapped = on_terrain(region, tiles, region.points.lon, region.points.lat)
    if not is_mapped.all():
        gap = f"{terrain} has no heights for {(~is_mapped).sum():,} of the {len(cells):,} measured cells"
        if not is_mapped.any():
            raise InputError(f"{gap}. Give terrain that covers them, and check the CRS of both.")
        findings.warn("", f"{gap}, which are left out.")
        cells = cells[is_mapped]
        require_enough(cells, above_noise=False)
        region = replace(region, points=_points(cells))

    # Only now, so that bad input is refused without the wait for numba.
    from dvbplan.propagation.predictor import open_predictor

    predictor = open_predictor(region, terrain, calibrated=False, **options)
    for warning in predictor.warnings:
        findings.warn("", warning)
    sites, parts = region.transmitters, []
    for ident, part in cells.groupby("id", sort=False):
        fields = predictor.at(
            sites,
            part["lon"],
            part["lat"],
            which=[sites.id.index(str(ident))],
            receiver_height_m=measurements.receiver_height_m,
            full_paths=True,
            threads=threads,
        )
        median_dbuv_m, excess_db = (
            fields.median_dbuv_m[0],
            (fields.free_space_dbuv_m - fields.median_dbuv_m)[0],
        )
        parts.append(
            part.assign(predicted_dbuv_m=median_dbuv_m, length_km=fields.length_km[0], excess_db=excess_db)
        )
    clutter = options["clutter"] or (record and record.clutter and record.clutter.path)
    inputs = {
        "model": MODEL,
        "terrain": Path(terrain).name,
        "clutter": Path(clutter).name if clutter else None,
        "step_m": predictor.terrain.lattice.step_m,
    }
    predicted = pd.concat(parts, ignore_index=True).dropna(subset="predicted_dbuv_m")
    return PredictedCells(predicted, inputs, predictor.input_files)


def _measured_region(region: Region, measurements: Measurements, cells: pd.DataFrame) -> Region:
    """The region cut down to what was measured, so that the terrain need cover no more."""
    sites = measurements.sites.assign(erp_max_dbw=measurements.sites["erp_dbw"])
    frame = gpd.GeoDataFrame(
        sites, geometry=gpd.points_from_xy(sites["lon"], sites["lat"]), crs=geometry.WGS84
    )
    findings = Findings()
    transmitters = read_transmitters(frame, region.settings, findings).transmitters
    findings.raise_errors("The measured transmitters")
    # Reading merges carriers that lie close together.
    transmitters = replace(transmitters, frequency_mhz=sites["frequency_mhz"].to_numpy())
    return replace(
        region,
        settings=region.settings.model_copy(update={"cell_m": CELL_M}),
        transmitters=transmitters,
        points=_points(cells),
        outside=places.NO_OUTSIDE_POINTS,
        protected=places.NO_PROTECTED_POINTS,
        fields=(),
        outside_fields=(),
        protected_fields=(),
    )


def _points(cells: pd.DataFrame) -> Points:
    lon, lat, count = cells["lon"].to_numpy(), cells["lat"].to_numpy(), len(cells)
    return Points(geometry.WGS84, lon, lat, lon, lat, np.ones(count), None, np.full(count, NO_AREA, np.int32))
