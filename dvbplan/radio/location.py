"""Location statistics: sums of independent log-normal fields, and the chance that one sum beats another.

These functions are compiled, and work on one place at a time.
"""

import math
from typing import NamedTuple

from numpy.polynomial.hermite_e import hermegauss

from dvbplan.arrays import Floats
from dvbplan.compiled import bare_kernel

NEPERS_PER_DB = math.log(10) / 10  # of a power


class LogNormal(NamedTuple):
    """A power, given by the mean and variance of its natural logarithm. A mean of -inf is no power."""

    mean: float
    variance: float


def _normal_quadrature(count: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite nodes and weights for the mean of a function of a standard normal variable."""
    nodes, weights = hermegauss(count)
    return nodes, weights / weights.sum()


_SUM_NODES, _SUM_WEIGHTS = _normal_quadrature(7)
_CHANCE_NODES, _CHANCE_WEIGHTS = _normal_quadrature(15)


@bare_kernel()
def around(median: float, sigma_db: float) -> LogNormal:
    """A log-normal power: its logarithm has the mean ln(median) and the deviation sigma_db·ln(10)/10.

    Parameters
    ----------
    median : float
        In any unit of power; 0 is no power.
    sigma_db : float
        The standard deviation over locations, in dB.
    """
    return LogNormal(math.log(median) if median > 0 else -math.inf, (sigma_db * NEPERS_PER_DB) ** 2)


@bare_kernel()
def add(first: LogNormal, second: LogNormal) -> LogNormal:
    """The log-normal whose logarithm has the true mean and variance of that of a sum of two powers.

    This is the method of Schwartz and Yeh (1982). With S the logarithm of the larger mean, W the other, and
    D = W − S, which is normal::

        ln(sum)  = S + r,  where r = ln(1 + exp(D))
        mean     = E[S] + E[r]
        variance = Var[S]·(1 − 2·E[exp(D) / (1 + exp(D))]) + Var[r]

    The expectations are taken by Gauss-Hermite quadrature.

    Parameters
    ----------
    first, second : LogNormal
        Independent powers, in one unit.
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
    """The log-normal with the mean and variance of a sum of fields, by the method of Fenton and Wilkinson.

    With m the medians, and s² the variance of each field's natural logarithm::

        variance = ln(1 + (exp(s²) − 1)·Σm² / (Σm)²)
        mean     = ln(Σm) + (s² − variance)/2

    It is poor in the lower tail, so use it only for weak fields.

    Parameters
    ----------
    median_sum, squared_median_sum : float
        Σm and Σm², with m in any unit of power.
    sigma_db : float
        The standard deviation of each field, in dB.
    """
    each = (sigma_db * NEPERS_PER_DB) ** 2
    concentration = squared_median_sum / max(median_sum**2, 1e-300)
    variance = math.log1p(concentration * math.expm1(each))
    return LogNormal(around(median_sum, 0.0).mean + (each - variance) / 2, variance)


@bare_kernel()
def chance_of_reception(useful: LogNormal, interference: LogNormal, noise: LogNormal) -> float:
    """Location probability: the chance that the carrier C reaches the noise N plus the interference I.

    With μ and s the mean and deviation of ln C, it is E[Φ((μ − ln(N + I)) / s)]. A steady noise plus a fading
    interference is far from log-normal, so the expectation is taken over I by Gauss-Hermite quadrature. A
    noise that fades is first added to I.

    Parameters
    ----------
    useful, interference, noise : LogNormal
        Independent powers in one unit. The last two include the ratios by which C must exceed them.

    Returns
    -------
    float
        From 0 to 1.
    """
    steady = 0.0 if noise.variance > 0 else math.exp(noise.mean)
    fading = add(interference, noise) if noise.variance > 0 else interference
    useful_spread, fading_spread = math.sqrt(max(useful.variance, 1e-12)), math.sqrt(fading.variance)
    chance = 0.0
    for k in range(len(_CHANCE_NODES)):
        needed = math.log(steady + math.exp(fading.mean + fading_spread * _CHANCE_NODES[k]))
        chance += _CHANCE_WEIGHTS[k] * math.erfc((needed - useful.mean) / useful_spread / math.sqrt(2)) / 2
    return min(chance, 1.0)
