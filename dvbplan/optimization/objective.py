"""What a plan is chosen for: the most coverage, or the least cost."""

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.evaluator import outside_covered
from dvbplan.coverage.prediction_error import under_error
from dvbplan.model import Region
from dvbplan.optimization.blocks import Block, Context, Covering
from dvbplan.radio.units import dbw_to_kw

_FREE = np.array([-np.inf])


def objective_blocks(context: Context) -> list[Block]:
    """The objective first, and the coverage last. They are one block unless the objective is cost."""
    covering = Covering.of_weights(context.weight_with_outside, under_error=context.has_error)
    coverage = Block(_FREE, covering.amount.sum() or 1.0, covering)
    if context.demands.least_power_percent is None:
        return [coverage]
    per_site, per_kw = _costs(context.region)
    return [Block(_FREE, per_kw=-per_kw, per_site=-per_site), coverage]


def is_better(context: Context, result: Coverage) -> bool:
    """Whether a plan beats the baseline by the figures that are reported, and is worse by none of them."""
    baseline = context.baseline
    if context.demands.least_power_percent is not None:
        return _cost(result) < _cost(baseline)
    inside, outside = np.split(context.weight_with_outside, [len(context.weight)])
    exact_gain = inside @ (result.covered.astype(np.float64) - baseline.covered)
    gain = inside @ (under_error(result).probability - under_error(baseline).probability)
    return bool(exact_gain >= 0 and gain > outside @ ~outside_covered(result))


def _costs(region: Region) -> tuple[Floats, Floats]:
    """For each transmitter, the cost of being on the air and of each kW. With no costs given, kilowatts."""
    transmitters = region.transmitters
    if transmitters.cost_per_site is None or transmitters.cost_per_kw is None:
        return np.zeros(len(transmitters)), transmitters.is_own.astype(np.float64)
    return transmitters.cost_per_site * transmitters.is_own, transmitters.cost_per_kw * transmitters.is_own


def _cost(coverage: Coverage) -> float:
    per_site, per_kw = _costs(coverage.region)
    erp_kw = dbw_to_kw(coverage.powers.erp_dbw)
    return float(per_site @ (erp_kw > 0) + per_kw @ erp_kw)
