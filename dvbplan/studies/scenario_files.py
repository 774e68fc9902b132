"""Named scenarios from a TOML file, a table, or the same structure in Python."""

import difflib
import json
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dvbplan.errors import InputError, command, option
from dvbplan.io.formats.powers import read_powers
from dvbplan.io.formats.tabular.decoding import read_text
from dvbplan.io.formats.tabular.numbers import parse_number, text_of
from dvbplan.io.formats.tabular.tables import Table, plain, read_table
from dvbplan.io.local_files import AnyPath, existing_file, first_bytes, named_path
from dvbplan.model import Assignment, Region
from dvbplan.model.settings import FREE_TEXT_KEYS
from dvbplan.studies.network_changes import NETWORK_ACTIONS
from dvbplan.studies.scenarios import Action, Change, Scenario, read_change, read_changes

_VALUED: tuple[Action, ...] = ("erp_dbw", "change_db", "delay_us", *NETWORK_ACTIONS)
_SWITCHES = ("reoptimize", "hold_aerials")
_KEYS = ("name", "off", *_VALUED, *_SWITCHES, "powers", "note")
_COLUMNS = ("scenario", "site", "erp_kw", "erp_w", *_KEYS)
_OTHER_SPELLINGS = {
    "reoptimise": "reoptimize",
    "change": "change_db",
    "polarization": "polarisation",
    "height": "height_m",
    "bearing": "bearing_deg",
    **dict.fromkeys(("id", "siteid", "transmitter"), "site"),
    **dict.fromkeys(("notes", "comment", "comments", "description", "remark", "remarks"), "note"),
}
# Notepad saves TOML as ".txt". Before the first heading may come a byte order mark and comments.
_TOML_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#.*\n\s*)*\[.+\]\s*(#.*)?\n")
_SAVED_POWERS = re.compile(r"powers(-\d+)?\.csv")
_NOT_COUNTED = ("format_version", "ignored_layers", *FREE_TEXT_KEYS)
_YES = ("yes", "y", "true", "1", "x", "off")
_NO = ("no", "n", "false", "0", "on", "")


@dataclass
class Sources:
    """Reads a study's files, and remembers which they were and what was doubtful in them."""

    region: Region
    encoding: str | None = None
    files: dict[str, Path] = field(default_factory=dict)  # by their part in the study
    warnings: list[str] = field(default_factory=list)
    # Of the powers read, by transmitter. None if the caller cannot follow a change of channel or pattern.
    design_changes: dict[int, dict[str, Any]] | None = None

    def powers(self, path: AnyPath, role: str = "powers") -> Assignment:
        """From a table of powers, or from the folder of a saved plan."""
        file = Path(path) / "powers.csv" if Path(path).is_dir() else Path(path)
        powers = read_powers(
            file,
            self.region,
            encoding=self.encoding,
            warn=self.warnings.append,
            design_changes=self.design_changes,
        )
        self.files[role] = file.absolute()
        summary = file.with_name("summary.json")
        if _SAVED_POWERS.fullmatch(file.name) and summary.is_file():
            with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):  # it may be anybody's
                saved = json.loads(summary.read_bytes())
                self.compare_settings(str(file), dict(saved["settings"]))
                if file.name in saved.get("aerials_held_in", ()) or saved["aerials"]["held"]:
                    self.note_held_aerials(str(file))
        return powers

    def note_held_aerials(self, plan: str) -> None:
        self.warnings.append(
            f"{plan} was counted with aerials held. Here its viewers have turned them to the best server, "
            "so its figures differ."
        )

    def compare_settings(self, plan: str, theirs: Mapping[str, object]) -> None:
        """Warn if a plan was counted under other settings, so that its figures will not come out here."""
        ours = self.region.settings.model_dump(exclude_none=True)
        # A plan from before a setting existed was counted as at its default.
        defaults = type(self.region.settings).model_construct().model_dump(exclude_none=True)
        theirs = {**defaults, **theirs}
        keys = [
            key for key in {**ours, **theirs} if key not in _NOT_COUNTED and ours.get(key) != theirs.get(key)
        ]
        if keys:
            listed = ", ".join(
                f"{key}={theirs.get(key, 'unset')} (here {ours.get(key, 'unset')})" for key in keys
            )
            self.warnings.append(
                f"{plan} was made with other settings, so its figures may differ: {listed}. "
                f"To count as it did, give them with {option('settings')}."
            )

    def scenarios(self, source: AnyPath | Mapping[str, object]) -> list[Scenario]:
        if isinstance(source, Mapping):
            origin, found = "scenarios", self._from_entries(source.items(), "", Path())
        else:
            origin, found = str(source), self._from_file(Path(source))
        if not found:
            raise InputError(f"{origin}: there is no scenario in it.")
        names = [scenario.name for scenario in found]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"{origin}: two scenarios are named '{twice}'. Rename one.")
        return found

    def only_scenario(self, path: AnyPath) -> Scenario:
        found = self.scenarios(path)
        if len(found) > 1:
            raise InputError(
                f"{path} has {len(found)} scenarios. Keep one, or use {command('study scenarios')}."
            )
        return found[0]

    def _from_file(self, path: Path) -> list[Scenario]:
        self.files["scenarios"] = existing_file(path)
        if ".toml" in map(str.lower, path.suffixes) or _TOML_START.match(first_bytes(path, 4096)):
            return self._from_entries(self._toml_entries(path), f"{path}, ", path.parent)
        table = read_table(path, expected=lambda header: bool(_key(header, _COLUMNS)), encoding=self.encoding)
        self.warnings += table.warnings
        return self._from_table(table)

    def _toml_entries(self, path: Path) -> list[tuple[object, object]]:
        """Each scenario's name and keys: from [[scenario]], from [scenario.NAME] or from [NAME]."""
        text = re.sub(r"\r+\n?", "\n", read_text(path, self.encoding, self.warnings))
        try:
            document = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Names go in straight quotes, as in "
                'change_db = { "Kilvey Hill" = -3 }, and decimals take a point.'
            ) from None
        entries: list[tuple[object, object]] = []
        for key, value in document.items():
            if key.lower() not in ("scenario", "scenarios"):
                entries.append((key, value))
            elif isinstance(value, list):
                entries += [(None, entry) for entry in value]
            elif isinstance(value, dict) and not any(_key(inner, _KEYS) for inner in value):
                entries += value.items()
            else:
                entries.append((None, value))
        return entries

    def _from_entries(
        self, entries: Iterable[tuple[object, object]], file: str, folder: Path
    ) -> list[Scenario]:
        scenarios = []
        for number, (heading, entry) in enumerate(entries, 1):
            if not isinstance(entry, Mapping):
                raise InputError(
                    f"{file}'{heading or entry}' is not a scenario. A scenario is a table with keys such as "
                    "off and change_db; in TOML it begins with [[scenario]]."
                )
            named = next((value for key, value in entry.items() if plain(str(key)) == "name"), None)
            name = text_of(named) or text_of(heading) or f"Scenario {number}"
            place = f"{file}scenario '{name}': "
            keys = dict(zip(_known(map(str, entry), _KEYS, "key", place), entry.values(), strict=True))
            if isinstance(keys.get("off"), Mapping | bool):
                raise InputError(f'{place}off must be a list of sites, such as off = ["A", "B"].')
            changes = read_changes(
                keys.get("off"), {action: keys.get(action) for action in _VALUED}, place, folder
            )
            switches: dict[str, Any] = {key: _is_yes(keys.get(key), key, place) for key in _SWITCHES}
            scenario = Scenario(name, changes, **switches)
            scenarios.append(self._with_powers(scenario, keys.get("powers"), folder, place))
        return scenarios

    def _from_table(self, table: Table) -> list[Scenario]:
        """A row for each change. An empty `scenario` continues the one above, as merged cells do."""
        used = [index for index, header in enumerate(table.headers) if header or any(table.texts(index))]
        headers = [table.headers[index] for index in used]
        if len(headers) < 2 or not any(_key(header, ("scenario",)) for header in headers):
            raise InputError(
                f"{table.path} has only the columns {', '.join(headers[:20])}. A table needs "
                "scenario, site, and one of off, erp_dbw, change_db and delay_us; a TOML file ends in .toml."
            )
        keys = _known(headers, _COLUMNS, "column", f"{table.path}: ")
        rows_of: dict[str, list[tuple[str, dict[str, object]]]] = {}
        name = None
        for number, cells in zip(table.row_numbers, table.cells, strict=True):
            place = f"{table.path}, row {number}: "
            row = {key: cells[index] for key, index in zip(keys, used, strict=True)}
            name = text_of(row["scenario"]) or name
            if name is None:
                raise InputError(f"{place}scenario is empty. Give it a name.")
            rows_of.setdefault(name, []).append((place, row))
        scenarios = []
        for name, rows in rows_of.items():
            changes = tuple(change for place, row in rows for change in _row_changes(row, place, table))
            switches: dict[str, Any] = {key: _one_answer(rows, key, name) for key in _SWITCHES}
            plans = {text_of(row.get("powers")) for _, row in rows} - {None}
            if len(plans) > 1:
                raise InputError(f"{rows[0][0]}scenario '{name}' has {len(plans)} files of powers. Keep one.")
            plan = plans.pop() if plans else None
            scenario = Scenario(name, changes, **switches)
            scenarios.append(self._with_powers(scenario, plan, table.path.parent, rows[0][0]))
        return scenarios

    def _with_powers(self, scenario: Scenario, plan: object, folder: Path, place: str) -> Scenario:
        if plan is None:
            return scenario
        if isinstance(plan, Assignment):
            return replace(scenario, powers=plan, powers_origin="Powers of a plan")
        try:
            powers = self.powers(named_path(str(plan), folder), f"powers of {scenario.name}")
        except InputError as error:
            raise InputError(f"{place}{error}") from None
        return replace(scenario, powers=powers, powers_origin=f"Powers of {plan}")


def _one_answer(rows: list[tuple[str, dict[str, object]]], key: str, name: str) -> bool:
    asked = [(place, row[key]) for place, row in rows if row.get(key) is not None]
    answers = {_is_yes(cell, key, place) for place, cell in asked}
    if len(answers) > 1:
        raise InputError(f"{asked[0][0]}{key} is both yes and no for '{name}'. Keep one.")
    return any(answers)


def _row_changes(row: Mapping[str, object], place: str, table: Table) -> list[Change]:
    site = text_of(row.get("site")) or text_of(row.get("name"))
    changes = [Change(site, "off", place=place)] if _is_yes(row.get("off"), "off", place) else []
    for action in _VALUED:
        if row.get(action) is not None:
            changes.append(
                read_change(site, action, row[action], place, table.decimal_mark, table.path.parent)
            )
    for unit in ("kW", "W"):
        column = f"erp_{unit.lower()}"
        if row.get(column) is not None:
            try:
                amount = parse_number(row[column], table.decimal_mark)
            except ValueError as fault:
                raise InputError(f"{place}{column} is '{row[column]}', which {fault}.") from None
            changes.append(read_change(site, "erp_dbw", f"{amount!r} {unit}", place, "."))
    if site is not None and not changes and text_of(row.get("off")) is None:
        raise InputError(
            f"{place}nothing is said of '{site}'. Fill in off (yes), erp_dbw, change_db or another change."
        )
    return changes


def _key(spelling: str, allowed: Collection[str]) -> str | None:
    key = next((key for key in allowed if plain(key) == plain(spelling)), None)
    key = key or _OTHER_SPELLINGS.get(plain(spelling))
    return key if key in allowed else None


def _known(spellings: Iterable[str], allowed: Collection[str], kind: str, place: str) -> list[str]:
    """The proper names of these keys or columns. One that is unknown may be a change that would be missed."""
    keys: list[str] = []
    for spelling in spellings:
        key = _key(spelling, allowed)
        if key is None:
            near = [key for key in allowed if spelling and key.startswith(spelling.lower())]
            near = near or difflib.get_close_matches(spelling.lower(), allowed, n=1)
            remedy = f"Did you mean {' or '.join(near)}?" if near else f"Use {', '.join(allowed)}."
            raise InputError(f"{place}the {kind} '{spelling}' is unknown. {remedy}")
        if key in keys and key != "note":
            raise InputError(f"{place}there is more than one {kind} for {key}. Keep one.")
        keys.append(key)
    return keys


def _is_yes(cell: object, key: str, place: str) -> bool:
    answer = (text_of(cell) or "").casefold()
    if answer in ("on", "off") and key != "off":
        return answer == "on"
    if answer not in _YES + _NO:
        raise InputError(f"{place}{key} is '{text_of(cell)}'. Write yes or no.")
    return answer in _YES
