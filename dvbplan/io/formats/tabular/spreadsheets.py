"""The cells of XLSX, XLS and ODS workbooks."""

import io
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dvbplan.errors import InputError
from dvbplan.io import limits
from dvbplan.io.findings import listing, quoted
from dvbplan.io.local_files import ARCHIVE_ERRORS, check_unpacked_size, first_bytes

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>/]*>')
_ERROR_CELL = re.compile(rb'(<c [^>]*?) t="e"')
_BARE_FORMULA = re.compile(rb'(<c r="\w+"(?: s="\d+")?)><f>([^<]*)</f>(?:<v ?/>|<v></v>)')
_STYLED_NUMBER = re.compile(rb'(<c r="\w+" s="(\d+)")(?: t="n")?><v>(\d+)</v>')
_ODS_PADDED_NUMBER = re.compile(
    rb'office:value-type="float"([^>]*?) office:value="(\d+)"([^>]*>\s*<text:p>0+\2</text:p>)'
)
_ODS_SPAN = re.compile(rb'number-rows-spanned="(?!1")')

Merged = tuple[tuple[int, int], tuple[int, int]]  # the first and last row and column, from 0


class Sheet(NamedTuple):
    rows: list[list[Any]]
    merged: list[Merged]


def is_spreadsheet(path: Path) -> bool:
    return first_bytes(path, 4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheets(path: Path, wanted: str | None) -> dict[str, Sheet]:
    """The sheet with that name or number (from 1), or else all visible sheets."""
    check_unpacked_size(path, limits.TABLE_BYTES)
    try:
        prepared, merged_in_ods = _prepared(path)
        with CalamineWorkbook.from_filelike(prepared) as workbook:
            sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
            if wanted is not None:
                names = [named_sheet([sheet.name for sheet in sheets], wanted, path)]
            read = {}
            for name in names:
                sheet = workbook.get_sheet_by_name(name)
                merged = sheet.merged_cell_ranges or merged_in_ods.get(name, [])
                read[name] = Sheet(sheet.to_python(skip_empty_area=False), merged)
            return read
    except (CalamineError, expat.ExpatError, *ARCHIVE_ERRORS) as error:
        raise InputError(
            f"{path} cannot be read as a spreadsheet ({error}). Unpack it if it is an archive; "
            "otherwise save it again as XLSX, ODS or CSV."
        ) from None


def named_sheet(names: list[str], wanted: str, path: Path) -> str:
    """The one of `names` that is `wanted`, by name or by its number from 1."""
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{path} has no sheet {quoted(wanted)}. Choose from: {listing(names, 30)}.")


def _prepared(path: Path) -> tuple[io.BytesIO, dict[str, list[Merged]]]:
    """The workbook made ready for calamine, and the merged cells of ODS sheets, which it does not report.

    Some cells become text. Errors and formulas never computed would read as empty, and a number that is
    shown as 007 would lose its zeros.
    """
    if not zipfile.is_zipfile(path):
        return io.BytesIO(path.read_bytes()), {}
    copy = io.BytesIO()
    merged: dict[str, list[Merged]] = {}
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as prepared:
        names = dict.fromkeys(archive.namelist())
        widths = _padded_widths(archive.read("xl/styles.xml")) if "xl/styles.xml" in names else {}
        for name in names:
            content = archive.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_extent(content, path)
                content = _ERROR_CELL.sub(rb'\1 t="str"', content)
                content = _BARE_FORMULA.sub(rb'\1 t="str"><v>=\2</v>', content)
                content = _with_zeros(content, widths) if widths else content
            elif name == "content.xml":
                content = _ODS_PADDED_NUMBER.sub(rb'office:value-type="string"\1\3', content)
                merged = _merged_in_ods(content) if _ODS_SPAN.search(content) else {}
            prepared.writestr(name, content)
    copy.seek(0)
    return copy, merged


def _padded_widths(styles: bytes) -> dict[int, int]:
    """For each XLSX cell style whose number format is only zeros, such as 0000, how many there are."""
    digits = {}
    for tag in re.findall(rb"<numFmt [^>]*>", styles):
        number, zeros = re.search(rb'numFmtId="(\d+)"', tag), re.search(rb'formatCode="#*(00+)(;@)?"', tag)
        if number and zeros:
            digits[number[1]] = len(zeros[1])
    cell_styles = styles.partition(b"<cellXfs")[2].partition(b"</cellXfs>")[0]
    formats = re.findall(rb'<xf\b(?:[^>]*?numFmtId="(\d+)")?', cell_styles)
    return {style: digits[number] for style, number in enumerate(formats) if number in digits}


def _with_zeros(sheet: bytes, widths: dict[int, int]) -> bytes:
    def as_shown(cell: re.Match[bytes]) -> bytes:
        opening, style, number = cell.groups()
        shown = number.zfill(widths.get(int(style), 0))
        return cell[0] if shown == number else b'%s t="str"><v>%s</v>' % (opening, shown)

    return _STYLED_NUMBER.sub(as_shown, sheet)


def _merged_in_ods(content: bytes) -> dict[str, list[Merged]]:
    """The cells that span several rows, by sheet."""
    merged: dict[str, list[Merged]] = defaultdict(list)
    sheet, row, next_row, column = "", 0, 0, 0

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal sheet, row, next_row, column

        def count(what: str) -> int:
            text = attributes.get(f"table:number-{what}", "")
            return int(text) if text.isdecimal() else 1

        if tag == "table:table":
            sheet, next_row = attributes.get("table:name", ""), 0
        elif tag == "table:table-row":
            row, column = next_row, 0
            next_row += count("rows-repeated")
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if count("rows-spanned") > 1:
                merged[sheet].append(((row, column), (row + count("rows-spanned") - 1, column)))
            column += count("columns-repeated")

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.Parse(content, True)
    return merged


def _check_extent(sheet: bytes, path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would take all memory."""
    rows, letters = 0, b""
    for cell in _FILLED_CELL.finditer(sheet):
        rows, letters = max(rows, int(cell[2])), max(letters, cell[1].rjust(3, b"@"))
    columns = sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1]))
    limits.TABLE_CELLS.check(rows * columns, f"{path} spans", "Delete stray cells far from the data.")
