"""How long jobs tell their caller where they are."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """One report from a running job, which a `progress` callback is given.

    Attributes
    ----------
    stage : str
        What the job is doing.
    done : float
        The share done, from 0 to 1.
    detail : str
        A line for people.
    """

    stage: str
    done: float
    detail: str = ""


ProgressCallback = Callable[[Progress], None]


def ignore_progress(progress: Progress) -> None:
    """The callback of callers who do not watch."""
