"""Cells as people type them: text with stray spaces, and numbers with either decimal mark."""

import math
import re
from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

DecimalMark = Literal[".", ",", "either"]  # "either" is for quantities that never reach a thousand

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII
_SIGNS = FULL_WIDTH | str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "’": "'"})
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other}'\s])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.UNICODE,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?\d{1,15}(?:\.(?:\d{1,2}|\d{4,}))?")  # one reading only, and by far the commonest
# Some databases group the decimals in threes too: 2.000,000 is two.
_GROUPED_DECIMALS = re.compile(r"[+-]?\d+\.\d{3}(?:,\d{3})+")


def text_of(cell: object) -> str | None:
    """A cell as trimmed text, or None if it is empty. A whole number has no decimals."""
    if isinstance(cell, str):
        return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip() or None
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, float | np.floating):
        if math.isnan(cell):
            return None
        return str(int(cell)) if float(cell).is_integer() and abs(float(cell)) < 1e16 else str(cell)
    return str(cell)


def _read(text: str, mark: str) -> float | None:
    if not _PATTERNS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def marks_shown(cells: Iterable[object]) -> set[DecimalMark]:
    """The decimal marks proved by cells that can be read in one way only, such as 0,5 or 12.25."""
    shown: set[DecimalMark] = set()
    for text in {cell.strip().translate(_SIGNS) for cell in cells if isinstance(cell, str)}:
        if ("." in text or "," in text) and not _GROUPED_DECIMALS.fullmatch(text):
            point, comma = (_PATTERNS[mark].fullmatch(text) is not None for mark in ".,")
            if point != comma:
                shown.add("." if point else ",")
    return shown


def parse_number(cell: object, mark: DecimalMark | None = None) -> float:
    """A cell's number, NaN if it is empty. `mark` settles spellings that have two readings.

    Raises ValueError with the end of a sentence that begins with the cell's value.
    """
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return float(cell)
    text = text_of(cell)
    if text is None:
        return math.nan
    if _PLAIN.fullmatch(text):
        return float(text)
    text = text.translate(_SIGNS)
    point, comma = _read(text, "."), _read(text, ",")
    if _GROUPED_DECIMALS.fullmatch(text):
        point = float(text.replace(",", ""))
    if point is None or comma is None or point == comma:
        value = comma if point is None else point
        if value is None or not math.isfinite(value):
            raise ValueError("is not a number; write digits alone, such as 12.5")
        return value
    if mark == "either":
        return min(point, comma, key=abs)
    if mark is None:
        raise ValueError(
            f"could be {point:.10g} or {comma:.10g}; write it with no thousands mark and "
            "with other than three decimals"
        )
    return point if mark == "." else comma


def column_mark(cells: Iterable[object], otherwise: DecimalMark | None) -> DecimalMark | None:
    """The decimal mark of a column: the one that its cells prove, and None if they prove both."""
    if otherwise == "either":
        return otherwise
    shown = marks_shown(cells)
    if len(shown) == 1:
        return shown.pop()
    return None if shown else otherwise
