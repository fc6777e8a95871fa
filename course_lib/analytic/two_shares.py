"""Formulas for options on two shares, and two approximations that are not exact."""

import math

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.contracts.baskets import Basket
from course_lib.errors import UnsupportedError
from course_lib.markets.multi_market import MultiMarket
from course_lib.numerics.basket_trade import BasketTrade, basket_trade
from course_lib.numerics.normal import normal_cdf
from course_lib.results import Result


def exchange(sign: float, received: float, given: float, deviation: float) -> float:
    """Margrabe's formula, from today's values of the two sides and the deviation of
    the logarithm of their ratio. With `sign` = -1 the sides change places.
    """
    return black_scholes(sign, received, given, 1.0, 0.0, 0.0, deviation)


def ratio_deviation(first: float, second: float, rho: float) -> float:
    """The deviation of the difference of two normals, with no cancellation."""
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


def stulz(trade: BasketTrade) -> Result:
    """A call or put on the better or the worse of two shares."""
    sign, side, rho = (
        trade.sign,
        1 if trade.on == "max" else -1,
        trade.correlation[0, 1],
    )
    forwards, deviations = trade.forwards, trade.deviations
    apart = ratio_deviation(deviations[0], deviations[1], rho)
    above = np.log(forwards / max(trade.cash, 1e-300 * trade.scale)) / deviations
    # Each share is paid if it is both the chosen one and in the money.
    tilts = (deviations - rho * deviations[::-1]) / apart
    ahead = np.log(forwards / forwards[::-1]) / apart + apart / 2
    limits = zip(above + deviations / 2, ahead, tilts, strict=True)
    chances = [bivariate_cdf(sign * a, side * b, sign * side * c) for a, b, c in limits]
    first, second = -side * (above - deviations / 2)
    both = bivariate_cdf(first, second, rho)
    paid = 1 - both if sign == side else both
    value = max(float(sign * (forwards @ chances - trade.cash * paid)), 0.0)
    # Near a correlation of ±1 the chances are steep functions of it.
    slack = math.sqrt(max(1 - max(rho**2, *tilts**2), 1e-16))
    return Result(value, trade.rounding / slack, "Stulz's formula")


def basket_formula(trade: BasketTrade) -> Result:
    """`analytic.price` for a Basket."""
    if certain := trade.certain_price():
        return certain
    if trade.count == 2 and trade.is_european and not trade.exercises_today:
        (low, high), (first, second) = np.sort(trade.forwards), trade.deviations
        apart = ratio_deviation(first, second, trade.correlation[0, 1])
        if trade.on == "sum" and trade.strike == 0 and low < 0 < high:
            value = exchange(trade.sign, high, -low, apart)
            return Result(value, trade.rounding, "Margrabe's formula")
        if trade.on != "sum" and min(low, first, second, apart) > 0:
            return stulz(trade)
    raise UnsupportedError(
        "a Basket has a formula only if it is European, and exchanges two shares or is "
        "on the better or worse of two that move apart; use course_lib.price"
    )


def kirk(option: Basket, market: MultiMarket) -> Result:
    """Kirk's approximation to a spread: the second share plus the strike is lognormal.

    The result states no error, because none is known.

    Examples
    --------
    >>> spread = Basket("call", 5, 1, weights=[1, -1])
    >>> round(kirk(spread, MultiMarket([110, 100], 0.05, [0.3, 0.2], 0.5)), 2)
    14.05
    """
    trade = _european_sum(option, market)
    long, short = trade.forwards if trade.count == 2 else (0.0, 0.0)
    if not long > 0 > short or trade.cash <= short:
        raise UnsupportedError(
            "Kirk's approximation is for one share less another, which with the strike "
            "has a positive value; use course_lib.price"
        )
    given, (first, second) = trade.cash - short, trade.deviations
    apart = ratio_deviation(first, second * -short / given, trade.correlation[0, 1])
    return Result(
        exchange(trade.sign, long, given, apart), None, "Kirk's approximation"
    )


def moment_matching(option: Basket, market: MultiMarket) -> Result:
    """An approximation: the sum is lognormal, with its true mean and variance.

    The result states no error, because none is known.

    Examples
    --------
    >>> basket = Basket("call", 100, 1, weights=[0.5, 0.5])
    >>> round(moment_matching(basket, MultiMarket([100, 100], 0.05, 0.2, 0.5)), 2)
    9.45
    """
    trade = _european_sum(option, market)
    if trade.holdings.min() < 0:
        raise UnsupportedError(
            "a sum with a negative weight is far from lognormal; use course_lib.price"
        )
    mean, A = trade.forwards.sum(), trade.loadings
    parts = trade.forwards / mean
    deviation = math.sqrt(max(math.log1p(parts @ np.expm1(A @ A.T) @ parts), 0.0))
    value = exchange(trade.sign, mean, trade.cash, deviation)
    return Result(value, None, "lognormal approximation")


def _european_sum(option: Basket, market: MultiMarket) -> BasketTrade:
    trade = basket_trade(option, market)
    if trade.on != "sum" or not trade.is_european or trade.exercises_today:
        raise UnsupportedError(
            "this approximation is for a European option on a sum; use course_lib.price"
        )
    return trade
