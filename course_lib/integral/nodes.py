"""Where an exercise boundary is computed, and the rules that integrate along it.

With z = (τ / horizon)^(1/3), a boundary's log distance from its place at expiry, its
*depth*, is z^(3/2) times a polynomial in z. The factor carries the square root with
which every boundary sets off, and the cube root leaves little of the logarithm that
comes with it. None of this depends on the contract.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from course_lib.checks import Vector

# The price hardly feels the boundary next to expiry, where it is least smooth. The
# zeros of this Jacobi polynomial keep away from there, and give prices a hundred times
# closer than Chebyshev nodes do.
_JACOBI_ALPHA, _JACOBI_BETA = 1, 5
# Each node's integral takes at least this many more points than there are nodes. The
# processor takes them a batch at a time, and is slower on part of one than on all.
_EXTRA_POINTS, _BATCH = 4, 4
# A tanh-sinh rule comes within size^-this of each end. That is beyond the accuracy of
# the boundary that it is used with, and reaches rounding at 500 points.
_TANH_SINH_ORDER = 5.5


class Nodes(NamedTuple):
    """The collocation nodes, and a rule for the integral from each on to expiry.

    Attributes
    ----------
    z, times : array
        At each node, z and τ / horizon.
    lags, weights : array
        The rule's points, as fractions of the node's τ, and their weights.
    interpolation : array
        At [i, k, j], the part of node k's depth in the depth at point j of node i.
    scales : array
        At [k], what makes z^(3/2) Π(z - z_m), over m ≠ k, equal to 1 at node k.
    """

    z: Vector
    times: Vector
    lags: Vector
    weights: Vector
    interpolation: Vector
    scales: Vector


def _lagrange(z: Vector, points: Vector) -> Vector:
    """For each node k, along a new first axis, z^(3/2) Π(z - z_m) over m ≠ k."""
    gaps = np.add.outer(-z, points)
    products = [gaps[:k].prod(0) * gaps[k + 1 :].prod(0) for k in range(len(z))]
    return np.asarray(points**1.5 * np.array(products))


def _jacobi_zeros(degree: int) -> Vector:
    """They are the eigenvalues of the polynomials' recurrence (Golub and Welsch)."""
    a, b, n = _JACOBI_ALPHA, _JACOBI_BETA, np.arange(degree)
    s = 2 * n + a + b
    beside = 2 / s * np.sqrt(n * (n + a) * (n + b) * (n + a + b) / (s * s - 1))
    lower = np.diag((b * b - a * a) / (s * (s + 2))) + np.diag(beside[1:], -1)
    return np.linalg.eigvalsh(lower)


@cache
def collocation_nodes(size: int) -> Nodes:
    """`size` nodes, of which the last is the horizon."""
    z = np.append((_jacobi_zeros(size - 1) + 1) / 2, 1.0)
    scales = 1 / np.diag(_lagrange(z, z))
    points, weights = legendre.leggauss(
        _BATCH * math.ceil((size + _EXTRA_POINTS) / _BATCH)
    )
    # With τ cos⁴(angle) left to run, both the kernel's 1/√t and the boundary's root at
    # expiry are smooth in the angle.
    angle = (points + 1) * (np.pi / 4)
    sin, cos = np.sin(angle), np.cos(angle)
    lags, weights = sin**2 * (1 + cos**2), np.pi * weights * sin * cos**3
    interpolation = scales[:, None, None] * _lagrange(z, np.outer(z, cos ** (4 / 3)))
    return Nodes(z, z**3, lags, weights, interpolation.swapaxes(0, 1).copy(), scales)


@cache
def prolongation(coarse: int, fine: int) -> Vector:
    """The matrix that reads the depths at `fine` nodes off those at `coarse` nodes."""
    known, wanted = collocation_nodes(coarse), collocation_nodes(fine).z
    # Before its first node the polynomial may swing below zero, so it is held level.
    held = np.maximum(wanted, known.z[0])
    parts = (wanted / held) ** 1.5 * _lagrange(known.z, held)
    return np.ascontiguousarray(parts.T * known.scales)


@cache
def tanh_sinh_rule(size: int) -> Vector:
    """A row of points in (0, 1), and a row of their weights.

    The points crowd at both ends, so a layer there may be of any width.
    """
    end = np.arcsinh(_TANH_SINH_ORDER * np.log(size) / np.pi)
    t, step = np.linspace(-end, end, size, retstep=True)
    points = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    return np.array([points, np.pi * step * np.cosh(t) * points * points[::-1]])
