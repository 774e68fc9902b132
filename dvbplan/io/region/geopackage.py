"""The container of a region: what a GeoPackage holds, and its layers as frames."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dvbplan.databases import RASTER_KINDS, open_read_only
from dvbplan.digests import content_digest
from dvbplan.errors import InputError, command
from dvbplan.io.findings import listing, quoted
from dvbplan.io.formats.gis.vectors import read_layer
from dvbplan.io.local_files import AnyPath, existing_file, first_bytes
from dvbplan.io.region.schema import Layer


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


def open_geopackage(path: AnyPath) -> GeoPackage:
    source = existing_file(path)
    if first_bytes(source, 16) != b"SQLite format 3\0":
        raise InputError(
            f"{path} is not a GeoPackage. Build a region from your files with {command('init')}."
        )
    try:
        with closing(open_read_only(source)) as database:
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
        layers={str(name).lower(): str(name) for name, kind in contents if kind not in RASTER_KINDS},
        rasters={str(name).lower(): str(name) for name, kind in contents if kind in RASTER_KINDS},
    )


def mark_as_written(path: Path) -> None:
    """Note in a finished GeoPackage what its layers hold, so that a user's edits are never overwritten."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DROP TABLE IF EXISTS dvbplan_written")
        database.execute("CREATE TABLE dvbplan_written (digest TEXT)")
        database.execute("INSERT INTO dvbplan_written VALUES (?)", [content_digest(database)])


def is_as_written(path: Path) -> bool:
    """Whether dvbplan wrote this GeoPackage and nobody has edited it since."""
    try:
        with closing(open_read_only(path)) as database:
            marks = database.execute("SELECT digest FROM dvbplan_written").fetchall()
            return marks == [(content_digest(database),)]
    except sqlite3.Error:
        return False
