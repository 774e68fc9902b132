"""The last word on a plan, by the evaluator itself: undo every change that gains nothing."""

import numpy as np

from dvbplan.arrays import Offsets
from dvbplan.planning.evaluator import verdicts
from dvbplan.planning.goal import Goal
from dvbplan.planning.links import from_db
from dvbplan.planning.network import network_of

_CAUTION = 1e-9  # relative: rounding must not hide a point that a change could flip


class Tidier:
    """Tries one transmitter at a time, judging again only the points whose verdict could change.

    `level` is a whole, recounted plan at every moment, so an interrupted run can still use it.
    """

    def __init__(self, goal: Goal, level: Offsets) -> None:
        self.level = level
        self._goal, self._network, self._ladders = goal, network_of(goal.region), goal.choices.ladders
        self._found = verdicts(
            goal.region, goal.choices.emission(level), goal.points, in_full=False, threads=1
        )
        self._covered = self._found.useful >= self._found.needed
        self._rank = goal.rank(goal.count(level, self._covered))
        self._position = np.full(len(goal.region.points), -1)
        self._position[goal.points] = np.arange(len(goal.points))

    def run(self) -> None:
        """Go on until no site can go home or a step nearer at no loss, nor a step away at a gain."""
        sites = np.unique(self._goal.choices.free_variables % self._goal.choices.count)
        while True:
            turn = unchanged_for = 0
            while unchanged_for < len(sites):
                unchanged_for = 0 if self._step(sites[turn % len(sites)]) else unchanged_for + 1
                turn += 1
            # Last, because long moves put many points in doubt and seldom succeed.
            if not sum(self._send_home(site) for site in sites):
                return

    def _step(self, site: int) -> bool:
        self._listen_to(site)
        before = self.level
        for variable in (site, site + self._goal.choices.count):
            self._walk(site, variable, 1)
            self._walk(site, variable, -1)
        return self.level is not before

    def _send_home(self, site: int) -> bool:
        home = self._ladders.home
        away = [v for v in (site, site + self._goal.choices.count) if self.level[v] != home[v]]
        if away:
            self._listen_to(site)
        moves = [[variable] for variable in away] + [away] * (len(away) > 1)
        return any(self._try(site, variables, home[variables], if_equal=True) for variables in moves)

    def _walk(self, site: int, variable: int, stride: int) -> None:
        """Strides double while they succeed."""
        first, end = self._ladders.start[variable : variable + 2]
        while first <= (target := self.level[variable] + stride) < end:
            home = self._ladders.home[variable]
            is_nearer = abs(target - home) < abs(self.level[variable] - home)
            if not self._try(site, [variable], np.array([target]), if_equal=is_nearer):
                return
            stride *= 2

    def _listen_to(self, site: int) -> None:
        field = self._goal.region.fields[site]
        position = self._position[field.places]
        counts = position >= 0
        self._hearers = position[counts]
        self._median = from_db(field.median.dbuv_m()[counts])
        self._harm = from_db(field.interference.dbuv_m()[counts]) * self._network.protection[site]

    def _try(self, site: int, variables: list[int], targets: Offsets, *, if_equal: bool) -> bool:
        goal, found, hearers = self._goal, self._found, self._hearers
        level = self.level.copy()
        level[variables] = targets
        old, new = goal.choices.emission(self.level), goal.choices.emission(level)
        low, high = sorted((old.power[site], new.power[site]))
        swing = (self._median + self._harm) * (
            high - low if old.delay_us[site] == new.delay_us[site] else high
        )
        covered, bar = self._covered[hearers], found.bar[hearers]
        channel = self._network.channel
        swing *= ~covered | (channel[found.server[hearers]] == channel[site])
        reaches_bar = self._median * high >= bar * (1 - _CAUTION)
        may_reorder = reaches_bar & (~covered | (self._median * low <= bar * (1 + _CAUTION)))
        doubtful = hearers[may_reorder | (swing >= found.room[hearers] * (1 - _CAUTION))]

        again = verdicts(goal.region, new, goal.points[doubtful], in_full=False, threads=1)
        covered = self._covered.copy()
        covered[doubtful] = again.useful >= again.needed
        rank = goal.rank(goal.count(level, covered))
        if rank < self._rank or (rank == self._rank and not if_equal):
            return False
        found.room[hearers] -= swing
        for column, judged in zip(found, again, strict=True):
            column[doubtful] = judged
        self.level, self._covered, self._rank = level, covered, rank
        return True
