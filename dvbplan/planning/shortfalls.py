"""Which demands a plan misses, by how much, and whether any plan could meet them."""

from collections.abc import Iterator

import numpy as np

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.planning.choices import list_choices
from dvbplan.planning.coverage import Coverage, Shortfall
from dvbplan.planning.demands import Demands
from dvbplan.planning.goal import BUDGET, COVERAGE, Goal, set_goal
from dvbplan.rtr.discrete.problem import MOVED

_MOST_NAMED = 10
_PROVED = "This is proved impossible"


def list_shortfalls(goal: Goal, level: Offsets, result: Coverage, reachable: Mask) -> tuple[Shortfall, ...]:
    """A demand is proved impossible if it fails with every reachable point covered at the lowest powers."""
    tally, need = goal.count(level, result.covered[goal.points]), goal.tallies.need
    ceiling = goal.count(goal.choices.ladders.start[:-1], reachable[goal.points])
    ceiling[MOVED] = 0
    is_missed, is_proved = tally < need, ceiling < need
    return (
        *_floors(goal, tally, ceiling, is_missed, is_proved),
        *_lost_points(goal, is_missed, is_proved),
        *_field_limits(goal, level, is_missed, is_proved),
        *_caps(goal, tally, ceiling, is_missed, is_proved),
    )


def missed_duties(coverage: Coverage) -> Iterator[str]:
    """For powers that were given rather than chosen: the limits and floors of the region that they miss."""
    region, powers = coverage.region, coverage.powers
    transmitters = region.transmitters
    is_outside = (powers.erp_dbw > transmitters.erp_max_dbw) | (powers.erp_dbw < transmitters.erp_min_dbw)
    is_outside |= (powers.delay_us > transmitters.delay_max_us) | (
        powers.delay_us < transmitters.delay_min_us
    )
    if ids := [transmitters.id[j] for j in np.flatnonzero(is_outside & transmitters.is_own)]:
        more = f" and {len(ids) - _MOST_NAMED} more" * (len(ids) > _MOST_NAMED)
        yield f"Outside their limits of power or delay: {', '.join(ids[:_MOST_NAMED])}{more}."
    choices = list_choices(region, Demands(), powers, np.ones(len(transmitters), np.bool_))
    goal = set_goal(region, Demands(), choices, coverage.covered)
    for shortfall in list_shortfalls(goal, choices.ladders.home, coverage, coverage.covered):
        yield shortfall.message.rpartition(_PROVED)[0].strip()


def _verdict(is_proved: bool, proof: str) -> str:
    if is_proved:
        return f"{_PROVED}: {proof}."
    return "No plan that meets it was found, but that is not proved impossible."


def _floors(
    goal: Goal, tally: Floats, ceiling: Floats, is_missed: Mask, is_proved: Mask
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
            message = (
                f"{place} needs {required:g} % coverage and gets {_down(achieved)} %, "
                f"{required - achieved:.3g} percentage points short. "
                + _verdict(is_proved[k], f"at most {most:.2f} % can be reached within the limits")
            )
            yield Shortfall(demand, area, required, achieved, "%", bool(is_proved[k]), message)


def _down(percent: float) -> str:
    """Never rounded up to the figure that it misses."""
    return f"{np.floor(percent * 100) / 100:.2f}"


def _lost_points(goal: Goal, is_missed: Mask, is_proved: Mask) -> Iterator[Shortfall]:
    lost, beyond_reach = int(is_missed[goal.served].sum()), int(is_proved[goal.served].sum())
    if lost:
        message = (
            f"Keep-served: {lost:,} of the inhabited test points covered today would be lost. "
            + _verdict(beyond_reach > 0, f"no powers within the limits cover {beyond_reach:,} of them")
        )
        yield Shortfall("keep_served", "", 0, lost, "test points lost", beyond_reach > 0, message)


def _field_limits(goal: Goal, level: Offsets, is_missed: Mask, is_proved: Mask) -> Iterator[Shortfall]:
    limits, protected = goal.limits, goal.region.protected
    field = limits.field @ goal.choices.emission(level).power
    for row in np.flatnonzero(is_missed[goal.protected]):
        point, proved = limits.point[row], bool(is_proved[goal.protected][row])
        allowed, achieved = float(protected.max_field_dbuv_m[point]), float(10 * np.log10(field[row]))
        message = (
            f"Protected point '{protected.name[point]}' allows {allowed:g} dB(µV/m) and gets {achieved:.2f} "
            f"on {limits.frequency_mhz[row]:g} MHz, {achieved - allowed:.3g} dB too much. "
            + _verdict(proved, "the lowest powers allowed already exceed it")
        )
        yield Shortfall(
            "protected_point", protected.name[point], allowed, achieved, "dB(µV/m)", proved, message
        )


def _caps(
    goal: Goal, tally: Floats, ceiling: Floats, is_missed: Mask, is_proved: Mask
) -> Iterator[Shortfall]:
    budget_kw, most_changes = goal.demands.max_total_erp_kw, goal.demands.max_changes
    if budget_kw is not None and is_missed[BUDGET]:
        used_kw, proved = float(-tally[BUDGET]), bool(is_proved[BUDGET])
        message = (
            f"The ERP budget is {budget_kw:g} kW and the plan takes {used_kw:.6g} kW, "
            f"{used_kw - budget_kw:.3g} kW too much. "
            + _verdict(proved, f"the lowest powers allowed add up to {-ceiling[BUDGET]:.6g} kW")
        )
        yield Shortfall("erp_budget", "", budget_kw, used_kw, "kW", proved, message)
    if most_changes is not None and is_missed[MOVED]:
        forced, proved = goal.choices.forced_changes, bool(is_proved[MOVED])
        changes = forced - int(tally[MOVED])
        message = (
            f"At most {most_changes} transmitters may change and the plan changes {changes}, "
            f"{changes - most_changes} too many. "
            + _verdict(proved, f"{forced} are outside their limits today")
        )
        yield Shortfall("max_changes", "", most_changes, changes, "transmitters", proved, message)
