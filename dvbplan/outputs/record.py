"""The record in a folder of results: what kind they are, and which files are ours to replace."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from dvbplan.databases import open_read_only
from dvbplan.digests import content_digest, file_digest

RECORD = ".dvbplan.json"
_EDITED_BY_HAND = (".csv", ".xlsx", ".kmz", ".gpkg")


@dataclass(frozen=True)
class Record:
    """The content of `RECORD`. Only files of the kinds that people edit have a digest."""

    kind: str = ""
    names: frozenset[str] = frozenset()
    digests: frozenset[str] = frozenset()  # of the files' bytes, as written
    layer_digests: frozenset[str] | None = None  # of the GeoPackages' layers; the first release kept none

    @classmethod
    def of(cls, kind: str, files: list[Path]) -> "Record":
        editable = [file for file in files if _is_editable(file)]
        return cls(
            kind,
            frozenset(file.name for file in files),
            frozenset(file_digest(file).hex() for file in editable),
            frozenset(_layer_digest(file) for file in editable if file.suffix == ".gpkg"),
        )

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """Only names that are in the folder: the record may be anybody's, so it cannot reach outside."""
        try:
            stored = json.loads((folder / RECORD).read_text("utf-8"))
            names = frozenset(stored["files"]) & {path.name for path in folder.iterdir()}
            layers = frozenset(stored["layers_sha256"]) if "layers_sha256" in stored else None
            return cls(str(stored["kind"]), names, frozenset(stored["sha256"]), layers)
        except (OSError, ValueError, KeyError, TypeError):
            return cls()

    def write(self, path: Path) -> None:
        stored = {
            "kind": self.kind,
            "files": sorted(self.names),
            "sha256": sorted(self.digests),
            "layers_sha256": sorted(self.layer_digests or ()),
        }
        path.write_text(json.dumps(stored) + "\n", "utf-8")

    def unedited(self, folder: Path) -> set[str]:
        """The names of the files that are still ours. One that the user has edited is the user's."""
        return {name for name in self.names if self._is_unedited(folder / name)}

    def _is_unedited(self, file: Path) -> bool:
        if not _is_editable(file):
            return True
        if file.suffix != ".gpkg":
            return file_digest(file).hex() in self.digests
        if self.layer_digests is None:
            return True
        # While a GIS has the file open, its saved edits may be in the write-ahead log alone.
        if not Path(f"{file}-wal").exists() and file_digest(file).hex() in self.digests:
            return True
        try:
            return _layer_digest(file) in self.layer_digests
        except sqlite3.Error:
            return False


def _is_editable(file: Path) -> bool:
    return file.suffix in _EDITED_BY_HAND and file.is_file()


def _layer_digest(file: Path) -> str:
    with closing(open_read_only(file)) as database:
        return content_digest(database)
