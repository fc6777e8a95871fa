"""The value of any trade when nothing is random: zero vol, expiry or spot."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from course_lib.checks import Numbers
from course_lib.contracts.events import (
    Dividend,
    Exercise,
    Fixing,
    KnockOut,
    Payment,
    Settlement,
)
from course_lib.errors import UnsupportedError
from course_lib.numerics.averaging import sinh_ratio
from course_lib.results import Result
from course_lib.trade.trade import Trade


class _Period(NamedTuple):
    """From one date to the next, the share grows from `first` at the rate `carry`."""

    start: float
    end: float
    first: Any
    carry: Any

    def at(self, time: Numbers) -> Any:
        return self.first * np.exp(self.carry * (time - self.start))

    def times_of(self, levels: tuple[float, ...]) -> list[float]:
        """In order, when the share moves through any of these levels."""
        low, high = sorted([self.first, self.at(self.end)])
        passed = (level for level in levels if low <= level <= high and low < high)
        return sorted(
            self.start + math.log(x / self.first) / self.carry for x in passed
        )


def deterministic_price(trade: Trade) -> Result:
    """Follow the share's one path through the events, and take the best way out."""
    is_over = trade.barrier and trade.barrier.is_hit(trade.spot)
    value = trade.barrier.rebate if trade.barrier and is_over else max(_ways_out(trade))
    method = "barrier already hit" if is_over else "deterministic path"
    return Result(value, 1e-15 * (trade.scale + abs(value)), method)


def _ways_out(trade: Trade) -> list[float]:
    """All that the holder has received, in today's money, at each chance to stop."""
    share, start, received = trade.spot, 0.0, 0.0
    ways, periods, fixings = [], [], []
    for time, events in trade.dates:
        period = _Period(start, time, share, trade.carry_at((start + time) / 2))
        hits = period.times_of(trade.barrier.levels) if trade.barrier else []
        if trade.is_american:
            alive = period._replace(end=min([time, *hits]))
            ways.append(received + _best_exercise(alive, trade))
        if trade.barrier and hits:
            return [*ways, received + trade.discount(hits[0]) * trade.barrier.rebate]
        periods.append(period)
        share, start, discount = period.at(time), time, trade.discount(time)
        for event in events:
            match event:
                case Dividend():
                    share = event.after(share)
                case Fixing():
                    fixings.append(share)
                case Payment():
                    received += discount * event.amount
                case KnockOut():
                    if event.is_hit(share):
                        return [*ways, received + discount * event.rebate]
                case Exercise() | Settlement():
                    level = _underlying(trade, share, periods, fixings)
                    ways.append(received + discount * float(trade.payoff(level)))
                case _:
                    raise UnsupportedError(f"no limit is known for {event.noun}")
    return ways


def _best_exercise(period: _Period, trade: Trade) -> float:
    """Between the payoff's breakpoints, scan for the best time and close in on it."""
    crossings, best = period.times_of(trade.payoff.breakpoints), -math.inf
    for start, end in pairwise([period.start, *crossings, period.end]):
        for _ in range(8):
            times = np.linspace(start, end, 201)
            values = trade.discount(times) * trade.payoff(period.at(times))
            top = int(values.argmax())
            start, end = times[max(top - 1, 0)], times[min(top + 1, 200)]
            best = max(best, float(values[top]))
    return best


def _underlying(
    trade: Trade, share: Any, periods: list[_Period], fixings: list[float]
) -> Any:
    """What the payoff is applied to."""
    if extreme := trade.extreme:
        ends = (period.at(time) for period in periods for time in period[:2])
        level = (max if extreme.side > 0 else min)(extreme.so_far, share, *ends)
        return share - level if extreme.is_strike else level
    if not (average := trade.average):
        return share
    levels, weights = np.array([*average.past, *fixings] or [share]), None
    if trade.expiry and not fixings:
        starts, ends, firsts, carries = np.transpose(periods)
        weights, halves = ends - starts, carries * (ends - starts) / 2
        # The geometric mean of a period is the level in its middle.
        levels = (
            firsts * np.exp(halves) * (1 if average.geometric else sinh_ratio(halves))
        )
    level = np.average(levels, weights=weights)
    if average.geometric:
        shares = 1 / len(levels) if weights is None else weights / weights.sum()
        level = np.prod(levels**shares)
    return share - level if average.is_strike else level
