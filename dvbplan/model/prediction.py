"""What a predicted region remembers of the run that made its fields."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class InputRecord:
    """A raster, a folder of tiles or a table that a prediction read."""

    path: Path  # where it is expected now
    digest: str  # of the contents of its files


@dataclass(frozen=True)
class PredictionRecord:
    """The model, inputs, options and warnings of `predict`."""

    model: str
    model_version: int  # rises only when predicted values change
    software: str
    terrain: InputRecord
    clutter: InputRecord | None
    terrain_crs: str | None  # for files that name none
    step_m: float
    voids: str
    keep_weak: bool
    receiver_height_m: float
    calibration: dict[str, Any] | None  # the applied correction, as plain JSON values
    warnings: tuple[str, ...]
    clutter_kind: str | None = None  # what the clutter's values were taken for
    clutter_table: dict[str, float] | None = None  # the user's height in metres for each class
    sea: InputRecord | None = None  # the user's mask
    full_paths: bool = True  # no field was estimated from radials
