"""The names in a site list: ids, relays' parents, and those of SFNs, multiplexes and sites."""

from collections import Counter, defaultdict
from collections.abc import Callable

import pandas as pd

from dvbplan.io.findings import Findings, RowLabels, listing, quoted
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.io.importing.headers import EXACT
from dvbplan.io.importing.sites.matching import Match
from dvbplan.io.names import list_spellings, name_key, rival_spellings


def texts_of(frame: pd.DataFrame, column: str) -> list[str | None]:
    """A column as text; all None if there is no such column."""
    return [text_of(cell) for cell in frame.get(column, [None] * len(frame))]


def make_ids(listed: list[str | None], match: Match | None, ordinals: list[int]) -> tuple[list[str], str]:
    """An id for every row, which does not depend on the rows filtered out.

    Parameters
    ----------
    listed : list of str or None
        The ids in the file.
    match : Match or None
        Their column. If it was only guessed, ids that repeat are numbered.
    ordinals : list of int
        Each row's place in the whole file, from 0.

    Returns
    -------
    ids : list of str
    remark : str
        To follow the column's name in the account of how the file was read.
    """
    counts = Counter(listed)
    may_number = match is not None and not match.is_stated and match.meaning.rank != EXACT
    ids = []
    for ident, ordinal in zip(listed, ordinals, strict=True):
        if ident is None:
            spare = f"T{ordinal + 1}"
            ids.append(f"{spare}_" if spare in counts else spare)
        else:
            ids.append(f"{ident}-{ordinal + 1}" if may_number and counts[ident] > 1 else ident)
    if match is None:
        return ids, "made up from the order of the rows"
    is_numbered = may_number and any(count > 1 for ident, count in counts.items() if ident)
    remark = ", numbered where it repeats" if is_numbered else ""
    return ids, remark + (f"; made up for {counts[None]} without one" if counts[None] else "")


def unify_spellings(frame: pd.DataFrame, findings: Findings) -> None:
    """Give an SFN, a multiplex or a site its commonest spelling, where they differ in case or punctuation."""
    for column in ("sfn", "multiplex", "site"):
        names = texts_of(frame, column)
        if groups := rival_spellings(names):
            usual = {name: group[0] for group in groups for name in group}
            frame[column] = pd.Series([name and usual.get(name, name) for name in names], dtype=object)
            findings.warn("", f"these are taken as one {column}: {list_spellings(groups)}.")


def resolve_parents(
    frame: pd.DataFrame, listed_ids: list[str | None], rows: RowLabels, findings: Findings
) -> None:
    """Make each `parent` the id of a transmitter. The list may give an id, a name or a site."""
    if "parent" not in frame:
        return
    ids, multiplexes = frame["id"].tolist(), texts_of(frame, "multiplex")
    # From the surest way to the least sure. Spreadsheets drop the zeros of a parent's id.
    ways: list[tuple[Callable[[str], str], list[str | None]]] = [
        (str, ids),
        (name_key, listed_ids),
        (name_key, texts_of(frame, "name")),
        (name_key, texts_of(frame, "site")),
        (lambda text: text.lstrip("0"), listed_ids),
    ]
    lookups = []
    for key_of, texts in ways:
        rows_of = defaultdict(list)
        for row, text in enumerate(texts):
            if text:
                rows_of[key_of(text)].append(row)
        lookups.append((key_of, rows_of))

    parents: list[str | None] = [None] * len(frame)
    doubts = []
    for row, text in enumerate(texts_of(frame, "parent")):
        if text is None:
            continue
        found = next(filter(None, (rows_of.get(key_of(text)) for key_of, rows_of in lookups)), [])
        if row in found:  # lists give a main station as its own parent
            continue
        found = [other for other in found if multiplexes[other] == multiplexes[row]] or found
        if len(found) == 1:
            parents[row] = ids[found[0]]
        else:
            problem = (
                f"could be {listing(ids[other] for other in found)}" if found else "is not among the sites"
            )
            doubts.append((row, f"its parent {quoted(text)} {problem}, so it is left empty."))
    findings.at_rows(rows, doubts, "warning")
    frame["parent"] = pd.Series(parents, dtype=object)
