"""Baselines that are counted once."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.evaluator import evaluate
from dvbplan.model import Assignment, Region

_BASELINES_KEPT = 3


# The coverages are kept without their region, which they would otherwise keep alive.
_by_region: WeakKeyDictionary[Region, dict[bytes, Coverage]] = WeakKeyDictionary()


def powers_key(powers: Assignment) -> bytes:
    return (np.concatenate([powers.erp_dbw, powers.delay_us]) + 0.0).tobytes()


def baseline_coverage(region: Region, powers: Assignment, threads: int | None = None) -> Coverage:
    """`evaluate`, remembered for the last few baselines of a region."""
    recent, key = _by_region.setdefault(region, {}), powers_key(powers)
    known = recent.pop(key, None) or replace(evaluate(region, powers, threads), region=None)  # type: ignore[arg-type]
    recent[key] = known
    for oldest in list(recent)[:-_BASELINES_KEPT]:
        recent.pop(oldest, None)
    return replace(known, region=region)


def sites_on(region: Region, powers: Assignment) -> list[int]:
    return np.flatnonzero(region.transmitters.is_own & np.isfinite(powers.erp_dbw)).tolist()
