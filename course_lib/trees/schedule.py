"""A tree's steps in time: runs of equal steps, each of which ends on a date."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

# A run shorter than this part of its date would need nodes by the million, and cannot
# move a price.
_NEGLIGIBLE = 1e-9

# Each of an American option's early stops is this many times closer than the next.
_STOP_RATIO = 8


class Run(NamedTuple):
    """Equal steps up to a date; none, if the tree cannot tell it from the last."""

    steps: int
    dt: float
    date: Date


def even_runs(dates: Sequence[Date], steps: int) -> list[Run]:
    """The textbook's equal steps, stretched a little to land on each date."""
    runs, start, done, expiry = [], 0.0, 0, dates[-1].time
    for date in dates:
        count = max(round(steps * date.time / expiry) - done, 1)
        runs.append(_run(start, date, count, expiry))
        start, done = date.time, done + runs[-1].steps
    return runs


def graded_runs(dates: Sequence[Date], steps: int) -> list[Run]:
    """Steps that are shorter early on, while the share has not spread far."""
    runs, start, expiry = [], 0.0, dates[-1].time
    for date in dates:
        part = date.time and (1 - start / date.time) * (date.time / expiry) ** 0.25
        runs.append(_run(start, date, max(math.ceil(steps * part), 2), expiry))
        start = date.time
    return runs


def _run(start: float, date: Date, steps: int, expiry: float) -> Run:
    if date.time - start <= _NEGLIGIBLE * max(date.time, _NEGLIGIBLE * expiry):
        return Run(0, 1e-6 * expiry, date)
    return Run(steps, (date.time - start) / steps, date)


def with_early_stops(trade: Trade) -> list[Date]:
    """The dates, and stops ever closer to today at which the steps get shorter.

    A spot near the exercise boundary has its fate settled soon, and sooner still under
    a strong drift.
    """
    drift = max(abs(trade.carry), abs(trade.rate), trade.vol**2, 1e-6 * trade.vol)
    earliest = min(trade.expiry / 1000, (trade.vol / drift) ** 2 / 100)
    stops = (
        trade.stop_at(time)
        for k in range(1, 10)
        if (time := trade.expiry / _STOP_RATIO**k) >= earliest
        and all(abs(date.time - time) > time / 2 for date in trade.dates)
    )
    return sorted([*trade.dates, *stops])
