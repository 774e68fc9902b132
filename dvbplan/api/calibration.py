"""Fitting the prediction model to measurements."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dvbplan.errors import InputError, option
from dvbplan.io.findings import Findings
from dvbplan.io.geometry import parse_crs
from dvbplan.io.importing.measurements.readings import TableOptions, read_measurements
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.reading import read_without_grids
from dvbplan.model import Region
from dvbplan.outputs import check_file, staged_file, together
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.propagation.calibration import cells as medians
from dvbplan.propagation.calibration.correction import is_calibration
from dvbplan.propagation.calibration.outcome import FittedCalibration, fit_calibration
from dvbplan.propagation.calibration.plausibility import check_units
from dvbplan.propagation.calibration.survey import predict_cells
from dvbplan.propagation.terrain.clutter import ClutterKind
from dvbplan.report.calibration.page import is_report, render_report
from dvbplan.threads import thread_count
from dvbplan.version import __version__


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` found. It can be given to `predict` in place of its path.

    Attributes
    ----------
    path : Path
        The JSON file.
    report : Path
        The page beside it, with plots and maps of the errors.
    summary : dict
        The content of the JSON file, which docs/calibration.md describes.
    applied : bool
        Whether the correction did better than none on the squares held out. If not, `predict` leaves it out.
    prediction_error_db : float
        The part of the remaining error that a neighbourhood shares.
    notes : tuple of str
        How each file was read.
    warnings : tuple of str
        What is doubtful in the measurements or the terrain.
    """

    path: Path
    report: Path
    summary: dict[str, Any]
    applied: bool
    prediction_error_db: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.path)


def calibrate(
    region: Region | AnyPath,
    measurements: AnyPath | Sequence[AnyPath],
    terrain: AnyPath | None,
    output: AnyPath,
    *,
    columns: Mapping[str, str] | None = None,
    fill: Mapping[str, object] | None = None,
    sheet: str | None = None,
    crs: object = None,
    encoding: str | None = None,
    clutter: AnyPath | None = None,
    clutter_kind: ClutterKind = "auto",
    clutter_table: AnyPath | Mapping[int, float] | None = None,
    sea: AnyPath | None = None,
    terrain_crs: str | None = None,
    step_m: float | None = None,
    settings: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Calibration:
    """Fit a correction to measured fields, judge it on squares held out, and write it with a report.

    The correction is offset + slope · log10(d / 1 km) + share · (loss beyond free space). It is fitted to the
    medians of 100 m cells by censored regression, with readings near the noise as upper limits.

    Parameters
    ----------
    region : Region or path
        Has the transmitters, at the powers at which they were measured. It needs no fields.
    measurements : path or sequence of paths
        Tables with `id`, a position, `field_dbuv_m` or `power_dbm`, and perhaps the noise; or Ofcom's drive
        tests as they are.
    terrain : path or None
        As for `predict`. It need cover only the measured paths. None is the one that the region remembers.
    output : path
        The file to write, ending in .json. The report gets the same name with .html.
    columns : mapping, optional
        Headers that are not recognised, such as ``{"power_dbm": "Level"}``.
    fill : mapping, optional
        Values for rows that have none, such as ``{"antenna_gain_dbi": 2.15, "noise_dbm": -110}``.
    sheet : str, optional
        The sheet or layer of the measurements.
    crs : str or CRS, optional
        For positions that are not in degrees, in a file that states none.
    encoding : str, optional
        Of text files. By default it is detected.
    clutter, clutter_kind, clutter_table, sea, terrain_crs, step_m : optional
        As for `predict`, which should later be given the same.
    settings : mapping, optional
        Overrides of the region's settings. `grid_height_m` is the receiver's height.
    threads : int, optional
        By default all cores.
    progress : callable, optional
        Is given a `Progress` at each stage.

    Returns
    -------
    Calibration

    Raises
    ------
    InputError
        If there are too few readings, a transmitter is unknown, the readings look like another unit, or a
        file cannot be read or written.
    """
    progress = progress or ignore_progress
    thread_count(threads)
    if Path(output).suffix.lower() != ".json":
        raise InputError(f"The output {output} is a JSON file. Give a name that ends in .json.")
    given = [measurements] if isinstance(measurements, str | os.PathLike) else measurements
    if not (paths := [Path(path) for path in given]):
        raise InputError("There are no measurements. Give at least one file.")
    source = _read(region, settings)
    inputs = [*source.input_files, *paths]
    report = Path(output).with_suffix(".html")
    check_file(output, inputs=inputs, is_ours=is_calibration)
    check_file(report, inputs=inputs, is_ours=is_report)

    progress(Progress("Reading the measurements", 0.0))
    findings = Findings()
    options = TableOptions(
        {name.strip().lower(): str(header).strip() for name, header in (columns or {}).items()},
        {name.strip().lower(): value for name, value in (fill or {}).items()},
        sheet,
        None if crs is None else parse_crs(crs, option("crs")),
        encoding,
    )
    measured = read_measurements(paths, source.transmitters, _receiver_height_m(source), options, findings)
    cells = medians.cell_medians(measured, findings)
    medians.require_enough(cells, above_noise=False)

    progress(Progress("Predicting", 0.0))
    ground = {
        "clutter": clutter,
        "clutter_kind": clutter_kind,
        "clutter_table": clutter_table,
        "sea": sea,
        "terrain_crs": terrain_crs,
        "step_m": step_m,
    }
    survey = predict_cells(source, measured, cells, terrain, ground, threads, findings)
    check_units(survey.cells, findings)
    medians.require_enough(survey.cells, above_noise=True)

    progress(Progress("Fitting", 0.0))
    fitted = fit_calibration(survey.cells, measured, survey.inputs["clutter"] is not None, findings)
    read = {"region": source.path.name, "measurements": list(measured.notes), **survey.inputs}
    summary = _summary(fitted, read, findings)
    page = render_report(fitted, summary, source)
    inputs += survey.files
    with (
        together(),
        staged_file(output, inputs=inputs, is_ours=is_calibration) as file,
        staged_file(report, inputs=inputs, is_ours=is_report) as page_file,
    ):
        file.write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", "utf-8")
        page_file.write_text(page, "utf-8")
    record, warnings = fitted.record, tuple(summary["warnings"])
    return Calibration(
        Path(output), report, summary, record.applied, record.prediction_error_db, measured.notes, warnings
    )


def _read(region: Region | AnyPath, settings: Mapping[str, object] | None) -> Region:
    if not isinstance(region, Region):
        return read_without_grids(region, settings=settings)
    if not settings:
        return region
    kept = {key: text for key, text in region.settings.as_text().items() if key in region.overridden_settings}
    return read_without_grids(region.path, settings=kept | dict(settings))


def _receiver_height_m(region: Region) -> float:
    """That of the region's predicted fields, or else the one that `predict` would take."""
    settings = region.settings
    is_stated = region.prediction is not None or "grid_height_m" in region.overridden_settings
    return float(settings.grid_height_m if is_stated else settings.receiver_height_m)


def _summary(fitted: FittedCalibration, inputs: Mapping[str, Any], findings: Findings) -> dict[str, Any]:
    return {
        **fitted.record.model_dump(mode="json"),
        "version": __version__,
        "inputs": dict(inputs),
        "held_out": fitted.evidence,
        "warnings": list(dict.fromkeys(findings.warnings)),
    }
