"""The best few of the candidate sites, chosen by the planner's search and recounted as a what-if."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.coverage.coverage import Coverage, objective_weights
from dvbplan.coverage.evaluator import evaluate, reevaluate
from dvbplan.io.local_files import AnyPath
from dvbplan.model import Assignment, Region
from dvbplan.optimization.constraints import missed_obligations
from dvbplan.progress import Progress, ProgressCallback
from dvbplan.studies.editing import NetworkEdit, padded, with_new_sites
from dvbplan.studies.gaps.candidates import SiteFinder, SiteLimits
from dvbplan.studies.gaps.holes import find_holes
from dvbplan.studies.network_changes import Values, describe_values
from dvbplan.studies.predicting import predict_edit, predictor_for
from dvbplan.studies.studies import Case, Comparison, SearchOptions, differences, run_optimizer

_HOLES_A_SITE = 3  # candidates for each site to be chosen,
_MORE_HOLES = 6  # and this many more
_HOLES_LISTED = 50  # at least


def fill_gaps(
    baseline: Coverage,
    terrain: AnyPath | None,
    most_sites: int,
    limits: SiteLimits,
    search: SearchOptions,
    progress: ProgressCallback,
) -> Comparison:
    """A case for each chosen site, the most useful first. Each has the earlier ones on the air too."""
    region, tried = baseline.region, _HOLES_A_SITE * most_sites + _MORE_HOLES
    weights = objective_weights(region, search.objective)
    holes = find_holes(baseline, weights, max(tried, _HOLES_LISTED))
    finder = SiteFinder(baseline, predictor_for(region, terrain), weights, limits, search.threads)
    candidates: list[Values] = []
    for done, hole in enumerate(holes[:tried]):
        progress(Progress("Searching the terrain", done / len(holes[:tried]), f"hole {done + 1}"))
        if (site := finder.candidate(hole, candidates)) is not None:
            candidates.append(site)
    study = Comparison("gaps", baseline, (), search, holes=tuple(holes))
    if not candidates:
        return study

    progress(Progress("Predicting the candidates", 0.0))
    edit = _with_sites(region, candidates, [limits.erp_dbw] * len(candidates), terrain, search.threads)
    old_count, network = len(region.transmitters), edit.applied_to(region)
    start, is_old = (
        padded(baseline.powers, len(edit.transmitters)),
        np.arange(len(edit.transmitters)) < old_count,
    )
    # Left out, since a search that cannot meet an obligation would chase it in place of the holes.
    network = replace(
        network, areas=replace(region.areas, min_coverage_percent=np.full(len(region.areas), np.nan))
    )
    found = run_optimizer(network, search, start, held=is_old, max_changes=most_sites, progress=progress)
    if found.interrupted:
        raise KeyboardInterrupt
    erp_dbw = found.result.powers.erp_dbw
    order = _most_useful_first(found.baseline, found.result.powers, weights)
    if not order:
        return study

    # Which weak fields are kept depends on a site's power, so the figures need a prediction at the final one.
    chosen = [candidates[site - old_count] for site in order]
    edit = _with_sites(region, chosen, erp_dbw[order].tolist(), terrain, search.threads)
    return replace(study, cases=_cumulative_cases(baseline, edit, search.threads), warnings=edit.warnings)


def _with_sites(
    region: Region,
    sites: Sequence[Values],
    erp_dbw: Sequence[float],
    terrain: AnyPath | None,
    threads: int | None,
) -> NetworkEdit:
    old = region.transmitters
    free_names = (name for number in count(1) if (name := f"New {number}") not in (*old.id, *old.name))
    sites = [{column: value for column, value in site.items() if value is not None} for site in sites]
    rows = [
        {"id": name, "erp_max_dbw": dbw, **site}
        for name, dbw, site in zip(islice(free_names, len(sites)), erp_dbw, sites, strict=True)
    ]
    edit = NetworkEdit(with_new_sites(old, rows), dict(enumerate(sites, len(old))))
    return predict_edit(region, edit, terrain, threads)


def _switched_on(coverage: Coverage, site: int, erp_dbw: float, threads: int | None = None) -> Coverage:
    all_dbw = coverage.powers.erp_dbw.copy()
    all_dbw[site] = erp_dbw
    return reevaluate(coverage, replace(coverage.powers, erp_dbw=all_dbw), threads)


def _most_useful_first(coverage: Coverage, plan: Assignment, weights: Floats) -> list[int]:
    """The plan's new sites, each adding most to those before it. One that adds nothing is dropped."""
    left, order = np.flatnonzero(plan.differ_from(coverage.powers)).tolist(), []
    while left:
        trials = {site: _switched_on(coverage, site, plan.erp_dbw[site]) for site in left}
        worth = {site: weights[trial.covered].sum() for site, trial in trials.items()}
        best = max(worth, key=worth.__getitem__)
        if worth[best] <= weights[coverage.covered].sum():
            break
        left.remove(best)
        order.append(best)
        coverage = trials[best]
    return order


def _cumulative_cases(baseline: Coverage, edit: NetworkEdit, threads: int | None) -> tuple[Case, ...]:
    sites, cases = edit.transmitters, []
    coverage = evaluate(edit.applied_to(baseline.region), padded(baseline.powers, len(sites)), threads)
    for site, values in edit.changes.items():
        coverage = _switched_on(coverage, site, sites.erp_max_dbw[site], threads)
        gained, lost = differences(baseline.covered, coverage.covered)
        case = Case(sites.id[site], gained, lost, coverage.powers, site, edit=edit)
        cases.append(
            replace(case, description=describe_values(values), shortfalls=missed_obligations(coverage))
        )
    return tuple(cases)
