"""Fields as format 1 stored them: a row for each transmitter, with its antenna pattern in the values."""

import sqlite3
import zlib
from dataclasses import dataclass

import numpy as np

from dvbplan.io.field_store.layout import FIELDS_TABLE, LAYERS, PLACES_TABLE, FieldRow, PathValues
from dvbplan.io.field_store.tiles import PlaceTile

MODEL_VERSION = 1


@dataclass(frozen=True)
class FixedAntenna:
    """The antenna that is part of a row's values."""

    pattern: str | None
    bearing_deg: float
    tilt_deg: float


def is_format1(database: sqlite3.Connection) -> bool:
    """Whether the values lie in the table of fields itself."""
    return any(column[1] == "median" for column in database.execute(f"PRAGMA table_info({FIELDS_TABLE})"))


def read_rows(database: sqlite3.Connection) -> list[tuple[FieldRow, FixedAntenna]]:
    """What each transmitter was predicted for. Its `path_set` is the key of its row."""
    query = (
        f"SELECT id, recipe, {MODEL_VERSION}, lon, lat, height_m, ground_m, frequency_mhz, polarisation, "
        "receiver_height_m, refractivity_gradient, surface_refractivity, floor_dbuv_m, floor_dbuv_m, "
        f"range_km, rowid, pattern, bearing_deg, tilt_deg FROM {FIELDS_TABLE}"
    )
    return [(FieldRow(*row[:-3]), FixedAntenna(*row[-3:])) for row in database.execute(query)]


def read_places(database: sqlite3.Connection) -> list[PlaceTile]:
    """Each layer of places as one tile."""
    tiles = []
    for layer, *blobs in database.execute(f"SELECT layer, lon, lat FROM {PLACES_TABLE}"):
        lon, lat = (np.frombuffer(zlib.decompress(blob), "<f4").astype(float) for blob in blobs)
        tiles.append(PlaceTile(layer, np.arange(len(lon), dtype=np.int32), lon, lat))
    if not {LAYERS[0], LAYERS[-1]} <= {tile.layer for tile in tiles}:
        raise ValueError("the positions of the places are missing")
    return tiles


def read_values(database: sqlite3.Connection, row: FieldRow, place_count: int) -> PathValues:
    """A row's values, with places numbered through all layers. Raises one of DAMAGE if it is not whole."""
    query = f"SELECT kept, median, interference FROM {FIELDS_TABLE} WHERE rowid = ?"
    packed, *blobs = database.execute(query, (row.path_set,)).fetchone()
    bits = np.frombuffer(zlib.decompress(packed), np.uint8)
    kept = np.flatnonzero(np.unpackbits(bits).view(np.bool_)[:place_count]).astype(np.int32)
    median, interference = (np.frombuffer(blob, "<i2") for blob in blobs)
    if not len(kept) == len(median) == len(interference) or len(bits) != (place_count + 7) // 8:
        raise ValueError(f"the row of {row.id!r} has the wrong length")
    return PathValues(kept, median, interference)
