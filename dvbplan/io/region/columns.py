"""A layer's columns as typed values, checked against the schema."""

import difflib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dvbplan.arrays import Floats, Mask
from dvbplan.io.findings import Findings, RowLabels, listing, quoted
from dvbplan.io.formats.tabular.numbers import DecimalMark, column_mark, marks_shown, parse_number, text_of
from dvbplan.io.region.schema import Column, Layer

_OTHER_SPELLINGS = {"horizontal": "H", "vertical": "V", "neighbor": "neighbour"}


def read_numbers(
    cells: Sequence[Any], name: str, rows: RowLabels, findings: Findings, mark: DecimalMark | None = "."
) -> tuple[Floats, Mask]:
    """The numbers in `cells`, NaN where there is none, and which cells are empty."""
    mark = column_mark(cells, mark)
    if mark in (".", ",") and not marks_shown(cells):
        grouped = re.compile(rf"[1-9]\d{{0,2}}[{',' if mark == '.' else '.'}]\d{{3}}")
        if sample := next(
            (cell for cell in cells if isinstance(cell, str) and grouped.fullmatch(cell)), None
        ):
            findings.warn(
                rows.layer,
                f"{name} {quoted(sample)} is read as {parse_number(sample, mark):g}, since the file's "
                f"decimal mark is {quoted(mark)}.",
            )
    values = np.full(len(cells), np.nan)
    faults = []
    for index, cell in enumerate(cells):
        try:
            values[index] = parse_number(cell, mark)
        except ValueError as error:
            faults.append((index, f"{name} {quoted(cell)} {error}."))
    findings.at_rows(rows, faults)
    empty = np.isnan(values)
    empty[[index for index, _ in faults]] = False
    return values, empty


def within_span(values: Floats, column: Column, rows: RowLabels, findings: Findings) -> Floats:
    """`values`, with those that the column does not allow reported and made NaN."""
    assert column.span is not None
    wrong = (values < column.span[0]) | (values > column.span[1]) | np.isinf(values)
    remedy = (
        "If it marks missing data, make it 0 or delete the row."
        if column.name == "population"
        else "Check the value and its unit."
    )
    findings.at_rows(
        rows,
        (
            (int(index), f"{column.name} is {quoted(values[index])}, but must be {column.allowed}. {remedy}")
            for index in np.flatnonzero(wrong)
        ),
    )
    return np.where(wrong, np.nan, values)


class Columns:
    """One layer's cells. A cell that is faulty is reported and then reads as empty."""

    def __init__(
        self, frame: pd.DataFrame, layer: Layer, findings: Findings, rows: RowLabels | None = None
    ) -> None:
        self.layer = layer
        self.findings = findings
        self._cells = {str(name).strip().lower(): frame[name] for name in frame.columns}
        key = (
            self._cells.get("id" if "id" in layer.names else "name") if layer.name != "test_points" else None
        )
        ids = () if key is None else [text_of(cell) for cell in key]
        self.rows = rows or RowLabels(layer.name, range(1, len(frame) + 1), ids)
        self._check_names()

    def __len__(self) -> int:
        return len(self.rows.numbers)

    def __contains__(self, name: str) -> bool:
        return name in self._cells

    def _check_names(self) -> None:
        found = [name for name in self._cells if name != "geometry"]
        absent = [name for name in self.layer.names if name not in self]
        for name in absent:
            if self.layer[name].required:
                self.findings.error(
                    self.layer.name,
                    f"the column {name} is missing (it has: {listing(found, 30)}). Add or rename one.",
                )
        for name in found:
            if name in self.layer.names:
                continue
            stem = name.rpartition("_")[0]
            in_our_unit = [own for own in absent if self.layer[own].unit and own.rpartition("_")[0] == stem]
            near = (stem and in_our_unit) or difflib.get_close_matches(name, absent, 1, 0.8)
            if near:
                self.findings.warn(
                    self.layer.name, f"the column {quoted(name)} is not used. Was {near[0]} meant?"
                )

    def report_empty(self, name: str, empty: Mask) -> None:
        self.findings.at_rows(
            self.rows, ((int(index), f"{name} is empty. Give it a value.") for index in np.flatnonzero(empty))
        )

    def is_empty(self, name: str) -> Mask:
        if name not in self:
            return np.ones(len(self), bool)
        cells = self._cells[name]
        if pd.api.types.is_numeric_dtype(cells):
            return np.asarray(cells.isna())
        return np.array([text_of(cell) is None for cell in cells], bool)

    def numbers(self, name: str, default: float = np.nan) -> Floats:
        column = self.layer[name]
        if name not in self:
            return np.full(len(self), default)
        cells = self._cells[name]
        if cells.dtype == np.float32:
            # Through the shortest decimal, so that 33.1 stays 33.1.
            values = cells.to_numpy().astype(str).astype(np.float64)
            empty = np.isnan(values)
        elif pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(np.float64, na_value=np.nan)
            empty = np.isnan(values)
        else:
            values, empty = read_numbers(cells.tolist(), name, self.rows, self.findings)
        if column.required or name == "weight":
            self.report_empty(name, empty)
        return np.where(empty, default, within_span(values, column, self.rows, self.findings))

    def texts(self, name: str) -> list[str | None]:
        column = self.layer[name]
        if name not in self:
            return [None] * len(self)
        texts = [text_of(cell) for cell in self._cells[name]]
        if column.required:
            self.report_empty(name, self.is_empty(name))
        if not column.choices:
            return texts
        known = {choice.lower(): choice for choice in column.choices}
        known |= {word: choice for word, choice in _OTHER_SPELLINGS.items() if choice in column.choices}
        self.findings.at_rows(
            self.rows,
            (
                (index, f"{name} is {quoted(text)}. Write {column.allowed}.")
                for index, text in enumerate(texts)
                if text and text.lower() not in known
            ),
        )
        return [known.get(text.lower()) if text else None for text in texts]
