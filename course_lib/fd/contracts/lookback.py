"""Lookback options, in the ratio of the extreme to the share price."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.path_dependent import Lookback
from course_lib.fd.contracts.reduction import Reduction, layer_width, spread_of
from course_lib.fd.core.grids import Focus
from course_lib.fd.core.operators import Equation
from course_lib.fd.core.problem import Boundary, Problem
from course_lib.trade.trade import Trade

# Beside J/S = 1, the nodes of a thinner layer would differ by little but rounding.
_THINNEST = 1e-7


def lookback_reduction(option: Lookback, trade: Trade, tail: float) -> Reduction:
    """The final extreme J is worth S·u(J/S), where u is level at J/S = 1.

    The grid is in |ln(J/S)|.
    """
    side, record = 1 if option.tracks_maximum else -1, option.extreme_so_far(trade.spot)
    if option.strike is None:
        given_up = trade.spot * math.exp(-trade.dividend_yield * trade.expiry)
    else:
        record = side * max(side * record, side * trade.strike)
        given_up = trade.strike * math.exp(-trade.rate * trade.expiry)
    ratio = max(record / trade.spot, 1e-30)
    start, travel = abs(math.log(ratio)), -side * trade.carry * trade.expiry
    high = start + max(travel, 0) + spread_of(trade, tail)
    far = math.exp(side * high)

    def without_vol(taus: Vector) -> Vector:
        best = side * np.maximum(side * far * np.exp(-trade.carry * taus), side)
        return np.asarray(np.exp(-trade.dividend_yield * taus) * best)

    def problem(coordinates: Vector, taus: Vector) -> Problem:
        inner = np.exp(side * (coordinates[1:] + coordinates[:-1]) / 2)
        # One node beyond J/S = 1 mirrors its neighbour: their difference is the slope.
        nodes = np.concatenate([[2 - inner[0]], inner, [far]])[::side]
        initial = np.concatenate([inner[:1], inner, [far]])[::side]
        level = Boundary(np.zeros_like, own=1.0, neighbour=-1.0)
        lower, upper = [level, Boundary(without_vol)][::side]
        diffusion = 0.5 * (trade.vol * nodes) ** 2
        equation = Equation(diffusion, -trade.carry * nodes, trade.dividend_yield)
        return Problem(nodes, taus, equation, initial, lower, upper)

    width = min(trade.deviation, 1.0) + start / 2
    foci = [Focus(0.0, max(layer_width(trade), _THINNEST)), Focus(start / 2, width)]
    breaks, factor, offset = [0.0, trade.expiry], side * trade.spot, -side * given_up
    return Reduction(problem, 0.0, high, foci, breaks, ratio, factor, offset)
