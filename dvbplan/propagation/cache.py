"""Fields that need not be predicted again: those of an interrupted run, an earlier output, or the input."""

import sqlite3
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from dvbplan.databases import open_read_only
from dvbplan.errors import InputError
from dvbplan.io.field_store import format1, layout
from dvbplan.io.field_store.layout import DAMAGE, FIELDS_TABLE, TILES_TABLE, FieldRow
from dvbplan.io.field_store.tiles import PlaceTile, by_layer, cut, joined, layer_counts
from dvbplan.io.field_store.writing import PathSet
from dvbplan.outputs.storage import storage_fault
from dvbplan.propagation.tasks import Task

RESUME_SUFFIX = ".dvbplan-resume"
SECONDS_BETWEEN_COMMITS = 1.0


class FieldCache:
    """Finished path sets by their recipe. New ones go to a file beside the output, which survives a kill."""

    def __init__(
        self, output: Path, earlier: Iterable[Path], tasks: Sequence[Task], tiles: Sequence[PlaceTile]
    ) -> None:
        self.path = output.with_name(output.name + RESUME_SUFFIX)
        self._tiles = tiles
        self._found: dict[str, tuple[sqlite3.Connection, FieldRow]] = {}
        self._committed_at = time.monotonic()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._own = self._open()
        except sqlite3.Error:  # left in pieces by a power cut, say
            self._remove()
            try:
                self._own = self._open()
            except sqlite3.Error as error:
                self._remove()
                raise self._write_failure(error) from None
        self._earlier = [open_read_only(path) for path in earlier if path.is_file()]
        for database in (self._own, *self._earlier):
            with suppress(*DAMAGE):
                self._search(database, tasks)

    def __contains__(self, recipe: str) -> bool:
        return recipe in self._found

    def __getitem__(self, recipe: str) -> PathSet:
        return self._path_set(*self._found[recipe])

    def add(self, row: FieldRow, path_set: PathSet) -> None:
        """Keep the path set that was predicted for a transmitter's row."""
        try:
            (number,) = self._own.execute(f"SELECT count(*) FROM {FIELDS_TABLE}").fetchone()
            row = path_set.named_in(row, number)
            layout.insert_field_row(self._own, row)
            layout.insert_tile_rows(self._own, number, path_set.rows)
            self._found[row.recipe] = (self._own, row)
            if time.monotonic() - self._committed_at > SECONDS_BETWEEN_COMMITS:
                self._own.commit()
                self._committed_at = time.monotonic()
        except sqlite3.Error as error:
            raise self._write_failure(error) from None

    def close(self) -> None:
        """Keep the new rows for the next run."""
        is_empty = False
        with suppress(sqlite3.Error):
            self._own.commit()
            is_empty = self._own.execute(f"SELECT 1 FROM {FIELDS_TABLE}").fetchone() is None
        for database in (self._own, *self._earlier):
            database.close()
        if is_empty:
            self._remove()

    def discard(self) -> None:
        self.close()
        self._remove()

    def _search(self, database: sqlite3.Connection, tasks: Sequence[Task]) -> None:
        """Note the path sets in a file that are wanted and whole."""
        is_old = format1.is_format1(database)
        rows = [row for row, _ in format1.read_rows(database)] if is_old else layout.field_rows(database)
        row_of = {row.recipe: row for row in rows}
        # Values that came from format 1 lack the angles that a vertical pattern needs.
        need_takeoff = {task.row.recipe for task in tasks if task.needs_takeoff}
        for task in tasks:
            recipe = task.row.recipe
            row = row_of.get((task.format1_recipe or "") if is_old else recipe)
            if row is None or recipe in self._found:
                continue
            with suppress(*DAMAGE):
                encoded = self._path_set(database, row).rows
                if not is_old:
                    joined(encoded, self._tiles, row.value_count)
                if recipe not in need_takeoff or all(tile.takeoff is not None for tile in encoded):
                    self._found[recipe] = (database, row)

    def _path_set(self, database: sqlite3.Connection, row: FieldRow) -> PathSet:
        if not format1.is_format1(database):
            return PathSet(row.range_km, layout.tile_rows(database, row.path_set))
        counts = layer_counts(self._tiles)
        values = format1.read_values(database, row, sum(counts))
        return PathSet(row.range_km, cut(by_layer(values, counts), self._tiles))

    def _open(self) -> sqlite3.Connection:
        database = sqlite3.connect(self.path)
        try:
            database.execute("PRAGMA page_size = 16384")  # each page takes a call to the system
            database.execute(f"CREATE TABLE IF NOT EXISTS {FIELDS_TABLE} ({layout.FIELD_COLUMNS})")
            database.execute(f"CREATE TABLE IF NOT EXISTS {TILES_TABLE} ({layout.TILE_COLUMNS})")
            layout.index_tile_rows(database)
            layout.field_rows(database)
        except sqlite3.Error:
            database.close()
            raise
        return database

    def _write_failure(self, error: sqlite3.Error) -> InputError:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            return InputError(f"Another run is writing {self.path}. Wait for it, and run again.")
        return InputError(
            f"{self.path} could not be written: {storage_fault(error, self.path.parent) or error}. "
            "Earlier results are unchanged. Put that right, and run again to resume."
        )

    def _remove(self) -> None:
        for path in (self.path, Path(f"{self.path}-journal")):
            path.unlink(missing_ok=True)
