"""Draws samples of a tall system's rows, mostly from those that lie near a point."""

import threading
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from dvbplan.arrays import Floats, Offsets
from dvbplan.rtr.presolve import fix_variables, survey
from dvbplan.rtr.sampling.blocks import TallSystem, sample_rows
from dvbplan.rtr.system import LinearSystem, by_rows, csr_view

_PILOT_ROWS = 200_000
_SALT = 0x9E3779B9


def random_stream(*key: int) -> Generator:
    """Unlike `default_rng(seed)`, from which a caller may have drawn the rows, and so would bias a sample."""
    return np.random.default_rng([_SALT, *key])


class RowSampler:
    """Row i is drawn with the chance min(1, c·importance_i) / (1 + (distance_i / width)²).

    The importance is the row's weight, raised if it has a variable that few rows have. Rows that always or
    never hold have none. A row that holds weighs as much as all those it stands for, so a sample knows what a
    long step would lose. A violated one is not made up for its distance, or the luck of drawing one far row
    would outweigh a hundred near ones.

    Attributes
    ----------
    upper_bound : float
        The weight of the rows that can hold within the bounds.
    start : ndarray, shape (columns,)
        The given point, with each variable that has one best value set to it.
    is_free : ndarray of bool, shape (columns,)
        The other variables.
    open_rows : int
        How many rows weigh something, and may either hold or fail.
    sample_share : float
        The share of the open rows that fits in one sample.
    """

    def __init__(self, system: TallSystem, x: Floats, *, preprocess: bool) -> None:
        self._system, self._size = system, sample_rows(len(x))
        self._importance, self._distance = np.zeros((2, len(system.rhs)), np.float32)
        self._helps, self._harms = np.zeros((2, len(x)), np.bool_)
        self._uses, self._lock = np.zeros(len(x), np.int64), threading.Lock()
        self.upper_bound = float(np.sum(system.map(self._survey)))
        self.start, self.is_free = x, system.lower < system.upper
        if preprocess:
            self.start, self.is_free = fix_variables(self._helps, self._harms, system.lower, system.upper, x)
        self.open_rows = int(np.count_nonzero(self._importance))
        self.sample_share = min(self._size / max(self.open_rows, 1), 1.0)
        self._pilot = self._draw_pilot()
        self._weigh_rows()
        self._width, self._factor, self._sure_importance = np.inf, 1.0, np.inf
        if self.open_rows:
            self.focus(x, x, 1.0, 1.0)
            self._sure_importance = 1 / self._factor

    def focus(self, x: Floats, unit: Floats, share: float, growth: float) -> None:
        """From now on prefer this share of the rows, the nearest to `x`. With a share of 1, prefer none.

        A row's distance is (a·x − b) / Σ_j |a_j|·unit_j. Samples have `growth` times the usual size.
        """
        system, distance = self._system, self._distance

        def measure(rows: slice) -> None:
            block = system.block(rows)
            sizes = _with_values(block, np.abs(block.data)) if sp.issparse(block) else np.abs(block)
            found = (block @ x - system.rhs[rows]) / (sizes @ unit + 1e-300)
            distance[rows] = np.fmin(np.fmax(found, -1e30), 1e30)

        self._width, self._factor = np.inf, 1.0
        if share < 1:
            system.map(measure)
            self._width = max(float(np.quantile(np.abs(distance[self._pilot]), share)), 1e-30)
        for _ in range(10):
            self._factor *= growth * self._size / (self.open_rows * self._chance(self._pilot).mean())

    def draw(self, rng: Generator) -> LinearSystem:
        drawn = [
            block.start + np.flatnonzero(rng.random(block.stop - block.start) < self._chance(block))
            for block in self._system.blocks
        ]
        rows = np.concatenate(drawn)
        weights = self._system.weights[rows] / self._chance(rows)
        near_weights = weights * self._nearness(rows)
        sample = self._system.take(rows, np.where(self._distance[rows] >= 0, weights, near_weights))
        return replace(sample, typical_weight=float(near_weights.mean()) if len(rows) else None)

    def _nearness(self, rows: slice | Offsets) -> Floats:
        nearness = 1 / (1 + np.square(self._distance[rows].astype(np.float64) / self._width))
        # Rows that every first sample has stay in all, or a rare variable that strayed would never return.
        return np.where(self._importance[rows] >= np.float64(self._sure_importance), 1.0, nearness)

    def _chance(self, rows: slice | Offsets) -> Floats:
        near_chance = np.minimum(self._factor * self._importance[rows].astype(np.float64), 1.0)
        return np.asarray(near_chance * self._nearness(rows))

    def _survey(self, rows: slice) -> float:
        """Mark a block's open rows, and count the uses of variables. Returns the weight that can hold."""
        system, block = self._system, self._system.block(rows)
        matrix = block if sp.issparse(block) else by_rows(block)
        rhs, weights = system.rhs[rows].copy(), system.weights[rows].copy()
        found = survey(LinearSystem(matrix, rhs, weights, system.lower, system.upper))
        self._importance[rows] = found.is_open
        uses = np.bincount(matrix.indices, minlength=len(self._uses))
        with self._lock:
            self._helps |= found.helps
            self._harms |= found.harms
            self._uses += uses
        return float(weights[found.certain | found.is_open].sum())

    def _draw_pilot(self) -> Offsets:
        """Open rows, evenly drawn, on which the width and the factor c are fitted."""
        rng, chance = random_stream(0), _PILOT_ROWS / max(self.open_rows, 1)
        parts = [
            block.start
            + np.flatnonzero(rng.random(block.stop - block.start) < chance * self._importance[block])
            for block in self._system.blocks
        ]
        return np.concatenate(parts)

    def _weigh_rows(self) -> None:
        """Half of a sample goes by weight alone, and half is shared evenly among the variables."""
        system = self._system
        rarity = len(system.rhs) / len(self._uses) / np.maximum(self._uses, 1)  # a row's sum is 1 on average
        mean_weight = float(system.weights.mean()) or 1.0

        def weigh(rows: slice) -> None:
            block = system.block(rows)
            pattern = _with_values(block, np.ones(block.nnz)) if sp.issparse(block) else block != 0
            worth = np.maximum(system.weights[rows] / mean_weight, 1e-20)
            self._importance[rows] *= worth * (1 + pattern @ rarity)

        system.map(weigh)


def _with_values(block: sp.csr_array, values: Floats) -> sp.csr_array:
    """scipy's own `abs` would first sort the caller's arrays in place."""
    return csr_view(values, block.indices, block.indptr, block.shape[1])
