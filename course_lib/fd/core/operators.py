"""Space operators: the matrix L that turns the pricing equation into dV/dτ = L V.

Each takes any increasing nodes. The first and last rows are zero, being left to the
boundary conditions.
"""

from typing import NamedTuple

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.compiler import compiled
from course_lib.fd.core.tridiagonal import Tridiagonal


class Equation(NamedTuple):
    """V_τ = diffusion V_xx + drift V_x - discount V; the first two on every node.

    Examples
    --------
    >>> heat_equation = Equation(diffusion=np.ones(5), drift=np.zeros(5), discount=0.0)
    >>> central_operator(np.arange(5.0), heat_equation).dense()[2]
    array([ 0.,  1., -2.,  1.,  0.])
    """

    diffusion: Vector
    drift: Vector
    discount: float


def _from_neighbours(lower: Vector, upper: Vector, discount: float) -> Tridiagonal:
    """Complete the rows: a constant has no derivatives, which fixes the diagonal."""
    rows = np.zeros((3, len(lower) + 2))
    rows[0, 1:-1], rows[2, 1:-1] = lower, upper
    rows[1, 1:-1] = -discount - lower - upper
    return Tridiagonal(rows[0], rows[1], rows[2])


def _gaps(nodes: Vector) -> tuple[Vector, Vector]:
    """The distances from each interior node to the nodes below and above."""
    gaps = nodes[1:] - nodes[:-1]
    return gaps[:-1], gaps[1:]


def central_operator(nodes: Vector, equation: Equation) -> Tridiagonal:
    """Central differences for both derivatives: second order."""
    below, above = _gaps(nodes)
    diffusion, drift = equation.diffusion[1:-1], equation.drift[1:-1]
    twice, span = 2 * diffusion, below + above
    lower = (twice - drift * above) / (below * span)
    upper = (twice + drift * below) / (above * span)
    return _from_neighbours(lower, upper, equation.discount)


def upwind_operator(nodes: Vector, equation: Equation) -> Tridiagonal:
    """A difference for the drift on the side to which it points: first order."""
    below, above = _gaps(nodes)
    diffusion, drift = equation.diffusion[1:-1], equation.drift[1:-1]
    lower = (2 * diffusion / (below + above) + np.maximum(-drift, 0)) / below
    upper = (2 * diffusion / (below + above) + np.maximum(drift, 0)) / above
    return _from_neighbours(lower, upper, equation.discount)


def upwind_gap(nodes: Vector, drift: Vector) -> Vector:
    """The gap beside each node, on the side to which the drift points."""
    gaps = np.diff(nodes)
    return np.where(drift > 0, np.append(gaps, gaps[-1]), np.append(gaps[0], gaps))


def fitted_diffusion(diffusion: Numbers, drift: Numbers, gap: Numbers) -> Vector:
    """The diffusion times the fitting factor P coth P, for the Péclet number P."""
    upwinding = np.abs(drift) * gap / 2
    with np.errstate(all="ignore"):
        peclet = upwinding / diffusion
        # Below 1e-8 the factor, 1 + P²/3, is 1 to the last bit. 0/0 fails the test too.
        return np.where(peclet > 1e-8, upwinding / np.tanh(peclet), diffusion)


def fitted_operator(nodes: Vector, equation: Equation) -> Tridiagonal:
    """Central differences, with the diffusion that makes steady solutions exact."""
    diffusion, drift, discount = equation
    gap = upwind_gap(nodes, drift)  # on the side to which the drift points
    fitted = fitted_diffusion(diffusion, drift, gap)
    return central_operator(nodes, Equation(fitted, drift, discount))


@compiled
def van_leer_limiter(upwind_slope: float, slope: float) -> float:
    """ψ(R) = (R + |R|) / (1 + |R|) for R = upwind_slope / slope."""
    if (upwind_slope > 0 and slope > 0) or (upwind_slope < 0 and slope < 0):
        return 2 * upwind_slope / (upwind_slope + slope)
    return 0.0


@compiled
def face_weight(slopes: Vector, i: int, drift: float) -> float:
    """The weight of V[i] in the face value V[i + ½]. The rest goes to V[i + 1]."""
    upwind = i + 1 if drift > 0 else i - 1
    if not 0 <= upwind < len(slopes):  # the grid ends, so take the average
        return 0.5
    psi = van_leer_limiter(slopes[upwind], slopes[i])
    return psi / 2 if drift > 0 else 1 - psi / 2


@compiled
def van_leer_operator(nodes: Vector, equation: Equation, values: Vector) -> Tridiagonal:
    """Central where `values` are smooth, and upwind where they turn."""
    gaps = nodes[1:] - nodes[:-1]
    slopes = (values[1:] - values[:-1]) / gaps
    lower, upper = np.zeros(len(nodes)), np.zeros(len(nodes))
    diagonal = np.zeros(len(nodes))
    for i in range(1, len(nodes) - 1):
        a, b = equation.diffusion[i], equation.drift[i]
        cell = (gaps[i - 1] + gaps[i]) / 2
        lower[i] = (a / gaps[i - 1] - b * face_weight(slopes, i - 1, b)) / cell
        upper[i] = (a / gaps[i] + b * (1 - face_weight(slopes, i, b))) / cell
        diagonal[i] = -lower[i] - upper[i] - equation.discount
    return Tridiagonal(lower, diagonal, upper)
