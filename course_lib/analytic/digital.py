"""Digital options: each is one of the two terms of the Black-Scholes formula."""

import math

import numpy as np

from course_lib.analytic.batch import EPSILON, Batch
from course_lib.checks import Numbers
from course_lib.contracts.payoffs import OneSided
from course_lib.results import Greeks

# Stands in for a zero spot, vol or expiry, and gives each formula its limit.
_TINY = 1e-60


def digital(batch: Batch, payoff: OneSided) -> tuple[Numbers, Numbers, Greeks]:
    """The price of its shares and cash, a bound on the rounding, and the Greeks."""
    from scipy.special import ndtr

    sign, spot, strike, expiry, rate, dividend_yield, vol = batch
    spot, vol, root = (np.maximum(x, _TINY) for x in (spot, vol, np.sqrt(expiry)))
    carry, deviation = rate - dividend_yield, vol * root
    d1 = (np.log(spot / strike) + carry * expiry) / deviation + deviation / 2
    d2, discount = d1 - deviation, np.exp(-rate * expiry)
    share, cash = payoff.shares * spot * np.exp(-dividend_yield * expiry), payoff.cash
    in_shares, in_cash = share * ndtr(sign * d1), cash * discount * ndtr(sign * d2)
    # The discounted density of the log price at the strike, where the payoff steps.
    bell = np.exp(-(np.minimum(abs(d2), 50) ** 2) / 2) / math.sqrt(2 * math.pi)
    density, shares = sign * discount * bell / deviation, payoff.shares * strike
    step = density * (shares + cash)
    value, delta = in_shares + in_cash, (in_shares + step) / spot
    bend = -density * (shares * d2 + cash * d1) / deviation  # S²Γ
    theta = rate * value - carry * spot * delta - vol**2 / 2 * bend
    vega, rho = bend * deviation * root, step * root**2 - expiry * in_cash
    growth = 4 + (np.abs(rate) + np.abs(dividend_yield)) * expiry
    size = abs(share) + abs(cash) * discount + abs(step) * (deviation > 1e-15)
    return (
        value,
        EPSILON * growth * size,
        Greeks(delta, bend / spot**2, theta, vega, rho),
    )
