"""Location statistics: sums of independent log-normal fields, and the chance that one sum beats another."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, roots_hermitenorm

from dvbplan.arrays import Floats

NEPERS_PER_DB = math.log(10) / 10  # of a power


class LogNormal(NamedTuple):
    """Powers, each given by the mean and variance of its natural logarithm. A mean of -inf is no power."""

    mean: Floats
    variance: Floats

    @classmethod
    def around(cls, median: Floats, sigma_db: float | Floats) -> "LogNormal":
        with np.errstate(divide="ignore"):
            return cls(np.log(median), np.zeros(np.shape(median)) + (sigma_db * NEPERS_PER_DB) ** 2)


def _normal_quadrature(count: int) -> tuple[Floats, Floats]:
    nodes, weights = roots_hermitenorm(count)
    return nodes[:, None], weights[:, None] / weights.sum()


_SUM_NODES, _SUM_WEIGHTS = _normal_quadrature(7)
_CHANCE_NODES, _CHANCE_WEIGHTS = _normal_quadrature(15)


def _integral(weights: Floats, values: Floats) -> Floats:
    """Node by node. numpy's order of adding, and so the last bit, would depend on the number of points."""
    return reduce(np.add, weights * values)


def add(first: LogNormal, second: LogNormal) -> LogNormal:
    """The log-normal whose logarithm has the true mean and variance of the sum's (Schwartz and Yeh)."""
    is_first_stronger = first.mean >= second.mean
    strong = LogNormal(*np.where(is_first_stronger, first, second))
    weak = LogNormal(*np.where(is_first_stronger, second, first))
    both = np.isfinite(weak.mean)
    spread = np.sqrt(strong.variance[both] + weak.variance[both])
    ratio = np.exp(weak.mean[both] - strong.mean[both] + spread * _SUM_NODES)
    rise = np.log1p(ratio)
    mean_rise = _integral(_SUM_WEIGHTS, rise)
    rise_variance = _integral(_SUM_WEIGHTS, (rise - mean_rise) ** 2)
    # By Stein's lemma, the covariance of the stronger field with the rise is -variance * weak_share.
    weak_share = _integral(_SUM_WEIGHTS, ratio / (1 + ratio))
    strong.mean[both] += mean_rise
    strong.variance[both] = strong.variance[both] * (1 - 2 * weak_share) + rise_variance
    return strong


def lump(median_sum: Floats, squared_median_sum: Floats, sigma_db: float) -> LogNormal:
    """The log-normal with the mean and variance of a sum of fields (Fenton and Wilkinson).

    It needs only these two sums, but is poor in the lower tail: use it for weak fields.
    """
    each = (sigma_db * NEPERS_PER_DB) ** 2
    concentration = squared_median_sum / np.maximum(median_sum**2, np.finfo(float).tiny)
    variance = np.log1p(concentration * math.expm1(each))
    return LogNormal(LogNormal.around(median_sum, 0.0).mean + (each - variance) / 2, variance)


def chance_of_reception(useful: LogNormal, interference: LogNormal, noise: LogNormal) -> Floats:
    """The probability that `useful` reaches the sum of the other two.

    A steady noise plus a fading interference is far from log-normal, so that sum is integrated.
    """
    fades = noise.variance > 0
    interference = add(interference, LogNormal(np.where(fades, noise.mean, -np.inf), noise.variance))
    level = interference.mean + np.sqrt(interference.variance) * _CHANCE_NODES
    needed = np.logaddexp(level, np.where(fades, -np.inf, noise.mean))
    score = (useful.mean - needed) / np.sqrt(np.maximum(useful.variance, 1e-12))
    chance: Floats = np.clip(_integral(_CHANCE_WEIGHTS, ndtr(score)), 0, 1)
    return chance
