"""Outputs that appear whole or not at all, and never in place of an input or of somebody else's file.

Results are written to a hidden folder beside their destination and then renamed. A folder that holds only our
files is swapped in one step. One that also holds the user's keeps its identity, and gets files one by one.
"""

import ctypes
import errno
import os
import re
import shutil
import socket
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from dvbplan.errors import InputError
from dvbplan.output_record import RECORD, Record

AnyPath = str | PathLike[str]

_STAGE_PREFIX = ".dvbplan-partial-"
_PLAN_FILES = ("summary.json", "powers.csv", "areas.csv", "plan.gpkg", "margin.tif", "map.html")
_SIDE_FILES = (".aux.xml", "-wal", "-shm", "-journal")  # a GIS leaves these; they would spoil a new file
_NO_ROOM_BYTES = 1 << 20


def check_folder(
    directory: AnyPath,
    *,
    inputs: Iterable[AnyPath] = (),
    names: Iterable[str] = _PLAN_FILES,
    kind: str = "plan",
) -> None:
    """Refuse, before any work, a folder in which files of these `names` cannot or may not be written."""
    folder = Path(directory)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{directory} is a file, but the results need a folder. Choose another.")
    _check_writable(folder)
    record = Record.read(folder)
    ours = record.unedited(folder)
    if ours and record.kind != kind:
        raise InputError(
            f"{directory} holds results of another kind ({record.kind}), which would be lost. Choose another "
            "folder."
        )
    identities = _identities(inputs)
    for name in names:
        path = folder / name
        _refuse_input(path, identities)
        if os.path.lexists(path) and name not in ours:
            fault = (
                "was edited after dvbplan wrote it" if name in record.names else "was not written by dvbplan"
            )
            raise InputError(f"{path} {fault}, and would be overwritten. Move it, or choose another folder.")


def check_file(
    path: AnyPath, *, inputs: Iterable[AnyPath] = (), is_ours: Callable[[Path], bool] | None = None
) -> None:
    """Refuse, before any work, a file that cannot or may not be written.

    An existing file is replaced only if it is empty, or `is_ours`: by default, if it bears our mark.
    """
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    _refuse_input(file, _identities(inputs))
    _check_writable(file.parent)
    is_replaceable = file.is_file() and (file.stat().st_size == 0 or (is_ours or _bears_mark)(file))
    if os.path.lexists(file) and not is_replaceable:
        raise InputError(
            f"{path} exists and is not as dvbplan wrote it, so it is not overwritten. Delete it, or choose "
            "another name."
        )


@contextmanager
def staged_folder(
    directory: AnyPath, *, inputs: Iterable[AnyPath] = (), kind: str = "plan"
) -> Iterator[Path]:
    """An empty folder, whose content replaces our earlier results in `directory` if the block succeeds."""
    inputs = list(inputs)
    check_folder(directory, inputs=inputs, names=(), kind=kind)
    folder = Path(directory).resolve()
    can_swap = _can_swap(folder, inputs)
    with _stage(folder.parent if can_swap else folder, directory) as stage:
        results = stage / "results"
        results.mkdir()
        yield results
        record = Record.of(kind, list(results.iterdir()))
        check_folder(directory, inputs=inputs, names=sorted(record.names), kind=kind)
        record.write(results / RECORD)
        _flush(results)
        if not folder.exists():
            results.rename(folder)
        elif not (can_swap and _can_swap(folder, inputs) and _swapped(results, folder)):
            _merge(results, folder, record, inputs)


@contextmanager
def staged_file(
    path: AnyPath, *, inputs: Iterable[AnyPath] = (), is_ours: Callable[[Path], bool] | None = None
) -> Iterator[Path]:
    """A path of the same name, whose file is moved to `path` if the block succeeds."""
    inputs = list(inputs)
    check_file(path, inputs=inputs, is_ours=is_ours)
    file = Path(path).absolute()
    with _stage(file.parent, path) as stage:
        yield stage / file.name
        check_file(path, inputs=inputs, is_ours=is_ours)
        _flush(stage)
        _replace(stage / file.name, file)


def _bears_mark(path: Path) -> bool:
    """Whether a JSON or TIFF file says, in the way of its format, that dvbplan wrote it."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
        file.seek(max(0, path.stat().st_size - (1 << 16)))
        ends = start + file.read()
    if start.lstrip().startswith(b"{") and b'"upper_bound"' in ends and b'"satisfied"' in ends:
        return True
    return start.startswith((b"II", b"MM")) and b"dvbplan" in ends


def _identities(paths: Iterable[AnyPath]) -> set[tuple[int, int]]:
    """What stays the same under links and other spellings of a path."""
    found = (Path(path).stat() for path in paths if Path(path).exists())
    return {(status.st_dev, status.st_ino) for status in found}


def _refuse_input(path: Path, identities: set[tuple[int, int]]) -> None:
    if _identities([path]) & identities:
        raise InputError(f"{path} is an input of this run, and would be overwritten. Choose another name.")


def _nearest_existing(folder: Path) -> Path:
    return next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())


def _check_writable(folder: Path) -> None:
    place = _nearest_existing(folder)
    if not place.is_dir():
        raise InputError(f"{place} is a file, so nothing can be written under it. Choose another name.")
    if not os.access(place, os.W_OK | os.X_OK):
        raise InputError(f"{place} is read-only. Choose another place.")


def _can_swap(folder: Path, inputs: list[AnyPath]) -> bool:
    """Whether the folder can be replaced as a whole, with nothing lost and no shell left in the old one."""
    if not folder.exists():
        return True
    if os.path.ismount(folder) or not os.access(folder.parent, os.W_OK) or Path.cwd().is_relative_to(folder):
        return False
    present = list(folder.iterdir())
    if not present or any(path.is_dir() for path in present) or _identities(present) & _identities(inputs):
        return False
    return {path.name for path in present} <= Record.read(folder).unedited(folder) | {RECORD}


def _swapped(new: Path, old: Path) -> bool:
    """Exchange two folders in one step, where the system can."""
    if sys.platform not in ("linux", "darwin"):
        return False
    shutil.copymode(old, new)
    libc = ctypes.CDLL(None)
    names, exchange, here = (os.fsencode(new), os.fsencode(old)), 2, -100
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(here, names[0], here, names[1], exchange) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(*names, exchange) == 0


def _merge(results: Path, folder: Path, record: Record, inputs: list[AnyPath]) -> None:
    earlier = Record.read(folder)
    outdated = earlier.unedited(folder) - record.names
    # The record covers old and new files while they are mixed, in case of a kill just then.
    (earlier | record).write(results / f"{RECORD}.both")
    (results / f"{RECORD}.both").replace(folder / RECORD)
    for name in sorted(record.names, key=lambda name: (name == "summary.json", name)):
        if (folder / name).is_dir():
            (folder / name).rename(results.parent / f"old-{name}")
        _replace(results / name, folder / name)
    identities = _identities(inputs)
    for name in outdated:
        if (folder / name).is_file() and not _identities([folder / name]) & identities:
            (folder / name).unlink()
    (results / RECORD).replace(folder / RECORD)


def _replace(new: Path, old: Path) -> None:
    for ending in _SIDE_FILES if old.exists() else ():
        Path(f"{old}{ending}").unlink(missing_ok=True)
    new.replace(old)


def _flush(folder: Path) -> None:
    """Some file systems admit only now that they are full."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _stage_name(pid: object) -> str:
    return f"{_STAGE_PREFIX}{socket.gethostname()}-{pid}-"


def _remove_abandoned(place: Path) -> None:
    """Delete what killed runs on this computer left behind."""
    if os.name != "posix":  # elsewhere, signal 0 is not a mere question
        return
    for stage in place.glob(f"{_STAGE_PREFIX}*"):
        match = re.fullmatch(r".*-(\d{1,9})-\w+", stage.name)
        if match and stage.name.startswith(_stage_name(match[1])):
            try:
                os.kill(int(match[1]), 0)
            except ProcessLookupError:
                shutil.rmtree(stage, ignore_errors=True)
            except PermissionError:
                continue


@contextmanager
def _stage(place: Path, label: AnyPath) -> Iterator[Path]:
    made = [folder for folder in (place, *place.parents) if not folder.exists()]
    stage = None
    try:
        place.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(place)
        stage = Path(tempfile.mkdtemp(prefix=_stage_name(os.getpid()), dir=place))
        yield stage
    except InputError:
        raise
    except Exception as error:
        reason = _storage_fault(error, _nearest_existing(place))
        if reason is None:
            raise
        raise InputError(
            f"{label} could not be written: {reason}. Earlier results are unchanged. "
            "Make room, or choose another place."
        ) from error
    finally:
        if stage is not None:
            shutil.rmtree(stage, ignore_errors=True)
        for folder in made:
            with suppress(OSError):
                folder.rmdir()  # only if the run failed and left it empty


def _storage_fault(error: Exception, place: Path) -> str | None:
    """What is wrong with the disk, if that caused the error. GDAL and SQLite report it in their own ways."""
    if isinstance(error, OSError) and error.errno not in (None, errno.ENOENT):
        return error.strerror
    if shutil.disk_usage(place).free < _NO_ROOM_BYTES:
        return "the disk is full"
    if type(error).__module__.partition(".")[0] in ("pyogrio", "rasterio", "sqlite3", "xlsxwriter"):
        return str(error).rstrip(".")[-200:]
    return None
