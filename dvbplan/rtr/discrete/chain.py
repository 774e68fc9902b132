"""One walker on a discrete problem."""

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.rtr.discrete import kernels
from dvbplan.rtr.discrete.kernels import Events, Prices, Scratch, State
from dvbplan.rtr.discrete.problem import MOVED, Ladders, Rows, Tallies

_NEAR_SHARE = 1 / 16  # of a ladder: most draws look no further, which skips most rows
_NEAR_LEVELS_LEAST = 12
_FAR_ODDS = 0.25


class Chain:
    """Walks from `level`. `state.best_level` is the best place seen since."""

    def __init__(
        self, rows: Rows, ladders: Ladders, tallies: Tallies, level: Offsets, random: np.random.Generator
    ) -> None:
        self.rows, self.ladders, self.tallies, self.random = rows, ladders, tallies, random
        self.state = _count(rows, ladders, tallies, level, random)
        self.scratch = _scratch(rows, ladders, tallies, self.state)
        self._sizes = np.diff(ladders.start)
        self._near = np.maximum((self._sizes * _NEAR_SHARE).astype(np.int64), _NEAR_LEVELS_LEAST)
        kernels.ratchet(self.state)

    def windows(self, variables: Offsets) -> tuple[Offsets, Offsets, Offsets]:
        """These variables in a random order, and for each the lowest and highest level to try."""
        order = self.random.permutation(variables)
        reach = np.where(self.random.random(len(order)) < _FAR_ODDS, self._sizes[order], self._near[order])
        level, start = self.state.level[order], self.ladders.start
        return order, np.maximum(level - reach, start[order]), np.minimum(level + reach, start[order + 1] - 1)

    def sweep(self, variables: Offsets, prices: Prices, temperature: float) -> None:
        """Draw each of these variables anew."""
        problem = self.rows, self.ladders, self.tallies, prices
        kernels.sweep(*problem, self.state, self.scratch, *self.windows(variables), temperature)

    def mix(self, donor: Offsets, variables: Offsets, groups: Offsets, prices: Prices) -> None:
        """Take the donor's levels for each group, a range of `variables`, that they improve."""
        problem = self.rows, self.ladders, self.tallies, prices
        kernels.mix(*problem, self.state, self.scratch, donor, variables, groups)

    def draw(
        self, variable: int, low: int, high: int, event_count: int, prices: Prices, temperature: float
    ) -> int:
        """Draw a level for a variable that acts on coefficients, from the caller's `scratch.events`."""
        problem = self.ladders, self.tallies, prices
        return kernels.draw_level(
            *problem, self.state, self.scratch, variable, low, high, event_count, temperature
        )

    def move(self, variable: int, level: int, shifted: Indices, changes: Floats) -> None:
        """Set such a variable, given what that adds to the slack of rows."""
        kernels.shift_rows(self.rows, self.tallies, self.state, self.scratch, shifted, changes)
        kernels.set_level(self.rows, self.ladders, self.tallies, self.state, self.scratch, variable, level)
        kernels.ratchet(self.state)


def tally_clauses(tallies: Tallies, holds: Mask) -> Floats:
    """What the clauses that hold add to the tallies. `holds` may speak of the first clauses only."""
    start = tallies.clause_start[: len(holds) + 1]
    amounts = tallies.clause_amount[: start[-1]] * np.repeat(holds, np.diff(start))
    return np.bincount(tallies.clause_tally[: start[-1]], amounts, len(tallies.need)).astype(np.float64)


def tally_levels(ladders: Ladders, tallies: Tallies, level: Offsets) -> Floats:
    """What the variables add to the tallies by standing at `level`."""
    tally = np.zeros(len(tallies.need))
    tally[tallies.level_tally] += tallies.level_amount[level].sum(axis=0)
    is_away = (level != ladders.home) & ladders.counts_as_moved
    is_away_too = is_away & is_away[ladders.partner] & (ladders.partner >= 0)
    tally[MOVED] -= is_away.sum() - is_away_too.sum() / 2
    return tally


def _count(
    rows: Rows, ladders: Ladders, tallies: Tallies, level: Offsets, random: np.random.Generator
) -> State:
    x = ladders.value[level]
    slack = -rows.rhs
    kernels.add_products(rows, x, slack)
    is_open = (rows.gate_variable < 0) | (x[rows.gate_variable] >= rows.gate_value)
    clause_count = len(tallies.clause_start) - 1
    holding = np.bincount(rows.clause[(slack >= 0) & is_open], minlength=clause_count).astype(np.int32)
    tally = tally_levels(ladders, tallies, level) + tally_clauses(tallies, holding > 0)
    lack = np.maximum(tallies.need - tally, 0) / tallies.unit
    return State(
        level=level.copy(),
        slack=slack,
        is_open=is_open,
        holding=holding,
        tally=tally,
        shortfall=np.array([np.count_nonzero(lack), lack.sum()]),
        best_level=level.copy(),
        best=np.array([np.inf, -np.inf]),
        random=random.integers(2**64, size=1, dtype=np.uint64),
    )


def _scratch(rows: Rows, ladders: Ladders, tallies: Tallies, state: State) -> Scratch:
    longest_column = int(np.diff(rows.start).max(initial=0))
    room = 4 * longest_column + 2 * int(np.diff(ladders.start).max(initial=0))
    return Scratch(
        events=Events(np.empty(room, np.int64), np.empty(room, np.int32), np.empty(room, np.int32)),
        next_event=np.empty(room, np.int32),
        first_event=np.full(len(ladders.value), -1, np.int32),
        score=np.empty(len(ladders.value)),
        trial_tally=state.tally.copy(),
        varying=np.empty(longest_column + 1, np.int32),
        kept_level=state.level.copy(),
    )
