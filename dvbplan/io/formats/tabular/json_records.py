"""Plain JSON as rows: a list of records, which may be wrapped in an object or hold a list of their own."""

import json
from pathlib import Path
from typing import Any

from dvbplan.errors import InputError
from dvbplan.io.findings import listing

Record = dict[str, Any]


def json_sheets(path: Path, text: str) -> dict[str, list[list[Any]]]:
    """Each list of records in a JSON text, as a header row and rows of cells.

    Parameters
    ----------
    path : Path
        The file, for messages.
    text : str
        One JSON value, or one record a line.

    Returns
    -------
    dict
        The rows of each list, by the key that holds it.

    Raises
    ------
    InputError
        If the text is not JSON, has no records, or has a record with several lists of records.
    """
    try:
        sheets = {name: _rows(path, records) for name, records in _lists(_parsed(text), path.stem).items()}
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not valid JSON ({error.msg}). Look for a stray comma, "
            "a comment, or a file cut short."
        ) from None
    except RecursionError:
        raise InputError(f"{path} is JSON that is nested too deeply. Save it as CSV.") from None
    if not sheets:
        raise InputError(f"{path} is JSON, but holds no list of records. Give one object for each row.")
    return sheets


def _parsed(text: str) -> Any:
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if len(lines) > 1 and all(line.startswith("{") and line.endswith("}") for line in lines):
        return [json.loads(line) for line in lines]
    return json.loads(text)


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _lists(value: Any, name: str) -> dict[str, list[Any]]:
    if _is_list_of(value, dict) or _is_list_of(value, list):
        return {name: value}
    if not isinstance(value, dict):
        return {}
    members = list(value.values())
    if len(members) > 1 and _is_list_of(members, dict) and set(members[0]) & set(members[1]):
        return {name: [{"id": key} | record for key, record in value.items()]}  # records keyed by their ids
    found: dict[str, list[Any]] = {}
    for key, member in value.items():
        found |= _lists(member, key)
    return found


def _rows(path: Path, records: list[Any]) -> list[list[Any]]:
    if isinstance(records[0], list):
        return [[_cell(value) for value in row] for row in records]
    flat = [row for record in records for row in _flattened(path, record, "")]
    headers = list(dict.fromkeys(key for row in flat for key in row))
    return [headers, *([row.get(header) for header in headers] for row in flat)]


def _flattened(path: Path, record: Record, prefix: str) -> list[Record]:
    """One row, or one for each record of the list that this record holds."""
    shared: Record = {}
    branches: dict[str, list[Record]] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            branches[key] = _flattened(path, value, f"{prefix}{key} ")
        elif _is_list_of(value, dict):
            branches[key] = [row for item in value for row in _flattened(path, item, "")]
        else:
            shared[f"{prefix}{key}"] = _cell(value)
    if len(repeating := [key for key, rows in branches.items() if len(rows) > 1]) > 1:
        raise InputError(
            f"{path} is nested JSON with several lists in one record ({listing(repeating)}), so it is not "
            "clear what a row is. Keep one of them, or save it as CSV."
        )
    rows = [shared]
    for name, branch in branches.items():
        rows = [
            row | {f"{name} {key}" if key in row else key: cell for key, cell in inner.items()}
            for row in rows
            for inner in branch
        ]
    return rows


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return str(value) if isinstance(value, dict | bool) else value
