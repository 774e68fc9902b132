"""Transmitters as every page and file describes them: their channels, and how a run changed them."""

from contextlib import suppress

import numpy as np

from dvbplan.coverage.coverage import Coverage, Outcome
from dvbplan.radio.channel_lists import channel_name


def other_changes(outcome: Outcome) -> dict[int, list[str]]:
    """For each transmitter on the air that changed in more than power, phrases such as "channel 23 → 30"."""
    baseline, result = outcome.baseline, outcome.result
    is_same_network = baseline.region.transmitters is result.region.transmitters
    if is_same_network and np.array_equal(baseline.powers.delay_us, result.powers.delay_us):
        return {}
    before, after = _features(baseline), _features(result)
    is_on = np.isfinite(outcome.result.powers.erp_dbw)
    old_patterns, new_patterns = (
        outcome.baseline.region.transmitters.pattern,
        outcome.region.transmitters.pattern,
    )
    changes: dict[int, list[str]] = {}
    for feature, values in after.items():
        for site, (old, new) in enumerate(zip(before[feature], values, strict=True)):
            is_reshaped = feature == "pattern" and old_patterns[site] != new_patterns[site]
            if (old != new or is_reshaped) and is_on[site]:
                changes.setdefault(site, []).append(f"{feature} {old} → {new}")
    return changes


def site_states(outcome: Outcome) -> list[str]:
    """Each transmitter's symbol: off, raised, lowered, changed or same; or its role, if it is not own."""
    before, after = outcome.baseline.powers.erp_dbw, outcome.result.powers.erp_dbw
    sites = outcome.region.transmitters
    is_changed = np.isin(np.arange(len(sites)), list(other_changes(outcome)))
    conditions = [~sites.is_own, ~np.isfinite(after), after > before, after < before, is_changed]
    return np.select(conditions, [sites.role, "off", "raised", "lowered", "changed"], "same").tolist()


def _features(coverage: Coverage) -> dict[str, list[str]]:
    sites = coverage.region.transmitters
    return {
        "channel": [channel_name(mhz) for mhz in sites.frequency_mhz.tolist()],
        "polarisation": ["V" if is_vertical else "H" for is_vertical in sites.is_vertical],
        "mast": [f"{height_m:g} m" if np.isfinite(height_m) else "unknown" for height_m in sites.height_m],
        "pattern": [_pattern_name(pattern) for pattern in sites.pattern],
        "bearing": [f"{bearing_deg:g}°" for bearing_deg in sites.bearing_deg],
        "tilt": [f"{tilt_deg:g}°" for tilt_deg in sites.tilt_deg],
        "delay": [f"{round(delay_us, 3) + 0:g} µs" for delay_us in coverage.powers.delay_us.tolist()],
    }


def _pattern_name(pattern: str | None) -> str:
    """A pattern is a file's name, or a list of attenuations that is too long to show."""
    with suppress(ValueError):
        if len(attenuations_db := [float(word) for word in (pattern or "").replace(",", " ").split()]) > 1:
            return f"{max(attenuations_db):.3g} dB deep"
    return pattern or "omnidirectional"
