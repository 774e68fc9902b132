"""Tables as the sheets of an XLSX workbook, in which text is never a formula, a number or a link."""

import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

_ROWS_A_SHEET = 1_048_575  # the format's limit, less the header
_WIDEST_COLUMN = 60


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    archive = io.BytesIO()  # on a full disk XlsxWriter leaves its file open, to fail again with a traceback
    with xlsxwriter.Workbook(archive, {"in_memory": True}) as workbook:
        for name, table in sheets.items():
            for part, first in enumerate(range(0, max(len(table), 1), _ROWS_A_SHEET), 1):
                sheet = workbook.add_worksheet(name if part == 1 else f"{name} {part}")
                _fill(workbook, sheet, table.iloc[first : first + _ROWS_A_SHEET])
    path.write_bytes(archive.getbuffer())


def about_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    """A summary as rows of key and value."""
    return pd.DataFrame(list(_flattened("", summary)), columns=["key", "value"], dtype=object)


def _flattened(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for inner, item in value.items():
            yield from _flattened(f"{key}.{inner}" if key else inner, item)
    elif isinstance(value, list):
        yield from ((key, item) for item in value)
    elif value is not None:
        yield key, value


def _fill(workbook: Any, sheet: Any, table: pd.DataFrame) -> None:
    heading = workbook.add_format({"bold": True, "bg_color": "#E8EDF2", "bottom": 1})
    as_text = workbook.add_format({"num_format": "@"})  # so that it stays text when the cell is edited
    for column, (name, values) in enumerate(table.items()):
        as_number = workbook.add_format({"num_format": _number_format(str(name))})
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        sheet.set_column(column, column, min(max(len(str(name)) + 3, longest + 1, 12), _WIDEST_COLUMN))
        sheet.write_string(0, column, name, heading)
        for row, value in enumerate(values, 1):
            if isinstance(value, str):
                _write_text(sheet, row, column, value, as_text)
            elif isinstance(value, bool | np.bool_):
                sheet.write_boolean(row, column, bool(value))
            elif value is not None and math.isfinite(value):
                sheet.write_number(row, column, value, as_number)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    text = text.encode(errors="replace").decode()  # a file's name may not be valid Unicode
    if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter would pass this on as its own XML
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def _number_format(column: str) -> str:
    if "population" in column or column == "test_points":
        return "#,##0"
    return "0.00" if column.endswith("percent") else "#,##0.000" if column.endswith("_kw") else "General"
