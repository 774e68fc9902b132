"""The hidden folders in which results are written, and the order in which they then replace earlier ones."""

import os
import re
import secrets
import shutil
import socket
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from dvbplan.errors import InputError
from dvbplan.outputs import replacing, storage
from dvbplan.outputs.checks import AnyPath, IsOurs, check_folder, check_ownership, identities, is_among
from dvbplan.outputs.record import RECORD, Record
from dvbplan.outputs.replacing import Replacement

_STAGE_PREFIX = ".dvbplan-partial-"


@dataclass
class _Batch:
    """Outputs that are finished, and wait to be put in place."""

    stages: ExitStack
    steps: list[Callable[[Replacement], None]] = field(default_factory=list)


_open_batch: ContextVar[_Batch | None] = ContextVar("open_batch", default=None)


@contextmanager
def together() -> Iterator[None]:
    """Hold back the outputs staged within the block until it ends, so that all of them appear or none."""
    with _batch():
        yield


@contextmanager
def staged_folder(
    directory: AnyPath, *, inputs: Iterable[AnyPath] = (), kind: str = "plan"
) -> Iterator[Path]:
    """An empty folder, whose content replaces our earlier results in `directory` if the block succeeds.

    A folder that holds only our files is swapped in one step where the system can. Otherwise all the earlier
    files leave before the first new one arrives, so that the two are never mixed.

    Parameters
    ----------
    directory : path
        Where the results belong. It is made if need be.
    inputs : iterable of paths
        The files that the run reads, which are neither overwritten nor cleared away.
    kind : str
        What the results are. They replace only results of the same kind.

    Yields
    ------
    Path
        The folder to fill. Close every file in it before the block ends.

    Raises
    ------
    InputError
        If `check_folder` refuses, the disk is full, or an earlier file is in use. Nothing has changed then.
    """
    inputs = list(inputs)
    check_folder(directory, inputs=inputs, names=(), kind=kind)
    folder = Path(directory).resolve()
    is_beside = _can_swap(folder, inputs)

    def put_in_place(replacement: Replacement) -> None:
        if not folder.exists():
            replacement.move_in(results, folder)
        elif not (is_beside and _can_swap(folder, inputs) and replacement.exchange(results, folder)):
            _merge(replacement, results, folder, inputs)

    with _batch() as batch:
        stage = batch.stages.enter_context(_stage(folder.parent if is_beside else folder, directory))
        with _naming_faults(directory, stage):
            results = stage / "new"
            results.mkdir()
            if is_beside and folder.exists():
                _copy_access(folder, results)
            yield results
            storage.verify(results)
            record = Record.of(kind, list(results.iterdir()))
            record.write(results / RECORD)
        check_folder(directory, inputs=inputs, names=sorted(record.names), kind=kind)
        batch.steps.append(put_in_place)


@contextmanager
def staged_file(
    path: AnyPath, *, inputs: Iterable[AnyPath] = (), is_ours: IsOurs | None = None
) -> Iterator[Path]:
    """A path of the same name, whose file is moved to `path` if the block succeeds.

    Parameters
    ----------
    path : path
        Where the file belongs. Its folder is made if need be.
    inputs : iterable of paths
        The files that the run reads, which are not overwritten.
    is_ours : callable, optional
        As for `check_file`.

    Yields
    ------
    Path
        The file to write. Close it before the block ends.

    Raises
    ------
    InputError
        If `check_file` refuses, the disk is full, or the earlier file is in use. Nothing has changed then.
    """
    inputs = list(inputs)
    check_ownership(path, inputs, is_ours)
    file = Path(path).absolute()

    def put_in_place(replacement: Replacement) -> None:
        if len(batch.steps) == 1:
            replacement.overwrite(stage / file.name, file)
        else:
            replacement.set_aside([file])
            replacement.move_in(stage / file.name, file)

    with _batch() as batch:
        stage = batch.stages.enter_context(_stage(file.parent, path))
        with _naming_faults(path, stage):
            yield stage / file.name
            storage.verify(stage)
        check_ownership(path, inputs, is_ours)
        batch.steps.append(put_in_place)


@contextmanager
def _batch() -> Iterator[_Batch]:
    """The open batch, or a new one whose outputs are put in place when the block ends."""
    if (batch := _open_batch.get()) is not None:
        yield batch
        return
    with ExitStack() as stages:
        batch = _Batch(stages)
        token = _open_batch.set(batch)
        try:
            yield batch
        finally:
            _open_batch.reset(token)
        with _naming_faults("The results", None), replacing.all_or_nothing() as replacement:
            for step in batch.steps:
                step(replacement)


def _can_swap(folder: Path, inputs: list[AnyPath]) -> bool:
    """Whether the folder can be replaced as a whole, with nothing lost and no shell left in the old one."""
    if not folder.exists():
        return True
    if not replacing.CAN_EXCHANGE or os.path.ismount(folder) or not os.access(folder.parent, os.W_OK):
        return False
    present, protected = list(folder.iterdir()), identities(inputs)
    if not present or Path.cwd().is_relative_to(folder):
        return False
    if any(path.is_dir() or is_among(path, protected) for path in present):
        return False
    return {path.name for path in present} <= Record.read(folder).unedited(folder) | {RECORD}


def _copy_access(folder: Path, successor: Path) -> None:
    """Whoever could use the folder can use its successor: the group, the mode and any access list."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(successor, -1, folder.stat().st_gid)
        with suppress(OSError):
            shutil.copystat(folder, successor)


def _merge(replacement: Replacement, results: Path, folder: Path, inputs: list[AnyPath]) -> None:
    """After a kill at any step the record fits the files, and summary.json is there only if all are."""
    new_names = {path.name for path in results.iterdir()}
    protected = identities(inputs)
    outdated = {
        name
        for name in Record.read(folder).unedited(folder)
        if (folder / name).is_file() and not is_among(folder / name, protected)
    }
    order = sorted(new_names | outdated, key=lambda name: (name != RECORD, name == "summary.json", name))
    replacement.set_aside(folder / name for name in reversed(order))
    for name in order:
        if name in new_names:
            replacement.move_in(results / name, folder / name)


@contextmanager
def _stage(place: Path, label: AnyPath) -> Iterator[Path]:
    made = [folder for folder in (place, *place.parents) if not folder.exists()]
    # Not mkdtemp: on Windows its folders are for their owner alone, and results would inherit that.
    stage = place / f"{_stage_name(os.getpid())}{secrets.token_hex(3)}"
    try:
        with _naming_faults(label, None):
            stage.mkdir(parents=True)
        _remove_abandoned(place)
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for folder in made:
            with suppress(OSError):
                folder.rmdir()  # only if the run failed and left it empty


def _stage_name(pid: object) -> str:
    return f"{_STAGE_PREFIX}{socket.gethostname()}-{pid}-"


def _remove_abandoned(place: Path) -> None:
    """Delete what killed runs on this computer left behind."""
    for stage in place.glob(f"{_STAGE_PREFIX}*"):
        match = re.fullmatch(r".*-(\d{1,9})-\w+", stage.name)
        if match and stage.name.startswith(_stage_name(match[1])) and not _is_running(int(match[1])):
            shutil.rmtree(stage, ignore_errors=True)


def _is_running(pid: int) -> bool:
    try:
        if sys.platform == "win32":  # where signal 0 is not a mere question
            import _winapi

            process = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
            has_ended = _winapi.WaitForSingleObject(process, 0) == _winapi.WAIT_OBJECT_0
            _winapi.CloseHandle(process)
            return not has_ended
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)  # another user's process
    return True


@contextmanager
def _naming_faults(label: AnyPath, stage: Path | None) -> Iterator[None]:
    """Turn a fault of the disk into one message. `stage` is the folder being filled, if one is."""
    try:
        yield
    except Exception as error:
        if stage is not None:
            reason = storage.storage_fault(error, stage)
        elif isinstance(error, OSError):
            reason = storage.room_fault(error) or error.strerror
        else:
            reason = None
        if reason is None:
            raise
        raise InputError(
            f"{label} could not be written: {reason}. Earlier results are unchanged. "
            "Put that right, or choose another place."
        ) from error
