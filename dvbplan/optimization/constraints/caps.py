"""Caps on a whole plan: its total ERP, and the number of transmitters that it changes."""

from collections.abc import Iterator

import numpy as np

from dvbplan.coverage.coverage import Coverage, Shortfall
from dvbplan.optimization.blocks import ROUNDING, Block
from dvbplan.optimization.constraints.base import Constraint, Reach


class ErpBudget(Constraint):
    """The own transmitters' ERP adds up to at most `max_total_erp_kw`."""

    def blocks(self) -> Iterator[Block]:
        if (budget_kw := self.context.demands.max_total_erp_kw) is not None:
            is_own = self.context.region.transmitters.is_own
            yield Block(
                np.array([-budget_kw * (1 + ROUNDING)]), budget_kw or 1.0, per_kw=np.where(is_own, -1.0, 0.0)
            )

    def shortfalls(self, result: Coverage, reach: Reach) -> Iterator[Shortfall]:
        budget_kw, used_kw = self.context.demands.max_total_erp_kw, result.erp_kw
        if budget_kw is None or used_kw <= budget_kw * (1 + ROUNDING):
            return
        variables = self.context.variables
        least_kw = variables.total_erp_kw(variables.domains.start[:-1])
        finding = (
            f"The ERP budget is {budget_kw:g} kW and the plan takes {used_kw:.6g} kW, "
            f"{used_kw - budget_kw:.3g} kW too much."
        )
        is_proved = least_kw > budget_kw * (1 + ROUNDING)
        proof = f"the lowest powers allowed add up to {least_kw:.6g} kW" if is_proved else None
        yield Shortfall("erp_budget", "", budget_kw, used_kw, "kW", finding, proof)


class ChangeLimit(Constraint):
    """At most `max_changes` transmitters differ from the baseline."""

    def blocks(self) -> Iterator[Block]:
        if (most := self.context.demands.max_changes) is not None:
            bound = np.array([self.context.variables.forced_changes - most], np.float64)
            yield Block(bound, max(most, 1), counts_changes=True)

    def shortfalls(self, result: Coverage, reach: Reach) -> Iterator[Shortfall]:
        most, forced = self.context.demands.max_changes, self.context.variables.forced_changes
        changes = int(
            (result.powers.differ_from(self.context.baseline.powers) | self.context.variables.is_forced).sum()
        )
        if most is None or changes <= most:
            return
        finding = (
            f"At most {most} transmitters may change and the plan changes {changes}, "
            f"{changes - most} too many."
        )
        proof = (
            f"{forced} are outside their limits today"
            if forced > most and result.region is self.context.baseline.region
            else None
        )
        yield Shortfall("max_changes", "", most, changes, "transmitters", finding, proof)
