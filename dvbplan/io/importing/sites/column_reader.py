"""The columns of a site list, found and then read into the region's columns and units."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from dvbplan.errors import InputError, option
from dvbplan.io.findings import Findings, RowLabels, listing
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.angle_columns import angle_layout, side_of
from dvbplan.io.importing.headers import AXES, POWER_OF, unit_in, words
from dvbplan.io.importing.positions import read_places
from dvbplan.io.importing.sites import doubts, quantities
from dvbplan.io.importing.sites.identities import texts_of
from dvbplan.io.importing.sites.matching import FREQUENCIES, POSITIONS, Match, match_columns, meaning_of_name
from dvbplan.io.importing.sources import Source, column_option, label
from dvbplan.io.importing.unit_words import POWER_UNITS, SCALES, UNCLEAR, UNIT_SIGNS
from dvbplan.io.importing.vocabulary import EIRP
from dvbplan.io.region import schema

_NOT_IN_AN_SFN = {"no", "n", "false", "none", "mfn", "-", "n/a", "non", "nein", "nie", "ne", "nee", "nej"}


class ColumnReader:
    """Reads a site list in two steps, `match` and `read`. Each adds its faults to `findings`.

    Attributes
    ----------
    matches : dict of str to Match
        The table's columns for each of the region's.
    reading : dict of str to str
        For each of the region's columns, where it came from.
    used : set of int
        The table's columns that were read.
    """

    def __init__(
        self, source: Source, stated: Mapping[str, str], fill: Mapping[str, object], findings: Findings
    ) -> None:
        self.source = source
        self.table = source.table
        self.stated = stated
        self.fill = fill
        self.findings = findings
        self.matches: dict[str, Match] = {}
        self.reading: dict[str, str] = {}
        self.used: set[int] = set()

    @property
    def unused(self) -> list[int]:
        return [index for index, header in enumerate(self.table.headers) if header and index not in self.used]

    def match(self) -> None:
        """Find the columns, and report all that the user has yet to settle."""
        table, findings = self.table, self.findings
        matches, tied = match_columns(table, self.stated, self.source.shapes is not None, findings)
        self.matches = matches
        for column in matches.keys() & set(AXES):
            if re.fullmatch(r"-?\d+[.,]\d+|\d{4,}", table.headers[matches[column].index]):
                raise InputError(f"{table.path} has no header: its first row is a site. Add a row of names.")
        if any(matches[axis].is_stated for axis in ("lon", "x", "position") if axis in matches):
            self.source = Source(table)
        unclear = [
            matches.pop(column)
            for column in POWER_OF.values()
            if column in matches and not quantities.has_power_unit(table, matches[column])
        ]
        present = {*matches, *tied, *(meaning_of_name(name, "fill").column for name in self.fill)}
        headers = f"It has: {listing(filter(None, table.headers), 40)}."
        if present & {"erp_dbw", "erp_max_dbw"}:
            for match in unclear:
                findings.warn("", f"{_unclear_power(table, match)} Until then it is not used.")
        elif unclear:
            for match in unclear:
                findings.error("", _unclear_power(table, match))
        elif "pattern" in matches and matches["pattern"].meaning.unit == UNCLEAR:
            findings.error("", quantities.unclear_pattern(table, matches["pattern"]))
        else:
            remedy = option("columns", {"erp_kw": "HEADER"})
            findings.error("", f"no column gives a power. Name one, as with {remedy}. {headers}")
        if not present & FREQUENCIES:
            findings.error(
                "",
                "no column gives a channel or frequency_mhz. Name one with "
                f"{option('columns', {'channel': 'HEADER'})}, or give all sites one with "
                f"{option('fill', {'channel': 'NUMBER'})}. {headers}",
            )
        if self.source.shapes is None and not any(group <= present for group in POSITIONS):
            findings.error(
                "",
                "no pair of columns gives positions. Name them with "
                f"{option('columns', {'lon': 'HEADER', 'lat': 'HEADER'})}, or as x and y with "
                f"{option('crs')}. {headers}",
            )

    def read(self, crs: CRS | None) -> gpd.GeoDataFrame:
        """All rows, with the region's columns. `crs` is for coordinates that state none."""
        table, findings, rows = self.table, self.findings, self.source.rows
        frame = self._places(crs)
        # Powers may settle the polarisation, which in turn chooses the pattern.
        order = sorted(self.matches, key=lambda name: (name not in POWER_OF.values(), name == "pattern"))
        for column in (name for name in order if name not in AXES):
            match = self.matches[column]
            frame[column], how = self._values(table, match, rows, frame)
            self.used.update(match.all_indices)
            self.reading[column] = _origin(table, match) + (how and f", {how}")
        for name, value in self.fill.items():
            self._fill(frame, name, value)
        if self.stated.get("sfn") == "":
            frame["sfn"], self.reading["sfn"] = None, "none: no two are synchronised"

        doubts.check_heights(table, self.matches, frame, self.unused, findings)
        doubts.warn_of_overruled_units(table, self.matches, findings)
        doubts.warn_of_higher_peaks(table, self.matches.get("pattern"), frame, rows, findings)
        settled = {*frame.columns, *(meaning_of_name(name, "columns").column for name in self.stated)}
        doubts.warn_of_lookalikes(table, self.unused, settled, findings)
        return frame

    def _places(self, crs: CRS | None) -> gpd.GeoDataFrame:
        table = self.table
        axes = {axis: self.matches[axis].index for axis in AXES if axis in self.matches}
        sides = {axis: self.matches[axis].meaning.side for axis in axes}
        shapes, crs, used = read_places(self.source, axes, crs, self.findings, sides=sides)
        indices, flips = [axes[axis] for axis in used], ""
        if used == ("lon", "lat"):
            indices = [
                index
                for parts in angle_layout(table, axes["lon"], axes["lat"], Findings())
                for index in parts
            ]
            found = (sides[axis] or side_of(table.headers[axes[axis]], axis) for axis in used)
            flips = "".join(f", with {side} as positive" for side in found if side in ("west", "south"))
        self.used.update(indices)
        origin = ", ".join(label(table, index) for index in indices) or "the geometry"
        self.reading["position"] = f"{origin}, in {crs.name}{flips}"
        is_multipoint = shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
        is_lone = is_multipoint & (shapely.get_num_geometries(shapes) == 1)
        return gpd.GeoDataFrame(geometry=np.where(is_lone, shapely.get_geometry(shapes, 0), shapes), crs=crs)

    def _values(self, table: Table, match: Match, rows: RowLabels, frame: pd.DataFrame) -> tuple[Any, str]:
        """A column in the region's terms, and a few words on how it was read."""
        column, meaning = match.meaning.column, match.meaning
        kind = "EIRP" if meaning.is_eirp else "ERP"
        as_power = f"{kind} in {UNIT_SIGNS.get(meaning.unit, 'the unit of each cell')}"
        if column in POWER_OF.values():
            horizontal_dbw, vertical_dbw = quantities.read_erp_dbw(table, match, rows, self.findings)
            if match.vertical and "polarisation" not in frame:
                self._take_stronger_part(frame, horizontal_dbw, vertical_dbw)
            highest = "the highest, " if len(match.all_indices) > 1 else ""
            return np.fmax(horizontal_dbw, vertical_dbw), f"{highest}as {as_power}"
        if column in SCALES:
            values, unit = quantities.read_scaled(table, match, rows, self.findings)
            return values, f"in {UNIT_SIGNS.get(unit, unit)}"
        if match.bearings_deg:
            is_vertical = np.array([text == "V" for text in texts_of(frame, "polarisation")])
            patterns = quantities.read_patterns(table, match, is_vertical, rows, self.findings)
            other = "relative field" if meaning.unit == "field" else "attenuation in dB"
            return text_column(patterns), f"as {as_power if meaning.unit in POWER_UNITS else other}"
        if schema.TRANSMITTERS[column].span:
            return table.numbers(match.index, rows, self.findings)[0], ""
        texts = table.texts(match.index)
        if column == "polarisation" and "polarisation" in frame and table is self.table:
            texts = [part or text for part, text in zip(texts_of(frame, column), texts, strict=True)]
        return text_column(self._texts(column, texts, rows)), ""

    def _take_stronger_part(self, frame: pd.DataFrame, horizontal_dbw: Any, vertical_dbw: Any) -> None:
        """Set the polarisation of powers that are split by it. The coverage rule knows one for each site."""
        horizontal_dbw, vertical_dbw = np.nan_to_num([horizontal_dbw, vertical_dbw], nan=-999, neginf=-999)
        letters = np.select([horizontal_dbw > vertical_dbw, vertical_dbw > horizontal_dbw], ["H", "V"], "")
        frame["polarisation"] = text_column([str(letter) or None for letter in letters])
        self.reading["polarisation"] = "that of the stronger ERP"
        mixed = np.flatnonzero(np.minimum(horizontal_dbw, vertical_dbw) > -999).tolist()
        remark = "it has an ERP in both polarisations, and only the stronger counts."
        self.findings.at_rows(self.source.rows, ((row, remark) for row in mixed), "warning")

    def _texts(self, column: str, texts: list[str | None], rows: RowLabels) -> list[str | None]:
        if column == "sfn":
            if texts.count("0") > 1:
                self.findings.warn(
                    "",
                    f"the {texts.count('0'):,} sites with SFN 0 are taken as synchronised where they share a "
                    "frequency. If 0 means no SFN, empty those cells.",
                )
            return [None if (text or "").lower() in _NOT_IN_AN_SFN else text for text in texts]
        if column == "pattern":
            return quantities.read_pattern_cells(texts, rows, self.findings)
        if column == "polarisation":
            return quantities.read_polarisations(texts, rows, self.findings)
        if column == "role":
            return [text and text.lower().replace("neighbor", "neighbour") for text in texts]
        if column in ("channel", "multiplex", "site", "parent"):
            return [None if quantities.is_blank(text) else text for text in texts]
        return texts

    def _fill(self, frame: pd.DataFrame, name: str, value: object) -> None:
        meaning = meaning_of_name(name, "fill")
        column, fill = meaning.column, option("fill")
        if column not in schema.TRANSMITTERS.names or column == "id":
            raise InputError(f"{fill}: {name} cannot be the same for all sites.")
        if text_of(value) is None:
            raise InputError(f"{fill} gives no value for {name}. Write {option('fill', {name: 'VALUE'})}.")
        table = Table(Path(fill), [name], [[text_of(value)]], [1])
        filler = self._values(table, Match([0], meaning), RowLabels(fill, [1]), frame)[0][0]
        alike = FREQUENCIES if column in FREQUENCIES else {column}
        if present := [each for each in alike if each in frame]:
            is_given = frame[present].notna().any(axis=1)
            frame.loc[~is_given, column] = filler
            before = f"{self.reading[column]}; " if column in self.reading else ""
            self.reading[column] = f"{before}{name} {value} where empty"
        else:
            frame[column], self.reading[column] = filler, f"{name} {value} for all"


def text_column(texts: Sequence[str | None]) -> pd.Series:
    """Texts as a column in which an empty cell stays None."""
    return pd.Series(texts, dtype=object)


def _origin(table: Table, match: Match) -> str:
    first, last = (label(table, end(match.all_indices)) for end in (min, max))
    return first if first == last else f"{first} {'to' if match.bearings_deg else 'and'} {last}"


def _unclear_power(table: Table, match: Match) -> str:
    index, stem = match.index, match.meaning.column.removesuffix("_dbw")
    as_eirp = stem.replace("erp", "eirp")
    if (unit := unit_in(table.headers[index])) in POWER_UNITS:
        return (
            f"{label(table, index)} is ambiguous: it could be ERP, EIRP or the transmitter's output. If it "
            f"is ERP, give {column_option(table, index, f'{stem}_{unit}')}; for EIRP, {as_eirp}_{unit}."
        )
    if set(words(table.headers[index])) & EIRP:
        stem = as_eirp
    units = ("dbw", "dbk", "dbm") if unit == "db" else ("kw", "w", "dbw", "dbm")
    return (
        f"{label(table, index)} is ambiguous: it names no unit that dvbplan knows. For "
        f"{stem.partition('_')[0].upper()}, give {quantities.unit_options(table, index, stem, units)}."
    )
