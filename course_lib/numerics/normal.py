"""The standard normal distribution, in a form that compiled loops take in bulk."""

import math

from course_lib.compiler import compilable, in_kernels_for
from course_lib.compiler.exponential import exp, in_fours, polynomial

# For z ≥ 0, (z + 5) Φ(-z) exp(z²/2) is smooth in t = (z - 5) / (z + 5). These are the
# coefficients, from t²³ down, of its interpolant at 24 Chebyshev points.
_TAIL = in_fours([
    -1.4191921893580604e-10, -7.842796363635921e-10, 1.322102962781694e-09,
    9.268659037027118e-09, -7.068045653980906e-09, -6.740161179772032e-08,
    3.87533092243584e-08, 4.334561019475754e-07, -3.337060350835977e-07,
    -2.768861633372941e-06, 3.979457180792049e-06, 1.6680843519640492e-05,
    -4.976236467507681e-05, -5.9375585163440916e-05, 0.0005448989774454366,
    -0.0007978694284287862, -0.002993376760347635, 0.02079506680331947,
    -0.06911863870695671, 0.16502036617018967, -0.31353315667128584,
    0.49530561596998063, -0.6653825028900568, 0.769193049750063,
])  # fmt: skip


@compilable
def scaled_tail(z: float) -> float:
    """Φ(-z) exp(z²/2) for z ≥ 0, to rounding."""
    inverse = 1 / (z + 5)
    return polynomial(_TAIL, 1 - 10 * inverse) * inverse


@in_kernels_for(lambda x: 0.5 * math.erfc(-x * math.sqrt(0.5)))
def normal_cdf(x: float) -> float:
    """Φ(x), with full relative accuracy far into the left tail."""
    tail = scaled_tail(abs(x)) * exp(-0.5 * x * x)
    return tail if x < 0 else 1 - tail


@compilable
def normal_pdf(x: float) -> float:
    """φ(x)."""
    return exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


@compilable
def mills_ratio(z: float) -> float:
    """Φ(-z)/φ(z), which stays near 1/z long after both have underflowed."""
    tail = scaled_tail(abs(z))
    return math.sqrt(2 * math.pi) * (exp(0.5 * z * z) - tail if z < 0 else tail)
