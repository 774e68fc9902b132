"""The planner's inequalities, for other solvers."""

import os

import numpy as np
from scipy import sparse

from dvbplan import rtr
from dvbplan.coverage.coverage import Outcome, objective_weights
from dvbplan.coverage.links.tile import check_room_for_fields
from dvbplan.coverage.model import coverage_model
from dvbplan.coverage.parameters import emission_of
from dvbplan.errors import InputError, option
from dvbplan.model import Assignment, Region
from dvbplan.optimization.blocks import Block, Covering
from dvbplan.optimization.constraints.field_limits import protected_fields
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.problem import assemble
from dvbplan.optimization.variables import list_variables

_NEGLIGIBLE = 1e-9  # solvers drop coefficients not far below this


def check_exportable(region: Region) -> None:
    check_room_for_fields(region, "writing every inequality")
    if len(names := region.transmitters.multiplexes) > 1:
        raise InputError(
            "With several multiplexes a test point needs several inequalities at once, which a weighted "
            f"system cannot say. Export one multiplex, as with {option('multiplex', names[0])}."
        )


def export_system(outcome: Outcome, path: str | os.PathLike[str], big_m: bool) -> None:
    """Variables are powers over their maximum, and rows are divided by their right-hand side.

    A field limit is a row that weighs more than all test points together.
    """
    region, powers, demands = outcome.region, outcome.result.powers, Demands(outcome.objective)
    check_exportable(region)
    start = Assignment(region.transmitters.erp_dbw, powers.delay_us)
    variables = list_variables(region, demands, start, np.zeros(len(region.transmitters), np.bool_))
    weights, limits = objective_weights(region, outcome.objective), protected_fields(region).rows
    coverage = Block(np.array([-np.inf]), covering=Covering.of_weights(weights))
    problem = assemble(
        region,
        coverage_model(region),
        variables,
        [coverage, Block(np.ones(len(limits.channel)), rows=limits)],
    )
    system = problem.fixed_server_system(emission_of(region, powers), _NEGLIGIBLE)
    weights = np.append(weights[problem.samples.place], np.full(len(limits.channel), weights.sum() + 1))
    own = np.flatnonzero(region.transmitters.is_own)
    lowest, highest = variables.freedom.lowest[own], variables.freedom.highest[own]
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
