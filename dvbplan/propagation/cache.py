"""Fields that need not be predicted again: those of an interrupted run, an earlier output, or the input."""

import sqlite3
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from dvbplan.errors import InputError
from dvbplan.io import field_store
from dvbplan.io.field_store import DAMAGE, FIELDS_TABLE, FieldRow

RESUME_SUFFIX = ".dvbplan-resume"
SECONDS_BETWEEN_COMMITS = 1.0


class FieldCache:
    """Finished rows by their cache key. New ones go to a file beside the output, which survives a kill."""

    def __init__(self, output: Path, earlier: Iterable[Path], wanted: set[str], place_count: int) -> None:
        self.path = output.with_name(output.name + RESUME_SUFFIX)
        self._rows: dict[str, tuple[sqlite3.Connection, int]] = {}
        self._committed_at = time.monotonic()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._own = self._open()
        except sqlite3.Error:  # left in pieces by a power cut, say
            self._remove()
            self._own = self._open()
        self._earlier = [field_store.open_read_only(path) for path in earlier if path.is_file()]
        for database in (self._own, *self._earlier):
            with suppress(sqlite3.Error):
                for key, cache_key in database.execute(
                    f"SELECT rowid, recipe FROM {FIELDS_TABLE}"
                ).fetchall():
                    if cache_key in wanted and cache_key not in self._rows:
                        with suppress(*DAMAGE):
                            field_store.unpack(field_store.fetch_row(database, key), place_count)
                            self._rows[cache_key] = (database, key)

    def __contains__(self, cache_key: str) -> bool:
        return cache_key in self._rows

    def __getitem__(self, cache_key: str) -> FieldRow:
        return field_store.fetch_row(*self._rows[cache_key])

    def add(self, row: FieldRow) -> None:
        try:
            self._rows[row.recipe] = (self._own, field_store.insert_row(self._own, row))
            if time.monotonic() - self._committed_at > SECONDS_BETWEEN_COMMITS:
                self._own.commit()
                self._committed_at = time.monotonic()
        except sqlite3.Error as error:
            raise InputError(
                f"{self.path} could not be written: {error}. Make room, or wait for the other run that "
                "writes this output, and run again to resume."
            ) from None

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

    def _open(self) -> sqlite3.Connection:
        database = sqlite3.connect(self.path)
        try:
            database.execute(f"CREATE TABLE IF NOT EXISTS {FIELDS_TABLE} ({field_store.FIELD_COLUMNS})")
            database.execute(f"SELECT {field_store.COLUMNS} FROM {FIELDS_TABLE} LIMIT 1").fetchall()
        except sqlite3.Error:
            database.close()
            raise
        return database

    def _remove(self) -> None:
        for path in (self.path, Path(f"{self.path}-journal")):
            path.unlink(missing_ok=True)
