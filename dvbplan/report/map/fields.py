"""The fields that the page carries, so that it can apply the coverage rule itself.

A field is kept as finely as it can matter: in the smallest steps where it could come near the noise, in
coarser ones further below, and not at all where it is lost in the noise even at the top of its slider.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dvbplan.arrays import Floats, Indices, Offsets
from dvbplan.coverage.parameters import rule_parameters
from dvbplan.model import FieldValues, Region
from dvbplan.report.map.packing import pack

# The browser needs about 20 bytes for each pair of a test point and a transmitter, and a phone must cope.
MAX_PAIRS = 8_000_000
_FEW_PAIRS = 1_000_000
_STRONGEST_DB = 250.0
# From which level, in dB above the noise, each coarse step is used. The finest step starts at _FINE_FROM_DB.
_MEDIAN_STEPS_DB = ((-44.0, 2.0), (-26.0, 0.5))
_INTERFERENCE_STEPS_DB = ((-40.0, 2.0), (-18.0, 1.0), (-10.0, 0.5))
_MEDIAN_FINE_FROM_DB = -16.0
_INTERFERENCE_FINE_FROM_DB = -4.0
# Weaker pairs are kept only at points so populous that one wrong verdict would show in the total.
_MEDIAN_FLOOR_DB = -24.0
_INTERFERENCE_FLOOR_DB = -12.0
_POPULOUS_SHARE = 1e-4


class NotLiveError(Exception):
    """The message tells the page's reader why it is not live."""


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

    def codes(self, samples: FieldValues, noise_dbuv_m: float) -> Indices:
        position = np.rint((samples.dbuv_m() - noise_dbuv_m) / self.step_db) - (self.rungs[0] - 1)
        # fmax also turns NaN, which is no signal, into code 0.
        return self.code_of_level[
            np.minimum(np.fmax(position, 0), len(self.code_of_level) - 1).astype(np.intp)
        ]

    def code_at(self, level_db: float) -> int:
        return int(np.searchsorted(self.rungs, level_db / self.step_db)) + 1

    def describe(self, codes: list[Indices], noise_dbuv_m: Floats) -> dict[str, Any]:
        return {
            "stepDb": self.step_db,
            "rungs": pack(self.rungs, delta=True),
            "noiseDbuvM": noise_dbuv_m.tolist(),
            "codes": pack(np.concatenate(codes), delta=True),
        }


def describe_fields(region: Region, order: Offsets, highest_dbw: Floats, budget_bytes: int) -> dict[str, Any]:
    """Both fields of every pair that can matter at powers up to `highest_dbw`, transmitter by transmitter."""
    if region.settings.criterion != "margin" or rule_parameters(region).has_free_window:
        raise NotLiveError("the page can recount only with the settings criterion=margin and window=server")
    if region.settings.adjacent_protection_ratio_db is not None:
        raise NotLiveError("the page cannot recount interference between adjacent channels")
    pairs = sum(len(field.places) for field in region.fields)
    # Either step keeps the usual grids, in tenths of a decibel, without loss.
    step_db = 0.02 if pairs <= _FEW_PAIRS else 0.1
    median = _Quantiser.build(_MEDIAN_STEPS_DB, _MEDIAN_FINE_FROM_DB, step_db)
    interference = _Quantiser.build(_INTERFERENCE_STEPS_DB, _INTERFERENCE_FINE_FROM_DB, step_db)
    median_noise, interference_noise = _noise_levels(region, highest_dbw)
    place_in_page = np.argsort(order).astype(np.int32)
    can_help = np.isin(region.transmitters.sfn, region.transmitters.sfn[region.transmitters.may_serve])
    is_populous = region.points.population > _POPULOUS_SHARE * region.points.population.sum()
    median_floor = median.code_at(_MEDIAN_FLOOR_DB)
    interference_floor = interference.code_at(_INTERFERENCE_FLOOR_DB)

    places, median_codes, interference_codes = [], [], []
    kept_pairs = 0
    for site, field in enumerate(region.fields):
        wanted = median.codes(field.median, median_noise[site])
        if not can_help[site]:
            wanted[:] = 0
        unwanted = interference.codes(field.interference, interference_noise[site])
        is_strong = (wanted >= median_floor) | (unwanted >= interference_floor)
        kept = np.flatnonzero(is_strong | (is_populous[field.places] & (wanted + unwanted > 0)))
        kept_pairs += len(kept)
        if kept_pairs > MAX_PAIRS:
            raise NotLiveError(
                f"its transmitters reach its test points along more than {MAX_PAIRS:,} paths, "
                "which is more than a browser can recount as you drag"
            )
        kept = kept[np.argsort(place_in_page[field.places[kept]], kind="stable")]
        places.append(place_in_page[field.places[kept]])
        median_codes.append(wanted[kept])
        interference_codes.append(unwanted[kept])

    described: dict[str, Any] = {
        "counts": [len(kept) for kept in places],
        "places": pack(np.concatenate(places), delta=True),
        "median": median.describe(median_codes, median_noise),
        "interference": interference.describe(interference_codes, interference_noise),
    }
    columns = (described["places"], described["median"]["codes"], described["interference"]["codes"])
    size_bytes = sum(len(column["data"]) for column in columns)
    if size_bytes > budget_bytes:
        raise NotLiveError(
            f"its fields would add {size_bytes / 1e6:.0f} MB, which would make the page too large to send"
        )
    return described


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
