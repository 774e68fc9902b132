"""Location probability at the test points, and the people expected to be served."""

import numpy as np

from dvbplan.arrays import Floats
from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.incremental import points_on_changed_frequency
from dvbplan.coverage.model import coverage_model
from dvbplan.coverage.parameters import emission_of
from dvbplan.coverage.samples import Samples


def location_probability(coverage: Coverage, threads: int | None = None) -> Floats:
    """From 0 to 1 for every test point; 0 where no server is heard. Computed once."""
    if coverage.derived.probability is None:
        region, origin = coverage.region, coverage.origin
        due, probability = np.arange(len(coverage.server)), np.zeros(len(coverage.server))
        model = coverage_model(region)
        if origin is not None and not model.parameters.has_free_window and model.joint is None:
            due = points_on_changed_frequency(origin, coverage)
            probability[:] = location_probability(origin, threads)
        emission, samples = emission_of(region, coverage.powers), Samples.exact(due)
        probability[due], _ = model.probabilities(emission, samples, coverage.server[due], threads)
        probability.flags.writeable = False
        coverage.derived.probability = probability
    return coverage.derived.probability


def expected_population(coverage: Coverage) -> float:
    return float((coverage.region.points.population * location_probability(coverage)).sum())
