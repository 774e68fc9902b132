"""A whole calibration: the correction, the evidence for it, and the content of its file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dvbplan.io.findings import Findings
from dvbplan.io.importing.measurements.readings import Measurements
from dvbplan.propagation.calibration.correction import CalibrationRecord, Conditions
from dvbplan.propagation.calibration.validation import (
    choose_correction,
    error_statistics,
    errors_db,
    shared_error_db,
)

_MOST_ERROR_DB = 20.0  # that the setting prediction_error_db takes


@dataclass(frozen=True)
class FittedCalibration:
    record: CalibrationRecord
    cells: pd.DataFrame  # with corrected_dbuv_m, error_before_db and error_after_db, all held out
    sites: pd.DataFrame  # those that have cells
    evidence: dict[str, Any]  # plain JSON values


def fit_calibration(
    cells: pd.DataFrame, measurements: Measurements, has_clutter: bool, findings: Findings
) -> FittedCalibration:
    """Fit and judge a correction on the cells of `survey.predict_cells`."""
    verdict = choose_correction(cells)
    plain_dbuv_m = cells["predicted_dbuv_m"].to_numpy()
    error_db, radius_m = shared_error_db(
        cells, verdict.held_out_dbuv_m if verdict.is_better else plain_dbuv_m
    )
    if radius_m is None:
        findings.warn(
            "",
            "The readings lie too far apart to show what error a neighbourhood shares, so "
            "prediction_error_db is the whole error, which is cautious.",
        )
    sites = measurements.sites[measurements.sites["id"].isin(cells["id"])]
    record = CalibrationRecord(
        kind="dvbplan calibration",
        format_version=1,
        applied=verdict.is_better,
        correction=verdict.correction,
        measured=Conditions(
            frequency_mhz=(sites["frequency_mhz"].min(), sites["frequency_mhz"].max()),
            transmitter_height_m=(sites["height_m"].min(), sites["height_m"].max()),
            receiver_height_m=measurements.receiver_height_m,
            has_clutter=has_clutter,
        ),
        prediction_error_db=round(min(error_db, _MOST_ERROR_DB), 1),
    )
    cells = cells.assign(
        corrected_dbuv_m=verdict.held_out_dbuv_m,
        error_before_db=errors_db(cells, plain_dbuv_m),
        error_after_db=errors_db(cells, verdict.held_out_dbuv_m),
    )
    evidence = {
        "terms": list(verdict.terms),
        "readings": len(measurements.readings),
        "squares": verdict.square_count,
        "square_m": verdict.square_m,
        "neighbourhood_m": radius_m,
        **_errors(cells),
        "transmitters": [{"id": ident, **_errors(part)} for ident, part in cells.groupby("id", sort=False)],
    }
    return FittedCalibration(record, cells, sites, evidence)


def _errors(cells: pd.DataFrame) -> dict[str, Any]:
    return {
        "cells": len(cells),
        "upper_limits": int(cells["is_limit"].sum()),
        **{when: error_statistics(np.asarray(cells[f"error_{when}_db"])) for when in ("before", "after")},
    }
