"""Where a region's fields came from, for `summary.json` and for the foot of every page."""

from dataclasses import asdict
from typing import Any

from dvbplan.model import Region
from dvbplan.model.prediction import InputRecord

_CLUTTER_KINDS = {
    "heights": "heights above the ground",
    "surface": "a surface model",
    "worldcover": "ESA WorldCover classes",
    "corine": "CORINE classes",
    "classes": "land-cover classes",
}
_INPUTS = ("terrain", "clutter", "sea")


def prediction_summary(region: Region) -> dict[str, Any] | None:
    """The record of the prediction as plain values, with files by name only. None if there is none."""
    record = region.prediction
    if record is None:
        return None
    values = {key: value for key, value in asdict(record).items() if key not in _INPUTS}
    inputs = {name: _named(getattr(record, name)) for name in _INPUTS}
    return values | {"inputs": inputs, "warnings": list(record.warnings)}


def prediction_sentence(region: Region) -> str:
    """The model, terrain, clutter and calibration of a region's fields."""
    record = region.prediction
    if record is None:
        return "The region does not record the model, terrain, clutter or calibration of its fields."
    clutter = "no clutter"
    if record.clutter is not None:
        clutter = f"the clutter {record.clutter.path.name} ({_CLUTTER_KINDS.get(record.clutter_kind or '')})"
    calibration = "They are not calibrated against measurements."
    if record.calibration is not None and record.calibration.get("applied", True):
        calibration = "They are calibrated against measurements; summary.json has the correction."
    return (
        f"Fields are predicted by {record.model} for receivers at {record.receiver_height_m:g} m, on the "
        f"terrain {record.terrain.path.name} in steps of {record.step_m:g} m, with {clutter}. {calibration}"
    )


def _named(source: InputRecord | None) -> dict[str, str] | None:
    return None if source is None else {"name": source.path.name, "digest": source.digest}
