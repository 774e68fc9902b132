"""The fields of a large region, left in its file and read by tile or by transmitter."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dvbplan.arrays import Indices, Mask, Offsets
from dvbplan.databases import open_read_only
from dvbplan.errors import InputError
from dvbplan.io.field_store.audit import PlaceMatch
from dvbplan.io.field_store.layout import (
    DAMAGE,
    LAYERS,
    TILES_TABLE,
    FieldRow,
    PathValues,
    damaged,
    decode_tile,
    tile_rows,
)
from dvbplan.io.field_store.radiation import Radiator, Targets
from dvbplan.io.field_store.tiles import PlaceTile, merged
from dvbplan.model.fields import NO_FIELD, Field, TiledFields


@dataclass(frozen=True)
class StoredSite:
    """Where a transmitter's values are, and the antenna that makes them its field."""

    row: FieldRow
    antenna: Radiator

    def field(self, targets: Targets, values: PathValues) -> Field:
        floor_dbuv_m = self.antenna.floor_to_apply(self.row.floor_dbuv_m, self.row.stored_floor_dbuv_m)
        return self.antenna.field(targets, values, floor_dbuv_m)


class StoredPoints:
    """The test points of one file: the tile of each, and its row there."""

    def __init__(self, path: Path, tiles: list[PlaceTile], match: PlaceMatch, targets: Targets) -> None:
        self.path, self.targets, self._stamp = path.absolute(), targets, _stamp(path)
        self.sizes = {
            number: len(tile.places) for number, tile in enumerate(tiles) if tile.layer == LAYERS[0]
        }
        tile, row = np.empty((2, match.count), np.int32)
        for number, size in self.sizes.items():
            tile[tiles[number].places], row[tiles[number].places] = number, np.arange(size)
        self.tile, self.row = (tile, row) if match.source is None else (tile[match.source], row[match.source])

    @contextmanager
    def opened(self) -> Iterator[sqlite3.Connection]:
        if _stamp(self.path) != self._stamp:
            raise InputError(
                f"{self.path}: changed or went away while it was in use. Read it again. "
                "A cluster's workers need it at the same path."
            )
        try:
            with closing(open_read_only(self.path)) as database:
                yield database
        except InputError:
            raise
        except DAMAGE as error:
            raise damaged(self.path, error) from None

    def by_tile(self, places: Indices | Offsets) -> list["_Wanted"]:
        order = np.argsort(self.tile[places], kind="stable")
        numbers, firsts = np.unique(self.tile[places][order], return_index=True)
        parts = np.split(np.asarray(places, np.int32)[order], firsts[1:])
        return [
            _Wanted(n, self.sizes[n], part, self.row[part])
            for n, part in zip(numbers.tolist(), parts, strict=False)
        ]

    @cached_property
    def everywhere(self) -> list["_Wanted"]:
        return self.by_tile(np.arange(len(self.tile)))


@dataclass(frozen=True, eq=False)
class _Wanted:
    """Some test points of one tile."""

    tile: int
    size: int
    places: Indices  # ascending
    rows: Indices  # theirs in the tile

    @cached_property
    def _all_rows(self) -> Indices:
        return np.arange(self.size, dtype=np.int32)

    @cached_property
    def _is_whole(self) -> bool:
        return np.array_equal(self.rows, self._all_rows)

    def values(self, database: sqlite3.Connection, site: StoredSite) -> Iterator[PathValues]:
        path_set, with_takeoff = site.row.path_set, site.antenna.needs_takeoff
        for row in tile_rows(database, path_set, with_takeoff=with_takeoff, tile=self.tile):
            if self._is_whole:
                yield decode_tile(row, self.places)
                continue
            values, position = decode_tile(row, self._all_rows), np.full(self.size, -1)
            position[values.places] = self._all_rows[: len(values.places)]
            position = position.take(self.rows)
            yield values.taken(position[position >= 0], self.places[position >= 0])


@dataclass(frozen=True, eq=False)
class FieldsOnDisk(TiledFields):
    """A transmitter's field is in the file, unless it came from a grid or was predicted again."""

    points: StoredPoints
    sources: tuple[StoredSite | Field, ...]
    scheduler: str | None = None

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, site: Any) -> Any:
        source = self.sources[site]
        if isinstance(source, Field):
            return source
        with self.points.opened() as database:
            return self._read(database, source, self.points.everywhere)

    @property
    def tile(self) -> Indices:  # type: ignore[override]
        return self.points.tile

    @property
    def link_counts(self) -> Indices:  # type: ignore[override]
        return self._all_counts[0]

    def at(self, places: Indices | Offsets) -> tuple[Field, ...]:
        wanted = self.points.by_tile(places)
        with self.points.opened() as database:
            return tuple(
                source.at(places) if isinstance(source, Field) else self._read(database, source, wanted)
                for source in self.sources
            )

    def one_at(self, site: int, places: Indices | Offsets) -> Field:
        return replace(self, sources=(self.sources[site],)).at(places)[0]

    def heard_by(self, sites: Offsets) -> Mask:
        return (self.link_counts if len(sites) == len(self) else self._counts(sites)[0]) > 0

    def value_counts(self) -> list[int]:
        return self._all_counts[1]

    def on_cluster(self, scheduler: str) -> "FieldsOnDisk":
        return replace(self, scheduler=scheduler)

    def replaced(self, fields: Mapping[int, Field], count: int) -> "FieldsOnDisk":
        old = self.sources + (NO_FIELD,) * (count - len(self))
        return replace(self, sources=tuple(fields.get(site, old[site]) for site in range(count)))

    def _read(self, database: sqlite3.Connection, site: StoredSite, wanted: list[_Wanted]) -> Field:
        parts = [values for each in wanted for values in each.values(database, site)]
        return site.field(self.points.targets, merged(parts))

    @cached_property
    def _all_counts(self) -> tuple[Indices, list[int]]:
        return self._counts(np.arange(len(self)))

    def _counts(self, sites: Offsets) -> tuple[Indices, list[int]]:
        """The values of these transmitters, by test point and by transmitter, from the bitmaps alone."""
        points, by_site = self.points, []
        by_place = np.zeros(len(points.tile), np.int32)
        by_row = {tile: np.zeros(size, np.uint16) for tile, size in points.sizes.items()}
        query = f"SELECT tile, kept FROM {TILES_TABLE} WHERE path_set = ?"
        with points.opened() as database:
            for source in (self.sources[site] for site in sites):
                if isinstance(source, Field):
                    by_place[source.places] += 1
                    by_site.append(len(source.places))
                    continue
                by_site.append(0)
                for tile, kept in database.execute(query, (source.row.path_set,)):
                    if tile in by_row:
                        bits = np.unpackbits(np.frombuffer(kept, np.uint8), count=len(by_row[tile]))
                        by_row[tile] += bits
                        by_site[-1] += int(np.count_nonzero(bits))
        for wanted in points.everywhere:
            by_place[wanted.places] += by_row[wanted.tile][wanted.rows]
        return by_place, by_site


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
