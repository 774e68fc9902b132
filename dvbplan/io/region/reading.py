"""From a region file to a Region, with every check on the way."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from dvbplan.digests import file_digest
from dvbplan.errors import InputError, command, option
from dvbplan.io.field_store import read_stored_fields, stored_ids
from dvbplan.io.field_store.record import read_record
from dvbplan.io.findings import Findings, RowLabels, listing
from dvbplan.io.formats.patterns import load_pattern
from dvbplan.io.local_files import AnyPath, is_file, named_path
from dvbplan.io.region import places, schema
from dvbplan.io.region.columns import Columns
from dvbplan.io.region.frequencies import suit_bands
from dvbplan.io.region.geopackage import GeoPackage, open_geopackage
from dvbplan.io.region.grids import read_grids
from dvbplan.io.region.outside import predates_prediction, read_outside, warn_of_unknown_fields
from dvbplan.io.region.plausibility import check_reach, warn_of_distant_sites
from dvbplan.io.region.services import choose_multiplexes
from dvbplan.io.region.surroundings import read_surroundings
from dvbplan.io.region.transmitters import TransmitterLayer, read_transmitters
from dvbplan.model import Points, Region
from dvbplan.model.settings import Settings, SettingsError, parse_settings
from dvbplan.threads import beside

# "check" is for a region that may be on its way to prediction: it needs sound patterns, but no grids yet.
Purpose = Literal["plan", "check", "no-grids"]


@dataclass(frozen=True)
class Draft:
    """For a region not yet in place: where it is going, and the rows that its transmitters came from."""

    destination: Path
    transmitter_rows: RowLabels


def read_region(
    path: AnyPath, *, settings: Mapping[str, object] | None = None, threads: int | None = None
) -> Region:
    """Read and check a region file, with its fields, once for many calls.

    Parameters
    ----------
    path : path
        A GeoPackage in the format of docs/region-format.md.
    settings : dict, optional
        Values that override those in the file, such as ``{"locations_percent": 70}``.
    threads : int, optional
        All cores by default.

    Returns
    -------
    Region
        What is legal but suspicious is in its `warnings`.

    Raises
    ------
    InputError
        With all the file's faults, or if it has no field strengths yet.
    """
    return _read_or_raise(path, settings, "plan", threads)


def read_without_grids(path: AnyPath, *, settings: Mapping[str, object] | None = None) -> Region:
    """A region with no fields, whether or not it names any."""
    return _read_or_raise(path, settings, "no-grids", None)


def as_region(
    region: Region | AnyPath, multiplex: str | Iterable[str] | None = None, threads: int | None = None
) -> Region:
    """The region, read if need be. With `multiplex`, the transmitters of all others are foreign."""
    region = region if isinstance(region, Region) else read_region(region, threads=threads)
    if multiplex is None:
        return region
    wanted = (
        list(multiplex) if isinstance(multiplex, Iterable) and not isinstance(multiplex, str) else [multiplex]
    )
    sites = choose_multiplexes(region.transmitters, wanted or [""])
    if sites.multiplexes == region.transmitters.multiplexes:
        return region
    return replace(region, transmitters=sites)


def _read_or_raise(
    path: AnyPath, settings: Mapping[str, object] | None, purpose: Purpose, threads: int | None
) -> Region:
    findings = Findings()
    region = examine_region(path, settings, purpose, findings, threads)
    findings.raise_errors(path)
    assert region is not None
    return region


def examine_region(
    path: AnyPath,
    overrides: Mapping[str, object] | None,
    purpose: Purpose,
    findings: Findings,
    threads: int | None = None,
    draft: Draft | None = None,
) -> Region | None:
    """Read as much as can be read, so that `findings` gets every fault. None if there is any."""
    package = open_geopackage(path)
    if draft:
        package = replace(package, folder=draft.destination.parent)
    with beside(partial(file_digest, package.path), threads) as digest:
        found = examine_layers(package, overrides, purpose, findings, threads, draft)
    if found is None:
        return None
    region, layer = found
    region = replace(
        region, input_files=(package.path, *region.input_files), input_hashes={"region": digest().hex()}
    )
    if purpose == "no-grids":
        with suppress(InputError):  # a new prediction mends a damaged record
            region = replace(region, prediction=read_record(package.path))
    else:
        with findings.catching("transmitters"):
            region = _with_fields(region, package, layer, purpose, findings, threads)
    if findings.errors:
        return None
    warn_of_distant_sites(layer, region.points, findings)
    return replace(region, warnings=findings.warnings)


def examine_layers(
    package: GeoPackage,
    overrides: Mapping[str, object] | None,
    purpose: Purpose,
    findings: Findings,
    threads: int | None = None,
    draft: Draft | None = None,
) -> tuple[Region, TransmitterLayer] | None:
    """The region as yet without fields. None if its transmitters or test points cannot be read."""
    home, rows = (draft.destination, draft.transmitter_rows) if draft else (package.path, None)
    settings, stated = _read_settings(package, overrides or {}, findings)
    layer, points = None, None
    areas, protected = places.NO_AREAS, places.NO_PROTECTED_POINTS
    pattern_files: list[Path] = []
    with findings.catching("transmitters"):
        layer = read_transmitters(package.read(schema.TRANSMITTERS), settings, findings, rows)
        settings = suit_bands(settings, layer.transmitters, "bandwidth_mhz" in stated, findings)
        pattern_files = _check_patterns(layer, home, purpose, findings)
    with findings.catching("test_points"):
        frame = package.read(schema.TEST_POINTS)
        points = places.read_points(frame, findings)
        settings = settings if points is None else _with_cell_size(settings, frame, points, findings)
    if "areas" in package.layers:
        with findings.catching("areas"):
            areas = places.read_areas(package.read(schema.AREAS), points.crs if points else None, findings)
    if "protected_points" in package.layers:
        with findings.catching("protected_points"):
            frame = package.read(schema.PROTECTED_POINTS)
            transmitters = layer.transmitters if layer else None
            protected = places.read_protected_points(frame, transmitters, settings, findings)
    outside, settings = read_outside(package, points, settings, findings)

    if layer is not None and points is None and purpose != "no-grids":
        read_grids(
            package, layer, places.NO_POINTS, outside, protected, findings, threads
        )  # for their faults
    if layer is None or points is None:
        return None
    points = replace(points, area=places.assign_areas(points, areas, settings.cell_m, findings))
    for part in (layer.transmitters, points, areas, protected, outside):
        _freeze(part)
    region = Region(
        path=package.path,
        settings=settings,
        transmitters=layer.transmitters,
        points=points,
        areas=areas,
        protected=protected,
        outside=outside,
        surroundings=read_surroundings(package, points, findings),
        fields=(),
        protected_fields=(),
        outside_fields=(),
        input_files=tuple(pattern_files),
        input_hashes={},
        warnings=(),
        overridden_settings=settings.among(overrides or {}),
    )
    return region, layer


def _freeze(part: object) -> None:
    for field in fields(part):  # type: ignore[arg-type]
        value = getattr(part, field.name)
        if isinstance(value, np.ndarray) and value.dtype != object:  # shapely needs its arrays writable
            value.flags.writeable = False


def _read_settings(
    package: GeoPackage, overrides: Mapping[str, object], findings: Findings
) -> tuple[Settings, set[str]]:
    """The settings, and the keys that were given a value. Faulty ones take their defaults."""
    given: dict[str, object] = {}
    if "settings" in package.layers:
        with findings.catching("settings"):
            columns = Columns(package.read(schema.SETTINGS), schema.SETTINGS, findings)
            if "value" not in columns:
                raise InputError("the column value is missing. Add or rename one.")
            pairs = zip(columns.texts("key"), columns.texts("value"), strict=True)
            rows = list(dict.fromkeys((key.lower(), value) for key, value in pairs if key))
            given = dict(rows)
            if repeated := [key for key, count in Counter(key for key, _ in rows).items() if count > 1]:
                raise InputError(f"{listing(repeated)} has more than one value. Keep one row for each key.")
    # Nothing else can be judged in a file of a newer format, and --set does not make it an older one.
    try:
        parse_settings({"format_version": given.get("format_version")})
    except InputError as error:
        raise InputError(f"{package.path.name}: {error}") from None
    given |= {str(key).strip().lower(): value for key, value in overrides.items()}
    settings = _valid_settings(given, findings)
    for warning in settings.warnings:
        findings.warn("settings", warning)
    if not given.get("system") and "settings" not in package.layers:
        findings.warn("settings", "this layer is missing, so the defaults for DVB-T apply.")
    return settings, {key for key, value in given.items() if value is not None and str(value).strip()}


def _valid_settings(given: Mapping[str, object], findings: Findings) -> Settings:
    """Each setting that a fault names is dropped, so that the next fault shows."""
    try:
        return parse_settings(given)
    except SettingsError as error:
        findings.error("settings", str(error))
        faulty = given.keys() & set(error.keys)
    if not faulty or "system" in faulty:  # the others mean nothing without it
        return parse_settings({})
    return _valid_settings({key: value for key, value in given.items() if key not in faulty}, findings)


def _with_cell_size(settings: Settings, frame: pd.DataFrame, points: Points, findings: Findings) -> Settings:
    apparent_m = places.apparent_cell_m(frame, points)
    if "cell_m" not in settings.model_fields_set:
        cell_m = apparent_m or settings.cell_m
        findings.warn("settings", f"cell_m is not set; going by the test points, it is taken as {cell_m:g}.")
        return settings.model_copy(update={"cell_m": cell_m})
    if apparent_m and apparent_m < 0.55 * settings.cell_m:
        findings.warn(
            "settings",
            f"cell_m is {settings.cell_m:g}, but test points are {apparent_m:g} m apart. Their squares "
            "overlap, so territory is overstated.",
        )
    return settings


def _check_patterns(layer: TransmitterLayer, path: Path, purpose: Purpose, findings: Findings) -> list[Path]:
    """The pattern files beside the region."""
    files, fault_of = [], {}
    patterns = layer.transmitters.pattern
    for pattern in dict.fromkeys(filter(None, patterns)):
        try:
            file = named_path(pattern, path.parent)
        except InputError as error:
            fault_of[pattern] = f"pattern {error}"
            continue
        if is_file(file):
            files.append(file)
        try:
            if purpose == "check":
                load_pattern(pattern, path)
        except InputError as error:
            fault_of[pattern] = str(error)
    findings.at_rows(layer.rows, ((i, fault_of[text]) for i, text in enumerate(patterns) if text in fault_of))
    return files


def _with_fields(
    region: Region,
    package: GeoPackage,
    layer: TransmitterLayer,
    purpose: Purpose,
    findings: Findings,
    threads: int | None,
) -> Region:
    predicted_ids = stored_ids(package.path)
    gridless = [index for index, name in enumerate(layer.grid) if name is None]
    predicted = [index for index in gridless if region.transmitters.id[index] in predicted_ids]
    if len(gridless) == len(layer.grid) and not predicted:
        report = findings.error if purpose == "plan" else findings.warn
        report(
            "transmitters",
            "there are no field strengths to plan with yet: the column grid is missing or empty. Compute "
            f"them with {command('predict')}, or name each transmitter's raster there.",
        )
        unfit = ~(region.transmitters.height_m >= schema.LOWEST_ANTENNA_M)
        if purpose == "check" and unfit.any():
            findings.warn(
                "transmitters",
                f"prediction needs a height_m of {schema.LOWEST_ANTENNA_M:g} or more, which these lack: "
                f"{listing(region.transmitters.id[index] for index in np.flatnonzero(unfit))}. Give them one "
                f"(in {command('init')}: {option('fill', {'height_m': 30})}).",
            )
        return region
    unknown_field = "grid is empty, so its signal and interference are unknown. Name a grid, or run predict."
    findings.at_rows(layer.rows, ((index, unknown_field) for index in sorted({*gridless} - {*predicted})))

    if predicted and predates_prediction(region):
        findings.warn(
            "outside_points",
            "this layer is ignored, since the fields were predicted without it. To count its people, run "
            f"{command('predict')} on this file.",
        )
        region = replace(region, outside=places.NO_OUTSIDE_POINTS)
    grids = read_grids(package, layer, region.points, region.outside, region.protected, findings, threads)
    if findings.errors:
        return region
    at_protected, at_outside = list(grids.protected_fields), list(grids.outside_fields)
    stored = read_stored_fields(region, predicted)
    for position, index in enumerate(predicted):
        at_protected[index] = stored.protected_fields[position]
        at_outside[index] = stored.outside_fields[position]
    for warning in stored.warnings:
        findings.warn("", warning)
    record = read_record(package.path) if predicted else None
    for warning in record.warnings if record else ():
        findings.warn("prediction", warning)
    region = replace(
        region,
        prediction=record,
        fields=stored.at_test_points(list(grids.fields), predicted),
        protected_fields=tuple(at_protected),
        outside_fields=tuple(at_outside) if len(region.outside) else (),
        input_files=region.input_files + grids.files,
        input_hashes=region.input_hashes | ({"grids": grids.sha256} if grids.sha256 else {}),
    )
    check_reach(region, np.array([name is not None for name in layer.grid]), findings)
    if len(region.outside):
        warn_of_unknown_fields(region, len(predicted) < len(layer.grid), findings)
    return region
