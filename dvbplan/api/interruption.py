"""What a search that Ctrl-C cut short does in Python."""

import sys
import warnings
from typing import Literal, get_args

from dvbplan.errors import InputError, InterruptedWarning, option

OnInterrupt = Literal["warn", "raise"]


def check_on_interrupt(on_interrupt: str) -> None:
    """Refuse a wrong value before the search, not at Ctrl-C."""
    if on_interrupt not in get_args(OnInterrupt):
        raise InputError(f"{option('on_interrupt')} is {on_interrupt!r}; give 'warn' or 'raise'.")


def report_interruption(on_interrupt: OnInterrupt) -> None:
    """Raise KeyboardInterrupt, or warn at the line that called our caller."""
    if on_interrupt == "raise":
        raise KeyboardInterrupt
    caller = sys._getframe(2)
    # `warnings.warn` shows a line's warning only once, so a loop's later plans would be cut short in silence.
    warnings.warn_explicit(
        "Ctrl-C ended the search, so this is only the best plan until then. "
        f"To stop the program instead, give {option('on_interrupt', 'raise')}.",
        InterruptedWarning,
        caller.f_code.co_filename,
        caller.f_lineno,
        caller.f_globals.get("__name__", "__main__"),
    )
