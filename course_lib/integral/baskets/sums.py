"""A European option on a sum of a few shares, after Choi.

The draws are rotated so that the first moves the sum the most. That one is integrated
exactly, which leaves a smooth function of the rest for a Gauss-Hermite grid.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from course_lib.checks import Vector
from course_lib.integral.baskets.exponentials import positive_parts
from course_lib.numerics.holdings import Holdings
from course_lib.numerics.workload import chunks
from course_lib.results import Result

# Some seconds of work, and the most points that one axis may take.
MOST_POINTS, _LONGEST_AXIS = 3_000_000, 4000


@cache
def gauss_hermite(size: int) -> tuple[Vector, Vector]:
    """Points and weights for the mean of a function of one standard normal."""
    from scipy.special import roots_hermitenorm

    points, weights = roots_hermitenorm(size)
    kept = weights > 1e-60
    return points[kept], weights[kept] / weights.sum()


def on_grid(
    held: Holdings, direction: Vector, across: Vector, sizes: list[int]
) -> Result:
    """The price: exact along `direction`, and on `sizes` points along those `across`.

    Its error is only what the same grid makes of the forwards.
    """
    rules = [gauss_hermite(size) for size in sizes]
    shape, A = [len(points) for points, _ in rules], held.loadings
    # The strike is one more term of the sum, which no draw moves.
    slopes = np.append(A @ direction, 0)
    order, value, means = np.argsort(slopes), 0.0, np.zeros(len(slopes))
    others = np.vstack([A @ across, np.zeros(len(rules))])[order]
    amounts = held.payoff.sign * np.append(held.means[-1], -held.strikes[-1])[order]
    for start, stop in chunks(math.prod(shape), 200 * held.shares, "point"):
        indices = np.unravel_index(np.arange(start, stop), shape)
        picked = [(z[i], w[i]) for (z, w), i in zip(rules, indices, strict=True)]
        z, weights = np.array(picked).transpose(1, 2, 0)
        growth = np.exp(z @ others.T - (others**2).sum(axis=1) / 2)
        table = amounts * growth * weights.prod(axis=1, keepdims=True)
        value += positive_parts(table, slopes[order]).sum()
        means += np.ascontiguousarray(table.T).sum(axis=1)
    error = np.abs(means - amounts).sum() + held.rounding
    method = f"Gauss-Hermite quadrature, {math.prod(shape):,} points"
    return Result(float(value), float(error), method)


def first_direction(A: Vector, amounts: Vector) -> Vector:
    """The sum's steepest direction, turned until every holding rises along it.

    The sum then crosses the strike once, and the crossing moves smoothly. Only with a
    singular correlation can there be no such direction.
    """
    from scipy.optimize import nnls

    def unit(vector: Vector) -> Vector:
        return vector / (np.linalg.norm(vector) or 1.0)

    rows = np.array([unit(row) for row in amounts[:, None] * A if row.any()])
    # The nearest point of the rows' convex hull is the direction that suits them all.
    system = np.vstack([rows.T, np.ones(len(rows))])
    safest = unit(nnls(system, np.eye(len(system))[-1])[0] @ rows)
    steepest, margin = unit(amounts @ A), (rows @ safest).min()
    if margin < 1e-6:
        return np.asarray(np.linalg.svd(amounts[:, None] * A)[2][0])
    mixes = (unit((1 - t) * steepest + t * safest) for t in np.linspace(0, 1, 11))
    return next(mix for mix in mixes if (rows @ mix).min() >= margin / 2)


def grids(held: Holdings) -> Iterator[tuple[Vector, Vector, list[int]]]:
    """Ever finer grids, with the most points along the draws that move most money."""
    A, amounts = held.loadings, held.means[-1]
    direction, money = first_direction(A, amounts), amounts[:, None] * A
    across = np.eye(len(direction)) - np.outer(direction, direction)
    _, spreads, components = np.linalg.svd(money @ across, full_matrices=False)
    others, moved = across @ components.T, spreads / np.abs(money @ direction).sum()
    kept = max(np.count_nonzero(moved > 1e-13), 1)
    others, moved = others[:, :kept], np.minimum(moved[:kept], 2.0)
    for level in range(21):
        sizes = [2 + level + int(4 * part * 1.5**level) for part in moved]
        if math.prod(sizes) > MOST_POINTS or max(sizes) > _LONGEST_AXIS:
            return
        yield direction, others, sizes
