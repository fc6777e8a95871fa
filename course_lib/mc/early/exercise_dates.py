"""The dates on which a path stops, and what exercise pays on each."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from course_lib import checks
from course_lib.analytic.black_scholes import black_scholes
from course_lib.analytic.deterministic import deterministic_price
from course_lib.checks import Numbers, Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import (
    InputError,
    UnsupportedError,
)
from course_lib.markets.market import Market
from course_lib.mc.estimators.runs import RandomRun
from course_lib.mc.estimators.sampling import (
    Streams,
    batch_size,
    standard_normals,
)
from course_lib.mc.estimators.stopping import Goal, run_to
from course_lib.mc.schemes import process_of, scheme_of
from course_lib.mc.steps import (
    GeometricBrownian,
    Process,
    copies,
    draws_in,
    lognormal_steps,
    share_of,
    step_dates,
    walk,
)
from course_lib.numerics.trade import trade_of
from course_lib.results import Estimate
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

NO_DECISIONS = "no exercise date lies between today and the expiry"
_DATES_A_YEAR, _FEWEST_DATES, _MOST_DATES = 50, 100, 500
# Exercise today is beyond doubt once it beats holding by this many standard errors.
_DECISIVE = 4.0
# Stored paths are made in batches of about this many draws, which bounds the memory.
_DRAWS_AT_ONCE = 2**20

# The number of one date for all paths, or of one for each.
Dates: TypeAlias = int | NDArray[np.intp]
# From dates and the paths' states to what stopping there is worth today.
Reward: TypeAlias = Callable[[Dates, Vector], Vector]


class Schedule:
    """A contract on numbered dates. Date 0 is today and the last is the expiry.

    Attributes
    ----------
    allowed, discount : array
        For each date, whether the holder may exercise, and today's value of 1.
    decisions : list of int
        The dates after today and before the expiry that allow exercise.
    horizon : array
        The last exercise date that can be reached from each date with no dividend on
        the way, or the date itself if there is none.
    least : float
        No one stops for this payoff or less: 0, unless the payoff can be a debt.
    has_formula : bool
        Whether Black and Scholes's formula values the wait for the horizon.
    """

    def __init__(
        self, option: Option, trade: Trade, dates: list[Date], *notes: str
    ) -> None:
        self.option, self.trade, self.notes = option, trade, notes
        self.process, self.dates = (
            process_of(trade, dates, scheme_of(trade)),
            len(dates),
        )
        self.times, self.expiry = self.process.line.times, len(dates) - 1
        self.allowed = np.array([date.exercise_after for date in dates])
        self.decisions = [n for n in range(1, self.expiry) if self.allowed[n]]
        self.discount = np.exp(-trade.rate * self.times)
        self.stored_batch = max(_DRAWS_AT_ONCE // (2 * draws_in(self.process)), 1)
        paid = np.cumsum([date.has_dividend for date in dates])
        numbers = np.arange(len(dates))
        before_next = np.searchsorted(paid, paid, side="right") - 1
        latest = np.maximum.accumulate(numbers * self.allowed)
        self.horizon = np.maximum(latest[before_next], numbers)
        self.least = 0.0 if trade.payoff.least >= 0 else -math.inf
        is_lognormal = isinstance(self.process, GeometricBrownian)
        self.has_formula = is_lognormal and isinstance(trade.payoff, CallOrPut)

    def has_control(self, n: int = 0) -> bool:
        """Whether the European option can be a control from date n on."""
        return self.has_formula and bool(self.horizon[n] == self.expiry)

    def payoff(self, n: Dates, states: Vector) -> Vector:
        """What exercise pays, in today's money."""
        paid: Vector = self.discount[n] * self.trade.payoff(share_of(states))
        return paid

    def least_holding(self, n: Dates, states: Vector) -> Vector:
        """A lower bound on the value of holding, in today's money.

        With a formula it is the value of waiting for the horizon, come what may. For
        any convex payoff, that wait is worth at least the payoff of the forward.
        """
        trade, horizon = self.trade, self.horizon[n]
        if not trade.payoff.direction:
            return np.full(len(states), self.least)
        waits = np.full(len(states), self.times[horizon] - self.times[n])
        if not self.has_formula:
            forwards = share_of(states) * np.exp(trade.carry * waits)
            paid = self.discount[horizon] * trade.payoff(forwards)
            return np.where(waits > 0, paid, 0.0)
        values = _european_values(trade.formula_inputs, states, waits)
        return np.asarray(self.discount[n] * values)

    def payoff_if_worthwhile(self, n: Dates, states: Vector) -> Vector:
        """The payoff of a convex contract, but 0 where waiting is sure to be better."""
        paid = self.payoff(n, states)
        return np.where(paid > self.least_holding(n, states), paid, 0.0)

    def premium(self, n: Dates, states: Vector) -> Vector:
        """The payoff less the European value: the same best rule, with less noise."""
        gain = self.payoff(n, states) - self.least_holding(n, states)
        return np.where(n < self.expiry, gain, 0.0)

    def premium_if_paying(self, n: Dates, states: Vector) -> Vector:
        """`premium` on one date, but quicker: 0 where exercise pays nothing."""
        gain = self.payoff(n, states) * (n < self.expiry)
        paying = np.flatnonzero(gain)
        gain[paying] -= self.least_holding(n, states[paying])
        return gain

    def european(self, n: int, share: Numbers) -> float:
        """What `premium` leaves out, on one path."""
        return float(self.least_holding(n, np.array([share]))[0])

    def allowing_for_rare(self, goal: Goal, control: bool = False) -> Goal:
        """`goal`, told what one more paying path would earn."""
        trade = self.trade
        # Just past a jump the payoff is already whole.
        rare = goal.allowing_for_rare(
            trade.scale, 1 if trade.payoff.discontinuities else trade.deviation
        )
        if not self.has_control():
            return rare
        goal = goal._replace(chance=_chance_of_paying(trade))
        if not control:
            return goal._replace(typical_payoff=rare.typical_payoff)
        # The premium is at most the income that early exercise brings.
        r, q = trade.rate, trade.dividend_yield
        earned, lost = (r, q) if trade.sign < 0 else (q, r)
        income = (max(earned, 0) - min(lost, 0)) * trade.expiry * bool(self.decisions)
        return goal._replace(
            typical_payoff=min(trade.scale * income, rare.typical_payoff)
        )

    def draw_paths(self, rng: Generator, pairs: int) -> Vector:
        """Paths in antithetic pairs: a row for each date, a column for each path."""
        process = self.process
        paths = np.empty((self.dates, 2 * pairs, *np.shape(process.start)))
        for first in range(0, pairs, self.stored_batch):
            count = min(self.stored_batch, pairs - first)
            starts = copies(process.start, 2 * count)
            batch = walk(process, starts, pair_normals(process, rng, count))
            paths[:, 2 * first : 2 * (first + count)] = batch
        return paths

    def mean(
        self,
        draw: Callable[[Generator, int], Vector],
        goal: Goal,
        streams: Streams,
        method: str,
        paths_each: int = 2,
        updates: float = 0,
        batch: int = 0,
    ) -> Estimate:
        """The mean of the samples from `draw`, which by default are means of pairs."""
        updates = updates or paths_each * self.dates
        batch = batch or batch_size(4 * updates)
        run = RandomRun(draw, streams, self.trade.scale, paths_each, updates, batch)
        return run_to(goal, run, method)

    def limit(self, paths: int) -> Estimate:
        """The exact price, when nothing is random."""
        value = float(deterministic_price(self.trade))
        return Estimate(value, 0.0, paths, "deterministic path")

    def price(self, holding: Estimate) -> Estimate:
        """The price, from the value of not exercising today."""
        value, error, method = holding.value, holding.std_error, [holding.method]
        now = float(self.trade.payoff(self.trade.spot))
        if self.allowed[0] and now > max(value, self.least):
            error = 0.0 if now > value + _DECISIVE * error else error
            value, method = now, [*method, "exercised today"]
        return Estimate(value, error, holding.paths, ", ".join([*method, *self.notes]))


def _chance_of_paying(trade: Trade) -> float:
    """A bound on the chance that a call or put is ever in the money, by reflection."""
    if not (trade.spot and trade.strike and trade.deviation):
        return 1.0
    away = trade.sign * (math.log(trade.strike) - math.log(trade.spot))
    drift = abs(trade.carry) * trade.expiry + trade.deviation**2 / 2
    return math.erfc(max(away - drift, 0) / (math.sqrt(2) * trade.deviation))


def schedule_of(option: Option, market: Market, steps: object = None) -> Schedule:
    """Check the contract. An American becomes a Bermudan on `steps` equal steps."""
    trade = trade_of(option, market, "mc")
    scheme, notes = scheme_of(trade), []
    if not (trade.is_american or option.exercises):
        raise UnsupportedError(
            "this method needs an option with early exercise; for this "
            f"{type(option).__name__} option, use mc.price"
        )
    if steps is not None and not (trade.is_american or scheme.bias):
        raise InputError(
            "steps is for American options; a Bermudan has its own dates, got "
            f"{steps!r}"
        )
    if steps is None:
        steps = scheme.default_steps(trade)
        if trade.is_american:
            by_length = min(math.ceil(_DATES_A_YEAR * trade.expiry), _MOST_DATES)
            steps = max(steps, by_length, _FEWEST_DATES)
    steps = checks.count("steps", steps)
    ends = step_dates(trade, steps)
    if scheme.bias:
        notes.append(f"{sum(end.time > 0 for end in ends)} {scheme.bias} steps")
    if trade.is_american:
        around = " and around each dividend" if trade.drops else ""
        notes.append(f"as a Bermudan on {steps} dates{around}")
    dates = [trade.stop_at(0.0)] * (trade.dates[0].time > 0)
    for date in ends:
        # A dividend gets a step of no length, so that the holder can stop before it.
        dates += [trade.stop_at(date.time)] * date.exercise_before + [date]
    return Schedule(option, trade, dates, *notes)


def for_calls_and_puts(schedule: Schedule, method: str) -> GeometricBrownian:
    """Refuse all but a call or put under Black-Scholes."""
    if not schedule.has_formula:
        raise UnsupportedError(
            f"{method} needs a call or put under Black-Scholes; use mc.least_squares"
        )
    return lognormal_steps(schedule.process, method)


@njit(cache=True, nogil=True)
def _european_values(
    inputs: tuple[float, ...], shares: Vector, waits: Vector
) -> Vector:
    sign, _, strike, _, rate, dividend_yield, vol = inputs
    values, last = np.zeros(len(shares)), 0.0
    for k, wait in enumerate(waits):
        if wait > 0:
            # Paths mostly share a wait, and so the factors that depend on it.
            if wait != last:
                kept, last = math.exp(-dividend_yield * wait), wait
                cash, deviation = strike * math.exp(-rate * wait), vol * math.sqrt(wait)
            values[k] = black_scholes(
                sign, kept * shares[k], cash, 1.0, 0.0, 0.0, deviation
            )
    return values


def pair_normals(process: Process, rng: Generator, pairs: int) -> Vector:
    """Draws for `walk`; odd paths mirror even ones. Today's step needs none."""
    normals = np.zeros((len(process.line.times), process.draws, 2 * pairs))
    drawn = standard_normals(rng, pairs, (len(normals) - 1) * process.draws).T
    normals[1:, :, ::2] = drawn.reshape(-1, process.draws, pairs)
    normals[..., 1::2] = -normals[..., ::2]
    return normals


def pairs_in(field: str, paths: object) -> int:
    """Check a number of paths, and round it up to at least two antithetic pairs."""
    return max((checks.count(field, paths, at_least=2) + 1) // 2, 2)


def pair_means(values: Vector) -> Vector:
    """One independent sample from each antithetic pair."""
    return (values[..., ::2] + values[..., 1::2]) / 2
