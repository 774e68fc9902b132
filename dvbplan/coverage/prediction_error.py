"""Coverage under prediction error, as it is reported: the mean of the rule's verdicts over fixed draws."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Offsets
from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.evaluator import covers, held_servers
from dvbplan.coverage.parameters import rule_parameters
from dvbplan.coverage.samples import variance_of_means
from dvbplan.model import Region

REPORT_DRAWS = 1 << 20  # over all test points: the standard error is then at most 0.05 point
FEWER_FOR_PROBABILITY = 4  # that criterion costs many times more a draw
_LEAST_DRAWS = 4  # at one test point
_BLOCK_POINTS = 1 << 18
_TERRITORY_SHARE = 0.3  # of the draws that go by people
# Searches draw from streams spawned from the user's seed, which never coincide with this one.
_REPORT_SEED = 0x5EED_0F_E4404


class Estimate(NamedTuple):
    mean: float
    standard_error: float


@dataclass(frozen=True, eq=False)
class UnderError:
    """For each test point, the share of the draws in which it is covered, and that share's variance."""

    probability: Floats
    variance: Floats

    def total(self, weights: Floats) -> Estimate:
        """The mean of the weight covered, with its standard error."""
        return Estimate(
            float((weights * self.probability).sum()), float(np.sqrt((weights**2 * self.variance).sum()))
        )


def under_error(coverage: Coverage, threads: int | None = None) -> UnderError:
    """Coverage under the region's prediction error, computed once.

    The draws depend on the region alone, so they are the same for all its plans, and no search sees them.
    With no error the result is the exact verdicts.
    """
    if coverage.derived.under_error is None:
        if coverage.region.settings.prediction_error_db > 0:
            coverage.derived.under_error = _simulate(coverage, threads)
        else:
            exact = coverage.covered.astype(np.float64)
            coverage.derived.under_error = UnderError(exact, np.zeros(len(exact)))
    return coverage.derived.under_error


def draws_by_point(region: Region) -> Offsets:
    """The draws are shared out by people, by weight, by area floor and by territory, as all are reported."""
    points = region.points
    measures = [points.population] if points.weight is None else [points.population, points.weight]
    has_floor = np.append(region.areas.min_coverage_percent > 0, False)[points.area]
    people_in_area = np.bincount(points.area + 1, points.population)[points.area + 1]
    measures.append(has_floor * points.population / np.where(people_in_area > 0, people_in_area, 1))
    share = np.full(len(points), _TERRITORY_SHARE / len(points))
    for measure in measures:
        share += measure / (measure.sum() or 1)
    draws = REPORT_DRAWS // (FEWER_FOR_PROBABILITY if region.settings.criterion == "probability" else 1)
    return np.maximum(np.ceil(draws * share / share.sum()).astype(np.int64), _LEAST_DRAWS)


def _simulate(coverage: Coverage, threads: int | None) -> UnderError:
    region = coverage.region
    errors = rule_parameters(region).errors
    all_counts, random = draws_by_point(region), np.random.default_rng(_REPORT_SEED)
    result = UnderError(np.empty(len(all_counts)), np.empty(len(all_counts)))
    for first in range(0, len(all_counts), _BLOCK_POINTS):
        block = slice(first, first + _BLOCK_POINTS)
        counts = all_counts[block]
        samples = errors.draw_stratified(first + np.arange(len(counts), dtype=np.int32), counts, random)
        covered = covers(coverage, samples, threads, servers=held_servers(coverage, samples, threads))
        result.probability[block] = np.add.reduceat(covered, np.cumsum(counts) - counts, dtype=int) / counts
        result.variance[block] = variance_of_means(covered, counts)
    return result
