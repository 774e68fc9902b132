"""A planner's demands as the engine's tallies. The search and the exact recount share them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from dvbplan.arrays import Floats, Indices, Mask, Offsets
from dvbplan.planning.choices import Choices
from dvbplan.planning.coverage import objective_weights
from dvbplan.planning.demands import Demands
from dvbplan.planning.inequalities import write_inequalities
from dvbplan.planning.links import from_db
from dvbplan.planning.network import Emission
from dvbplan.planning.protection import FieldLimits, field_limits
from dvbplan.planning.row_kernels import Detail
from dvbplan.planning.samples import Samples
from dvbplan.region.model import NO_AREA, Region
from dvbplan.rtr.discrete.chain import tally_clauses, tally_levels
from dvbplan.rtr.discrete.problem import MOVED, OBJECTIVE, Tallies

COVERAGE = 2  # the weight covered, when the objective is cost
BUDGET = 3  # minus the total ERP in kW
_FIRST_AREA = 4
_ROUNDING = 1e-12  # sums of weights are compared with this much relative room

Rank = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class System:
    """`matrix @ power >= rhs`, and the clause that each row stands for."""

    matrix: sparse.csr_array
    rhs: Floats
    clause: Offsets


@dataclass(frozen=True, eq=False)
class Goal:
    """Clauses are the test points that count, then the field limits."""

    region: Region
    demands: Demands
    choices: Choices
    limits: FieldLimits
    points: Indices
    tallies: Tallies
    areas: slice  # of the tallies, as are the next two
    served: slice
    protected: slice

    @property
    def coverage_tally(self) -> int:
        return OBJECTIVE if self.demands.least_power_percent is None else COVERAGE

    def objective_size(self) -> float:
        """The order of the objective's values: all the weight, or the cost of full power everywhere."""
        if self.coverage_tally == OBJECTIVE:
            return float(self.tallies.unit[OBJECTIVE])
        return float(-self.tallies.level_amount[self.choices.ladders.start[1:] - 1, 0].sum()) or 1.0

    def clause_amounts(self) -> sparse.csr_array:
        """What each clause (a row) adds to each tally (a column)."""
        tallies = self.tallies
        shape = (len(tallies.clause_start) - 1, len(tallies.need))
        return sparse.csr_array((tallies.clause_amount, tallies.clause_tally, tallies.clause_start), shape)

    def thinned(self, size: int, random: np.random.Generator) -> "Goal":
        """A stand-in with `size` points: all heavy ones, and a sample of the light that weighs for all."""
        if len(self.points) <= size:
            return self
        amounts = self.clause_amounts()
        weights = amounts[: len(self.points), [self.coverage_tally]].toarray().ravel()
        priority = weights / (1 - random.random(len(weights)))  # priority sampling
        threshold = np.partition(priority, -size - 1)[-size - 1]
        kept = np.flatnonzero(priority > threshold)
        clauses = np.append(kept, np.arange(len(self.points), amounts.shape[0]))
        scale = np.append(np.maximum(threshold / weights[kept], 1), np.ones(len(clauses) - len(kept)))
        sample = sparse.diags_array(scale) @ amounts[clauses]
        total, sampled = amounts.sum(axis=0), sample.sum(axis=0)
        sample = sample @ sparse.diags_array(total / np.where(sampled > 0, sampled, 1))
        need = np.where((total > 0) & (sampled == 0), -np.inf, self.tallies.need)
        need[self.served.start :] *= 1 - _ROUNDING
        tallies = self.tallies._replace(need=need, **_clause_fields(sample))
        return replace(self, points=self.points[kept], tallies=tallies)

    def protecting(self, level: Offsets) -> Offsets:
        """These levels, turned down until the field limits hold: no single move may be able to do that."""
        field, lowest = self.limits.field, self.choices.freedom.lowest
        power = self.choices.emission(level).power
        for row in np.flatnonzero(field @ power > self.limits.limit):
            entries = slice(*field.indptr[row : row + 2])
            sites, limit = field.indices[entries], self.limits.limit[row]
            least, now = field.data[entries] @ lowest[sites], field.data[entries] @ power[sites]
            if least <= limit < now:
                power[sites] -= (power[sites] - lowest[sites]) * (now - limit) / (now - least)
        return self.choices.with_powers(level, power) if len(self.limits.limit) else level

    def fixed_server_system(self, emission: Emission, negligible: float) -> System:
        """The weighted MaxFS in the powers, when each point keeps its best server and delays stay."""
        freedom = self.choices.freedom._replace(may_delay=False)
        rows = write_inequalities(
            self.region, emission, freedom, Detail(negligible, 0, 1), Samples.exact(self.points)
        )
        shape = (len(rows.rhs), self.choices.count)
        matrix = sparse.csr_array(
            (rows.value.astype(np.float64), rows.transmitter, np.append(0, rows.end)), shape
        )
        return System(
            sparse.vstack([matrix, -self.limits.field], format="csr"),
            np.concatenate([rows.rhs, -self.limits.limit]),
            np.concatenate([rows.point, len(self.points) + np.arange(len(self.limits.limit))]),
        )

    def count(self, level: Offsets, covered: Mask) -> Floats:
        """The tallies of a plan, given the evaluator's verdict on each of `points`."""
        return self.count_settings(level) + tally_clauses(self.tallies, covered)

    def count_settings(self, level: Offsets) -> Floats:
        """The part of the tallies that no test point adds to."""
        tally = tally_levels(self.choices.ladders, self.tallies, level)
        if len(self.limits.limit):
            tally[self.protected] = (
                self.limits.field @ self.choices.emission(level).power <= self.limits.limit
            )
        return tally

    def rank(self, tally: Floats) -> Rank:
        """Higher is better: first the demands, then the objective, then (for least power) coverage."""
        lack = np.maximum(self.tallies.need - tally, 0) / self.tallies.unit
        return -float(lack.sum()), _significant(tally[OBJECTIVE]), _significant(tally[COVERAGE])


def set_goal(region: Region, demands: Demands, choices: Choices, covered_today: Mask) -> Goal:
    weights = objective_weights(region, demands.objective)
    in_floor = region.points.population  # whatever the objective: a licence does not change with it
    area, limits = region.points.area, field_limits(region).within_reach(choices.freedom.lowest)
    floor_share = np.nan_to_num(region.areas.min_coverage_percent) / 100
    has_floor = (area != NO_AREA) & (np.append(floor_share, 0)[area] > 0) & (in_floor > 0)
    is_kept = demands.keep_served & covered_today & (region.points.population > 0)
    points = np.flatnonzero((weights > 0) | has_floor | is_kept)
    weights, in_floor, area = weights[points], in_floor[points], area[points]
    floored, kept = np.flatnonzero(has_floor[points]), np.flatnonzero(is_kept[points])

    areas = slice(_FIRST_AREA, _FIRST_AREA + len(floor_share))
    served = slice(areas.stop, areas.stop + len(kept))
    protected = slice(served.stop, served.stop + len(limits.limit))
    is_least_power = demands.least_power_percent is not None
    musts = np.concatenate([kept, len(points) + np.arange(len(limits.limit))])
    each_point = np.full(len(points), COVERAGE if is_least_power else OBJECTIVE)
    clause = np.concatenate([np.arange(len(points)), floored, musts])
    tally = np.concatenate([each_point, areas.start + area[floored], np.arange(served.start, protected.stop)])
    amount = np.concatenate([weights, in_floor[floored], np.ones(len(musts))])
    amounts = sparse.csr_array((amount, (clause, tally)), (len(points) + len(limits.limit), protected.stop))

    total = np.bincount(tally, amount, protected.stop).astype(np.float64)
    need, unit = np.full(protected.stop, -np.inf), np.where(total > 0, total, 1.0)
    need[areas] = floor_share * total[areas] * (1 - _ROUNDING)
    need[served.start :] = 1
    unit[served] = max(len(kept), 1)
    if demands.least_power_percent is not None:
        need[COVERAGE] = demands.least_power_percent / 100 * total[COVERAGE] * (1 - _ROUNDING)
    if demands.max_changes is not None:
        need[MOVED], unit[MOVED] = choices.forced_changes - demands.max_changes, max(demands.max_changes, 1)
    by_level = {OBJECTIVE: -_cost_by_level(region, choices)} if is_least_power else {}
    if demands.max_total_erp_kw is not None:
        by_level[BUDGET] = -_erp_kw_by_level(region, choices)
        need[BUDGET], unit[BUDGET] = (
            -demands.max_total_erp_kw * (1 + _ROUNDING),
            demands.max_total_erp_kw or 1,
        )

    tallies = Tallies(
        need=need,
        unit=unit,
        **_clause_fields(amounts),
        level_tally=np.array(list(by_level), np.int32),
        level_amount=np.array(list(by_level.values())).reshape(len(by_level), len(choices.setting)).T.copy(),
    )
    return Goal(region, demands, choices, limits, points.astype(np.int32), tallies, areas, served, protected)


def _clause_fields(amounts: sparse.csr_array) -> dict[str, Any]:
    return {
        "clause_start": amounts.indptr.astype(np.int64),
        "clause_tally": amounts.indices.astype(np.int32),
        "clause_amount": amounts.data.astype(np.float64),
    }


def _by_level(choices: Choices, by_transmitter: Floats) -> Floats:
    """A transmitter's value on each of its power levels, and 0 on delays."""
    return np.repeat(np.append(by_transmitter, np.zeros(choices.count)), np.diff(choices.ladders.start))


def _erp_kw_by_level(region: Region, choices: Choices) -> Floats:
    is_own_power = _by_level(choices, region.transmitters.is_own.astype(np.float64)) > 0
    return from_db(np.where(is_own_power, choices.setting, np.nan)) / 1000


def _cost_by_level(region: Region, choices: Choices) -> Floats:
    """The region's costs if it has any, else kilowatts."""
    per_site, per_kw = region.transmitters.cost_per_site, region.transmitters.cost_per_kw
    erp_kw = _erp_kw_by_level(region, choices)
    if per_site is None or per_kw is None:
        return erp_kw
    return (erp_kw > 0) * _by_level(choices, per_site) + erp_kw * _by_level(choices, per_kw)


def _significant(value: float) -> float:
    """Rounded, so that the order of a sum does not decide between two plans."""
    return float(f"{value:.12g}")
