"""Annealing that turns all the multiplexes of a mast up or down by the same decibels.

Where a viewer needs them all, raising one alone wins nobody, and lowering one alone loses all its viewers for
a part of the saving. So each mast becomes one variable, whose column is the sum of its transmitters'.
"""

from collections import Counter

import numpy as np
from numpy.random import Generator
from scipy import sparse

from dvbplan.arrays import Floats, Offsets
from dvbplan.model import Network
from dvbplan.optimization.problem import PlanningProblem
from dvbplan.optimization.variables import Variables
from dvbplan.rtr.discrete.chain import Chain
from dvbplan.rtr.discrete.problem import Domains, Rows
from dvbplan.rtr.discrete.state import Multipliers

_ROUNDING = 1e-9


def moves_masts(problem: PlanningProblem) -> bool:
    """A cap on the changes counts transmitters, which a mast's variable cannot."""
    is_capped = np.isfinite(problem.activities.bound[problem.activities.moved])
    return problem.model.joint is not None and not is_capped and len(problem.variables.free_powers) > 0


class MastStepper:
    """The engine's chain on the masts' gains over one plan. A last, fixed variable holds all that stays."""

    def __init__(self, problem: PlanningProblem, rows: Rows, index: Offsets, random: Generator) -> None:
        variables, free = problem.variables, problem.variables.free_powers
        self._variables, self._index, power = variables, index, variables.emission(index).power
        mast = _line_ups(problem.region.transmitters, free)
        self._group = np.full(variables.count, mast.max() + 1)
        self._group[free] = mast
        is_on = np.append(np.bincount(mast, power[free]) > 0, True)
        self._shape = np.where(is_on[self._group], power, variables.freedom.highest)

        members = [np.flatnonzero(self._group == group) for group in range(len(is_on))]
        gains = [*(_gains(variables, each, self._shape) for each in members[:-1]), np.ones(1)]
        amounts = [
            sum(
                (problem.activities.value_amount[self._steps(int(j), each)] for j in sites),
                _no_amounts(problem, each),
            )
            for sites, each in zip(members, gains, strict=True)
        ]
        start = np.cumsum([0, *map(len, gains)])
        now = start[:-1] + [np.abs(each - on).argmin() for each, on in zip(gains, is_on, strict=True)]
        no_owners = np.zeros(len(start), np.int64), np.empty(0, np.int32)
        domains = Domains(start, np.concatenate(gains), now, *no_owners)
        activities = problem.activities._replace(value_amount=np.concatenate(amounts))
        self.chain = Chain(self._tied(rows, len(gains)), domains, activities, now, random)
        self._masts = np.flatnonzero(np.diff(start) > 1)

    def sweep(self, multipliers: Multipliers, temperature: float, **_: bool) -> None:
        self.chain.sweep(self._masts, multipliers, temperature)

    def plan(self, index: Offsets) -> Offsets:
        """The indices of the problem's own variables, for these of the chain's."""
        gain = self.chain.domains.value[index]
        return self._variables.with_powers(self._index, self._shape * gain[self._group])

    def _steps(self, site: int, gains: Floats) -> Offsets:
        """Where a transmitter stands at each gain."""
        domains = self._variables.domains
        steps = domains.value[domains.start[site] : domains.start[site + 1]]
        above = np.searchsorted(steps, self._shape[site] * gains * (1 + _ROUNDING), side="right")
        return np.asarray(domains.start[site] + above - 1)

    def _tied(self, rows: Rows, group_count: int) -> Rows:
        count = len(self._group)
        columns = sparse.csc_array((rows.value, rows.row, rows.start[: count + 1]), (len(rows.rhs), count))
        ties = sparse.csc_array((self._shape, (np.arange(count), self._group)), (count, group_count))
        tied = sparse.csc_array(columns @ ties)
        tied.sort_indices()
        has_gate = rows.gate_variable >= 0
        with np.errstate(divide="ignore", over="ignore"):
            gate_value = rows.gate_value / np.where(has_gate, self._shape[rows.gate_variable], 1)
        return rows._replace(
            start=tied.indptr.astype(np.int64),
            row=tied.indices.astype(np.int32),
            value=tied.data.astype(np.float32),
            gate_variable=np.where(has_gate, self._group[rows.gate_variable], -1).astype(np.int32),
            gate_value=gate_value * (1 - _ROUNDING),
        )


def _line_ups(sites: Network, free: Offsets) -> Offsets:
    """A code from 0 for each mast. A second transmitter of one multiplex there starts another line-up."""
    seen, codes, found = Counter[tuple[int, str | None]](), dict[tuple[int, int], int](), []
    for mast, site in zip(sites.masts()[free].tolist(), free.tolist(), strict=True):
        seen[mast, sites.multiplex[site]] += 1
        found.append(codes.setdefault((mast, seen[mast, sites.multiplex[site]]), len(codes)))
    return np.array(found)


def _no_amounts(problem: PlanningProblem, gains: Floats) -> Floats:
    return np.zeros((len(gains), len(problem.activities.value_activity)))


def _gains(variables: Variables, sites: Offsets, shape: Floats) -> Floats:
    """Whole steps that keep each of these transmitters within its limits; and 0, if all may be off."""
    freedom, domains, sites = variables.freedom, variables.domains, sites[shape[sites] > 0]
    least = domains.value[domains.start[sites] + (freedom.lowest[sites] == 0)]
    down, up = (
        10 * np.log10(limit / shape[sites]) / variables.step_db for limit in (least, freedom.highest[sites])
    )
    steps = np.arange(np.ceil(down.max() - _ROUNDING), np.floor(up.min() + _ROUNDING) + 1)
    gains = 10 ** (steps * variables.step_db / 10)
    return gains if freedom.lowest[sites].any() else np.append(0.0, gains)
