"""What each kind of event does to the prices on a grid, and far beyond it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.events import (
    Dividend,
    Event,
    Exercise,
    KnockOut,
    Payment,
    Settlement,
)
from course_lib.contracts.payoffs import Payoff
from course_lib.fd.core.smoothing import Function, Smoother, crossings
from course_lib.numerics.interpolation import local_polynomial
from course_lib.trade.trade import Trade

KNOWN_EVENTS = Dividend, Exercise, KnockOut, Payment

# From nodes, the values on them and some points to the values at those.
Interpolator = Callable[[Vector, Vector, Vector], Vector]

# A node that was put on a discontinuity is within this fraction of it.
_BESIDE = 1e-11


def prices_before(
    events: Sequence[Event],
    payoff: Payoff,
    spots: Vector,
    prices: Vector,
    smoother: Smoother,
    interpolator: Interpolator = local_polynomial,
) -> Vector:
    """The prices on the nodes just before some events, from those just after them.

    Each event turns the later price, as a function of the spot, into the earlier one,
    and says where that is rough. Only the last function is put on the nodes.
    """
    price: Function = partial(_between_nodes, spots, prices, interpolator)
    rough: list[float] = []
    for event in reversed(events):
        match event:
            case Settlement():
                price, rough = payoff, [*payoff.breakpoints]
            case Dividend():
                price = partial(_dropped, event, price)
                rough = [event.before(place) for place in (0.0, *rough)]
            case Exercise():
                paid = partial(exercise_value, payoff)
                rough += crossings(paid, price, spots)
                price = partial(_larger, paid, price)
            case KnockOut():
                price = partial(_knocked_out, event, price)
                rough += event.levels
            case Payment():
                price = partial(_with_payment, event, price)
    return smoother(
        price, spots, sorted({x for x in rough if spots[0] < x < spots[-1]})
    )


def _between_nodes(
    spots: Vector, prices: Vector, interpolator: Interpolator, points: Vector
) -> Vector:
    if points is spots:
        return prices.copy()
    # Below the grid the price is as good as linear, and a cubic could fly off.
    slope = (prices[1] - prices[0]) / (spots[1] - spots[0])
    shortfall = np.maximum(spots[0] - points, 0.0)
    return np.asarray(
        interpolator(spots, prices, points + shortfall) - slope * shortfall
    )


def _dropped(dividend: Dividend, later: Function, spots: Vector) -> Vector:
    return later(np.asarray(dividend.after(spots)))


def _larger(paid: Function, later: Function, spots: Vector) -> Vector:
    return np.maximum(paid(spots), later(spots))


def _knocked_out(barrier: KnockOut, later: Function, spots: Vector) -> Vector:
    return np.where(barrier.is_hit(spots), barrier.rebate, later(spots))


def _with_payment(payment: Payment, later: Function, spots: Vector) -> Vector:
    return later(spots) + payment.amount


def events_by_level(trade: Trade, taus: Vector) -> dict[int, tuple[Event, ...]]:
    """Each date's events by its time level, on which several close dates may fall."""
    levels: dict[int, tuple[Event, ...]] = {}
    for time, events in trade.dates:
        level = int(taus.searchsorted(trade.expiry - time))
        levels[level] = (*levels.get(level, ()), *events)
    if trade.is_american:
        # The floor on the level, or the payoff itself, has seen to the last exercise.
        for level, events in levels.items():
            last = len(events) - 1 - (level == 0)
            if isinstance(events[last], Exercise):
                levels[level] = events[:last] + events[last + 1 :]
    return levels


def exercise_value(payoff: Payoff, spots: Vector) -> Vector:
    """The payoff. On a step it is the better side, which the share reaches at once."""
    if not payoff.discontinuities:
        return payoff(spots)
    return np.maximum(payoff(spots * (1 - _BESIDE)), payoff(spots * (1 + _BESIDE)))


def far_value(trade: Trade, spots: Vector, taus: Vector) -> Vector:
    """The price where vol hardly matters, far from any breakpoint or past a barrier.

    Follow the forward through the events still to come, and take the best way out.
    """
    now = trade.expiry - taus
    dates: Any = (now, trade.always), *trade.dates
    best = np.full(np.broadcast(spots, taus).shape, -np.inf)
    shares, growth, received = spots, trade.log_growth(now), np.zeros(1)
    is_alive: Any = True
    for time, events in dates:
        is_due = time is now or time == trade.expiry or taus > trade.expiry - time
        before, growth, discount = growth, trade.log_growth(time), trade.discount(time)
        shares = shares * np.exp(growth - before)
        for event in events:
            applies = is_due & is_alive
            match event:
                case Dividend():
                    shares = np.where(applies, event.after(shares), shares)
                case Exercise() | Settlement():
                    paid = received + discount * trade.payoff(shares)
                    np.maximum(best, paid, where=applies, out=best)
                case KnockOut():
                    is_hit = applies & event.is_hit(shares)
                    paid = received + discount * event.rebate
                    np.maximum(best, paid, where=is_hit, out=best)
                    is_alive = is_alive & ~is_hit
                case Payment():
                    received = received + applies * discount * event.amount
    return best / trade.discount(now)
