"""The standard normal distribution, for compiled code."""

import math

from course_lib.compiler import compiled


@compiled
def normal_cdf(x: float) -> float:
    """Φ(x), with full relative accuracy far into the left tail."""
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@compiled
def normal_pdf(x: float) -> float:
    """φ(x)."""
    return math.exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


@compiled
def mills_ratio(z: float) -> float:
    """Φ(-z)/φ(z), which stays near 1/z long after both have underflowed."""
    if z < 5:
        scaled = z * math.sqrt(0.5)
        return math.sqrt(math.pi / 2) * math.erfc(scaled) * math.exp(scaled * scaled)
    # Laplace's continued fraction, 1/(z + 1/(z + 2/(z + ...))).
    tail = z
    for n in range(30, 0, -1):
        tail = z + n / tail
    return 1 / tail
