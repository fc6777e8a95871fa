"""exp, expm1 and log as plain arithmetic, for compiled loops.

A loop that calls the C library takes one number at a time. With these in its place the
processor takes four or more. Called from Python, they are the C library's.
"""

import math
from collections.abc import Iterable

import numpy as np

from course_lib.compiler import compilable, in_kernels_for

Fours = tuple[tuple[float, ...], ...]


def in_fours(coefficients: Iterable[float]) -> Fours:
    """A polynomial's coefficients, from the highest power down, for `polynomial`."""
    return tuple(zip(*[iter(coefficients)] * 4, strict=True))


# (2**f - 1) / f for |f| ≤ 1/2, and 2 atanh(s) / s as a series in s² for |s| ≤ 0.18.
_TAYLOR = in_fours(math.log(2) ** n / math.factorial(n) for n in range(16, 0, -1))
_ATANH = in_fours(2 / n for n in range(23, 0, -2))
# A float's exponent is stored with this added, and above the 52 bits of its fraction.
_BIAS, _FRACTION_BITS = 1023.0, 52
# A whole number added to this lands in the float's last bits.
_LAST_BITS = 1.5 * 2**_FRACTION_BITS
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@compilable
def polynomial(coefficients: Fours, x: float) -> float:
    """Horner's rule in x⁴, so that few products have to wait for one another."""
    square, total = x * x, 0.0
    for a, b, c, d in coefficients:
        total = total * (square * square) + ((a * x + b) * square + (c * x + d))
    return total


@compilable
def _split(x: float) -> tuple[float, float]:
    """A power of two, and the small g for which exp(x) = power·(1 + g)."""
    doublings = x * (1 / math.log(2))
    if abs(doublings) > _BIAS:
        doublings = math.copysign(_BIAS, x)
    whole = np.rint(doublings)
    growth = (doublings - whole) * polynomial(_TAYLOR, doublings - whole)
    exponent = np.float64(_LAST_BITS + _BIAS + whole).view(np.int64)
    return float(np.int64(exponent << _FRACTION_BITS).view(np.float64)), growth


@in_kernels_for(math.exp)
def exp(x: float) -> float:
    """As good as x itself, which is rounded. It is 0 below -709, and stops at 709."""
    power, growth = _split(x)
    return power * growth + power


@in_kernels_for(math.expm1)
def expm1(x: float) -> float:
    """exp(x) - 1, with all its digits near 0."""
    power, growth = _split(x)
    return power * growth + (power - 1)


@in_kernels_for(lambda x: math.log(x) if x else -math.inf)
def log(x: float) -> float:
    """ln(x), from x = 2^k m with m between √½ and √2."""
    # The tiniest floats have no exponent of their own.
    shift, scaled = (64, x * 2.0**64) if x < 1e-300 else (0, x * 1.0)
    bits = np.float64(scaled).view(np.int64)
    k = (bits - _ROOT_HALF) >> _FRACTION_BITS
    m = np.int64(bits - (k << _FRACTION_BITS)).view(np.float64)
    s = (m - 1) / (m + 1)
    if 0 < x < math.inf:
        return float((k - shift) * math.log(2) + s * polynomial(_ATANH, s * s))
    return -math.inf if x == 0 else x if x > 0 else math.nan
