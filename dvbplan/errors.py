"""The exception that users are meant to see, and how its messages name options and commands.

A message is written once, with `option` and `command`, and reads as its caller would type it:

    f"Add {option('keep_outside', True)}, then run {command('predict')}."

    from Python:     Add keep_outside=True, then run `dvbplan.predict`.
    from the shell:  Add --keep-outside, then run `dvbplan predict`.

The text is fixed when `option` is called, so call it where the message is made, never in a module's constant.
"""

import errno
import json
import os
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

_FUNCTION_OF = {"init": "init_region", "check": "check_region", "example": "copy_example"}

# How GDAL, SQLite, C++, the loader and Python's threads say that they got no memory.
_NO_MEMORY = re.compile(
    r"out of memory|cannot allocate|not enough memory|bad[_ ]alloc|failed to map segment"
    r"|paging file is too small|can't start new thread",
    re.IGNORECASE,
)

# Not a context variable, since worker threads make messages too.
_flag_of: Callable[[str], str] | None = None


class InputError(ValueError):
    """Bad input. The message names the file, row and value, and says what to do."""


class InterruptedWarning(RuntimeWarning):
    """Ctrl-C ended a search, and the plan is the best one until then."""


def causes(error: BaseException) -> Iterator[BaseException]:
    """The error, then the one that led to it, and so on."""
    seen: set[int] = set()
    cause: BaseException | None = error
    while cause is not None and id(cause) not in seen:
        seen.add(id(cause))
        yield cause
        cause = cause.__cause__ or cause.__context__


def lacks_memory(error: BaseException) -> bool:
    """Whether too little memory led to the error, whatever kind a library or a reader gave it."""
    return any(
        isinstance(cause, MemoryError)
        or getattr(cause, "errno", None) == errno.ENOMEM
        or type(cause).__name__ == "CPLE_OutOfMemoryError"
        or (not isinstance(cause, InputError) and _NO_MEMORY.search(str(cause)) is not None)
        for cause in causes(error)
    )


def raise_if_out_of_memory(error: BaseException) -> None:
    """For a reader that is about to blame a library's error on the file."""
    if lacks_memory(error):
        raise MemoryError(str(error)) from error


@contextmanager
def naming_flags(flag_of: Callable[[str], str]) -> Iterator[None]:
    """Within the block, messages are for the shell. `flag_of` gives the flag for a keyword."""
    global _flag_of
    earlier, _flag_of = _flag_of, flag_of
    try:
        yield
    finally:
        _flag_of = earlier


def option(keyword: str, value: object = None) -> str:
    """An option, with or without a value, as the caller would type it.

    Parameters
    ----------
    keyword : str
        The Python keyword. The flag is that of the command's option with the same name.
    value : object, optional
        The value as Python takes it. A mapping or a list repeats the flag.

    Returns
    -------
    str
        ========================  ===========================  ========================
        Arguments                 From Python                  From the shell
        ========================  ===========================  ========================
        "step_m"                  `step_m`                     --step
        "keep_outside", True      keep_outside=True            --keep-outside
        "voids", "sea"            voids="sea"                  --voids sea
        "columns", {"x": "E m"}   columns={"x": "E m"}         --column "x=E m"
        "where", ["a=1", "b=2"]   where=["a=1", "b=2"]         --where a=1 --where b=2
        ========================  ===========================  ========================
    """
    if _flag_of is None:
        return f"`{keyword}`" if value is None else f"{keyword}={_literal(value)}"
    flag = _flag_of(keyword)
    if value is None or value is True:
        return flag
    if isinstance(value, Mapping):
        words = [f"{key}={_word(entry)}" for key, entry in value.items()]
    else:
        words = [_word(entry) for entry in (value if isinstance(value, list | tuple) else [value])]
    return " ".join(f"{flag} {shell_quoted(word)}" for word in words)


def command(name: str) -> str:
    """The subcommand `name` in the shell, or its function in Python, between backticks."""
    if _flag_of is not None:
        return f"`dvbplan {name}`"
    return f"`dvbplan.{_FUNCTION_OF.get(name, re.sub('[- ]', '_', name))}`"


def shell_quoted(word: str, *, windows: bool = os.name == "nt") -> str:
    """One argument of a command line. Double quotes are the only kind that cmd.exe and sh both know."""
    if re.fullmatch(r"[\w.:/=+\\-]+" if windows else r"[\w.:/=+-]+", word):
        return word
    if windows:
        # Backslashes before a quote would escape it. A doubled quote keeps cmd.exe inside the quotes.
        return '"' + re.sub(r'(\\+)("|$)', r"\1\1\2", word).replace('"', '""') + '"'
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


def _word(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False)
    return _word(value)
