"""Stored fields as a Region holds them, from either format."""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import cast

from dvbplan.databases import open_read_only
from dvbplan.errors import InputError
from dvbplan.io.field_store import format1
from dvbplan.io.field_store.audit import PlaceMatch, SiteAudit
from dvbplan.io.field_store.layout import (
    DAMAGE,
    FIELDS_TABLE,
    LAYERS,
    PLACES_TABLE,
    FieldRow,
    PathValues,
    damaged,
    field_rows,
    place_layers,
    tile_rows,
    value_counts_by_path_set,
)
from dvbplan.io.field_store.radiation import Radiator, Targets
from dvbplan.io.field_store.streaming import FieldsOnDisk, StoredPoints, StoredSite
from dvbplan.io.field_store.tiles import (
    by_layer,
    joined,
    layer_counts,
    read_tiles,
)
from dvbplan.io.formats.patterns import Pattern, load_pattern
from dvbplan.io.sqlite_tables import has_table
from dvbplan.model import Field, Region

MOST_VALUES_IN_MEMORY = 32_000_000  # as links they take 1.2 GB


@dataclass
class StoredFields:
    """The fields of the transmitters asked for, in that order."""

    fields: list[Field | StoredSite]  # at the test points; the latter if they are left in the file
    outside_fields: list[Field]
    protected_fields: list[Field]
    warnings: list[str]
    points: StoredPoints | None = None  # if fields are left in the file

    def at_test_points(self, all_sites: list[Field], indices: list[int]) -> Sequence[Field]:
        """The fields of all the region's transmitters, with the stored ones put in at their indices."""
        stored = dict(zip(indices, self.fields, strict=True))
        sources = tuple(stored.get(index, field) for index, field in enumerate(all_sites))
        return FieldsOnDisk(self.points, sources) if self.points else cast(Sequence[Field], sources)


class FieldReader:
    """The path sets in an open region file. Its methods raise one of DAMAGE if the tables are not whole."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        self.is_format1 = format1.is_format1(database)
        self.fixed_antennas: dict[str, format1.FixedAntenna] = {}
        if self.is_format1:
            described = format1.read_rows(database)
            self.rows = {row.id: row for row, _ in described}
            self.fixed_antennas = {row.id: antenna for row, antenna in described}
            self.tiles = format1.read_places(database)
        else:
            self.rows = {row.id: row for row in field_rows(database)}
            self.tiles = read_tiles(database)
        self.counts = layer_counts(self.tiles)

    def values(self, row: FieldRow, with_takeoff: bool) -> list[PathValues]:
        """A transmitter's path set, for each of LAYERS."""
        if self.is_format1:
            return by_layer(format1.read_values(self.database, row, sum(self.counts)), self.counts)
        rows = tile_rows(self.database, row.path_set, with_takeoff=with_takeoff)
        return joined(rows, self.tiles, row.value_count)

    def values_beyond_test_points(self, row: FieldRow, with_takeoff: bool) -> list[PathValues]:
        """As `values`, but with none at the test points."""
        if self._value_counts.get(row.path_set, 0) != row.value_count:
            raise ValueError("a tile is missing")
        rows = [
            found
            for number, tile in enumerate(self.tiles)
            if tile.layer != LAYERS[0]
            for found in tile_rows(self.database, row.path_set, with_takeoff=with_takeoff, tile=number)
        ]
        return joined(rows, self.tiles, None)

    @cached_property
    def _value_counts(self) -> dict[int, int]:
        return value_counts_by_path_set(self.database)


def read_stored_fields(region: Region, indices: Iterable[int]) -> StoredFields:
    """Read the stored fields of some transmitters, and apply their antenna patterns.

    Above `MOST_VALUES_IN_MEMORY`, those at the test points are left in the file.

    Parameters
    ----------
    region : Region
        Read without fields. Its places may have been removed or put in another order since prediction.
    indices : iterable of int
        Transmitters that are among `stored_ids`.

    Returns
    -------
    StoredFields

    Raises
    ------
    InputError
        If the tables are damaged, or the region has changed in a way that needs a new prediction.
    """
    result = StoredFields([], [], [], [])
    indices = [int(index) for index in indices]
    if not indices:
        return result
    sites, audit = region.transmitters, SiteAudit(region)
    targets = [Targets(layer.lon, layer.lat) for layer in place_layers(region)]
    try:
        with closing(open_read_only(region.path)) as database:
            reader = FieldReader(database)
            matches = [PlaceMatch(region, layer, reader.tiles) for layer in LAYERS]
            patterns = {} if reader.is_format1 else _patterns(region, indices)
            value_count = sum(reader.rows[sites.id[index]].value_count for index in indices)
            if value_count > MOST_VALUES_IN_MEMORY and not reader.is_format1:
                result.points = StoredPoints(region.path, reader.tiles, matches[0], targets[0])
            read = reader.values_beyond_test_points if result.points else reader.values
            for index in indices:
                row = reader.rows[sites.id[index]]
                audit.compare(index, row, reader.fixed_antennas.get(row.id))
                antenna = Radiator.of(sites, index, patterns.get(sites.pattern[index]))
                stored = read(row, antenna.needs_takeoff)
                if antenna.needs_takeoff and any(values.takeoff is None for values in stored):
                    audit.outdated.append(f"{row.id!r} (a vertical pattern, on fields from format 1)")
                    continue
                layers = [match.today(values) for match, values in zip(matches, stored, strict=True)]
                fields = antenna.fields(targets, layers, row.floor_dbuv_m, row.stored_floor_dbuv_m)
                result.fields.append(StoredSite(row, antenna) if result.points else fields[0])
                result.outside_fields.append(fields[1])
                result.protected_fields.append(fields[2])
    except InputError:
        raise
    except DAMAGE as error:
        raise damaged(region.path, error) from None
    result.warnings.extend(audit.verdict())
    return result


def _patterns(region: Region, indices: list[int]) -> dict[str | None, Pattern]:
    sites = region.transmitters
    patterns: dict[str | None, Pattern] = {}
    for index in indices:
        text = sites.pattern[index]
        if text and text not in patterns:
            try:
                patterns[text] = load_pattern(text, region.path)
            except InputError as error:
                raise InputError(f"{sites.id[index]!r}: {error}") from None
    return patterns


def stored_ids(path: Path) -> frozenset[str]:
    """The transmitters whose predicted fields are inside a region file."""
    with closing(open_read_only(path)) as database:
        if not has_table(database, FIELDS_TABLE):
            return frozenset()
        try:
            return frozenset(row[0] for row in database.execute(f"SELECT id FROM {FIELDS_TABLE}"))
        except sqlite3.Error as error:
            raise damaged(path, error) from None


def has_stored_places(path: Path, layer: str) -> bool:
    """Whether the prediction inside a region file knew of this layer. Format 1 knew of no outside points."""
    with closing(open_read_only(path)) as database:
        try:
            query = f"SELECT 1 FROM {PLACES_TABLE} WHERE layer = ?"
            return database.execute(query, (layer,)).fetchone() is not None
        except sqlite3.Error as error:
            raise damaged(path, error) from None
