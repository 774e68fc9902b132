"""Whether written files reached the disk, and what was wrong if they did not.

GDAL writes much of a file when it closes it, and a failure then raises nothing. So no writer is trusted:
the disk must still have room afterwards, and the formats that GDAL writes are read back.
"""

import errno
import os
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

from dvbplan.databases import open_read_only
from dvbplan.errors import causes, lacks_memory

_SPARE_BYTES = 1 << 14  # that must still fit after a write, for the write to be believed
_NO_ROOM_BYTES = 1 << 20  # more, since SQLite gives back the room of a transaction that failed
_INDEX_BYTES_PER_FEATURE = 100  # about twice what an R-tree of points takes
_WRITING_LIBRARIES = ("pyogrio", "rasterio", "sqlite3")
_FAULTS = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your quota on the disk is used up",
    errno.EFBIG: "a file is larger than the disk, or a limit set for this program, allows",
}
_ERROR_DISK_QUOTA_EXCEEDED = 1295  # Python has no errno for this one


class IncompleteFileError(Exception):
    """A file that its writer called finished is not. `missing_bytes` is the room that the rest would take."""

    def __init__(self, message: str, missing_bytes: int = 0) -> None:
        super().__init__(message)
        self.missing_bytes = missing_bytes


def verify(stage: Path) -> None:
    """Raise unless every file under `stage` is whole and on the disk."""
    files = _files(stage)
    for path in files:
        with path.open("rb+") as file:
            os.fsync(file.fileno())  # a network drive may admit only now that it is full
    if by_gdal := [path for path in files if _format(path)]:
        _probe(max(by_gdal, key=_size), _SPARE_BYTES)
    for path in by_gdal:
        if _format(path) == "tiff":
            _read_back_tiff(path)
        else:
            _read_back_database(path)


def room_fault(error: BaseException) -> str | None:
    """Why there is no room, in words, if that is what the error or one of its causes says."""
    for cause in causes(error):
        if getattr(cause, "winerror", None) == _ERROR_DISK_QUOTA_EXCEEDED:
            return _FAULTS[errno.EDQUOT]
        if isinstance(cause, OSError) and cause.errno in _FAULTS:
            return _FAULTS[cause.errno]
        # GDAL passes on the words of SQLite and of the system, but not their codes.
        if _is_from_library(cause) and any(text in str(cause) for text in ("disk is full", "No space left")):
            return _FAULTS[errno.ENOSPC]
    return None


def storage_fault(error: Exception, folder: Path) -> str | None:
    """What is wrong with the disk, if that caused an error while files were written in `folder`.

    After a write that failed unseen, the error may be of any kind, so the disk itself is asked as well.
    """
    if fault := room_fault(error):
        return fault
    if lacks_memory(error):
        return None
    if fault := _present_fault(folder, _NO_ROOM_BYTES + getattr(error, "missing_bytes", 0)):
        return fault
    if isinstance(error, IncompleteFileError) or _is_from_library(error):
        return _FAULTS[errno.EFBIG] if _has_size_limit() else str(error).rstrip(".")[-200:]
    if isinstance(error, OSError) and error.errno is not None:
        is_about_output = error.filename is None or Path(str(error.filename)).is_relative_to(folder)
        return error.strerror if is_about_output else None
    return None


def _is_from_library(error: BaseException) -> bool:
    return type(error).__module__.partition(".")[0] in _WRITING_LIBRARIES


def _has_size_limit() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    return resource.getrlimit(resource.RLIMIT_FSIZE)[0] != resource.RLIM_INFINITY


def _present_fault(folder: Path, byte_count: int) -> str | None:
    probe = folder / f".dvbplan-probe-{os.getpid()}"
    try:
        _probe(probe, byte_count)
    except OSError as error:
        return room_fault(error)
    finally:
        with suppress(OSError):
            probe.unlink()
    return None


def _probe(path: Path, byte_count: int) -> None:
    """Lengthen a file and cut it back, which fails on a full disk, at a quota and at a limit on size."""
    with path.open("ab", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            while byte_count > 0:  # random bytes, which no file system can compress
                byte_count -= file.write(os.urandom(min(byte_count, _NO_ROOM_BYTES)))
            os.fsync(file.fileno())
        finally:
            file.truncate(size)


def _read_back_tiff(path: Path) -> None:
    import rasterio

    with rasterio.open(path) as raster:
        for (row, column), window in raster.block_windows(1):
            is_stored = raster.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", 1) is not None
            if is_stored:
                raster.read(window=window)


def _read_back_database(path: Path) -> None:
    with closing(open_read_only(path)) as database:
        try:
            verdict = database.execute("PRAGMA quick_check(1)").fetchone()[0]
        except sqlite3.DatabaseError as error:
            verdict = str(error)
        if verdict != "ok":
            raise IncompleteFileError(f"{path.name} does not read back ({' '.join(verdict.split())})")
        unindexed = _unindexed_features(database)
    # GDAL drops a spatial index that does not fit. If a layer lacks one by choice, there is room.
    if unindexed:
        _probe(path, unindexed * _INDEX_BYTES_PER_FEATURE + _SPARE_BYTES)


def _unindexed_features(database: sqlite3.Connection) -> int:
    """How many features of a GeoPackage are in layers that have no spatial index."""
    tables = {name.lower() for (name,) in database.execute("SELECT name FROM sqlite_master")}
    if "gpkg_geometry_columns" not in tables:
        return 0
    layers = database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns").fetchall()
    return sum(
        database.execute('SELECT count(*) FROM "{}"'.format(layer.replace('"', '""'))).fetchone()[0]
        for layer, column in layers
        if layer.lower() in tables and f"rtree_{layer}_{column}".lower() not in tables
    )


def _format(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(16)
    if start == b"SQLite format 3\0" or path.suffix.lower() == ".gpkg":
        return "database"
    is_tiff = start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    return "tiff" if is_tiff or path.suffix.lower() in (".tif", ".tiff") else None


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _size(path: Path) -> int:
    return path.stat().st_size
