"""The cells of XLSX, XLS and ODS workbooks."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dvbplan.errors import InputError
from dvbplan.io import limits
from dvbplan.io.findings import listing, quoted
from dvbplan.io.local_files import ARCHIVE_ERRORS, check_unpacked_size, first_bytes

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>/]*>')
_ERROR_CELL = re.compile(rb'(<c [^>]*?) t="e"')
_BARE_FORMULA = re.compile(rb'(<c r="\w+"(?: s="\d+")?)><f>([^<]*)</f>(?:<v ?/>|<v></v>)')

Merged = tuple[tuple[int, int], tuple[int, int]]  # the first and last row and column, from 0


class Sheet(NamedTuple):
    rows: list[list[Any]]
    merged: list[Merged]  # calamine does not report them for ODS


def is_spreadsheet(path: Path) -> bool:
    return first_bytes(path, 4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheets(path: Path, wanted: str | None) -> dict[str, Sheet]:
    """The sheet with that name or number (from 1), or else all visible sheets."""
    check_unpacked_size(path, limits.TABLE_BYTES)
    try:
        with CalamineWorkbook.from_filelike(_prepared(path)) as workbook:
            sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
            if wanted is not None:
                names = [_named([sheet.name for sheet in sheets], wanted, path)]
            loaded = {name: workbook.get_sheet_by_name(name) for name in names}
            return {
                name: Sheet(sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or [])
                for name, sheet in loaded.items()
            }
    except (CalamineError, *ARCHIVE_ERRORS) as error:
        raise InputError(
            f"{path} cannot be read as a spreadsheet ({error}). Unpack it if it is an archive; "
            "otherwise save it again as XLSX, ODS or CSV."
        ) from None


def _named(names: list[str], wanted: str, path: Path) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{path} has no sheet {quoted(wanted)}. Choose from: {listing(names, 30)}.")


def _prepared(path: Path) -> io.BytesIO:
    """The workbook, with errors and formulas never computed as text: they would read as empty cells."""
    if not zipfile.is_zipfile(path):
        return io.BytesIO(path.read_bytes())
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as prepared:
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_extent(content, path)
                content = _ERROR_CELL.sub(rb'\1 t="str"', content)
                content = _BARE_FORMULA.sub(rb'\1 t="str"><v>=\2</v>', content)
            prepared.writestr(name, content)
    copy.seek(0)
    return copy


def _check_extent(sheet: bytes, path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would take all memory."""
    rows, letters = 0, b""
    for cell in _FILLED_CELL.finditer(sheet):
        rows, letters = max(rows, int(cell[2])), max(letters, cell[1].rjust(3, b"@"))
    columns = sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1]))
    limits.TABLE_CELLS.check(rows * columns, f"{path} spans", "Delete stray cells far from the data.")
