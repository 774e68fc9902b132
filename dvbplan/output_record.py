"""The record in a folder of results: what kind they are, and which files are ours to replace."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

RECORD = ".dvbplan.json"
_EDITED_BY_HAND = (".csv", ".xlsx")  # not GeoPackages, which a GIS changes by merely opening them


@dataclass(frozen=True)
class Record:
    kind: str = ""
    names: frozenset[str] = frozenset()
    digests: frozenset[str] = frozenset()  # of the tables, as written

    @classmethod
    def of(cls, kind: str, files: list[Path]) -> "Record":
        return cls(kind, frozenset(file.name for file in files), frozenset(filter(None, map(_digest, files))))

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """Only names that are in the folder: the record may be anybody's, so it cannot reach outside."""
        try:
            stored = json.loads((folder / RECORD).read_text("utf-8"))
            names = frozenset(stored["files"]) & {path.name for path in folder.iterdir()}
            return cls(str(stored["kind"]), names, frozenset(stored["sha256"]))
        except (OSError, ValueError, KeyError, TypeError):
            return cls()

    def write(self, path: Path) -> None:
        stored = {"kind": self.kind, "files": sorted(self.names), "sha256": sorted(self.digests, key=str)}
        path.write_text(json.dumps(stored) + "\n", "utf-8")

    def unedited(self, folder: Path) -> set[str]:
        """A table that the user has edited is the user's."""
        return {name for name in self.names if _digest(folder / name) in {None, *self.digests}}

    def __or__(self, other: "Record") -> "Record":
        return Record(other.kind, self.names | other.names, self.digests | other.digests)


def _digest(file: Path) -> str | None:
    if file.suffix not in _EDITED_BY_HAND or not file.is_file():
        return None
    return hashlib.sha256(file.read_bytes()).hexdigest()
