"""The exercise boundary of an American option, to plot or to check a method by."""

import math
from collections.abc import Sequence

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers
from course_lib.contracts.contract import SAME_DATE
from course_lib.contracts.events import Exercise
from course_lib.contracts.options import American
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import ConvergenceError
from course_lib.integral.region import (
    AmericanPut,
    as_put,
    has_boundary,
    is_open,
    regions,
    starts_of,
)
from course_lib.markets.market import Market
from course_lib.numerics.methods import (
    not_flat,
    not_lognormal,
    one_trade,
    unknown_event,
)
from course_lib.trade.trade import Trade

# Three sizes in a row must agree this closely in the log of the boundary.
_AGREEMENT = 1e-7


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
    trade = one_trade("integral.exercise_boundary", _why_not, option, market)
    times = checks.numbers(
        "taus", taus, at_least=0, at_most=trade.expiry * (1 + SAME_DATE)
    )
    far, put = checks.flag("far", far), as_put(trade)
    pays = has_boundary(trade) and not (far and put.rate >= 0)
    puts = (put._replace(expiry=tau) for tau in np.ravel(times).tolist())
    levels = np.reshape(
        [_put_level(each, far) if pays else 0.0 for each in puts], np.shape(times)
    )
    with np.errstate(divide="ignore"):
        spots = trade.strike * levels if trade.sign < 0 else trade.strike / levels
    return np.asarray(spots) if isinstance(times, np.ndarray) else float(spots)


def _why_not(trade: Trade) -> str | None:
    if not (trade.is_american and isinstance(trade.payoff, CallOrPut)):
        return "it needs an American call or put"
    reason = unknown_event(trade, Exercise) or not_lognormal(trade) or not_flat(trade)
    return reason and f"{reason} (fd.solve gives a boundary on a grid)"


def _put_level(put: AmericanPut, far: bool) -> float:
    """The boundary over the strike, solved afresh: it is best at the last node."""
    if put.vol * math.sqrt(put.expiry) < 1e-15:
        return starts_of(put)[far]
    logs, tau = [], put.expiry
    for region in regions(put):
        logs.append(region[far].log_at(tau) if is_open(region, tau) else -math.inf)
        if len(logs) >= 3 and max(logs[-3:]) <= min(logs[-3:]) + _AGREEMENT:
            return math.exp(logs[-1])
    raise ConvergenceError(
        f"the exercise boundary at tau={tau:g} did not converge; use fd.solve"
    )
