"""Picks the quadrature that suits a trade on several shares, and refines it."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from course_lib.contracts.events import Exercise
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.integral.baskets import conditioning, convolution, sums
from course_lib.numerics.holdings import Holdings
from course_lib.numerics.methods import Pricer, unknown_event
from course_lib.numerics.refinement import DEFAULT_TOL, first_within
from course_lib.results import Result
from course_lib.trade.trade import Trade

# A quadrature on fixed points.
Rule = Callable[[Holdings], Result]


def why_not(trade: Trade) -> str | None:
    if not isinstance(trade.payoff, BasketPayoff):
        return "it needs a call or a put on the sum, the largest or the smallest"
    if reason := unknown_event(trade, Exercise):
        return reason
    if trade.is_american:
        return "it may be exercised at any time"
    held = Holdings.of(trade)
    if trade.is_deterministic or (held.shares == 2 and held.is_european):
        return None
    if held.shares == 2:
        grids, needed = convolution.axes_for(held, math.inf), convolution.RATE.memory
        too_few = len(list(islice(grids, needed))) < needed
        return "its dates are too close, or its variance too great" if too_few else None
    if not (held.payoff.on == "sum" and held.is_european):
        return "it takes any option on two shares, but only a European sum of more"
    too_few = len(list(sums.grids(held))) <= sums.RATE.memory
    return "its shares are too many, or their variance too great" if too_few else None


def accuracy(trade: Trade) -> float:
    """As fine as the quadrature reaches in a second or so."""
    if not Holdings.of(trade).is_european:
        return 1e-5
    return DEFAULT_TOL if len(trade.spot) <= 2 else 1e-6


def held_price(trade: Trade, tol: float) -> tuple[Result, Rule]:
    """The value of not exercising today, and the rule that reached it."""
    held, rules = Holdings.of(trade), []

    def prices() -> Iterator[Result]:
        for result, rule in _prices(held, tol):
            rules.append(rule)
            yield result

    return first_within(tol, prices()), rules[-1]


def repricer(trade: Trade, tol: float) -> Pricer | None:
    """Prices of nearby trades on the same points, so that differences are smooth."""
    if not trade.is_basket or trade.is_deterministic:
        return None
    rule = held_price(trade, tol)[1]
    return lambda moved: float(rule(Holdings.of(moved)))


def _prices(held: Holdings, tol: float) -> Iterator[tuple[Result, Rule]]:
    if held.shares != 2:
        return ((result, grid.integrate) for result, grid in sums.prices(held))
    if held.is_european:
        rule = partial(conditioning.conditioned, order=24)
        return ((result, rule) for result in conditioning.prices(held))
    return (
        (result, partial(convolution.turned_price, axes=axes))
        for result, axes in convolution.prices(held, tol)
    )
