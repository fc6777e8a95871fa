"""Lookback options, in the ratio of the extreme to the share price."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.fd.core.grids import Axis, Focus, breaks_of
from course_lib.fd.core.operators import Equation
from course_lib.fd.core.problem import Boundary, Problem
from course_lib.fd.core.variables import by_period
from course_lib.fd.reductions.reduction import Reduction, spread_of
from course_lib.fd.share_axis import layer_width
from course_lib.trade.trade import Trade

# Beside J/S = 1, the nodes of a thinner layer would differ by little but rounding.
_THINNEST = 1e-7


def extreme_reduction(trade: Trade, tail: float, moving: bool) -> Reduction:
    """The final extreme J is worth S·u(J/S), where u is level at J/S = 1.

    The grid is in |ln(J/S)|, and never moves.
    """
    assert trade.extreme
    side, record, expiry = int(trade.extreme.side), trade.extreme.so_far, trade.expiry
    given_up = trade.prepaid
    if not trade.extreme.is_strike:
        record = side * max(side * record, side * trade.strike)
        given_up = trade.strike * trade.discount(expiry)
    ratio = max(record / trade.spot, 1e-30)
    start = abs(math.log(ratio))
    travel = max(-side * trade.log_growth(date.time) for date in trade.dates)
    high = start + max(travel, 0) + spread_of(trade, tail)
    far = math.exp(side * high)

    def without_vol(taus: Vector) -> Vector:
        cash, share = (
            np.exp(curve.accrued(expiry - taus) - curve.accrued(expiry))
            for curve in (trade.rates, trade.yields)
        )
        return np.asarray(side * np.maximum(side * far * cash, side * share))

    def problem(coordinates: Vector, taus: Vector) -> Problem:
        inner = np.exp(side * (coordinates[1:] + coordinates[:-1]) / 2)
        # One node beyond J/S = 1 mirrors its neighbour: their difference is the slope.
        nodes = np.concatenate([[2 - inner[0]], inner, [far]])[::side]
        initial = np.concatenate([inner[:1], inner, [far]])[::side]
        level = Boundary(np.zeros_like, own=1.0, neighbour=-1.0)
        lower, upper = [level, Boundary(without_vol)][::side]

        def equation(tau: float) -> Equation:
            diffusion, time = 0.5 * (trade.vol * nodes) ** 2, expiry - tau
            return Equation(
                diffusion, -trade.carry_at(time) * nodes, trade.yields.at(time)
            )

        return Problem(nodes, taus, by_period(equation, trade), initial, lower, upper)

    width = min(trade.deviation, 1.0) + start / 2
    foci = [Focus(0.0, max(layer_width(trade), _THINNEST)), Focus(start / 2, width)]
    factor, offset = side * trade.spot, -side * given_up
    return Reduction(
        problem, Axis(0.0, high, foci), breaks_of(trade), ratio, factor, offset
    )
