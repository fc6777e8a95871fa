"""Which judge takes each contract of `curves_and_events`."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks import many_shares, two_shares
from benchmarks.judges import by_quadpack
from benchmarks.peer import finest_heston_engine, quantlib_pricer
from benchmarks.spectral import paths
from benchmarks.spectral.induction import by_induction
from benchmarks.spectral.terms import accrued, money_in
from course_lib import (
    Asian,
    Basket,
    Bermudan,
    European,
    Heston,
    Lookback,
    Market,
    Result,
)


def true_price(option: Any, market: Any, finer: bool = False) -> Result:
    """The price and its error, by code that no method of the package uses."""
    if isinstance(option, Basket):
        return _basket(option, market, finer)
    if isinstance(option, Asian):
        return paths.asian(option, market, finer)
    if isinstance(option, Lookback):
        return paths.lookback(option, market, finer)
    if isinstance(option, European) and not market.dividends:
        # Only the zero rates to the expiry count.
        expiry, tol = option.expiry, 1e-10 * money_in(option, market)
        rate, income = (_zero(c, expiry) for c in (market.rate, market.dividend_yield))
        flat = replace(market, rate=rate, dividend_yield=income)
        if isinstance(market.vol, Heston) and not market.jumps:
            value = quantlib_pricer(option, flat, finest_heston_engine)()
            return Result(value, 10 * tol, "QuantLib")
        if isinstance(market.vol, float) and market.jumps:
            return by_quadpack(option, flat, tol)
    return by_induction(option, market, finer)


def _zero(curve: Any, expiry: Any) -> float:
    return float(accrued(curve, expiry) / expiry)


def _basket(option: Basket, market: Any, finer: bool) -> Result:
    yields = market.dividend_yields
    if option.dates:
        # Counted in the second share, an exchange is an option on the first.
        spread = np.array([1, -1]) * market.vols
        vol = np.sqrt(spread @ market.correlation @ spread)
        ratio = Bermudan(option.kind, market.spots[1], [*option.dates, option.expiry])
        return by_induction(
            ratio, Market(market.spots[0], yields[1], vol, yields[0]), finer
        )
    rate, *incomes = (_zero(curve, option.expiry) for curve in (market.rate, *yields))
    flat = replace(market, rate=rate, dividend_yields=incomes)
    if len(yields) > 2:
        return many_shares.by_two_rules(option, flat)
    return two_shares.by_quadpack(option, flat, 1e-9 * market.spots.max())
