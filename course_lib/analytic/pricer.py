"""Prices and Greeks from closed forms."""

from course_lib.analytic.barrier import barrier_price
from course_lib.analytic.batch import EPSILON, batch_of
from course_lib.analytic.coverage import (
    has_exotic_formula,
    is_black_scholes,
    is_lognormal,
    no_closed_form,
)
from course_lib.analytic.deterministic import deterministic_price
from course_lib.analytic.digital import digital
from course_lib.analytic.european import european_greeks, european_price
from course_lib.analytic.geometric import geometric_asian_price
from course_lib.analytic.lookback import lookback_price
from course_lib.analytic.merton import merton_price
from course_lib.analytic.two_shares import basket_formula
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.baskets import Basket
from course_lib.contracts.contract import Option
from course_lib.contracts.options import Digital
from course_lib.contracts.path_dependent import Asian, Lookback
from course_lib.errors import UnsupportedError
from course_lib.markets.dividends import CashDividend, pays_dividends
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.numerics.basket_trade import basket_trade
from course_lib.numerics.chains import Chain
from course_lib.numerics.coverage import require
from course_lib.numerics.trade import trade_of
from course_lib.results import Greeks, Result
from course_lib.trade.deal import required_vol


def price(option: Option | Basket, market: Market | MultiMarket) -> Result:
    """Price an option, or an array of them, by a closed form.

    There is one for European and digital options, with a yield and proportional
    dividends, and with Merton's jumps; for American and Bermudan options that are never
    exercised early; and, without discrete dividends, for barrier, lookback and
    geometric Asian options. The result's `error` bounds the rounding.

    On two shares there are Margrabe's for an exchange, and Stulz's for the better or
    the worse.

    Examples
    --------
    >>> from course_lib import Barrier, European, Market
    >>> market = Market(spot=100, rate=0.05, vol=0.2)
    >>> price(European("call", strike=[90, 100, 110], expiry=1), market).value.round(4)
    array([16.6994, 10.4506,  6.0401])
    >>> knock_out = Barrier("call", 100, 1, barrier=90, knock="down-and-out")
    >>> round(price(knock_out, market).value, 4)
    8.6655
    """
    if isinstance(option, Basket) or isinstance(market, MultiMarket):
        return basket_formula(basket_trade(option, market))
    return chain_price(Chain(option, market))


def chain_price(chain: Chain) -> Result:
    """`price` for a chain that has been checked."""
    option, market = chain.option, chain.market
    required_vol(market)
    require("analytic", option, market)
    if market.has_jumps and not pays_dividends(
        market.dividends, option.expiry, CashDividend
    ):
        values, errors = chain.by_row(_merton_price, 2)
        return Result(values, errors, "Merton's series")
    if is_black_scholes(option, market):
        found = european_price(batch_of(chain)[0], chain.shape)
        return Result(
            chain.spread(found[0]), chain.spread(found[1]), "Black-Scholes formula"
        )
    if isinstance(option, Digital) and is_lognormal(option, market):
        value, error, _ = digital(batch_of(chain)[0], option.pays == "asset")
        return Result(chain.spread(value), chain.spread(error), "Digital formula")
    if not has_exotic_formula(option, market):
        raise no_closed_form(option, market)
    values, errors = chain.by_row(_exotic_price, 2)
    return Result(values, errors, f"{type(option).__name__} formula")


def _merton_price(option: Option, market: Market) -> tuple[float, float]:
    return merton_price(trade_of(option, market, "analytic"))


def _exotic_price(option: Option, market: Market) -> tuple[float, float]:
    trade = trade_of(option, market, "analytic")
    if trade.is_deterministic:
        value = float(deterministic_price(trade))
    elif isinstance(option, Barrier):
        value = barrier_price(option, trade)
    elif isinstance(option, Lookback):
        value = lookback_price(option, trade)
    else:
        assert isinstance(option, Asian)
        value = geometric_asian_price(option, trade)
    largest_term = trade.scale * trade.magnification
    return value, 50 * EPSILON * (1 + trade.deviation) * (largest_term + value)


def greeks(option: Option, market: Market) -> Greeks:
    """Delta, gamma, theta, vega and rho from the Black-Scholes formula, for one option
    or an array.

    Parameters
    ----------
    option : European
        Or an American or Bermudan option that is never exercised early.
    market : Market
        It may have a yield and proportional dividends.

    Returns
    -------
    Greeks
        Theta is per year, and vega and rho are per unit. At zero vol or expiry each is
        its limit. With the forward exactly on the strike, that of gamma is infinite,
        and at expiry so is that of theta.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> found = greeks(European("call", 100, 1), Market(spot=100, rate=0.05, vol=0.2))
    >>> round(found.delta, 4), round(found.vega, 2)
    (0.6368, 37.52)
    """
    return chain_greeks(Chain(option, market))


def chain_greeks(chain: Chain) -> Greeks:
    """`greeks` for a chain that has been checked."""
    option, market = chain.option, chain.market
    required_vol(market)
    batch, kept = batch_of(chain)
    if is_black_scholes(option, market):
        found = european_greeks(batch, chain.shape)
    elif isinstance(option, Digital) and is_lognormal(option, market):
        *_, found = digital(batch, option.pays == "asset")
    else:
        raise UnsupportedError(
            f"analytic has no formula for the Greeks of this {type(option).__name__} "
            "option in this market; use course_lib.greeks"
        )
    if market.dividends:
        found = found._replace(delta=found.delta * kept, gamma=found.gamma * kept**2)
    return chain.greeks(map(chain.spread, found))
