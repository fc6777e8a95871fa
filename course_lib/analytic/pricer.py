"""Prices and Greeks from closed forms."""

from course_lib.analytic.batch import batch_of, fraction_kept
from course_lib.analytic.coverage import is_black_scholes, no_closed_form
from course_lib.analytic.european import european_greeks, european_price
from course_lib.errors import UnsupportedError
from course_lib.market import Market
from course_lib.options import Option
from course_lib.results import Greeks, Result
from course_lib.terms import required_vol


def price(option: Option, market: Market) -> Result:
    """Price an option, or an array of them, by a closed form."""
    batch, shape = batch_of(option, market)
    required_vol(market)
    if is_black_scholes(option, market):
        if market.dividends:
            batch = batch._replace(spot=batch.spot * fraction_kept(market, batch.expiry))
        return Result(*european_price(batch, shape), "Black-Scholes formula")
    raise no_closed_form(option, market)


def greeks(option: Option, market: Market) -> Greeks:
    """Delta, gamma, theta, vega and rho from the Black-Scholes formula, for one option or an array.

    Parameters
    ----------
    option : European
        Or an American or Bermudan option that is never exercised early.
    market : Market
        It may have a yield and proportional dividends.

    Returns
    -------
    Greeks
        Theta is per year, and vega and rho are per unit. At zero vol or expiry each is its limit. With
        the forward exactly on the strike, that of gamma is infinite, and at expiry so is that of theta.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> found = greeks(European("call", strike=100, expiry=1), Market(spot=100, rate=0.05, vol=0.2))
    >>> round(found.delta, 4), round(found.vega, 2)
    (0.6368, 37.52)
    """
    batch, shape = batch_of(option, market)
    required_vol(market)
    if not is_black_scholes(option, market):
        raise UnsupportedError(
            f"analytic has no formula for the Greeks of this {type(option).__name__} option in this market; "
            "use course_lib.greeks"
        )
    if not market.dividends:
        return european_greeks(batch, shape)
    kept = fraction_kept(market, batch.expiry)
    found = european_greeks(batch._replace(spot=batch.spot * kept), shape)
    return found._replace(delta=found.delta * kept, gamma=found.gamma * kept**2)
