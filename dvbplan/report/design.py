"""What a change of channels or antennas adds to a plan: who must act, and the patterns to order."""

import re
from pathlib import Path

import numpy as np

from dvbplan.arrays import Mask
from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.evaluator import covers
from dvbplan.coverage.multiplexes.each import each_outcome
from dvbplan.coverage.samples import Samples
from dvbplan.io.formats.design_columns import horizontal_patterns_db, msi_text


def viewer_figures(outcome: Outcome) -> dict[str, float]:
    """Of the people covered before and after: those who must retune, and those who must turn their aerial.

    A viewer stays with the old server for as long as it covers them, and otherwise takes the best.
    """
    before, after = outcome.baseline, outcome.result
    old, new = before.region.transmitters, after.region.transmitters
    kept = np.flatnonzero(before.covered & after.covered)
    was = before.server[kept]
    stays = covers(after, Samples.exact(kept), servers=was)
    now, people, mast = (
        np.where(stays, was, after.server[kept]),
        after.region.points.population[kept],
        new.masts(),
    )
    must_turn = (mast[now] != mast[was]) | (new.is_vertical[now] != old.is_vertical[was])
    must_retune = new.frequency_mhz[now] != old.frequency_mhz[was]
    if len(new.multiplexes) > 1 and after.region.settings.has_fixed_aerials:
        # A verdict names only the weakest multiplex's server, and any of the mast's may have moved.
        moved = np.flatnonzero(new.may_serve & (new.frequency_mhz != old.frequency_mhz))
        must_retune = (mast[now] != mast[was]) | np.isin(mast[was], mast[moved])
    elif len(new.multiplexes) > 1:
        must_retune = np.any([_is_retuned(part)[kept] for part in each_outcome(outcome).values()], axis=0)
    return {
        "retune": people[must_retune].sum(),
        "turn_aerial": people[must_turn].sum() * after.region.settings.has_fixed_aerials,
    }


def _is_retuned(outcome: Outcome) -> Mask:
    before, after = outcome.baseline, outcome.result
    old_mhz, new_mhz = (side.region.transmitters.frequency_mhz[side.server] for side in (before, after))
    return np.asarray(old_mhz != new_mhz)


def pattern_files(outcome: Outcome) -> dict[str, int]:
    """The name of the MSI file of each transmitter with a new pattern. Ids are made safe for any disk."""
    ids = outcome.region.transmitters.id
    shaped = [site for site, values in outcome.network_changes.items() if "pattern" in values]
    return {
        f"pattern-{site + 1}-{re.sub(r'[^A-Za-z0-9_-]+', '_', ids[site])[:60]}.msi": site for site in shaped
    }


def write_pattern_files(outcome: Outcome, folder: Path) -> None:
    if files := pattern_files(outcome):
        sites, patterns_db = (
            outcome.region.transmitters,
            horizontal_patterns_db(outcome.region, np.arange(360.0)),
        )
        for name, site in files.items():
            text = msi_text(sites.id[site], float(sites.frequency_mhz[site]), patterns_db[site])
            (folder / name).write_text(text, encoding="utf-8", errors="replace")
