"""One contract in one market: the form in which every method takes them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers
from course_lib.errors import InputError, UnsupportedError
from course_lib.market import Market
from course_lib.models import BlackScholes, JumpDiffusion, LocalVol, Model
from course_lib.numerics.breakpoints import surveyed
from course_lib.numerics.calendar import Date, calendar
from course_lib.numerics.chains import is_single, numeric_fields
from course_lib.numerics.coverage import require
from course_lib.numerics.vol_survey import SAME_TIME, surveyed_in_time
from course_lib.options import Custom, Lookback, Option
from course_lib.payoffs import CallOrPut, Payoff, UserFunction

# Growth or discounting by more than e^300 leaves no room in a float for the product of
# two such factors.
_LARGEST_EXPONENT = 300.0
# The chance of straying eight standard deviations is 1e-15, which adds nothing to a
# sum.
FULL_REACH = 8.0


@dataclass(frozen=True)
class Trade:
    """A payoff, a model and a calendar, with the numbers that all methods need.

    An Asian or lookback option has the payoff of a call or put, to be applied to its
    average or extreme. The strike of that is 0 if it floats.
    """

    payoff: Payoff
    model: Model
    spot: float
    rate: float
    dividend_yield: float
    dates: tuple[Date, ...]
    is_american: bool = False

    @property
    def expiry(self) -> float:
        """The last date."""
        return self.dates[-1].time

    @property
    def drops(self) -> tuple[Date, ...]:
        """The dates that have a dividend."""
        return tuple(date for date in self.dates if date.has_dividend)

    @property
    def carry(self) -> float:
        """The share's risk-neutral growth rate, r - q."""
        return self.rate - self.dividend_yield

    @property
    def discount(self) -> float:
        """Today's value of 1 paid at expiry."""
        return math.exp(-self.rate * self.expiry)

    @cached_property
    def deviation(self) -> float:
        """The standard deviation of the log price at expiry."""
        return self.model.deviation(self.expiry, self.spot or 1.0)

    @property
    def scale(self) -> float:
        """The money involved: for a call or put, the larger of spot and strike."""
        return self.payoff.scale(self.spot)

    @property
    def magnification(self) -> float:
        """The most by which a negative rate or yield can enlarge an error at expiry."""
        return math.exp(max(-self.rate, -self.dividend_yield, 0.0) * self.expiry)

    @property
    def is_deterministic(self) -> bool:
        """Whether the share's path is known in advance, to the precision of a float."""
        return self.spot == 0 or self.deviation < 1e-15

    @property
    def least_value(self) -> float:
        """A bound that the price obeys, and that extrapolation might just miss."""
        if self.is_american:
            return float(self.payoff(self.spot))
        return self.payoff.least * math.exp(-self.rate * self.expiry)

    @property
    def vol(self) -> float:
        """For what holds under Black-Scholes alone. Any other model is refused."""
        if not isinstance(self.model, BlackScholes):
            raise UnsupportedError("this needs a constant vol and no jumps")
        return self.model.vol

    def with_vol(self, vol: float) -> "Trade":
        """The same under Black-Scholes with another vol."""
        return replace(self, model=BlackScholes(vol))

    def in_shares(self, strike: float, spot: float) -> "Trade":
        """Counted in shares, a call is a put, and the rate and yield change places."""
        payoff, rate = CallOrPut(-self.sign, strike), self.dividend_yield
        return replace(
            self, payoff=payoff, spot=spot, rate=rate, dividend_yield=self.rate
        )

    @property
    def formula_inputs(self) -> tuple[float, float, float, float, float, float, float]:
        """The arguments of the Black-Scholes formula."""
        paid, q = self.call_or_put, self.dividend_yield
        return paid.sign, self.spot, paid.strike, self.expiry, self.rate, q, self.vol

    @property
    def call_or_put(self) -> CallOrPut:
        """For what holds for calls and puts alone. Any other payoff is refused."""
        if not isinstance(self.payoff, CallOrPut):
            raise UnsupportedError("this needs a call or a put; use course_lib.price")
        return self.payoff

    @property
    def sign(self) -> float:
        return self.call_or_put.sign

    @property
    def strike(self) -> float:
        return self.call_or_put.strike


def trade_of(option: Option, market: Market, method: str = "") -> Trade:
    """Check a single contract against its market and `method`, and join the two."""
    if not is_single(option, market):
        _refuse_columns(option, market)
    numbers: Any = market.spot, option.expiry, market.rate, market.dividend_yield
    spot, expiry, rate, dividend_yield = numbers
    required_vol(market)
    require(method, option, market)
    check_growth(rate, dividend_yield, expiry)
    if isinstance(option, Lookback):
        option.extreme_so_far(spot)
    american = option.is_american
    dates = calendar(
        expiry, market.dividends, option.exercises, option.observations, american
    )
    model, payoff = market.model(), option.payoff_object()
    trade = Trade(payoff, model, spot, rate, dividend_yield, dates, american)
    trade = _with_vol_breaks(trade)
    if isinstance(option, Custom) and isinstance(payoff, UserFunction):
        shaped = surveyed(payoff, option.breakpoints, *_range_of_spots(trade))
        return replace(trade, payoff=shaped)
    return trade


def _refuse_columns(option: Option, market: Market) -> None:
    for field, value in numeric_fields(option, market).items():
        if isinstance(value, np.ndarray):
            raise InputError(
                f"{field} must be a single number here, got an array of shape "
                f"{value.shape}; course_lib.price takes arrays"
            )


def _with_vol_breaks(trade: Trade) -> Trade:
    """Under a local vol, the trade with a date wherever that changes abruptly."""
    model, expiry = trade.model, trade.expiry
    vol = model.diffusion if isinstance(model, JumpDiffusion) else model
    if not (isinstance(vol, LocalVol) and trade.spot and expiry):
        return trade
    vol = surveyed_in_time(vol, trade.spot, trade.carry, expiry)
    own = np.array([date.time for date in trade.dates])
    added = [
        Date(time, exercise_after=trade.is_american)
        for time in vol.breaks
        if abs(own - time).min() > SAME_TIME * expiry
    ]
    model = replace(model, diffusion=vol) if isinstance(model, JumpDiffusion) else vol
    return replace(trade, model=model, dates=tuple(sorted([*trade.dates, *added])))


def between_jumps(trade: Trade) -> Trade:
    """The trade while no jump comes, in which the compensator acts as a yield."""
    if not isinstance(model := trade.model, JumpDiffusion):
        return trade
    paid_out = trade.dividend_yield + model.jumps.compensator
    return replace(trade, model=model.diffusion, dividend_yield=paid_out)


def _range_of_spots(trade: Trade) -> tuple[float, float, float]:
    """A typical share price, and the lowest and highest that can matter."""
    spot, deviation = trade.spot or 1.0, trade.deviation
    spread = FULL_REACH * deviation + deviation**2
    if isinstance(model := trade.model, JumpDiffusion):
        spread = max(spread, FULL_REACH * math.sqrt(model.jumps.mean_square))
    spread += abs(trade.carry) * trade.expiry
    low, high = (spot * math.exp(side * min(spread + 0.1, 100)) for side in (-1, 1))
    for drop in trade.drops:
        low = max(float(drop.after(low)), 1e-6 * low)
    return spot, low, high


def required_vol(market: Market) -> None:
    """Refuse a market with no vol, which only `implied_vol` can do without."""
    if market.vol is None:
        raise InputError(
            "vol is needed to price an option, got None; only implied_vol does "
            "without it"
        )


def check_growth(rate: Numbers, dividend_yield: Numbers, expiry: Numbers) -> None:
    """Refuse a rate or yield whose compounding up to expiry would overflow."""
    longest = _largest(expiry)
    for field, value in (("rate", rate), ("dividend_yield", dividend_yield)):
        if _largest(value) * longest > _LARGEST_EXPONENT:
            exponents = np.abs(value * expiry)
            checks.numbers(f"|{field} × expiry|", exponents, at_most=_LARGEST_EXPONENT)


def _largest(value: Numbers) -> float:
    if isinstance(value, np.ndarray):
        return float(max(value.max(initial=0.0), -value.min(initial=0.0)))
    return abs(value)
