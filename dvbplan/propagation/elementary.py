"""Elementary functions of a `SimdVector`, to a few units in the last place of a float32.

Each reduces its argument to a short range, in which a few terms of its power series are enough. The
system's own would be called for one lane at a time.
"""

import math

from dvbplan.compiled import inlined_kernel
from dvbplan.propagation.simd import (
    SimdVector,
    exponent_of,
    floor,
    larger,
    magnitude,
    power_of_two,
    same,
    smaller,
    where,
)

_LN2, _LN10, _ROOT2 = math.log(2), math.log(10), math.sqrt(2)
_MOST_EXPONENT = 60.0  # keeps results, and their products, clear of infinity and of slow subnormal numbers


@inlined_kernel()
def exp(x: SimdVector) -> SimdVector:
    """e^x, with x held within ±60."""
    x = smaller(larger(x, -_MOST_EXPONENT), _MOST_EXPONENT)
    twos = floor(x * (1 / _LN2) + 0.5)
    r = x - twos * _LN2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * power_of_two(twos)


@inlined_kernel()
def log(x: SimdVector) -> SimdVector:
    """ln x for x > 0, by ln m = 2 artanh((m − 1) / (m + 1)) for an m near 1."""
    twos = exponent_of(x * _ROOT2)
    scale = power_of_two(twos)
    r = (x - scale) / (x + scale)
    r2 = r * r
    return twos * _LN2 + r * (2 + r2 * (2 / 3 + r2 * (2 / 5 + r2 * (2 / 7))))


@inlined_kernel()
def log10(x: SimdVector) -> SimdVector:
    return log(x) * (1 / _LN10)


@inlined_kernel()
def power(base: SimdVector, exponent: float) -> SimdVector:
    """A base under 1e-12, such as 0, counts as that."""
    return exp(exponent * log(larger(base, 1e-12)))


@inlined_kernel()
def arctan2(y: SimdVector, x: SimdVector) -> SimdVector:
    """The angle of (x, y), from −π to π. It is measured from the nearest multiple of 45°."""
    rise, run = magnitude(y), magnitude(x)
    low, high = smaller(rise, run), larger(larger(rise, run), same(1e-30))
    is_diagonal = low > (_ROOT2 - 1) * high
    r = where(is_diagonal, low - high, low) / where(is_diagonal, low + high, high)
    r2 = r * r
    series = 1 / 7 - r2 * (1 / 9 - r2 * (1 / 11 - r2 * (1 / 13 - r2 * (1 / 15))))
    angle = where(is_diagonal, math.pi / 4, 0) + r * (1 - r2 * (1 / 3 - r2 * (1 / 5 - r2 * series)))
    angle = where(rise > run, math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, 0 - angle, angle)
