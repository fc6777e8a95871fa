"""The one time loop: (I - θ Δτ L) Vⁿ⁺¹ = (I + (1 - θ) Δτ L) Vⁿ."""

from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compilable, compiled
from course_lib.fd.core.exercise import Exercise, solve_above_floor
from course_lib.fd.core.tridiagonal import (
    Factors,
    Tridiagonal,
    empty_factors,
    factor,
    solve_end_rows,
    thomas_solve,
)


class Steps(NamedTuple):
    """For each time step: its size, its θ, and the boundary values at its end."""

    size: Vector
    theta: Vector
    first: Vector
    last: Vector


@compiled
def explicit_part(
    operator: Tridiagonal, weight: float, values: Vector, rhs: Vector
) -> None:
    """Set rhs = (I + weight·L) values on the interior nodes."""
    a, b, c = operator
    for i in range(1, len(values) - 1):
        change = a[i] * values[i - 1] + b[i] * values[i] + c[i] * values[i + 1]
        rhs[i] = values[i] + weight * change


@compiled
def implicit_part(operator: Tridiagonal, weight: float, matrix: Tridiagonal) -> None:
    """Set matrix = I - weight·L, but for the end rows: the boundary conditions."""
    for i in range(1, len(matrix.diagonal) - 1):
        matrix.lower[i] = -weight * operator.lower[i]
        matrix.diagonal[i] = 1 - weight * operator.diagonal[i]
        matrix.upper[i] = -weight * operator.upper[i]


@compiled
def march(
    values: Vector,
    operator: Tridiagonal,
    matrix: Tridiagonal,
    steps: Steps,
    exercise: Exercise,
    surface: Vector,
) -> None:
    """Take `values` through the steps, in place."""
    factors, rhs = empty_factors(len(values)), np.empty(len(values))
    for n in range(len(steps.size)):
        size, theta = steps.size[n], steps.theta[n]
        if not same_as_before(steps, n):
            implicit_part(operator, theta * size, matrix)
            factor(matrix, factors)
        explicit_part(operator, (1 - theta) * size, values, rhs)
        rhs[0], rhs[-1] = steps.first[n], steps.last[n]
        solve(matrix, factors, rhs, values, theta, exercise, n)
        record(values, surface, n)


@compilable
def same_as_before(steps: Steps, n: int) -> bool:
    """Whether step n has the matrix of the step before it, but for rounding."""
    now, before = steps.theta[n] * steps.size[n], steps.theta[n - 1] * steps.size[n - 1]
    return n > 0 and abs(now - before) <= 1e-9 * now


@compiled
def solve(
    matrix: Tridiagonal,
    factors: Factors,
    rhs: Vector,
    values: Vector,
    theta: float,
    exercise: Exercise,
    n: int,
) -> None:
    """Solve step n's equations into `values`, above the floor if there is one."""
    if len(exercise.floors):
        solve_above_floor(matrix, factors, rhs, values, exercise, n)
    elif theta > 0:
        thomas_solve(factors, rhs, values)
    else:  # the explicit scheme has nothing to solve
        _copy(rhs, values)
        solve_end_rows(matrix, rhs, values)


@compiled
def record(values: Vector, surface: Vector, n: int) -> None:
    """Keep a level in row n of `surface`, which has no rows if none is wanted."""
    if len(surface):
        _copy(values, surface[n])


@compiled
def _copy(source: Vector, target: Vector) -> None:
    # A slice assignment would take numba seconds to compile.
    for i in range(len(source)):
        target[i] = source[i]
