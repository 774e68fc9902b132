"""A study's figures that take a count of their own: under prediction error, and outside the region."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from dvbplan.arrays import Floats, Mask
from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.evaluator import outside_covered
from dvbplan.coverage.incremental import Tracker
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.prediction_error import UnderError, under_error
from dvbplan.coverage.samples import Samples
from dvbplan.model import Region
from dvbplan.progress import Progress, ProgressCallback
from dvbplan.report.design import viewer_figures
from dvbplan.report.outside import outside_amount
from dvbplan.report.summary import amount_under_error
from dvbplan.report.tables import AreaSums
from dvbplan.studies.outages import evaluate_outage
from dvbplan.studies.studies import Case, Comparison


@dataclass(frozen=True)
class Recount:
    """Only sums are kept, so that thousands of cases fit."""

    columns: dict[str, Any]  # of the study's table
    area_population_under_error: Floats


_recounts: WeakKeyDictionary[Case, Recount] = WeakKeyDictionary()
_lost_outside: WeakKeyDictionary[Case, float] = WeakKeyDictionary()


def recount_all(comparison: Comparison, threads: int | None, progress: ProgressCallback) -> None:
    """Do the slow part now, while progress can be shown. An outage has no figure under error."""
    region, count = comparison.region, len(comparison.cases)
    under_error(comparison.baseline, threads)
    if comparison.kind == "outages":
        lost_outside_by_outage(comparison, threads)
    if comparison.kind == "outages" or not _needs_evaluator(region):
        return
    for done, case in enumerate(comparison.cases):
        progress(Progress("Recounting", done / count, f"{done} of {count} done"))
        recount(comparison, case, threads)


def recount(comparison: Comparison, case: Case, threads: int | None = None) -> Recount:
    """The figures of a budget or a scenario, computed once."""
    if case not in _recounts:
        region, baseline = comparison.region, comparison.baseline
        viewers = {}
        if _needs_evaluator(region) or comparison.kind == "channels":
            result = case.count(baseline, threads)
            found = under_error(result, threads)
            before, after = outside_covered(baseline, threads), outside_covered(result, threads)
            if comparison.kind == "channels":
                figures = viewer_figures(Outcome(baseline, result, "optimize"))
                viewers = {f"{duty}_population": people for duty, people in figures.items()}
        else:
            found = UnderError(case.covered(baseline).astype(np.float64), np.zeros(len(region.points)))
            before = after = np.zeros(0, np.bool_)
        columns = amount_under_error(region, found) | _outside_columns(
            region, after & ~before, before & ~after
        )
        _recounts[case] = Recount(columns | viewers, AreaSums(region).mean_people(found.probability))
    return _recounts[case]


def lost_outside_by_outage(comparison: Comparison, threads: int | None = None) -> list[float]:
    """The people outside who lose service in each outage, computed once."""
    region, powers, cases = comparison.region, comparison.baseline.powers, comparison.cases
    if not len(region.outside):
        return [0.0] * len(cases)
    if not all(case in _lost_outside for case in cases):
        places = Samples.exact(len(region.points) + np.arange(len(region.outside)))
        tracker = Tracker(region, places, emission_of(region, powers), threads)
        for case in cases:
            assert case.site is not None
            _, lost = evaluate_outage(tracker, [case.site, *case.relays])
            _lost_outside[case] = float(region.outside.population[lost].sum())
    return [_lost_outside[case] for case in cases]


def _outside_columns(region: Region, gained: Mask, lost: Mask) -> dict[str, Any]:
    amounts = {"gained": outside_amount(region, gained), "lost": outside_amount(region, lost)}
    return {
        f"outside_{change}_{measure}": amount[measure]
        for measure in ("population", "territory_km2")
        for change, amount in amounts.items()
    }


def _needs_evaluator(region: Region) -> bool:
    return region.settings.prediction_error_db > 0 or len(region.outside) > 0
