"""The whole surface of prices, and what can be read from it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from course_lib import checks
from course_lib.checks import Numbers, Vector
from course_lib.errors import InputError
from course_lib.fd.core.problem import Problem
from course_lib.numerics.interpolation import local_polynomial
from course_lib.numerics.workload import chunks


def read_at(spots: Vector, row: Vector, spot: Numbers) -> Numbers:
    """Interpolate one time level by the cubic through the four nearest nodes."""
    points = checks.numbers("spot", spot, at_least=spots[0], at_most=spots[-1])
    flat, gaps = np.array(points).ravel(), spots[1:] - spots[:-1]
    cells = spots[1:-1].searchsorted(flat) + np.array([[-1], [0], [1]])
    below, own, above = gaps.take(cells, mode="clip")
    # Beside much narrower cells, as on a Shishkin grid, a cubic magnifies their noise.
    abrupt = own > 4 * np.minimum(below, above)
    cubic = local_polynomial(spots, row, flat)
    values = np.where(abrupt, np.interp(flat, spots, row), cubic)
    return values.reshape(np.shape(points)) if np.ndim(points) else float(values[0])


@dataclass(frozen=True, eq=False)
class Solution:
    """Option prices on every node and time level.

    Attributes
    ----------
    spots, taus : array
        The share prices and the times to expiry.
    values : array
        `values[n, i]` belongs to `taus[n]` and `spots[i]`: row 0 is the payoff, and the
        last row is today. On the date of a dividend the row holds the prices just
        before the drop.
    iterations : array
        For each time step, the sweeps of PSOR or the solves of the penalty method.
    exercised : array of bool
        Where an American option is worth its payoff and no more. Shaped like `values`.
    method : str

    Examples
    --------
    >>> from course_lib import American, Market, fd
    >>> solution = fd.solve(American("put", 40, 1), Market(36, 0.06, 0.2))
    >>> round(solution.value_at(36), 3), round(solution.value_at(36, of="delta"), 2)
    (4.486, -0.7)
    >>> round(float(solution.exercise_boundary[-1]))
    33
    """

    spots: Vector = field(repr=False)
    taus: Vector = field(repr=False)
    values: Vector = field(repr=False)
    iterations: NDArray[np.int64] = field(repr=False)
    exercised: NDArray[np.bool_] = field(repr=False)
    method: str

    @cached_property
    def delta(self) -> Vector:
        """∂V/∂S on every node, by second-order differences."""
        return np.asarray(np.gradient(self.values, self.spots, axis=1, edge_order=2))

    @cached_property
    def gamma(self) -> Vector:
        """∂²V/∂S² by three-point differences. End nodes repeat their neighbours."""
        slopes = np.diff(self.values, axis=1) / np.diff(self.spots)
        interior = 2 * np.diff(slopes, axis=1) / (self.spots[2:] - self.spots[:-2])
        return np.pad(interior, ((0, 0), (1, 1)), mode="edge")

    @cached_property
    def theta(self) -> Vector:
        """∂V/∂t by second-order differences. It means nothing beside a dividend."""
        if len(self.taus) < 2:
            raise InputError(
                "theta needs two time levels, and an option at its expiry has one"
            )
        order: Literal[1, 2] = 1 if len(self.taus) < 3 else 2
        return -np.asarray(
            np.gradient(self.values, self.taus, axis=0, edge_order=order)
        )

    def value_at(self, spot: Numbers, of: str = "values") -> Numbers:
        """Today's price at any spot on the grid, or its "delta", "gamma" or "theta"."""
        name = checks.choice("of", of, ("values", "delta", "gamma", "theta"))
        return read_at(self.spots, getattr(self, name)[-1], spot)

    @cached_property
    def exercise_region(self) -> tuple[Vector, Vector]:
        """The lowest and highest exercised node on each level, or NaN if none is."""
        anywhere = self.exercised.any(axis=1)
        lowest = self.spots[self.exercised.argmax(axis=1)]
        highest = self.spots[::-1][self.exercised[:, ::-1].argmax(axis=1)]
        return np.where(anywhere, lowest, np.nan), np.where(anywhere, highest, np.nan)

    @property
    def exercise_boundary(self) -> Vector:
        """The exercised node nearest to the strike, on each level."""
        lowest, highest = self.exercise_region
        return highest if self.values[0, 0] > self.values[0, -1] else lowest


def solution_of(
    problem: Problem, values: Vector, iterations: Vector, method: str
) -> Solution:
    """Translate a march's levels, in place, into share and option prices."""
    frame, exercised = problem.frame, np.zeros(values.shape, dtype=bool)
    # Some levels at a time, since a second table might not fit in the memory.
    for start, stop in chunks(len(values), 100 * len(problem.nodes), "levels"):
        taus, rows = problem.taus[start:stop], values[start:stop]
        if len(floors := problem.floors_at(taus)):
            exercised[start:stop] = (floors != 0) & (rows - floors <= 1e-14 * abs(rows))
        rows *= frame.unit_at(taus[:, None]) if frame else 1.0
    # An end node obeys its boundary condition, which says nothing of exercise.
    exercised[:, [0, -1]] = exercised[:, [1, -2]]
    spots = frame.spots_at(problem.taus[-1]) if frame else problem.nodes
    counts = iterations.astype(np.int64)
    return Solution(spots, problem.taus, values, counts, exercised, method)
