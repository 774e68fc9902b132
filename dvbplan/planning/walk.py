"""One leg of the search: choose servers, write the inequalities, solve, and choose again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dvbplan import rtr
from dvbplan.arrays import Floats, Offsets
from dvbplan.planning.evaluator import verdicts
from dvbplan.planning.goal import Goal, Rank
from dvbplan.planning.inequalities import for_engine, write_inequalities
from dvbplan.planning.links import links_of
from dvbplan.planning.network import network_of
from dvbplan.planning.retiming import Retimer
from dvbplan.planning.row_kernels import MOST_ROWS, Detail
from dvbplan.planning.samples import Samples
from dvbplan.rtr.discrete.chain import Chain
from dvbplan.rtr.discrete.kernels import Prices
from dvbplan.rtr.discrete.pricing import Pricing
from dvbplan.rtr.discrete.problem import OBJECTIVE

# Temperatures are in units of the mean weight of a test point.
WARM = 5.0  # above this, noise misses demands at any price, so prices stand still
COLD = 0.05
ROUGH = Detail(negligible=0.02, entries=16, least_rows=2)
FINE = Detail(negligible=0.003, entries=30, least_rows=3)
_EXACT = Detail(negligible=0.0, entries=1 << 30, least_rows=MOST_ROWS)
_EXACT_UP_TO_LINKS = 20_000
_RELAXATION_EFFORT = 0.15
_SWEEPS_PER_DELAY_SWEEP = 4  # which costs many times more
_HARD_SHARE = 0.3  # of the last round
_MOST_SETTLING_SWEEPS = 30


@dataclass(frozen=True, eq=False)
class Found:
    """A plan that the evaluator has counted."""

    level: Offsets
    tally: Floats
    rank: Rank
    pricing: Pricing


@dataclass(frozen=True)
class Leg:
    start: Found
    relaxations: int  # rounds of RTR, one server a point
    rounds: int  # then rounds on the power steps, with alternative servers, cooling from `heat`
    sweeps: int  # a round
    heat: float
    detail: Detail
    donors: tuple[Found, ...] = ()
    is_strict: bool = False  # demands are walls from the start, rather than priced
    sample_size: int | None = None  # work on a sample of the test points, and report only the end


def recount(goal: Goal, level: Offsets, pricing: Pricing, threads: int = 1) -> Found:
    found = verdicts(
        goal.region, goal.choices.emission(level), Samples.exact(goal.points), in_full=False, threads=threads
    )
    tally = goal.count(level, found.useful >= found.needed)
    return Found(level.copy(), tally, goal.rank(tally), pricing.copy())


def walk(
    goal: Goal, leg: Leg, random: np.random.Generator, time_used: Callable[[], float]
) -> Iterator[Found]:
    """Yield the best plan of each round. Once `time_used` outruns the work, cooling follows it instead."""
    level, pricing = leg.start.level, leg.start.pricing.copy()
    for _ in range(leg.relaxations):
        if time_used() >= 0.5:
            break
        level = _relax(goal, level, pricing, random)
        yield recount(goal, level, pricing)
    done, whole = 0.0, goal
    goal = goal if leg.sample_size is None else goal.thinned(leg.sample_size, random)
    for round_number in range(leg.rounds):
        if round_number and done >= 1:
            break
        stepper = Stepper(goal, goal.protecting(level), leg.detail, random)
        for donor in leg.donors if round_number == 0 else ():
            stepper.chain.mix(donor.level, *_neighbourhoods(goal, random), pricing.soft)
        for sweep in range(leg.sweeps):
            done = max((round_number + (sweep + 1) / leg.sweeps) / leg.rounds, min(time_used(), 1.0))
            heat = leg.heat * (COLD / leg.heat) ** done
            is_hard = leg.is_strict or done > 1 - _HARD_SHARE / leg.rounds
            prices = pricing.hard() if is_hard else pricing.soft
            temperature = heat * _mean_worth(whole, prices, stepper.chain.state.tally)
            stepper.sweep(prices, temperature, with_delays=sweep % _SWEEPS_PER_DELAY_SWEEP == 0)
            if heat <= WARM and not is_hard:
                pricing.update(stepper.chain.state.tally)
            if done >= 1:
                break
        level = stepper.chain.state.level
        if done >= 1 or leg.sample_size is None:
            yield recount(whole, stepper.chain.state.best_level, pricing)


def settle(goal: Goal, start: Found, random: np.random.Generator, threads: int) -> Found:
    """Take every gain that is one move away, and move towards today wherever that loses nothing."""
    stepper = Stepper(goal, start.level, FINE, random, threads)
    for _ in range(_MOST_SETTLING_SWEEPS):
        before = stepper.chain.state.level.copy()
        stepper.sweep(start.pricing.hard(), 0.0, with_delays=True)
        if (stepper.chain.state.level == before).all():
            break
    return recount(goal, stepper.chain.state.level, start.pricing, threads)


class Stepper:
    """The engine's chain on the inequalities around one plan."""

    def __init__(
        self, goal: Goal, level: Offsets, detail: Detail, random: np.random.Generator, threads: int = 1
    ) -> None:
        region, choices = goal.region, goal.choices
        detail = _EXACT if len(links_of(region).transmitter) <= _EXACT_UP_TO_LINKS else detail
        by_row = write_inequalities(
            region, choices.emission(level), choices.freedom, detail, Samples.exact(goal.points), threads
        )
        system = for_engine(by_row, goal.limits, len(goal.points))
        self.chain = Chain(system.rows, choices.ladders, goal.tallies, level, random)
        self._powers, self._delays = choices.free_powers, choices.free_delays
        if len(self._delays):
            self.retimer = Retimer(self.chain, system, network_of(region).window, detail.negligible)

    def sweep(self, prices: Prices, temperature: float, *, with_delays: bool) -> None:
        if with_delays and len(self._delays):
            self.retimer.sweep(self._delays, prices, temperature)
        self.chain.sweep(self._powers, prices, temperature)


def _relax(goal: Goal, level: Offsets, pricing: Pricing, random: np.random.Generator) -> Offsets:
    """Give each point its best server, solve that weighted MaxFS by RTR, and round to the power steps."""
    choices = goal.choices
    emission = choices.emission(level)
    system = goal.fixed_server_system(emission, ROUGH.negligible)
    result = rtr.solve(
        system.matrix,
        system.rhs,
        weights=(goal.clause_amounts() @ pricing.soft.price)[system.clause],
        lower=choices.freedom.lowest,
        upper=choices.freedom.highest,
        start=emission.power,
        seed=int(random.integers(2**31)),
        threads=1,
        effort=_RELAXATION_EFFORT,
        bound=False,
    )
    return choices.with_powers(level, result.x)


def _mean_worth(goal: Goal, prices: Prices, tally: Floats) -> float:
    """What a test point is worth at these prices, in the objective's unit."""
    coverage = goal.coverage_tally
    worth = max(prices.price[coverage] * goal.tallies.unit[coverage], abs(tally[OBJECTIVE]))
    return float(worth or 1.0) / max(len(goal.points), 1)


def _neighbourhoods(goal: Goal, random: np.random.Generator) -> tuple[Offsets, Offsets]:
    """The free transmitters, halved again and again along random bearings: their order, and the parts."""
    transmitters, sites = goal.region.transmitters, goal.choices.free_powers.copy()
    east, north = transmitters.lon * np.cos(np.radians(transmitters.lat.mean())), transmitters.lat
    parts, pending = [], [(0, len(sites))]
    while pending:
        first, end = pending.pop()
        if end - first < 2:
            continue
        bearing, part = random.uniform(0, np.pi), sites[first:end]
        part[:] = part[
            np.argsort(east[part] * np.sin(bearing) + north[part] * np.cos(bearing), kind="stable")
        ]
        cut = first + max(int((end - first) * random.uniform(0.3, 0.7)), 1)
        parts += [(first, cut), (cut, end)]
        pending += parts[-2:]
    return sites, np.array(parts, np.int64).reshape(-1, 2)
