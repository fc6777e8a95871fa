"""One call for any contract: a closed form, or else the most accurate method."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import numpy as np

from course_lib import analytic, checks, fd, fourier, integral
from course_lib.analytic.european import NAME, price_and_error
from course_lib.contracts.contract import Option
from course_lib.contracts.options import European
from course_lib.errors import ConvergenceError, warn_if_given
from course_lib.integral.american import plain_price
from course_lib.markets.market import Market
from course_lib.numerics.chains import Chain
from course_lib.numerics.methods import Solver, refusal
from course_lib.numerics.refinement import DEFAULT_TOL, error_of
from course_lib.results import Result
from course_lib.trade.deal import (
    AnyMarket,
    Deal,
    check_pair,
    deal_of,
    is_single,
    textbook_inputs,
)
from course_lib.trade.trade import Trade

_Answer = TypeVar("_Answer")

# The most accurate first.
SOLVERS = analytic.SOLVER, fourier.SOLVER, integral.SOLVER, fd.SOLVER
# A solver that stands in for another has no chance of beating its accuracy by more.
_STRETCH = 10


def price(
    option: Option,
    market: AnyMarket,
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
        are matched by position and broadcast. A rate or a yield may be a `Curve`.
    tol : float, optional
        The largest absolute error allowed: by default 1e-8 of the money involved, which
        for a call or put is the larger of spot and strike. Where only a grid serves,
        it is 1e-6 for an American `Custom` payoff, a curve, jumps or a local vol, and
        1e-5 for Heston's and Bates's models.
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
    tol = None if tol is None else checks.number("tol", tol, above=0)
    is_plain = type(option) is European and on_error == "raise"
    if is_plain and (inputs := textbook_inputs(option, market)):
        value, error = price_and_error(*inputs)
        if error <= (tol or DEFAULT_TOL * inputs[1]):
            return Result(value, error, NAME)
    if on_error == "raise" and (found := plain_price(option, market, tol)):
        return found
    if (chain := chain_of(option, market, on_error)) is None:
        return deal_price(deal_of(option, market), tol)
    if found := integral.american.chain_price(chain, tol):
        return found
    if (exact := analytic.pricer.chain_price(chain)) and _is_within(exact, chain, tol):
        return exact
    deal = chain.longest_deal
    is_best = deal and next(able_solvers(deal.trades[0]), None) is fourier.SOLVER
    if is_best and (transformed := fourier.pricer.chain_price(chain, tol)):
        return transformed
    return chain.prices(lambda *row: deal_price(deal_of(*row), tol))


def chain_of(option: Option, market: AnyMarket, on_error: str) -> Chain | None:
    """The rows, or None for one contract whose error is to be raised."""
    check_pair(option, market)
    if on_error == "raise" and is_single(option, market):
        return None
    if isinstance(market, Market):
        return Chain(option, market, on_error)
    checks.choice("on_error", on_error, ("raise", "nan"))
    warn_if_given("a Basket is one contract, and not a chain", on_error=on_error)
    return None


def _is_within(exact: Result, chain: Chain, tol: float | None) -> bool:
    """Whether no row's rounding is above its tolerance."""
    errors = np.asarray(exact.error)
    if tol or not (deal := chain.longest_deal):
        return not (errors > (tol or 0.0)).any()
    if not getattr(deal.trades[0].payoff, "shares", True):
        return not (errors > DEFAULT_TOL * deal.scale).any()
    # The spot alone is a cheap test, and nearly always enough.
    spot, strike = (np.asarray(chain.fields[name]) for name in ("spot", "strike"))
    over = errors > DEFAULT_TOL * spot
    return not (over.any() and (over & (errors > DEFAULT_TOL * strike)).any())


def able_solvers(trade: Trade) -> Iterator[Solver]:
    """Those that take the trade. Each is asked only when its turn comes."""
    return (solver for solver in SOLVERS if not solver.why_not(trade))


def best_solvers(deal: Deal) -> list[Solver]:
    """The first that takes each of its trades, or else a refusal."""
    found = []
    for trade in deal.trades:
        for solver in SOLVERS:
            if not (reason := solver.why_not(trade)):
                found.append(solver)
                break
        else:
            reason = f"no formula or integral serves, nor a grid, as {reason}"
            raise refusal("course_lib.price", deal, reason)
    return found


def default_tol(deal: Deal, solvers: list[Solver] | None = None) -> float:
    """What the best solvers reach in a second or so."""
    pairs = zip(solvers or best_solvers(deal), deal.trades, strict=True)
    return max(solver.accuracy(trade) for solver, trade in pairs) * (deal.scale or 1.0)


def deal_price(deal: Deal, tol: float | None) -> Result:
    """The price of one contract, each of its trades by the best solver for it."""
    solvers = best_solvers(deal)
    if tol is None and solvers.count(analytic.SOLVER) == len(solvers):
        exact = deal.price(analytic.SOLVER.price, None)
        # A price that dwarfs the spot and the strike is allowed its own rounding.
        if error_of(exact) <= DEFAULT_TOL * max(deal.scale, float(exact)):
            return exact
    tol = tol or default_tol(deal, solvers)
    turns = iter(solvers)
    return deal.price(lambda trade, part: _solved(trade, part, next(turns)), tol)


def _solved(trade: Trade, tol: float, best: Solver) -> Result:
    """If the best solver fails, those after it try, where they have a chance."""
    try:
        return best.price(trade, tol)
    except ConvergenceError:
        for solver in able_solvers(trade):
            finest = solver.accuracy(trade) * trade.scale / _STRETCH
            if solver is not best and tol >= finest:
                with suppress(ConvergenceError):
                    return solver.price(trade, tol)
        raise


def at_best_accuracy(deal: Deal, compute: Callable[[float], _Answer]) -> _Answer:
    """Compute something from prices, as accurate ones as the solvers can give."""
    trade, solvers = deal.trades[0], best_solvers(deal)
    finer, coarsest = [1e-10, 1e-8], 1e-6
    if trade.is_basket and analytic.SOLVER not in solvers:
        coarsest = solvers[0].accuracy(trade)
        finer = [coarsest / 3]
    elif fd.SOLVER in solvers:
        finer, coarsest = [1e-7, 1e-6] if trade.model.constant_vol else [1e-6], 1e-5
    for accuracy in finer:
        with suppress(ConvergenceError):
            return compute(accuracy)
    return compute(coarsest)
