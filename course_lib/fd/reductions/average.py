"""Asian options, as equations whose coefficients change as the fixings pass."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.contracts.payoffs import CallOrPut
from course_lib.fd.core.grids import Axis, Focus
from course_lib.fd.core.operators import Equation
from course_lib.fd.core.problem import Boundary, Problem
from course_lib.fd.core.smoothing import cubic_averages
from course_lib.fd.reductions.reduction import Reduction, spread_of
from course_lib.numerics.averaging import FixedStrikeAsian
from course_lib.trade.trade import Trade

# Gaps much finer than this part of the holding are lost to rounding.
_FINEST = 1e-5


def holding(
    asian: FixedStrikeAsian, speed: float = 0.0
) -> Callable[[Numbers], Numbers]:
    """By τ, the means of the parts to come, each grown at `speed` up to the expiry."""
    lengths, middles = asian.ends - asian.starts, (asian.starts + asian.ends) / 2
    amounts = asian.amounts * np.exp(speed * (asian.expiry - middles))
    grown = asian._replace(amounts=amounts, growths=asian.growths - speed * lengths)
    taus, means = asian.expiry - asian.ends[::-1], grown.means[::-1]
    totals = np.append(0.0, np.cumsum(means))
    if not asian.is_continuous:
        return lambda tau: totals[taus.searchsorted(tau, side="right")]
    lengths, growths = lengths[::-1], grown.growths[::-1] + 1e-100

    def held(tau: Numbers) -> Numbers:
        k = taus.searchsorted(tau, side="right") - 1
        part = np.expm1(-growths[k] * (tau - taus[k]) / lengths[k])
        so_far: Numbers = totals[k] + means[k] * part / np.expm1(-growths[k])
        return so_far

    return held


def vecer_equation(z: Vector, held: Numbers, vol: float, drift_rate: float) -> Equation:
    """w_τ = ½σ²(h - z)² w_zz + c (h - z) w_z: a portfolio worth z shares holds h."""
    return Equation(0.5 * (vol * (held - z)) ** 2, drift_rate * (held - z), 0.0)


def average_reduction(trade: Trade, tail: float, moving: bool) -> Reduction:
    """If `moving`, the holding allows for the carry, and the equation has no drift."""
    assert trade.average
    asian, spread = FixedStrikeAsian.of(trade), spread_of(trade, tail)
    if trade.average.geometric:
        return _geometric(asian, spread)
    way = -1 if trade.average.is_strike else 1
    return _arithmetic(asian, spread, 0.0 if moving else way * trade.mean_carry)


def _breaks(asian: FixedStrikeAsian) -> list[float]:
    return sorted({0.0, asian.expiry, *(asian.expiry - asian.ends).tolist()})


def _arithmetic(asian: FixedStrikeAsian, spread: float, drift_rate: float) -> Reduction:
    """A portfolio that sells at each fixing ends at the average less the strike."""
    held, exact = holding(asian, drift_rate), holding(asian)
    travel, deviation = drift_rate * asian.expiry, asian.vol * math.sqrt(asian.expiry)
    top, owed = float(held(asian.expiry)), math.exp(travel) * asian.strike
    low = min(top - owed * math.exp(max(-travel, 0) + spread), -top * deviation)

    def put_without_vol(taus: Vector) -> Vector:
        shortfall = (held(taus) - low) * np.exp(-drift_rate * taus) - exact(taus)
        return np.maximum(shortfall, 0.0)

    def problem(z: Vector, taus: Vector) -> Problem:
        def equation(tau: float) -> Equation:
            return vecer_equation(z, held(tau), asian.vol, drift_rate)

        # At the top the fixings so far cover the strike, and the put is worthless.
        ends = Boundary(put_without_vol), Boundary(np.zeros_like)
        put = cubic_averages(lambda z: np.maximum(-z, 0.0), z, [0.0])
        return Problem(z, taus, equation, put, *ends)

    foci = [Focus(0.0, top * (min(deviation, 0.5) + min(abs(travel), 1.0)) / 2)]
    if deviation > 0.5:
        foci.append(Focus(top, owed / (1 + deviation**2)))
    breaks, offset = _breaks(asian), asian.call_less_put * (asian.sign > 0)
    # Over a long wait for a fixing, most paths end a hair below the holding.
    for start, end in pairwise(breaks * (not asian.is_continuous)):
        if (variance := asian.vol**2 * (end - start)) > 1:
            level = float(held((start + end) / 2))
            foci.append(Focus(level, top * max(math.exp(-variance / 2), _FINEST)))
    axis, graded = Axis(low, top, foci), asian.is_continuous or len(breaks) == 2
    return Reduction(problem, axis, breaks, top - owed, offset=offset, graded=graded)


def _geometric(asian: FixedStrikeAsian, spread: float) -> Reduction:
    """The average if M stood still is lognormal, with a vol that dies away."""
    start, payoff = (
        float(np.prod(asian.amounts**asian.weights)),
        CallOrPut(asian.sign, asian.strike),
    )
    held = holding(
        asian._replace(amounts=np.ones(len(asian.ends)), growths=0 * asian.ends)
    )

    def growth(tau: Numbers) -> Numbers:
        return held(tau) * (held(tau) - 1) * asian.vol**2 / 2

    def problem(coordinates: Vector, taus: Vector) -> Problem:
        levels = start * np.exp(coordinates)
        steps = growth((taus[1:] + taus[:-1]) / 2) * np.diff(taus)
        grown = np.exp(np.append(0.0, np.cumsum(steps)))

        def equation(tau: float) -> Equation:
            diffusion = 0.5 * (asian.vol * held(tau) * levels) ** 2
            return Equation(diffusion, growth(tau) * levels, 0.0)

        def edge(level: float) -> Boundary:
            return Boundary(lambda at: np.interp(at, taus, payoff(level * grown)))

        initial = cubic_averages(payoff, levels, payoff.kinks)
        lower, upper = edge(levels[0]), edge(levels[-1])
        return Problem(levels, taus, equation, initial, lower, upper)

    deviation, breaks = asian.vol * math.sqrt(asian.expiry), _breaks(asian)
    foci = [Focus(0.0, min(deviation / 3, 1.0))]
    axis = Axis(-spread - deviation**2 / 8, spread, foci)
    return Reduction(
        problem, axis, breaks, start, graded=asian.is_continuous or len(breaks) == 2
    )
