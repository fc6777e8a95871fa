"""The entry point: picks the integral method that suits the contract."""

from collections.abc import Iterator
from dataclasses import replace

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.baskets import Basket
from course_lib.contracts.contract import Option
from course_lib.contracts.options import American, Vanilla
from course_lib.contracts.path_dependent import Asian
from course_lib.errors import UnsupportedError
from course_lib.integral.american import american_prices
from course_lib.integral.asian import asian_prices
from course_lib.integral.baskets.pricer import basket_price
from course_lib.integral.quadrature import quadrature_prices
from course_lib.integral.region import has_boundary
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.models.black_scholes import BlackScholes
from course_lib.numerics.basket_trade import basket_trade
from course_lib.numerics.coverage import PathDependent
from course_lib.numerics.old_averaging import Average
from course_lib.numerics.refinement import DEFAULT_TOL, first_within
from course_lib.numerics.trade import trade_of
from course_lib.results import Result
from course_lib.trade.trade import Trade

LEAST_DEVIATION = 1e-7
# A bound on the mean of a path's largest distance from its forward, in deviations.
_STRAYS = 4


def price(
    option: Option | Basket, market: Market | MultiMarket, *, tol: float | None = None
) -> Result:
    """Price to within `tol`, by default 1e-8 of the money involved.

    American calls and puts go to the method of Andersen, Lake and Offengenden. Backward
    induction by quadrature takes any payoff at expiry, Bermudan options and barriers
    that are watched on dates, all with discrete dividends too, and arithmetic Asian
    options without them. An American option with discrete dividends is taken only if
    exercise cannot pay between them, as for a call on a share with no yield.

    A `Basket` may be any on two shares, or a European on the sum of a few. Its default
    `tol` is that of `course_lib.price`.

    Examples
    --------
    >>> from course_lib import American, Bermudan, Market
    >>> market = Market(spot=36, rate=0.06, vol=0.2)
    >>> round(price(American("put", 40, 1), market).value, 6)
    4.486674
    >>> weekly = Bermudan("put", 40, [date / 50 for date in range(1, 51)])
    >>> round(price(weekly, market).value, 5)
    4.47781
    """
    if isinstance(option, Basket) or isinstance(market, MultiMarket):
        return basket_price(basket_trade(option, market), checks.tolerance_or_size(tol))
    trade = trade_of(option, market, "integral")
    tol = checks.tolerance_or_size(tol) or DEFAULT_TOL * (trade.scale or 1.0)
    return trade_price(option, trade, tol)


def trade_price(option: Option, trade: Trade, tol: float) -> Result:
    """`price` for a contract that has been checked."""
    if trade.is_deterministic:
        return deterministic_price(trade)
    if trade.deviation < LEAST_DEVIATION and isinstance(option, Vanilla | Asian):
        # These payoffs move no faster than the share, which hardly leaves its path.
        stray = _STRAYS * trade.deviation * trade.spot * trade.magnification
        if stray <= tol:
            return replace(deterministic_price(trade), error=stray)
    return first_within(tol, _prices(option, trade, tol))


def needs_grid(option: Option, trade: Trade) -> bool:
    """Whether exercise can pay between discrete dividends, or in an unknown region."""
    if isinstance(option, American):
        return bool(trade.drops) and has_boundary(trade)
    return trade.is_american


def has_own_greeks(option: Option, trade: Trade) -> bool:
    """Whether the boundary or the induction gives this contract's Greeks."""
    is_dated = isinstance(option, Barrier) and bool(option.dates)
    return (
        isinstance(trade.model, BlackScholes)
        and (is_dated or not isinstance(option, PathDependent))
        and not (trade.is_deterministic or trade.deviation < LEAST_DEVIATION)
        and not needs_grid(option, trade)
    )


def _prices(option: Option, trade: Trade, tol: float) -> Iterator[Result]:
    if needs_grid(option, trade):
        raise UnsupportedError(
            "integral cannot price an American option that may be exercised between "
            "discrete dividends; use fd.price or trees.price"
        )
    if has_boundary(trade):
        return american_prices(trade)
    if not isinstance(option, PathDependent):
        return quadrature_prices(trade, tol)
    if isinstance(option, Barrier) and option.observations:
        return quadrature_prices(trade, tol, option)
    if trade.drops:
        raise UnsupportedError(
            f"{type(option).__name__} options with discrete dividends need mc.price"
        )
    if isinstance(option, Asian) and option.average == "arithmetic":
        return asian_prices(Average.of(option, trade), tol)
    raise UnsupportedError(
        f"integral does not price this {type(option).__name__} option; use analytic, "
        "fd or mc"
    )
