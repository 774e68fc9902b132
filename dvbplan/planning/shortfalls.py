"""Which demands a plan misses, by how much, and whether any plan could meet them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.planning.choices import list_choices
from dvbplan.planning.coverage import Coverage, Shortfall
from dvbplan.planning.demands import Demands
from dvbplan.planning.goal import BUDGET, COVERAGE, Goal, set_goal
from dvbplan.planning.protection import field_limits
from dvbplan.planning.wording import rounded_down, rounded_up, within_limits
from dvbplan.rtr.discrete.problem import MOVED


def list_shortfalls(
    goal: Goal, level: Offsets, result: Coverage, reachable: Mask, provisos: Sequence[str] = ()
) -> tuple[Shortfall, ...]:
    """A demand is proved impossible if it fails with every reachable point covered at the lowest powers."""
    tally, need = goal.count(level, result.covered[goal.points]), goal.tallies.need
    ceiling = goal.count(goal.choices.ladders.start[:-1], reachable[goal.points])
    ceiling[MOVED] = 0
    is_missed, is_proved = tally < need, ceiling < need
    scope = within_limits(provisos)
    return (
        *_floors(goal, tally, ceiling, is_missed, is_proved, scope),
        *_lost_points(goal, is_missed, is_proved, scope),
        *_field_limits(goal, level),
        *_caps(goal, tally, ceiling, is_missed, is_proved),
    )


def missed_duties(coverage: Coverage) -> tuple[Shortfall, ...]:
    """For powers that were given rather than chosen: the region's floors and field limits that they miss."""
    region = coverage.region
    if not len(region.protected) and np.isnan(region.areas.min_coverage_percent).all():
        return ()
    choices = list_choices(region, Demands(), coverage.powers, np.ones(len(region.transmitters), np.bool_))
    goal = set_goal(region, Demands(), choices, coverage.covered)
    missed = list_shortfalls(goal, choices.ladders.home, coverage, coverage.covered)
    return tuple(replace(shortfall, proof=None, was_sought=False) for shortfall in missed)


def _floors(
    goal: Goal, tally: Floats, ceiling: Floats, is_missed: Mask, is_proved: Mask, scope: str
) -> Iterator[Shortfall]:
    areas = goal.region.areas
    floors = [(COVERAGE, "min_coverage", "", goal.demands.least_power_percent or 0.0)] + [
        (goal.areas.start + i, "area_floor", name, float(areas.min_coverage_percent[i]))
        for i, name in enumerate(areas.name)
    ]
    for k, demand, area, required in floors:
        if is_missed[k]:
            achieved, most = (float(100 * sums[k] / goal.tallies.unit[k]) for sums in (tally, ceiling))
            place = f"Area '{area}'" if demand == "area_floor" else "The region"
            finding = (
                f"{place} needs {required:g} % coverage and gets {rounded_down(achieved)} %, "
                f"{required - achieved:.3g} percentage points short."
            )
            proof = f"at most {rounded_up(most, below=required)} % can be reached {scope}"
            yield Shortfall(demand, area, required, achieved, "%", finding, proof if is_proved[k] else None)


def _lost_points(goal: Goal, is_missed: Mask, is_proved: Mask, scope: str) -> Iterator[Shortfall]:
    lost, beyond_reach = int(is_missed[goal.served].sum()), int(is_proved[goal.served].sum())
    if lost:
        finding = f"Keep-served: {lost:,} of the inhabited test points covered today would be lost."
        proof = f"no powers {scope} cover {beyond_reach:,} of them"
        yield Shortfall(
            "keep_served", "", 0, lost, "test points lost", finding, proof if beyond_reach else None
        )


def _field_limits(goal: Goal, level: Offsets) -> Iterator[Shortfall]:
    """By the region's own limits: the goal's are eased where they are out of reach."""
    limits, protected = field_limits(goal.region), goal.region.protected
    field = limits.field @ goal.choices.emission(level).power
    is_proved = limits.field @ goal.choices.freedom.lowest > limits.limit
    for row in np.flatnonzero(field > limits.limit):
        point, proved = limits.point[row], bool(is_proved[row])
        allowed, achieved = float(protected.max_field_dbuv_m[point]), float(10 * np.log10(field[row]))
        finding = (
            f"Protected point '{protected.name[point]}' allows {allowed:g} dB(µV/m) and gets {achieved:.2f} "
            f"on {limits.frequency_mhz[row]:g} MHz, {achieved - allowed:.3g} dB too much."
        )
        proof = "the lowest powers allowed already exceed it"
        yield Shortfall(
            "protected_point",
            protected.name[point],
            allowed,
            achieved,
            "dB(µV/m)",
            finding,
            proof if proved else None,
        )


def _caps(
    goal: Goal, tally: Floats, ceiling: Floats, is_missed: Mask, is_proved: Mask
) -> Iterator[Shortfall]:
    budget_kw, most_changes = goal.demands.max_total_erp_kw, goal.demands.max_changes
    if budget_kw is not None and is_missed[BUDGET]:
        used_kw, proved = float(-tally[BUDGET]), bool(is_proved[BUDGET])
        finding = (
            f"The ERP budget is {budget_kw:g} kW and the plan takes {used_kw:.6g} kW, "
            f"{used_kw - budget_kw:.3g} kW too much."
        )
        proof = f"the lowest powers allowed add up to {-ceiling[BUDGET]:.6g} kW"
        yield Shortfall("erp_budget", "", budget_kw, used_kw, "kW", finding, proof if proved else None)
    if most_changes is not None and is_missed[MOVED]:
        forced, proved = goal.choices.forced_changes, bool(is_proved[MOVED])
        changes = forced - int(tally[MOVED])
        finding = (
            f"At most {most_changes} transmitters may change and the plan changes {changes}, "
            f"{changes - most_changes} too many."
        )
        proof = f"{forced} are outside their limits today"
        yield Shortfall(
            "max_changes", "", most_changes, changes, "transmitters", finding, proof if proved else None
        )
