"""The Black-Scholes formula, arranged so that the processor prices several at once.

A compiled loop calls exp and erfc one number at a time. Here both are polynomials, the
second for Mills' ratio R. As share·φ(d1) = cash·φ(d2), the option that is out of the
money is worth share·φ(d1) times a difference of two such ratios.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from course_lib.analytic.batch import EPSILON
from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.numerics.exponential import exp_each

# Small enough for a block's arrays to stay in the processor's cache.
BLOCK = 8192
# (z + c)·R(z) is a polynomial of this degree in (z - c) / (z + c), to rounding, for all
# z ≥ 0.
_CENTRE, _DEGREE = 5.0, 23


@cache
def _mills_coefficients() -> Vector:
    from scipy.special import erfcx

    t = chebyshev.chebpts1(40 * _DEGREE)
    z = _CENTRE * (1 + t) / (1 - t)
    wanted = (z + _CENTRE) * erfcx(z / math.sqrt(2)) / 2  # with the 1/√(2π) of φ
    series = chebyshev.chebfit(t, wanted, _DEGREE)
    series += chebyshev.chebfit(t, wanted - chebyshev.chebval(t, series), _DEGREE)
    return np.array(chebyshev.cheb2poly(series)[::-1], dtype=np.float64)


@compiled
def _signed_ratios(sign: float, d: Vector, coefficients: Vector) -> Vector:
    """What Φ(sign·d) differs from the nearer of 0 and 1 by, over exp(-d²/2)."""
    t, total = np.empty(len(d)), np.zeros(len(d))
    for i in range(len(d)):
        t[i] = 1 - 2 * _CENTRE / (abs(d[i]) + _CENTRE)
    # Horner's rule, six terms to a pass over the array.
    for k in range(0, len(coefficients), 6):
        a, b, c, e, f, g = coefficients[k : k + 6]
        for i in range(len(d)):
            total[i] = (
                ((((total[i] * t[i] + a) * t[i] + b) * t[i] + c) * t[i] + e) * t[i] + f
            ) * t[i] + g
    for i in range(len(d)):
        total[i] *= (1.0 if sign * d[i] < 0 else -1.0) / (abs(d[i]) + _CENTRE)
    return total


@compiled
def _combine(
    sign: float,
    share: Vector,
    cash: Vector,
    d1: Vector,
    d2: Vector,
    bell: Vector,
    coefficients: Vector,
) -> Vector:
    values, second = (
        _signed_ratios(sign, d1, coefficients),
        _signed_ratios(sign, d2, coefficients),
    )
    for i in range(len(values)):
        whole = share[i] * (sign * d1[i] >= 0) - cash[i] * (sign * d2[i] >= 0)
        values[i] = abs(whole + share[i] * bell[i] * (values[i] - second[i]))
    return values


def fill_wide(inputs: tuple[Vector, ...], values: Vector, errors: Vector) -> bool:
    """Price a long array in blocks; False if some element needs the care of the plain
    formula.
    """
    mills = _mills_coefficients()
    for start in range(0, len(values), BLOCK):
        part = slice(start, start + BLOCK)
        sign, spot, strike, expiry, rate, dividend_yield, vol = (
            c[part] if len(c) > 1 else c for c in inputs
        )
        if len(expiry) == 1:
            expiry = np.full_like(values[part], expiry[0])
        share = spot * exp_each(-dividend_yield * expiry)
        cash, deviation = strike * exp_each(-rate * expiry), vol * np.sqrt(expiry)
        with np.errstate(all="ignore"):  # a price whose limit is needed comes out NaN
            d1 = np.log(share / cash) / deviation + deviation / 2
            d2, bell = d1 - deviation, exp_each(-0.5 * d1 * d1)
        values[part] = _combine(sign[0], share, cash, d1, d2, bell, mills)
        magnified = 2 * EPSILON * (abs(rate) + abs(dividend_yield)) * expiry
        np.multiply(8 * EPSILON + magnified, share + cash, out=errors[part])
    return not math.isnan(values.sum())
