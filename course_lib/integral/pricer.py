"""The entry points, which pick the integral method that suits the trade."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.checks import Numbers
from course_lib.contracts.contract import SAME_DATE, Option
from course_lib.contracts.events import Dividend, Exercise, KnockOut
from course_lib.contracts.options import American
from course_lib.contracts.payoffs import CallOrPut
from course_lib.integral import asian, quadrature
from course_lib.integral.american import (
    LEAST_DEVIATION,
    SIZES,
    american_price,
    as_put,
    has_boundary,
)
from course_lib.integral.baskets import rules
from course_lib.integral.region import AmericanPut, is_open, regions, starts_of
from course_lib.integral.sensitivities import greeks
from course_lib.markets.market import Market
from course_lib.numerics.methods import (
    Solver,
    accepted,
    not_flat,
    not_lognormal,
    one_trade,
    speaks_for,
    unknown_event,
)
from course_lib.numerics.refinement import (
    Convergence,
    at_least,
    first_within,
    with_errors,
)
from course_lib.results import Result
from course_lib.trade.deal import AnyMarket
from course_lib.trade.trade import Trade

# A bound on the mean of a path's largest distance from its forward, in deviations.
_STRAYS = 4
# Three sizes in a row must agree this closely in the log of the boundary.
_AGREEMENT = 1e-7
# The exponential of this is 0.
_NOWHERE = -1000.0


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
    return deal.price(
        _price, tol or rules.accuracy(deal.trades[0]) * (deal.scale or 1.0)
    )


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
    is_needed = reason and has_boundary(trade) and not trade.is_deterministic
    return reason if is_needed else None


def _price(trade: Trade, tol: float) -> Result:
    if trade.is_deterministic:
        return deterministic_price(trade)
    if trade.is_basket:
        return at_least(trade.least_value, rules.held_price(trade, tol)[0])
    if trade.deviation < LEAST_DEVIATION and isinstance(trade.payoff, CallOrPut):
        # Such a payoff moves no faster than the share, unless a barrier cuts it off.
        stray = _STRAYS * trade.deviation * trade.spot * trade.magnification
        if stray <= tol and KnockOut not in trade.kinds:
            return replace(deterministic_price(trade), error=stray)
    if has_boundary(trade):
        return american_price(as_put(*trade.formula_inputs), tol)[0]
    prices = asian.asian_prices if trade.average else quadrature.quadrature_prices
    return first_within(tol, prices(trade, tol))


SOLVER = Solver(why_not, _price, greeks, rules.accuracy, rules.repricer)


def exercise_boundary(
    option: American,
    market: Market,
    taus: Numbers | Sequence[float],
    *,
    far: bool = False,
) -> Numbers:
    """The spot at which exercise becomes best, at each time to expiry in `taus`.

    A put is exercised at or below its boundary and a call at or above it. Where early
    exercise does not pay at any spot, the boundary is 0 for a put and infinity for a
    call.

    Parameters
    ----------
    option : American
    market : Market
        With a flat rate and yield, and no discrete dividends. Its spot plays no part.
    taus : float or array
        Times to expiry, from 0 to the option's expiry. At 0 the boundary is its limit
        from before expiry.
    far : bool
        Give the other end of the exercise region. It is 0 for a put and infinity for a
        call, unless negative rates (q < r < 0 for a put, r < q < 0 for a call) make it
        a second boundary.

    Returns
    -------
    float or array
        In the shape of `taus`, to about eight digits.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> put, market = American("put", 40, 1), Market(spot=36, rate=0.06, vol=0.2)
    >>> exercise_boundary(put, market, [0, 0.25, 1]).round(4)
    array([40.    , 35.025 , 32.9147])
    """
    trade = one_trade("integral.exercise_boundary", _why_no_boundary, option, market)
    times = checks.numbers(
        "taus", taus, at_least=0, at_most=trade.expiry * (1 + SAME_DATE)
    )
    far, put = checks.flag("far", far), as_put(*trade.formula_inputs)
    pays = has_boundary(trade) and not (far and put.rate >= 0)
    puts = (put._replace(expiry=tau) for tau in np.ravel(times).tolist())
    levels = np.reshape(
        [_put_level(each, far) if pays else 0.0 for each in puts], np.shape(times)
    )
    with np.errstate(divide="ignore"):
        spots = trade.strike * levels if trade.sign < 0 else trade.strike / levels
    return np.asarray(spots) if isinstance(times, np.ndarray) else float(spots)


def _why_no_boundary(trade: Trade) -> str | None:
    if not (trade.is_american and isinstance(trade.payoff, CallOrPut)):
        return "it needs an American call or put"
    reason = unknown_event(trade, Exercise) or not_lognormal(trade) or not_flat(trade)
    return reason and f"{reason} (fd.solve gives a boundary on a grid)"


def _put_level(put: AmericanPut, far: bool) -> float:
    """The boundary over the strike, solved afresh: it is best at the last node."""
    if put.vol * math.sqrt(put.expiry) < 1e-15:
        return starts_of(put)[far]
    tau, method = put.expiry, "the log of the exercise boundary"
    logs = (
        Result(region[far].log_at(tau) if is_open(region, tau) else _NOWHERE, 0, method)
        for region in regions(put, SIZES)
    )
    return math.exp(first_within(_AGREEMENT, with_errors(logs, Convergence(2, 1))))
