"""The Black-Scholes formula with a dividend yield, and its Greeks."""

import math

from numba import njit

from course_lib.numerics.normal import normal_cdf


@njit(cache=True)
def black_scholes(
    sign: float, spot: float, strike: float, expiry: float, rate: float, dividend_yield: float, vol: float
) -> float:
    """The price of a European call (`sign` = +1) or put (`sign` = -1)."""
    share = spot * math.exp(-dividend_yield * expiry)
    cash = strike * math.exp(-rate * expiry)
    deviation = vol * math.sqrt(expiry)
    if deviation == 0 or share == 0:
        return max(0.0, sign * (share - cash))
    d1 = math.log(share / cash) / deviation + deviation / 2
    d2 = d1 - deviation
    return max(0.0, sign * (share * normal_cdf(sign * d1) - cash * normal_cdf(sign * d2)))
