"""What jumps of the share add to a problem: λ(E[V(S·exp(Y))] - V), and a drift."""

import math
from dataclasses import replace

import numpy as np

from course_lib.checks import Vector
from course_lib.fd.core.jump_integral import JumpIntegral
from course_lib.fd.core.problem import Problem
from course_lib.fd.events import far_value
from course_lib.fd.share_axis import MANY_JUMPS, check_mean, expected_jumps
from course_lib.trade.trade import Trade

# The integral is of fourth order and counts once for each jump expected. With one jump,
# its even grid may be this many times coarser than the finest gap between the nodes.
_COARSER = 5.0
_MOST_POINTS_PER_NODE = 16
# A node costs about this many times as much on each step as it does with no jumps.
_COST = 30.0


def with_jumps(problem: Problem, trade: Trade) -> Problem:
    """Add the jumps to a problem whose equation is the one that holds between them.

    Past each end of the grid, the integral takes the price to be linear in S, through
    `far_value` at that end and at a spot half or twice as large.
    """
    jumps, variables = trade.model.jumps, problem.frame
    if jumps is None:
        return problem
    assert variables is not None
    # A share at zero stays there, and the boundary condition gives its price.
    first = int(problem.nodes[0] == 0)
    spots = problem.nodes[first:]
    tilt = _tilt(trade, spots, problem.initial[first:])
    integral = JumpIntegral(jumps, spots, _even_points(trade, spots), tilt)
    ends = np.array([spots[0] / 2, spots[0], spots[-1], 2 * spots[-1]])[:, None]

    def lines_at(taus: Vector) -> Vector:
        prices = far_value(trade, variables._replace(spots=ends).spots_at(taus), taus)
        values = prices / variables.unit_at(taus, 0)
        slopes = (values[1::2] - values[::2]) / (ends[1::2] - ends[::2])
        levels = values[1:3] - slopes * ends[1:3]
        return np.column_stack([levels[0], slopes[0], levels[1], slopes[1]])

    lines = dict(zip(problem.taus.tolist(), lines_at(problem.taus), strict=True))

    def source(tau: float, values: Vector) -> Vector:
        outside = lines[tau] if tau in lines else lines_at(np.array([tau]))[0]
        mean = integral(values[first:], outside)
        return jumps.intensity * (np.append(values[0], mean) if first else mean)

    return replace(problem, source=source)


def _even_points(trade: Trade, spots: Vector) -> int:
    gaps = np.diff(np.log(spots))
    wanted = gaps.sum() / gaps.min() * expected_jumps(trade) ** 0.25 / _COARSER
    return int(np.clip(wanted, len(spots), _MOST_POINTS_PER_NODE * len(spots)))


def _tilt(trade: Trade, spots: Vector, paid: Vector) -> float:
    """The power of S by which to divide the prices so as to keep them bounded."""
    check_mean(trade)
    powers = np.linspace(*trade.payoff.powers, 3)
    relative = spots / (trade.spot or spots[0])
    return float(min(powers, key=lambda power: np.abs(paid / relative**power).max()))


def jump_cost(trade: Trade) -> float:
    """How many times dearer jumps make a step. Many of them take more passes."""
    count = expected_jumps(trade)
    return _COST * math.sqrt(1 + count / MANY_JUMPS) if count else 1.0
