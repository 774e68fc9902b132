"""Tables of measurements, as fields for 1 kW ERP from known transmitters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from dvbplan.arrays import Floats, Indices
from dvbplan.errors import InputError, option
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.tabular.numbers import parse_number
from dvbplan.io.importing.measurements.columns import FILLABLE, SPANS, find_columns, is_known
from dvbplan.io.importing.measurements.ofcom import OfcomHeader, read_ofcom_header
from dvbplan.io.importing.positions import read_places
from dvbplan.io.importing.sources import Source, read_source
from dvbplan.model import OFF_DBW, Network
from dvbplan.radio import units

_SAME_HEIGHT = 1.25  # ratio within which receivers' heights count as one
_SITE_COLUMNS = ("lon", "lat", "erp_dbw", "frequency_mhz", "height_m", "ground_m", "bearing_deg", "tilt_deg")


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str]
    fill: Mapping[str, object]
    sheet: str | None
    crs: CRS | None
    encoding: str | None


@dataclass(frozen=True)
class Measurements:
    """The readings of all files, and the transmitters that were measured."""

    # id, lon, lat, field_dbuv_m and noise_dbuv_m (NaN if unknown), both for 1 kW ERP; and `as_written`
    readings: pd.DataFrame
    sites: pd.DataFrame  # with the columns of a region's transmitters, and lon and lat
    receiver_height_m: float
    notes: tuple[str, ...]  # how the files were read


def read_measurements(
    paths: Sequence[Path], sites: Network, height_m: float, options: TableOptions, findings: Findings
) -> Measurements:
    """Read tables of measurements.

    Parameters
    ----------
    paths : sequence of Path
        Tables or vector files. One of Ofcom's drive tests brings its own transmitter.
    sites : Network
        Those that the column `id` may name. They were measured at today's power.
    height_m : float
        The receiver's height, where a file states none.
    options : TableOptions
        How to read the files.
    findings : Findings
        Gets the warnings.

    Returns
    -------
    Measurements

    Raises
    ------
    InputError
        With the faults of the first file that has any.
    """
    if unknown := [name for name in options.fill if name not in FILLABLE]:
        raise InputError(f"{option('fill')}: {quoted(unknown[0])} is none of {listing(FILLABLE, 20)}.")
    files = [_read_file(path, sites, options, findings) for path in paths]
    readings = pd.concat([file[0] for file in files], ignore_index=True)
    heights_m = readings.pop("receiver_height_m").fillna(height_m)
    if heights_m.max() > _SAME_HEIGHT * heights_m.min():
        raise InputError(
            f"The receivers' heights run from {heights_m.min():g} to {heights_m.max():g} m, but a correction "
            "holds for one height. Calibrate each on its own."
        )
    measured = pd.concat([file[1] for file in files]).drop_duplicates("id").reset_index(drop=True)
    return Measurements(readings, measured, float(heights_m.median()), tuple(file[2] for file in files))


def _read_file(
    path: Path, sites: Network, options: TableOptions, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """A file's readings, their transmitters, and a note on how it was read."""
    source = read_source(
        path,
        layer=options.sheet,
        option=option("sheet"),
        usual_layers=("measurements",),
        expected=is_known,
        crs=options.crs,
        encoding=options.encoding,
        findings=findings,
    )
    if not len(source.table):
        raise InputError(f"{path} has no rows below its header.")
    columns = find_columns(source.table, options.columns)
    header = read_ofcom_header(path, options.encoding)
    fill = dict(options.fill)
    if header is None:
        used, site_of_row = np.unique(
            _site_of_rows(source, columns, fill, sites, findings), return_inverse=True
        )
        measured = _region_sites(sites, used, path.name, findings)
    else:
        measured, site_of_row = _test_site(header, path), np.zeros(len(source.table), int)
        fill = _fill_from_header(header, path, fill, findings)
    shapes, crs, _ = read_places(source, columns, options.crs, findings, option("crs"))
    west, south, east, north = shapely.bounds(shapes).T
    lon, lat = geometry.transform(crs, geometry.WGS84, (west + east) / 2, (south + north) / 2)
    values = {name: _numbers(source, columns, fill, name, findings) for name in SPANS}
    findings.raise_errors(path)

    level = "field_dbuv_m" if "field_dbuv_m" in columns else "power_dbm"
    field_dbuv_m, noise_dbuv_m = _as_fields(
        values, level, measured["frequency_mhz"].to_numpy()[site_of_row], path
    )
    to_kilowatt_db = units.KILOWATT_DBW - measured["erp_dbw"].to_numpy()[site_of_row]
    readings = pd.DataFrame(
        {
            "id": measured["id"].to_numpy()[site_of_row],
            "lon": lon,
            "lat": lat,
            "field_dbuv_m": field_dbuv_m + to_kilowatt_db,
            "noise_dbuv_m": noise_dbuv_m + to_kilowatt_db,
            "as_written": values[level],
            "receiver_height_m": values["receiver_height_m"],
        }
    )
    is_whole = np.isfinite([lon, lat, field_dbuv_m]).all(axis=0)
    if not is_whole.any():
        raise InputError(f"{path} has no row with both a position and a reading.")
    if not is_whole.all():
        findings.warn(
            path.name,
            f"{(~is_whole).sum():,} rows lack a position or a reading, and are left out (the first is row "
            f"{source.table.row_numbers[is_whole.argmin()]}). Where nothing was heard, give the noise level "
            "as the reading: leaving such places out makes the fit too hopeful.",
        )
    origin = f"{len(measured):,} of the region's transmitters" if header is None else _described(header)
    note = f"{path.name}: {is_whole.sum():,} readings of {origin}"
    return (
        readings[is_whole],
        measured,
        f"{note}; {level} from {quoted(source.table.headers[columns[level]])}",
    )


def _numbers(
    source: Source, columns: Mapping[str, int], fill: Mapping[str, object], name: str, findings: Findings
) -> Floats:
    """A column's values, then what was given to fill it, then NaN."""
    low, high = SPANS[name]
    values = np.full(len(source.table), np.nan)
    if name in columns:
        values = source.table.numbers(columns[name], source.rows, findings)[0]
        remedy = f"but must be from {low:g} to {high:g}. Check its unit; empty a cell that has no value."
        wrong = np.flatnonzero((values < low) | (values > high)).tolist()
        if len(wrong) > len(values) / 10:  # one cause, so one message
            findings.error(source.rows.layer, f"{name} is {values[wrong[0]]:g} and the like, {remedy}")
        else:
            findings.at_rows(source.rows, ((row, f"{name} is {values[row]:g}, {remedy}") for row in wrong))
    if name in fill:
        try:
            number = parse_number(fill[name], "either")
        except ValueError:
            number = np.nan
        if not low <= number <= high:
            raise InputError(f"{option('fill', {name: fill[name]})}: give a number from {low:g} to {high:g}.")
        values[np.isnan(values)] = number
    return values


def _as_fields(values: Mapping[str, Floats], level: str, frequency_mhz: Floats, path: Path) -> Floats:
    """The readings and the noise in dB(µV/m), stacked."""
    gain_dbi, gain_dbd = values["antenna_gain_dbi"], values["antenna_gain_dbd"]
    gain_dbi = np.where(np.isnan(gain_dbi), gain_dbd + units.DIPOLE_GAIN_DBI, gain_dbi)
    has_noise_dbm = np.isnan(values["noise_dbuv_m"]) & ~np.isnan(values["noise_dbm"])
    if (np.isnan(gain_dbi) & ~np.isnan(values[level]) & (has_noise_dbm | (level == "power_dbm"))).any():
        raise InputError(
            f"{path} has levels in dBm, which become fields only with the gain of the receiving antenna. Add "
            f"a column antenna_gain_dbi, or give one such as {option('fill', {'antenna_gain_dbi': 2.15})}."
        )
    to_field_db = units.dbm_to_dbuv_m(np.nan_to_num(values["cable_loss_db"]) - gain_dbi, frequency_mhz)
    field_dbuv_m = values[level] + (to_field_db if level == "power_dbm" else 0)
    noise_dbuv_m = np.where(has_noise_dbm, values["noise_dbm"] + to_field_db, values["noise_dbuv_m"])
    return np.array([field_dbuv_m, noise_dbuv_m])


def _site_of_rows(
    source: Source,
    columns: Mapping[str, int],
    fill: Mapping[str, object],
    sites: Network,
    findings: Findings,
) -> Indices:
    """The transmitter that each row names, by its id or else by a name that no other has."""
    default = str(fill["id"]) if "id" in fill else sites.id[0] if len(sites) == 1 else None
    texts = source.table.texts(columns["id"]) if "id" in columns else [None] * len(source.table)
    ids = [text or default for text in texts]
    if not any(ids):
        raise InputError(
            f"{source.table.path} does not say which transmitter was measured. Add a column id, or give one "
            f"such as {option('fill', {'id': sites.id[0]})}."
        )
    known: dict[str | None, int] = {n: i for i, n in enumerate(sites.name) if sites.name.count(n) == 1}
    known |= {ident: index for index, ident in enumerate(sites.id)}
    faults = []
    for ident in dict.fromkeys(ids):
        if ident is None:
            faults.append((ids.index(ident), "id is empty. Name the transmitter that was measured."))
        elif ident not in known:
            problem = f"the region has no transmitter {quoted(ident)}. It has: {listing(sites.id)}."
            faults.append((ids.index(ident), problem))
        elif sites.erp_dbw[known[ident]] == OFF_DBW:
            problem = f"{quoted(ident)} is off today. Set its erp_dbw to the power at which it was measured."
            faults.append((ids.index(ident), problem))
    findings.at_rows(source.rows, faults)
    findings.raise_errors(source.table.path)
    return np.array([known[ident] for ident in ids], np.int32)


def _region_sites(sites: Network, used: Indices, name: str, findings: Findings) -> pd.DataFrame:
    on_air = sites.sfn[sites.erp_dbw > OFF_DBW]
    if in_sfn := [sites.id[index] for index in used if (on_air == sites.sfn[index]).sum() > 1]:
        findings.warn(
            name,
            f"these share an SFN with others: {listing(in_sfn)}. Each reading is taken as one transmitter's "
            "alone, as from an impulse response, and not as the power in the channel.",
        )
    columns: dict[str, Any] = {name: getattr(sites, name) for name in ("id", "pattern", *_SITE_COLUMNS)}
    return pd.DataFrame(columns | {"polarisation": np.where(sites.is_vertical, "V", "H")}).iloc[used]


def _test_site(header: OfcomHeader, path: Path) -> pd.DataFrame:
    row = {name: getattr(header, name) for name in ("lon", "lat", "frequency_mhz", "height_m")}
    erp_dbw = float(units.eirp_to_erp_dbw(units.dbm_to_dbw(header.eirp_dbm)))
    return pd.DataFrame([{"id": path.name, "erp_dbw": erp_dbw, "polarisation": "V", **row}])


def _fill_from_header(
    header: OfcomHeader, path: Path, fill: dict[str, object], findings: Findings
) -> dict[str, object]:
    stated: dict[str, object] = {"noise_dbm": header.noise_dbm, "receiver_height_m": header.receiver_height_m}
    if not fill.keys() & {"antenna_gain_dbi", "antenna_gain_dbd"}:
        stated["antenna_gain_dbi"] = 0.0
        if not header.has_receiver_gain:
            findings.warn(
                path.name,
                "its e.i.r.p. is not adjusted for the gain of the receiving system, so the fitted offset "
                f"includes that gain. If you know it, give {option('fill', {'antenna_gain_dbi': 'GAIN'})}.",
            )
    return stated | fill


def _described(header: OfcomHeader) -> str:
    return (
        f"the transmitter in its header ({header.name}, {header.frequency_mhz:g} MHz, {header.height_m:g} m "
        f"high, {header.eirp_dbm:g} dBm e.i.r.p.)"
    )
