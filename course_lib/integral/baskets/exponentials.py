"""Sums of exponentials in one normal z: their roots, and an option on them.

Term i is amounts[i] exp(slopes[i] z - slopes[i]²/2), whose mean is amounts[i]. The
slopes are in increasing order.
"""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.numerics.normal import normal_cdf

# So many deviations beyond its slope, a term has under 1e-18 of its mean left.
REACH = 9.0


@compiled
def _balance(amounts: Vector, slopes: Vector, z: float) -> tuple[float, float]:
    """ln(positive terms / negative terms), which is nearly straight, and its slope."""
    nearest = np.inf
    for i in range(len(amounts)):
        if amounts[i]:
            nearest = min(nearest, (z - slopes[i]) ** 2)
    plus, minus, rise, fall = 1e-300, 1e-300, 0.0, 0.0
    for i in range(len(amounts)):
        if amounts[i]:
            term = amounts[i] * math.exp((nearest - (z - slopes[i]) ** 2) / 2)
            if term > 0:
                plus, rise = plus + term, rise + term * slopes[i]
            else:
                minus, fall = minus - term, fall - term * slopes[i]
    return math.log(plus) - math.log(minus), rise / plus - fall / minus


@compiled
def _root(amounts: Vector, slopes: Vector, below: float, above: float) -> float:
    """Newton's method, kept between a point below zero and one above it."""
    z = (below + above) / 2
    for _ in range(100):
        value, slope = _balance(amounts, slopes, z)
        below, above = (z, above) if value < 0 else (below, z)
        step = value / slope
        if abs(step) < 1e-9 or abs(above - below) < 1e-14:
            return z - step if abs(step) < 1e-9 else z
        z = (
            z - step
            if (z - step - below) * (z - step - above) < 0
            else (below + above) / 2
        )
    return z


@compiled
def cuts(amounts: Vector, slopes: Vector) -> list[float]:
    """Two far ends, and between them every z at which the sum changes sign.

    Terms that change sign only once, in order, have at most one root (Descartes). For
    any others, divide by the first term and differentiate: that leaves one term fewer,
    and its roots separate those of the sum (Rolle).
    """
    depth, changes, last = len(amounts), 0, 0.0
    while depth and changes + (amounts[depth - 1] * last < 0) < 2:
        depth -= 1
        changes += amounts[depth] * last < 0
        last = np.sign(amounts[depth]) or last
    points = [slopes[0] - REACH, slopes[-1] + REACH]
    for dropped in range(depth, -1, -1):
        derived = amounts
        for j in range(dropped):
            derived = derived * (slopes - slopes[j])
        found, was_below = [points[0]], _balance(derived, slopes, points[0])[0] < 0
        for k in range(1, len(points)):
            is_below = _balance(derived, slopes, points[k])[0] < 0
            if is_below != was_below:
                below, above = points[k - was_below], points[k - is_below]
                found.append(_root(derived, slopes, below, above))
            was_below = is_below
        points = found + [points[-1]]  # noqa: RUF005 (numba cannot unpack a list)
    return points


@compiled
def positive_parts(table: Vector, slopes: Vector) -> Vector:
    """The mean of max(sum, 0), exactly, for each row of amounts in the table."""
    means = np.empty(len(table))
    for row in range(len(table)):
        points, means[row] = cuts(table[row], slopes), 0.0
        for k in range(1, len(points)):
            piece = 0.0
            for i in range(len(slopes)):
                low, high = points[k - 1] - slopes[i], points[k] - slopes[i]
                piece += table[row, i] * (normal_cdf(high) - normal_cdf(low))
            means[row] += max(piece, 0.0)
    return means
