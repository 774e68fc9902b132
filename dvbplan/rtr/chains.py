"""What each chain does in a round."""

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.rtr.layout import lay_out
from dvbplan.rtr.lines import anneal, new_scratch
from dvbplan.rtr.method import Method
from dvbplan.rtr.relaxation import relax_in_decibels
from dvbplan.rtr.search import Steps
from dvbplan.rtr.system import System


class Chains:
    def __init__(
        self,
        core: System,
        method: Method,
        start: Floats | None,
        seed: int,
        effort: float,
        endless: bool,
        threads: int,
    ) -> None:
        self.layout = lay_out(core, in_decibels=True)
        self.start, self.seed, self.endless, self.round = start, seed, endless, 0
        self.count = threads if endless else min(4, max(1, int(4 * effort)))
        self.sweeps = max(2, round(600 * effort / self.count))

    def done(self) -> float:
        return 0.0

    def next_round(self) -> list[Steps]:
        self.round += 1
        if self.round > 1 and not self.endless:
            return []
        return [self._chain(index) for index in range(self.count)]

    def _chain(self, index: int) -> Steps:
        layout, rng = self.layout, np.random.default_rng([self.seed, self.round, index])
        hottest = 2.0
        if self.start is not None and index == 0:
            x, hottest = self.start.copy(), 0.7
        else:
            x = np.maximum(0.3 * layout.upper, layout.lower)
            for heat in np.linspace(1, 0, 30, endpoint=False):
                relax_in_decibels(layout, x, rng.permutation(len(layout.rhs)), heat, heat, False, rng)
                yield None
        work, best_x, best = new_scratch(len(layout.rhs)), x.copy(), -1.0
        temperatures = np.append(np.geomspace(hottest, 0.03, self.sweeps - 1), 0.0)
        for part in np.array_split(temperatures, 1 + self.sweeps // 8):
            before, best = best, anneal(layout, work, x, best_x, best, part, 0.3, rng)
            yield best_x if best > before else None
