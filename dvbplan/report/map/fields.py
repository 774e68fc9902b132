"""The fields that the page carries, so that it can apply the coverage rule itself.

A field is kept as finely as it can matter: in the smallest steps where it could come near the noise, in
coarser ones further below, and not at all where it is lost in the noise even at the top of its slider. In a
large region, interference is kept only on the channels that could serve each point.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets, Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.parameters import rule_parameters
from dvbplan.model import Region
from dvbplan.model.fields import value_counts
from dvbplan.report.map.packing import pack
from dvbplan.threads import map_threads

# The browser needs about 20 bytes for each pair of a test point and a transmitter, and a phone must cope.
MAX_PAIRS = 8_000_000
MAX_POINTS = 250_000  # of a large region; a slider's time follows them
_FEW_PAIRS = 1_000_000
_MANY_PAIRS = 6_000_000
_TILE_POINTS = 2048
_STRONGEST_DB = 250.0
# From which level, in dB above the noise, each coarse step is used. The finest step starts at _FINE_FROM_DB.
_MEDIAN_STEPS_DB = ((-44.0, 2.0), (-26.0, 0.5))
_INTERFERENCE_STEPS_DB = ((-40.0, 2.0), (-18.0, 1.0), (-10.0, 0.5))
_MEDIAN_FINE_FROM_DB = -16.0
_INTERFERENCE_FINE_FROM_DB = -4.0
# Weaker pairs are kept only at points so populous that one wrong verdict would show in the total.
_MEDIAN_FLOOR_DB = -24.0
_INTERFERENCE_FLOOR_DB = -12.0
_LARGE_INTERFERENCE_FLOOR_DB = -6.0
_LAST_INTERFERENCE_FLOOR_DB = 0.0  # for a large region that would otherwise be static
_POPULOUS_SHARE = 1e-4
# On a channel that cannot serve a point, a field is kept only for the layer that draws it.
_DRAWN_FLOOR_DB = -15.0
_LEAST_CHANNELS = 2
_TOO_MUCH = "which is more than a browser can recount as you drag"


class NotLiveError(Exception):
    """The message tells the page's reader why it is not live."""


class _Coding(NamedTuple):
    """A `_Quantiser` and its floors, for the kernel."""

    step_db: float
    first_level: int
    code_of_level: Indices
    floor: int
    drawn_floor: int


class _Pairs(NamedTuple):
    """Points, by their place in the page, and the codes of one transmitter's fields there."""

    places: Indices
    median: Indices
    interference: Indices


@dataclass(frozen=True)
class _Quantiser:
    """The levels that can be stored, as multiples of `step_db`. Code n is `rungs[n - 1]`; 0 is no signal."""

    step_db: float
    rungs: Indices
    code_of_level: Indices  # from one step below the lowest rung

    @classmethod
    def build(
        cls, coarse: tuple[tuple[float, float], ...], fine_from_db: float, step_db: float
    ) -> "_Quantiser":
        tiers = (*coarse, (fine_from_db, step_db))
        ends_db = [start for start, _ in tiers[1:]] + [_STRONGEST_DB]
        rungs = np.concatenate(
            [
                np.arange(round(start / step_db), round(end / step_db), round(step / step_db), dtype=np.int32)
                for (start, step), end in zip(tiers, ends_db, strict=True)
            ]
        )
        nearest = np.searchsorted((rungs[1:] + rungs[:-1]) / 2, np.arange(rungs[0], rungs[-1] + 1))
        return cls(step_db, rungs, np.concatenate([[0], nearest + 1]).astype(np.int32))

    def coding(self, floor_db: float) -> _Coding:
        floors = np.searchsorted(self.rungs, np.array([floor_db, _DRAWN_FLOOR_DB]) / self.step_db) + 1
        return _Coding(self.step_db, int(self.rungs[0]) - 1, self.code_of_level, *floors.tolist())

    def describe(self, noise_dbuv_m: Floats) -> dict[str, Any]:
        return {
            "stepDb": self.step_db,
            "rungs": pack(self.rungs, delta=True),
            "noiseDbuvM": noise_dbuv_m.tolist(),
        }


class FieldSelection:
    """Both fields of every pair that can matter at powers up to `highest_dbw`."""

    def __init__(self, outcome: Outcome, order: Offsets, highest_dbw: Floats) -> None:
        region = outcome.region
        pair_count = _count_pairs_if_live(outcome)
        is_large = pair_count > _MANY_PAIRS
        # Either step keeps the usual grids, in tenths of a decibel, without loss.
        step_db = 0.02 if pair_count <= _FEW_PAIRS else 0.1
        self._median = _Quantiser.build(_MEDIAN_STEPS_DB, _MEDIAN_FINE_FROM_DB, step_db)
        self._interference = _Quantiser.build(_INTERFERENCE_STEPS_DB, _INTERFERENCE_FINE_FROM_DB, step_db)
        self._noise = median_noise, interference_noise = _noise_levels(region, highest_dbw)
        transmitters = region.transmitters
        can_help = np.isin(transmitters.sfn, transmitters.sfn[transmitters.may_serve])
        noise = np.where(can_help, median_noise, np.inf), interference_noise  # an infinite noise gives code 0
        channel = np.unique(transmitters.frequency_mhz, return_inverse=True)[1]
        in_use = np.ones((channel.max() + 1, len(order)), np.bool_)
        if is_large:
            in_use = _channels_in_use(outcome, channel, noise[0])
        self._point_count = len(order)
        self._pairs_for = partial(_pairs_by_site, region, order, [in_use[each] for each in channel], noise)
        self._floors_left_db = (
            [_LARGE_INTERFERENCE_FLOOR_DB, _LAST_INTERFERENCE_FLOOR_DB]
            if is_large
            else [_INTERFERENCE_FLOOR_DB]
        )
        self._by_site = self._select_by_next_floor()

    def _select_by_next_floor(self) -> list[_Pairs]:
        floor_db = self._floors_left_db.pop(0)
        try:
            return self._pairs_for(
                (self._median.coding(_MEDIAN_FLOOR_DB), self._interference.coding(floor_db))
            )
        except NotLiveError:
            if not self._floors_left_db:
                raise
        return self._select_by_next_floor()

    def describe(self, budget_bytes: int) -> dict[str, Any]:
        """The fields in tiles of points that follow one another in the page, and there by transmitter."""
        while True:
            tiles = _packed_tiles(self._by_site, self._point_count)
            size_bytes = sum(len(column["data"]) for tile in tiles for column in tile.values())
            if size_bytes <= budget_bytes:
                break
            if not self._floors_left_db:
                raise NotLiveError(
                    f"its fields would add {size_bytes / 1e6:.0f} MB, which would make the page too large to "
                    "send"
                )
            self._by_site = self._select_by_next_floor()
        return {
            "linkCount": sum(len(pairs.places) for pairs in self._by_site),
            "tilePoints": _TILE_POINTS,
            "tiles": tiles,
            "median": self._median.describe(self._noise[0]),
            "interference": self._interference.describe(self._noise[1]),
        }


def _count_pairs_if_live(outcome: Outcome) -> int:
    """The pairs of a transmitter and a test point that it reaches, if a page can recount this outcome."""
    region = outcome.region
    if outcome.network_changes or outcome.result.aimed_at is not None:
        raise NotLiveError(
            "it changes channels, antennas or sites, or holds aerials, which the page cannot recount"
        )
    if region.settings.criterion != "margin" or rule_parameters(region).has_free_window:
        raise NotLiveError("the page can recount only with the settings criterion=margin and window=server")
    if region.settings.adjacent_protection_ratio_db is not None:
        raise NotLiveError("the page cannot recount interference between adjacent channels")
    pair_count, point_count = sum(value_counts(region.fields)), len(region.points)
    # A large page keeps only the channels near each verdict, and every multiplex has verdicts of its own.
    has_several = len(region.transmitters.multiplexes) > 1
    if region.is_tiled or (pair_count > _MANY_PAIRS and (point_count > MAX_POINTS or has_several)):
        raise NotLiveError(f"it has {pair_count:,} paths to {point_count:,} test points, {_TOO_MUCH}")
    return pair_count


def _channels_in_use(outcome: Outcome, channel: Offsets, median_noise: Floats) -> Mask:
    """By channel and point: whether the page must be able to judge a server there.

    No margin exceeds a channel's summed fields over the noise. So if that is below 0 dB with every slider at
    its top, the channel never covers the point, and no verdict needs its interference. It is kept anyway if
    it might beat a margin that the page shows, or is one of the strongest, to tell why a point is lost.
    """
    region = outcome.region
    reach = np.zeros((channel.max() + 1, len(region.points)), np.float32)
    for site, field in enumerate(region.fields):
        _add_powers(
            field.places.astype(np.int32), field.median.dbuv_m(), median_noise[site], reach[channel[site]]
        )
    least_margin_db = np.minimum(outcome.baseline.margin_db, outcome.result.margin_db)
    needed = 10 ** (np.fmin(least_margin_db, 0.0) / 10)
    needed = np.minimum(needed, np.sort(reach, axis=0)[-min(_LEAST_CHANNELS, len(reach))])
    return np.asarray((reach >= needed) & (reach > 0))


@bare_kernel()
def _add_powers(places: Indices, dbuv_m: Floats, noise_dbuv_m: float, total: Singles) -> None:
    for k in range(len(places)):
        if dbuv_m[k] - noise_dbuv_m > _MEDIAN_STEPS_DB[0][0]:
            total[places[k]] += np.exp((dbuv_m[k] - noise_dbuv_m) * (np.log(10) / 10))


def _pairs_by_site(
    region: Region,
    order: Offsets,
    in_use: list[Mask],
    noise: tuple[Floats, Floats],
    codings: tuple[_Coding, _Coding],
) -> list[_Pairs]:
    place_in_page = np.argsort(order).astype(np.int32)
    is_populous = region.points.population > _POPULOUS_SHARE * region.points.population.sum()
    work = _Pairs(*np.zeros((3, len(order)), np.int32))
    by_site, total = [], 0
    for site, field in enumerate(region.fields):
        levels_db = field.median.dbuv_m(), field.interference.dbuv_m()
        places, noise_db = field.places.astype(np.int32), (noise[0][site], noise[1][site])
        count = _select(
            places, *levels_db, *noise_db, *codings, in_use[site], is_populous, place_in_page, work
        )
        total += count
        if total > MAX_PAIRS:
            raise NotLiveError(
                f"its transmitters reach its test points along more than {MAX_PAIRS:,} paths, {_TOO_MUCH}"
            )
        kept = work.places[:count].copy()
        if (kept[1:] < kept[:-1]).any():
            kept.sort()
        by_site.append(_Pairs(kept, work.median.take(kept), work.interference.take(kept)))
    return by_site


@inlined_kernel()
def _code(coding: _Coding, level_db: float) -> int:
    position = np.rint(level_db / coding.step_db) - coding.first_level
    # NaN, which is no signal, fails the comparison, and so gets code 0.
    position = min(position, len(coding.code_of_level) - 1.0) if position > 0 else 0.0
    return coding.code_of_level[np.uint32(position)]


@bare_kernel()
def _select(
    places: Indices,
    median_dbuv_m: Floats,
    interference_dbuv_m: Floats,
    median_noise_dbuv_m: float,
    interference_noise_dbuv_m: float,
    median: _Coding,
    interference: _Coding,
    in_use: Mask,
    is_populous: Mask,
    place_in_page: Indices,
    out: _Pairs,
) -> int:
    """List the places in the page of the pairs to keep, and count them. Their codes go to those places.

    An interference code of 0 tells the page that it cannot judge this signal as a server, so no other has it.
    """
    count = 0
    for k in range(len(places)):
        point = places[k]
        wanted = _code(median, median_dbuv_m[k] - median_noise_dbuv_m)
        unwanted = _code(interference, interference_dbuv_m[k] - interference_noise_dbuv_m)
        is_strong = (wanted >= median.floor) | (unwanted >= interference.floor)
        is_heard = is_strong | (is_populous[point] & (wanted + unwanted > 0))
        place = out.places[count] = place_in_page[point]
        out.median[place], out.interference[place] = wanted, max(unwanted, 1) * in_use[point]
        count += is_heard if in_use[point] else wanted >= median.drawn_floor
    return count


def _packed_tiles(by_site: list[_Pairs], point_count: int) -> list[dict[str, Any]]:
    edges = np.arange(0, point_count + _TILE_POINTS, _TILE_POINTS)
    cuts = np.array([np.searchsorted(pairs.places, edges) for pairs in by_site]).T

    def packed(ends: tuple[Offsets, Offsets]) -> dict[str, Any]:
        parts = list(map(slice, ends[0].tolist(), ends[1].tolist()))
        tile = {"counts": pack(ends[1] - ends[0])}
        for name, columns in zip(_Pairs._fields, zip(*by_site, strict=True), strict=True):
            # Not np.concatenate, which hands over the GIL for each of these many small parts.
            joined = b"".join([column[part] for column, part in zip(columns, parts, strict=True)])
            tile[name] = pack(np.frombuffer(joined, np.int32), delta=True)
        return tile

    return map_threads(packed, pairwise(cuts), None)


def _noise_levels(region: Region, highest_dbw: Floats) -> tuple[Floats, Floats]:
    """The grid values at which each transmitter, at its highest ERP, equals the minimum field.

    The first is for its useful signal, the second for its interference. Both are whole decibels, which keeps
    the quantisers in step with the grids' own values.
    """
    transmitters = region.transmitters
    budgets = [region.settings.link_budget(float(frequency)) for frequency in transmitters.frequency_mhz]
    minimum = np.array([budget.min_field_dbuv_m for budget in budgets])
    ratio_db = np.array([budget.protection_ratio_db + budget.location_margin_db for budget in budgets])
    # One that is off for good gets a level that no field reaches.
    gain_db = np.maximum(highest_dbw - transmitters.grid_erp_dbw, -1000.0)
    return np.floor(minimum - gain_db), np.floor(minimum - ratio_db - gain_db)
