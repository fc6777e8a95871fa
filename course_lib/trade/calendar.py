"""A contract's events and the market's dividends, gathered by date."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from course_lib.contracts.contract import SAME_DATE, Terms
from course_lib.contracts.events import Dividend, Event, Exercise, KnockOut, Settlement
from course_lib.markets.dividends import CashDividend, DiscreteDividend

Kind = TypeVar("Kind", bound=Event)

NO_DIVIDEND = Dividend()
_SETTLEMENT, _ENDINGS = Settlement(), (Exercise, KnockOut)
# A curve's knot or a vol's break within this part of the expiry of a date joins it.
_SAME_STOP = 1e-10


class Date(NamedTuple):
    """All that happens at one time, in order. Steps land on it, even if empty.

    The exercise and the barriers that hold always are among its events too, on both
    sides of a dividend and ahead of the contract's own.
    """

    time: float
    events: tuple[Event, ...] = ()

    @property
    def dividend(self) -> Dividend:
        """The drop in the share price, which may be none."""
        return find(Dividend, self.events) or NO_DIVIDEND

    @property
    def has_dividend(self) -> bool:
        return find(Dividend, self.events) is not None

    @property
    def exercise_after(self) -> bool:
        """Whether the payoff may be taken, or is due, once any dividend is paid."""
        return bool(find(Exercise, self.events) or find(Settlement, self.events))


def find(kind: type[Kind], events: Iterable[Event]) -> Kind | None:
    """The first of the events that is of this kind."""
    for event in events:
        if isinstance(event, kind):
            return event
    return None


def on_every_date(always: Iterable[Event]) -> tuple[Event, ...]:
    """Those of the events that can end a contract, and so hold on its dates too."""
    return tuple([event for event in always if isinstance(event, _ENDINGS)])


def calendar(
    terms: Terms,
    expiry: float,
    dividends: Sequence[DiscreteDividend] = (),
    stops: Iterable[float] = (),
) -> tuple[Date, ...]:
    """The dates in order, ending with the expiry. Today is one only if it is named."""
    own: dict[float, tuple[Event, ...]] = {expiry: ()}
    for time, event in terms.dated:
        own[time] = (*own.get(time, ()), event)
    paid = _merged(dividends, sorted(own)) if dividends else {}
    times = sorted(own | paid)
    for stop in stops:
        after = bisect_left(times, stop - _SAME_STOP * expiry)
        if after < len(times) and times[after] > stop + _SAME_STOP * expiry:
            times.insert(after, stop)
    own[expiry] += (_SETTLEMENT,)
    always, dates = on_every_date(terms.always), []
    for time in times:
        first = (*always, paid[time]) if time in paid else ()
        dates.append(Date(time, first + always + own.get(time, ())))
    return tuple(dates)


def _merged(
    dividends: Sequence[DiscreteDividend], own: list[float]
) -> dict[float, Dividend]:
    """One drop for each date. A time that misses a date by rounding joins it."""
    drops: dict[float, Dividend] = {}
    for dividend in dividends:
        same = (t for t in (*own, *drops) if abs(t - dividend.time) <= SAME_DATE * t)
        if (time := next(same, dividend.time)) > own[-1]:
            break
        drop = drops.get(time, NO_DIVIDEND)
        if isinstance(dividend, CashDividend):
            drops[time] = Dividend(drop.keep, drop.cash + dividend.amount)
        else:
            drops[time] = Dividend(drop.keep * (1 - dividend.fraction), drop.cash)
    return {time: drop for time, drop in drops.items() if drop != NO_DIVIDEND}
