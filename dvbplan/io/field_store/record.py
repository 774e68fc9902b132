"""The record of a prediction, as a table of keys and JSON values."""

import json
import os
import sqlite3
from contextlib import closing, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from dvbplan.databases import open_read_only
from dvbplan.errors import InputError
from dvbplan.io.field_store import format1
from dvbplan.io.field_store.layout import DAMAGE, FIELDS_TABLE, damaged
from dvbplan.io.local_files import named_path
from dvbplan.io.sqlite_tables import add_table, has_table
from dvbplan.model.prediction import InputRecord, PredictionRecord

RECORD_TABLE = "dvbplan_prediction"


def write_record(database: sqlite3.Connection, record: PredictionRecord, folder: Path) -> None:
    """Write the record into a region that will lie in `folder`."""
    add_table(database, RECORD_TABLE, "key TEXT, value TEXT", "How the fields were predicted")
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, InputRecord):
            value = _described(value, folder)
        database.execute(f"INSERT INTO {RECORD_TABLE} VALUES (NULL, ?, ?)", (field.name, json.dumps(value)))


def read_record(path: Path) -> PredictionRecord | None:
    """The record in a region file. None if it has no fields inside, or has them in format 1."""
    try:
        with closing(open_read_only(path)) as database:
            if not has_table(database, FIELDS_TABLE) or format1.is_format1(database):
                return None
            rows = database.execute(f"SELECT key, value FROM {RECORD_TABLE}")
            values = {key: json.loads(text) for key, text in rows}
        for value in values.values():
            if isinstance(value, dict) and "relative_path" in value:
                value["path"] = _located(value, path.parent)
        return TypeAdapter(PredictionRecord).validate_python(values)
    except DAMAGE:
        raise damaged(path, f"the table {RECORD_TABLE} is not whole") from None


def _described(source: InputRecord, folder: Path) -> dict[str, str]:
    """With both paths, the input is found whether the region moves with it or alone."""
    absolute = relative = str(source.path.resolve())
    with suppress(ValueError):  # on another drive
        relative = os.path.relpath(absolute, folder.resolve())
    return {"path": absolute, "relative_path": Path(relative).as_posix(), "digest": source.digest}


def _located(described: dict[str, Any], folder: Path) -> Path:
    for name in (described["relative_path"], described["path"]):
        with suppress(InputError, OSError):
            if (path := named_path(name, folder)).exists():
                return path
    return folder / Path(described["path"]).name
