"""Move all powers at once, along the walls that points which must stay covered put up.

Thousands of such points leave so thin a space that no single transmitter can move far in it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from dvbplan.arrays import Floats, Indices, Offsets
from dvbplan.planning.choices import DEPTH_DB
from dvbplan.planning.evaluator import verdicts
from dvbplan.planning.goal import Goal
from dvbplan.planning.links import links_of
from dvbplan.planning.samples import Samples

_PER_DB = math.log(10) / 10
_NEGLIGIBLE = 0.001
_STAGES = ((2.0, 3.0), (1.0, 30.0), (0.5, 300.0))  # the count's width in dB, and the walls' stiffness
_MOST_REPAIRS = 12
_ITERATIONS = 60
_TINY = 1e-200


@dataclass
class _Landscape:
    """Rows `matrix @ power >= rhs`. Each is either worth some coverage, or a wall of some firmness."""

    matrix: sparse.csr_array
    rhs: Floats
    worth: Floats
    firmness: Floats

    def add_walls(self, rows: sparse.csr_array) -> None:
        count = rows.shape[0]
        self.matrix = sparse.vstack([self.matrix, rows], format="csr")
        self.rhs, self.worth = np.pad(self.rhs, (0, count)), np.pad(self.worth, (0, count))
        self.firmness = np.append(self.firmness, np.ones(count))

    def climb(self, goal: Goal, power: Floats, width_db: float, stiffness: float) -> Floats:
        """Raise a smooth count of the coverage, less a penalty for coming near a wall."""
        freedom, free, power = goal.choices.freedom, goal.choices.free_powers, power.copy()
        helpful, harmful = self.matrix.maximum(0), (-self.matrix).maximum(0)
        clearance_db = min(goal.demands.step_db, 1.0) / 2  # for the rounding to steps

        def loss(power_db: Floats) -> tuple[float, Floats]:
            power[free] = np.exp(power_db * _PER_DB)
            have = helpful @ power + np.maximum(-self.rhs, _TINY)
            need = harmful @ power + np.maximum(self.rhs, _TINY)
            margin_db = (np.log(have) - np.log(need)) / _PER_DB
            lost, intrusion_db = expit(-margin_db / width_db), np.maximum(clearance_db - margin_db, 0)
            push = stiffness * self.firmness * intrusion_db
            slope = -self.worth * lost * (1 - lost) / width_db - 2 * push
            gradient = power * (helpful.T @ (slope / have) - harmful.T @ (slope / need))
            return float(np.sum(self.worth * lost + push * intrusion_db)), gradient[free]

        lowest_db, now_db, highest_db = (
            np.log(values[free] + _TINY) / _PER_DB for values in (freedom.lowest, power, freedom.highest)
        )
        bounds = Bounds(np.maximum(lowest_db, highest_db - DEPTH_DB), highest_db)
        start_db, options = np.clip(now_db, bounds.lb, bounds.ub), {"maxiter": _ITERATIONS}
        found = minimize(loss, start_db, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
        power[free] = np.exp(found.x * _PER_DB)
        return power


def slide(goal: Goal, level: Offsets) -> Offsets:
    """Each point keeps its server. A wall that the rounded plan breaches is made firmer, a few times over."""
    choices, start = goal.choices, goal.choices.emission(level)
    system, amounts = goal.fixed_server_system(start, _NEGLIGIBLE), goal.clause_amounts()
    is_must = amounts[:, goal.served.start :].sum(axis=1) > 0
    worth = amounts[:, [goal.coverage_tally]].toarray().ravel()[system.clause]
    is_wall = is_must[system.clause]
    landscape = _Landscape(system.matrix, system.rhs, worth * ~is_wall / (worth.mean() or 1), 1.0 * is_wall)
    kept = goal.points[is_must[: len(goal.points)]]
    server = verdicts(goal.region, start, Samples.exact(kept), in_full=True, threads=1).server
    power = start.power
    for stage in _STAGES[:-1]:
        power = landscape.climb(goal, power, *stage)
    for _ in range(_MOST_REPAIRS):
        power = landscape.climb(goal, power, *_STAGES[-1])
        level = choices.with_powers(level, power * math.exp(goal.demands.step_db / 2 * _PER_DB))
        now = choices.emission(level)
        found = verdicts(goal.region, now, Samples.exact(kept), in_full=False, threads=1)
        is_lost = (found.useful < found.needed) & (server >= 0)
        is_breached = (landscape.firmness > 0) & (landscape.matrix @ now.power < landscape.rhs)
        if not is_lost.any() and not is_breached.any():
            break
        landscape.firmness[is_breached] *= 4
        landscape.add_walls(_rankings(goal, kept[is_lost], server[is_lost], start.power, now.power))
    return level


def _rankings(goal: Goal, points: Indices, servers: Indices, before: Floats, now: Floats) -> sparse.csr_array:
    """Rows that keep each server ahead of those that have overtaken it: only the six strongest are tried."""
    links, is_own = links_of(goal.region), goal.region.transmitters.is_own
    columns, values = [], []
    for point, server in zip(points, servers, strict=True):
        span = slice(*links.start[point : point + 2])
        heard, field = links.transmitter[span], links.median[span]
        own_field = field[heard == server].sum()
        was_behind = field * before[heard] <= own_field * before[server]
        for k in np.flatnonzero(is_own[heard] & was_behind & (field * now[heard] > own_field * now[server])):
            columns += [server, heard[k]]
            values += [own_field, -field[k]]
    starts = np.arange(0, len(values) + 1, 2)
    return sparse.csr_array((values, np.array(columns, np.int32), starts), (len(starts) - 1, len(now)), float)
