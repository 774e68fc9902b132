"""What the headers of a table of measurements mean."""

import re
from collections.abc import Mapping

from dvbplan.errors import InputError, option
from dvbplan.io.findings import listing, quoted
from dvbplan.io.formats.tabular.tables import Table, plain
from dvbplan.io.importing.headers import AXES, meaning_of, words
from dvbplan.io.importing.positions import position_columns
from dvbplan.io.importing.sources import locate_column

LEVELS = ("field_dbuv_m", "power_dbm")
# The values that can be meant, by column. Those of the levels are wide, since their units are judged later.
SPANS = {
    "field_dbuv_m": (-300.0, 300.0),
    "power_dbm": (-300.0, 300.0),
    "noise_dbuv_m": (-40.0, 120.0),
    "noise_dbm": (-180.0, -20.0),
    "antenna_gain_dbi": (-60.0, 60.0),
    "antenna_gain_dbd": (-60.0, 60.0),
    "cable_loss_db": (0.0, 60.0),
    "receiver_height_m": (1.0, 3000.0),
}
FILLABLE = ("id", *(name for name in SPANS if name not in LEVELS))
NAMES = ("id", *AXES, *SPANS)

_RECEIVER = {"rx", "receiver", "receiving"}
_TRANSMITTER = {"tx", "transmitter", "site", "erp", "eirp"}
_NOT_A_LEVEL = {"predicted", "model", "std", "sd", "sigma", "deviation", "min", "max", "peak"}


def name_of(header: str) -> str | None:
    """The column that a header stands for, apart from the position. A level must name its unit."""
    bare, parts = plain(header), set(words(header))
    if exact := next((name for name in FILLABLE + LEVELS if plain(name) == bare), None):
        return exact
    is_field = re.search(r"db[uµ]vm", bare) is not None
    if is_field or "dbm" in parts:
        if "noise" in parts:
            return "noise_dbuv_m" if is_field else "noise_dbm"
        if not parts & (_TRANSMITTER | _NOT_A_LEVEL):
            return "field_dbuv_m" if is_field else "power_dbm"
    if "gain" in parts and not parts & _TRANSMITTER and (unit := parts & {"dbi", "dbd"}):
        return f"antenna_gain_{min(unit)}"
    if "loss" in parts and parts & {"cable", "feeder"} and not parts & _TRANSMITTER:
        return "cable_loss_db"
    if "height" in parts and parts & _RECEIVER and not parts & {"ft", "feet"}:
        return "receiver_height_m"
    meaning = meaning_of(header)
    return "id" if bare == "tx" or (meaning and meaning.column in ("id", "name")) else None


def is_known(header: str) -> bool:
    meaning = meaning_of(header)
    return name_of(header) is not None or (meaning is not None and meaning.column in AXES)


def find_columns(table: Table, stated: Mapping[str, str]) -> dict[str, int]:
    """The position of each column that the table has. A name stated with an empty header is left out."""
    if unknown := [name for name in stated if name not in NAMES]:
        raise InputError(f"{option('columns')}: {quoted(unknown[0])} is none of {listing(NAMES, 20)}.")
    chosen = {
        name: locate_column(table, header, option("columns")) for name, header in stated.items() if header
    }
    found = {name: index for name, index in position_columns(table).items() if name not in stated}
    meanings = [
        None if index in chosen.values() else name_of(text) for index, text in enumerate(table.headers)
    ]
    for name in (*FILLABLE, *LEVELS):
        if name in stated or (name in LEVELS and chosen.keys() & LEVELS):
            continue
        rivals = [index for index, meaning in enumerate(meanings) if meaning == name]
        rivals = [index for index in rivals if plain(table.headers[index]) == plain(name)] or rivals
        if len(rivals) > 1:
            headers = [table.headers[index] for index in rivals]
            raise InputError(
                f"{table.path}: {listing(map(quoted, headers))} could each be {name}. Choose one, as in "
                f"{option('columns', {name: headers[0]})}."
            )
        if rivals:
            found[name] = rivals[0]
    found |= chosen
    if not found.keys() & LEVELS:
        raise InputError(
            f"{table.path}: no column is headed as a field in dB(µV/m) or a power in dBm. It has: "
            f"{listing(table.headers, 20)}. Name one with {option('columns', {'field_dbuv_m': 'HEADER'})} or "
            f"{option('columns', {'power_dbm': 'HEADER'})}."
        )
    return found
