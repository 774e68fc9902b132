"""SQLite files, such as GeoPackages, opened without changing them."""

import sqlite3
from pathlib import Path, PurePath

RASTER_KINDS = ("tiles", "2d-gridded-coverage")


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
