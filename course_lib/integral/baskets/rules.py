"""Picks the quadrature that suits a trade on several shares, and refines it."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from course_lib.contracts.events import Exercise
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.integral.baskets import conditioning, convolution, sums
from course_lib.numerics.holdings import Holdings
from course_lib.numerics.methods import Pricer, unknown_event
from course_lib.numerics.refinement import (
    DEFAULT_TOL,
    Convergence,
    error_of,
    first_within,
    with_errors,
)
from course_lib.results import Result
from course_lib.trade.trade import Trade

# How each quadrature converges: `conditioned`, `turned_price` and `on_grid`.
_ON_TWO, _BERMUDAN = Convergence(slowest=2, fastest=1000), Convergence(1.7, 4)
_ON_MORE = Convergence(slowest=1.5, fastest=4, memory=3)


def why_not(trade: Trade) -> str | None:
    if trade.is_american or not isinstance(trade.payoff, BasketPayoff):
        return "on several shares it takes a call or put that is exercised on dates"
    if (reason := unknown_event(trade, Exercise)) or trade.is_deterministic:
        return reason
    held = Holdings.of(trade)
    if held.shares != 2 and not (held.payoff.on == "sum" and held.is_european):
        return "it takes any option on two shares, but only a European sum of more"
    _, grids, rate = _quadrature(held, math.inf)
    # A Bermudan's first grid has a measure of its error. The others' need a second.
    is_affordable = next(islice(grids, rate.memory - (rate is _BERMUDAN), None), None)
    return (
        None if is_affordable else "its shares, dates or variance are too much for it"
    )


def accuracy(trade: Trade) -> float:
    """As fine as quadrature reaches in a second or so."""
    if trade.is_basket and not Holdings.of(trade).is_european:
        return 1e-5
    return 1e-6 if trade.is_basket and len(trade.spot) > 2 else DEFAULT_TOL


def held_price(trade: Trade, tol: float) -> tuple[Result, Pricer]:
    """The value of not exercising today, and a way to others on the same points."""
    rule, grids, rate = _quadrature(held := Holdings.of(trade), tol)
    # The runs stop at the first that is fine enough, which leaves its grid in `last`.
    runs = (rule(held, *(last := grid)) for grid in grids)
    prices = (
        with_errors(runs, rate) if held.is_european else _scattered(runs, held, tol)
    )
    found = first_within(tol, prices)
    return found, lambda moved: float(rule(Holdings.of(moved), *last))


def repricer(trade: Trade, tol: float) -> Pricer | None:
    is_random = trade.is_basket and not trade.is_deterministic
    return held_price(trade, tol)[1] if is_random else None


def _quadrature(
    held: Holdings, tol: float
) -> tuple[Callable[..., Result], Iterator[tuple[Any, ...]], Convergence]:
    """A rule, its arguments for ever finer grids, and how fast it converges."""
    if held.shares != 2:
        return sums.on_grid, sums.grids(held), _ON_MORE
    if held.is_european:
        return conditioning.conditioned, zip((6, 12, 24, 48)), _ON_TWO
    return convolution.turned_price, zip(convolution.axes_for(held, tol)), _BERMUDAN


def _scattered(runs: Iterator[Result], held: Holdings, tol: float) -> Iterator[Result]:
    """A Bermudan's error is measured by the scatters, and not by the changes."""
    scatters = []
    for run in runs:
        scatters.append(error_of(run))
        # A hundredth of the tolerance went on cutting off the tails.
        if (error := _BERMUDAN.error(scatters) + tol / 100 + held.rounding) < math.inf:
            yield Result(run.value, error, run.method)
