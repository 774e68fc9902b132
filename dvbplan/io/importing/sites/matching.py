"""Which column of a site list fills which of the region's: as the user says, else by its header."""

import difflib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from dvbplan.errors import InputError
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.headers import AXES, EXACT, NAMES, Meaning, meaning_of, pattern_runs, words
from dvbplan.io.importing.positions import angle_columns
from dvbplan.io.importing.sources import label, locate_column

POSITIONS = ({"lon", "lat"}, {"x", "y"}, {"position"})
FREQUENCIES = {"channel", "frequency_mhz"}


@dataclass(frozen=True)
class Match:
    indices: list[int]  # one column, or the 36 of a pattern
    meaning: Meaning
    is_stated: bool = False

    @property
    def index(self) -> int:
        return self.indices[0]


def meaning_of_name(name: str, option: str) -> Meaning:
    if name not in NAMES:
        near = difflib.get_close_matches(name, NAMES, 4, 0.5)
        raise InputError(
            f"{option}: {quoted(name)} is not a column of a region's transmitters. Give one such as "
            f"{listing(near or ('id', 'lon', 'lat', 'erp_kw', 'channel'))}."
        )
    return NAMES[name]


def match_columns(
    table: Table, stated: Mapping[str, str], has_shapes: bool, findings: Findings
) -> dict[str, Match]:
    """By the region's column. One that is stated as "" is left out."""
    runs = pattern_runs(table.headers)
    matches: dict[str, Match] = {}
    closed: set[str] = set()
    for name, header in stated.items():
        meaning = meaning_of_name(name, "--column")
        if meaning.column in closed:
            raise InputError(f"--column gives {meaning.column} twice, the second time as {name}. Keep one.")
        closed.add(meaning.column)
        if header:
            index = locate_column(table, header, f"--column {name}")
            indices = _pattern_at(table, index, runs, meaning) if meaning.column == "pattern" else [index]
            matches[meaning.column] = Match(indices, meaning, is_stated=True)
    closed |= _settled_by(set(matches), has_shapes)

    taken = {index for match in matches.values() for index in match.indices}.union(*runs)
    candidates: dict[str, list[Match]] = defaultdict(list)
    for index, header in enumerate(table.headers):
        guess = meaning_of(header)
        if guess and guess.column in ("lon", "lat"):  # its minutes and seconds are no rivals
            taken.update(angle_columns(table, index, "lon" if guess.column == "lon" else "lat")[1:])
        is_free = guess is not None and index not in taken and guess.column not in closed
        # An empty column has a meaning only under the region's own name: no SFNs, or all off today.
        if guess and is_free and (guess.rank == EXACT or any(table.texts(index))):
            candidates[guess.column].append(Match([index], guess))
    if "pattern" not in closed and runs:
        candidates["pattern"] = [Match(run, _pattern_meaning(table.headers[run[0]])) for run in runs]

    ties = {}
    for column, found in candidates.items():
        rank = min(match.meaning.rank for match in found)
        best = [match for match in found if match.meaning.rank == rank]
        if column == "name" or all(table.column(m.index) == table.column(best[0].index) for m in best[1:]):
            matches[column] = best[0]
        else:
            ties[column] = best
    needless = _settled_by(set(matches) - {"position"}, has_shapes)
    for column in sorted(ties.keys() - needless - {"multiplex"}):
        _report_tie(table, column, ties[column], findings)
    return matches


def _settled_by(columns: set[str], has_shapes: bool) -> set[str]:
    """The columns that need not be looked for, given these."""
    settled: set[str] = set()
    for group in POSITIONS:
        if group <= columns or (has_shapes and not columns & set(AXES)):
            settled |= set(AXES) - group
    if columns & FREQUENCIES:
        settled |= FREQUENCIES
    return settled


def _pattern_at(table: Table, index: int, runs: list[list[int]], meaning: Meaning) -> list[int]:
    for run in runs:
        if index == min(run):
            return run
    is_numeric = all(
        not text or text.lstrip("+-").replace(",", "").replace(".", "").isdecimal()
        for text in table.texts(index)
    )
    if not (meaning.unit or is_numeric):
        return [index]
    if index + 36 > len(table.headers):
        raise InputError(f"--column pattern: {label(table, index)} is not the first of 36 columns.")
    return list(range(index, index + 36))


def _pattern_meaning(header: str) -> Meaning:
    found = set(words(header))
    if any(word.startswith(("att", "damp", "reduc")) for word in found):
        return Meaning("pattern", "db")
    if found & {"dbw", "dbm", "dbk"}:  # only differences count
        return Meaning("pattern", "dbw")
    if any(word.startswith("db") for word in found):
        return Meaning("pattern", "db")
    return Meaning("pattern", "w" if found & {"w", "kw"} else "field" if "field" in found else "")


def _report_tie(table: Table, column: str, tied: list[Match], findings: Findings) -> None:
    first = tied[0]
    name = next(
        (name for name, meaning in NAMES.items() if meaning == replace(first.meaning, rank=meaning.rank)),
        column,
    )
    header = table.headers[first.index]
    choice = f"#{first.index + 1}" if table.headers.count(header) > 1 else header
    findings.error(
        "",
        f"{column} could be in any of {listing(label(table, match.index) for match in tied)}. "
        f'Choose, as with --column "{name}={choice}".',
    )
