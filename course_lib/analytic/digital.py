"""Digital options: each is one of the two terms of the Black-Scholes formula."""

import math

import numpy as np

from course_lib.analytic.batch import EPSILON, Batch
from course_lib.checks import Numbers
from course_lib.contracts.payoffs import OneSided
from course_lib.results import Greeks

# Stands in for a zero spot, vol or expiry, and gives each formula its limit.
_TINY = 1e-60


def one_sided(batch: Batch, payoff: OneSided) -> list[Numbers]:
    """The price, a bound on its rounding error and the Greeks, of shares and cash."""
    totals: list[Numbers] = [0.0] * 7
    for pays_asset, amount in ((True, payoff.shares), (False, payoff.cash)):
        if np.any(amount):
            value, error, greeks = digital(batch, pays_asset)
            terms = value, np.sign(amount) * error, *greeks
            totals = [a + amount * b for a, b in zip(totals, terms, strict=True)]
    return totals


def digital(batch: Batch, pays_asset: bool) -> tuple[Numbers, Numbers, Greeks]:
    """The same for one share, or for 1 in cash."""
    from scipy.special import ndtr

    sign, spot, strike, expiry, rate, dividend_yield, vol = batch
    spot, vol, root = (np.maximum(x, _TINY) for x in (spot, vol, np.sqrt(expiry)))
    carry, deviation, half = rate - dividend_yield, vol * root, pays_asset - 0.5
    d = (np.log(spot / strike) + carry * expiry) / deviation + half * deviation
    other_d = d - 2 * half * deviation
    prize = (
        spot * np.exp(-dividend_yield * expiry)
        if pays_asset
        else np.exp(-rate * expiry)
    )
    value = prize * ndtr(sign * d)
    slope = (
        sign
        * prize
        * np.exp(-(np.minimum(abs(d), 50) ** 2) / 2)
        / math.sqrt(2 * math.pi)
    )
    delta = (slope / deviation + pays_asset * value) / spot
    gamma = -slope * other_d / (spot * deviation) / (spot * deviation)
    theta = rate * value - spot * (carry * delta + vol**2 / 2 * spot * gamma)
    rho = slope * root / vol - (not pays_asset) * expiry * value
    growth = 4 + (np.abs(rate) + np.abs(dividend_yield)) * expiry
    error = EPSILON * growth * (prize + abs(slope) / deviation * (deviation > 1e-15))
    return value, error, Greeks(delta, gamma, theta, -slope * other_d / vol, rho)
