"""What the objective and the constraints are made of: blocks of sums that the search can count."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from dvbplan.arrays import Floats, Indices, Offsets
from dvbplan.coverage.coverage import Coverage, objective_weights
from dvbplan.coverage.evaluator import outside_covered
from dvbplan.coverage.parameters import Emission
from dvbplan.model import Region
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.variables import Variables

ROUNDING = 1e-12  # sums of weights are compared with this much relative room


@dataclass(frozen=True, eq=False)
class Covering:
    """While `place[i]` is covered, `amount[i]` is added to the block's activity number `activity[i]`.

    Places are the test points, followed by the outside points.
    """

    place: Offsets
    amount: Floats
    activity: Offsets | Indices | int = 0
    under_error: bool = False  # add the amount times the chance of being covered
    least_margin_db: Floats | float = 0.0

    @classmethod
    def of_weights(cls, weight: Floats, *, under_error: bool = False) -> "Covering":
        """One activity: the weight covered, given one for each of the first places."""
        place = np.flatnonzero(weight > 0)
        return cls(place, weight[place], under_error=under_error)


@dataclass(frozen=True, eq=False)
class LinearRows:
    """`matrix @ power <= 1`, with the powers over the ERP of the grids."""

    matrix: sparse.csr_array
    channel: Offsets  # by row: while channels are chosen, only the transmitters on this one count
    azimuth_deg: Floats  # by stored entry: the bearing at which the transmitter's pattern counts

    @classmethod
    def stacked(cls, parts: "list[LinearRows]", transmitter_count: int) -> "LinearRows":
        parts = [cls(sparse.csr_array((0, transmitter_count)), np.empty(0, np.int64), np.empty(0)), *parts]
        return cls(
            sparse.vstack([part.matrix for part in parts], format="csr"),
            np.concatenate([part.channel for part in parts]),
            np.concatenate([part.azimuth_deg for part in parts]),
        )

    def at(self, emission: Emission) -> sparse.csr_array:
        """The matrix, with a stored 0 for each transmitter that this emission has on another channel."""
        if not len(emission.tuning):
            return self.matrix
        matrix = self.matrix.copy()
        matrix.data *= emission.tuning[matrix.indices] >> 1 == np.repeat(self.channel, np.diff(matrix.indptr))
        return matrix


@dataclass(frozen=True, eq=False)
class Block:
    """Some activities, each of which must reach its bound. An activity is the sum of the parts given.

    Attributes
    ----------
    bound : array, one for each activity
        Minus infinity for one that is only counted.
    unit : array or float
        Violations of different constraints are compared after dividing by this.
    covering : Covering, optional
        What covered places add.
    per_kw, per_site : array, one for each transmitter, optional
        What each kW of ERP, and being on the air, adds to a block of one activity. Never positive.
    counts_changes : bool
        Whether a block of one activity loses 1 for each transmitter that leaves its baseline.
    rows : LinearRows, optional
        Activity k gains 1 while row k holds.
    is_relative : bool
        Whether the bounds count from the baseline's activities.
    """

    bound: Floats
    unit: Floats | float = 1.0
    covering: Covering | None = None
    per_kw: Floats | None = None
    per_site: Floats | None = None
    counts_changes: bool = False
    rows: LinearRows | None = None
    is_relative: bool = False


@dataclass(frozen=True, eq=False)
class Context:
    """What a constraint may look at: the demands, what may be chosen, and the coverage before the plan."""

    region: Region  # as planned so far: it differs from the baseline's once channels or patterns are chosen
    demands: Demands
    variables: Variables
    baseline: Coverage

    @property
    def has_error(self) -> bool:
        return self.region.settings.prediction_error_db > 0

    @property
    def ways(self) -> tuple[bool, ...]:
        """The values of `under_error` for which a demand on coverage must hold."""
        return (False, True) if self.has_error else (False,)

    @cached_property
    def weight(self) -> Floats:
        """What each test point is worth."""
        return objective_weights(self.region, self.demands.objective)

    @cached_property
    def weight_with_outside(self) -> Floats:
        """What each place is worth. An outside point counts only if it is covered now, and so can be lost."""
        points, outside = self.region.points, self.region.outside
        if self.demands.objective == "territory":
            worth = outside.cells
        elif points.weight is None:
            worth = outside.population
        elif outside.weight is None:
            worth = outside.population * points.weight.sum() / (points.population.sum() or 1)
        else:
            worth = outside.weight
        return np.append(self.weight, worth * outside_covered(self.baseline))
