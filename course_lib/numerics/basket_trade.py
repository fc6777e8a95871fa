"""One Basket in one MultiMarket: the form in which every method takes them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.baskets import Basket
from course_lib.errors import InputError
from course_lib.markets.multi_market import MultiMarket
from course_lib.numerics.factors import square_root
from course_lib.results import Result
from course_lib.trade.deal import check_growth


@dataclass(frozen=True, eq=False)
class BasketTrade:
    """An option on `holdings`, which are the weights times the spots.

    `times` are the exercise dates after today, and the last of them is the expiry.
    """

    sign: float
    strike: float
    on: str
    holdings: Vector
    rate: float
    yields: Vector
    vols: Vector
    correlation: Vector
    times: tuple[float, ...]
    exercises_today: bool = False

    @property
    def count(self) -> int:
        """The number of shares."""
        return len(self.holdings)

    @property
    def expiry(self) -> float:
        return self.times[-1]

    @property
    def is_european(self) -> bool:
        """Whether there is no decision to make between today and the expiry."""
        return len(self.times) == 1

    @property
    def forwards(self) -> Vector:
        """Today's value of each holding, delivered at expiry."""
        return self.holdings * np.exp(-self.yields * self.expiry)

    @property
    def cash(self) -> float:
        """Today's value of the strike, paid at expiry."""
        return self.strike * math.exp(-self.rate * self.expiry)

    @property
    def deviations(self) -> Vector:
        """The standard deviation of each log price at expiry."""
        return self.vols * math.sqrt(self.expiry)

    @property
    def loadings(self) -> Vector:
        """How far each log price at expiry moves with each independent normal."""
        return self.deviations[:, None] * square_root(self.correlation)

    @property
    def drifts(self) -> Vector:
        """The growth rate of each log price."""
        return self.rate - self.yields - self.vols**2 / 2

    @property
    def scale(self) -> float:
        """The money involved: the strike, or the holdings if they are worth more."""
        sizes = np.abs(self.holdings)
        held = sizes.sum() if self.on == "sum" else sizes.max()
        return max(abs(self.strike), float(held))

    @property
    def rounding(self) -> float:
        """What rounding can do to a sum of the strike and the holdings."""
        return 1e-14 * float(abs(self.cash) + np.abs(self.forwards).sum())

    def level(self, holdings: Vector) -> Vector:
        """What is compared with the strike. The first axis runs over the shares."""
        return getattr(holdings, self.on)(axis=0)  # type: ignore[no-any-return]

    def payoff(self, holdings: Vector) -> Vector:
        return np.maximum(self.sign * (self.level(holdings) - self.strike), 0.0)

    def reward(self, time: float, holdings: Vector) -> Vector:
        """What exercise at `time` pays, in today's money."""
        return math.exp(-self.rate * time) * self.payoff(holdings)

    @property
    def least_value(self) -> float:
        """What can be had at once."""
        return float(self.payoff(self.holdings)) if self.exercises_today else 0.0

    def certain_price(self) -> Result | None:
        """The price, if nothing is left to chance."""
        if (self.deviations * self.holdings).any():
            return None
        growth = self.rate - self.yields
        best = max(
            self.reward(t, self.holdings * np.exp(growth * t)) for t in self.times
        )
        value = max(float(best), self.least_value)
        return Result(value, self.rounding, "deterministic path")

    def at_expiry_only(self) -> "BasketTrade":
        """The European option with the same payoff."""
        return replace(self, times=self.times[-1:], exercises_today=False)


def basket_trade(option: object, market: object) -> BasketTrade:
    """Check a Basket against its market, and join the two."""
    if not (isinstance(option, Basket) and isinstance(market, MultiMarket)):
        raise InputError(
            "a Basket goes with a MultiMarket, and any other contract with a Market; "
            f"got {type(option).__name__} and {type(market).__name__}"
        )
    spots, vols, correlation, yields = map(
        np.asarray,
        (market.spots, market.vols, market.correlation, market.dividend_yields),
    )
    holdings, dates = option.weights_for(len(spots)) * spots, option.dates or ()
    check_growth("rate", market.rate, option.expiry)
    check_growth("dividend_yield", yields, option.expiry)
    times = (*(date for date in dates if 0 < date < option.expiry), option.expiry)
    on = option.on if len(spots) > 1 else "sum"
    return BasketTrade(
        option.sign, option.strike, on, holdings, market.rate, yields, vols,
        correlation, times, exercises_today=0 in dates,
    )  # fmt: skip
