"""The file that `predict` writes: a copy of the region, with its new fields in place of any grids."""

import sqlite3
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from dvbplan.databases import open_read_only
from dvbplan.io import sqlite_tables
from dvbplan.io.formats.patterns import keep_pattern_files
from dvbplan.io.region.geopackage import mark_as_written, open_geopackage
from dvbplan.model import Region

GRID_COLUMNS = ("grid", "interference_grid")


def write_predicted(
    path: Path,
    region: Region,
    add_fields: Callable[[sqlite3.Connection], None],
    settings: Mapping[str, str],
    pattern_files: dict[str, bytes],
) -> None:
    """Write the copy. `settings` replace those of the same keys; all other layers and columns stay."""
    package = open_geopackage(region.path)
    with (
        closing(open_read_only(package.path)) as source,
        closing(sqlite3.connect(path)) as database,
    ):
        source.backup(database)
        # The caller discards a file that is not finished, so it needs no journal.
        database.execute("PRAGMA journal_mode = OFF")
        with database:
            _drop_grids(database, package.rasters)
            _update_settings(database, settings)
            keep_pattern_files(database, pattern_files)
            add_fields(database)
        pages = [
            database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("freelist_count", "page_count")
        ]
        if pages[0] > pages[1] / 10:
            database.execute("VACUUM")
    mark_as_written(path)


def _drop_grids(database: sqlite3.Connection, rasters: Mapping[str, str]) -> None:
    for column in _columns(database, "transmitters", GRID_COLUMNS):
        for (name,) in database.execute(f'SELECT DISTINCT "{column}" FROM transmitters').fetchall():
            if table := rasters.get(str(name).strip().lower()):
                sqlite_tables.drop_table(database, table)
        database.execute(f'ALTER TABLE transmitters DROP COLUMN "{column}"')
        if sqlite_tables.has_table(database, "gpkg_data_columns"):
            database.execute(
                "DELETE FROM gpkg_data_columns WHERE lower(table_name) = 'transmitters' AND column_name = ?",
                (column,),
            )


def _update_settings(database: sqlite3.Connection, settings: Mapping[str, str]) -> None:
    rows = {}
    if sqlite_tables.has_table(database, "settings"):
        key, value = _columns(database, "settings", ("key", "value"))
        old = database.execute(f'SELECT "{key}", "{value}" FROM settings WHERE "{key}" IS NOT NULL')
        rows = {str(name).strip().lower(): text for name, text in old}
    sqlite_tables.add_table(database, "settings", "key TEXT, value TEXT", "")
    database.executemany("INSERT INTO settings (key, value) VALUES (?, ?)", (rows | dict(settings)).items())


def _columns(database: sqlite3.Connection, table: str, names: tuple[str, ...]) -> list[str]:
    """Those of the names that the table has, as it spells them."""
    spelling = {row[1].strip().lower(): row[1] for row in database.execute(f"PRAGMA table_info({table})")}
    return [spelling[name] for name in names if name in spelling]
