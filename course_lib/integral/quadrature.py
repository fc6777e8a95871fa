"""Contracts on which something happens only on dates: exercise, dividends, barriers.

Between two dates the value is one Gaussian integral of the value on the later one.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.payoffs import CallOrPut, UserFunction
from course_lib.errors import ConvergenceError
from course_lib.integral.induction import Law, Step, envelopes, held_alone, value_on
from course_lib.integral.panels import MOST_PANELS, fitted, rule_of
from course_lib.numerics import workload
from course_lib.results import Result
from course_lib.trade.calendar import Date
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
# The gap between them counts this many times, since their errors may have one sign.
_MEASURED = 2


class Induction:
    """A trade's dates as steps, ready to be run backwards at any accuracy.

    With a `barrier` it is the knock-out. For a knock-in's barrier the knock-out pays
    the payoff less the rebate, and the knock-in is the plain option less that.
    """

    def __init__(self, trade: Trade, barrier: Barrier | None = None) -> None:
        self.trade, self.barrier = trade, barrier
        # Only calls and puts can be exercised early, and the kernel has their payoff.
        self.is_plain = isinstance(trade.payoff, CallOrPut) and barrier is None
        self.money = max(trade.scale, barrier.rebate if barrier else 0.0)
        self.unit = self.money if self.is_plain else trade.spot
        self.dates = [date for date in trade.dates if date.time > 0]
        drops = [(date.time, date.keep, date.cash / self.unit) for date in self.dates]
        run = f"quadrature on {len(drops):,} dates"
        workload.check_size(run, updates=_UPDATES_PER_DATE * len(drops))
        self.drops = np.array(drops)
        # From expiry backwards, each date's step and the places where it may be rough.
        self.steps: list[tuple[Step, Vector]] = []
        spots, following = list(trade.payoff.breakpoints), trade.expiry
        for date in reversed(self.dates):
            length, following = following - date.time, date.time
            growth = math.exp(trade.carry * length)
            spots = [(spot / growth + date.cash) / date.keep for spot in spots]
            step = self._step(date, length)
            rough = (*spots, date.cash / date.keep)
            logs = [math.log(spot / self.unit) for spot in rough if spot > 0]
            self.steps.append((step, np.array(sorted([*logs, step.low, step.high]))))
        lengths = (self.dates[0].time, *(step.length for step, _ in self.steps))
        self.widest = trade.vol * math.sqrt(max(lengths))

    def _step(self, date: Date, length: float) -> Step:
        trade, barrier = self.trade, self.barrier
        keep, cash = date.keep, date.cash / self.unit
        if barrier and date.observed:
            edge = math.log((barrier.barrier / self.unit + cash) / keep)
            low, high = (edge, math.inf) if barrier.is_down else (-math.inf, edge)
            rebate = barrier.rebate / self.money if barrier.is_out else 0.0
            return Step(keep, cash, low=low, high=high, rebate=rebate, length=length)
        if not (self.is_plain and date.exercise_after):
            return Step(keep, cash, length=length)
        sign, strike = trade.sign, trade.strike / self.unit
        # Only a call gains by coming before the drop, and then never by coming after.
        if date.exercise_before and sign > 0:
            return Step(keep, cash, 1.0, -strike, length=length)
        level = -sign * (cash + strike)
        return Step(keep, cash, sign * keep, level, cash / keep, length=length)

    def _at_expiry(self, x: Vector) -> Vector:
        """The payoff, unless plain, with the share at e^x before the drop."""
        step, barrier = self.steps[0][0], self.barrier
        paid = self.trade.payoff(self.dates[-1].after(self.unit * np.exp(x)))
        if barrier and not barrier.is_out:
            paid -= barrier.rebate
        is_alive = (step.low < x) & (x < step.high)
        return np.where(is_alive, paid / self.money, step.rebate)

    def run(self, accuracy: float, greeks: bool = False) -> Vector:
        """Today's value of holding on, each step good to `accuracy` of the money.

        With `greeks`, also its vega, its rho and two derivatives in ln S.
        """
        trade, digits = self.trade, -math.log10(accuracy)
        rule, functions = rule_of(round(_EXTRA_NODES + digits)), 3 if greeks else 1
        cut_off = math.log(accuracy * _NEGLIGIBLE)
        reach = math.sqrt(-2 * cut_off)
        down, up = (abs(power) * self.widest for power in trade.payoff.powers)
        law = Law(trade.rate, trade.carry, trade.vol, reach + down, reach + up)
        # A share this cheap is as good as worthless to a call or put. Another payoff
        # may still be moving there, like a cube root of the share price.
        growth = max(-trade.rate, -trade.dividend_yield, trade.carry, 0.0)
        floor = cut_off * (1 if self.is_plain else 3) - growth * trade.expiry
        x = math.log(trade.spot / self.unit)
        paths = envelopes(x, self.drops, law, trade.payoff.powers, floor)
        later = np.zeros(2), np.zeros((1, functions, len(rule.nodes)))
        is_users = isinstance(trade.payoff, UserFunction)
        with workload.Progress(len(paths), "dates") as progress:
            for (step, marks), envelope in zip(self.steps, paths[::-1], strict=True):
                if is_users:
                    marks = np.union1d(marks, _scan(envelope, trade.deviation))
                if step.length or self.is_plain:
                    later = value_on(step, later, marks, envelope, law, rule, accuracy)
                else:
                    ends = envelope[[0, -1]]
                    edges = np.union1d(np.clip(marks, *ends), ends)
                    later = fitted(self._at_expiry, edges, rule, accuracy, functions)
                if len(later[1]) == MOST_PANELS:
                    raise ConvergenceError(
                        f"quadrature could not fit the option's value to {accuracy:.1g}"
                    )
                progress.advance(1)
        today = Step(length=self.dates[0].time)
        found = held_alone(x, today, later, law, rule)
        return np.array([self.money * part for part in found])


def _scan(envelope: Vector, deviation: float) -> Vector:
    """Edges between an envelope's ends, closest around the share's median."""
    median = envelope[len(envelope) // 2 - 1]
    low, high = np.arcsinh((envelope[[0, -1]] - median) / deviation)
    return np.asarray(median + deviation * np.sinh(np.linspace(low, high, _SCAN)[1:-1]))


def holding_value(trade: Trade, barrier: Barrier | None) -> Callable[..., Vector]:
    """`Induction.run` for the whole contract. A knock-in is a difference of two."""
    out = Induction(trade, barrier)
    if barrier is None or barrier.is_out:
        return out.run
    plain = Induction(trade)
    return lambda *settings: plain.run(*settings) - out.run(*settings)


def exercise_value(trade: Trade) -> float:
    """What exercise pays today, or else a bound that the price obeys."""
    if trade.dates[0].time == 0 and trade.dates[0].exercise_after:
        return float(trade.payoff(trade.spot))
    return trade.least_value


def _finer(accuracy: float) -> float:
    """The next accuracy. The finest only checks, so another comes close before it."""
    last_checked = FINEST_ACCURACY / _NEGLIGIBLE
    if accuracy <= last_checked:
        return FINEST_ACCURACY
    return max(math.pow(accuracy, _POWER), last_checked)


def quadrature_prices(
    trade: Trade, tol: float, barrier: Barrier | None = None
) -> Iterator[Result]:
    """Ever finer inductions, each with its error as measured by the next.

    A run's error is anywhere from its accuracy down to a millionth of that, so neither
    the accuracy nor a coarser run could tell how large it is.
    """
    run, least = holding_value(trade, barrier), exercise_value(trade)
    size = max(trade.scale, barrier.rebate if barrier else 0.0) * trade.magnification
    accuracy = math.pow(max(tol / size / 2, FINEST_ACCURACY), 1 / _POWER)
    accuracy = min(accuracy, _COARSEST_ACCURACY)
    value = max(run(accuracy).item(0), least)
    while accuracy > FINEST_ACCURACY:
        accuracy = _finer(accuracy)
        check = max(run(accuracy).item(0), least)
        own_error = max(_CHECKS_OWN_ERROR * accuracy, FINEST_ACCURACY / 2)
        error = _MEASURED * abs(check - value) + own_error * max(size, abs(check))
        yield Result(value, error, "quadrature between dates")
        value = check
