"""Renames that put finished results in place, and are all taken back if one fails."""

import ctypes
import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dvbplan.errors import InputError

CAN_EXCHANGE = sys.platform in ("linux", "darwin")

_EARLIER_PREFIX = "dvbplan-earlier-"
_SIDE_FILES = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")  # a GIS leaves these; they spoil a new file
_RETRY_WAITS_S = (0.05, 0.2, 0.5)  # a virus scanner or an indexer holds a new file for a moment
_ERROR_SHARING_VIOLATION = 32


class Replacement:
    """The renames so far, and how to take each back. Made by `all_or_nothing`."""

    def __init__(self) -> None:
        self._undo_steps: list[Callable[[], object]] = []
        self._aside: dict[Path, Path] = {}  # for each folder, where its earlier files wait

    def set_aside(self, files: Iterable[Path]) -> None:
        """Move earlier files out of the way, with what a GIS has left beside them."""
        for file in files:
            if os.path.lexists(file):
                self._set_aside(file)
                self._set_aside_side_files(file)

    def move_in(self, new: Path, destination: Path) -> None:
        """Rename a file or folder to a name that is free."""
        self._rename(new, destination, named=destination)

    def overwrite(self, new: Path, old: Path) -> None:
        """Replace a file in one step. This cannot be taken back, so it must come last."""
        if old.exists():
            self._set_aside_side_files(old)
        _patiently(lambda: new.replace(old), old)
        self._undo_steps.clear()

    def exchange(self, new: Path, old: Path) -> bool:
        """Swap two folders in one step. False, with nothing done, if the system cannot."""
        if is_swapped := _exchange(new, old):
            self._undo_steps.append(lambda: _exchange(new, old))
        return is_swapped

    def undo(self) -> None:
        """Put every earlier file back, or say where it is."""
        try:
            for step in reversed(self._undo_steps):
                step()
        except (OSError, InputError) as error:
            places = " and ".join(map(str, self._aside.values())) or "their folder"
            raise InputError(
                f"The results could not be put in place, nor all the earlier ones back ({error}). "
                f"Those that are missing are in {places}."
            ) from error
        for folder in self._aside.values():
            with suppress(OSError):
                folder.rmdir()

    def discard_earlier(self) -> None:
        """Delete the files that were set aside."""
        for folder in self._aside.values():
            shutil.rmtree(folder, ignore_errors=True)

    def _set_aside(self, file: Path) -> None:
        if file.parent not in self._aside:
            # Not hidden and not in the stage, so that even after a kill the files are there to be found.
            self._aside[file.parent] = file.parent / f"{_EARLIER_PREFIX}{secrets.token_hex(3)}"
            self._aside[file.parent].mkdir()
        self._rename(file, self._aside[file.parent] / file.name, named=file)

    def _set_aside_side_files(self, file: Path) -> None:
        for side_file in (Path(f"{file}{ending}") for ending in _SIDE_FILES):
            if side_file.exists():
                self._set_aside(side_file)

    def _rename(self, source: Path, target: Path, named: Path) -> None:
        def rename_back() -> None:
            if not os.path.lexists(source):
                _patiently(lambda: target.replace(source), named)

        self._undo_steps.append(rename_back)  # first, since Ctrl-C may come just after the rename
        _patiently(lambda: source.replace(target), named)


@contextmanager
def all_or_nothing() -> Iterator[Replacement]:
    """A replacement that is taken back if the block fails or is interrupted."""
    replacement = Replacement()
    try:
        yield replacement
    except BaseException:
        replacement.undo()
        raise
    replacement.discard_earlier()


def is_held_open(path: Path) -> bool:
    """Whether a program has the file open in a way that forbids replacing it, as on Windows most do."""
    if sys.platform == "win32":
        import _winapi

        delete_access, share_all = 0x10000, 7
        try:
            handle = _winapi.CreateFile(str(path), delete_access, share_all, 0, _winapi.OPEN_EXISTING, 0, 0)
        except OSError as error:
            return error.winerror == _ERROR_SHARING_VIOLATION
        _winapi.CloseHandle(handle)
    return False


def _patiently(rename: Callable[[], object], named: Path) -> None:
    for wait_s in (*_RETRY_WAITS_S, None):
        try:
            rename()
            return
        except OSError as error:
            # Linux and macOS report a file that is open on a Windows share as busy.
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY):
                raise
            if wait_s is None:
                raise InputError(
                    f"{named} is open in another program, or you may not replace it. Close it, and run "
                    "again. Earlier results are unchanged."
                ) from error
            time.sleep(wait_s)


def _exchange(new: Path, old: Path) -> bool:
    if not CAN_EXCHANGE:
        return False
    libc = ctypes.CDLL(None)
    first, second = os.fsencode(new), os.fsencode(old)
    exchange_flag, working_folder = 2, -100
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(working_folder, first, working_folder, second, exchange_flag) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(first, second, exchange_flag) == 0
