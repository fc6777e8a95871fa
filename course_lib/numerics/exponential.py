"""exp and expm1 as plain arithmetic, for the innermost compiled loops.

A loop that calls the C library takes one number at a time. With these in its place the
processor takes four or more.
"""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled

# 2**f - 1 for |f| ≤ 1/2, to rounding, from the highest power down.
_TAYLOR = tuple(math.log(2) ** n / math.factorial(n) for n in range(13, 0, -1))
# A float's exponent is stored with this added, and above the 52 bits of its fraction.
_BIAS, _FRACTION_BITS = 1023.0, 52
# A whole number added to this lands in the float's last bits.
_LAST_BITS = 1.5 * 2**_FRACTION_BITS


@compiled
def _split(x: float) -> tuple[float, float]:
    """A power of two, and the small g for which exp(x) = power·(1 + g)."""
    doublings = max(min(x * (1 / math.log(2)), _BIAS), -_BIAS)
    whole, growth = np.rint(doublings), 0.0
    for coefficient in _TAYLOR:
        growth = (growth + coefficient) * (doublings - whole)
    exponent = np.float64(_LAST_BITS + _BIAS + whole).view(np.int64)
    return float(np.int64(exponent << _FRACTION_BITS).view(np.float64)), growth


@compiled
def exp(x: float) -> float:
    """As good as x itself, which is rounded. It is 0 below -709, and stops at 709."""
    power, growth = _split(x)
    return power * growth + power


@compiled
def expm1(x: float) -> float:
    """exp(x) - 1, with all its digits near 0."""
    power, growth = _split(x)
    return power * growth + (power - 1)


@compiled
def exp_each(x: Vector) -> Vector:
    """`exp` along a vector. NumPy's takes one number at a time on most processors."""
    values = np.empty(len(x))
    for i in range(len(x)):
        values[i] = exp(x[i])
    return values
