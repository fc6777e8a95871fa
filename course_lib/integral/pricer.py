"""The entry point: picks the integral method that suits the trade."""

from dataclasses import replace

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Dividend, KnockOut
from course_lib.contracts.payoffs import CallOrPut
from course_lib.integral import asian, quadrature
from course_lib.integral.american import american_price
from course_lib.integral.baskets import rules
from course_lib.integral.region import as_put, has_boundary
from course_lib.integral.sensitivities import LEAST_DEVIATION, greeks
from course_lib.numerics.methods import (
    Solver,
    accepted,
    not_flat,
    not_lognormal,
    speaks_for,
)
from course_lib.numerics.refinement import DEFAULT_TOL, at_least, first_within
from course_lib.results import Result
from course_lib.trade.deal import AnyMarket
from course_lib.trade.trade import Trade

# A bound on the mean of a path's largest distance from its forward, in deviations.
_STRAYS = 4


def price(option: Option, market: AnyMarket, *, tol: float | None = None) -> Result:
    """Price to within `tol`, by default 1e-8 of the money involved.

    American calls and puts go to the method of Andersen, Lake and Offengenden, which
    needs a flat rate and yield. Backward induction by quadrature takes any payoff at
    expiry, Bermudan options and barriers that are watched on dates, all with curves and
    discrete dividends, and arithmetic Asian options with no cash dividends. It takes an
    American option if exercise cannot pay between dividends, as for a call on a share
    with no yield.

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
    deal = accepted("integral", why_not, option, market)
    tol = checks.tolerance_or_size(tol)
    return deal.price(_price, tol or _accuracy(deal.trades[0]) * (deal.scale or 1.0))


@speaks_for("integral")
def why_not(trade: Trade) -> str | None:
    """Why no integral method takes the trade, or None."""
    if trade.is_basket:
        return rules.why_not(trade)
    if reason := not_lognormal(trade):
        return reason
    if trade.average:
        return asian.why_not(trade)
    if (reason := quadrature.why_not(trade)) or not trade.is_american:
        return reason
    between = "it may be exercised between discrete dividends"
    reason = between if Dividend in trade.kinds else not_flat(trade)
    return (
        reason
        if reason and has_boundary(trade) and not trade.is_deterministic
        else None
    )


def _price(trade: Trade, tol: float) -> Result:
    if trade.is_deterministic:
        return deterministic_price(trade)
    if trade.is_basket:
        return at_least(trade.least_value, rules.held_price(trade, tol)[0])
    if trade.deviation < LEAST_DEVIATION and _moves_no_faster_than_the_share(trade):
        stray = _STRAYS * trade.deviation * trade.spot * trade.magnification
        if stray <= tol:
            return replace(deterministic_price(trade), error=stray)
    if has_boundary(trade):
        return american_price(as_put(trade), tol)[0]
    prices = asian.asian_prices if trade.average else quadrature.quadrature_prices
    return first_within(tol, prices(trade, tol))


def _moves_no_faster_than_the_share(trade: Trade) -> bool:
    return isinstance(trade.payoff, CallOrPut) and KnockOut not in trade.kinds


def _accuracy(trade: Trade) -> float:
    return rules.accuracy(trade) if trade.is_basket else DEFAULT_TOL


SOLVER = Solver(why_not, _price, greeks, _accuracy, rules.repricer)
