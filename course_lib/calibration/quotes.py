"""Quotes and their weights, checked against the chain that they belong to."""

import math

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.analytic.batch import batch_of
from course_lib.analytic.implied import impossible_quote, vols_of
from course_lib.calibration.parameters import RANGES
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.options import European
from course_lib.errors import InputError, UnsupportedError
from course_lib.markets.dividends import CashDividend, pays_dividends
from course_lib.markets.market import Market
from course_lib.numerics.chains import Chain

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
    _check_contracts(option, market)
    if are_vols:
        # Many tables show a missing vol as 0, which would bend the whole fit.
        counted = np.where(np.greater(given, 0), values, math.nan)
        if not np.isnan(counted).all():
            checks.column(name, counted, above=0, at_most=LARGEST_VOL)
    else:
        _drop_impossible_prices(chain, name)
    return chain, np.broadcast_to(chain.quotes["weights"], chain.shape).ravel()


def _check_contracts(option: Option, market: Market) -> None:
    if not isinstance(option, European):
        raise UnsupportedError(
            f"a fit takes European options, got {type(option).__name__}; find their "
            "vols with implied_vol, and fit European options to those"
        )
    if pays_dividends(market.dividends, option.expiry, CashDividend):
        raise UnsupportedError(
            "a fit takes no cash dividends, which leave no known characteristic "
            "function; give a yield, or for calibrate a ProportionalDividend"
        )
    checks.column("expiry", option.expiry, above=0)
    checks.column("spot", market.spot, above=0)
    if np.any(option.expiry > _LONGEST_EXPIRY):
        raise InputError(
            f"expiry must be in years, got {np.nanmax(option.expiry):g}; divide days "
            "by 365"
        )
    away = abs(np.log(option.strike / market.spot))
    if np.any(away > 0) and not np.any(away < math.log(_FARTHEST_STRIKE)):
        raise InputError(
            f"no strike is within a factor of {_FARTHEST_STRIKE} of the spot; give "
            "both in the same units of money"
        )


def _drop_impossible_prices(chain: Chain, name: str) -> None:
    """Refuse prices that count and that no model can give, or leave their rows out."""
    batch, prices = batch_of(chain)[0], chain.quotes[name]
    vols = vols_of(batch, prices + _ROUNDING * batch.spot, chain.shape)
    is_bad = np.isnan(vols) & (chain.quotes["weights"] > 0)
    if is_bad.any():
        if not chain.lenient:
            raise impossible_quote(name, batch, prices, is_bad)
        chain.keep(~is_bad)
