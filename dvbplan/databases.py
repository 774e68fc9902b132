"""SQLite files, such as GeoPackages: opening one without changing it, and a digest of what it holds."""

import hashlib
import marshal
import sqlite3
from pathlib import Path, PurePath

RASTER_KINDS = ("tiles", "2d-gridded-coverage")
_BATCH_ROWS = 4096  # part of the digests in released files
_ROWS_FETCHED = 16


def open_read_only(path: Path) -> sqlite3.Connection:
    """A connection that neither changes the file nor leaves others beside it. The caller closes it."""
    # Reading a file in write-ahead mode would leave two more beside it, unless it is declared immutable.
    is_open_elsewhere = Path(f"{path}-wal").exists()
    mode = "mode=ro" if is_open_elsewhere else "immutable=1"
    return sqlite3.connect(f"{sqlite_uri(path.absolute())}?{mode}", uri=True)


def sqlite_uri(path: PurePath) -> str:
    """The URI of an absolute path. SQLite refuses a host, so a share's server goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else "file:////" + uri.removeprefix("file://")


def content_digest(database: sqlite3.Connection) -> str:
    """A digest of a GeoPackage's layers. A GIS changes the file's bytes by opening it, but not this."""
    digest = hashlib.sha256()
    contents = database.execute("SELECT table_name, data_type FROM gpkg_contents ORDER BY 1").fetchall()
    for table, kind in contents:
        digest.update(repr(table).encode())
        if kind not in RASTER_KINDS:
            source = '"{}"'.format(table.replace('"', '""'))
            (count,) = database.execute(f"SELECT count(*) FROM {source}").fetchone()
            rows = database.execute(f"SELECT * FROM {source}")
            digest.update(repr([column[0] for column in rows.description]).encode())
            # The bytes of one marshalled list for each batch, made a few rows at a time: fields are large.
            for first in range(0, count, _ROWS_FETCHED):
                if first % _BATCH_ROWS == 0:
                    digest.update(b"[" + min(count - first, _BATCH_ROWS).to_bytes(4, "little"))
                # Version 2 does not depend on object identity.
                digest.update(memoryview(marshal.dumps(rows.fetchmany(_ROWS_FETCHED), 2))[5:])
    return digest.hexdigest()
