"""The matrix of an equation in x and y, split as L = L₀ + L₁ + L₂.

L₀ has the mixed derivative, L₁ the derivatives in x and L₂ those in y. Values are
tables, in which `values[i, j]` belongs to x[i] and y[j].
"""

import math
from collections.abc import Callable

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from course_lib.checks import Vector
from course_lib.fd.core.operators import Equation, central_operator
from course_lib.fd.core.tridiagonal import (
    Factors,
    Tridiagonal,
    empty_factors,
    factor,
    thomas_solve,
)
from course_lib.models.model import PlaneEquation


def line_operator(
    nodes: Vector, diffusion: Vector, drift: Vector, discount: float
) -> Vector:
    """The three diagonals for each row of `diffusion` and `drift`: a line of the grid.

    An end node obeys the equation too, without its second derivative and with a
    difference that looks inwards. That is the equation itself where the diffusion
    vanishes, and elsewhere says that the solution ends in a straight line.
    """
    equation = Equation(diffusion.ravel(), drift.ravel(), discount)
    end_to_end = central_operator(np.tile(nodes, len(drift)), equation)
    lower, diagonal, upper = rows = np.reshape(end_to_end, (3, *drift.shape))
    lower[:, 0], upper[:, 0] = 0.0, drift[:, 0] / (nodes[1] - nodes[0])
    lower[:, -1], upper[:, -1] = -drift[:, -1] / (nodes[-1] - nodes[-2]), 0.0
    diagonal[:] = -lower - upper - discount
    return rows


class Splitting:
    """L on the nodes `x` and `y`. Nodes that are `held` never change their values.

    Examples
    --------
    >>> x = y = np.arange(3.0)
    >>> splitting = Splitting(x, y, PlaneEquation(xx=1.0, xy=10.0, yy=0.0))
    >>> float(splitting.times(np.outer(x**2, y))[1, 1])
    22.0
    """

    def __init__(
        self, x: Vector, y: Vector, equation: PlaneEquation, held: ArrayLike = False
    ) -> None:
        free = np.ones((len(x), len(y))) - np.asarray(held)
        xx, xy, yy, drift_x, drift_y = (free * part for part in equation[:5])
        half = equation.discount / 2
        along_x = line_operator(x, xx.T, drift_x.T, half) * free.T
        along_y = line_operator(y, yy, drift_y, half) * free
        self._corners = np.zeros_like(free)
        self._corners[1:-1, 1:-1] = xy[1:-1, 1:-1] / np.outer(
            x[2:] - x[:-2], y[2:] - y[:-2]
        )
        self._across = np.ascontiguousarray(along_x.transpose(0, 2, 1))
        self._along = np.ascontiguousarray(along_y)
        # No line refers to the next, so end to end they are one tridiagonal matrix.
        self._lines = [
            Tridiagonal(*np.ascontiguousarray(rows).reshape(3, -1))
            for rows in (along_x, along_y)
        ]
        self._system = Tridiagonal(*np.empty((3, free.size)))
        self._factors = [empty_factors(free.size) for _ in self._lines]
        self._in_x, self._weight = Factors(*np.empty((3, *free.shape))), math.nan

    def mixed_times(self, values: Vector) -> Vector:
        """L₀ V."""
        return mixed_product(self._corners, values)

    def times(self, values: Vector) -> Vector:
        """L V."""
        product = mixed_product(self._corners, values)
        add_line_products(self._across, self._along, values, product)
        return product

    def sweeps(self, weight: float) -> Callable[[Vector], Vector]:
        """The function that solves (I - weight L₁)(I - weight L₂) D = rhs for D.

        It lasts until this is called with another weight.
        """
        if not math.isclose(weight, self._weight, rel_tol=1e-11):
            for lines, factors in zip(self._lines, self._factors, strict=True):
                implicit_matrix(lines, weight, self._system)
                factor(self._system, factors)
            for table, part in zip(self._in_x, self._factors[0], strict=True):
                table[:] = part.reshape(table.T.shape).T
            self._weight = weight
        return self._sweep

    def _sweep(self, rhs: Vector) -> Vector:
        solved = solve_columns(self._in_x, rhs).ravel()
        thomas_solve(self._factors[1], solved, solved)
        return solved.reshape(rhs.shape)


@njit(cache=True, fastmath={"contract"})
def solve_columns(factors: Factors, rhs: Vector) -> Vector:
    """`thomas_solve` down every column of a table at once, as memory is laid out."""
    values = rhs * factors.inverse_pivot
    rows, columns = values.shape
    for i in range(1, rows):
        here, previous, lower = values[i], values[i - 1], factors.lower[i]
        for j in range(columns):
            here[j] -= lower[j] * previous[j]
    for i in range(rows - 2, -1, -1):
        here, following, upper = values[i], values[i + 1], factors.upper[i]
        for j in range(columns):
            here[j] -= upper[j] * following[j]
    return values


@njit(cache=True)
def implicit_matrix(lines: Tridiagonal, weight: float, system: Tridiagonal) -> None:
    """Write I - weight × `lines` into `system`."""
    for i in range(len(lines.diagonal)):
        system.lower[i] = -weight * lines.lower[i]
        system.diagonal[i] = 1 - weight * lines.diagonal[i]
        system.upper[i] = -weight * lines.upper[i]


@njit(cache=True)
def mixed_product(weights: Vector, values: Vector) -> Vector:
    """The weighted difference of each interior node's four diagonal neighbours."""
    product = np.zeros(values.shape)
    for i in range(1, values.shape[0] - 1):
        for j in range(1, values.shape[1] - 1):
            right = values[i + 1, j + 1] - values[i + 1, j - 1]
            left = values[i - 1, j + 1] - values[i - 1, j - 1]
            product[i, j] = weights[i, j] * (right - left)
    return product


@njit(cache=True, fastmath={"contract"})
def add_line_products(
    in_x: Vector, in_y: Vector, values: Vector, product: Vector
) -> None:
    """Add (L₁ + L₂) V to `product`, given the three diagonals of each as tables."""
    rows, columns = values.shape
    for i in range(rows):
        # Past an edge the coefficient is zero, so any row will do.
        left, right = values[max(i - 1, 0)], values[min(i + 1, rows - 1)]
        for j in range(columns):
            own = (in_x[1, i, j] + in_y[1, i, j]) * values[i, j]
            product[i, j] += own + in_x[0, i, j] * left[j] + in_x[2, i, j] * right[j]
        for j in range(columns - 1):
            product[i, j] += in_y[2, i, j] * values[i, j + 1]
        for j in range(columns - 1):
            product[i, j + 1] += in_y[0, i, j + 1] * values[i, j]
