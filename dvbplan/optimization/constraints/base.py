"""What every constraint does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from dvbplan.arrays import Mask
from dvbplan.coverage.coverage import Coverage, Shortfall
from dvbplan.optimization.blocks import Block, Context


@dataclass(frozen=True, eq=False)
class Reach:
    """What no plan can do, for proofs that a demand is impossible."""

    places: Mask  # no plan covers a test point or outside point beyond these, with the fields as predicted
    scope: str  # the plans for which that holds, in words


class Constraint(ABC):
    """A demand on a plan. It builds its own part of the problem, and reports on itself.

    The two are apart on purpose: the report counts from the evaluator's verdicts, and owes nothing to what
    the search believed. A constraint that is not asked for yields nothing from either.
    """

    def __init__(self, context: Context) -> None:
        self.context = context

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """The activities that the search must hold at or above their bounds."""

    @abstractmethod
    def shortfalls(self, result: Coverage, reach: Reach) -> Iterator[Shortfall]:
        """Each way in which this result misses the demand."""
