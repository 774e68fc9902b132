"""A regulator's or an operator's list of sites, as the transmitters layer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from dvbplan.arrays import Mask
from dvbplan.errors import InputError, option
from dvbplan.io import limits
from dvbplan.io.findings import Findings, RowLabels, listing
from dvbplan.io.formats.tabular.tables import plain
from dvbplan.io.importing.headers import AXES, POWER_OF, meaning_of
from dvbplan.io.importing.sites import identities, services, side_by_side
from dvbplan.io.importing.sites.column_reader import ColumnReader, text_column
from dvbplan.io.importing.sites.filters import parse_condition, selected_rows
from dvbplan.io.importing.sources import Source, has_column, label, read_source
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region import schema
from dvbplan.radio.channels import RASTERS

_STATED_WEIGHT = 100  # a header that the user names tells the sheet better than any that we know


@dataclass(frozen=True)
class SiteList:
    """A site list as the transmitters layer, and how it was read."""

    frame: gpd.GeoDataFrame  # with the region's columns; paths in it start at `folder`
    rows: RowLabels
    folder: Path
    reading: list[tuple[str, str]]  # each column of the region, and where it came from
    unused: list[str]
    is_dab: bool
    raster: str  # of the television channels
    headroom_db: float  # that erp_max_dbw holds beyond the list's own figures
    passed_on: dict[str, str]  # stated columns of coordinates that are not the list's


def read_site_list(
    path: AnyPath,
    *,
    stated: Mapping[str, str],
    fill: Mapping[str, object],
    where: Sequence[str],
    sheet: str | Sequence[str] | None,
    crs: CRS | None,
    encoding: str | None,
    headroom_db: float,
    findings: Findings,
    raster: str | None = None,
    system: str | None = None,
) -> SiteList:
    """Read the transmitters of television, or of DAB, from a table or a vector file.

    Parameters
    ----------
    path : path-like
    stated, fill, where, sheet, crs, encoding, headroom_db, raster
        As `columns`, `channel_raster` and the others of `init_region`.
    findings : Findings
        Gets the warnings.
    system : str, optional
        The setting, if the user gave it. Otherwise the service of most rows is kept.

    Returns
    -------
    SiteList

    Raises
    ------
    InputError
        With all that the user has to settle or correct.
    """
    source = _read_rows(path, stated, where, sheet, crs, encoding, findings)
    source, multiplexes = side_by_side.one_row_each(source, stated)
    ordinals = selected_rows(source.table, where, stated)
    limits.TRANSMITTERS.check(len(ordinals), f"{path} has", f"Choose rows with {option('where')}.")
    passed_on = _not_for_sites(source, stated)
    stated = {name: header for name, header in stated.items() if name not in passed_on}
    reader = ColumnReader(source.keep(ordinals), stated, fill, findings)
    reader.match()
    findings.raise_errors(path)
    frame = reader.read(crs)
    findings.raise_errors(path)

    _name_chosen_multiplex(frame, reader)
    listed_ids = identities.texts_of(frame, "id")
    own_ids = listed_ids
    if multiplexes:
        own_ids = [
            text and f"{text}-{name}" for text, name in zip(listed_ids, frame["multiplex"], strict=True)
        ]
        reader.reading["multiplex"] = f"the headers, which have {listing(multiplexes, 8)} side by side"
    ids, remark = identities.make_ids(own_ids, reader.matches.get("id"), ordinals)
    remark += ", and the multiplex" * bool(multiplexes and any(listed_ids))
    frame["id"], reader.reading["id"] = text_column(ids), reader.reading.get("id", "") + remark
    rows = replace(reader.source.rows, ids=ids)
    raster = raster or services.choose_raster(frame, findings)
    _drop_misfit_channels(frame, reader, raster)
    kept, is_dab = _rows_to_keep(frame, reader, rows, raster, system)
    if not kept:
        raise InputError(f"{path}: no row has a position, a frequency and a power. Check the columns chosen.")
    frame = frame.iloc[kept].reset_index(drop=True)
    rows = RowLabels(rows.layer, [rows.numbers[index] for index in kept], frame["id"].tolist())

    reading = reader.reading
    if raster != "europe" and "channel" in frame:
        reading.setdefault("frequency_mhz", f"{reading['channel']}, on the {RASTERS[raster].title} raster")
    services.apply_raster(frame, raster, rows, findings)
    findings.raise_errors(path)
    _settle_powers(frame, reading, headroom_db)
    _lift_antennas(frame, rows, findings)
    identities.unify_spellings(frame, findings)
    identities.resolve_parents(frame, [listed_ids[index] for index in kept], rows, findings)
    if is_dab and "sfn" not in frame and "multiplex" in frame:  # a DAB multiplex is always one SFN
        frame["sfn"], reading["sfn"] = frame["multiplex"], reading["multiplex"]
    names = [name for name in schema.TRANSMITTERS.names if name in frame]
    return SiteList(
        frame=frame[[*names, "geometry"]],
        rows=rows,
        folder=Path(path).absolute().parent,
        reading=[(name, reading[name]) for name in ("position", *names) if name in reading],
        unused=[source.table.headers[index] for index in reader.unused],
        is_dab=is_dab,
        raster=raster,
        headroom_db=headroom_db,
        passed_on=passed_on,
    )


def _read_rows(
    path: AnyPath,
    stated: Mapping[str, str],
    where: Sequence[str],
    sheet: str | Sequence[str] | None,
    crs: CRS | None,
    encoding: str | None,
    findings: Findings,
) -> Source:
    named = {plain(header) for header in (*stated.values(), *(parse_condition(text)[0] for text in where))}
    named = {header for header in named if header and not header.isdecimal()}  # not positions
    source = read_source(
        path,
        layer=sheet,
        option=f"{option('sheet')} (one or several)",
        usual_layers=("transmitters", "sites"),
        expected=lambda header: _STATED_WEIGHT if plain(header) in named else meaning_of(header) is not None,
        crs=crs,
        encoding=encoding,
        findings=findings,
    )
    if not len(source.table):
        raise InputError(f"{path} has no rows below its header.")
    return source


def _not_for_sites(source: Source, stated: Mapping[str, str]) -> dict[str, str]:
    """The stated coordinates, if the list has none of them, and has positions of its own."""
    axes = {name: header for name, header in stated.items() if name in AXES and header}
    meanings = filter(None, map(meaning_of, source.table.headers))
    has_positions = source.shapes is not None or any(meaning.column in AXES for meaning in meanings)
    is_foreign = not any(has_column(source.table, header) for header in axes.values())
    return axes if has_positions and is_foreign else {}


def _name_chosen_multiplex(frame: pd.DataFrame, reader: ColumnReader) -> None:
    match = reader.matches.get("channel") or reader.matches.get("frequency_mhz")
    name = match and side_by_side.multiplex_in_column(reader.table, match.index)
    if name and "multiplex" not in frame and "multiplex" not in reader.stated:
        frame["multiplex"], reader.reading["multiplex"] = name, f"{name}, whose channels were chosen"


def _drop_misfit_channels(frame: pd.DataFrame, reader: ColumnReader, raster: str) -> None:
    match = reader.matches.get("channel")
    if match is not None and not match.is_stated and services.channels_misfit(frame, raster):
        del frame["channel"]
        reader.used.discard(match.index)
        reader.findings.warn(
            "",
            f"{label(reader.table, match.index)} does not fit the frequencies on the {RASTERS[raster].title} "
            "raster of channels, so only they are used.",
        )


def _rows_to_keep(
    frame: gpd.GeoDataFrame, reader: ColumnReader, rows: RowLabels, raster: str, system: str | None
) -> tuple[list[int], bool]:
    """The rows that describe a transmitter of the service to be planned, and whether that is DAB.

    Lists also have notes, totals, sites not yet on air, and other services.
    """
    keep = np.ones(len(frame), bool)

    def leave_out(where: Mask, reason: str, remedy: str = "") -> None:
        if dropped := np.flatnonzero(where & keep).tolist():
            keep[dropped] = False
            which = listing(dict.fromkeys(f"row {rows.numbers[index]}" for index in dropped))
            reader.findings.warn(rows.layer, f"left out, {reason}: {which}.{remedy}")

    powers = frame[frame.columns.intersection(["erp_dbw", "erp_max_dbw"])]
    has_frequency = frame[frame.columns.intersection(["channel", "frequency_mhz"])].notna().any(axis=1)
    # With a column of maxima, an empty one on a site with a frequency is a fault, which the checks report.
    is_idle = powers.isna().all(axis=1) & (~has_frequency | ("erp_max_dbw" not in frame))
    leave_out(frame.geometry.isna() & ~has_frequency, "with no position and no frequency")
    leave_out(is_idle, "with no power")
    leave_out(powers.max(axis=1) == -np.inf, "with a power of 0")

    service = services.services_of(frame, reader.table, raster)
    # A foreign transmitter only interferes, whatever it carries.
    may_serve = keep & np.array([role != "foreign" for role in identities.texts_of(frame, "role")])
    planned = services.planned_service(service[may_serve], system)
    if (may_serve & np.isin(service, [planned, ""])).any():
        other, other_system = (services.TV, "dvb-t") if planned == services.DAB else (services.DAB, "dab")
        remedy = f" To plan those instead, give {option('settings', {'system': other_system})}."
        leave_out(may_serve & (service == other), f"as {other} in a list of {planned}", remedy)
        leave_out(may_serve & (service == services.ANALOGUE), f"as {services.ANALOGUE}")
    return np.flatnonzero(keep).tolist(), planned == services.DAB


def _settle_powers(frame: pd.DataFrame, reading: dict[str, str], headroom_db: float) -> None:
    if "erp_dbw" not in frame:
        frame["erp_dbw"], reading["erp_dbw"] = frame["erp_max_dbw"], "the same as the maximum given"
    if "erp_max_dbw" not in frame:
        frame["erp_max_dbw"], reading["erp_max_dbw"] = frame["erp_dbw"], "today's ERP"
    elif (lacking := frame["erp_max_dbw"].isna() & frame["erp_dbw"].notna()).any():
        frame.loc[lacking, "erp_max_dbw"] = frame["erp_dbw"]
        reading["erp_max_dbw"] += f"; today's ERP for {lacking.sum()} without one"
    if headroom_db:
        frame.loc[is_own(frame), "erp_max_dbw"] = (frame["erp_max_dbw"] + headroom_db).round(9)
        reading["erp_max_dbw"] += f", plus {headroom_db:g} dB"
    for column in frame.columns.intersection(list(POWER_OF.values())):
        frame[column] = frame[column].replace(-np.inf, np.nan)


def is_own(frame: pd.DataFrame) -> Mask:
    """Which rows of a site list a plan may change."""
    if "role" not in frame:
        return np.ones(len(frame), bool)
    return ~frame["role"].isin(["neighbour", "foreign"]).to_numpy()


def _lift_antennas(frame: pd.DataFrame, rows: RowLabels, findings: Findings) -> None:
    """Lists give 0 m for repeaters in tunnels, which prediction would refuse."""
    if "height_m" in frame:
        heights_m = frame["height_m"].to_numpy()
        low = np.flatnonzero((heights_m >= 0) & (heights_m < schema.LOWEST_ANTENNA_M))
        remark = f"is raised to {schema.LOWEST_ANTENNA_M:g} m, the least for which a field can be predicted."
        findings.at_rows(rows, ((int(i), f"height_m {heights_m[i]:g} {remark}") for i in low), "warning")
        frame.loc[low, "height_m"] = schema.LOWEST_ANTENNA_M
