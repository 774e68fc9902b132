"""A copy of a region in which a plan is today's network."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio

from dvbplan import outputs
from dvbplan.databases import open_read_only
from dvbplan.errors import InputError, command
from dvbplan.io.geometry import writable
from dvbplan.io.local_files import AnyPath, is_file, named_path
from dvbplan.io.region.geopackage import is_as_written, mark_as_written, open_geopackage
from dvbplan.model import Assignment, Network, Region
from dvbplan.radio.channels import channel_at

_FILE_COLUMNS = ("grid", "interference_grid", "pattern")


def check_planned_region(path: AnyPath, before: Region, *, has_new_patterns: bool) -> None:
    """Raise InputError unless a plan for this region can be saved there. No plan is needed to tell."""
    if Path(path).suffix.lower() != ".gpkg" or not before.path.is_file():
        raise InputError(f"{path}: a region is saved from its file, under a name that ends in .gpkg.")
    if has_new_patterns and before.prediction is None:
        raise InputError(
            f"{path} would not give the coverage of new patterns, since the fields of {before.path.name} "
            "hold the old ones. Write the plan alone, and give its MSI files to the tool that made those "
            f"fields; or first run {command('predict')}."
        )
    outputs.check_file(path, inputs=before.input_files, is_ours=is_as_written)


def write_planned_region(
    path: Path, folder: Path, before: Region, sites: Network, powers: Assignment
) -> None:
    """Copy the region's file to `path`, with these transmitters and powers, for use in `folder`."""
    with closing(open_read_only(before.path)) as source, closing(sqlite3.connect(path)) as copy:
        source.backup(copy)
    name = open_geopackage(before.path).layers["transmitters"]
    frame = pyogrio.read_dataframe(before.path, layer=name)
    spelling = {str(column).strip().lower(): column for column in frame}

    def put(column: str, values: object) -> None:
        frame[spelling.get(column, column)] = values

    put("erp_dbw", np.where(np.isfinite(powers.erp_dbw), powers.erp_dbw, np.nan))
    put("delay_us", powers.delay_us)
    old = before.transmitters
    if (old.frequency_mhz != sites.frequency_mhz).any():
        put("frequency_mhz", sites.frequency_mhz)
        put("channel", [channel_at(mhz) for mhz in sites.frequency_mhz])
        put("sfn", list(sites.sfn_name))
    if (old.is_vertical != sites.is_vertical).any():
        put("polarisation", np.where(sites.is_vertical, "V", "H"))
    if old.pattern != sites.pattern:
        put("pattern", list(sites.pattern))
        put("bearing_deg", sites.bearing_deg)
        put("erp_max_dbw", sites.erp_max_dbw)
    for column in (spelling[each] for each in _FILE_COLUMNS if each in spelling):
        frame[column] = [_from_folder(cell, before.path.parent, folder) for cell in frame[column]]
    pyogrio.write_dataframe(writable(frame), path, layer=name, driver="GPKG")
    mark_as_written(path)


def _from_folder(cell: object, old_folder: Path, folder: Path) -> object:
    """A cell that names a file beside the old region names the same file from the new one."""
    if (
        pd.isna(cell)
        or len(str(cell).split()) >= 36
        or not is_file(file := named_path(str(cell), old_folder))
    ):
        return cell
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    return str(file.resolve())
