"""Maximise smoothed coverage over all the powers in dB, by L-BFGS-B, where many points must stay covered.

It minimises Σ_i p_i·sigmoid(−m_i / τ) + ρ·Σ_k max(0, c − m_k)², where m is the margin in dB with each
sample's server fixed, and k runs over the clauses that must hold. Thousands of those leave so thin a space
that no single transmitter can move far in it, and RTR's random steps do not stay in it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dvbplan.arrays import Floats, Indices, Offsets
from dvbplan.optimization.parameters import AscentParameters
from dvbplan.optimization.problem import PlanningProblem
from dvbplan.optimization.variables import DEPTH_DB, Variables
from dvbplan.radio.location import NEPERS_PER_DB

_TINY = 1e-200


@dataclass
class _PenalisedRows:
    """Rows `matrix @ power >= rhs`. Each is either worth some coverage, or has a penalty."""

    matrix: sparse.csr_array
    rhs: Floats
    worth: Floats
    penalty: Floats

    def add_hard_rows(self, rows: sparse.csr_array) -> None:
        count = rows.shape[0]
        self.matrix = sparse.vstack([self.matrix, rows], format="csr")
        self.rhs, self.worth = np.pad(self.rhs, (0, count)), np.pad(self.worth, (0, count))
        self.penalty = np.append(self.penalty, np.ones(count))

    def optimise(
        self, variables: Variables, power: Floats, width_db: float, rho: float, iterations: int
    ) -> Floats:
        """The powers that L-BFGS-B reaches from these, for τ = `width_db`."""
        from scipy.optimize import Bounds, minimize  # slow to load, and most runs never come here
        from scipy.special import expit

        freedom, free, power = variables.freedom, variables.free_powers, power.copy()
        helpful, harmful = self.matrix.maximum(0), (-self.matrix).maximum(0)
        clearance_db = min(variables.step_db, 1.0) / 2  # for the rounding to steps

        def loss(power_db: Floats) -> tuple[float, Floats]:
            power[free] = np.exp(power_db * NEPERS_PER_DB)
            wanted = helpful @ power + np.maximum(-self.rhs, _TINY)
            unwanted = harmful @ power + np.maximum(self.rhs, _TINY)
            margin_db = (np.log(wanted) - np.log(unwanted)) / NEPERS_PER_DB
            lost = expit(-margin_db / width_db)
            violation_db = np.maximum(clearance_db - margin_db, 0)
            push = rho * self.penalty * violation_db
            slope = -self.worth * lost * (1 - lost) / width_db - 2 * push
            gradient = power * (helpful.T @ (slope / wanted) - harmful.T @ (slope / unwanted))
            return float(np.sum(self.worth * lost + push * violation_db)), gradient[free]

        lowest_db, now_db, highest_db = (
            np.log(values[free] + _TINY) / NEPERS_PER_DB
            for values in (freedom.lowest, power, freedom.highest)
        )
        bounds = Bounds(np.maximum(lowest_db, highest_db - DEPTH_DB), highest_db)
        start_db = np.clip(now_db, bounds.lb, bounds.ub)
        found = minimize(
            loss, start_db, method="L-BFGS-B", jac=True, bounds=bounds, options={"maxiter": iterations}
        )
        power[free] = np.exp(found.x * NEPERS_PER_DB)
        return power


def ascend(problem: PlanningProblem, index: Offsets, parameters: AscentParameters) -> Offsets:
    """A plan near this one, which must meet its hard constraints: otherwise they may contradict each other.

    A hard row that the rounded plan violates gets a higher penalty, a few times over.
    """
    variables, start = problem.variables, problem.variables.emission(index)
    system = problem.fixed_server_system(start, parameters.negligible)
    is_hard = problem.amounts @ problem.is_must > 0
    worth = problem.amounts[:, [problem.coverage_activity]].toarray().ravel()
    worth *= problem.place_count / (worth.sum() or 1) * ~is_hard
    rows = _PenalisedRows(system.matrix, system.rhs, worth[system.clause], 1.0 * is_hard[system.clause])
    kept = problem.samples.take(is_hard[: problem.sample_count])
    server = problem.model.verdicts(start, kept, in_full=True).server
    power = start.power
    for stage in parameters.stages[:-1]:
        power = rows.optimise(variables, power, *stage, parameters.iterations)
    for _ in range(parameters.most_repairs):
        power = rows.optimise(variables, power, *parameters.stages[-1], parameters.iterations)
        index = variables.with_powers(index, power, nearest=True)
        now = variables.emission(index)
        is_lost = ~problem.model.verdicts(now, kept).covered & (server >= 0)
        is_violated = (rows.penalty > 0) & (rows.matrix @ now.power < rows.rhs)
        if not is_lost.any() and not is_violated.any():
            break
        rows.penalty[is_violated] *= parameters.penalty_growth
        rows.add_hard_rows(_rankings(problem, kept.place[is_lost], server[is_lost], start.power, now.power))
    return index


def _rankings(
    problem: PlanningProblem, places: Indices, servers: Indices, before: Floats, now: Floats
) -> sparse.csr_array:
    """Rows that keep each server ahead of those that have overtaken it: only the strongest are tried."""
    links, may_serve = problem.model.links, problem.region.transmitters.may_serve
    columns, values = [], []
    for place, server in zip(places, servers, strict=True):
        span = slice(*links.start[place : place + 2])
        heard, field = links.transmitter[span], links.median[span]
        server_field = field[heard == server].sum()
        was_behind = field * before[heard] <= server_field * before[server]
        is_ahead = field * now[heard] > server_field * now[server]
        for k in np.flatnonzero(may_serve[heard] & was_behind & is_ahead):
            columns += [server, heard[k]]
            values += [server_field, -field[k]]
    starts = np.arange(0, len(values) + 1, 2)
    return sparse.csr_array((values, np.array(columns, np.int32), starts), (len(starts) - 1, len(now)), float)
