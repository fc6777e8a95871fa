"""Implied volatility of European options."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from course_lib import checks
from course_lib.analytic.batch import Batch
from course_lib.analytic.bulk import in_blocks
from course_lib.analytic.formulas import lognormal_rows
from course_lib.analytic.implied_deviation import fill_vols
from course_lib.checks import Numbers, Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import InputError, QuoteTooHigh, QuoteTooLow, UnsupportedError
from course_lib.markets.market import Market
from course_lib.numerics.chains import Chain, without_vol


def implied_vol(
    price: ArrayLike, option: Option, market: Market, *, on_error: str = "raise"
) -> Numbers:
    """The vol at which the Black-Scholes formula gives `price`, to the precision of a
    float.

    Parameters
    ----------
    price : float or array
        The quotes. They broadcast with the option's and the market's arrays.
    option : European
        Or an American or Bermudan option that is never exercised early.
    market : Market
        Its vol is ignored. It may have curves and proportional dividends.
    on_error : {"raise", "nan"}
        What to do about a quote that is missing (NaN) or outside the no-arbitrage
        bounds.

    Returns
    -------
    float or array
        A quote on the lower bound gives 0.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> call, market = European("call", 100, 1), Market(spot=100, rate=0.05)
    >>> round(implied_vol(10.450583572186, call, market), 10)
    0.2
    >>> implied_vol([4, 8, 12], call, market, on_error="nan").round(4)
    array([   nan, 0.1338, 0.2411])
    """
    vols = chain_vols(Chain(option, without_vol(market), on_error, price=price))
    if vols is None:
        raise UnsupportedError(
            f"the Black-Scholes formula does not price this {type(option).__name__} "
            "option in this market; use course_lib.implied_vol"
        )
    return vols


def chain_vols(chain: Chain) -> Numbers | None:
    """`implied_vol` for a chain, or None unless the formula prices all its rows."""
    rows = lognormal_rows(chain)
    if rows is None or not isinstance(rows.payoff, CallOrPut):
        return None
    batch, quotes, shape = rows.batch, chain.quotes["price"], chain.shape
    vols = vols_of(batch, quotes, shape)
    if not chain.lenient and np.isnan(vols).any():
        raise impossible_quote("price", batch, quotes, np.isnan(vols))
    return chain.spread(vols)


def vols_of(batch: Batch, quotes: Numbers, shape: tuple[int, ...]) -> Vector:
    """The vol of each quote, or NaN if it has none."""
    return in_blocks(fill_vols, (*batch[:-1], quotes), shape, 1)[0]


def impossible_quote(
    name: str, batch: Batch, quotes: Numbers, is_bad: NDArray[np.bool_]
) -> InputError:
    """Say what is wrong with the first bad quote."""
    failed = np.flatnonzero(is_bad)
    sign, spot, strike, expiry, rate, dividend_yield, quote = (
        float(np.broadcast_to(value, is_bad.shape).flat[failed[0]])
        for value in (*batch[:-1], quotes)
    )
    share, cash = (
        spot * math.exp(-dividend_yield * expiry),
        strike * math.exp(-rate * expiry),
    )
    floor, ceiling = (
        max(0.0, sign * (share - cash)),
        share if sign > 0 else cash,
    )
    allowed = f"at least {floor:.12g} and below {ceiling:.12g}, the no-arbitrage bounds"
    if expiry == 0 or spot == 0:
        allowed = (
            f"{floor:.12g}, the value at every vol when the expiry or the spot is 0"
        )
    message = (
        f"{checks.element_name(name, is_bad.shape, int(failed[0]))} must be "
        f"{allowed}, got {quote!r}"
    )
    if is_bad.ndim:
        message += (
            f'; on_error="nan" skips such quotes ({len(failed)} of {is_bad.size} here)'
        )
    return (QuoteTooLow if quote < floor else QuoteTooHigh)(message)
