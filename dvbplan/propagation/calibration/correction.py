"""The fitted correction, and the file that carries it to `predict`."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from dvbplan.arrays import Floats
from dvbplan.errors import InputError, command
from dvbplan.io.local_files import AnyPath, existing_file

FILE_KIND = "dvbplan calibration"
FILE_VERSION = 1
_LARGEST_FILE_BYTES = 1 << 24


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("the lower end should come first")
    return span


Positive = Annotated[float, Field(gt=0)]
Span = Annotated[tuple[float, float], AfterValidator(_ascending)]
PositiveSpan = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]


class _Checked(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Correction(_Checked):
    """Decibels to add to a predicted field. Beyond the spans that were measured, it keeps its last value."""

    offset_db: float = Field(ge=-300, le=300)  # at 1 km, on a path with no loss beyond free space
    slope_db_per_decade: float = Field(ge=-200, le=200)
    excess_share: float = Field(ge=-1, le=1)  # of the predicted loss beyond free space, which is given back
    distance_km: PositiveSpan
    excess_db: Span

    def gain_db(self, length_km: ArrayLike, excess_db: ArrayLike) -> Floats:
        """The correction on some paths: offset + slope · log10(d / 1 km) + share · excess.

        Parameters
        ----------
        length_km : array_like
            The lengths d of the paths.
        excess_db : array_like
            Their predicted loss for 50 % of time, less that of free space.

        Returns
        -------
        ndarray
            Decibels to add to the fields, for every percentage of time.
        """
        decades = np.log10(np.clip(length_km, *self.distance_km))
        given_back_db = self.excess_share * np.clip(excess_db, *self.excess_db)
        return np.asarray(self.offset_db + self.slope_db_per_decade * decades + given_back_db)


class Conditions(_Checked):
    """What was measured, and what the model was given, since a correction holds only for the like."""

    frequency_mhz: PositiveSpan
    transmitter_height_m: PositiveSpan
    receiver_height_m: Positive
    has_clutter: bool


class CalibrationRecord(_Checked):
    """The part of a calibration file that `predict` uses, and that the predicted region remembers."""

    kind: Literal["dvbplan calibration"]
    format_version: Literal[1]
    applied: bool  # False if the correction did no better than none
    correction: Correction
    measured: Conditions
    prediction_error_db: float = Field(ge=0, le=20)


def read_calibration(path: AnyPath) -> CalibrationRecord:
    """Read the file that `calibrate` wrote.

    Raises
    ------
    InputError
        If it is another kind of file, a newer one, or has a value that cannot be.
    """
    content = _content(existing_file(path))
    if content is None:
        raise InputError(
            f"{path} is not a calibration. Give the JSON file that {command('calibrate')} wrote."
        )
    version = content.get("format_version")
    if isinstance(version, int) and version > FILE_VERSION:
        raise InputError(
            f"{path} has format_version {version}, which is newer than this dvbplan. Upgrade it."
        )
    try:
        return CalibrationRecord.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{path}: {'.'.join(map(str, fault['loc']))} is faulty ({fault['msg']}). Correct it, or run "
            f"{command('calibrate')} again."
        ) from None


def is_calibration(path: Path) -> bool:
    return _content(path) is not None


def _content(path: Path) -> dict[str, Any] | None:
    if path.stat().st_size > _LARGEST_FILE_BYTES:
        return None
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) and content.get("kind") == FILE_KIND else None
