"""Any European option on two shares: given the second, the first is lognormal."""

import math
from functools import cache

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.integral.baskets.exponentials import REACH, cuts
from course_lib.numerics.holdings import Holdings
from course_lib.results import Result

# Panels shrink towards each place where the integrand can bend sharply.
_GRADED = np.outer([-1, 1], np.append(3.0 ** -np.arange(16), 0))
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


@compiled
def options_on(sign: float, mean: Vector, strike: Vector, deviation: float) -> Vector:
    """Calls or puts on a lognormal amount, where it and the strike have any sign."""
    values = np.empty(len(mean))
    for k in range(len(mean)):
        side, size = math.copysign(1.0, mean[k]), abs(mean[k])
        if size and side * strike[k] > 0:
            terms = sign * side, size, abs(strike[k])
            values[k] = black_scholes(*terms, 1.0, 0.0, 0.0, deviation)
        else:
            values[k] = max(sign * (mean[k] - strike[k]), 0.0)
    return values


def given_second(
    held: Holdings, first: Vector, second: Vector, cash: Vector, deviation: float
) -> Vector:
    """The value when the second holding is known, and the first has a known mean."""
    sign = held.payoff.sign
    if held.payoff.on == "sum":
        return options_on(sign, first, cash - second, deviation)
    # The smaller of two numbers is minus the larger of their negatives.
    if held.payoff.on == "min":
        sign, first, second, cash = -sign, -first, -second, -cash
    if sign > 0:
        extra = options_on(sign, first, np.maximum(second, cash), deviation)
        return np.maximum(second - cash, 0.0) + extra
    lost = options_on(sign, first, np.minimum(second, cash), deviation)
    return options_on(sign, first, cash, deviation) - lost


def conditioned(held: Holdings, order: int) -> Result:
    """Integrate over the second share's normal, with `order` points on each panel."""
    (first, second), rho = held.deviations, held.correlation[0, 1]
    amounts, slopes = held.amounts, np.array([rho * first, second, 0.0])
    edges, (nodes, weights) = _panels(held, amounts, slopes), _gauss_legendre(order)
    half = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + half * (1 + nodes)).ravel()
    # The value is proportional to the three amounts, so the density goes into each.
    densities = np.exp(-((z - slopes[:, None]) ** 2) / 2) / math.sqrt(2 * math.pi)
    mean, known, cash = amounts[:, None] * densities
    left = first * math.sqrt((1 - rho) * (1 + rho))
    value = (half * weights).ravel() @ given_second(held, mean, known, cash, left)
    return Result(float(value), held.rounding, "conditioning on one share")


def _panels(held: Holdings, amounts: Vector, slopes: Vector) -> Vector:
    """Edges that crowd where two amounts cross, or the sum nears the strike."""
    mixes = [[1, 0, -1], [0, 1, -1], [1, -1, 0]]
    mixes += [[1, 1, -1], slopes.tolist()] if held.payoff.on == "sum" else []
    order = np.argsort(slopes)
    bends = [
        z for mix in mixes for z in cuts((amounts * mix)[order], slopes[order])[1:-1]
    ]
    even = np.round(slopes)[:, None] + np.arange(-REACH, REACH + 1)
    return np.unique(np.append(even, np.add.outer(bends, _GRADED)))
