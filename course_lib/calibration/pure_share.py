"""A share less its cash dividends to come, which does not drop when one is paid.

This is Buehler's model: S = (F - D) X + D, with F the forward and D the value of those
dividends. X starts at 1 and has no drift, so Dupire's formula holds for it as it is.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers, Vector
from course_lib.contracts.contract import SAME_DATE
from course_lib.contracts.options import European
from course_lib.errors import InputError
from course_lib.markets.curves import Curve, ForwardRates
from course_lib.markets.dividends import CashDividend
from course_lib.markets.market import Market
from course_lib.pricing.implied import implied_vol
from course_lib.pricing.prices import price

# Beyond this many standard deviations a price is too small to give a vol. The ratio of
# the share's vol to X's changes slowly, and is held at its value there.
_FAR = 4.5
_ACCURACY = 1e-9


@dataclass(frozen=True)
class PureShare:
    """X for the share of `market`, with the dividends up to `horizon` taken out."""

    market: Market
    horizon: float

    def __post_init__(self) -> None:
        if self._schedule[1][-1] <= 0:
            raise InputError("the cash dividends come to more than the share is worth")

    @cached_property
    def _curves(self) -> tuple[float, ForwardRates, ForwardRates]:
        return spot_and_curves(self.market)

    def _growth(self, time: Numbers) -> Vector:
        _, rates, yields = self._curves
        return np.asarray(np.exp(rates.accrued(time) - yields.accrued(time)))

    @cached_property
    def _schedule(self) -> tuple[Vector, Vector, Vector]:
        """The dividends' times, and between them F and D without their growth."""
        times = np.array([d.time for d in self.market.dividends]) * (1 - SAME_DATE)
        kept, left = [1.0], [self._curves[0]]
        for dividend in self.market.dividends:
            if isinstance(dividend, CashDividend):
                cash = dividend.amount / float(self._growth(dividend.time))
                kept, left = [*kept, kept[-1]], [*left, left[-1] - cash / kept[-1]]
            else:
                kept, left = (
                    [*kept, kept[-1] * (1 - dividend.fraction)],
                    [*left, left[-1]],
                )
        last = left[times.searchsorted(self.horizon, "right")]
        to_come = np.maximum(np.subtract(left, last), 0)
        return times, np.multiply(kept, left), kept * to_come

    def forward_and_floor(self, time: Numbers) -> tuple[Vector, Vector]:
        """F and D, after any dividend at that time. The share never falls below D."""
        times, forwards, floors = self._schedule
        paid, growth = times.searchsorted(time, "right"), self._growth(time)
        return forwards[paid] * growth, floors[paid] * growth

    def log_moneyness(self, k: Numbers, expiry: Numbers) -> Vector:
        """The log of X at the strike F exp(k), or NaN if that is not above D."""
        forward, floor = self.forward_and_floor(expiry)
        x = (forward * np.exp(k) - floor) / (forward - floor)
        return np.asarray(np.log(np.where(x > 0, x, math.nan)))

    def pure_vols(self, vols: Vector, k: Vector, expiry: Vector) -> Vector:
        """X's implied vols, from the share's at k = ln(K/F). NaN if none is so high."""
        reach = _FAR * vols * np.sqrt(expiry)
        near = self.log_moneyness(np.clip(k, -reach, reach), expiry)
        on_share, on_pure, units = self._options(near, expiry)
        market, tol = replace(self._paying, vol=vols), _ACCURACY * self._curves[0]
        prices = price(on_share, market, tol=tol, on_error="nan").value / units
        return np.asarray(implied_vol(prices, on_pure, Market(1, 0), on_error="nan"))

    def share_vols(self, vols: Vector, k: Numbers, expiry: Numbers) -> Vector:
        """The share's implied vols, from X's at X = exp(k). Below D they are 0."""
        reach = _FAR * vols * np.sqrt(expiry)
        on_share, on_pure, units = self._options(np.clip(k, -reach, reach), expiry)
        prices = units * price(on_pure, Market(1, 0, vols), on_error="nan").value
        found = implied_vol(prices, on_share, self._paying, on_error="nan")
        return np.where(np.isnan(k), 0.0, found)[()]

    @property
    def _paying(self) -> Market:
        paid = int(np.sum(self._schedule[0] <= self.horizon))
        return replace(self.market, dividends=self.market.dividends[:paid])

    def _options(self, k: Vector, expiry: Numbers) -> tuple[European, European, Vector]:
        """Options out of the money on the share and on X, and their prices' ratio."""
        forward, floor = replace(self, market=self._paying).forward_and_floor(expiry)
        kinds: Any = np.where(k < 0, "put", "call")[()]
        size = forward - floor
        return (
            European(kinds, size * np.exp(k) + floor, expiry),
            European(kinds, np.exp(k), expiry),
            size * np.exp(-self._curves[1].accrued(expiry)),
        )


def spot_and_curves(market: Market) -> tuple[float, ForwardRates, ForwardRates]:
    """The spot, the rates and the yields, none of which may be a column."""
    given = {"rate": market.rate, "dividend_yield": market.dividend_yield}
    rates, yields = (
        ForwardRates.of(x if isinstance(x, Curve) else checks.number(name, x), math.inf)
        for name, x in given.items()
    )
    return checks.number("spot", market.spot, above=0), rates, yields
