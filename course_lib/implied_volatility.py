"""The Black-Scholes vol at which any contract has a quoted price."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.analytic.implied import chain_vols
from course_lib.analytic.implied_deviation import black_scholes_vol
from course_lib.checks import Numbers, altered
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.contract import Option
from course_lib.contracts.options import Vanilla
from course_lib.contracts.path_dependent import Asian
from course_lib.errors import (
    ConvergenceError,
    InputError,
    QuoteTooHigh,
    QuoteTooLow,
)
from course_lib.integral import why_not
from course_lib.integral.sensitivities import (
    LEAST_DEVIATION,
    has_own_greeks,
    price_and_vega,
)
from course_lib.markets.market import Market
from course_lib.numerics.chains import Chain, without_vol
from course_lib.pricing import Pricer, best_trade, with_best_prices
from course_lib.trade.trade import Trade

# Beyond this standard deviation of the log price, a price no longer tells one vol from
# another.
_LARGEST_DEVIATION = 12.0
_LARGEST_SCANNED_VOL = 5.0
_TYPICAL = 0.25
# For Newton's method: its most steps; the last of them, as a part of the vol; the
# accuracy of its last prices; and the least vega that it trusts, over money × √expiry.
_NEWTON_STEPS, _LAST_STEP, _NEWTON_ACCURACY, _FLAT = 12, 3e-5, 1e-9, 1e-4


def implied_vol(
    price: ArrayLike, option: Option, market: Market, *, on_error: str = "raise"
) -> Numbers:
    """The vol at which the contract is worth `price`. The market's own vol is ignored,
    and arrays broadcast.

    A quote equal to the value at zero vol gives 0. A barrier option's price need not
    rise with the vol, and a quote that two vols fit is an error naming both; for a
    geometric Asian the lower one is taken.

    Parameters
    ----------
    on_error : "raise" or "nan"
        Whether a quote that no single vol fits is an `InputError`, or gives NaN while
        the rest are solved.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> put, market = American("put", strike=40, expiry=1), Market(spot=36, rate=0.06)
    >>> implied_vol([4.486674, 3.0], put, market, on_error="nan").round(6)
    array([0.2, nan])
    """
    chain = Chain(option, without_vol(market), on_error, price=price)
    if (vols := chain_vols(chain)) is not None:
        return vols
    return chain.by_row(_single_vol, 1)[0]


def _single_vol(quote: float, option: Option, market: Market) -> float:
    checks.number("price", quote)
    trade = best_trade(option, market)
    typical = trade.with_vol(_TYPICAL)
    if isinstance(option, Vanilla) and has_own_greeks(typical) and not why_not(typical):
        with suppress(ConvergenceError):
            return _by_newton(quote, trade)

    def solve(pricer: Pricer, accuracy: float) -> float:
        return vol_for_quote(
            quote,
            option,
            trade,
            lambda vol: pricer(option, altered(market, vol=vol)),
            accuracy,
        )

    return with_best_prices(option, trade, solve)


def _by_newton(quote: float, trade: Trade) -> float:
    """Newton's method on rough prices, and then on accurate ones.

    It gives up where the price is flat in the vol, and a bracket takes over.
    """
    sign, spot, strike, expiry, rate, dividend_yield, _ = trade.formula_inputs
    vol = black_scholes_vol(sign, spot, strike, expiry, rate, dividend_yield, quote)
    vol, accuracy = vol if 0 < vol < math.inf else _TYPICAL, None
    flat = _FLAT * trade.scale * math.sqrt(expiry)
    for _ in range(_NEWTON_STEPS if quote > trade.least_value + flat * _FLAT else 0):
        if not LEAST_DEVIATION < vol * math.sqrt(expiry) < _LARGEST_DEVIATION:
            break
        value, vega = price_and_vega(trade.with_vol(vol), accuracy)
        if not vega > flat:
            break
        step = (quote - value) / vega
        if accuracy and abs(step) < _LAST_STEP * vol:
            return vol + step
        # The next step will be about the square of this one.
        if step**2 < _LAST_STEP * vol**2:
            accuracy = _NEWTON_ACCURACY
        vol = min(max(vol + step, vol / 2), 2 * vol)
    raise ConvergenceError("Newton's method did not find the vol")


def vol_for_quote(
    quote: float,
    option: Option,
    trade: Trade,
    price_at: Callable[[float], float],
    accuracy: float,
) -> float:
    """Solve price_at(vol) = quote, or say why no vol, or more than one, does.

    The prices are good to `accuracy` of the money involved, and the vol is not sought
    much more finely.
    """
    excess = cache(lambda vol: price_at(vol) - quote)
    rounding = 1e-14 * max(trade.scale, quote)
    is_geometric = isinstance(option, Asian) and option.average == "geometric"
    # Only a convex payoff is sure to gain from vol.
    if isinstance(option, Barrier) or is_geometric or not trade.payoff.direction:
        return _by_scanning(quote, excess, rounding, lowest=is_geometric)
    if abs(excess(0.0)) <= rounding:
        return 0.0
    if excess(0.0) > 0:
        raise QuoteTooLow(
            f"price must be at least {quote + excess(0.0):.10g}, its value at zero "
            f"vol, got {quote!r}"
        )
    if quote >= (bound := _upper_bound(option, trade)):
        raise QuoteTooHigh(
            f"price must be below {bound:.10g}, the no-arbitrage bound, got {quote!r}"
        )
    low, high = _bracket(
        quote, excess, _LARGEST_DEVIATION / math.sqrt(trade.expiry or 1.0)
    )
    return _root(excess, low, high, accuracy / 10)


def _upper_bound(option: Option, trade: Trade) -> float:
    if not isinstance(option, Vanilla):
        return math.inf
    asset, income = (
        (trade.spot, trade.dividend_yield)
        if trade.sign > 0
        else (trade.strike, trade.rate)
    )
    return asset * math.exp(max(-income * trade.expiry, 0.0))


def _bracket(
    quote: float, excess: Callable[[float], float], largest: float
) -> tuple[float, float]:
    """Halve or double a typical vol until the price passes the quote."""
    vol = min(_TYPICAL, largest)
    if excess(vol) > 0:
        while vol > 2e-3 and excess(vol / 2) > 0:
            vol /= 2
        return vol / 2 if vol > 2e-3 else 0.0, vol
    while vol < largest:
        if excess(higher := min(2 * vol, largest)) >= 0:
            return vol, higher
        vol = higher
    raise QuoteTooHigh(
        f"price must be below {quote + excess(vol):.10g}, its value at a vol of "
        f"{vol:.3g}, got {quote!r}"
    )


def _root(
    excess: Callable[[float], float], low: float, high: float, within: float = 1e-13
) -> float:
    from scipy.optimize import brentq

    return float(brentq(excess, low, high, xtol=within, rtol=1e-12))


def _by_scanning(
    quote: float, excess: Callable[[float], float], rounding: float, lowest: bool
) -> float:
    """These prices can fall as the vol rises, so look for every vol that fits."""
    vols = [0.0, *np.geomspace(1e-3, _LARGEST_SCANNED_VOL, 240).tolist()]
    vols = sorted(vols + _turning_points(excess, vols, rounding))
    clear = [vol for vol in vols if abs(excess(vol)) > rounding]
    roots = [
        _root(excess, low, high)
        for low, high in pairwise(clear)
        if (excess(low) > 0) != (excess(high) > 0)
    ]
    if abs(excess(0.0)) <= rounding:
        roots.insert(0, 0.0)
    if not roots:
        prices = [quote + excess(vol) for vol in vols]
        raise (QuoteTooLow if quote < min(prices) else QuoteTooHigh)(
            f"price must lie between {min(prices):.10g} and {max(prices):.10g}, the "
            f"values that vols up to {_LARGEST_SCANNED_VOL:g} give, got {quote!r}"
        )
    if len(roots) > 1 and not lowest:
        listed = " and ".join(f"{root:.8g}" for root in roots)
        raise InputError(
            f"price={quote!r} does not settle the vol of this option: "
            f"{listed} all give it"
        )
    return roots[0]


def _turning_points(
    excess: Callable[[float], float], vols: list[float], rounding: float
) -> list[float]:
    """The tops and bottoms of the curve, near which two roots could hide between
    neighbouring vols.
    """
    from scipy.optimize import minimize_scalar

    found = []
    for low, middle, high in zip(vols, vols[1:], vols[2:], strict=False):
        rise, fall = excess(middle) - excess(low), excess(middle) - excess(high)
        if rise * fall > 0 and min(abs(rise), abs(fall)) > 100 * rounding:
            best = minimize_scalar(
                lambda vol, up: -up * excess(float(vol)),
                bounds=(low, high),
                args=(rise,),
            )
            found.append(float(best.x))
    return found
