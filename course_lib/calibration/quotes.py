"""Quotes and their weights, checked against the chain that they belong to."""

import math

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.analytic.batch import Europeans
from course_lib.analytic.implied import impossible_quote, vols_of
from course_lib.calibration.parameters import RANGES
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Dividend
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import InputError, UnsupportedError
from course_lib.markets.market import Market
from course_lib.numerics.chains import Chain
from course_lib.numerics.methods import unknown_event
from course_lib.trade.trade import Trade

LARGEST_VOL = RANGES["vol"][1]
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
    """The chain, with `quotes` under their `name`, and a weight for each row."""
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
    _check_contracts(chain)
    if are_vols:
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


def europeans(chain: Chain) -> Europeans:
    """The chain's rows, unless they are of a kind that no fit takes."""
    if rows := Europeans.of_chain(chain, not_european):
        return rows
    if (deal := chain.longest_deal) and deal.trades[0].pays_cash:
        raise UnsupportedError(
            "a fit takes no cash dividends, which leave no known characteristic "
            "function; give a yield, or for calibrate a ProportionalDividend"
        )
    raise UnsupportedError(
        f"a fit takes European options, got {type(chain.option).__name__}; find their "
        "vols with implied_vol, and fit European options to those"
    )


def _check_contracts(chain: Chain) -> None:
    strike = europeans(chain).payoff.strike
    checks.column("spot", chain.fields["spot"], above=0)
    expiry = checks.column("expiry", chain.fields["expiry"], above=0)
    if np.any(expiry > _LONGEST_EXPIRY):
        raise InputError(
            f"expiry must be in years, got {np.nanmax(expiry):g}; divide days by 365"
        )
    away = abs(np.log(strike / chain.market.spot))
    if np.any(away > 0) and not np.any(away < math.log(_FARTHEST_STRIKE)):
        raise InputError(
            f"no strike is within a factor of {_FARTHEST_STRIKE} of the spot; give "
            "both in the same units of money"
        )


def _drop_impossible_prices(chain: Chain, name: str) -> None:
    """Refuse prices that count and that no model can give, or leave their rows out."""
    rows, prices = europeans(chain), chain.quotes[name]
    vols = vols_of(rows.batch, prices + _ROUNDING * rows.spot * rows.kept, chain.shape)
    is_bad = np.isnan(vols) & (chain.quotes["weights"] > 0)
    if is_bad.any():
        if not chain.lenient:
            raise impossible_quote(name, rows.batch, prices, is_bad)
        chain.keep(~is_bad)
