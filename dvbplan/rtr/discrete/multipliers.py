"""Multipliers for the side constraints: raised while one is missed, lowered while it is met."""

import copy

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.rtr.discrete.problem import OBJECTIVE, Activities
from dvbplan.rtr.discrete.state import Multipliers

_STEP_RANGE = (0.02, 0.4)  # of a multiplier's logarithm, in one sweep
_LOG_RANGE = 16.0  # of that logarithm, about its start
_SINGLE_CLAUSE_FALL = 0.01  # such an activity is never above its bound, so meeting it says little
_FIRST_SHARE = 0.05  # of the objective: what one unit of a constraint is first taken to be worth
_PROHIBITIVE = 1e6


class DualAscent:
    """Lagrange multipliers, each adjusted by the sign of its constraint with a step that adapts."""

    def __init__(self, activities: Activities, objective_size: float) -> None:
        self._activities, self._objective_size = activities, objective_size
        count = len(activities.bound)
        self._is_bound = np.isfinite(activities.bound)
        is_single = np.bincount(activities.clause_activity, minlength=count) == 1
        self._fall = np.where(is_single, _SINGLE_CLAUSE_FALL, 1.0)
        self._first = np.where(self._is_bound, _FIRST_SHARE * objective_size / activities.unit, 0.0)
        self._first[OBJECTIVE] = 1.0
        self._log_ratio = np.zeros(count)
        self._step = np.full(count, _STEP_RANGE[1])
        self._was_missed = np.zeros(count, np.bool_)
        self.soft = Multipliers(self._first, np.zeros(count))

    def copy(self) -> "DualAscent":
        """Updates replace arrays and never write into them, so a shallow copy goes its own way."""
        return copy.copy(self)

    def starting_at(self, multiplier: Floats) -> "DualAscent":
        """A copy whose multipliers are these, as far as their range allows."""
        other, bound = self.copy(), self._is_bound
        other._log_ratio = np.zeros(len(multiplier))
        other._log_ratio[bound] = np.log(multiplier[bound] / self._first[bound]).clip(-_LOG_RANGE, _LOG_RANGE)
        other.soft = self.soft._replace(multiplier=self._first * np.exp(other._log_ratio))
        return other

    def update(self, activity: Floats, bound: Floats) -> None:
        if not self._is_bound.any():
            return
        is_missed = activity < bound
        self._step = np.clip(self._step * np.where(is_missed == self._was_missed, 1.2, 0.5), *_STEP_RANGE)
        self._was_missed = is_missed
        change = self._is_bound * self._step * np.where(is_missed, 1.0, -self._fall)
        self._log_ratio = np.clip(self._log_ratio + change, -_LOG_RANGE, _LOG_RANGE)
        self.soft = self.soft._replace(multiplier=self._first * np.exp(self._log_ratio))

    def hard(self) -> Multipliers:
        """Multipliers under which only the objective counts, and no gain pays for missing a constraint."""
        multiplier = np.zeros_like(self._first)
        multiplier[OBJECTIVE] = 1.0
        return Multipliers(
            multiplier, self._is_bound * _PROHIBITIVE * self._objective_size / self._activities.unit
        )
