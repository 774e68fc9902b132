"""The demands on a plan, one class each. To add one, write its module and list it in `CONSTRAINTS`."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from dvbplan.coverage.coverage import Coverage, Shortfall
from dvbplan.optimization.blocks import Block, Context
from dvbplan.optimization.constraints.base import Constraint, Reach
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.variables import list_variables

# Each is a module of this package, and its class.
CONSTRAINTS = [
    "obligations:CoverageTarget",
    "obligations:AreaObligations",
    "keep_served:KeepServed",
    "field_limits:FieldLimits",
    "caps:ErpBudget",
    "caps:ChangeLimit",
]


def _constraints(context: Context) -> list[Constraint]:
    return [resolve_name(f"{__name__}.{name}")(context) for name in CONSTRAINTS]


def constraint_blocks(context: Context) -> list[Block]:
    return [block for each in _constraints(context) for block in each.blocks()]


def list_shortfalls(context: Context, result: Coverage, reach: Reach | None = None) -> tuple[Shortfall, ...]:
    """Every demand that a result misses. With no `reach`, none on coverage is proved impossible."""
    region = context.region
    reach = reach or Reach(np.ones(len(region.points) + len(region.outside), np.bool_), "")
    return tuple(missed for each in _constraints(context) for missed in each.shortfalls(result, reach))


def missed_obligations(coverage: Coverage) -> tuple[Shortfall, ...]:
    """For powers that were given rather than chosen: the region's own demands that they miss."""
    region, demands = coverage.region, Demands()
    held = list_variables(region, demands, coverage.powers, np.ones(len(region.transmitters), np.bool_))
    missed = list_shortfalls(Context(region, demands, held, coverage), coverage)
    return tuple(replace(shortfall, proof=None, was_sought=False) for shortfall in missed)
