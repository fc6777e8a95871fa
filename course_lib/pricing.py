"""One call for any contract: a closed form, or else the most accurate method."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from course_lib import analytic, checks, fd, integral
from course_lib.analytic.pricer import chain_price
from course_lib.basket_pricing import basket_price
from course_lib.contracts.baskets import Basket
from course_lib.contracts.contract import Option
from course_lib.contracts.options import Digital
from course_lib.errors import ConvergenceError, UnsupportedError
from course_lib.fourier.pricer import chain_price as fourier_price
from course_lib.integral.region import has_boundary
from course_lib.markets.dividends import CashDividend, pays_dividends
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.models.black_scholes import BlackScholes
from course_lib.models.heston import Heston
from course_lib.numerics.chains import Chain
from course_lib.numerics.coverage import contract_name, methods_for, require
from course_lib.numerics.refinement import DEFAULT_TOL
from course_lib.numerics.trade import trade_of
from course_lib.results import Result
from course_lib.trade.deal import is_single
from course_lib.trade.trade import Trade

Pricer = Callable[[Option, Market], float]
_Answer = TypeVar("_Answer")

# All as fractions of the money involved.
_GRID_TOL, _TWO_DIMENSIONS_TOL = 1e-6, 1e-5
_BEYOND_ANY_GRID = 1e-9
_WORKING_ACCURACIES: tuple[float, ...] = (1e-10, 1e-8, 1e-6)
_GRID_ACCURACIES = (1e-7, 1e-6)


def price(
    option: Option | Basket,
    market: Market | MultiMarket,
    *,
    tol: float | None = None,
    on_error: str = "raise",
) -> Result:
    """The price of any contract, within `tol` of the truth, or else an error.

    A `Basket` is one contract, and no chain. Its default `tol` is 1e-8 of the money
    involved on two shares, 1e-6 on more, and 1e-5 if it is Bermudan.

    Parameters
    ----------
    option, market
        Kinds, spots, strikes, expiries, rates, yields and vols may be columns, which
        are matched by position and broadcast.
    tol : float, optional
        The largest absolute error allowed: by default 1e-8 of the money involved, which
        for a call or put is the larger of spot and strike. Where only a grid serves,
        it is 1e-6 for an American `Custom` payoff, jumps or a local vol, and 1e-5 for
        Heston's model.
    on_error : "raise" or "nan"
        Whether a row that cannot be priced is an error, or gives NaN. See `why_nan`.

    Raises
    ------
    ConvergenceError
        If no method reaches `tol`.
    UnsupportedError
        If only simulation can price the contract.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> market = Market(spot=36, rate=0.06, vol=0.2)
    >>> round(price(American("put", strike=40, expiry=1), market), 6)
    4.486674
    >>> round(price(American(["P", "C"], strike=[38, 40], expiry=1), market), 4)
    array([3.1484, 2.1737])
    """
    if isinstance(option, Basket) or isinstance(market, MultiMarket):
        return basket_price(option, market, checks.tolerance_or_size(tol), on_error)
    tol = checks.tolerance_or_size(tol)
    if on_error == "raise" and is_single(option, market):
        return single_price(option, market, tol)
    chain = Chain(option, market, on_error)
    if by_transform(option, market):
        return fourier_price(chain, tol)
    if (result := chain_price(chain)) and _surely_within(result, option, market, tol):
        return result
    methods = {}

    def solve(option: Option, market: Market) -> tuple[float, float]:
        result = single_price(option, market, tol)
        methods[result.method.partition(",")[0]] = True
        return float(result), float(result.error or 0.0)

    values, errors = chain.by_row(solve, 2)
    return Result(values, errors, "; ".join(methods) or "no contracts")


def _surely_within(
    result: Result, option: Option, market: Market, tol: float | None
) -> bool:
    """Whether no row's error is above its tolerance."""
    errors, strike = np.asarray(result.error), getattr(option, "strike", None)
    if tol is None and isinstance(option, Digital) and option.pays == "cash":
        tol = DEFAULT_TOL
    if tol is not None:
        return not (errors > tol).any()
    # The spot alone is a cheap test, and nearly always enough.
    over = errors > DEFAULT_TOL * market.spot
    return not (
        over.any()
        and (strike is None or (over & (errors > DEFAULT_TOL * strike)).any())
    )


def by_transform(option: Option, market: Market) -> bool:
    """Whether a Fourier transform is the most accurate method there is."""
    is_best = methods_for(option, market)[:1] == ("fourier",)
    return is_best and has_transform(option, market)


def has_transform(option: Option, market: Market) -> bool:
    """Whether a Fourier transform can price the contract."""
    has_cash = pays_dividends(market.dividends, option.expiry, CashDividend)
    return "fourier" in methods_for(option, market) and not has_cash


def needs_grid(option: Option, trade: Trade) -> bool:
    return trade.is_american and bool(integral.why_not(trade))


def best_trade(option: Option, market: Market) -> Trade:
    """The trade, as the most accurate method that takes it would check it."""
    return trade_of(option, market, next(iter(methods_for(option, market)), "price"))


def _formula_price(
    option: Option, market: Market, trade: Trade, tol: float | None
) -> Result | None:
    """The closed form, if there is one."""
    # These have none, and are priced too quickly to wait for `analytic` to say so.
    if trade.pays_cash or (trade.payoff.direction and has_boundary(trade)):
        return None
    try:
        exact = analytic.price(option, market)
    except UnsupportedError:
        return None
    # By default a price that dwarfs the spot and strike is allowed its own rounding.
    if (exact.error or 0.0) > (tol or DEFAULT_TOL * max(trade.scale, float(exact))):
        raise ConvergenceError(
            f"tol={tol or DEFAULT_TOL:g} is below the rounding in the formula: "
            f"{exact!r}"
        )
    return exact


def single_price(option: Option, market: Market, tol: float | None) -> Result:
    """The price of one contract, by the first method in the table that can."""
    methods = methods_for(option, market)
    if "fourier" in methods and by_transform(option, market):
        return fourier_price(Chain(option, market), tol)
    trade = trade_of(option, market, methods[0] if methods else "price")
    if "analytic" in methods and (exact := _formula_price(option, market, trade, tol)):
        return exact
    if "integral" not in methods and "fd" not in methods:
        require("price", option, market)
    tol = tol or default_tol(option, market) * (trade.scale or 1.0)
    if "integral" not in methods or needs_grid(option, trade):
        return fd.price(option, market, tol=tol)
    try:
        return integral.price(option, market, tol=tol)
    except ConvergenceError:
        if tol >= _BEYOND_ANY_GRID * trade.scale:
            with suppress(ConvergenceError, UnsupportedError):
                return fd.price(option, market, tol=tol)
        raise


def default_tol(option: Option, market: Market) -> float:
    """As fine as the best method reaches in a second or so."""
    if market.model_name == "Black-Scholes":
        return _GRID_TOL if contract_name(option) == "American Custom" else DEFAULT_TOL
    if has_transform(option, market):
        return DEFAULT_TOL
    return _TWO_DIMENSIONS_TOL if isinstance(market.vol, Heston) else _GRID_TOL


def with_best_prices(
    option: Option, trade: Trade, compute: Callable[[Pricer, float], _Answer]
) -> _Answer:
    """Compute something from prices, as accurate ones as the contract allows."""

    def pricer(accuracy: float, option: Option, market: Market) -> float:
        return float(single_price(option, market, accuracy * trade.scale or None).value)

    accuracies = _GRID_ACCURACIES if needs_grid(option, trade) else _WORKING_ACCURACIES
    if not isinstance(trade.model, BlackScholes):
        accuracies = _GRID_TOL, _TWO_DIMENSIONS_TOL
    *finer, coarsest = accuracies
    for accuracy in finer:
        with suppress(ConvergenceError):
            return compute(partial(pricer, accuracy), accuracy)
    return compute(partial(pricer, coarsest), coarsest)
