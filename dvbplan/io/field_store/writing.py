"""Path sets into a region file."""

import sqlite3
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from dvbplan.io.field_store.layout import (
    FIELD_COLUMNS,
    FIELDS_TABLE,
    TILE_COLUMNS,
    TILES_TABLE,
    FieldRow,
    TileRow,
    index_tile_rows,
    insert_field_row,
    insert_tile_rows,
)
from dvbplan.io.field_store.tiles import PlaceTile, write_tiles
from dvbplan.io.sqlite_tables import add_table


@dataclass(frozen=True)
class PathSet:
    """The encoded values of one mast on one frequency."""

    range_km: float  # to the furthest test point or outside point kept
    rows: list[TileRow]

    def named_in(self, row: FieldRow, number: int) -> FieldRow:
        """A transmitter's row, pointing to this path set by the number under which it is stored."""
        value_count = sum(len(tile.median) // 2 for tile in self.rows)
        return replace(row, range_km=self.range_km, path_set=number, value_count=value_count)


def write_fields(
    database: sqlite3.Connection,
    tiles: Sequence[PlaceTile],
    rows: Iterable[FieldRow],
    path_set_of: Callable[[str], PathSet],
) -> None:
    """Write the places, the transmitters' rows, and once for each recipe its path set."""
    write_tiles(database, tiles)
    add_table(database, FIELDS_TABLE, FIELD_COLUMNS, "Transmitters with fields predicted by ITU-R P.1812")
    add_table(database, TILES_TABLE, TILE_COLUMNS, "Predicted fields, by path set and tile")
    index_tile_rows(database)
    written: dict[str, FieldRow] = {}
    for row in rows:
        if row.recipe not in written:
            path_set = path_set_of(row.recipe)
            insert_tile_rows(database, len(written), path_set.rows)
            written[row.recipe] = path_set.named_in(row, len(written))
        first = written[row.recipe]
        insert_field_row(
            database,
            replace(row, range_km=first.range_km, path_set=first.path_set, value_count=first.value_count),
        )
