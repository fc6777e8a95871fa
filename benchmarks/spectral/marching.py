"""Solving u' = Au + Ju over a time, where A is sparse and J is where jumps land."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import pade
from scipy.linalg.lapack import dgbsv
from scipy.sparse.linalg import splu

from course_lib.checks import Vector

# To seventh order, exp(z) is the real part of the sum of residue / (pole - z).
_TOP, _BOTTOM = pade([1 / math.factorial(n) for n in range(8)], 4)
_POLES = _BOTTOM.roots[_BOTTOM.roots.imag > 0]
_RESIDUES = -2 * _TOP(_POLES) / _BOTTOM.deriv()(_POLES)
_MOST_FREE_TRIES = 100


class Equation(NamedTuple):
    """`local` is A. J is `intensity` times `landing`, which acts on each column."""

    local: Any
    intensity: float = 0.0
    landing: Any = None

    def from_jumps(self, values: Any) -> Any:
        if not self.intensity:
            return 0.0
        # As pairs of real numbers, which spares a complex copy of the matrix.
        landed = self.landing @ values.view(float)
        return self.intensity * landed.view(values.dtype)


def by_pade(equation: Equation, values: Vector, time: float, steps: int) -> Vector:
    """Padé's approximation of the exponential. The jumps are found by iteration."""
    shifts = _POLES * steps / time
    solvers = [_solver(equation.local, shift) for shift in shifts]
    gain = equation.intensity / abs(shifts).min()
    sweeps = math.ceil(math.log(1e-10, gain)) if gain else 0
    for _ in range(steps):
        total = np.zeros_like(values)
        for residue, solve in zip(_RESIDUES, solvers, strict=True):
            found = solve(values)
            for _ in range(sweeps):
                found = solve(values + equation.from_jumps(found))
            total += (residue * steps / time * found).real
        values = total
    return values


def _solver(local: Any, shift: complex) -> Callable[[Any], Any]:
    """Solves (shift - A) u = known."""
    matrix = sparse.csc_array(shift * sparse.eye_array(local.shape[0]) - local)
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    return lambda known: factors.solve(known.ravel()).reshape(known.shape)


def with_exercise(
    equation: Equation, values: Vector, time: float, steps: int, payoff: Vector
) -> Vector:
    """Two-step backward differences on growing steps, never below the `payoff`."""
    payoff = payoff * np.ones_like(values)
    holding = (equation.local @ payoff.ravel()).reshape(payoff.shape)
    solve = _obstacle_solver(equation.local, may_stop=payoff.ravel() > 0)
    excess, trend, last = np.maximum(values - payoff, 0), 0 * values, math.inf
    for step in np.diff(np.linspace(0, 1, steps + 1) ** 2) * time:
        memory, guess = step / (step + last), excess + step * trend
        shift = (1 + memory) / step
        source = holding + equation.from_jumps(payoff + guess)
        found = solve(shift, shift * excess + memory * trend + source, guess)
        excess, trend, last = found, (found - excess) / step, step
    return np.asarray(payoff + excess)


def _obstacle_solver(local: Any, may_stop: Any) -> Callable[..., Vector]:
    """As `_solver`, but u is 0 where it would be negative: policy iteration."""
    entries = sparse.coo_array(local)
    half = abs(entries.row - entries.col).max()
    bands = np.zeros((3 * half + 1, local.shape[0]), order="F")
    bands[2 * half + entries.row - entries.col, entries.col] = -entries.data

    def solve(shift: float, known: Vector, guess: Vector) -> Vector:
        stops, tried = may_stop & (guess.ravel() <= 0), set()
        while stops.tobytes() not in tried:
            tried.add(stops.tobytes())
            matrix = bands.copy(order="F")
            matrix[2 * half] += shift * (1 + 1e30 * stops)
            found = dgbsv(half, half, matrix, known.ravel(), overwrite_ab=True)[2]
            # A spectral matrix is not monotone, so the set can wander for ever.
            # After many tries it may only grow.
            stops = may_stop & (found < 0) | stops & (len(tried) > _MOST_FREE_TRIES)
        return np.reshape(found, known.shape)

    return solve
