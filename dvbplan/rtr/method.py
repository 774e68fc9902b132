"""The variants of the method, and the presets among them."""

from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Literal, get_args

from dvbplan.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Method:
    """Which parts of the method run. ``Method()`` is the default; change a field with `dataclasses.replace`.

    RTR draws a row, and if it is violated by v, steps towards it by (t/t₀)·exp(−v/t) at the temperature t.
    The fields up to `ratchet` are the variants of Amaldi, Belotti and Hauser. The others are additions, and
    each applies only where the system's structure suits it.

    Attributes
    ----------
    draw : {"without-replacement", "with-replacement"}
        How a cycle draws its rows.
    step : {"thermal", "constant"}
        Whether the step shrinks with the temperature.
    randomization : {"single", "double"}
        Whether the violation sets the step's length, or the chance of a step.
    cooling : {"linear", "exponential", "logarithmic"}
        How the temperature falls.
    renormalise : bool
        Whether t₀ follows the mean violation, cycle by cycle.
    cycles : int
        Passes over the rows.
    block_share : float
        Share of the rows averaged into one step; it shrinks to a tenth. 0 is one row a step.
    segment_search : bool
        Take the best point along a step, in the last quarter of the cycles.
    local_search : {"none", "variable", "grouped"}
        What runs after three cycles with no gain.
    preprocess : bool
        Take out rows that always or never hold, and variables with one best value.
    project : bool
        Clip each step to the bounds.
    ratchet : {"cycle", "update", "none"}
        When the best point so far is recorded.
    decibels : bool
        In power systems, measure violations in decibels and take multiplicative steps.
    smoothing : bool
        In general systems, run L-BFGS on a sigmoid count in place of the relaxation.
    annealing : bool
        Simulated annealing along one variable at a time.
    oblique_moves : bool
        In small general systems, anneal along directions that fit between the nearest rows.
    row_exchange : bool
        In the smallest general systems, anneal from vertex to vertex.
    reheating : bool
        Start every other run warm, from the best point.
    sampling : bool
        In large systems with far more rows than variables, search on samples of the rows.

    Raises
    ------
    InputError
        If a field has a value that is not listed here.
    """

    # The variants of Amaldi, Belotti and Hauser.
    draw: Literal["without-replacement", "with-replacement"] = "without-replacement"
    step: Literal["thermal", "constant"] = "thermal"
    randomization: Literal["single", "double"] = "single"
    cooling: Literal["linear", "exponential", "logarithmic"] = "linear"
    renormalise: bool = False
    cycles: int = 30
    block_share: float = 0.0
    segment_search: bool = False
    local_search: Literal["none", "variable", "grouped"] = "none"
    preprocess: bool = True
    project: bool = True
    ratchet: Literal["cycle", "update", "none"] = "cycle"

    # The additions. Each applies where the system's structure suits it.
    decibels: bool = True
    smoothing: bool = True
    annealing: bool = True
    oblique_moves: bool = True
    row_exchange: bool = True
    reheating: bool = True
    sampling: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            choices = (False, True) if field.type is bool else get_args(field.type)
            if choices and value not in choices:
                raise InputError(f"{field.name} is {value!r}; give one of {', '.join(map(repr, choices))}.")
        if not isinstance(self.cycles, Integral) or self.cycles < 1:
            raise InputError(f"cycles is {self.cycles!r}; give a whole number, 1 or more.")
        if not isinstance(self.block_share, Real) or not 0 <= self.block_share <= 1:
            raise InputError(f"block_share is {self.block_share!r}; give a share of the rows, from 0 to 1.")

    @classmethod
    def preset(cls, name: str) -> "Method":
        """A method by its name.

        Parameters
        ----------
        name : {"default", "paper", "algorithm1"}
            "paper" is the method as published, and "algorithm1" the variant whose convergence it proves.

        Returns
        -------
        Method
            The preset.

        Raises
        ------
        InputError
            If there is none of that name.
        """
        if not isinstance(name, str) or name not in PRESETS:
            raise InputError(f"method is {name!r}; give a Method or one of {', '.join(PRESETS)}.")
        return PRESETS[name]


_NO_ADDITIONS = Method(
    decibels=False,
    smoothing=False,
    annealing=False,
    oblique_moves=False,
    row_exchange=False,
    reheating=False,
    sampling=False,
)

PRESETS = {
    "default": Method(),
    "paper": replace(
        _NO_ADDITIONS,
        renormalise=True,
        cycles=100,
        block_share=0.01,
        segment_search=True,
        local_search="grouped",
    ),
    "algorithm1": replace(
        _NO_ADDITIONS,
        draw="with-replacement",
        step="constant",
        randomization="double",
        cooling="logarithmic",
        ratchet="update",
        cycles=100,
    ),
}
