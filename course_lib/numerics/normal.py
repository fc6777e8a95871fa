"""The standard normal distribution, for compiled code."""

import math

from numba import njit


@njit(cache=True)
def normal_cdf(x: float) -> float:
    """N(x), with full relative accuracy far into the left tail."""
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@njit(cache=True)
def normal_pdf(x: float) -> float:
    """N'(x)."""
    return math.exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))
