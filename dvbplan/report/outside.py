"""Who gains and loses beyond the edge of a clipped region. These people are in no total."""

from typing import Any

import numpy as np

from dvbplan.arrays import Indices, Mask
from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.evaluator import outside_covered
from dvbplan.model import Region


def outside_changes(outcome: Outcome) -> tuple[Mask, Mask]:
    """The outside points that the result gains, and those that it loses."""
    if not outcome.network_changes and not outcome.result.powers.differ_from(outcome.baseline.powers).any():
        nowhere = np.zeros(len(outcome.region.outside), np.bool_)
        return nowhere, nowhere
    before, after = outside_covered(outcome.baseline), outside_covered(outcome.result)
    return after & ~before, before & ~after


def outside_amount(region: Region, points: Mask | Indices) -> dict[str, Any]:
    """The people and the territory that these outside points stand for."""
    outside = region.outside
    amount = {
        "population": outside.population[points].sum(),
        "test_points": len(outside.population[points]),
        "territory_km2": outside.cells[points].sum() * region.settings.cell_m**2 / 1e6,
    }
    if region.points.weight is not None:
        weight = outside.population if outside.weight is None else outside.weight
        amount["weight"] = weight[points].sum()
    return amount


def describe_belt(region: Region) -> dict[str, Any]:
    """All the outside points, and whether they are a sample, which makes their figures estimates."""
    return {
        "total": outside_amount(region, np.ones(len(region.outside), np.bool_)),
        "is_estimate": bool((region.outside.cells > 1).any()),
    }


def outside_figures(outcome: Outcome) -> dict[str, Any]:
    """The summary's `outside`."""
    region, (gained, lost) = outcome.region, outside_changes(outcome)
    return describe_belt(region) | {
        "gained": outside_amount(region, gained),
        "lost": outside_amount(region, lost),
    }
