"""The last word on a plan, by the evaluator itself: undo every change that gains nothing."""

import math

import numpy as np

from dvbplan.arrays import Floats, Offsets
from dvbplan.planning.evaluator import verdicts
from dvbplan.planning.goal import Goal
from dvbplan.planning.network import Emission, network_of
from dvbplan.planning.samples import Samples
from dvbplan.rtr.discrete.problem import OBJECTIVE

_CAUTION = 1e-9  # relative: rounding must not hide a point that a change could flip
_FIRST_BATCH_POINTS = 24
_BATCH_GROWTH = 4
_PER_DB = math.log(10) / 10


class Tidier:
    """Tries one transmitter at a time, judging again only the points whose verdict could change.

    `level` is a whole, recounted plan at every moment, so an interrupted run can still use it.
    """

    def __init__(self, goal: Goal, level: Offsets) -> None:
        self.level = level
        self._goal, self._network, self._ladders = goal, network_of(goal.region), goal.choices.ladders
        self._found = verdicts(
            goal.region, goal.choices.emission(level), Samples.exact(goal.points), in_full=False, threads=1
        )
        self._covered = self._found.useful >= self._found.needed
        self._amounts = goal.clause_amounts()[: len(goal.points)]
        self._weight = self._amounts @ (1 / goal.tallies.unit)
        self._point_tally = self._covered @ self._amounts
        self._rank = goal.rank(goal.count_settings(level) + self._point_tally)
        self._position = np.full(len(goal.region.points), -1)
        self._position[goal.points] = np.arange(len(goal.points))
        self._heard_site = -1

    def run(self) -> None:
        """Go on until no transmitter can go home, or a step nearer, at no loss."""
        sites = np.unique(self._goal.choices.free_variables % self._goal.choices.count)
        turn = unchanged_for = 0
        while unchanged_for < len(sites):
            site, before = sites[turn % len(sites)], self.level
            # Steps away from home gain coverage seldom, so they are tried once; they often save power.
            may_leave = turn < len(sites) or self._goal.coverage_tally != OBJECTIVE or self._rank[0] < 0
            self._send_home(site)
            for variable in (site, site + self._goal.choices.count):
                self._walk(site, variable, 1, may_leave)
                self._walk(site, variable, -1, may_leave)
            unchanged_for = unchanged_for + 1 if self.level is before else 0
            turn += 1

    def _send_home(self, site: int) -> None:
        home = self._ladders.home
        away = [v for v in (site, site + self._goal.choices.count) if self.level[v] != home[v]]
        for variables in [away] * (len(away) > 1) + [[variable] for variable in away]:
            if self._try(site, variables, home[variables], if_equal=True):
                return

    def _walk(self, site: int, variable: int, stride: int, may_leave: bool) -> None:
        """Strides double while they succeed, and then halve."""
        first, end = self._ladders.start[variable : variable + 2]
        home, is_growing = self._ladders.home[variable], True
        while stride:
            target = self.level[variable] + stride
            is_nearer = abs(target - home) < abs(self.level[variable] - home)
            is_allowed = first <= target < end and (is_nearer or may_leave)
            is_growing &= is_allowed and self._try(site, [variable], np.array([target]), if_equal=is_nearer)
            stride = stride * 2 if is_growing else int(stride / 2)

    def _listen_to(self, site: int) -> None:
        field = self._goal.region.fields[site]
        position = self._position[field.places]
        counts = position >= 0
        median, interference = (
            np.fmax(np.exp(samples.dbuv_m()[counts] * _PER_DB), 0.0)
            for samples in (field.median, field.interference)
        )
        self._heard_site, self._hearers, self._median = site, position[counts], median
        self._harm = interference * self._network.protection[site]

    def _doubts(self, site: int, old: Emission, new: Emission) -> tuple[Offsets, Floats]:
        """The points that a change could flip, heaviest first; and how far it can push each hearer."""
        if site != self._heard_site:
            self._listen_to(site)
        found, hearers, channel = self._found, self._hearers, self._network.channel
        low, high = sorted((old.power[site], new.power[site]))
        covered, bar = self._covered[hearers], found.bar[hearers]
        shifts_servers = self._median * (high * (1 + _CAUTION)) >= bar
        if old.delay_us[site] == new.delay_us[site]:
            # More power costs a point only by its harm and wins one only by its help; less is the reverse.
            is_rising = new.power[site] > old.power[site]
            swing = np.where(covered == is_rising, self._harm, self._median) * (high - low)
            shifts_servers &= self._median * (low * (1 - _CAUTION)) <= bar
        else:
            swing = (self._median + self._harm) * high
        swing *= ~covered | (channel == channel[site])[found.server[hearers]]
        doubtful = hearers[shifts_servers | (swing * (1 + _CAUTION) >= found.room[hearers])]
        return doubtful[np.argsort(-self._weight[doubtful], kind="stable")], swing

    def _try(self, site: int, variables: list[int], targets: Offsets, *, if_equal: bool) -> bool:
        """Takes every doubtful point as covered until it is judged, and gives up once even that loses."""
        goal, level = self._goal, self.level.copy()
        level[variables] = targets
        new = goal.choices.emission(level)
        doubtful, swing = self._doubts(site, goal.choices.emission(self.level), new)
        tally = goal.count_settings(level) + self._point_tally
        tally += self._tally_of(doubtful[~self._covered[doubtful]])
        judged, first, size = [], 0, _FIRST_BATCH_POINTS
        while True:
            rank = goal.rank(tally)
            if rank < self._rank or (rank == self._rank and not if_equal):
                return False
            if first >= len(doubtful):
                break
            batch = doubtful[first : first + size]
            again = verdicts(goal.region, new, Samples.exact(goal.points[batch]), in_full=False, threads=1)
            tally -= self._tally_of(batch[again.useful < again.needed])
            judged.append((batch, again))
            first, size = first + size, size * _BATCH_GROWTH

        self._found.room[self._hearers] -= swing
        for batch, again in judged:
            self._covered[batch] = again.useful >= again.needed
            for name in again._fields:
                getattr(self._found, name)[batch] = getattr(again, name)
        self._point_tally = self._covered @ self._amounts
        self.level, self._rank = level, goal.rank(goal.count_settings(level) + self._point_tally)
        return True

    def _tally_of(self, points: Offsets) -> Floats:
        """The sum of these rows of the amounts. Slicing the sparse array would cost many times more."""
        start, tally, amount = self._amounts.indptr, self._amounts.indices, self._amounts.data
        lengths = start[points + 1] - start[points]
        entries = np.repeat(start[points + 1] - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
        return np.bincount(tally[entries], amount[entries], len(self._point_tally)).astype(np.float64)
