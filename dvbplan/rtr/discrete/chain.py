"""One walker on a discrete problem."""

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.rtr.discrete import line_search, moves
from dvbplan.rtr.discrete.problem import Activities, Domains, Rows
from dvbplan.rtr.discrete.state import Events, Multipliers, Scratch, State

_NEAR_SHARE = 1 / 16  # of a domain: most draws look no further, which skips most rows
_NEAR_VALUES_LEAST = 12
_FAR_ODDS = 0.25


class Chain:
    """Walks from `index`. `state.best_index` is the best place seen since."""

    def __init__(
        self,
        rows: Rows,
        domains: Domains,
        activities: Activities,
        index: Offsets,
        random: np.random.Generator,
    ) -> None:
        self.rows, self.domains, self.activities, self.random = rows, domains, activities, random
        self.state = _count(rows, domains, activities, index, random)
        self.scratch = _scratch(rows, domains, activities, self.state)
        self._sizes = np.diff(domains.start)
        self._near = np.maximum((self._sizes * _NEAR_SHARE).astype(np.int64), _NEAR_VALUES_LEAST)
        moves.ratchet(self.state)

    def windows(self, variables: Offsets) -> tuple[Offsets, Offsets, Offsets]:
        """These variables in a random order, and for each the lowest and highest index to try."""
        order = self.random.permutation(variables)
        reach = np.where(self.random.random(len(order)) < _FAR_ODDS, self._sizes[order], self._near[order])
        index, start = self.state.value_index[order], self.domains.start
        return order, np.maximum(index - reach, start[order]), np.minimum(index + reach, start[order + 1] - 1)

    def sweep(self, variables: Offsets, multipliers: Multipliers, temperature: float) -> None:
        """Draw each of these variables anew."""
        problem = self.rows, self.domains, self.activities, multipliers
        moves.sweep(*problem, self.state, self.scratch, *self.windows(variables), temperature, False)

    def descend(self, variables: Offsets, multipliers: Multipliers) -> None:
        """Give each of these variables in turn its best index. Of equals, the baseline or else the least."""
        problem, start = (self.rows, self.domains, self.activities, multipliers), self.domains.start
        moves.sweep(
            *problem,
            self.state,
            self.scratch,
            variables,
            start[variables],
            start[variables + 1] - 1,
            0.0,
            True,
        )

    def score(self, multipliers: Multipliers) -> float:
        activity = self.state.activity
        violation = np.maximum(self.activities.bound - activity, 0)
        return float(multipliers.multiplier @ activity - multipliers.penalty @ violation)

    def set(self, variable: int, index: int) -> None:
        moves.set_index(self.rows, self.domains, self.activities, self.state, self.scratch, variable, index)

    def crossover(
        self, parent: Offsets, variables: Offsets, groups: Offsets, multipliers: Multipliers
    ) -> None:
        """Take the parent's indices for each group, a range of `variables`, that they improve."""
        problem = self.rows, self.domains, self.activities, multipliers
        moves.crossover(*problem, self.state, self.scratch, parent, variables, groups)

    def draw(
        self,
        variable: int,
        low: int,
        high: int,
        event_count: int,
        multipliers: Multipliers,
        temperature: float,
    ) -> int:
        """Draw an index for a variable that acts on coefficients, from the caller's `scratch.events`."""
        problem = self.domains, self.activities, multipliers
        return line_search.draw_index(
            *problem, self.state, self.scratch, variable, low, high, event_count, temperature, False
        )

    def move(self, variable: int, index: int, shifted: Indices, changes: Floats) -> None:
        """Set such a variable, given what that adds to the slack of rows."""
        moves.shift_rows(self.rows, self.activities, self.state, self.scratch, shifted, changes)
        self.set(variable, index)
        moves.ratchet(self.state)


def clause_activity(activities: Activities, holds: Mask) -> Floats:
    """What the clauses that hold add to the activities. `holds` may speak of the first clauses only."""
    start = activities.clause_start[: len(holds) + 1]
    amounts = activities.clause_amount[: start[-1]] * np.repeat(holds, np.diff(start))
    return np.bincount(activities.clause_activity[: start[-1]], amounts, len(activities.bound)).astype(
        np.float64
    )


def value_activity(domains: Domains, activities: Activities, index: Offsets) -> Floats:
    """What the variables add to the activities by standing at `index`."""
    activity = np.zeros(len(activities.bound))
    activity[activities.value_activity] += activities.value_amount[index].sum(axis=0)
    activity[activities.moved] -= np.count_nonzero(_away(domains, index))
    return activity


def _away(domains: Domains, index: Offsets) -> Offsets:
    is_away = np.repeat(index != domains.baseline, np.diff(domains.owner_start))
    return np.bincount(domains.owner[is_away], minlength=domains.owner.max(initial=0) + 1)


def _count(
    rows: Rows, domains: Domains, activities: Activities, index: Offsets, random: np.random.Generator
) -> State:
    x = domains.value[index]
    slack = -rows.rhs
    moves.add_products(rows, x, slack)
    is_open = (rows.gate_variable < 0) | (x[rows.gate_variable] >= rows.gate_value)
    clause_count = len(activities.clause_start) - 1
    holds, failing = (slack >= 0) & is_open, np.empty(0, np.int32)
    if len(rows.bundle):
        failing = np.bincount(rows.bundle, ~holds).astype(np.int32)
        holds = (failing[rows.bundle] == 0) & (np.diff(rows.bundle, prepend=-1) > 0)
    holding = np.bincount(rows.clause[holds], minlength=clause_count).astype(np.int32)
    activity = value_activity(domains, activities, index) + clause_activity(activities, holding > 0)
    violation = np.maximum(activities.bound - activity, 0) / activities.unit
    return State(
        value_index=index.copy(),
        slack=slack,
        is_open=is_open,
        away=_away(domains, index),
        holding=holding,
        failing=failing,
        activity=activity,
        violations=np.array([np.count_nonzero(violation), violation.sum()]),
        best_index=index.copy(),
        best=np.array([np.inf, -np.inf]),
        random=random.integers(2**64, size=1, dtype=np.uint64),
    )


def _scratch(rows: Rows, domains: Domains, activities: Activities, state: State) -> Scratch:
    longest_column = int(np.diff(rows.start).max(initial=0))
    room = 4 * max(longest_column, len(state.holding)) + 2 * int(np.diff(domains.start).max(initial=0))
    return Scratch(
        events=Events(np.empty(room, np.int64), np.empty(room, np.int32), np.empty(room, np.int32)),
        next_event=np.empty(room, np.int32),
        first_event=np.full(len(domains.value), -1, np.int32),
        is_barred=np.zeros(len(domains.value), np.bool_),
        score=np.empty(len(domains.value)),
        trial_activity=state.activity.copy(),
        varying=np.empty(longest_column + 1, np.int32),
        kept_index=state.value_index.copy(),
    )
