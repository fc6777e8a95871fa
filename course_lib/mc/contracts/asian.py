"""Averages along simulated paths, with the geometric average as a control."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numba import njit

from course_lib.checks import Vector
from course_lib.contracts.path_dependent import Asian
from course_lib.mc import lognormal
from course_lib.mc.estimators.importance import towards_large_values, towards_levels
from course_lib.mc.estimators.sampler import Control, Sampler, forward_controlled
from course_lib.mc.estimators.sampling import weighted_rows
from course_lib.mc.lognormal import Lognormal, LognormalOption
from course_lib.mc.steps import (
    STEPS_IF_BIASED,
    GeometricBrownian,
    Process,
    draws_in,
    forwards,
    shares_from,
)
from course_lib.models.black_scholes import BlackScholes
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

# The three-point Gauss-Legendre rule on [0, 1].
_NODES = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


@njit(cache=True, nogil=True)
def step_average(move: float, bulge: float, variance: float) -> float:
    """The expected average of S / S_start over one step.

    The log price changes by `move`, and on average it lies `bulge` above the straight
    line between its ends.
    """
    total = 0.0
    for node in range(3):
        u = _NODES[node]
        arch = u * (1 - u)
        total += _WEIGHTS[node] * math.exp(
            move * u + 6 * arch * bulge + variance * arch * (1 - 3 * arch) / 2
        )
    return total


@njit(cache=True, nogil=True)
def continuous_average(
    spot: float,
    weights: Vector,
    drift: Vector,
    shock: Vector,
    shares: Vector,
    normals: Vector,
    geometric: bool,
) -> Vector:
    """Each path's average over all time. A step's second draw gives its bulge."""
    steps, count = shares.shape
    total = np.zeros(count)
    for j in range(steps):
        for k in range(count):
            start = shares[j - 1, k] if j else spot
            move = drift[j] + shock[j] * normals[j, k]
            bulge = shock[j] * normals[steps + j, k] / math.sqrt(12)
            if geometric:
                total[k] += weights[j] * (math.log(start) + move / 2 + bulge)
            else:
                mean = start * step_average(move, bulge, shock[j] ** 2)
                total[k] += weights[j] * mean
    return np.exp(total) if geometric else total


def steps_for_average(option: Asian, trade: Trade) -> int:
    """Steps enough for a continuous average.

    Under Black-Scholes a geometric one is exact, and the other's bias falls as steps⁻³.
    Other models take the trapezoid rule, whose bias falls as steps⁻².
    """
    spread, growth = trade.deviation, abs(trade.carry) * trade.expiry
    steps = math.ceil(max(16, 16 * spread, 2 * spread**2, 4 * growth))
    if not isinstance(trade.model, BlackScholes):
        return math.ceil(STEPS_IF_BIASED * steps / 16)
    return 1 if option.average == "geometric" else steps


def dates_for_average(trade: Trade, dates: list[Date]) -> list[Date]:
    """The trapezoid rule needs the price just before each dividend as well."""
    if isinstance(trade.model, BlackScholes):
        return dates
    return [
        stop
        for date in dates
        for stop in [Date(date.time)] * date.has_dividend + [date]
    ]


class _OnDates:
    """A weighted average of the share on the steps' dates, and of `past` prices.

    Each of those has the weight `each`.
    """

    def __init__(
        self, process: Process, weights: Vector, past: Sequence[float], each: float
    ) -> None:
        self.weights, self.rows = weights, draws_in(process)
        self.past_sum, self.past_log = each * np.sum(past), each * np.sum(np.log(past))

    def of(self, shares: Vector, normals: Vector, geometric: bool) -> Vector:
        if not geometric:
            return np.asarray(self.past_sum + weighted_rows(self.weights, shares))
        counted = self.weights > 0
        logs = weighted_rows(self.weights[counted], np.log(shares[counted]))
        return np.asarray(np.exp(self.past_log + logs))

    def geometric(self, process: GeometricBrownian) -> Lognormal:
        to_come = np.cumsum(self.weights[::-1])[::-1]
        moves = to_come * (process.drift + lognormal.log_drops(process))
        centre = self.past_log + to_come[0] * np.log(process.start) + np.sum(moves)
        return Lognormal(centre, to_come * process.shock)

    def arithmetic_mean(self, process: Process) -> float:
        return float(self.past_sum + np.sum(self.weights * forwards(process)[1:]))


class _Continuous:
    """Under Black-Scholes, the average of the share price over all time."""

    def __init__(self, trade: Trade, process: GeometricBrownian) -> None:
        self.weights = process.lengths / trade.expiry
        self.rows = 2 * len(self.weights)
        self.of = partial(
            continuous_average, trade.spot, self.weights, process.drift, process.shock
        )

    def geometric(self, process: GeometricBrownian) -> Lognormal:
        after = 1 - np.cumsum(self.weights)
        from_middle = after + self.weights / 2
        moves = from_middle * process.drift + after * lognormal.log_drops(process)
        loading = np.array([from_middle, self.weights / math.sqrt(12)]) * process.shock
        return Lognormal(np.log(process.start) + np.sum(moves), loading.ravel())

    def arithmetic_mean(self, process: Process) -> float:
        growth = np.exp(np.outer(process.trade.carry * process.lengths, _NODES))
        starts = self.weights * forwards(process)[:-1]
        return float(np.sum(starts[:, None] * growth * _WEIGHTS))


def _average(option: Asian, trade: Trade, process: Process) -> _OnDates | _Continuous:
    if option.fixings is not None:
        past = option.past_fixings
        if past and option.average == "arithmetic":
            # The same average, with a geometric control that lies nearer to it.
            past = [math.fsum(past) / len(past)] * len(past)
        each = 1 / (len(option.fixings) + len(past))
        return _OnDates(process, each * process.line.observed, past, each)
    if isinstance(process, GeometricBrownian):
        return _Continuous(trade, process)
    halves = process.lengths / (2 * trade.expiry)
    return _OnDates(process, halves + np.append(halves[1:], 0), [trade.spot], halves[0])


def asian_sampler(option: Asian, trade: Trade, process: Process) -> Sampler:
    """An arithmetic average is its own option's control, if its mean is known.

    Black-Scholes adds the geometric average, the same option on it, and the last price.
    """
    average = _average(option, trade, process)
    is_geometric, floats = option.average == "geometric", option.strike is None

    def level_and_average(normals: Vector) -> tuple[Vector, Vector]:
        shares = shares_from(process, normals)
        mean = average.of(shares, normals, is_geometric)
        return shares[-1] - mean if floats else mean, mean

    def draw(normals: Vector) -> list[Vector]:
        level, mean = level_and_average(normals)
        return [trade.discount(trade.expiry) * trade.payoff(level), mean]

    expected = average.arithmetic_mean(process)
    sampler = forward_controlled(process, average.rows, draw, expected)
    if is_geometric:
        sampler = sampler.without_controls()
    if not isinstance(process, GeometricBrownian):
        steps = np.count_nonzero(process.lengths)
        notes = () if option.fixings else (f"trapezoid rule on {steps} steps",)
        return sampler._replace(notes=notes)
    geometric, final = average.geometric(process), lognormal.final_share(process)
    final = final._replace(
        loading=np.pad(final.loading, (0, average.rows - len(final.loading)))
    )
    direction = final.loading - geometric.loading if floats else geometric.loading
    shifts = towards_levels(
        lambda z: level_and_average(z)[0], direction, [trade.strike]
    )
    if large := towards_large_values(process.shock, on_any_date=not is_geometric):
        shifts += [*large, geometric.loading]
    controls: list[Control] = [geometric, final]
    # A geometric option as its own control would return the closed form, unchecked.
    if process.line.cash.any() or not is_geometric:
        assets = (final, geometric) if floats else (geometric,)
        controls.append(LognormalOption(trade, *assets))
    return sampler.with_extras(controls, shifts)
