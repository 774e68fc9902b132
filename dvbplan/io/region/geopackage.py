"""The container of a region: what a GeoPackage holds, and its layers as frames."""

import hashlib
import marshal
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dvbplan.errors import InputError, command
from dvbplan.io.findings import listing, quoted
from dvbplan.io.formats.gis.vectors import read_layer
from dvbplan.io.local_files import AnyPath, existing_file, first_bytes
from dvbplan.io.region.schema import Layer

_RASTER_KINDS = ("tiles", "2d-gridded-coverage")


@dataclass(frozen=True)
class GeoPackage:
    """A GeoPackage's tables. Keys are their names in lower case."""

    path: Path
    folder: Path  # where the paths in it start
    layers: dict[str, str]
    rasters: dict[str, str]

    def read(self, layer: Layer) -> pd.DataFrame:
        if layer.name not in self.layers:
            raise InputError(
                f"this layer is missing (the file has: {listing(self.layers.values())}). "
                f"Add it, or build the region with {command('init')}."
            )
        table = self.layers[layer.name]
        return read_layer(self.path, table, layer.limit, key_column="id" if "id" in layer.names else None)


def _connect(path: Path) -> "closing[sqlite3.Connection]":
    # Reading a file in write-ahead mode would leave two more beside it, unless it is declared immutable.
    is_open_elsewhere = Path(f"{path}-wal").exists()
    mode = "mode=ro" if is_open_elsewhere else "immutable=1"
    return closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True))


def open_geopackage(path: AnyPath) -> GeoPackage:
    source = existing_file(path)
    if first_bytes(source, 16) != b"SQLite format 3\0":
        raise InputError(
            f"{path} is not a GeoPackage. Build a region from your files with {command('init')}."
        )
    try:
        with _connect(source) as database:
            contents = database.execute("SELECT table_name, data_type FROM gpkg_contents").fetchall()
            virtual = database.execute(
                "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND coalesce(rootpage, 0) = 0"
            ).fetchall()
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} is damaged, cut short or not a GeoPackage ({error}). Get a new copy, or build it again."
        ) from None
    for name, statement in virtual:
        # GDAL and SpatiaLite name their modules that read other files VirtualOGR, VirtualText and so on.
        if str(statement).lower().count("virtual") > 1 + str(name).lower().count("virtual"):
            raise InputError(f"{path}: the table {quoted(name)} draws on another file. Delete it.")
    return GeoPackage(
        source,
        source.parent,
        layers={str(name).lower(): str(name) for name, kind in contents if kind not in _RASTER_KINDS},
        rasters={str(name).lower(): str(name) for name, kind in contents if kind in _RASTER_KINDS},
    )


def mark_as_written(path: Path) -> None:
    """Note in a finished GeoPackage what its layers hold, so that a user's edits are never overwritten."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DROP TABLE IF EXISTS dvbplan_written")
        database.execute("CREATE TABLE dvbplan_written (digest TEXT)")
        database.execute("INSERT INTO dvbplan_written VALUES (?)", [_content_digest(database)])


def is_as_written(path: Path) -> bool:
    """Whether dvbplan wrote this GeoPackage and nobody has edited it since."""
    try:
        with _connect(path.absolute()) as database:
            marks = database.execute("SELECT digest FROM dvbplan_written").fetchall()
            return marks == [(_content_digest(database),)]
    except sqlite3.Error:
        return False


def _content_digest(database: sqlite3.Connection) -> str:
    digest = hashlib.sha256()
    contents = database.execute("SELECT table_name, data_type FROM gpkg_contents ORDER BY 1").fetchall()
    for table, kind in contents:
        digest.update(repr(table).encode())
        if kind not in _RASTER_KINDS:
            rows = database.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
            digest.update(repr([column[0] for column in rows.description]).encode())
            while batch := rows.fetchmany(4096):
                digest.update(marshal.dumps(batch, 2))  # version 2 does not depend on object identity
    return digest.hexdigest()
