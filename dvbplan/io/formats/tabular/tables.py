"""Text tables, spreadsheets and plain JSON, as people save them."""

import csv
import io
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path
from statistics import mode
from typing import Any

from dvbplan.arrays import Floats, Mask
from dvbplan.errors import InputError
from dvbplan.io import limits
from dvbplan.io.findings import Findings, RowLabels, listing, quoted
from dvbplan.io.formats.tabular.decoding import read_text
from dvbplan.io.formats.tabular.json_records import json_sheets
from dvbplan.io.formats.tabular.numbers import DecimalMark, marks_shown, text_of
from dvbplan.io.formats.tabular.spreadsheets import Merged, Sheet, is_spreadsheet, named_sheet, read_sheets
from dvbplan.io.local_files import AnyPath, existing_file
from dvbplan.io.region.columns import read_numbers

Line = tuple[int, list[Any]]  # its number in the file, and its cells
IsKnown = Callable[[str], int]  # how strongly a cell suggests that its row is the header

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 40  # rows
_FORMULA_GUARD = re.compile(r"^'(?='*[=+\-@\t\r\n])")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # how spreadsheets are made to keep leading zeros
_JSON_START = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')

_TOTAL = re.compile(r"((grand )?tota+l[es]?|sum(me|ma|a)?|gesamt|razem|celkem):?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].{1,12}[)\]]|k? ?W|dB\W{0,2}([Wmk]|[km] ?W)?\)?"
    r"|[kMG]? ?Hz|m|ft|[µμunm]s|°|deg(rees)?|WGS ?84|H/V|m a?[gs]l|-",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """Rows under a header. A cell is trimmed text, a spreadsheet's number, or None if empty."""

    path: Path
    headers: list[str]
    cells: list[list[Any]]  # by row, each as long as `headers`
    row_numbers: list[int]  # as an editor or a spreadsheet shows them
    decimal_mark: DecimalMark | None = "."  # of the file as a whole; None if nothing shows it
    warnings: tuple[str, ...] = ()
    encoding_doubts: tuple[str, ...] = ()  # those of `warnings` that may explain garbled headers

    def __len__(self) -> int:
        return len(self.cells)

    def find(self, name: str) -> int | None:
        """The position of the column with this header, in any letter case and punctuation."""
        found = [index for index, header in enumerate(self.headers) if plain(header) == plain(name)]
        if len(found) > 1:
            raise InputError(f"{self.path} has {len(found)} columns headed {quoted(name)}. Keep one.")
        return found[0] if found else None

    def require(self, name: str) -> int:
        index = self.find(name)
        if index is None:
            raise InputError(f"{self.path} has no column {name} (it has: {listing(self.headers, 20)}).")
        return index

    def column(self, index: int) -> list[Any]:
        return [row[index] for row in self.cells]

    def texts(self, index: int) -> list[str | None]:
        return [text_of(row[index]) for row in self.cells]

    def numbers(
        self, index: int, rows: RowLabels, findings: Findings, mark: DecimalMark | None = None
    ) -> tuple[Floats, Mask]:
        """A column's numbers, NaN where there is none, and which cells are empty."""
        return read_numbers(
            self.column(index), self.headers[index], rows, findings, mark or self.decimal_mark
        )

    def keep(self, indices: Iterable[int]) -> "Table":
        indices = list(indices)
        cells, numbers = [self.cells[i] for i in indices], [self.row_numbers[i] for i in indices]
        return replace(self, cells=cells, row_numbers=numbers)


def plain(header: str) -> str:
    """A header without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold().replace("μ", "u"))


def read_table(
    path: AnyPath,
    *,
    expected: Collection[str] | IsKnown = (),
    encoding: str | None = None,
    sheet: str | None = None,
    sheet_option: str | None = None,
) -> Table:
    """Read a CSV-like file, a spreadsheet or a JSON list of records.

    Parameters
    ----------
    path : path-like
    expected : collection of str, or callable
        Headers, or a test for them. They find the sheet, and the header row below any titles.
    encoding : str, optional
        That of a text file; detected if None.
    sheet : str, optional
        The name or number of a sheet, or the key of a list in JSON.
    sheet_option : str, optional
        The option with which the user can choose a sheet, if there is one.

    Returns
    -------
    Table

    Raises
    ------
    InputError
        If the file is no table, or several sheets could be meant.
    """
    source = existing_file(path)
    names = set() if callable(expected) else {plain(name) for name in expected}
    is_known = expected if callable(expected) else lambda header: plain(header) in names
    warnings: list[str] = []
    separator = None
    merged: Sequence[Merged] = ()
    text = None if is_spreadsheet(source) else read_text(source, encoding, warnings)
    encoding_doubts = tuple(warnings)
    if text is None:
        lines, merged = _best_sheet(source, read_sheets(source, sheet), is_known, sheet_option, warnings)
    elif _JSON_START.match(text) or source.suffix.lower() == ".json":
        lists = json_sheets(Path(path), text)
        wanted = list(lists) if sheet is None else [named_sheet(list(lists), sheet, source)]
        sheets = {name: Sheet(lists[name], []) for name in wanted}
        lines, _ = _best_sheet(source, sheets, is_known, sheet_option, warnings)
        lines = [(number - 1, row) for number, row in lines]  # the keys are no row of the file
    elif sheet is not None:
        raise InputError(f"{path} is not a spreadsheet, so it has no sheet {quoted(sheet)}.")
    else:
        lines, separator = _split(Path(path), text, is_known)
    if not lines:
        raise InputError(f"{path} is empty. It needs a header row, and data below it.")
    headers, start = _headers(lines, is_known)
    body = _body(Path(path), headers, lines[start + 1 :], separator, warnings)
    _spread_merged(body, merged)
    cells = [row for _, row in body]
    mark = _decimal_mark(cells, separator)
    row_numbers = [number for number, _ in body]
    return Table(Path(path), headers, cells, row_numbers, mark, tuple(warnings), encoding_doubts)


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = text_of(cell)
    if text and text[0] in "'=":
        formula = _TEXT_FORMULA.fullmatch(text)
        return text_of(formula[1] if formula else _FORMULA_GUARD.sub("", text))
    return text


def _tidy_lines(lines: Iterable[tuple[int, Sequence[Any]]]) -> list[Line]:
    tidy = ((number, [_tidy(cell) for cell in row]) for number, row in lines)
    return [(number, row) for number, row in tidy if _filled(row)]


def _filled(row: Sequence[Any]) -> int:
    return sum(cell is not None for cell in row)


def _headers(lines: list[Line], is_known: IsKnown) -> tuple[list[str], int]:
    """The headers, and the index of their last line. A second line may hold units, or parts of a group."""

    def joined(part: list[Line]) -> list[str]:
        columns = zip_longest(*(row for _, row in part))
        return [" ".join(" ".join(text_of(cell) or "" for cell in column).split()) for column in columns]

    known, start = _header_at(lines, is_known)
    for last in (start + 1, start):
        if 0 < last < len(lines):
            below, headers = lines[last][1], joined(lines[last - 1 : last + 1])
            is_text = all(
                isinstance(cell, str) and not re.match(r"[+-]?\d", cell) for cell in below if cell is not None
            )
            if (last > start and _is_row_of_units(below)) or (
                is_text and sum(map(is_known, headers)) > known
            ):
                return headers, last
    return joined(lines[start : start + 1]), start


def _is_row_of_units(row: Sequence[Any]) -> bool:
    return all(isinstance(cell, str) and _UNIT.fullmatch(cell) for cell in row if cell is not None)


def _header_at(lines: list[Line], is_known: IsKnown) -> tuple[int, int]:
    """How many known names the header has, and where it is: the row with most, else the first full one."""
    rows = [row for _, row in lines[:_HEADER_WITHIN]]
    known = [sum(isinstance(cell, str) and is_known(cell) for cell in row) for row in rows]
    if max(known, default=0) > 0:
        return max(known), known.index(max(known))
    widest = max(map(_filled, rows), default=0)
    return 0, next((index for index, row in enumerate(rows) if _filled(row) > widest / 2), 0)


def _best_sheet(
    path: Path, read: dict[str, Sheet], is_known: IsKnown, sheet_option: str | None, warnings: list[str]
) -> tuple[list[Line], Sequence[Merged]]:
    sheets = {name: _tidy_lines(enumerate(sheet.rows, 1)) for name, sheet in read.items()}
    scores = {name: _header_at(lines, is_known)[0] for name, lines in sheets.items() if lines}
    best = [name for name, score in scores.items() if score >= 0.6 * max(scores.values())]
    if len(best) > 1:
        remedy = f"Choose with {sheet_option}." if sheet_option else "Save the one meant on its own."
        raise InputError(f"{path} has several sheets that could be meant: {listing(best, 20)}. {remedy}")
    if len(scores) > 1:
        warnings.append(f"{path.name} has {len(scores)} sheets; {quoted(best[0])} was read.")
    return (sheets[best[0]], read[best[0]].merged) if best else ([], ())


def _spread_merged(body: list[Line], merged: Sequence[Merged]) -> None:
    """A cell that is merged down over several rows of data belongs to each of them."""
    numbers = [number for number, _ in body]
    for (top, column), (bottom, _) in merged:
        rows = body[bisect_left(numbers, top + 1) : bisect_right(numbers, bottom + 1)]
        if rows and rows[0][0] == top + 1 and column < len(rows[0][1]):
            for _, row in rows[1:]:
                row[column] = rows[0][1][column]


def _records(text: str, separator: str) -> Iterable[Line]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    number = 1
    for row in reader:
        yield number, row
        number = reader.line_num + 1


def _split(path: Path, text: str, is_known: IsKnown) -> tuple[list[Line], str]:
    def merit(separator: str) -> tuple[float, bool, int]:
        lines = _tidy_lines(islice(_records(text[:200_000], separator), 2 * _HEADER_WITHIN))
        known, start = _header_at(lines, is_known)
        width, count = Counter(len(row) for _, row in lines[start:] or [(0, [])]).most_common(1)[0]
        if separator == " ":  # a split at spaces exposes known words in any header, so it is a last resort
            return min(known, 2) - 0.5, width > 1, count
        return known if width > 1 or separator == "," else 0, width > 1, count

    declared = re.match(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    try:
        separator = declared[1] if declared else max(_SEPARATORS, key=merit)
        limits.TABLE_CELLS.check(text.count(separator), f"{path} has about", "Keep only what is needed.")
        records = list(_records(text, separator))
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is not a readable table ({error}). Is a quotation mark unclosed?") from None
    usual = mode([len(row) for _, row in records if len(row) > 1] or [1])
    for number, row in records:
        # An unclosed quotation mark swallows the rows that follow it.
        swallowed = (part for cell in row if "\n" in cell for part in cell.split("\n")[1:])
        if any(part.count(separator) >= max(min(len(row), usual) - 1, 1) for part in swallowed):
            raise InputError(f"{path}, row {number}: a quotation mark is not closed. Close or remove it.")
    return _tidy_lines(records), separator


def _body(
    path: Path, headers: list[str], lines: list[Line], separator: str | None, warnings: list[str]
) -> list[Line]:
    """The rows of data, each of the header's length."""
    width = len(headers)
    named = max(index for index, header in enumerate(headers) if header) + 1
    body: list[Line] = []
    short = []
    # Where the last column may be empty, a stray separator at a row's end looks just like a split cell.
    may_hide_a_split = any(row[width - 1 :] == [None] for _, row in lines)
    for number, row in lines:
        first = next(cell for cell in row if cell is not None)
        if [text_of(cell) or "" for cell in row[:named]] == headers[:named]:
            continue  # the header again, as where files were joined
        is_remark = isinstance(first, str) and first.startswith(("#", "```"))
        if is_remark and _filled(row) == 1 and len(row) < width:
            continue
        is_too_long = _filled(row[width:]) > 0 or (may_hide_a_split and len(row) > width)
        is_misaligned = separator == " " and _filled(row) != sum(map(bool, headers))
        if is_too_long or is_misaligned:
            raise InputError(
                f"{path}, row {number}: there are {len(row)} cells under {width} headers. Put quotation "
                f"marks round any name or decimal number that has {quoted(separator)} in it."
            )
        if number == lines[-1][0] and body and _TOTAL.fullmatch(str(first)):
            warnings.append(f"{path.name}, row {number}: {quoted(first)} is taken as a sum, and left out.")
            continue
        if len(row) < named:
            short.append(f"row {number}")
        body.append((number, (row + [None] * width)[:width]))
    if short:
        warnings.append(
            f"{path.name}: there are fewer cells than headers in {listing(short)}, so the last count as "
            "empty. Is a cell missing, or the file cut short?"
        )
    return body


def _decimal_mark(cells: list[list[Any]], separator: str | None) -> DecimalMark | None:
    shown = marks_shown(cell for row in cells for cell in row)
    if len(shown) == 1:
        return shown.pop()
    return "." if separator == "," and not shown else None
