"""The text of a file, however it was saved."""

import codecs
import gzip
import re
import unicodedata
from pathlib import Path

from dvbplan.errors import InputError, option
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
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")  # as the error handler "surrogateescape" marks them


def read_text(path: Path, encoding: str | None, warnings: list[str]) -> str:
    """The text of a file, which may be gzipped.

    Parameters
    ----------
    path : Path
    encoding : str or None
        For a file with no byte-order mark, and for stray bytes in UTF-8. If None, UTF-8 is tried, and then
        Windows-1252.
    warnings : list of str
        Gets a line for each guess at the encoding.

    Returns
    -------
    str

    Raises
    ------
    InputError
        If the file is not text in any of those encodings.
    """
    check_unpacked_size(path, limits.TABLE_BYTES)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except ARCHIVE_ERRORS as error:
            raise InputError(f"{path} is a damaged archive ({error}). Get a new copy.") from None
    try:
        text = _decoded(path, data, encoding and codecs.lookup(encoding).name, warnings)
    except LookupError:
        raise InputError(
            f"the encoding {quoted(encoding)} is unknown. Give one such as utf-8 or cp1252."
        ) from None
    text = text.rstrip("\x1a\0")  # the end-of-file marks of old programs
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a NUL character is not text. Save it as CSV, XLSX or ODS.")
    return unicodedata.normalize("NFC", text)


def _decoded(path: Path, data: bytes, stated: str | None, warnings: list[str]) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or stated or _bare_utf16(data)
    try:
        return data.decode(known or "utf-8")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if b"\0" not in data and (known or "utf-8").startswith("utf-8"):
        text = data.decode("utf-8-sig", "surrogateescape")
        sound_letters = len(re.findall("[^\0-\x7f\udc80-\udcff]", text))
        if known or sound_letters >= len(_STRAY_BYTES.findall(text)):
            page = stated if stated and not stated.startswith("utf") else "cp1252"
            return _mended(path, text, page, line, warnings)
        return _guessed(path, data, warnings)
    # A byte-order mark overrules the option, and no encoding makes text of a binary file.
    advice = f", or name the right encoding with {option('encoding')}" if known and not marked else ""
    raise InputError(
        f"{path}, line {line}: this is not {known or 'readable'} text. Save the file as UTF-8 CSV{advice}."
    )


def _mended(path: Path, text: str, page: str, line: int, warnings: list[str]) -> str:
    """UTF-8 text, with the bytes that are not UTF-8 read in another code page."""

    def recoded(stray: re.Match[str]) -> str:
        return stray[0].encode("utf-8", "surrogateescape").decode(page, "replace")

    word = re.search(rf"\w{{0,20}}{_STRAY_BYTES.pattern}\w{{0,20}}", text)
    sample = _STRAY_BYTES.sub(recoded, word[0] if word else "")
    warnings.append(
        f"{path.name} is UTF-8, but for stray bytes from line {line} on, which were read as {page}. "
        f"If {quoted(sample)} is misspelt, type it again."
    )
    return _STRAY_BYTES.sub(recoded, text)


def _bare_utf16(data: bytes) -> str | None:
    """UTF-16 with no mark shows as a zero in every other byte."""
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _guessed(path: Path, data: bytes, warnings: list[str]) -> str:
    other_pages = f"{option('encoding')}, such as cp1250, cp1251, cp850 or mac-roman"
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is neither UTF-8 nor Windows-1252. Name its encoding with "
            f"{other_pages}."
        ) from None
    word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)
    warnings.append(
        f"{path.name} is not UTF-8, so it was read as Windows-1252 (cp1252). "
        f"If {quoted(word[0] if word else '')} is misspelt, give {other_pages}."
    )
    return text
