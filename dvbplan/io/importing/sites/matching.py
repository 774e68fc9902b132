"""Which column of a site list fills which of the region's: as the user says, else by its header."""

import difflib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from dvbplan.errors import InputError, option
from dvbplan.io.findings import Findings, listing, quoted
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.angle_columns import angle_columns, angles_agree
from dvbplan.io.importing.headers import AXES, EXACT, NAMES, POWER_OF, Meaning, meaning_of, words
from dvbplan.io.importing.sites.directions import TENS_DEG, BearingRun, bearing_runs, by_polarisation
from dvbplan.io.importing.sources import column_option, label, locate_column
from dvbplan.io.importing.unit_words import POWER_UNITS

POSITIONS = ({"lon", "lat"}, {"x", "y"}, {"position"})
FREQUENCIES = {"channel", "frequency_mhz"}
_ANY_WILL_DO = {"name", "multiplex", "parent"}  # of equally likely columns, the first is taken


@dataclass(frozen=True)
class Match:
    """The columns of a table that fill one of the region's."""

    indices: list[int]  # one column, or one for each of `bearings_deg`
    meaning: Meaning
    is_stated: bool = False
    bearings_deg: tuple[float, ...] = ()
    vertical: list[int] = field(default_factory=list)  # if any, `indices` are the horizontal ones

    @property
    def index(self) -> int:
        return self.indices[0]

    @property
    def all_indices(self) -> list[int]:
        return self.indices + self.vertical


def meaning_of_name(name: str, keyword: str) -> Meaning:
    """What a NAME means in the option `keyword`, which is "columns" or "fill"."""
    if name not in NAMES:
        near = difflib.get_close_matches(name, NAMES, 4, 0.5)
        raise InputError(
            f"{option(keyword)}: {quoted(name)} is not a column of a region's transmitters. Give one such as "
            f"{listing(near or ('id', 'lon', 'lat', 'erp_kw', 'channel'))}."
        )
    return NAMES[name]


def match_columns(
    table: Table, stated: Mapping[str, str], has_shapes: bool, findings: Findings
) -> tuple[dict[str, Match], set[str]]:
    """Find the columns of a site list.

    Parameters
    ----------
    table : Table
    stated : mapping of str to str
        The user's names and headers. A header of "" leaves that column out.
    has_shapes : bool
        Whether the rows have positions already.
    findings : Findings
        Gets an error for each column that could be in several places.

    Returns
    -------
    matches : dict
        By the region's column.
    tied : set of str
        The columns that got such an error.

    Raises
    ------
    InputError
        If a stated name or header does not exist.
    """
    runs = bearing_runs(table.headers)
    matches, closed = _stated_matches(table, stated, runs)
    closed |= _settled_by(set(matches), has_shapes)
    taken = {index for match in matches.values() for index in match.all_indices}
    candidates = _candidates(table, taken.union(*(run.indices for run in runs)))
    candidates["pattern"] = [_of_run(table, run, run.meaning) for run in runs] or candidates["pattern"]
    for column in POWER_OF.values():
        if column in matches and matches[column].bearings_deg:  # the stated unit holds for the pattern too
            power = matches[column]
            candidates["pattern"] = [replace(power, meaning=replace(power.meaning, column="pattern"))]

    ties = {}
    for column, found in candidates.items():
        if column in closed or not found:
            continue
        rank = min(match.meaning.rank for match in found)
        best = list({match.index: match for match in found if match.meaning.rank == rank}.values())
        if column in _ANY_WILL_DO or _say_the_same(table, column, best):
            matches[column] = best[0]
        else:
            ties[column] = best
    tied = ties.keys() - _settled_by(set(matches) - {"position"}, has_shapes)
    for column in sorted(tied):
        _report_tie(table, column, ties[column], findings)

    pattern = matches.get("pattern")
    has_power = {"erp_dbw", "erp_max_dbw"} & {*matches, *tied}
    if pattern and pattern.meaning.unit in POWER_UNITS and not has_power and "erp_dbw" not in closed:
        matches["erp_dbw"] = replace(pattern, meaning=replace(pattern.meaning, column="erp_dbw"))
    return matches, tied


def _stated_matches(
    table: Table, stated: Mapping[str, str], runs: list[BearingRun]
) -> tuple[dict[str, Match], set[str]]:
    """The columns that the user names, and all those about which the user has spoken."""
    matches, closed = {}, set()
    for name, header in stated.items():
        meaning = meaning_of_name(name, "columns")
        if meaning.column in closed:
            raise InputError(
                f"{option('columns')} gives {meaning.column} twice, the second time as {name}. Keep one."
            )
        closed.add(meaning.column)
        if header:
            index = locate_column(table, header, f"{option('columns')} for {name}")
            matches[meaning.column] = replace(_stated_match(table, index, meaning, runs), is_stated=True)
    return matches, closed


def _stated_match(table: Table, index: int, meaning: Meaning, runs: list[BearingRun]) -> Match:
    """One column of a set stands for the whole set."""
    is_pattern = meaning.column == "pattern"
    if is_pattern or meaning.column in POWER_OF.values():
        for run in runs:
            if index in run.indices:
                return _of_run(table, run, run.meaning if is_pattern and not meaning.unit else meaning)
    if is_pattern and (meaning.unit or _is_numeric(table, index)):
        if index + len(TENS_DEG) > len(table.headers):
            raise InputError(f"{option('columns')}: {label(table, index)} is not the first of 36 columns.")
        return Match(list(range(index, index + len(TENS_DEG))), meaning, bearings_deg=TENS_DEG)
    return _of_column(table, index, meaning)


def _is_numeric(table: Table, index: int) -> bool:
    digits = (text.lstrip("+-").replace(",", "").replace(".", "") for text in table.texts(index) if text)
    return all(text.isdecimal() for text in digits)


def _of_run(table: Table, run: BearingRun, meaning: Meaning) -> Match:
    horizontal, vertical = by_polarisation(table.headers, run.indices)
    return Match(horizontal, meaning, bearings_deg=run.bearings_deg, vertical=vertical)


def _of_column(table: Table, index: int, meaning: Meaning) -> Match:
    if meaning.column not in POWER_OF.values():
        return Match([index], meaning)
    horizontal, vertical = by_polarisation(table.headers, [index])
    return Match(horizontal, meaning, vertical=vertical)


def _candidates(table: Table, taken: set[int]) -> dict[str, list[Match]]:
    guesses = list(map(meaning_of, table.headers))
    for index, guess in enumerate(guesses):
        if guess and guess.column in ("lon", "lat") and index not in taken:
            taken = taken | set(angle_columns(table, index, guess.column)[1:])  # minutes are no rivals
    candidates: dict[str, list[Match]] = defaultdict(list)
    for index, guess in enumerate(guesses):
        if words(table.headers[index]) == ["site"]:  # it may give the name as well
            candidates["site"].append(Match([index], NAMES["site"]))
        # An empty column has a meaning only under the region's own name: no SFNs, or all off today.
        if guess and index not in taken and (guess.rank == EXACT or any(table.texts(index))):
            candidates[guess.column].append(_of_column(table, index, guess))
    return candidates


def _say_the_same(table: Table, column: str, rivals: list[Match]) -> bool:
    first, *others = rivals
    if column in ("lon", "lat"):
        return all(angles_agree(table, first.index, other.index, column) for other in others)

    def content(match: Match) -> object:
        return match.meaning.unit, [table.column(index) for index in match.all_indices]

    return all(content(other) == content(first) for other in others)


def _settled_by(columns: set[str], has_shapes: bool) -> set[str]:
    """The columns that need not be looked for, given these."""
    settled: set[str] = set()
    for group in POSITIONS:
        if group <= columns or (has_shapes and not columns & set(AXES)):
            settled |= set(AXES) - group
    if columns & FREQUENCIES:
        settled |= FREQUENCIES
    return settled


def _report_tie(table: Table, column: str, tied: list[Match], findings: Findings) -> None:
    first = tied[0]
    names = (name for name, meaning in NAMES.items() if meaning == replace(first.meaning, rank=meaning.rank))
    name = next(names, None)
    if name is None and column in POWER_OF.values():  # the column's own name would claim that it is in dBW
        remedy = f"Choose with {option('columns')}, under a name with its unit, such as erp_kw or erp_dbw."
    else:
        remedy = f"Choose, as with {column_option(table, first.index, name or column)}."
    places = listing(label(table, match.index) for match in tied)
    findings.error("", f"{column} could be in any of {places}. {remedy}")
