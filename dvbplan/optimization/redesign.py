"""Choosing channels and antennas: the steps that end in a region with other transmitters and other fields."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.errors import option
from dvbplan.io.findings import listing
from dvbplan.io.formats.design_columns import pattern_text
from dvbplan.model import Assignment, Region
from dvbplan.optimization.channels import ChannelChoices
from dvbplan.optimization.demands import Demands
from dvbplan.optimization.patterns import PatternChoices

NetworkChanges = Mapping[int, Mapping[str, Any]]
"""By transmitter, the columns of the region's layer that change."""

Realiser = Callable[[Region, NetworkChanges], tuple[Region, tuple[str, ...]]]
"""Gives a region with some changes made and its fields brought up to date, and any warnings."""


def keep_network(region: Region, changes: NetworkChanges) -> tuple[Region, tuple[str, ...]]:
    """The realiser of a search that chooses neither channels nor antennas."""
    raise ValueError("choosing channels or antennas needs a realiser")


@dataclass(frozen=True, eq=False)
class Design:
    """A network as chosen so far."""

    region: Region
    changes: NetworkChanges = field(default_factory=dict)
    powers: Assignment | None = None  # the best found for it so far, from which the next search starts
    warnings: tuple[str, ...] = ()

    @property
    def is_changed(self) -> Mask:
        return np.isin(np.arange(len(self.region.transmitters)), list(self.changes))

    def with_changes(self, changes: NetworkChanges, powers: Assignment, realise: Realiser) -> "Design":
        region, warnings = realise(self.region, changes) if changes else (self.region, ())
        merged = {
            site: {**self.changes.get(site, {}), **changes.get(site, {})}
            for site in {*self.changes, *changes}
        }
        return Design(region, dict(sorted(merged.items())), powers, (*self.warnings, *warnings))


def channel_changes(region: Region, choices: ChannelChoices, tuning: Indices) -> NetworkChanges:
    sites, frequency_mhz = region.transmitters, choices.frequencies_mhz[tuning >> 1]
    changes: dict[int, dict[str, Any]] = {}
    for site in np.flatnonzero(tuning != choices.today).tolist():
        values = changes[site] = {}
        if frequency_mhz[site] != sites.frequency_mhz[site]:
            values["frequency_mhz"] = float(frequency_mhz[site])
        if (tuning[site] ^ choices.today[site]) & 1:
            values["polarisation"] = "V" if tuning[site] & 1 else "H"
    return changes


def with_patterns(
    design: Design, patterns: PatternChoices, x: Floats, is_shaped: Mask, realise: Realiser
) -> Design:
    """The design with these sites' patterns. A licensed mask then lowers the limit of each one's peak."""
    assert design.powers is not None
    sites = design.region.transmitters
    attenuation_db, headroom_db = patterns.written(x)
    highest_dbw = np.floor((sites.erp_max_dbw - headroom_db) * 1e6 + 1e-3) / 1e6
    is_shaped = is_shaped & (highest_dbw >= sites.erp_min_dbw)
    changes = {
        site: {"pattern": pattern_text(attenuation_db[site])}
        | ({"bearing_deg": 0.0} if sites.bearing_deg[site] else {})
        for site in np.flatnonzero(is_shaped).tolist()
    }
    with np.errstate(divide="ignore"):
        peak_dbw = 10 * np.log10(patterns.split(x)[0]) + sites.grid_erp_dbw
    powers = replace(design.powers, erp_dbw=np.where(is_shaped, peak_dbw, design.powers.erp_dbw))
    design = design.with_changes(changes, powers, realise)
    capped = replace(
        design.region.transmitters,
        erp_max_dbw=np.where(is_shaped & (headroom_db > 0), highest_dbw, sites.erp_max_dbw),
    )
    return replace(design, region=replace(design.region, transmitters=capped))


def design_warnings(region: Region, demands: Demands, is_fixed: Mask) -> Iterator[str]:
    sites = region.transmitters
    if demands.channels_mhz is not None and region.settings.adjacent_protection_ratio_db is None:
        yield (
            "Adjacent channels are taken not to interfere, so this plan may put them side by side where they "
            f"would. To count that, give {option('settings', {'adjacent_protection_ratio_db': -30})}."
        )
    is_bound = ~is_fixed & np.isin(sites.sfn, sites.sfn[is_fixed])
    if (demands.channels_mhz is not None or demands.polarisations) and is_bound.any():
        yield (
            "These keep their channel and polarisation, because their SFN has a transmitter that cannot "
            f"change: {listing(sites.id[site] for site in np.flatnonzero(is_bound))}."
        )
