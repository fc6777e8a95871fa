"""Quotes and their weights, checked against the chain that they belong to."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from course_lib import checks
from course_lib.analytic.batch import Europeans
from course_lib.analytic.implied import impossible_quote, vols_of
from course_lib.checks import Numbers, Vector
from course_lib.contracts.contract import SAME_DATE, Option
from course_lib.contracts.events import Dividend, Exercise
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import InputError, QuoteTooHigh, QuoteTooLow, UnsupportedError
from course_lib.markets.market import Market
from course_lib.numerics.chains import Chain, without_vol
from course_lib.numerics.methods import unknown_event
from course_lib.pricing.prices import price
from course_lib.trade.trade import Trade

LARGEST_VOL = 5.0
# No market quotes beyond this many years, or only at strikes this many times its spot.
_LONGEST_EXPIRY, _FARTHEST_STRIKE = 100, 10
# A computed price may lie below its bound by this part of the spot.
_ROUNDING = 1e-12


def weighted_chain(
    option: Option,
    market: Market,
    on_error: str,
    name: str,
    quotes: ArrayLike,
    weights: ArrayLike | None,
    are_vols: bool,
) -> tuple[Chain, Vector]:
    """The chain, with `quotes` under their `name`, and a weight for each row.

    Its rows are calls and puts. They may have early exercise and cash dividends.
    """
    weights = 1.0 if weights is None else weights
    given = checks.column("weights", weights, at_least=0)
    chain = Chain(option, market, on_error, **{name: quotes, "weights": weights})
    values = checks.column(name, quotes, at_least=0)
    rows = math.prod(chain.full_shape)
    if np.ndim(values) and np.size(values) != rows:
        raise InputError(
            f"{name} must have one entry for each contract, but its shape "
            f"{np.shape(values)} and those of the other columns make {rows} rows"
        )
    if not rows:
        raise InputError("there is nothing to fit: the chain has no rows")
    if 0 in chain.shape:
        fields = chain.fields.items()
        gaps = [n for n, x in fields if x is not None and np.isnan(x).any()]
        raise InputError(f"every row has a missing value (NaN), in {' or '.join(gaps)}")
    _check_contracts(chain)
    if are_vols:
        if option.is_american:
            given = chain.spread(_ignore_exercise_values(chain, name))
        # Many tables show a missing vol as 0, which would bend the whole fit.
        counted = np.where(np.greater(given, 0), values, math.nan)
        if not np.isnan(counted).all():
            checks.column(name, counted, above=0, at_most=LARGEST_VOL)
    else:
        _drop_impossible_prices(chain, name)
    return chain, np.broadcast_to(chain.quotes["weights"], chain.shape).ravel()


def not_european(trade: Trade) -> str | None:
    """The reason why the trade is no European call or put without cash dividends."""
    if trade.pays_cash or not isinstance(trade.payoff, CallOrPut):
        return "it has cash dividends, or is no call or put"
    return unknown_event(trade, Dividend)


def is_european(chain: Chain) -> bool:
    """Whether the `nearest_europeans` are the rows themselves."""
    return not (chain.longest_deal and not_european(chain.longest_deal.trades[0]))


def nearest_europeans(chain: Chain) -> Europeans:
    """The rows with no early exercise, and with the dividends taken out of the spot.

    Each keeps its forward.
    """
    if not (rows := Europeans.of_chain(chain, _not_vanilla)):
        raise UnsupportedError(
            "a fit takes European, American or Bermudan calls and puts, got "
            f"{type(chain.option).__name__}"
        )
    spot = rows.spot
    for time, dividend in rows.dividends.items():
        growth = np.exp(rows.rates.accrued(time) - rows.yields.accrued(time))
        is_paid = rows.expiry >= time * (1 - SAME_DATE)
        spot = np.where(is_paid, dividend.after(spot * growth) / growth, spot)
    return rows._replace(spot=spot, dividends={})


def _not_vanilla(trade: Trade) -> str | None:
    if not isinstance(trade.payoff, CallOrPut):
        return "it is no call or put"
    return unknown_event(trade, Dividend, Exercise)


def check_units(spot: Numbers, strike: Numbers, expiry: Numbers) -> None:
    """Refuse days for years, and strikes in other money than the spot."""
    if np.any(expiry > _LONGEST_EXPIRY):
        raise InputError(
            f"expiry must be in years, got {np.nanmax(expiry):g}; divide days by 365"
        )
    is_near = (spot / _FARTHEST_STRIKE < strike) & (strike < spot * _FARTHEST_STRIKE)
    if not np.any(is_near):
        raise InputError(
            f"no strike is within a factor of {_FARTHEST_STRIKE} of the spot; give "
            "both in the same units of money"
        )


def _check_contracts(chain: Chain) -> None:
    rows = nearest_europeans(chain)
    checks.column("spot", chain.fields["spot"], above=0)
    expiry = checks.column("expiry", chain.fields["expiry"], above=0)
    check_units(chain.market.spot, rows.payoff.strike, expiry)
    if np.any(np.equal(rows.spot, 0)):
        raise InputError(
            "the cash dividends come to more than the share is worth; give them and "
            "the spot in the same units of money"
        )


def _ignore_exercise_values(chain: Chain, name: str) -> Vector:
    """The weights, with none left on a vol of 0 that stands for "exercise at once"."""
    payoff = nearest_europeans(chain).payoff
    pays = np.greater(payoff.sign * (chain.market.spot - payoff.strike), 0)
    is_idle = np.broadcast_to(pays & np.equal(chain.quotes[name], 0), chain.shape)
    chain.quotes["weights"] = weights = np.where(is_idle, 0.0, chain.quotes["weights"])
    return weights


def _drop_impossible_prices(chain: Chain, name: str) -> None:
    """Refuse prices that count and that no model can give, or leave their rows out."""
    rows, prices = nearest_europeans(chain), chain.quotes[name]
    counts, slack = chain.quotes["weights"] > 0, _ROUNDING * rows.spot
    if is_european(chain):
        is_bad = counts & np.isnan(vols_of(rows.batch, prices + slack, chain.shape))
        if is_bad.any() and not chain.lenient:
            raise impossible_quote(name, rows.batch, prices, is_bad)
    else:
        least = price(chain.option, without_vol(chain.market)).value
        is_call = np.greater(rows.payoff.sign, 0)
        asset = np.where(is_call, chain.market.spot, rows.payoff.strike)
        income = np.where(is_call, rows.batch[5], rows.batch[4]) * rows.expiry
        waits = bool(chain.option.is_american or chain.option.exercises)
        most = asset * np.exp(-np.minimum(income, 0) if waits else -income)
        is_bad = counts & ((prices + slack < least) | (prices >= most))
        is_bad = np.broadcast_to(is_bad, chain.shape)
        if is_bad.any() and not chain.lenient:
            raise _out_of_bounds(name, prices, least, most, is_bad)
    if is_bad.any():
        chain.keep(~is_bad)


def _out_of_bounds(
    name: str, prices: Numbers, least: Numbers, most: Numbers, is_bad: NDArray[np.bool_]
) -> InputError:
    first = int(is_bad.argmax())
    quote, low, high = (
        np.broadcast_to(x, is_bad.shape).item(first) for x in (prices, least, most)
    )
    return (QuoteTooLow if quote < low else QuoteTooHigh)(
        f"{checks.element_name(name, is_bad.shape, first)} must be at least {low:.12g} "
        f"and below {high:.12g}, the no-arbitrage bounds, got {quote!r}; "
        f'on_error="nan" skips such quotes ({is_bad.sum()} of {is_bad.size} here)'
    )
