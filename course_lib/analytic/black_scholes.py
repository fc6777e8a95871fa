"""The Black-Scholes formula with a dividend yield, and its Greeks."""

import math

from course_lib.compiler import compilable
from course_lib.compiler.exponential import exp, log
from course_lib.numerics.normal import normal_cdf, normal_pdf


@compilable
def black_scholes(
    sign: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    dividend_yield: float,
    vol: float,
) -> float:
    """The price of a European call (`sign` = +1) or put (`sign` = -1)."""
    share = spot * exp(-dividend_yield * expiry)
    cash = strike * exp(-rate * expiry)
    deviation = vol * math.sqrt(expiry)
    if deviation == 0 or share == 0 or cash == 0:
        return max(0.0, sign * (share - cash))
    d1 = log(share / cash) / deviation + deviation / 2
    d2 = d1 - deviation
    return max(
        0.0, sign * (share * normal_cdf(sign * d1) - cash * normal_cdf(sign * d2))
    )


@compilable
def black_scholes_greeks(
    sign: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    dividend_yield: float,
    vol: float,
) -> tuple[float, float, float, float, float]:
    """Delta, gamma, theta, vega and rho of a European call (`sign` = +1) or put (`sign`
    = -1).
    """
    retained = exp(-dividend_yield * expiry)
    share, cash = spot * retained, strike * exp(-rate * expiry)
    deviation = vol * math.sqrt(expiry)
    d1 = _quotient(log(_quotient(share, cash)), deviation) + deviation / 2
    density = normal_pdf(d1)
    delta = sign * retained * normal_cdf(sign * d1)
    loan = sign * cash * normal_cdf(sign * (d1 - deviation))
    gamma = _quotient(retained * density, spot * deviation)
    decay = _quotient(share * density * vol, 2 * math.sqrt(expiry))
    theta = dividend_yield * spot * delta - rate * loan - decay
    return delta, gamma, theta, share * density * math.sqrt(expiry), expiry * loan


@compilable
def _quotient(top: float, bottom: float) -> float:
    """top / bottom, with the limits of the Greeks at zero vol, expiry or spot."""
    if top == 0:
        return 0.0
    return top / bottom if bottom != 0 else top * math.inf
