"""Asian options, as equations whose coefficients change as the fixings pass."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.contracts.path_dependent import Asian
from course_lib.fd.contracts.reduction import Reduction, spread_of
from course_lib.fd.core.grids import Focus
from course_lib.fd.core.operators import Equation
from course_lib.fd.core.problem import Boundary, Problem
from course_lib.fd.core.smoothing import cubic_averages
from course_lib.numerics.old_averaging import Average
from course_lib.trade.trade import Trade


def holding(average: Average, speed: float) -> Callable[[Numbers], Numbers]:
    """By τ, the weights of the fixings to come, discounted at `speed` from expiry."""
    expiry = average.trade.expiry
    if average.fixings is not None:
        taus = expiry - np.array(average.fixings[::-1])
        totals = np.append(
            0.0, np.cumsum(average.weights[::-1] * np.exp(-speed * taus))
        )
        return lambda tau: totals[np.searchsorted(taus, tau, side="right")]
    if speed:
        return lambda tau: -np.expm1(-speed * tau) / (speed * expiry)
    return lambda tau: tau / expiry


def vecer_equation(z: Vector, held: Numbers, vol: float, drift_rate: float) -> Equation:
    """w_τ = ½σ²(h - z)² w_zz + c (h - z) w_z: a portfolio worth z shares holds h."""
    return Equation(0.5 * (vol * (held - z)) ** 2, drift_rate * (held - z), 0.0)


def _breaks(average: Average) -> list[float]:
    expiry = average.trade.expiry
    return sorted({0.0, expiry, *(expiry - time for time in average.fixings or ())})


def arithmetic_reduction(
    option: Asian, trade: Trade, tail: float, moving: bool
) -> Reduction:
    """A portfolio that sells shares at each fixing ends at the average less the strike.

    If `moving`, the holding allows for the carry, and the equation has no drift.
    """
    average = Average.of(option, trade)
    trade, speed = average.trade, average.trade.carry if moving else 0.0
    held, exact = holding(average, speed), holding(average, trade.carry)
    top, drift_rate = float(held(trade.expiry)), trade.carry - speed
    owed = math.exp(-speed * trade.expiry) * trade.strike / trade.spot
    travel = drift_rate * trade.expiry
    most_owed = owed * math.exp(max(-travel, 0) + spread_of(trade, tail))
    low = min(top - most_owed, -top * trade.deviation)

    def put_without_vol(taus: Vector) -> Vector:
        shortfall = (held(taus) - low) * np.exp(-drift_rate * taus) - exact(taus)
        return np.maximum(shortfall, 0.0)

    def problem(z: Vector, taus: Vector) -> Problem:
        def equation(tau: float) -> Equation:
            return vecer_equation(z, held(tau), trade.vol, drift_rate)

        # At the top the fixings so far cover the strike, and the put is worthless.
        ends = Boundary(put_without_vol), Boundary(np.zeros_like)
        put = cubic_averages(lambda z: np.maximum(-z, 0.0), z, [0.0])
        return Problem(z, taus, equation, put, *ends)

    foci = [Focus(0.0, top * (min(trade.deviation, 0.5) + min(abs(travel), 1.0)) / 2)]
    if trade.deviation > 0.5:
        foci.append(Focus(top, owed / (1 + trade.deviation**2)))
    share = trade.spot * math.exp(-trade.dividend_yield * trade.expiry)
    breaks, offset = _breaks(average), average.call_less_put * (trade.sign > 0)
    graded = len(breaks) == 2
    return Reduction(problem, low, top, foci, breaks, top - owed, share, offset, graded)


def geometric_reduction(option: Asian, trade: Trade, tail: float) -> Reduction:
    """The average if the share stood still is lognormal, with a vol that dies away."""
    # Past fixings count as today's spot, in an average that starts from another level.
    past, start = option.past_fixings, trade.spot
    for fixing in past:
        start *= (fixing / trade.spot) ** (1 / (len(past) + len(option.observations)))
    average = Average.of(replace(option, past_fixings=[trade.spot] * len(past)), trade)
    trade, held = average.trade, holding(average, 0.0)

    def growth(tau: Numbers) -> Numbers:
        return held(tau) * (trade.carry + (held(tau) - 1) * trade.vol**2 / 2)

    def problem(coordinates: Vector, taus: Vector) -> Problem:
        levels = start * np.exp(coordinates)
        steps = growth((taus[1:] + taus[:-1]) / 2) * np.diff(taus)
        grown = np.exp(np.append(0.0, np.cumsum(steps)))

        def equation(tau: float) -> Equation:
            diffusion = 0.5 * (trade.vol * held(tau) * levels) ** 2
            return Equation(diffusion, growth(tau) * levels, 0.0)

        def edge(level: float) -> Boundary:
            return Boundary(lambda at: np.interp(at, taus, trade.payoff(level * grown)))

        initial = cubic_averages(trade.payoff, levels, trade.payoff.kinks)
        lower, upper = edge(levels[0]), edge(levels[-1])
        return Problem(levels, taus, equation, initial, lower, upper)

    travel, spread = trade.carry * trade.expiry, spread_of(trade, tail)
    low = min(travel, 0) - spread - trade.deviation**2 / 8
    high = max(travel, 0) + spread
    foci = [Focus(travel / 4, min(trade.deviation / 3, 1.0) + abs(travel) / 4)]
    breaks, discount = _breaks(average), math.exp(-trade.rate * trade.expiry)
    graded = len(breaks) == 2
    return Reduction(problem, low, high, foci, breaks, start, discount, 0.0, graded)
