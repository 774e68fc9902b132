"""One restart of the search, from a start to a cold end. Its stages follow from the system's structure."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats
from dvbplan.rtr.annealing.coordinate import anneal
from dvbplan.rtr.annealing.exchange import exchange_rows
from dvbplan.rtr.annealing.oblique import anneal_obliquely
from dvbplan.rtr.geometry import NARROW_COLUMNS, Geometry
from dvbplan.rtr.layout import Layout, lay_out
from dvbplan.rtr.method import Method
from dvbplan.rtr.relaxation.cycles import run_cycles
from dvbplan.rtr.search.breakpoints import new_workspace
from dvbplan.rtr.search.schedule import Stage, schedule
from dvbplan.rtr.smoothing import WIDEST, fit, smooth
from dvbplan.rtr.snapping import meet_equalities
from dvbplan.rtr.system import LinearSystem

_SWEEPS = 150
_OBLIQUE_ROUNDS = 100
_EXCHANGE_ROUNDS = 16
_EXCHANGE_COLUMNS, _EXCHANGE_ENTRIES = 100, 100_000
_COLDEST = 0.04
_ENTRIES_BETWEEN_YIELDS = 1e6
_POWER_RANGE = 30.0
_TESTED_ENTRIES = 1e6


def is_power_system(system: LinearSystem) -> bool:
    """Whether variables are powers from 0 to a limit, and most rows weigh terms of very different sizes."""
    matrix = system.matrix
    if not matrix.nnz or (system.lower < 0).any() or system.upper.max() > 1e100:
        return False
    if np.mean(system.rhs >= 0) < 0.8:
        return False
    if matrix.nnz > _TESTED_ENTRIES:
        chosen = np.random.default_rng(0).random(len(system.rhs)) < _TESTED_ENTRIES / matrix.nnz
        system = system.take(chosen) if matrix[chosen].nnz else system
        matrix = system.matrix
    sizes = np.abs(matrix.data) * system.upper[matrix.indices]
    filled = np.diff(matrix.indptr) > 0
    largest = np.maximum.reduceat(sizes, matrix.indptr[:-1][filled])
    is_small = sizes * _POWER_RANGE < np.repeat(largest, np.diff(matrix.indptr)[filled])
    dwarfs_rhs = largest > _POWER_RANGE * np.abs(system.rhs[filled])
    return bool(is_small.mean() > 0.25 or dwarfs_rhs.mean() > 0.25)


class Restarts:
    """Makes the restarts for one core. Its views are built when first needed, and shared by threads."""

    def __init__(self, core: LinearSystem, method: Method, has_powers: bool) -> None:
        self._core, self._method = core, method
        self._views: dict[str, Any] = {}
        self._lock = threading.Lock()
        self.has_powers = has_powers

    def restart(
        self,
        start: Floats | None,
        length: float,
        deadline: float,
        rng: Generator,
        *,
        as_powers: bool,
        fits: bool,
    ) -> Stage:
        """The stages of one restart.

        A power system gets RTR and then annealing along the variables. A general one gets a fit, the ascent
        of `smoothing`, and annealing along oblique directions or the variables; a small one then exchanges
        rows. Temperatures and widths are
        drawn log-uniformly, so that restarts differ.

        Parameters
        ----------
        start : ndarray, shape (columns,), or None
            A point to reheat at a low temperature. With None the restart begins from scratch.
        length : float
            Multiplies the work.
        as_powers : bool
            Treat the system as a power system.
        fits : bool
            From scratch, begin a general system at a fitted point and not at a random one.
        """
        method = self._method
        if as_powers or not method.smoothing:
            layout = self._layout(as_powers and method.decibels)
            x = self._plain_start(rng) if start is None else start.copy()
            if start is None or not method.annealing:
                cycles = math.ceil(method.cycles * (min(length, 1) if method.annealing else length))
                yield from run_cycles(layout, method, x, cycles, deadline, rng, is_opening=method.annealing)
                np.clip(x, layout.lower, layout.upper, out=x)
        else:
            geometry = self._geometry()
            x = geometry.random_point(rng) if start is None else start.copy()
            if start is None and fits:
                yield from fit(geometry, x, rng)
            if start is None or not method.annealing or rng.random() < 0.5:
                width = WIDEST * 0.2 ** rng.random() if start is None else 0.1 * 0.02 ** rng.random()
                stages = round(np.clip(20 * math.sqrt(length), 8, 40))
                yield from smooth(geometry, x, width, stages, deadline, rng)
                yield from meet_equalities(geometry, x, rng)
        if not method.annealing:
            return
        if as_powers:
            if start is None:
                hottest = 2.0 * max(4 * min(length, 1), 1) ** rng.random()  # from 2 to at most 8
            else:
                hottest = 0.3 * 5 ** rng.random()  # from 0.3 to 1.5
            yield from self._anneal(layout, x, hottest, length, deadline, rng)
            return
        geometry, hottest = self._geometry(), 0.2 * 10 ** rng.random()
        is_small = len(x) <= _EXCHANGE_COLUMNS and len(x) * len(self._core.rhs) <= _EXCHANGE_ENTRIES
        if exchanges := method.row_exchange and is_small:
            length /= 2  # for each of the two stages
        if method.oblique_moves and len(x) <= NARROW_COLUMNS and (geometry.is_dense or rng.random() < 0.5):
            # With more variables more rows are tight at once, and the same temperature would lose too many.
            hottest = max(hottest * min(1, 30 / len(x)), 0.15)
            rounds = math.ceil(_OBLIQUE_ROUNDS * length * min(1, 60 / len(x)))
            yield from anneal_obliquely(geometry, x, hottest, rounds, deadline, rng)
        else:
            yield from self._anneal(self._layout(False), x, hottest / 2, length, deadline, rng)
        yield from meet_equalities(geometry, x, rng)
        if exchanges:
            rounds = math.ceil(_EXCHANGE_ROUNDS * length * min(1, 20 / len(x)))
            yield from exchange_rows(geometry, x, 0.3 * 4 ** rng.random(), rounds, deadline, rng)

    def _anneal(
        self, layout: Layout, x: Floats, hottest: float, length: float, deadline: float, rng: Generator
    ) -> Stage:
        """Cool geometrically from `hottest`, return to the best point, and end with two greedy sweeps."""
        work, best_x, best = new_workspace(len(layout.rhs)), x.copy(), -1.0
        sweeps = math.ceil(_SWEEPS * length)
        batch = int(np.clip(_ENTRIES_BETWEEN_YIELDS / (len(layout.row_values) + 1), 1, 1 + sweeps / 20))
        batches = math.ceil(sweeps / batch)
        for done in schedule(batches, deadline, 0.9):
            temperatures = hottest * (_COLDEST / hottest) ** (done + np.arange(batch) / (batch * batches))
            before = best
            best = anneal(layout, work, x, best_x, best, temperatures, rng)
            yield best_x if best > before else None
        x[:] = best_x
        anneal(layout, work, x, best_x, best, np.zeros(2), rng)
        yield x

    def _plain_start(self, rng: Generator) -> Floats:
        core = self._core
        if self.has_powers:
            return np.maximum(0.3 * core.upper, core.lower)
        x = rng.standard_normal(len(core.lower))
        return np.asarray(np.clip(x / np.linalg.norm(x), core.lower, core.upper))

    def _layout(self, in_decibels: bool) -> Layout:
        layout: Layout = self._view(
            f"layout {in_decibels}", lambda: lay_out(self._core, in_decibels=in_decibels)
        )
        return layout

    def _geometry(self) -> Geometry:
        geometry: Geometry = self._view("geometry", lambda: Geometry(self._core))
        return geometry

    def _view(self, name: str, build: Callable[[], Any]) -> Any:
        with self._lock:
            if name not in self._views:
                self._views[name] = build()
            return self._views[name]
