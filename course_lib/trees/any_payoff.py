"""Early exercise of a payoff that only NumPy can evaluate, one level at a time."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.contracts.payoffs import Payoff
from course_lib.trade.trade import Trade
from course_lib.trees.induction import Mesh, StepBack, band, log_spot, roll_back

# Share prices this close, in relative terms, differ by rounding alone.
_ROUNDING = 1e-11


def on_discontinuities(spots: Vector, payoff: Payoff) -> Vector:
    """Put a node that misses a discontinuity by rounding exactly on it."""
    for point in payoff.discontinuities:
        spots[abs(spots - point) < _ROUNDING * point] = point
    return spots


def exercise_rule(trade: Trade, between_levels: bool) -> StepBack:
    """One step of backward induction, with exercise.

    A holder often waits for a peak of the payoff, or the top of a discontinuity, and no
    longer. If she can act only on the levels, the share steps over it, at a cost of
    order √Δt. So `between_levels` she may also exercise on touching a breakpoint.
    """
    payoff = trade.payoff
    points = np.array(payoff.breakpoints if between_levels else (), dtype=float)
    tops = payoff(np.outer(points, [1 - _ROUNDING, 1, 1 + _ROUNDING])).max(axis=1)
    logs, rates = np.log(points), (trade.rate, trade.carry, trade.vol)

    def step_back(values: Vector, mesh: Mesh, n: int) -> None:
        paid = payoff(on_discontinuities(mesh.spots(n), payoff))
        first, end = band(mesh, n, n)
        if len(points):
            _exercise_on_touching(values, mesh, n, first, paid, logs, tops, rates)
        roll_back(values, mesh, n + 1, n, None)
        np.maximum(values[first:end], paid, out=values[first:end])

    return step_back


@compiled
def _exercise_on_touching(
    values: Vector,
    mesh: Mesh,
    n: int,
    first: int,
    paid: Vector,
    points: Vector,
    tops: Vector,
    rates: tuple[float, float, float],
) -> None:
    """Raise what exercise pays at the nodes from `first`, if waiting for a point does.

    The wait also ends on the other side of the node, at a successor or another point.
    """
    for a in range(len(points)):
        # The one node whose two successors lie on either side of the point.
        j = math.floor((points[a] - log_spot(mesh, n + 1, 0)) / mesh.spacing)
        if not 0 <= j - first < len(paid):
            continue
        here = log_spot(mesh, n, j)
        end, other = points[a] - here, j + (points[a] <= here)
        move = log_spot(mesh, n + 1, other) - here
        best = _exit_value(end, tops[a], move, values[other], rates)
        for b in range(a):
            if points[b] >= log_spot(mesh, n + 1, j):
                exit_value = _exit_value(end, tops[a], points[b] - here, tops[b], rates)
                best = max(best, exit_value)
        paid[j - first] = max(paid[j - first], best)


@compiled
def _exit_value(
    x: float, at_x: float, y: float, at_y: float, rates: tuple[float, float, float]
) -> float:
    """The value of waiting for the log price to move by x or by y, on either side."""
    if x * y > 0 or x == y:
        return -math.inf
    rate, carry, vol = rates
    wait = -x * y / (vol * vol)
    chance_of_y = math.expm1(carry * wait - x) / math.expm1(y - x)
    mean = at_x + min(max(chance_of_y, 0.0), 1.0) * (at_y - at_x)
    return math.exp(-rate * wait) * mean
