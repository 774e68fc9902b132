"""The files that transmitters name: grids, which are linked or converted, and antenna patterns."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from dvbplan.arrays import Floats
from dvbplan.errors import InputError, command, option
from dvbplan.io.findings import Findings, quoted
from dvbplan.io.formats.tabular.numbers import parse_number, text_of
from dvbplan.io.importing.sites.directions import inline_pattern
from dvbplan.io.importing.sites.grid_files import Grid, is_ready, is_splat, read_grid
from dvbplan.io.importing.sites.site_list import SiteList, is_own
from dvbplan.io.local_files import existing_file, named_path
from dvbplan.radio import units

GRID_UNITS = {"dbuv": "dB(µV/m)", "dbm": "dBm at an isotropic antenna", "loss": "path loss in dB"}
_GRID_COLUMNS = ("grid", "interference_grid")


@dataclass(frozen=True)
class GridOptions:
    templates: tuple[str | None, str | None]  # for 50 % and 1 % of time
    unit: str | None
    erp_dbw: float | str | None
    crs: CRS | None
    encoding: str | None


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return str(path)


def link_patterns(sites: SiteList, folder: Path, findings: Findings) -> None:
    """Make the paths of pattern files start at the region's `folder`."""
    faults = []
    for row, text in enumerate(map(text_of, sites.frame.get("pattern", []))):
        if text and inline_pattern(text) is None:
            try:
                sites.frame.loc[row, "pattern"] = _relative(
                    existing_file(named_path(text, sites.folder)), folder
                )
            except InputError as error:
                faults.append((row, f"pattern: {error}"))
    findings.at_rows(sites.rows, faults)


def find_grids(sites: SiteList, options: GridOptions, findings: Findings) -> dict[tuple[int, str], Path]:
    """The file of each row and grid column; and `grid_erp_dbw` set in the frame."""
    if options.unit is not None and options.unit not in GRID_UNITS:
        raise InputError(f"{option('grid_unit')} is {quoted(options.unit)}. Give dbuv, dbm or loss.")
    frame = sites.frame
    paths, faults = {}, []
    for column, template in zip(_GRID_COLUMNS, options.templates, strict=True):
        if template and len(frame) > 1 and not re.search(r"\{(id|name)\}", template):
            raise InputError(
                f"{quoted(template)} is one file for {len(frame)} sites. Put {{id}} or {{name}} in it."
            )
        for row, site in enumerate(frame.to_dict("records")):
            try:
                if template:
                    name = text_of(site.get("name")) or site["id"]
                    paths[row, column] = existing_file(
                        template.replace("{id}", site["id"]).replace("{name}", name)
                    )
                elif text := text_of(site.get(column)):
                    paths[row, column] = existing_file(named_path(text, sites.folder))
            except InputError as error:
                faults.append((row, f"{column}: {error}"))
    findings.at_rows(sites.rows, faults)
    if paths:
        # Under the region's own column names, a grid is in the region's terms unless it is said not to be.
        _set_reference(sites, options, any(options.templates) or any(map(is_splat, paths.values())))
        if options.unit == "loss" and "pattern" in frame and frame["pattern"].notna().any():
            findings.warn(
                "",
                f"patterns are applied only by {command('predict')}, not to these grids of path loss. Unless "
                "the losses include the pattern, each site counts as omnidirectional.",
            )
    elif not faults and (options.unit or options.erp_dbw is not None):
        raise InputError(
            f"{option('grid_unit')} and {option('grid_erp_dbw')} describe grids, but there are none. "
            f"Name them with {option('grids')}."
        )
    return paths


def _set_reference(sites: SiteList, options: GridOptions, must_state: bool) -> None:
    frame = sites.frame
    if must_state and options.unit is None:
        raise InputError(
            f"the grids do not say what they hold. Give {option('grid_unit')} dbuv, dbm or loss."
        )
    if options.unit == "loss":
        frame["grid_erp_dbw"] = units.KILOWATT_DBW
    elif options.erp_dbw == "site":
        frame["grid_erp_dbw"] = frame["erp_dbw"].fillna(
            frame["erp_max_dbw"] - is_own(frame) * sites.headroom_db
        )
    elif options.erp_dbw is not None:
        try:
            frame["grid_erp_dbw"] = parse_number(options.erp_dbw, "either")
        except ValueError:
            raise InputError(
                f"{option('grid_erp_dbw')} is {quoted(options.erp_dbw)}. Give dBW, such as 30, or site."
            ) from None
    elif "grid_erp_dbw" not in frame and (must_state or options.unit == "dbm"):
        raise InputError(
            f"the grids do not say for which ERP they were computed. Give {option('grid_erp_dbw')} in dBW "
            f"(30 is 1 kW), or {option('grid_erp_dbw', 'site')} if each is for its site's own ERP."
        )


def attach_grids(
    sites: SiteList,
    paths: dict[tuple[int, str], Path],
    frequency_mhz: Floats,
    options: GridOptions,
    folder: Path,
    files: list[Path],
    findings: Findings,
) -> Iterator[tuple[str, Grid]]:
    """Fill the grid columns. Yields, with a table name, each grid that has to be kept inside the region."""
    faults = []
    cells: dict[str, list[str | None]] = {column: [None] * len(sites.frame) for _, column in paths}
    for (row, column), path in paths.items():
        try:
            if options.unit in (None, "dbuv") and is_ready(path):
                cells[column][row] = _relative(path, folder)
                continue
            grid = read_grid(path, options.crs, options.encoding, files)
            values = _as_field(grid.values, options.unit, float(frequency_mhz[row]))
        except InputError as error:
            faults.append((row, f"{column} {quoted(path.name)}: {error}"))
            continue
        table = cells[column][row] = f"{column}_{row + 1}".upper()
        yield table, replace(grid, values=values)
    findings.at_rows(sites.rows, faults)
    for column, texts in cells.items():
        sites.frame[column] = pd.Series(texts, dtype=object)


def _as_field(values: np.ndarray, unit: str | None, frequency_mhz: float) -> np.ndarray:
    if np.isnan(values).all():
        raise InputError("it has no values.")
    typical = float(np.nanmedian(values))
    if (unit == "loss" and typical < 0) or (unit == "dbm" and typical > 20):
        raise InputError(
            f"its values are around {typical:.0f}, so it is not {GRID_UNITS[str(unit)]}. "
            f"Check {option('grid_unit')}."
        )
    if unit == "loss":
        return units.path_loss_to_dbuv_m(values, frequency_mhz).astype(np.float32)
    return units.dbm_to_dbuv_m(values, frequency_mhz).astype(np.float32) if unit == "dbm" else values
