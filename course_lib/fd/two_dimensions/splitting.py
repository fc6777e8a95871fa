"""The matrix of an equation in x and y, split as L = L₀ + L₁ + L₂.

L₀ has the mixed derivative, L₁ the derivatives in x and L₂ those in y. Values are
tables, in which `values[i, j]` belongs to x[i] and y[j].
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.fd.core.operators import Equation, central_operator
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
        self._in_x = np.ascontiguousarray(along_x.transpose(0, 2, 1))
        self._in_y = np.ascontiguousarray(along_y)
        self._in_y_turned = np.ascontiguousarray(along_y.transpose(0, 2, 1))
        cells, inner = np.outer(np.diff(x), np.diff(y)), xy[1:-1, 1:-1]
        rising = cells[:-1, :-1] + cells[1:, 1:]
        falling = cells[:-1, 1:] + cells[1:, :-1]
        self._mixed = inner / np.where(inner > 0, rising, falling)

    def mixed_times(self, values: Vector) -> Vector:
        """L₀ V."""
        return mixed_product(self._mixed, values)

    def times(self, values: Vector) -> Vector:
        """L V."""
        product = mixed_product(self._mixed, values)
        add_line_products(self._in_x, self._in_y, values, product)
        return product

    def sweeps(self, weight: float) -> Callable[[Vector], Vector]:
        """The function that solves (I - weight L₁)(I - weight L₂) D = rhs for D."""
        return lambda rhs: solve_and_turn(
            self._in_y_turned, weight, solve_and_turn(self._in_x, weight, rhs)
        )


@compiled
def solve_and_turn(lines: Vector, weight: float, rhs: Vector) -> Vector:
    """Solve (I - weight × `lines`) D = rhs down every column, and give D transposed.

    This is the Thomas algorithm. One column would wait at each row for the row before,
    so all go side by side.
    """
    rows, columns = rhs.shape
    reduced, upper = np.empty((rows, columns)), np.empty((rows, columns))
    turned = np.empty((columns, rows))
    last, last_upper = np.zeros(columns), np.zeros(columns)
    for i in range(rows):
        for j in range(columns):
            lower = weight * lines[0, i, j]
            inverse_pivot = 1 / (1 - weight * lines[1, i, j] - lower * last_upper[j])
            upper[i, j] = last_upper[j] = weight * lines[2, i, j] * inverse_pivot
            reduced[i, j] = last[j] = (rhs[i, j] + lower * last[j]) * inverse_pivot
    for i in range(rows - 1, -1, -1):
        for j in range(columns):
            last[j] = reduced[i, j] + upper[i, j] * last[j]
        for j in range(columns):
            turned[j, i] = last[j]
    return turned


@compiled
def mixed_product(weights: Vector, V: Vector) -> Vector:
    """The mixed difference at each inner node, over two of the four cells around it.

    They lie on the diagonal along which the two shocks tend to move together.
    """
    product = np.zeros(V.shape)
    for i in range(V.shape[0] - 2):
        for j in range(V.shape[1] - 2):
            sides = V[i, j + 1] + V[i + 2, j + 1] + V[i + 1, j] + V[i + 1, j + 2]
            rising, falling = V[i, j] + V[i + 2, j + 2], V[i, j + 2] + V[i + 2, j]
            corners = rising if weights[i, j] > 0 else falling
            difference = corners - sides + 2 * V[i + 1, j + 1]
            product[i + 1, j + 1] = abs(weights[i, j]) * difference
    return product


@compiled
def add_line_products(in_x: Vector, in_y: Vector, V: Vector, product: Vector) -> None:
    """Add (L₁ + L₂) V to `product`, given the three diagonals of each as tables."""
    rows, columns = V.shape
    for i in range(rows):
        # Past an edge the coefficient is zero, so any row will do.
        left, right = max(i - 1, 0), min(i + 1, rows - 1)
        for j in range(columns):
            beside = in_x[0, i, j] * V[left, j] + in_x[2, i, j] * V[right, j]
            product[i, j] += beside + (in_x[1, i, j] + in_y[1, i, j]) * V[i, j]
        for j in range(columns - 1):
            product[i, j] += in_y[2, i, j] * V[i, j + 1]
        for j in range(columns - 1):
            product[i, j + 1] += in_y[0, i, j + 1] * V[i, j]
