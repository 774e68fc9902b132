"""Location statistics: sums of independent log-normal fields, and the chance that one sum beats another.

These functions are compiled, and work on one place at a time.
"""

import math
from typing import NamedTuple

from scipy.special import roots_hermitenorm

from dvbplan.arrays import Floats
from dvbplan.compiled import bare_kernel

NEPERS_PER_DB = math.log(10) / 10  # of a power


class LogNormal(NamedTuple):
    """A power, given by the mean and variance of its natural logarithm. A mean of -inf is no power."""

    mean: float
    variance: float


def _normal_quadrature(count: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite nodes and weights for the mean of a function of a standard normal variable."""
    nodes, weights = roots_hermitenorm(count)
    return nodes, weights / weights.sum()


_SUM_NODES, _SUM_WEIGHTS = _normal_quadrature(7)
_CHANCE_NODES, _CHANCE_WEIGHTS = _normal_quadrature(15)


@bare_kernel()
def around(median: float, sigma_db: float) -> LogNormal:
    """The power with this median, in any unit of power, and this standard deviation in dB."""
    return LogNormal(math.log(median) if median > 0 else -math.inf, (sigma_db * NEPERS_PER_DB) ** 2)


@bare_kernel()
def add(first: LogNormal, second: LogNormal) -> LogNormal:
    """The log-normal whose logarithm has the true mean and variance of that of a sum of two powers.

    With S the stronger logarithm and W the weaker, ln(sum) = S + ln(1 + exp(W − S)). The moments of the
    second term are integrated numerically. This is the method of Schwartz and Yeh (1982).
    """
    strong, weak = (first, second) if first.mean >= second.mean else (second, first)
    if weak.mean == -math.inf:
        return strong
    spread = math.sqrt(strong.variance + weak.variance)
    mean_rise = mean_square_rise = weak_share = 0.0
    for k in range(len(_SUM_NODES)):
        ratio = math.exp(weak.mean - strong.mean + spread * _SUM_NODES[k])
        rise = math.log1p(ratio)
        mean_rise += _SUM_WEIGHTS[k] * rise
        mean_square_rise += _SUM_WEIGHTS[k] * rise * rise
        weak_share += _SUM_WEIGHTS[k] * ratio / (1 + ratio)
    # By Stein's lemma, the covariance of the stronger field with the rise is -variance * weak_share.
    rise_variance = max(mean_square_rise - mean_rise * mean_rise, 0.0)
    return LogNormal(strong.mean + mean_rise, strong.variance * (1 - 2 * weak_share) + rise_variance)


@bare_kernel()
def lump(median_sum: float, squared_median_sum: float, sigma_db: float) -> LogNormal:
    """The log-normal with the mean and variance of a sum of fields (Fenton and Wilkinson).

    It needs only the sum of their medians and of the squares of those, but is poor in the lower tail: use
    it for weak fields.
    """
    each = (sigma_db * NEPERS_PER_DB) ** 2
    concentration = squared_median_sum / max(median_sum**2, 1e-300)
    variance = math.log1p(concentration * math.expm1(each))
    return LogNormal(around(median_sum, 0.0).mean + (each - variance) / 2, variance)


@bare_kernel()
def chance_of_reception(useful: LogNormal, interference: LogNormal, noise: LogNormal) -> float:
    """The probability that `useful` reaches the sum of the other two.

    A steady noise plus a fading interference is far from log-normal, so that sum is integrated.
    """
    steady = 0.0 if noise.variance > 0 else math.exp(noise.mean)
    fading = add(interference, noise) if noise.variance > 0 else interference
    useful_spread, fading_spread = math.sqrt(max(useful.variance, 1e-12)), math.sqrt(fading.variance)
    chance = 0.0
    for k in range(len(_CHANCE_NODES)):
        needed = math.log(steady + math.exp(fading.mean + fading_spread * _CHANCE_NODES[k]))
        chance += _CHANCE_WEIGHTS[k] * math.erfc((needed - useful.mean) / useful_spread / math.sqrt(2)) / 2
    return min(chance, 1.0)
