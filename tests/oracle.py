"""The coverage rule as slow, obvious Python. It shares no arithmetic with the product's evaluator."""

import itertools
import math
from collections import namedtuple

import numpy as np
from pyproj import Geod

from dvbplan.model import Assignment

WGS84 = Geod(ellps="WGS84")
LIGHT_M_PER_US = 299.792458
SERVERS_TRIED = 6

# One transmitter at one point, at its grids' ERP. Fields are powers, and 0 where there is no signal.
Path = namedtuple("Path", "transmitter median interference azimuth_deg travel_us")
# What it adds for one server, at the plan's power and before the protection ratio.
Term = namedtuple("Term", "transmitter useful interfering")


def useful_share(t, window):
    tu, tg = window.useful_us, window.guard_us
    if t < window.earliest_us or t > window.latest_us:
        return 0.0
    if t < 0:
        return ((tu + t) / tu) ** 2
    if t <= tg:
        return 1.0
    return ((tu + tg - t) / tu) ** 2


def antenna_gain(antenna, azimuth_deg, aim_deg, is_cross_polar):
    angle = abs(azimuth_deg - aim_deg) % 360
    angle = min(angle, 360 - angle)
    if is_cross_polar:
        loss_db = antenna.cross_polar_db
    elif angle <= antenna.flat_deg:
        loss_db = 0
    elif angle >= antenna.back_deg:
        loss_db = antenna.back_db
    else:
        loss_db = antenna.back_db * (angle - antenna.flat_deg) / (antenna.back_deg - antenna.flat_deg)
    return 10 ** (-loss_db / 10)


def as_power(level_db):
    return 0.0 if math.isnan(level_db) else 10 ** (level_db / 10)


class Oracle:
    """The rule for one region; `points` narrows it to some of the test points, in the order given."""

    def __init__(self, region, points=None):
        self.region = region
        self.sites = sites = region.transmitters
        self.points = list(range(len(region.points)) if points is None else map(int, points))
        self.window = region.settings.echo_window()
        self.budget = [region.settings.link_budget(float(mhz)) for mhz in sites.frequency_mhz]
        self.antenna = [region.settings.antenna(float(mhz)) for mhz in sites.frequency_mhz]
        self.paths = {point: [] for point in self.points}
        for j, field in enumerate(region.fields):
            median, interference = field.median.dbuv_m(), field.interference.dbuv_m()
            for k in np.flatnonzero(np.isin(field.places, self.points)):
                point = int(field.places[k])
                azimuth, _, metres = WGS84.inv(
                    region.points.lon[point], region.points.lat[point], sites.lon[j], sites.lat[j]
                )
                self.paths[point].append(
                    Path(j, as_power(median[k]), as_power(interference[k]), azimuth, metres / LIGHT_M_PER_US)
                )

    def scale(self, powers, j):
        return 10 ** ((float(powers.erp_dbw[j]) - float(self.sites.grid_erp_dbw[j])) / 10)

    def servers(self, powers, point, multiplex=None):
        """The paths of the strongest own transmitters. The sort is stable: a tie goes to the earlier."""

        def strength(path):
            return path.median * self.scale(powers, path.transmitter)

        heard = [p for p in self.paths[point] if self.sites.may_serve[p.transmitter] and strength(p) > 0]
        heard = [p for p in heard if multiplex in (None, self.sites.multiplex[p.transmitter])]
        # Equal decibels must tie, whatever the last bit of their powers.
        return sorted(heard, key=lambda path: -round(10 * math.log10(strength(path)), 9))[:SERVERS_TRIED]

    def terms(self, powers, point, server, timing=None):
        """The window opens with the path `timing`, by default the server's."""
        sites, s, timing = self.sites, server.transmitter, timing or server
        terms = []
        for path in self.paths[point]:
            j = path.transmitter
            apart_mhz, settings = abs(sites.frequency_mhz[j] - sites.frequency_mhz[s]), self.region.settings
            if apart_mhz and (
                settings.adjacent_protection_ratio_db is None or apart_mhz != settings.bandwidth_mhz
            ):
                continue
            t = (path.travel_us + powers.delay_us[j]) - (
                timing.travel_us + powers.delay_us[timing.transmitter]
            )
            w = useful_share(t, self.window) if sites.may_serve[j] and sites.sfn[j] == sites.sfn[s] else 0.0
            is_cross_polar = sites.is_vertical[j] != sites.is_vertical[s]
            g = antenna_gain(self.antenna[s], path.azimuth_deg, server.azimuth_deg, is_cross_polar)
            if apart_mhz:
                g *= 10 ** ((settings.adjacent_protection_ratio_db - self.budget[s].protection_ratio_db) / 10)
            x = self.scale(powers, j)
            terms.append(Term(j, g * w * path.median * x, g * (1 - w) * path.interference * x))
        return terms

    def margin_by_server_db(self, powers, point, multiplex=None):
        margins, tried, sfn = {}, self.servers(powers, point, multiplex), self.sites.sfn
        for server, timing in itertools.product(tried, tried):
            is_free = (
                self.region.settings.window == "best" and sfn[timing.transmitter] == sfn[server.transmitter]
            )
            if not (is_free or timing is server):
                continue
            budget = self.budget[server.transmitter]
            ratio = 10 ** ((budget.protection_ratio_db + budget.location_margin_db) / 10)
            terms = self.terms(powers, point, server, timing)
            useful = math.fsum(term.useful for term in terms)
            needed = 10 ** (budget.min_field_dbuv_m / 10) + ratio * math.fsum(t.interfering for t in terms)
            margin_db = 10 * math.log10(useful / needed)
            margins[server.transmitter] = max(margin_db, margins.get(server.transmitter, -math.inf))
        return margins

    def aerial(self, j):
        """What a viewer must choose in order to receive this transmitter."""
        is_aimed = self.region.settings.reception == "fixed"
        return (self.sites.lon[j], self.sites.lat[j], self.sites.is_vertical[j]) if is_aimed else None

    def margins_together_db(self, powers, point):
        """For each aerial that has a server of every multiplex, the margin of the weakest."""
        each = [self.margin_by_server_db(powers, point, name) for name in self.sites.multiplexes]
        for aerial in {self.aerial(j) for j in each[0]}:
            offers = [[margin for j, margin in own.items() if self.aerial(j) == aerial] for own in each]
            if all(offers):
                yield min(map(max, offers))

    def margins_db(self, powers, multiplex=None):
        """NaN where no own transmitter is heard. Of several multiplexes, by default all together."""
        if multiplex is None and len(self.sites.multiplexes) > 1:
            return np.array([max(self.margins_together_db(powers, p), default=math.nan) for p in self.points])
        best = [
            max(self.margin_by_server_db(powers, p, multiplex).values(), default=math.nan)
            for p in self.points
        ]
        return np.array(best)

    def covered(self, powers):
        return self.margins_db(powers) >= 0


def margins_db(region, powers, points=None):
    return Oracle(region, points).margins_db(powers)


def covered(region, powers, points=None):
    return Oracle(region, points).covered(powers)


def power_choices_dbw(region, j, step_db, lowest_dbw=None):
    """What a plan may give a transmitter: today's power, a limit, a multiple of the step, or off.

    One that may be switched off has no lowest step, so `lowest_dbw` says where to stop.
    """
    sites = region.transmitters
    today, low, high = float(sites.erp_dbw[j]), float(sites.erp_min_dbw[j]), float(sites.erp_max_dbw[j])
    if not sites.is_own[j]:
        return [today]
    floor = low if math.isfinite(low) else lowest_dbw
    steps = [round(k * step_db, 9) for k in range(math.ceil(floor / step_db), math.floor(high / step_db) + 1)]
    return sorted({erp for erp in (today, low, high, *steps) if low <= erp <= high})


def every_plan(region, step_db, lowest_dbw=None, delay_choices_us=None):
    """Brute force for tiny regions: each possible `Assignment` with the mask of the points that it covers.

    `delay_choices_us` has a list for each transmitter; without it the delays are today's.
    """
    oracle, sites = Oracle(region), region.transmitters
    erp_choices = [power_choices_dbw(region, j, step_db, lowest_dbw) for j in range(len(sites))]
    for delays in itertools.product(*(delay_choices_us or [[delay] for delay in sites.delay_us])):
        for erps in itertools.product(*erp_choices):
            powers = Assignment(np.array(erps), np.array(delays, dtype=float))
            yield powers, oracle.covered(powers)
