"""The planner's inequalities, for other solvers."""

import os
from dataclasses import replace

import numpy as np
from scipy import sparse

from dvbplan import rtr
from dvbplan.planning.choices import list_choices
from dvbplan.planning.coverage import Outcome, objective_weights
from dvbplan.planning.demands import Demands
from dvbplan.planning.goal import set_goal
from dvbplan.planning.network import emission_of
from dvbplan.planning.protection import field_limits
from dvbplan.region.model import Powers

_NEGLIGIBLE = 1e-9  # solvers drop coefficients not far below this


def export_system(outcome: Outcome, path: str | os.PathLike[str], big_m: bool) -> None:
    """Variables are powers over their maximum, and rows are divided by their right-hand side.

    A field limit is a row that weighs more than all test points together.
    """
    region, powers, demands = outcome.region, outcome.result.powers, Demands(outcome.objective)
    start = Powers(region.transmitters.erp_dbw, powers.delay_us)
    choices = list_choices(region, demands, start, np.zeros(len(region.transmitters), np.bool_))
    goal = replace(set_goal(region, demands, choices, outcome.baseline.covered), limits=field_limits(region))
    system = goal.fixed_server_system(emission_of(region, powers), _NEGLIGIBLE)
    weights = objective_weights(region, outcome.objective)[goal.points]
    weights = np.append(weights, np.full(len(goal.limits.limit), weights.sum() + 1))
    own = np.flatnonzero(region.transmitters.is_own)
    lowest, highest = choices.freedom.lowest[own], choices.freedom.highest[own]
    row_scale = 1 / np.where(system.rhs == 0, 1, np.abs(system.rhs))
    rtr.write_system(
        path,
        sparse.diags_array(row_scale) @ system.matrix[:, own] @ sparse.diags_array(highest),
        np.sign(system.rhs),
        weights=weights[system.clause],
        lower=lowest / highest,
        upper=np.ones(len(own)),
        variables=[region.transmitters.id[j] for j in own],
        big_m=big_m,
    )
