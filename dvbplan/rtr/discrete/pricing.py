"""Prices for the side constraints: raised while one is missed, lowered while it is met."""

import copy

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.rtr.discrete.kernels import Prices
from dvbplan.rtr.discrete.problem import OBJECTIVE, Tallies

_STEP_RANGE = (0.02, 0.4)  # of a price's logarithm, in one sweep
_PRICE_RANGE = 16.0  # of that logarithm, about its start
_SINGLE_CLAUSE_FALL = 0.01  # such a tally is never above its need, so meeting it says little
_FIRST_SHARE = 0.05  # of the objective: what one unit of a constraint is first taken to be worth
_PROHIBITIVE = 1e6


class Pricing:
    """Lagrange multipliers, each adjusted by the sign of its constraint with a step that adapts."""

    def __init__(self, tallies: Tallies, objective_size: float) -> None:
        self._tallies, self._objective_size = tallies, objective_size
        count = len(tallies.need)
        self._is_bound = np.isfinite(tallies.need)
        is_single = np.bincount(tallies.clause_tally, minlength=count) == 1
        self._fall = np.where(is_single, _SINGLE_CLAUSE_FALL, 1.0)
        self._first = np.where(self._is_bound, _FIRST_SHARE * objective_size / tallies.unit, 0.0)
        self._first[OBJECTIVE] = 1.0
        self._log_ratio = np.zeros(count)
        self._step = np.full(count, _STEP_RANGE[1])
        self._was_missed = np.zeros(count, np.bool_)
        self.soft = Prices(self._first, np.zeros(count))

    def copy(self) -> "Pricing":
        """Updates replace arrays and never write into them, so a shallow copy goes its own way."""
        return copy.copy(self)

    def update(self, tally: Floats) -> None:
        if not self._is_bound.any():
            return
        is_missed = tally < self._tallies.need
        self._step = np.clip(self._step * np.where(is_missed == self._was_missed, 1.2, 0.5), *_STEP_RANGE)
        self._was_missed = is_missed
        change = self._is_bound * self._step * np.where(is_missed, 1.0, -self._fall)
        self._log_ratio = np.clip(self._log_ratio + change, -_PRICE_RANGE, _PRICE_RANGE)
        self.soft = self.soft._replace(price=self._first * np.exp(self._log_ratio))

    def hard(self) -> Prices:
        """Prices under which only the objective counts, and no gain pays for missing a constraint."""
        price = np.zeros_like(self._first)
        price[OBJECTIVE] = 1.0
        return Prices(price, self._is_bound * _PROHIBITIVE * self._objective_size / self._tallies.unit)
