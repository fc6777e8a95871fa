"""A Bermudan option on two shares, by a Gaussian blur from each date to the last.

The grid is in two independent Brownian motions, so a step is exact in time and is one
matrix on either side of the table of values. The trapezium rule errs only at kinks,
and little unless one runs along the grid. So the grid is turned to several angles, and
their scatter measures the error.
"""

import math
from collections.abc import Iterator

import numpy as np

from course_lib.checks import Vector
from course_lib.numerics.factors import cholesky
from course_lib.numerics.holdings import Holdings
from course_lib.numerics.workload import chunks
from course_lib.results import Result

# No two of these lie along simple directions of the grid at once.
_ANGLES = (0.13, 0.37, 0.55, 0.97, 1.29)
# The gap on the first grid, in deviations of the step; and some seconds of work.
_FIRST_GAP, _MOST_NODES, _MOST_UPDATES = 0.7, 1500, 3e7
_LARGEST_DEVIATION = 12


def blurred_prices(held: Holdings, axes: list[Vector]) -> list[float]:
    """Roll back over the dates, each with its own evenly spaced axis, at each angle."""
    cos, sin = np.cos(_ANGLES), np.sin(_ANGLES)
    turns = np.transpose([[cos, sin], [-sin, cos]])
    A = held.vols[:, None] * cholesky(held.correlation) @ turns
    times, axes = (0.0, *held.times), [np.zeros(1), *axes]
    tables = [np.zeros((1, 1))] * len(A)
    for done, _ in chunks(len(held.times), math.inf, "date"):
        j = len(held.times) - done
        x, dt = axes[j], times[j] - times[j - 1]
        # Without a limit the far corners would be subnormal numbers, which are slow.
        exponents = np.minimum((x - axes[j - 1][:, None]) ** 2 / (2 * dt), 300)
        blur = np.exp(-exponents) * ((x[1] - x[0]) / math.sqrt(2 * math.pi * dt))
        centres = held.means[j - 1] * np.exp(-(held.vols**2) / 2 * times[j])
        across = centres[:, None] * np.exp(A[:, :, 0, None] * x)
        along = np.exp(A[:, :, 1, None] * x)
        for turn, values in enumerate(tables):
            holdings = across[turn, :, :, None] * along[turn, :, None]
            excess = held.payoff.level(holdings) - held.strikes[j - 1]
            tables[turn] = blur @ np.maximum(values, held.payoff.sign * excess) @ blur.T
    return [table.item() for table in tables]


def axes_for(held: Holdings, tol: float) -> Iterator[list[Vector]]:
    """Ever finer axes, which resolve the steps before and after their dates."""
    times = held.times
    steps = np.diff(times, prepend=0)
    shortest = np.minimum(steps, np.append(steps[1:], np.inf))
    money = np.abs(held.amounts).sum() + np.abs(held.means[0]).sum()
    tail = math.sqrt(2 * math.log(max(money / tol, 100) * 100))
    reaches = tail * np.sqrt(times) + held.vols.max() * times
    gaps = _FIRST_GAP * np.sqrt(np.minimum(shortest, times / 9))
    while held.deviations.max() < _LARGEST_DEVIATION:
        halves = np.ceil(reaches / gaps)
        if 2 * halves.max() > _MOST_NODES or 4 * halves @ halves > _MOST_UPDATES:
            return
        # No node is at the centre, through which a kink often runs at every angle.
        yield [
            gap * (np.arange(-n, n) + 0.3) for gap, n in zip(gaps, halves, strict=True)
        ]
        gaps = gaps / 1.5


def turned_price(held: Holdings, axes: list[Vector]) -> Result:
    """The mean of the prices at all the angles. Its error is only their scatter."""
    found = blurred_prices(held, axes)
    method = f"quadrature between dates, {len(axes[-1])} × {len(axes[-1])} nodes"
    return Result(float(np.mean(found)), float(np.ptp(found)), method)
