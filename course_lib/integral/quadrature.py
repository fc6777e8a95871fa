"""Trades on which something happens only on dates: exercise, dividends, barriers.

Between two dates the value is one Gaussian integral of the value on the later one.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice, tee

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.events import (
    Dividend,
    Exercise,
    KnockOut,
    Payment,
    Settlement,
)
from course_lib.contracts.payoffs import CallOrPut, OneSided
from course_lib.errors import ConvergenceError
from course_lib.integral.induction import Law, Step, envelopes, held_alone, value_on
from course_lib.integral.panels import fitted, rule_of
from course_lib.numerics import workload
from course_lib.numerics.methods import unknown_event
from course_lib.numerics.refinement import Convergence, with_errors
from course_lib.results import Result
from course_lib.trade.calendar import NO_DIVIDEND, Date
from course_lib.trade.trade import Trade

# As a fraction of the money involved. Below this a series' last terms are rounding.
FINEST_ACCURACY = 3e-15
# A panel has one node for each digit wanted, and this many more.
_EXTRA_NODES = 4
# The panels with which a user's payoff starts, so that no narrow bump goes unseen.
_SCAN = 64
_UPDATES_PER_DATE = 1e5
# What is cut off in the tails is this fraction of the accuracy.
_NEGLIGIBLE = 0.03
# The panels' errors mostly cancel under the integral, so a run's error is typically
# a tenth of its accuracy to this power. That is the accuracy of the run that checks it.
_POWER, _COARSEST_ACCURACY = 1.4, 1e-3
# At worst they do not cancel, and the check is allowed this part of its own accuracy.
_CHECKS_OWN_ERROR = 0.2
_RATE = Convergence(slowest=1.5, fastest=math.inf, memory=1)


def why_not(trade: Trade) -> str | None:
    """Why `Step` cannot describe the trade's dates, or None."""
    if reason := unknown_event(trade, Exercise, Dividend, KnockOut, Payment):
        return reason
    if trade.barrier:
        return "its barrier is watched all the time"
    if Exercise in trade.kinds and not _is_plain(trade):
        return "it takes early exercise only of a plain call or put"
    for _, events in trade.dates if KnockOut in trade.kinds else ():
        if sum(isinstance(event, KnockOut) for event in events) > 1:
            return "it has two knock-outs on one date"
    return None


def _is_plain(trade: Trade) -> bool:
    """Whether the kernel can pay the payoff, which it takes to be a choice."""
    return isinstance(trade.payoff, CallOrPut) and {KnockOut, Payment}.isdisjoint(
        trade.kinds
    )


class Induction:
    """A trade's dates as steps, ready to be run backwards at any accuracy."""

    def __init__(self, trade: Trade) -> None:
        self.trade, self.is_plain = trade, _is_plain(trade)
        self.money = self.unit = trade.scale
        if not self.is_plain:
            paid = (
                getattr(e, n, 0) for e in trade.events for n in ("rebate", "amount")
            )
            self.money, self.unit = max(trade.scale, *map(abs, paid)), trade.spot
        # A step can cross a curve's knots, since only the mean rates over it matter.
        dates = [date for date in trade.dates if date.events != trade.always]
        dates = [Date(0.0), *dates] if dates[0].time else dates
        workload.check_size(
            f"quadrature on {len(dates) - 1:,} dates",
            updates=_UPDATES_PER_DATE * len(dates),
        )
        # From expiry backwards, each date's step and the places where it may be rough.
        self.steps: list[tuple[Step, Vector]] = []
        spots, following = list(trade.payoff.breakpoints), trade.expiry
        for date in reversed(dates):
            step, following = self._step(date, following), date.time
            growth, drop = math.exp(step.growth), date.dividend
            spots = [(spot / growth + drop.cash) / drop.keep for spot in spots]
            logs = [math.log(x / self.unit) for x in (*spots, drop.before(0)) if x > 0]
            self.steps.append((step, np.array(sorted([*logs, step.low, step.high]))))
        forwards = [step for step, _ in reversed(self.steps)]
        self.moves = np.array([(s.keep, s.cash, s.length, s.growth) for s in forwards])
        self.widest = max(step.deviation for step in forwards)
        # The most by which a share's worth can grow, as a logarithm.
        self.gain = sum(
            max(-step.interest, step.growth - step.interest, step.growth, 0.0)
            for step in forwards
        )

    def _step(self, date: Date, following: float) -> Step:
        """A date's events, in terms of the share price before any of them."""
        trade, unit, drop = self.trade, self.unit, NO_DIVIDEND
        slope = level = least = rebate = paid = 0.0
        low, high = -math.inf, math.inf
        for event in date.events:
            match event:
                case Dividend():
                    drop = event
                case Payment():
                    paid += event.amount / self.money
                case KnockOut():
                    high = math.log(drop.before(event.high) / unit)
                    if event.low >= 0 and (edge := drop.before(event.low)):
                        low = math.log(edge / unit)
                    rebate = paid + event.rebate / self.money
                # Of two chances, a call takes that before the drop and a put the other.
                case Exercise() | Settlement() if self.is_plain and slope <= 0:
                    sign, least = trade.sign, drop.before(0) / unit
                    slope, level = (
                        sign * drop.keep,
                        -sign * (drop.cash + trade.strike) / unit,
                    )
        interest = trade.rates.accrued(following) - trade.rates.accrued(date.time)
        growth = (
            interest - trade.yields.accrued(following) + trade.yields.accrued(date.time)
        )
        events = drop.keep, drop.cash / unit, slope, level, least, low, high, rebate
        length = following - date.time
        return Step(*events, paid, length, interest, growth, trade.vol * length**0.5)

    def _at_expiry(self, x: Vector) -> Vector:
        """The payoff, unless plain, with the share at e^x before the drop."""
        step, drop = self.steps[0][0], self.trade.dates[-1].dividend
        paid = self.trade.payoff(drop.after(self.unit * np.exp(x))) / self.money
        return np.where((step.low < x) & (x < step.high), paid + step.paid, step.rebate)

    def run(self, accuracy: float, greeks: bool = False) -> Vector:
        """Today's value of holding on, each step good to `accuracy` of the money.

        With `greeks`, also its vega, its rho and two derivatives in ln S.
        """
        trade, digits = self.trade, -math.log10(accuracy)
        *steps, (today, _) = self.steps
        if not today.low < (x := math.log(trade.spot / self.unit)) < today.high:
            return np.array([self.money * today.rebate, 0, 0, 0, 0])
        rule, functions = rule_of(round(_EXTRA_NODES + digits)), 3 if greeks else 1
        cut_off = math.log(accuracy * _NEGLIGIBLE)
        reach = math.sqrt(-2 * cut_off)
        down, up = (abs(power) * self.widest for power in trade.payoff.powers)
        law = Law(trade.vol, reach + down, reach + up)
        # A share this cheap is as good as worthless to a call or put. Another payoff
        # may still be moving there, like a cube root of the share price.
        floor = cut_off * (1 if self.is_plain else 3) - self.gain
        paths = envelopes(x, self.moves[:-1], law, trade.payoff.powers, floor)
        later = np.zeros(2), np.zeros((1, functions, len(rule.nodes)))
        is_known, fixed = isinstance(trade.payoff, OneSided), (tuple(law), tuple(rule))
        for done, _ in workload.chunks(len(steps), math.inf, "dates"):
            (step, marks), envelope = steps[done], paths[-1 - done]
            if not is_known:
                marks = np.union1d(marks, _scan(envelope, trade.deviation))
            if step.length or self.is_plain:
                given = tuple(step), *fixed
                later = value_on(given, later, marks, envelope, accuracy)
            else:
                edges = np.unique(
                    np.clip([*marks, -np.inf, np.inf], *envelope[[0, -1]])
                )
                later = fitted(self._at_expiry, edges, rule, accuracy, functions)
            if later[0][-1] != envelope[-1]:
                raise ConvergenceError(
                    f"quadrature could not fit the option's value to {accuracy:.1g}"
                )
        return np.array(
            [self.money * v for v in held_alone(x, today, later, law, rule)]
        )


def _scan(envelope: Vector, deviation: float) -> Vector:
    """Edges between an envelope's ends, closest around the share's median."""
    median = envelope[len(envelope) // 2 - 1]
    low, high = np.arcsinh((envelope[[0, -1]] - median) / deviation)
    return np.asarray(median + deviation * np.sinh(np.linspace(low, high, _SCAN)[1:-1]))


def checked_by_the_next(runs: Iterable[Result], rate: Convergence) -> Iterator[Result]:
    """`with_errors` for runs of which each is far finer than the last.

    The change then measures the error of the coarser, and says little of the finer.
    """
    checks, checked = tee(runs)
    pairs = with_errors(checks, rate), islice(checked, rate.memory - 1, None)
    for check, result in zip(*pairs, strict=False):
        yield Result(result.value, check.error, result.method)


def _accuracies(wanted: float) -> Iterator[float]:
    """Ever finer ones. The finest only checks, so another comes close before it."""
    last_checked = FINEST_ACCURACY / _NEGLIGIBLE
    accuracy = min(max(wanted / 2, FINEST_ACCURACY) ** (1 / _POWER), _COARSEST_ACCURACY)
    while accuracy > last_checked:
        yield accuracy
        accuracy = math.pow(accuracy, _POWER)
    yield from (last_checked, FINEST_ACCURACY)


def quadrature_prices(trade: Trade, tol: float) -> Iterator[Result]:
    """Ever finer inductions, with their errors.

    A run's error is anywhere from its accuracy down to a millionth of that, so neither
    the accuracy nor a coarser run could tell how large it is.
    """
    induction, least = Induction(trade), trade.least_value
    size = induction.money * trade.magnification

    def run(accuracy: float) -> Result:
        value = max(induction.run(accuracy).item(0), least)
        error = max(_CHECKS_OWN_ERROR * accuracy, FINEST_ACCURACY / 2)
        return Result(value, error * max(size, abs(value)), "quadrature between dates")

    return checked_by_the_next(map(run, _accuracies(tol / size)), _RATE)
