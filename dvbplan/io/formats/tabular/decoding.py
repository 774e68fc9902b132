"""The text of a file, however it was saved."""

import codecs
import gzip
import re
import unicodedata
from pathlib import Path

from dvbplan.errors import InputError
from dvbplan.io import limits
from dvbplan.io.findings import quoted
from dvbplan.io.local_files import ARCHIVE_ERRORS, check_unpacked_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_PAGES = "--encoding, such as cp1250, cp1251, cp850 or mac-roman"


def read_text(path: Path, encoding: str | None, warnings: list[str]) -> str:
    """Decode by the byte-order mark, else `encoding`, else as UTF-8, else as Windows-1252 with a warning."""
    check_unpacked_size(path, limits.TABLE_BYTES)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except ARCHIVE_ERRORS as error:
            raise InputError(f"{path} is a damaged archive ({error}). Get a new copy.") from None
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding or _bare_utf16(data))
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(
            f"the encoding {quoted(known)} is unknown. Give one such as utf-8 or cp1252."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if known or b"\0" in data:
            raise InputError(
                f"{path}, line {line}: this is not {known or 'readable'} text. Save the file as UTF-8 CSV, "
                "or name its encoding with --encoding."
            ) from None
        loose = data.decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", loose)) > 2 * loose.count("\ufffd"):
            raise InputError(
                f"{path}, line {line}: the file is UTF-8, but a letter here is in another encoding. Type it "
                "again, and save the file as UTF-8."
            ) from None
        text = _guessed(path, data, warnings)
    text = text.rstrip("\x1a\0")  # the end-of-file marks of old programs
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a NUL character is not text. Save it as CSV, XLSX or ODS.")
    return unicodedata.normalize("NFC", text)


def _bare_utf16(data: bytes) -> str | None:
    """UTF-16 with no mark shows as a zero in every other byte."""
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _guessed(path: Path, data: bytes, warnings: list[str]) -> str:
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is neither UTF-8 nor Windows-1252. Name its encoding with "
            f"{_OTHER_PAGES}."
        ) from None
    word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)
    warnings.append(
        f"{path.name} is not UTF-8, so it was read as Windows-1252 (cp1252). "
        f"If {quoted(word[0] if word else '')} is misspelt, give {_OTHER_PAGES}."
    )
    return text
