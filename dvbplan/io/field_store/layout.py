"""The store's tables and units, and the encoding of their rows."""

import sqlite3
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Indices, Singles
from dvbplan.errors import InputError, command
from dvbplan.model import Points, ProtectedPoints, Region

FIELDS_TABLE = "dvbplan_fields"
TILES_TABLE = "dvbplan_field_tiles"
PLACES_TABLE = "dvbplan_places"
LAYERS = ("test_points", "outside_points", "protected_points")

REFERENCE_ERP_DBW = 30.0
STEP_DB = 0.01
STEP_DEG = 0.005

DAMAGE = (sqlite3.Error, zlib.error, TypeError, ValueError, IndexError, KeyError)

Shorts = NDArray[np.int16]


@dataclass(frozen=True)
class FieldRow:
    """One transmitter's row: what it was predicted for, and where its values are."""

    id: str
    recipe: str  # the cache key: a digest of everything that the path set depends on
    model_version: int
    lon: float
    lat: float
    height_m: float
    ground_m: float | None
    frequency_mhz: float
    polarisation: str
    receiver_height_m: float
    refractivity_gradient: float
    surface_refractivity: float
    floor_dbuv_m: float | None  # this transmitter's weaker fields are left out on reading
    stored_floor_dbuv_m: float | None  # the lowest floor of those that share the path set
    range_km: float = 0.0
    path_set: int = 0
    value_count: int = 0  # over all tiles, so that a lost one is noticed


class TileRow(NamedTuple):
    """One path set's values in one tile, encoded."""

    tile: int
    kept: bytes
    median: bytes
    interference: bytes
    takeoff: bytes | None


@dataclass(frozen=True)
class PathValues:
    """Fields of an omnidirectional antenna of 1 kW, each array shaped (places,)."""

    places: Indices  # ascending
    median: Shorts  # in STEP_DB above 1 µV/m, for 50 % of time
    interference: Shorts  # the same for 1 % of time
    takeoff: Shorts | None = None  # in STEP_DEG above the horizontal, as the wave leaves the antenna

    @classmethod
    def rounded(
        cls, places: Indices, median_dbuv_m: Singles, interference_dbuv_m: Singles, takeoff_deg: Singles
    ) -> Self:
        """Round predicted values to the store's units."""
        scaled = (median_dbuv_m / STEP_DB, interference_dbuv_m / STEP_DB, takeoff_deg / STEP_DEG)
        return cls(places, *(np.rint(values).clip(-32767, 32767).astype(np.int16) for values in scaled))

    def taken(self, which: slice | NDArray[np.intp], places: Indices | None = None) -> "PathValues":
        """Some of the values, optionally under new numbers for their places."""

        def some(values: NDArray[Any]) -> NDArray[Any]:
            return values[which] if isinstance(which, slice) else values.take(which)  # faster than indexing

        return PathValues(
            some(self.places) if places is None else places,
            some(self.median),
            some(self.interference),
            None if self.takeoff is None else some(self.takeoff),
        )

    def within(self, first: int, count: int) -> "PathValues":
        """The values at `count` places from `first` on, which are then numbered from 0."""
        part = slice(*np.searchsorted(self.places, [first, first + count]))
        return self.taken(part, self.places[part] - first)


_SQL_TYPES: dict[object, str] = {str: "TEXT", int: "INTEGER"}
FIELD_NAMES = ", ".join(column.name for column in fields(FieldRow))
FIELD_COLUMNS = ", ".join(f"{c.name} {_SQL_TYPES.get(c.type, 'REAL')}" for c in fields(FieldRow))
TILE_COLUMNS = "path_set INTEGER, tile INTEGER, kept BLOB, median BLOB, interference BLOB, takeoff BLOB"


def place_layers(region: Region) -> tuple[Points | ProtectedPoints, ...]:
    """The places at which fields are stored, in the order of LAYERS."""
    return region.points, region.outside, region.protected


def remedy() -> str:
    return f"Run {command('predict')} on this file"


def damaged(path: Path, reason: object) -> InputError:
    return InputError(f"{path}: the predicted fields inside are damaged ({reason}). {remedy()}.")


def encode_tile(tile: int, place_count: int, values: PathValues) -> TileRow:
    """Encode values whose places are numbered within the tile."""
    kept = np.zeros(place_count, np.bool_)
    kept[values.places] = True
    takeoff = None
    if values.takeoff is not None:
        # Neighbours lie behind much the same horizon, so differences are small and their high bytes alike.
        changes = np.diff(values.takeoff, prepend=np.int16(0)).astype("<i2")
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE)  # they repeat only in runs
        takeoff = (
            packer.compress(np.ascontiguousarray(changes.view(np.uint8).reshape(-1, 2).T).data)
            + packer.flush()
        )
    median, interference = (each.astype("<i2").tobytes() for each in (values.median, values.interference))
    return TileRow(tile, np.packbits(kept).tobytes(), median, interference, takeoff)


def decode_tile(row: TileRow, places: Indices) -> PathValues:
    """Decode a row, given its tile's places. Raises one of DAMAGE if the row is not whole."""
    bits = np.frombuffer(row.kept, np.uint8)
    kept = places.compress(np.unpackbits(bits, count=len(places)).view(np.bool_))
    median, interference = np.frombuffer(row.median, "<i2"), np.frombuffer(row.interference, "<i2")
    takeoff = None
    lengths = {len(kept), len(median), len(interference)}
    if row.takeoff is not None:
        low, high = np.frombuffer(zlib.decompress(row.takeoff), np.uint8).reshape(2, -1).astype(np.int16)
        takeoff = np.cumsum(low | high << 8, dtype=np.int16)
        lengths.add(len(takeoff))
    if len(lengths) > 1 or len(bits) != (len(places) + 7) // 8:
        raise ValueError(f"a row of tile {row.tile} has the wrong length")
    return PathValues(kept, median, interference, takeoff)


def insert_field_row(database: sqlite3.Connection, row: FieldRow) -> None:
    marks = ", ".join("?" * len(fields(FieldRow)))
    database.execute(f"INSERT INTO {FIELDS_TABLE} ({FIELD_NAMES}) VALUES ({marks})", [*vars(row).values()])


def field_rows(database: sqlite3.Connection) -> list[FieldRow]:
    return [FieldRow(*row) for row in database.execute(f"SELECT {FIELD_NAMES} FROM {FIELDS_TABLE}")]


def insert_tile_rows(database: sqlite3.Connection, path_set: int, rows: list[TileRow]) -> None:
    query = f"INSERT INTO {TILES_TABLE} (path_set, {', '.join(TileRow._fields)}) VALUES (?, ?, ?, ?, ?, ?)"
    database.executemany(query, ((path_set, *row) for row in rows))


def index_tile_rows(database: sqlite3.Connection) -> None:
    database.execute(f"CREATE UNIQUE INDEX IF NOT EXISTS {TILES_TABLE}_key ON {TILES_TABLE} (path_set, tile)")


def value_counts_by_path_set(database: sqlite3.Connection) -> dict[int, int]:
    """The values that are there, found without reading them."""
    query = f"SELECT path_set, sum(length(median)) / 2 FROM {TILES_TABLE} GROUP BY path_set"
    return dict(database.execute(query).fetchall())


def tile_rows(
    database: sqlite3.Connection, path_set: int, *, with_takeoff: bool = True, tile: int | None = None
) -> list[TileRow]:
    """A path set's rows in all tiles, or in one. It has none in a tile that it does not reach."""
    takeoff = "takeoff" if with_takeoff else "NULL"
    query = f"SELECT tile, kept, median, interference, {takeoff} FROM {TILES_TABLE} WHERE path_set = ?"
    if tile is None:
        return list(map(TileRow._make, database.execute(f"{query} ORDER BY tile", (path_set,))))
    return list(map(TileRow._make, database.execute(f"{query} AND tile = ?", (path_set, tile))))
