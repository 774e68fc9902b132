"""A regulator's or an operator's list of sites, as the transmitters layer."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from dvbplan.arrays import Mask
from dvbplan.errors import InputError
from dvbplan.io import limits
from dvbplan.io.findings import Findings, RowLabels, listing
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table, plain
from dvbplan.io.importing.headers import AXES, EXACT, POWER_OF, POWER_UNITS, SCALES, meaning_of, unit_in
from dvbplan.io.importing.positions import angle_columns, read_places, reversed_side
from dvbplan.io.importing.sites import quantities
from dvbplan.io.importing.sites.filters import parse_condition, selected_rows
from dvbplan.io.importing.sites.matching import FREQUENCIES, POSITIONS, Match, match_columns, meaning_of_name
from dvbplan.io.importing.sources import Source, label, read_source
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region import schema
from dvbplan.radio.channels import DAB_BLOCKS_MHZ, channel_to_mhz

_NOT_IN_AN_SFN = {"no", "n", "false", "none", "mfn", "-", "n/a", "non", "nein", "nie", "ne", "nee", "nej"}
_STATED_WEIGHT = 100  # a header that the user names tells the sheet better than any that we know


@dataclass(frozen=True)
class SiteList:
    frame: gpd.GeoDataFrame  # with the region's columns; paths in it start at `folder`
    rows: RowLabels
    folder: Path
    reading: list[tuple[str, str]]  # each column of the region, and where it came from
    unused: list[str]
    is_dab: bool
    headroom_db: float  # that erp_max_dbw holds beyond the list's own figures


def read_site_list(
    path: AnyPath,
    *,
    stated: Mapping[str, str],
    fill: Mapping[str, object],
    where: Sequence[str],
    sheet: str | None,
    crs: CRS | None,
    encoding: str | None,
    headroom_db: float,
    findings: Findings,
) -> SiteList:
    named = {plain(header) for header in (*stated.values(), *(parse_condition(text)[0] for text in where))}
    named = {header for header in named if header and not header.isdecimal()}  # not positions
    source = read_source(
        path,
        layer=sheet,
        option="--sheet",
        usual_layers=("transmitters", "sites"),
        expected=lambda header: _STATED_WEIGHT if plain(header) in named else meaning_of(header) is not None,
        crs=crs,
        encoding=encoding,
        findings=findings,
    )
    if not len(source.table):
        raise InputError(f"{path} has no rows below its header.")
    ordinals = selected_rows(source.table, where)
    limits.TRANSMITTERS.check(len(ordinals), f"{path} has", "Choose rows with --where.")
    reader = _Reader(source.keep(ordinals), findings)
    reader.match(stated, fill)
    findings.raise_errors(path)
    frame = reader.read(crs, fill)
    findings.raise_errors(path)

    reader.name_sites(frame, ordinals)
    rows = replace(reader.source.rows, ids=frame["id"].tolist())
    kept = _complete_rows(frame, rows, findings)
    if not kept:
        raise InputError(f"{path}: no row has a position, a frequency and a power. Check the columns chosen.")
    frame = frame.iloc[kept].reset_index(drop=True)
    rows = RowLabels(rows.layer, [rows.numbers[index] for index in kept], frame["id"].tolist())
    reader.settle_powers(frame, headroom_db)
    reader.settle_frequencies(frame)
    _lift_antennas(frame, rows, findings)
    is_dab = _is_dab(frame)
    if is_dab and "sfn" not in frame and "multiplex" in frame:  # a DAB multiplex is always one SFN
        frame["sfn"], reader.reading["sfn"] = frame["multiplex"], reader.reading["multiplex"]
    elif "multiplex" in frame:
        reader.used.discard(reader.matches["multiplex"].index)
    names = [name for name in schema.TRANSMITTERS.names if name in frame]
    table = source.table
    return SiteList(
        frame[[*names, "geometry"]],
        rows,
        Path(path).absolute().parent,
        [(name, reader.reading[name]) for name in ("position", *names) if name in reader.reading],
        [header for index, header in enumerate(table.headers) if header and index not in reader.used],
        is_dab,
        headroom_db,
    )


class _Reader:
    def __init__(self, source: Source, findings: Findings) -> None:
        self.source = source
        self.table = source.table
        self.findings = findings
        self.matches: dict[str, Match] = {}
        self.reading: dict[str, str] = {}
        self.used: set[int] = set()
        self._no_sfns = False

    def match(self, stated: Mapping[str, str], fill: Mapping[str, object]) -> None:
        """Find the columns, and report all that the user has yet to settle."""
        table, findings = self.table, self.findings
        matches = self.matches = match_columns(table, stated, self.source.shapes is not None, findings)
        for column in matches.keys() & set(AXES):
            if re.fullmatch(r"-?\d+[.,]\d+|\d{4,}", table.headers[matches[column].index]):
                raise InputError(f"{table.path} has no header: its first row is a site. Add a row of names.")
        self._no_sfns = stated.get("sfn") == ""
        if any(matches[axis].is_stated for axis in ("lon", "x", "position") if axis in matches):
            self.source = Source(table)
        unclear = {
            column: matches.pop(column)
            for column in POWER_OF.values()
            if column in matches and not quantities.has_power_unit(table, matches[column])
        }
        present = {*matches, *(meaning_of_name(name, "--fill").column for name in fill)}
        present |= {error.split()[0] for error in findings.errors}  # ties are reported already
        has_power = bool(present & {"erp_dbw", "erp_max_dbw"})
        for column, match in unclear.items():
            message = _unclear_power(table, column, match.index)
            if has_power:
                findings.warn("", f"{message} Until then it is not used.")
            else:
                findings.error("", message)
        headers = f"It has: {listing(filter(None, table.headers), 40)}."
        if not has_power and not unclear:
            findings.error(
                "", f"no column gives a power. Name one, as with --column erp_kw=HEADER. {headers}"
            )
        if not present & FREQUENCIES:
            findings.error(
                "",
                "no column gives a channel or frequency_mhz. Name one with --column channel=HEADER, or give "
                f"all sites one with --fill channel=30. {headers}",
            )
        if self.source.shapes is None and not any(group <= present for group in POSITIONS):
            findings.error(
                "",
                "no pair of columns gives positions. Name them with --column lon=HEADER --column lat=HEADER, "
                f"or with x, y and --crs. {headers}",
            )

    def read(self, crs: CRS | None, fill: Mapping[str, object]) -> gpd.GeoDataFrame:
        axes = {axis: self.matches[axis].index for axis in AXES if axis in self.matches}
        shapes, crs, used = read_places(self.source, axes, crs, self.findings)
        indices = [axes[axis] for axis in used]
        if used == ("lon", "lat"):
            indices = angle_columns(self.table, axes["lon"], "lon") + angle_columns(
                self.table, axes["lat"], "lat"
            )
        self.used.update(indices)
        origin = ", ".join(label(self.table, index) for index in indices) or "the geometry"
        sides = [reversed_side(self.table.headers[axes[axis]], axis) for axis in used]
        flips = "".join(f", with {side} as positive" for side in sides if side)
        self.reading["position"] = f"{origin}, in {crs.name}{flips}"
        is_lone = (shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT) & (
            shapely.get_num_geometries(shapes) == 1
        )
        frame = gpd.GeoDataFrame(geometry=np.where(is_lone, shapely.get_geometry(shapes, 0), shapes), crs=crs)

        for column, match in self.matches.items():
            if column not in axes:
                frame[column], how = self._values(self.table, match, self.source.rows)
                self.used.update(match.indices)
                first, last = (label(self.table, end(match.indices)) for end in (min, max))
                self.reading[column] = (first if first == last else f"{first} to {last}") + (
                    how and f", {how}"
                )
        for name, value in fill.items():
            self._fill(frame, name, value)
        if self._no_sfns:
            frame["sfn"], self.reading["sfn"] = None, "none: no two are synchronised"
        return frame

    def _values(self, table: Table, match: Match, rows: RowLabels) -> tuple[Any, str]:
        """A column in the region's terms, and a few words on how it was read."""
        column, meaning = match.meaning.column, match.meaning
        if column in POWER_OF.values():
            unit = quantities.UNIT_SIGNS.get(meaning.unit, "the unit of each cell")
            kind = "EIRP" if meaning.is_eirp else "ERP"
            return quantities.read_erp_dbw(table, match, rows, self.findings), f"as {kind} in {unit}"
        if column in SCALES:
            values, unit = quantities.read_scaled(table, match, rows, self.findings)
            return values, f"in {quantities.UNIT_SIGNS.get(unit, unit)}"
        if len(match.indices) > 1:
            patterns, kind = quantities.read_patterns(table, match, rows, self.findings)
            return _text_column(patterns), f"as {kind}"
        if column != "multiplex" and schema.TRANSMITTERS[column].span:
            return table.numbers(match.index, rows, self.findings)[0], ""
        texts = table.texts(match.index)
        if column == "sfn":
            texts = [None if (text or "").lower() in _NOT_IN_AN_SFN else text for text in texts]
            if texts.count("0") > 1:
                self.findings.warn(
                    "",
                    f"the {texts.count('0'):,} sites with SFN 0 are taken as synchronised where they share a "
                    "frequency. If 0 means no SFN, empty those cells.",
                )
        elif column == "pattern":
            is_omni = [quantities.is_blank(text) or str(text).lower() in ("omni", "nd") for text in texts]
            texts = [
                None if omni else quantities.inline_pattern(str(text)) or text
                for text, omni in zip(texts, is_omni, strict=True)
            ]
        elif column == "polarisation":
            texts = quantities.read_polarisations(texts, rows, self.findings)
        elif column == "role":
            texts = [text and text.lower().replace("neighbor", "neighbour") for text in texts]
        elif column == "channel":
            texts = [None if quantities.is_blank(text) else text for text in texts]
        return _text_column(texts), ""

    def _fill(self, frame: pd.DataFrame, name: str, value: object) -> None:
        meaning = meaning_of_name(name, "--fill")
        column = meaning.column
        if column not in schema.TRANSMITTERS.names or column == "id":
            raise InputError(f"--fill: {name} cannot be the same for all sites.")
        if text_of(value) is None:
            raise InputError(f"--fill gives no value for {name}. Write it as {name}=VALUE.")
        table = Table(Path("--fill"), [name], [[text_of(value)]], [1])
        filler = self._values(table, Match([0], meaning), RowLabels("--fill", [1]))[0][0]
        alike = FREQUENCIES if column in FREQUENCIES else {column}
        if present := [each for each in alike if each in frame]:
            is_given = frame[present].notna().any(axis=1)
            frame.loc[~is_given, column] = filler
            before = f"{self.reading[column]}; " if column in self.reading else ""
            self.reading[column] = f"{before}{name} {value} where empty"
        else:
            frame[column], self.reading[column] = filler, f"{name} {value} for all"

    def name_sites(self, frame: pd.DataFrame, ordinals: list[int]) -> None:
        """Give every row an id, which does not depend on the rows filtered out."""
        match = self.matches.get("id")
        ids = frame["id"].tolist() if match else [None] * len(frame)
        counts = Counter(ids)
        if match is None:
            self.reading["id"] = "made up from the order of the rows"
        elif not match.is_stated and match.meaning.rank != EXACT and len(counts) < len(ids):
            ids = [
                f"{ident}-{n + 1}" if ident and counts[ident] > 1 else ident
                for ident, n in zip(ids, ordinals, strict=True)
            ]
            self.reading["id"] += ", numbered where it repeats"
        if match and counts[None]:
            self.reading["id"] += f"; made up for {counts[None]} without one"
        made_up = (f"T{n + 1}" + "_" * (f"T{n + 1}" in counts) for n in ordinals)
        frame["id"] = _text_column([ident or spare for ident, spare in zip(ids, made_up, strict=True)])

    def settle_frequencies(self, frame: pd.DataFrame) -> None:
        """Drop channel numbers that are on another raster than Europe's, as the frequencies beside show."""
        match = self.matches.get("channel")
        if match is None or match.is_stated or "frequency_mhz" not in frame:
            return
        gaps_mhz = (frame["channel"].map(_centre_mhz) - frame["frequency_mhz"]).abs().dropna()
        if frame["frequency_mhz"].notna().all() and (gaps_mhz > 0.3).sum() > len(gaps_mhz) / 2:
            del frame["channel"]
            self.used.discard(match.index)
            self.findings.warn(
                "",
                f"{label(self.table, match.index)} does not fit the frequencies on the European raster of "
                "channels, so only they are used.",
            )

    def settle_powers(self, frame: pd.DataFrame, headroom_db: float) -> None:
        if "erp_dbw" not in frame:
            frame["erp_dbw"], self.reading["erp_dbw"] = frame["erp_max_dbw"], "the same as the maximum given"
        if "erp_max_dbw" not in frame:
            frame["erp_max_dbw"], self.reading["erp_max_dbw"] = frame["erp_dbw"], "today's ERP"
        elif (lacking := frame["erp_max_dbw"].isna() & frame["erp_dbw"].notna()).any():
            frame.loc[lacking, "erp_max_dbw"] = frame["erp_dbw"]
            self.reading["erp_max_dbw"] += f"; today's ERP for {lacking.sum()} without one"
        if headroom_db:
            frame.loc[is_own(frame), "erp_max_dbw"] = (frame["erp_max_dbw"] + headroom_db).round(9)
            self.reading["erp_max_dbw"] += f", plus {headroom_db:g} dB"
        for column in frame.columns.intersection(list(POWER_OF.values())):
            frame[column] = frame[column].replace(-np.inf, np.nan)


def is_own(frame: pd.DataFrame) -> Mask:
    """Which rows of a site list a plan may change."""
    if "role" not in frame:
        return np.ones(len(frame), bool)
    return ~frame["role"].isin(["neighbour", "foreign"]).to_numpy()


def _unclear_power(table: Table, column: str, index: int) -> str:
    header, stem = table.headers[index], column.removesuffix("_dbw")
    if (unit := unit_in(header)) in POWER_UNITS:
        return (
            f"{label(table, index)} is ambiguous: it could be ERP, EIRP or the transmitter's output. If it "
            f'is ERP, give --column "{stem}_{unit}={header}"; for EIRP, {stem.replace("erp", "eirp")}_{unit}.'
        )
    return (
        f"{label(table, index)} is ambiguous: it names no unit that dvbplan knows. State one with "
        f'--column "NAME={header}", where NAME is {stem}_kw, {stem}_w, {stem}_dbw or {stem}_dbm, or the '
        "same with eirp."
    )


def _text_column(texts: Sequence[str | None]) -> pd.Series:
    return pd.Series(texts, dtype=object)


def _complete_rows(frame: gpd.GeoDataFrame, rows: RowLabels, findings: Findings) -> list[int]:
    """The rows that describe a transmitter. Lists also have notes, totals and sites not yet on air."""
    powers = frame[frame.columns.intersection(["erp_dbw", "erp_max_dbw"])]
    has_frequency = frame[frame.columns.intersection(["channel", "frequency_mhz"])].notna().any(axis=1)
    has_power = powers.notna().any(axis=1)
    # With a column of maxima, an empty one on a site with a frequency is a fault, which the checks report.
    is_idle = ~has_power & (~has_frequency | ("erp_max_dbw" not in frame))
    keep = np.ones(len(frame), bool)
    for lacking, reason in (
        (frame.geometry.isna() & ~has_frequency, "no position and no frequency"),
        (is_idle, "no power"),
        (powers.max(axis=1) == -np.inf, "a power of 0"),
    ):
        dropped = np.flatnonzero(lacking & keep)
        if len(dropped):
            keep[dropped] = False
            which = listing(f"row {rows.numbers[index]}" for index in dropped.tolist())
            findings.warn(rows.layer, f"left out, with {reason}: {which}.")
    return np.flatnonzero(keep).tolist()


def _lift_antennas(frame: pd.DataFrame, rows: RowLabels, findings: Findings) -> None:
    """Lists give 0 m for repeaters in tunnels, which prediction would refuse."""
    if "height_m" in frame:
        heights_m = frame["height_m"].to_numpy()
        low = np.flatnonzero((heights_m >= 0) & (heights_m < schema.LOWEST_ANTENNA_M))
        remark = f"is raised to {schema.LOWEST_ANTENNA_M:g} m, the least for which a field can be predicted."
        findings.at_rows(rows, ((int(i), f"height_m {heights_m[i]:g} {remark}") for i in low), "warning")
        frame.loc[low, "height_m"] = schema.LOWEST_ANTENNA_M


def _centre_mhz(channel: str | None) -> float:
    try:
        return channel_to_mhz(channel or "")
    except InputError:
        return np.nan  # the checks report it


def _is_dab(frame: pd.DataFrame) -> bool:
    """Whether most sites are on DAB blocks."""
    both = frame.reindex(columns=["channel", "frequency_mhz"])
    mhz = both["channel"].map(_centre_mhz).fillna(both["frequency_mhz"]).to_numpy(float)
    gaps_mhz = np.abs(mhz[:, None] - list(DAB_BLOCKS_MHZ.values())).min(axis=1)
    return bool((gaps_mhz < 0.003).mean() > 0.5)
