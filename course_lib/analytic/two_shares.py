"""Formulas for options on two shares, and two approximations that are not exact."""

import math
from typing import NamedTuple

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.checks import Vector
from course_lib.contracts.baskets import Basket
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.errors import UnsupportedError
from course_lib.markets.multi_market import MultiMarket
from course_lib.models.lognormal_shares import LognormalShares
from course_lib.numerics.methods import one_trade, unknown_event
from course_lib.numerics.normal import normal_cdf
from course_lib.results import Result
from course_lib.trade.trade import Trade


class EuropeanBasket(NamedTuple):
    """Today's values of the holdings and the strike, and the log prices' deviations."""

    sign: float
    on: str
    forwards: Vector
    cash: float
    deviations: Vector
    correlation: Vector

    @classmethod
    def of(cls, trade: Trade) -> "EuropeanBasket":
        payoff, model, expiry = trade.payoff, trade.model, trade.expiry
        assert isinstance(payoff, BasketPayoff) and isinstance(model, LognormalShares)
        values = payoff.weights * trade.prepaid, payoff.strike * trade.discount(expiry)
        deviations = model.vols * math.sqrt(expiry)
        return cls(payoff.sign, payoff.on, *values, deviations, model.correlation)

    @property
    def apart(self) -> float:
        """The deviation of the logarithm of the ratio of the first two shares."""
        first, second = self.deviations
        return ratio_deviation(first, second, self.correlation[0, 1])

    @property
    def rounding(self) -> float:
        """What rounding can do to a sum of the strike and the holdings."""
        return 1e-14 * float(abs(self.cash) + np.abs(self.forwards).sum())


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


def margrabe(trade: Trade) -> Result:
    """The right to give one share for another."""
    basket = EuropeanBasket.of(trade)
    short, long = np.sort(basket.forwards)
    value = exchange(basket.sign, long, -short, basket.apart)
    return Result(value, basket.rounding, "Margrabe's formula")


def stulz(trade: Trade) -> Result:
    """A call or put on the better or the worse of two shares."""
    basket = EuropeanBasket.of(trade)
    sign, on, forwards, cash, deviations, correlation = basket
    side, rho, apart = 1 if on == "max" else -1, correlation[0, 1], basket.apart
    above = np.log(forwards / max(cash, 1e-300 * trade.scale)) / deviations
    # Each share is paid if it is both the chosen one and in the money.
    tilts = (deviations - rho * deviations[::-1]) / apart
    ahead = np.log(forwards / forwards[::-1]) / apart + apart / 2
    limits = zip(above + deviations / 2, ahead, tilts, strict=True)
    chances = [bivariate_cdf(sign * a, side * b, sign * side * c) for a, b, c in limits]
    first, second = -side * (above - deviations / 2)
    both = bivariate_cdf(first, second, rho)
    paid = 1 - both if sign == side else both
    value = max(float(sign * (forwards @ chances - cash * paid)), 0.0)
    # Near a correlation of ±1 the chances are steep functions of it.
    slack = math.sqrt(max(1 - max(rho**2, *tilts**2), 1e-16))
    return Result(value, basket.rounding / slack, "Stulz's formula")


def kirk(option: Basket, market: MultiMarket) -> Result:
    """Kirk's approximation to a spread: the second share plus the strike is lognormal.

    The result states no error, because none is known.

    Examples
    --------
    >>> spread = Basket("call", 5, 1, weights=[1, -1])
    >>> round(kirk(spread, MultiMarket([110, 100], 0.05, [0.3, 0.2], 0.5)), 2)
    14.05
    """
    basket = _european_sum("kirk", option, market)
    long, short = basket.forwards if len(basket.forwards) == 2 else (0.0, 0.0)
    if not long > 0 > short or basket.cash <= short:
        raise UnsupportedError(
            "Kirk's approximation is for one share less another, which with the strike "
            "has a positive value; use course_lib.price"
        )
    given, (first, second) = basket.cash - short, basket.deviations
    apart = ratio_deviation(first, second * -short / given, basket.correlation[0, 1])
    value = exchange(basket.sign, long, given, apart)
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
    basket = _european_sum("moment_matching", option, market)
    if basket.forwards.min() < 0:
        raise UnsupportedError(
            "a sum with a negative weight is far from lognormal; use course_lib.price"
        )
    mean = basket.forwards.sum()
    parts = basket.forwards / mean
    covariance = np.outer(basket.deviations, basket.deviations) * basket.correlation
    deviation = math.sqrt(max(math.log1p(parts @ np.expm1(covariance) @ parts), 0.0))
    value = exchange(basket.sign, mean, basket.cash, deviation)
    return Result(value, None, "lognormal approximation")


def _european_sum(who: str, option: Basket, market: MultiMarket) -> EuropeanBasket:
    def why_not(trade: Trade) -> str | None:
        is_sum = isinstance(trade.payoff, BasketPayoff) and trade.payoff.on == "sum"
        return unknown_event(trade) if is_sum else "it is not on a sum of shares"

    return EuropeanBasket.of(one_trade(who, why_not, option, market))
