"""Finding a transmitter from what a planner calls it."""

import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from dvbplan.errors import InputError
from dvbplan.io.formats.tabular.numbers import text_of
from dvbplan.model import Network

_MOST_LISTED = 12
_MOST_SUGGESTED = 3


class SiteIndex:
    """An id wins over a name, and an exact spelling over one that differs in case, spacing or accents."""

    def __init__(self, transmitters: Network) -> None:
        self._transmitters = transmitters

    def find(self, site: object) -> int:
        """The position of the transmitter that `site` names. Of several, an own one comes first."""
        found = self._named(site)
        if len(found) > 1:
            listed = ", ".join(self._with_frequency(index) for index in found[:_MOST_LISTED])
            more = f" and {len(found) - _MOST_LISTED} more" if len(found) > _MOST_LISTED else ""
            raise InputError(
                f"'{text_of(site)}' names {len(found)} transmitters. Give one of the ids: {listed}{more}."
            )
        return found[0]

    def find_on_mast(self, site: object) -> list[int]:
        """As `find`, but a name may stand for several multiplexes on one mast."""
        found, sites = self._named(site), self._transmitters
        is_one_each = len({sites.multiplex[index] for index in found}) == len(found)
        if len(found) > 1 and is_one_each and len(set(sites.masts()[found])) == 1:
            return found
        return [self.find(site)]

    def _named(self, site: object) -> list[int]:
        text = text_of(site)
        if text is None:
            raise InputError("A site is empty; give a transmitter's id or name.")
        found = self._matches(text)
        if not found and text.startswith("'"):  # the guard that keeps "=..." text in a spreadsheet
            found = self._matches(text[1:])
        if not found:
            raise InputError(f"No transmitter has the id or name '{text}'. {self._suggestion(text)}")
        return [index for index in found if self._transmitters.is_own[index]] or found

    def _matches(self, text: str) -> list[int]:
        transmitters = self._transmitters
        for spellings in (transmitters.id, transmitters.name):
            if found := [index for index, spelling in enumerate(spellings) if spelling == text]:
                return found
        return self._by_plain_spelling.get(_plain(text), [])

    @cached_property
    def _by_plain_spelling(self) -> dict[str, list[int]]:
        spelt = defaultdict(list)
        for index, names in enumerate(zip(self._transmitters.id, self._transmitters.name, strict=True)):
            for spelling in dict.fromkeys(map(_plain, names)):
                spelt[spelling].append(index)
        return dict(spelt)

    def _suggestion(self, text: str) -> str:
        plain, spelt = _plain(text), self._by_plain_spelling
        unpadded = [spelling for spelling in spelt if spelling.lstrip("0") == plain.lstrip("0")]
        holding = [spelling for spelling in spelt if len(plain) > 2 and plain in spelling]
        close = difflib.get_close_matches(plain, list(spelt), n=2 * _MOST_SUGGESTED, cutoff=0.7)
        near = self._labels(index for spelling in (*unpadded, *holding, *close) for index in spelt[spelling])
        if near:
            return f"Did you mean {' or '.join(near)}?"
        return f"Sites are named like {', '.join(self._labels(range(len(self._transmitters))))}."

    def _labels(self, indices: Iterable[int]) -> list[str]:
        own_first = sorted(dict.fromkeys(indices), key=lambda index: not self._transmitters.is_own[index])
        return [label(self._transmitters, index) for index in own_first[:_MOST_SUGGESTED]]

    def _with_frequency(self, index: int) -> str:
        return f"{self._transmitters.id[index]} ({self._transmitters.frequency_mhz[index]:g} MHz)"


def label(transmitters: Network, index: int) -> str:
    """A transmitter as messages and reports call it: its name, and its id if that differs."""
    name, site_id = transmitters.name[index], transmitters.id[index]
    return name if name == site_id else f"{name} ({site_id})"


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().replace("’", "'"))
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())
