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
    rates = trade.rate, trade.carry, trade.vol

    def step_back(values: Vector, mesh: Mesh, n: int) -> None:
        spots = on_discontinuities(mesh.spots(n), payoff)
        _step_back(values, mesh, n, payoff(spots), np.log(points), tops, rates)

    return step_back


@compiled
def _step_back(
    values: Vector,
    mesh: Mesh,
    n: int,
    exercised: Vector,
    points: Vector,
    tops: Vector,
    rates: tuple[float, float, float],
) -> None:
    first, end = band(mesh, n)
    for point in points:
        # The one node whose two successors lie on either side of the point.
        j = math.floor((point - log_spot(mesh, n + 1, 0)) / mesh.spacing)
        if first <= j < end:
            low, here = log_spot(mesh, n + 1, j), log_spot(mesh, n, j)
            a, b = np.searchsorted(points, np.array([low, low + mesh.spacing]))
            ends = _between(low, points[a:b], low + mesh.spacing) - here
            paid = _between(values[j], tops[a:b], values[j + 1])
            touch = _best_exit(ends, paid, *rates)
            exercised[j - first] = max(exercised[j - first], touch)
    roll_back(values, mesh, n + 1, n, None)
    np.maximum(values[first:end], exercised, values[first:end])


@compiled
def _between(first: float, middle: Vector, last: float) -> Vector:
    return np.concatenate((np.array([first]), middle, np.array([last])))


@compiled
def _best_exit(
    ends: Vector, paid: Vector, rate: float, carry: float, vol: float
) -> float:
    """The most to be had by waiting for the log price to move to one of two `ends`.

    The outermost pair is the tree's own step, and is left out.
    """
    best, last = -math.inf, len(ends) - 1
    for a in range(last):
        for b in range(a + 1, last + (a > 0)):
            down, up = ends[a], ends[b]
            if down <= 0 < up:
                wait = -down * up / vol**2
                p = math.expm1(carry * wait - down) / math.expm1(up - down)
                mean = paid[a] + min(max(p, 0.0), 1.0) * (paid[b] - paid[a])
                best = max(best, math.exp(-rate * wait) * mean)
    return best
