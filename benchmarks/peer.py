"""Our contracts and markets as QuantLib's, to time it and to use it as a judge."""

import math
from collections.abc import Callable
from typing import Any

import QuantLib as ql

from course_lib import (
    American,
    Asian,
    Barrier,
    CashDividend,
    Curve,
    European,
    Heston,
    Lookback,
    Market,
)
from course_lib.contracts.contract import Option
from course_lib.trade.deal import deal_of

# QuantLib counts in whole days. Every contract is therefore rescaled in time to expire
# after exactly this many, which many numbers divide; a price depends on rates and
# variance only through their products with T.
_DAYS = 32760
_YEARS = _DAYS / 360
_TODAY = ql.Date(3, 1, 2000)
_KNOCKS = {
    "down-and-in": ql.Barrier.DownIn,
    "down-and-out": ql.Barrier.DownOut,
    "up-and-in": ql.Barrier.UpIn,
    "up-and-out": ql.Barrier.UpOut,
}

Engine = Callable[[Any], Any]


def _date(time: float, expiry: float) -> Any:
    return _TODAY + round(_DAYS * time / expiry)


def _curve(given: Any, expiry: float) -> Any:
    """A curve's times are rounded to days, as all others are."""
    if not isinstance(given, Curve):
        return ql.FlatForward(_TODAY, given * (expiry / _YEARS), ql.Actual360())
    dates = [_date(time, expiry) for time in (0, *given.times)]
    discounts = [
        math.exp(-t * r) for t, r in zip(given.times, given.rates, strict=True)
    ]
    curve = ql.DiscountCurve(dates, [1.0, *discounts], ql.Actual360())
    curve.enableExtrapolation()
    return curve


def dividend_schedule(market: Market, expiry: float) -> Any:
    """The market's cash dividends, for the engines that take them."""
    cash = [
        dividend for dividend in market.dividends if isinstance(dividend, CashDividend)
    ]
    return ql.DividendVector(
        [_date(d.time, expiry) for d in cash], [d.amount for d in cash]
    )


def _instrument(option: Option, spot: float, strike: float, expiry: float) -> Any:
    kind = ql.Option.Call if getattr(option, "kind", "") == "call" else ql.Option.Put
    payoff, at_expiry = (
        ql.PlainVanillaPayoff(kind, strike),
        ql.EuropeanExercise(_TODAY + _DAYS),
    )
    if isinstance(option, Barrier):
        return ql.BarrierOption(
            _KNOCKS[option.knock], option.barrier, option.rebate, payoff, at_expiry
        )
    if isinstance(option, Lookback):
        so_far = option.extreme_so_far(spot)
        if option.strike is None:
            return ql.ContinuousFloatingLookbackOption(
                so_far, ql.FloatingTypePayoff(kind), at_expiry
            )
        return ql.ContinuousFixedLookbackOption(so_far, payoff, at_expiry)
    if isinstance(option, Asian):
        dates = [_date(time, expiry) for time in option.fixings or ()]
        return ql.DiscreteAveragingAsianOption(
            ql.Average.Arithmetic, 0.0, 0, dates, payoff, at_expiry
        )
    early = isinstance(option, American)
    return ql.VanillaOption(
        payoff, ql.AmericanExercise(_TODAY, _TODAY + _DAYS) if early else at_expiry
    )


def finest_american_engine(process: Any) -> Any:
    """QuantLib's integral equation, on many more nodes than it has by default."""
    return ql.QdFpAmericanEngine(process, ql.QdFpTanhSinhIterationScheme(30, 64, 1e-10))


def finest_heston_engine(process: Any) -> Any:
    """QuantLib's transform, with its best contour and an adaptive rule."""
    engine = ql.AnalyticHestonEngine
    rule = ql.FourierIntegration.expSinh(1e-13)
    return engine(ql.HestonModel(process), engine.OptimalCV, rule)


def formula_engine(option: Option, market: Market) -> Any:
    """QuantLib's closed form for the contract, or None if it has none that can be
    trusted here.

    Its exotic formulas overflow at low vol, divide by r - q, and can take the root of a
    negative rate.
    """
    trade = deal_of(option, market).trades[-1]
    if market.has_jumps or trade.dividends or option.observations:
        return None
    if isinstance(option, European):
        is_heston = isinstance(market.vol, Heston)
        return finest_heston_engine if is_heston else ql.AnalyticEuropeanEngine
    if (
        not isinstance(option, Barrier | Lookback)
        or trade.vol < 0.1
        or abs(trade.carry) < 1e-3
    ):
        return None
    if isinstance(option, Barrier):
        return ql.AnalyticBarrierEngine if trade.rate >= 0 else None
    return (
        ql.AnalyticContinuousFixedLookbackEngine
        if option.strike
        else ql.AnalyticContinuousFloatingLookbackEngine
    )


def quantlib_pricer(
    option: Option, market: Market, engine: Engine
) -> Callable[[], float]:
    """Set the contract up, and return a function that prices it afresh with
    `engine(process)`.
    """
    trade, days = deal_of(option, market).trades[-1], ql.Actual360()
    ql.Settings.instance().evaluationDate = _TODAY
    speed = trade.expiry / _YEARS
    dividend_yield, rate = (
        ql.YieldTermStructureHandle(_curve(given, trade.expiry))
        for given in (market.dividend_yield, market.rate)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(trade.spot))
    if isinstance(model := market.vol, Heston):
        rates = (x * speed for x in (model.v0, model.kappa, model.theta, model.xi))
        process = ql.HestonProcess(rate, dividend_yield, spot, *rates, model.rho)
    else:
        vol = ql.BlackConstantVol(
            _TODAY, ql.NullCalendar(), trade.vol * speed**0.5, days
        )
        surface = ql.BlackVolTermStructureHandle(vol)
        process = ql.BlackScholesMertonProcess(spot, dividend_yield, rate, surface)
    instrument = _instrument(option, trade.spot, trade.strike, trade.expiry)

    def price() -> float:
        instrument.setPricingEngine(engine(process))
        return float(instrument.NPV())

    return price
