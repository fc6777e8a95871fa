"""Tridiagonal matrices, and the Thomas algorithm as a factorisation and a solve."""

from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compilable, compiled


class Tridiagonal(NamedTuple):
    """Row i is lower[i] v[i-1] + diagonal[i] v[i] + upper[i] v[i+1].

    `lower[0]` and `upper[-1]` are unused.

    Examples
    --------
    >>> Tridiagonal(*np.array([[0.0, 1], [2, 3], [4, 0]])).dense()
    array([[2., 4.],
           [1., 3.]])
    """

    lower: Vector
    diagonal: Vector
    upper: Vector

    def dense(self) -> Vector:
        """The full square matrix."""
        return (
            np.diag(self.lower[1:], -1)
            + np.diag(self.diagonal)
            + np.diag(self.upper[:-1], 1)
        )

    def mirrored(self) -> "Tridiagonal":
        """The same equations with the nodes numbered from the other end."""
        return Tridiagonal(
            self.upper[::-1].copy(), self.diagonal[::-1].copy(), self.lower[::-1].copy()
        )


class Factors(NamedTuple):
    """What elimination leaves: row i of the system becomes v[i] + upper[i] v[i+1]."""

    lower: Vector
    inverse_pivot: Vector
    upper: Vector


@compiled
def empty_factors(size: int) -> Factors:
    """Room for `factor` to write into."""
    return Factors(np.empty(size), np.empty(size), np.empty(size))


@compiled
def factor(matrix: Tridiagonal, factors: Factors) -> None:
    """Eliminate below the diagonal. The right-hand side plays no part."""
    # The last row's reduced upper entry is top / bottom: no row waits for a division.
    top, bottom = 0.0, 1.0
    for i in range(len(matrix.diagonal)):
        if abs(bottom) > 1e100 or abs(bottom) < 1e-100:  # keep them within range
            top, bottom = factors.upper[i - 1], 1.0
        pivot_top = matrix.diagonal[i] * bottom - matrix.lower[i] * top
        factors.inverse_pivot[i] = inverse_pivot = bottom / pivot_top
        factors.lower[i] = matrix.lower[i] * inverse_pivot
        factors.upper[i] = matrix.upper[i] * inverse_pivot
        top, bottom = matrix.upper[i] * bottom, pivot_top


@compiled
def eliminate(factors: Factors, rhs: Vector, values: Vector) -> None:
    """Repeat the elimination on a right-hand side, from the first row to the last."""
    for i in range(len(values)):
        values[i] = rhs[i] * factors.inverse_pivot[i]
    subtract_in_turn(factors.lower, values, range(len(values)))


@compiled
def thomas_solve(factors: Factors, rhs: Vector, values: Vector) -> None:
    """Solve the factored system into `values`: eliminate, then substitute back."""
    eliminate(factors, rhs, values)
    subtract_in_turn(factors.upper, values, range(len(values) - 1, -1, -1))


@compilable
def subtract_in_turn(weights: Vector, values: Vector, rows: range) -> None:
    """From each row's value take its weight times the result of the row before.

    That result is written out in terms of the one before it. A row then need not wait
    for its neighbour, and the processor works on two at once.
    """
    last_value = last_weight = last_result = result_before = 0.0
    for i in rows:
        value, weight = values[i], weights[i]
        values[i] = value - weight * last_value + weight * last_weight * result_before
        last_value, last_weight = value, weight
        last_result, result_before = values[i], last_result


@compiled
def solve_end_rows(matrix: Tridiagonal, rhs: Vector, values: Vector) -> None:
    """Set the end nodes by the boundary conditions, given their neighbours."""
    values[0] = (rhs[0] - matrix.upper[0] * values[1]) / matrix.diagonal[0]
    values[-1] = (rhs[-1] - matrix.lower[-1] * values[-2]) / matrix.diagonal[-1]


@compilable
def row_times(matrix: Tridiagonal, i: int, values: Vector) -> float:
    """Entry i of the product with `values`. The last row's number is -1."""
    neighbours = matrix.lower[i] * values[i - 1] + matrix.upper[i] * values[i + 1]
    return float(matrix.diagonal[i] * values[i] + neighbours)
