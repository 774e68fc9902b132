"""Names that people type, such as those of SFNs, multiplexes and sites: which spellings mean the same."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from dvbplan.io.findings import listing, quoted


def name_key(name: str) -> str:
    """A name without its letter case, spacing and punctuation.

    Parameters
    ----------
    name : str

    Returns
    -------
    str
        Equal for "MUX-1" and "mux 1". Signs and the breaks between numbers are kept, so "1.1" is not "11".
    """
    folded = name.casefold().strip()
    parts = re.findall(r"^-(?=\d)|\d+|[^\W\d_]+|\+", folded)
    return "".join(f"{part}." if part.isdecimal() else part for part in parts) or folded


def rival_spellings(names: Iterable[str | None]) -> list[list[str]]:
    """The spellings of each name that has several.

    Parameters
    ----------
    names : iterable of str or None

    Returns
    -------
    list of list of str
        In each list the commonest spelling comes first.
    """
    groups = defaultdict(list)
    for name, _ in Counter(filter(None, names)).most_common():
        groups[name_key(name)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def list_spellings(groups: list[list[str]]) -> str:
    """The result of `rival_spellings`, for a message."""
    return listing((" and ".join(map(quoted, group)) for group in groups), 4)
