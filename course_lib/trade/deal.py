"""From a contract and a market to the trades that the contract is a sum of."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers
from course_lib.contracts.baskets import Basket
from course_lib.contracts.contract import Option
from course_lib.contracts.payoff_survey import surveyed
from course_lib.contracts.payoffs import UserFunction
from course_lib.errors import InputError
from course_lib.markets.curves import ForwardRates
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.results import Result
from course_lib.trade.calendar import calendar
from course_lib.trade.trade import FULL_REACH, Trade

AnyMarket = Market | MultiMarket

# Growth or discounting by more than e^300 leaves no room in a float for the product of
# two such factors.
LARGEST_EXPONENT = 300.0


class Deal(NamedTuple):
    """A contract in a market, as a weighted sum of trades. Most have only one."""

    name: str
    weights: tuple[float, ...]
    trades: tuple[Trade, ...]

    @property
    def scale(self) -> float:
        """The money involved."""
        return self.trades[0].scale

    def price(self, solve: Callable[[Trade, Any], Result], tol: float | None) -> Result:
        """Add up `solve(trade, tol)`. Each has a share of the `tol` that is left."""
        if self.weights == (1.0,):
            return solve(self.trades[0], tol)
        value = error = 0.0
        for k, (weight, trade) in enumerate(
            zip(self.weights, self.trades, strict=True)
        ):
            part = solve(trade, tol and (tol - error) / sum(map(abs, self.weights[k:])))
            value += weight * float(part)
            error += math.nan if part.error is None else abs(weight) * float(part.error)
        # The legs of a knock-in can cancel to a trace below zero.
        if -error <= value < 0 and len({trade.payoff for trade in self.trades}) == 1:
            value = 0.0
        return Result(value, None if math.isnan(error) else error, part.method)


def deal_of(option: Option, market: AnyMarket) -> Deal:
    """Check one contract against its market, and join the two."""
    check_pair(option, market)
    if not is_single(option, market):
        fields = (vars(market) | vars(option)).items()
        name, column = next((n, x) for n, x in fields if isinstance(x, np.ndarray))
        raise InputError(
            f"{name} must be a single number here, got an array of shape "
            f"{column.shape}; course_lib.price takes arrays"
        )
    expiry, model = float(option.expiry), market.model()
    rates = _forward_rates("rate", market.rate, expiry)
    spot: Any
    if isinstance(market, Market):
        required_vol(market)
        spot, dividends = market.spot, market.dividends
        yields = _forward_rates("dividend_yield", market.dividend_yield, expiry)
        if spot and expiry:
            carry = (rates.accrued(expiry) - yields.accrued(expiry)) / expiry
            model = model.surveyed_in_time(spot, carry, expiry)
    else:
        spot, dividends = market.spots, ()
        yields = _forward_rates("dividend_yield", market.dividend_yields, expiry)
    stops = *rates.knots, *yields.knots, *model.without_jumps().breaks
    weights, trades = [], []
    for terms in option.terms(spot):
        dates = calendar(terms, expiry, dividends, stops)
        trade = Trade(terms.payoff, model, spot, rates, yields, dates, terms.always)
        if isinstance(terms.payoff, UserFunction):
            trade = replace(
                trade, payoff=surveyed(terms.payoff, *_range_of_spots(trade))
            )
        weights.append(terms.weight)
        trades.append(trade)
    return Deal(type(option).__name__, tuple(weights), tuple(trades))


def check_pair(option: object, market: object) -> None:
    """Refuse what is no contract or no market, or a pair that does not go together."""
    if not isinstance(option, Option):
        raise InputError(
            "option must be a contract such as European(...), got "
            f"{reprlib.repr(option)}"
        )
    if not isinstance(market, AnyMarket):
        raise InputError(f"market must be a Market(...), got {reprlib.repr(market)}")
    if isinstance(option, Basket) != isinstance(market, MultiMarket):
        raise InputError(
            "a Basket goes with a MultiMarket, and any other contract with a Market; "
            f"got {type(option).__name__} and {type(market).__name__}"
        )


def is_single(option: Option, market: AnyMarket) -> bool:
    """Whether this is one contract, and not a chain in which some field is a column."""
    return isinstance(market, MultiMarket) or (
        np.ndarray not in map(type, [*vars(option).values(), *vars(market).values()])
    )


def textbook_inputs(option: Any, market: Any) -> tuple[float, ...] | None:
    """The arguments of the Black-Scholes formula, if they describe the market in full.

    `option` is a call or a put. Pricing it can take less time than making its trade.
    """
    if type(market) is not Market or market.dividends or market.jumps:
        return None
    terms = option.signs, market.spot, option.strike, option.expiry
    inputs: tuple[Any, ...] = *terms, market.rate, market.dividend_yield, market.vol
    if {*map(type, inputs)} != {float}:
        return None
    expiry, r, q = inputs[3:6]
    return inputs if (abs(r) + abs(q)) * expiry < LARGEST_EXPONENT else None


def required_vol(market: Market) -> None:
    """Refuse a market with no vol, which only `implied_vol` can do without."""
    if market.vol is None:
        raise InputError(
            "vol is needed to price an option, got None; only implied_vol does "
            "without it"
        )


def _forward_rates(field: str, given: Any, expiry: float) -> ForwardRates:
    curve = ForwardRates.of(given, expiry)
    for time in (*curve.knots, expiry):
        check_growth(field, curve.accrued(time))
    return curve


def check_growth(field: str, accrued: Numbers) -> None:
    """Refuse a rate or yield whose integral over time would overflow its growth."""
    if checks.largest(accrued) > LARGEST_EXPONENT:
        checks.numbers(f"|{field} × expiry|", abs(accrued), at_most=LARGEST_EXPONENT)


def _range_of_spots(trade: Trade) -> tuple[float, float, float]:
    """A typical share price, and the lowest and highest that can matter."""
    spot, deviation = trade.spot or 1.0, trade.deviation
    spread = FULL_REACH * deviation + deviation**2
    if jumps := trade.model.jumps:
        spread = max(spread, FULL_REACH * math.sqrt(jumps.mean_square))
    spread += max(abs(trade.log_growth(date.time)) for date in trade.dates)
    low, high = (spot * math.exp(side * min(spread + 0.1, 100)) for side in (-1, 1))
    for dividend in trade.dividends.values():
        low = max(float(dividend.after(low)), 1e-6 * low)
    return spot, low, high
