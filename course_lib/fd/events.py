"""What each kind of event does to the prices on a grid, and far beyond it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, cast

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

# A price as a function of the spot, and the places where it is rough.
_Price = tuple[Function, list[float]]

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

    def between_nodes(points: Vector) -> Vector:
        if points is spots:
            return prices.copy()
        # Below the grid the price is as good as linear, and a cubic could fly off.
        slope = (prices[1] - prices[0]) / (spots[1] - spots[0])
        below = np.maximum(spots[0] - points, 0.0)
        return np.asarray(interpolator(spots, prices, points + below) - slope * below)

    def earlier(event: Event, later: Function, rough: list[float]) -> _Price:
        match event:
            case Settlement():
                return payoff, [*payoff.breakpoints]
            case Dividend():
                rough = [event.before(place) for place in (0.0, *rough)]
                return lambda at: later(np.asarray(event.after(at))), rough
            case KnockOut():
                rough = [*rough, *event.levels]
                return lambda at: np.where(
                    event.is_hit(at), event.rebate, later(at)
                ), rough
            case Payment():
                return lambda at: later(at) + event.amount, rough
        assert isinstance(event, Exercise), event
        paid, kinks = partial(exercise_value, payoff), np.array(payoff.breakpoints)
        rough = [
            *rough,
            *crossings(paid, later, spots),
            *kinks[paid(kinks) > later(kinks)],
        ]
        return lambda at: np.maximum(paid(at), later(at)), rough

    price: _Price = between_nodes, []
    for event in reversed(events):
        price = earlier(event, *price)
    return smoother(
        price[0], spots, sorted({x for x in price[1] if spots[0] < x < spots[-1]})
    )


def events_by_level(trade: Trade, taus: Vector) -> dict[int, tuple[Event, ...]]:
    """Each date's events by its time level, on which several close dates may fall."""
    levels: dict[int, tuple[Event, ...]] = {}
    for time, events in trade.dates:
        level = int(taus.searchsorted(trade.expiry - time))
        levels[level] = (*levels.get(level, ()), *events)
    if trade.is_american:
        # The floor on the level, or the payoff itself, has seen to the last exercise.
        # And a drop in the share is no reason to exercise a put ahead of it.
        waits = trade.payoff.direction < 0 and KnockOut not in trade.kinds
        for level, events in levels.items():
            last = len(events) - 1 - (level == 0)
            levels[level] = tuple(
                event
                for i, event in enumerate(events)
                if not (isinstance(event, Exercise) and (waits or i == last))
            )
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
    shares, growth = spots, trade.log_growth(now)
    discount: Any = (at_first := trade.discount(now))
    best, received, is_alive = cast(Any, (-np.inf, 0.0, True))
    for time, events in (None, trade.always), *trade.dates:
        is_due = time is None or time == trade.expiry or taus > trade.expiry - time
        if time is not None:
            before, growth = growth, trade.log_growth(time)
            shares, discount = shares * np.exp(growth - before), trade.discount(time)
        for event, following in pairwise((*events, None)):
            applies = is_due if is_alive is True else is_due & is_alive
            match event:
                case Dividend():
                    shares = _where(applies, event.after(shares), shares)
                case Exercise() | Settlement() if not isinstance(following, Settlement):
                    paid = received + discount * trade.payoff(shares)
                    best = _where(applies, np.maximum(best, paid), best)
                case KnockOut():
                    is_hit = applies & event.is_hit(shares)
                    paid = received + discount * event.rebate
                    best = _where(is_hit, np.maximum(best, paid), best)
                    is_alive = is_alive & ~is_hit
                case Payment():
                    received = received + applies * discount * event.amount
    return np.asarray(best / at_first)


def _where(condition: Any, chosen: Any, other: Any) -> Any:
    return chosen if condition is True else np.where(condition, chosen, other)
