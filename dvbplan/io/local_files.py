"""Names of files, kept to this computer's disks: GDAL would take many a name as a network address."""

import gzip
import re
import zipfile
import zlib
from os import PathLike
from pathlib import Path

from dvbplan.errors import InputError
from dvbplan.io.findings import quoted
from dvbplan.io.limits import Limit

AnyPath = str | PathLike[str]

_REMOTE = re.compile(
    r"^[/\\]vsi\w+[/\\?]|^[/\\]{2}|^[/\\]\?\?[/\\]|://|^(https?|ftps?|s3|gs):", re.IGNORECASE
)
ARCHIVE_ERRORS = (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError)


def named_path(name: str, folder: Path) -> Path:
    """The path that a file in `folder` means by `name`. It need not exist."""
    if _REMOTE.search(name) or "\0" in name:
        raise InputError(
            f"{quoted(name)} is not a local file, and dvbplan does not use the network. "
            "Copy the file here and give its path."
        )
    return folder / name.replace("\\", "/")


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name too long to be a file's
        return False


def existing_file(path: AnyPath) -> Path:
    """The absolute path of a readable, ordinary file."""
    given = Path(path)
    if not is_file(given):
        if re.match(r"[/\\]vsi|\w{2,}:[/\\]", str(path)):
            raise InputError(f"{path} is not a local file, and dvbplan does not use the network.")
        if given.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        raise InputError(f"{path} does not exist, or is not an ordinary file. Check the path.")
    first_bytes(given, 0)
    return given.absolute()


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def check_unpacked_size(path: Path, limit: Limit) -> None:
    """Refuse a zip or gzip file that would unpack to more than `limit`, without keeping any of it."""
    start = first_bytes(path, 4)
    size = path.stat().st_size
    try:
        if start == b"PK\x03\x04":
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
        elif start[:2] == b"\x1f\x8b" and size * 1032 > limit.most:  # deflate's best ratio
            with gzip.open(path) as stream:  # its header keeps the size only modulo 4 GB
                size = 0
                while size <= limit.most and (block := stream.read(1 << 22)):
                    size += len(block)
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{path} is a damaged archive ({error}). Get a new copy.") from None
    limit.check(size, f"{path} has at least", "Keep only the part that is needed.")
