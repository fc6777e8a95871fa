"""Prices and Greeks from closed forms."""

from course_lib.analytic.batch import Europeans
from course_lib.analytic.european import lognormal_greeks, lognormal_price
from course_lib.analytic.formulas import (
    formula_for,
    lognormal,
    lognormal_rows,
)
from course_lib.contracts.contract import Option
from course_lib.errors import ConvergenceError, UnsupportedError
from course_lib.markets.market import Market
from course_lib.numerics.chains import Chain
from course_lib.numerics.methods import Solver, accepted, speaks_for
from course_lib.numerics.refinement import error_of
from course_lib.results import Greeks, Result
from course_lib.trade.deal import AnyMarket, check_pair, is_single
from course_lib.trade.trade import Trade


@speaks_for("analytic")
def why_not(trade: Trade) -> str | None:
    """The reason why no closed form prices the trade, if there is one."""
    formula = formula_for(trade)
    return formula if isinstance(formula, str) else None


def price(option: Option, market: AnyMarket) -> Result:
    """Price an option, or an array of them, by a closed form.

    There is one for European and digital options, also with Merton's jumps; for
    American and Bermudan options that are never exercised early; and for geometric
    Asian options. Those take curves and proportional dividends. The ones for a barrier
    and a lookback take neither. The result's `error` bounds the rounding.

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
    check_pair(option, market)
    if not isinstance(market, Market) or is_single(option, market):
        return accepted("analytic", why_not, option, market).price(trade_price, None)
    chain = Chain(option, market)
    return chain_price(chain) or chain.prices(price)


def trade_price(trade: Trade, tol: float | None) -> Result:
    """The closed form of a trade that has one."""
    formula = formula_for(trade)
    assert not isinstance(formula, str), formula
    exact = formula(trade)
    if tol and error_of(exact) > tol:
        raise ConvergenceError(
            f"tol={tol:g} is below the rounding in the formula: {exact!r}"
        )
    return exact


def chain_price(chain: Chain) -> Result | None:
    """All the rows at once, or None unless each is as good as a lognormal European."""
    if (rows := lognormal_rows(chain)) is None:
        return None
    values, errors, method = lognormal_price(rows)
    return Result(chain.spread(values), chain.spread(errors), method)


def greeks(option: Option, market: Market) -> Greeks:
    """Delta, gamma, theta, vega and rho from the Black-Scholes formula, for one option
    or an array.

    Parameters
    ----------
    option : European
        Or an American or Bermudan option that is never exercised early.
    market : Market
        It may have curves and proportional dividends.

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
    if (found := chain_greeks(Chain(option, market))) is None:
        raise UnsupportedError(
            f"analytic has no formula for the Greeks of this {type(option).__name__} "
            "option in this market; use course_lib.greeks"
        )
    return found


def trade_greeks(trade: Trade) -> Greeks | None:
    """The Greeks of a trade that is as good as a lognormal European."""
    if formula_for(trade) is not lognormal:
        return None
    return Greeks(*map(float, lognormal_greeks(Europeans.of(trade))))


def chain_greeks(chain: Chain) -> Greeks | None:
    """As `chain_price`, for the Greeks."""
    if (rows := lognormal_rows(chain)) is None:
        return None
    return chain.greeks(map(chain.spread, lognormal_greeks(rows)))


SOLVER = Solver(why_not, trade_price, trade_greeks)
