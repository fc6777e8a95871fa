"""The dates on which something happens: dividends, exercise and fixings."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from course_lib.checks import Numbers
from course_lib.market import CashDividend, Dividend, Market, ProportionalDividend
from course_lib.options import SAME_DATE


class Date(NamedTuple):
    """All that happens at one time, in this order.

    The holder may exercise if `exercise_before`. The dividends take the share from S to
    max(keep·S - cash, 0). Its price is recorded `observed` times, as for a fixing.
    The holder may exercise if `exercise_after`.
    """

    time: float
    keep: float = 1.0
    cash: float = 0.0
    exercise_before: bool = False
    exercise_after: bool = False
    observed: int = 0

    @property
    def has_dividend(self) -> bool:
        """Whether the share drops."""
        return self.keep < 1 or self.cash > 0

    def after(self, spot: Numbers) -> Numbers:
        """The share price just after the drop."""
        dropped: Numbers = np.maximum(self.keep * spot - self.cash, 0.0)
        return dropped


def calendar(
    expiry: float,
    dividends: Sequence[Dividend] = (),
    exercises: Sequence[float] = (),
    observations: Sequence[float] = (),
    american: bool = False,
) -> tuple[Date, ...]:
    """The dates in order, ending with the expiry. Today is one only if it is named."""
    allowed, observed = {*exercises, expiry}, dict.fromkeys(observations, 0)
    for time in observations:
        observed[time] += 1
    own = sorted(allowed.union(observed))
    drops, dates = _merged_drops(dividends, own) if dividends else {}, []
    for time in sorted({*own, *drops}):
        keep, cash = drops.get(time, (1.0, 0.0))
        before, after = american and time in drops, american or time in allowed
        dates.append(Date(time, keep, cash, before, after, observed.get(time, 0)))
    return tuple(dates)


def _merged_drops(
    dividends: Sequence[Dividend], own: list[float]
) -> dict[float, tuple[float, float]]:
    """Each date's (keep, cash). A time that misses a date by rounding joins it."""
    drops: dict[float, tuple[float, float]] = {}
    for dividend in dividends:
        nearest = bisect_left(own, dividend.time * (1 - SAME_DATE))
        if nearest == len(own):
            break
        time = own[nearest]
        if time > dividend.time * (1 + SAME_DATE):
            latest = next(reversed(drops), 0.0)
            same = dividend.time <= latest * (1 + SAME_DATE)
            time = latest if same else dividend.time
        keep, cash = drops.get(time, (1.0, 0.0))
        if isinstance(dividend, CashDividend):
            drops[time] = keep, cash + dividend.amount
        else:
            drops[time] = keep * (1 - dividend.fraction), cash
    return {time: drop for time, drop in drops.items() if drop != (1.0, 0.0)}


def pays_dividends(market: Market, expiry: Numbers, kind: type | None = None) -> bool:
    """Whether a discrete dividend, of class `kind` if given, falls by some expiry."""
    last = np.fmax.reduce(expiry, None, initial=0.0) if market.dividends else 0.0
    return any(
        isinstance(each, kind or object)
        and (each.amount if isinstance(each, CashDividend) else each.fraction) > 0
        and _is_paid_by(each.time, last)
        for each in market.dividends
    )


def fraction_kept(market: Market, time: Numbers) -> Numbers:
    """What proportional dividends up to and including `time` leave of a price of 1."""
    kept: Numbers = 1.0
    for dividend in market.dividends:
        if isinstance(dividend, ProportionalDividend):
            kept = kept * (1 - dividend.fraction * _is_paid_by(dividend.time, time))
    return kept


def _is_paid_by(date: float, time: Numbers) -> bool | NDArray[np.bool_]:
    return time >= date * (1 - SAME_DATE)
