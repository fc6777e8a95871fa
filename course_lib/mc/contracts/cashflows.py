"""From a deal's events to what it pays on each path. Its legs share the paths."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.contract import distinct
from course_lib.contracts.events import Event, KnockOut, Payment
from course_lib.mc.basket_steps import CorrelatedBrownian
from course_lib.mc.baskets.european import last_prices
from course_lib.mc.contracts.asian import is_averaged_always, running_average
from course_lib.mc.contracts.barrier import between_dates, towards_barrier
from course_lib.mc.contracts.european import last_price
from course_lib.mc.contracts.lookback import running_extreme
from course_lib.mc.contracts.underlying import Underlying
from course_lib.mc.estimators.sampler import Sampler
from course_lib.mc.schemes import process_of
from course_lib.mc.steps import (
    Paths,
    Process,
    Rows,
    Timeline,
    draws_in,
    paths_from,
    split_steps,
    step_dates,
)
from course_lib.numerics.methods import not_lognormal
from course_lib.trade.calendar import Date
from course_lib.trade.deal import Deal
from course_lib.trade.trade import Trade


class Leg:
    """A trade on the steps of a process.

    A barrier or an extreme that holds always is watched after the `watched` steps, or
    with none named all the time.
    """

    def __init__(self, trade: Trade, process: Process, watched: Rows | None) -> None:
        self.trade, self.underlying = trade, _underlying(trade, process, watched)
        self.discounts = trade.discount(process.line.times)
        self.events = _events_by_step(trade, process.line, watched)
        looks = [
            (e, j)
            for j, on in self.events.items()
            for e in on
            if isinstance(e, KnockOut)
        ]
        self.has_barrier = bool(looks)
        self.shifts, self.notes = [*self.underlying.shifts], self.underlying.notes
        for barrier, last in dict(looks).items():
            self.shifts += towards_barrier(barrier, last, process)
        if trade.barrier and watched is None:
            self.notes += ("bridge correction",)
        elif looks:
            self.notes += (f"barrier watched on {len(looks)} dates",)

    def value(self, paths: Paths, underlying: Vector) -> Vector:
        """Today's value of all that each path pays, gathered from the expiry back."""
        trade, barrier, survival = self.trade, self.trade.barrier, None
        if barrier and barrier.is_hit(trade.spot):
            return np.full(len(underlying), barrier.rebate)
        if barrier and paths.bridges:
            survival, rebates = between_dates(barrier, trade, paths)
        if self.underlying.is_strike:
            underlying = paths.shares[-1] - underlying
        value: Vector = self.discounts[-1] * trade.payoff(underlying)
        for j in reversed(self.events if survival is None else range(len(survival))):
            for event in reversed(self.events.get(j, [])):
                if isinstance(event, Payment):
                    value += self.discounts[j] * event.amount
                else:
                    is_hit = event.is_hit(paths.shares[j])
                    value[is_hit] = self.discounts[j] * event.rebate
            if survival is not None:
                value = survival[j] * value + rebates[j]
        return value


def _events_by_step(
    trade: Trade, line: Timeline, watched: Rows | None
) -> dict[int, list[KnockOut | Payment]]:
    """In order. The process pays the dividends, and an average takes in the fixings."""
    events: dict[int, list[KnockOut | Payment]] = {}
    if trade.barrier and watched is not None:
        events = {j: [trade.barrier] for j in watched.tolist()}
    rows = line.rows_of([date.time for date in trade.dates])
    for j, date in zip(rows.tolist(), trade.dates, strict=True):
        for event in date.events:
            is_moved = watched is not None and event == trade.barrier
            if isinstance(event, KnockOut | Payment) and not is_moved:
                events.setdefault(j, []).append(event)
    return dict(sorted(events.items()))


def _underlying(trade: Trade, process: Process, watched: Rows | None) -> Underlying:
    if trade.average:
        return running_average(trade.average, trade, process)
    if trade.extreme:
        return running_extreme(trade.extreme, trade, process, watched)
    if isinstance(process, CorrelatedBrownian):
        return last_prices(trade, process)
    return last_price(trade, process)


def joined(deal: Deal) -> Trade:
    """One trade with the dates and events of all the legs, to lay out their paths."""
    if len(deal.trades) == 1:
        return deal.trades[0]
    dates = [date for trade in deal.trades for date in trade.dates]
    times = distinct(sorted({date.time for date in dates}))
    events: list[tuple[Event, ...]] = [()] * len(times)
    for date in dates:
        events[bisect_left(times, date.time)] += date.events
    always = tuple(event for trade in deal.trades for event in trade.always)
    return replace(deal.trades[0], dates=tuple(map(Date, times, events)), always=always)


def sampler_on(
    deal: Deal, scheme: type[Process], steps: int, parts: int = 1, between: bool = True
) -> Sampler:
    """The deal on its own dates and `steps` equal steps, each cut into `parts`.

    Unless watched `between` them, it is watched after those steps and each dividend.
    """
    whole = joined(deal)
    if not (scheme.bias or whole.always):
        # An exact step need not stop where a curve bends.
        whole = replace(whole, dates=tuple(date for date in whole.dates if date.events))
    dates = step_dates(whole, steps)
    if not_lognormal(whole) and any(map(is_averaged_always, deal.trades)):
        # The trapezoid rule needs the price just before each dividend as well.
        before = [Date(date.time) for date in dates if date.has_dividend]
        dates = sorted(before + dates, key=lambda date: date.time)
    process, watched = process_of(whole, split_steps(dates, parts), scheme), None
    if not between:
        ends = np.linspace(0.0, whole.expiry, steps + 1)[1:]
        watched = np.unique(process.line.rows_of([*ends, *whole.dividends]))
    legs = [Leg(trade, process, watched) for trade in deal.trades]
    is_bridged = between and bool(whole.barrier or whole.extreme)
    return _sum_of(deal.weights, legs, process, is_bridged)


def _sum_of(
    weights: Sequence[float], legs: list[Leg], process: Process, is_bridged: bool
) -> Sampler:
    """The legs added up path by path, with the last one's controls."""
    # One draw for the whole path serves to time a rebate.
    spare = max(leg.underlying.draws or int(leg.has_barrier) for leg in legs)
    is_final = not (spare or any(leg.trade.always for leg in legs))
    controls, mean = legs[-1].underlying.controls, legs[-1].underlying.mean

    def draw(normals: Vector) -> list[Vector]:
        if is_final:
            paths = Paths(normals, process.final_shares(normals)[None])
        else:
            paths = paths_from(process, normals, spare if is_bridged else 0)
        values = []
        for weight, leg in zip(weights, legs, strict=True):
            value = leg.value(paths, underlying := leg.underlying.values(paths))
            values.append(value if weight == 1 else weight * value)
        own = [] if mean is None else [underlying]
        return [
            reduce(np.add, values),
            *own,
            *(control.values(paths) for control in controls),
        ]

    shifts = {shift.tobytes(): shift for leg in legs for shift in leg.shifts}
    trade, jumps = legs[0].trade, legs[0].trade.model.jumps
    return Sampler(
        process,
        process.draws_to_expiry if is_final else draws_in(process) + spare,
        draw,
        known=([] if mean is None else [mean]) + [control.mean for control in controls],
        shifts=list(shifts.values()),
        notes=tuple(dict.fromkeys(note for leg in legs for note in leg.notes)),
        extra_work=jumps.intensity * trade.expiry if jumps and is_bridged else 0.0,
    )
