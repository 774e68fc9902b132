"""SHA-256 digests of a file's bytes, and of what a GeoPackage holds."""

import hashlib
import marshal
import os
import sqlite3
from pathlib import Path

from dvbplan.databases import RASTER_KINDS

_BLOCK_BYTES = 1 << 24
_BATCH_ROWS = 4096  # part of the digests in released files
_ROWS_FETCHED = 16


def file_digest(path: Path) -> bytes:
    """Read in large blocks: beside other work, each one waits for the GIL."""
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        block = memoryview(bytearray(min(os.fstat(file.fileno()).st_size + 1, _BLOCK_BYTES)))
        while size := file.readinto(block):
            digest.update(block[:size])
    return digest.digest()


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
