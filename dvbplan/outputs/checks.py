"""Where results may not go: over an input, over somebody else's file, or over a file that is in use."""

import os
import stat
import sys
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from os import PathLike
from pathlib import Path

from dvbplan.errors import InputError
from dvbplan.outputs.record import Record
from dvbplan.outputs.replacing import is_held_open

AnyPath = str | PathLike[str]
IsOurs = Callable[[Path], bool]

PLAN_FILES = (
    "summary.json",
    "powers.csv",
    "areas.csv",
    "holding_back.csv",
    "plan.gpkg",
    "margin.tif",
    "probability.tif",
    "map.html",
    "report.html",
    "plan.xlsx",
    "plan.kmz",
)


def check_folder(
    directory: AnyPath,
    *,
    inputs: Iterable[AnyPath] = (),
    names: Iterable[str] = PLAN_FILES,
    kind: str = "plan",
) -> None:
    """Refuse, before any work, a folder in which results cannot or may not be written.

    Parameters
    ----------
    directory : path
        The folder, which need not exist.
    inputs : iterable of paths
        The files that the run reads.
    names : iterable of str
        The files that it will write.
    kind : str
        What the results are. They replace only results of the same kind.

    Raises
    ------
    InputError
        With the file that stands in the way, and the remedy.
    """
    folder = Path(directory)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{directory} is a file, but the results need a folder. Choose another.")
    _check_writable(folder)
    if not folder.exists():
        return
    record = Record.read(folder)
    protected = identities(inputs)
    _refuse_held(folder / name for name in sorted(record.names) if not is_among(folder / name, protected))
    ours = record.unedited(folder)
    if ours and record.kind != kind:
        raise InputError(
            f"{directory} holds results of another kind ({record.kind}), which would be lost. "
            "Choose another folder."
        )
    for name in names:
        path = folder / name
        _refuse_input(path, protected)
        if os.path.lexists(path) and name not in ours:
            fault = (
                "was edited after dvbplan wrote it" if name in record.names else "was not written by dvbplan"
            )
            raise InputError(f"{path} {fault}, and would be overwritten. Move it, or choose another folder.")


def check_file(path: AnyPath, *, inputs: Iterable[AnyPath] = (), is_ours: IsOurs | None = None) -> None:
    """Refuse, before any work, a file that cannot or may not be written.

    Parameters
    ----------
    path : path
        The file, which need not exist.
    inputs : iterable of paths
        The files that the run reads.
    is_ours : callable, optional
        Whether an existing file may be replaced. By default it may if it is a JSON or TIFF file with our
        mark. An empty file always may.

    Raises
    ------
    InputError
        With the reason and the remedy.
    """
    check_ownership(path, inputs, is_ours)
    _refuse_held([Path(path)])


def check_ownership(path: AnyPath, inputs: Iterable[AnyPath], is_ours: IsOurs | None) -> None:
    """`check_file` for a run that may itself have the earlier file open, to copy from it."""
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    _refuse_input(file, identities(inputs))
    _check_writable(file.parent)
    is_replaceable = file.is_file() and (file.stat().st_size == 0 or (is_ours or _bears_mark)(file))
    if os.path.lexists(file) and not is_replaceable:
        raise InputError(
            f"{path} exists and is not as dvbplan wrote it, so it is not overwritten. Delete it, or choose "
            "another name."
        )


def identities(paths: Iterable[AnyPath]) -> set[Hashable]:
    """What stays the same under links and other spellings of the paths that exist."""
    found: set[Hashable] = set()
    real_folder = cache(os.path.realpath)  # a region may name hundreds of grids in one folder
    for path in paths:
        try:
            status = os.stat(path)  # noqa: PTH116
        except (OSError, ValueError):
            continue
        folder, name = os.path.split(path)
        is_plain = stat.S_ISREG(os.lstat(path).st_mode) and sys.platform != "win32"  # which has short names
        real = os.path.join(real_folder(folder), name) if is_plain else os.path.realpath(path)  # noqa: PTH118
        found.add(os.path.normcase(real))
        # Network and cloud drives may give every file the number 0, or some other constant.
        if status.st_ino:
            found.add((status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns))
    return found


def is_among(path: Path, known: set[Hashable]) -> bool:
    """Whether `path` is one of the files with these `identities`."""
    return not known.isdisjoint(identities([path]))


def nearest_existing(folder: Path) -> Path:
    """The folder itself, or the lowest above it that exists."""
    for place in (folder.absolute(), *folder.absolute().parents):
        if place.exists():
            return place
    raise InputError(f"{folder.absolute().anchor} cannot be reached. Connect it, or choose another place.")


def _bears_mark(path: Path) -> bool:
    """Whether a JSON or TIFF file says, in the way of its format, that dvbplan wrote it."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
        file.seek(max(0, path.stat().st_size - (1 << 16)))
        ends = start + file.read()
    if start.lstrip().startswith(b"{") and b'"upper_bound"' in ends and b'"satisfied"' in ends:
        return True
    return start.startswith((b"II", b"MM")) and b"dvbplan" in ends


def _refuse_input(path: Path, inputs: set[Hashable]) -> None:
    if is_among(path, inputs):
        raise InputError(f"{path} is an input of this run, and would be overwritten. Choose another name.")


def _refuse_held(paths: Iterable[Path]) -> None:
    if held := [str(path) for path in paths if is_held_open(path)]:
        verb, pronoun = ("is", "it") if len(held) == 1 else ("are", "them")
        raise InputError(
            f"{' and '.join(held)} {verb} open in another program. Close {pronoun}, and run again. "
            "Earlier results are unchanged."
        )


def _check_writable(folder: Path) -> None:
    place = nearest_existing(folder)
    if not place.is_dir():
        raise InputError(f"{place} is a file, so nothing can be written under it. Choose another name.")
    if not os.access(place, os.W_OK | os.X_OK):
        raise InputError(f"{place} is read-only. Choose another place.")
