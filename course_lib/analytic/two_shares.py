"""Formulas for options on two shares, and two approximations that are not exact."""

import math

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.contracts.baskets import Basket
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.errors import UnsupportedError
from course_lib.markets.multi_market import MultiMarket
from course_lib.numerics.holdings import Holdings
from course_lib.numerics.methods import one_trade, unknown_event
from course_lib.numerics.normal import normal_cdf
from course_lib.results import Result
from course_lib.trade.trade import Trade


def exchange(sign: float, received: float, given: float, deviation: float) -> float:
    """Margrabe's formula, from today's values of the two sides and the deviation of
    the logarithm of their ratio. With `sign` = -1 the sides change places.
    """
    return black_scholes(sign, received, given, 1.0, 0.0, 0.0, deviation)


def apart(held: Holdings, part: float = 1.0) -> float:
    """The deviation of ln(first share / second**part), with no cancellation."""
    (first, second), rho = held.deviations * [1, part], held.correlation[0, 1]
    return math.sqrt((first - second) ** 2 + 2 * (1 - rho) * first * second)


def bivariate_cdf(h: float, k: float, rho: float) -> float:
    """The chance that two correlated normals are below h and k, by Owen's T."""
    from scipy.special import owens_t

    if abs(rho) >= 1:
        overlap = max(normal_cdf(h) - normal_cdf(-k), 0.0)
        return normal_cdf(min(h, k)) if rho > 0 else overlap
    # The function is continuous at 0, where the formula divides by its arguments.
    h, k, root = h or 1e-100, k or 1e-100, math.sqrt((1 - rho) * (1 + rho))
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return float((normal_cdf(h) + normal_cdf(k) - (h * k < 0)) / 2 - wedges)


def margrabe(trade: Trade) -> Result:
    """The right to give one share for another."""
    held = Holdings.of(trade)
    short, long = np.sort(held.means[-1])
    value = exchange(held.payoff.sign, long, -short, apart(held))
    return Result(value, held.rounding, "Margrabe's formula")


def stulz(trade: Trade) -> Result:
    """A call or put on the better or the worse of two shares."""
    held = Holdings.of(trade)
    forwards, cash, deviations = held.means[-1], held.strikes[-1], held.deviations
    sign, side = held.payoff.sign, 1 if held.payoff.on == "max" else -1
    rho, spread = held.correlation[0, 1], apart(held)
    above = np.log(forwards / max(cash, 1e-300 * trade.scale)) / deviations
    # Each share is paid if it is both the chosen one and in the money.
    tilts = (deviations - rho * deviations[::-1]) / spread
    ahead = np.log(forwards / forwards[::-1]) / spread + spread / 2
    limits = zip(above + deviations / 2, ahead, tilts, strict=True)
    chances = [bivariate_cdf(sign * a, side * b, sign * side * c) for a, b, c in limits]
    first, second = -side * (above - deviations / 2)
    both = bivariate_cdf(first, second, rho)
    paid = 1 - both if sign == side else both
    value = max(float(sign * (forwards @ chances - cash * paid)), 0.0)
    # Near a correlation of ±1 the chances are steep functions of it.
    slack = math.sqrt(max(1 - max(rho**2, *tilts**2), 1e-16))
    return Result(value, held.rounding / slack, "Stulz's formula")


def kirk(option: Basket, market: MultiMarket) -> Result:
    """Kirk's approximation to a spread: the second share plus the strike is lognormal.

    The result states no error, because none is known.

    Examples
    --------
    >>> spread = Basket("call", 5, 1, weights=[1, -1])
    >>> round(kirk(spread, MultiMarket([110, 100], 0.05, [0.3, 0.2], 0.5)), 2)
    14.05
    """
    held = _european_sum("kirk", option, market)
    long, short, cash = held.amounts if held.shares == 2 else (0.0, 0.0, 0.0)
    if not long > 0 > short or cash <= short:
        raise UnsupportedError(
            "Kirk's approximation is for one share less another, which with the strike "
            "has a positive value; use course_lib.price"
        )
    given = cash - short
    value = exchange(held.payoff.sign, long, given, apart(held, -short / given))
    return Result(value, None, "Kirk's approximation")


def moment_matching(option: Basket, market: MultiMarket) -> Result:
    """An approximation: the sum is lognormal, with its true mean and variance.

    The result states no error, because none is known.

    Examples
    --------
    >>> basket = Basket("call", 100, 1, weights=[0.5, 0.5])
    >>> round(moment_matching(basket, MultiMarket([100, 100], 0.05, 0.2, 0.5)), 2)
    9.45
    """
    held = _european_sum("moment_matching", option, market)
    if held.payoff.weights.min() < 0:
        raise UnsupportedError(
            "a sum with a negative weight is far from lognormal; use course_lib.price"
        )
    mean, A = held.means[-1].sum(), held.loadings
    parts = held.means[-1] / mean
    deviation = math.sqrt(max(math.log1p(parts @ np.expm1(A @ A.T) @ parts), 0.0))
    value = exchange(held.payoff.sign, mean, held.strikes[-1], deviation)
    return Result(value, None, "lognormal approximation")


def _european_sum(who: str, option: Basket, market: MultiMarket) -> Holdings:
    def why_not(trade: Trade) -> str | None:
        is_sum = isinstance(trade.payoff, BasketPayoff) and trade.payoff.on == "sum"
        return unknown_event(trade) if is_sum else "it is not on a sum of shares"

    return Holdings.of(one_trade(who, why_not, option, market))
