"""Faults and doubts about an input, collected so that all can be told at once."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from dvbplan.errors import InputError

MOST_ROWS_LISTED = 20  # for one kind of fault in one column
_MOST_CHARACTERS = 80


@dataclass(frozen=True)
class Finding:
    """An error, which stops a run, or a warning about something legal but suspicious."""

    severity: Literal["error", "warning"]
    layer: str  # "" for the file as a whole
    row: int | None  # counted from 1; None when it concerns no single row
    message: str  # with the place, the value and the remedy

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class RowLabels:
    """How messages refer to the rows of one table."""

    layer: str
    numbers: Sequence[int]
    ids: Sequence[str | None] = ()

    def place(self, index: int) -> str:
        label = f" ({shortened(self.ids[index] or '')})" if len(self.ids) and self.ids[index] else ""
        return f"{self.layer}, row {self.numbers[index]}{label}"


class Findings:
    """The findings of one reading, in the order met."""

    def __init__(self) -> None:
        self.items: list[Finding] = []
        self._possible_causes: list[str] = []

    def error(self, layer: str, message: str) -> None:
        self.items.append(Finding("error", layer, None, f"{layer}: {message}" if layer else message))

    def warn(self, layer: str, message: str) -> None:
        self.items.append(Finding("warning", layer, None, f"{layer}: {message}" if layer else message))

    def warn_of_guess(self, message: str) -> None:
        """A warning about a guess that, if wrong, causes errors. `raise_errors` shows it with them."""
        self.warn("", message)
        self._possible_causes.append(message)

    def at_rows(
        self,
        rows: RowLabels,
        faults: Iterable[tuple[int, str]],
        severity: Literal["error", "warning"] = "error",
    ) -> None:
        """One finding for each (index, message) of one kind; a long run of them is cut short."""
        listed = MOST_ROWS_LISTED if severity == "error" else 3
        count = 0
        for count, (index, message) in enumerate(faults, 1):
            if count <= listed:
                text = f"{rows.place(index)}: {message}"
                self.items.append(Finding(severity, rows.layer, int(rows.numbers[index]), text))
        if count > listed:
            text = f"{rows.layer}: {count - listed:,} more rows are like the last."
            self.items.append(Finding(severity, rows.layer, None, text))

    @contextmanager
    def catching(self, layer: str) -> Iterator[None]:
        """Record an InputError instead of stopping at it."""
        try:
            yield
        except InputError as error:
            self.error(layer, str(error))

    @property
    def errors(self) -> tuple[str, ...]:
        return tuple(item.message for item in self.items if item.severity == "error")

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(item.message for item in self.items if item.severity == "warning")

    def raise_errors(self, source: object, postscript: str = "") -> None:
        """Raise all errors as one InputError about the file `source`, if there are any."""
        errors = [item for item in self.items if item.severity == "error"]
        if not errors:
            return
        if len(errors) > 1:
            faults = [f"{source} has these faults:", *(f"  {error}" for error in errors)]
        else:
            names_the_file = errors[0].layer == Path(str(source)).name
            faults = [errors[0].message if names_the_file else f"{source}: {errors[0]}"]
        raise InputError("\n".join([*faults, *self._possible_causes, postscript]).rstrip())


def shortened(text: str) -> str:
    """Users' text on one short line, with no control character that a terminal would obey."""
    cut = text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 1] + "…"
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in cut)


def quoted(value: object) -> str:
    """A cell as a message shows it."""
    return f"{value:.10g}" if isinstance(value, int | float) else f"'{shortened(str(value))}'"


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    texts = [shortened(str(name)) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more or "none"
