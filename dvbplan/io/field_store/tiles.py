"""Tiles of nearby places, and a path set's values cut into them and joined again."""

import math
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dvbplan.arrays import Floats, Indices
from dvbplan.io.field_store.layout import (
    LAYERS,
    PLACES_TABLE,
    PathValues,
    TileRow,
    decode_tile,
    encode_tile,
    place_layers,
)
from dvbplan.io.sqlite_tables import add_table
from dvbplan.model import Region

TILE_PLACES = 2**15  # at most; a thousand transmitters' fields in one tile then take tens of megabytes

NO_VALUES = PathValues(np.empty(0, np.int32), *np.empty((3, 0), np.int16))


@dataclass(frozen=True)
class PlaceTile:
    """Nearby places of one layer."""

    layer: str
    places: Indices  # their rows in the layer at the time of prediction, from 0 and ascending
    lon: Floats
    lat: Floats


def tiles_of(region: Region) -> list[PlaceTile]:
    """Cut each layer of places into tiles of equal counts, by halving the longer side as in a k-d tree."""
    return [
        PlaceTile(name, places, layer.lon[places], layer.lat[places])
        for name, layer in zip(LAYERS, place_layers(region), strict=True)
        if len(layer)
        for places in _halved(np.arange(len(layer), dtype=np.int32), layer.lon, layer.lat)
    ]


def _halved(places: Indices, lon: Floats, lat: Floats) -> list[Indices]:
    count = math.ceil(len(places) / TILE_PLACES)
    if count == 1:
        return [np.sort(places)]
    east, north = lon[places] * math.cos(math.radians(lat[places].mean())), lat[places]
    order = np.argsort(east if np.ptp(east) > np.ptp(north) else north, kind="stable")
    middle = len(places) * (count // 2) // count
    return _halved(places[order[:middle]], lon, lat) + _halved(places[order[middle:]], lon, lat)


def layer_counts(tiles: Sequence[PlaceTile]) -> list[int]:
    """The number of places in each of LAYERS."""
    return [sum(len(tile.places) for tile in tiles if tile.layer == layer) for layer in LAYERS]


def by_layer(values: PathValues, counts: Sequence[int]) -> list[PathValues]:
    """Split values whose places are numbered through all LAYERS in turn."""
    return [values.within(sum(counts[:layer]), count) for layer, count in enumerate(counts)]


def cut(layers: Sequence[PathValues], tiles: Sequence[PlaceTile]) -> list[TileRow]:
    """Encode a path set, given for each of LAYERS, as a row for each tile that it reaches."""
    rows = []
    for layer, values, count in zip(LAYERS, layers, layer_counts(tiles), strict=True):
        position = np.full(count, -1, np.int32)
        position.put(values.places, np.arange(len(values.places), dtype=np.int32))
        for number, tile in enumerate(tiles):
            if tile.layer != layer:
                continue
            found = position.take(tile.places)
            kept = np.flatnonzero(found >= 0)
            if len(kept):
                some = values.taken(found.take(kept).astype(np.intp), kept.astype(np.int32))
                rows.append(encode_tile(number, len(tile.places), some))
    return rows


def joined(rows: Sequence[TileRow], tiles: Sequence[PlaceTile], value_count: int | None) -> list[PathValues]:
    """Decode a path set's rows into values for each of LAYERS. Raises one of DAMAGE if any is missing."""
    parts: dict[str, list[PathValues]] = {layer: [] for layer in LAYERS}
    for row in rows:
        tile = tiles[row.tile]
        parts[tile.layer].append(decode_tile(row, tile.places))
    layers = [merged(parts[layer]) for layer in LAYERS]
    if value_count not in (None, sum(len(values.places) for values in layers)):
        raise ValueError("a tile is missing")
    return layers


def merged(parts: list[PathValues]) -> PathValues:
    """The values of several tiles, in the order of their places."""
    if len(parts) < 2:
        return parts[0] if parts else NO_VALUES
    takeoffs = [part.takeoff for part in parts if part.takeoff is not None]
    whole = PathValues(
        np.concatenate([part.places for part in parts]),
        np.concatenate([part.median for part in parts]),
        np.concatenate([part.interference for part in parts]),
        np.concatenate(takeoffs) if len(takeoffs) == len(parts) else None,
    )
    # Each part is sorted already, and the stable sort only merges them.
    return whole.taken(np.argsort(whole.places, kind="stable"))


def write_tiles(database: sqlite3.Connection, tiles: Sequence[PlaceTile]) -> None:
    """Write the table of places, with a row for each tile."""
    columns = "tile INTEGER, layer TEXT, west REAL, south REAL, east REAL, north REAL"
    add_table(database, PLACES_TABLE, f"{columns}, places BLOB, lon BLOB, lat BLOB", "Tiles of places")
    for number, tile in enumerate(tiles):
        bounds = (tile.lon.min(), tile.lat.min(), tile.lon.max(), tile.lat.max())
        arrays = (tile.places.astype("<i4"), tile.lon.astype("<f4"), tile.lat.astype("<f4"))
        database.execute(
            f"INSERT INTO {PLACES_TABLE} VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (number, tile.layer, *map(float, bounds), *(values.tobytes() for values in arrays)),
        )


def read_tile(database: sqlite3.Connection, number: int) -> PlaceTile:
    """One tile's places. Raises one of DAMAGE if they are not whole."""
    query = f"SELECT layer, places, lon, lat FROM {PLACES_TABLE} WHERE tile = ?"
    layer, places, *position = database.execute(query, (number,)).fetchone()
    lon, lat = (np.frombuffer(blob, "<f4").astype(float) for blob in position)
    return PlaceTile(layer, np.frombuffer(places, "<i4"), lon, lat)


def read_tiles(database: sqlite3.Connection) -> list[PlaceTile]:
    (count,) = database.execute(f"SELECT count(*) FROM {PLACES_TABLE}").fetchone()
    return [read_tile(database, number) for number in range(count)]
